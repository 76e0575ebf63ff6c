"""Pooling folds and seeds, with intervals that resample people and seeds, never windows."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from eegbench.metrics.error_counts import AGREEMENTS, ErrorCounts
from eegbench.metrics.verification import RATES, bound_without_errors

RESAMPLES = 2000
LEVEL = 0.95
Seeds = Sequence[Sequence[ErrorCounts]]
"""For each seed, its folds."""


def pooled(seeds: Seeds) -> dict[str, float]:
    """Each metric's mean over the folds, weighted by their people, and then over the seeds."""
    people = people_of(seeds)
    by_seed = _stacked([_over_folds(folds, people, np.ones(len(people))) for folds in seeds])
    return {name: float(values.mean()) for name, values in by_seed.items()}


def by_person(seeds: Seeds) -> dict[str, np.ndarray]:
    """Each metric of each person's test data alone: (seeds, people). NaN where there was none.

    A person's EER is the mean of their two error rates at everybody's threshold.
    """
    people = people_of(seeds)
    alone = np.eye(len(people))
    found = _stacked([_over_folds(folds, people, alone, shared_thresholds=True) for folds in seeds])
    if seeds[0][0].is_identification:  # one person is one class, so these say nothing of them
        return {n: v for n, v in found.items() if n == "accuracy" or n not in AGREEMENTS}
    return found


def pseudo_values(seeds: Seeds, among: Sequence[str]) -> dict[str, np.ndarray]:
    """The jackknife's (seeds, people): they average to each metric, and spread as people move it.

    Unlike a person's own error rates, they allow for the threshold that moves with the people.
    """
    people = people_of(seeds)
    everybody = np.isin(people, among)
    weights = np.vstack([everybody, everybody - np.eye(len(people))[everybody]])
    found = _stacked([_over_folds(folds, people, weights) for folds in seeds])
    return {
        name: own[:, :1] - (len(among) - 1) * (own[:, 1:] - own[:, 1:].mean(axis=1, keepdims=True))
        for name, own in found.items()
    }


def _stacked(parts: Sequence[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """The metrics that every part has."""
    shared = [name for name in parts[0] if all(name in part for part in parts)]
    return {name: np.array([part[name] for part in parts]) for name in shared}


def of_weights(seeds: Seeds, weights: np.ndarray) -> dict[str, np.ndarray]:
    """Each metric, with people counted `weights` (..., people) times, at everybody's thresholds."""
    people = people_of(seeds)
    found = _stacked([_over_folds(folds, people, weights, True) for folds in seeds])
    counted = {name: np.isfinite(own).sum(axis=0) for name, own in found.items()}
    with np.errstate(invalid="ignore"):  # a seed may test none of these people
        return {name: np.nansum(own, axis=0) / counted[name] for name, own in found.items()}


def intervals(seeds: Seeds, among: Sequence[str] = ()) -> dict[str, tuple[float, float]]:
    """Each metric's bootstrap interval. One person alone gives none.

    With `among`, it is that of those people, at everybody's thresholds.
    """
    people = people_of(seeds)
    is_member = np.isin(people, among or people)
    if (n_people := int(is_member.sum())) < 2:
        return {}
    random = np.random.default_rng(0)
    weights = np.zeros((RESAMPLES, len(people)))
    weights[:, is_member] = _resample(random, n_people)
    seed_weights = _resample(random, len(seeds)) / len(seeds)
    by_seed = [_over_folds(folds, people, weights, bool(among)) for folds in seeds]
    values = of_weights(seeds, is_member.astype(float)) if among else pooled(seeds)
    tail = _expanded_tail(n_people)
    bounds = {}
    for name, value in zip(values, map(float, values.values()), strict=True):
        draws = (np.column_stack([seed[name] for seed in by_seed]) * seed_weights).sum(axis=1)
        low, high = np.quantile(np.append(draws[np.isfinite(draws)], value), [tail, 1 - tail])
        bounds[name] = (min(float(low), value), max(float(high), value))
        if name in RATES and value in (0, 1):  # every resample gives the same
            bound = bound_without_errors(n_people)
            bounds[name] = (1 - bound, 1.0) if value else (0.0, bound)
    return bounds


def people_of(seeds: Seeds) -> list[str]:
    return sorted({person for folds in seeds for fold in folds for person in fold.people})


def _resample(random: np.random.Generator, n_items: int) -> np.ndarray:
    """How often each item is drawn, in each resample."""
    drawn = (random.random((RESAMPLES, n_items)) * n_items).astype(int)
    slots = drawn + n_items * np.arange(RESAMPLES)[:, None]
    return np.bincount(slots.ravel(), minlength=drawn.size).reshape(drawn.shape).astype(float)


def _over_folds(
    folds: Sequence[ErrorCounts],
    people: list[str],
    weights: np.ndarray,
    shared_thresholds: bool = False,
) -> dict[str, np.ndarray]:
    own = [weights[..., np.searchsorted(people, fold.people)] for fold in folds]
    sizes = np.array([fold_weights.sum(axis=-1) for fold_weights in own])
    values = [
        fold.metrics(fold_weights, shared_thresholds=shared_thresholds)
        for fold, fold_weights in zip(folds, own, strict=True)
    ]
    means = {}
    for name, stacked in _stacked(values).items():
        counted = sizes * np.isfinite(stacked)
        with np.errstate(invalid="ignore"):
            means[name] = (np.nan_to_num(stacked) * counted).sum(axis=0) / counted.sum(axis=0)
    return means


def _expanded_tail(n_people: int) -> float:
    """Percentile intervals are too narrow for few people. This widens them as Student's t does.

    Hesterberg 2015, The American Statistician 69(4):371.
    """
    from scipy.special import stdtrit

    quantile = stdtrit(n_people - 1, (1 - LEVEL) / 2)
    return NormalDist().cdf(quantile * np.sqrt(n_people / (n_people - 1)))
