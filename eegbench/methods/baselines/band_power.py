"""The log power of each channel in each 1 Hz bin or band, and shrinkage LDA."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.signal import welch
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from eegbench.datamodules.windows import Windows
from eegbench.methods.baselines.linear import Linear
from eegbench.methods.feature_cache import shared

BAND_EDGES_HZ = (4, 8, 13, 30)
FLOOR = 1e-12


class BandPower(Linear):
    def features(self, windows: Windows) -> np.ndarray:
        return shared(windows, lambda: windows.map(self._log_power), "power", *self._bins)

    @property
    def _bins(self) -> tuple[object, ...]:
        return self.settings.highpass, self.settings.lowpass, self.settings.five_bands

    def fit(self, train: Windows, validation: Windows) -> None:
        if self.settings.shrinkage is None:
            super().fit(train, validation)
            return
        # scikit-learn's LDA, but its covariance does not depend on the shrinkage, so is shared.
        features, n_classes = self.fit_scaler(train), self.context.n_classes
        sizes = np.bincount(train.labels)
        means = np.stack([features[train.labels == n].mean(0, float) for n in range(n_classes)])

        def within_classes() -> np.ndarray:
            rests = features - means[train.labels]
            rests /= np.sqrt(n_classes * sizes[train.labels, None])
            return rests.T @ rests

        covariance = shared(train, within_classes, "within", *self._bins)
        share = self.settings.shrinkage
        shrunk = (1 - share) * covariance
        shrunk[np.diag_indices_from(shrunk)] += share * max(covariance.diagonal().mean(), FLOOR)
        weights = cho_solve(cho_factor(shrunk.T, overwrite_a=True, check_finite=False), means.T).T
        self.fitted |= {"weights": weights, "bias": -(weights * means).sum(axis=1) / 2}

    def _log_power(self, signal: np.ndarray) -> np.ndarray:
        settings, sfreq = self.settings, self.context.sfreq
        hertz, power = welch(signal, sfreq, nperseg=min(round(sfreq), signal.shape[-1]))
        is_kept = (hertz >= (settings.highpass or 0)) & (hertz <= (settings.lowpass or np.inf))
        hertz, power = hertz[is_kept], power[..., is_kept]
        if settings.five_bands:
            band = np.searchsorted(BAND_EDGES_HZ, hertz, side="right")
            power = np.stack([power[..., band == b].sum(axis=-1) for b in np.unique(band)], -1)
        return np.log(power + FLOOR).reshape(len(signal), -1)

    def make_classifier(self) -> LinearDiscriminantAnalysis:
        n_classes = self.context.n_classes
        # `lsqr` gives the decision function of `eigen`, without the costly eigenvectors.
        return LinearDiscriminantAnalysis(
            solver="lsqr", shrinkage="auto", priors=np.full(n_classes, 1 / n_classes)
        )
