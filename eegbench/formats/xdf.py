"""LabRecorder's XDF, through pyxdf: one stream of EEG, and the markers of the others."""

import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pyxdf

from eegbench.errors import InputError
from eegbench.formats.channels import NAMED_EEG, choose_channels, standard_name
from eegbench.formats.contents import Contents, listed
from eegbench.formats.limits import require_bytes, require_values
from eegbench.formats.mne_objects import Scale, from_raw
from eegbench.formats.sidecar_files import damaged, open_bytes
from eegbench.recording import Event

SHORTEST_GAP_SECONDS = 0.2  # time stamps jitter by less
UNIT_OF_POWER = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}  # as MNE-LSL writes units
STREAM_HEADER, SAMPLES = 2, 3
_MARKERS = re.compile(r"marker|event|trigger|stim", re.I)


def read_xdf(path: Path, kinds: Mapping[str, str]) -> Contents:
    with open_bytes(path) as file:
        _require_whole(path, file)
        file.seek(0)
        streams, _ = pyxdf.load_xdf(
            file,
            jitter_break_threshold_seconds=SHORTEST_GAP_SECONDS,
            jitter_break_threshold_samples=2,
        )
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    eeg = _eeg_stream(path, streams, kinds)
    channels, sfreq, times = _channels(eeg), _rate(eeg), eeg["time_stamps"]
    info = mne.create_info([_text(channel, "label") for channel in channels], sfreq, "eeg")
    # The stream's type counts for channels that have none, unless some are known by name.
    usual = "" if choose_channels(info.ch_names).kept else "eeg"
    types, scales = {}, {}
    for name, channel in zip(info.ch_names, channels, strict=True):
        kind, unit = _text(channel, "type").lower(), _text(channel, "unit")
        types[name] = usual if kind in ("", "exg", "unknown", "signal", "data") else kind
        scales[name] = Scale(UNIT_OF_POWER.get(unit, unit), 1)
    kinds = {name: kind for name, kind in {**types, **kinds}.items() if kind}
    contents = from_raw(mne.io.RawArray(eeg["time_series"].T, info), path, kinds, scales)
    is_gap = np.abs(np.diff(times)) > max(SHORTEST_GAP_SECONDS, 2 / sfreq)
    contents.breaks += (np.flatnonzero(is_gap) + 1).tolist()
    if (rate := eeg["info"]["effective_srate"]) and abs(rate / sfreq - 1) > 0.01:
        contents.notes.append(f"read at its stated {sfreq:g} Hz; its times give {rate:.4g} Hz")
    rising, seconds = np.maximum.accumulate(times), np.arange(len(times)) / sfreq
    for stream in streams:
        if _is_markers(stream):
            onsets = np.interp(stream["time_stamps"], rising, seconds, left=-1, right=np.inf)
            found = zip(onsets.tolist(), _marker_labels(stream), strict=True)
            contents.events += [Event(t, t, label) for t, label in found if label]
        elif stream is not eeg:
            contents.left_out[_about(stream, "name")] = "another stream"
    return contents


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
    signals = [stream for stream in streams if _rate(stream) and not _is_markers(stream)]
    named = {label for label, kind in kinds.items() if kind == NAMED_EEG}
    labels = [[_text(channel, "label") for channel in _channels(stream)] for stream in signals]
    for fits in (
        [_about(stream, "name") in named for stream in signals],
        [bool(named.intersection(names)) for names in labels],
        [_about(stream, "type").lower() in ("eeg", "exg") for stream in signals],
        [any(map(standard_name, names)) for names in labels],
    ):
        if sum(fits) == 1:
            return signals[fits.index(True)]
        if any(fits):
            break
    held = [f"{_about(stream, 'name')} ({_about(stream, 'type')})" for stream in streams]
    raise InputError(
        f"{path} has {'several streams' if any(fits) else 'no stream'} of EEG: it holds "
        f"{listed(held) or 'no samples'}. Name the stream to read, in the column eeg of "
        f"recordings.csv or with inspect --eeg."
    )


def _text(element: Any, name: str) -> str:
    return str(((element or {}).get(name) or [""])[0] or "").strip()


def _about(stream: Any, name: str) -> str:
    return _text(stream["info"], name)


def _rate(stream: Any) -> float:
    return float(_about(stream, "nominal_srate"))


def _channels(stream: Any) -> list[dict[str, Any]]:
    """Return what the header says of each channel. One without a label gets its number."""
    described = stream["info"]
    for name in ("desc", "channels"):
        described = (described.get(name) or [None])[0] or {}
    found: list[Any] = described.get("channel", [])
    n = int(_about(stream, "channel_count"))
    found = found if len(found) == n else [{}] * n
    return [
        {**(facts or {}), "label": [_text(facts, "label") or _text(facts, "name") or f"Ch{number}"]}
        for number, facts in enumerate(found, 1)
    ]


def _is_markers(stream: Any) -> bool:
    is_text = _about(stream, "channel_format") == "string"
    return is_text or bool(_MARKERS.search(_about(stream, "type")))


def _marker_labels(stream: Any) -> list[str]:
    """Return each sample's label: empty for 0, and for a code that is merely held."""
    if isinstance(stream["time_series"], list):
        return [sample[0].strip() for sample in stream["time_series"]]
    codes = stream["time_series"][:, 0]
    is_new = (np.diff(codes, prepend=0) != 0) | (not _rate(stream))
    return [f"{code:.15g}" if code else "" for code in np.where(is_new, codes, 0).tolist()]
