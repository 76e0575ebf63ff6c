"""One recording, from raw to what a method asked for."""

import numpy as np

from eegbench import environment
from eegbench.datasets.recording import RecordingInfo
from eegbench.files import atomic_write
from eegbench.hashing import digest
from eegbench.preprocessing import VERSION
from eegbench.preprocessing.filtering import (
    band_pass,
    filter_bank,
    resample,
    with_hilbert_transform,
)
from eegbench.preprocessing.ica import cleaning_matrix
from eegbench.preprocessing.settings import Recipe

ICA_HIGHPASS_HZ = 1.0  # slower drift spoils the fit


def preprocess(
    signal: np.ndarray, info: RecordingInfo, channels: tuple[str, ...], settings: Recipe
) -> list[np.ndarray]:
    """Clean, filter and resample each unbroken stretch of (channels, samples) on its own."""
    stretches = [signal[:, start:stop] for start, stop in info.stretch_samples]
    if settings.ica:
        matrix = _cached_cleaning_matrix(stretches, info.sfreq, channels)
        stretches = [matrix @ stretch for stretch in stretches]
    return [_shape(stretch, info.sfreq, settings) for stretch in stretches]


def _shape(stretch: np.ndarray, sfreq: float, settings: Recipe) -> np.ndarray:
    target = settings.sfreq or sfreq
    filtered = band_pass(stretch, sfreq, settings.highpass, settings.lowpass)
    stretch = resample(filtered, sfreq, target)
    if settings.band_edges:
        stretch = filter_bank(stretch, target, settings.band_edges)
    return with_hilbert_transform(stretch) if settings.analytic else stretch


def _cached_cleaning_matrix(
    stretches: list[np.ndarray], sfreq: float, channels: tuple[str, ...]
) -> np.ndarray:
    """ICA is slow, and does not depend on a method's filter or rate, so all methods share it."""
    key = digest(VERSION, sfreq, channels, *(stretch.tobytes() for stretch in stretches))
    path = environment.cache_dir() / "ica" / f"{key}.npy"
    try:
        return np.load(path)
    except (OSError, ValueError, EOFError):
        steady = [band_pass(stretch, sfreq, ICA_HIGHPASS_HZ, None) for stretch in stretches]
        matrix = cleaning_matrix(np.hstack(steady), sfreq, channels)
    with atomic_write(path) as file:
        np.save(file, matrix)
    return matrix
