"""Handing out a run's jobs stage by stage, and planning each data set once it has arrived."""

import sys
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import redirect_stdout
from itertools import chain
from threading import Lock

from eegbench.bench.executors.local import Executor
from eegbench.bench.plan.cells import HEADLINES, STAGES, stage_of
from eegbench.bench.plan.corpora import Corpora
from eegbench.bench.plan.jobs import Plan, make_plan
from eegbench.bench.plan.prefetch import Arrivals
from eegbench.bench.plan.superseded_results import save_plan
from eegbench.bench.plan.user_models import try_user_models
from eegbench.bench.request import Request
from eegbench.datasets.base import Dataset
from eegbench.errors import InputError
from eegbench.groups import grouped
from eegbench.io.console import count, say
from eegbench.results.records import CellRecord
from eegbench.scoring.job import Job

NOTES_SHOWN = 20
SECONDS_BETWEEN_LOOKS = 0.2  # at the clock, while a download is waited for


class Listener:
    """Hears how a run goes, from any thread. Jobs wait for it, so it must be quick."""

    def planned(self, records: Sequence[CellRecord], jobs: Sequence[Job]) -> None:
        """More cells are in the store, and these jobs of theirs are to run."""

    def job_ended(self) -> None:
        pass

    def headlines_ended(self, records: Sequence[CellRecord]) -> None:
        """These cells have ended, and other jobs are to follow."""


class Schedule:
    def __init__(
        self,
        request: Request,
        corpora: Corpora,
        executor: Executor,
        listener: Listener,
        may_start: Callable[[], bool],
    ) -> None:
        self.request, self.corpora, self.executor = request, corpora, executor
        self.listener, self.may_start = listener, may_start
        self.cells = grouped(corpora.cells, lambda cell: cell.dataset)
        self.plan = Plan()
        self.to_do: dict[str, Job] = {}
        """The jobs that have not ended. Those of awaited data sets are only foreseen."""
        self.awaited: list[Dataset] = []
        self.lock, self.are_headlines_due = Lock(), False
        self.open_headlines: set[str] = set()
        self.checked_signals: set[str] = set()
        self.first_stages = {
            dataset: min(STAGES.index(stage_of(cell)) for cell in cells)
            for dataset, cells in self.cells.items()
        }

    def run(self, plan: Plan, jobs: Sequence[Job], awaited: Mapping[Dataset, int]) -> int:
        """Run the `jobs`, and return how many failed.

        `awaited` has the bytes to fetch for each data set whose part of the `plan` is a forecast.
        """
        # A small download gives its first result soonest.
        order = sorted(self.cells, key=lambda own: (self.first_stages[own], awaited.get(own, 0)))
        self.awaited = [dataset for dataset in order if dataset in awaited]
        names = {dataset.name for dataset in awaited}
        self.to_do = {job.key: job for job in jobs}
        self.corpora.begin(self.awaited)
        known = make_plan(
            [c for own in awaited for c in self.cells[own]], self.corpora, self.request
        )
        known.records += [own for own in plan.records if own.place.dataset not in names]
        known.jobs |= {key: own for key, own in plan.jobs.items() if _name_of(own) not in names}
        known.corpora |= {key: own for key, own in plan.corpora.items() if key[0] not in names}
        self._adopt(known, [job for job in jobs if job.key in known.jobs])
        with Arrivals(self.corpora) as arrivals:
            in_order = self._in_order(order, arrivals)
            return self.executor.run(in_order, len(jobs), self.may_start, self._on_end)

    def jobs_left(self) -> dict[str, int]:
        """By stage, those for which the time did not suffice."""
        jobs = [] if self.may_start() else self.to_do.values()
        left = Counter(job.stage for job in jobs if self.executor.missing(job))
        return {stage: left[stage] for stage in STAGES if left[stage]}

    def _in_order(self, datasets: list[Dataset], arrivals: Arrivals) -> Iterator[Job | None]:
        """The next data set is fetched while the jobs of those before it run.

        None asks the executor to start what it has been given, before it reads on.
        """
        for number, stage in enumerate(STAGES):
            for dataset in (own for own in datasets if self.first_stages[own] <= number):
                if dataset in self.awaited:
                    yield None
                    if not self._wait_for(dataset, arrivals):
                        return
                if self.awaited and self.may_start():
                    arrivals.ask_for(self.awaited[0])
                yield from self._jobs_of(dataset, stage)
            if stage == HEADLINES:
                with self.lock:
                    self.are_headlines_due = True
                self._say_headlines_once()

    def _jobs_of(self, dataset: Dataset, stage: str) -> Iterator[Job]:
        """Those that share a signal follow each other, so that it is made and read once."""
        with self.lock:
            jobs = [
                j for j in self.to_do.values() if (j.stage, _name_of(j)) == (stage, dataset.name)
            ]
            self.open_headlines |= {job.key for job in jobs if stage == HEADLINES}
        jobs.sort(key=lambda job: bool(job.search))  # a tuned fit comes after its trials
        for job in chain(*grouped(jobs, lambda own: (bool(own.search), own.signal.key)).values()):
            if not self.may_start():
                return
            if (signal := job.signal).key not in self.checked_signals:
                self.checked_signals.add(signal.key)
                signal.discard_if_damaged()  # once, for all jobs on all machines
                if signal.corpus.dataset.is_in_memory:
                    signal.load(is_verified=True)
            yield job

    def _wait_for(self, dataset: Dataset, arrivals: Arrivals) -> bool:
        """Plan it when it has come. Returns False if the time is up before."""
        while self.may_start():
            arrivals.ask_for(dataset)
            if arrivals.has_come(dataset, SECONDS_BETWEEN_LOOKS):
                self.awaited.remove(dataset)
                self._plan(dataset)
                return True
        return False

    def _plan(self, dataset: Dataset) -> None:
        cells = self.cells[dataset]
        self.corpora.admit(dataset)
        try:
            plan = make_plan(cells, self.corpora, self.request)
            try_models(plan, self.request)
        except InputError as error:  # other data sets' jobs are running
            self.corpora.give_up(dataset, str(error))
            plan = make_plan(cells, self.corpora, self.request)
        jobs = self.executor.to_do(plan.jobs.values())
        with self.lock:
            self.to_do = {k: own for k, own in self.to_do.items() if _name_of(own) != dataset.name}
            self.to_do |= {job.key: job for job in jobs}
        say_notes(plan)
        if plan.jobs:
            say(f"{dataset.name} is here: {count(len(jobs), 'job')} to run.")
        self.plan.records = [own for own in self.plan.records if own.place.dataset != dataset.name]
        self._adopt(plan, jobs)

    def _adopt(self, plan: Plan, jobs: Sequence[Job]) -> None:
        save_plan(plan, self.executor.store)
        self.plan.records += plan.records
        self.plan.jobs |= plan.jobs
        self.plan.corpora |= plan.corpora
        self.listener.planned(plan.records, jobs)

    def _on_end(self, job: Job) -> None:
        with self.lock:
            self.to_do.pop(job.key, None)
            self.open_headlines.discard(job.key)
        self.listener.job_ended()
        self._say_headlines_once()

    def _say_headlines_once(self) -> None:
        with self.lock:
            if not self.are_headlines_due or self.open_headlines:
                return
            self.are_headlines_due = False
        if self.to_do and (records := self.headlines()):
            self.listener.headlines_ended(records)

    def headlines(self) -> list[CellRecord]:
        wanted = {
            (own.benchmark.name, own.table.name, own.condition.name, own.method, cell.dataset.name)
            for cell in self.corpora.cells
            if stage_of(cell) == HEADLINES
            for own in [cell.entry]
        }
        return [
            record
            for record in self.plan.records
            for own in [record.place]
            if (own.benchmark, own.table, own.condition, own.method, own.dataset) in wanted
        ]


def try_models(plan: Plan, request: Request) -> None:
    with redirect_stdout(sys.stderr):
        try_user_models(plan, may_leave_out=not request.protocols)


def say_notes(plan: Plan) -> None:
    notes = list(dict.fromkeys(note for record in plan.records for note in record.notes))
    for note in notes[:NOTES_SHOWN]:
        say(f"Note: {note}")
    if len(notes) > NOTES_SHOWN:
        say(f"The report lists {count(len(notes) - NOTES_SHOWN, 'more note')}.")


def _name_of(job: Job) -> str:
    return job.corpus.dataset.name
