"""What a file holds, whatever its format and unit, and the recording that is made of it."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress, pairwise

import numpy as np

from eegbench.errors import InputError
from eegbench.formats.channels import ChannelChoice, reference_in, reference_name
from eegbench.formats.delimited import garbled_notes
from eegbench.groups import grouped
from eegbench.io.console import count
from eegbench.recording import Event, Recording, RecordingInfo

MICROVOLTS_IN = {"nv": 1e-3, "uv": 1.0, "mv": 1e3, "v": 1e6}
_UNIT_WORDS = {"nano": "n", "micro": "u", "mikro": "u", "milli": "m", "volts": "v", "volt": "v"}
_UNIT_WORDS |= dict.fromkeys(("μ", "ƒê", "æ"), "u")  # also as Japanese and DOS recorders write it
PLAUSIBLE_UV = (0.1, 10_000.0)  # of the median channel's spread; unfiltered drift reaches mV
SHORTEST_STRETCH_SECONDS = 0.25
SHORTEST_DROPOUT_SECONDS = 0.4
ONLY_NAN = "only NaN"
LEFT_OUT = "channels left out"
MOST_UV_IN_A_TENTH_SECOND = 400.0  # the median change; EEG has 1 to 100
SAMPLES_FOR_UNITS = 2000
# MNE exports an annotation to BrainVision as a comment.
_BAD = re.compile(r"(comment/)?bad(?![a-z])", re.I)
_BREAK = re.compile(
    r"(comment/)?((bad |edge )?boundary|edge)$|new segment|dc correction|amplifier (dis|re)conn|"
    r"(comment/)?(bad.)?discontinu",
    re.I,
)
_REST = re.compile(
    r"(pre|post)?(rest(ing)?(state)?|baseline|relax(ed|ing|ation)?|idle|rs)?"
    r"(eo|ec|eyes?(open(ed)?|closed?)|(open|closed)eyes)?(rest(ing)?)?"
)


@dataclass
class Contents:
    channels: tuple[str, ...]
    labels: tuple[str, ...]
    """What the file calls each of the channels."""
    sfreq: float
    signal: np.ndarray
    """(channels, samples) in microvolts. Missing values are not finite."""
    left_out: dict[str, str]
    events: list[Event] = field(default_factory=list)
    breaks: list[int] = field(default_factory=list)
    """The samples that do not follow on from the one before."""
    notes: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    """By label, the unit that the file's values were taken to have. If absent, none is given."""
    bad: list[str] = field(default_factory=list)
    """Those of the channels that the file marks as bad."""
    reference: str = ""
    """What the file says of its reference, other than in its labels."""
    started: float | None = None
    """When the first sample was taken, in Unix seconds. A time without a zone counts as UTC."""
    epoch_starts: tuple[float, ...] = ()
    """As in `RecordingInfo`."""

    @property
    def seconds(self) -> float:
        return self.signal.shape[1] / self.sfreq


def listed(names: Sequence[str], at_most: int = 12) -> str:
    more = f" and {len(names) - at_most:,} more" if len(names) > at_most else ""
    return ", ".join(names[:at_most]) + more


def require_eeg(choice: ChannelChoice, where: object) -> None:
    if not choice.kept:
        raise InputError(
            f"{where} has no EEG channel, only {listed(list(choice.left_out))}. "
            f"Name the EEG channels after their electrodes, such as Cz, or say which they are: "
            f"in the column eeg of recordings.csv, or with inspect --eeg."
        )


def unit_scale(unit: str) -> float | None:
    """Return the microvolts in a unit, or None if it is no voltage."""
    plain = unicodedata.normalize("NFKC", unit).strip().lower()  # the micro sign becomes a mu
    joined = re.sub(r"(?<=\w)[ _-]v", "v", plain)
    return MICROVOLTS_IN.get(re.sub("|".join(_UNIT_WORDS), lambda m: _UNIT_WORDS[m[0]], joined))


def microvolts_in(unit: str, where: object) -> float:
    if (scale := unit_scale(unit)) is None:
        raise InputError(f"{where}: '{unit}' is not a unit of voltage. Give V, mV, uV or nV.")
    return scale


def marks_bad_signal(label: str) -> bool:
    """Tell whether an event is about the signal itself: a bad stretch or a break."""
    return bool(_BAD.match(label) or _BREAK.match(label))


def is_rest(state: str) -> bool:
    letters = re.sub(r"[\W\d_]", "", state.lower())
    return letters not in ("", "pre", "post") and bool(_REST.fullmatch(letters))


def code_events(codes: np.ndarray, sfreq: float) -> list[Event]:
    """Return the events of a trigger channel: each run of one code other than 0."""
    edges = [0, *(np.flatnonzero(codes[1:] != codes[:-1]) + 1).tolist(), len(codes)]
    return [
        Event(start / sfreq, stop / sfreq, str(codes[start]).removesuffix(".0"))
        for start, stop in pairwise(edges)
        if codes[start] not in (0, "0", "")
    ]


def true_runs(mask: np.ndarray) -> np.ndarray:
    """Return a row with the start and the stop of each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def to_recording(
    contents: Contents, name: str, person: str = "", day: str = "1", run: str = "1", state: str = ""
) -> Recording:
    """Cut out what is missing or marked as bad, and note all that is odd. Uses up `contents`."""
    sfreq, n_samples, notes = contents.sfreq, contents.signal.shape[1], contents.notes
    _drop_empty_channels(contents)
    if by_reason := grouped(contents.left_out, contents.left_out.__getitem__):
        groups = (f"{listed(labels)} ({reason})" for reason, labels in by_reason.items())
        notes.append(f"{LEFT_OUT}: {'; '.join(groups)}")
    is_usable = np.ones(n_samples, dtype=bool)
    _cut_missing(contents, is_usable)
    _cut_bad(contents, is_usable)
    _cut_dropouts(contents, is_usable)
    proper = [event for event in sorted(contents.events) if not marks_bad_signal(event.label)]
    events = [event for event in proper if event.stop >= 0 and event.start <= contents.seconds]
    if outside := len(proper) - len(events):
        notes.append(f"left out {count(outside, 'event')} outside the signal; is it truncated?")
    notes += garbled_notes([*contents.labels, *dict.fromkeys(event.label for event in events)])
    stretches = _stretches(contents, is_usable)
    if not stretches:
        raise InputError(
            f"{name} has no usable signal: {'; '.join(notes)}. Repair it, or move it away."
        )
    is_whole = stretches == [(0, n_samples)]
    info = RecordingInfo(
        name=name,
        person=person,
        day=day,
        run=run,
        state=state,
        channels=contents.channels,
        sfreq=sfreq,
        n_samples=n_samples,
        segments=() if is_whole else tuple((a / sfreq, b / sfreq) for a, b in stretches),
        events=tuple(events),
        rest_states=(state,) if is_rest(state) else (),
        notes=(*notes, *_unit_notes(contents, is_usable)),
        bad=tuple(name for name in contents.channels if name in contents.bad),
        reference=reference_name(contents.reference) or reference_in(contents.labels),
        epoch_starts=contents.epoch_starts,
    )
    return Recording(info, contents.signal)


def _drop_empty_channels(contents: Contents) -> None:
    has_values = [bool(np.isfinite(row).any()) for row in contents.signal]
    if any(has_values) and not all(has_values):
        empty = compress(contents.labels, np.logical_not(has_values))
        contents.left_out |= dict.fromkeys(empty, ONLY_NAN)
        contents.channels = tuple(compress(contents.channels, has_values))
        contents.labels = tuple(compress(contents.labels, has_values))
        contents.signal = contents.signal[has_values]


def _cut_missing(contents: Contents, is_usable: np.ndarray) -> None:
    affected = []
    for channel, row in zip(contents.channels, contents.signal, strict=True):
        if not (is_finite := np.isfinite(row)).all():
            affected.append(channel)
            is_usable &= is_finite
            row[~is_finite] = 0
    if affected:
        contents.notes.append(
            f"left out {count(int((~is_usable).sum()), 'sample')} with missing values (NaN) in "
            f"{listed(affected)}, the first at {np.argmin(is_usable) / contents.sfreq:g} s"
        )


def _cut_bad(contents: Contents, is_usable: np.ndarray) -> None:
    n_before, sfreq = is_usable.sum(), contents.sfreq
    for event in contents.events:
        if marks_bad_signal(event.label):
            start, stop = (min(max(round(t * sfreq), 0), len(is_usable)) for t in event[:2])
            contents.breaks.append(start)
            # The duration of a boundary is that of signal which is already gone.
            if not _BREAK.match(event.label):
                is_usable[start:stop] = False
    if n_cut := n_before - is_usable.sum():
        contents.notes.append(f"left out {n_cut / sfreq:g} s that are annotated as bad")


def _cut_dropouts(contents: Contents, is_usable: np.ndarray) -> None:
    """Cut where all channels keep their values. Such padding would tell people apart."""
    is_held = np.ones(len(is_usable) - 1, dtype=bool)
    for row in contents.signal:
        is_held &= row[1:] == row[:-1]
    if is_held.all():  # that is told as flat channels
        return
    n_before = is_usable.sum()
    runs = true_runs(is_held)
    for first, last in runs[runs[:, 1] - runs[:, 0] >= SHORTEST_DROPOUT_SECONDS * contents.sfreq]:
        is_usable[first : last + 1] = False
    if seconds := (n_before - is_usable.sum()) / contents.sfreq:
        contents.notes.append(f"left out {seconds:g} s of padding or dropout, where nothing varies")


def _stretches(contents: Contents, is_usable: np.ndarray) -> list[tuple[int, int]]:
    changes = np.flatnonzero(is_usable[1:] != is_usable[:-1]) + 1
    edges = sorted({0, len(is_usable), *changes.tolist(), *contents.breaks})
    found = [(a, b) for a, b in pairwise(edges) if is_usable[a]]
    if len(found) < 2:
        return found
    kept = [(a, b) for a, b in found if b - a >= SHORTEST_STRETCH_SECONDS * contents.sfreq]
    if not kept and is_usable.all():  # short epochs, which are told as shorter than a window
        kept = found
    note = f"{count(len(found) - 1, 'break')} in the signal, which no window crosses"
    if n_short := len(found) - len(kept):
        note += f"; left out {count(n_short, 'piece')} under {SHORTEST_STRETCH_SECONDS:g} s"
    contents.notes.append(note)
    return kept


def _unit_notes(contents: Contents, is_usable: np.ndarray) -> list[str]:
    """Name the channels that are too large or small for EEG. Drift and mains do not count."""
    lag = round(contents.sfreq / 10)  # whole cycles of both 50 and 60 Hz
    starts = np.arange(0, len(is_usable) - lag, 1 + len(is_usable) // SAMPLES_FOR_UNITS)
    starts = starts[is_usable[starts] & is_usable[starts + lag]]
    odd: dict[str, list[str]] = {"large": [], "small": []}
    for name, row in zip(contents.channels, contents.signal, strict=True):
        if (changes := np.abs(row[starts + lag] - row[starts])).any():  # or else it is flat
            if 2 * np.count_nonzero(changes > MOST_UV_IN_A_TENTH_SECOND) > len(changes):
                odd["large"].append(name)
            elif np.abs(row[starts + lag // 3] - row[starts]).mean() < PLAUSIBLE_UV[0]:
                odd["small"].append(name)
    return [
        f"implausible units: {'every channel' if names == [*contents.channels] else listed(names)} "
        f"{'is' if len(names) in (1, len(contents.channels)) else 'are'} too {size} for EEG in µV; "
        f"the values are used as they are, so state the unit if the file's is wrong"
        for size, names in odd.items()
        if names
    ]
