"""A BIDS folder."""

import json
from datetime import datetime
from pathlib import Path

from eegbench.datasets.base import Exclusion
from eegbench.datasets.local.discovery import find_recordings, in_order
from eegbench.datasets.local.listing import Entry, Listing, name_in, portable, rows_of, walk
from eegbench.datasets.local.sidecars import entities
from eegbench.errors import InputError
from eegbench.formats.contents import listed
from eegbench.formats.sidecar_files import TEXT_SUFFIXES, suffix_of
from eegbench.io.console import say

DESCRIPTION = "dataset_description.json"
FIELDS = ("Authors", "HowToAcknowledge", "DatasetDOI", "License")
PLACEHOLDERS = ("[Unspecified", "n/a")


def credit_of(root: Path) -> str:
    path = root / DESCRIPTION
    if not path.is_file():
        return ""
    try:
        fields = dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError):
        say(f"Note: {path} is not a JSON object, so reports will give no credit. Mend it.")
        return ""
    parts = [", ".join(_texts(fields.get(name))).rstrip(".") for name in FIELDS]
    return ". ".join(filter(None, parts))


def _texts(value: object) -> list[str]:
    texts = [str(item).strip() for item in (value if isinstance(value, list) else [value]) if item]
    return [text for text in texts if not text.startswith(PLACEHOLDERS)]


def eeg_folders(root: Path) -> list[Path]:
    return sorted([*root.glob("sub-*/eeg/"), *root.glob("sub-*/ses-*/eeg/")])


def list_bids(root: Path, exclusion: Exclusion) -> Listing:
    def is_wanted(path: Path) -> bool:
        return not exclusion.leaves_out(name_in(root, path), _labels(root, path)[0])

    everything = [path for folder in eeg_folders(root) for path in walk(folder, 1)]
    paths = list(filter(is_wanted, everything))
    found = find_recordings(root, [p for p in paths if suffix_of(p) not in TEXT_SUFFIXES])
    listing = in_order([_entry(root, *own) for own in found.recordings.items()], str(root))
    stems = {path.name.partition(".")[0] for path in everything if path.suffix != ".json"}
    unused = [name_in(root, path) for path in paths if path not in found.known]
    people = {name_in(root, path).partition("/")[0] for path in found.recordings}
    odd = {
        "sidecars whose recording is missing": [
            name for name in unused if name.endswith("_eeg.json") and Path(name).stem not in stems
        ],
        "ignored, as of no format that can be read": [
            name for name in unused if not name.endswith((".json", ".tsv", ".tsv.gz"))
        ],
        "left out, as they have no EEG recording": [
            path.name
            for path in sorted(root.glob("sub-*/"))
            if portable(path.name) not in people and is_wanted(path)
        ],
    }
    listing.notes += found.notes + [f"{why}: {listed(own)}" for why, own in odd.items() if own]
    return listing


def _labels(root: Path, path: Path) -> list[str]:
    """The person, and then the session if there is one."""
    return [part.partition("-")[2] for part in name_in(root, path).split("/")[:2] if part != "eeg"]


def _entry(root: Path, path: Path, files: tuple[Path, ...]) -> Entry:
    named = entities(path)
    person, *session = _labels(root, path)
    if named.get("sub", person) != person:
        raise InputError(
            f"{path} is named after sub-{named['sub']}, but lies in the folder of "
            f"sub-{person}. Move or rename it."
        )
    day = session[0] if session else named.get("ses", "1")
    run, state = named.get("run", "1"), named.get("task", "")
    return Entry(name_in(root, path), person, files, day, run, state, acquired=_acquired(path))


def _acquired(path: Path) -> datetime | None:
    folder = path.parent.parent
    for table, column, value in [
        *((table, "filename", f"eeg/{path.name}") for table in folder.glob("sub-*_scans.tsv")),
        *((t, "session_id", folder.name) for t in folder.parent.glob("sub-*_sessions.tsv")),
    ]:
        for row in rows_of(table, column):
            if row.get(column.replace("_", "")) == value and (text := row.get("acqtime")):
                try:
                    return datetime.fromisoformat(text).replace(tzinfo=None)
                except ValueError:
                    raise InputError(
                        f"{table}: '{text}' is not a time. Write 2024-12-31T09:30:00, or n/a."
                    ) from None
    return None
