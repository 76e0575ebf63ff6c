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
MOST_CORPORA_MEMOIZED = 64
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
    owners, bounds, names, codes = memoized(_intervals, recordings)
    is_wanted = np.isin(owners, list(indices))
    if states is not None:
        is_wanted &= np.isin(names, list(states))[codes]
    owners, (begins, ends) = owners[is_wanted], bounds[is_wanted].T
    counts = np.maximum(0, (ends - begins - seconds + EPSILON_SECONDS) // step + 1).astype(int)
    starts = np.repeat(begins, counts) + step * _places(counts)
    recording = np.repeat(owners, counts)
    return labelled_by_person(recordings, Spans(recording, starts, seconds, np.array([])))


def _intervals(recordings: Recordings) -> tuple[np.ndarray, ...]:
    """Return each stage's parts in unbroken stretches: recordings, bounds, and coded states."""
    found = [
        (index, (max(first, start), min(last, stop)), state)
        for index, info in enumerate(recordings)
        for (first, last), (start, stop, state) in product(info.stretches, info.timeline)
        if start < last and first < stop
    ]
    owners, bounds, states = zip(*found, strict=True) if found else ((), (), ())
    names, codes = np.unique(np.array(states, str), return_inverse=True)
    return np.array(owners, int), np.array(bounds, float).reshape(-1, 2), names, codes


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
    owners, bounds, _, codes = memoized(_intervals, recordings)
    # On one clock, on which the recordings follow each other.
    longest = bounds.max(initial=0) + 1
    begins = owners * longest + bounds[:, 0] - EPSILON_SECONDS
    firsts = np.searchsorted(spans.recording * longest + spans.start, begins)
    counts = np.bincount(codes, np.diff(firsts, append=len(spans))).astype(int)
    return tuple(counts[counts > 0].tolist())


def owners_of(recordings: Recordings, spans: Spans) -> np.ndarray:
    """Return the person of each example."""
    return np.array([info.person for info in recordings])[spans.recording]


def names_of(recordings: Recordings, spans: Spans) -> np.ndarray:
    """Return the name of each example's recording."""
    return np.array([info.name for info in recordings])[spans.recording]


def is_unbroken(info: RecordingInfo, start: float, seconds: float) -> bool:
    """Tell whether a span lies whole within one stretch."""
    for first, last in info.stretches:
        if first - EPSILON_SECONDS <= start <= last - seconds + EPSILON_SECONDS:
            return True
    return False


def last_share(spans: Spans, share: float) -> Spans:
    """Select the last windows of each recording."""
    _, firsts, counts = spans.runs
    n_late = _n_held_out(counts, share)
    return spans[np.sort(np.repeat(firsts + counts - n_late, n_late) + _places(n_late))]


def before(spans: Spans, later: Spans, recordings: Recordings, gap: float = 0.0) -> Spans:
    """Select the windows that end `gap` seconds, or a break, before the `later` ones."""
    limits = np.full(len(recordings), np.inf)
    indices, firsts, _ = later.runs
    for index, cut in zip(indices.tolist(), later.start[firsts].tolist(), strict=True):
        breaks = (
            start for start, _ in recordings[index].segments if start <= cut + EPSILON_SECONDS
        )
        limits[index] = max(cut - gap, 0, *breaks)
    return spans[spans.stop <= limits[spans.recording] + EPSILON_SECONDS]


def random_share(
    spans: Spans, share: float, random: np.random.Generator, at_most: int | None = None
) -> tuple[Spans, Spans]:
    """Draw a share of each label's windows. Return the rest, then those drawn."""
    is_drawn = np.zeros(len(spans), dtype=bool)
    for rows in places_by_code(spans.codes) if len(spans) else ():
        is_drawn[random.permutation(rows)[: _n_held_out(len(rows), share)][:at_most]] = True
    return spans[~is_drawn], spans[is_drawn]


def _n_held_out(n_windows: np.ndarray | int, share: float) -> np.ndarray:
    at_least = share > 0 and n_windows >= FEWEST_WINDOWS_TO_SPARE_ONE
    return np.maximum(at_least, np.minimum(np.rint(n_windows * share), n_windows - 1)).astype(int)


def _places(counts: np.ndarray) -> np.ndarray:
    """Count from 0 up to each of the `counts` in turn."""
    return np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)


def by_person(recordings: Recordings, indices: Collection[int]) -> dict[str, list[int]]:
    """Return each person's recordings, in time order."""
    return grouped(sorted(indices), lambda index: recordings[index].person)


def origins_of(recordings: Recordings) -> list[str]:
    """Return the data sets of `trained>tested`. The tested one is the last."""
    origins = list(dict.fromkeys(info.origin for info in recordings))
    if len(origins) < 2:
        raise UnsupportedError("it needs two data sets; name another with --dataset")
    return origins
