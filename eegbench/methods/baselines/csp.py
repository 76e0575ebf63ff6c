"""Common spatial patterns in one band or several, the log power of each, and LDA."""

import numpy as np
from mne import use_log_level
from mne.decoding import CSP
from scipy.linalg import block_diag
from sklearn.feature_selection import mutual_info_classif

from eegbench.datamodules.windows import Windows
from eegbench.groups import places_by_code
from eegbench.methods.baselines.linear import Discriminant
from eegbench.methods.baselines.tangent_space import FLOOR_SQUARE_MICROVOLTS, of_eigenvalues

LEAST_SHRINKAGE = 1e-6  # a flat channel or an average reference leaves no inverse


def spatial_filters(covariances: np.ndarray, n_filters: int) -> np.ndarray:
    """Return MNE's (filters, channels) for the covariances of (classes, channels, channels).

    MNE uses nothing else of the trials. So it gets one short stand-in for each class, in place
    of all trials as float64, which would not fit in memory for many people.
    """
    roots = of_eigenvalues(
        lambda values: np.sqrt(values.clip(FLOOR_SQUARE_MICROVOLTS)), covariances
    )
    csp = CSP(n_filters, reg=LEAST_SHRINKAGE, rank="full")
    with use_log_level("error"):
        csp.fit(np.concatenate([roots, -roots], axis=-1), np.arange(len(roots)))
    return np.asarray(csp.filters_[:n_filters])


class CspLda(Discriminant):
    def fit(self, train: Windows, validation: Windows) -> None:
        self.fit_filters(train)
        super().fit(train, validation)

    def fit_filters(self, train: Windows) -> None:
        """Learn (filters, rows). Each filter weighs the rows of one band."""
        covariances = [self._covariances(train[rows]) for rows in places_by_code(train.labels)]
        bands = np.stack(covariances, axis=1)
        filters = [spatial_filters(band, self.settings.filters) for band in bands]
        self.fitted["filters"] = block_diag(*filters).astype(np.float32)

    def _covariances(self, windows: Windows) -> np.ndarray:
        """Return the mean of (bands, channels, channels)."""
        shape = -1, len(self.context.channels), windows.n_times
        chunks = (
            part.array().reshape(len(part), *shape).astype(float) for part in windows.chunks()
        )
        total = np.sum([(chunk @ chunk.mT).sum(axis=0) for chunk in chunks], axis=0)
        return np.asarray(total / (len(windows) * windows.n_times))

    def features(self, windows: Windows) -> np.ndarray:
        power = windows.map(lambda signal: np.square(self.fitted["filters"] @ signal).mean(axis=-1))
        return np.log(power + FLOOR_SQUARE_MICROVOLTS)


class Fbcsp(CspLda):
    def fit_filters(self, train: Windows) -> None:
        """Keep the filters whose power tells most about the class."""
        super().fit_filters(train)
        information = mutual_info_classif(self.features(train), train.labels, random_state=0)
        best = np.argsort(-information, kind="stable")[: self.settings.kept_filters]
        self.fitted["filters"] = self.fitted["filters"][best]
