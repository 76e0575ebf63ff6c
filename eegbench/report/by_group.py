"""Every metric by person, or by a column of the people's table, as rows and as text: `--by`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from eegbench.bench.plan.people_tables import BY_PERSON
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
from eegbench.report.grouping import (
    by_condition,
    column_names,
    distinct_metrics,
    headline_metrics,
    panels,
)
from eegbench.report.tables import Field, Grid, Row
from eegbench.report.terminal import plain
from eegbench.results.cells import Cell, unit_of

COLUMNS = (*rows.COLUMNS, "by", "group", "p")
EVERYBODY = "(all)"
FEWEST_PEOPLE = 3
NEEDS_CLASSES = ("kappa", "f1", "weighted_f1")
NUMBERS = ("value", "ci_low", "ci_high")
UNCLEAR = {NOT_STATED: "no value", VARIES: "several values"}
Tables = Mapping[Cell, Columns]


def rows_by_group(cells: Sequence[Cell], by: str, tables: Tables) -> Iterator[dict[str, Any]]:
    """Yield a cell's usual rows, as the group `(all)`, and then those of each group."""
    for cell in (cell for cell in cells if cell.values):
        column = spelling_of(by, tables[cell])
        p: dict[str, float] = {}
        if by == BY_PERSON:
            groups, note = {person: [person] for person in cell.people}, ""
        elif column is None:
            groups, note = {}, lacks_column(cell.place.dataset, by, tables[cell])
        else:
            group_of = groups_of(tables[cell][column], cell.place.people)
            groups = grouped(cell.people, group_of.__getitem__)
            p = _p_values(cell, groups)
            note = "" if p else f"no test, as there are not two groups of {FEWEST_PEOPLE} people"
        whole: list[dict[str, Any]] = [
            row | {"by": by, "group": EVERYBODY, "p": p.get(cell.meaning(row["metric"]))}
            for row in rows.rows([cell])
        ]
        yield from (row | {"note": wording.joined("; ", row["note"], note)} for row in whole)
        for group in sorted(groups, key=_reading_order):
            yield from _group_rows(cell, whole, group, groups[group])


def _p_values(cell: Cell, groups: Mapping[str, list[str]]) -> dict[str, float]:
    compared = [members for name, members in groups.items() if not _why_untested(name, members)]
    p = difference_p(cell.tallies, compared) if len(compared) > 1 else {}
    if any(_is_one_class(cell, members) for members in compared):
        return {metric: p[metric] for metric in p if metric not in NEEDS_CLASSES}
    return p


def _group_rows(
    cell: Cell, whole: list[dict[str, Any]], group: str, members: list[str]
) -> Iterator[dict[str, Any]]:
    values, why_untested = group_values(cell.tallies, members), _why_untested(group, members)
    bounds = intervals(cell.tallies, members) if len(members) >= FEWEST_PEOPLE else {}
    for row in whole:
        if (metric := cell.meaning(row["metric"])) not in values:
            continue  # it is no property of people, as the number of parameters
        why_none = "the group's test data does not define it" if math.isnan(values[metric]) else ""
        if metric in NEEDS_CLASSES and _is_one_class(cell, members):
            why_none = "no kappa or F1, as a fold has only one of the group's people"
        row = row | dict.fromkeys([*NUMBERS, "chance", "published", "n_left_out"])
        row |= {"group": group, "n_people": len(members), "published_note": ""}
        row["note"] = wording.joined("; ", why_untested, why_none)
        if not why_none:
            numbers = values[metric], *bounds.get(metric, ())
            for name, number in zip(NUMBERS, numbers, strict=False):
                row[name] = number * unit_of(metric)
        if why_untested:
            row["p"] = None
        yield row | _counts(cell, metric, members) if metric in RATES else row


def _counts(cell: Cell, rate: str, members: list[str]) -> dict[str, int]:
    counts = {"n_errors": 0, "n_trials": 0}
    for tally in (summary.tally for summary in cell.summaries):
        places = [at for at, person in enumerate(tally.people) if person in members]
        counts["n_errors"] += sum(tally.outcomes[rate][at] for at in places)
        counts["n_trials"] += int(tally.trials(rate)[places].sum())
    return counts


def _is_one_class(cell: Cell, members: list[str]) -> bool:
    """Tell whether a fold has just one of these people, where each person is a class."""
    folds = (fold.tally for fold in cell.summaries if fold.tally.is_identification)
    return any(len({*members} & {*fold.people}) == 1 for fold in folds)


def _why_untested(group: str, members: list[str]) -> str:
    if group in UNCLEAR:
        return f"left out of the test, as each has {UNCLEAR[group]} in the table"
    if len(members) < FEWEST_PEOPLE:
        return f"under {FEWEST_PEOPLE} people are too few for an interval or the test"
    return ""


def _reading_order(group: str) -> tuple[Any, ...]:
    first = number_in(group.partition(" to ")[0])
    return group in UNCLEAR, math.inf if math.isnan(first) else first, natural(group)


def groups_table(cells: Sequence[Cell], by: str, tables: Tables) -> str:
    """Write each cell's metrics by groups."""
    if by == BY_PERSON:
        scored = panels(cell for cell in cells if cell.values)
        return "\n\n".join(
            _people_table(*c) for panel in scored for c in by_condition(panel).items()
        )
    blocks = [
        f"{wording.title(cell)}. {wording.data(cell)}\n"
        f"{wording.joined(', ', condition, wording.method_label(cell))}, by {by}. "
        f"Flags: {' '.join(cell.flags) or 'none'}.\n{_block(cell, by, tables)}"
        for panel in panels(cells)
        for cell, condition in column_names(panel).items()
        if cell.values
    ]
    key = "In brackets are 95% intervals over people. p tests whether the groups differ."
    return "\n\n".join([*blocks, key])


def _people_table(condition: str, column: Sequence[Cell]) -> str:
    """Write the headline metric with a row for each person, and a column for each method."""
    first, metric = column[0], headline_metrics(column)[0]

    def field(cell: Cell, person: str) -> str:
        value = cell.by_person.get(person, {}).get(metric)
        return "" if value is None else wording.number(value, cell.meaning(metric))

    people = sorted({person for cell in column for person in cell.people}, key=natural)
    body = [[person, *(field(cell, person) for cell in column)] for person in people]
    body.append([EVERYBODY, *(wording.value(cell, metric) for cell in column)])
    flags = wording.joined(" ", *(flag for cell in column for flag in cell.flags))
    return (
        f"{wording.title(first)}. {wording.data(first)}\n"
        f"{wording.joined(', ', condition, wording.metric_title(first, metric))} by person. "
        f"Flags: {flags or 'none'}.\n"
        + plain(Grid([BY_PERSON, *map(wording.method_label, column)], body))
    )


def _block(cell: Cell, by: str, tables: Tables) -> str:
    if spelling_of(by, tables[cell]) is None:
        return f"{lacks_column(cell.place.dataset, by, tables[cell])}."
    groups = grouped(rows_by_group([cell], by, tables), lambda row: row["group"])
    p = {row["metric"]: f"{row['p']:.2g}" for row in groups.pop(EVERYBODY) if row["p"] is not None}
    found = [row for group in groups.values() for row in group]
    by_metric = grouped(found, lambda row: row["metric"])
    body: list[Row] = [["People", *(str(group[0]["n_people"]) for group in groups.values())]]
    for name in distinct_metrics(cell, by_metric):
        fields = [_field(cell, row) for row in by_metric[name]]
        body.append([wording.metric_title(cell, name), *fields, p.get(name, "")])
    notes = [f"{row['group']}: {n}." for row in found for n in row["note"].split("; ") if n]
    if not p:
        notes.append(f"There is no test, as that needs two groups of {FEWEST_PEOPLE} people.")
    return wording.joined("\n", plain(Grid(["", *groups, "p"], body)), *notes)


def _field(cell: Cell, row: dict[str, Any]) -> Field:
    if row["value"] is None:
        return Field("none")
    numbers = (row[name] for name in NUMBERS if row[name] is not None)
    value, *ends = (wording.number(number, cell.meaning(row["metric"])) for number in numbers)
    return Field(value, interval=" to ".join(ends))
