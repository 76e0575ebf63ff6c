"""Running the jobs that a store still lacks. One that fails never stops the others."""

import gc
import pickle
import re
import sys
import time
import traceback
from collections.abc import Callable, Collection, Iterable, Sequence, Sized
from contextlib import nullcontext, redirect_stdout, suppress
from functools import partial
from typing import Any, Literal, NamedTuple

from eegbench.bench.executors import devices, estimates, worker_pool
from eegbench.bench.executors.devices import (
    MOST_JOBS_PER_GPU,
    choose_devices,
    count_cores,
    keep_freed_memory,
    plan_workers,
)
from eegbench.bench.executors.worker_pool import Scheduler, Task
from eegbench.bench.executors.workers import Pool, Worker, WorkerDiedError
from eegbench.bench.exits import ExitError, exits_as_errors
from eegbench.bench.request import Request
from eegbench.errors import InputError
from eegbench.io import console
from eegbench.preprocessing.cache import Signal
from eegbench.results.checking import sound_summary
from eegbench.results.records import Failure
from eegbench.results.store import Store
from eegbench.scoring.artifacts import Artifacts
from eegbench.scoring.job import Evaluation, Job
from eegbench.scoring.tuning import run_any_job, stored_trial

# CUDA's libraries each have their own words for these.
OUT_OF_MEMORY = re.compile("OutOfMemory|out of memory|ALLOC_FAILED|allocate mem")
CUDA_ERROR = re.compile(
    r"AcceleratorError|(CUDA|CUDA driver|CUDA runtime|cuDNN|cuFFT|cusolver) (error|call failed)"
    r"|\bCU[A-Z]+_(STATUS|ERROR)_|Error \[CUDA\]|device-side assert",
    re.IGNORECASE,
)


class JobStatus(NamedTuple):
    state: Literal[
        "done", "done elsewhere", "running elsewhere", "out of memory", "crashed", "failed"
    ]
    """A job has crashed if its process ended, or met a CUDA error, which can outlast the job."""
    seconds: float = 0
    cause: str = ""
    traceback: str = ""


class Executor:
    """Runs jobs on this machine. `SlurmExecutor` sends them to a cluster instead."""

    lists_jobs = True
    """Whether a job that ends well gets a line."""

    def __init__(self, request: Request) -> None:
        self.store, self.jobs_at_once = Store(request.out), request.jobs
        self.artifacts = Artifacts(request.out, request.keep_weights, request.keep_embeddings)
        self.kept = self.store.summary_keys() if request.keep_stale else {}
        self.devices = self._choose_devices(request)

    def _choose_devices(self, request: Request) -> list[str]:
        if request.slurm:
            raise InputError(f"slurm.{min(request.slurm)} is set. Add --executor slurm.")
        return choose_devices(request.device)

    def count_workers(self, n_jobs: int) -> int:
        return len(plan_workers(self.devices, self.jobs_at_once, n_jobs))

    def describe(self, n_jobs: int) -> str:
        n_workers, cores = self.count_workers(n_jobs), count_cores()
        crowded = f" on only {console.count(cores, 'core')}" * (n_workers > cores)
        return ", ".join(self.devices) + f", {n_workers} at a time{crowded}" * (n_workers > 1)

    def missing(self, job: Job) -> list[Evaluation]:
        def is_stored(key: str) -> bool:
            if job.trial_of:
                return stored_trial(job, key, self.store) is not None
            names = [f"{key}-{job.code.key}", *self.kept.get(key, [])]
            summaries = (sound_summary(self.store, name) for name in names)
            return any(summaries) and not self.artifacts.lacks(job, key)

        return [own for key, own in job.evaluations.items() if not is_stored(key)]

    def to_do(self, jobs: Collection[Job]) -> list[Job]:
        """Those that the store lacks; but no trial of a fit that it has."""
        fits = {job.key: job for job in jobs if not job.trial_of and self.missing(job)}
        trials = {trial.key for job in fits.values() for trial in job.trials}
        return [job for job in jobs if job.key in fits or (job.key in trials and self.missing(job))]

    def run(
        self,
        jobs: Iterable[Job | None],
        n_jobs: int | None = None,
        may_start: Callable[[], bool] = lambda: True,
        on_end: Callable[[Job], None] = lambda job: None,
    ) -> int:
        """Run jobs in their order, and return how many failed.

        Parameters
        ----------
        jobs : iterable of Job
            Read in the caller's thread whenever a worker is idle. It may block: the jobs that
            have been read go on meanwhile. With a GPU some are read ahead, to find work for both
            it and the cores. A None says that it is about to block, for executors that batch.
        n_jobs : int, optional
            How many to expect, if `jobs` has no length. For the progress and the workers' number.
        may_start : callable
            Once it returns False, no job starts, not even one that has been read.
        on_end : callable
            Is given each job that has ended, one at a time but from any thread.
        """
        n_jobs = len(jobs) if isinstance(jobs, Sized) else n_jobs
        specs = plan_workers(self.devices, self.jobs_at_once, n_jobs or sys.maxsize)
        tested = devices.check_gpus([own for own in self.devices if own != "cpu"])
        free_bytes = {device: gpu.free_bytes for device, gpu in tested.items()}
        most_per_gpu = self.jobs_at_once or MOST_JOBS_PER_GPU
        with (
            console.progress("All jobs", n_jobs or 0) as done,
            Scheduler(specs, free_bytes, most_per_gpu, may_start) as scheduler,
        ):
            run = _Run(self, scheduler, n_jobs, done, on_end)
            for job in filter(None, jobs):
                if not may_start():
                    break
                run.start(job)
                scheduler.wait_for_room()
            run.finish()
        return run.n_failed

    def attempt(self, job: Job, device: str, *, wait: bool) -> JobStatus:
        keep_freed_memory()
        with self.store.claim(job.key, wait=wait) as is_ours:
            if not is_ours:
                return JobStatus("running elsewhere")
            if not (evaluations := self.missing(job)):
                return JobStatus("done elsewhere")
            started = time.monotonic()
            measuring = nullcontext() if device == "cpu" else worker_pool.measuring(job, device)
            try:
                # What a method prints is no result.
                with redirect_stdout(sys.stderr), exits_as_errors(), measuring:
                    seconds = run_any_job(job, evaluations, self.store, device, self.artifacts)
                if seconds is not None:
                    estimates.remember(job, device, seconds)
                return JobStatus("done", time.monotonic() - started)
            except Exception as error:
                return status_of(error)
            finally:
                if device != "cpu" and "torch" in sys.modules:
                    gc.collect()
                    with suppress(RuntimeError):  # a CUDA error is raised again by every call
                        sys.modules["torch"].cuda.empty_cache()  # for the GPU's other jobs

    def record(self, job: Job, status: JobStatus) -> str:
        """Store a failure, and put any status into words."""
        if not status.cause:
            is_ours = status.state == "done"
            return console.duration(status.seconds) if is_ours else "done by another run"
        fields = {"job": job.title, "cause": status.cause, "traceback": status.traceback}
        with suppress(OSError):  # the cause may be a full disk
            for evaluation in self.missing(job):
                self.store.save_failure(Failure(evaluation_key=evaluation.key, **fields))
        return f"FAILED. {status.cause}"


class _Run:
    """One call of `Executor.run`: where each job goes, and which get a second try."""

    def __init__(
        self,
        executor: Executor,
        scheduler: Scheduler,
        n_jobs: int | None,
        done: Callable[[float], None],
        on_end: Callable[[Job], None],
    ) -> None:
        self.executor, self.scheduler, self.n_jobs = executor, scheduler, n_jobs
        self.done, self.on_end = done, on_end
        self.n_ended = self.n_failed = 0
        self.is_serial, self.has_crashed = len(scheduler.workers) == 1, False
        self.signals: set[str] = set()
        self.elsewhere: list[Job] = []

    def start(self, job: Job, *, wait: bool = False) -> None:
        """A single job at a time runs in this process, unless a CUDA error might spoil that."""
        if (signal := job.signal).key not in self.signals:
            self.signals.add(signal.key)
            preprocess([signal], self.executor.jobs_at_once)
        has_gpu = bool(self.scheduler.free_bytes)
        on_gpu = has_gpu and worker_pool.uses_gpu(job.settings)
        if self.is_serial and not (on_gpu or self.has_crashed or wait):
            self._run_here(job, "cpu", wait)
            return
        try:
            task = self._task(job, wait)
        except Exception:  # a model that cannot be pickled
            self.scheduler.wait_for_all()
            self._run_here(job, self.executor.devices[0] if on_gpu else "cpu", wait)
        else:
            self.scheduler.add(task)

    def finish(self) -> None:
        self.scheduler.wait_for_all()
        if self.elsewhere and self.scheduler.may_start():
            console.say(f"Last, {console.count(len(self.elsewhere), 'job')} that another run had.")
            for job in self.elsewhere:
                self.start(job, wait=True)
            self.scheduler.wait_for_all()

    def _run_here(self, job: Job, device: str, wait: bool) -> None:
        if not self.scheduler.may_start():
            return
        status = self.executor.attempt(job, device, wait=wait)
        if status.state == "crashed":
            self.has_crashed = True
            with suppress(Exception):  # unless it cannot be pickled
                self._retry(job, self._task(job, wait), status)
                return
        self._end(job, status)

    def _task(self, job: Job, wait: bool) -> Task:
        import cloudpickle  # here, as another thread would see the job change under it

        attempt = cloudpickle.dumps(partial(self.executor.attempt, job, wait=wait))

        def settle(outcome: Any, worker: Worker) -> None:
            status = status_of(outcome) if isinstance(outcome, Exception) else outcome
            if isinstance(outcome, ExitError):
                status = status._replace(state="crashed")
            is_spoilt = status.state in ("crashed", "out of memory")
            if is_spoilt:
                worker.stop()
            if is_spoilt and not task.is_retry:
                self._retry(job, task, status)
            else:
                self._end(job, status)

        task = Task(partial(_call_pickled, attempt), settle)
        if self.scheduler.free_bytes and worker_pool.uses_gpu(job.settings):
            task.memo = worker_pool.memo_of(job)
        return task

    def _retry(self, job: Job, task: Task, status: JobStatus) -> None:
        task.is_retry, task.is_alone = True, status.state == "out of memory"
        how = "on its own" if task.is_alone else "in a new process"
        cause = status.cause.partition("\n")[0].rstrip(".")
        console.say(f"{job.title}: {cause}. It will run again {how}.")
        self.scheduler.add(task)

    def _end(self, job: Job, status: JobStatus) -> None:
        if status.state == "running elsewhere":
            self.elsewhere.append(job)
            return
        self.n_ended += 1
        self.n_failed += bool(status.cause)
        place = f"{self.n_ended}/{self.n_jobs}" if self.n_jobs else self.n_ended
        if status.cause or self.executor.lists_jobs:
            console.say(f"[{place}] {job.title}: {self.executor.record(job, status)}")
        self.done(1)
        self.on_end(job)


def _call_pickled(function: bytes, device: str) -> Any:
    return pickle.loads(function)(device)


def signals_of(jobs: Iterable[Job]) -> list[Signal]:
    return list({signal.key: signal for signal in (job.signal for job in jobs)}.values())


def preprocess(signals: Sequence[Signal], jobs_at_once: int | None) -> None:
    """Spread the recordings over the cores. Whatever fails is left for its job to report."""
    slow = [own for own in signals if not own.is_cached and own.is_slow_to_make]
    workers = plan_workers(["cpu"], jobs_at_once, sum(len(own.recordings) for own in slow))
    if len(workers) > 1:
        with Pool(workers) as pool:
            for signal in slow:
                with suppress(Exception):
                    signal.load(pool.map)


def status_of(error: Exception) -> JobStatus:
    is_plain = isinstance(error, InputError | ExitError | WorkerDiedError)
    cause = str(error) if is_plain else f"{type(error).__name__}: {error}"
    trace = "".join(traceback.format_exception(error))
    if isinstance(error, MemoryError | WorkerDiedError) or OUT_OF_MEMORY.search(cause):
        return JobStatus("out of memory", 0, cause, trace)
    # The trace also holds the errors that a library has wrapped in its own.
    return JobStatus("crashed" if CUDA_ERROR.search(trace) else "failed", 0, cause, trace)
