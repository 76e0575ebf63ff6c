"""The rungs on which a method is tested on the people that it was trained on."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from pydantic import Field, model_validator

from eegbench.groups import grouped
from eegbench.protocols.base import require_people, require_states
from eegbench.protocols.identification import Identification
from eegbench.protocols.split import Split
from eegbench.protocols.windowing import Recordings, before, by_person, last_share, random_share
from eegbench.recording import RecordingInfo


class RandomWindows(Identification):
    name = "random-windows"
    summary = "a random fifth of half-overlapping windows, as in many papers"

    test_share: float = Field(0.2, gt=0, le=0.5)

    def divide(
        self, recordings: Recordings, usable: list[int], random: np.random.Generator
    ) -> list[Split]:
        windows = self.training_windows(recordings, usable)
        train, test = random_share(windows, self.test_share, random)
        return self.closed_set(recordings, train, test, random, "three windows")


class LaterTime(Identification):
    name = "later-time"
    summary = "the last fifth of each recording, after a gap"

    test_share: float = Field(0.2, gt=0, le=0.5)
    gap: float = Field(5.0, ge=0, description="seconds left out before the test part")

    def divide(
        self, recordings: Recordings, usable: list[int], random: np.random.Generator
    ) -> list[Split]:
        test = last_share(self.test_windows(recordings, usable), self.test_share)
        train = before(self.training_windows(recordings, usable), test, recordings, self.gap)
        needs = f"a recording long enough for both parts and a gap of {self.gap:g} s"
        return self.closed_set(recordings, train, test, random, needs)


class OtherRun(Identification):
    name = "other-run"
    summary = "the later half of each person's recordings of one day"

    def divide(
        self, recordings: Recordings, usable: list[int], random: np.random.Generator
    ) -> list[Split]:
        earlier, later = [], []
        for days in _days_of_each_person(recordings, usable):
            fullest_day = max(days, key=len)
            middle = (len(fullest_day) + 1) // 2
            earlier += fullest_day[:middle]
            later += fullest_day[middle:]
        train = self.training_windows(recordings, earlier)
        test = self.test_windows(recordings, later)
        return self.closed_set(recordings, train, test, random, "two recordings of one day")


class OtherState(Identification):
    name = "other-state"
    summary = "a mental state not trained on: rest to task, where there is rest"

    train_states: tuple[str, ...] | None = Field(None, min_length=1)
    test_states: tuple[str, ...] | None = Field(None, min_length=1)
    enrol_share: float | None = Field(
        None, gt=0, le=0.5, description="enrol from this first share of each test recording"
    )

    @model_validator(mode="after")
    def _sides_differ(self) -> "OtherState":
        if both := set(self.train_states or ()) & set(self.test_states or ()):
            raise ValueError(f"{min(both)} is in both train_states and test_states")
        return self

    def divide(
        self, recordings: Recordings, usable: list[int], random: np.random.Generator
    ) -> list[Split]:
        named = (*(self.train_states or ()), *(self.test_states or ()))
        require_states(recordings, named)
        trained, tested = self._split_states([recordings[index] for index in usable])
        complete = [
            index
            for indices in by_person(recordings, usable).values()
            if {state for index in indices for state in recordings[index].states}.issuperset(named)
            for index in indices
        ]
        needs = "two mental states"
        if not trained or not tested:
            complete = []
        elif named:
            needs = f"the states {', '.join(named)}"
        else:
            needs = f"both {' or '.join(trained)} and {' or '.join(tested)}"
        train = self.training_windows(recordings, complete, trained)
        test = self.test_windows(recordings, complete, tested)
        (split,) = self.closed_set(recordings, train, test, random, needs)
        if self.enrol_share is None:
            return [split]
        probes = last_share(split.test, 1 - self.enrol_share)
        enrol = before(split.test, probes, recordings)
        require_people(len(enrol.labels), len(split.test.labels), "windows to enrol from")
        return [replace(split, test=probes, enrol=enrol)]

    def _split_states(self, recordings: Sequence[RecordingInfo]) -> tuple[list[str], list[str]]:
        """Return the states to train on and to test on. Without rest, the last is tested."""
        present = dict.fromkeys(state for info in recordings for state in info.states if state)
        states = [state for state in present if self.states is None or state in self.states]
        rest = [state for state in states if any(state in info.rest_states for info in recordings)]
        if self.train_states:
            trained = list(self.train_states)
        elif self.test_states:
            trained = [state for state in states if state not in self.test_states]
        else:
            trained = rest if 0 < len(rest) < len(states) else states[:-1]
        return trained, list(self.test_states or [s for s in states if s not in trained])


class OtherDay(Identification):
    name = "other-day"
    summary = "each person's last day, trained on the earlier ones"

    def divide(
        self, recordings: Recordings, usable: list[int], random: np.random.Generator
    ) -> list[Split]:
        earlier, later = [], []
        for *first_days, last_day in _days_of_each_person(recordings, usable):
            earlier += [index for day in first_days for index in day]
            later += last_day
        train = self.training_windows(recordings, earlier)
        test = self.test_windows(recordings, later)
        return self.closed_set(recordings, train, test, random, "recordings of two days")


def _days_of_each_person(recordings: Recordings, usable: list[int]) -> Iterator[list[list[int]]]:
    for indices in by_person(recordings, usable).values():
        yield list(grouped(indices, lambda index: recordings[index].day).values())
