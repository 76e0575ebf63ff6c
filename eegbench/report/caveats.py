"""What a table says beside its numbers: marks on methods, and notes on data, ICA and tuning."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

from eegbench.groups import grouped
from eegbench.io.console import count
from eegbench.methods.card import Card
from eegbench.methods.registry import all_cards
from eegbench.protocols.controls import forced_settings
from eegbench.report import wording
from eegbench.report.grouping import by_condition
from eegbench.results.cells import Cell

CHANGED, TEST_PROMPTED = "changed-settings", "test-prompted"
MOST_CHOICES_NAMED = 5
# The profile, which every table names, stands for these.
LENGTH_OF_TRAINING = ("steps", "epochs", "batch_size", "patience", "mixed_precision")
# The methods, the settings that they must have for it to hold, and what was seen.
PROMPTED_BY_TEST_SCORES: list[tuple[tuple[str, ...], dict[str, Any], str]] = [
    (
        ("signet",),
        {},
        "its features were extended after a first run of the test cells of eegmmidb and "
        "imagery-bids, and chosen partly on people whom one fold tests",
    ),
    (
        ("clt",),
        {"patch_electrodes": 64},
        "its patches were enlarged after a low test score on eegmmidb",
    ),
    (
        ("gc-vase", "cslp-ae", "slp-ae", "c-ae", "ae", "cnn"),
        {"mean_token": True},
        "norm, mean_token, depth and highpass were chosen on windows of eegmmidb that one fold "
        "tests on",
    ),
]


def caveats(cell: Cell) -> dict[str, str]:
    """Return each mark that a result has, and what it stands for there."""
    if not cell.values:
        return {}
    record, found = cell.record, {}
    if changes := _changes(cell):
        found[CHANGED] = wording.settings(changes)
    for methods, settings, seen in PROMPTED_BY_TEST_SCORES:
        if record.card_name in methods and settings.items() <= record.method_settings.items():
            found[TEST_PROMPTED] = seen
    return found


def marks(cells: Iterable[Cell]) -> list[str]:
    return sorted({mark for cell in cells for mark in caveats(cell)})


def _changes(cell: Cell) -> dict[str, Any]:
    """Return what budget or benchmark changed. What a user set is in the row's name."""
    record = cell.record
    card = all_cards().get(record.card_name)
    if card is None:
        return {}
    of_budget = card.budget(cell.place.profile).keys() - {*LENGTH_OF_TRAINING}
    used = {name: v for name, v in record.method_settings.items() if name in of_budget}
    used |= record.given_settings
    defaults, of_test = _defaults(card), record.protocol_settings
    settings = defaults | record.method_settings
    forced = forced_settings(of_test.get("control"), settings, of_test.get("signal"))
    # A paper's benchmark gives the settings that the paper has in that table.
    asked = {*cell.place.overrides, *(record.given_settings if record.layout.paper else ())}
    # A variant that is named for a setting, as signet/pretrained is, says so itself.
    asked.add(cell.place.method.partition("/")[2])
    # These hold for all methods of a column alike.
    asked |= {"remove_mains", *forced}
    return {name: v for name, v in used.items() if name not in asked and v != defaults.get(name)}


@cache
def _defaults(card: type[Card]) -> dict[str, Any]:
    return card.model_construct().model_dump(mode="json", warnings=False)


def mark_notes(cells: Iterable[Cell]) -> list[str]:
    """Explain each mark in a sentence. Methods of which the same holds share one."""
    methods: dict[tuple[str, str], list[str]] = {}
    for cell in cells:
        for caveat in caveats(cell).items():
            methods.setdefault(caveat, []).append(wording.method_label(cell))
    return [
        f"{mark} of {wording.joined(', ', *names)}: {text}."
        for (mark, text), names in sorted(methods.items(), key=lambda item: item[0][0])
    ]


def data_notes(panel: Sequence[Cell]) -> list[str]:
    """Say why the cells of a panel stand apart from others of the same name."""
    notes = []
    if panel[0].has_namesake:
        time = max(cell.time for cell in panel)
        notes.append(
            f"Other results on {panel[0].place.dataset} are of other recordings, and are not "
            f"ranked with these." + (f" These date from {time}." if time else "")
        )
    by_others = (cell for cell in panel if cell.is_by_others)
    for credit, cells in grouped(by_others, lambda c: c.record.layout.dataset_credit).items():
        methods = wording.joined(", ", *map(wording.method_label, cells))
        notes.append(f"Credit for {methods}: {credit}.")
    firsts = (column[0] for column in by_condition(panel).values())
    tasks = Counter((wording.condition(cell), *cell.place.channels) for cell in firsts)
    return notes + [
        f"The split of {name} changed between runs, so it has a column for each. "
        f"To rank all methods together, run them again."
        for (name, *_), n_columns in tasks.items()
        if n_columns > 1
    ]


def method_notes(cells: Sequence[Cell]) -> list[str]:
    """Explain the marks, and say what ICA removed and what tuning chose."""
    tuned = [cell for cell in cells if cell.tunings]
    return [*mark_notes(cells), *ica_notes(cells), *map(_tuning_note, tuned)]


def ica_notes(cells: Sequence[Cell]) -> list[str]:
    """Say the most that any fold lost. Each stored result has its own figures."""
    removed = [fold.fit["ica"] for cell in cells for fold in cell.summaries if "ica" in fold.fit]
    if not removed:
        return []
    most = {name: max(fold[name] for fold in removed) for name in removed[0]}
    return [
        f"ICA removed up to {most['eyes']} eye and {most['muscles']} muscle components from a "
        f"fold's {most['recordings']} recordings. One recording lost at most "
        f"{most['most_components']}, and at most {most['most_variance']:.0%} of its variance."
    ]


def search(cell: Cell) -> str:
    """Describe a tuned cell's search: `20 trials under other-run within the training data`."""
    tunings = cell.tunings.values()
    n_tried = max(len(tuning.settings) for tuning in tunings)
    trials = count(n_tried, "trial") + (" (the whole space)" if n_tried < cell.n_trials else "")
    protocols = wording.joined(" or ", *(tuning.protocol for tuning in tunings))
    return f"{trials} under {protocols} within the training data"


def _tuning_note(cell: Cell) -> str:
    chosen = {fold: wording.settings(t.settings[t.best]) for fold, t in cell.tunings.items()}
    named = []
    for choice, n_folds in Counter(chosen.values()).most_common():
        seed, fold = next(fold for fold in chosen if chosen[fold] == choice)
        if n_folds > 1:
            choice += f" in {n_folds} folds"
        elif len(chosen) > 1:
            choice += f" in fold {fold}" + (f" of seed {seed}" if len(cell.seeds) > 1 else "")
        named.append(choice)
    if (n_more := len(named) - MOST_CHOICES_NAMED) > 0:
        named[MOST_CHOICES_NAMED:] = [f"and {n_more} more, which the page and the CSV list"]
    where = wording.joined(", ", wording.method_label(cell), cell.place.condition)
    return f"{where}: {search(cell)} chose {'; '.join(named)}."
