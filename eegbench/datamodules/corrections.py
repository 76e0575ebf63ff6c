"""What a protocol may ask to have done to its examples, for every method alike."""

import numpy as np

from eegbench.preprocessing.cache import Signal
from eegbench.protocols.split import BASELINE_SECONDS, Spans

RANK_TOLERANCE = 1e-10


def corrected(samples: np.ndarray, spans: Spans, signal: Signal) -> np.ndarray:
    """Correct a copy of the spans' samples, (examples, time, rows), in place."""
    if spans.baseline is not None:
        for begin in np.unique(spans.baseline):
            first = round(begin * signal.sfreq)
            stretch = slice(first, first + max(1, round(BASELINE_SECONDS * signal.sfreq)))
            means = samples[:, stretch].mean(axis=1, keepdims=True)
            samples -= means * (spans.baseline == begin)[:, None, None]
    if spans.is_aligned:
        days = [f"{info.person}\n{info.day}" for info in signal.corpus.recordings]
        day_of = np.array(days)[spans.recording]
        for day in np.unique(day_of):
            samples[day_of == day] = whitened(samples[day_of == day], len(signal.corpus.channels))
    return samples


def whitened(samples: np.ndarray, n_channels: int) -> np.ndarray:
    """Euclidean alignment (He and Wu 2020): the mean covariance becomes the identity."""
    centred = samples - samples.mean(axis=1, keepdims=True)
    flat = centred.reshape(-1, n_channels).astype(np.float64)  # bands count as more samples
    variances, axes = np.linalg.eigh(flat.T @ flat / len(flat))
    # A flat channel or an average reference leaves a direction empty, and it stays so.
    is_live = variances > RANK_TOLERANCE * variances.max()
    inverse_root = axes[:, is_live] / np.sqrt(variances[is_live]) @ axes[:, is_live].T
    return (flat @ inverse_root).reshape(samples.shape)
