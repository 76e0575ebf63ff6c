"""One evaluation of a fitted method: its scores, and what else the summary keeps."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from eegbench.bench.scoring import Scoring, class_scores, matched_scores
from eegbench.datamodules.windows import Windows, windows_of
from eegbench.methods.base import Epoch, Method
from eegbench.preprocessing.cache import Signal
from eegbench.protocols.cutting import owners_of, states_of
from eegbench.protocols.split import Split

LATE_SHARE = 0.2
WARM_UP_RUNS = 3


def adapted(method: Method, signal: Signal, split: Split) -> Method:
    """A copy of the method, tuned to the people of the gallery."""
    gallery = replace(split.gallery, label=owners_of(signal.corpus.recordings, split.gallery))
    return method.adapted(windows_of(signal, gallery, gallery.labels))


def scores_of(method: Method, signal: Signal, split: Split, scoring: Scoring) -> np.ndarray:
    """(epochs, test windows, classes). Only the rule `late-mean` gives more than one epoch."""
    probes, gallery = windows_of(signal, split.test), split.gallery

    def score() -> np.ndarray:
        if method.has_scores and split.enrol is None and not scoring.uses_embeddings:
            return class_scores(method, probes)
        return matched_scores(method, windows_of(signal, gallery), gallery.codes, probes, scoring)

    if scoring.epoch_rule is None or not method.epochs:
        return score()[None]
    truth = np.searchsorted(gallery.labels, split.test.label)
    return _by_rule(method, score, scoring.epoch_rule, truth)


def _by_rule(
    method: Method, score: Callable[[], np.ndarray], rule: str, truth: np.ndarray
) -> np.ndarray:
    """The weights of each epoch are scored after training, which so never sees test data."""
    epochs, final = method.epochs or [], method.fitted

    def score_at(epoch: Epoch) -> np.ndarray:
        method.fitted = epoch.fitted
        return score()

    try:
        if rule == "lowest-loss":
            return score_at(min(epochs, key=lambda epoch: epoch.train_loss))[None]
        if rule == "late-mean":
            late = epochs[-max(1, round(len(epochs) * LATE_SHARE)) :]
            return np.stack(list(map(score_at, late)))
        return max(map(score_at, epochs), key=lambda s: np.sum(s.argmax(axis=1) == truth))[None]
    finally:
        method.fitted = final


def inference_ms(method: Method, example: Windows, n_runs: int) -> float:
    """From the samples in memory to the answer in memory, so with any transfer to a GPU."""
    answer = method.scores if method.has_scores else method.embed
    for _ in range(WARM_UP_RUNS):
        answer(example)
    started = time.perf_counter()
    for _ in range(n_runs):
        answer(example)
    return round(1000 * (time.perf_counter() - started) / n_runs, 4)


def view(name: str, method: Method, signal: Signal, split: Split) -> dict[str, Any]:
    from eegbench.methods.views import VIEWS, Seen  # imports torch

    seen = Seen(
        windows_of(signal, split.train, split.train.labels),
        windows_of(signal, split.validation, split.train.labels),
        windows_of(signal, split.test, split.gallery.labels),
        np.unique(states_of(signal.corpus.recordings, split.test)).tolist(),
    )
    return VIEWS[name](method, seen)
