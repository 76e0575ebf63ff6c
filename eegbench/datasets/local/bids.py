"""What the sidecars of BIDS say of a recording, of its time, and of the data set.

mne-bids does not serve here: it needs a whole BIDS folder, passes over a column `Trial Type` and a
unit in channels.tsv, and a rerun finds the sidecars without importing MNE.
"""

import json
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

from eegbench.datasets.local.labels import plain_label
from eegbench.datasets.local.listing import bare, portable
from eegbench.errors import InputError
from eegbench.formats import read_file
from eegbench.formats.contents import Contents, listed, marks_bad_signal
from eegbench.formats.delimited import decode, read_rows, require_within_header
from eegbench.groups import grouped
from eegbench.io.console import say
from eegbench.recording import Event

KINDS = ("channels.tsv", "events.tsv", "eeg.json")
EMPTY = ("", "n/a", "na", "nan")
CREDIT_FIELDS = ("Authors", "HowToAcknowledge", "DatasetDOI", "License")
PLACEHOLDERS = ("[Unspecified", "n/a")
TYPES = {"veog": "eog", "heog": "eog", "trig": "stim"}
LABEL_COLUMNS = ("status", "trialtype", "stimtype", "value", "eventtype", "type")
# These say nothing without their value, even in a file that has only one.
VAGUE_LABELS = ("cue", "event", "marker", "status", "stim", "stimulus", "trial", "trigger")


def entities(path: Path) -> dict[str, str]:
    pairs = (part.partition("-") for part in path.name.split("_")[:-1])
    return {key: portable(value) for key, _, value in pairs}


def sidecars_of(path: Path, root: Path) -> tuple[Path, ...]:
    """Return the sidecars of a file with a BIDS name: of each kind, the nearest that fits."""
    if not re.fullmatch(r"sub-.+_eeg\.[\w.]+", path.name, re.I):
        return ()
    nearest = {
        kind: other
        for folder in reversed(path.parents)
        if folder == path.parent or folder.is_relative_to(root)
        for kind in KINDS
        for other in sorted(folder.glob(f"*{kind}"), key=lambda p: (len(entities(p)), p))
        if other.name.rpartition("_")[2] == kind
        and entities(other).items() <= entities(path).items()
    }
    return tuple(nearest[kind] for kind in KINDS if kind in nearest)


def read_with_sidecars(files: Sequence[Path], **stated: Any) -> Contents:
    """Read the first of the files. `stated` is what the user says of it, as in `read_file`."""
    found = {path.name.rpartition("_")[2]: path for path in files[1:]}
    rows = _rows_of(found["channels.tsv"], "name") if "channels.tsv" in found else []
    channels = {row["name"]: row for row in rows if "name" in row}
    types = {name: bare(row["type"]) for name, row in channels.items() if "type" in row}
    is_all_typed = bool(types) and len(types) == len(channels)
    if is_all_typed and "eeg" not in types.values() and not stated.get("eeg"):
        raise InputError(f"{found['channels.tsv']} gives no channel the type EEG. Correct it.")
    contents = read_file(
        files[0],
        kinds={name: TYPES.get(kind, kind) for name, kind in types.items()},
        units={name: row.get("units") or row.get("unit", "") for name, row in channels.items()},
        **stated,
    )
    if "channels.tsv" in found:
        _note_channels(contents, channels)
    if "events.tsv" in found:
        _apply_events(contents, found["events.tsv"])
    if "eeg.json" in found:
        _apply_description(contents, found["eeg.json"])
    return contents


def _note_channels(contents: Contents, rows: dict[str, dict[str, str]]) -> None:
    if unlisted := [label for label in contents.labels if label not in rows]:
        others = [name for name in rows if name not in (*contents.labels, *contents.left_out)]
        hint = f"; it has {listed(others)}, so spell those as the file does" if others else ""
        contents.notes.append(
            f"channels.tsv is not applied to {listed(unlisted)}, as it does not name them{hint}"
        )
    statuses = {label: bare(row.get("status", "")) for label, row in rows.items()}
    names = dict(zip(contents.labels, contents.channels, strict=True))
    contents.bad += [name for label, name in names.items() if statuses.get(label) == "bad"]


def _apply_events(contents: Contents, path: Path) -> None:
    """Replace the file's own events with those of events.tsv, but keep its marks of bad signal."""
    rows = _rows_of(path, "onset")
    timed, events = [row for row in rows if "onset" in row], []
    for label, alike in grouped(timed, lambda row: _label(*map(row.get, LABEL_COLUMNS))).items():
        # As in mne-bids, cues of one type that differ in value become `stimulus/11`.
        values = [plain_label(row.get("value", "")) for row in alike]
        most_values = 0 if label.lower() in VAGUE_LABELS else 1
        is_split = len(set(values) - {"", label}) > most_values and not marks_bad_signal(label)
        for row, value in zip(alike, values, strict=True):
            onset, duration = (_seconds(path, row, key) for key in ("onset", "duration"))
            name = f"{label}/{value or 'na'}" if is_split else label
            events.append(Event(onset, onset + duration, name))
    if n_untimed := len(rows) - len(timed):
        contents.notes.append(f"events without an onset are left out ({n_untimed})")
    if any(event.label == "n/a" for event in events):
        contents.notes.append("events.tsv gives some events no trial_type or value")
    if events:
        contents.events = [*events, *(e for e in contents.events if marks_bad_signal(e.label))]


@lru_cache
def _label(status: str | None, *cells: str | None) -> str:
    """Return a mark of bad signal, which tools put in any column, or else the cue's name."""
    names = [plain_label(cell) or cell for cell in cells if cell]
    marks = (re.sub(r"(?i)^art[ei]fact", "BAD_artefact", cell) for cell in [*names, status or ""])
    return next(filter(marks_bad_signal, marks), None) or next(iter(names), "n/a")


def _seconds(path: Path, row: dict[str, str], column: str) -> float:
    text = row.get(column, "0")
    with suppress(ValueError):
        if math.isfinite(seconds := float(text.replace(",", "."))):
            return seconds
    raise InputError(f"{path}, line {row['#']}: '{text}' is no {column}. Give seconds, or n/a.")


def _apply_description(contents: Contents, path: Path) -> None:
    fields = _fields_of(path)
    contents.reference = ", ".join(_texts(fields.get("EEGReference"))) or contents.reference
    numbers = {k: v for k, v in fields.items() if isinstance(v, int | float) and abs(v) < 1e12}
    sfreq, n_samples = contents.sfreq, contents.signal.shape[1]
    if abs((stated := numbers.get("SamplingFrequency", sfreq)) / sfreq - 1) > 1e-3:
        contents.notes.append(f"its sidecar says {stated:g} Hz; the file's {sfreq:g} Hz is used")
    if (stated := numbers.get("RecordingDuration", 0)) > contents.seconds + 1:
        contents.notes.append(
            f"may be truncated: it has {contents.seconds:g} s, and its sidecar says {stated:g} s"
        )
    kind, step = fields.get("RecordingType"), round(numbers.get("EpochLength", 0) * sfreq)
    if kind == "epoched" and step > 0:
        contents.breaks += range(step, n_samples, step)
    is_marked = contents.breaks or any(marks_bad_signal(event.label) for event in contents.events)
    if kind in ("epoched", "discontinuous") and not is_marked:
        contents.notes.append(f"its sidecar calls it {kind}, but no break is marked")


def acquisition_time(path: Path) -> datetime | None:
    folder = path.parent.parent
    for table, column, value in [
        *((table, "filename", f"eeg/{path.name}") for table in folder.glob("sub-*_scans.tsv")),
        *((t, "session_id", folder.name) for t in folder.parent.glob("sub-*_sessions.tsv")),
    ]:
        for row in _rows_of(table, column):
            if row.get(column.replace("_", "")) == value and (text := row.get("acqtime")):
                try:
                    return datetime.fromisoformat(text).replace(tzinfo=UTC)
                except ValueError:
                    raise InputError(
                        f"{table}: '{text}' is not a time. Write 2024-12-31T09:30:00, or n/a."
                    ) from None
    return None


def credit_of(root: Path) -> str:
    """Return whom the folder's description says to credit; empty if it has none."""
    path = root / "dataset_description.json"
    try:
        fields = _fields_of(path) if path.is_file() else {}
    except InputError as error:
        say(f"Note: reports will give no credit, as {error}")
        return ""
    parts = [", ".join(_texts(fields.get(name))).rstrip(".") for name in CREDIT_FIELDS]
    return ". ".join(filter(None, parts))


def _texts(value: object) -> list[str]:
    texts = [str(item).strip() for item in (value if isinstance(value, list) else [value]) if item]
    return [text for text in texts if not text.startswith(PLACEHOLDERS)]


def _fields_of(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(decode(path.read_bytes())))
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{path} is not a JSON object ({error}). Correct it.") from None


def _rows_of(path: Path, column: str) -> list[dict[str, str]]:
    """Return the rows of a table that must have a column, by bare names, less the empty cells.

    The key `#` holds a row's line.
    """
    rows = read_rows(path, lambda cells: bare(column) in map(bare, cells))
    if not rows:
        raise InputError(f"{path} has no column {column}. Add it, or remove the file.")
    header = list(map(bare, rows[0].cells))
    require_within_header(path, header, rows)
    return [
        {k: cell for k, cell in zip(header, cells, strict=False) if cell.lower() not in EMPTY}
        | {"#": str(line)}
        for line, cells in rows[1:]
        if cells != rows[0].cells
    ]
