"""Sending results to W&B, each once; or writing its offline files, where that is not possible."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import wandb

from eegbench.io import console, environment
from eegbench.io.checksums import read_json, write_json
from eegbench.io.files import digest, locked
from eegbench.report.wandb import contents
from eegbench.report.wandb.contents import JobResults
from eegbench.report.wandb.curves import CurveFile, curve_files
from eegbench.results.cells import Cell
from eegbench.results.store import Store

SECONDS_TO_ANSWER = 30
INTERRUPTED = 255  # the client's own exit code for Ctrl-C
# By default the client also sends the host's name, the command, the code and the console.
SETTINGS: dict[str, Any] = {
    "host": "eegbench",
    "console": "off",
    "silent": True,
    "save_code": False,
    "disable_code": True,
    "disable_git": True,
    "disable_job_creation": True,
    "x_disable_meta": True,
    "x_disable_stats": True,
    "x_disable_machine_info": True,
    "x_save_requirements": False,
    "x_transaction_log_flush_interval": 1,
    "reinit": "create_new",  # jobs run side by side
    "init_timeout": SECONDS_TO_ANSWER,
    "finish_timeout": 4 * SECONDS_TO_ANSWER,
    "finish_timeout_raises": True,
}


class Publisher:
    def __init__(self, folder: Path, on_sent: Callable[[], None] = lambda: None) -> None:
        os.environ["WANDB_ERROR_REPORTING"] = "false"
        self.folder, self.on_sent = folder, on_sent
        self.project = os.environ.get("WANDB_PROJECT") or "eegbench"
        self.entity: str | None = None
        self.n_sent = 0
        self.why_offline = _why_offline()
        self._open_runs: dict[Path, wandb.Run] = {}

    def send_all(self, cells: Sequence[Cell]) -> None:
        self.send_jobs(contents.jobs_of(cells))
        if scored := [cell for cell in cells if cell.values]:
            self._send(partial(self._send_leaderboard, scored))
        runs = console.count(self.n_sent, "new run")
        if self.why_offline:
            console.say(
                f"W&B is offline, as {self.why_offline}. {runs} went to {self.folder / 'wandb'}. "
                f"With an account and a network, `eegbench publish {self.folder}` sends them."
            )
        else:
            self._save_dashboard()
            console.say(f"W&B: {runs} in the project {self.project}.")

    def send_jobs(self, jobs: dict[str, JobResults], *, only_ended: bool = False) -> None:
        curves = curve_files(self.folder)
        with console.progress("W&B", len(jobs)) as done:
            for key, job in jobs.items():
                if key in curves or job.evaluations:
                    self._send(partial(self._end_job, key, job, curves.get(key), only_ended))
                done(1)

    def send_curves(self, jobs: dict[str, JobResults]) -> None:
        """Send the new points of the jobs that are training. Their runs stay open."""
        for key, curve in curve_files(self.folder).items():
            if key in jobs and not jobs[key].is_finished(curve.code):
                self._send(partial(self._send_curve, jobs[key].cell, curve))

    def close(self) -> None:
        while self._open_runs:
            self._open_runs.popitem()[1].finish(INTERRUPTED)

    def _send(self, send: Callable[[], None]) -> None:
        with locked(self.folder / "wandb" / "sending.lock"):
            try:
                send()
            except (wandb.Error, TimeoutError) as error:
                if self.why_offline:
                    raise
                self.why_offline = f"it failed ({_first_line(error)})"
                send()
        self.on_sent()

    def _send_curve(self, cell: Cell, curve: CurveFile) -> None:
        with self._job_run(curve.path.stem, cell) as (run, sent):
            contents.log_curves(run, curve.read(), sent)

    def _end_job(
        self, key: str, job: JobResults, curve: CurveFile | None, only_ended: bool
    ) -> None:
        code = curve.code if curve else min(job.codes)
        is_finished, failure = job.is_finished(code), Store(self.folder).failure
        has_failed = not is_finished and any(map(failure, job.evaluation_keys))
        has_results = code in job.codes  # and not just those of older code
        if not (is_finished or has_failed or (has_results and not only_ended)):
            return
        name, receipt = f"{key}-{code}", self._receipt(digest(sorted(job.evaluations)))
        is_new = has_results and not self._is_sent(receipt)
        if is_new or (curve and has_failed):
            with self._job_run(name, job.cell) as (run, sent):
                contents.log_curves(run, curve.read() if curve else [], sent)
                if is_new:
                    contents.log_results(run, list(job.evaluations.values()), sent)
        if ended := self._open_runs.pop(self._receipt(name), None):
            ended.finish(int(has_failed))
            self._note_sent(ended, receipt if is_new else None)
        if is_finished:
            self._receipt(name).unlink(missing_ok=True)
        if curve:
            curve.path.unlink(missing_ok=True)

    @contextmanager
    def _job_run(self, name: str, cell: Cell) -> Iterator[tuple[wandb.Run, dict[str, int]]]:
        """A job's run and its steps so far. Both are noted, for a resumed job to go on from."""
        path = self._receipt(name)
        progress = _read_receipt(path) or {"run": None, "steps": {}}
        if path not in self._open_runs:
            resume = "allow" if progress["run"] and not self.why_offline else None
            run = self._start(id=progress["run"], resume=resume, **contents.job_identity(cell))
            run.define_metric("*", step_metric=contents.STEP)
            self._open_runs[path] = run
        try:
            yield self._open_runs[path], progress["steps"]
        finally:
            write_json(path, progress | {"run": self._open_runs[path].id})

    def _send_leaderboard(self, cells: Sequence[Cell]) -> None:
        shown = [(cell.record.place_key, [s.key for s in cell.summaries]) for cell in cells]
        if not self._is_sent(receipt := self._receipt(digest(shown))):
            name = "leaderboard" + " (SYNTHETIC)" * any("synthetic" in c.flags for c in cells)
            with self._start(name=name, job_type="summary") as run:
                contents.log_summary(run, cells)
            self._note_sent(run, receipt)

    def _start(self, **identity: Any) -> wandb.Run:
        run = wandb.init(
            project=self.project,
            dir=self.folder,
            mode="offline" if self.why_offline else "online",
            settings=wandb.Settings(**SETTINGS),
            **identity,
        )
        self.entity = run.entity
        return run

    def _is_sent(self, receipt: Path) -> bool:
        if known := _read_receipt(receipt):
            self.entity = self.entity or known["entity"]
        return bool(known)

    def _note_sent(self, run: wandb.Run, receipt: Path | None) -> None:
        self.n_sent += 1
        if receipt:
            write_json(receipt, {"run": run.id, "entity": self.entity})

    def _receipt(self, key: str) -> Path:
        where = [os.environ.get(name) for name in ("WANDB_BASE_URL", "WANDB_ENTITY")]
        destination = digest(bool(self.why_offline), self.project, where)[:8]
        return self.folder / "wandb" / "sent" / f"{destination}-{key}.json"

    def _save_dashboard(self) -> None:
        receipt = self._receipt("dashboard")
        if self.entity and not _read_receipt(receipt):
            from eegbench.report.wandb.dashboard import dashboard

            url = dashboard(self.entity, self.project).save().url
            write_json(receipt, {"url": url})


def _read_receipt(path: Path) -> dict[str, Any]:
    return read_json(path, "what it noted is sent to W&B again", needs_checksum=False)


def _why_offline() -> str:
    if environment.is_offline():
        return "network use is turned off"
    if os.environ.get("WANDB_MODE", "online") not in ("online", "shared"):
        return "WANDB_MODE says so"
    try:
        has_account = wandb.login(prompt=False, verify=False)
    except wandb.Error as error:
        return f"the login failed ({_first_line(error)})"
    return "" if has_account else "nobody is logged in (`wandb login`)"


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]
