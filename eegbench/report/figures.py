"""The figures that a benchmark's tables ask for, as files beside the leaderboard."""

import io
import re
import warnings
from collections.abc import Collection, Sequence
from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING

from eegbench.io import console
from eegbench.io.files import atomic_write, digest
from eegbench.report import wording
from eegbench.report.grouping import panels
from eegbench.results.cells import Cell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FOLDER = "figures"
OWN_FILE = re.compile(r".+-[0-9a-f]{8}")
DOTS_PER_INCH = 100
TITLE_LETTERS_PER_INCH = 12
UNDATED = {".svg": {"Date": None, "Creator": None}, ".pdf": {"CreationDate": None}}


def slug(text: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-")[:80] or "table"


def file_stem(panel: Sequence[Cell]) -> str:
    """A panel's name in files. It has only letters, digits and hyphens."""
    place = panel[0].place
    names = dict.fromkeys([place.benchmark, place.table, place.dataset])
    words = slug(" ".join(names))
    data = [place.dataset, place.profile, place.people]
    data += [panel[0].recordings] * panel[0].has_namesake
    mark = digest(place.benchmark, place.table, *data)[:8]
    return f"{words}-{mark}"


def figure_paths(panel: Sequence[Cell]) -> dict[str, str]:
    """By kind, where a panel's figures lie in the store."""
    words, _, mark = file_stem(panel).rpartition("-")
    return {kind: f"{FOLDER}/{words}-{kind}-{mark}.svg" for kind in panel[0].record.layout.figures}


def draw_figures(cells: Sequence[Cell], folder: Path, suffix: str = ".svg") -> None:
    wanted = {
        (folder / path).with_suffix(suffix): (kind, panel)
        for panel in panels(cell for cell in cells if cell.values)
        for kind, path in figure_paths(panel).items()
    }
    with console.progress("Drawing", len(wanted)) as done:
        for path, (kind, panel) in wanted.items():
            draw(kind, panel, path)
            done(1)
    remove_outdated(folder / FOLDER, suffix, wanted)


def remove_outdated(folder: Path, suffix: str, wanted: Collection[Path]) -> None:
    """Delete the files of panels that are gone. A user's own have other names, and stay."""
    for path in folder.glob(f"*{suffix}"):
        if path not in wanted and OWN_FILE.fullmatch(path.stem):
            path.unlink()


def draw(kind: str, panel: Sequence[Cell], path: Path) -> None:
    """Write one figure, in the format that its suffix names; or a note on why there is none."""
    import matplotlib
    from matplotlib.figure import Figure

    from eegbench.report import controls_chart, ladder_chart, plots, scalp_maps

    make = {
        "ladder": ladder_chart.ladder,
        "bars": plots.bars,
        "drop": plots.drop,
        "window-length": plots.window_length,
        "sweep": plots.sweep,
        "controls": controls_chart.controls,
        "confusion": plots.confusion,
        "curves": plots.cmc_and_det,
        "tsne": plots.tsne,
        "latents": plots.latents,
        "attention": scalp_maps.attention,
        "band-weights": scalp_maps.band_weights,
    }[kind]
    with matplotlib.rc_context(plots.STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        title = f"{wording.title(panel[0])}\n" * (kind != "ladder") + wording.heading(panel)
        title += ", STALE" * any(cell.is_stale for cell in panel)
        try:
            content = _rendered(make(panel), title, path.suffix)
        except Exception as error:  # whatever a store holds, the rest of its report is of use
            note = f"The figure {kind} cannot be drawn ({type(error).__name__}: {error!s:.200})."
            console.say(f"Note: {wording.title(panel[0])}, {panel[0].place.dataset}: {note}")
            figure = Figure(figsize=(6.5, 1.5))
            figure.text(0.5, 0.3, fill(note, 90), ha="center", va="center")
            content = _rendered(figure, title, path.suffix)
    with atomic_write(path) as file:
        file.write(content)


def _rendered(figure: "Figure", title: str, suffix: str) -> bytes:
    letters = round(TITLE_LETTERS_PER_INCH * figure.get_figwidth())
    figure.suptitle("\n".join(fill(line, letters) for line in title.splitlines()))
    file = io.BytesIO()
    figure.savefig(file, format=suffix[1:], dpi=DOTS_PER_INCH, metadata=UNDATED.get(suffix))
    return file.getvalue()
