"""Steps that take their scale from a whole recording: (channels, samples)."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal.windows import hann

from eegbench.preprocessing.settings import SPECTROGRAM_BINS, SPECTROGRAM_HOP

RUNNING_FACTOR = 1e-3
FIRST_BLOCK = 1000
LEAST_SPREAD = 1e-4
SEGMENT = 256
PIECE_FRAMES = 240  # a sleep epoch, at 128 Hz
RANGE_DB = 80


def z_scored(signal: np.ndarray) -> np.ndarray:
    centred = signal - signal.mean(axis=1, keepdims=True)
    return centred / np.maximum(centred.std(axis=1, keepdims=True), LEAST_SPREAD)


def running_standardised(signal: np.ndarray) -> np.ndarray:
    """Schirrmeister et al. 2017: by the exponential mean and variance of the samples so far."""
    frame = pd.DataFrame(signal.T)
    centred = frame - frame.ewm(alpha=RUNNING_FACTOR).mean()
    spread = np.sqrt((centred**2).ewm(alpha=RUNNING_FACTOR).mean().to_numpy())
    standardised = (centred.to_numpy() / np.maximum(spread, LEAST_SPREAD)).T
    standardised[:, :FIRST_BLOCK] = z_scored(signal[:, :FIRST_BLOCK])
    return standardised


def spectrogram(signal: np.ndarray, n_frames: int) -> np.ndarray:
    """(channels, bins, frames) in dB. Each piece stands alone, so epochs share no samples."""
    n_piece = PIECE_FRAMES * SPECTROGRAM_HOP
    pieces = []
    for first in range(0, max(signal.shape[1], 1), n_piece):
        padded = np.pad(signal[:, first : first + n_piece], [(0,), (SEGMENT // 2,)], "reflect")
        frames = sliding_window_view(padded, SEGMENT, axis=1)[:, ::SPECTROGRAM_HOP]
        power = np.abs(np.fft.rfft(frames * hann(SEGMENT, sym=False))) ** 2
        decibels = 10 * np.log10(np.maximum(power, 1e-10))
        floored = np.maximum(decibels, decibels.max(axis=(1, 2), keepdims=True) - RANGE_DB)
        pieces.append(floored[:, :PIECE_FRAMES, 1 : SPECTROGRAM_BINS + 1].mT)
    joined = np.concatenate(pieces, axis=-1)[..., :n_frames]
    return np.pad(joined, [(0, 0), (0, 0), (0, n_frames - joined.shape[-1])], "edge")
