"""The split on which a fold's settings are chosen: its protocol again, on its training data."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from eegbench.errors import UnsupportedError
from eegbench.protocols.base import Protocol
from eegbench.protocols.development_split import TimesUnderTest, within_times
from eegbench.protocols.identification import Identification
from eegbench.protocols.imagery import Imagery, LastDay, NewPerson, SameDay
from eegbench.protocols.seen_people import LaterTime, OtherDay, OtherRun
from eegbench.protocols.split import Split
from eegbench.protocols.unseen_people import UnseenPeople
from eegbench.protocols.user_split import UserSplit
from eegbench.protocols.windowing import Recordings, owners_of
from eegbench.recording import RecordingInfo

# Where people are held out, a third of them is. The others name or narrow the outer test.
CHANGES = {"folds": 3} | dict.fromkeys(
    ["score_on", "gallery_size", "probe_seconds", "test_people", "threshold_share"]
)


@dataclass(frozen=True, eq=False)
class InnerSplit(Split):
    protocol: str = ""
    """The name of the one that made it."""


class Inner(Protocol):
    """For each fold of the `outer` protocol, one split of that fold's training data."""

    outer: Protocol

    @classmethod
    def of(cls, outer: Protocol) -> "Inner":
        kind = _InnerTrials if outer.task == "imagery" else _InnerWindows
        return kind(outer=outer, window=outer.window)

    def usable(self, recordings: Recordings) -> list[int]:
        return self.outer.usable(recordings)

    def divide(
        self, recordings: Recordings, usable: list[int], random: np.random.Generator
    ) -> list[Split]:
        folds = self.outer.splits(recordings, random)
        return [inner_split(self.outer, recordings, fold) for fold in folds]


class _InnerWindows(Inner):
    task = "identification"


class _InnerTrials(Inner):
    task = "imagery"


def inner_split(protocol: Protocol, recordings: Recordings, fold: Split) -> InnerSplit:
    """By the protocol itself, or else by the nearest rung that the training data supports."""
    tested = TimesUnderTest(recordings, [fold])
    left = _training_part(recordings, fold)
    people, reason = _people(recordings, fold), "too few of its people have what that needs"
    for rung in _rungs(protocol, recordings, fold):
        try:
            inner = rung.splits(left, 0)[0]
        except UnsupportedError as error:
            reason = str(error)
            continue
        parts = inner.train, inner.validation, inner.gallery, inner.test
        used = {recordings[index].person for index in inner.recordings}
        is_clean = all(len(tested.spared(part)) == len(part) for part in parts)
        if is_clean and inner.recordings <= fold.recordings and 2 * len(used) >= len(people):
            return InnerSplit(
                *parts[:2], inner.test, inner.enrol, inner.probe_windows, protocol=rung.name
            )
    raise UnsupportedError(f"to tune, a fold's training data is split again; there, {reason}")


def _training_part(recordings: Recordings, fold: Split) -> tuple[RecordingInfo, ...]:
    trained = within_times(recordings, [fold.train, fold.validation])
    return tuple(TimesUnderTest(trained, [fold]).cut_out())


def _people(recordings: Recordings, fold: Split) -> set[str]:
    return {recordings[index].person for index in fold.train.recordings}


def _rungs(protocol: Protocol, recordings: Recordings, fold: Split) -> Iterator[Protocol]:
    if not isinstance(protocol, UserSplit):
        fields = type(protocol).model_fields
        yield protocol.model_copy(update={n: v for n, v in CHANGES.items() if n in fields})
    is_imagery = protocol.task == "imagery"
    rungs: list[type[Protocol]]
    if _people(recordings, fold).isdisjoint(owners_of(recordings, fold.test)):
        rungs = [NewPerson if is_imagery else UnseenPeople]
    else:
        rungs = [LastDay, SameDay] if is_imagery else [OtherDay, OtherRun, LaterTime]
        rungs = rungs[_has_a_day_on_both_sides(recordings, fold) :]
    shared = (Imagery if is_imagery else Identification).model_fields
    values: dict[str, Any] = {name: value for name, value in protocol if name in shared} | CHANGES
    for rung in rungs:
        yield rung(**{name: value for name, value in values.items() if name in rung.model_fields})


def _has_a_day_on_both_sides(recordings: Recordings, fold: Split) -> bool:
    trained, tested = (
        {(recordings[index].person, recordings[index].day) for index in part.recordings}
        for part in (fold.train, fold.test)
    )
    return bool(trained & tested)
