"""What a reader gives: recordings, and the facts about each that a split is made from."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np


class Event(NamedTuple):
    """Something that happened in a recording, such as a cue or a stage of sleep.

    Parameters
    ----------
    start, stop : float
        Seconds from the recording's first sample. They are equal if it has no duration.
    label : str
        What happened. Imagined hand movements are `left_hand` and `right_hand`.

    Examples
    --------
    >>> cue = Event(start=2.0, stop=6.0, label="left_hand")
    >>> cue.stop - cue.start
    4.0
    """

    start: float
    stop: float
    label: str


@dataclass(frozen=True)
class RecordingInfo:
    """All that is known of one recording without its signal. Splits are made from this alone.

    Parameters
    ----------
    name : str
        Unique in its data set, and the same on every machine: as a rule, the relative path.
    person : str
        Who was recorded.
    day : str
        The day's label. A person's recordings of one day have the same.
    run : str
        The recording's label within its day.
    state : str
        What the person did, such as "rest".
    channels : tuple of str
        The name of each row of the signal, such as "Cz".
    sfreq : float
        The sampling rate, in Hz.
    n_samples : int
        The length of the signal.
    segments : tuple of (float, float)
        Start and stop of each unbroken stretch in seconds, if there are breaks. Filters and
        windows never cross a break, and what lies between segments is never read.
    events : tuple of Event
        Cues and stimuli. Imagined hand movements are labelled `left_hand` and `right_hand`.
    stages : tuple of Event
        The states, where they change within the recording. Time outside them is not used.
    rest_states : tuple of str
        The states that count as rest; `other-state` trains on them.
    group : str
        A trait of the person, such as a diagnosis.
    origin : str
        In a pair of data sets, the one that the recording comes from.
    notes : tuple of str
        What the reader left out or found odd. They are shown, and stored with each result.
    source_digest : str
        A hash of the files' content. eegbench sets it; a reader leaves it empty.
    signal_digest : str
        A hash of the samples, whatever the file's name or header. eegbench sets it too. A copy
        that was cut, filtered or resampled gets the hash of its original.
    dead : tuple of Event
        The times in which a channel does not vary, labelled with the channel. eegbench sets it.
    clipped : tuple of str
        The channels that often hold their highest or lowest value. eegbench sets it.
    landmarks : str
        Codes of the signal's bursts, by which such copies are found. eegbench sets it.
    shift : float
        For a copy, the time in its original at which it begins, in seconds. eegbench sets it.
    bad : tuple of str
        The channels that the file marks as bad.
    reference : str
        The reference that the file states, such as "average", "Cz" or "A1+A2". Empty if unknown.
    started : float or None
        When the first sample was taken, in Unix seconds. It orders a person's recordings.
    epoch_starts : tuple of float
        If it is epochs of one length that share samples: when each begins on their common clock.

    Examples
    --------
    >>> info = RecordingInfo(
    ...     "ann/1.edf", person="ann", day="1", run="1", state="rest",
    ...     channels=("C3", "C4"), sfreq=128.0, n_samples=1280,
    ... )
    >>> info.seconds, info.stretches, info.states
    (10.0, ((0.0, 10.0),), ('rest',))
    """

    name: str
    person: str
    day: str
    run: str
    state: str
    channels: tuple[str, ...]
    sfreq: float
    n_samples: int
    segments: tuple[tuple[float, float], ...] = ()
    events: tuple[Event, ...] = ()
    stages: tuple[Event, ...] = ()
    rest_states: tuple[str, ...] = ()
    group: str = ""
    origin: str = ""
    notes: tuple[str, ...] = ()
    source_digest: str = ""
    signal_digest: str = ""
    dead: tuple[Event, ...] = ()
    clipped: tuple[str, ...] = ()
    landmarks: str = field(default="", repr=False)
    shift: float = 0.0
    bad: tuple[str, ...] = ()
    reference: str = ""
    started: float | None = None
    epoch_starts: tuple[float, ...] = ()

    @property
    def seconds(self) -> float:
        """The length of the signal, breaks included."""
        return self.n_samples / self.sfreq

    @property
    def stretches(self) -> tuple[tuple[float, float], ...]:
        """Start and stop of each unbroken stretch, in seconds; one, if there is no break."""
        return self.segments or ((0.0, self.seconds),)

    @property
    def usable_seconds(self) -> float:
        """The length of the unbroken stretches together."""
        return sum(stop - start for start, stop in self.stretches)

    @property
    def stretch_samples(self) -> list[tuple[int, int]]:
        """The unbroken stretches, as indices into the signal."""
        return [(round(a * self.sfreq), round(b * self.sfreq)) for a, b in self.stretches]

    @property
    def timeline(self) -> list[Event]:
        """The stages in time order; one, if the state never changes."""
        return sorted(self.stages) or [Event(0.0, self.seconds, self.state)]

    @property
    def states(self) -> tuple[str, ...]:
        """The distinct states, in the order in which they first occur."""
        return tuple(dict.fromkeys(stage.label for stage in self.timeline))


@dataclass(frozen=True)
class Recording:
    """A recording with its signal, as `Dataset.read` yields it.

    Parameters
    ----------
    info : RecordingInfo
        Who was recorded, when and how.
    signal : ndarray, shape (channels, samples)
        In microvolts, unfiltered, with its rows in the order of `info.channels`.

    Examples
    --------
    >>> info = RecordingInfo("ann/1.edf", "ann", "1", "1", "rest", ("C3", "C4"), 128.0, 1280)
    >>> Recording(info, np.zeros((2, 1280))).signal.shape
    (2, 1280)
    """

    info: RecordingInfo
    signal: np.ndarray


@dataclass(frozen=True)
class Source:
    """Files that are read together and hold one or more recordings of one person.

    Parameters
    ----------
    name : str
        Unique in its data set, and the same on every machine: as a rule, the relative path.
    person : str
        Whose recordings the files hold.
    files : tuple of Path
        Every file that decides what is read, sidecars included. If the content of one changes,
        the jobs that used it run again.
    details : tuple of (str, str)
        Whatever else the reader needs, as names and values, such as the day that a table gives.
        A change here also runs those jobs again.

    Examples
    --------
    >>> source = Source("ann/1.edf", "ann", (Path("lab/ann/1.edf"),), details=(("day", "2"),))
    >>> dict(source.details)["day"]
    '2'
    """

    name: str
    person: str
    files: tuple[Path, ...]
    details: tuple[tuple[str, str], ...] = ()
