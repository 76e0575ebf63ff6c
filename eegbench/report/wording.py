"""How numbers and settings are written, in every kind of report."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from eegbench.datasets.cross_dataset import SIGN
from eegbench.datasets.registry import DATASETS
from eegbench.groups import grouped
from eegbench.io.console import count
from eegbench.io.files import digest
from eegbench.metrics.verification import RATES
from eegbench.report.published import published
from eegbench.results.cells import FRACTIONS, MARK_LENGTH, Cell
from eegbench.results.comparing import split_settings

OURS = "signet"
FINE = ("eer", "frr", "inf", *RATES)  # shown with two decimals
METRIC_TITLES = {
    "crr": "CRR",
    "eer": "EER",
    "frr_at_far_1": "FRR at 1% FAR",
    "frr_at_far_0.1": "FRR at 0.1% FAR",
    "accuracy": "Accuracy",
    "balanced_accuracy": "Balanced accuracy",
    "kappa": "Kappa",
    "f1": "F1",
    "open_set_crr": "open-set CRR",
    "false_alarm_rate": "strangers let in",
    **{name: name.upper() for name in (*RATES, "fta")},
    "parameters": "Parameters",
    "weighted_f1": "Weighted F1",
    "latent_size": "latent size",
    "inference_ms": "ms for one example",
}


def metric_title(cell: Cell, metric: str) -> str:
    return METRIC_TITLES.get(cell.meaning(metric), metric)


def headline_metrics(cells: Sequence[Cell]) -> list[str]:
    """The metrics that a table of these cells shows first: the paper's, if it has some."""
    if own := cells[0].record.layout.metrics:
        return list(own)
    present = {metric for cell in cells for metric in cell.values}
    if not present and "left_events" not in cells[0].record.protocol_settings:  # not imagery
        present = {"crr", "eer"}
    printed = {metric for cell in cells for metric in cell.values if published(cell, metric)}
    first = "crr" if "crr" in present and "accuracy" not in printed else "accuracy"
    second = "eer" if "eer" in present else "kappa"
    released = () if "fpir" in present else ("open_set_crr", "false_alarm_rate")
    more = [name for name in (*RATES, *released) if name in present]
    return [first, second, *more, *sorted(printed - {first, second})]


def distinct(cell: Cell, names: list[str]) -> list[str]:
    """CRR is the accuracy, which is kept only if a paper prints it under that name."""
    if "fpir" in names:
        names = [name for name in names if name not in ("open_set_crr", "false_alarm_rate")]
    return [n for n in names if n != "accuracy" or "crr" not in names or published(cell, n)]


def number(value: float, metric: str) -> str:
    if metric in ("parameters", "latent_size"):
        return f"{value:,.0f}"
    digits = 3 if metric in FRACTIONS else 2 if metric.startswith(FINE) else 1
    return f"{round(value, digits) + 0.0:.{digits}f}"  # adding zero turns -0.0 into 0.0


def value(cell: Cell, metric: str) -> str:
    return number(cell.values[metric], cell.meaning(metric)) if metric in cell.values else ""


def interval(cell: Cell, metric: str) -> str:
    bounds = cell.intervals.get(metric, ())
    return " to ".join(number(bound, cell.meaning(metric)) for bound in bounds)


def settings(values: Mapping[str, Any]) -> str:
    """As `--set` takes them."""
    return " ".join(f"{name}={_setting(given)}" for name, given in values.items())


def _setting(given: Any) -> str:
    if isinstance(given, list):
        return ",".join(map(_setting, given))
    if given is None or isinstance(given, bool):
        return str(given).lower()
    return str(given).removesuffix(".0") if isinstance(given, float) else str(given)


def method_label(cell: Cell) -> str:
    if cell.shown_as:
        return cell.shown_as
    changes = user_changes(cell)
    return cell.place.method + (f" ({settings(changes)})" if changes else "")


def is_ours(cell: Cell) -> bool:
    return cell.record.card_name == OURS


def is_held_out(cell: Cell) -> bool:
    """Whether signet's encoder was built without the data set that it is tested on."""
    return is_ours(cell) and cell.place.overrides.get("held_out") is True


def user_changes(cell: Cell) -> dict[str, Any]:
    """What the user set. `held_out` is the fair way to test signet, so it makes no variant."""
    overrides = cell.place.overrides
    return {n: v for n, v in overrides.items() if not (n == "held_out" and is_held_out(cell))}


def told_apart(cells: Sequence[Cell]) -> list[Cell]:
    """Where a table has a method both held out and not, the plain name goes to the fair one."""

    def row(cell: Cell) -> tuple[str, ...]:
        return cell.place.benchmark, cell.place.table, cell.place.dataset, method_label(cell)

    taken = {row(cell) for cell in cells if is_held_out(cell)}
    return [
        replace(cell, shown_as=f"{method_label(cell)} (not held out)")
        if row(cell) in taken and not is_held_out(cell)
        else cell
        for cell in cells
    ]


def condition(cell: Cell) -> str:
    """Scores of development data get a column of their own, as does each budget of tuning."""
    return rung(cell) + f" (tuned, {cell.n_trials} trials)" * bool(cell.n_trials)


def rung(cell: Cell) -> str:
    """The condition, whether it was tuned or not."""
    return cell.place.condition + f" ({cell.score_on}, not test data)" * bool(cell.score_on)


def people(cell: Cell) -> str:
    """Those tested, and those at hand if the protocol left some out."""
    tested_side = f"{cell.place.dataset.rpartition(SIGN)[2]}/"  # a pair's people carry it
    of_that_side = sum(person.startswith(tested_side) for person in cell.place.people)
    tested, at_hand = len(cell.people), of_that_side or len(cell.place.people)
    return str(tested) if tested == at_hand else f"{tested} of {at_hand}"


def gallery(cell: Cell) -> str:
    """How many people a window is matched against, if people are the classes."""
    sizes = [len(own.tally.classes) for own in cell.summaries if own.tally.is_identification]
    if not sizes:
        return ""
    return f"{min(sizes)}-" * (min(sizes) < max(sizes)) + f"{max(sizes)} people"


def chance(cell: Cell, metric: str) -> str:
    level = cell.chance(metric)
    return "" if level is None else number(level, cell.meaning(metric))


def table_name(cell: Cell) -> str:
    name = cell.place.table
    return f"Table {name}" if name[:1].isdigit() else name[:1].upper() + name[1:]


def title(cell: Cell) -> str:
    place = cell.place
    return place.benchmark + f", {table_name(cell)}" * (place.table != place.benchmark)


def recordings_mark(cell: Cell) -> str:
    return cell.recordings[:MARK_LENGTH] or "unknown"


def split_mark(cell: Cell) -> str:
    return digest(split_settings(cell))[:MARK_LENGTH]


def dataset(cell: Cell) -> str:
    return cell.place.dataset + f" (recordings {recordings_mark(cell)})" * cell.has_namesake


def data_notes(columns: Mapping[str, Sequence[Cell]]) -> list[str]:
    """Why the cells of a panel stand apart from others of the same name."""
    cells, notes = [cell for column in columns.values() for cell in column], []
    if cells[0].has_namesake:
        time = max(cell.time for cell in cells)
        notes.append(
            f"Other results on {cells[0].place.dataset} are of other recordings, and are not "
            f"ranked with these." + f" These date from {time}." * bool(time)
        )
    credited = grouped(
        (c for c in cells if c.is_by_others), lambda c: c.record.layout.dataset_credit
    )
    for credit, own in credited.items():
        notes.append(f"Credit for {', '.join(dict.fromkeys(map(method_label, own)))}: {credit}.")
    tasks = Counter((condition(own[0]), *own[0].place.channels) for own in columns.values())
    return notes + [
        f"The split of {name} changed between runs, so it has a column for each. "
        f"To rank all methods together, run them again."
        for (name, *_), n_columns in tasks.items()
        if n_columns > 1
    ]


def source(cell: Cell) -> str:
    name = dataset(cell)
    if "synthetic" in cell.flags:
        return "SYNTHETIC EEG" + f" shaped like {name}" * (name != "synthetic")
    return name


def budget(cell: Cell) -> str:
    return "computed by others" if cell.is_by_others else f"profile {cell.place.profile}"


def data(cell: Cell) -> str:
    """Which data and budget a number stands on, with everybody who was at hand."""
    at_hand = count(len(cell.place.people), "person", "people")
    part = ", a part of the data set" * ("partial-data" in cell.flags)
    return f"{source(cell)}: {at_hand}{part}, {budget(cell)}"


def all_people(cell: Cell) -> int:
    """How many people the tested data set has as published, or 0 if that is not known."""
    known = DATASETS.get(cell.place.dataset.rpartition(SIGN)[2])
    is_real = "synthetic" not in cell.flags
    return len(known.outline.people) if known and known.outline and is_real else 0


def tested(cells: Sequence[Cell]) -> str:
    """As in `7 of its 109 people`, of cells on one data set."""
    sizes, whole = [len(cell.people) for cell in cells], all_people(cells[0])
    fewest = f"{min(sizes)} to " * (min(sizes) < max(sizes))
    if min(sizes) < whole:
        return f"{fewest}{max(sizes)} of its {whole} people"
    return fewest + count(max(sizes), "person", "people")


def heading(cells: Sequence[Cell]) -> str:
    """As `data`, but with the people who were tested."""
    first, scored = cells[0], [cell for cell in cells if cell.values]
    if not scored:
        return f"{source(first)}: no result"
    people = tested(scored)
    is_part = "partial-data" in first.flags and " of its " not in people
    return (
        f"{source(first)}: {people} tested{', a part of the data set' * is_part}, {budget(first)}"
    )
