"""Covariances in the tangent space at their Riemannian mean, and logistic regression."""

import math

import numpy as np
from sklearn.linear_model import LogisticRegression

from eegbench.datamodules.windows import Windows
from eegbench.methods.linear import Linear
from eegbench.methods.riemann import riemannian_mean, shrunk_covariances, tangent_vectors

MOST_WINDOWS_TIMES_CLASSES = 2**26  # logistic regression holds several arrays of this size


class TangentSpace(Linear):
    def fit(self, train: Windows, validation: Windows) -> None:
        stride = math.ceil(len(train) / self.settings.reference_windows)
        self.fitted["reference"] = riemannian_mean(train[::stride].map(shrunk_covariances))
        stride = math.ceil(len(train) * self.context.n_classes / MOST_WINDOWS_TIMES_CLASSES)
        is_first = np.diff(train.labels, prepend=-1) != 0
        is_kept = np.arange(len(train)) % stride == 0
        super().fit(train[is_kept | is_first], validation)

    def features(self, windows: Windows) -> np.ndarray:
        reference = self.fitted["reference"]
        return windows.map(
            lambda signal: tangent_vectors(shrunk_covariances(signal), reference).astype(np.float32)
        )

    def make_classifier(self) -> LogisticRegression:
        return LogisticRegression(C=self.settings.inverse_penalty, max_iter=1000)
