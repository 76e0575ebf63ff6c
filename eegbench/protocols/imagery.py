"""The imagery ladder: left or right hand? An example is one trial, from its cue."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import cache
from typing import Literal

import numpy as np
from pydantic import Field, model_validator

from eegbench.errors import UnsupportedError
from eegbench.groups import grouped
from eegbench.protocols.base import Protocol, require_people
from eegbench.protocols.split import Spans, Split
from eegbench.protocols.windowing import (
    Recordings,
    by_person,
    is_unbroken,
    memoized,
    origins_of,
    owners_of,
)

CLASSES = ["left_hand", "right_hand"]
EVENTS_NAMED = 12


class Imagery(Protocol):
    """The base of protocols that ask which hand a person imagined moving.

    An example is one trial, labelled `left_hand` or `right_hand`. A subclass sets `name` and
    `summary`, and implements `divide`. Its fields are its settings, which `--set` changes.

    Parameters
    ----------
    window : float
        Seconds in a trial.
    delay : float
        Seconds from the cue to the trial's start.
    left_events, right_events : tuple of str
        The labels of each hand's cues.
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
    control : {"shuffled-labels", "mains", "muscle", "eyes", "periodic"}, optional
        Learn from shuffled labels, or only from mains hum, from above 30 Hz, from the frontal
        channels, or from the signal without its 1/f background.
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

    window: float = Field(4.0, ge=0.1, le=60, description="seconds in a trial")
    delay: float = Field(0.0, description="seconds from the cue to the trial's start")
    left_events: tuple[str, ...] = Field(("left_hand", "left"), min_length=1)
    right_events: tuple[str, ...] = Field(("right_hand", "right"), min_length=1)
    align: bool | Literal["calibration"] = Field(
        False, description="whiten each person's day by the mean covariance of its trials"
    )

    @model_validator(mode="after")
    def _hands_differ(self) -> "Imagery":
        if both := {*map(_normalised, self.left_events)} & {*map(_normalised, self.right_events)}:
            raise ValueError(f"{min(both)} is in both left_events and right_events")
        return self

    def usable(self, recordings: Recordings) -> list[int]:
        trials = self.trials(recordings, range(len(recordings)))
        if trials.labels != CLASSES:
            labels = sorted({event.label for info in recordings for event in info.events})
            labels = [f'"{label}"' if "," in label else label for label in labels]
            raise UnsupportedError(
                f"it needs trials of {self.window:g} s for both hands; name their events with the "
                f"settings left_events and right_events, in quotes if a name holds commas "
                f"(events: {', '.join(labels[:EVENTS_NAMED]) or 'none'})"
            )
        return sorted(trials.recordings)

    def trials(self, recordings: Recordings, indices: Collection[int]) -> Spans:
        """Find the trials that lie whole within an unbroken stretch, labelled with their hand.

        Parameters
        ----------
        recordings : sequence of RecordingInfo
            All recordings of the run.
        indices : collection of int
            Those of them to search.
        """
        events = self.left_events, self.right_events
        trials = memoized(_all_trials, recordings, events, self.states, self.delay, self.window)
        trials = trials.of_recordings(list(indices))
        return replace(trials, is_aligned=True) if self.align else trials

    def fold(
        self, recordings: Recordings, train: Spans, test: Spans, random: np.random.Generator
    ) -> list[Split]:
        """Make one fold and hold out its validation; or make none, if a side lacks a hand.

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
        return [Split(train, validation, test)] if train.labels == test.labels == CLASSES else []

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


def _all_trials(
    recordings: Recordings,
    events: tuple[Collection[str], ...],
    states: Collection[str] | None,
    delay: float,
    window: float,
) -> Spans:
    hand_of = {
        _normalised(name): hand
        for hand, names in zip(CLASSES, events, strict=True)
        for name in names
    }

    @cache
    def hand(label: str) -> str:
        name = _normalised(label)
        return hand_of.get(name) or hand_of.get(
            name.partition("/")[0], ""
        )  # `left` names `left/11`

    found = [
        (index, start + delay, label)
        for index, info in enumerate(recordings)
        if states is None or info.state in states
        for start, label in sorted({(e.start, hand(e.label)) for e in info.events})
        if label and is_unbroken(info, start + delay, window)
    ]
    recording, starts, hands = zip(*found, strict=True) if found else ((), (), ())
    return Spans(np.array(recording, int), np.array(starts), window, np.array(hands, str))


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

        needs = "trials of both hands both early and late in a day"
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
    network_budgets = {"cpu": {"folds": 3}}

    folds: int | None = Field(None, ge=2, description="of people; none leaves one out")

    def n_calibration_trials(self) -> int:
        return 0

    def divide(
        self, recordings: Recordings, usable: list[int], random: np.random.Generator
    ) -> list[Split]:
        trials = self.trials(recordings, usable)
        number_of: dict[str, int] = {}  # numbers are compared far more quickly than names
        names = owners_of(recordings, trials).tolist()
        owners = np.array([number_of.setdefault(name, len(number_of)) for name in names])
        people = list(number_of.values())
        require_people(len(people), 2, "trials")
        is_calibration = np.zeros(len(trials), dtype=bool)
        for person in people:
            is_calibration[np.flatnonzero(owners == person)[: self.n_calibration_trials()]] = True
        folds = []
        for tested in self._test_groups(people, random):
            is_test = np.isin(owners, tested) & ~is_calibration
            folds += self.fold(recordings, trials[~is_test], trials[is_test], random)
        require_people(len(folds), 1, "trials of both hands to test on")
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
                "it needs trials of both hands in both data sets; "
                "to identify people instead, run `ladder`, or give task='identification'"
            )
        return folds
