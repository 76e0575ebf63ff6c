"""Differences and ranks among the cells of one column: the same recordings and the same split."""

from collections.abc import Sequence
from functools import cache
from itertools import combinations
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from eegbench.metrics.comparison import Difference, holm, paired_difference, shared_ranks
from eegbench.metrics.error_counts import ACCEPTANCE_RATES
from eegbench.metrics.intervals import LEVEL
from eegbench.metrics.verification import RATES
from eegbench.protocols.audit import BARS_A_RANK
from eegbench.protocols.registry import all_protocols
from eegbench.results.cells import Cell, unit_of

LOWER_IS_BETTER = ("eer", *ACCEPTANCE_RATES, *RATES, "fta")


class Standing(NamedTuple):
    rank: int
    behind: list[Cell]
    """The cells that are clearly better."""


def mismatch(first: Cell, second: Cell) -> str:
    """Return what the second cell was measured on, if that is not what the first was.

    What a user changed with `--set` does not count: the method's label shows it. Only
    imagery's `signal` makes another task.
    """
    if (first.recordings, first.place.people) != (second.recordings, second.place.people):
        return "other recordings"
    one, other = split_settings(first), split_settings(second)
    differing = {name for name in one | other if one.get(name) != other.get(name)}
    if differing - ({*first.place.overrides, *second.place.overrides} - {"signal"}):
        return "another split"
    # Where the recordings are not stored, the number of windows may still give a change away.
    for seed in first.seeds.keys() & second.seeds.keys():
        if not (differing or first.recordings) and _sizes(first, seed) != _sizes(second, seed):
            return "other recordings"
    return ""


def split_settings(cell: Cell) -> dict[str, Any]:
    """Return the protocol and its settings, less those of scoring. `split` is a file's digest."""
    settings = cell.record.protocol_settings
    found = {name: value for name, value in settings.items() if name in _protocol_fields()}
    return found | {"protocol": cell.place.protocol}


def _sizes(cell: Cell, seed: int) -> list[tuple[int, int]]:
    return [(fold.n_train, fold.n_test) for fold in cell.seeds[seed]]


@cache
def _protocol_fields() -> set[str]:
    return {"split", *(name for kind in all_protocols() for name in kind.model_fields)}


def difference(first: Cell, second: Cell, metric: str) -> Difference | None:
    """Return first minus second, paired by the people whom both were tested on."""
    people = tuple(sorted(set(first.people) & set(second.people)))
    if len(people) < 2:
        return None
    one, other = (cell.pseudo_values(people).get(metric) for cell in (first, second))
    if one is None or other is None:
        return None
    meaning, in_each = first.meaning(metric), len(people) / one.shape[1]
    # Only rates of errors have no chance level. At worst, all of a person's trials fail.
    levels = [level for cell in (first, second) if (level := cell.chance(metric)) is not None]
    unit = unit_of(meaning)
    return paired_difference(one, other, meaning, fmean(levels or [unit]), unit, in_each)


def ranking_metric(cell: Cell) -> str | None:
    """Return EER where people are told apart, and else accuracy."""
    names = {cell.meaning(name): name for name in reversed(cell.values)}
    return next((names[n] for n in ("eer", "accuracy", "balanced_accuracy") if n in names), None)


def bars_to_rank(cell: Cell) -> list[str]:
    """Return the cell's flags that keep it from being ranked, or named the better of two."""
    return [flag for flag in cell.flags if flag in BARS_A_RANK]


def rankable(column: Sequence[Cell]) -> list[Cell]:
    """Return the cells with a fair result on the column's task."""
    cells = [cell for cell in column if cell.values and not bars_to_rank(cell)]
    # A changed protocol is another task. The plain one is ranked, or else the most common.
    asked = [_protocol_changes(cell) for cell in cells]
    chosen = max(asked, key=lambda changes: (not changes, asked.count(changes)), default=None)
    return [cell for cell, changes in zip(cells, asked, strict=True) if changes == chosen]


def standings(column: Sequence[Cell], by: str | None = None) -> dict[Cell, Standing]:
    """Return the cells that may be ranked, from best to worst."""
    cells = rankable(column)
    if len(cells) < 2 or (metric := by or ranking_metric(cells[0])) is None:
        return {}
    sign = -1 if cells[0].meaning(metric) in LOWER_IS_BETTER else 1
    cells = [cell for cell in cells if metric in cell.values]
    cells.sort(key=lambda cell: -sign * cell.values[metric])
    tests = {
        (i, j): found
        for i, j in combinations(range(len(cells)), 2)
        if (found := difference(cells[i], cells[j], metric))
    }
    beats = np.zeros((len(cells),) * 2, dtype=bool)
    for (pair, found), p in zip(tests.items(), holm([t.p for t in tests.values()]), strict=True):
        beats[pair] = p < 1 - LEVEL and sign * found.mean > 0
    return {
        cell: Standing(rank, [cells[index] for index in np.flatnonzero(beaten)])
        for cell, rank, beaten in zip(cells, shared_ranks(beats), beats.T, strict=True)
    }


def _protocol_changes(cell: Cell) -> dict[str, object]:
    of_method = cell.record.given_settings | cell.record.given_settings.get("arguments", {})
    return {name: value for name, value in cell.place.overrides.items() if name not in of_method}
