"""Two methods side by side, wherever a store has both."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import Any

from eegbench.errors import InputError, require_known
from eegbench.groups import grouped
from eegbench.io.console import say
from eegbench.metrics.comparison import holm
from eegbench.metrics.intervals import LEVEL
from eegbench.report import wording
from eegbench.report.grouping import by_condition, panels
from eegbench.report.terminal import columns
from eegbench.results.cells import Cell
from eegbench.results.comparing import LOWER_IS_BETTER, difference, mismatch

METHOD = (
    "The difference is A minus B on the people whom both were tested on, with its 95% interval. "
    "p is from a t-test, paired by person, and corrected (Holm) for all rows shown."
)


def differences(cells: Sequence[Cell], first: str, second: str) -> list[dict[str, Any]]:
    """A row for each condition and headline metric."""
    scored = [cell for cell in wording.told_apart(cells) if cell.values]
    known = {name for cell in scored for name in (cell.place.method, wording.method_label(cell))}
    require_known("method with results", [first, second], known)
    if first == second:
        raise InputError(f"A and B are both {first}. Name two methods.")
    rows = [row for pair in _pairs(scored, first, second) for row in _rows(*pair)]
    unlike = list(dict.fromkeys(_unlike(scored, first, second)))
    if unlike and not rows:
        raise InputError(f"{first} and {second} share no condition with the same data. {unlike[0]}")
    for reason in unlike:
        say(f"Not compared: {reason}")
    if not rows:
        raise InputError(
            f"{first} and {second} share no condition with the same data, profile and two or more "
            f"people. Run both with the same options, and the same --tune if any."
        )
    for row, corrected in zip(rows, holm([row["p"] for row in rows]).tolist(), strict=True):
        is_first_better = (row["difference"] < 0) == (row["meaning"] in LOWER_IS_BETTER)
        row["p_holm"] = corrected
        row["better"] = row["a" if is_first_better else "b"] if corrected < 1 - LEVEL else ""
    return rows


def every_pair(cells: Sequence[Cell]) -> dict[tuple[str, str], list[tuple[str, Cell, Cell]]]:
    """For any two methods in alphabetical order, the conditions and cells that `compare` tests."""
    scored = [cell for cell in cells if cell.values]
    labels = set(map(wording.method_label, scored))
    found: dict[tuple[str, str], dict[object, tuple[str, Cell, Cell]]] = {}
    for panel in panels(scored):
        for condition, column in by_condition(panel).items():
            by_name = grouped(column, lambda cell: cell.place.method)
            named = {name: own[0] for name, own in by_name.items() if len(own) == 1}
            named |= {wording.method_label(cell): cell for cell in reversed(column)}
            for first, second in combinations(sorted(named.keys() & labels), 2):
                if (a := named[first]) is not (b := named[second]):
                    tests = found.setdefault((first, second), {})
                    tests.setdefault(_results_of(a, b), (condition, a, b))
    return {names: list(tests.values()) for names, tests in found.items()}


def _results_of(a: Cell, b: Cell) -> tuple[str, ...]:
    """Results that two tables show are one test."""
    return tuple(summary.key for cell in (a, b) for summary in cell.summaries)


def _pairs(cells: Sequence[Cell], first: str, second: str) -> Iterator[tuple[str, Cell, Cell]]:
    seen = set()
    for panel in panels(cells):
        for condition, column in by_condition(panel).items():
            a, b = (_named(column, name) for name in (first, second))
            if a is None or b is None or a is b:
                continue
            if (keys := _results_of(a, b)) not in seen:
                seen.add(keys)
                yield condition, a, b


def _unlike(cells: Sequence[Cell], first: str, second: str) -> Iterator[str]:
    """Why not, wherever a cell of one method meets the other method only on other data."""

    def task(cell: Cell) -> tuple[str, ...]:
        place = cell.place
        return place.benchmark, place.table, place.dataset, place.profile, wording.condition(cell)

    for alike in grouped(cells, task).values():
        sides = [
            [cell for cell in alike if name in (cell.place.method, wording.method_label(cell))]
            for name in (first, second)
        ]
        reasons = {(a, b): mismatch(a, b) for a, b in product(*sides)}
        matched = {cell for pair, reason in reasons.items() if not reason for cell in pair}
        for (a, b), reason in reasons.items():
            if not {a, b} <= matched:
                older, newer = sorted((a, b), key=lambda cell: cell.time)
                yield (
                    f"On {a.place.dataset}, {a.place.condition}, {wording.method_label(older)} "
                    f"was measured on {reason} than {wording.method_label(newer)}. Run both on "
                    f"the same data and split; what is stored for those is not computed again."
                )


def _named(column: Sequence[Cell], name: str) -> Cell | None:
    exact = [cell for cell in column if wording.method_label(cell) == name]
    found = exact or [cell for cell in column if cell.place.method == name]
    if len(found) > 1:
        labels = " or ".join(f"'{wording.method_label(cell)}'" for cell in found)
        raise InputError(f"{name} was run with several settings. Name one, in quotes: {labels}.")
    return found[0] if found else None


def _rows(condition: str, a: Cell, b: Cell) -> Iterator[dict[str, Any]]:
    for metric in wording.headline_metrics([a, b]):
        if (found := difference(a, b, metric)) is not None:
            yield a.place.model_dump(include={"benchmark", "table", "dataset", "profile"}) | {
                "heading": f"{wording.title(a)}. {wording.data(a)}",
                "condition": condition,
                "metric": metric,
                "title": wording.metric_title(a, metric),
                "meaning": a.meaning(metric),
                "a": wording.method_label(a),
                "b": wording.method_label(b),
                "value_a": a.values[metric],
                "value_b": b.values[metric],
                "difference": found.mean,
                "ci_low": found.low,
                "ci_high": found.high,
                "p": found.p,
                "n_people": found.n_people,
                "flags": ";".join(dict.fromkeys([*a.flags, *b.flags])),
                "recordings": wording.recordings_mark(a),
            }


COLUMNS = (
    *("benchmark", "table", "dataset", "profile", "condition", "metric", "a", "b", "value_a"),
    *("value_b", "difference", "ci_low", "ci_high", "p", "p_holm", "better", "n_people", "flags"),
    "recordings",
)


def differences_table(rows: Sequence[dict[str, Any]]) -> str:
    header = "condition,metric,A,B,difference,interval,p,better,people,flags".split(",")
    blocks = [
        f"{heading}\nA: {a}. B: {b}.\n{columns([header, *map(_line, own)])}"
        for (heading, a, b), own in grouped(rows, lambda r: (r["heading"], r["a"], r["b"])).items()
    ]
    return "\n\n".join([*blocks, METHOD])


def _line(row: dict[str, Any]) -> list[str]:
    names = ("value_a", "value_b", "difference", "ci_low", "ci_high")
    a, b, mean, low, high = (wording.number(row[name], row["meaning"]) for name in names)
    return [
        *(row["condition"], row["title"], a, b, mean, f"{low} to {high}"),
        *(f"{row['p_holm']:.2g}", row["better"] or "cannot tell", str(row["n_people"])),
        row["flags"].replace(";", " "),
    ]
