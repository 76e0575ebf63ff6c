"""Writing a store's report into its folder."""

from pathlib import Path

from eegbench.errors import InputError
from eegbench.files import write_text
from eegbench.report.figures import draw_figures
from eegbench.report.markdown import MARK, leaderboard
from eegbench.results.cells import Cell


def write_report(cells: list[Cell], folder: Path) -> Path:
    path = folder / "README.md"
    if path.exists() and not path.read_bytes().startswith(MARK.encode()):
        raise InputError(
            f"{path} was not written by eegbench, and the report would replace it. "
            f"Move it, or keep results in a folder of their own."
        )
    draw_figures(cells, folder)
    write_text(path, leaderboard(cells))
    return path
