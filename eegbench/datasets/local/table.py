"""A list of a folder's files: its recordings.csv, or what a pattern reads from their paths."""

import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath

from eegbench.datasets.base import Exclusion
from eegbench.datasets.local import labels
from eegbench.datasets.local.bids import sidecars_of
from eegbench.datasets.local.discovery import find_recordings
from eegbench.datasets.local.listing import Entry, Listing, bare, in_order, name_in, portable, walk
from eegbench.errors import InputError
from eegbench.formats.contents import listed, microvolts_in
from eegbench.formats.delimited import Row, read_rows, require_within_header
from eegbench.formats.sidecar_files import (
    files_of,
    find_ignoring_case,
    is_recording,
    suffix_of,
    whole_of,
)
from eegbench.formats.text_header import parse_rate
from eegbench.groups import grouped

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
    "channels": ("channels", "channelnames"),
}
STATED = ("sfreq", "unit", "eeg", "channels")
SEARCH_DEPTH = 4
MOST_FIELDS = 8  # a path that does not fit is tried in every way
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
    require_within_header(table, header, rows)
    entries, used = dict[str, Entry](), set[Path | None]([table])
    for row in rows:
        where = f"{table}, line {row.line}"
        cells = _cells(where, row.cells, positions)
        used.add(path := _find(root, cells["file"]))
        name = cells["file"].replace("\\", "/").removeprefix("./")
        if not exclusion.leaves_out(name, cells["person"]):
            entries[f"line {row.line}"] = entry = _entry(where, root, path, cells)
            pairs = enumerate(zip(header, row.cells, strict=False))
            entry.others = {n: cell for at, (n, cell) in pairs if at not in positions.values()}
    _tell_apart(root, list(entries.values()))
    listing = _listing(str(table), entries)
    # What is the same in all of a person's rows is a fact about them, and `--by` takes it.
    facts = {(e.person, name, cell) for e in listing.entries for name, cell in e.others.items()}
    n_values = Counter((person, name) for person, name, cell in facts if name and cell)
    varying = sorted({name for (_, name), number in n_values.items() if number > 1})
    listing.note(f"columns of {TABLE} that give no day, run or state", varying)
    used |= {file for entry in listing.entries for file in entry.files}
    used |= {whole_of(entry.files[0]) for entry in listing.entries}
    found = filter(is_recording, walk(root, SEARCH_DEPTH))
    listing.note(f"ignored, as not in {TABLE}", [name_in(root, p) for p in found if p not in used])
    return listing


def list_pattern(root: Path, pattern: str, exclusion: Exclusion) -> Listing:
    """List the recordings whose paths fit a pattern such as `{person}_{state}.edf`."""
    header, shortest, longest = _compiled(pattern)
    positions, matches, unfit = positions_in(header, COLUMNS), {}, []
    paths = list(walk(root, max(SEARCH_DEPTH, shortest.pattern.count("/") + 1)))
    for path in paths:
        name = name_in(root, path)
        texts = name.removesuffix(name[len(name) - len(suffix_of(path)) :]), name
        if not (match := next(filter(None, map(shortest.fullmatch, texts)), None)):
            unfit.append(path)
        elif not exclusion.leaves_out(name, match[positions["person"]]):
            matches[path] = match
    if len(unfit) == len(paths):
        raise InputError(
            f"No file in {root} fits --pattern '{pattern}'. Write it as the paths are: "
            f"{listed([name_in(root, path) for path in paths], 4) or 'there are none'}."
        )
    found, entries, unclear = find_recordings(root, list(matches)), {}, []
    for path in found.recordings:
        row = [name_in(root, path), *matches[path].groups()]
        entry = _entry(str(path), root, path, _cells(str(path), row, positions))
        entries[entry.name], entry.others = entry, dict(zip(header, row, strict=True))
        if longest.findall(matches[path][0]) != shortest.findall(matches[path][0]):
            unclear.append(f"{entry.name} as {' | '.join(row[1:])}")
    listing = _listing(str(root), entries)
    passed_over = [*matches, *filter(is_recording, unfit)]
    ignored = [name_in(root, path) for path in passed_over if path not in found.known]
    listing.note("ignored, as no recordings that fit the pattern", ignored)
    listing.note("fits the pattern in several ways, and is read", unclear, at_most=3)
    listing.notes += found.notes
    return listing


def _compiled(pattern: str) -> tuple[list[str], re.Pattern[str], re.Pattern[str]]:
    """Return a pattern's columns, and expressions whose first fields take the least and most."""
    text = portable(pattern).replace("\\", "/").removeprefix("./")
    parts = re.split(r"(\{[\w -]+\}|\*+)", text)
    header, expression = ["file"], ""
    for part in parts:
        if part.startswith("*"):
            expression += "[^/]*"
        elif part not in parts[1::2]:
            expression += re.escape(part)
        elif part[1:-1] in header[1:]:
            expression += f"(?:\\{header.index(part[1:-1], 1)})"
        else:
            header.append(part[1:-1])
            expression += "([^/]+?)"
    is_clear = not re.search("[{}]", "".join(parts[::2])) and "}{" not in text
    is_short = len(parts) <= 2 * MOST_FIELDS + 1
    if not (is_clear and is_short and "person" in positions_in(header, COLUMNS)):
        raise InputError(
            f"--pattern cannot be '{pattern}'. Write it as '{{person}}_{{state}}.edf': with "
            f"{{person}}, at most {MOST_FIELDS} fields, and some text between any two."
        )
    shortest, longest = (f"^{one}$" for one in (expression, expression.replace("+?)", "+)")))
    return header, re.compile(shortest, re.I), re.compile(longest, re.I)


def _listing(where: str, entries: Mapping[str, Entry]) -> Listing:
    """Check and sort the entries, each of which has its place in the list as its key."""
    _require_consistent(where, entries)
    listing = in_order(list(entries.values()), where)
    states: dict[str, str] = {}
    for entry in listing.entries:
        entry.day = entry.day or "1"
        entry.state = states.setdefault(entry.state.casefold(), entry.state)
    people = {entry.person for entry in listing.entries}
    listing.notes += [
        f"{person} and {person.lstrip('0')} count as two people; did a spreadsheet drop the zeros?"
        for person in sorted(people)
        if person.startswith("0") and person.lstrip("0") in people
    ]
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


def _cells(where: str, row: Sequence[str], positions: dict[str, int]) -> dict[str, str]:
    cells = dict.fromkeys(COLUMNS, "") | {
        name: row[index] for name, index in positions.items() if index < len(row)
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
    stated = {name: cells[name] for name in STATED if cells[name]}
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


def _tell_apart(root: Path, entries: Sequence[Entry]) -> None:
    """Add their folders to the names of namesakes that lie outside the table's folder."""
    outside = [entry for entry in entries if not entry.files[0].is_relative_to(root)]
    for alike in grouped(outside, lambda entry: entry.name).values():
        common = Path(os.path.commonpath([entry.files[0].parent for entry in alike]))
        for entry in alike if len(alike) > 1 else ():
            entry.name = f"{entry.name.rpartition('/')[0]}/{name_in(common, entry.files[0])}"


def _require_consistent(where: str, entries: Mapping[str, Entry]) -> None:
    firsts: dict[tuple[str, object], str] = {}
    for place, entry in entries.items():
        for key in (("file", entry.files[0].resolve()), ("name", entry.name)):
            if (first := firsts.setdefault(key, place)) != place:
                people = dict.fromkeys([entries[first].person, entry.person])
                raise InputError(
                    f"{where} has {entry.name} twice, in {first} and {place}, under "
                    f"{' and '.join(people)}. Remove one."
                )
        spelling = labels.person_key(entry.person)
        other = entries[first := firsts.setdefault(("person", spelling), place)]
        if other.person != entry.person:
            raise InputError(
                f"{where} has the person '{other.person}' in {first} and '{entry.person}' "
                f"in {place}. Spell one person in one way, and two people differently."
            )
        if bool(other.day) != bool(entry.day):
            raise InputError(
                f"{where}, {first if entry.day else place} gives no day, though another "
                f"recording of {entry.person} has one. Fill it in."
            )
