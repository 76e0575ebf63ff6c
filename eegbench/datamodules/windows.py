"""Windows are indices into the continuous signal. Nothing is copied until it is asked for."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegbench.datasets.local.discovery import read_alone
from eegbench.datasets.local.objects import contents_of
from eegbench.datasets.quality.dead_channels import live_part, with_faults
from eegbench.errors import InputError
from eegbench.formats.contents import listed, to_recording
from eegbench.preprocessing.cache import Signal
from eegbench.preprocessing.settings import Recipe
from eegbench.protocols.alignment import days_of, reference_for
from eegbench.protocols.split import BASELINE_SECONDS, EPSILON_SECONDS, Spans
from eegbench.protocols.windowing import Recordings, states_of
from eegbench.recording import Recording

RANK_TOLERANCE = 1e-10
SAMPLES_PER_CHUNK = 2**19  # so that the work on a chunk stays in the processor's cache


def corrected(samples: np.ndarray, spans: Spans, signal: Signal) -> np.ndarray:
    """Correct a copy of the spans' samples, (examples, time, rows), in place."""
    if spans.baseline is not None:
        for begin in np.unique(spans.baseline):
            first = round(begin * signal.sfreq)
            stretch = slice(first, first + max(1, round(BASELINE_SECONDS * signal.sfreq)))
            means = samples[:, stretch].mean(axis=1, keepdims=True)
            samples -= means * (spans.baseline == begin)[:, None, None]
    if spans.is_aligned:
        recordings, n_channels = signal.corpus.recordings, len(signal.corpus.channels)
        days = days_of(recordings, spans)
        for is_of_day in (days == day for day in np.unique(days)):
            reference = samples[is_of_day]
            if spans.reference is not None:
                others = reference_for(recordings, spans[is_of_day], spans.reference)
                reference = windows_of(signal, others).array().mT
            samples[is_of_day] = whitened(samples[is_of_day], n_channels, reference)
    return samples


def whitened(samples: np.ndarray, n_channels: int, reference: np.ndarray) -> np.ndarray:
    """Apply what makes the mean covariance of `reference` the identity (He and Wu 2020).

    Both are (examples, time, rows). Bands count as more samples.
    """
    flat, known = (
        (part - part.mean(axis=1, keepdims=True)).reshape(-1, n_channels).astype(np.float64)
        for part in (samples, reference)
    )
    variances, axes = np.linalg.eigh(known.T @ known / len(known))
    # A flat channel or an average reference leaves a direction empty, and it stays so.
    is_live = variances > RANK_TOLERANCE * variances.max()
    inverse_root = axes[:, is_live] / np.sqrt(variances[is_live]) @ axes[:, is_live].T
    return (flat @ inverse_root).reshape(samples.shape)


@dataclass(frozen=True, eq=False)
class Windows:
    """What a method gets to fit on, to score and to embed. Index it like an array.

    Parameters
    ----------
    signal : ndarray
        (samples, channels): the samples of the windows, in microvolts. Windows may overlap in it.
    rows : ndarray
        (windows,): the sample at which each window begins.
    n_times : int
        Samples in a window.
    labels : ndarray
        (windows,): the index of each window's class. It is -1 for windows to score or embed.
    states : ndarray
        (windows,): a number for each window's mental state, likewise.
    origins : ndarray, optional
        (windows, 3): the numbers of each labelled window's person, day and recording.

    Examples
    --------
    >>> signal, labels = np.zeros((1000, 3), np.float32), np.array([0, 0, 1])
    >>> windows = Windows(signal, np.array([0, 64, 500]), 128, labels, states=0 * labels)
    >>> windows[windows.labels == 0].array().shape
    (2, 3, 128)
    """

    signal: np.ndarray
    rows: np.ndarray
    n_times: int
    labels: np.ndarray
    states: np.ndarray
    origins: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: np.ndarray | slice) -> "Windows":
        origins = None if self.origins is None else self.origins[which]
        facts = self.labels[which], self.states[which], origins
        return Windows(self.signal, self.rows[which], self.n_times, *facts)

    def at_most(self, n_windows: int) -> "Windows":
        """Return at most `n_windows` of them, evenly spaced."""
        return self[:: -(-len(self) // n_windows)]

    def compacted(self) -> "Windows":
        """Return the same windows, over a copy of the signal that holds no other samples."""
        if not len(self):  # `array` needs the length of one window
            return replace(self, signal=np.zeros_like(self.signal[: self.n_times], subok=False))
        starts, places = np.unique(self.rows, return_inverse=True)
        lengths = np.minimum(np.diff(starts, append=len(self.signal)), self.n_times)
        rows = np.cumsum(lengths) - lengths
        covered = np.repeat(starts - rows, lengths) + np.arange(lengths.sum())
        return replace(self, signal=np.asarray(self.signal)[covered], rows=rows[places])

    def array(self) -> np.ndarray:
        """Gather the samples: (windows, channels, time), float32."""
        samples = sliding_window_view(self.signal, self.n_times, axis=0)[self.rows]
        return samples.astype(np.float32, copy=False)

    def chunks(self, size: int | None = None) -> Iterator["Windows"]:
        """Yield consecutive parts of `size` windows, by default few enough for the memory."""
        size = size or max(1, SAMPLES_PER_CHUNK // (self.n_times * self.signal.shape[1]))
        for first in range(0, len(self), size):
            yield self[first : first + size]

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Apply a `function` of (windows, channels, time) chunk by chunk; join what it gives."""
        return np.concatenate([function(chunk.array()) for chunk in self.chunks()])


def windows_of(signal: Signal, spans: Spans, classes: Sequence[str] | None = None) -> Windows:
    """Return the windows of some spans. Without the sorted `classes`, they give no label away."""
    labels = states = np.full(len(spans), -1)
    origins = None
    if classes is not None:
        labels = np.searchsorted(classes, spans.label)
        states = np.unique(states_of(signal.corpus.recordings, spans), return_inverse=True)[1]
        origins = numbered_origins(signal.corpus.recordings, spans)
    windows = Windows(
        signal.load(), signal.first_rows(spans), signal.n_times(spans), labels, states, origins
    )
    if not len(spans) or (spans.baseline is None and not spans.is_aligned):
        return windows
    # Overlapping windows are corrected differently, so each needs samples of its own.
    samples = corrected(windows.array().mT, spans, signal)
    rows = windows.n_times * np.arange(len(windows))
    return replace(windows, signal=samples.reshape(-1, samples.shape[-1]), rows=rows)


def numbered_origins(recordings: Recordings, spans: Spans) -> np.ndarray:
    """Return (examples, 3): the person among all, the day among theirs, and the recording."""
    people, owners = np.unique([info.person for info in recordings], return_inverse=True)
    days: dict[str, dict[str, int]] = {person: {} for person in people}
    day_of = [days[each.person].setdefault(each.day, len(days[each.person])) for each in recordings]
    person = owners[spans.recording]
    if np.isin(spans.labels, people).all():  # so that shuffled labels hide the person too
        person = np.searchsorted(people, spans.labels)[spans.codes]
    return np.column_stack([person, np.array(day_of)[spans.recording], spans.recording])


def read_recording(
    given: Any, sfreq: float | None = None, unit: str | None = None, channels: Sequence[str] = ()
) -> Recording:
    """Read a file, or MNE's Raw or Epochs. `channels` names the rows of a bare matrix."""
    if isinstance(given, str | os.PathLike):
        contents = read_alone(Path(given).expanduser(), sfreq, unit, channels=channels)
        return to_recording(contents, str(given))
    name = f"the {type(given).__name__}"
    return to_recording(contents_of(given, name), name)


def chosen_channels(recording: Recording, channels: Sequence[str]) -> np.ndarray:
    names = [name.casefold() for name in recording.info.channels]
    if missing := [name for name in channels if name.casefold() not in names]:
        raise InputError(
            f"{recording.info.name} lacks the channels {listed(missing)}; it has "
            f"{listed(recording.info.channels)}. Record with the same electrodes, or rename them."
        )
    return recording.signal[[names.index(name.casefold()) for name in channels]]


def loose_windows(
    recording: Recording, channels: Sequence[str], recipe: Recipe, seconds: float
) -> Windows:
    """Preprocess one recording, and cut windows that neither overlap nor cross a break."""
    from eegbench.preprocessing.pipeline import preprocess  # imports SciPy

    signal = chosen_channels(recording, channels)
    info = live_part(with_faults(recording), channels)
    if not info.usable_seconds:
        raise InputError(f"{info.name} is flat throughout. Check the electrodes, and record again.")
    if max(stop - start for start, stop in info.stretches) < seconds - EPSILON_SECONDS:
        raise InputError(f"{info.name} is too short for a window of {seconds:g} s. Record more.")
    stretches = preprocess(signal, info, tuple(channels), recipe)
    n_times = int((seconds + EPSILON_SECONDS) * recipe.row_rate(info.sfreq))
    edges = np.cumsum([0, *(stretch.shape[1] for stretch in stretches)]).tolist()
    rows = np.concatenate([np.arange(a, b - n_times + 1, n_times) for a, b in pairwise(edges)])
    samples = recipe.as_stored(np.hstack(stretches))
    return Windows(samples, rows, n_times, *np.full((2, len(rows)), -1))
