"""A folder whose recordings.csv lists its files."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath

from eegbench.datasets.base import Exclusion
from eegbench.datasets.local import labels
from eegbench.datasets.local.bids import sidecars_of
from eegbench.datasets.local.listing import Entry, Listing, bare, in_order, name_in, portable, walk
from eegbench.errors import InputError
from eegbench.formats.contents import listed, microvolts_in
from eegbench.formats.delimited import Row, read_rows
from eegbench.formats.sidecar_files import files_of, find_ignoring_case, is_recording, whole_of
from eegbench.formats.text_header import parse_rate

TABLE = "recordings.csv"
# Each column's names, best first.
COLUMNS = {
    "file": ("file", "filename", "path", "filepath"),
    "person": ("person", "personid", "subject", "subjectid", "participant", "participantid"),
    "day": ("day", "date", "session"),
    "run": ("run",),
    "state": ("state", "task"),
    "sfreq": ("sfreq", "sfreqhz", "samplingrate", "samplerate"),
    "unit": ("unit", "units"),
    "eeg": ("eeg", "eegchannels"),
}
SEARCH_DEPTH = 4
# As #REF!, a line break, or the mark that an editor leaves for a letter that it could not read.
SPOILT = re.compile(r"^#([A-Z/0]+[!?]|N/A|#+)$|[\x00-\x1f\ufffd]")


def list_table(table: Path, exclusion: Exclusion) -> Listing:
    root = table.parent
    rows = read_rows(table, lambda cells: {"file", "person"} <= positions_in(cells, COLUMNS).keys())
    if not rows:
        raise InputError(
            f"{table} has no header with the columns file and person. Add a first line such as "
            f"file,person,day,run,state."
        )
    header, positions = rows[0].cells, positions_in(rows[0].cells, COLUMNS)
    require_single_columns(str(table), header, positions)
    rows = [row for row in rows[1:] if row.cells != header and not _is_comment(root, row)]
    if not rows:
        raise InputError(f"{table} lists no recording. Add a row for each file.")
    entries, used = dict[int, Entry](), set[Path | None]([table])
    for row in rows:
        cells = _cells(where := f"{table}, line {row.line}", row, positions, len(header))
        used.add(path := _find(root, cells["file"]))
        name = cells["file"].replace("\\", "/").removeprefix("./")
        if not exclusion.leaves_out(name, cells["person"]):
            entries[row.line] = _entry(where, root, path, cells)
    _require_consistent(table, entries)
    listing = in_order(list(entries.values()), str(table))
    states: dict[str, str] = {}
    for entry in listing.entries:
        entry.day = entry.day or "1"
        entry.state = states.setdefault(entry.state.casefold(), entry.state)
    if unused := [name for i, name in enumerate(header) if name and i not in positions.values()]:
        listing.notes.append(f"columns of {TABLE} that are not used: {listed(unused)}")
    people = {entry.person for entry in listing.entries}
    listing.notes += [
        f"{person} and {person.lstrip('0')} count as two people; did a spreadsheet drop the zeros?"
        for person in sorted(people)
        if person.startswith("0") and person.lstrip("0") in people
    ]
    used |= {file for entry in listing.entries for file in entry.files}
    used |= {whole_of(entry.files[0]) for entry in listing.entries}
    found = filter(is_recording, walk(root, SEARCH_DEPTH))
    if unlisted := [name_in(root, path) for path in found if path not in used]:
        listing.notes.append(f"ignored, as not in {TABLE}: {listed(unlisted)}")
    return listing


def require_single_columns(table: str, header: list[str], positions: dict[str, int]) -> None:
    for name, position in positions.items():
        if list(map(bare, header)).count(bare(header[position])) > 1:
            raise InputError(f"{table} has more than one column {name}. Remove one.")


def positions_in(header: list[str], columns: Mapping[str, Sequence[str]]) -> dict[str, int]:
    names = list(map(bare, header))
    found = {
        column: [names.index(name) for name in spellings if name in names]
        for column, spellings in columns.items()
    }
    return {column: positions[0] for column, positions in found.items() if positions}


def _is_comment(root: Path, row: Row) -> bool:
    return row.cells[0].startswith("#") and not any(_find(root, cell) for cell in row.cells if cell)


def _cells(where: str, row: Row, positions: dict[str, int], n_columns: int) -> dict[str, str]:
    if any(row.cells[n_columns:]):
        raise InputError(
            f"{where} has more cells than the header. Put quotation marks around a cell that "
            f"holds the separator."
        )
    cells = dict.fromkeys(COLUMNS, "") | {
        name: row.cells[index] for name, index in positions.items() if index < len(row.cells)
    }
    for name, cell in cells.items():
        if SPOILT.search(cell):
            raise InputError(f"{where}: {cell!r} cannot be the {name}. Correct that cell.")
        if name in ("person", "day") and labels.is_rounded(cell):
            raise InputError(f"{where}: the {name} {cell} has lost digits. Enter it as text.")
        if name in ("day", "run"):
            cells[name] = labels.plain_label(cell)
        elif name == "person":
            cells[name] = labels.person_name(cell)
        elif cell.lower() in labels.NO_VALUE:
            cells[name] = ""
    for name in ("file", "person"):
        if not cells[name]:
            raise InputError(f"{where} names no {name}. Fill it in, or remove the row.")
    return cells


def _entry(where: str, root: Path, path: Path | None, cells: dict[str, str]) -> Entry:
    if path is None:
        raise InputError(
            f"{where}: there is no file {cells['file']}. Give its path from the table's folder."
        )
    stated = {name: cells[name] for name in ("sfreq", "unit", "eeg") if cells[name]}
    if "sfreq" in stated:
        stated["sfreq"] = repr(parse_rate(stated["sfreq"], where))
    if "unit" in stated:
        microvolts_in(stated["unit"], where)
    # Where a file lies outside the folder differs between machines.
    parts = filter(None, (cells["person"], cells["day"], cells["run"], portable(path.name)))
    return Entry(
        name=name_in(root, path) if path.is_relative_to(root) else "/".join(parts),
        person=cells["person"],
        files=(*files_of(path), *sidecars_of(path, root)),
        day=cells["day"],
        run=cells["run"] or "1",
        state=cells["state"],
        stated=stated,
    )


def _find(root: Path, text: str) -> Path | None:
    found: Path | None = root
    for part in PurePosixPath(text.replace("\\", "/")).parts:
        found = found and find_ignoring_case(found, part)
    return found and Path(os.path.normpath(found))


def _require_consistent(table: Path, entries: dict[int, Entry]) -> None:
    first_lines: dict[tuple[str, object], int] = {}
    for line, entry in entries.items():
        for key in (("file", entry.files[0].resolve()), ("name", entry.name)):
            if (first := first_lines.setdefault(key, line)) != line:
                people = dict.fromkeys([entries[first].person, entry.person])
                raise InputError(
                    f"{table} lists {entry.name} twice, in lines {first} and {line}, under "
                    f"{' and '.join(people)}. Remove one of the rows."
                )
        spelling = labels.person_key(entry.person)
        other = entries[first := first_lines.setdefault(("person", spelling), line)]
        if other.person != entry.person:
            raise InputError(
                f"{table} has the person '{other.person}' in line {first} and '{entry.person}' "
                f"in line {line}. Spell one person in one way, and two people differently."
            )
        if bool(other.day) != bool(entry.day):
            raise InputError(
                f"{table}, line {first if entry.day else line} gives no day, though another "
                f"recording of {entry.person} has one. Fill it in."
            )
