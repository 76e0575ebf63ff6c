"""The papers' numbers. They are shown beside ours, and are never a source for them."""

import csv
from functools import cache
from operator import itemgetter
from typing import NamedTuple

from eegbench.bench.config.benchmarks import benchmarks_folder
from eegbench.results.cells import Cell

KEY_COLUMNS = ("paper", "table", "method", "dataset", "condition", "metric")
# GC-VASE's text and its code describe different networks, and either may have given its numbers.
SAME_NUMBERS = {"gc-vase/released-code": "gc-vase"}
EITHER_NETWORK = "the paper describes a graph network, and its released code trains one without"


class Published(NamedTuple):
    """As printed, so text."""

    value: str
    sd: str
    note: str


@cache
def all_published() -> dict[tuple[str | None, ...], Published]:
    with (benchmarks_folder() / "published.csv").open(encoding="utf-8", newline="") as file:
        key, printed = itemgetter(*KEY_COLUMNS), itemgetter(*Published._fields)
        found = {key(row): Published(*printed(row)) for row in csv.DictReader(file)}
    for (paper, table, method, *rest), own in list(found.items()):
        for other in (name for name, printed_as in SAME_NUMBERS.items() if printed_as == method):
            noted = own._replace(note="; ".join(filter(None, [own.note, EITHER_NETWORK])))
            found |= {(paper, table, name, *rest): noted for name in (method, other)}
    return found


def published(cell: Cell, metric: str) -> Published | None:
    place = cell.place
    # A paper's table may itself print validation scores. Then its benchmark file asks for them.
    if {"score_on", "tune"} & set(place.overrides) or cell.score_on == "inner":
        return None
    key = (cell.record.layout.paper, place.table, place.method, place.dataset, place.condition)
    return all_published().get((*key, metric))


def printed_metrics(cell: Cell) -> list[str]:
    """Those of which the paper gives a number for this cell, whether or not we have one."""
    return [name for name in _metrics_of(cell.record.layout.paper) if published(cell, name)]


@cache
def _metrics_of(paper: str | None) -> list[str]:
    return list(dict.fromkeys(str(key[-1]) for key in all_published() if key[0] == paper))


def quoted(paper: str | None, table: str) -> list[list[str]]:
    """What a table only quotes from others: source, data, condition, metric, value."""
    return [
        [*map(str, key[2:]), found.value]
        for key, found in all_published().items()
        if key[:2] == (paper, table) and found.note.startswith("quoted")
    ]
