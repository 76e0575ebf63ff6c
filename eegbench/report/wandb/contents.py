"""What the W&B runs hold."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import wandb

from eegbench.report import rows, wording
from eegbench.report.figures import draw, file_stem
from eegbench.report.grouping import panels
from eegbench.results.cells import Cell

STEP = "train_step"
# No row names a person.
TABLE_COLUMNS = [name for name in rows.COLUMNS if name not in ("channels", "settings")]


@dataclass
class JobResults:
    """What a store holds of one job."""

    cell: Cell
    """The first cell that needs the job."""
    evaluation_keys: set[str] = field(default_factory=set)
    evaluations: dict[str, Cell] = field(default_factory=dict)
    """By the key of its summary, each finished evaluation as a cell of that one fold."""

    @property
    def codes(self) -> set[str]:
        return {cell.summaries[0].code.key for cell in self.evaluations.values()}

    def is_finished(self, code: str) -> bool:
        return len(self.evaluations) == len(self.evaluation_keys) and self.codes == {code}


def jobs_of(cells: Sequence[Cell]) -> dict[str, JobResults]:
    jobs: dict[str, JobResults] = {}
    for cell in cells:
        for evaluation, key in cell.jobs.items():
            job = jobs.setdefault(key, JobResults(cell))
            job.evaluation_keys.add(evaluation)
            if summary := cell.finished.get(evaluation):
                fold = replace(cell, seeds={summary.seed: [summary]}, n_missing=0, failures=[])
                job.evaluations.setdefault(summary.key, fold)
    return jobs


def job_identity(cell: Cell) -> dict[str, Any]:
    """What is known of a job before it ends."""
    place, flags = cell.place, cell.record.flags
    dataset = "SYNTHETIC " * ("synthetic" in flags) + wording.dataset(cell)
    return {
        "name": f"{wording.method_label(cell)}, {dataset}, {wording.condition(cell)}"[:128],
        "group": place.benchmark[:128],
        "job_type": "fit",
        "tags": [place.profile, *flags],
        "config": place.model_dump(exclude={"people", "overrides"})
        | {
            "recordings": wording.recordings_mark(cell),
            "n_people": len(place.people),
            "settings": cell.record.method_settings,
            "protocol_settings": cell.record.protocol_settings,
        },
    }


def log_curves(run: wandb.Run, points: Sequence[dict[str, Any]], sent: dict[str, int]) -> None:
    """Log the points past `sent`, which has the last step of each stage and is updated."""
    for point in points:
        # A resumed job repeats the epochs since its checkpoint.
        if point["step"] > sent.get(point["stage"], -1):
            sent[point["stage"]] = point["step"]
            step = sum(sent.values())  # each stage counts its steps from zero
            values = {name: value for name, value in point.items() if name != "step"}
            run.log(values | {STEP: step}, step=step, commit=True)


def log_results(run: wandb.Run, evaluations: Sequence[Cell], sent: dict[str, int]) -> None:
    first, summary = evaluations[0], evaluations[0].summaries[0]
    log_curves(run, summary.fit.get("history", []), sent)
    run.tags = (first.place.profile, *first.flags)
    config = summary.model_dump(include={"seed", "settings", "origin"})
    run.config.update(config, allow_val_change=True)
    figure = _image("curves" if summary.tally.is_identification else "confusion", [first])
    media = {"evaluations": _table(evaluations), "figure": figure}
    run.log(media, step=max(run.step, sum(sent.values()) + 1), commit=True)
    run.summary.update(first.values | {"training_seconds": summary.fit["seconds"]})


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
