"""What a run will cost, stage by stage: downloads, disk, training steps and time."""

import math
import shutil
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from eegbench.bench.executors import estimates
from eegbench.bench.executors.local import Executor, signals_of
from eegbench.bench.executors.worker_pool import uses_gpu
from eegbench.bench.plan.cells import STAGES
from eegbench.bench.plan.corpora import Downloads
from eegbench.bench.plan.jobs import Plan
from eegbench.bench.request import Request
from eegbench.datasets.cross_dataset import component_datasets
from eegbench.datasets.download import Download
from eegbench.errors import InputError
from eegbench.groups import grouped
from eegbench.io import cache as cache_bound
from eegbench.io import environment
from eegbench.io.console import count, duration, size
from eegbench.preprocessing.cache import Signal
from eegbench.scoring.job import Job

ASK_FOR_LESS = "ask for less: fewer benchmarks, or --dataset, --people or --seed 0"
SUMMARY_BYTES = 30_000  # generous: the largest of the leaderboard has 13,000


class Disk(NamedTuple):
    """The bytes that a run adds, at its peak."""

    downloads: int = 0
    cache: int = 0
    results: int = 0


def cache_growth(signal_bytes: int) -> int:
    """How much the cache grows by making so many bytes of signals."""
    return max(0, min(signal_bytes, cache_bound.bound_bytes() - cache_bound.held_bytes()))


def require_room(disk: Disk, signals: Sequence[Signal], request: Request) -> None:
    """Refuse a run whose `signals`, which are yet to be made, or whose files cannot fit."""
    largest = max(signals, key=lambda signal: signal.n_bytes, default=None)
    if largest:
        cache_bound.require_within_bound(largest.n_bytes, largest.title)
    parts = [
        (_existing(request.data_dir), disk.downloads, "downloads", "--data-dir"),
        (_existing(environment.cache_dir()), disk.cache, "the cache", "EEGBENCH_CACHE"),
        (_existing(request.out), disk.results, "results", "--out"),
    ]
    for on_disk in grouped([own for own in parts if own[1]], lambda p: p[0].stat().st_dev).values():
        folders, amounts, names, options = zip(*on_disk, strict=True)
        free = shutil.disk_usage(folders[0]).free
        if (lacking := sum(amounts) - free) <= 0:
            continue
        remedies = [f"name another disk with {' or '.join(options)}", ASK_FOR_LESS]
        if largest and "the cache" in names:
            gigabytes = math.floor((cache_bound.held_bytes() + disk.cache - lacking) / 1e9)
            if lacking <= disk.cache and gigabytes * 1e9 >= largest.n_bytes:
                remedies.insert(0, f"set EEGBENCH_CACHE_GB={gigabytes}")
        uses = ", ".join(f"{size(n)} for {name}" for n, name in zip(amounts, names, strict=True))
        raise InputError(
            f"The run needs {size(sum(amounts))} on the disk of {folders[0]} ({uses}), and "
            f"{size(free)} are free. Free {size(lacking)}, or {', or '.join(remedies)}."
        )


def _existing(folder: Path) -> Path:
    folder = folder.absolute()
    return next(own for own in (folder, *folder.parents) if own.exists())


@dataclass
class StageCost:
    """A file or a signal counts in the first stage that needs it."""

    name: str
    jobs: int = 0
    steps: int = 0
    download_bytes: int = 0
    signal_bytes: int = 0
    result_bytes: int = 0
    seconds: float = 0
    """Of the jobs whose time is known, side by side on the run's devices."""
    xgboost_core_seconds: float = 0
    """They are a part of `seconds`."""
    untimed_jobs: int = 0
    untimed_core_seconds: float = 0
    """What one core would need for the untimed jobs, as far as their methods have a rate."""


@dataclass
class Cost:
    stages: list[StageCost]
    disk: Disk
    signals: list[Signal]
    """Those that are yet to be made."""
    downloads: Downloads
    steps_by_benchmark: dict[str, int]
    """A job that several share counts for the first that has it, and a paper's goes first."""
    n_without_scores: int

    @property
    def total(self) -> StageCost:
        columns = zip(*(list(asdict(own).values())[1:] for own in self.stages), strict=True)
        return StageCost("all", *map(sum, columns))

    def as_json(self) -> dict[str, Any]:
        total = {name: value for name, value in asdict(self.total).items() if name != "name"}
        return total | {
            "download_bytes": self.disk.downloads,
            "peak_disk_bytes": sum(self.disk),
            "steps_by_benchmark": self.steps_by_benchmark,
            "stages": [asdict(stage) for stage in self.stages],
        }


def cost_of(plan: Plan, jobs: Sequence[Job], executor: Executor, downloads: Downloads) -> Cost:
    """Of the `jobs` of the plan that are left to do."""
    by_stage, stages = grouped(jobs, lambda job: job.stage), []
    files = {own.name: _bytes_by_file(wanted) for own, wanted in downloads.items()}
    awaited = _bytes_by_file(chain(*downloads.values()))
    download_bytes = sum(awaited.values())
    steps = {job.key: estimates.effort_of(job).steps for job in jobs}
    signals: dict[str, Signal] = {}
    for name in filter(by_stage.__contains__, STAGES):
        own = by_stage[name]
        new = {s.key: s for s in signals_of(own) if s.key not in signals and not s.is_cached}
        signals |= new
        datasets = {side.name for job in own for side in component_datasets(job.corpus.dataset)}
        stage = StageCost(name, len(own), sum(steps[job.key] for job in own))
        stage.download_bytes = sum(awaited.pop(f, 0) for d in datasets for f in files.get(d, ()))
        stage.signal_bytes = sum(signal.n_bytes for signal in new.values())
        stage.result_bytes = sum(map(_result_bytes, own))
        _add_time(stage, own, executor)
        stages.append(stage)
    growth = cache_growth(sum(stage.signal_bytes for stage in stages))
    disk = Disk(download_bytes, growth, sum(stage.result_bytes for stage in stages))
    by_benchmark: dict[str, int] = {}
    for record in sorted(plan.records, key=lambda record: not record.layout.paper):
        keys = [job.key for key in record.jobs for job in (plan.jobs[key], *plan.jobs[key].trials)]
        name, n_steps = record.place.benchmark, sum(steps.pop(key, 0) for key in keys)
        by_benchmark[name] = by_benchmark.get(name, 0) + n_steps
    n_without = sum(not own.keeps_scores for job in jobs for own in job.evaluations.values())
    return Cost(stages, disk, list(signals.values()), downloads, by_benchmark, n_without)


def _bytes_by_file(files: Iterable[Download]) -> dict[object, int]:
    """A file that two data sets share counts once."""
    return {(file.url, file.path): file.n_bytes for file in files}


def _result_bytes(job: Job) -> int:
    evaluations = job.evaluations.values()
    return sum(SUMMARY_BYTES + own.keeps_scores * own.sizes.score_bytes for own in evaluations)


def _add_time(stage: StageCost, jobs: Sequence[Job], executor: Executor) -> None:
    """A GPU is taken to do one job at a time, and the cores to work beside it."""
    on_cores, on_gpus = [0.0], [0.0]
    factors: dict[tuple[str, ...], float | None] = {}
    for job in jobs:
        device = executor.devices[0] if uses_gpu(job.settings) else "cpu"
        if (kind := estimates.kind_of(job, device)) not in factors:
            factors[kind] = estimates.factor_of(job, device)
        has_rate, work = bool(estimates.seconds_a_window(job)), estimates.work_of(job)
        if factor := factors[kind] or (device == "cpu" and has_rate):
            (on_cores if device == "cpu" else on_gpus).append(factor * work)
        else:
            stage.untimed_jobs += 1
            stage.untimed_core_seconds += has_rate * work
        on_cores.append(estimates.xgboost_seconds(job))
        stage.xgboost_core_seconds += on_cores[-1]
    n_workers = executor.count_workers(len(jobs))
    n_gpus = len(executor.devices) if type(executor) is Executor else n_workers
    stage.seconds = max(sum(on_cores) / n_workers, sum(on_gpus) / n_gpus, *on_cores, *on_gpus)


def in_words(cost: Cost, *, is_offline: bool) -> str:
    """A table of the stages, and what it does not show."""
    total, disk = cost.total, cost.disk
    lines = _table([*cost.stages, *[total] * (len(cost.stages) > 1)]) if cost.stages else []
    if cost.downloads:
        n_files = len(_bytes_by_file(chain(*cost.downloads.values())))
        amount = f"{count(n_files, 'file')}, {size(disk.downloads)}"
        names = ", ".join(dataset.name for dataset in cost.downloads)
        lines.append(
            f"Missing, and not fetched while offline: {amount}, of {names}."
            if is_offline
            else f"Downloads: {amount}, of {names}."
        )
    if not cost.stages:
        return "\n".join(lines)
    lines.append(
        f"Disk at its peak: {size(sum(disk))} more than now. Downloads take "
        f"{size(disk.downloads)}, the cache {size(disk.cache)} and results {size(disk.results)}."
    )
    if disk.cache < total.signal_bytes:
        lines.append("The cache will drop signals, and make some again. See EEGBENCH_CACHE_GB.")
    if cost.n_without_scores:
        n_without = count(cost.n_without_scores, "large evaluation")
        lines.append(f"Of {n_without}, all metrics are stored but not the raw scores.")
    lines.append("Steps and time are without early stopping, and time is without preprocessing.")
    if total.xgboost_core_seconds >= 1:
        lines.append(f"XGBoost is included, with {duration(total.xgboost_core_seconds)} of a core.")
    if total.untimed_jobs:
        lines.append(
            f"+ It leaves out {count(total.untimed_jobs, 'job')} whose method has not been timed "
            f"on such a device here."
        )
        if total.untimed_core_seconds:
            lines[-1] += f" One core would need {duration(total.untimed_core_seconds)} or more."
    return "\n".join(lines)


def _table(stages: Sequence[StageCost]) -> list[str]:
    rows = [["Stage", "Jobs", "Steps", "Download", "Signals", "Results", "Time"]]
    for own in stages:
        sizes = map(size, (own.download_bytes, own.signal_bytes, own.result_bytes))
        time = duration(own.seconds) + " +" * bool(own.untimed_jobs)
        time = "+" if own.untimed_jobs and own.seconds < 1 else time
        rows.append([own.name, f"{own.jobs:,}", f"{own.steps:,}", *sizes, time])
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    return [
        "  ".join(["", name.ljust(first), *map(str.rjust, cells, others)]) for name, *cells in rows
    ]
