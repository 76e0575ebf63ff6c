"""Agreement between true and predicted classes, its chance levels, and the ranks of people."""

from typing import NamedTuple

import numpy as np

TINY = 1e-100


class Counts(NamedTuple):
    """For each class, along the last axis, how often it was found, missed and wrongly named."""

    hits: np.ndarray
    misses: np.ndarray
    false_alarms: np.ndarray
    copies: np.ndarray
    """How often each class counts: 0 if it is absent, else 1, or more in a resample of people."""


def accuracy(counts: Counts) -> np.ndarray:
    return _total(counts, counts.hits) / _total(counts, counts.hits + counts.misses)


def balanced_accuracy(counts: Counts) -> np.ndarray:
    """Return the mean recall of the classes that occur."""
    return _mean_ratio(counts, counts.hits, counts.hits + counts.misses)


def f1(counts: Counts) -> np.ndarray:
    """Return the mean F1 of the classes that occur."""
    hits = counts.hits
    return _mean_ratio(counts, 2 * hits, 2 * hits + counts.misses + counts.false_alarms)


def weighted_f1(counts: Counts) -> np.ndarray:
    """Return each class's F1, weighted by how often the class occurs."""
    return f1(counts._replace(copies=counts.copies * (counts.hits + counts.misses)))


def kappa(counts: Counts) -> np.ndarray:
    """Return Cohen's (observed - expected) / (1 - expected) agreement."""
    actual, predicted = counts.hits + counts.misses, counts.hits + counts.false_alarms
    expected = _total(counts, actual * predicted) / _total(counts, actual) ** 2
    return (accuracy(counts) - expected) / (1 - expected)


def _total(counts: Counts, values: np.ndarray) -> np.ndarray:
    return counts.copies @ values if values.ndim == 1 else np.vecdot(counts.copies, values)


def _mean_ratio(counts: Counts, part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    ratio = part / np.maximum(whole, TINY)  # where the whole is 0, so is its part
    return _total(counts, ratio) / _total(counts, np.ones(ratio.shape[-1]))


def ranks(scores: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Return the right person's place, from 1. A tie goes to the earlier column, as in argmax."""
    genuine = scores[np.arange(len(truth)), truth][:, None]
    is_earlier = np.arange(scores.shape[1]) < truth[:, None]
    return 1 + ((scores > genuine) | ((scores == genuine) & is_earlier)).sum(axis=1)


def log_odds(logits: np.ndarray) -> np.ndarray:
    """Return log(p / (1 - p)) of the softmax, so that one threshold suits every probe.

    Probabilities would round to 1 and tie; these keep their order.
    """
    logits = logits.astype(np.float64)
    nothing = np.full((len(logits), 1), -np.inf)
    left = np.logaddexp.accumulate(np.hstack([nothing, logits[:, :-1]]), axis=1)
    right = np.logaddexp.accumulate(np.hstack([nothing, logits[:, :0:-1]]), axis=1)[:, ::-1]
    return logits - np.logaddexp(left, right)


def chance_levels(class_counts: np.ndarray) -> dict[str, float]:
    """Return each metric's chance level, given the number of test examples of each class."""
    shares = np.sort(class_counts[class_counts > 0])[::-1] / class_counts.sum()
    return {
        # Always answering the commonest class.
        "crr": shares[0],
        "accuracy": shares[0],
        # Any guessing among the classes that occur.
        "balanced_accuracy": 1 / len(shares),
        # Guessing each class as often as it occurs, which is the best for the mean F1.
        "f1": 1 / len(shares),
        "weighted_f1": _best_weighted_f1(shares),
        "kappa": 0.0,
        "eer": 0.5,
    }


def _best_weighted_f1(shares: np.ndarray) -> float:
    """Return the highest weighted F1 that guessing can expect.

    A class of share p, guessed at the rate q, has F1 = 2pq / (p + q). The weighted sum is highest
    where p + q is proportional to p^1.5, among as many of the commonest classes as keep q > 0.
    """
    scales = (1 + np.cumsum(shares)) / np.cumsum(shares**1.5)
    scale = scales[scales * shares**1.5 > shares][-1]
    rates = np.maximum(scale * shares**1.5 - shares, 0)
    return float(np.sum(2 * shares**2 * rates / (shares + rates)))
