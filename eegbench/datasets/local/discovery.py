"""Which of a folder's files are recordings, and in which order they were made."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eegbench.datasets.file_hashes import cached_file_hash
from eegbench.datasets.local.labels import Days, dates_in, natural
from eegbench.datasets.local.listing import Entry, Listing, name_in
from eegbench.datasets.local.sidecars import read_with_sidecars, sidecars_of
from eegbench.errors import InputError
from eegbench.formats.channels import choose_channels
from eegbench.formats.contents import listed
from eegbench.formats.edf_header import read_edf_header
from eegbench.formats.sidecar_files import (
    FOLDER_SUFFIXES,
    HEADER_OF,
    SUFFIXES,
    TEXT_SUFFIXES,
    files_of,
    is_recording,
    open_bytes,
    suffix_of,
    whole_of,
)
from eegbench.formats.text_header import holds_signal
from eegbench.groups import grouped
from eegbench.io import environment
from eegbench.io.checksums import read_json, write_json
from eegbench.io.files import digest

HEAD_BYTES = 8192
SAMPLES_COMPARED = 10_000
LEAST_CORRELATION = 0.99
_STAMP = re.compile(rb"\d{4}[-.]\d\d[-.]\d\d|(?<![\d.-])1\d{9}(\d{3})?(?!\d)")
# MNE's names for what it derives from a recording.
DERIVED = re.compile(r"[-_](eve|ave|ica|cov|annot|proj|trans|fwd|inv|src|bem)\.fif(\.gz)?$", re.I)


def _remembered(find: Callable[..., Any]) -> Callable[..., Any]:
    """Keeps the answer under the content of the files, which each argument lists."""

    def cached(*recordings: Sequence[Path]) -> Any:
        hashes = [cached_file_hash(path, trust_times=True) for own in recordings for path in own]
        memo = environment.cache_dir() / "catalogue" / f"{digest(find.__name__, hashes)}.json"
        if not (found := read_json(memo)):
            write_json(memo, found := {"answer": find(*recordings)})
        return found["answer"]

    return cached


@_remembered
def is_copy(files: Sequence[Path], first: Sequence[Path]) -> bool:
    """Whether two recordings begin with the same signal, but for rounding, scale and offset."""
    original = read_with_sidecars(first)
    try:
        other = read_with_sidecars(files, sfreq=original.sfreq)
    except InputError:  # it is refused again when it is read as a recording of its own
        return False
    n_samples = min(original.signal.shape[1], other.signal.shape[1], SAMPLES_COMPARED)
    shared = sorted({*original.channels} & {*other.channels})
    a, b = (
        np.nan_to_num(np.diff(own.signal[rows, :n_samples].astype(float)))
        for own in (original, other)
        for rows in [list(map(own.channels.index, shared or own.channels))]
    )
    if a.shape != b.shape:
        return False
    return bool(np.vdot(a, b) > LEAST_CORRELATION * np.linalg.norm(a) * np.linalg.norm(b))


@_remembered
def start_of(files: Sequence[Path]) -> str:
    """When a recording began, by its header or its first time stamp: ISO 8601, or empty."""
    if suffix_of(path := whole_of(files[0])) in TEXT_SUFFIXES:
        with open_bytes(path) as file:
            stamp = _STAMP.search(file.read(HEAD_BYTES))
        return str(dates_in(stamp[0].decode()).get("ymd", "")) if stamp else ""
    import mne

    with suppress(Exception):  # damage is reported when the file is read
        return mne.io.read_raw(path, verbose="error").info["meas_date"].isoformat()
    return ""


class Found(NamedTuple):
    recordings: dict[Path, tuple[Path, ...]]
    """By its path, the files of each, sidecars included."""
    known: set[Path]
    """Those files, and the ones that the notes account for."""
    notes: list[str]


def find_recordings(root: Path, paths: Sequence[Path]) -> Found:
    files = {p: (*files_of(p), *sidecars_of(p, root)) for p in paths if _is_recording(p)}
    parts = {part for path, own in files.items() for part in own if part != path}
    known = parts | files.keys()
    for path in paths:
        header = HEADER_OF.get(suffix_of(path))
        if header and path not in known and not path.with_suffix(header).exists():
            files_of(path)  # says which header is missing
    kept: list[Path] = []
    no_eeg: list[Path] = []
    copies: list[Path] = []
    for own in grouped((p for p in files if p not in parts), lambda path: path.parent).values():
        # A file without EEG that stands alone is refused when it is read, with the remedy.
        with_eeg = [path for path in own if len(files[path]) > 1 or _may_hold_eeg(path)] or own
        no_eeg += [path for path in own if path not in with_eeg]
        firsts: list[Path] = []
        for path in sorted(with_eeg, key=_preference):
            is_second = any(_is_second_copy(files[path], files[first]) for first in firsts)
            (copies if is_second else firsts).append(path)
        kept += firsts
    notes = [
        f"skipped, as {why}: {listed([name_in(root, path) for path in own])}"
        for why, own in {"without EEG": no_eeg, "a recorder's second copy": copies}.items()
        if own
    ]
    return Found({path: files[path] for path in kept}, known, notes)


def _is_recording(path: Path) -> bool:
    """Notes and hypnograms have the suffixes of recordings too. A damaged file is refused."""
    suffix = suffix_of(path)
    if path.is_dir():
        return suffix in FOLDER_SUFFIXES
    if not is_recording(path) or DERIVED.search(path.name):
        return False
    if suffix in TEXT_SUFFIXES:
        is_empty = not path.is_file() or not path.stat().st_size
        return suffix == ".csv" if is_empty else holds_signal(path)
    files_of(path)
    return suffix not in (".edf", ".bdf") or read_edf_header(path).has_signal


def _may_hold_eeg(path: Path) -> bool:
    is_edf = suffix_of(path) in (".edf", ".bdf")
    return not is_edf or bool(choose_channels(read_edf_header(path).labels).kept)


def _preference(path: Path) -> tuple[bool, int]:
    """Binary formats come before text."""
    return path.name.startswith("BrainFlow-RAW"), SUFFIXES.index(suffix_of(path))


def _is_second_copy(files: tuple[Path, ...], first: tuple[Path, ...]) -> bool:
    """Whether files hold the recording `first` again, under its name and in another format."""
    paths = whole_of(files[0]), whole_of(first[0])
    if paths[0].name.startswith("BrainFlow-RAW") and paths[1].name.startswith("OpenBCI-"):
        return True  # OpenBCI's GUI writes it beside its own file, with no header
    short, long = sorted((f"{p.name[: -len(suffix_of(p))]}." for p in paths), key=len)
    is_namesake = long.startswith(short) and suffix_of(paths[0]) != suffix_of(paths[1])
    return is_namesake and is_copy(files, first)


def in_order(entries: Sequence[Entry], where: str) -> Listing:
    """Sort by person, day, run and name. Two spellings of one day become one."""
    listing, days = Listing(), Days((entry.day for entry in entries), where)
    for own in by_person(entries):
        own.sort(key=lambda entry: (natural(entry.run), natural(entry.name), entry.name))
        notes = _sort_by_clock(own) if _has_clock(own) else _sort_by_day(own, days)
        listing.notes += [note for note in dict.fromkeys(notes) if note not in listing.notes]
        listing.entries += own
    return listing


def by_person(entries: Sequence[Entry]) -> list[list[Entry]]:
    owned = grouped(entries, lambda entry: entry.person)
    return [owned[person] for person in sorted(owned, key=lambda name: (natural(name), name))]


def _has_clock(own: list[Entry]) -> bool:
    """One moment for two sessions is a placeholder, left by anonymising."""
    moments = {entry.acquired for entry in own}
    return None not in moments and len({(e.acquired, e.day) for e in own}) == len(moments)


def _sort_by_clock(own: list[Entry]) -> list[str]:
    """Sessions that began on one date are one day."""
    own.sort(key=lambda entry: str(entry.acquired))
    began = {e.day: e.acquired.date() for e in reversed(own) if e.acquired}
    firsts: dict[date, str] = {}
    notes = []
    for entry in own:
        if (first := firsts.setdefault(began[entry.day], entry.day)) != entry.day:
            notes += [f"sub-{entry.person}: ses-{entry.day} has the date of ses-{first}: one day"]
            entry.day = first
    return notes


def _sort_by_day(own: list[Entry], days: Days) -> list[str]:
    """By the days' names, or by the recordings' own dates where only the alphabet would decide."""
    spellings = days.spellings(entry.day for entry in own)
    for entry in own:
        entry.day = spellings[entry.day]
    names, is_guess = days.in_order(spellings.values())
    basis = "their names"
    if is_guess:
        starts = {day: start_of(e[0].files) for day, e in grouped(own, lambda e: e.day).items()}
        if len(set(starts.values()) - {""}) == len(names):
            names, basis = sorted(names, key=starts.__getitem__), "the recordings' own dates"
    own.sort(key=lambda entry: names.index(entry.day))
    return [f"days are taken in the order of {basis}: {listed(names)}"] * is_guess
