"""Two methods side by side, wherever a store has both: `eegbench compare`."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

from eegbench.errors import InputError, require_known
from eegbench.groups import grouped
from eegbench.io.console import say
from eegbench.metrics.comparison import Difference, holm
from eegbench.metrics.intervals import LEVEL
from eegbench.report import wording
from eegbench.report.grouping import Column, columns_of, headline_metrics, is_lower_better, panels
from eegbench.report.tables import Grid
from eegbench.report.terminal import plain
from eegbench.results.cells import Cell
from eegbench.results.comparing import difference, mismatch

COLUMNS = (
    *("benchmark", "table", "dataset", "profile", "condition", "metric", "a", "b", "value_a"),
    *("value_b", "difference", "ci_low", "ci_high", "p", "p_holm", "better", "n_people", "flags"),
    "recordings",
)
METHOD = (
    "The difference is A minus B on the people whom both were tested on, with its 95% interval. "
    "p is from a t-test, paired by person, and corrected (Holm) for all rows shown."
)


class PairedTest(NamedTuple):
    column: Column
    a: Cell
    b: Cell
    metric: str
    difference: Difference

    @property
    def leader(self) -> Cell:
        is_a_lower = self.difference.mean < 0
        return self.a if is_a_lower == is_lower_better(self.a, self.metric) else self.b


def paired_tests(columns: Iterable[Column], first: str, second: str) -> Iterator[PairedTest]:
    """Test two methods on each headline metric, in each column that has one result of both."""
    seen = set()
    for column in columns:
        cells = [column.by_name.get(name, []) for name in (first, second)]
        if len(cells[0]) != 1 or len(cells[1]) != 1 or cells[0] == cells[1]:
            continue
        (a,), (b,) = cells
        # Results that two tables show are one test.
        if (results := tuple(fold.key for fold in a.summaries + b.summaries)) not in seen:
            seen.add(results)
            for metric in headline_metrics([a, b]):
                if found := difference(a, b, metric):
                    yield PairedTest(column, a, b, metric, found)


def differences(cells: Sequence[Cell], first: str, second: str) -> list[dict[str, Any]]:
    """Return a row for each condition and headline metric."""
    scored = [cell for cell in wording.told_apart(cells) if cell.values]
    columns = [column for panel in panels(scored) for column in columns_of(panel)]
    known = {name for column in columns for name in column.by_name}
    require_known("method with results", [first, second], known)
    if first == second:
        raise InputError(f"A and B are both {first}. Name two methods.")
    for column, name in product(columns, (first, second)):
        if len(named := column.by_name.get(name, [])) > 1:
            labels = " or ".join(f"'{wording.method_label(cell)}'" for cell in named)
            raise InputError(
                f"{name} was run with several settings. Name one, in quotes: {labels}."
            )
    tests = list(paired_tests(columns, first, second))
    unlike = list(dict.fromkeys(_unlike(scored, first, second)))
    if unlike and not tests:
        raise InputError(f"{first} and {second} share no condition with the same data. {unlike[0]}")
    if not tests:
        raise InputError(
            f"{first} and {second} share no condition with the same data, profile and two or more "
            f"people. Run both with the same options, and the same --tune if any."
        )
    for reason in unlike:
        say(f"Not compared: {reason}")
    return list(map(_row, tests, holm([test.difference.p for test in tests]).tolist()))


def _unlike(cells: Sequence[Cell], first: str, second: str) -> Iterator[str]:
    """Say why not, wherever a cell of one method meets the other method only on other data."""

    def task(cell: Cell) -> tuple[str, ...]:
        place = cell.place
        return place.benchmark, place.table, place.dataset, place.profile, wording.condition(cell)

    for alike in grouped(cells, task).values():
        sides = [[c for c in alike if name in wording.method_names(c)] for name in (first, second)]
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


def _row(test: PairedTest, corrected_p: float) -> dict[str, Any]:
    column, a, b, metric, found = test
    return a.place.model_dump(include={"benchmark", "table", "dataset", "profile"}) | {
        "heading": f"{wording.title(a)}. {wording.data(a)}",
        "condition": column.name,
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
        "p_holm": corrected_p,
        "better": wording.method_label(test.leader) if corrected_p < 1 - LEVEL else "",
        "n_people": found.n_people,
        "flags": wording.joined(";", *a.flags, *b.flags),
        "recordings": wording.recordings_mark(a),
    }


def differences_table(rows: Sequence[dict[str, Any]]) -> str:
    header = "condition metric A B difference interval p better people flags".split()
    blocks = grouped(rows, lambda row: f"{row['heading']}\nA: {row['a']}. B: {row['b']}.")
    texts = [f"{title}\n{plain(Grid(header, map(_line, blocks[title])))}" for title in blocks]
    return "\n\n".join([*texts, METHOD])


def _line(row: dict[str, Any]) -> list[str]:
    names = ("value_a", "value_b", "difference", "ci_low", "ci_high")
    a, b, mean, low, high = (wording.number(row[name], row["meaning"]) for name in names)
    return [
        *(row["condition"], row["title"], a, b, mean, f"{low} to {high}"),
        *(f"{row['p_holm']:.2g}", row["better"] or "cannot tell", str(row["n_people"])),
        row["flags"].replace(";", " "),
    ]
