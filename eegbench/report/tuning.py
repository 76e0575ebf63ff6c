"""What the folds of a tuned cell tried and chose."""

from collections.abc import Iterable
from typing import Literal

from eegbench.groups import grouped
from eegbench.io.console import count, duration
from eegbench.report import wording
from eegbench.report.grid import Grid
from eegbench.results.cells import Cell
from eegbench.results.records import Tuning

MOST_CHOICES_NAMED = 5


def choice_notes(cells: Iterable[Cell]) -> list[str]:
    """A line for each tuned cell."""
    notes = []
    for cell in cells:
        if not (tunings := cell.tunings):
            continue
        choices = grouped(tunings, lambda fold: _chosen(tunings[fold]))
        named = [
            choice + f" in {_folds(cell, folds)}" * (len(tunings) > 1)
            for choice, folds in sorted(choices.items(), key=lambda pair: -len(pair[1]))
        ]
        if (n_more := len(named) - MOST_CHOICES_NAMED) > 0:
            named[MOST_CHOICES_NAMED:] = [f"and {n_more} more, which the page and the CSV list"]
        where = ", ".join(filter(None, [wording.method_label(cell), cell.place.condition]))
        notes.append(f"{where}: {_how(cell)} chose {'; '.join(named)}.")
    return notes


def tuning_view(cell: Cell) -> tuple[str, Grid] | None:
    """A sentence on the search, and a row for each fold."""
    if not (tunings := cell.tunings):
        return None
    first = next(iter(tunings.values()))
    seconds = sum(own.seconds for own in tunings.values())
    text = (
        f"In each fold, {_how(cell)} chose the settings that were tested. They replace those "
        f"listed below. The space is {wording.settings(first.space)}, and all trials took "
        f"{duration(seconds)}. The scores below are the trials', and not of test data."
    )
    metric: Literal["eer", "accuracy"] = "eer" if "eer" in first.metrics[first.best] else "accuracy"
    title, rows = "EER" if metric == "eer" else "accuracy", []
    for (seed, fold), own in tunings.items():
        scores = [100 * found[metric] for found in own.metrics if metric in found]
        best, low, high = (
            wording.number(score, metric)
            for score in (100 * own.metrics[own.best].get(metric, 0), min(scores), max(scores))
        )
        n_diverged = len(own.metrics) - len(scores)
        spread = f"{low} to {high}" + f", and {n_diverged} diverged" * bool(n_diverged)
        rows.append([str(seed), str(fold), _chosen(own), best, spread])
    return text, Grid.of_text(["Seed", "Fold", "Chosen", f"Its {title}", "All trials"], rows)


def _chosen(tuning: Tuning) -> str:
    return wording.settings(tuning.settings[tuning.best])


def _how(cell: Cell) -> str:
    tunings = cell.tunings.values()
    n_tried = max(len(own.settings) for own in tunings)
    whole = " (the whole space)" * (n_tried < cell.n_trials)
    protocols = " or ".join(dict.fromkeys(own.protocol for own in tunings))
    return f"{count(n_tried, 'trial')}{whole} under {protocols} within the training data"


def _folds(cell: Cell, folds: list[tuple[int, int]]) -> str:
    if len(folds) > 1:
        return count(len(folds), "fold")
    ((seed, fold),) = folds
    return f"fold {fold}" + f" of seed {seed}" * (len(cell.seeds) > 1)
