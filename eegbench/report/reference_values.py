"""What stands beside a number of ours: the paper's, the difference, and the strict counterpart."""

from collections.abc import Sequence

from eegbench.bench.config.profiles import PAPER
from eegbench.io.console import count
from eegbench.report import wording
from eegbench.report.published import published
from eegbench.results.cells import Cell
from eegbench.results.checking import FACTS


class Counterparts:
    def __init__(self, cells: Sequence[Cell]) -> None:
        self._by_place = {
            (cell.place.benchmark, cell.place.table, cell.place.condition, *_rest(cell)): cell
            for cell in cells
            if cell.values
        }

    def strict(self, cell: Cell) -> Cell | None:
        """The same method, data and budget, on test data that is really new."""
        column = cell.record.layout.strict
        return column and self._by_place.get((*column, *_rest(cell)))


def _rest(cell: Cell) -> tuple[object, ...]:
    place = cell.place
    data = (place.dataset, place.profile, tuple(place.people), tuple(place.channels))
    return wording.method_label(cell), data, cell.recordings


def departures(cell: Cell) -> list[str]:
    """How the cell's data and budget differ from the paper's."""
    place, flags, found = cell.place, cell.flags, []
    if "synthetic" in flags:
        found.append("synthetic data")
    elif "partial-data" in flags:
        found.append(f"a part of the data ({count(len(cell.people), 'person', 'people')})")
    if place.profile != PAPER.name:
        found.append(f"{place.profile} budget")
    if wording.user_changes(cell):
        found.append("changed settings")
    if "channels" in cell.record.options:
        found.append("chosen channels")
    return found


def difference(cell: Cell, metric: str) -> str:
    """Ours minus the paper's, where that means something."""
    printed = published(cell, metric)
    if printed is None or metric not in cell.values:
        return "-"
    if "probably" in printed.note:
        return "see the note"
    if cell.meaning(metric) == "inference_ms":
        return "another machine"
    text = wording.number(cell.values[metric] - float(printed.value), cell.meaning(metric))
    return text if text.startswith("-") else f"+{text}"


def lines(cell: Cell, metric: str, counterparts: Counterparts) -> list[str]:
    """Each number is named by its metric, so that it cannot be taken for another."""
    found, title = [], wording.metric_title(cell, metric)
    if printed := published(cell, metric):
        found.append(
            f"published {title} {printed.value}" + f" ({printed.note})" * bool(printed.note)
        )
        found += [comparison(cell, metric)] * bool(cell.values)
    return found + on_strict_split(cell, metric, counterparts)


def on_strict_split(cell: Cell, metric: str, counterparts: Counterparts) -> list[str]:
    if not cell.values or cell.record.layout.strict is None:
        return []
    strict = counterparts.strict(cell)
    if strict is None:
        return ["strict split: not run"]
    if strict is cell:
        return ["this split is already strict"]
    if metric not in strict.values or cell.meaning(metric) in FACTS:
        return []
    value = f"{wording.metric_title(cell, metric)} {wording.value(strict, metric)}"
    return [f"strict split: {value} ({_where(strict, cell, metric)})"]


def comparison(cell: Cell, metric: str) -> str:
    """How ours stands to the published number, or why that cannot be said."""
    if reasons := departures(cell):
        return f"not comparable: {', '.join(reasons)}"
    return f"difference {difference(cell, metric)}"


def _where(strict: Cell, cell: Cell, metric: str) -> str:
    where = strict.place.condition
    if wording.gallery(strict) != wording.gallery(cell):
        where += f"; among {wording.gallery(strict)}"
        where += f", chance {chance}" if (chance := wording.chance(strict, metric)) else ""
    return where
