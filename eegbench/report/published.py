"""The papers' numbers, and how ours stand to them. They are never a source for ours."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from itertools import product
from operator import itemgetter
from typing import NamedTuple

from eegbench.bench.config.benchmarks import Benchmark, benchmarks_folder
from eegbench.bench.config.profiles import PAPER
from eegbench.bench.config.validation import strict_of
from eegbench.groups import grouped
from eegbench.io.files import digest
from eegbench.report import wording
from eegbench.reproduce import benchmarks
from eegbench.results.cells import Cell
from eegbench.results.checking import FACTS
from eegbench.results.records import CellRecord, Layout, Place

KEY_COLUMNS = ("paper", "table", "method", "dataset", "condition", "metric")
EXPERIMENT = {"protocol", "settings", "method_settings", "by_profile", "channels"}
OF_THE_TABLE = {"table_title", "order", "metrics", "strict"}
# GC-VASE's text and its code describe different networks, and either may have given its numbers.
SAME_NUMBERS = ("gc-vase", "gc-vase/released-code")
EITHER_NETWORK = "the paper describes a graph network, and its released code trains one without"


class Published(NamedTuple):
    """A number as its paper prints it."""

    value: str
    sd: str
    note: str


@cache
def all_published() -> dict[tuple[str | None, ...], Published]:
    found = {}
    with (benchmarks_folder() / "published.csv").open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            methods: Sequence[str] = [row["method"]]
            if row["method"] == SAME_NUMBERS[0]:
                methods = SAME_NUMBERS
                row["note"] = wording.joined("; ", row["note"], EITHER_NETWORK)
            for method in methods:
                key = itemgetter(*KEY_COLUMNS)(row | {"method": method})
                found[key] = Published(row["value"], row["sd"], row["note"])
    return found


def published(cell: Cell, metric: str) -> Published | None:
    # A paper's table may itself print validation scores. Then its benchmark file asks for them.
    if {"score_on", "tune"} & set(cell.place.overrides) or cell.score_on == "inner":
        return None
    return all_published().get(key_of(cell, metric))


def key_of(cell: Cell, metric: str) -> tuple[str | None, ...]:
    place, paper = cell.place, cell.record.layout.paper
    return paper, place.table, place.method, place.dataset, place.condition, metric


def n_numbers(keys: Iterable[tuple[str | None, ...]]) -> int:
    """Count published numbers. One that stands beside two networks counts once."""
    return len({tuple(SAME_NUMBERS[0] if p in SAME_NUMBERS else p for p in key) for key in keys})


def printed_metrics(cell: Cell) -> list[str]:
    """List the metrics that the paper prints for this cell, whether or not we have them."""
    return [name for name in _metrics_of(cell.record.layout.paper) if published(cell, name)]


@cache
def _metrics_of(paper: str | None) -> list[str]:
    return list(dict.fromkeys(str(key[-1]) for key in all_published() if key[0] == paper))


def quoted(paper: str | None, table: str) -> list[list[str]]:
    """List what a table only quotes from others: source, data, condition, metric and value."""
    return [
        [*map(str, key[2:]), found.value]
        for key, found in all_published().items()
        if key[:2] == (paper, table) and found.note.startswith("quoted")
    ]


def papers() -> list[Benchmark]:
    return [found for found in benchmarks().values() if found.paper and found.headline]


@cache
def published_cells() -> dict[Cell, str]:
    """Make an empty cell for each printed number that eegbench can rerun, with its experiment."""
    cells = (found for paper in papers() for found in _cells_of(paper))
    return {cell: experiment for cell, experiment in cells if printed_metrics(cell)}


@dataclass(frozen=True, eq=False, kw_only=True)
class Repeat(Cell):
    """A result in another table of its paper, which has the very same experiment."""

    original: Cell


def with_repeats(cells: Sequence[Cell]) -> list[Cell]:
    """Add each result wherever its paper prints it again, though that table was not run."""
    in_papers = [cell for cell in cells if cell.values and cell.record.layout.paper]
    printed = published_cells() if in_papers else {}
    experiments = {position(cell): experiment for cell, experiment in printed.items()}
    alike, found = grouped(printed, printed.__getitem__), list(cells)
    taken = {cell.record.place_key for cell in cells} if in_papers else set()
    for cell in in_papers:
        for there in alike.get(experiments.get(position(cell), ""), []):
            place = there.place.model_dump(include={"table", "condition"})
            layout = there.record.layout.model_dump(include=OF_THE_TABLE)
            changes = {
                "place": cell.place.model_copy(update=place),
                "layout": cell.record.layout.model_copy(update=layout),
            }
            if (record := cell.record.model_copy(update=changes)).place_key not in taken:
                taken.add(record.place_key)
                same = {field.name: getattr(cell, field.name) for field in fields(Cell)}
                found.append(replace(Repeat(**same, original=cell), record=record))
    return found


def without_repeats(cells: Iterable[Cell]) -> list[Cell]:
    return [cell for cell in cells if not isinstance(cell, Repeat)]


def position(cell: Cell) -> tuple[str, ...]:
    place = cell.place
    return place.benchmark, place.table, place.condition, place.method, place.dataset


def not_run(record: CellRecord) -> Cell:
    return Cell(record, {}, 0, [], {}, {})


def _cells_of(paper: Benchmark) -> Iterator[tuple[Cell, str]]:
    for number, table in enumerate(paper.tables):
        pairs = product(enumerate(table.columns), enumerate(table.methods or []))
        for (across, column), (down, method) in pairs:
            if column.methods and method not in column.methods:
                continue
            layout = Layout(
                benchmark_title=paper.title,
                table_title=table.title,
                protocol_summary="",
                paper=paper.paper,
                order=(number, across, down),
                dataset_credit="",
                metrics=dict(table.metrics),
                strict=strict_of(paper, table, column),
            )
            asked = column.model_dump(include=EXPERIMENT)
            for dataset in column.datasets or []:
                place = Place(
                    benchmark=paper.name,
                    table=table.name,
                    method=method,
                    dataset=dataset,
                    protocol=column.protocol or "",
                    condition=column.name or "",
                    profile=PAPER.name,
                    overrides={},
                    people=[],
                    channels=[],
                )
                record = CellRecord(place=place, seed=0, layout=layout, state="not run")
                yield not_run(record), digest(paper.name, method, dataset, asked)


def departures(cell: Cell) -> list[str]:
    """List how the cell's data and budget differ from the paper's."""
    found = []
    if "synthetic" in cell.flags:
        found.append("synthetic data")
    elif "partial-data" in cell.flags:
        part = wording.joined("; ", wording.n_people(len(cell.people)), wording.lacking(cell))
        found.append(f"a part of the data ({part})")
    if cell.place.profile != PAPER.name:
        found.append(f"{cell.place.profile} budget")
    if cell.place.overrides:
        found.append("changed settings")
    if "channels" in cell.record.options:
        found.append("chosen channels")
    return found


def comparison(cell: Cell, metric: str) -> str:
    """Give ours minus the published number, or say why that means nothing."""
    printed = published(cell, metric)
    if reasons := departures(cell):
        return f"not comparable: {', '.join(reasons)}"
    if printed is None or metric not in cell.values:
        return "difference -"
    if "probably" in printed.note:
        return "difference see the note"
    if cell.meaning(metric) == "inference_ms":
        return "difference another machine"
    text = wording.number(cell.values[metric] - float(printed.value), cell.meaning(metric))
    return f"difference {text}" if text.startswith("-") else f"difference +{text}"


def published_notes(cell: Cell, metric: str) -> list[str]:
    """Give the paper's number, named by its metric, and how ours stands to it."""
    if not (printed := published(cell, metric)):
        return []
    title = wording.metric_title(cell, metric)
    line = wording.bracketed(f"published {title} {printed.value}", printed.note)
    return [line, comparison(cell, metric)] if cell.values else [line]


class Counterparts:
    """Finds a cell's method, data and budget again, on test data that is really new."""

    def __init__(self, cells: Sequence[Cell]) -> None:
        self._by_place = {
            (cell.place.benchmark, cell.place.table, cell.place.condition, *_study(cell)): cell
            for cell in cells
            if cell.values
        }

    def strict(self, cell: Cell) -> Cell | None:
        column = cell.record.layout.strict
        return column and self._by_place.get((*column, *_study(cell)))

    def note(self, cell: Cell, metric: str) -> str:
        """Say what a result becomes on the strict split, if its table names one."""
        if not cell.values or cell.record.layout.strict is None:
            return ""
        if (strict := self.strict(cell)) is None:
            return "strict split: not run"
        if strict is cell:
            return "this split is already strict"
        if metric not in strict.values or cell.meaning(metric) in FACTS:
            return ""
        where = strict.place.condition
        if wording.gallery(strict) != wording.gallery(cell):
            where += f"; among {wording.gallery(strict)}"
            where += f", chance {chance}" if (chance := wording.chance(strict, metric)) else ""
        value = f"{wording.metric_title(cell, metric)} {wording.value(strict, metric)}"
        return f"strict split: {value} ({where})"


def _study(cell: Cell) -> tuple[object, ...]:
    place = cell.place
    data = (place.dataset, place.profile, tuple(place.people), tuple(place.channels))
    return wording.method_label(cell), data, cell.recordings
