"""What tables say of a data set's people, such as their sex and age, and the groups in that."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from eegbench.datasets.base import Dataset
from eegbench.datasets.cross_dataset import component_datasets
from eegbench.datasets.local.labels import NO_VALUE, person_key, person_name
from eegbench.datasets.local.listing import bare
from eegbench.datasets.local.table import COLUMNS, TABLE, positions_in
from eegbench.errors import InputError
from eegbench.formats.delimited import read_rows, require_within_header
from eegbench.formats.sidecar_files import find_ignoring_case

PARTICIPANTS = "participants.tsv"
NOT_STATED, VARIES = "(not stated)", "(varies)"
N_BINS = 3
MOST_PLAIN_NUMBERS = 4  # with no more, numbers are codes, as for the sexes
_NUMBER = re.compile(
    r"[<>~]? ?([+-]?\d{0,99}[.,]?\d{1,99}(?:e[+-]?\d\d?)?) ?(\+|y|yrs?|years?)?", re.I
)
Columns = dict[str, dict[str, str]]
"""For each column, each person's value."""


def columns_of(dataset: Dataset) -> Columns:
    """Return all that is known of the people. In a conflict, participants.tsv wins."""
    found: Columns = {}
    sides = component_datasets(dataset)
    for side in sides:
        tables: list[Mapping[str, Mapping[str, str]]] = [side.traits()]
        if not (side.is_synthetic or side.is_in_memory) and side.root.is_dir():
            paths = (find_ignoring_case(side.root, name) for name in (TABLE, PARTICIPANTS))
            tables += [read_columns(path) for path in paths if path]
        prefix = f"{side.name}/" if len(sides) > 1 else ""
        for table in tables:
            for name, values in table.items():
                column = found.setdefault(spelling_of(name, found) or name, {})
                column |= {_key(prefix + one): value for one, value in values.items() if value}
    return found


def read_columns(path: Path) -> Columns:
    """Read a table with a row for each person, or for each of their recordings."""
    if not path.is_file():
        raise InputError(f"{path} is no file. Name a table such as {PARTICIPANTS}.")
    rows = read_rows(path, lambda cells: "person" in positions_in(cells, COLUMNS))
    if not rows:
        raise InputError(f"{path} has no column participant_id or person. Add one.")
    header = rows[0].cells
    who = positions_in(header, COLUMNS)["person"]
    names = {at: name for at, name in enumerate(header) if name and at != who}
    if len(set(map(bare, names.values()))) < len(names):
        raise InputError(f"{path} has two columns of one name. Rename one.")
    require_within_header(path, header, rows)
    for _, cells in rows:
        cells += [""] * (len(header) - len(cells))
    return {
        name: column_of((cells[who], cells[at]) for _, cells in rows[1:])
        for at, name in names.items()
    }


def column_of(cells: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Return each person's one value, from any number of pairs of a person and a cell."""
    column: dict[str, str] = {}
    for person, cell in cells:
        value = plain_value(cell)
        if value and column.setdefault(_key(person), value).casefold() != value.casefold():
            column[_key(person)] = VARIES
    return column


def plain_value(cell: str) -> str:
    """Return a cell on one line, without a spreadsheet's `.0`; empty, if it means no value."""
    text = " ".join("".join(c if c.isprintable() else " " for c in cell).split())
    return "" if text.lower() in (*NO_VALUE, "<na>") else person_name(text)


def spelling_of(column: str, known: Collection[str]) -> str | None:
    return next((name for name in known if bare(name) == bare(column)), None)


def lacks_column(owner: str, column: str, known: Collection[str]) -> str:
    if not known:
        return f"{owner} has no table of its people, such as {PARTICIPANTS}, to give '{column}'"
    return f"{owner} has no column '{column}' (its columns: {', '.join(known)})"


def values_of(column: Mapping[str, str], people: Sequence[str]) -> dict[str, str]:
    """Return each person's value. Values that differ only in case get the first one's spelling."""
    by_key = {_key(person): value for person, value in column.items()}
    values = {person: by_key.get(_key(person)) or NOT_STATED for person in people}
    spellings: dict[str, str] = {}
    return {one: spellings.setdefault(text.casefold(), text) for one, text in values.items()}


def groups_of(column: Mapping[str, str], people: Sequence[str]) -> dict[str, str]:
    """Return each person's value, with numbers in bins of about equal size, as `18 to 22`.

    A word among the numbers, such as `unknown`, stays as it is.
    """
    values = values_of(column, people)
    numbers = {p: n for p, value in values.items() if not math.isnan(n := number_in(value))}
    distinct, counts = np.unique([*numbers.values()], return_counts=True)
    if len(distinct) <= MOST_PLAIN_NUMBERS:
        return values
    bins = (N_BINS * (counts.cumsum() - counts / 2) / counts.sum()).astype(int)
    labels: dict[float, str] = {}
    for held in (distinct[bins == index] for index in np.unique(bins)):
        labels |= dict.fromkeys(held, " to ".join(f"{n:.12g}" for n in np.unique(held[[0, -1]])))
    return values | {person: labels[number] for person, number in numbers.items()}


def number_in(text: str) -> float:
    """Return the number in a text, or NaN. An age may be written as `89+`, `>89` or `31 years`."""
    found = _NUMBER.fullmatch(text)
    return float(found[1].replace(",", ".")) if found else math.nan


def members_of(
    groups: Sequence[str], dataset: Dataset, people: Sequence[str]
) -> dict[str, str] | str:
    """Return who is in which of the `groups`, each as COLUMN:VALUE; or why that is unknown."""
    columns, members = columns_of(dataset), dict[str, str]()
    for group in groups:
        name, has_column, wanted = map(str.strip, group.partition(":"))
        if not has_column:
            hint = f"; write COLUMN:{group}, with one of {', '.join(columns)}" if columns else ""
            return f"it needs two people of the group {group}{hint}"
        if (column := spelling_of(name, columns)) is None:
            return lacks_column(dataset.name, name, columns)
        for person, value in values_of(columns[column], people).items():
            if _is_in_group(value, wanted) and members.setdefault(person, group) != group:
                return f"the groups {' and '.join(groups)} overlap"
    return members


def _is_in_group(value: str, group: str) -> bool:
    """Tell whether a value is the group, or lies in its range, as `18 to 22` with both ends."""
    low, _, high = group.partition(" to ")
    is_within = number_in(low) <= number_in(value) <= number_in(high or low)
    return is_within or value.casefold() == group.casefold()


def _key(person: str) -> str:
    """Return one spelling of a person. BIDS has `sub-01` in its table for the person `01`."""
    side, slash, name = person_key(person).rpartition("/")
    return side + slash + name.removeprefix("sub-")
