"""Removal of eye and muscle components, as one matrix for each recording."""

import warnings
from collections.abc import Sequence

import mne
import numpy as np

MAX_COMPONENTS = 20
EYE_CHANNELS = ("Fp1", "Fp2", "Fpz", "AF7", "AF8")
EYE_CORRELATION = 0.8
EYE_BAND_HZ = (1.0, 10.0)
MUSCLE_BAND_HZ = (7.0, 45.0)
FITTED_SFREQ = 80.0


def cleaning_matrix(signal: np.ndarray, sfreq: float, channels: Sequence[str]) -> np.ndarray:
    """Fit ICA to a signal high-passed at 1 Hz. The matrix times a signal is the clean signal."""
    matrix = np.eye(len(channels))
    live = np.flatnonzero(np.ptp(signal, axis=1) > 0)
    spread = np.linalg.eigvalsh(np.atleast_2d(np.cov(signal)))
    rank = int((spread > spread.max() * 1e-9).sum())
    if rank < 2:
        return matrix
    names = [channels[row] for row in live.tolist()]
    with mne.use_log_level("error"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "FastICA did not converge")
        raw = mne.io.RawArray(signal[live] * 1e-6, mne.create_info(names, sfreq, "eeg"))
        _place_electrodes(raw)
        ica = mne.preprocessing.ICA(min(MAX_COMPONENTS, rank), max_iter=200, random_state=0)
        ica.fit(raw, decim=max(1, int(sfreq // FITTED_SFREQ)))
        muscles, _ = ica.find_bads_muscle(
            raw, l_freq=MUSCLE_BAND_HZ[0], h_freq=min(MUSCLE_BAND_HZ[1], sfreq / 2)
        )
        artefacts = sorted({*muscles, *_eye_components(ica, raw)})
    # All channels are of one type, so MNE's pre-whitening is one factor, and cancels.
    unmixing = ica.unmixing_matrix_ @ ica.pca_components_[: ica.n_components_]
    matrix[np.ix_(live, live)] -= ica.get_components()[:, artefacts] @ unmixing[artefacts]
    return matrix


def standard_montage() -> mne.channels.DigMontage:
    """The 10-05 positions, which MNE renamed in 1.13."""
    is_renamed = "colin27_1005" in mne.channels.get_builtin_montages()
    return mne.channels.make_standard_montage("colin27_1005" if is_renamed else "standard_1005")


def _place_electrodes(raw: mne.io.RawArray) -> None:
    """Set positions if all are known. Without them the muscle detector uses the spectrum alone."""
    montage = standard_montage()
    if set(raw.ch_names) <= set(montage.ch_names):
        raw.set_montage(montage)


def _eye_components(ica: mne.preprocessing.ICA, raw: mne.io.RawArray) -> list[int]:
    frontal = [name for name in EYE_CHANNELS if name in raw.ch_names]
    if not frontal:
        return []
    both = np.vstack([ica.get_sources(raw).get_data(), raw.get_data(frontal)])
    slow = mne.filter.filter_data(both, raw.info["sfreq"], *EYE_BAND_HZ)
    correlation = np.corrcoef(slow)[: ica.n_components_, ica.n_components_ :]
    return np.flatnonzero(np.abs(correlation).max(axis=1) > EYE_CORRELATION).tolist()
