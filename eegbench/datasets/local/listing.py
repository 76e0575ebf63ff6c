"""What a layout says of a folder's recordings, and the order in which they were made."""

import os
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import pairwise, starmap
from pathlib import Path
from typing import Any

from eegbench.datasets.local.labels import UNIX_EPOCH, Days, dates_in, natural
from eegbench.formats.contents import listed
from eegbench.formats.delimited import decode
from eegbench.formats.sidecar_files import FOLDER_SUFFIXES, suffix_of
from eegbench.groups import grouped
from eegbench.io.cache import cached, cached_file_hash
from eegbench.io.files import digest
from eegbench.keys.source import code_digest, name_of
from eegbench.recording import RecordingInfo, Source

SYSTEM_FILES = ("thumbs.db", "desktop.ini", "__macosx")
DAY_SECONDS = 86_400
SITTING_SECONDS = 4 * 3600  # which may cross midnight
# The dates that anonymisers write, while they may keep the time of day. Counted from 1970.
PLACEHOLDER_DAYS = [(date(year, 1, 1) - UNIX_EPOCH).days for year in (1900, 1970, 1985, 2000)]


@dataclass
class Entry:
    name: str
    person: str
    files: tuple[Path, ...]
    day: str = "1"
    run: str = "1"
    state: str = ""
    stated: dict[str, str] = field(default_factory=dict)
    """What is said of the file: `sfreq`, `unit`, `eeg`, `channels`, and when it `started`."""
    others: dict[str, str] = field(default_factory=dict)
    """Further columns of its list, such as `sex`."""

    def source(self) -> Source:
        details = {"day": self.day, "run": self.run, "state": self.state} | self.stated
        return Source(self.name, self.person, self.files, tuple(details.items()))


@dataclass
class Listing:
    entries: list[Entry] = field(default_factory=list)
    """By person, and each person's in time."""
    notes: list[str] = field(default_factory=list)

    def note(self, text: str, names: Sequence[str], at_most: int = 12) -> None:
        """Add a note that lists some names, if there are any and it is new."""
        if names and (note := f"{text}: {listed(names, at_most)}") not in self.notes:
            self.notes.append(note)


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
    """Sort by the names of person, day, run and file. Two spellings of one day become one."""
    listing, days = Listing(), Days((entry.day for entry in entries), where)
    by_person = grouped(entries, lambda entry: entry.person)
    for person in sorted(by_person, key=lambda name: (natural(name), name)):
        theirs = sorted(by_person[person], key=lambda e: (natural(e.run), natural(e.name), e.name))
        spellings = days.spellings(entry.day for entry in theirs)
        names, is_guess = sorted(dict.fromkeys(spellings.values()), key=natural), False
        if not all("started" in entry.stated for entry in theirs):
            names, is_guess = days.in_order(names)
        for entry in theirs:
            entry.day = spellings[entry.day]
        listing.entries += sorted(theirs, key=lambda entry: names.index(entry.day))
        if is_guess:
            listing.note("days without times of their own go by their names", names)
    return listing


def by_clock(infos: Sequence[RecordingInfo]) -> tuple[list[RecordingInfo], list[str]]:
    """Put each person's recordings in the order of their own times, and join days that are one.

    Without true times, the given order stands. Notes say what has changed.
    """
    found, joined, moved = list[RecordingInfo](), [], []
    for person, given in grouped(infos, lambda info: info.person).items():
        same = days_by_clock(given)
        in_time = _in_time([replace(i, day=same.get(i.day, i.day)) for i in given], same.values())
        joined += [f"{day} with {first} of {person}" for day, first in same.items() if day != first]
        if [info.name for info in in_time] != [info.name for info in given]:
            moved.append(person)
        found += in_time
    notes = {
        "counted as one day, as their recordings have the same date": joined,
        "ordered by the recordings' own times, and not by their names": moved,
    }
    return found, [f"{what}: {listed(whose, 6)}" for what, whose in notes.items() if whose]


def _in_time(infos: list[RecordingInfo], timed_days: Collection[str]) -> list[RecordingInfo]:
    """Sort a person's days, if all have a time, and the runs of each day whose runs all have."""
    if not timed_days:
        return infos
    by_day, found = grouped(infos, lambda info: info.day), []
    for day in dict.fromkeys(timed_days) if by_day.keys() == set(timed_days) else by_day:
        runs = _timed(by_day[day])
        is_true = len(runs) == len(by_day[day]) and not any(starmap(_overlap, pairwise(runs)))
        found += runs if is_true else by_day[day]
    return found


def days_by_clock(infos: Sequence[RecordingInfo]) -> dict[str, str]:
    """Map each of a person's days that has a true time to the first of its date, in time order."""
    timed = _timed(infos)
    same = {info.day: info.day for info in timed}
    for one, other in pairwise(timed):
        if one.day == other.day:
            continue
        if _overlap(one, other):  # as when files got the time of their export, or a placeholder
            return {}
        first, second = one.started or 0, other.started or 0
        is_near = first // DAY_SECONDS == second // DAY_SECONDS or second - first < SITTING_SECONDS
        if is_near and not (dates_in(one.day) and dates_in(other.day)):
            kept, lost = same[one.day], same[other.day]
            same = {day: kept if to == lost else to for day, to in same.items()}
    return same


def _timed(infos: Sequence[RecordingInfo]) -> list[RecordingInfo]:
    timed = (i for i in infos if i.started and i.started // DAY_SECONDS not in PLACEHOLDER_DAYS)
    return sorted(timed, key=lambda info: info.started or 0)


def _overlap(one: RecordingInfo, later: RecordingInfo) -> bool:
    """Tell whether two times are too close to be true. A header's may be rounded."""
    return (later.started or 0) - (one.started or 0) < one.seconds / 2
