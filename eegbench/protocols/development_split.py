"""What no fold tests on, so that settings can be chosen on it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegbench.protocols.split import EPSILON_SECONDS, Spans, Split
from eegbench.protocols.windowing import Recordings
from eegbench.recording import RecordingInfo


class TimesUnderTest:
    """The times that any fold tests on. A copy under another name is the same recording."""

    def __init__(self, recordings: Recordings, folds: Sequence[Split]) -> None:
        self.recordings = recordings
        pieces: dict[str, list[np.ndarray]] = {}
        for fold in folds:
            times = np.column_stack([fold.test.start, fold.test.stop])
            for index, where in fold.test.by_recording().items():
                info = recordings[index]
                pieces.setdefault(_signal_of(info), []).append(times[where] + info.shift)
        self._gaps = {name: _gaps_between(np.concatenate(own)) for name, own in pieces.items()}

    def spared(self, spans: Spans) -> Spans:
        """Those of the `spans` that share no sample with a test example."""
        is_spared = np.ones(len(spans), dtype=bool)
        for index, where in spans.by_recording().items():
            if (gaps := self._gaps.get(_signal_of(self.recordings[index]))) is not None:
                starts = spans.start[where] + self.recordings[index].shift
                gap = np.searchsorted(gaps[:, 0], starts + EPSILON_SECONDS) - 1
                is_spared[where] = starts + spans.seconds <= gaps[gap, 1] + EPSILON_SECONDS
        return spans[is_spared]

    def cut_out(self) -> list[RecordingInfo]:
        """The recordings, with a break in place of each tested time."""
        return [self._cut(info) for info in self.recordings]

    def _cut(self, info: RecordingInfo) -> RecordingInfo:
        if (gaps := self._gaps.get(_signal_of(info))) is None:
            return info
        return _keeping(info, gaps - info.shift)


def within_times(recordings: Recordings, parts: Sequence[Spans]) -> list[RecordingInfo]:
    """The recordings, with a break wherever none of the `parts` has an example."""
    pieces: dict[int, list[np.ndarray]] = {}
    for part in parts:
        times = np.column_stack([part.start, part.stop])
        for index, where in part.by_recording().items():
            pieces.setdefault(index, []).append(times[where])
    gaps = {index: _gaps_between(np.concatenate(own)) for index, own in pieces.items()}
    covered = {index: np.column_stack([own[:-1, 1], own[1:, 0]]) for index, own in gaps.items()}
    return [_keeping(info, covered.get(n, np.empty((0, 2)))) for n, info in enumerate(recordings)]


def _keeping(info: RecordingInfo, times: np.ndarray) -> RecordingInfo:
    pieces = np.concatenate([times.clip(*stretch) for stretch in info.stretches])
    kept = pieces[pieces[:, 1] - pieces[:, 0] > EPSILON_SECONDS].tolist()
    return replace(info, segments=tuple(map(tuple, kept)) or ((0.0, 0.0),))


def _signal_of(info: RecordingInfo) -> str:
    return info.signal_digest or info.name


def _gaps_between(times: np.ndarray) -> np.ndarray:
    """Start and stop of all time outside the rows of `times`, which may overlap."""
    starts, stops = times[np.argsort(times[:, 0])].T
    gaps = np.column_stack([[-np.inf, *np.maximum.accumulate(stops)], [*starts, np.inf]])
    return gaps[gaps[:, 1] - gaps[:, 0] > EPSILON_SECONDS]
