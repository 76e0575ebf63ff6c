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
