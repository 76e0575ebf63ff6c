"""What a file holds, whatever its format, and the recording that is made of it."""

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from eegbench.console import count
from eegbench.datasets.channels import Choice
from eegbench.datasets.recording import Event, Recording, RecordingInfo
from eegbench.errors import InputError

PLAUSIBLE_UV = (0.1, 10_000.0)  # of the median channel's spread; unfiltered drift reaches mV
SHORTEST_STRETCH_SECONDS = 0.25
LEFT_OUT = "channels left out"
_BAD = re.compile(r"bad(?![a-z])", re.I)
_BREAK = re.compile(r"(bad |edge )?boundary$|edge$|new segment", re.I)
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


def require_eeg(path: Path | str, choice: Choice) -> None:
    if not choice.kept:
        raise InputError(
            f"{path} has no EEG channel, only {listed(list(choice.left_out))}. "
            f"Name the EEG channels after their electrodes, such as Cz, or number them."
        )


def listed(names: Sequence[str], at_most: int = 12) -> str:
    more = f" and {len(names) - at_most:,} more" if len(names) > at_most else ""
    return ", ".join(names[:at_most]) + more


def marks_bad_signal(label: str) -> bool:
    """Whether an event is about the signal itself: a bad stretch or a break."""
    return bool(_BAD.match(label) or _BREAK.match(label))


def is_rest(state: str) -> bool:
    letters = re.sub(r"[\W\d_]", "", state.lower())
    return letters not in ("", "pre", "post") and bool(_REST.fullmatch(letters))


def to_recording(
    contents: Contents, name: str, person: str = "", day: str = "1", run: str = "1", state: str = ""
) -> Recording:
    """Cut out what is missing or marked as bad, and note all that is odd. Uses up `contents`."""
    signal, sfreq, notes = contents.signal, contents.sfreq, list(contents.notes)
    channels, left_out = contents.channels, dict(contents.left_out)
    n_samples = signal.shape[1]
    has_values = np.array([np.isfinite(row).any() for row in signal])
    if has_values.any() and not has_values.all():
        left_out |= dict.fromkeys(np.array(channels)[~has_values].tolist(), "only NaN")
        channels, signal = tuple(np.array(channels)[has_values].tolist()), signal[has_values]
    if left_out:
        notes.append(_left_out_note(left_out))

    is_usable = np.ones(n_samples, dtype=bool)
    gappy = []
    for channel, row in zip(channels, signal, strict=True):
        if not (is_finite := np.isfinite(row)).all():
            gappy.append(channel)
            is_usable &= is_finite
            row[~is_finite] = 0
    if gappy:
        notes.append(
            f"left out {count(int((~is_usable).sum()), 'sample')} with missing values (NaN) in "
            f"{listed(gappy)}, the first at {np.argmin(is_usable) / sfreq:g} s"
        )
    breaks, events, n_usable = set(contents.breaks), [], is_usable.sum()
    for event in sorted(contents.events):
        start, stop = (min(max(round(time * sfreq), 0), n_samples) for time in event[:2])
        if marks_bad_signal(event.label):
            breaks.add(start)
            # The duration of a boundary is that of signal which is already gone.
            if not _BREAK.match(event.label):
                is_usable[start:stop] = False
        elif event.stop >= 0 and event.start <= n_samples / sfreq:
            events.append(event)
    if n_bad := n_usable - is_usable.sum():
        notes.append(f"left out {n_bad / sfreq:g} s that are annotated as bad")
    if outside := sum(not marks_bad_signal(e.label) for e in contents.events) - len(events):
        notes.append(f"left out {count(outside, 'event')} outside the signal; is it truncated?")
    stretches = _stretches(is_usable, breaks, sfreq, notes)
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
        channels=channels,
        sfreq=sfreq,
        n_samples=n_samples,
        segments=() if is_whole else tuple((a / sfreq, b / sfreq) for a, b in stretches),
        events=tuple(events),
        rest_states=(state,) if is_rest(state) else (),
        notes=(*notes, *_unit_notes(spreads(signal, stretches))),
    )
    return Recording(info, signal)


def spreads(signal: np.ndarray, stretches: Sequence[tuple[int, int]]) -> np.ndarray:
    """Each channel's standard deviation over the stretches."""
    return np.array(
        [np.concatenate([row[a:b] for a, b in stretches]).std(dtype=np.float64) for row in signal]
    )


def code_events(codes: np.ndarray, sfreq: float) -> list[Event]:
    """The events of a trigger channel: each run of one code other than 0."""
    edges = [0, *(np.flatnonzero(codes[1:] != codes[:-1]) + 1).tolist(), len(codes)]
    return [
        Event(start / sfreq, stop / sfreq, str(codes[start]).removesuffix(".0"))
        for start, stop in itertools.pairwise(edges)
        if codes[start] not in (0, "0", "")
    ]


def _left_out_note(left_out: dict[str, str]) -> str:
    groups = [
        f"{listed([label for label in left_out if left_out[label] == reason])} ({reason})"
        for reason in dict.fromkeys(left_out.values())
    ]
    return f"{LEFT_OUT}: {'; '.join(groups)}"


def _stretches(
    is_usable: np.ndarray, breaks: Iterable[int], sfreq: float, notes: list[str]
) -> list[tuple[int, int]]:
    changes = np.flatnonzero(is_usable[1:] != is_usable[:-1]) + 1
    edges = sorted({0, len(is_usable), *changes.tolist(), *breaks})
    found = [(a, b) for a, b in itertools.pairwise(edges) if is_usable[a]]
    if len(found) < 2:
        return found
    kept = [(a, b) for a, b in found if b - a >= SHORTEST_STRETCH_SECONDS * sfreq]
    note = f"{count(len(found) - 1, 'break')} in the signal, which no window crosses"
    if n_short := len(found) - len(kept):
        note += f"; left out {count(n_short, 'piece')} under {SHORTEST_STRETCH_SECONDS:g} s"
    notes.append(note)
    return kept


def _unit_notes(spread: np.ndarray) -> list[str]:
    live = spread[spread > 0]
    if not len(live) or PLAUSIBLE_UV[0] <= (typical := np.median(live)) <= PLAUSIBLE_UV[1]:
        return []
    return [
        f"implausible units: the median channel varies by {typical:.3g} µV, where EEG has about "
        f"5 to 100; the values are used as they are, so check the file's unit"
    ]
