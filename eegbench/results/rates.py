"""What stands behind a cell's error rates at a fixed threshold, and why a rate is missing."""

from typing import NamedTuple

from eegbench.io.console import count
from eegbench.metrics.error_counts import ACCEPTANCE_RATES, FEWEST_FALSE_ACCEPTANCES
from eegbench.metrics.verification import RATES_OF_SETTING
from eegbench.results.cells import Cell

ENOUGH_PEOPLE = 10
TOO_FEW_PEOPLE = (
    "a fold has too few people to set two aside for the threshold; use more people, or a "
    "higher threshold_share"
)


class Rate(NamedTuple):
    asked: float | None = None
    """The rate that was asked for, in percent."""
    n_errors: int | None = None
    n_trials: int | None = None
    """Both are sums over folds and seeds."""
    n_threshold_people: int | None = None
    """The fewest people on whom any fold set its threshold."""
    note: str = ""


def rates(cell: Cell) -> dict[str, Rate]:
    """Return the rates that the cell's settings ask for. One that has no value says why."""
    if not cell.values or not cell.summaries[0].tally.is_identification:
        return {}
    settings, found = cell.record.protocol_settings, dict[str, Rate]()
    if "threshold_share" not in settings:  # nobody was set aside to fix a threshold on
        return {}
    for setting, names in RATES_OF_SETTING.items():
        if setting in settings:
            found |= {name: _rate(cell, setting, name) for name in names}
    if "fta" in cell.values and cell.record.acquisition:
        found["fta"] = Rate(None, *cell.record.acquisition)
    shown = cell.record.layout.metrics
    return {name: rate for name, rate in found.items() if not shown or name in shown}


def _rate(cell: Cell, setting: str, name: str) -> Rate:
    is_asked = name == RATES_OF_SETTING[setting][0]
    asked = cell.record.protocol_settings[setting] if is_asked else None
    folds = cell.summaries
    if not all(setting in fold.thresholds and name in fold.tally.outcomes for fold in folds):
        return Rate(asked, note=TOO_FEW_PEOPLE)
    thresholds = [fold.thresholds[setting] for fold in folds]
    n_errors = sum(sum(fold.tally.outcomes[name]) for fold in folds)
    n_trials = sum(int(fold.tally.trials(name).sum()) for fold in folds)
    notes = []
    if n_errors in (0, n_trials):
        seen = "no error was seen" if n_errors == 0 else "every trial failed"
        notes.append(f"{seen}, so the bound rests on {count(len(cell.people), 'person', 'people')}")
    if is_asked and (coarse := [fixed.n_trials for fixed in thresholds if not fixed.is_resolved]):
        notes.append(f"set on {count(min(coarse), 'false score')}, too few for {asked:g}%")
    n_people = min(fixed.n_people for fixed in thresholds)
    if is_asked and n_people < ENOUGH_PEOPLE:
        notes.append(f"a threshold from under {ENOUGH_PEOPLE} people is rough")
    return Rate(asked, n_errors, n_trials, n_people, "; ".join(notes))


def missing_points(cell: Cell) -> dict[str, str]:
    """Return why a point of the DET curve is not given."""
    if "eer" not in cell.values or cell.record.layout.metrics:
        return {}
    fewest = min(int(fold.tally.trials("fmr").sum()) for fold in cell.summaries)
    return {
        name: f"it needs {FEWEST_FALSE_ACCEPTANCES / rate:,.0f} false claims in each fold, "
        f"and one has {fewest:,}"
        for name, rate in ACCEPTANCE_RATES.items()
        if name not in cell.values
    }
