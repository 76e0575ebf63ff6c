"""A user's folder as a data set, and its layouts: BIDS, or a folder for each person."""

import os
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from eegbench.datasets.base import Dataset, Exclusion
from eegbench.datasets.local import bids
from eegbench.datasets.local.discovery import find_recordings, is_twin, stem_of
from eegbench.datasets.local.labels import channel_list
from eegbench.datasets.local.listing import Entry, Listing, in_order, name_in, portable, walk
from eegbench.datasets.local.table import SEARCH_DEPTH, TABLE, list_pattern, list_table
from eegbench.datasets.people import Columns, column_of
from eegbench.errors import InputError
from eegbench.formats import require_file_within_limits
from eegbench.formats.contents import listed, to_recording
from eegbench.formats.sidecar_files import (
    MATRIX_SUFFIXES,
    SUFFIXES,
    TEXT_SUFFIXES,
    find_ignoring_case,
    suffix_of,
)
from eegbench.groups import grouped
from eegbench.recording import Recording, Source

READER = "own-folder"


class FolderOptions(NamedTuple):
    """What the options of a command say of a folder. Its recordings.csv overrules them."""

    pattern: str | None = None
    sfreq: float | None = None
    unit: str | None = None
    eeg: Sequence[str] = ()
    channels: Sequence[str] = ()
    """They name the channels of a matrix."""

    def require_folder(self, datasets: Iterable[Dataset]) -> None:
        """Refuse a pattern or a rate that no data set would use."""
        if (self.pattern or self.sfreq) and not any(isinstance(one, Folder) for one in datasets):
            raise InputError(
                "--pattern and --sfreq are for a folder of your own. Name it as the data set, as "
                "in ./study. To change a method's rate, use --set sfreq=HZ."
            )

    def state(self, entries: Sequence[Entry]) -> None:
        """Add the options to what is stated of each file that can take them."""
        texts = [entry for entry in entries if suffix_of(entry.files[0]) in TEXT_SUFFIXES]
        matrices = [entry for entry in entries if suffix_of(entry.files[0]) in MATRIX_SUFFIXES]
        for name, value, takers in [
            ("sfreq", self.sfreq and repr(float(self.sfreq)), [*texts, *matrices] or entries),
            ("unit", self.unit, entries),
            ("eeg", ",".join(self.eeg), entries),
            ("channels", ",".join(self.channels), matrices),
        ]:
            for entry in takers if value else ():
                entry.stated.setdefault(name, str(value))


class Folder(Dataset):
    title = "A folder of your own recordings"

    def __init__(
        self, root: Path, taken_names: Collection[str] = (), options: FolderOptions | None = None
    ) -> None:
        super().__init__(Path(os.path.normpath(root.absolute())))
        name = portable(self.root.name) or "folder"
        is_taken = name in taken_names or name.startswith("moabb:")
        self.name = f"{name}-folder" if is_taken else name
        self.credit = bids.credit_of(self.root)
        self.options = options or FolderOptions()

    @cached_property
    def _listing(self) -> Listing:
        if self.options.pattern:
            listing = list_pattern(self.root, self.options.pattern, self.exclusion)
        elif table := find_ignoring_case(self.root, TABLE):
            listing = list_table(table, self.exclusion)
        else:
            for name in ("recordings.xlsx", "recordings.tsv", f"{TABLE}.csv", f"{TABLE}.txt"):
                if misnamed := find_ignoring_case(self.root, name):
                    raise InputError(f"{misnamed} would not be read. Save it as {TABLE}.")
            list_layout = _list_bids if _eeg_folders(self.root) else _list_tree
            listing = list_layout(self.root, self.exclusion)
        listing.entries = self._without_twins(listing.entries)
        self.options.state(listing.entries)
        if not listing.entries:
            found = "".join(f" ({note})" for note in listing.notes + self.exclusion.notes())
            raise InputError(f"No recording is in {self.root}{found}. {self.how_to_get()}")
        for entry in listing.entries:
            require_file_within_limits(entry.files)
        return listing

    def _without_twins(self, entries: list[Entry]) -> list[Entry]:
        """Leave out, and note, the entries that are an excluded file in another format."""
        by_stem, twins = grouped(entries, lambda entry: stem_of(entry.name)), set()
        for pattern, names in self.exclusion.matched.items():
            chooses_format = re.fullmatch(r"\*\.\w+", pattern)
            for name in [] if chooses_format else list(names):
                alike = by_stem.get(stem_of(name), [])
                found = {entry.name for entry in alike if is_twin(entry.files, self.root / name)}
                names |= found
                twins |= found
        return [entry for entry in entries if entry.name not in twins]

    def sources(self) -> list[Source]:
        return [entry.source() for entry in self._listing.entries]

    def remarks(self) -> list[str]:
        return self._listing.notes

    def traits(self) -> Columns:
        entries = self._listing.entries if self.options.pattern and self.root.is_dir() else []
        names = entries[0].others if entries else ()
        return {name: column_of((e.person, e.others[name]) for e in entries) for name in names}

    def read(self, source: Source) -> Iterator[Recording]:
        details = dict(source.details)
        contents = bids.read_with_sidecars(
            source.files,
            sfreq=float(details["sfreq"]) if "sfreq" in details else None,
            unit=details.get("unit"),
            eeg=channel_list(details.get("eeg", "")),
            channels=channel_list(details.get("channels", "")),
        )
        labels = source.name, source.person, details["day"], details["run"], details["state"]
        recording = to_recording(contents, *labels)
        started = float(details["started"]) if "started" in details else contents.started
        yield Recording(replace(recording.info, started=started), recording.signal)

    def readers(self) -> dict[str, type[Dataset]]:
        return {READER: Folder}

    def how_to_get(self) -> str:
        suffixes = {suffix_of(path) for path in walk(self.root, SEARCH_DEPTH)} - {""}
        if suffixes and suffixes.isdisjoint(set(SUFFIXES) - {".txt", ".tsv"}):
            return (
                f"Its files ({listed(sorted(suffixes))}) hold no EEG in a format that can be read. "
                f"Export them as EDF, or as CSV with a column for each channel."
            )
        return (
            f"Lay the folder out as BIDS, as <person>/<files> or as <person>/<day>/<files>; or "
            f"give a --pattern such as '{{person}}_{{state}}.edf'; or list its files in a {TABLE} "
            f"with the columns file and person."
        )


def _list_tree(root: Path, exclusion: Exclusion) -> Listing:
    paths = [path for path in walk(root, 3) if not exclusion.leaves_out(name_in(root, path))]
    found = find_recordings(root, [path for path in paths if path.parent != root])
    entries, has_days = [], dict[str, bool]()
    for path in sorted(found.recordings, key=lambda path: -len(path.parts)):  # those in days first
        person, *day, _ = (name := name_in(root, path)).split("/")
        if has_days.setdefault(person, bool(day)) and not day:
            raise InputError(
                f"{path} lies beside the folders of that person's days, so its day is not known. "
                f"Move it into one."
            )
        files = found.recordings[path]
        entries.append(Entry(name, person, files, day[0] if day else "1", portable(path.stem)))
    listing = in_order(entries, str(root))
    listing.notes += found.notes
    ignored = [name_in(root, path) for path in paths if path not in found.known]
    listing.note("ignored, as not a recording in the folder of a person or a day", ignored)
    return listing


def _eeg_folders(root: Path) -> list[Path]:
    return sorted([*root.glob("sub-*/eeg/"), *root.glob("sub-*/ses-*/eeg/")])


def _list_bids(root: Path, exclusion: Exclusion) -> Listing:
    def is_wanted(path: Path) -> bool:
        return not exclusion.leaves_out(name_in(root, path), _bids_labels(root, path)[0])

    everything = [path for folder in _eeg_folders(root) for path in walk(folder, 1)]
    paths = list(filter(is_wanted, everything))
    found = find_recordings(root, [p for p in paths if suffix_of(p) not in TEXT_SUFFIXES])
    listing = in_order([_bids_entry(root, *item) for item in found.recordings.items()], str(root))
    stems = {path.name.partition(".")[0] for path in everything if path.suffix != ".json"}
    unused = [name_in(root, path) for path in paths if path not in found.known]
    people = {name_in(root, path).partition("/")[0] for path in found.recordings}
    orphans = [n for n in unused if n.endswith("_eeg.json") and Path(n).stem not in stems]
    unread = [name for name in unused if not name.endswith((".json", ".tsv", ".tsv.gz"))]
    empty = [path for path in sorted(root.glob("sub-*/")) if portable(path.name) not in people]
    listing.notes += found.notes
    listing.note("sidecars whose recording is missing", orphans)
    listing.note("ignored, as of no format that can be read", unread)
    listing.note("left out, as they have no EEG recording", [p.name for p in empty if is_wanted(p)])
    return listing


def _bids_labels(root: Path, path: Path) -> list[str]:
    """Return the person, and then the session if there is one."""
    return [part.partition("-")[2] for part in name_in(root, path).split("/")[:2] if part != "eeg"]


def _bids_entry(root: Path, path: Path, files: tuple[Path, ...]) -> Entry:
    named = bids.entities(path)
    person, *session = _bids_labels(root, path)
    if named.get("sub", person) != person:
        raise InputError(
            f"{path} is named after sub-{named['sub']}, but lies in the folder of "
            f"sub-{person}. Move or rename it."
        )
    day = session[0] if session else named.get("ses", "1")
    run, state, time = named.get("run", "1"), named.get("task", ""), bids.acquisition_time(path)
    stated = {"started": repr(time.timestamp())} if time else {}
    return Entry(name_in(root, path), person, files, day, run, state, stated)
