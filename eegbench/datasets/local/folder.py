"""A user's folder as a data set."""

import os
from collections.abc import Collection, Iterator
from functools import cached_property
from pathlib import Path

from eegbench.datasets.base import Dataset, Exclusion
from eegbench.datasets.local.bids import credit_of, eeg_folders, list_bids
from eegbench.datasets.local.discovery import by_person, find_recordings, in_order
from eegbench.datasets.local.labels import channel_list
from eegbench.datasets.local.listing import Entry, Listing, name_in, portable, walk
from eegbench.datasets.local.sidecars import read_with_sidecars
from eegbench.datasets.local.table import TABLE, list_table
from eegbench.errors import InputError
from eegbench.formats.contents import listed, to_recording
from eegbench.formats.limits import require_file_within_limits
from eegbench.formats.sidecar_files import find_ignoring_case
from eegbench.recording import Recording, Source

READER = "own-folder"


def list_tree(root: Path, exclusion: Exclusion) -> Listing:
    paths = [path for path in walk(root, 3) if not exclusion.leaves_out(name_in(root, path))]
    found = find_recordings(root, [path for path in paths if path.parent != root])
    entries = [_entry(root, path, files) for path, files in found.recordings.items()]
    for own in by_person(entries):
        loose = [entry.name for entry in own if entry.name.count("/") == 1]
        if 0 < len(loose) < len(own):
            raise InputError(
                f"{root / loose[0]} lies beside the folders of that person's days, so its day is "
                f"not known. Move it into one."
            )
    listing = in_order(entries, str(root))
    listing.notes += found.notes
    if ignored := [name_in(root, path) for path in paths if path not in found.known]:
        listing.notes.append(
            f"ignored, as not a recording in the folder of a person or a day: {listed(ignored)}"
        )
    return listing


def _entry(root: Path, path: Path, files: tuple[Path, ...]) -> Entry:
    name = name_in(root, path)
    person, *day, _ = name.split("/")
    return Entry(name, person, files, day[0] if day else "1", portable(path.stem))


class Folder(Dataset):
    title = "A folder of your own recordings"

    def __init__(self, root: Path, taken_names: Collection[str] = ()) -> None:
        super().__init__(Path(os.path.normpath(root.absolute())))
        name = portable(self.root.name) or "folder"
        is_taken = name in taken_names or name.startswith("moabb:")
        self.name = f"{name}-folder" if is_taken else name
        self.credit = credit_of(self.root)

    @cached_property
    def _listing(self) -> Listing:
        if table := find_ignoring_case(self.root, TABLE):
            listing = list_table(table, self.exclusion)
        else:
            for name in ("recordings.xlsx", "recordings.tsv", f"{TABLE}.csv", f"{TABLE}.txt"):
                if misnamed := find_ignoring_case(self.root, name):
                    raise InputError(f"{misnamed} would not be read. Save it as {TABLE}.")
            list_layout = list_bids if eeg_folders(self.root) else list_tree
            listing = list_layout(self.root, self.exclusion)
        if not listing.entries:
            found = "".join(f" ({note})" for note in listing.notes + self.exclusion.notes())
            raise InputError(f"No recording is in {self.root}{found}. {self.how_to_get()}")
        for entry in listing.entries:
            require_file_within_limits(entry.files)
        return listing

    def sources(self) -> list[Source]:
        return [entry.source() for entry in self._listing.entries]

    def remarks(self) -> list[str]:
        return self._listing.notes

    def read(self, source: Source) -> Iterator[Recording]:
        details = dict(source.details)
        contents = read_with_sidecars(
            source.files,
            sfreq=float(details["sfreq"]) if "sfreq" in details else None,
            unit=details.get("unit"),
            eeg=channel_list(details.get("eeg", "")),
        )
        yield to_recording(
            contents, source.name, source.person, details["day"], details["run"], details["state"]
        )

    def readers(self) -> dict[str, type[Dataset]]:
        return {READER: Folder}

    def how_to_get(self) -> str:
        return (
            f"Lay the folder out as BIDS, as <person>/<files> or as <person>/<day>/<files>, or "
            f"list its files in a {TABLE} with the columns file and person."
        )
