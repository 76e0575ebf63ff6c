"""The figures that a benchmark's tables ask for, as files beside the leaderboard."""

import re
from collections.abc import Sequence
from pathlib import Path

from eegbench import console
from eegbench.files import atomic_write
from eegbench.hashing import digest
from eegbench.report import wording
from eegbench.report.grouping import panels
from eegbench.results.cells import Cell

FOLDER = "figures"
OWN_FILE = re.compile(r".+-[0-9a-f]{8}\.png")
DOTS_PER_INCH = 100


def figure_paths(panel: Sequence[Cell]) -> dict[str, str]:
    """By kind, where a panel's figures lie in the store."""
    place = panel[0].place
    words = re.sub(r"[^a-z0-9]+", "-", f"{place.benchmark} {place.table} {place.dataset}".lower())
    mark = digest(place.benchmark, place.table, place.dataset, place.profile, place.people)[:8]
    return {
        kind: f"{FOLDER}/{words.strip('-')[:80]}-{kind}-{mark}.png"
        for kind in panel[0].record.layout.figures
    }


def draw_figures(cells: Sequence[Cell], folder: Path) -> None:
    wanted = {
        folder / path: (kind, panel)
        for panel in panels(cell for cell in cells if cell.values)
        for kind, path in figure_paths(panel).items()
    }
    with console.progress("Drawing", len(wanted)) as done:
        for path, (kind, panel) in wanted.items():
            _draw(kind, panel, path)
            done(1)
    for path in set((folder / FOLDER).glob("*.png")) - set(wanted):
        if OWN_FILE.fullmatch(path.name):
            path.unlink()


def _draw(kind: str, panel: list[Cell], path: Path) -> None:
    import matplotlib

    from eegbench.report import plots, scalp_maps

    draw = {
        "bars": plots.bars,
        "drop": plots.drop,
        "window-length": plots.window_length,
        "confusion": plots.confusion,
        "curves": plots.curves,
        "tsne": plots.tsne,
        "latents": plots.latents,
        "attention": scalp_maps.attention,
        "band-weights": scalp_maps.band_weights,
    }[kind]
    with matplotlib.rc_context(plots.STYLE):
        figure = draw(panel)
        first = panel[0]
        title = f"{wording.title(first)}\n{wording.data(first)}"
        figure.suptitle(title + ", STALE" * any(cell.is_stale for cell in panel))
        with atomic_write(path) as file:
            figure.savefig(file, format="png", dpi=DOTS_PER_INCH, metadata={"Software": None})
