"""A split as a table of spans, which other tools can write and read."""

import math
import os
import posixpath
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from eegbench.datasets.base import Dataset
from eegbench.datasets.local.labels import person_name, plain_label
from eegbench.datasets.local.table import COLUMNS as RECORDING_COLUMNS
from eegbench.datasets.local.table import SPOILT, positions_in, require_single_columns
from eegbench.errors import InputError
from eegbench.formats.delimited import Row, clean, clean_rows, read_rows, require_within_header
from eegbench.io.console import size
from eegbench.io.files import digest
from eegbench.protocols.split import PARTS, Split
from eegbench.protocols.windowing import Recordings

MOST_BYTES = 250 * 10**6  # three million rows with the paths of BIDS
MOST_SECONDS = 1e10
NEEDED = ("file", "person", "part")
WRITTEN = ("file", "person", "start", "stop", "part", "day")
COLUMNS = {
    **{name: RECORDING_COLUMNS[name] for name in ("file", "person")},
    "start": ("start", "starts", "startsec", "startseconds", "starttime", "onset", "tmin"),
    "stop": ("stop", "stops", "stopsec", "stopseconds", "stoptime", "end", "ends", "tmax"),
    "duration": ("duration", "durations"),
    "part": ("part", "split", "set", "partition"),
    "day": RECORDING_COLUMNS["day"],
    "fold": ("fold",),
}
_SPELLINGS = {
    "train": ("train", "training"),
    "validation": ("validation", "val", "valid", "dev"),
    "enrol": ("enrol", "enroll", "enrolment", "enrollment", "gallery"),
    "test": ("test", "testing", "probe"),
}
_PART_OF = {spelling: part for part, spellings in _SPELLINGS.items() for spelling in spellings}
_NUMBER = re.compile(r"\+?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?) ?s?", re.I)
LENGTH_SLACK_SECONDS = 1.0  # lengths are often rounded up


class Span(NamedTuple):
    """A row of the table."""

    file: str
    person: str
    start: float
    stop: float
    """Infinite, if the row is a whole file."""
    part: str
    day: str
    line: int

    @property
    def is_open(self) -> bool:
        return self.stop == math.inf


@dataclass(frozen=True, eq=False)
class SplitTable:
    name: str
    """How messages call it."""
    spans: list[Span]

    @cached_property
    def files(self) -> list[str]:
        return list(dict.fromkeys(span.file for span in self.spans))

    @cached_property
    def digest(self) -> str:
        return digest(sorted(span[:-1] for span in self.spans))


def rows_of(split: Split, recordings: Recordings) -> Iterator[dict[str, Any]]:
    """Yield a row of a table for each window."""
    for part in PARTS:
        if spans := getattr(split, part):
            starts, stops = spans.start.round(6).tolist(), spans.stop.round(6).tolist()
            for index, start, stop in zip(spans.recording.tolist(), starts, stops, strict=True):
                info = recordings[index]
                values = info.name, info.person, start, stop, part, info.day
                yield dict(zip(WRITTEN, values, strict=True))


def read_split(source: Any) -> SplitTable:
    """Read a table from the path of a CSV file, or from a DataFrame."""

    def is_header(cells: list[str]) -> bool:
        return len(positions_in(cells, COLUMNS).keys() & WRITTEN[:5]) >= 3

    if hasattr(source, "itertuples"):
        cells = source.astype(object).where(source.notna(), "").itertuples(index=False)
        lines = enumerate([source.columns, *cells], start=1)
        rows = [Row(line, list(map(str, row))) for line, row in lines]
        return _table("the split", clean_rows("the split", rows))
    if not isinstance(source, str | Path):
        raise InputError(f"A {type(source).__name__} is no split. Give a CSV file or a DataFrame.")
    path = Path(source).expanduser()
    if not path.is_file():
        raise InputError(f"{path} is no file. Check the path of the split's CSV file.")
    if (n_bytes := path.stat().st_size) > MOST_BYTES:
        raise InputError(
            f"{path} has {size(n_bytes)}, and the limit for a split is {size(MOST_BYTES)}. "
            f"Give longer stretches, or whole files, in place of single windows."
        )
    return _table(str(path), read_rows(path, is_header, MOST_BYTES))


def file_name(cell: str) -> str:
    return posixpath.normpath(plain_text(cell).replace("\\", "/"))


def plain_text(cell: str) -> str:
    """Remove the apostrophe that keeps a spreadsheet from running a name as a formula."""
    return re.sub(r"^'(?=[=+@-])", "", clean(cell))


def _table(name: str, rows: Sequence[Row]) -> SplitTable:
    header = rows[0].cells if rows else []
    positions = positions_in(header, COLUMNS)
    if missing := [column for column in NEEDED if column not in positions]:
        first = ",".join(WRITTEN[:5])
        raise InputError(f"{name} has no column {', '.join(missing)}. Begin it with {first}.")
    require_single_columns(name, header, positions)
    if "start" in positions and not positions.keys() & {"stop", "duration"}:
        raise InputError(f"{name} has the column start, but no column stop. Add it.")
    if "stop" in positions and "start" not in positions:
        raise InputError(f"{name} has the column stop, but no column start. Add it.")
    rows = [row for row in rows[1:] if row.cells != header and not _is_comment(row)]
    require_within_header(name, header, rows)

    def cells(column: str) -> list[str]:
        index = positions.get(column, len(header))
        return [row.cells[index] if index < len(row.cells) else "" for row in rows]

    def values(column: str, parse: Callable[[str], Any]) -> list[Any]:
        """Parse a column, each distinct cell once: a million rows have few."""
        found, parsed = cells(column), {}
        for cell in dict.fromkeys(found):
            try:
                if SPOILT.search(cell) or (not cell and column in NEEDED):
                    raise ValueError(f"cannot be the {column}. Correct that cell.")
                parsed[cell] = parse(cell)
            except ValueError as error:
                line = rows[found.index(cell)].line
                raise InputError(f"{name}, line {line}: {cell!r} {error}") from None
        return [parsed[cell] for cell in found]

    if len(set(values("fold", plain_label))) > 1:
        raise InputError(f"{name} holds several folds, which would leak. Give one at a time.")
    times = ("start", "stop" if "stop" in positions else "duration")
    _require_plain_decimals(name, sorted({cell for column in times for cell in cells(column)}))
    starts = values("start", partial(_seconds, "start"))
    stops = values(times[1], partial(_seconds, times[1]))
    for row, start, stop in zip(rows, starts, stops, strict=True):
        if (start is None) != (stop is None):
            raise InputError(
                f"{name}, line {row.line} has no {times[stop is None]}. "
                f"Give both times, or neither for the whole file."
            )
    if "stop" not in positions:
        stops = [b and a + b for a, b in zip(starts, stops, strict=True)]
    spans = list(
        map(
            Span,
            values("file", file_name),
            values("person", lambda cell: person_name(plain_text(cell))),
            [start or 0.0 for start in starts],
            [math.inf if stop is None else stop for stop in stops],
            values("part", _part),
            values("day", lambda cell: plain_label(plain_text(cell))),
            [row.line for row in rows],
        )
    )
    for span in spans:
        if span.stop <= span.start:
            raise InputError(
                f"{name}, line {span.line}: stop is not after start. "
                f"Give both from the file's beginning."
            )
    parts = {span.part for span in spans}
    if "test" not in parts or not parts & {"train", "enrol"}:
        raise InputError(f"{name} needs rows of both the parts train and test. Add them.")
    return SplitTable(name, spans)


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#") and not (
        any(row.cells[3:]) or any(cell.lower() in _PART_OF for cell in row.cells)
    )


def _require_plain_decimals(name: str, times: Sequence[str]) -> None:
    commas = [time for time in times if "," in time]
    could_be_thousands = all(re.fullmatch(r"[1-9]\d{0,2},\d{3}", time) for time in commas)
    if commas and (could_be_thousands or any("." in time for time in times)):
        raise InputError(f"{name} has the time {commas[0]}, which is unclear. Write all as 1234.5.")


def _part(cell: str) -> str:
    if cell.lower() not in _PART_OF:
        raise ValueError(f"is no part. Use {', '.join(PARTS)}.")
    return _PART_OF[cell.lower()]


def _seconds(column: str, cell: str) -> float | None:
    if not cell:
        return None
    match = _NUMBER.fullmatch(cell) if len(cell) < 100 else None
    if match is None or not (seconds := float(match[1].replace(",", "."))) < MOST_SECONDS:
        raise ValueError(
            f"cannot be the {column}. Give seconds from the file's beginning, as 12.5."
        )
    return seconds


def matches_of(files: Iterable[str], names: Sequence[str]) -> dict[str, list[int]]:
    """Return the recordings that each file may be: by its whole name, else by an end of either."""
    exact: dict[str, list[int]] = {}
    whole: dict[str, list[int]] = {}
    ends: dict[str, list[int]] = {}
    for index, name in enumerate(map(file_name, names)):
        exact.setdefault(name, []).append(index)
        whole.setdefault(name.casefold(), []).append(index)
        for end in _ends(name):
            ends.setdefault(end, []).append(index)
    return {
        file: exact.get(file)
        or whole.get(file.casefold())
        or ends.get(file.casefold())
        or next((whole[end] for end in _ends(file) if end in whole), [])
        for file in files
    }


def _ends(name: str) -> list[str]:
    parts = name.casefold().split("/")
    return ["/".join(parts[first:]) for first in range(1, len(parts))]


def renamed_files(table: SplitTable, dataset: Dataset) -> dict[str, str]:
    """Return the data set's names for the files that it does not call by their path."""
    names = {
        _plain(source.files[0]): source.name
        for source in dataset.sources()
        if source.files and not _plain(source.files[0]).endswith(_plain(source.name, os.sep))
    }
    return {
        file: names[path]
        for folder in ([Path(table.name).parent, dataset.root] if names else [])
        for file in table.files
        if (path := _plain(file, folder)) in names
    }


@lru_cache(maxsize=1)  # every cell of a run asks
def named_as_in(table: SplitTable, dataset: Dataset) -> SplitTable:
    if not (names := renamed_files(table, dataset)):
        return table
    spans = [span._replace(file=names.get(span.file, span.file)) for span in table.spans]
    return replace(table, spans=spans)


def _plain(path: str | Path, folder: str | Path = "") -> str:
    return os.path.normpath(Path(folder, path).absolute()).casefold()


def within(span: Span, seconds: float, table: SplitTable) -> Span:
    """Fit a span into a file of that length. One without times ends with the file."""
    is_late = not span.is_open and span.stop > seconds + LENGTH_SLACK_SECONDS
    if is_late or span.start >= seconds:
        raise InputError(
            f"{table.name}: line {span.line} ends after the {seconds:g} s of {span.file}. "
            f"Give times in seconds from the file's beginning, or none for the whole file."
        )
    return span if span.stop <= seconds else span._replace(stop=seconds)
