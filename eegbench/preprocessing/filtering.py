"""Filtering and resampling of an unbroken stretch of signal: (channels, samples)."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

import mne
import numpy as np
from scipy.fft import next_fast_len
from scipy.signal import butter, hilbert, resample_poly, sosfilt, sosfiltfilt

BUTTERWORTH_ORDER = 4
STEEP_HZ = 2.0


def band_pass(
    signal: np.ndarray, sfreq: float, highpass: float | None, lowpass: float | None
) -> np.ndarray:
    """Apply MNE's zero-phase FIR filter. A low-pass at or above the Nyquist rate is left out."""
    if lowpass is not None and lowpass >= sfreq / 2:
        lowpass = None
    if highpass is None and lowpass is None:
        return signal
    signal = signal.astype(np.float64)
    if highpass is not None:
        # An electrode's offset can be 1,000 times the EEG, and the stop band lets 0.2% through.
        signal -= np.median(signal, axis=1, keepdims=True)
    return mne.filter.filter_data(signal, sfreq, highpass, lowpass, copy=False, verbose="error")


def steep_highpass(signal: np.ndarray, sfreq: float, edge: float) -> np.ndarray:
    """Put all below the edge 70 dB down, where an ordinary high-pass only begins to fall."""
    signal = signal.astype(np.float64)
    signal -= np.median(signal, axis=1, keepdims=True)
    options = {"l_trans_bandwidth": STEEP_HZ, "fir_window": "blackman", "verbose": "error"}
    return mne.filter.filter_data(signal, sfreq, edge + STEEP_HZ, None, **options)


def butterworth(
    signal: np.ndarray,
    sfreq: float,
    band: tuple[float | None, float | None],
    order: int,
    *,
    causal: bool,
) -> np.ndarray:
    """Run forwards only, or else forwards and backwards, which doubles the slope."""
    highpass, lowpass = band
    lowpass = lowpass if lowpass and lowpass < sfreq / 2 else None
    if not (highpass or lowpass):
        return signal
    kind = "bandpass" if highpass and lowpass else "highpass" if highpass else "lowpass"
    edges = (highpass, lowpass) if kind == "bandpass" else highpass or lowpass
    sections = butter(order, edges, kind, fs=sfreq, output="sos")
    # An electrode's offset would ring through the first seconds.
    offset = np.median(signal, axis=1, keepdims=True).astype(np.float64)
    if causal:
        filtered = sosfilt(sections, signal - offset)
    else:
        padding = min(signal.shape[1] - 1, round(sfreq / (highpass or 1)))
        filtered = sosfiltfilt(sections, signal - offset, padtype="even", padlen=padding)
    return filtered if highpass else filtered + offset


def filter_bank(signal: np.ndarray, sfreq: float, edges: Sequence[float]) -> np.ndarray:
    """Return zero-phase Butterworth bands between the edges, as (bands x channels, time)."""
    filters = [
        butter(BUTTERWORTH_ORDER, band, "bandpass", fs=sfreq, output="sos")
        for band in pairwise(edges)
    ]
    padding = min(signal.shape[1] - 1, round(sfreq / edges[0]))
    return np.vstack([sosfiltfilt(sections, signal, padlen=padding) for sections in filters])


def with_hilbert_transform(signal: np.ndarray) -> np.ndarray:
    """Return the real rows of the analytic signal, then its imaginary rows."""
    n_samples = signal.shape[1]
    return np.vstack([signal, hilbert(signal, next_fast_len(n_samples)).imag[:, :n_samples]])


def resample(signal: np.ndarray, sfreq: float, target: float) -> np.ndarray:
    """Resample by polyphase filtering to `round(samples * target / sfreq)` samples."""
    if sfreq == target:
        return signal
    ratio = Fraction(target / sfreq).limit_denominator(20_000)
    # Without its offset: the filter's phases differ slightly in gain, which would make a tone.
    offset = signal.mean(axis=1, keepdims=True)
    resampled = offset + resample_poly(
        signal - offset, ratio.numerator, ratio.denominator, axis=1, padtype="edge"
    )
    n_samples = round(signal.shape[1] * target / sfreq)
    missing = max(0, n_samples - resampled.shape[1])
    return np.pad(resampled[:, :n_samples], ((0, 0), (0, missing)), mode="edge")
