"""What every protocol provides, with the development splits that `score_on` asks for."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from eegbench.datasets.corpus import Corpus
from eegbench.errors import UnsupportedError
from eegbench.io.console import count
from eegbench.protocols import controls
from eegbench.protocols.split import EPSILON_SECONDS, Spans, Split
from eegbench.protocols.windowing import Recordings, before, last_share, memoized, random_share
from eegbench.recording import RecordingInfo
from eegbench.settings import Settings

Task = Literal["identification", "imagery"]
ALL_IS_TESTED = (
    "one fold's training data is another's test data; "
    "choose settings under another protocol, or on other people"
)


class Protocol(Settings, ABC):
    """A rule that turns a list of recordings into splits. It never sees a signal."""

    task: ClassVar[Task]
    name: ClassVar[str]
    summary: ClassVar[str]
    budgets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    """By profile, the settings that differ from the defaults."""
    takes_pair: ClassVar[bool] = False
    """Whether it needs two data sets, as `trained>tested`."""

    window: float = Field(1.0, ge=0.1, le=60, description="seconds in an example")
    states: tuple[str, ...] | None = Field(None, description="use only these states")
    validation: Literal["last", "random"] = Field(
        "last", description="which training windows are held out"
    )
    validation_share: float = Field(0.1, ge=0, le=0.5)
    score_on: Literal["validation", "inner"] | None = Field(
        None,
        description="in place of the test data: the validation windows, "
        "or the same protocol applied to what no fold tests on",
    )
    control: controls.Control | None = Field(
        None,
        description="learn from shuffled labels, or only from mains hum, from above 30 Hz, "
        "from frontal channels, from the 1/f background, or from the signal without it; "
        "in imagery also from below 4 Hz (slow), or from before the cue",
    )
    channel_count: int | None = Field(None, ge=1, description="so many, spread over the head")

    @property
    def takes_nearest(self) -> bool:
        """Whether neighbours stand in for the electrodes that a pair's training sets lack."""
        return False

    @property
    def sees_whole_signal(self) -> bool:
        """Whether imagery's limit to the motor signal is lifted."""
        return False

    def allowing(self, stated: Mapping[str, Any]) -> Self:
        """Give this protocol as it must be for a method whose settings a user `stated`."""
        return self

    def forced_settings(
        self, method: Mapping[str, Any], stated: Collection[str] = ()
    ) -> dict[str, Any]:
        """Give the settings of the signal that replace a `method`'s, of which some are `stated`."""
        return controls.forced_settings(self.control, method)

    def why_unsupported(self, method: Mapping[str, Any]) -> str:
        """Say why a `method` with these settings cannot answer this protocol; or "" if it can."""
        return ""

    def channels(self, offered: Sequence[str], sfreq: float) -> Sequence[str]:
        """Choose which of the `offered` channels a method sees. `sfreq` is their rate in Hz."""
        if sfreq < controls.LEAST_RATE.get(self.control or "", 0):
            raise UnsupportedError(f"a rate of {sfreq:g} Hz leaves no band for the control")
        if self.control == "aperiodic" and self.task == "imagery":
            raise UnsupportedError("the 1/f background is the same in all trials of a recording")
        if self.control in ("slow", "before-cue") and self.task != "imagery":
            raise UnsupportedError(f"{self.control} is a control of imagery")
        if self.control == "eyes":
            offered = controls.frontal_channels(offered)
        return (
            controls.spread_channels(offered, self.channel_count) if self.channel_count else offered
        )

    def knowing(self, corpus: Corpus) -> Self:
        """Give this protocol with what it must know of the people of `corpus`, if anything."""
        return self

    @abstractmethod
    def usable(self, recordings: Recordings) -> list[int]:
        """Give the indices of the `recordings` that hold an example, or raise UnsupportedError."""

    @abstractmethod
    def divide(
        self, recordings: Recordings, usable: list[int], random: np.random.Generator
    ) -> list[Split]:
        """Make one Split for each fold, or raise an UnsupportedError.

        Parameters
        ----------
        recordings : sequence of RecordingInfo
            All recordings of the run. Each person's are in time order.
        usable : list of int
            The indices of those that may be used.
        random : numpy.random.Generator
            The only source of randomness.
        """

    def splits(self, recordings: Recordings, seed: int | np.random.Generator) -> list[Split]:
        """Give the folds of this protocol, with all its settings applied.

        Parameters
        ----------
        recordings : sequence of RecordingInfo
            All recordings of the run.
        seed : int or numpy.random.Generator
            Decides every random draw.
        """
        require_states(recordings, self.states or ())
        random = np.random.default_rng(seed)
        folds = self.narrowed(self._scored_on(recordings, random), random)
        if self.control == "shuffled-labels":
            return [controls.shuffled(fold, random) for fold in folds]
        return folds

    def narrowed(self, folds: list[Split], random: np.random.Generator) -> list[Split]:
        """Cut the gallery and probes of `folds` as the settings ask, drawing from `random`."""
        return folds

    def _scored_on(self, recordings: Recordings, random: np.random.Generator) -> list[Split]:
        folds = self.divide(recordings, self.usable(recordings), random)
        if self.score_on == "validation":
            return _on_validation(folds, TimesUnderTest(recordings, folds))
        return self._inner(recordings, folds, random) if self.score_on == "inner" else folds

    def _inner(
        self, recordings: Recordings, folds: list[Split], random: np.random.Generator
    ) -> list[Split]:
        """Divide again what is left of the training recordings without every fold's test data."""
        tested = TimesUnderTest(recordings, folds)
        left, trained = tested.cut_out(), set().union(*(fold.train.recordings for fold in folds))
        try:
            usable = [index for index in self.usable(left) if index in trained]
        except UnsupportedError:
            usable = []
        if not usable:
            raise UnsupportedError(f"score_on=inner has no data, as {ALL_IS_TESTED}")
        try:
            inner = self.divide(left, usable, random)
        except UnsupportedError as error:
            raise UnsupportedError(f"without the test data (score_on=inner), {error}") from None
        parts = [part for fold in inner for part in (fold.train, fold.gallery, fold.test)]
        if any(len(tested.spared(part)) < len(part) for part in parts):
            raise UnsupportedError("it cannot be applied again without its test data")
        return inner

    def hold_out(
        self, recordings: Recordings, spans: Spans, random: np.random.Generator
    ) -> tuple[Spans, Spans]:
        """Divide `spans` of `recordings` into training and validation, drawing from `random`."""
        if self.validation == "random":
            return random_share(spans, self.validation_share, random)
        validation = last_share(spans, self.validation_share)
        train = before(spans, validation, recordings)
        # A recording so short that validation would overlap all of it is kept for training.
        if train.recordings >= validation.recordings:
            return train, validation
        validation = validation.of_recordings(sorted(train.recordings))
        return before(spans, validation, recordings), validation


def require_people(found: int, wanted: int, needs: str) -> None:
    if found < wanted:
        have = {0: "nobody has", 1: "only one has"}.get(found, f"only {found} have")
        people = count(wanted, "person", "people")
        raise UnsupportedError(f"it needs {people} with {needs}, and {have} that")


def _states(recordings: Recordings) -> set[str]:
    return {state for info in recordings for state in info.states}


def require_states(recordings: Recordings, wanted: Collection[str]) -> None:
    present = memoized(_states, recordings)
    if missing := [state for state in wanted if state not in present]:
        known = ", ".join(sorted(present - {""})) or "none"
        raise UnsupportedError(f"no recording has the state {missing[0]} (states: {known})")


class TimesUnderTest:
    """The times that any fold tests on. A copy under another name is the same recording."""

    def __init__(self, recordings: Recordings, folds: Sequence[Split]) -> None:
        self.recordings = recordings
        self._signals = [info.signal_digest or info.name for info in recordings]
        pieces: dict[str, list[np.ndarray]] = {}
        for fold in folds:
            times = np.column_stack([fold.test.start, fold.test.stop])
            for index, where in fold.test.by_recording().items():
                shifted = times[where] + recordings[index].shift
                pieces.setdefault(self._signals[index], []).append(shifted)
        self._gaps = {signal: _gaps_between(np.vstack(times)) for signal, times in pieces.items()}

    def spared(self, spans: Spans) -> Spans:
        """Select the `spans` that share no sample with a test example."""
        is_spared = np.ones(len(spans), dtype=bool)
        for index, where in spans.by_recording().items():
            if (gaps := self._gaps.get(self._signals[index])) is not None:
                starts = spans.start[where] + self.recordings[index].shift
                gap = np.searchsorted(gaps[:, 0], starts + EPSILON_SECONDS) - 1
                is_spared[where] = starts + spans.seconds <= gaps[gap, 1] + EPSILON_SECONDS
        return spans[is_spared]

    def cut_out(self) -> list[RecordingInfo]:
        """Return the recordings, with a break in place of each tested time."""
        return [
            _keeping(info, self._gaps[signal] - info.shift) if signal in self._gaps else info
            for info, signal in zip(self.recordings, self._signals, strict=True)
        ]


def _on_validation(folds: list[Split], tested: TimesUnderTest) -> list[Split]:
    if not all(len(fold.validation) for fold in folds):
        raise UnsupportedError("there are no validation windows to score on")
    scored = [replace(fold, test=tested.spared(fold.validation), enrol=None) for fold in folds]
    if not any(len(fold.test) for fold in scored):
        raise UnsupportedError(f"score_on=validation has no data, as {ALL_IS_TESTED}")
    return [fold for fold in scored if len(fold.test)]


def training_part(recordings: Recordings, fold: Split) -> tuple[RecordingInfo, ...]:
    """Return the recordings, with breaks in place of all but a fold's untested training data."""
    pieces = [[np.empty((0, 2))] for _ in recordings]
    for part in (fold.train, fold.validation):
        times = np.column_stack([part.start, part.stop])
        for index, where in part.by_recording().items():
            pieces[index].append(times[where])
    trained = []
    for info, gaps in zip(recordings, map(_gaps_between, map(np.vstack, pieces)), strict=True):
        trained.append(_keeping(info, np.column_stack([gaps[:-1, 1], gaps[1:, 0]])))
    return tuple(TimesUnderTest(trained, [fold]).cut_out())


def _keeping(info: RecordingInfo, times: np.ndarray) -> RecordingInfo:
    pieces = np.concatenate([times.clip(*stretch) for stretch in info.stretches])
    kept = pieces[pieces[:, 1] - pieces[:, 0] > EPSILON_SECONDS].tolist()
    return replace(info, segments=tuple(map(tuple, kept)) or ((0.0, 0.0),))


def _gaps_between(times: np.ndarray) -> np.ndarray:
    """Return the start and stop of all time outside the rows of `times`, which may overlap."""
    starts, stops = times[np.argsort(times[:, 0])].T
    gaps = np.column_stack([[-np.inf, *np.maximum.accumulate(stops)], [*starts, np.inf]])
    return gaps[gaps[:, 1] - gaps[:, 0] > EPSILON_SECONDS]
