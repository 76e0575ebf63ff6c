"""The figures that a benchmark's tables ask for, as files beside the leaderboard."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path
from textwrap import fill

from matplotlib.figure import Figure

from eegbench.io import console
from eegbench.io.files import atomic_write
from eegbench.report import wording
from eegbench.report.figures import charts, diagnostics
from eegbench.report.grouping import file_stem, panels
from eegbench.results.cells import Cell

FOLDER = "figures"
GENERATED_NAME = re.compile(r".+-[0-9a-f]{8}")
TITLE_LETTERS_PER_INCH = 12
KINDS = {
    "ladder": charts.ladder,
    "bars": charts.bars,
    "drop": charts.drop,
    "window-length": charts.window_length,
    "sweep": charts.sweep,
    "controls": charts.controls,
    "curves": charts.cmc_and_det,
    "confusion": diagnostics.confusion,
    "tsne": diagnostics.tsne,
    "latents": diagnostics.latents,
    "attention": diagnostics.attention,
    "band-weights": diagnostics.band_weights,
}


def figure_paths(panel: Sequence[Cell]) -> dict[str, str]:
    """Return where a panel's figures lie in the store, by their kind."""
    kinds = panel[0].record.layout.figures
    return {kind: f"{FOLDER}/{file_stem(panel, kind)}.svg" for kind in kinds}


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
        if path not in wanted and GENERATED_NAME.fullmatch(path.stem):
            path.unlink()


def draw(kind: str, panel: Sequence[Cell], path: Path) -> None:
    """Write one figure, in the format that its suffix names; or a note on why there is none."""
    title = [wording.heading(panel) + (", STALE" if any(c.is_stale for c in panel) else "")]
    if kind != "ladder":
        title.insert(0, wording.title(panel[0]))

    def titled(figure: Figure) -> Figure:
        letters = round(TITLE_LETTERS_PER_INCH * figure.get_figwidth())
        figure.suptitle("\n".join(fill(line, letters) for line in title))
        return figure

    try:
        content = charts.rendered(lambda: titled(KINDS[kind](panel)), path.suffix)
    except Exception as error:  # whatever a store holds, the rest of its report is of use
        note = f"The figure {kind} cannot be drawn ({type(error).__name__}: {error!s:.200})."
        console.say(f"Note: {wording.title(panel[0])}, {panel[0].place.dataset}: {note}")
        content = charts.rendered(lambda: titled(_note(note)), path.suffix)
    with atomic_write(path) as file:
        file.write(content)


def _note(text: str) -> Figure:
    figure = Figure(figsize=(6.5, 1.5))
    figure.text(0.5, 0.3, fill(text, 90), ha="center", va="center")
    return figure
