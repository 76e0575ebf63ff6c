"""Which cells and metrics stand side by side, and in which order.

A panel is the cells of one table, data set, profile and set of recordings. A column is those of a
panel that may be compared: one condition, on one set of channels and one split.
"""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property

from eegbench.bench.config.profiles import PAPER
from eegbench.groups import grouped
from eegbench.io.files import digest
from eegbench.metrics.verification import RATES
from eegbench.report import wording
from eegbench.report.published import published
from eegbench.results.cells import Cell
from eegbench.results.comparing import (
    LOWER_IS_BETTER,
    Standing,
    difference,
    mismatch,
    rankable,
    ranking_metric,
    standings,
)

MOST_CHANNELS_NAMED = 8
RUN_FLAGS = (
    *("synthetic", "partial-data", "stale", "unrepeatable", "not-test-data", "by-embeddings"),
    *("untrained-head", "in-pretraining"),
)
"""The flags that tell of the run. The others name what a method can use in place of the brain."""
Styles = Mapping[str, int]
"""By the name that a method was stored with, the number of its colour and its marker."""


class Column:
    def __init__(self, name: str, cells: list[Cell]) -> None:
        self.name, self.cells = name, cells
        self.scored = [cell for cell in cells if cell.values]
        self._standings: dict[str, dict[Cell, Standing]] = {}

    @cached_property
    def fair(self) -> list[Cell]:
        """The cells that may be named the best."""
        return [cell for cell in rankable(self.cells) if ranking_metric(cell)]

    @cached_property
    def by_name(self) -> dict[str, list[Cell]]:
        """The results that a user's name for a method fits. A whole label goes first."""
        by_method = grouped(self.scored, lambda cell: cell.place.method)
        return by_method | grouped(self.scored, wording.method_label)

    def standings(self, metric: str) -> dict[Cell, Standing]:
        """Rank the cells from best to worst, if the metric can be tested by person."""
        if metric not in self._standings:
            cells = list(found := standings(self.cells, metric))
            is_tested = len(cells) > 1 and difference(cells[0], cells[1], metric)
            self._standings[metric] = found if is_tested else {}
        return self._standings[metric]

    def rank(self, cell: Cell, metric: str) -> int | None:
        standing = self.standings(metric).get(cell)
        return standing.rank if standing else None

    def best(self, metric: str) -> list[Cell]:
        """Return the best cell and its ties. Nobody is best untested, or at a control."""
        if any(cell.record.protocol_settings.get("control") for cell in self.cells):
            return []
        ranked = self.standings(metric)
        return [cell for cell in ranked if next(iter(ranked)) not in ranked[cell].behind]

    def cell_of(self, method: Sequence[Cell]) -> Cell | None:
        return next((cell for cell in self.cells if cell in method), None)

    def either(self, describe: Callable[..., str], *arguments: str) -> str:
        """Describe the results: `8 people`, or `8 people or 9 people` if they differ."""
        return wording.joined(" or ", *(describe(cell, *arguments) for cell in self.scored))


def facts(
    columns: Sequence[Column], titles: Iterable[str], metric: str = ""
) -> dict[str, list[str]]:
    """Describe each column in what its numbers must be read beside. Empty facts are left out."""
    describers: dict[str, Callable[[Cell], str]] = {
        "People": wording.people,
        "People tested": lambda cell: str(len(cell.people)),
        "Gallery": wording.gallery,
        "Chance": lambda cell: wording.chance(cell, metric),
        "Channels": lambda cell: str(len(cell.place.channels) or ""),
        "Shortcuts left": lambda c: ", ".join(f for f in c.flags if f not in RUN_FLAGS) or "none",
    }
    found = {title: [column.either(describers[title]) for column in columns] for title in titles}
    return {title: texts for title, texts in found.items() if any(texts)}


def panels(cells: Iterable[Cell]) -> list[list[Cell]]:
    def key(cell: Cell) -> tuple[object, ...]:
        place = cell.place
        data = place.dataset, cell.recordings, *place.people
        return place.benchmark, place.table, place.profile, data

    return list(grouped((cell for cell in cells if cell.state != "no data"), key).values())


def columns_of(panel: Sequence[Cell]) -> list[Column]:
    """Return a panel's columns, without the conditions that its data cannot serve."""
    return [
        Column(name, cells)
        for name, cells in by_condition(panel).items()
        if any(cell.state != "unsupported" for cell in cells)
    ]


def by_condition(
    panel: Sequence[Cell], name_of: Callable[[Cell], str] = wording.condition
) -> dict[str, list[Cell]]:
    """Group by condition. One with several sets of channels, or splits, has a name for each."""
    columns = {}
    for name, cells in grouped(panel, name_of).items():
        most_first = sorted(cells, key=lambda cell: -len(cell.place.channels))
        montages = grouped(most_first, lambda cell: tuple(cell.place.channels))
        sizes = list(map(len, montages))
        for channels, alike in montages.items():
            is_counted = len(channels) > MOST_CHANNELS_NAMED and sizes.count(len(channels)) == 1
            montage = wording.channels(alike[0]) if is_counted else " ".join(channels)
            splits = _by_split(alike)
            for mark, column in splits.items():
                labels = [montage] if len(montages) > 1 else []
                if len(splits) > 1:
                    labels.append(f"split {mark}")
                columns[wording.bracketed(name, ", ".join(labels))] = column
    return columns


def _by_split(cells: Sequence[Cell]) -> dict[str, list[Cell]]:
    splits: dict[str, list[Cell]] = {}
    for cell in cells:
        for split in splits.values():
            if not any(mismatch(cell, other) for other in split):
                split.append(cell)
                break
        else:
            mark = wording.split_mark(cell)
            splits[f"{mark}-{len(splits) + 1}" if mark in splits else mark] = [cell]
    return splits


def column_names(panel: Sequence[Cell]) -> dict[Cell, str]:
    """Name each cell's column, in the order of the columns."""
    return {cell: name for name, column in by_condition(panel).items() for cell in column}


def by_method(cells: Iterable[Cell]) -> dict[str, list[Cell]]:
    in_order = sorted(cells, key=lambda cell: cell.record.layout.order[2])
    return grouped(in_order, wording.method_label)


def benchmark_order(cell: Cell) -> tuple[object, ...]:
    """Put the ladders first: they hold the answer, and the papers' tables the comparison."""
    name = cell.place.benchmark
    return cell.record.layout.paper is not None, name != "ladder", name != "imagery", name


def table_order(cells: Sequence[Cell]) -> tuple[object, ...]:
    return *benchmark_order(cells[0]), cells[0].record.layout.order[0]


def panel_order(cells: Sequence[Cell]) -> tuple[int, ...]:
    """Put real and fresh results first, then those of most people, then the paper's budget."""
    scored = [cell for cell in cells if cell.values]
    real = [cell for cell in scored if "synthetic" not in cell.flags]
    n_people = max((len(cell.people) for cell in scored), default=0)
    is_reduced = any(cell.place.profile != PAPER.name for cell in scored)
    return not real, all(cell.is_stale for cell in real), -n_people, is_reduced


def is_ladder(cell: Cell) -> bool:
    return "ladder" in cell.record.layout.figures


def is_lower_better(cell: Cell, metric: str) -> bool:
    return cell.meaning(metric) in LOWER_IS_BETTER


def badness(cell: Cell, metric: str) -> float:
    """Return a metric's value as it is printed, with the sign that sorts the best first."""
    printed = float(wording.value(cell, metric).replace(",", ""))
    return printed if is_lower_better(cell, metric) else -printed


def beats_chance(cell: Cell, metric: str) -> bool:
    """Tell whether a result's whole interval lies on the good side of chance."""
    chance, bounds = cell.chance(metric), cell.intervals.get(metric)
    if chance is None or bounds is None:
        return False
    return bounds[1] < chance if is_lower_better(cell, metric) else bounds[0] > chance


def headline_metrics(cells: Sequence[Cell]) -> list[str]:
    """List the metrics that a table of these cells shows first: the paper's, if it has some."""
    if of_table := cells[0].record.layout.metrics:
        return list(of_table)
    present = {metric for cell in cells for metric in cell.values}
    if not present and "left_events" not in cells[0].record.protocol_settings:  # not imagery
        present = {"crr", "eer"}
    printed = {metric for cell in cells for metric in cell.values if published(cell, metric)}
    first = "crr" if "crr" in present and "accuracy" not in printed else "accuracy"
    second = "eer" if "eer" in present else "kappa"
    more = [name for name in RATES if name in present]
    return [first, second, *more, *sorted(printed - {first, second})]


def distinct_metrics(cell: Cell, names: Collection[str]) -> list[str]:
    """Leave out the accuracy where CRR says the same, unless a paper prints it under that name."""
    return [n for n in names if n != "accuracy" or "crr" not in names or published(cell, n)]


def slug(text: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-")[:80] or "table"


def file_stem(panel: Sequence[Cell], kind: str = "") -> str:
    """Name a panel, or its figure of some kind, with only letters, digits and hyphens."""
    place = panel[0].place
    words = slug(wording.joined(" ", place.benchmark, place.table, place.dataset))
    data = [place.dataset, place.profile, place.people]
    if panel[0].has_namesake:
        data.append(panel[0].recordings)
    return "-".join(filter(None, [words, kind, digest(place.benchmark, place.table, *data)[:8]]))
