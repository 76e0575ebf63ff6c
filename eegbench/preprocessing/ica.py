"""Removal of eye components and of plain muscle, as one matrix for each recording."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from eegbench.datasets.electrodes import standard_montage
from eegbench.preprocessing.filtering import band_pass

if TYPE_CHECKING:  # the functions import it, so that a run without ICA need not wait for it
    import mne

MAX_COMPONENTS = 20
EYE_CHANNELS = ("Fp1", "Fp2", "Fpz", "AF7", "AF8")
EYE_CORRELATION = 0.8
EYE_BAND_HZ = (1.0, 10.0)
MUSCLE_BAND_HZ = (7.0, 45.0)
# MNE's own detector takes up to 19 of 20 components, and much that identifies a person with them.
MUSCLE_SLOPE = 1.0  # of log power over log frequency; the brain's is negative
MUSCLE_FOCUS = 0.5  # one electrode's share of the squared topography
RIM = 0.85  # of the distance from Cz to T7
MOST_MUSCLES = 2
FITTED_SFREQ = 80.0


class Cleaning(NamedTuple):
    matrix: np.ndarray
    """This times a signal is the clean signal."""
    n_eyes: int = 0
    n_muscles: int = 0
    variance_share: float = 0.0
    """That was removed, of the signal above 1 Hz."""


def fit_cleaning(signal: np.ndarray, sfreq: float, channels: Sequence[str]) -> Cleaning:
    """Fit ICA to a signal high-passed at 1 Hz."""
    import mne

    matrix = np.eye(len(channels))
    live = np.flatnonzero(np.ptp(signal, axis=1) > 0)
    spread = np.linalg.eigvalsh(np.atleast_2d(np.cov(signal)))
    rank = int((spread > spread.max() * 1e-9).sum())
    if rank < 2:
        return Cleaning(matrix)
    names = [channels[row] for row in live.tolist()]
    with mne.use_log_level("error"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "FastICA did not converge")
        raw = mne.io.RawArray(signal[live] * 1e-6, mne.create_info(names, sfreq, "eeg"))
        ica = mne.preprocessing.ICA(min(MAX_COMPONENTS, rank), max_iter=200, random_state=0)
        ica.fit(raw, decim=max(1, int(sfreq // FITTED_SFREQ)))
        eyes = _eye_components(ica, raw)
        muscles = [index for index in _muscle_components(ica, raw) if index not in eyes]
    artefacts = sorted(eyes + muscles)
    # All channels are of one type, so MNE's pre-whitening is one factor, and cancels.
    unmixing = ica.unmixing_matrix_ @ ica.pca_components_[: ica.n_components_]
    matrix[np.ix_(live, live)] -= ica.get_components()[:, artefacts] @ unmixing[artefacts]
    kept = (matrix @ signal).var(axis=1).sum() / signal.var(axis=1).sum()
    return Cleaning(matrix, len(eyes), len(muscles), float(1 - kept))


def _eye_components(ica: "mne.preprocessing.ICA", raw: "mne.io.RawArray") -> list[int]:
    frontal = [name for name in EYE_CHANNELS if name in raw.ch_names]
    if not frontal:
        return []
    both = np.vstack([ica.get_sources(raw).get_data(), raw.get_data(frontal)])
    slow = band_pass(both, raw.info["sfreq"], *EYE_BAND_HZ)
    correlation = np.corrcoef(slow)[: ica.n_components_, ica.n_components_ :]
    return np.flatnonzero(np.abs(correlation).max(axis=1) > EYE_CORRELATION).tolist()


def _muscle_components(ica: "mne.preprocessing.ICA", raw: "mne.io.RawArray") -> list[int]:
    """Return those whose power rises steeply with frequency, at one electrode on the cap's rim."""
    from scipy.signal import welch

    sfreq, places = raw.info["sfreq"], standard_montage().get_positions()["ch_pos"]
    hertz, power = welch(ica.get_sources(raw).get_data(), sfreq, nperseg=int(sfreq))
    is_kept = (hertz >= MUSCLE_BAND_HZ[0]) & (hertz <= MUSCLE_BAND_HZ[1])
    if is_kept.sum() < 2:
        return []
    slopes = np.polyfit(np.log10(hertz[is_kept]), np.log10(power[:, is_kept]).T, 1)[0]
    squares = ica.get_components() ** 2
    is_focal = squares.max(axis=0) / squares.sum(axis=0) > MUSCLE_FOCUS
    peaks = np.array([places.get(raw.ch_names[row], places["Cz"]) for row in squares.argmax(0)])
    reach = RIM * np.linalg.norm(places["T7"] - places["Cz"])
    is_outer = np.linalg.norm(peaks - places["Cz"], axis=1) >= reach
    is_plain = (slopes > MUSCLE_SLOPE) & is_focal & is_outer
    return [index for index in np.argsort(-slopes).tolist() if is_plain[index]][:MOST_MUSCLES]
