"""Whether a rerun agrees with a stored cell, and what else differs between them."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from eegbench.methods.registry import find_card
from eegbench.results.cells import Cell, unit_of
from eegbench.results.checking import FACTS

# In percentage points. docs/reproduce.md gives the reasons.
ROUNDING_TOLERANCE = 0.5
TRAINING_TOLERANCE = 3.0
MACHINE = ("hardware", "threads", "python")


class Comparison(NamedTuple):
    metric: str
    stored: float
    new: float
    """NaN if the rerun does not have the metric."""
    tolerance: float

    @property
    def agrees(self) -> bool:
        return abs(self.new - self.stored) <= self.tolerance


def compare(stored: Cell, new: Cell) -> list[Comparison]:
    """Compare every score of the stored cell. Times and sizes are no scores."""
    points = TRAINING_TOLERANCE if what_grows_rounding(new) else ROUNDING_TOLERANCE
    return [
        Comparison(name, value, new.values.get(name, float("nan")), points * unit_of(ours) / 100)
        for name, value in stored.values.items()
        if (ours := stored.meaning(name)) not in FACTS
    ]


def what_grows_rounding(cell: Cell) -> str:
    """Name the step, if any, that can turn a difference in the last digit into another model."""
    record = cell.record
    card = find_card(record.card_name)
    if card.checked(card.budget(record.place.profile) | record.given_settings, "").is_random:
        return "training from a random start"
    if record.method_settings.get("ica"):
        return "ICA"
    return "tuning" if cell.n_trials else ""


def reason_for_tolerance(cell: Cell) -> str:
    if step := what_grows_rounding(cell):
        return (
            f"The tolerance is {TRAINING_TOLERANCE:g} points, because {step} can grow another "
            f"machine's rounding into another model."
        )
    return (
        f"The tolerance is {ROUNDING_TOLERANCE:g} points, because with this method another "
        f"machine's rounding changes only the few decisions that are nearly ties."
    )


def differences(stored: Cell, new: Cell) -> Iterator[str]:
    """Yield a line each for the code, settings, libraries and machine, if they have changed."""
    before, after = _facts(stored), _facts(new)
    # A library whose version was not recorded is no difference.
    after["libraries"] = {n: v for n, v in after["libraries"].items() if n in before["libraries"]}
    for kind, old in before.items():
        values = {name: (old.get(name), after[kind].get(name)) for name in old | after[kind]}
        changes = {
            name: f"{name} was {was or 'absent'} and is {now or 'absent'}"
            for name, (was, now) in values.items()
            if was != now
        }
        if changes and kind == "code":
            commits = _listed(fold.origin["commit"] or "unknown" for fold in stored.summaries)
            yield f"The code differs from that of commit {commits}: {', '.join(changes)}."
        elif changes:
            yield f"The {kind} differ: {'; '.join(changes.values())}."
    if before["settings"] == after["settings"] and not new.jobs.keys() <= stored.jobs.keys():
        yield "The windows of the split, or the pretrained weights, differ."


def _facts(cell: Cell) -> dict[str, dict[str, str]]:
    origins = [fold.origin for fold in cell.summaries]
    codes = [
        {"method": code.method, **code.layers} | {f"reader {n}": v for n, v in code.readers.items()}
        for code in (fold.code for fold in cell.summaries)
    ]
    libraries = [o["libraries"] for o in origins if isinstance(o.get("libraries"), dict)]
    return {
        "code": _pooled(codes),
        "settings": _pooled([cell.record.method_settings | cell.record.protocol_settings]),
        "libraries": _pooled(libraries),
        "machines": _pooled([{name: origin.get(name) for name in MACHINE} for origin in origins]),
    }


def _pooled(folds: list[dict[str, Any]]) -> dict[str, str]:
    """List all values of each fact, as folds may have been made at different times."""
    return {name: _listed(other.get(name) for other in folds) for fold in folds for name in fold}


def _listed(values: Iterable[Any]) -> str:
    return " and ".join(sorted(set(map(str, values))))
