"""Comparing methods on the same people, and groups of people under the same method."""

from collections.abc import Collection, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from eegbench.metrics.intervals import LEVEL, RESAMPLES, Seeds, of_weights, people_of

ROUNDING = 1e-9
# The simulation in tests/metrics/test_comparison.py sets these. With few people, Student's t does a
# part of the widening. A person at chance pulls more on the EER, as they move its threshold too.
ADDED_PEOPLE = {9: 0.6, 20: 1.4}
PULL_ON_EER = 1.5
LEAST_SWING = 0.1  # by which one more person may differ, even where both methods are at chance


class Difference(NamedTuple):
    mean: float
    low: float
    high: float
    p: float
    n_people: int


def paired_difference(
    first: np.ndarray,
    second: np.ndarray,
    metric: str,
    chance: float,
    unit: float = 1,
    people_in_each: float = 1,
) -> Difference | None:
    """Test the difference of two (seeds, people) arrays. Fewer than two people give none.

    This is Student's paired test, with two additions to the spread of the people. A seed moves all
    people together, so each side's seeds add theirs, with Satterthwaite's degrees of freedom. And
    a study may hold none of the few people on whom a method fails, so each end of the interval
    allows for about one more, who is at `chance` with one method. `unit` is 100 for percent.
    In a large study, each of the arrays' columns stands for `people_in_each`.
    """
    from scipy.special import stdtr, stdtrit

    is_in_both = np.isfinite(first.sum(axis=0) + second.sum(axis=0))
    if (n_values := int(is_in_both.sum())) < 2:
        return None
    first, second, n_people = first[:, is_in_both], second[:, is_in_both], n_values * people_in_each
    differences = first.sum(axis=0) / len(first) - second.sum(axis=0) / len(second)
    by_seed = first.sum(axis=1) / n_values, second.sum(axis=1) / n_values
    one, other = map(fmean, by_seed)
    of_seeds = [(_variance_of_mean(seeds), len(seeds) - 1) for seeds in by_seed if len(seeds) > 1]
    of_people = _variance_of_mean(differences)
    n_added = np.interp(n_people, [*ADDED_PEOPLE], [*ADDED_PEOPLE.values()])

    def error_and_freedom(swing: float) -> tuple[float, float]:
        parts = [(of_people + n_added * (swing / n_people) ** 2, n_values - 1), *of_seeds]
        variance = sum(part for part, _ in parts)
        return variance**0.5, variance**2 / sum(part**2 / freedom for part, freedom in parts)

    pull = PULL_ON_EER if metric == "eer" else 1
    swings = pull * (chance - one), pull * (other - chance), LEAST_SWING * unit, -LEAST_SWING * unit
    down, up = error_and_freedom(min(swings)), error_and_freedom(max(swings))
    below, above = (error * stdtrit(freedom, (1 + LEVEL) / 2) for error, freedom in (down, up))
    mean = one - other
    error, freedom = down if mean > 0 else up
    p = 2 * stdtr(freedom, -abs(mean) / error)
    return Difference(mean, float(mean - below), float(mean + above), float(p), round(n_people))


def _variance_of_mean(sample: np.ndarray) -> float:
    deviations = sample - sample.sum() / len(sample)
    return float(deviations @ deviations) / (len(sample) - 1) / len(sample)


def holm(p_values: Sequence[float]) -> np.ndarray:
    """Correct the p-values of a family of tests, so that any false finding keeps the level."""
    order = np.argsort(p_values, kind="stable")
    scaled = np.asarray(p_values, float)[order] * np.arange(len(order), 0, -1)
    return np.maximum.accumulate(scaled).clip(max=1)[np.argsort(order)]


def shared_ranks(beats: np.ndarray) -> list[int]:
    """Rank methods, given from best to worst. `beats[i, j]` says that i is clearly better than j.

    Each shares the rank above it, unless a method of that rank clearly beats it.
    """
    ranks, leader = [], 0
    for index in range(len(beats)):
        if beats[leader:index, index].any():
            leader = index
        ranks.append(leader + 1)
    return ranks


def group_values(seeds: Seeds, members: Collection[str]) -> dict[str, float]:
    """Return the metrics of the members' test data, at the thresholds of all people together."""
    weights = np.isin(people_of(seeds), list(members)).astype(float)
    return {name: float(value) for name, value in of_weights(seeds, weights).items()}


def difference_p(seeds: Seeds, groups: Sequence[Collection[str]]) -> dict[str, float]:
    """Return each metric's p in a permutation test that deals the groups' people out again.

    The statistic is the variance of the groups' values, weighted by their people.
    """
    people, sizes = people_of(seeds), np.array([len(group) for group in groups])
    places = np.searchsorted(people, [person for group in groups for person in group])
    actual = np.repeat(np.arange(len(groups)), sizes)
    dealt = np.random.default_rng(0).permuted(np.tile(actual, (RESAMPLES - 1, 1)), axis=1)
    labels = np.full((RESAMPLES, len(people)), -1)
    labels[:, places] = np.vstack([actual, dealt])
    by_group = [of_weights(seeds, (labels == group).astype(float)) for group in range(len(groups))]
    found = {}
    for name in by_group[0]:
        values = np.column_stack([metrics[name] for metrics in by_group])
        deviations = values - (values @ sizes / sizes.sum())[:, None]
        spread = np.sqrt(deviations**2 @ sizes)
        if np.isfinite(spread[0]):
            found[name] = float(np.mean(spread[np.isfinite(spread)] >= spread[0] - ROUNDING))
    return found
