"""What BIDS sidecars add to a recording.

mne-bids does not serve here: it needs a whole BIDS folder, passes over a column `Trial Type` and a
unit in channels.tsv, and a rerun finds the sidecars without importing MNE.
"""

import json
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from eegbench.datasets.local.labels import plain_label
from eegbench.datasets.local.listing import bare, portable, rows_of
from eegbench.errors import InputError
from eegbench.formats import read_file
from eegbench.formats.contents import Contents, listed, marks_bad_signal
from eegbench.groups import grouped
from eegbench.recording import Event

KINDS = ("channels.tsv", "events.tsv", "eeg.json")
TYPES = {"veog": "eog", "heog": "eog", "trig": "stim"}
LABEL_COLUMNS = ("status", "trialtype", "stimtype", "value", "eventtype", "type")
# These say nothing without their value, even in a file that has only one.
VAGUE_LABELS = ("cue", "event", "marker", "status", "stim", "stimulus", "trial", "trigger")


def entities(path: Path) -> dict[str, str]:
    pairs = (part.partition("-") for part in path.name.split("_")[:-1])
    return {key: portable(value) for key, _, value in pairs}


def sidecars_of(path: Path, root: Path) -> tuple[Path, ...]:
    """The sidecars of a file with a BIDS name. Of each kind, the nearest that fits is taken."""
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
    rows = rows_of(found["channels.tsv"], "name") if "channels.tsv" in found else []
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
        contents.notes.append(
            f"channels.tsv is not applied to {listed(unlisted)}, as it does not name them"
            + f"; it has {listed(others)}, so spell those as the file does" * bool(others)
        )
    statuses = (bare(rows.get(label, {}).get("status", "")) for label in contents.labels)
    if bad := [name for name, own in zip(contents.channels, statuses, strict=True) if own == "bad"]:
        contents.notes.append(f"marked as bad in channels.tsv, but used: {listed(bad)}")


def _apply_events(contents: Contents, path: Path) -> None:
    """events.tsv replaces the file's own events, but not its marks of bad signal."""
    rows = rows_of(path, "onset")
    timed, events = [row for row in rows if "onset" in row], []
    for label, own in grouped(timed, lambda row: _label(*map(row.get, LABEL_COLUMNS))).items():
        # As in mne-bids, cues of one type that differ in value become `stimulus/11`.
        values = [plain_label(row.get("value", "")) for row in own]
        most_values = 0 if label.lower() in VAGUE_LABELS else 1
        is_split = len(set(values) - {"", label}) > most_values and not marks_bad_signal(label)
        for row, value in zip(own, values, strict=True):
            onset, duration = (_seconds(path, row, key) for key in ("onset", "duration"))
            events.append(Event(onset, onset + duration, label + f"/{value or 'na'}" * is_split))
    if n_untimed := len(rows) - len(timed):
        contents.notes.append(f"events without an onset are left out ({n_untimed})")
    if any(event.label == "n/a" for event in events):
        contents.notes.append("events.tsv gives some events no trial_type or value")
    if events:
        contents.events = [*events, *(e for e in contents.events if marks_bad_signal(e.label))]


@lru_cache
def _label(status: str | None, *cells: str | None) -> str:
    """Tools mark bad signal in any of the columns, and that comes before what a cue is called."""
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
    try:
        fields = dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{path} is not a JSON object ({error}). Correct it.") from None
    numbers = {k: v for k, v in fields.items() if isinstance(v, int | float) and abs(v) < 1e12}
    sfreq, n_samples = contents.sfreq, contents.signal.shape[1]
    if abs((stated := numbers.get("SamplingFrequency", sfreq)) / sfreq - 1) > 1e-3:
        contents.notes.append(f"its sidecar says {stated:g} Hz; the file's {sfreq:g} Hz is used")
    if (stated := numbers.get("RecordingDuration", 0)) > n_samples / sfreq + 1:
        contents.notes.append(
            f"may be truncated: it has {n_samples / sfreq:g} s, and its sidecar says {stated:g} s"
        )
    kind, step = fields.get("RecordingType"), round(numbers.get("EpochLength", 0) * sfreq)
    if kind == "epoched" and step > 0:
        contents.breaks += range(step, n_samples, step)
    is_marked = contents.breaks or any(marks_bad_signal(event.label) for event in contents.events)
    if kind in ("epoched", "discontinuous") and not is_marked:
        contents.notes.append(f"its sidecar calls it {kind}, but no break is marked")
