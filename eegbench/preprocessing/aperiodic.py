"""The 1/f background of a recording, and the recording without it.

The background is a straight line through each channel's log power over log frequency.
"""

import numpy as np
from scipy.fft import dct, idct

from eegbench.io.files import digest

FITTED_HZ = (2.0, 40.0)
FLAT_BELOW_HZ = 1.0
SEGMENT_SECONDS = 2.0
PEAK_SPREADS = 2.0  # a frequency that lies further above the line belongs to a peak
N_REFITS = 20
LEAST_POWER = 1e-12


def background_only(stretches: list[np.ndarray], sfreq: float) -> list[np.ndarray]:
    """Return noise with each channel's background spectrum, for (channels, samples) stretches.

    A filter would not do: the phases between channels would still show where a peak was.
    """
    lines = fit_background(stretches, sfreq)
    # The noise depends on the recording alone, and no two recordings share theirs.
    random = np.random.default_rng(int(digest(lines.astype(np.float16).tobytes()), 16))
    return [
        idct(
            random.standard_normal(stretch.shape) * _amplitudes(lines, stretch, sfreq), norm="ortho"
        )
        * np.sqrt(sfreq / 2)
        for stretch in stretches
    ]


def without_background(stretches: list[np.ndarray], sfreq: float) -> list[np.ndarray]:
    """Divide the spectrum by the background, which is then 1 µV²/Hz at every frequency."""
    lines = fit_background(stretches, sfreq)
    centred = (
        stretch - stretch.mean(axis=1, keepdims=True, dtype=np.float64) for stretch in stretches
    )
    return [idct(dct(stretch) / _amplitudes(lines, stretch, sfreq)) for stretch in centred]


def fit_background(stretches: list[np.ndarray], sfreq: float) -> np.ndarray:
    """Return (channels, 2): the slope, and the natural logarithm of the µV²/Hz at 1 Hz."""
    from scipy.signal import welch  # slow to import, and only two controls need it

    n_fft = round(SEGMENT_SECONDS * sfreq)
    hertz, lengths = np.fft.rfftfreq(n_fft, 1 / sfreq), [stretch.shape[1] for stretch in stretches]
    spectra = [
        welch(stretch, sfreq, nperseg=min(n_fft, stretch.shape[1]), nfft=n_fft)[1]
        for stretch in stretches
    ]
    power = np.average(spectra, axis=0, weights=lengths)
    is_fitted = (hertz >= FITTED_HZ[0]) & (hertz <= min(FITTED_HZ[1], 0.4 * sfreq))
    log_hertz = np.log(hertz[is_fitted])
    return np.array([_line(log_hertz, row) for row in np.log(power[:, is_fitted] + LEAST_POWER)])


def _line(log_hertz: np.ndarray, log_power: np.ndarray) -> np.ndarray:
    """Fit again and again without the peaks. The scatter is judged below the line."""
    is_kept = np.ones(len(log_hertz), dtype=bool)
    for _ in range(N_REFITS):
        line = np.polyfit(log_hertz[is_kept], log_power[is_kept], 1)
        above = log_power - np.polyval(line, log_hertz)
        spread = np.sqrt(2 * np.mean(np.minimum(above[is_kept], 0) ** 2))
        was_kept, is_kept = is_kept, above <= PEAK_SPREADS * spread
        if is_kept.sum() < 3 or (is_kept == was_kept).all():
            break
    return line


def _amplitudes(lines: np.ndarray, stretch: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the background's amplitude at each frequency of the stretch's cosine transform."""
    hertz = np.linspace(0, sfreq / 2, stretch.shape[1], endpoint=False)
    return np.exp((lines[:, :1] * np.log(np.maximum(hertz, FLAT_BELOW_HZ)) + lines[:, 1:]) / 2)
