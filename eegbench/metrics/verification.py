"""Accepting or refusing a claim. A claim is accepted if its score reaches the threshold.

`scores` is (probes, people), and a score above the threshold is a match. In a search, a probe also
plays a stranger, with its own person taken out of the gallery.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

RATES_OF_SETTING = {"fmr": ("fmr", "fnmr"), "open_set": ("fpir", "fnir")}
"""The first of each is the one that the setting asks for."""
RATES = tuple(name for names in RATES_OF_SETTING.values() for name in names)
SHARE_OF_PEOPLE = 0.9
BOUND_LEVEL = 0.95
ALMOST_ONE = 1 - 1e-12


class DetCurve(NamedTuple):
    """The error rates at rising thresholds, from accepting every claim to accepting none."""

    thresholds: np.ndarray
    false_acceptance: np.ndarray
    false_rejection: np.ndarray


def genuine_and_impostor(scores: np.ndarray, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Let every probe claim every person: (probes,) true and (probes, people - 1) false claims."""
    is_genuine = np.arange(scores.shape[1]) == truth[:, None]
    return scores[is_genuine], scores[~is_genuine].reshape(len(scores), -1)


def errors_at_thresholds(
    scores: np.ndarray, truth: np.ndarray, thresholds: np.ndarray
) -> np.ndarray:
    """Return (2, thresholds): the numbers of false acceptances, and of false rejections."""
    genuine, impostor = genuine_and_impostor(scores, truth)
    accepted = impostor.size - np.searchsorted(np.sort(impostor, axis=None), thresholds)
    return np.array([accepted, np.searchsorted(np.sort(genuine), thresholds)])


def det_curve(genuine: np.ndarray, blocks: Iterable[tuple[np.ndarray, np.ndarray]]) -> DetCurve:
    """Return both error rates at each corner of the curve. A block is some scores and their truth.

    False rejections change only at the `genuine` scores, so a threshold at and just above each of
    them gives the whole curve, however many impostor scores there are.
    """
    genuine = genuine.astype(np.float64)
    corners = np.unique(np.hstack([-np.inf, np.inf, genuine, np.nextafter(genuine, np.inf)]))
    errors = np.zeros((2, len(corners)), int)
    for scores, truth in blocks:
        errors += errors_at_thresholds(scores, truth, corners)
    return DetCurve(corners, errors[0] / errors[0, 0], errors[1] / len(genuine))


def at_crossing(rising: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the `values` where `rising` reaches zero, with straight lines between the points.

    The last axis runs along the curve; leading axes broadcast.
    """
    rising, values = np.broadcast_arrays(rising, values)
    after = np.argmax(rising >= 0, axis=-1)[..., None]
    around = np.concatenate([after - 1, after], axis=-1)
    below, above = np.moveaxis(np.take_along_axis(rising, around, axis=-1), -1, 0)
    low, high = np.moveaxis(np.take_along_axis(values, around, axis=-1), -1, 0)
    return low + (high - low) * below / (below - above)


class Threshold(NamedTuple):
    score: float
    n_people: int
    n_trials: int
    """The false claims, or the strangers' searches, that it was set on."""
    is_resolved: bool
    """Whether they were enough to hold one error at the asked rate."""


def match_threshold(
    scores: np.ndarray, truth: np.ndarray, rate: float, *, is_cosine: bool = False
) -> Threshold:
    """Return the threshold that accepts at most the share `rate` of false claims."""
    return _threshold(genuine_and_impostor(scores, truth)[1], truth, rate, is_cosine)


def search_threshold(
    scores: np.ndarray, truth: np.ndarray, rate: float, n_enrolled: int, *, is_cosine: bool = False
) -> Threshold:
    """Return the threshold at which a gallery of `n_enrolled` names at most `rate` of strangers.

    A stranger meets all of them but one, and each is a further chance of a false match.
    """
    rate_here = 1 - (1 - rate) ** ((scores.shape[1] - 1) / (n_enrolled - 1))
    return _threshold(stranger_scores(scores, truth), truth, rate_here, is_cosine)


def _threshold(
    false_scores: np.ndarray, truth: np.ndarray, rate: float, is_cosine: bool
) -> Threshold:
    """Return the threshold that keeps the rate for all together, and for nine in ten new people.

    False matches come from a few pairs of similar people, whom a small sample tends to lack.
    So this takes Student's prediction limit of the threshold that each person needs.
    """
    from scipy.special import stdtrit

    def quantile(values: np.ndarray, share: float) -> float:
        return float(np.quantile(values, share, method="higher"))

    people = np.unique(truth)
    needed = np.array([quantile(false_scores[truth == person], 1 - rate) for person in people])
    if is_cosine:  # as Fisher's z, or the limit could lie above 1
        needed = np.arctanh(needed.clip(-ALMOST_ONE, ALMOST_ONE))
    student = stdtrit(len(people) - 1, SHARE_OF_PEOPLE)
    limit = needed.mean() + student * needed.std(ddof=1) * np.sqrt(1 + 1 / len(people))
    score = max(quantile(false_scores, 1 - rate), float(np.tanh(limit) if is_cosine else limit))
    return Threshold(score, len(people), false_scores.size, bool(false_scores.size * rate >= 1))


def stranger_scores(scores: np.ndarray, truth: np.ndarray) -> np.ndarray:
    return genuine_and_impostor(scores, truth)[1].max(axis=1)


def match_errors(scores: np.ndarray, truth: np.ndarray, threshold: float) -> dict[str, np.ndarray]:
    """Return for each probe how many of its false claims pass, and whether its true claim fails."""
    is_accepted = scores[np.arange(len(truth)), truth] > threshold
    return {"fmr": (scores > threshold).sum(axis=1) - is_accepted, "fnmr": ~is_accepted}


def search_errors(scores: np.ndarray, truth: np.ndarray, threshold: float) -> dict[str, np.ndarray]:
    """Return for each probe whether it is named as a stranger, and whether it misses its name."""
    is_named = (scores.argmax(axis=1) == truth) & (scores.max(axis=1) > threshold)
    return {"fpir": stranger_scores(scores, truth) > threshold, "fnir": ~is_named}


def bound_without_errors(n_people: int) -> float:
    """Return the rate that would have shown an error with 95% probability (the rule of three).

    It counts people, as all windows of one person may fail together.
    """
    return float(1 - (1 - BOUND_LEVEL) ** (1 / n_people))
