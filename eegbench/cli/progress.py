"""What `run` shows as it goes on: the headline numbers, the report so far, and its results."""

import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from threading import Thread

from eegbench.bench.config.profiles import SMOKE
from eegbench.bench.plan.people_tables import BY_PERSON, tables_of_run
from eegbench.bench.run import Execution, Listener
from eegbench.io.console import count, say
from eegbench.report.by_group import groups_table
from eegbench.report.figures import draw_people
from eegbench.report.terminal import headlines_table, results_table, status_table
from eegbench.report.wording import HOW_TO_GET_DATA
from eegbench.results.cells import pool, read_cells
from eegbench.results.records import CellRecord
from eegbench.results.store import Store
from eegbench.scoring.job import Job

COMMAND = (sys.executable, "-m", "eegbench", "report")
SECONDS_BETWEEN_REPORTS = 600
MOST_SHARE_OF_TIME = 0.05  # the report of a large store takes minutes


class Reporter(Listener):
    """Another process writes the report, so that neither its time nor a fault costs a job."""

    def __init__(self, folder: Path, *, uses_wandb: bool) -> None:
        self.folder, self.uploader = folder, None
        self.writer: Thread | None = None
        self.next_report = time.monotonic() + SECONDS_BETWEEN_REPORTS
        if uses_wandb:
            from eegbench.report.wandb import Uploader

            self.uploader = Uploader(folder)

    def job_ended(self, job: Job, records: Sequence[CellRecord]) -> None:
        if self.uploader:
            self.uploader.add(job.key, records)
        # Nobody waits for scores that mean nothing.
        if time.monotonic() >= self.next_report and job.profile != SMOKE.name:
            self._start_report()

    def papers_ended(self) -> None:
        self._start_report()

    def headlines_ended(self, records: Sequence[CellRecord]) -> None:
        if not all("synthetic" in record.flags for record in records):
            say(f"The headline numbers:\n{headlines_table(pool(Store(self.folder), records))}")
            self._start_report()

    def conclude(self, run: Execution) -> None:
        """Print the results, and then what the user must still know or do."""
        store, records = Store(self.folder), run.plan.records
        if self.uploader:
            self.uploader.finish(records)
        cells = pool(store, records)
        if run.is_smoke_test:
            print(status_table(cells), end="\n\n")
            print(headlines_table(pool(store, run.headlines())), flush=True)
            say(f"\n`eegbench results {self.folder}` prints every table.")
        else:
            print(results_table(cells), flush=True)
        if (by := run.request.by) is not None:
            print(f"\n{groups_table(cells, by, tables_of_run(cells, run.plan))}", flush=True)
        if by == BY_PERSON:
            draw_people(cells, self.folder)
        say(f"\n{run.why}")
        if any("synthetic" in record.flags for record in records):
            say(f"The data was SYNTHETIC. {HOW_TO_GET_DATA}")
        if left := ", ".join(f"{n:,} of the {stage}" for stage, n in run.jobs_left().items()):
            say(f"The time is up. Jobs left: {left}. The same command goes on from here.")
        for name, cause in run.corpora.causes.items():
            say(f"The run went without {name}. {cause}")
        if n_failed := len(run.failed):
            say(f"{count(n_failed, 'job')} failed; `eegbench status` on {self.folder} says why.")
        if self.writer:
            self.writer.join()  # or its report might replace the last one
        if records and (self.writer or run.request.hours is not None):
            from eegbench.report.leaderboard import write_report

            write_report(read_cells(self.folder), self.folder)
            say(f"The report is in {self.folder / 'index.html'}.")

    def _start_report(self) -> None:
        if not (self.writer and self.writer.is_alive()):
            self.writer = Thread(target=self._write_report, daemon=True)
            self.writer.start()

    def _write_report(self) -> None:
        started = time.monotonic()
        done = subprocess.run([*COMMAND, self.folder.absolute()], capture_output=True, text=True)
        pause = max(SECONDS_BETWEEN_REPORTS, (time.monotonic() - started) / MOST_SHARE_OF_TIME)
        self.next_report = time.monotonic() + pause
        if done.returncode:
            cause = done.stderr.strip().rpartition("\n")[2]
            say(f"The report so far was not written, and the run goes on. {cause}")
        else:
            say(f"The report so far is in {self.folder / 'index.html'}.")
