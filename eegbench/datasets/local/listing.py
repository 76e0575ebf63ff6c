"""What a layout says of a folder's recordings."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from eegbench.errors import InputError
from eegbench.formats.delimited import read_rows
from eegbench.formats.sidecar_files import FOLDER_SUFFIXES, suffix_of
from eegbench.recording import Source

SYSTEM_FILES = ("thumbs.db", "desktop.ini", "__macosx")
EMPTY = ("", "n/a", "na", "nan")


@dataclass
class Entry:
    name: str
    person: str
    files: tuple[Path, ...]
    day: str = "1"
    run: str = "1"
    state: str = ""
    stated: dict[str, str] = field(default_factory=dict)
    """What the user says of the file: `sfreq`, `unit` and `eeg`."""
    acquired: datetime | None = None

    def source(self) -> Source:
        details = {"day": self.day, "run": self.run, "state": self.state} | self.stated
        return Source(self.name, self.person, self.files, tuple(details.items()))


@dataclass
class Listing:
    entries: list[Entry] = field(default_factory=list)
    """By person, and each person's in time."""
    notes: list[str] = field(default_factory=list)


def name_in(root: Path, path: Path) -> str:
    """A file's name on every machine. macOS spells accents in another way."""
    return portable(path.relative_to(root).as_posix())


def portable(name: str) -> str:
    readable = name.encode(errors="surrogateescape").decode(errors="backslashreplace")
    return unicodedata.normalize("NFC", readable)


def walk(folder: Path, depth: int) -> Iterator[Path]:
    """The files down to a depth, and the folders at that depth. Hidden ones are passed over.

    A folder that is one recording, as EGI's are, counts as a file.
    """
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$")) or path.name.lower() in SYSTEM_FILES:
            continue
        if depth > 1 and path.is_dir() and suffix_of(path) not in FOLDER_SUFFIXES:
            yield from walk(path, depth - 1)
        else:
            yield path


def bare(column: str) -> str:
    """The same for `trial_type` and `Trial Type`, and in full-width letters."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", column).lower())


def rows_of(path: Path, column: str) -> list[dict[str, str]]:
    """The rows of a table that must have a column, by bare names and without the empty cells.

    The key `#` holds a row's line.
    """
    rows = read_rows(path, lambda cells: bare(column) in map(bare, cells))
    if not rows:
        raise InputError(f"{path} has no column {column}. Add it, or remove the file.")
    header = list(map(bare, rows[0].cells))
    for line, cells in rows:
        if any(cells[len(header) :]):
            raise InputError(f"{path}, line {line} has more cells than the header. Correct it.")
    return [
        {k: cell for k, cell in zip(header, cells, strict=False) if cell.lower() not in EMPTY}
        | {"#": str(line)}
        for line, cells in rows[1:]
        if cells != rows[0].cells
    ]
