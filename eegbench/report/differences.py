"""Two methods side by side, wherever a store has both: `eegbench compare`."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

from eegbench.errors import InputError, require_known
from eegbench.groups import grouped
from eegbench.io.console import say
from eegbench.metrics.comparison import Difference, holm
from eegbench.metrics.intervals import LEVEL
from eegbench.report import wording
from eegbench.report.grouping import (
    Column,
    by_condition,
    columns_of,
    headline_metrics,
    is_lower_better,
    panel_order,
    panels,
    table_order,
)
from eegbench.report.published import with_repeats
from eegbench.report.tables import Grid
from eegbench.report.terminal import plain
from eegbench.results.cells import Cell
from eegbench.results.comparing import bars_to_rank, difference, mismatch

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
    def leader(self) -> Cell | None:
        """The one with the better score; or None, if a leak makes the test unfair."""
        if bars_to_rank(self.a) or bars_to_rank(self.b):
            return None
        is_a_lower = self.difference.mean < 0
        return self.a if is_a_lower == is_lower_better(self.a, self.metric) else self.b

    @property
    def results(self) -> tuple[str, ...]:
        """What was tested. Results that two tables show are one test."""
        folds = self.a.summaries + self.b.summaries
        return self.a.meaning(self.metric), *(fold.key for fold in folds)


def comparable(columns: Sequence[Column]) -> Iterator[Column]:
    """Yield a panel's columns, and then one for each method that ran with and without tuning."""
    yield from columns
    scored = [cell for column in columns for cell in column.scored]
    if any(cell.n_trials for cell in scored):
        for name, rung in by_condition(scored, wording.rung).items():
            for cells in grouped(rung, lambda cell: cell.place.method).values():
                if len({cell.n_trials for cell in cells}) > 1:
                    yield Column(name, cells)


def paired_tests(column: Column, first: str, second: str) -> Iterator[PairedTest]:
    """Test two methods on each headline metric, if the column has one result of each."""
    cells = [column.by_name.get(name, []) for name in (first, second)]
    if len(cells[0]) == len(cells[1]) == 1 and cells[0] != cells[1]:
        (a,), (b,) = cells
        for metric in headline_metrics([a, b]):
            if found := difference(a, b, metric):
                yield PairedTest(column, a, b, metric, found)


def differences(cells: Sequence[Cell], first: str, second: str) -> list[dict[str, Any]]:
    """Return a row for each condition and headline metric, in the order of the page."""
    cells = with_repeats(cells)
    scored = [cell for cell in cells if cell.values]
    known = {name for cell in scored for name in wording.method_names(cell)}
    require_known("method with results", [first, second], known)
    if first == second:
        raise InputError(f"A and B are both {first}. Name two methods.")
    in_order = sorted(panels(cells), key=lambda panel: (table_order(panel), panel_order(panel)))
    columns = [column for panel in in_order for column in comparable(columns_of(panel))]
    found = (test for column in columns for test in paired_tests(column, first, second))
    tests = [alike[0] for alike in grouped(found, lambda test: test.results).values()]
    unlike = list(
        dict.fromkeys([*_ambiguous(columns, first, second), *_unlike(scored, first, second)])
    )
    if not tests:
        remedy = "Run both with the same options and the same --tune, on two or more people."
        why = unlike[0] if unlike else remedy
        raise InputError(f"{first} and {second} share no condition that can be tested. {why}")
    for reason in unlike:
        say(f"Not compared: {reason}")
    return list(map(_row, tests, holm([test.difference.p for test in tests]).tolist()))


def _ambiguous(columns: Sequence[Column], *names: str) -> Iterator[str]:
    for column, name in product(columns, names):
        if len(named := column.by_name.get(name, [])) > 1:
            labels = " or ".join(f"'{wording.method_label(cell)}'" for cell in named)
            yield f"{name} was run with several settings. Name one, in quotes: {labels}."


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
    (column, a, b, metric, found), leader = test, test.leader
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
        "better": wording.method_label(leader) if leader and corrected_p < 1 - LEVEL else "",
        "otherwise": "cannot tell" if leader else "no fair test",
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
        *(f"{row['p_holm']:.2g}", row["better"] or row["otherwise"], str(row["n_people"])),
        row["flags"].replace(";", " "),
    ]
