"""The figures that a benchmark's tables ask for, as files beside the leaderboard."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from importlib.metadata import version
from itertools import count
from pathlib import Path

from eegbench.io import console
from eegbench.io.files import atomic_write, digest
from eegbench.report import wording
from eegbench.report.grouping import Styles, file_stem, panels
from eegbench.results.cells import Cell

FOLDER = "figures"
GENERATED_NAME = re.compile(r".+-[0-9a-f]{8}")
CODE_OF_FIGURES = ("report", "results", "metrics")


def method_styles(cells: Iterable[Cell]) -> Styles:
    """Give each method one style for all figures, which no other in any of its tables has."""
    tables = [list(map(wording.stored_label, panel)) for panel in panels(cells)]
    styles: dict[str, int] = {}
    for name, _ in Counter(name for table in tables for name in table).most_common():
        taken = {styles.get(other) for table in tables if name in table for other in table}
        styles[name] = next(number for number in count() if number not in taken)
    return styles


def figure_paths(panel: Sequence[Cell]) -> dict[str, str]:
    """Return where a panel's figures lie in the store, by their kind."""
    kinds = panel[0].record.layout.figures
    return {kind: f"{FOLDER}/{file_stem(panel, kind)}.svg" for kind in kinds}


def to_draw(cells: Iterable[Cell]) -> Iterator[tuple[str, str, list[Cell]]]:
    """Yield each figure's path, kind and cells, and show the progress."""
    scored = panels(cell for cell in cells if cell.values)
    wanted = [(path, kind, panel) for panel in scored for kind, path in figure_paths(panel).items()]
    with console.progress("Drawing", len(wanted)) as done:
        for figure in wanted:
            yield figure
            done(1)


def draw_figures(cells: Sequence[Cell], folder: Path) -> None:
    """Bring a store's figures up to date. Each ends in a digest of all that it was drawn from."""
    styles, package = method_styles(cells), Path(__file__).parents[2]
    sources = (path for name in CODE_OF_FIGURES for path in package.glob(f"{name}/**/*.py"))
    code = digest(version("matplotlib"), *map(Path.read_bytes, sorted(sources)))
    # A user's own files have other names, and stay.
    outdated = {p for p in (folder / FOLDER).glob("*.svg") if GENERATED_NAME.fullmatch(p.stem)}
    for name, kind, panel in to_draw(cells):
        shown = [_as_drawn(cell, styles) for cell in panel]
        stamp, path = f"<!-- {digest(code, shown)} -->".encode(), folder / name
        if path not in outdated or not path.read_bytes().endswith(stamp):
            with atomic_write(path) as file:
                file.write(drawn(kind, panel, styles, ".svg") + stamp)
        outdated.discard(path)
    for path in outdated:
        path.unlink()


def draw_people(cells: Sequence[Cell], folder: Path) -> None:
    """Draw each table's scores by person, and say where the figures are."""
    styles = method_styles(cells)
    for panel in panels(cell for cell in cells if cell.values):
        path = folder / FOLDER / "by-person" / f"{file_stem(panel)}.svg"
        with atomic_write(path) as file:
            file.write(drawn("people", panel, styles, ".svg"))
        console.say(f"The figure is {path}.")


def _as_drawn(cell: Cell, styles: Styles) -> list[object]:
    folds = [(fold.key, fold.origin["time"]) for fold in cell.summaries]
    names = wording.method_label(cell), wording.dataset(cell), styles[wording.stored_label(cell)]
    return [cell.record.model_dump_json(), folds, names, cell.flags, str(cell.values)]


def drawn(kind: str, panel: Sequence[Cell], styles: Styles, suffix: str) -> bytes:
    """Return a figure's file in the format of a `suffix`; or a note on why there is none."""
    from eegbench.report.figures import charts, diagnostics  # matplotlib is slow to import

    title = [wording.heading(panel) + (", STALE" if any(c.is_stale for c in panel) else "")]
    if kind != "ladder":
        title.insert(0, wording.title(panel[0]))
    if kind in charts.KINDS:
        make = partial(charts.KINDS[kind], panel, styles)
    else:
        make = partial(diagnostics.KINDS[kind], panel)
    try:
        return charts.rendered(make, suffix, title)
    except Exception as error:  # whatever a store holds, the rest of its report is of use
        note = f"The figure {kind} cannot be drawn ({type(error).__name__}: {error!s:.200})."
        console.say(f"Note: {wording.title(panel[0])}, {panel[0].place.dataset}: {note}")
        return charts.rendered(partial(charts.note, note), suffix, title)
