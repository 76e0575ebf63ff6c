"""LabRecorder's XDF, through pyxdf: one stream of EEG, and the markers of the others."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pyxdf

from eegbench.errors import InputError
from eegbench.formats.channels import NAMED_EEG, choose_channels, is_spare_input, standard_name
from eegbench.formats.clock import nominal_rate, timing_of, without_jitter
from eegbench.formats.contents import Contents, listed
from eegbench.formats.limits import require_bytes, require_values
from eegbench.formats.mne_objects import Scale, add_events, from_raw
from eegbench.formats.sidecar_files import damaged, open_bytes
from eegbench.recording import Event

HELD_SECONDS = 0.11  # the same cue never comes again so soon
ONE_CLOCK_SECONDS = 60
VAGUE_TYPES = ("", "exg", "unknown", "signal", "data")
UNIT_OF_POWER = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}  # as MNE-LSL writes units
STREAM_HEADER, SAMPLES = 2, 3
_MARKERS = re.compile(r"marker|event|trigger|stim|cue", re.I)


def read_xdf(path: Path, kinds: Mapping[str, str]) -> Contents:
    with open_bytes(path) as file:
        _require_whole(path, file)
        file.seek(0)
        # pyxdf would also space out the markers of a stream that states a rate.
        streams, header = pyxdf.load_xdf(file, dejitter_timestamps=False)
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    eeg = _eeg_stream(path, streams, kinds)
    measured, doubt, gaps = timing_of(eeg["time_stamps"])
    contents = _signal_of(path, eeg, _rate(eeg) or nominal_rate(measured, doubt), kinds)
    contents.breaks += gaps
    if measured and abs(measured / (sfreq := contents.sfreq) - 1) > 0.01:
        contents.notes.append(f"read at its stated {sfreq:g} Hz; its times give {measured:.4g} Hz")
    with suppress(TypeError, ValueError):
        began = datetime.fromisoformat(_about(header, "datetime"))
        contents.started = began.replace(tzinfo=began.tzinfo or UTC).timestamp()
    times = without_jitter(eeg["time_stamps"], gaps)
    for stream in streams:
        if _is_markers(stream):
            _add_markers(contents, times, stream)
        elif stream is not eeg:
            contents.left_out[_about(stream, "name")] = "another stream"
    return contents


def _signal_of(path: Path, stream: Any, sfreq: float, kinds: Mapping[str, str]) -> Contents:
    channels = _channels(stream)
    info = mne.create_info([_text(channel, "label") for channel in channels], sfreq, "eeg")
    # The stream's type counts for channels that have none, unless some are known by name.
    usual = "" if choose_channels(info.ch_names).kept else "eeg"
    types, scales = {}, {}
    for name, channel in zip(info.ch_names, channels, strict=True):
        kind, unit = _text(channel, "type").lower(), _text(channel, "unit")
        is_vague = kind in VAGUE_TYPES or (kind == "eeg" and is_spare_input(name))
        types[name] = usual if is_vague else kind
        scales[name] = Scale(UNIT_OF_POWER.get(unit, unit), 1)
    kinds = {name: kind for name, kind in {**types, **kinds}.items() if kind}
    contents = from_raw(mne.io.RawArray(stream["time_series"].T, info), path, kinds, scales)
    reference = _described(stream, "reference")
    if _text(reference, "common_average").lower() == "yes":
        contents.reference = "average"
    elif _text(reference, "subtracted").lower() != "no":
        contents.reference = " ".join(filter(None, reference.get("label", [])))
    return contents


def _add_markers(contents: Contents, times: np.ndarray, stream: Any) -> None:
    """Add a stream's markers, each at its own time stamp. `times` are those of the samples."""
    stamps, rising = stream["time_stamps"], np.maximum.accumulate(times)
    if stamps.max() < times[0] - ONE_CLOCK_SECONDS or stamps.min() > rising[-1] + ONE_CLOCK_SECONDS:
        contents.notes.append(
            f"the markers of {_about(stream, 'name')} are left out, as they have another clock: "
            f"their time stamps begin at {stamps[0]:,.0f} s, and the EEG's at {times[0]:,.0f} s. "
            f"Set every streamer to LSL's local clock, not Unix time. For this file, give the "
            f"cues' onsets in a BIDS events.tsv"
        )
        return
    samples = np.interp(stamps, rising, np.arange(len(times)), left=-1, right=-1)
    # A cue in a gap would seem to come just before the signal that follows it.
    nearest = rising[np.rint(samples).astype(int)]
    onsets = np.where(np.abs(nearest - stamps) > HELD_SECONDS, -1, samples) / contents.sfreq
    found = [Event(float(onsets[i]), float(onsets[i]), label) for i, label in _markers(stream)]
    add_events(contents, found, contents.sfreq)


def _require_whole(path: Path, file: Any) -> None:
    """Check the chunks first: pyxdf loads all at once, and pads one that is cut short."""
    if file.read(4) != b"XDF:":
        raise ValueError("it does not begin as one")
    n_channels: Counter[bytes] = Counter()
    n_values = 0
    while width := file.read(1):
        length = int.from_bytes(file.read(width[0]), "little")
        end = file.tell() + length
        require_bytes(path, end)
        start = file.read(min(length, 2**16))
        tag, stream = int.from_bytes(start[:2], "little"), start[2:6]
        if tag == STREAM_HEADER and (found := re.search(rb"<channel_count>\s*(\d+)", start)):
            n_channels[stream] = int(found[1])
        elif tag == SAMPLES:
            n_values += n_channels[stream] * int.from_bytes(start[7 : 7 + start[6]], "little")
            require_values(path, n_values, bytes_each=16)
        if length > len(start):
            file.seek(end - 1)
            file.read(1)
        if width[0] not in (1, 4, 8) or length < 2 or file.tell() != end:
            raise damaged(path)


def _eeg_stream(path: Path, streams: list[Any], kinds: Mapping[str, str]) -> Any:
    signals = [stream for stream in streams if not _is_markers(stream)]
    named = {label for label, kind in kinds.items() if kind == NAMED_EEG}
    labels = [[_text(channel, "label") for channel in _channels(stream)] for stream in signals]
    for fits in (
        [bool(named & {_about(stream, "name"), _number(stream)}) for stream in signals],
        [bool(named.intersection(names)) for names in labels],
        [
            _about(stream, "type").lower() in ("eeg", "exg") and _rate(stream) > 0
            for stream in signals
        ],
        [any(map(standard_name, names)) for names in labels],
    ):
        if sum(fits) == 1:
            return signals[fits.index(True)]
        if any(fits):
            break
    held = [
        f"{_number(stream)} ({_about(stream, 'name')}: {_about(stream, 'type')}, {len(names)} "
        f"channels, from {stream['time_stamps'][0]:.0f} to {stream['time_stamps'][-1]:.0f} s)"
        for stream, names in zip(signals, labels, strict=True)
    ]
    raise InputError(
        f"{path} has {'several streams' if any(fits) else 'no stream'} of EEG: it holds "
        f"{listed(held) or 'no signal'}. Name the one to read, as in inspect --eeg stream-1, or "
        f"in the column eeg of recordings.csv."
    )


def _number(stream: Any) -> str:
    return f"stream-{stream['info']['stream_id']}"


def _text(element: Any, name: str) -> str:
    return str(((element or {}).get(name) or [""])[0] or "").strip()


def _about(stream: Any, name: str) -> str:
    return _text(stream["info"], name)


def _rate(stream: Any) -> float:
    return float(_about(stream, "nominal_srate"))


def _described(stream: Any, name: str) -> dict[str, Any]:
    """Return a part of what a stream's header describes; empty, if that is missing or mere text."""
    element = stream["info"]
    for step in ("desc", name):
        element = found if isinstance(found := (element.get(step) or [None])[0], dict) else {}
    return element


def _channels(stream: Any) -> list[dict[str, Any]]:
    """Return what the header says of each channel. One without a label gets its number."""
    found: list[Any] = _described(stream, "channels").get("channel", [])
    n = int(_about(stream, "channel_count"))
    found = found if len(found) == n else [{}] * n
    return [
        {**(facts or {}), "label": [_text(facts, "label") or _text(facts, "name") or f"Ch{number}"]}
        for number, facts in enumerate(found, 1)
    ]


def _is_markers(stream: Any) -> bool:
    about = _about(stream, "type") + ("" if _rate(stream) else _about(stream, "name"))
    return _about(stream, "channel_format") == "string" or bool(_MARKERS.search(about))


def _markers(stream: Any) -> Iterator[tuple[int, str]]:
    """Yield the index and the label of each marker. Its channels are joined, as in `cue/left`."""
    rows = np.array(stream["time_series"], dtype=object)
    is_marker = np.ones(len(rows), dtype=bool)
    if _rate(stream):  # then it may be a sampled trigger, which holds each code and rests at 0
        is_soon = np.diff(stream["time_stamps"]) < HELD_SECONDS
        is_marker[1:] = ~(is_soon & (rows[1:] == rows[:-1]).all(axis=1))
        is_marker &= (rows != 0).any(axis=1)
    for index in np.flatnonzero(is_marker):
        cells = (cell.strip() if isinstance(cell, str) else f"{cell:.15g}" for cell in rows[index])
        if label := "/".join(filter(None, cells)):
            yield int(index), label
