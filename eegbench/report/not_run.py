"""Cells that no run has made, so that a table can say "not run" and give the command."""

from collections.abc import Iterator
from functools import cache
from itertools import product

from eegbench.bench.config.benchmarks import Benchmark, built_in, read_benchmark
from eegbench.bench.config.profiles import PAPER
from eegbench.report.published import printed_metrics
from eegbench.results.cells import Cell
from eegbench.results.records import CellRecord, Layout, Place


@cache
def benchmarks() -> dict[str, Benchmark]:
    return {name: read_benchmark(path) for name, path in built_in().items()}


def papers() -> list[Benchmark]:
    return [own for own in benchmarks().values() if own.paper and own.headline]


@cache
def published_cells() -> list[Cell]:
    """An empty cell for each place where a paper printed a number that eegbench can rerun."""
    return [cell for paper in papers() for cell in _cells_of(paper) if printed_metrics(cell)]


def gap(row: Cell, column: Cell, data: Cell) -> Cell | None:
    """One cell's method, under another's condition, on a third's data; if a run could make it."""
    if not _has_method(column.place, row.place.method) or row.is_by_others:
        return None
    # Another benchmark's method can only join a ladder, and without its variant.
    is_ladder = "ladder" in column.record.layout.figures
    if row.place.benchmark != column.place.benchmark and (not is_ladder or "/" in row.place.method):
        return None
    place = data.place.model_copy(
        update=column.place.model_dump(include={"protocol", "condition", "channels"})
        | {"method": row.place.method, "overrides": _overrides(row, column)}
    )
    record = CellRecord(
        place=place,
        seed=0,
        layout=column.record.layout,
        state="not run",
        own_card=row.record.own_card,
        given_space=row.record.given_space,
        options=(column if column.place.people else data).record.options,
        excluded=data.record.excluded,
        recordings=data.record.recordings,
    )
    return _empty(record)


def _overrides(row: Cell, column: Cell) -> dict[str, object]:
    """Tuning and development data make columns of their own; other settings make rows."""
    of_column = ("tune", "score_on")
    found = {name: v for name, v in row.place.overrides.items() if name not in of_column}
    return found | {name: v for name, v in column.place.overrides.items() if name in of_column}


def _has_method(place: Place, method: str) -> bool:
    tables = benchmarks()[place.benchmark].tables if place.benchmark in benchmarks() else []
    columns = (column for table in tables if table.name == place.table for column in table.columns)
    limits = [own.methods for own in columns if own.name == place.condition]
    return not limits or any(own is None or method in own for own in limits)


def _cells_of(paper: Benchmark) -> Iterator[Cell]:
    for number, table in enumerate(paper.tables):
        pairs = product(enumerate(table.columns), enumerate(table.methods or []))
        for (across, column), (down, method) in pairs:
            layout = Layout(
                benchmark_title=paper.title,
                table_title=table.title,
                protocol_summary="",
                paper=paper.paper,
                order=(number, across, down),
                dataset_credit="",
                metrics=dict(table.metrics),
            )
            for dataset in (column.datasets or []) * (method in (column.methods or [method])):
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
                yield _empty(CellRecord(place=place, seed=0, layout=layout, state="not run"))


def _empty(record: CellRecord) -> Cell:
    return Cell(record, {}, 0, [], {}, {})
