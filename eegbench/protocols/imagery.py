"""The imagery ladder: which movement was imagined? An example is one trial, from its cue."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from eegbench.datasets.corpus import Corpus
from eegbench.errors import InputError, UnsupportedError
from eegbench.groups import grouped
from eegbench.io.console import say
from eegbench.protocols import controls
from eegbench.protocols.alignment import aligned_on_calibration
from eegbench.protocols.base import Protocol, require_people
from eegbench.protocols.split import EPSILON_SECONDS, Spans, Split
from eegbench.protocols.windowing import (
    Recordings,
    by_person,
    is_unbroken,
    memoized,
    origins_of,
    owners_of,
)
from eegbench.recording import Event

CLASSES = ["left_hand", "right_hand"]
EVENTS_NAMED = 12
WHOLE_TRIAL_SECONDS = 4.0
LEAST_WINDOW_SECONDS = 0.5
LONGEST_CUE_SECONDS = 2.0  # a shorter event is a trigger or the cue's picture, and not the trial
FILTER_REACH_SECONDS = 0.5  # by which a filter spreads what follows the cue to before it
Cues = tuple[tuple[str, tuple[str, ...]], ...]


class Imagery(Protocol):
    """The base of protocols that ask which movement a person imagined.

    An example is one trial, labelled `left_hand` or `right_hand`, or with one of `events`. A
    subclass sets `name` and `summary`, and implements `divide`. Its fields are its settings, which
    `--set` changes.

    Parameters
    ----------
    signal : {"motor", "all"}
        "motor" gives every method the electrodes of the FC, C and CP rows at 8-30 Hz. "all" gives
        it every electrode in its own band, by default for 4 s from the cue. The eyes can then give
        the answer away, so the result is flagged `whole-signal`.
    window : float
        Seconds in a trial. By default it ends 4 s after the cue, or with the data's trials.
    delay : float
        Seconds from the cue to the trial's start. By default less than 0.5 only if `window` would
        else outlast the data's trials.
    left_events, right_events : tuple of str
        The labels of each hand's cues.
    events : tuple of str, optional
        In place of the two hands: the labels of two or more cues, each of which is a class.
    align : bool or "calibration"
        Whiten each person's day by the mean covariance of its trials. That uses unlabelled test
        data, and is flagged `adapts-to-test`. "calibration" takes the covariance from a person's
        calibration trials or earlier trials alone.
    states : tuple of str, optional
        Use only these states.
    validation : {"last", "random"}
        Which training examples are held out: the last of each recording, or a random draw.
    validation_share : float
        The share that is held out, from 0 to 0.5.
    score_on : {"validation", "inner"}, optional
        In place of the test data, score the validation examples, or apply the same protocol to
        the training data alone. No fold's test data is scored, so use it to choose settings.
    control : {"shuffled-labels", "mains", "muscle", "eyes", "periodic", "slow", "before-cue"}
        Learn from shuffled labels, or only from mains hum, from above 30 Hz, from the frontal
        channels, from the signal without its 1/f background, from below 4 Hz, or from before the
        cue. By default there is none.
    channel_count : int, optional
        Use so many channels, spread over the head.

    Examples
    --------
    >>> class FirstRun(Imagery):
    ...     name, summary = "first-run", "trained on run 1, and tested on the others"
    ...
    ...     def divide(self, recordings, usable, random):
    ...         first = {index for index in usable if recordings[index].run == "1"}
    ...         train = self.trials(recordings, first)
    ...         test = self.trials(recordings, set(usable) - first)
    ...         return self.fold(recordings, train, test, random)
    >>> cues = (Event(0, 4, "left_hand"), Event(5, 9, "right_hand"))
    >>> recordings = [
    ...     RecordingInfo(run, "ann", "1", run, "imagery", ("Cz",), 128.0, 1280, events=cues)
    ...     for run in "12"
    ... ]
    >>> (fold,) = FirstRun(delay=0.5).splits(recordings, seed=0)
    >>> fold.test.start, fold.test.labels
    (array([0.5, 5.5]), ['left_hand', 'right_hand'])
    """

    task = "imagery"

    signal: Literal["motor", "all"] = Field(
        "motor", description="the FC, C and CP rows at 8-30 Hz, or all that a method wants"
    )
    window: float = Field(3.5, ge=0.1, le=60, description="seconds in a trial, if it lasts so long")
    delay: float = Field(0.5, description="seconds from the cue to the trial's start")
    left_events: tuple[str, ...] = Field(("left_hand", "left"), min_length=1)
    right_events: tuple[str, ...] = Field(("right_hand", "right"), min_length=1)
    events: tuple[str, ...] | None = Field(
        None, min_length=2, description="the cues that are the classes, in place of the two hands"
    )
    align: bool | Literal["calibration"] = Field(
        False, description="whiten each person's day by the mean covariance of its trials"
    )

    @model_validator(mode="after")
    def _classes_differ(self) -> "Imagery":
        if both := {*map(_normalised, self.left_events)} & {*map(_normalised, self.right_events)}:
            raise ValueError(f"{min(both)} is in both left_events and right_events")
        if self.events and len({*map(_normalised, self.events)}) < len(self.events):
            raise ValueError("events names a cue twice")
        if self.events and not (self._is_usual("left_events") and self._is_usual("right_events")):
            raise ValueError("events replaces left_events and right_events")
        return self

    def _is_usual(self, name: str) -> bool:
        return getattr(self, name) == Imagery.model_fields[name].default

    @property
    def cues(self) -> Cues:
        """Each class, in sorted order, with the labels of its cues."""
        if self.events:
            return tuple((name, (name,)) for name in sorted(self.events))
        return tuple(zip(CLASSES, (self.left_events, self.right_events), strict=True))

    @property
    def classes(self) -> list[str]:
        """The possible answers, sorted."""
        return [name for name, _ in self.cues]

    @property
    def is_limited(self) -> bool:
        """Whether methods see only the motor signal."""
        return self.signal == "motor" and self.control not in controls.BEYOND_MOTOR

    @property
    def sees_whole_signal(self) -> bool:
        """Whether the limit to the motor signal is lifted."""
        return self.signal == "all"

    def allowing(self, stated: Mapping[str, Any]) -> Self:
        """Lift the limit, and say so, if a method's `stated` settings ask for a wider band."""
        if not (self.is_limited and (wider := controls.beyond_motor_band(stated))):
            return self
        if "signal" in self.model_fields_set:
            raise InputError(
                f"The setting {wider[0]} lets in more than the 8-30 Hz of signal=motor. "
                f"Leave it out, or set signal=all."
            )
        _say_lifted(wider[0])
        return self.model_copy(update={"signal": "all"})

    def forced_settings(
        self, method: Mapping[str, Any], stated: Collection[str] = ()
    ) -> dict[str, Any]:
        """Give the band that replaces a `method`'s. Its `stated` settings may narrow 8-30 Hz."""
        forced = controls.forced_settings(self.control, method, self.signal)
        kept = {*stated} & {*controls.MOTOR_BAND} if self.is_limited else ()
        return forced | {name: method[name] for name in kept}

    def why_unsupported(self, method: Mapping[str, Any]) -> str:
        """Refuse a `method` that mirrors trials, unless the classes are the two hands."""
        hands = [_normalised(name).removesuffix("_hand") for name in self.classes]
        if method.get("mirror") and sorted(hands) != ["left", "right"]:
            return "the mirror needs the two hands as classes, not `events`; set mirror=false"
        return ""

    def channels(self, offered: Sequence[str], sfreq: float) -> Sequence[str]:
        """Choose which of the `offered` channels a method sees. `sfreq` is their rate in Hz."""
        offered = controls.motor_channels(offered) if self.is_limited else offered
        return super().channels(offered, sfreq)

    def knowing(self, corpus: Corpus) -> Self:
        """Give this protocol with a `delay` and a `window` that fit the trials of `corpus`.

        Neither is changed if it was given.
        """
        is_delay_free, is_window_free = (
            name not in self.model_fields_set and self._is_usual(name)
            for name in ("delay", "window")
        )
        delay, window = self.delay, self.window
        if not self.is_limited:  # the eyes answer the cue at once
            delay = 0.0 if is_delay_free else delay
            window = WHOLE_TRIAL_SECONDS if is_window_free else window
        lasts = memoized(_usual_length, corpus.recordings, self.cues, self.states)
        if is_window_free and lasts - delay >= LEAST_WINDOW_SECONDS:
            window = min(window, round(lasts - delay, 2))
        if is_delay_free:
            delay = min(delay, max(0.0, round(lasts - window, 2)))
        return self.model_copy(update={"delay": delay, "window": window})

    def usable(self, recordings: Recordings) -> list[int]:
        trials = self.trials(recordings, range(len(recordings)))
        if trials.labels != self.classes:
            labels = sorted({event.label for info in recordings for event in info.events})
            labels = [f'"{label}"' if "," in label else label for label in labels]
            lacking = [name for name in self.classes if name not in trials.labels]
            settings = "setting events" if self.events else "settings left_events and right_events"
            raise UnsupportedError(
                f"it needs trials of {self.window:g} s, {self._offset:g} s after the cue, for "
                f"{lacking[0] if self.events else 'both hands'}; name their events with the "
                f"{settings}, in quotes if a name holds commas "
                f"(events: {', '.join(labels[:EVENTS_NAMED]) or 'none'})"
            )
        return sorted(trials.recordings)

    @property
    def _offset(self) -> float:
        return -self.window - FILTER_REACH_SECONDS if self.control == "before-cue" else self.delay

    def trials(self, recordings: Recordings, indices: Collection[int]) -> Spans:
        """Find the trials that lie whole within an unbroken stretch, labelled with their class.

        Parameters
        ----------
        recordings : sequence of RecordingInfo
            All recordings of the run.
        indices : collection of int
            Those of them to search.
        """
        wanted = self.cues, self.states, self._offset, self.window
        trials = memoized(_all_trials, recordings, *wanted).of_recordings(list(indices))
        return replace(trials, is_aligned=True) if self.align is True else trials

    @property
    def aligns_on_calibration(self) -> bool:
        """Whether test trials are aligned on other trials than themselves."""
        return self.align == "calibration"

    def splits(self, recordings: Recordings, seed: int | np.random.Generator) -> list[Split]:
        folds = super().splits(recordings, seed)
        if self.aligns_on_calibration:
            return [aligned_on_calibration(recordings, fold) for fold in folds]
        return folds

    def fold(
        self, recordings: Recordings, train: Spans, test: Spans, random: np.random.Generator
    ) -> list[Split]:
        """Make one fold and hold out its validation; or make none, if a side lacks a class.

        Parameters
        ----------
        recordings : sequence of RecordingInfo
            All recordings of the run.
        train, test : Spans
            The trials of each side.
        random : numpy.random.Generator
            The only source of randomness.
        """
        train, validation = self.hold_out(recordings, train, random)
        is_whole = train.labels == test.labels == self.classes
        return [Split(train, validation, test)] if is_whole else []

    def for_each_person(
        self,
        recordings: Recordings,
        usable: list[int],
        random: np.random.Generator,
        sides: Callable[[Spans], tuple[Spans, Spans]],
        needs: str,
    ) -> list[Split]:
        """Make one fold for each person, who is trained and tested on their own trials.

        Parameters
        ----------
        recordings, usable, random
            As `divide` gets them.
        sides : callable
            Divides one person's trials into those for training and those for the test.
        needs : str
            What a person must have, such as "trials on two days". It completes the message of the
            UnsupportedError that is raised if nobody has it.
        """
        folds = [
            fold
            for indices in by_person(recordings, usable).values()
            for fold in self.fold(recordings, *sides(self.trials(recordings, indices)), random)
        ]
        require_people(len(folds), 1, needs)
        return folds


@cache
def _say_lifted(setting: str) -> None:
    say(
        f"Note: {setting} lets in more than the motor signal's 8-30 Hz, so signal=all is used: "
        f"every electrode, from the cue on. Such a result is flagged, and ranked apart."
    )


def _cued(
    recordings: Recordings, cues: Cues, states: Collection[str] | None
) -> Iterator[tuple[int, list[Event]]]:
    """Yield each recording's index, and its cues in time order, labelled with their class."""
    class_of = {_normalised(label): name for name, labels in cues for label in labels}

    @cache
    def named(label: str) -> str:
        whole = _normalised(label)
        return class_of.get(whole) or class_of.get(whole.partition("/")[0], "")  # as in `left/11`

    for index, info in enumerate(recordings):
        if states is None or info.state in states:
            stops = {(event.start, named(event.label)): event.stop for event in sorted(info.events)}
            yield index, [Event(at, stops[at, name], name) for at, name in sorted(stops) if name]


def _all_trials(
    recordings: Recordings, cues: Cues, states: Collection[str] | None, delay: float, window: float
) -> Spans:
    found = [
        (index, cue.start + delay, cue.label)
        for index, events in _cued(recordings, cues, states)
        for cue in events
        if is_unbroken(recordings[index], cue.start + delay, window)
    ]
    recording, starts, labels = zip(*found, strict=True) if found else ((), (), ())
    return Spans(np.array(recording, int), np.array(starts), window, np.array(labels, str))


def _usual_length(recordings: Recordings, cues: Cues, states: Collection[str] | None) -> float:
    """Return the seconds that three trials in four last, in each data set.

    A trial ends with its event, at the next cue, or at a break.
    """
    lengths: dict[str, list[float]] = {}
    for index, events in _cued(recordings, cues, states):
        info = recordings[index]
        ends = np.sort([*(cue.start for cue in events), *(stop for _, stop in info.stretches)])
        nexts = np.searchsorted(ends, [cue.start + EPSILON_SECONDS for cue in events])
        for cue, end in zip(events, np.append(ends, np.inf)[nexts].tolist(), strict=True):
            is_trial = cue.stop - cue.start >= LONGEST_CUE_SECONDS
            stop = min(cue.stop, end) if is_trial else end
            lengths.setdefault(info.origin, []).append(stop - cue.start)
    usual = min((sorted(each)[len(each) // 4] for each in lengths.values()), default=np.inf)
    return float(np.floor(100 * (usual + EPSILON_SECONDS)) / 100)


def _normalised(label: str) -> str:
    return label.strip().lower().replace(" ", "_").replace("-", "_")


def _days(recordings: Recordings, trials: Spans) -> np.ndarray:
    return np.array([recordings[index].day for index in trials.recording])


class WithinDay(Imagery):
    name = "within-day"
    summary = "trials drawn from a person's day, trained on the rest of that day"

    folds: int = Field(5, ge=2, description="of each day; each has its share of every class")

    def divide(
        self, recordings: Recordings, usable: list[int], random: np.random.Generator
    ) -> list[Split]:
        folds = []
        for day in grouped(usable, lambda at: (recordings[at].person, recordings[at].day)).values():
            trials = self.trials(recordings, day)
            dealt = np.lexsort([random.random(len(trials)), trials.codes]).argsort() % self.folds
            for fold in range(self.folds):
                folds += self.fold(recordings, trials[dealt != fold], trials[dealt == fold], random)
        require_people(len(folds), 1, "two trials of every class in a day")
        return folds


class SameDay(Imagery):
    name = "same-day"
    summary = "a person's later trials of one day, trained on the earlier ones"

    test_share: float = Field(0.2, gt=0, le=0.5)

    def divide(
        self, recordings: Recordings, usable: list[int], random: np.random.Generator
    ) -> list[Split]:
        def sides(trials: Spans) -> tuple[Spans, Spans]:
            days = _days(recordings, trials)
            trials = trials[days == days[-1]]
            is_late = np.arange(len(trials)) >= round(len(trials) * (1 - self.test_share))
            return trials[~is_late], trials[is_late]

        needs = "trials of every class both early and late in a day"
        return self.for_each_person(recordings, usable, random, sides, needs)


class LastDay(Imagery):
    name = "other-day"
    summary = "a person's last day, trained on their earlier days"

    def divide(
        self, recordings: Recordings, usable: list[int], random: np.random.Generator
    ) -> list[Split]:
        def sides(trials: Spans) -> tuple[Spans, Spans]:
            days = _days(recordings, trials)
            return trials[days != days[-1]], trials[days == days[-1]]

        return self.for_each_person(recordings, usable, random, sides, "trials on two days")


class NewPerson(Imagery):
    name = "new-person"
    summary = "a person not trained on"

    folds: int | None = Field(5, ge=2, description="of people; none leaves one out")

    def divide(
        self, recordings: Recordings, usable: list[int], random: np.random.Generator
    ) -> list[Split]:
        trials = self.trials(recordings, usable)
        number_of: dict[str, int] = {}  # numbers are compared far more quickly than names
        names = owners_of(recordings, trials).tolist()
        owners = np.array([number_of.setdefault(name, len(number_of)) for name in names])
        people = list(number_of.values())
        require_people(len(people), 2, "trials")
        folds = []
        for tested in self._test_groups(people, random):
            is_test = np.isin(owners, tested)
            folds += self.fold(recordings, trials[~is_test], trials[is_test], random)
        require_people(len(folds), 1, "trials of every class to test on")
        return folds

    def _test_groups(self, people: list[int], random: np.random.Generator) -> Sequence[list[int]]:
        if self.folds is None or self.folds >= len(people):
            return [[person] for person in people]
        dealt = random.permutation(people).tolist()
        return [dealt[fold :: self.folds] for fold in range(self.folds)]


class OtherDataset(Imagery):
    name = "other-dataset"
    summary = "the people of one data set, trained on another, on the channels that both have"
    takes_pair = True

    train_days: tuple[str, ...] | None = Field(None, description="none takes all")
    test_days: tuple[str, ...] | None = Field(None, description="none takes all")

    def divide(
        self, recordings: Recordings, usable: list[int], random: np.random.Generator
    ) -> list[Split]:
        *trained, tested = origins_of(recordings)
        sides: tuple[list[int], list[int]] = [], []
        for origin in (*trained, tested):
            days = self.test_days if origin == tested else self.train_days
            found = [index for index in usable if recordings[index].origin == origin]
            if missing := sorted(set(days or ()) - {recordings[index].day for index in found}):
                raise UnsupportedError(f"{origin} has no trials on day {missing[0]}")
            on_days = [index for index in found if not days or recordings[index].day in days]
            sides[origin == tested].extend(on_days)
        train, test = (self.trials(recordings, side) for side in sides)
        folds = self.fold(recordings, train, test, random)
        if not folds:
            raise UnsupportedError(
                "it needs trials of every class in both data sets; "
                "to identify people instead, run `ladder`, or give task='identification'"
            )
        return folds
