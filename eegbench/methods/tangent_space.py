"""Covariances in the tangent space at their Riemannian mean, and logistic regression."""

import numpy as np
from pyriemann.tangentspace import TangentSpace as TangentMap
from sklearn.linear_model import LogisticRegression

from eegbench.datamodules.windows import Windows
from eegbench.methods.linear import Linear

FLOOR_SQUARE_MICROVOLTS = 1e-12  # keeps a window in which every channel is flat invertible


def shrunk_covariances(signal: np.ndarray) -> np.ndarray:
    """scikit-learn's OAS estimate (Chen et al. 2010), for all (windows, channels, time) at once."""
    _, n_channels, n_times = signal.shape
    centred = np.ascontiguousarray(signal, dtype=np.float64)
    centred = centred - centred.mean(axis=-1, keepdims=True)
    sample = centred @ centred.mT / n_times
    variance = np.trace(sample, axis1=1, axis2=2)[:, None, None] / n_channels
    mean_square = (sample**2).mean(axis=(1, 2), keepdims=True)
    spread = (n_times + 1) * (mean_square - variance**2 / n_channels)
    ratio = np.divide(mean_square + variance**2, spread, out=np.ones_like(spread), where=spread > 0)
    shrinkage = np.minimum(ratio, 1)
    diagonal = shrinkage * variance + FLOOR_SQUARE_MICROVOLTS
    return (1 - shrinkage) * sample + diagonal * np.eye(n_channels)


class TangentSpace(Linear):
    def fit(self, train: Windows, validation: Windows) -> None:
        stride = -(-len(train) // self.settings.reference_windows)
        covariances = train[::stride].map(shrunk_covariances)
        self.fitted["reference"] = TangentMap(metric="riemann").fit(covariances).reference_
        super().fit(train, validation)

    def features(self, windows: Windows) -> np.ndarray:
        tangent = TangentMap(metric="riemann")
        tangent.reference_ = self.fitted["reference"]
        return windows.map(
            lambda signal: tangent.transform(shrunk_covariances(signal)).astype(np.float32)
        )

    def make_classifier(self) -> LogisticRegression:
        return LogisticRegression(C=self.settings.inverse_penalty, max_iter=1000)
