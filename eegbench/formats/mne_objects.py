"""MNE's Raw and Epochs -> their EEG and events."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eegbench.errors import InputError
from eegbench.formats.channels import NAMED_EEG, ChannelChoice, choose_channels, holds_markers
from eegbench.formats.contents import Contents, code_events, require_eeg, unit_scale
from eegbench.formats.limits import require_values, require_within_limits
from eegbench.formats.overlaps import epoch_starts
from eegbench.recording import Event

VALUES_PER_READ = 2**20
MOST_TRIGGERS_PER_SECOND = 50
BIOSEMI_TRIGGER_BITS = 0xFFFF  # the higher ones tell of the amplifier
KIND_NAMES = {"eog": "eye", "emg": "muscle", "ecg": "heart", "stim": "trigger"}
KIND_NAMES |= {"eeg": "eeg", NAMED_EEG: NAMED_EEG}


class Scale(NamedTuple):
    """A channel's unit in the file, and what MNE multiplied it by: 1, if it knew no better."""

    unit: str
    gain: float


VOLTS, MICROVOLTS, NO_UNIT = Scale("V", 1), Scale("uV", 1e-6), Scale("", 1)


def from_raw(
    raw: Any,
    where: Path | str,
    kinds: Mapping[str, str],
    scales: Scale | Mapping[str, Scale] = VOLTS,
    *,
    with_triggers: bool = True,
) -> Contents:
    """Read a Raw in blocks. `kinds` and `scales` go by its channels' names."""
    labels, sfreq = [name.strip("\0 ") for name in raw.ch_names], float(raw.info["sfreq"])
    # Only MNE's own objects and files are in volts, and only in them is the type EEG no default.
    choice = choose(raw, where, kinds, is_typed=scales is VOLTS)
    require_within_limits(where, len(choice.kept), int(raw.n_times), sfreq)
    rows = list(choice.kept)
    is_uniform = isinstance(scales, Scale)
    by_row = [scales if isinstance(scales, Scale) else scales[name] for name in raw.ch_names]
    factors = np.array([[(unit_scale(by_row[row].unit) or 1) / by_row[row].gain] for row in rows])
    triggers = [
        row
        for row, kind in enumerate(raw.get_channel_types() if with_triggers else [])
        if row not in rows and (kind == "stim" or (not is_uniform and holds_markers(labels[row])))
    ]
    signal = np.empty((len(rows), raw.n_times), dtype=np.float32)
    codes = np.empty((len(triggers), raw.n_times))
    step = max(1, VALUES_PER_READ // len(labels))
    for start in range(0, raw.n_times, step):
        block = raw.get_data([*rows, *triggers], start, min(start + step, raw.n_times))
        np.multiply(block[: len(rows)], factors, out=signal[:, start : start + step])
        codes[:, start : start + step] = block[len(rows) :]
    contents = Contents(
        channels=tuple(choice.kept.values()),
        labels=tuple(labels[row] for row in rows),
        sfreq=sfreq,
        signal=signal,
        left_out=choice.left_out,
        events=_annotated_events(raw),
        units={labels[row]: by_row[row].unit for row in rows if unit_scale(by_row[row].unit)},
        bad=[name for row, name in choice.kept.items() if raw.ch_names[row] in raw.info["bads"]],
        reference=_reference(raw.info),
        started=(date := raw.info["meas_date"]) and date.timestamp() + raw.first_time,
    )
    for row, values in zip(triggers, codes, strict=True):
        add_triggers(contents, labels[row], values / (1 if is_uniform else by_row[row].gain), sfreq)
    return contents


def _reference(info: Any) -> str:
    """Return what MNE remembers of a new reference. Only a projector tells which it is."""
    if any(one["active"] and "average" in one["desc"].lower() for one in info["projs"]):
        return "average"
    return "custom" if info["custom_ref_applied"] else ""


def from_epochs(
    epochs: Any, where: Path | str, kinds: Mapping[str, str], scale: Scale = VOLTS
) -> Contents:
    """Join the epochs, with a break after each. Bad ones are dropped from `epochs`."""
    import mne

    sfreq, n_times = epochs.info["sfreq"], len(epochs.times)
    require_values(where, len(epochs.events) * len(epochs.ch_names) * n_times, bytes_each=20)
    samples = epochs.get_data(verbose="error")
    if not len(samples):
        raise InputError(f"{where} holds no epoch. Leave it out.")
    joined = mne.io.RawArray(np.hstack(samples), epochs.info, verbose="error")
    contents = from_raw(joined, where, kinds, scale, with_triggers=False)
    contents.breaks += range(n_times, joined.n_times, n_times)
    times = epochs.events[:, 0] / getattr(epochs, "_raw_sfreq", sfreq)
    contents.started = contents.started and contents.started + float(times[0])
    labels = {code: label for label, code in epochs.event_id.items()}
    onsets = (np.arange(len(samples)) * n_times / sfreq - epochs.tmin).tolist()
    codes = epochs.events[:, 2]
    contents.events += [Event(t, t, labels[code]) for t, code in zip(onsets, codes, strict=True)]
    contents.epoch_starts = epoch_starts(samples, times, sfreq)
    return contents


def choose(
    raw: Any, where: Path | str, kinds: Mapping[str, str], *, is_typed: bool
) -> ChannelChoice:
    """Pick the EEG. MNE gives that type to all that it does not know, so it counts last."""
    labels, types = [name.strip("\0 ") for name in raw.ch_names], {}
    for label, kind, channel in zip(labels, raw.get_channel_types(), raw.info["chs"], strict=True):
        if kind != "eeg" or np.nan_to_num(channel["loc"][:3]).any():  # a position on the head
            types[label] = kind
    stated = kinds_by_position(labels, {**types, **kinds})
    choice = choose_channels(labels, stated)
    if is_typed and not choice.kept:
        choice = choose_channels(labels, dict.fromkeys(range(len(labels)), "eeg") | stated)
    require_eeg(choice, where)
    return choice


def kinds_by_position(labels: Sequence[str], kinds: Mapping[str, str]) -> dict[int, str]:
    """Return the stated types as `choose_channels` takes them."""
    stated = {row: kinds[label] for row, label in enumerate(labels) if label in kinds}
    return {row: KIND_NAMES.get(kind, f"of type {kind}") for row, kind in stated.items()}


def _annotated_events(raw: Any) -> list[Event]:
    marks = raw.annotations
    starts, lengths = marks.onset - raw.first_time, np.nan_to_num(marks.duration)
    return [
        Event(float(start), float(start + length), str(label))
        for start, length, label in zip(starts, lengths, marks.description, strict=True)
    ]


def add_triggers(contents: Contents, label: str, values: np.ndarray, sfreq: float) -> None:
    codes = np.rint(np.nan_to_num(values)).astype(np.int64)
    if label.lower() == "status":
        codes &= BIOSEMI_TRIGGER_BITS
    if np.count_nonzero(np.diff(codes)) > MOST_TRIGGERS_PER_SECOND * max(len(codes) / sfreq, 1):
        contents.notes.append(f"{label} changes too often to hold events, and is not used")
    elif "mark" in label.lower() and codes.all():
        contents.notes.append(f"{label} is never 0, so it holds no markers and is not used")
    else:
        add_events(contents, code_events(codes, sfreq), sfreq)


def add_events(contents: Contents, found: list[Event], sfreq: float) -> None:
    """Add the events of one channel or stream, less those that another has given."""
    known = {(round(event.start * sfreq), event.label) for event in contents.events}
    contents.events += [e for e in found if (round(e.start * sfreq), e.label) not in known]
