"""Finding a protocol by name. Each of ours is one class, and one entry in `RUNGS`."""

from functools import cache

from eegbench.errors import unknown_name
from eegbench.plugins import plugins
from eegbench.protocols.base import Protocol, Task
from eegbench.protocols.calibration import NewPersonCalibrated
from eegbench.protocols.imagery import LastDay, NewPerson, OtherDataset, SameDay, WithinDay
from eegbench.protocols.ladder import (
    LaterTime,
    OtherDay,
    OtherRun,
    OtherState,
    PeopleOfOtherDataset,
    RandomWindows,
    UnseenPeople,
)
from eegbench.protocols.probed_people import ProbedPeople

RUNGS: list[type[Protocol]] = [
    *(RandomWindows, LaterTime, OtherRun, OtherState, OtherDay, UnseenPeople),
    ProbedPeople,
    *(WithinDay, SameDay, LastDay, NewPerson, NewPersonCalibrated, OtherDataset),
    PeopleOfOtherDataset,
]


@cache
def added_protocols() -> dict[str, type[Protocol]]:
    """Return the protocols that other packages add, by name."""
    return plugins("protocols", Protocol, {rung.name: rung for rung in RUNGS})


def all_protocols() -> list[type[Protocol]]:
    return [*RUNGS, *added_protocols().values()]


def find_protocol(name: str, task: Task | None = None) -> type[Protocol]:
    """Return a protocol's class. Without a task, the first of that name in `RUNGS` is meant."""
    candidates = [rung for rung in all_protocols() if task in (None, rung.task)]
    for rung in candidates:
        if rung.name == name:
            return rung
    raise unknown_name("protocol", name, (rung.name for rung in candidates))
