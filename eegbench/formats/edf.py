"""EDF, BDF and GDF, whose channels each have their own rate and unit."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegbench.errors import InputError
from eegbench.formats.channels import NAMED_EEG
from eegbench.formats.contents import Contents
from eegbench.formats.edf_header import (
    ANNOTATION_LABELS,
    gdf_units,
    record_starts,
    require_whole_edf,
)
from eegbench.formats.mne_objects import (
    Scale,
    add_triggers,
    choose,
    events_of,
    from_raw,
    trigger_rows,
)
from eegbench.formats.sidecar_files import suffix_of
from eegbench.recording import Event

_OTHER_UNIT = re.compile(r"%|bpm|deg.*|°.|k?ohms?|m?g|mmhg|cmh2o|[uµ]s|m/s.*|hz|m?s", re.I)
GDF_MARKS = {"32766": "boundary", "1023": "BAD trial"}  # a new segment; a rejected trial


def read_gdf(path: Path, kinds: Mapping[str, str]) -> Contents:
    raw = mne.io.read_raw_gdf(path)
    contents = _read(path, raw, kinds, gdf_units(path), {})
    contents.events = [e._replace(label=GDF_MARKS.get(e.label, e.label)) for e in contents.events]
    return contents


def read_edf(path: Path, kinds: Mapping[str, str]) -> Contents:
    header = require_whole_edf(path)
    if not header.has_signal:
        raise InputError(
            f"{path} holds annotations and no signal. Name the recording that they belong to."
        )
    if (header.sample_bytes == 3) != (suffix_of(path) == ".bdf"):
        actual = ".bdf" if header.sample_bytes == 3 else ".edf"
        raise InputError(f"{path} is a {actual} file under another suffix. Rename it.")
    # In an EDF, MNE would round a trigger's scaled codes down.
    options: dict[str, Any] = {"stim_channel": "auto" if header.sample_bytes == 3 else None}
    options |= {"exclude_after_unique": True, "encoding": "utf8"}
    try:
        raw = mne.io.read_raw(path, **options)
    except Exception as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
        options["encoding"] = "latin1"
        raw = mne.io.read_raw(path, **options)
    contents = _read(path, raw, kinds, header.units, options)
    starts = np.array(record_starts(path, header) if header.is_discontinuous else [0.0])
    paused = starts - header.record_seconds * np.arange(len(starts))
    resumed = np.flatnonzero(np.abs(np.diff(paused)) > 0.5 / contents.sfreq) + 1
    contents.breaks += [round(n * header.record_seconds * contents.sfreq) for n in resumed]
    # MNE takes annotations whose label is padded with NUL for a signal.
    if len(resumed) or set(ANNOTATION_LABELS) & set(contents.left_out):
        # The records of EDF+D lie end to end, but its annotations count the pauses too.
        misplaced = set(events_of(raw.annotations))
        contents.events = [event for event in contents.events if event not in misplaced]
        annotations = mne.read_annotations(path, encoding=options["encoding"])
        for start, stop, label in events_of(annotations):
            first, last = (_without_pauses(t, starts, header.record_seconds) for t in (start, stop))
            contents.events.append(Event(first, last, label))
    return contents


def _without_pauses(time: float, starts: np.ndarray, record_seconds: float) -> float:
    record = max(0, int(np.searchsorted(starts, time, side="right")) - 1)
    within = float(time - starts[record])
    is_last = record == len(starts) - 1
    return record * record_seconds + (within if is_last else min(within, record_seconds))


def _read(
    path: Path, raw: Any, kinds: Mapping[str, str], units: list[str], options: Mapping[str, Any]
) -> Contents:
    names, header = raw.ch_names, raw._raw_extras[0]  # MNE tells its gains and rates nowhere else
    scales = {
        name: Scale(units[row], gain)
        for name, row, gain in zip(names, header["sel"], header["units"], strict=True)
    }
    others = {n: s.unit for n, s in scales.items() if _OTHER_UNIT.fullmatch(s.unit)}
    kinds = {**others, **kinds}
    choice = choose(raw, path, kinds, is_typed=False)
    counts = header["n_samps"][header["sel"]]
    eeg, triggers = list(choice.kept), trigger_rows(raw, choice, by_name=True)
    if (counts[eeg + triggers] == counts.max()).all():
        return from_raw(raw, path, kinds, scales)

    # MNE brings all channels to one rate, so those of the others are read apart.
    def only(rows: list[int], *, preload: bool = False) -> Any:
        return mne.io.read_raw(path, include=[names[i] for i in rows], preload=preload, **options)

    is_mixed = len(set(counts[eeg])) > 1
    named = {names[row].strip("\0 "): NAMED_EEG for row in eeg}
    # Loaded at once, as MNE would resample each block on its own.
    contents = from_raw(only(eeg, preload=is_mixed), path, named, scales)
    contents.left_out = choice.left_out
    if is_mixed:
        contents.notes.append(f"channels of lower rates are resampled to {contents.sfreq:g} Hz")
    for row in triggers:
        alone = only([row])
        values = alone.get_data()[0] / scales[names[row]].gain
        add_triggers(contents, names[row].strip("\0 "), values, alone.info["sfreq"])
    return contents
