"""EDF and BDF, and through MNE also GDF.

For EDF, MNE takes longer to import than a folder takes to read, brings all channels to one rate,
and misplaces the events after a pause. The tests compare the values with its own.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from eegbench.errors import InputError
from eegbench.formats.channels import choose_channels, holds_markers
from eegbench.formats.contents import Contents, require_eeg, unit_scale
from eegbench.formats.delimited import decode
from eegbench.formats.limits import require_within_limits
from eegbench.formats.mne_objects import Scale, add_triggers, choose, from_raw, kinds_by_position
from eegbench.formats.sidecar_files import suffix_of
from eegbench.recording import Event

HEADER_BYTES = 256
# The fields that the header has for each channel: the bytes of those before, and their own.
LABEL, UNIT, SAMPLE_COUNT = (0, 16), (96, 8), (216, 8)
RANGES = (104, 8), (112, 8), (120, 8), (128, 8)
BYTES_PER_READ = 2**22
ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
GDF_UNITS = {4256: b"V", 4274: b"mV", 4275: b"uV", 4276: b"nV"}
_OTHER_UNIT = re.compile(r"%|bpm|deg.*|°.|k?ohms?|m?g|mmhg|cmh2o|[uµ]s|m/s.*|hz|m?s", re.I)
GDF_MARKS = {"32766": "boundary", "1023": "BAD trial"}  # a new segment; a rejected trial
_RECORD_START = re.compile(rb"([+-][\d.]+)\x14\x14")
_ANNOTATION = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)\x14\0")
NO_SCALE = "its header gives no scale for some channels"
REMEDY = "Copy or download it again."


class EdfHeader(NamedTuple):
    labels: list[str]
    units: list[bytes]
    ranges: list[tuple[bytes, ...]]
    """Each channel's lowest and highest value, and then its lowest and highest step."""
    samples_per_record: list[int]
    sample_bytes: int
    n_records: int
    """-1 if the recorder was not stopped properly."""
    record_seconds: float
    is_discontinuous: bool
    started: float | None

    @property
    def has_signal(self) -> bool:
        return any(label not in ANNOTATION_LABELS for label in self.labels)

    @property
    def record_bytes(self) -> int:
        return sum(self.samples_per_record) * self.sample_bytes

    def offset(self, record: int) -> int:
        """Return the byte at which a record begins."""
        return HEADER_BYTES * (1 + len(self.labels)) + record * self.record_bytes


def read_edf_header(path: Path) -> EdfHeader:
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
        try:
            n_records, n = int(_trim(header[236:244])), int(_trim(header[252:256]))
            seconds = _number(_trim(header[244:252])) or 1  # as in MNE
            labels = [label.decode("latin-1") for label in _fields(file, n, *LABEL)]
            units = _fields(file, n, *UNIT)
            ranges = list(zip(*(_fields(file, n, *field) for field in RANGES), strict=True))
            counts = list(map(int, _fields(file, n, *SAMPLE_COUNT)))
        except (ValueError, OSError):
            cause = "has no valid EDF header" if header else "is empty"
            raise InputError(f"{path} {cause}. {REMEDY}") from None
    sample_bytes = 3 if header[0] == 0xFF else 2
    has_pauses = header[195:197] == b"+D" and bool(set(labels) & set(ANNOTATION_LABELS))
    started = None
    with suppress(ValueError):
        day, month, year, hour, minute, second = map(int, re.findall(rb"\d\d?", header[168:184]))
        year += 1900 if year >= 85 else 2000
        started = datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp()
    return EdfHeader(
        labels, units, ranges, counts, sample_bytes, n_records, seconds, has_pauses, started
    )


def _number(field: bytes) -> float:
    return float(field.replace(b",", b"."))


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
    header = require_whole_edf(path)
    if not header.has_signal:
        raise InputError(f"{path} holds annotations and no signal. Name their recording.")
    if (header.sample_bytes == 3) != (suffix_of(path) == ".bdf"):
        actual = ".bdf" if header.sample_bytes == 3 else ".edf"
        raise InputError(f"{path} is a {actual} file under another suffix. Rename it.")
    labels, counts = _numbered_twins(header.labels), header.samples_per_record
    units = dict(zip(labels, map(decode, header.units), strict=True))
    choice = choose_channels(labels, kinds_by_position(labels, _with_units(kinds, units)))
    require_eeg(choice, path)
    eeg = list(choice.kept)
    annotated = [row for row, label in enumerate(header.labels) if label in ANNOTATION_LABELS]
    for row in annotated:
        del choice.left_out[labels[row]]
    triggers = [row for row, label in enumerate(labels) if row not in eeg and holds_markers(label)]
    n_records = (path.stat().st_size - header.offset(0)) // header.record_bytes
    most = max(counts[row] for row in eeg)
    require_within_limits(path, len(eeg), n_records * most, sfreq := most / header.record_seconds)

    signal = np.empty((len(eeg), n_records * most), np.float32)
    values: dict[int, np.ndarray] = {row: np.empty(n_records * counts[row]) for row in triggers}
    values |= {row: signal[at, : n_records * counts[row]] for at, row in enumerate(eeg)}
    scales, lists = {row: _scale(header, row) for row in values}, list[bytes]()
    for first, block in _blocks(path, header, n_records):
        for row, out in values.items():
            steps, (gain, offset) = _integers(block[row], header), scales[row] or (1, 0)
            out[first * counts[row] :][: steps.size] = (steps * gain + offset).ravel()
        if annotated:
            lists += map(bytes, np.hstack([block[row] for row in annotated]))
    notes = [] if all(scales.values()) else [NO_SCALE]
    if slower := [at for at, row in enumerate(eeg) if counts[row] < most]:
        from mne.filter import resample

        notes.append(f"channels of lower rates are resampled to {sfreq:g} Hz")
        for at in slower:
            signal[at] = resample(values[eeg[at]].astype(float), most, counts[eeg[at]], npad=0)
    if n_records != header.n_records:
        notes.append("its header gives another length than it has; all of it is read")
    kept = tuple(labels[row] for row in eeg)
    signal *= np.array([[unit_scale(units[label]) or 1] for label in kept], np.float32)
    contents = Contents(tuple(choice.kept.values()), kept, sfreq, signal, choice.left_out)
    contents.units = {label: units[label] for label in kept if unit_scale(units[label])}
    contents.notes, contents.started = notes, header.started
    _add_annotations(contents, header, lists)
    for row in triggers:
        add_triggers(contents, labels[row], values[row], counts[row] / header.record_seconds)
    return contents


def _numbered_twins(labels: list[str]) -> list[str]:
    """Number the channels that share a label, as MNE does."""
    return [
        f"{label}-{labels[:row].count(label)}" if labels.count(label) > 1 else label
        for row, label in enumerate(labels)
    ]


def _with_units(kinds: Mapping[str, str], units: Mapping[str, str]) -> dict[str, str]:
    """Return the stated kinds. A channel without one whose unit is no voltage gets that unit."""
    return {label: unit for label, unit in units.items() if _OTHER_UNIT.fullmatch(unit)} | {**kinds}


def _blocks(path: Path, header: EdfHeader, n_records: int) -> Iterator[tuple[int, Any]]:
    """Yield the number of a block's first record, and each channel's (records, bytes) in it."""
    ends = np.cumsum(header.samples_per_record) * header.sample_bytes
    record, step = np.dtype((np.uint8, ends[-1])), max(1, BYTES_PER_READ // header.record_bytes)
    for first in range(0, n_records, step):
        yield first, np.hsplit(np.fromfile(path, record, step, offset=header.offset(first)), ends)


def _integers(block: np.ndarray, header: EdfHeader) -> np.ndarray:
    if header.sample_bytes == 2:
        return block.view("<i2")
    high, middle = block[:, 2::3].view(np.int8).astype(np.int32), block[:, 1::3].astype(np.int32)
    return high << 16 | middle << 8 | block[:, ::3]


def _scale(header: EdfHeader, row: int) -> tuple[float, float] | None:
    """Return a channel's gain and offset; None, if one of its ranges is empty."""
    if header.sample_bytes == 3 and header.labels[row].lower() in ("status", "trigger"):
        return 1, 0  # BioSemi's codes, whatever range the header gives them
    low, high, lowest_step, highest_step = map(_number, header.ranges[row])
    gain = (high - low) / ((highest_step - lowest_step) or np.nan)
    return (gain, low - lowest_step * gain) if gain and np.isfinite(gain) else None


def _add_annotations(contents: Contents, header: EdfHeader, lists: list[bytes]) -> None:
    """Add the events and the pauses. A record's annotations begin with its own time."""
    stamps = [float(found[1]) for text in lists if (found := _RECORD_START.match(text))] or [0.0]
    starts = np.array(stamps if header.is_discontinuous else stamps[:1])
    paused = starts - header.record_seconds * np.arange(len(starts))
    resumed = np.flatnonzero(np.abs(np.diff(paused)) > 0.5 / contents.sfreq) + 1
    contents.breaks += [round(n * header.record_seconds * contents.sfreq) for n in resumed]
    for onset, duration, texts in _ANNOTATION.findall(b"".join(lists)):
        # MNE exports an annotation once for each of its channels, as `BAD@@Cz`.
        for label in filter(None, (text.partition(b"@@")[0] for text in texts.split(b"\x14"))):
            # The records of EDF+D lie end to end, but its annotations count the pauses too.
            times = float(onset), float(onset) + float(duration or 0)
            start, stop = (_without_pauses(time, starts, header.record_seconds) for time in times)
            stop = max(start, min(stop, contents.seconds))
            contents.events.append(Event(start, stop, decode(label)))
    contents.events = sorted(set(contents.events))


def _without_pauses(time: float, starts: np.ndarray, record_seconds: float) -> float:
    record = max(0, int(np.searchsorted(starts, time, side="right")) - 1)
    within = float(time - starts[record])
    is_last = record == len(starts) - 1
    return record * record_seconds + (within if is_last else min(within, record_seconds))


def read_gdf(path: Path, kinds: Mapping[str, str]) -> Contents:
    import mne

    raw = mne.io.read_raw_gdf(path)
    header, units = raw._raw_extras[0], _gdf_units(path)  # MNE tells its gains nowhere else
    scales = {
        name: Scale(decode(units[row]), gain)
        for name, row, gain in zip(raw.ch_names, header["sel"], header["units"], strict=True)
    }
    kinds = _with_units(kinds, {name: scale.unit for name, scale in scales.items()})
    choice = choose(raw, path, kinds, is_typed=False)
    if len(set(header["n_samps"])) > 1:  # MNE would bring all to the highest rate, block by block
        names = [raw.ch_names[row] for row in choice.kept]
        raw = mne.io.read_raw_gdf(path, include=names, preload=True)
    contents = replace(from_raw(raw, path, kinds, scales), left_out=choice.left_out)
    contents.events = [e._replace(label=GDF_MARKS.get(e.label, e.label)) for e in contents.events]
    return contents


def _gdf_units(path: Path) -> list[bytes]:
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
        n = int.from_bytes(header[252:254], "little")
        if float(header[4:8]) < 1.9:
            return _fields(file, n, *UNIT)
        written = _fields(file, n, UNIT[0], 6)
        return [GDF_UNITS.get(int.from_bytes(file.read(2), "little"), unit) for unit in written]
