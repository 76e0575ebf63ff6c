"""The one pass from a request to stored results."""

import shutil
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import accumulate, chain, product
from uuid import uuid4

from eegbench.bench.config.profiles import SMOKE
from eegbench.bench.cost import Cost, Disk, cache_growth, require_room, time_for
from eegbench.bench.executors.base import Executor, JobStatus
from eegbench.bench.executors.devices import choose_devices, count_gpus, keep_freed_memory
from eegbench.bench.executors.local import LocalExecutor, preprocess
from eegbench.bench.executors.slurm import SlurmExecutor, require_slurm
from eegbench.bench.plan.cells import (
    HEADLINES,
    PAPER_STAGES,
    STAGES,
    CellSpec,
    make_cells,
    stage_of,
)
from eegbench.bench.plan.corpora import Corpora, confirm, fetch, list_downloads
from eegbench.bench.plan.jobs import Plan, make_plan, try_user_models
from eegbench.bench.plan.people_tables import require_column
from eegbench.bench.plan.selection import Selection
from eegbench.bench.plan.superseded_results import save_plan
from eegbench.bench.request import Request
from eegbench.datasets.base import Dataset
from eegbench.datasets.cross_dataset import component_datasets
from eegbench.datasets.people import columns_of
from eegbench.errors import InputError, require_known
from eegbench.groups import grouped
from eegbench.io import cache, environment
from eegbench.io.console import count, duration, progress, say, size
from eegbench.preprocessing.cache import Signal
from eegbench.results.records import CellRecord
from eegbench.scoring.job import Job, signals_of
from eegbench.scoring.tuning import order_rerun

EXECUTORS: dict[str, type[Executor]] = {"local": LocalExecutor, "slurm": SlurmExecutor}
NOTES_SHOWN = 20


class Listener:
    """Hears how a run goes, from any thread. Jobs wait for it, so it must be quick."""

    def job_ended(self, job: Job, records: Sequence[CellRecord]) -> None:
        """A job has ended. The `records` are those of the whole run so far."""

    def papers_ended(self) -> None:
        """The papers' tables have their first seed, as far as their data is there."""

    def headlines_ended(self, records: Sequence[CellRecord]) -> None:
        """These cells have ended, and other jobs are to follow."""


class Execution:
    """A request with its plan and its cost; and after `execute`, with what became of it.

    A data set that is yet to be fetched is in the plan only as a forecast, by its published shape.
    """

    def __init__(self, request: Request, dry_run: bool, listener: Listener) -> None:
        self.request, self.listener = request, listener
        hours = float("inf") if request.hours is None else request.hours
        self.deadline = time.monotonic() + 3600 * hours
        self.executor = _make_executor(request, dry_run)
        keep_freed_memory()  # planning too makes and drops large arrays

        self.selection = Selection(request)
        profile, reason = self.selection.choose_profile(self.executor.devices[0])
        cells = make_cells(self.selection, profile)
        self.why = f"Profile {profile.name} ({reason}): {profile.summary}."
        self.is_smoke_test = profile is SMOKE and request.asks_for_all
        say(self.why)

        self.corpora = corpora = Corpora(request, cells, profile, reason, goes_on=True)
        self.downloads = corpora.downloads(even_offline=dry_run)
        if not dry_run:
            corpora.require_data(coming=self.downloads)
            corpora.fetch_weights()
        self.plan = make_plan(cells, corpora, request, simulated=self.downloads)
        if request.by is not None and not self.downloads:  # a table may be among them
            datasets = dict.fromkeys(corpus.dataset for corpus in self.plan.corpora.values())
            require_column(request.by, ((each.name, columns_of(each)) for each in datasets))
        if not dry_run:
            try_user_models(self.plan, may_leave_out=not request.protocols)
        _say_notes(self.plan)

        jobs = self.executor.to_do(self.plan.jobs.values())
        self.to_do = {job.key: job for job in jobs}
        self.n_jobs, self.n_ended = len(jobs), 0
        self.failed: list[Job] = []
        self.are_headlines_due = True
        self.papers = [each.paper for each in self.selection.benchmarks if each.paper]
        is_part = any([request.tables, request.methods, request.datasets, request.protocols])
        self.are_papers_due = bool(self.papers) and not is_part and profile is not SMOKE
        n_cells = len({record.place_key for record in self.plan.records})
        say(
            f"Plan: {count(n_cells, 'cell')} in {count(len(self.plan.jobs), 'job')}, "
            f"{len(jobs):,} left to run on {self.executor.describe(len(jobs))}."
        )
        self.cost = Cost(self.plan, jobs, self.executor, self.downloads)
        for line in self.cost.lines(is_offline=request.is_offline):
            say(line)
        if self.are_papers_due:
            say(self._papers_progress())

    def say_what_would_stop(self) -> None:
        absent = (record.place.dataset for record in self.plan.records if record.state == "no data")
        if names := ", ".join(dict.fromkeys(absent)):
            say(f"Not counted, as the run would not have their data: {names}.")
        try:
            require_room(self.cost.disk, self.cost.signals, self.request)
        except InputError as error:
            say(f"On this machine the run would be refused. {error}")

    def execute(self) -> None:
        require_room(self.cost.disk, self.cost.signals, self.request)
        confirm(self.downloads)
        awaited = {cell.dataset for cell in self.corpora.cells if self._lacking(cell.dataset)}
        self.plan = self.plan.without({dataset.name for dataset in awaited})
        self._save(self.plan)
        self._say_milestones()
        with progress("All jobs", self.n_jobs) as self._advance, self._sharing_recordings():
            self.executor.run(self._batches(awaited), self.n_jobs, self.may_start, self._job_ended)
        self._say_milestones()  # the last data set may not have come

    @contextmanager
    def _sharing_recordings(self) -> Iterator[None]:
        """Give recordings from memory a folder, so that any process can make their signals."""
        folder = environment.cache_dir() / "from-memory" / uuid4().hex
        for corpus in self.plan.corpora.values():
            if corpus.dataset.is_in_memory:
                corpus.dataset.root = folder
        try:
            yield
        finally:
            if not (isinstance(self.executor, SlurmExecutor) and self.to_do):  # its tasks go on
                shutil.rmtree(folder, ignore_errors=True)

    def may_start(self) -> bool:
        return time.monotonic() < self.deadline

    def jobs_left(self) -> dict[str, int]:
        """Return, by stage, how many jobs the time did not suffice for."""
        jobs = [] if self.may_start() else self.to_do.values()
        left = Counter(job.stage for job in jobs if self.executor.missing(job))
        return {stage: left[stage] for stage in STAGES if left[stage]}

    def headlines(self) -> list[CellRecord]:
        benchmarks = {benchmark.name: benchmark for benchmark in self.selection.benchmarks}
        return [
            record
            for record in self.plan.records
            if benchmarks[(place := record.place).benchmark].is_headline(
                place.table, place.condition, place.method, place.dataset
            )
        ]

    def _save(self, plan: Plan) -> None:
        save_plan(plan, self.executor.store)
        for job in plan.jobs.values() if self.request.rerun else ():
            order_rerun(job, self.executor.store)

    def _lacking(self, dataset: Dataset) -> list[int]:
        """Return the sizes of the files that a data set or a pair lacked when the run began."""
        sides = component_datasets(dataset)
        return [file.n_bytes for side in sides for file in self.downloads.get(side, ())]

    def _batches(self, awaited: set[Dataset]) -> Iterator[list[Job]]:
        """Yield each stage's jobs by data set, which is fetched when it is first needed."""
        cells = grouped(self.corpora.cells, lambda cell: cell.dataset)
        first_stage = {each: min(STAGES.index(stage_of(c)) for c in cells[each]) for each in cells}
        # A small download gives its first result soonest.
        order = sorted(cells, key=lambda each: (first_stage[each], sum(self._lacking(each))))
        checked: set[str] = set()
        for (number, stage), dataset in product(enumerate(STAGES), order):
            if dataset in awaited and number == first_stage[dataset]:
                self._fetch_and_plan(dataset, cells[dataset])
            if not self.may_start():
                return
            if number < first_stage[dataset]:
                continue
            jobs = [job for job in self._jobs_on(dataset) if job.stage == stage]
            # A tuned fit reads the signal of its best trial, even if that trial is stored.
            for signal in signals_of(chain(jobs, *(job.trials for job in jobs))):
                if signal.key not in checked:
                    checked.add(signal.key)
                    signal.discard_if_damaged()  # once, for all jobs on all machines
            for are_tuned in (False, True):  # a tuned fit comes after its trials
                alike = [job for job in jobs if bool(job.search) == are_tuned]
                # Those that share a signal follow each other, so that it is made and read once.
                yield list(chain(*grouped(alike, lambda job: job.signal.key).values()))

    def _jobs_on(self, dataset: Dataset) -> list[Job]:
        jobs = list(self.to_do.values())  # a copy, as other threads end jobs
        return [job for job in jobs if job.corpus.dataset.name == dataset.name]

    def _fetch_and_plan(self, dataset: Dataset, cells: Sequence[CellSpec]) -> None:
        self.corpora.fetch(dataset, is_stopped=lambda: not self.may_start())
        if not self.may_start():
            return
        try:
            plan = make_plan(cells, self.corpora, self.request)
            try_user_models(plan, may_leave_out=not self.request.protocols)
        except InputError as error:  # other data sets' jobs are running
            self.corpora.give_up(dataset, str(error))
            plan = make_plan(cells, self.corpora, self.request)
        forecast, jobs = self._jobs_on(dataset), self.executor.to_do(plan.jobs.values())
        _say_notes(plan)
        if plan.jobs:
            say(f"{dataset.name} is here: {count(len(jobs), 'job')} to run.")
        self._save(plan)
        self.plan.extend(plan)
        self.to_do |= {job.key: job for job in jobs}
        for job in forecast:
            if self.to_do[job.key] is job:
                del self.to_do[job.key]
        self.n_jobs += len(jobs) - len(forecast)

    def _job_ended(self, job: Job, status: JobStatus) -> None:
        self.to_do.pop(job.key, None)
        self.n_ended += 1
        if status.has_failed:
            self.failed.append(job)
        if status.has_failed or not self.is_smoke_test:
            say(f"[{self.n_ended}/{self.n_jobs}] {job.title}: {status}")
        self._advance(1)
        self.listener.job_ended(job, self.plan.records)
        self._say_milestones()

    def _papers_left(self) -> list[Job]:
        return [job for job in list(self.to_do.values()) if job.stage in PAPER_STAGES]

    def _papers_progress(self) -> str:
        """Say how far the papers' tables are from their first seed."""
        subject = f"The tables of {', '.join(self.papers)} (profile {self.corpora.profile.name})"
        if left := self._papers_left():
            jobs, span = count(len(left), "more job"), duration(time_for(left, self.executor)[0])
            return f"{subject} have one seed after {jobs}: about {span}, by estimate."
        records = (record for record in self.plan.records if record.layout.paper)
        gaps = list(dict.fromkeys(r.place.dataset for r in records if r.state == "no data"))
        if n_failed := sum(job.stage in PAPER_STAGES for job in self.failed):
            gaps.append(count(n_failed, "failed job"))
        return f"{subject} have one seed{', but for ' + ', '.join(gaps) if gaps else ''}."

    def _say_milestones(self) -> None:
        if self.are_papers_due:
            sentence = self._papers_progress()
            with suppress(OSError):
                self.executor.store.save_progress(
                    f"{time.strftime('%Y-%m-%d %H:%M %Z')}: {sentence}"
                )
            self.are_papers_due = bool(self._papers_left())
            if not self.are_papers_due and self.n_ended:
                say(sentence)
                self.listener.papers_ended()
        if self.are_headlines_due and HEADLINES not in {j.stage for j in [*self.to_do.values()]}:
            self.are_headlines_due = False
            if self.to_do and (records := self.headlines()):
                self.listener.headlines_ended(records)


def run(request: Request, *, dry_run: bool = False, listener: Listener | None = None) -> Execution:
    """Do the jobs of the request that its store lacks. A dry run only plans them."""
    execution = Execution(request, dry_run, listener or Listener())
    if dry_run:
        execution.say_what_would_stop()
    else:
        execution.execute()
    return execution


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
    fetch(list_downloads(corpora.downloads()))
    corpora.require_data(coming=())
    corpora.fetch_weights()
    jobs = make_plan(cells, corpora, request).jobs.values()
    signals = signals_of(sorted(jobs, key=lambda job: STAGES.index(job.stage)))
    for signal in signals:
        signal.discard_if_damaged()
    missing = [signal for signal in signals if not signal.is_cached]
    disk = Disk(cache=cache_growth(missing))
    say(
        f"Plan: {count(len(signals), 'signal')} for {count(len(jobs), 'job')}, {len(missing):,} "
        f"left to preprocess. Disk for the cache: {size(disk.cache)}."
    )
    require_room(disk, missing, request)
    totals = list(accumulate(signal.n_bytes for signal in signals))
    if (n_held := sum(total <= cache.bound_bytes() for total in totals)) < len(signals):
        say(
            f"The cache holds only the first {n_held:,}, and the run will make the others, without "
            f"a network. For all, set EEGBENCH_CACHE_GB={totals[-1] // 10**9 + 1}."
        )
    preprocess(signals[:n_held], request.jobs)
    for signal in signals[:n_held]:
        signal.load(is_verified=True)
    return signals[:n_held]


def _make_executor(request: Request, dry_run: bool) -> Executor:
    """Return the executor. Options that no job could run with are refused before any work."""
    environment.checkpoint_seconds()
    cache.bound_bytes()
    require_known("executor", [request.executor], EXECUTORS)
    if request.out.exists() and not request.out.is_dir():
        raise InputError(f"--out {request.out} is a file. Name a folder.")
    if dry_run and (request.executor, request.device) == ("local", "cuda") and not count_gpus():
        executor: Executor = LocalExecutor(replace(request, device="cpu"))
        executor.devices = ["cuda:0"]  # planned for another machine
        return executor
    executor = EXECUTORS[request.executor](request)
    if request.executor == "slurm" and not dry_run:
        require_slurm()
    return executor


def _say_notes(plan: Plan) -> None:
    notes = list(dict.fromkeys(note for record in plan.records for note in record.notes))
    for note in notes[:NOTES_SHOWN]:
        say(f"Note: {note}")
    if len(notes) > NOTES_SHOWN:
        say(f"The report lists {count(len(notes) - NOTES_SHOWN, 'more note')}.")
