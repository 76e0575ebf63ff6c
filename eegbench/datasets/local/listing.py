"""What a layout says of a folder's recordings, and the order in which they were made."""

import os
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import Any

from eegbench.datasets.local.labels import Days, dates_in, natural
from eegbench.formats.contents import listed
from eegbench.formats.delimited import decode
from eegbench.formats.sidecar_files import FOLDER_SUFFIXES, TEXT_SUFFIXES, suffix_of, whole_of
from eegbench.formats.text_header import text_of
from eegbench.groups import grouped
from eegbench.io.cache import cached, cached_file_hash
from eegbench.io.files import digest
from eegbench.keys.source import code_digest, name_of
from eegbench.recording import Source

SYSTEM_FILES = ("thumbs.db", "desktop.ini", "__macosx")
STAMP_WITHIN_CHARACTERS = 8192
_STAMP = re.compile(r"\d{4}[-.]\d\d[-.]\d\d|(?<![\d.-])1\d{9}(\d{3})?(?!\d)")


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
    return "/".join(map(portable, path.relative_to(root).parts))


def portable(name: str) -> str:
    """Return a file's name as it is on every machine. macOS spells accents in another way."""
    return unicodedata.normalize("NFC", decode(os.fsencode(name)))


def walk(folder: Path, depth: int) -> Iterator[Path]:
    """Yield the files down to a depth, and the folders at that depth, but no hidden ones.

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
    """Return one spelling for `trial_type` and `Trial Type`, in full-width letters too."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", column).lower())


def remembered(find: Callable[..., Any], files: Sequence[Path], *arguments: Any) -> Any:
    """Return `find(*arguments)`, which is kept for as long as its code and the files are."""
    key = digest(code_digest(name_of(find)), list(map(cached_file_hash, files)))
    return cached("catalogue", key, lambda: find(*arguments))


def in_order(entries: Sequence[Entry], where: str) -> Listing:
    """Sort by person, day, run and name. Two spellings of one day become one."""
    listing, days = Listing(), Days((entry.day for entry in entries), where)
    by_person = grouped(entries, lambda entry: entry.person)
    for person in sorted(by_person, key=lambda name: (natural(name), name)):
        theirs = sorted(by_person[person], key=lambda e: (natural(e.run), natural(e.name), e.name))
        notes = _sort_by_clock(theirs) if _has_clock(theirs) else _sort_by_day(theirs, days)
        listing.notes += [note for note in dict.fromkeys(notes) if note not in listing.notes]
        listing.entries += theirs
    return listing


def _has_clock(entries: list[Entry]) -> bool:
    """Tell whether all have a true time. Anonymising leaves one moment for all sessions."""
    moments = {entry.acquired for entry in entries}
    return None not in moments and len({(e.acquired, e.day) for e in entries}) == len(moments)


def _sort_by_clock(entries: list[Entry]) -> list[str]:
    """Sort by time, and make one day of the sessions that began on one date. Return notes."""
    entries.sort(key=lambda entry: str(entry.acquired))
    began = {e.day: e.acquired.date() for e in reversed(entries) if e.acquired}
    firsts: dict[date, str] = {}
    notes = []
    for entry in entries:
        if (first := firsts.setdefault(began[entry.day], entry.day)) != entry.day:
            notes += [f"sub-{entry.person}: ses-{entry.day} has the date of ses-{first}: one day"]
            entry.day = first
    return notes


def _sort_by_day(entries: list[Entry], days: Days) -> list[str]:
    """Sort by the days' names, or by the recordings' own dates rather than by the alphabet."""
    spellings = days.spellings(entry.day for entry in entries)
    for entry in entries:
        entry.day = spellings[entry.day]
    names, is_guess = days.in_order(spellings.values())
    notes = []
    if is_guess:
        basis, files = "their names", {entry.day: entry.files for entry in reversed(entries)}
        starts = {day: remembered(_start_of, files[day], whole_of(files[day][0])) for day in names}
        if len(set(starts.values()) - {""}) == len(names):
            names, basis = sorted(names, key=starts.__getitem__), "the recordings' own dates"
        notes.append(f"days are taken in the order of {basis}: {listed(names)}")
    entries.sort(key=lambda entry: names.index(entry.day))
    return notes


def _start_of(path: Path) -> str:
    """Return when a recording began, by its header or first time stamp: ISO 8601, or empty."""
    if suffix_of(path) in TEXT_SUFFIXES:
        stamp = _STAMP.search(text_of(path)[:STAMP_WITHIN_CHARACTERS])
        return str(dates_in(stamp[0]).get("ymd", "")) if stamp else ""
    import mne

    with suppress(Exception):  # damage is reported when the file is read
        return mne.io.read_raw(path, verbose="error").info["meas_date"].isoformat()
    return ""
