"""Every metric by a column of the people's table, as rows and as text."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from eegbench.datasets.local.labels import natural
from eegbench.datasets.people import (
    NOT_STATED,
    VARIES,
    Columns,
    groups_of,
    lacks_column,
    number_in,
    spelling_of,
)
from eegbench.groups import grouped
from eegbench.metrics.comparison import difference_p, group_values
from eegbench.metrics.intervals import intervals
from eegbench.metrics.verification import RATES
from eegbench.report import rows, wording
from eegbench.report.grouping import by_condition, panels
from eegbench.report.terminal import columns
from eegbench.results.cells import Cell, unit_of

COLUMNS = (*rows.COLUMNS, "by", "group", "p")
EVERYBODY = "(all)"
FEWEST_PEOPLE = 3
NEEDS_CLASSES = ("kappa", "f1", "weighted_f1")
Row = dict[str, Any]
Tables = Mapping[Cell, Columns]


def rows_by_group(cells: Sequence[Cell], by: str, tables: Tables) -> Iterator[Row]:
    """A cell's usual rows, as the group `(all)`, and then those of each group."""
    for cell in cells:
        whole: list[Row] = [
            row | {"by": by, "group": EVERYBODY, "p": None} for row in rows.rows([cell])
        ]
        column = spelling_of(by, tables[cell])
        if column is None:
            lack = lacks_column(cell.place.dataset, by, tables[cell])
            yield from (row | {"note": _joined(row["note"], lack)} for row in whole)
        elif whole:
            yield from _rows_of(cell, whole, groups_of(tables[cell][column], cell.place.people))


def _rows_of(cell: Cell, whole: list[Row], group_of: dict[str, str]) -> Iterator[Row]:
    groups = grouped(cell.people, group_of.__getitem__)
    compared = [own for name, own in groups.items() if not _why_not_compared(name, own)]
    p = difference_p(cell.tallies, compared) if len(compared) > 1 else {}
    no_test = f"no test, as there are not two groups of {FEWEST_PEOPLE} people" * (not p)
    # In identification one person is one class, of which these say nothing.
    folds = [own.tally for own in cell.summaries if own.tally.is_identification]
    alone = [own for own in groups.values() if any(len({*own} & {*f.people}) == 1 for f in folds)]
    if any(own in alone for own in compared):
        p = {name: own for name, own in p.items() if name not in NEEDS_CLASSES}
    for row in whole:
        yield row | {"p": p.get(cell.meaning(row["metric"])), "note": _joined(row["note"], no_test)}
    for name in sorted(groups, key=_reading_order):
        members, why = groups[name], _why_not_compared(name, groups[name])
        for row in _group_rows(cell, whole, members):
            metric = cell.meaning(row["metric"])
            row |= {"group": name, "p": None if why else p.get(metric)}
            if members in alone and metric in NEEDS_CLASSES:
                row |= dict.fromkeys(["value", "ci_low", "ci_high"])
                row["note"] = "no kappa or F1, as a fold has only one of the group's people"
            yield row | {"note": _joined(why, row["note"])}


def _group_rows(cell: Cell, whole: list[Row], members: list[str]) -> Iterator[Row]:
    values = group_values(cell.tallies, members)
    bounds = intervals(cell.tallies, members) if len(members) >= FEWEST_PEOPLE else {}
    for row in whole:
        if (metric := cell.meaning(row["metric"])) not in values:
            continue  # it is no property of people, as the number of parameters
        value, unit = values[metric], unit_of(metric)
        low, high = [end * unit for end in bounds.get(metric, ())] or (None, None)
        own = dict.fromkeys(["chance", "published", "n_left_out"]) | {"published_note": ""}
        own |= {"value": value * unit, "ci_low": low, "ci_high": high, "n_people": len(members)}
        own["note"] = ""
        if math.isnan(value):
            own |= {"value": None, "note": "the group's test data does not define it"}
        if metric in RATES:
            own |= _counts(cell, metric, set(members))
        yield row | own


def _counts(cell: Cell, rate: str, members: set[str]) -> dict[str, int]:
    counts = [
        (n_errors, int(n_trials))
        for tally in (summary.tally for summary in cell.summaries)
        for person, n_errors, n_trials in zip(
            tally.people, tally.outcomes[rate], tally.trials(rate), strict=True
        )
        if person in members
    ]
    return {"n_errors": sum(n for n, _ in counts), "n_trials": sum(n for _, n in counts)}


def _why_not_compared(group: str, members: Sequence[str]) -> str:
    if group in (NOT_STATED, VARIES):
        has = "no value" if group == NOT_STATED else "several values"
        return f"left out of the test, as each has {has} in the table"
    too_few = len(members) < FEWEST_PEOPLE
    return f"under {FEWEST_PEOPLE} people are too few for an interval or the test" * too_few


def _reading_order(group: str) -> tuple[Any, ...]:
    first = number_in(group.partition(" to ")[0])
    return group in (NOT_STATED, VARIES), math.inf if math.isnan(first) else first, natural(group)


def _joined(*notes: str) -> str:
    return "; ".join(filter(None, notes))


def groups_table(cells: Sequence[Cell], by: str, tables: Tables) -> str:
    """For each cell, its metrics by groups."""
    blocks = [
        f"{wording.title(cell)}. {wording.data(cell)}\n"
        f"{', '.join(filter(None, [condition, wording.method_label(cell)]))}, by {by}. "
        f"Flags: {' '.join(cell.flags) or 'none'}.\n{_block(cell, by, tables)}"
        for panel in panels(cells)
        for condition, column in by_condition(panel).items()
        for cell in column
        if cell.values
    ]
    key = "In brackets are 95% intervals over people. p tests whether the groups differ."
    return "\n\n".join([*blocks, key])


def _block(cell: Cell, by: str, tables: Tables) -> str:
    if spelling_of(by, tables[cell]) is None:
        return f"{lacks_column(cell.place.dataset, by, tables[cell])}."
    found = list(rows_by_group([cell], by, tables))
    p = {row["metric"]: row["p"] for row in found[: len(list(rows.rows([cell])))]}
    groups = grouped(found[len(p) :], lambda row: row["group"])
    by_metric = grouped(found[len(p) :], lambda row: row["metric"])
    lines = [["", *groups, "p"], ["People", *(str(own[0]["n_people"]) for own in groups.values())]]
    for name in wording.distinct(cell, list(by_metric)):
        entries = [_entry(row, cell.meaning(name)) for row in by_metric[name]]
        shown_p = "" if p[name] is None else f"{p[name]:.2g}"
        lines.append([wording.metric_title(cell, name), *entries, shown_p])
    notes = {
        f"{group}: {note}.": None
        for group, own in groups.items()
        for row in own
        for note in filter(None, row["note"].split("; "))
    }
    no_test = [f"There is no test, as that needs two groups of {FEWEST_PEOPLE} people."]
    return "\n".join([columns(lines), *notes, *no_test * all(own is None for own in p.values())])


def _entry(row: Row, metric: str) -> str:
    if row["value"] is None:
        return "none"
    ends = [
        wording.number(row[end], metric) for end in ("ci_low", "ci_high") if row[end] is not None
    ]
    return wording.number(row["value"], metric) + f" ({' to '.join(ends)})" * bool(ends)
