"""Writing a store's report into its folder."""

from pathlib import Path

from eegbench.errors import InputError
from eegbench.io.files import write_text
from eegbench.report.document import MARK, Document
from eegbench.report.figures import draw_figures
from eegbench.report.markdown import markdown
from eegbench.report.page import page
from eegbench.results.cells import Cell

WRITERS = {"README.md": markdown, "index.html": page}


def write_report(cells: list[Cell], folder: Path) -> None:
    for path in (folder / name for name in WRITERS):
        if path.exists() and not path.read_bytes().startswith(MARK.encode()):
            raise InputError(
                f"{path} was not written by eegbench, and the report would replace it. "
                f"Move it, or keep results in a folder of their own."
            )
    document = Document(cells, folder)
    draw_figures(document.cells, folder)
    for name, write in WRITERS.items():
        write_text(folder / name, write(document))
