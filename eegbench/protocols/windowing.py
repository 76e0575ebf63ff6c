"""Cutting recordings into windows, and windows into parts."""

from collections import Counter
from collections.abc import Callable, Collection, Hashable, Sequence
from itertools import product
from typing import Any, TypeVar

import numpy as np

from eegbench.errors import UnsupportedError
from eegbench.groups import grouped, places_by_code
from eegbench.protocols.split import EPSILON_SECONDS, Spans, with_codes
from eegbench.recording import RecordingInfo

FEWEST_WINDOWS_TO_SPARE_ONE = 4
MOST_CORPORA_MEMOIZED = 16
Recordings = Sequence[RecordingInfo]
Answer = TypeVar("Answer")
# By identity, as hashing the recordings is slow. Holding them keeps their id from being reused.
_known: dict[int, tuple[object, dict[Hashable, Any]]] = {}


def memoized(function: Callable[..., Answer], recordings: Recordings, *others: Hashable) -> Answer:
    """Call `function(recordings, *others)` only once, unless they are a list, which may change."""
    if not isinstance(recordings, tuple):
        return function(recordings, *others)
    if id(recordings) not in _known and len(_known) >= MOST_CORPORA_MEMOIZED:
        _known.clear()
    _, answers = _known.setdefault(id(recordings), (recordings, {}))
    if (function, others) not in answers:
        answers[function, others] = function(recordings, *others)
    return answers[function, others]


def cut_windows(
    recordings: Recordings,
    indices: Collection[int],
    seconds: float,
    overlap: float,
    states: Collection[str] | None = None,
) -> Spans:
    """Cut the indexed recordings into windows that cross no break and no change of state."""
    step = seconds * (1 - overlap)
    owners, bounds = memoized(_intervals, recordings, None if states is None else frozenset(states))
    is_wanted = np.isin(owners, list(indices))
    owners, (begins, ends) = owners[is_wanted], bounds[is_wanted].T
    counts = np.maximum(0, (ends - begins - seconds + EPSILON_SECONDS) // step + 1).astype(int)
    places = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    starts, recording = np.repeat(begins, counts) + step * places, np.repeat(owners, counts)
    return labelled_by_person(recordings, Spans(recording, starts, seconds, np.array([])))


def _intervals(recordings: Recordings, states: Collection[str] | None) -> tuple[np.ndarray, ...]:
    """Return the recording, and the start and stop, of each stage's part in an unbroken stretch."""
    found = [
        (index, max(first, start), min(last, stop))
        for index, info in enumerate(recordings)
        for (first, last), (start, stop, state) in product(info.stretches, info.timeline)
        if start < last and first < stop and (states is None or state in states)
    ]
    columns = np.array(found, float).reshape(-1, 3)
    return columns[:, 0].astype(int), columns[:, 1:]


def labelled_by_person(recordings: Recordings, spans: Spans) -> Spans:
    """Give new spans their person as the label, and return them."""
    people, codes = memoized(_coded_people, recordings)
    return with_codes(spans, people, codes[spans.recording])


def _coded_people(recordings: Recordings) -> tuple[np.ndarray, ...]:
    return np.unique([info.person for info in recordings], return_inverse=True)


def states_of(recordings: Recordings, spans: Spans) -> np.ndarray:
    """Return the name of each example's state."""
    if spans.state is not None:
        return spans.state
    names: list[str] = []
    for index, where in spans.by_recording().items():
        stages = recordings[index].timeline
        begins = [stage.start for stage in stages]
        inside = np.searchsorted(begins, spans.start[where] + EPSILON_SECONDS) - 1
        names += [stages[stage].label for stage in inside]
    return np.array(names, str)


def count_states(recordings: Recordings, spans: Spans) -> tuple[int, ...]:
    """Count the examples of each state that has any, in the alphabetical order of states."""
    if spans.state is not None:
        return tuple(number for _, number in sorted(Counter(spans.state.tolist()).items()))
    n_states, stages = memoized(_coded_stages, recordings)
    counts = np.zeros(n_states, int)
    for index, where in spans.by_recording().items():
        (begins, codes), n_examples = stages[index], where.stop - where.start
        if len(codes) == 1:
            counts[codes[0]] += n_examples
        else:
            firsts = np.searchsorted(spans.start[where], begins)
            np.add.at(counts, codes, np.diff(firsts, append=n_examples))
    return tuple(counts[counts > 0].tolist())


def _coded_stages(recordings: Recordings) -> tuple[int, list[tuple[np.ndarray, list[int]]]]:
    """Return the number of states, and where each recording's stages begin, with their states."""
    timelines = [info.timeline for info in recordings]
    states = sorted({stage.label for stages in timelines for stage in stages})
    code_of = {state: code for code, state in enumerate(states)}
    return len(states), [
        (np.array([s.start for s in stages]) - EPSILON_SECONDS, [code_of[s.label] for s in stages])
        for stages in timelines
    ]


def owners_of(recordings: Recordings, spans: Spans) -> np.ndarray:
    """Return the person of each example."""
    return np.array([info.person for info in recordings])[spans.recording]


def names_of(recordings: Recordings, spans: Spans) -> np.ndarray:
    """Return the name of each example's recording."""
    return np.array([info.name for info in recordings])[spans.recording]


def is_unbroken(info: RecordingInfo, start: float, seconds: float) -> bool:
    """Tell whether a span lies whole within one stretch."""
    return any(
        first - EPSILON_SECONDS <= start <= last - seconds + EPSILON_SECONDS
        for first, last in info.stretches
    )


def last_share(spans: Spans, share: float) -> Spans:
    """Select the last windows of each recording."""
    is_late = np.zeros(len(spans), dtype=bool)
    for where in spans.by_recording().values():
        is_late[where.stop - _n_held_out(where.stop - where.start, share) : where.stop] = True
    return spans[is_late]


def before(spans: Spans, later: Spans, recordings: Recordings, gap: float = 0.0) -> Spans:
    """Select the windows that end `gap` seconds, or a break, before the `later` ones."""
    limits = np.full(len(recordings), np.inf)
    for index, where in later.by_recording().items():
        cut = later.start[where.start]
        breaks = [
            start for start, _ in recordings[index].stretches if start <= cut + EPSILON_SECONDS
        ]
        limits[index] = max(cut - gap, *breaks)
    return spans[spans.stop <= limits[spans.recording] + EPSILON_SECONDS]


def random_share(
    spans: Spans, share: float, random: np.random.Generator, at_most: int | None = None
) -> tuple[Spans, Spans]:
    """Draw a share of each label's windows. Return the rest, then those drawn."""
    is_drawn = np.zeros(len(spans), dtype=bool)
    for rows in places_by_code(spans.codes) if len(spans) else ():
        is_drawn[random.permutation(rows)[: _n_held_out(len(rows), share)][:at_most]] = True
    return spans[~is_drawn], spans[is_drawn]


def _n_held_out(n_windows: int, share: float) -> int:
    at_least = int(share > 0 and n_windows >= FEWEST_WINDOWS_TO_SPARE_ONE)
    return max(at_least, min(round(n_windows * share), n_windows - 1))


def by_person(recordings: Recordings, indices: Collection[int]) -> dict[str, list[int]]:
    """Return each person's recordings, in time order."""
    return grouped(sorted(indices), lambda index: recordings[index].person)


def origins_of(recordings: Recordings) -> list[str]:
    """Return the data sets of `trained>tested`. The tested one is the last."""
    origins = list(dict.fromkeys(info.origin for info in recordings))
    if len(origins) < 2:
        raise UnsupportedError("it needs two data sets; name another with --dataset")
    return origins
