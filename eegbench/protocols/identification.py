"""What the rungs of the identification ladder share. An example is a window."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from eegbench.errors import UnsupportedError
from eegbench.protocols import controls
from eegbench.protocols.base import Protocol, require_people
from eegbench.protocols.split import Spans, Split
from eegbench.protocols.windowing import Recordings, cut_windows

FEWEST = 2  # to make a false claim, to train on and to test
DEFAULT_SHARE = 0.4


def with_threshold_people(
    folds: Sequence[Split], share: float, random: np.random.Generator
) -> list[Split]:
    """Set people aside for the thresholds. They are neither trained nor tested on.

    They are those whom the next fold tests; or, if there is no such fold, some of the fold's own.
    A fold that cannot spare two stays as it is.
    """
    # One order for all, so that folds which share a fit go on sharing it.
    order = random.permutation(sorted({p for fold in folds for p in fold.test.labels})).tolist()
    found = []
    for index, fold in enumerate(folds):
        tested = set(fold.test.labels)
        others = (*folds[index + 1 :], *folds[:index])
        source = next((other for other in others if tested.isdisjoint(other.test.labels)), fold)
        offered = set(source.test.labels) & set(source.gallery.labels)
        most = int(share * len(tested if source is fold else fold.train.labels))
        found.append(_set_aside(fold, source, [p for p in order if p in offered][:most]))
    return found


def _set_aside(fold: Split, source: Split, people: list[str]) -> Split:
    train, validation, gallery, test = (
        part.of_labels(sorted(set(part.labels) - set(people)))
        for part in (fold.train, fold.validation, fold.gallery, fold.test)
    )
    if min(len(people), len(train.labels), len(test.labels)) < FEWEST:
        return fold
    rest = replace(fold, train=train, validation=validation, test=test)
    rest = rest if fold.enrol is None else replace(rest, enrol=gallery)
    probes, enrol = source.test.of_labels(people), source.gallery.of_labels(people)
    return replace(rest, threshold=replace(rest, test=probes, enrol=enrol))


class Identification(Protocol):
    """The base of protocols that ask who a window of EEG comes from.

    A subclass sets `name` and `summary`, and implements `divide`. Its fields are its settings,
    which `--set` changes.

    Parameters
    ----------
    window : float
        Seconds in an example.
    overlap : float
        The share of a training window that the next one covers too, from 0 to 0.95.
    test_overlap : float
        The same for test and enrolment windows.
    probe_seconds : float, optional
        Average the scores of as many windows as make up this time. A multiple of `window`.
    enrol_seconds : float, optional
        Enrol only so many of each person's first seconds.
    gallery_size : int, optional
        Deal the people into galleries of this size, each a fold.
    threshold_share : float, optional
        Set aside at most this share of the training people, to fix thresholds on. The settings
        `fmr` and `open_set` make it 0.4.
    states : tuple of str, optional
        Use only these states.
    validation : {"last", "random"}
        Which training examples are held out: the last of each recording, or a random draw.
    validation_share : float
        The share that is held out, from 0 to 0.5.
    score_on : {"validation", "inner"}, optional
        In place of the test data, score the validation examples, or apply the same protocol to
        the training data alone. No fold's test data is scored, so use it to choose settings.
    control : {"shuffled-labels", "mains", "muscle", "eyes", "aperiodic", "periodic"}, optional
        Learn from shuffled labels, or only from mains hum, from above 30 Hz, from the frontal
        channels, from the 1/f background, or from the signal without that background.
    channel_count : int, optional
        Use so many channels, spread over the head.

    Examples
    --------
    >>> class FirstRun(Identification):
    ...     name, summary = "first-run", "trained on run 1, and tested on the others"
    ...
    ...     def divide(self, recordings, usable, random):
    ...         first = {index for index in usable if recordings[index].run == "1"}
    ...         train = self.training_windows(recordings, first)
    ...         test = self.test_windows(recordings, set(usable) - first)
    ...         return self.closed_set(recordings, train, test, random, "two runs")
    >>> recordings = [
    ...     RecordingInfo(person + run, person, "1", run, "rest", ("Cz",), 128.0, 1280)
    ...     for person in ("ann", "bo") for run in "12"
    ... ]
    >>> (fold,) = FirstRun(window=2).splits(recordings, seed=0)
    >>> len(fold.test), fold.test.recordings
    (10, {1, 3})
    """

    task = "identification"

    overlap: float = Field(0.5, ge=0, le=0.95, description="of training windows")
    test_overlap: float = Field(0.0, ge=0, le=0.95, description="of test and enrolment windows")
    probe_seconds: PositiveFloat | None = Field(
        None, description="average the scores of as many windows as make up this time"
    )
    enrol_seconds: PositiveFloat | None = Field(None, description="each person's first")
    gallery_size: int | None = Field(None, ge=2, description="deal the people into such galleries")
    threshold_share: float | None = Field(
        None, gt=0, le=0.8, description="the most training people set aside for fmr and open_set"
    )

    @model_validator(mode="after")
    def _whole_windows(self) -> "Identification":
        n_windows = (self.probe_seconds or self.window) / self.window
        if abs(n_windows - round(n_windows)) > 1e-6 or n_windows < 1 - 1e-6:
            raise ValueError("probe_seconds must be a multiple of window")
        if self.probe_seconds and self.test_overlap:
            raise ValueError("probe_seconds needs test_overlap=0")
        return self

    def narrowed(self, folds: list[Split], random: np.random.Generator) -> list[Split]:
        if self.enrol_seconds:
            folds = [controls.with_enrolment(fold, self.enrol_seconds) for fold in folds]
        if size := self.gallery_size:
            most = max(len(fold.test.labels) for fold in folds)
            require_people(most, size, "a place in one fold")
            folds = [
                part for fold in folds for part in controls.with_gallery_size(fold, size, random)
            ]
        if self.probe_seconds:
            n_windows = round(self.probe_seconds / self.window)
            folds = [controls.with_long_probes(fold, n_windows) for fold in folds]
        if self.threshold_share:
            folds = with_threshold_people(folds, self.threshold_share, random)
        return folds

    def usable(self, recordings: Recordings) -> list[int]:
        usable = self.test_windows(recordings, range(len(recordings))).recordings
        if not usable:
            raise UnsupportedError(f"no recording holds an unbroken window of {self.window:g} s")
        return sorted(usable)

    def training_windows(
        self, recordings: Recordings, indices: Collection[int], states: Collection[str] = ()
    ) -> Spans:
        """Cut recordings into windows that overlap by `overlap`, labelled with their person.

        Parameters
        ----------
        recordings : sequence of RecordingInfo
            All recordings of the run.
        indices : collection of int
            Those of them to cut.
        states : collection of str
            Cut only these states. By default the protocol's own `states` decide.
        """
        return cut_windows(recordings, indices, self.window, self.overlap, states or self.states)

    def test_windows(
        self, recordings: Recordings, indices: Collection[int], states: Collection[str] = ()
    ) -> Spans:
        """Cut recordings into windows that overlap by `test_overlap`, labelled with their person.

        Parameters
        ----------
        recordings : sequence of RecordingInfo
            All recordings of the run.
        indices : collection of int
            Those of them to cut.
        states : collection of str
            Cut only these states. By default the protocol's own `states` decide.
        """
        return cut_windows(
            recordings, indices, self.window, self.test_overlap, states or self.states
        )

    def closed_set(
        self,
        recordings: Recordings,
        train: Spans,
        test: Spans,
        random: np.random.Generator,
        needs: str,
    ) -> list[Split]:
        """Make the one fold of the people who are on both sides, and hold out its validation.

        Parameters
        ----------
        recordings : sequence of RecordingInfo
            All recordings of the run.
        train, test : Spans
            The windows of each side.
        random : numpy.random.Generator
            The only source of randomness.
        needs : str
            What a person must have to be on both sides, such as "two days". It completes the
            message of the UnsupportedError that is raised if fewer than two people have it.
        """
        people = sorted(set(train.labels) & set(test.labels))
        require_people(len(people), 2, needs)
        train, validation = self.hold_out(recordings, train.of_labels(people), random)
        return [Split(train, validation, test.of_labels(people))]
