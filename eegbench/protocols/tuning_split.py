"""The split on which a fold's settings are chosen: its protocol again, on its training data."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eegbench.errors import UnsupportedError
from eegbench.protocols.base import Protocol, Task, TimesUnderTest, training_part
from eegbench.protocols.identification import Identification
from eegbench.protocols.imagery import Imagery, LastDay, NewPerson, SameDay
from eegbench.protocols.ladder import LaterTime, OtherDay, OtherRun, UnseenPeople
from eegbench.protocols.split import Spans, Split
from eegbench.protocols.user_split import UserSplit
from eegbench.protocols.windowing import Recordings

# Where people are held out, a third of them is. The others name or narrow the outer test.
CHANGES = {"folds": 3} | dict.fromkeys(
    ["score_on", "gallery_size", "test_people", "threshold_share"]
)


@dataclass(frozen=True, eq=False)
class InnerSplit(Split):
    """A split, with the name of the protocol that made it."""

    protocol: str = ""


class Inner(Protocol):
    """For each fold of the `outer` protocol, one split of that fold's training data."""

    outer: Protocol

    @classmethod
    def of(cls, outer: Protocol) -> "Inner":
        return cls(outer=outer, window=outer.window)

    @property
    def task(self) -> Task:  # type: ignore[override]
        return self.outer.task

    def usable(self, recordings: Recordings) -> list[int]:
        return self.outer.usable(recordings)

    def divide(
        self, recordings: Recordings, usable: list[int], random: np.random.Generator
    ) -> list[Split]:
        folds = self.outer.splits(recordings, random)
        return [inner_split(self.outer, recordings, fold) for fold in folds]


def inner_split(protocol: Protocol, recordings: Recordings, fold: Split) -> InnerSplit:
    """Split a fold's training data by the protocol, or by the nearest rung that it supports."""
    tested, left = TimesUnderTest(recordings, [fold]), training_part(recordings, fold)
    reason = "too few of its people have what that needs"
    for rung in _rungs(protocol, recordings, fold):
        try:
            inner = rung.splits(left, 0)[0]
        except UnsupportedError as error:
            reason = str(error)
            continue
        parts = inner.train, inner.validation, inner.gallery, inner.test
        has_half = 2 * len(_people(recordings, inner)) >= len(_people(recordings, fold.train))
        is_clean = all(len(tested.spared(part)) == len(part) for part in parts)
        if is_clean and inner.recordings <= fold.recordings and has_half:
            return InnerSplit(**vars(inner), protocol=rung.name)
    if isinstance(protocol, Identification) and fold.probe_windows > 1:
        # The training data may be too short for the test's probes; then half as long ones do.
        fold = replace(fold, probe_windows=fold.probe_windows // 2)
        shorter = {"probe_seconds": fold.probe_windows * protocol.window}
        return inner_split(protocol.model_copy(update=shorter), recordings, fold)
    raise UnsupportedError(f"to tune, a fold's training data is split again; there, {reason}")


def _rungs(protocol: Protocol, recordings: Recordings, fold: Split) -> Iterator[Protocol]:
    if not isinstance(protocol, UserSplit):
        fields = type(protocol).model_fields
        yield protocol.model_copy(update={n: v for n, v in CHANGES.items() if n in fields})
    is_imagery = protocol.task == "imagery"
    rungs: list[type[Protocol]]
    trained, tested = (
        {(recordings[index].person, recordings[index].day) for index in part.recordings}
        for part in (fold.train, fold.test)
    )
    if _people(recordings, fold.train).isdisjoint(_people(recordings, fold.test)):
        rungs = [NewPerson if is_imagery else UnseenPeople]
    elif trained & tested:
        rungs = [SameDay] if is_imagery else [OtherRun, LaterTime]
    else:
        rungs = [LastDay, SameDay] if is_imagery else [OtherDay, OtherRun, LaterTime]
    shared = (Imagery if is_imagery else Identification).model_fields
    values: dict[str, Any] = {name: value for name, value in protocol if name in shared} | CHANGES
    for rung in rungs:
        yield rung(**{name: value for name, value in values.items() if name in rung.model_fields})


def _people(recordings: Recordings, part: Spans | Split) -> set[str]:
    return {recordings[index].person for index in part.recordings}
