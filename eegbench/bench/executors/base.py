"""What all executors share: which jobs a store lacks, and one attempt at a job."""

import gc
import re
import sys
import time
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import nullcontext, redirect_stdout, suppress
from typing import Literal, NamedTuple

from eegbench.bench.executors import estimates
from eegbench.bench.executors.devices import keep_freed_memory
from eegbench.bench.executors.workers import WorkerDiedError
from eegbench.bench.exits import ExitError, exits_as_errors
from eegbench.bench.request import Request
from eegbench.errors import InputError
from eegbench.io.console import duration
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
    """How an attempt at a job ended."""

    state: Literal["done", "running elsewhere", "out of memory", "crashed", "failed"]
    """A job has crashed if its process ended, or met a CUDA error, which can outlast the job."""
    text: str = ""
    """How long the job took, or why it failed."""
    traceback: str = ""
    seconds: float | None = None
    """Its time, if it was done whole."""

    @property
    def has_failed(self) -> bool:
        return self.state not in ("done", "running elsewhere")

    def __str__(self) -> str:
        return f"FAILED. {self.text}" if self.has_failed else self.text


Batches = Iterable[Sequence[Job]]
OnEnd = Callable[[Job, JobStatus], None]


class Executor(ABC):
    """Runs the jobs that a store lacks. One that fails never stops the others."""

    devices: list[str]

    def __init__(self, request: Request) -> None:
        self.store, self.jobs_at_once = Store(request.out), request.jobs
        self.artifacts = Artifacts(request.out, request.keep_weights, request.keep_embeddings)
        self.rerun = request.rerun
        self.kept = self.store.summary_keys() if request.keep_stale else {}

    @abstractmethod
    def count_workers(self, n_jobs: int) -> int:
        """Return how many of so many jobs would run at once."""

    @abstractmethod
    def describe(self, n_jobs: int) -> str:
        """Say where so many jobs would run."""

    @abstractmethod
    def run(
        self, batches: Batches, n_jobs: int, may_start: Callable[[], bool], on_end: OnEnd
    ) -> None:
        """Run jobs in their order.

        Parameters
        ----------
        batches : iterable of lists of Job
            Reading the next may take long, as for a download. Earlier jobs go on meanwhile.
        n_jobs : int
            How many jobs to expect.
        may_start : callable
            Once it returns False, no job starts.
        on_end : callable
            Is given each job that has ended, one at a time but from any thread.
        """

    def missing(self, job: Job) -> list[Evaluation]:
        """Return the job's evaluations that the store lacks."""

        def is_stored(key: str) -> bool:
            if job.trial_of:
                return stored_trial(job, key, self.store) is not None
            names = [f"{key}-{job.code.key}", *self.kept.get(key, [])]
            summaries = (sound_summary(self.store, name) for name in names)
            is_due = self.store.awaits_rerun(key) or self.artifacts.lacks(job, key)
            return not is_due and any(summaries)

        return [evaluation for key, evaluation in job.evaluations.items() if not is_stored(key)]

    def to_do(self, jobs: Collection[Job]) -> list[Job]:
        """Return the jobs that the store lacks; but no trial of a fit that it has."""
        if self.rerun:
            return list(jobs)
        stored = self.store.summary_keys()  # one listing spares a look for each job that is new
        fits = {
            job.key: job
            for job in jobs
            if not job.trial_of
            and (not stored.keys() >= job.evaluations.keys() or self.missing(job))
        }
        trials = {trial.key for job in fits.values() for trial in job.trials}
        return [job for job in jobs if job.key in fits or (job.key in trials and self.missing(job))]

    def attempt(self, job: Job, device: str, *, wait: bool) -> JobStatus:
        """Do a job in this process. If another run is doing it, `wait` for that or return."""
        keep_freed_memory()
        with self.store.claim(job.key, wait=wait) as is_ours:
            if not is_ours:
                return JobStatus("running elsewhere")
            if not (evaluations := self.missing(job)):
                return JobStatus("done", "done by another run")
            started = time.monotonic()
            measuring = nullcontext() if device == "cpu" else estimates.measuring_gpu(job, device)
            try:
                # What a method prints is no result.
                with redirect_stdout(sys.stderr), exits_as_errors(), measuring:
                    seconds = run_any_job(job, evaluations, self.store, device, self.artifacts)
                return JobStatus("done", duration(time.monotonic() - started), seconds=seconds)
            except Exception as error:
                return status_of(error)
            finally:
                # An idle worker's map would hold the disk space of a signal that the cache drops.
                if device != "cpu" or (job.signal.is_slow_to_make and job.signal.is_mapped):
                    gc.collect()
                if device != "cpu" and "torch" in sys.modules:
                    with suppress(RuntimeError):  # a CUDA error is raised again by every call
                        sys.modules["torch"].cuda.empty_cache()  # for the GPU's other jobs

    def save_failure(self, job: Job, status: JobStatus) -> None:
        fields = {"job": job.title, "cause": status.text, "traceback": status.traceback}
        with suppress(OSError):  # the cause may be a full disk
            for evaluation in self.missing(job):
                self.store.save_failure(Failure(evaluation_key=evaluation.key, **fields))


def status_of(error: Exception) -> JobStatus:
    """Return the status of a job that ended with this error."""
    is_plain = isinstance(error, InputError | ExitError | WorkerDiedError)
    cause = str(error) if is_plain else f"{type(error).__name__}: {error}"
    trace = "".join(traceback.format_exception(error))
    if isinstance(error, MemoryError | WorkerDiedError) or OUT_OF_MEMORY.search(cause):
        return JobStatus("out of memory", cause, trace)
    # The trace also holds the errors that a library has wrapped in its own.
    return JobStatus("crashed" if CUDA_ERROR.search(trace) else "failed", cause, trace)
