"""Running the jobs that a store still lacks. One that fails never stops the others."""

import gc
import sys
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from functools import partial
from typing import Any, Literal, NamedTuple

from eegbench import console
from eegbench.bench import machine
from eegbench.bench.devices import Lane, count_cores, make_lanes
from eegbench.bench.job import Evaluation, Job, run_job
from eegbench.bench.keeping import Keeper
from eegbench.bench.workers import Pool, WorkerDiedError
from eegbench.errors import InputError
from eegbench.preprocessing.cache import Mapper, Signal
from eegbench.results.records import Failure
from eegbench.results.store import Store


class Ending(NamedTuple):
    state: Literal["done", "done elsewhere", "running elsewhere", "out of memory", "failed"]
    seconds: float = 0
    cause: str = ""
    traceback: str = ""


class Executor:
    def __init__(
        self, store: Store, *, keep_stale: bool = False, keeper: Keeper | None = None
    ) -> None:
        self.store, self.keeper = store, keeper or Keeper(store.root)
        self.kept = store.answers() if keep_stale else {}

    def missing(self, job: Job) -> list[Evaluation]:
        def is_answered(question: str) -> bool:
            keys = [f"{question}-{job.code.key}", *self.kept.get(question, [])]
            return any(map(self.store.summary, keys)) and not self.keeper.lacks(job, question)

        return [own for question, own in job.evaluations.items() if not is_answered(question)]

    def run(self, jobs: Sequence[Job], devices: Sequence[str], jobs_at_once: int | None) -> int:
        """Run jobs, and return how many failed.

        Those that ran out of memory, or that another run is doing, get a second round with one
        job to a device.
        """
        n_ended, n_failed, later = 0, 0, list(jobs)
        with console.progress("All jobs", len(jobs)) as done:
            for is_last in (False, True):
                waiting, later = later, []
                lanes = make_lanes(devices, len(devices) if is_last else jobs_at_once, len(waiting))
                is_shared = len(lanes) > len({lane.device for lane in lanes})
                if not is_last:
                    preprocess(signals_of(waiting), jobs_at_once)
                for job, ending in self._attempt_all(waiting, lanes, wait=is_last):
                    is_crowded = ending.state == "out of memory" and is_shared
                    if is_crowded:
                        console.say(f"{job.title}: {ending.cause}. It will run again on its own.")
                    if is_crowded or ending.state == "running elsewhere":
                        later.append(job)
                        continue
                    n_ended += 1
                    n_failed += bool(ending.cause)
                    console.say(f"[{n_ended}/{len(jobs)}] {job.title}: {self.record(job, ending)}")
                    done(1)
        return n_failed

    def attempt(self, job: Job, device: str, *, wait: bool) -> Ending:
        machine.keep_freed_memory()
        with self.store.claim(job.key, wait=wait) as is_ours:
            if not is_ours:
                return Ending("running elsewhere")
            if not (evaluations := self.missing(job)):
                return Ending("done elsewhere")
            started = time.monotonic()
            try:
                with redirect_stdout(sys.stderr):  # what a method prints is no result
                    run_job(job, evaluations, self.store, device, self.keeper)
                return Ending("done", time.monotonic() - started)
            except Exception as error:
                return ending_of(error)
            finally:
                if device != "cpu" and "torch" in sys.modules:
                    gc.collect()
                    sys.modules["torch"].cuda.empty_cache()  # for the GPU's other jobs

    def record(self, job: Job, ending: Ending) -> str:
        """Store a failure, and put any ending into words."""
        if not ending.cause:
            is_ours = ending.state == "done"
            return console.duration(ending.seconds) if is_ours else "done by another run"
        fields = {"job": job.title, "cause": ending.cause, "traceback": ending.traceback}
        with suppress(OSError):  # the cause may be a full disk
            for evaluation in self.missing(job):
                self.store.save_failure(Failure(question=evaluation.question, **fields))
        return f"FAILED. {ending.cause}"

    def _attempt_all(
        self, jobs: Sequence[Job], lanes: Sequence[Lane], *, wait: bool
    ) -> Iterator[tuple[Job, Ending]]:
        if wait and jobs:
            console.say(f"Last, once their device is free: {console.count(len(jobs), 'job')}.")
        # A job that was killed may be killed again, and must not take the run with it.
        with _mapper(lanes, is_apart=wait and bool(jobs)) as mapper:
            for job, ending in mapper(partial(self.attempt, wait=wait), jobs):
                yield job, ending_of(ending) if isinstance(ending, Exception) else ending


class Machine(NamedTuple):
    """This machine, as the place where a run's jobs are done. `Cluster` is the other."""

    executor: Executor
    devices: Sequence[str]
    jobs_at_once: int | None

    @property
    def device(self) -> str:
        return self.devices[0]

    def count_lanes(self, n_jobs: int) -> int:
        return len(make_lanes(self.devices, self.jobs_at_once, n_jobs))

    def describe(self, n_jobs: int) -> str:
        n_lanes, cores = self.count_lanes(n_jobs), count_cores()
        crowded = f" on only {console.count(cores, 'core')}" * (n_lanes > cores)
        return ", ".join(self.devices) + f", {n_lanes} at a time{crowded}" * (n_lanes > 1)

    def run(self, jobs: Sequence[Job]) -> int:
        return self.executor.run(jobs, self.devices, self.jobs_at_once)


def signals_of(jobs: Iterable[Job]) -> list[Signal]:
    return list({signal.key: signal for signal in (job.signal for job in jobs)}.values())


def preprocess(signals: Sequence[Signal], jobs_at_once: int | None) -> None:
    """Spread the recordings over the cores. Whatever fails is left for its job to report."""
    slow = [own for own in signals if not own.is_cached and own.is_slow_to_make]
    lanes = make_lanes(["cpu"], jobs_at_once, sum(len(own.recordings) for own in slow))
    if len(lanes) > 1:
        with Pool(lanes) as pool:
            for signal in slow:
                with suppress(Exception):
                    signal.load(pool.map)


@contextmanager
def _mapper(lanes: Sequence[Lane], *, is_apart: bool) -> Iterator[Mapper]:
    def here(function: Callable[[Any, str], Any], items: Iterable[Any]) -> Iterator[Any]:
        return ((item, function(item, lanes[0].device)) for item in items)

    if len(lanes) > 1 or is_apart:
        with Pool(lanes) as pool:
            yield pool.map
    else:
        yield here


def ending_of(error: Exception) -> Ending:
    is_plain = isinstance(error, InputError | WorkerDiedError)
    cause = str(error) if is_plain else f"{type(error).__name__}: {error}"
    # CUDA's libraries each have their own words for it.
    is_memory = isinstance(error, MemoryError | WorkerDiedError) or any(
        words in cause for words in ("OutOfMemory", "out of memory", "ALLOC_FAILED", "allocate mem")
    )
    trace = "".join(traceback.format_exception(error))
    return Ending("out of memory" if is_memory else "failed", 0, cause, trace)
