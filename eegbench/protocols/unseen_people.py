"""The rungs that test people who were never trained on, from the same data set or another."""

import math
from collections import Counter
from typing import Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from eegbench.datasets import people as tables
from eegbench.datasets.corpus import Corpus
from eegbench.errors import UnsupportedError
from eegbench.formats.contents import listed
from eegbench.protocols.base import Protocol, require_people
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

GAP_SECONDS = 5.0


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
        enrol, probes = self.enrolment_and_probes(recordings, usable, random)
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
