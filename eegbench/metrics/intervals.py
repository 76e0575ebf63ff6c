"""Pooling folds and seeds, with intervals that resample people and seeds, never windows."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from eegbench.metrics.error_counts import ACCEPTANCE_RATES, AGREEMENTS, ErrorCounts
from eegbench.metrics.verification import RATES, bound_without_errors

RESAMPLES = 2000
MOST_LEFT_OUT = 500
LEVEL = 0.95
Seeds = Sequence[Sequence[ErrorCounts]]
"""For each seed, its folds."""


def people_of(seeds: Seeds) -> list[str]:
    return sorted({person for folds in seeds for fold in folds for person in fold.people})


def pooled(seeds: Seeds) -> dict[str, float]:
    """Return each metric's mean over the folds, weighted by their people, and then the seeds."""
    by_seed = _by_seed(seeds, np.ones(len(people_of(seeds))))
    return {name: float(values.mean()) for name, values in by_seed.items()}


def by_person(seeds: Seeds) -> dict[str, np.ndarray]:
    """Return each metric of each person's test data alone: (seeds, people), NaN without any.

    A person's EER is the mean of their two error rates at everybody's threshold.
    """
    found = _by_seed(seeds, np.eye(len(people_of(seeds))), shared_thresholds=True)
    if seeds[0][0].is_identification:  # one person is one class, so these say nothing of them
        return {name: found[name] for name in found if name == "accuracy" or name not in AGREEMENTS}
    return found


def pseudo_values(seeds: Seeds, among: Sequence[str]) -> dict[str, np.ndarray]:
    """Return the jackknife's (seeds, people), which average to a metric and spread as it would.

    Unlike a person's own error rates, they allow for the threshold that moves with the people.
    Beyond MOST_LEFT_OUT people, each value is that of a few of them, or time would be quadratic.
    """
    everybody, n_values = np.isin(people_of(seeds), among), min(len(among), MOST_LEFT_OUT)
    weights = np.tile(1.0 * everybody, (1 + n_values, 1))
    weights[1 + np.arange(len(among)) % n_values, np.flatnonzero(everybody)] = 0
    found = {}
    for name, values in _by_seed(seeds, weights).items():
        whole, without = values[:, :1], values[:, 1:]
        found[name] = whole - (n_values - 1) * (without - without.mean(axis=1, keepdims=True))
    return found


def of_weights(seeds: Seeds, weights: np.ndarray) -> dict[str, np.ndarray]:
    """Return each metric at everybody's thresholds, with people counted (..., people) times."""
    with np.errstate(invalid="ignore"):  # a seed may test none of these people
        return {
            name: np.nansum(values, axis=0) / np.isfinite(values).sum(axis=0)
            for name, values in _by_seed(seeds, weights, shared_thresholds=True).items()
        }


def intervals(seeds: Seeds, among: Sequence[str] = ()) -> dict[str, tuple[float, float]]:
    """Return each metric's interval, by the Bayesian bootstrap. One person alone gives none.

    With `among`, it is that of those people, at everybody's thresholds.
    """
    people = people_of(seeds)
    is_member = np.isin(people, among or people)
    if (n_people := int(is_member.sum())) < 2:
        return {}
    random = np.random.default_rng(0)
    weights = random.standard_exponential((RESAMPLES, len(people))) * is_member
    seed_weights = random.multinomial(len(seeds), [1 / len(seeds)] * len(seeds), RESAMPLES).T
    # A few people often cause most errors, and a study may hold none of them. So a part of a person
    # at chance is added. tests/metrics/test_coverage.py has the simulation that sets its size.
    added = random.beta(np.clip(25 / n_people, 0.3, 0.5), n_people, RESAMPLES)
    by_seed = _by_seed(seeds, weights, shared_thresholds=bool(among))
    values = of_weights(seeds, is_member.astype(float)) if among else pooled(seeds)
    chance, tail = _chance_of_one_person(len(seeds[0][0].classes)), _expanded_tail(n_people)
    bounds = {}
    for name, value in zip(values, map(float, values.values()), strict=True):
        draws = (by_seed[name] * seed_weights).mean(axis=0)
        draws = np.where(np.isfinite(draws), draws, value)
        with_added = draws + added * (chance.get(name, draws) - draws)
        if name == "eer":  # however well the others are told apart, that person's claims all fail
            with_added = np.maximum(with_added, added / (1 + added))
        lows, highs = np.quantile([draws, with_added], [tail, 1 - tail], axis=1).tolist()
        bounds[name] = (min(*lows, value), max(*highs, value))
        if name in RATES and value in (0, 1):  # every resample gives the same
            bound = bound_without_errors(n_people)
            bounds[name] = (1 - bound, 1.0) if value else (0.0, bound)
    return bounds


def _chance_of_one_person(n_classes: int) -> dict[str, float]:
    """Return the metrics of a person whose EEG tells nothing."""
    guessed = dict.fromkeys(["crr", *AGREEMENTS], 1 / n_classes)
    failed = dict.fromkeys(["fnmr", "fnir", "fpir", *ACCEPTANCE_RATES], 1.0)
    return guessed | failed | {"kappa": 0.0, "eer": 0.5, "fmr": 0.5}


def _by_seed(
    seeds: Seeds, weights: np.ndarray, *, shared_thresholds: bool = False
) -> dict[str, np.ndarray]:
    """Return (seeds, ...): each metric's mean over the folds, which count by their `weights`."""
    people, by_seed = people_of(seeds), []
    for folds in seeds:
        sizes, values = [], []
        for fold in folds:
            in_fold = weights[..., np.searchsorted(people, fold.people)]
            sizes.append(in_fold @ np.ones(len(fold.people)))
            values.append(fold.metrics(in_fold, shared_thresholds=shared_thresholds))
        by_metric = _stacked(values)
        stacked = np.array(list(by_metric.values()))  # (metrics, folds, ...)
        is_defined = np.isfinite(stacked)
        counted = np.array(sizes) * is_defined
        with np.errstate(invalid="ignore"):
            means = (np.where(is_defined, stacked, 0) * counted).sum(axis=1) / counted.sum(axis=1)
        by_seed.append(dict(zip(by_metric, means, strict=True)))
    return _stacked(by_seed)


def _stacked(parts: Sequence[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Stack the metrics that every part has."""
    shared = [name for name in parts[0] if all(name in part for part in parts)]
    return {name: np.array([part[name] for part in parts]) for name in shared}


def _expanded_tail(n_people: int) -> float:
    """Percentile intervals are too narrow for few people. This widens them as Student's t does.

    Hesterberg 2015, The American Statistician 69(4):371.
    """
    from scipy.special import stdtrit

    quantile = stdtrit(n_people - 1, (1 - LEVEL) / 2)
    return NormalDist().cdf(quantile * np.sqrt((n_people + 1) / (n_people - 1)))
