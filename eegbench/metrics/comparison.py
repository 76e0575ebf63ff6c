"""Comparing methods on the same people, and groups of people under the same method."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from eegbench.metrics.intervals import LEVEL, RESAMPLES, Seeds, of_weights, people_of

ROUNDING = 1e-9


class Difference(NamedTuple):
    mean: float
    low: float
    high: float
    p: float
    n_people: int


def paired_difference(first: np.ndarray, second: np.ndarray) -> Difference | None:
    """Do Student's paired test on two (seeds, people) arrays. Fewer than two people give none.

    A seed moves all people together, so the spread of each side's seeds is added to that of the
    people, with Satterthwaite's degrees of freedom.
    """
    from scipy.special import stdtr, stdtrit

    is_in_both = np.isfinite(first).all(axis=0) & np.isfinite(second).all(axis=0)
    first, second = first[:, is_in_both], second[:, is_in_both]
    differences = first.mean(axis=0) - second.mean(axis=0)
    if (n_people := len(differences)) < 2:
        return None
    mean = float(differences.mean())
    samples = [x for x in (differences, first.mean(axis=1), second.mean(axis=1)) if len(x) > 1]
    sizes = np.array(list(map(len, samples)))
    variances = np.array([sample.var(ddof=1) for sample in samples]) / sizes
    error = float(np.sqrt(variances.sum()))
    if error < ROUNDING:  # everybody differs by the same amount: this is the sign test
        p = 1.0 if abs(mean) < ROUNDING else 2.0 ** (1 - n_people)
        return Difference(mean, mean, mean, p, n_people)
    freedom = error**4 / (variances**2 / (sizes - 1)).sum()
    margin = float(stdtrit(freedom, (1 + LEVEL) / 2)) * error
    p = 2 * float(stdtr(freedom, -abs(mean) / error))
    return Difference(mean, mean - margin, mean + margin, p, n_people)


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
