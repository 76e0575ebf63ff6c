"""Agreement between true and predicted classes, and the ranks of a gallery's people."""

from typing import NamedTuple

import numpy as np


class Counts(NamedTuple):
    hits: np.ndarray
    misses: np.ndarray
    false_alarms: np.ndarray
    copies: np.ndarray
    """How often each class counts: 0 if it is absent, else 1, or more in a resample of people."""


def counts_of(confusion: np.ndarray) -> Counts:
    """From a matrix with a row for each true class."""
    hits = np.diagonal(confusion, axis1=-2, axis2=-1).astype(np.float64)
    actual = confusion.sum(axis=-1)
    return Counts(hits, actual - hits, confusion.sum(axis=-2) - hits, (actual > 0).astype(float))


def accuracy(counts: Counts) -> np.ndarray:
    return _total(counts, counts.hits) / _total(counts, counts.hits + counts.misses)


def balanced_accuracy(counts: Counts) -> np.ndarray:
    """The mean recall of the classes that occur."""
    return _mean_ratio(counts, counts.hits, counts.hits + counts.misses)


def f1(counts: Counts) -> np.ndarray:
    """The mean F1 of the classes that occur."""
    hits = counts.hits
    return _mean_ratio(counts, 2 * hits, 2 * hits + counts.misses + counts.false_alarms)


def weighted_f1(counts: Counts) -> np.ndarray:
    """Each class's F1, weighted by how often the class occurs."""
    return f1(counts._replace(copies=counts.copies * (counts.hits + counts.misses)))


def kappa(counts: Counts) -> np.ndarray:
    """Cohen's (observed - expected) / (1 - expected) agreement."""
    actual, predicted = counts.hits + counts.misses, counts.hits + counts.false_alarms
    expected = _total(counts, actual * predicted) / _total(counts, actual) ** 2
    return (accuracy(counts) - expected) / (1 - expected)


def _total(counts: Counts, values: np.ndarray) -> np.ndarray:
    return (counts.copies * values).sum(axis=-1)


def _mean_ratio(counts: Counts, part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    ratio = np.divide(part, whole, out=np.zeros_like(part), where=whole > 0)
    return _total(counts, ratio) / counts.copies.sum(axis=-1)


def ranks(scores: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The place of the right person, from 1. A tie goes to the earlier column, as in argmax."""
    own = scores[np.arange(len(truth)), truth][:, None]
    is_earlier = np.arange(scores.shape[1]) < truth[:, None]
    return 1 + ((scores > own) | ((scores == own) & is_earlier)).sum(axis=1)


def cmc(scores: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The share of probes whose person is among the best 1, 2, ... The first is the CRR."""
    counts = np.bincount(ranks(scores, truth) - 1, minlength=scores.shape[1])
    return np.cumsum(counts) / len(truth)


def log_odds(logits: np.ndarray) -> np.ndarray:
    """log(p / (1 - p)) of the softmax, so that one threshold means the same for every probe.

    Probabilities would round to 1 and tie; these keep their order.
    """
    logits = logits.astype(np.float64)
    nothing = np.full((len(logits), 1), -np.inf)
    left = np.logaddexp.accumulate(np.hstack([nothing, logits[:, :-1]]), axis=1)
    right = np.logaddexp.accumulate(np.hstack([nothing, logits[:, :0:-1]]), axis=1)[:, ::-1]
    return logits - np.logaddexp(left, right)
