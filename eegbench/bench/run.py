"""The one pass from a request to stored results."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

from eegbench.bench.config.profiles import SMOKE
from eegbench.bench.cost import Cost, Disk, cache_growth, cost_of, in_words, require_room
from eegbench.bench.executors.devices import choose_devices, count_gpus, keep_freed_memory
from eegbench.bench.executors.local import Executor, preprocess, signals_of
from eegbench.bench.executors.slurm import SlurmExecutor, require_slurm
from eegbench.bench.executors.timing import time_networks
from eegbench.bench.plan.cells import STAGES, make_cells
from eegbench.bench.plan.corpora import Corpora, Downloads, confirm, list_downloads
from eegbench.bench.plan.jobs import Plan, make_plan
from eegbench.bench.plan.people_tables import require_column
from eegbench.bench.plan.selection import Selection
from eegbench.bench.request import Request
from eegbench.bench.schedule import Listener, Schedule, say_notes, try_models
from eegbench.datasets.people import columns_of
from eegbench.errors import InputError, require_known
from eegbench.io import cache, environment
from eegbench.io.console import count, say, size
from eegbench.preprocessing.cache import Signal
from eegbench.results.records import CellRecord
from eegbench.scoring.job import Job

EXECUTORS: dict[str, type[Executor]] = {"local": Executor, "slurm": SlurmExecutor}


class Outcome(NamedTuple):
    plan: Plan
    why: str
    """Which profile was used, and why."""
    n_failed: int = 0
    causes: Mapping[str, str] = {}
    """By name, why a data set could not be fetched or read."""
    jobs_left: Mapping[str, int] = {}
    """By stage, the jobs that the request's `hours` left no time for."""
    headlines: Sequence[CellRecord] = ()
    is_trial: bool = False
    """Whether it ran everything on synthetic data, of which a short summary tells enough."""
    cost: Cost | None = None
    """Of a dry run."""


def run(request: Request, *, dry_run: bool = False, listener: Listener | None = None) -> Outcome:
    """Do the jobs of the request that its store lacks. A dry run only plans them."""
    end = time.monotonic() + 3600 * (float("inf") if request.hours is None else request.hours)
    executor = _make_executor(request, dry_run)

    keep_freed_memory()  # planning too makes and drops large arrays

    # Request -> cells.
    selection = Selection(request)
    profile, reason = selection.choose_profile(executor.devices[0])
    cells = make_cells(selection, profile)
    say(why := f"Profile {profile.name} ({reason}): {profile.summary}.")

    # Cells -> jobs. Data that is yet to be fetched is planned by its shape, and again when here.
    corpora = Corpora(request, cells, profile, reason)
    corpora.goes_on = len(corpora.datasets) > 1
    downloads = corpora.downloads()
    if not dry_run:
        corpora.require_data(coming=downloads)
        corpora.fetch_weights()
    elif request.is_offline:
        downloads = corpora.absent_files()
    plan = make_plan(cells, corpora, request, simulated=downloads)
    if request.by is not None and not downloads:  # a table may be among them
        datasets = {corpus.dataset: None for corpus in plan.corpora.values()}
        require_column(request.by, ((own.name, columns_of(own)) for own in datasets))
    if not dry_run:
        try_models(plan, request)
    say_notes(plan)
    jobs, cost = _announce(plan, executor, downloads, request)
    if dry_run:
        _say_what_would_stop(plan, cost, request)
        return Outcome(plan, why, causes=corpora.causes, cost=cost)
    require_room(cost.disk, cost.signals, request)
    confirm(downloads)

    # Jobs -> results.
    is_trial = profile is SMOKE and request.asks_for_all
    executor.lists_jobs = not is_trial
    schedule = Schedule(
        request, corpora, executor, listener or Listener(), lambda: time.monotonic() < end
    )
    n_failed = schedule.run(plan, jobs, corpora.bytes_awaited(downloads))
    left, headlines = schedule.jobs_left(), schedule.headlines()
    return Outcome(schedule.plan, why, n_failed, corpora.causes, left, headlines, is_trial)


def prepare(request: Request) -> list[Signal]:
    """Download and preprocess all that a run would read, for runs that have no network."""
    selection = Selection(request)
    # A named profile needs no test of the GPU, which on a login node may well fail.
    device = "cpu" if request.profile and not request.device else choose_devices(request.device)[0]
    profile, reason = selection.choose_profile(device)
    if request.profile is None and profile is SMOKE and selection.real_datasets():
        raise InputError(
            f"Without --profile nothing real would be prepared, as {reason}. "
            f"Add the profile of the later run: --profile paper or --profile cpu."
        )
    say(f"Profile {profile.name} ({reason}). Give the later run the same profile and options.")
    cells = make_cells(selection, profile)
    corpora = Corpora(request, cells, profile, reason)
    corpora.get_ready(list_downloads(corpora.downloads()))
    planned = make_plan(cells, corpora, request).jobs.values()
    jobs = sorted(planned, key=lambda job: STAGES.index(job.stage))
    signals = signals_of(jobs)
    for signal in signals:
        signal.discard_if_damaged()
    missing = [signal for signal in signals if not signal.is_cached]
    growth = cache_growth(sum(signal.n_bytes for signal in missing))
    say(
        f"Plan: {count(len(signals), 'signal')} for {count(len(jobs), 'job')}, {len(missing):,} "
        f"left to preprocess. Disk for the cache: {size(growth)}."
    )
    require_room(Disk(cache=growth), missing, request)
    totals = list(accumulate(signal.n_bytes for signal in signals))
    if (n_held := sum(total <= cache.bound_bytes() for total in totals)) < len(signals):
        say(
            f"The cache holds only the first {n_held:,}, and the run will make the others, without "
            f"a network. For all, set EEGBENCH_CACHE_GB={totals[-1] // 10**9 + 1}."
        )
        signals = signals[:n_held]
        missing = [signal for signal in signals if not signal.is_cached]
    preprocess(missing, request.jobs)
    for signal in missing:
        signal.load(is_verified=True)
    return signals


def _make_executor(request: Request, dry_run: bool) -> Executor:
    """Refuses, before any work, the options that no job could run with."""
    environment.checkpoint_seconds()
    require_known("executor", [request.executor], EXECUTORS)
    cache.bound_bytes()
    if dry_run and (request.executor, request.device) == ("local", "cuda") and not count_gpus():
        executor = Executor(replace(request, device="cpu"))
        executor.devices = ["cuda"]  # planned for another machine
    else:
        executor = EXECUTORS[request.executor](request)
    if request.executor == "slurm" and not dry_run:
        require_slurm()
    if request.out.exists() and not request.out.is_dir():
        raise InputError(f"--out {request.out} is a file. Name a folder.")
    return executor


def _announce(
    plan: Plan, executor: Executor, downloads: Downloads, request: Request
) -> tuple[list[Job], Cost]:
    """Say what will be done, and return the jobs that are left to do and their cost."""
    jobs = executor.to_do(plan.jobs.values())
    say(
        f"Plan: {count(len({record.place_key for record in plan.records}), 'cell')} in "
        f"{count(len(plan.jobs), 'job')}, {len(jobs):,} left to run on "
        f"{executor.describe(len(jobs))}."
    )
    if executor.devices[0].startswith("cuda:"):  # a GPU of this machine
        time_networks(jobs, executor.devices[0])
    cost = cost_of(plan, jobs, executor, downloads)
    if words := in_words(cost, is_offline=request.is_offline):
        say(words)
    return jobs, cost


def _say_what_would_stop(plan: Plan, cost: Cost, request: Request) -> None:
    if absent := dict.fromkeys(r.place.dataset for r in plan.records if r.state == "no data"):
        say(f"Not counted, as the run would not have their data: {', '.join(absent)}.")
    try:
        require_room(cost.disk, cost.signals, request)
    except InputError as error:
        say(f"On this machine the run would be refused. {error}")
