"""Removing mains hum, or all else. Its size differs between recordings, so it gives people away."""

import math
from functools import lru_cache

import numpy as np

from eegbench.errors import InputError
from eegbench.preprocessing.settings import MAINS_HZ

HIGHEST_HARMONIC_HZ = 500
PIECE_SECONDS = 1.0
TERMS_A_SECOND = 4  # of a polynomial envelope, which follows a drift in size and frequency
KEPT_HZ = 1.25  # to either side of the hum, where half of the amplitude is left
FILTER_SECONDS = 3.5
FADE_SECONDS = 0.25


def without_mains(
    signal: np.ndarray, sfreq: float, mains: tuple[float, ...] = MAINS_HZ
) -> np.ndarray:
    """Fit the mains frequencies and their harmonics to overlapping pieces, and subtract them.

    A notch filter would leave hum at both ends of (channels, samples), and so in all of a trial.
    """
    n_samples = signal.shape[1]
    n_piece = min(n_samples, round(PIECE_SECONDS * sfreq))
    if sfreq < 2 * min(mains) or n_piece < 2:
        return signal
    waves, fit = _waves_and_fit(n_piece, sfreq, mains)
    taper = np.hanning(n_piece + 2)[1:-1]
    tapered, steps = (waves * taper).astype(np.float32), np.diff(signal).astype(np.float32)
    hum, weight = np.zeros(signal.shape, np.float32), np.zeros(n_samples, np.float32)
    last = n_samples - n_piece
    for first in [*range(0, last, n_piece // 2), last]:
        piece = slice(first, first + n_piece)
        hum[:, piece] += steps[:, first : first + n_piece - 1] @ fit @ tapered
        weight[piece] += taper
    hum /= weight
    return signal - hum


def mains_only(signal: np.ndarray, sfreq: float, mains: tuple[float, ...]) -> np.ndarray:
    """Keep a narrow band around each mains frequency.

    The ends fade, as a sudden end would spread the slow rhythms into that band.
    """
    from scipy.signal import fftconvolve, firwin, windows

    edges = [
        hum + side for hum in mains if hum + KEPT_HZ < sfreq / 2 for side in (-KEPT_HZ, KEPT_HZ)
    ]
    if not edges:
        raise InputError(
            f"A recording at {sfreq:g} Hz cannot hold hum at {mains[0]:g} Hz. "
            f"Leave it out with --exclude."
        )
    n_taps = round(FILTER_SECONDS * sfreq) | 1
    taps = firwin(n_taps, edges, pass_zero=False, window="blackman", fs=sfreq)
    fade = windows.tukey(signal.shape[1], 2 * FADE_SECONDS * sfreq / signal.shape[1])
    centred = signal - signal.mean(axis=1, keepdims=True, dtype=np.float64)
    return fftconvolve(centred * fade, taps[None], "same", axes=1)


def moved_down(signal: np.ndarray, sfreq: float, hertz: float) -> np.ndarray:
    """Lower every frequency by `hertz`. Sizes, and the phases between channels, stay."""
    from scipy.signal import hilbert

    time = np.arange(signal.shape[1]) / sfreq
    return (hilbert(signal) * np.exp(-2j * np.pi * hertz * time)).real


@lru_cache(maxsize=8)
def _waves_and_fit(
    n_samples: int, sfreq: float, mains: tuple[float, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Return (waves, samples), and the matrix that gives their sizes from a piece's differences.

    Fitted to the samples themselves, they would take up some of the offset and the slow rhythms.
    """
    highest = min(sfreq / 2, HIGHEST_HARMONIC_HZ)
    hertz = sorted({hum * n for hum in mains for n in range(1, int(highest / hum) + 1)})
    phases = 2 * np.pi * np.outer(hertz, np.arange(n_samples) / sfreq)
    degree = math.ceil(TERMS_A_SECOND * n_samples / sfreq) - 1
    envelopes = np.polynomial.legendre.legvander(np.linspace(-1, 1, n_samples), degree).T
    carriers = np.vstack([np.cos(phases), np.sin(phases)])
    waves = (carriers[:, None] * envelopes).reshape(-1, n_samples)
    return waves, np.linalg.pinv(np.diff(waves), rcond=1e-6).astype(np.float32)
