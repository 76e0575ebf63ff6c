"""Handing tasks to workers in their order, as far as the cores and each GPU's memory allow."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, Self

from eegbench.bench.executors.devices import WorkerSpec
from eegbench.bench.executors.workers import Worker, stop_all
from eegbench.io import environment
from eegbench.io.checksums import read_json, write_json
from eegbench.io.files import digest
from eegbench.methods.card import Card, NetworkCard
from eegbench.scoring.job import Job

UNMEASURED_BYTES = 8 * 10**9  # the largest built-in networks keep 6.5 GB of activations
MARGIN = 1.1
MEASURED_STEP = 3  # the optimiser's state exists only after the first
CPU_METHODS = (
    "band-power",
    "fuzzy-entropy-svm",
    "graph-mahalanobis",
    "own-estimator",
    "signet",
    "tangent-space",
)
CONTEXT_BYTES = 6 * 10**8  # what CUDA itself takes for each process, until that ends
LOOK_AHEAD = 64  # tasks that wait for one kind of device, while work for the other is sought
SECONDS_BETWEEN_LOOKS = 2  # a running job may have measured that it needs less


def uses_gpu(settings: Card) -> bool:
    """A user's `Method` is offered the GPU, as only its author knows whether it has a use."""
    return isinstance(settings, NetworkCard) or settings.name not in CPU_METHODS


def memo_of(job: Job) -> Path:
    """Jobs that differ only in seed or fold share this file."""
    settings, window = job.settings, next(iter(job.evaluations.values())).protocol.window
    kind = settings.name, settings.active_values(), settings.contents(), job.code.method
    key = digest(kind, job.corpus.key, job.corpus.channels, window)
    return environment.cache_dir() / "gpu-memory" / f"{key}.json"


def bytes_needed(memo: Path) -> int:
    """What to set aside for a job of this kind."""
    return round(MARGIN * _measured(memo)) or UNMEASURED_BYTES


def _measured(memo: Path) -> int:
    return read_json(memo, "the next job measures it again").get("bytes", 0)


@contextmanager
def measuring(job: Job, device: str) -> Iterator[None]:
    """Note the job's peak after its first steps, so that others can start, and at its end."""
    import torch
    from torch.optim.optimizer import register_optimizer_step_post_hook

    steps, memo = count(1), memo_of(job)

    def note_peak() -> None:
        peak = max(1, torch.cuda.max_memory_reserved(device))
        if peak > _measured(memo):
            with suppress(OSError):
                write_json(memo, {"bytes": peak})

    def after_step(*_: Any) -> None:
        if next(steps) == MEASURED_STEP:
            note_peak()

    torch.cuda.set_device(device)  # also starts CUDA, without which there is no peak to reset
    torch.cuda.reset_peak_memory_stats(device)
    with register_optimizer_step_post_hook(after_step):
        yield
    note_peak()


@dataclass(eq=False)
class Task:
    function: Callable[[str], Any]
    """Is called in a worker, with the device."""
    on_end: Callable[[Any, Worker], None]
    """Is given what the function returned or raised. It may add tasks, and stop the worker."""
    memo: Path | None = None
    """Where its need of GPU memory is noted; None for a task that uses the CPU."""
    is_alone: bool = False
    """Whether it must have its device to itself."""
    is_retry: bool = False
    """Then it goes first, and into a new process."""


class Scheduler:
    """Runs tasks in the background, so that its caller may block while it makes the next."""

    def __init__(
        self,
        specs: Sequence[WorkerSpec],
        free_bytes: Mapping[str, int],
        most_per_gpu: int,
        may_start: Callable[[], bool],
    ) -> None:
        self.workers = list(map(Worker, specs))
        self.free_bytes, self.most_per_gpu, self.may_start = free_bytes, most_per_gpu, may_start
        self.waiting: list[Task] = []
        self.running: dict[Worker, tuple[Task, str]] = {}
        self.changed = threading.Condition()
        self.threads = ThreadPoolExecutor(len(specs))
        self.error: BaseException | None = None
        self.is_closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        with self.changed:
            self.is_closed = True
        stop_all(self.workers, self.threads)

    def add(self, task: Task) -> None:
        with self.changed:
            self.waiting.insert(0 if task.is_retry else len(self.waiting), task)
            self._start_tasks()

    def wait_for_room(self) -> None:
        """Return once another task might start."""
        most = LOOK_AHEAD if self.free_bytes and len(self.workers) > 1 else 1
        self._wait(lambda: len(self.running) < len(self.workers) and len(self.waiting) < most)

    def wait_for_all(self) -> None:
        self._wait(lambda: not self.running and not self.waiting)

    def _wait(self, is_over: Callable[[], bool]) -> None:
        with self.changed:
            while self.error is None and not is_over():
                self.changed.wait(SECONDS_BETWEEN_LOOKS)
                self._start_tasks()
            if self.error is not None:
                raise self.error

    def _start_tasks(self) -> None:
        if self.is_closed or self.error or not self.may_start():
            self.waiting.clear()
        blocked = set()  # small tasks do not pass a large one, which would then wait for ever
        for task in list(self.waiting):
            is_on_cpu = task.memo is None
            if len(self.running) == len(self.workers) or is_on_cpu in blocked:
                continue
            if not (device := self._device_for(task)):
                blocked.add(is_on_cpu)
                continue
            worker = self._worker_for(task, device)
            self.waiting.remove(task)
            self.running[worker] = task, device
            self.threads.submit(self._run, worker, task, device)

    def _device_for(self, task: Task) -> str | None:
        if task.memo is None:
            most = max(1, len(self.workers) - len(self.free_bytes))  # leave each GPU a worker
            return "cpu" if self._may_join(task, "cpu", most) else None
        gpus = [gpu for gpu in self.free_bytes if self._may_join(task, gpu, self.most_per_gpu)]
        fitting = [gpu for gpu in gpus if not self._tasks_on(gpu) or self._fits(task.memo, gpu)]
        return min(fitting, key=lambda gpu: len(self._tasks_on(gpu)), default=None)

    def _tasks_on(self, device: str) -> list[Task]:
        return [task for task, where in self.running.values() if where == device]

    def _may_join(self, task: Task, device: str, most: int) -> bool:
        others = self._tasks_on(device)
        return not others or (len(others) < most and not any(t.is_alone for t in [task, *others]))

    def _fits(self, memo: Path, gpu: str) -> bool:
        memos = [memo, *(task.memo for task in self._tasks_on(gpu) if task.memo)]
        opened = [worker for worker in self.workers if worker.gpu == gpu]
        n_contexts = len(opened) + all(worker in self.running for worker in opened)
        return sum(map(bytes_needed, memos)) + n_contexts * CONTEXT_BYTES <= self.free_bytes[gpu]

    def _worker_for(self, task: Task, device: str) -> Worker:
        """An idle one; if possible, one that has used this device, or else no GPU."""
        gpu = None if device == "cpu" else device
        idle = [worker for worker in self.workers if worker not in self.running]
        if task.is_alone:  # idle processes hold memory too
            for other in idle:
                if other.gpu == gpu:
                    other.stop()
        worker = min(idle, key=lambda own: (own.gpu != gpu, bool(own.gpu), not own.process))
        if task.is_retry or (gpu and worker.gpu not in (None, gpu)):
            worker.stop()
        worker.gpu = gpu or worker.gpu
        return worker

    def _run(self, worker: Worker, task: Task, device: str) -> None:
        try:
            outcome = worker.call(task.function, device)
            with self.changed:
                del self.running[worker]
                if not self.is_closed:
                    task.on_end(outcome, worker)
                self._start_tasks()
                self.changed.notify_all()
        except BaseException as error:  # for the caller's thread to raise
            with self.changed:
                self.error = error
                self.changed.notify_all()
