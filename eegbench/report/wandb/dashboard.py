"""The ready dashboard: a saved view of the project's workspace."""

from typing import Any

import wandb_workspaces.reports.v2 as panels
from wandb_workspaces import workspaces

from eegbench.report.wandb.contents import STEP
from eegbench.report.wording import METRIC_TITLES

METRICS = ("crr", "eer", "balanced_accuracy", "kappa")
CURVES = ("train_loss", "validation_loss", "validation_accuracy")


def dashboard(entity: str, project: str) -> workspaces.Workspace:
    sections: dict[str, list[Any]] = {
        "Leaderboard": [
            panels.WeavePanelSummaryTable(table_name="leaderboard"),
            panels.MediaBrowser(media_keys=["figures"]),
        ],
        "Jobs (one fold each; filter by data set, protocol and profile before comparing)": [
            *(panels.BarPlot(title=METRIC_TITLES[name], metrics=[name]) for name in METRICS),
            panels.MediaBrowser(media_keys=["figure"]),
        ],
        "Training": [
            *(panels.LinePlot(title=name, x=STEP, y=[name]) for name in CURVES),
            panels.BarPlot(title="Seconds of training", metrics=["training_seconds"]),
        ],
    }
    return workspaces.Workspace(
        entity=entity,
        project=project,
        name="eegbench",
        sections=[
            workspaces.Section(name=name, panels=own, is_open=True)
            for name, own in sections.items()
        ],
    )
