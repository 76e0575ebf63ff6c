"""A whole run: choose the profile, plan, download, and do what is missing."""

import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

from eegbench import console, environment
from eegbench.bench.corpora import Corpora, single
from eegbench.bench.devices import choose_devices
from eegbench.bench.estimates import estimate
from eegbench.bench.execute import Executor, Machine, signals_of
from eegbench.bench.expand import expand
from eegbench.bench.job import Job
from eegbench.bench.keeping import Keeper
from eegbench.bench.own_models import try_own_models, with_own_models
from eegbench.bench.plan import Plan, make_plan
from eegbench.bench.profiles import CPU, PAPER, SMOKE, Profile, find_profile
from eegbench.bench.request import Request
from eegbench.bench.slots import real_datasets
from eegbench.bench.slurm import Cluster, Slurm
from eegbench.bench.slurm_queue import require_slurm
from eegbench.console import count, say, size
from eegbench.datasets.base import Dataset
from eegbench.datasets.download import Download
from eegbench.errors import InputError, unknown_name
from eegbench.results.records import CellRecord
from eegbench.results.store import Store

ASK_ABOVE_BYTES = 2 * 10**9
NOTES_SHOWN = 20
Downloads = Mapping[Dataset, Sequence[Download]]
Observer = Callable[[Path, Sequence[CellRecord]], AbstractContextManager[None]]
"""Is given the store and the run's cells, and is open while the jobs run."""


@dataclass(frozen=True)
class Outcome:
    plan: Plan
    profile: Profile
    why: str
    """Which profile was used, and why."""
    n_failed: int = 0


def run(request: Request, *, dry_run: bool = False, observer: Observer | None = None) -> Outcome:
    environment.checkpoint_seconds()  # a wrong value is refused before any work
    request = with_own_models(request)
    keeper = Keeper(request.out, request.keep_weights, request.keep_embeddings)
    executor = Executor(Store(request.out), keep_stale=request.keep_stale, keeper=keeper)
    workplace = _workplace(request, executor, dry_run)
    if request.out.exists() and not request.out.is_dir():
        raise InputError(f"--out {request.out} is a file. Name a folder.")
    profile, reason = choose_profile(request, workplace.device)
    cells = expand(request, profile)
    why = f"Profile {profile.name} ({reason}): {profile.summary}."
    say(why)

    # A profile that was chosen for the data on disk uses just that.
    may_download = not request.is_offline and (request.profile is not None or profile is PAPER)
    corpora = Corpora(request, profile, may_download=may_download)
    datasets = single(cell.dataset for cell in cells)
    downloads = corpora.downloads(datasets)
    if dry_run or downloads:
        absent = [dataset for dataset in datasets if dry_run and not dataset.sources()]
        plan = make_plan(cells, corpora, request.seeds, foreseen={*downloads, *absent})
        jobs = _announce(plan, executor, workplace, downloads)
        if dry_run:
            say(estimate(jobs, workplace.device, workplace.count_lanes(len(jobs))))
            return Outcome(plan, profile, why)
        fetch(downloads)

    corpora.require_data(cells)
    corpora.fetch_weights(cells)
    plan = make_plan(cells, corpora, request.seeds)
    with redirect_stdout(sys.stderr):
        try_own_models(plan, may_leave_out=not request.protocols)
    jobs = _announce(plan, executor, workplace, {})
    for signal in signals_of(job for job in jobs if job.corpus.dataset.is_in_memory):
        signal.load()
    executor.store.save_cells(plan.records)
    with observer(request.out, plan.records) if observer else nullcontext():
        return Outcome(plan, profile, why, workplace.run(jobs))


def _workplace(request: Request, executor: Executor, dry_run: bool) -> Machine | Cluster:
    if request.executor not in ("local", "slurm"):
        raise unknown_name("executor", request.executor, ("local", "slurm"))
    if request.executor == "local":
        if request.slurm:
            raise InputError(f"slurm.{min(request.slurm)} is set. Add --executor slurm.")
        return Machine(executor, choose_devices(request.device), request.jobs)
    settings = Slurm.checked(request.slurm, "slurm")
    if not dry_run:
        require_slurm()
    gpus = settings.count_gpus(request.device, request.profile)
    return Cluster(executor, settings, gpus, request.jobs or max(1, gpus))


def choose_profile(request: Request, device: str) -> tuple[Profile, str]:
    if request.profile is not None:
        return find_profile(request.profile), "as asked"
    real = real_datasets(request, CPU)
    has_data = any(dataset.sources() for dataset in real)
    if device != "cpu" and real and (has_data or not request.is_offline):
        return PAPER, "there is a CUDA GPU"
    if has_data:
        return CPU, "no GPU is in use, and there is real data on disk"
    if not real:
        return SMOKE, "only synthetic data was asked for"
    return SMOKE, f"there is no real data in {request.data_dir}"


def fetch(downloads: Downloads) -> None:
    """Download, after asking a user at a terminal about a large amount."""
    n_bytes = sum(file.n_bytes for files in downloads.values() for file in files)
    if n_bytes > ASK_ABOVE_BYTES and sys.stdin.isatty() and sys.stderr.isatty():
        say(f"Download about {size(n_bytes)}? [y/N]")
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise InputError(
                "The download was declined. Ask for less with --people or --dataset, "
                "or use --offline to run on what is on disk."
            )
    for dataset, files in downloads.items():
        with console.progress(f"Downloading {dataset.name}", len(files)) as done:
            for file in files:
                dataset.fetch(file)
                done(1)


def _announce(
    plan: Plan, executor: Executor, workplace: Machine | Cluster, downloads: Downloads
) -> list[Job]:
    """Say what will be done, and return the jobs that are left to do."""
    notes = list(dict.fromkeys(note for record in plan.records for note in record.notes))
    for note in notes[:NOTES_SHOWN]:
        say(f"Note: {note}")
    if len(notes) > NOTES_SHOWN:
        say(f"The report lists {count(len(notes) - NOTES_SHOWN, 'more note')}.")
    jobs = [job for job in plan.jobs.values() if executor.missing(job)]
    cache_bytes = sum(signal.n_bytes for signal in signals_of(jobs) if not signal.is_cached)
    score_bytes = sum(own.sizes.score_bytes for job in jobs for own in job.evaluations.values())
    files = [file for wanted in downloads.values() for file in wanted]
    n_bytes = sum(file.n_bytes for file in files)
    say(
        f"Plan: {count(len({record.place_key for record in plan.records}), 'cell')} in "
        f"{count(len(plan.jobs), 'job')}, {len(jobs):,} left to run on "
        f"{workplace.describe(len(jobs))}. "
        f"Downloads: {count(len(files), 'file')}, {size(n_bytes)}. "
        f"Disk for the cache: {size(cache_bytes)}, and for scores: {size(score_bytes)}."
    )
    return jobs
