"""Sending results to W&B, each once; or writing its offline files, where that is not possible."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from io import BytesIO
from pathlib import Path
from queue import SimpleQueue
from threading import Thread
from typing import Any

# These two now, or a job might meet one while the uploader's thread has imported half of it.
import matplotlib.figure  # noqa: F401
import pandas  # noqa: F401
import wandb
from PIL import Image

from eegbench.io import environment
from eegbench.io.console import count, progress, say
from eegbench.io.files import digest, locked, read_json, write_json
from eegbench.report import rows, wording
from eegbench.report.figures import Styles, drawn, file_stem, method_styles
from eegbench.report.grouping import panels
from eegbench.results.cells import Cell, pool
from eegbench.results.records import CellRecord
from eegbench.results.store import Store

SECONDS_TO_ANSWER = 30
LONGEST_SILENCE = 300
STEP = "train_step"
METRICS = ("crr", "eer", "balanced_accuracy", "kappa")
CURVES = ("train_loss", "validation_loss", "validation_accuracy")
# No row names a person.
TABLE_COLUMNS = [name for name in rows.COLUMNS if name not in ("channels", "settings")]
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
    "reinit": "create_new",  # so that a user's own W&B run is left alone
    "init_timeout": SECONDS_TO_ANSWER,
    "finish_timeout": 4 * SECONDS_TO_ANSWER,
    "finish_timeout_raises": True,
}


class Publisher:
    """Sends a store's results. A receipt in the store keeps each from being sent again."""

    def __init__(self, folder: Path) -> None:
        os.environ["WANDB_ERROR_REPORTING"] = "false"
        # The client stages each table as a file, which an offline run needs when it is synced.
        os.environ.setdefault("WANDB_DATA_DIR", str(folder.absolute() / "wandb"))
        self.folder, self.project = folder, os.environ.get("WANDB_PROJECT") or "eegbench"
        self.entity: str | None = None
        self.why_offline, self.n_sent = _why_offline(), 0

    def send_all(self, cells: Sequence[Cell]) -> None:
        """Send every job that has a result, the leaderboard and the dashboard."""
        jobs = evaluations_by_job(cells)
        with progress("W&B", len(jobs)) as done:
            for evaluations in jobs.values():
                self.send_job(evaluations)
                done(1)
        if scored := [cell for cell in cells if cell.values]:
            shown = [(cell.record.place_key, [s.key for s in cell.summaries]) for cell in scored]
            is_synthetic = any("synthetic" in cell.flags for cell in scored)
            name = "leaderboard (SYNTHETIC)" if is_synthetic else "leaderboard"
            log = partial(_log_leaderboard, cells=scored)
            self._send(digest(shown), log, name=name, job_type="summary")
        runs = count(self.n_sent, "new run")
        if self.why_offline:
            say(
                f"W&B is offline, as {self.why_offline}. {runs} went to {self.folder / 'wandb'}. "
                f"With an account and a network, `eegbench publish {self.folder}` sends them."
            )
            return
        if self.entity and not read_json(receipt := self._receipt("dashboard")):
            write_json(receipt, {"url": dashboard(self.entity, self.project).save().url})
        say(f"W&B: {runs} in the project {self.project}.")

    def send_job(self, evaluations: dict[str, Cell]) -> None:
        """Send a value of `evaluations_by_job` as one W&B run."""
        folds = list(evaluations.values())
        log = partial(_log_job, evaluations=folds)
        self._send(digest(sorted(evaluations)), log, **_job_identity(folds[0]))

    def _send(self, key: str, log: Callable[[wandb.Run], None], **identity: Any) -> None:
        try:
            with locked(self.folder / "wandb" / "sending.lock"):
                if receipt := read_json(self._receipt(key)):
                    self.entity = self.entity or receipt.get("entity")
                    return
                mode: Any = "offline" if self.why_offline else "online"
                where: Any = {"project": self.project, "dir": self.folder, "mode": mode}
                with wandb.init(**where, settings=wandb.Settings(**SETTINGS), **identity) as run:
                    self.entity = run.entity
                    log(run)
                write_json(self._receipt(key), {"run": run.id, "entity": self.entity})
                self.n_sent += 1
        except (wandb.Error, TimeoutError) as error:
            if self.why_offline:
                raise
            self.why_offline = f"it failed ({_first_line(error)})"
            self._send(key, log, **identity)

    def _receipt(self, key: str) -> Path:
        where = [os.environ.get(name) for name in ("WANDB_BASE_URL", "WANDB_ENTITY")]
        destination = digest(bool(self.why_offline), self.project, where)[:8]
        return self.folder / "wandb" / "sent" / f"{destination}-{key}.json"


class Uploader:
    """Publishes a run's jobs as they end. It has a thread of its own, so no job waits for it."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.is_done = folder, False
        self.ended: SimpleQueue[tuple[str | None, list[CellRecord]]] = SimpleQueue()
        self.publisher: Publisher | None = None
        self.thread = Thread(target=self._upload, daemon=True)
        self.thread.start()

    def add(self, job: str, records: Sequence[CellRecord]) -> None:
        """Have a job sent, with those of the `records` that it fills."""
        self.ended.put((job, [record for record in records if job in record.jobs]))

    def finish(self, records: Sequence[CellRecord]) -> None:
        """Send all else of the run's cells, and wait for that as long as W&B keeps answering."""
        self.ended.put((None, list(records)))
        n_sent = None
        while self.thread.is_alive() and n_sent != (n_sent := self._count_sent()):
            self.thread.join(LONGEST_SILENCE)
        if not self.is_done:
            say(f"W&B did not get everything. Nothing is lost: `eegbench publish {self.folder}`.")

    def _count_sent(self) -> int:
        return self.publisher.n_sent if self.publisher else 0

    def _upload(self) -> None:
        try:
            self.publisher = publisher = Publisher(self.folder)
            store = Store(self.folder)
            job, records = self.ended.get()
            while job:
                with suppress(Exception):  # the end of the run tries again, and says why it fails
                    publisher.send_job(evaluations_by_job(pool(store, records))[job])
                job, records = self.ended.get()
            publisher.send_all(pool(store, records))
            self.is_done = True
        except Exception as error:  # the client's errors have no common base
            say(f"W&B failed ({type(error).__name__}: {_first_line(error)}).")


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


def evaluations_by_job(cells: Sequence[Cell]) -> dict[str, dict[str, Cell]]:
    """Return each job's finished evaluations by their keys, each as a cell of that one fold."""
    jobs: dict[str, dict[str, Cell]] = {}
    for cell in cells:
        for evaluation, job in cell.jobs.items():
            if summary := cell.finished.get(evaluation):
                fold = replace(cell, seeds={summary.seed: [summary]}, n_missing=0, failures=[])
                jobs.setdefault(job, {}).setdefault(summary.key, fold)
    return jobs


def _job_identity(cell: Cell) -> dict[str, Any]:
    place, dataset = cell.place, wording.dataset(cell)
    if "synthetic" in cell.flags:
        dataset = f"SYNTHETIC {dataset}"
    config = place.model_dump(exclude={"people", "overrides"}) | {
        "recordings": wording.recordings_mark(cell),
        "n_people": len(place.people),
        "protocol_settings": cell.record.protocol_settings,
    }
    return {
        "name": f"{wording.method_label(cell)}, {dataset}, {wording.condition(cell)}"[:128],
        "group": place.benchmark[:128],
        "job_type": "fit",
        "tags": [place.profile, *cell.flags],
        "config": config | cell.summaries[0].model_dump(include={"seed", "settings", "origin"}),
    }


def _log_job(run: wandb.Run, evaluations: Sequence[Cell]) -> None:
    first, summary, steps = evaluations[0], evaluations[0].summaries[0], {}
    run.define_metric("*", step_metric=STEP)
    for point in summary.fit.get("history", []):
        steps[point["stage"]] = point["step"]  # each stage counts its steps from zero
        values = {name: value for name, value in point.items() if name != "step"}
        run.log(values | {STEP: sum(steps.values())})
    kind = "curves" if summary.tally.is_identification else "confusion"
    figure = _image(kind, [first], method_styles([first]))
    run.log({"evaluations": _table(evaluations), "figure": figure})
    run.summary.update(first.values | {"training_seconds": summary.fit["seconds"]})


def _log_leaderboard(run: wandb.Run, cells: Sequence[Cell]) -> None:
    styles = method_styles(cells)
    # Confusion matrices and t-SNE name people, and so stay at home.
    figures = [
        _image(kind, panel, styles, f"{file_stem(panel)} {kind}")
        for panel in panels(cells)
        for kind in panel[0].record.layout.figures
        if kind not in ("confusion", "tsne", "latents")
    ]
    run.log({"leaderboard": _table(cells)} | ({"figures": figures} if figures else {}))


def _table(cells: Sequence[Cell]) -> wandb.Table:
    data = [[row[name] for name in TABLE_COLUMNS] for row in rows.rows(cells)]
    return wandb.Table(columns=list(TABLE_COLUMNS), data=data, allow_mixed_types=True)


def _image(kind: str, panel: Sequence[Cell], styles: Styles, caption: str = "") -> wandb.Image:
    image = Image.open(BytesIO(drawn(kind, panel, styles, ".png")))
    return wandb.Image(image.convert("RGB"), caption=caption or None)


def dashboard(entity: str, project: str) -> Any:
    """Return a view of the project's workspace with the leaderboard, the metrics and the curves."""
    import wandb_workspaces.reports.v2 as v2
    from wandb_workspaces.workspaces import Section, Workspace

    sections: dict[str, list[Any]] = {
        "Leaderboard": [
            v2.WeavePanelSummaryTable(table_name="leaderboard"),
            v2.MediaBrowser(media_keys=["figures"]),
        ],
        "Jobs (one fold each; filter by data set, protocol and profile before comparing)": [
            *(v2.BarPlot(title=wording.METRIC_TITLES[name], metrics=[name]) for name in METRICS),
            v2.MediaBrowser(media_keys=["figure"]),
        ],
        "Training": [
            *(v2.LinePlot(title=name, x=STEP, y=[name]) for name in CURVES),
            v2.BarPlot(title="Seconds of training", metrics=["training_seconds"]),
        ],
    }
    opened = [Section(name=name, panels=some, is_open=True) for name, some in sections.items()]
    return Workspace(entity=entity, project=project, name="eegbench", sections=opened)
