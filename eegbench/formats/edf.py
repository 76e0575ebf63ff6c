"""EDF, BDF and GDF. MNE reads the signal; cuts, pauses and units as written are in the header."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from eegbench.errors import InputError
from eegbench.formats.channels import NAMED_EEG
from eegbench.formats.contents import Contents
from eegbench.formats.delimited import decode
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

HEADER_BYTES = 256
BYTES_BEFORE_UNITS = 96  # for each channel
BYTES_BEFORE_SAMPLE_COUNTS = 216
ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
GDF_UNITS = {4256: b"V", 4274: b"mV", 4275: b"uV", 4276: b"nV"}
_OTHER_UNIT = re.compile(r"%|bpm|deg.*|°.|k?ohms?|m?g|mmhg|cmh2o|[uµ]s|m/s.*|hz|m?s", re.I)
GDF_MARKS = {"32766": "boundary", "1023": "BAD trial"}  # a new segment; a rejected trial
REMEDY = "Copy or download it again."


class EdfHeader(NamedTuple):
    labels: list[str]
    units: list[bytes]
    samples_per_record: list[int]
    sample_bytes: int
    n_records: int
    """-1 if the recorder was not stopped properly."""
    record_seconds: float
    is_discontinuous: bool

    @property
    def has_signal(self) -> bool:
        return any(label not in ANNOTATION_LABELS for label in self.labels)

    def offset(self, record: int, channel: int = 0) -> int:
        """Return the byte at which a channel's samples begin in a record."""
        samples = record * sum(self.samples_per_record) + sum(self.samples_per_record[:channel])
        return HEADER_BYTES * (1 + len(self.labels)) + samples * self.sample_bytes


def read_edf_header(path: Path) -> EdfHeader:
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
        try:
            n_records, n = int(_trim(header[236:244])), int(_trim(header[252:256]))
            seconds = float(_trim(header[244:252]).replace(b",", b"."))
            labels = [label.decode("latin-1") for label in _fields(file, n, 0, 16)]  # as in MNE
            units = _fields(file, n, BYTES_BEFORE_UNITS, 8)
            counts = list(map(int, _fields(file, n, BYTES_BEFORE_SAMPLE_COUNTS, 8)))
        except (ValueError, OSError):
            cause = "has no valid EDF header" if header else "is empty"
            raise InputError(f"{path} {cause}. {REMEDY}") from None
    sample_bytes = 3 if header[0] == 0xFF else 2
    has_pauses = header[195:197] == b"+D" and bool(set(labels) & set(ANNOTATION_LABELS))
    return EdfHeader(labels, units, counts, sample_bytes, n_records, seconds, has_pauses)


def _fields(file: BinaryIO, n_channels: int, bytes_before: int, width: int) -> list[bytes]:
    file.seek(HEADER_BYTES + n_channels * bytes_before)
    return [_trim(file.read(width)) for _ in range(n_channels)]


def _trim(field: bytes) -> bytes:
    return field.partition(b"\0")[0].strip()


def require_whole_edf(path: Path) -> EdfHeader:
    """Return the header. Raise an InputError unless the file is as long as that says."""
    header = read_edf_header(path)
    expected, actual = header.offset(header.n_records), path.stat().st_size
    if actual < expected:
        raise InputError(f"{path} is truncated: {actual:,} of {expected:,} bytes. {REMEDY}")
    return header


def read_edf(path: Path, kinds: Mapping[str, str]) -> Contents:
    import mne

    header = require_whole_edf(path)
    if not header.has_signal:
        raise InputError(f"{path} holds annotations and no signal. Name their recording.")
    if (header.sample_bytes == 3) != (suffix_of(path) == ".bdf"):
        actual = ".bdf" if header.sample_bytes == 3 else ".edf"
        raise InputError(f"{path} is a {actual} file under another suffix. Rename it.")
    # In an EDF, MNE would round a trigger's scaled codes down.
    stim = "auto" if header.sample_bytes == 3 else None
    # Latin-1 keeps the annotations' bytes as they are, for `decode`.
    options = {"stim_channel": stim, "exclude_after_unique": True, "encoding": "latin-1"}
    raw = mne.io.read_raw(path, **options)
    contents = _read(path, raw, kinds, header.units, options)
    starts = _record_starts(path, header) if header.is_discontinuous else np.zeros(1)
    paused = starts - header.record_seconds * np.arange(len(starts))
    resumed = np.flatnonzero(np.abs(np.diff(paused)) > 0.5 / contents.sfreq) + 1
    contents.breaks += [round(n * header.record_seconds * contents.sfreq) for n in resumed]
    # MNE takes annotations whose label is padded with NUL for a signal.
    if len(resumed) or set(ANNOTATION_LABELS) & set(contents.left_out):
        # The records of EDF+D lie end to end, but its annotations count the pauses too.
        misplaced = set(events_of(raw.annotations))
        contents.events = [event for event in contents.events if event not in misplaced]
        for start, stop, label in events_of(mne.read_annotations(path, encoding="latin-1")):
            first, last = (_without_pauses(t, starts, header.record_seconds) for t in (start, stop))
            contents.events.append(Event(first, last, label))
    contents.events = [e._replace(label=decode(e.label.encode("latin-1"))) for e in contents.events]
    return contents


def _record_starts(path: Path, header: EdfHeader) -> np.ndarray:
    """Return when each record of a discontinuous file begins, in seconds from the first."""
    channel = next(i for i, label in enumerate(header.labels) if label in ANNOTATION_LABELS)
    n_bytes = header.samples_per_record[channel] * header.sample_bytes
    n_records = (path.stat().st_size - header.offset(0)) // (header.offset(1) - header.offset(0))
    starts = []
    with path.open("rb") as file:
        for record in range(n_records):  # the header may not know how many there are
            file.seek(header.offset(record, channel))
            starts.append(float(file.read(n_bytes).partition(b"\x14")[0]))
    return np.array(starts) - starts[0]


def _without_pauses(time: float, starts: np.ndarray, record_seconds: float) -> float:
    record = max(0, int(np.searchsorted(starts, time, side="right")) - 1)
    within = float(time - starts[record])
    is_last = record == len(starts) - 1
    return record * record_seconds + (within if is_last else min(within, record_seconds))


def read_gdf(path: Path, kinds: Mapping[str, str]) -> Contents:
    import mne

    contents = _read(path, mne.io.read_raw_gdf(path), kinds, _gdf_units(path), {})
    contents.events = [e._replace(label=GDF_MARKS.get(e.label, e.label)) for e in contents.events]
    return contents


def _gdf_units(path: Path) -> list[bytes]:
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
        n = int.from_bytes(header[252:254], "little")
        if float(header[4:8]) < 1.9:
            return _fields(file, n, BYTES_BEFORE_UNITS, 8)
        written = _fields(file, n, BYTES_BEFORE_UNITS, 6)
        return [GDF_UNITS.get(int.from_bytes(file.read(2), "little"), unit) for unit in written]


def _read(
    path: Path, raw: Any, kinds: Mapping[str, str], units: list[bytes], options: Mapping[str, Any]
) -> Contents:
    import mne

    names, header = raw.ch_names, raw._raw_extras[0]  # MNE tells its gains and rates nowhere else
    scales = {
        name: Scale(decode(units[row]), gain)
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
