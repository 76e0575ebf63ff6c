"""What a run will cost, and whether the disks have room for it."""

import math
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from eegbench.bench.executors import estimates
from eegbench.bench.executors.base import Executor
from eegbench.bench.plan.cells import STAGES
from eegbench.bench.plan.corpora import Downloads
from eegbench.bench.plan.jobs import Plan
from eegbench.bench.request import Request
from eegbench.datasets.download.archives import SUFFIXES
from eegbench.errors import InputError
from eegbench.groups import grouped
from eegbench.io import cache, environment
from eegbench.io.console import count, duration, size
from eegbench.preprocessing.cache import Signal
from eegbench.scoring.job import Job, signals_of

ASK_FOR_LESS = "ask for less: fewer benchmarks, or --dataset, --people or --seed 0"
SUMMARY_BYTES = 30_000  # generous: the largest of the leaderboard has 13,000


class Disk(NamedTuple):
    """The bytes that a run adds, at its peak."""

    downloads: int = 0
    cache: int = 0
    results: int = 0


class StageCost(NamedTuple):
    name: str
    jobs: int
    steps: int
    seconds: float
    untimed_jobs: int
    """The jobs that `seconds` leaves out, as their method's speed is not known."""


class Cost:
    """The cost of those `jobs` of a plan that are left to do."""

    def __init__(
        self, plan: Plan, jobs: Sequence[Job], executor: Executor, downloads: Downloads
    ) -> None:
        self.plan, self.downloads = plan, downloads
        self.steps = {job.key: estimates.effort_of(job).steps for job in jobs}
        by_stage = grouped(jobs, lambda job: job.stage)
        self.stages = [self._stage(by_stage[name], executor) for name in STAGES if name in by_stage]
        # The jobs of a cell share their settings, and without ICA their signal too.
        some = {
            (job.corpus, job.key if job.settings.ica else id(job.settings)): job for job in jobs
        }
        self.signals = [signal for signal in signals_of(some.values()) if not signal.is_cached]
        # A file that two data sets share counts once.
        self.files = {(f.url, f.path): f.n_bytes for files in downloads.values() for f in files}
        evaluations = [evaluation for job in jobs for evaluation in job.evaluations.values()]
        kept = [e.sizes.score_bytes for e in evaluations if e.keeps_scores]
        self.n_without_scores = len(evaluations) - len(kept)
        results = sum(kept) + SUMMARY_BYTES * len(evaluations)
        unpacked = sum(n for (_, path), n in self.files.items() if path.name.endswith(SUFFIXES))
        self.disk = Disk(sum(self.files.values()), cache_growth(self.signals) + unpacked, results)

    def _stage(self, jobs: Sequence[Job], executor: Executor) -> StageCost:
        steps = sum(self.steps[job.key] for job in jobs)
        return StageCost(jobs[0].stage, len(jobs), steps, *time_for(jobs, executor))

    def as_json(self) -> dict[str, Any]:
        # A job that several benchmarks share counts for the first, and a paper's goes first.
        uncounted, by_benchmark = dict(self.steps), dict[str, int]()
        for record in sorted(self.plan.records, key=lambda record: not record.layout.paper):
            fits, name = [self.plan.jobs[key] for key in record.jobs], record.place.benchmark
            n_steps = sum(uncounted.pop(job.key, 0) for fit in fits for job in (fit, *fit.trials))
            by_benchmark[name] = by_benchmark.get(name, 0) + n_steps
        return {
            "jobs": len(self.steps),
            "steps": sum(self.steps.values()),
            "seconds": sum(stage.seconds for stage in self.stages),
            "download_bytes": self.disk.downloads,
            "peak_disk_bytes": sum(self.disk),
            "steps_by_benchmark": by_benchmark,
            "stages": [stage._asdict() for stage in self.stages],
        }

    def lines(self, *, is_offline: bool) -> Iterable[str]:
        """Put the cost into words."""
        disk, elapsed = self.disk, 0.0
        for stage in self.stages:
            elapsed += stage.seconds
            when = f", done after about {duration(elapsed)}" if stage.seconds else ""
            yield f"  {stage.name}: {count(stage.jobs, 'job')}, {count(stage.steps, 'step')}{when}"
        if self.stages:
            yield (
                "Times are estimates, on a GPU from an H100's speed until yours is measured. They "
                "and the steps are without early stopping, downloads and preprocessing."
            )
        if n_untimed := sum(stage.untimed_jobs for stage in self.stages):
            yield f"The times leave out {count(n_untimed, 'job')} whose speed is not yet known."
        if self.downloads:
            what = "Missing, and not fetched while offline" if is_offline else "Downloads"
            names = ", ".join(dataset.name for dataset in self.downloads)
            yield f"{what}: {count(len(self.files), 'file')}, {size(disk.downloads)}, of {names}."
        if self.stages:
            yield (
                f"Disk at its peak: {size(sum(disk))} more than now. Downloads take "
                f"{size(disk.downloads)}, the cache {size(disk.cache)} and results "
                f"{size(disk.results)}."
            )
        if disk.cache < sum(signal.n_bytes for signal in self.signals):
            yield "The cache will drop signals, and make some again. See EEGBENCH_CACHE_GB."
        if self.n_without_scores:
            n_without = count(self.n_without_scores, "large evaluation")
            yield f"Of {n_without}, all metrics are stored but not the raw scores."


def time_for(jobs: Sequence[Job], executor: Executor) -> tuple[float, int]:
    """Return the estimated seconds of some jobs, and how many of them that leaves out."""
    device, n_workers = executor.devices[0], executor.count_workers(len(jobs))
    # Slurm gives each task its GPU, and names none.
    n_gpus = len(executor.devices) if device != "cuda" else n_workers
    return estimates.seconds_for(jobs, device, n_workers, n_gpus)


def cache_growth(signals: Sequence[Signal]) -> int:
    """Return by how many bytes the cache grows when these signals are made."""
    sizes = [signal.n_bytes for signal in signals]
    return max(0, min(sum(sizes), cache.bound_bytes(max(sizes, default=0)) - cache.held_bytes()))


def require_room(disk: Disk, signals: Sequence[Signal], request: Request) -> None:
    """Refuse a run whose `signals`, which are yet to be made, or whose files cannot fit."""
    largest = max(signals, key=lambda signal: signal.n_bytes, default=None)
    if largest:
        cache.require_within_bound(largest.n_bytes, largest.title)
    parts = [
        (_existing(request.data_dir), disk.downloads, "downloads", "--data-dir"),
        (_existing(environment.cache_dir()), disk.cache, "the cache", "EEGBENCH_CACHE"),
        (_existing(request.out), disk.results, "results", "--out"),
    ]
    by_disk = grouped([part for part in parts if part[1]], lambda part: part[0].stat().st_dev)
    for on_disk in by_disk.values():
        folders, amounts, names, options = zip(*on_disk, strict=True)
        free = shutil.disk_usage(folders[0]).free
        if (lacking := sum(amounts) - free) <= 0:
            continue
        remedies = [f"name another disk with {' or '.join(options)}", ASK_FOR_LESS]
        if largest and "the cache" in names:
            gigabytes = math.floor((cache.held_bytes() + disk.cache - lacking) / 1e9)
            if lacking <= disk.cache and gigabytes * 1e9 >= largest.n_bytes:
                remedies.insert(0, f"set EEGBENCH_CACHE_GB={gigabytes}")
        uses = ", ".join(f"{size(n)} for {name}" for n, name in zip(amounts, names, strict=True))
        raise InputError(
            f"The run needs {size(sum(amounts))} on the disk of {folders[0]} ({uses}), and "
            f"{size(free)} are free. Free {size(lacking)}, or {', or '.join(remedies)}."
        )


def _existing(folder: Path) -> Path:
    folder = folder.absolute()
    return next(path for path in (folder, *folder.parents) if path.exists())
