"""Timing a few training steps on noise, so that a run's time is known before its data is here."""

import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from eegbench.bench.executors import estimates
from eegbench.bench.executors.devices import WorkerSpec
from eegbench.bench.executors.workers import Worker
from eegbench.datamodules.windows import Windows
from eegbench.groups import grouped
from eegbench.io import console
from eegbench.methods.base import Context
from eegbench.methods.card import Card, NetworkCard
from eegbench.methods.registry import make_method
from eegbench.scoring.job import Job

WARM_UP_STEPS, TIMED_STEPS = 5, 10
LEAST_WORK_SECONDS = 600  # of one core. Less is over on a GPU before it has been timed


class Trial(NamedTuple):
    """The shape of a job's training."""

    settings: Card
    context: Context
    n_windows: int
    n_states: int
    n_columns: int


class _EnoughStepsError(Exception):
    pass


def time_networks(jobs: Sequence[Job], device: str) -> None:
    """Time the longest job of each kind that has not run on such a device, in one new process."""
    networks = [j for j in jobs if isinstance(j.settings, NetworkCard)]
    rated = [job for job in networks if estimates.seconds_a_window(job)]
    untimed = [
        max(kind, key=estimates.work_of)
        for kind in grouped(rated, lambda job: estimates.kind_of(job, device)).values()
        if sum(map(estimates.work_of, kind)) >= LEAST_WORK_SECONDS
        and not estimates.factor_of(kind[0], device)
    ]
    if not untimed:
        return
    console.say(f"Timing a few steps of {console.count(len(untimed), 'network')} on {device}.")
    worker = Worker(WorkerSpec(device, 1))
    try:
        with console.progress("Timing", len(untimed)) as done:
            for job in untimed:
                seconds = worker.call(seconds_a_step, trial_of(job, device))
                if isinstance(seconds, Exception):  # its jobs will tell why
                    worker.stop()
                elif seconds:
                    each = seconds / estimates.effort_of(job).in_batch
                    on_a_core = estimates.seconds_a_window(job) or 1
                    estimates.remember_factor(job, device, each / on_a_core)
                done(1)
    finally:
        worker.stop()


def trial_of(job: Job, device: str) -> Trial:
    evaluation, signal = next(iter(job.evaluations.values())), job.signal
    train, n_times = evaluation.sizes.train, round(evaluation.protocol.window * signal.sfreq)
    context = Context(job.corpus.channels, signal.sfreq, n_times, train.n_classes, 0, device)
    wanted = estimates.effort_of(job).in_batch * (WARM_UP_STEPS + TIMED_STEPS)
    n_windows = min(train.n_windows, max(wanted, 4 * train.n_classes * len(train.by_state)))
    n_columns = len(job.corpus.channels) * signal.settings.rows_per_channel
    return Trial(job.settings, context, n_windows, len(train.by_state), n_columns)


def seconds_a_step(trial: Trial) -> float | None:
    """Start a real fit, and break it off. None if it ends before enough steps are timed."""
    import torch
    from torch.optim.optimizer import register_optimizer_step_post_hook

    context, places = trial.context, np.arange(trial.n_windows)
    times: list[float] = []
    shape = context.n_times + trial.n_windows, trial.n_columns
    noise = np.random.default_rng(0).standard_normal(shape, np.float32)
    labels = places * context.n_classes // trial.n_windows
    windows = Windows(noise, places, context.n_times, labels, places % trial.n_states)

    def after_step(*_: Any) -> None:
        is_last = len(times) + 1 == WARM_UP_STEPS + TIMED_STEPS
        if context.device != "cpu" and (is_last or len(times) + 1 == WARM_UP_STEPS):
            torch.cuda.synchronize(context.device)
        times.append(time.perf_counter())
        if is_last:
            raise _EnoughStepsError

    with register_optimizer_step_post_hook(after_step), suppress(_EnoughStepsError):
        make_method(trial.settings, context).fit(windows, windows[:0])
        return None
    return (times[-1] - times[WARM_UP_STEPS - 1]) / TIMED_STEPS
