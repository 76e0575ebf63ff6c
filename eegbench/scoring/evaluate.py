"""Doing a job: its fit, and for each evaluation the scores and the summary."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from eegbench.datamodules.shuffling import instability_flags
from eegbench.datamodules.windows import Windows, windows_of
from eegbench.errors import InputError
from eegbench.io.console import say
from eegbench.io.files import digest
from eegbench.methods.base import Epoch, Method
from eegbench.methods.custom.settings import running_user_model
from eegbench.methods.registry import make_method
from eegbench.metrics.error_counts import count_errors
from eegbench.metrics.matching import probe_scores
from eegbench.preprocessing.cache import Signal
from eegbench.protocols.audit import FLAGS, audit
from eegbench.protocols.split import Spans, Split, joined
from eegbench.protocols.windowing import names_of, owners_of, states_of
from eegbench.results.records import Summary
from eegbench.results.staleness import current_code, origin
from eegbench.results.store import Store
from eegbench.scoring.artifacts import Artifacts, kept_flags
from eegbench.scoring.job import Evaluation, Job, fit, handed_to
from eegbench.scoring.scores import (
    ADAPT_LEARNING_RATE,
    ADAPT_STEPS,
    Scoring,
    boosted_scores,
    class_scores,
    embedding_of,
    fixed_thresholds,
    matched_scores,
)

LATE_SHARE = 0.2
WARM_UP_RUNS = 3
REMEDIES = {
    "batch-dependent": "Look for a filter, mean or reshape that runs across the first axis.",
    "unrepeatable": "Look for dropout or noise that stays on, or state that is kept between calls.",
    "untrained-head": "Train the head too, or give the model `embed` and no head.",
}


def run_job(
    job: Job, evaluations: Sequence[Evaluation], store: Store, device: str, artifacts: Artifacts
) -> float | None:
    """Fit, evaluate and store. Returns the seconds that it took, if it did the whole job."""
    require_current_code(job)
    with job.signal.in_use():  # making it is no part of the fit's time
        return _fit_and_evaluate(job, evaluations, store, device, artifacts)


def require_current_code(job: Job) -> None:
    if job.code != current_code(type(job.settings), job.corpus.dataset):
        raise InputError("The method's code has changed since the run began. Run again.")


def _fit_and_evaluate(
    job: Job, evaluations: Sequence[Evaluation], store: Store, device: str, artifacts: Artifacts
) -> float | None:
    checkpoint = store.checkpoint_path(digest(job.key, job.code.key, job.keeps_epochs))
    is_resumed, started = checkpoint.exists(), time.perf_counter()
    split = evaluations[0].split(job.corpus)
    # Leaving such a block checks the files that a user's model loaded, so store only after it.
    with running_user_model(job.settings):
        method = fit(job, split, device, checkpoint)
        facts = {"seconds": round(time.perf_counter() - started, 2)} | method.facts() | job.facts
    if is_resumed:
        facts["resumed"] = True
    with running_user_model(job.settings):
        artifacts.save_weights(job, method, split)
    # Those of one latent follow each other, to share their embeddings.
    for evaluation in sorted(evaluations, key=lambda each: each.scoring.latent or ""):
        with running_user_model(job.settings):
            summary, arrays = _evaluate(job, evaluation, method, facts, artifacts)
        store.save_summary(summary, arrays if evaluation.keeps_scores else None)
    checkpoint.unlink(missing_ok=True)
    is_whole = not is_resumed and len(evaluations) == len(job.evaluations)
    return time.perf_counter() - started if is_whole else None


def _evaluate(
    job: Job, evaluation: Evaluation, method: Method, facts: dict[str, Any], artifacts: Artifacts
) -> tuple[Summary, dict[str, np.ndarray]]:
    signal, recordings, scoring = job.signal, job.corpus.recordings, evaluation.scoring
    split = evaluation.split(job.corpus)
    is_rereferenced = bool(job.settings.rereference)
    flags = audit(
        split, recordings, job.settings.fits_whole_recordings, is_rereferenced=is_rereferenced
    )
    if job.settings.ica:
        facts = facts | {"ica": signal.removed_by_ica(split.recordings)}
    if scoring.adapt and job.protocol.task != "imagery":
        method = adapted(method, signal, split)
        flags.append("seen-people")
    if scoring.epoch_rule == "best-test" and method.epochs:
        flags.append("chosen-on-test")
    if scoring.timed_runs:
        example = windows_of(signal, split.test[:1])
        facts = facts | {"inference_ms": inference_ms(method, example, scoring.timed_runs)}
    # Epochs are pooled: the accuracy of all their rows together is the mean of theirs.
    by_epoch, probes = scores_of(job, method, split, scoring), split.test[:: split.probe_windows]
    scores = probe_scores(by_epoch.reshape(-1, by_epoch.shape[-1]), split.probe_windows)
    classes, test = split.gallery.labels, probes[np.tile(np.arange(len(probes)), len(by_epoch))]
    truth, owners = np.searchsorted(classes, test.label), owners_of(recordings, test)
    thresholds = fixed_thresholds(method, signal, split, scoring)
    fixed = {setting: threshold.score for setting, threshold in thresholds.items()}
    for flag in _method_flags(method, signal, split, scoring):
        say(f"Warning: {job.title} is flagged {flag}. {FLAGS[flag]} {REMEDIES[flag]}")
        flags.append(flag)
    artifacts.save_embeddings(job, evaluation, method, split, flags)
    summary = Summary(
        evaluation_key=evaluation.key,
        code=job.code,
        method=job.settings.name,
        settings=job.settings.active_values(),
        seed=job.seed,
        flags=[flag for flag in FLAGS if flag in flags],
        n_train=len(split.train) + len(split.calibration or ()),
        n_test=len(probes),
        tally=count_errors(scores, truth, owners, classes, fixed.get("open_set"), fixed.get("fmr")),
        thresholds=thresholds,
        views={name: view(name, method, signal, split) for name in evaluation.views},
        fit=facts,
        origin=origin(method.context.device),
    )
    return summary, {
        "scores": scores,
        "truth": truth,
        "classes": np.array(classes),
        "person": owners,
        "recording": names_of(recordings, test),
        "start": test.start,
        "flags": kept_flags(job, evaluation, flags),
    }


def adapted(method: Method, signal: Signal, split: Split) -> Method:
    """Return a copy of the method, tuned to the people of the gallery."""
    gallery = replace(split.gallery, label=owners_of(signal.corpus.recordings, split.gallery))
    return method.adapted(handed_to(method, windows_of(signal, gallery, gallery.labels)))


def calibrated(job: Job, method: Method, split: Split, trials: Spans, scoring: Scoring) -> Method:
    """Return a copy of the method that has also learned from one person's calibration `trials`."""
    if type(method).tune is Method.tune:
        return fit(job, replace(split, train=joined(split.train, trials)), method.context.device)
    copy = make_method(job.settings, method.context)
    copy.fitted = method.fitted
    windows = handed_to(copy, windows_of(job.signal, trials, split.train.labels))
    steps, rate = scoring.adapt_steps, scoring.adapt_learning_rate
    copy.tune(windows, steps or ADAPT_STEPS, rate or ADAPT_LEARNING_RATE)
    return copy


def scores_of(job: Job, method: Method, split: Split, scoring: Scoring) -> np.ndarray:
    """Return (epochs, test windows, classes). Only the rule `late-mean` gives several epochs."""
    if not split.calibration:
        return _scores_of(method, job.signal, split, scoring)
    tested = owners_of(job.corpus.recordings, split.test)
    owners = owners_of(job.corpus.recordings, split.calibration)
    scores = np.empty((1, len(tested), len(split.gallery.labels)))
    for person in np.unique(tested):
        trials, is_theirs = split.calibration[owners == person], tested == person
        tuned = calibrated(job, method, split, trials, scoring) if trials else method
        alone = replace(split, test=split.test[is_theirs])
        scores[:, is_theirs] = _scores_of(tuned, job.signal, alone, scoring)
    return scores


def _scores_of(method: Method, signal: Signal, split: Split, scoring: Scoring) -> np.ndarray:
    probes, gallery = windows_of(signal, split.test), split.gallery

    def score() -> np.ndarray:
        if method.has_scores and scoring.takes_class_scores(split):
            return class_scores(method, probes)
        if scoring.trees:
            return boosted_scores(method, signal, split, scoring)
        return matched_scores(method, windows_of(signal, gallery), gallery.codes, probes, scoring)

    if scoring.epoch_rule is None or not method.epochs:
        return score()[None]
    truth = np.searchsorted(gallery.labels, split.test.label)
    return _by_rule(method, score, scoring.epoch_rule, truth)


def _method_flags(method: Method, signal: Signal, split: Split, scoring: Scoring) -> list[str]:
    """Return the flags that are the fault of the method, and not of the split."""
    probes, is_asked = windows_of(signal, split.test), scoring.takes_class_scores(split)
    flags = ["untrained-head"] if method.has_untrained_head and is_asked else []
    if method.has_scores and is_asked:
        return flags + instability_flags(method.scores, probes, "scores")
    return flags + instability_flags(embedding_of(method, scoring), probes, "embed")


def _by_rule(
    method: Method, score: Callable[[], np.ndarray], rule: str, truth: np.ndarray
) -> np.ndarray:
    """Score the epochs that a rule picks. Training is over by then, so it never sees test data."""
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
    """Time a method from the samples in memory to the answer, so with any transfer to a GPU."""
    answer = method.scores if method.has_scores else method.embed
    for _ in range(WARM_UP_RUNS):
        answer(example)
    started = time.perf_counter()
    for _ in range(n_runs):
        answer(example)
    return round(1000 * (time.perf_counter() - started) / n_runs, 4)


def view(name: str, method: Method, signal: Signal, split: Split) -> dict[str, Any]:
    from eegbench.methods.diagnostics import Seen, compute_view

    seen = Seen(
        windows_of(signal, split.train, split.train.labels),
        windows_of(signal, split.validation, split.train.labels),
        windows_of(signal, split.test, split.gallery.labels),
        np.unique(states_of(signal.corpus.recordings, split.test)).tolist(),
    )
    return compute_view(name, method, seen)
