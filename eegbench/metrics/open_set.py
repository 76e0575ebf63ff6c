"""Identification that may answer "nobody". `scores` is (probes, people).

A probe plays a stranger when its own person is taken out of the gallery. The best person is named
if their score is above the threshold.
"""

import numpy as np

from eegbench.metrics.verification import genuine_and_impostor


def stranger_scores(scores: np.ndarray, truth: np.ndarray) -> np.ndarray:
    return genuine_and_impostor(scores, truth)[1].max(axis=1)


def stranger_threshold(scores: np.ndarray, truth: np.ndarray, rate: float) -> float:
    """A threshold that lets at most this share of strangers in."""
    return float(np.quantile(stranger_scores(scores, truth), 1 - rate, method="higher"))


def open_set_outcomes(
    scores: np.ndarray, truth: np.ndarray, threshold: float
) -> dict[str, np.ndarray]:
    """For each probe: whether it is named correctly, and whether as a stranger it is let in."""
    return {
        "open_set_crr": (scores.argmax(axis=1) == truth) & (scores.max(axis=1) > threshold),
        "false_alarm_rate": stranger_scores(scores, truth) > threshold,
    }
