"""signet's features, and whitening by their variation within a person (Hatch et al. 2006)."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.fft import rfft, rfftfreq

from eegbench.metrics.matching import by_owner, mean_embeddings

N_TAPERS = 3
FINE_HZ = (4, 7, 10, 13, 17, 21, 26, 32, 39)
COARSE_HZ = (8, 20)
HALVES_HZ = (13,)
MOST_MATRIX_FEATURES = 4500
MOST_CHANNELS = 64  # in a matrix; of more, every so many are taken
SHRINKAGE = 0.002
FLOOR = 1e-9
MOST_AXES = 300


class BandLayout(NamedTuple):
    """As fine as the number of channels allows. Bands are ranges of frequency bins."""

    matrix_bands: list[slice]
    spectrum_bands: list[slice]
    has_phases: bool

    @classmethod
    def of(cls, n_chans: int, n_times: int, sfreq: float, low: float, high: float) -> "BandLayout":
        hertz = rfftfreq(n_times, 1 / sfreq)

        def bands(inner: Sequence[float]) -> list[slice]:
            edges = [low, *(edge for edge in inner if low < edge < high), high + 1e-6]
            return [slice(*band) for band in pairwise(np.unique(np.searchsorted(hertz, edges)))]

        fine, coarse = bands(FINE_HZ), bands(COARSE_HZ)
        if n_chans**2 * len(fine + coarse) <= MOST_MATRIX_FEATURES:
            return cls(fine + coarse, bands(range(round(sfreq))), True)
        if n_chans**2 * len(coarse) <= MOST_MATRIX_FEATURES:
            return cls(coarse, fine, True)
        return cls(bands(HALVES_HZ), fine, False)


def tapered_spectra(signal: np.ndarray, padded_to: int | None = None) -> np.ndarray:
    """(windows, channels, time) -> (windows, channels, tapers, bins), with sine tapers."""
    n_times = signal.shape[-1]
    angles = np.pi * np.outer(np.arange(1, N_TAPERS + 1), np.arange(1, n_times + 1))
    tapers = np.sin(angles / (n_times + 1)).astype(np.float32)
    return rfft((signal - signal.mean(axis=-1, keepdims=True))[:, :, None] * tapers, padded_to)


def log_spectra(spectra: np.ndarray, layout: BandLayout) -> np.ndarray:
    """Return (windows, channels, bands)."""
    power = (spectra.real**2 + spectra.imag**2).mean(axis=2)
    means = [power[..., band].mean(axis=-1) for band in layout.spectrum_bands]
    return np.log(np.stack(means, axis=-1) + FLOOR)


def relative_amplitudes(logs: np.ndarray) -> np.ndarray:
    """Return each spectrum's shape. Unlike the logarithm, it makes more of a peak than a dip."""
    return np.exp((logs - logs.mean(axis=-1, keepdims=True)) / 2)


def waveform_moments(signal: np.ndarray) -> np.ndarray:
    """Return how lopsided and spiky a signal and its two differences are, as no spectrum does."""
    found = []
    for order in range(3):
        wave = np.diff(signal, order)
        wave = wave - wave.mean(axis=-1, keepdims=True)
        wave /= wave.std(axis=-1, keepdims=True) + FLOOR**0.5
        squares = wave * wave
        sizes = (squares * squares).mean(axis=-1), np.abs(wave).mean(axis=-1)
        found += [np.tanh((squares * wave).mean(axis=-1)), *np.log(np.add(sizes, 1e-3))]
    return np.hstack(found)


def cross_spectra(spectra: np.ndarray, band: slice, has_phases: bool) -> np.ndarray:
    """Return (windows, channels, channels): Hermitian, or without phases its real part."""
    kept = np.linspace(0, spectra.shape[1] - 1, min(spectra.shape[1], MOST_CHANNELS), dtype=int)
    values = spectra[..., band][:, kept].reshape(len(spectra), len(kept), -1)
    n_values = values.shape[-1]
    values = values if has_phases else np.concatenate([values.real, values.imag], axis=-1)
    return values @ values.conj().mT / n_values


def log_matrices(matrices: np.ndarray) -> np.ndarray:
    """Return the distinct real numbers of each matrix's logarithm."""
    values, axes = np.linalg.eigh(matrices)
    values = np.maximum(values, 0) + SHRINKAGE * values.mean(axis=-1, keepdims=True) + FLOOR
    logs = axes * np.log(values)[:, None] @ axes.conj().mT
    is_upper = np.triu(np.ones(logs.shape[1:], dtype=bool))
    if np.iscomplexobj(logs):
        return np.where(is_upper, logs.real, logs.imag).reshape(len(logs), -1)
    return logs[:, is_upper]


def features_of(
    signal: np.ndarray,
    layout: BandLayout,
    padded_to: int | None = None,
    *,
    has_spectra: bool = True,
    has_moments: bool = True,
) -> np.ndarray:
    """(windows, channels, time) -> (windows, features)."""
    spectra = tapered_spectra(signal, padded_to)
    matrices = (cross_spectra(spectra, band, layout.has_phases) for band in layout.matrix_bands)
    found = list(map(log_matrices, matrices))
    if has_spectra:
        logs = log_spectra(spectra, layout)
        found += [logs, relative_amplitudes(logs)]
    if has_moments:
        found.append(waveform_moments(signal))
    return np.hstack([part.reshape(len(signal), -1) for part in found], dtype=np.float32)


def fit_whitening(
    features: np.ndarray, labels: np.ndarray, shrinkage: float
) -> dict[str, np.ndarray]:
    """Fit a whitening that keeps the correlations' main axes, and takes all others as equal."""
    means = mean_embeddings(by_owner(features, labels))
    residuals = features - means[labels]
    spread = np.sqrt(np.einsum("nf,nf->f", residuals, residuals) / len(residuals))
    scale = np.where(spread > 1e-4, spread, np.inf).astype(np.float32)
    residuals /= scale
    variances, axes = _main_axes(residuals)
    n_others = residuals.shape[1] - len(variances)
    other = max(0, np.isfinite(scale).sum() - variances.sum()) / max(1, n_others)
    gains = ((1 - shrinkage) * np.append(variances, other) + shrinkage) ** -0.5
    arrays = {"mean": means.mean(axis=0), "scale": scale, "axes": axes, "gains": gains}
    return {name: array.astype(np.float32) for name, array in arrays.items()}


def whitened(features: np.ndarray, fitted: dict[str, np.ndarray]) -> np.ndarray:
    """Apply what `fit_whitening` gave."""
    scaled = (features - fitted["mean"]) / fitted["scale"]
    axes, gains = fitted["axes"], fitted["gains"]
    return gains[-1] * scaled + (scaled @ axes.T * (gains[:-1] - gains[-1])) @ axes


def _main_axes(residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if residuals.shape[1] <= 2 * MOST_AXES:
        variances, axes = np.linalg.eigh((residuals.T @ residuals).astype(float) / len(residuals))
        return np.maximum(variances, 0), axes.T
    from sklearn.utils.extmath import randomized_svd

    n_axes = min(MOST_AXES, len(residuals) // 4 + 1)
    _, lengths, axes = randomized_svd(residuals, n_axes, n_iter=2, random_state=0)
    return lengths**2 / len(residuals), axes
