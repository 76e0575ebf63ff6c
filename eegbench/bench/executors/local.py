"""Running jobs on this machine, as many at once as the cores and each GPU's memory allow."""

import pickle
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path

from eegbench.bench.executors import devices, estimates
from eegbench.bench.executors.base import Batches, Executor, JobStatus, OnEnd, status_of
from eegbench.bench.executors.workers import Pool, Worker
from eegbench.bench.exits import ExitError
from eegbench.bench.request import Request
from eegbench.errors import InputError
from eegbench.io import cache
from eegbench.io.console import count, say
from eegbench.preprocessing.cache import Signal
from eegbench.scoring.job import Job, signals_of

MOST_JOBS_PER_GPU = 8
CONTEXT_BYTES = 6 * 10**8  # what CUDA itself takes for each process, until that ends
LOOK_AHEAD = 64  # jobs that wait for one kind of device, while work for the other is sought
SECONDS_BETWEEN_LOOKS = 2  # a running job may have measured that it needs less


class LocalExecutor(Executor):
    def __init__(self, request: Request) -> None:
        if request.slurm:
            raise InputError(f"slurm.{min(request.slurm)} is set. Add --executor slurm.")
        super().__init__(request)
        self.devices = devices.choose_devices(request.device)

    def count_workers(self, n_jobs: int) -> int:
        return devices.count_workers(len(self.devices), self.jobs_at_once, n_jobs)

    def describe(self, n_jobs: int) -> str:
        n_workers, cores = self.count_workers(n_jobs), devices.count_cores()
        crowded = f" on only {count(cores, 'core')}" if n_workers > cores else ""
        at_once = f", {n_workers} at a time{crowded}" if n_workers > 1 else ""
        return ", ".join(self.devices) + at_once

    def run(
        self, batches: Batches, n_jobs: int, may_start: Callable[[], bool], on_end: OnEnd
    ) -> None:
        n_workers = self.count_workers(n_jobs or sys.maxsize)  # a download may yet bring jobs
        Scheduler(self, n_workers, may_start, on_end).run(batches)


def preprocess(signals: Sequence[Signal], jobs_at_once: int | None) -> None:
    """Spread the recordings over the cores. Whatever fails is left for its job to report."""
    slow = [signal for signal in signals if not signal.is_cached and signal.is_slow_to_make]
    n_recordings = sum(len(signal.recordings) for signal in slow)
    if slow and (n_workers := devices.count_workers(1, jobs_at_once, n_recordings)) > 1:
        with Pool(n_workers) as pool:
            for signal in slow:
                with suppress(Exception):
                    signal.load(pool.map)


@dataclass(eq=False)
class _Task:
    """A job on its way to a worker."""

    job: Job
    pickled_attempt: bytes
    gpu_memo: Path | None
    """Where its need of GPU memory is noted; None if it runs on the CPU."""
    is_retry: bool = False
    """Whether it goes first, and into a new process."""
    is_alone: bool = False
    """Whether it must have its device to itself."""


class Scheduler:
    """Hands jobs to workers in their order. They go on while the caller prepares the next."""

    def __init__(
        self, executor: Executor, n_workers: int, may_start: Callable[[], bool], on_end: OnEnd
    ) -> None:
        self.executor, self.may_start, self.on_end = executor, may_start, on_end
        self.pool = Pool(n_workers)
        gpus = devices.check_gpus([device for device in executor.devices if device != "cpu"])
        self.free_bytes = {device: gpu.free_bytes for device, gpu in gpus.items()}
        self.waiting: list[_Task] = []
        self.running: dict[Worker, tuple[_Task, str]] = {}
        self.elsewhere: list[Job] = []
        self.changed = threading.Condition()
        self.error: BaseException | None = None
        self.has_crashed = False

    def run(self, batches: Batches) -> None:
        n_workers, latest = len(self.pool.workers), ""
        ahead = LOOK_AHEAD if self.free_bytes and n_workers > 1 else 1
        with self.pool:
            for job in chain.from_iterable(batches):
                if not self.may_start():
                    break
                if (signal := job.signal).key != latest:
                    latest = signal.key
                    self._make(signal)
                self._start(job, wait=False)
                self._wait(lambda: len(self.running) < n_workers and len(self.waiting) < ahead)
            self._wait(self._is_idle)
            if self.elsewhere and self.may_start():
                say(f"Last, {count(len(self.elsewhere), 'job')} that another run had.")
                for job in self.elsewhere:
                    self._start(job, wait=True)
                self._wait(self._is_idle)

    def _make(self, signal: Signal) -> None:
        """Make a signal once the cache can hold it beside those of the unfinished jobs."""

        def needed() -> list[Signal]:
            tasks = [*self.waiting, *(task for task, _ in self.running.values())]
            return signals_of(task.job for task in tasks)

        def has_room() -> bool:
            n_bytes = sum(other.n_bytes for other in needed() if other.key != signal.key)
            return not n_bytes or n_bytes + signal.n_bytes <= cache.bound_bytes()

        with self.changed:
            self._wait(has_room)
            others = needed()
        with ExitStack() as pins:
            for other in others:
                pins.enter_context(cache.pinned(other.path))
            preprocess([signal], self.executor.jobs_at_once)

    def _start(self, job: Job, *, wait: bool) -> None:
        """Run a single job at a time in this process, unless a CUDA error might spoil that."""
        on_gpu = bool(self.free_bytes) and estimates.uses_gpu(job)
        needs_worker = len(self.pool.workers) > 1 or on_gpu or self.has_crashed or wait
        if needs_worker and (task := self._task(job, on_gpu, wait)):
            self._add(task)
            return
        self._wait(self._is_idle)
        if self.may_start():
            device = self.executor.devices[0] if on_gpu else "cpu"
            status = self.executor.attempt(job, device, wait=wait)
            self.has_crashed |= status.state == "crashed"
            if status.state == "crashed" and (task := self._task(job, on_gpu, wait)):
                self._retry(task, status)
            else:
                self._end(job, status, device)

    def _task(self, job: Job, on_gpu: bool, wait: bool) -> _Task | None:
        """Return the job as a worker takes it; or None, if its model cannot be pickled."""
        import cloudpickle

        try:  # in this thread, as another would see the job change under it
            attempt = cloudpickle.dumps(partial(self.executor.attempt, job, wait=wait))
        except Exception:
            return None
        return _Task(job, attempt, estimates.gpu_memo(job) if on_gpu else None)

    def _add(self, task: _Task) -> None:
        with self.changed:
            self.waiting.insert(0 if task.is_retry else len(self.waiting), task)
            self._start_waiting()

    def _retry(self, task: _Task, status: JobStatus) -> None:
        task.is_retry, task.is_alone = True, status.state == "out of memory"
        how = "on its own" if task.is_alone else "in a new process"
        cause = status.text.partition("\n")[0].rstrip(".")
        say(f"{task.job.title}: {cause}. It will run again {how}.")
        self._add(task)

    def _end(self, job: Job, status: JobStatus, device: str) -> None:
        if status.seconds is not None:  # jobs that share a GPU slow each other down
            n_sharing = 1 if device == "cpu" else 1 + len(self._tasks_on(device))
            estimates.remember_time(job, device, status.seconds / n_sharing)
        if status.state == "running elsewhere":
            self.elsewhere.append(job)
            return
        if status.has_failed:
            self.executor.save_failure(job, status)
        self.on_end(job, status)

    def _is_idle(self) -> bool:
        return not self.running and not self.waiting

    def _wait(self, is_over: Callable[[], bool]) -> None:
        with self.changed:
            while self.error is None and not is_over():
                self.changed.wait(SECONDS_BETWEEN_LOOKS)
                self._start_waiting()
            if self.error is not None:
                raise self.error

    def _start_waiting(self) -> None:
        if self.pool.is_closed or self.error or not self.may_start():
            self.waiting.clear()
        blocked = set()  # small tasks do not pass a large one, which would then wait for ever
        for task in list(self.waiting):
            is_on_cpu = task.gpu_memo is None
            if len(self.running) == len(self.pool.workers) or is_on_cpu in blocked:
                continue
            if not (device := self._device_for(task)):
                blocked.add(is_on_cpu)
                continue
            worker = self._worker_for(task, device)
            self.waiting.remove(task)
            self.running[worker] = task, device
            self.pool.threads.submit(self._run_on, worker, task, device)

    def _device_for(self, task: _Task) -> str | None:
        if task.gpu_memo is None:
            most = max(1, len(self.pool.workers) - len(self.free_bytes))  # leave each GPU a worker
            return "cpu" if self._may_join(task, "cpu", most) else None
        most = self.executor.jobs_at_once or MOST_JOBS_PER_GPU
        gpus = [gpu for gpu in self.free_bytes if self._may_join(task, gpu, most)]
        fitting = [gpu for gpu in gpus if not self._tasks_on(gpu) or self._fits(task, gpu)]
        return min(fitting, key=lambda gpu: len(self._tasks_on(gpu)), default=None)

    def _tasks_on(self, device: str) -> list[_Task]:
        return [task for task, where in self.running.values() if where == device]

    def _may_join(self, task: _Task, device: str, most: int) -> bool:
        others = self._tasks_on(device)
        return not others or (len(others) < most and not any(t.is_alone for t in [task, *others]))

    def _fits(self, task: _Task, gpu: str) -> bool:
        memos = [other.gpu_memo for other in [task, *self._tasks_on(gpu)] if other.gpu_memo]
        opened = [worker for worker in self.pool.workers if worker.gpu == gpu]
        n_contexts = len(opened) + all(worker in self.running for worker in opened)
        needed = sum(map(estimates.gpu_bytes, memos)) + n_contexts * CONTEXT_BYTES
        return needed <= self.free_bytes[gpu]

    def _worker_for(self, task: _Task, device: str) -> Worker:
        """Return an idle worker; if possible, one that has used this device, or else no GPU."""
        gpu = None if device == "cpu" else device
        idle = [worker for worker in self.pool.workers if worker not in self.running]
        for other in idle:
            if task.is_alone and other.gpu == gpu:  # idle processes hold memory too
                other.stop()
        worker = min(idle, key=lambda w: (w.gpu != gpu, bool(w.gpu), not w.process))
        if task.is_retry or (gpu and worker.gpu not in (None, gpu)):
            worker.stop()
        worker.gpu = gpu or worker.gpu
        return worker

    def _run_on(self, worker: Worker, task: _Task, device: str) -> None:
        try:
            outcome = worker.call(_call_pickled, task.pickled_attempt, device)
            status = status_of(outcome) if isinstance(outcome, Exception) else outcome
            is_spoilt = status.state in ("crashed", "out of memory")
            with self.changed:
                del self.running[worker]
                if self.pool.is_closed:
                    return
                if is_spoilt:
                    worker.stop()
                if (is_spoilt or isinstance(outcome, ExitError)) and not task.is_retry:
                    self._retry(task, status)
                else:
                    self._end(task.job, status, device)
                self._start_waiting()
                self.changed.notify_all()
        except BaseException as error:  # for the caller's thread to raise
            with self.changed:
                self.error = error
                self.changed.notify_all()


def _call_pickled(function: bytes, device: str) -> JobStatus:
    return pickle.loads(function)(device)
