"""Ranking the people of a gallery. `scores` is (probes, people); `truth` indexes its columns."""

import numpy as np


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
