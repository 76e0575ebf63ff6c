"""Running jobs as Slurm arrays, through submitit. The store says what has been done."""

import io
import math
import re
import shutil
import subprocess
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence, Sized
from contextlib import redirect_stderr
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, PositiveFloat, PositiveInt

from eegbench.bench.executors.devices import choose_devices, count_cores
from eegbench.bench.executors.local import Executor, JobStatus, preprocess, signals_of
from eegbench.bench.executors.worker_pool import uses_gpu
from eegbench.bench.request import Request
from eegbench.errors import InputError
from eegbench.io import console
from eegbench.io.checksums import read_json, write_json
from eegbench.io.files import digest, locked
from eegbench.preprocessing.cache import Signal
from eegbench.scoring.job import Job
from eegbench.settings import Settings

FORMAT = 2
IF_DAMAGED = "its tasks are not followed, and a run submits their unfinished jobs again"
FULL = re.compile(
    "(Max|Grp)Submit|MaxJobCount|queue full|temporarily (unavailable|unable|disabled)"
)
# sbatch says this of every limit, and as a rule names the limit in a line before it.
SOME_LIMIT, NAMED_LIMIT = "job submit limit", re.compile(r"\b(QOS|Assoc|Max)[A-Z]")
LONGEST_POLL_SECONDS = 30
Word = Annotated[str, Field(pattern=r"^[\w.,:&|*\[\]()@+-]+$")]


def says_full(refusal: str, *, may_be_full: bool) -> bool:
    """Whether sbatch refused for the number of tasks, so that fewer or later ones may pass."""
    is_vague = SOME_LIMIT in refusal and not NAMED_LIMIT.search(refusal)
    return bool(FULL.search(refusal)) or (is_vague and may_be_full)


def note_array(folder: Path, array: str, jobs_by_task: dict[str, list[str]]) -> None:
    write_json(folder / f"{array}.json", {"format": FORMAT, "tasks": jobs_by_task})


def require_slurm() -> None:
    if not all(map(shutil.which, ("sbatch", "squeue", "srun"))):
        raise InputError(
            "--executor slurm needs sbatch, squeue and srun, and this machine lacks them. "
            "Run it on the cluster's login node, or use --executor local."
        )


def queue_status(store: Path) -> str:
    """A line on the store's tasks, if it ever had any."""
    tasks = _submitted(store / "slurm")
    if not tasks:
        return ""
    try:
        states = Counter(state for task, state in read_queue().items() if task in tasks)
    except InputError as error:
        return str(error)
    counts = [f"{n:,} {state}" for state, n in sorted(states.items())]
    return f"Slurm tasks: {', '.join(counts) or 'none in the queue'}; {len(tasks):,} submitted."


def _submitted(folder: Path) -> dict[str, list[str]]:
    paths = sorted(folder.glob("[0-9]*.json"), key=lambda path: (len(path.stem), path.stem))
    records = (read_json(path, IF_DAMAGED, needs_checksum=False) for path in paths)
    return {task: jobs for record in records for task, jobs in record.get("tasks", {}).items()}


def own_tasks(folder: Path, queue: dict[str, str]) -> dict[str, str]:
    """The part of the queue that a store has submitted."""
    submitted = _submitted(folder)
    return {task: state for task, state in queue.items() if task in submitted}


def tasks_of_jobs(folder: Path, queue: dict[str, str] | None) -> dict[str, str]:
    """Each job's latest task, of those in the queue or of all."""
    tasks = _submitted(folder).items()
    return {job: task for task, jobs in tasks if queue is None or task in queue for job in jobs}


def read_queue() -> dict[str, str]:
    """The state of each task. squeue needs no accounting, unlike the sacct that submitit asks."""
    command = ["squeue", "--noheader", "--all", "--array", "--name=eegbench", "--format=%i %T"]
    try:
        answer = subprocess.run(command, capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        cause = " ".join(str(getattr(error, "stderr", None) or error).split())
        raise InputError(f"Slurm does not answer ({cause}). Try again on a login node.") from None
    return {task: state.lower() for task, state in map(str.split, answer.stdout.splitlines())}


class SlurmSettings(Settings):
    """What each task of an array asks for."""

    partition: Word | None = None
    account: Word | None = None
    qos: Word | None = None
    constraint: Word | None = None
    gpus: int | None = Field(None, ge=0, description="1 with --device cuda or --profile paper")
    cpus: PositiveInt | None = Field(None, description="by default, one for each of --jobs")
    memory_gb: PositiveFloat | None = Field(None, description="by default, the cluster's")
    minutes: PositiveInt = 240
    requeues: int = Field(20, ge=0, description="of a task that is out of time")
    jobs_per_task: PositiveInt | None = Field(None, description="by default, --jobs")
    tasks_at_once: PositiveInt = 256
    max_queued: PositiveInt = Field(1000, description="tasks in the queue, waiting or running")
    array_size: PositiveInt = Field(1000, description="at most the cluster's MaxArraySize")
    wait: bool = Field(True, description="false returns once all is submitted")

    def count_gpus(self, device: str | None, profile: str | None) -> int:
        if device not in (None, "auto", "cpu", "cuda"):
            raise InputError(
                f"--device {device} does not go with Slurm, which chooses the GPU. "
                f"Use --device cpu or cuda, and --set slurm.gpus=N."
            )
        if device == "cpu":
            return 0
        return int(device == "cuda" or profile == "paper") if self.gpus is None else self.gpus


@dataclass
class _Task:
    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __call__(self) -> None:
        from threadpoolctl import threadpool_limits

        threadpool_limits(count_cores())
        self.function(*self.arguments)

    def checkpoint(self) -> Any:
        """submitit requeues it as it is. Its jobs then go on from their own checkpoints."""
        from submitit.helpers import DelayedSubmission

        return DelayedSubmission(self)


def _prepare(signal: Signal) -> None:
    preprocess([signal], None)
    signal.load()


def _run(executor: Executor, jobs: Sequence[Job], device: str) -> None:
    """On the node, with the devices that Slurm has given to the task."""
    try:
        executor.devices = choose_devices(device)
    except InputError as error:  # or the cause would be in the task's log alone
        for job in jobs:
            executor.record(job, JobStatus("failed", cause=str(error)))
        raise
    Executor.run(executor, jobs)


class SlurmExecutor(Executor):
    jobs_at_once: int

    def __init__(self, request: Request) -> None:
        self.settings = SlurmSettings.checked(request.slurm, "slurm")
        self.gpus = self.settings.count_gpus(request.device, request.profile)
        super().__init__(request)
        self.folder, self.jobs_at_once = request.out / "slurm", request.jobs or max(1, self.gpus)

    def _choose_devices(self, request: Request) -> list[str]:
        return ["cuda" if self.gpus else "cpu"]

    def count_workers(self, n_jobs: int) -> int:
        return max(1, min(n_jobs, self.settings.tasks_at_once * self.jobs_at_once))

    def describe(self, n_jobs: int) -> str:
        return f"{self.devices[0]} through Slurm, up to {self.count_workers(n_jobs):,} at a time"

    def run(
        self,
        jobs: Iterable[Job | None],
        n_jobs: int | None = None,
        may_start: Callable[[], bool] = lambda: True,
        on_end: Callable[[Job], None] = lambda job: None,
    ) -> int:
        """Keep the queue filled with the jobs that are not in it yet, and follow them.

        The arguments are those of `Executor.run`, but `may_start` ends only the submitting.
        """
        n_jobs = len(jobs) if isinstance(jobs, Sized) else n_jobs
        feeder, pause = _Feeder(self, jobs), 1.0
        n_ended = n_failed = 0
        with console.progress("All jobs", n_jobs or 0) as done:
            while True:
                feeder.fill_queue(may_start)
                if feeder.is_done and not (self.settings.wait and feeder.sent):
                    return n_failed
                time.sleep(pause := min(1.2 * pause, LONGEST_POLL_SECONDS))
                try:
                    queued = tasks_of_jobs(self.folder, read_queue())
                except InputError:  # a busy controller answers again later
                    continue
                ended = [name for name in feeder.sent if name not in queued]
                last_tasks = tasks_of_jobs(self.folder, None) if ended else {}
                for name in ended:
                    job = feeder.sent.pop(name)
                    failure = self._failure(job, last_tasks.get(name, ""))
                    n_ended, n_failed = n_ended + 1, n_failed + bool(failure)
                    place = f"{n_ended}/{n_jobs}" if n_jobs else n_ended
                    if failure or self.lists_jobs:
                        console.say(f"[{place}] {job.title}: {failure or 'done'}")
                    done(1)
                    on_end(job)

    def submit(self, tasks: list[_Task], gpus: int, after: Collection[str]) -> list[str]:
        """Submit one array, and return its tasks' numbers. submitit raises any refusal."""
        import submitit

        settings, logs = self.settings, self.folder / "logs"
        submitter = submitit.SlurmExecutor(logs, settings.requeues)
        wanted = settings.model_dump(include={"partition", "account", "qos", "constraint"}) | {
            "job_name": "eegbench",
            "time": settings.minutes,
            "cpus_per_task": settings.cpus or self.jobs_at_once,
            "gres": f"gpu:{gpus}" if gpus else None,
            "mem": settings.memory_gb and f"{round(1024 * settings.memory_gb)}M",
            "array_parallelism": settings.tasks_at_once,
            "dependency": ":".join(["afterany", *sorted(after)]) if after else None,
            "signal_delay_s": min(90, 15 * settings.minutes),
            "stderr_to_stdout": True,
            "additional_parameters": {"requeue": True},
        }
        submitter.update_parameters(**{n: v for n, v in wanted.items() if v is not None})
        before = set(logs.glob("*"))
        try:
            with redirect_stderr(io.StringIO()):  # submitit prints a refusal, and raises it too
                return [own.job_id for own in submitter.submit_array(tasks)]
        except submitit.core.utils.FailedJobError:
            # Its drafts stay behind, and a full queue may refuse all night.
            for draft in {
                *logs.glob(".submission_file_*"),
                *logs.glob("[0-9a-f]" * 32 + ".pkl"),
            } - before:
                draft.unlink()
            raise

    def _failure(self, job: Job, task: str) -> str:
        if not (missing := self.missing(job)):
            return ""
        if failure := self.store.failure(missing[0].key):
            return f"FAILED. {failure.cause}"
        cause = (
            f"Slurm ended its task {task} early; see slurm/logs/{task}_0_log.out in the store. "
            f"The same command goes on from the last checkpoint."
        )
        return self.record(job, JobStatus("failed", cause=cause))


class _Feeder:
    """Submits jobs in their order, as far as `max_queued` and the cluster's own limits allow."""

    def __init__(self, executor: SlurmExecutor, jobs: Iterable[Job | None]) -> None:
        self.executor, self.settings, self.source = executor, executor.settings, iter(jobs)
        self.per_task = self.settings.jobs_per_task or executor.jobs_at_once
        self.held: dict[str, Job] = {}
        self.sent: dict[str, Job] = {}
        """The jobs that were submitted, by this run or another, and have not been seen to end."""
        self.preparing: dict[str, str] = {}
        """By a signal's key, the task that makes it."""
        self.array_size = self.settings.array_size
        self.n_read = self.n_submitted = 0
        self.is_done = self.is_all_read = self.is_paused = self.has_explained = False

    def fill_queue(self, may_start: Callable[[], bool]) -> None:
        """Submit until the queue is full, or no job is left."""
        while not self.is_done:
            if may_start():
                self._read()
            if not may_start() or (self.is_all_read and not self.held):
                self._finish()
            elif self.held:
                with locked(self.executor.folder / "submitting.lock"):
                    if not self._submit_next():
                        return

    def _read(self) -> None:
        """A queue's worth. After a None the source may block, so all before it goes in first."""
        if self.is_paused and self.held:
            return
        self.is_paused = False
        while not self.is_paused and len(self.held) < self.settings.max_queued * self.per_task:
            try:
                job = next(self.source)
            except StopIteration:
                self.is_all_read = True
                return
            if job is None:
                self.is_paused = True
            else:
                self.held[_name(job)] = job
                self.n_read += 1

    def _finish(self) -> None:
        self.is_done = True
        if self.n_read:
            console.say(
                f"Submitted {console.count(self.n_submitted, 'job')} to Slurm; "
                f"{self.n_read - len(self.held) - self.n_submitted:,} were there already. "
                f"They go on without this command, which can be given again."
            )

    def _submit_next(self) -> bool:
        """Try one array, and return whether to go on at once."""
        executor = self.executor
        try:
            queue = own_tasks(executor.folder, read_queue())
        except InputError:
            if self.sent:  # a busy controller answers again later
                return False
            raise
        queued = tasks_of_jobs(executor.folder, queue)
        self._move([name for name in self.held if name in queued])
        if not self.held:
            return True
        room, most = self.settings.max_queued - len(queue), self.settings.max_queued
        # Waiting for some room makes a few large arrays, where there would be many small ones.
        if room < max(1, min(most // 4, len(self.held) // self.per_task)):
            return self._wait(f"slurm.max_queued is {most:,}")
        room = min(room, self.array_size)
        first = self._next_together()[: room * self.per_task]
        if ended := [name for name in first if not executor.missing(self.held[name])]:
            self._move(ended)
            return True

        from submitit.core.utils import FailedJobError

        signals = signals_of(self.held[name] for name in first)
        unmade = [own for own in signals if not own.is_cached and own.key not in self.preparing]
        n_tasks = len(unmade[:room]) or math.ceil(len(first) / self.per_task)
        try:
            if unmade:
                self._submit_signals(unmade[:room])
            else:
                waited_for = {self.preparing.get(own.key) for own in signals} & queue.keys()
                trials = (trial for name in first for trial in self.held[name].trials)
                waited_for |= {queued.get(_name(trial)) for trial in trials}
                self._submit_jobs(first, {_array_of(task) for task in waited_for if task})
        except FailedJobError as error:
            refusal = " ".join(str(error).split())
            if not says_full(refusal, may_be_full=bool(queue) or n_tasks > 1):
                raise InputError(
                    f"Slurm refused the jobs: {refusal} "
                    f"Change what they ask for with --set slurm.NAME=VALUE."
                ) from None
            # An array that is larger than the cluster's limit would be refused for ever.
            self.array_size = max(1, n_tasks // 2)
            return n_tasks > 1 or self._wait(refusal)
        self.array_size = min(2 * self.array_size, self.settings.array_size)
        return True

    def _next_together(self) -> list[str]:
        """Tuned fits get arrays of their own, which wait for those of their trials."""
        names = list(self.held)
        if self.held[names[0]].search:
            return list(takewhile(lambda name: self.held[name].search, names))
        return [name for name in names if not self.held[name].search]

    def _submit_signals(self, signals: list[Signal]) -> None:
        """Without a GPU, which would stand idle."""
        tasks = self.executor.submit([_Task(_prepare, (signal,)) for signal in signals], 0, ())
        note_array(self.executor.folder, _array_of(tasks[0]), {task: [] for task in tasks})
        self.preparing |= {signal.key: task for signal, task in zip(signals, tasks, strict=True)}

    def _submit_jobs(self, names: list[str], after: Collection[str]) -> None:
        """Those of the first one's kind: an array either asks for GPUs or does not."""
        executor, held = self.executor, self.held
        gpus = {name: executor.gpus * uses_gpu(held[name].settings) for name in names}
        n_gpus = gpus[names[0]]
        names = [name for name in names if gpus[name] == n_gpus]
        for name in names:
            executor.store.forget_failures(held[name].evaluations)
        groups = [names[at : at + self.per_task] for at in range(0, len(names), self.per_task)]
        device = "cuda" if n_gpus else "cpu"
        work = [_Task(_run, (executor, [held[name] for name in own], device)) for own in groups]
        tasks = executor.submit(work, n_gpus, after)
        note_array(executor.folder, _array_of(tasks[0]), dict(zip(tasks, groups, strict=True)))
        self.n_submitted += len(names)
        self._move(names)

    def _move(self, names: list[str]) -> None:
        self.sent |= {name: self.held.pop(name) for name in names}

    def _wait(self, why: str) -> bool:
        if not self.has_explained:
            console.say(
                f"The queue is full ({why}). The other jobs are submitted as it empties, "
                f"so leave this command running, or give it again later."
            )
        self.has_explained = True
        return False


def _array_of(task: str) -> str:
    return task.partition("_")[0]


def _name(job: Job) -> str:
    return digest(job.key, job.code.key, sorted(job.evaluations))
