"""Doing a trial, and the fit that follows a fold's trials with the best one's settings."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegbench.errors import InputError
from eegbench.io.files import digest
from eegbench.methods.base import Method
from eegbench.methods.custom.settings import running_user_model
from eegbench.methods.feature_cache import forget_shared, sharing
from eegbench.metrics.error_counts import count_errors
from eegbench.metrics.matching import probe_scores
from eegbench.protocols.tuning_split import InnerSplit
from eegbench.protocols.windowing import owners_of
from eegbench.results.records import Trial, Tuning
from eegbench.results.store import Store
from eegbench.scoring.artifacts import Artifacts
from eegbench.scoring.evaluate import adapted, require_current_code, run_job, scores_of
from eegbench.scoring.job import Evaluation, Job, Search, fit


def run_any_job(
    job: Job, evaluations: Sequence[Evaluation], store: Store, device: str, artifacts: Artifacts
) -> float | None:
    """Do a job as `run_job` does; but it may also be a trial, or have trials."""
    if job.trial_of:
        return _run_trial(job, evaluations, store, device)
    if job.search:
        job = _with_best_settings(job, job.search, store, device)
    forget_shared()
    return run_job(job, evaluations, store, device, artifacts)


def stored_trial(job: Job, evaluation_key: str, store: Store) -> Trial | None:
    return store.trial(f"{evaluation_key}-{job.code.key}")


def order_rerun(job: Job, store: Store) -> None:
    """Have a job done again from its start, by this run or by the next."""
    for keeps_epochs in (False, True):
        store.checkpoint_path(digest(job.key, job.code.key, keeps_epochs)).unlink(missing_ok=True)
    for key in job.evaluations:
        if job.trial_of:
            store.forget_trial(f"{key}-{job.code.key}")
        else:
            store.order_rerun(key)


def _run_trial(
    job: Job, evaluations: Sequence[Evaluation], store: Store, device: str
) -> float | None:
    require_current_code(job)
    checkpoint = store.checkpoint_path(digest(job.key, job.code.key, job.keeps_epochs))
    is_whole = not checkpoint.exists()
    with job.signal.in_use(), running_user_model(job.settings), sharing(job.trial_of):
        started = time.perf_counter()
        try:
            method = fit(job, evaluations[0].split(job.corpus), device, checkpoint)
            found = [_metrics(job, evaluation, method) for evaluation in evaluations]
        except Exception as error:
            # Any other fault may pass, and must not decide which settings win.
            if not any(isinstance(cause, FloatingPointError) for cause in (error, error.__cause__)):
                raise
            found, is_whole = [{} for _ in evaluations], False
    seconds = time.perf_counter() - started
    for evaluation, metrics in zip(evaluations, found, strict=True):
        split = evaluation.split(job.corpus)
        assert isinstance(split, InnerSplit)
        trial = Trial(protocol=split.protocol, metrics=metrics, seconds=round(seconds, 2))
        store.save_trial(f"{evaluation.key}-{job.code.key}", trial)
    store.forget_failures(evaluation.key for evaluation in evaluations)
    checkpoint.unlink(missing_ok=True)
    return seconds if is_whole else None


def _metrics(job: Job, evaluation: Evaluation, method: Method) -> dict[str, float]:
    split, scoring = evaluation.split(job.corpus), evaluation.scoring
    if scoring.adapt and job.protocol.task != "imagery":
        method = adapted(method, job.signal, split)
    by_epoch = scores_of(job, method, split, scoring)
    scores = probe_scores(np.concatenate(by_epoch), split.probe_windows)
    classes, probes = split.gallery.labels, split.test[:: split.probe_windows]
    test = probes[np.tile(np.arange(len(probes)), len(by_epoch))]
    truth, owners = np.searchsorted(classes, test.label), owners_of(job.corpus.recordings, test)
    metrics = count_errors(scores, truth, owners, classes).metrics()
    return {name: float(metrics[name]) for name in ("eer", "accuracy") if name in metrics}


def _with_best_settings(job: Job, search: Search, store: Store, device: str) -> Job:
    """Return the job with its best trial's settings. A missing trial is waited for, or done."""
    trials = []
    for candidate in search.candidates:
        with store.claim(candidate.job.key, wait=True):
            if not stored_trial(candidate.job, candidate.key, store):
                _run_trial(candidate.job, [candidate.job.evaluations[candidate.key]], store, device)
        trial = stored_trial(candidate.job, candidate.key, store)
        assert trial is not None
        trials.append(trial)
    scored = [index for index, trial in enumerate(trials) if trial.metrics]
    if not scored:
        raise InputError("The training diverged in every trial. Search lower learning rates.")
    best = min(scored, key=lambda index: _badness(trials[index]))
    tuning = Tuning(
        space=search.space,
        protocol=trials[best].protocol,
        settings=[candidate.values for candidate in search.candidates],
        metrics=[trial.metrics for trial in trials],
        best=best,
        seconds=round(sum(trial.seconds for trial in trials), 2),
    )
    settings = search.candidates[best].job.settings
    return replace(job, settings=settings, facts={"tuning": tuning.model_dump(mode="json")})


def _badness(trial: Trial) -> tuple[float, float]:
    """Order trials by the metric that ranks the cells: EER, and else accuracy."""
    return trial.metrics.get("eer", 0), -trial.metrics["accuracy"]
