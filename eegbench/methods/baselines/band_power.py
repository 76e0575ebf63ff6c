"""The log power of each channel in each 1 Hz bin or band, and shrinkage LDA."""

from functools import lru_cache

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from eegbench.datamodules.windows import Windows
from eegbench.groups import places_by_code
from eegbench.methods.baselines.linear import Linear
from eegbench.methods.feature_cache import shared

BAND_EDGES_HZ = (4, 8, 13, 30)
FLOOR = 1e-12
LEAST_SHRINKAGE = 1e-4  # Ledoit and Wolf's is 0 for two windows, which leaves no inverse


def ledoit_wolf_target(rests: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the shrinkage of centred (windows, features), and the diagonal that it is towards.

    As in scikit-learn's LDA, it is that of the standardised features.
    """
    n_windows, n_features = rests.shape
    variances = np.mean(rests**2, axis=0)
    variances[variances < FLOOR] = 1
    standard = rests / np.sqrt(variances)
    lengths = np.sum(standard**2, axis=1, dtype=float)
    # Both products have the same sum of squares, so take the smaller.
    product = standard @ standard.T if n_windows < n_features else standard.T @ standard
    squares, level = np.sum(product**2, dtype=float) / n_windows**2, lengths.mean() / n_features
    error, distance = (np.mean(lengths**2) - squares) / n_windows, squares - n_features * level**2
    share = np.clip(error / distance, LEAST_SHRINKAGE, 1) if distance > 0 else 1.0
    return float(share), level * variances


class BandPower(Linear):
    def features(self, windows: Windows) -> np.ndarray:
        return shared(windows, lambda: windows.map(self._log_power), "power", *self._bins)

    @property
    def _bins(self) -> tuple[object, ...]:
        return self.settings.highpass, self.settings.lowpass, self.settings.five_bands

    def fit(self, train: Windows, validation: Windows) -> None:
        """Fit scikit-learn's LDA with equal priors, without a covariance matrix for each class."""
        rests, classes = self.fit_scaler(train), places_by_code(train.labels)
        means = np.stack([rests[rows].mean(axis=0, dtype=float) for rows in classes])
        given, diagonal = self.settings.shrinkage, np.zeros(rests.shape[1])
        for rows, mean in zip(classes, means.astype(np.float32), strict=True):
            centred = rests[rows] - mean
            share, target = (0, 0) if given else ledoit_wolf_target(centred)
            diagonal += share * target / len(classes)
            rests[rows] = centred * ((1 - share) / (len(classes) * len(rows))) ** 0.5
        covariance = shared(train, lambda: rests.T @ rests, "within", bool(given), *self._bins)
        diagonal += (given or 0) * covariance.diagonal().mean() + FLOOR
        shrunk = (1 - (given or 0)) * covariance.astype(float)
        shrunk[np.diag_indices_from(shrunk)] += diagonal
        weights = cho_solve(cho_factor(shrunk.T, overwrite_a=True, check_finite=False), means.T).T
        self.fitted |= {"weights": weights, "bias": -(weights * means).sum(axis=1) / 2}

    def _log_power(self, signal: np.ndarray) -> np.ndarray:
        """Return the logarithm of Welch's spectrum, whose segments overlap by half."""
        settings, sfreq = self.settings, self.context.sfreq
        length = min(round(sfreq), signal.shape[-1])
        hertz, waves = _waves(length, sfreq, settings.highpass or 0, settings.lowpass or np.inf)
        firsts = range(0, signal.shape[-1] - length + 1, length - length // 2)
        squares = sum(np.square(signal[..., first : first + length] @ waves) for first in firsts)
        power = np.add(*np.split(squares, 2, axis=-1)) / len(firsts)
        if settings.five_bands:
            band = np.searchsorted(BAND_EDGES_HZ, hertz, side="right")
            power = np.stack([power[..., band == b].sum(axis=-1) for b in np.unique(band)], -1)
        return np.log(power + FLOOR).reshape(len(signal), -1)


@lru_cache(maxsize=4)
def _waves(length: int, sfreq: float, lowest: float, highest: float) -> tuple[np.ndarray, ...]:
    """Return a band's frequencies, and (samples, their cosines then sines) with a Hann taper.

    One product with them takes off a segment's mean, tapers, transforms and scales it.
    """
    hertz, taper = np.fft.rfftfreq(length, 1 / sfreq), np.hanning(length + 1)[:-1]
    kept = np.flatnonzero((hertz >= lowest) & (hertz <= highest))
    scale = np.sqrt(np.where(2 * kept % length, 2, 1) / (sfreq * np.sum(taper**2)))
    waves = np.exp(2j * np.pi * np.outer(np.arange(length), kept) / length) * taper[:, None]
    waves = (waves - waves.mean(axis=0)) * scale
    return hertz[kept], np.hstack([waves.real, waves.imag], dtype=np.float32)
