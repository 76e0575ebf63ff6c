"""What `run` shows as it goes on: the headline numbers, the report so far, and its results."""

import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from threading import Event, Thread

from eegbench.bench.config.profiles import SMOKE
from eegbench.bench.plan.people_tables import tables_of_run
from eegbench.bench.run import Outcome
from eegbench.bench.schedule import Listener
from eegbench.io.console import count, say
from eegbench.report.by_group import groups_table
from eegbench.report.document import HOW_TO_GET_DATA
from eegbench.report.terminal import headlines_table, results_table, status_table
from eegbench.report.wandb.following import following
from eegbench.results.cells import pool, read_cells
from eegbench.results.records import CellRecord
from eegbench.results.store import Store
from eegbench.scoring.job import Job

COMMAND = (sys.executable, "-m", "eegbench", "report")

SECONDS_BETWEEN_REPORTS = 600

MOST_SHARE_OF_TIME = 0.05  # the report of a large store takes minutes


class Reporter(Listener, ExitStack):
    """Another process writes the report, so that neither its time nor a fault costs a job."""

    def __init__(self, folder: Path, *, uses_wandb: bool) -> None:
        super().__init__()
        self.folder, self.uses_wandb = folder, uses_wandb
        self.follow: Callable[[Sequence[CellRecord], Sequence[Job]], None] | None = None
        self.next_report = time.monotonic() + SECONDS_BETWEEN_REPORTS
        self.is_wanted, self.is_closed, self.has_written = Event(), False, False
        self.writer = Thread(target=self._write_when_wanted, daemon=True)
        self.writer.start()
        self.push(self._stop_writing)

    def planned(self, records: Sequence[CellRecord], jobs: Sequence[Job]) -> None:
        if any(record.place.profile == SMOKE.name for record in records):
            self.next_report = float("inf")  # nobody waits for scores that mean nothing
        if self.follow:
            self.follow(records, jobs)
        elif self.uses_wandb:
            self.follow = self.enter_context(following(self.folder, records, jobs))

    def job_ended(self) -> None:
        if time.monotonic() >= self.next_report:
            self._want_report()

    def headlines_ended(self, records: Sequence[CellRecord]) -> None:
        if not all("synthetic" in record.flags for record in records):
            say(f"The headline numbers:\n{headlines_table(pool(Store(self.folder), records))}")
            self._want_report()

    def conclude(self, outcome: Outcome, *, writes_report: bool, by: str | None = None) -> None:
        """Print the results, and then what the user must still know or do."""
        store, records = Store(self.folder), outcome.plan.records
        if outcome.is_trial:
            print(status_table(pool(store, records)), end="\n\n")
            print(headlines_table(pool(store, outcome.headlines)), flush=True)
            say(f"\n`eegbench results {self.folder}` prints every table.")
        else:
            print(results_table(pool(store, records)), flush=True)
        if by is not None:
            cells = pool(store, records)
            print(f"\n{groups_table(cells, by, tables_of_run(cells, outcome.plan))}", flush=True)
        say(f"\n{outcome.why}")
        if any("synthetic" in record.flags for record in records):
            say(f"The data was SYNTHETIC. {HOW_TO_GET_DATA}")
        if outcome.jobs_left:
            left = ", ".join(f"{n:,} of the {stage}" for stage, n in outcome.jobs_left.items())
            say(f"The time is up. Jobs left: {left}. The same command goes on from here.")
        for name, cause in outcome.causes.items():
            say(f"The run went without {name}. {cause}")
        if outcome.n_failed:
            n_jobs = count(outcome.n_failed, "job")
            say(f"{n_jobs} failed; `eegbench status` on {self.folder} says why.")
        if writes_report or self.has_written:  # a report so far would now be out of date
            from eegbench.report.write import write_report

            write_report(read_cells(self.folder), self.folder)
            say(f"The report is in {self.folder / 'index.html'}.")

    def _want_report(self) -> None:
        self.next_report, self.has_written = float("inf"), True
        self.is_wanted.set()

    def _write_when_wanted(self) -> None:
        while self.is_wanted.wait() and not self.is_closed:
            self.is_wanted.clear()
            started = time.monotonic()
            done = subprocess.run(
                [*COMMAND, self.folder.absolute()], capture_output=True, text=True, check=False
            )
            pause = max(SECONDS_BETWEEN_REPORTS, (time.monotonic() - started) / MOST_SHARE_OF_TIME)
            self.next_report = time.monotonic() + pause
            if not done.returncode:
                say(f"The report so far is in {self.folder / 'index.html'}.")
            elif not self.is_closed:
                cause = done.stderr.strip().rpartition("\n")[2]
                say(f"The report so far was not written, and the run goes on. {cause}")
            if self.is_closed:
                return

    def _stop_writing(self, error: object, *_: object) -> None:
        self.is_closed = True
        self.is_wanted.set()
        if error is None:  # or this report might replace the last one
            self.writer.join()
