"""How numbers, settings and a cell's data are written, in every kind of report."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from eegbench.datasets.cross_dataset import sides_of
from eegbench.datasets.registry import DATASETS
from eegbench.io.console import count
from eegbench.io.files import digest
from eegbench.metrics.verification import RATES
from eegbench.results.cells import FRACTIONS, MARK_LENGTH, Cell
from eegbench.results.checking import FACTS
from eegbench.results.comparing import split_settings

OURS = "signet"
WITH_TWO_DECIMALS = ("eer", "frr", "inf", *RATES)
METRIC_TITLES = {
    "crr": "CRR",
    "eer": "EER",
    "frr_at_far_1": "FRR at 1% FAR",
    "frr_at_far_0.1": "FRR at 0.1% FAR",
    "accuracy": "Accuracy",
    "balanced_accuracy": "Balanced accuracy",
    "kappa": "Kappa",
    "f1": "F1",
    **{name: name.upper() for name in (*RATES, "fta")},
    "parameters": "Parameters",
    "weighted_f1": "Weighted F1",
    "latent_size": "latent size",
    "inference_ms": "ms for one example",
}
CONTROLS = {
    "all": "Usual signal",
    "shuffled-labels": "Shuffled labels",
    "mains": "Mains hum only",
    "muscle": "Muscle only (above 30 Hz)",
    "eyes": "Eyes only (frontal channels)",
    "aperiodic": "1/f background only",
    "periodic": "Without the 1/f background",
}
HOW_TO_GET_DATA = (
    "For real results, run `make bench PROFILE=cpu` or `eegbench run --profile cpu` with a "
    "network: it downloads the public recordings. If you have them, name their folder with "
    "`--data-dir` or `EEGBENCH_DATA`."
)


def joined(separator: str, *parts: str) -> str:
    """Join the parts that are not empty, each only once."""
    return separator.join(dict.fromkeys(filter(None, parts)))


def bracketed(text: str, remark: str) -> str:
    """Return `text (remark)`, or the text alone."""
    return f"{text} ({remark})" if remark else text


def listed(words: Iterable[str]) -> str:
    """Return `a, b and c`."""
    *first, last = dict.fromkeys(words)
    return f"{', '.join(first)} and {last}" if first else last


def extent(numbers: Iterable[int], between: str = " to ") -> str:
    """Return `3 to 5`, or `5` if the numbers are all the same."""
    in_order = sorted(numbers)
    return joined(between, str(in_order[0]), str(in_order[-1]))


def metric_title(cell: Cell, metric: str) -> str:
    return METRIC_TITLES.get(cell.meaning(metric), metric)


def is_percent(cell: Cell, metric: str) -> bool:
    return cell.meaning(metric) not in (*FRACTIONS, *FACTS)


def title_with_unit(cell: Cell, metric: str) -> str:
    return bracketed(metric_title(cell, metric), "%" if is_percent(cell, metric) else "")


def number(value: float, metric: str) -> str:
    if metric in ("parameters", "latent_size"):
        return f"{value:,.0f}"
    digits = 3 if metric in FRACTIONS else 2 if metric.startswith(WITH_TWO_DECIMALS) else 1
    return f"{round(value, digits) + 0.0:.{digits}f}"  # adding zero turns -0.0 into 0.0


def value(cell: Cell, metric: str) -> str:
    return number(cell.values[metric], cell.meaning(metric)) if metric in cell.values else ""


def interval(cell: Cell, metric: str) -> str:
    bounds = cell.intervals.get(metric, ())
    return " to ".join(number(bound, cell.meaning(metric)) for bound in bounds)


def chance(cell: Cell, metric: str) -> str:
    level = cell.chance(metric)
    return "" if level is None else number(level, cell.meaning(metric))


def settings(values: Mapping[str, Any]) -> str:
    """Write settings as `--set` takes them."""
    return " ".join(f"{name}={_setting(given)}" for name, given in values.items())


def _setting(given: Any) -> str:
    if isinstance(given, list):
        return ",".join(f'"{item}"' if "," in item else item for item in map(_setting, given))
    if given is None or isinstance(given, bool):
        return str(given).lower()
    return str(given).removesuffix(".0") if isinstance(given, float) else str(given)


def method_label(cell: Cell) -> str:
    return cell.shown_as or stored_label(cell)


def stored_label(cell: Cell, without: str = "") -> str:
    """Name the method with what the user set, but for one setting, and its mark as a namesake."""
    changes = {name: value for name, value in cell.place.overrides.items() if name != without}
    return bracketed(cell.place.method, joined(", ", settings(changes), cell.mark))


def method_names(cell: Cell) -> tuple[str, str]:
    """Return both names that a user may give for the cell's method."""
    return cell.place.method, method_label(cell)


def family(cell: Cell) -> str:
    """Return the cell's method without its variant."""
    return cell.place.method.partition("/")[0]


def is_ours(cell: Cell) -> bool:
    return cell.record.card_name == OURS


def rung(cell: Cell) -> str:
    """Name the condition. Development data, or imagery's whole signal, makes another."""
    is_whole = cell.place.overrides.get("signal") == "all"
    name = bracketed(cell.place.condition, "whole signal" if is_whole else "")
    return f"{name} ({cell.score_on}, not test data)" if cell.score_on else name


def condition(cell: Cell) -> str:
    """Name the cell's column: its rung, and its budget of tuning."""
    return bracketed(rung(cell), f"tuned, {cell.n_trials} trials" if cell.n_trials else "")


def table_name(cell: Cell) -> str:
    name = cell.place.table
    return f"Table {name}" if name[:1].isdigit() else name[:1].upper() + name[1:]


def title(cell: Cell) -> str:
    benchmark = cell.place.benchmark
    return benchmark if cell.place.table == benchmark else f"{benchmark}, {table_name(cell)}"


def recordings_mark(cell: Cell) -> str:
    return cell.recordings[:MARK_LENGTH] or "unknown"


def split_mark(cell: Cell) -> str:
    return digest(split_settings(cell))[:MARK_LENGTH]


def dataset(cell: Cell) -> str:
    name = cell.place.dataset
    return f"{name} (recordings {recordings_mark(cell)})" if cell.has_namesake else name


def tested_dataset(cell: Cell) -> str:
    """Return `b` of the pair `a>b`."""
    return sides_of(cell.place.dataset, cell.place.people)[-1]


def source(cell: Cell) -> str:
    name = dataset(cell)
    if "synthetic" not in cell.flags:
        return name
    return "SYNTHETIC EEG" if name == "synthetic" else f"SYNTHETIC EEG shaped like {name}"


def budget(cell: Cell) -> str:
    return "computed by others" if cell.is_by_others else f"profile {cell.place.profile}"


def channels(cell: Cell) -> str:
    return count(len(cell.place.channels), "channel")


def n_people(number: int) -> str:
    return count(number, "person", "people")


def people(cell: Cell) -> str:
    """Count those tested, and those at hand if the protocol left some out: `7 of 9`."""
    prefix = f"{tested_dataset(cell)}/"  # a pair's people carry it
    at_hand = [name for name in cell.place.people if name.startswith(prefix)] or cell.place.people
    return joined(" of ", str(len(cell.people)), str(len(at_hand)))


def gallery(cell: Cell) -> str:
    """Count the people whom a window is matched against, if people are the classes."""
    sizes = [len(fold.tally.classes) for fold in cell.summaries if fold.tally.is_identification]
    return f"{extent(sizes, '-')} people" if sizes else ""


def all_people(cell: Cell) -> int:
    """Count the people of the tested data set as published. Return 0 if that is not known."""
    known = DATASETS.get(tested_dataset(cell))
    is_real = "synthetic" not in cell.flags
    return len(known.outline.people) if known and known.outline and is_real else 0


def tested(cells: Sequence[Cell]) -> str:
    """Count the people of cells on one data set: `7 of its 109 people`."""
    sizes, whole = [len(cell.people) for cell in cells], all_people(cells[0])
    if min(sizes) < whole:
        return f"{extent(sizes)} of its {whole} people"
    return "1 person" if max(sizes) == 1 else f"{extent(sizes)} people"


def lacking(cell: Cell, is_of_condition: bool = True) -> str:
    """Say what each person lacks of the published data: `only IMA, at most 3 of 14 runs each`."""
    known, held = DATASETS.get(cell.place.dataset), cell.record.per_person
    if not (known and known.outline and held) or "synthetic" in cell.flags:
        return ""
    used = cell.record.protocol_settings if is_of_condition else {}
    named = {s for name in ("states", "train_states", "test_states") for s in used.get(name) or ()}
    runs = [run for run in known.outline.runs if run.state in named] or known.outline.runs
    wanted = Counter(run.state for run in runs)
    there = [state for state in wanted if state in held]
    if not there:
        return ""
    n_runs = sum(min(held[state][0], wanted[state]) for state in there)
    seconds, usual = sum(held[state][1] for state in there), sum(run.seconds for run in runs)
    if n_runs < len(runs):
        states = f"only {listed(there)}" if len(there) < len(wanted) else ""
        return joined(", ", states, f"at most {n_runs} of {len(runs)} runs each")
    return f"at most {seconds:.0f} of about {usual:.0f} s each" if seconds < usual / 2 else ""


def data(cell: Cell) -> str:
    """Name the data and the budget that a number stands on, with everybody who was at hand."""
    return _data(cell, n_people(len(cell.place.people)))


def heading(cells: Sequence[Cell]) -> str:
    """Name the data and the budget of some cells, with the people who were tested."""
    scored = [cell for cell in cells if cell.values]
    if not scored:
        return f"{source(cells[0])}: no result"
    return _data(cells[0], f"{tested(scored)} tested")


def _data(cell: Cell, who: str) -> str:
    if "partial-data" in cell.flags and " of its " not in who:
        who += ", a part of the data set"
    return f"{source(cell)}: {bracketed(who, lacking(cell, is_of_condition=False))}, {budget(cell)}"
