"""What the W&B runs hold."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import wandb

from eegbench.report import rows, wording
from eegbench.report.figures import draw, file_stem
from eegbench.report.grouping import panels
from eegbench.results.cells import Cell
from eegbench.results.records import Summary

STEP = "train_step"
# No row names a person.
TABLE_COLUMNS = [name for name in rows.COLUMNS if name not in ("channels", "settings")]


class Answer(NamedTuple):
    """One evaluation of a job, and a cell that shows it."""

    cell: Cell
    summary: Summary

    def alone(self) -> Cell:
        return replace(self.cell, seeds={self.summary.seed: [self.summary]}, n_missing=0)


def job_identity(answers: Sequence[Answer]) -> dict[str, Any]:
    cell, summary = answers[0]
    place, flags = cell.place, answers[0].alone().flags
    dataset = "SYNTHETIC " * ("synthetic" in flags) + place.dataset
    about = place.model_dump(exclude={"people", "channels", "overrides"})
    return {
        "name": f"{wording.method_label(cell)}, {dataset}, {place.condition}"[:128],
        "group": place.benchmark[:128],
        "job_type": "fit",
        "tags": [place.profile, *flags],
        "config": about
        | {
            "seed": summary.seed,
            "n_people": len(place.people),
            "channels": place.channels,
            "settings": summary.settings,
            "protocol_settings": cell.record.protocol_settings,
            "origin": summary.origin,
        },
    }


def log_job(run: wandb.Run, answers: Sequence[Answer]) -> None:
    fit, cells = answers[0].summary.fit, [answer.alone() for answer in answers]
    run.define_metric("*", step_metric=STEP)
    # Each stage counts its steps from zero.
    before, stage, step = 0, None, 0
    for point in fit.get("history", []):
        if point["stage"] != stage:
            before, stage = step, point["stage"]
        step = before + point["step"]
        run.log({n: v for n, v in point.items() if n != "step"} | {STEP: step})
    kind = "curves" if answers[0].summary.tally.is_identification else "confusion"
    run.log({"evaluations": _table(cells), "figure": _image(kind, cells[:1])})
    run.summary.update(cells[0].values | {"training_seconds": fit["seconds"]})


def log_summary(run: wandb.Run, cells: Sequence[Cell]) -> None:
    scored = [cell for cell in cells if cell.values]
    # Confusion matrices and t-SNE name people, and so stay at home.
    figures = [
        _image(kind, panel, f"{file_stem(panel)} {kind}")
        for panel in panels(scored)
        for kind in panel[0].record.layout.figures
        if kind not in ("confusion", "tsne", "latents")
    ]
    run.log({"leaderboard": _table(scored)} | ({"figures": figures} if figures else {}))


def _table(cells: Sequence[Cell]) -> wandb.Table:
    data = [[row[name] for name in TABLE_COLUMNS] for row in rows.rows(cells)]
    return wandb.Table(columns=list(TABLE_COLUMNS), data=data, allow_mixed_types=True)


def _image(kind: str, panel: Sequence[Cell], caption: str | None = None) -> wandb.Image:
    from PIL import Image

    with TemporaryDirectory() as folder:
        draw(kind, panel, path := Path(folder) / "figure.png")
        with Image.open(path) as image:
            return wandb.Image(image.convert("RGB"), caption=caption)
