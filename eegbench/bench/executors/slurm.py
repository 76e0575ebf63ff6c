"""Running jobs as Slurm arrays, through submitit. The store says what has been done."""

import io
import math
import re
import shutil
import subprocess
import time
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from contextlib import redirect_stderr
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, PositiveFloat, PositiveInt

from eegbench.bench.executors.base import Batches, Executor, JobStatus, OnEnd
from eegbench.bench.executors.devices import choose_devices, count_cores
from eegbench.bench.executors.estimates import uses_gpu
from eegbench.bench.executors.local import Scheduler, preprocess
from eegbench.bench.request import Request
from eegbench.errors import InputError
from eegbench.io.console import count, say
from eegbench.io.files import digest, locked, read_json, write_json
from eegbench.preprocessing.cache import Signal
from eegbench.scoring.job import Job, signals_of
from eegbench.settings import Settings

FORMAT = 2
FULL = re.compile(
    "(Max|Grp)Submit|MaxJobCount|queue full|temporarily (unavailable|unable|disabled)"
)
# sbatch says this of every limit, and as a rule names the limit in a line before it.
SOME_LIMIT, NAMED_LIMIT = "job submit limit", re.compile(r"\b(QOS|Assoc|Max)[A-Z]")
LONGEST_POLL_SECONDS = 30
Word = Annotated[str, Field(pattern=r"^[\w.,:&|*\[\]()@+-]+$")]


class SlurmSettings(Settings):
    """What each task of an array asks for."""

    partition: Word | None = None
    account: Word | None = None
    qos: Word | None = None
    constraint: Word | None = None
    cpu_partition: Word | None = Field(None, description="for the tasks that need no GPU")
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


@dataclass
class _Call:
    """What one task of an array does."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __call__(self) -> None:
        from threadpoolctl import threadpool_limits

        threadpool_limits(count_cores())
        self.function(*self.arguments)

    def checkpoint(self) -> Any:
        """Have submitit requeue the task as it is. Its jobs go on from their own checkpoints."""
        from submitit.helpers import DelayedSubmission

        return DelayedSubmission(self)


def _prepare(signal: Signal) -> None:
    preprocess([signal], None)
    signal.load()


def _run(executor: "SlurmExecutor", jobs: Sequence[Job], device: str) -> None:
    """Run jobs on a node, with the devices that Slurm has given to the task."""
    try:
        executor.devices = choose_devices(device)
    except InputError as error:  # or the cause would be in the task's log alone
        for job in jobs:
            executor.save_failure(job, JobStatus("failed", str(error)))
        raise
    n_workers = min(len(jobs), executor.jobs_at_once)
    Scheduler(executor, n_workers, lambda: True, _say_end).run([jobs])


def _say_end(job: Job, status: JobStatus) -> None:
    say(f"{job.title}: {status}")


class SlurmExecutor(Executor):
    jobs_at_once: int

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.settings = settings = SlurmSettings.checked(request.slurm, "slurm")
        if request.device not in (None, "auto", "cpu", "cuda"):
            raise InputError(
                f"--device {request.device} does not go with Slurm, which chooses the GPU. "
                f"Use --device cpu or cuda, and --set slurm.gpus=N."
            )
        default = int(request.device == "cuda" or request.profile == "paper")
        asked = default if settings.gpus is None else settings.gpus
        self.gpus = 0 if request.device == "cpu" else asked
        self.devices = ["cuda" if self.gpus else "cpu"]
        self.least_gpus = 0
        """What a task asks for that needs no GPU. Some partitions refuse one that has none."""
        self.folder, self.jobs_at_once = request.out / "slurm", request.jobs or max(1, self.gpus)

    def count_workers(self, n_jobs: int) -> int:
        return max(1, min(n_jobs, self.settings.tasks_at_once * self.jobs_at_once))

    def describe(self, n_jobs: int) -> str:
        return f"{self.devices[0]} through Slurm, up to {self.count_workers(n_jobs):,} at a time"

    def run(
        self, batches: Batches, n_jobs: int, may_start: Callable[[], bool], on_end: OnEnd
    ) -> None:
        """Submit the jobs that are not in the queue yet. `may_start` ends only the submitting."""
        feeder = _Feeder(self, on_end)
        for jobs in batches:
            feeder.submit_all(jobs, may_start)
        if feeder.n_submitted or feeder.n_found:
            say(
                f"Submitted {count(feeder.n_submitted, 'job')} to Slurm; {feeder.n_found:,} were "
                f"there already. They go on without this command, which can be given again."
            )
        while self.settings.wait and feeder.sent:
            feeder.follow()

    def submit(self, tasks: list[_Call], gpus: int, after: Collection[str]) -> list[str]:
        """Submit one array, and return its tasks' numbers. submitit raises any refusal."""
        from submitit.core.utils import FailedJobError

        try:
            return self._submit(tasks, gpus or self.least_gpus, after)
        except FailedJobError as error:
            may_lack_gpu = not (gpus or self.least_gpus or self.settings.cpu_partition)
            if not (self.gpus and may_lack_gpu) or FULL.search(str(error)) or _is_vague(str(error)):
                raise
        numbers = self._submit(tasks, 1, after)
        self.least_gpus = 1
        say(
            "Slurm refused tasks without a GPU, so they now ask for one, which stands idle. "
            "--set slurm.cpu_partition=NAME sends them to another partition."
        )
        return numbers

    def _submit(self, tasks: list[_Call], gpus: int, after: Collection[str]) -> list[str]:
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
        if settings.cpu_partition and not gpus:  # a QOS and a constraint belong to their partition
            wanted |= {"partition": settings.cpu_partition, "qos": None, "constraint": None}
        submitter.update_parameters(**{n: v for n, v in wanted.items() if v is not None})
        before = set(logs.glob("*"))
        try:
            with redirect_stderr(io.StringIO()):  # submitit prints a refusal, and raises it too
                return [task.job_id for task in submitter.submit_array(tasks)]
        except submitit.core.utils.FailedJobError:
            # Its drafts stay behind, and a full queue may refuse all night.
            drafts = {*logs.glob(".submission_file_*"), *logs.glob("[0-9a-f]" * 32 + ".pkl")}
            for draft in drafts - before:
                draft.unlink()
            raise


class _Feeder:
    """Submits jobs in their order, as far as `max_queued` and the cluster's own limits allow."""

    def __init__(self, executor: SlurmExecutor, on_end: OnEnd) -> None:
        self.executor, self.settings, self.on_end = executor, executor.settings, on_end
        self.per_task = self.settings.jobs_per_task or executor.jobs_at_once
        self.held: dict[str, Job] = {}
        self.sent: dict[str, Job] = {}
        """The jobs that were submitted, by this run or another, and have not been seen to end."""
        self.preparing: dict[str, str] = {}
        """By a signal's key, the task that makes it."""
        self.array_size, self.pause = self.settings.array_size, 1.0
        self.n_submitted = self.n_found = 0
        self.has_explained = False

    def submit_all(self, jobs: Sequence[Job], may_start: Callable[[], bool]) -> None:
        self.held = {_name(job): job for job in jobs}
        while self.held and may_start():
            with locked(self.executor.folder / "submitting.lock"):
                why_full = self._submit_next()
            if why_full and not self.has_explained:
                self.has_explained = True
                say(
                    f"The queue takes no more for now ({why_full}). The other jobs are submitted "
                    f"as it empties, so leave this command running, or give it again later."
                )
            if why_full:
                self.follow()

    def follow(self) -> None:
        """Wait a while, and report the jobs that have left the queue."""
        self.pause = min(1.2 * self.pause, LONGEST_POLL_SECONDS)
        time.sleep(self.pause)
        try:
            queued = tasks_of_jobs(self.executor.folder, read_queue())
        except InputError:  # a busy controller answers again later
            return
        if ended := [name for name in self.sent if name not in queued]:
            last_tasks = tasks_of_jobs(self.executor.folder, None)
            for name in ended:
                job = self.sent.pop(name)
                self.on_end(job, self._status(job, last_tasks.get(name, "")))

    def _status(self, job: Job, task: str) -> JobStatus:
        if not (missing := self.executor.missing(job)):
            return JobStatus("done", "done")
        if failure := self.executor.store.failure(missing[0].key):
            return JobStatus("failed", failure.cause)
        cause = (
            f"Slurm ended its task {task} early; see slurm/logs/{task}_0_log.out in the store. "
            f"The same command goes on from the last checkpoint."
        )
        self.executor.save_failure(job, status := JobStatus("failed", cause))
        return status

    def _submit_next(self) -> str:
        """Try one array. Return why the next try must wait, or nothing."""
        from submitit.core.utils import FailedJobError

        executor, held, most = self.executor, self.held, self.settings.max_queued
        try:
            queue = _submitted(executor.folder).keys() & read_queue().keys()
        except InputError:
            if self.sent:  # a busy controller answers again later
                return "Slurm does not answer"
            raise
        queued, room = tasks_of_jobs(executor.folder, queue), most - len(queue)
        first = list(held)[: max(0, min(room, self.array_size)) * self.per_task]
        found = [name for name in held if name in queued]
        if found := found or [name for name in first if not executor.missing(held[name])]:
            self.n_found += len(found)
            self.sent |= {name: held.pop(name) for name in found}
            return ""
        # Waiting for some room makes a few large arrays, where there would be many small ones.
        if room < max(1, min(most // 4, len(held) // self.per_task)):
            return f"slurm.max_queued is {most:,}"

        signals = signals_of(held[name] for name in first)
        unmade = [s for s in signals if not s.is_cached and s.key not in self.preparing]
        del unmade[min(room, self.array_size) :]
        n_tasks = len(unmade) or math.ceil(len(first) / self.per_task)
        try:
            if unmade:
                self._submit_signals(unmade)
            else:
                awaited = {self.preparing.get(signal.key) for signal in signals} & queue
                awaited |= {queued.get(_name(t)) for name in first for t in held[name].trials}
                self._submit_jobs(first, {_array_of(task) for task in awaited if task})
        except FailedJobError as error:
            refusal = " ".join(str(error).split())
            if not (FULL.search(refusal) or (_is_vague(refusal) and (queue or n_tasks > 1))):
                raise InputError(
                    f"Slurm refused the jobs: {refusal} "
                    f"Change what they ask for with --set slurm.NAME=VALUE."
                ) from None
            # An array that is larger than the cluster's limit would be refused for ever.
            self.array_size = max(1, n_tasks // 2)
            return "" if n_tasks > 1 else refusal
        self.array_size = min(2 * self.array_size, self.settings.array_size)
        return ""

    def _submit_signals(self, signals: list[Signal]) -> None:
        """Submit tasks that preprocess. They get no GPU, which would stand idle."""
        tasks = self.executor.submit([_Call(_prepare, (signal,)) for signal in signals], 0, ())
        self._note({task: [] for task in tasks})
        self.preparing |= {signal.key: task for signal, task in zip(signals, tasks, strict=True)}

    def _submit_jobs(self, names: list[str], after: Collection[str]) -> None:
        """Submit the jobs of the first one's kind: an array either asks for GPUs or does not."""
        executor, held = self.executor, self.held
        gpus = {name: executor.gpus if uses_gpu(held[name]) else 0 for name in names}
        n_gpus = gpus[names[0]]
        names = [name for name in names if gpus[name] == n_gpus]
        for name in names:
            executor.store.forget_failures(held[name].evaluations)
        groups = [names[at : at + self.per_task] for at in range(0, len(names), self.per_task)]
        device = "cuda" if n_gpus else "cpu"
        work = [_Call(_run, (executor, [held[name] for name in group], device)) for group in groups]
        self._note(dict(zip(executor.submit(work, n_gpus, after), groups, strict=True)))
        self.n_submitted += len(names)
        self.sent |= {name: held.pop(name) for name in names}

    def _note(self, jobs_by_task: dict[str, list[str]]) -> None:
        path = self.executor.folder / f"{_array_of(min(jobs_by_task))}.json"
        write_json(path, {"format": FORMAT, "tasks": jobs_by_task})


def require_slurm() -> None:
    if not all(map(shutil.which, ("sbatch", "squeue", "srun"))):
        raise InputError(
            "--executor slurm needs sbatch, squeue and srun, and this machine lacks them. "
            "Run it on the cluster's login node, or use --executor local."
        )


def read_queue() -> dict[str, str]:
    """Return the state of each task. squeue needs no accounting, unlike submitit's sacct."""
    command = ["squeue", "--noheader", "--all", "--array", "--name=eegbench", "--format=%i %T"]
    try:
        answer = subprocess.run(command, capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        cause = " ".join(str(getattr(error, "stderr", None) or error).split())
        raise InputError(f"Slurm does not answer ({cause}). Try again on a login node.") from None
    return {task: state.lower() for task, state in map(str.split, answer.stdout.splitlines())}


def queue_status(store: Path) -> str:
    """Return a line on the store's tasks, if it ever had any."""
    tasks = _submitted(store / "slurm")
    if not tasks:
        return ""
    try:
        states = Counter(state for task, state in read_queue().items() if task in tasks)
    except InputError as error:
        return str(error)
    counts = [f"{n:,} {state}" for state, n in sorted(states.items())]
    return f"Slurm tasks: {', '.join(counts) or 'none in the queue'}; {len(tasks):,} submitted."


def tasks_of_jobs(folder: Path, queue: Collection[str] | None) -> dict[str, str]:
    """Return each job's latest task, of those in the `queue` or of all."""
    tasks = _submitted(folder).items()
    return {job: task for task, jobs in tasks if queue is None or task in queue for job in jobs}


def _submitted(folder: Path) -> dict[str, list[str]]:
    paths = sorted(folder.glob("[0-9]*.json"), key=lambda path: (len(path.stem), path.stem))
    return {task: jobs for path in paths for task, jobs in read_json(path).get("tasks", {}).items()}


def _is_vague(refusal: str) -> bool:
    return SOME_LIMIT in refusal and not NAMED_LIMIT.search(refusal)


def _array_of(task: str) -> str:
    return task.partition("_")[0]


def _name(job: Job) -> str:
    return digest(job.key, job.code.key, sorted(job.evaluations))
