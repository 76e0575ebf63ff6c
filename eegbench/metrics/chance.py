"""The most that a method which ignores the signal can expect of each metric."""

import numpy as np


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
