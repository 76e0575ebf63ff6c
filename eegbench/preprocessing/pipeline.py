"""One recording, from raw to what a method asked for."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegbench.formats.channels import EYE_CHANNELS
from eegbench.io import environment
from eegbench.io.checksums import read_cached_arrays, write_cached_arrays
from eegbench.io.files import digest
from eegbench.keys.source import code_digest
from eegbench.preprocessing.aperiodic import background_only, without_background
from eegbench.preprocessing.filtering import (
    band_pass,
    butterworth,
    filter_bank,
    resample,
    steep_highpass,
    with_hilbert_transform,
)
from eegbench.preprocessing.ica import Cleaning, fit_cleaning
from eegbench.preprocessing.mains import mains_only, moved_down, without_mains
from eegbench.preprocessing.settings import (
    MAINS_HZ,
    MAINS_MOVED_BY_HZ,
    SPECTROGRAM_BINS,
    SPECTROGRAM_HOP,
    Recipe,
)
from eegbench.recording import RecordingInfo

RUNNING_FACTOR = 1e-3
FIRST_BLOCK = 1000
LEAST_SPREAD = 1e-4
SEGMENT = 256
PIECE_FRAMES = 240  # a sleep epoch, at 128 Hz
RANGE_DB = 80
ICA_HIGHPASS_HZ = 1.0  # slower drift spoils the fit


def z_scored(signal: np.ndarray) -> np.ndarray:
    centred = signal - signal.mean(axis=1, keepdims=True)
    return centred / np.maximum(centred.std(axis=1, keepdims=True), LEAST_SPREAD)


def running_standardised(signal: np.ndarray) -> np.ndarray:
    """Standardise by the exponential mean and variance so far (Schirrmeister et al. 2017)."""
    import pandas as pd

    frame = pd.DataFrame(signal.T)
    centred = frame - frame.ewm(alpha=RUNNING_FACTOR).mean()
    spread = np.sqrt((centred**2).ewm(alpha=RUNNING_FACTOR).mean().to_numpy())
    standardised = (centred.to_numpy() / np.maximum(spread, LEAST_SPREAD)).T
    standardised[:, :FIRST_BLOCK] = z_scored(signal[:, :FIRST_BLOCK])
    return standardised


def spectrogram(signal: np.ndarray, n_frames: int) -> np.ndarray:
    """Return (channels, bins, frames) in dB. Pieces stand alone, so epochs share no samples."""
    n_piece = PIECE_FRAMES * SPECTROGRAM_HOP
    pieces = []
    for first in range(0, max(signal.shape[1], 1), n_piece):
        padded = np.pad(signal[:, first : first + n_piece], [(0,), (SEGMENT // 2,)], "reflect")
        frames = sliding_window_view(padded, SEGMENT, axis=1)[:, ::SPECTROGRAM_HOP]
        power = np.abs(np.fft.rfft(frames * np.hanning(SEGMENT + 1)[:-1])) ** 2
        decibels = 10 * np.log10(np.maximum(power, 1e-10))
        floored = np.maximum(decibels, decibels.max(axis=(1, 2), keepdims=True) - RANGE_DB)
        pieces.append(floored[:, :PIECE_FRAMES, 1 : SPECTROGRAM_BINS + 1].mT)
    joined = np.concatenate(pieces, axis=-1)[..., :n_frames]
    return np.pad(joined, [(0, 0), (0, 0), (0, n_frames - joined.shape[-1])], "edge")


def preprocess(
    signal: np.ndarray,
    info: RecordingInfo,
    channels: tuple[str, ...],
    settings: Recipe,
    on_ica: Callable[[Cleaning], None] | None = None,
) -> list[np.ndarray]:
    """Clean, filter and resample each unbroken stretch of (channels, samples) on its own."""
    stretches = [signal[:, start:stop] for start, stop in info.stretch_samples]
    if settings.remove_mains:  # first, as resampling would fold it to other frequencies
        stretches = [without_mains(stretch, info.sfreq) for stretch in stretches]
    if settings.notch:
        stretches = [without_mains(stretch, info.sfreq, settings.notch) for stretch in stretches]
    if edge := settings.nothing_below:
        stretches = [steep_highpass(stretch, info.sfreq, edge) for stretch in stretches]
    if settings.ica:
        cleaning = _cached_cleaning(stretches, info.sfreq, channels)
        stretches = [cleaning.matrix @ stretch for stretch in stretches]
        if on_ica:
            on_ica(cleaning)
    if settings.rereference or info.state in (settings.average_reference or ()):
        is_scalp = ~np.isin(channels, EYE_CHANNELS)
        stretches = [
            stretch - is_scalp[:, None] * stretch[is_scalp].mean(axis=0) for stretch in stretches
        ]
    if settings.signal_part and stretches:
        stretches = _part(stretches, info.sfreq, settings)
    stretches = [_shape(stretch, info.sfreq, settings) for stretch in stretches]
    if settings.running_standardisation:
        stretches = _across_breaks(running_standardised, stretches)
    return _spectrograms(stretches, info, settings) if settings.spectrogram else stretches


def _part(stretches: list[np.ndarray], sfreq: float, settings: Recipe) -> list[np.ndarray]:
    """Return what a control leaves of the signal."""
    if settings.signal_part == "aperiodic":
        return background_only(stretches, sfreq)
    if settings.signal_part == "periodic":
        return without_background(stretches, sfreq)
    mains = (settings.mains_hz,) if settings.mains_hz else MAINS_HZ
    hum = [mains_only(stretch, sfreq, mains) for stretch in stretches]
    is_moved = settings.signal_part == "moved-mains"
    return [moved_down(part, sfreq, MAINS_MOVED_BY_HZ) for part in hum] if is_moved else hum


def _across_breaks(
    scale: Callable[[np.ndarray], np.ndarray], stretches: list[np.ndarray]
) -> list[np.ndarray]:
    """Scale the stretches together, as scaling each would take a trial's amplitude away."""
    edges = np.cumsum([stretch.shape[-1] for stretch in stretches])
    return np.split(scale(np.concatenate(stretches, axis=-1)), edges[:-1], axis=-1)


def _spectrograms(
    stretches: list[np.ndarray], info: RecordingInfo, settings: Recipe
) -> list[np.ndarray]:
    rate = settings.row_rate(info.sfreq)
    lengths = [round((stop - start) * rate / info.sfreq) for start, stop in info.stretch_samples]
    images = list(map(spectrogram, _across_breaks(z_scored, stretches), lengths))
    # All bins of a channel share one scale, which keeps the spectrum's shape.
    return _across_breaks(
        lambda joined: z_scored(joined.reshape(len(joined), -1)).reshape(-1, joined.shape[-1]),
        images,
    )


def _shape(stretch: np.ndarray, sfreq: float, settings: Recipe) -> np.ndarray:
    target = settings.sfreq or sfreq
    band = settings.highpass, settings.lowpass
    if settings.butterworth:
        filtered = butterworth(stretch, sfreq, band, settings.butterworth, causal=settings.causal)
    else:
        filtered = band_pass(stretch, sfreq, *band)
    stretch = resample(filtered, sfreq, target)
    if settings.band_edges:
        stretch = filter_bank(stretch, target, settings.band_edges)
    return with_hilbert_transform(stretch) if settings.analytic else stretch


def _cached_cleaning(
    stretches: list[np.ndarray], sfreq: float, channels: tuple[str, ...]
) -> Cleaning:
    """Fit ICA once for all methods: it is slow, and does not depend on their filter or rate."""
    key = digest(
        code_digest(__name__), sfreq, channels, *(stretch.tobytes() for stretch in stretches)
    )
    path = environment.cache_dir() / "ica" / f"{key}.npz"
    if cached := read_cached_arrays(path):
        return Cleaning(
            cached.pop("matrix"), **{name: value.item() for name, value in cached.items()}
        )
    steady = [band_pass(stretch, sfreq, ICA_HIGHPASS_HZ, None) for stretch in stretches]
    cleaning = fit_cleaning(np.hstack(steady), sfreq, channels)
    write_cached_arrays(path, **cleaning._asdict())
    return cleaning
