"""The rungs of the identification ladder: first on the people trained on, then on new people."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from eegbench.datasets import people as tables
from eegbench.datasets.corpus import Corpus
from eegbench.errors import UnsupportedError
from eegbench.formats.contents import listed
from eegbench.groups import grouped
from eegbench.protocols.base import Protocol, require_people, require_states
from eegbench.protocols.identification import Identification
from eegbench.protocols.split import Spans, Split
from eegbench.protocols.windowing import (
    Recordings,
    before,
    by_person,
    cut_windows,
    last_share,
    memoized,
    origins_of,
    random_share,
)
from eegbench.recording import RecordingInfo

GAP_SECONDS = 5.0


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


class NewPeople(Identification):
    """The base of the rungs whose test people are enrolled, and not trained on."""

    random_probes: int | None = Field(
        None, ge=1, description="draw this many probes a person, and enrol all other windows"
    )

    def enrolment_and_probes(
        self, recordings: Recordings, usable: list[int], random: np.random.Generator
    ) -> tuple[Spans, Spans]:
        """Return each person's first recording and their last, or the halves of their only one."""
        windows = self.test_windows(recordings, usable)
        if self.random_probes:
            return random_share(windows, 0.5, random, at_most=self.random_probes)
        everybody = by_person(recordings, usable).values()
        firsts = windows.of_recordings([indices[0] for indices in everybody])
        lasts = windows.of_recordings([indices[-1] for indices in everybody])
        single = [indices[0] for indices in everybody if len(indices) == 1]
        if not single:
            return firsts, lasts
        # The audit flags this, and `halving_notes` says whom it concerns.
        late = last_share(windows.of_recordings(single), 0.5)
        probed_from = np.zeros(len(recordings))
        probed_from[single] = np.inf
        np.minimum.at(probed_from, late.recording, late.start)
        probes = lasts[lasts.start >= probed_from[lasts.recording]]
        return before(firsts, late, recordings, GAP_SECONDS), probes


def halving_notes(protocol: Protocol, recordings: Recordings) -> list[str]:
    """Say who is enrolled and probed in one recording, and what that leaves in."""
    if not isinstance(protocol, NewPeople) or protocol.random_probes:
        return []
    tested = recordings[-1].origin if protocol.takes_pair else None
    counts = memoized(_recordings_of_each, recordings, protocol.window, protocol.states, tested)
    if not (single := [person for person, number in counts.items() if number == 1]):
        return []
    share = f"{len(single)} of {len(counts)} people ({listed(single, 5)})"
    return [
        f"{protocol.name}: {'all people' if len(single) == len(counts) else share} have one "
        f"recording, so they enrol with its first half and probe with its second; the fit of the "
        f"electrodes and that recording's noise can give them away (same-recording)"
    ]


def _recordings_of_each(
    recordings: Recordings, window: float, states: tuple[str, ...] | None, origin: str | None
) -> Counter[str]:
    """Count each person's recordings that hold a window."""
    indices = [index for index, info in enumerate(recordings) if origin in (None, info.origin)]
    usable = cut_windows(recordings, indices, window, 0.0, states or None).recordings
    return Counter(recordings[index].person for index in sorted(usable))


class UnseenPeople(NewPeople):
    name = "unseen-people"
    summary = "people not trained on, enrolled from their first recording, probed from their last"
    budgets = {"cpu": {"folds": 2}, "smoke": {"folds": 2}}

    folds: int = Field(5, ge=2, description="fewer if a fold would hold under two people")
    train_share: float | None = Field(
        None, gt=0, lt=1, description="in place of folds, train on this share and enrol all others"
    )
    train_group: str | None = Field(
        None, description="in place of folds, train on this group, as sex:F or age:18 to 30"
    )
    test_group: str | None = Field(None, description="and test on this one")
    _groups: dict[str, str] | str = PrivateAttr({})
    """Who is in a group that is named as COLUMN:VALUE; or why that is not known."""

    @model_validator(mode="after")
    def _groups_differ(self) -> "UnseenPeople":
        groups = {self.train_group, self.test_group}
        if groups != {None} and (None in groups or len(groups) == 1):
            raise ValueError("train_group and test_group must name two different groups")
        if self.train_share and self.train_group:
            raise ValueError("give train_share or train_group, and not both")
        return self

    def knowing(self, corpus: Corpus) -> Self:
        known = {info.group for info in corpus.recordings}
        groups = self.train_group, self.test_group
        if not (named := [group for group in groups if group and group not in known]):
            return self
        copy = self.model_copy()
        copy._groups = tables.members_of(named, corpus.dataset, corpus.people)
        return copy

    def divide(
        self, recordings: Recordings, usable: list[int], random: np.random.Generator
    ) -> list[Split]:
        # The probes have a stream of their own, so that the folds and fits do not depend on them.
        enrol, probes = self.enrolment_and_probes(recordings, usable, random.spawn(1)[0])
        testable = sorted(set(enrol.labels) & set(probes.labels))
        require_people(len(testable), 4, "data to enrol from and to probe with")
        windows = self.training_windows(recordings, usable)
        if isinstance(self._groups, str):
            raise UnsupportedError(self._groups)
        group_of = {info.person: info.group for info in recordings} | self._groups
        splits = []
        for tested in self._folds(testable, group_of, random):
            trained = [
                person
                for person in testable
                if person not in tested and self.train_group in (None, group_of[person])
            ]
            train, validation = self.hold_out(recordings, windows.of_labels(trained), random)
            splits.append(
                Split(train, validation, probes.of_labels(tested), enrol.of_labels(tested))
            )
        return splits

    def _folds(
        self, people: list[str], group_of: dict[str, str], random: np.random.Generator
    ) -> list[list[str]]:
        if self.test_group is not None:
            for group in (self.train_group, self.test_group):
                if sum(group_of[person] == group for person in people) < 2:
                    raise UnsupportedError(f"it needs two people of the group {group}")
            return [[person for person in people if group_of[person] == self.test_group]]
        drawn, n_people = random.permutation(people).tolist(), len(people)
        if self.train_share:
            return [drawn[min(max(2, round(self.train_share * n_people)), n_people - 2) :]]
        n_folds, size = min(self.folds, n_people // 2), self.gallery_size or 0
        if size > math.ceil(n_people / n_folds):  # then each gallery is a fold, with its own fit
            require_people(n_people, size + 2, f"data, {size} to enrol and 2 to train on")
            return [drawn[first : first + size] for first in range(0, n_people - size + 1, size)]
        # Dealt out group by group, so that each fold holds its share of every group.
        dealt = sorted(drawn, key=group_of.__getitem__)
        return [dealt[fold::n_folds] for fold in range(n_folds)]


class PeopleOfOtherDataset(NewPeople):
    name = "other-dataset"
    summary = "the people of one data set, enrolled and probed by a method trained on others"
    takes_pair = True

    electrodes: Literal["shared", "nearest"] = Field(
        "shared", description="with nearest, neighbours stand in for those that training lacks"
    )

    @property
    def takes_nearest(self) -> bool:
        return self.electrodes == "nearest"

    def divide(
        self, recordings: Recordings, usable: list[int], random: np.random.Generator
    ) -> list[Split]:
        *_, tested = origins_of(recordings)
        of_tested = [index for index in usable if recordings[index].origin == tested]
        others = [index for index in usable if recordings[index].origin != tested]
        for side, task in ((of_tested, f"test on in {tested}"), (others, "train on")):
            require_people(len({recordings[index].person for index in side}), 2, f"data to {task}")
        enrol, probes = self.enrolment_and_probes(recordings, of_tested, random)
        people = sorted(set(enrol.labels) & set(probes.labels))
        require_people(len(people), 2, f"data to enrol from and to probe with in {tested}")
        windows = self.training_windows(recordings, others)
        train, validation = self.hold_out(recordings, windows, random)
        return [Split(train, validation, probes.of_labels(people), enrol.of_labels(people))]
