"""Filtering and resampling of an unbroken stretch of signal: (channels, samples).

Importing `scipy.signal` or MNE's filters takes longer than most recordings do, so the usual steps
do without them.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import irfft, next_fast_len, rfft

from eegbench.errors import InputError

BUTTERWORTH_ORDER = 4
STEEP_HZ = 2.0
HAMMING_SECONDS, BLACKMAN_SECONDS = 3.3, 5.0  # a filter's length for a transition of 1 Hz
RESAMPLING_LOBES, KAISER_BETA = 10, 5.0


def _low_pass_taps(cutoff: float, length: float, window: Callable = np.hamming) -> np.ndarray:
    """Return a windowed sinc of an odd length. `cutoff` is a share of the sampling rate."""
    half = round(length) // 2
    taps = np.sinc(2 * cutoff * np.arange(-half, half + 1)) * window(2 * half + 1)
    return taps / taps.sum()


def _between(signal: np.ndarray, upper: np.ndarray, lower: np.ndarray) -> np.ndarray:
    """Return what one low-pass lets through and a lower one does not. The ends are mirrored."""
    half, n_samples = max(len(upper), len(lower)) // 2, signal.shape[1]
    taps = np.pad(upper, half - len(upper) // 2) - np.pad(lower, half - len(lower) // 2)
    # An electrode's offset can be 1,000 times the EEG, which float32 would round.
    offset = np.median(signal[:, : half + 1], axis=1, keepdims=True)
    edge = min(half, n_samples - 1)
    centred = (signal - offset).astype(np.float32, copy=False)
    padded = np.pad(centred, [(0,), (edge,)], "reflect", reflect_type="odd")
    size = next_fast_len(n_samples + 2 * half, real=True)  # what wraps round is cut off
    spectrum = rfft(padded, size)
    spectrum *= rfft(taps, size).astype(np.complex64)
    filtered = irfft(spectrum, size)[:, edge + half : edge + half + n_samples]
    return filtered if lower.any() else filtered + offset


def band_pass(
    signal: np.ndarray, sfreq: float, highpass: float | None, lowpass: float | None
) -> np.ndarray:
    """Apply MNE's zero-phase FIR filter. A low-pass at or above the Nyquist rate is left out."""
    upper, lower = np.ones(1), np.zeros(1)
    if lowpass and lowpass < sfreq / 2:
        width = min(max(lowpass / 4, 2), sfreq / 2 - lowpass) / sfreq
        upper = _low_pass_taps(lowpass / sfreq + width / 2, HAMMING_SECONDS / width)
    if highpass:
        _require_below_nyquist(highpass, sfreq)
        width = min(max(highpass / 4, 2), highpass) / sfreq
        lower = _low_pass_taps(highpass / sfreq - width / 2, HAMMING_SECONDS / width)
    return _between(signal, upper, lower) if len(upper) + len(lower) > 2 else signal


def steep_highpass(signal: np.ndarray, sfreq: float, edge: float) -> np.ndarray:
    """Put all below the edge 70 dB down, where an ordinary high-pass only begins to fall."""
    _require_below_nyquist(edge + STEEP_HZ, sfreq)
    cutoff, length = (edge + STEEP_HZ / 2) / sfreq, BLACKMAN_SECONDS * sfreq / STEEP_HZ
    return _between(signal, np.ones(1), _low_pass_taps(cutoff, length, np.blackman))


def _require_below_nyquist(highpass: float, sfreq: float) -> None:
    if highpass >= sfreq / 2:
        raise InputError(
            f"A recording at {sfreq:g} Hz holds nothing above {highpass:g} Hz. Lower the high-pass."
        )


def butterworth(
    signal: np.ndarray,
    sfreq: float,
    band: tuple[float | None, float | None],
    order: int,
    *,
    causal: bool,
) -> np.ndarray:
    """Run forwards only, or else forwards and backwards, which doubles the slope."""
    from scipy.signal import butter, sosfilt, sosfiltfilt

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
    from scipy.signal import butter, sosfiltfilt

    filters = [
        butter(BUTTERWORTH_ORDER, band, "bandpass", fs=sfreq, output="sos")
        for band in pairwise(edges)
    ]
    padding = min(signal.shape[1] - 1, round(sfreq / edges[0]))
    return np.vstack([sosfiltfilt(sections, signal, padlen=padding) for sections in filters])


def with_hilbert_transform(signal: np.ndarray) -> np.ndarray:
    """Return the real rows of the analytic signal, then its imaginary rows."""
    from scipy.signal import hilbert

    n_samples = signal.shape[1]
    return np.vstack([signal, hilbert(signal, next_fast_len(n_samples)).imag[:, :n_samples]])


def resample(signal: np.ndarray, sfreq: float, target: float) -> np.ndarray:
    """Resample as SciPy's `resample_poly` does, to `round(samples * target / sfreq)` samples."""
    if sfreq == target:
        return signal
    up, down = Fraction(target / sfreq).limit_denominator(20_000).as_integer_ratio()
    n_samples, half = round(signal.shape[1] * target / sfreq), RESAMPLING_LOBES * max(up, down)
    taps = up * _low_pass_taps(0.5 / max(up, down), 2 * half, partial(np.kaiser, beta=KAISER_BETA))
    # Without its offset: the filter's phases differ slightly in gain, which would make a tone.
    offset, reach = signal.mean(axis=1, keepdims=True), 2 * half // up + 1
    beyond = max(0, (n_samples * down + half) // up + 1 - signal.shape[1])
    padded = np.pad(signal - offset, [(0, 0), (reach, beyond)], "edge")
    resampled = np.empty((len(signal), n_samples), padded.dtype)
    for first in range(min(up, n_samples)):  # every `up`th sample is made with the same taps
        newest, phase = divmod(first * down + half, up)
        used = taps[phase::up][::-1].astype(padded.dtype)
        spans = sliding_window_view(padded, len(used), axis=1)[:, reach + newest + 1 - len(used) :]
        part = resampled[:, first::up]
        part[:] = np.einsum("cst,t->cs", spans[:, ::down][:, : part.shape[1]], used)
    return resampled + offset
