"""The fuzzy entropy of each channel, and an SVM (Mu et al. 2016, as in Wang et al. 2019)."""

import math

import numpy as np
import torch
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import SVC

from eegbench.datamodules.windows import Windows
from eegbench.methods.baselines.linear import Standardised
from eegbench.methods.feature_cache import cached_features

SERIES_AT_ONCE = 1024  # so that the work stays in the processor's cache
LARGEST_EXPONENT = 115  # of 2; smaller powers come near the denormal numbers, which are slow


def fuzzy_entropy(signal: np.ndarray, length: int, tolerance: float) -> np.ndarray:
    """Return ln Phi_m - ln Phi_(m+1) along the last axis. m = `length`, r = `tolerance` x SD."""
    series = signal.reshape(-1, signal.shape[-1])
    radius = tolerance * series.std(axis=1, keepdims=True)
    scaled = (series / np.where(radius > 0, radius, np.inf)).astype(np.float32)
    n_segments = series.shape[1] - length
    entropies = [
        np.log(_likeness(part, length, n_segments) / _likeness(part, length + 1, n_segments))
        for part in np.array_split(scaled, -(-len(scaled) // SERIES_AT_ONCE))
    ]
    return np.concatenate(entropies).reshape(signal.shape[:-1])


def _likeness(series: np.ndarray, length: int, n_segments: int) -> np.ndarray:
    """Return the sum over pairs of centred segments of exp(-d^2), d their Chebyshev distance."""
    # PyTorch's powers of 2 take less than half the time of NumPy's exponentials.
    segments = torch.from_numpy(series * math.log2(math.e) ** 0.5).unfold(1, length, 1)
    centred = (segments - segments.mean(-1, keepdim=True)).permute(2, 1, 0)[:, :n_segments]
    # The two values of a centred pair differ only in sign.
    centred = centred[: 1 if length == 2 else length].contiguous()
    total = torch.zeros_like(centred[0])
    for lag in range(1, n_segments):
        largest, *others = (centred[:, lag:] - centred[:, :-lag]).square_()
        for squares in others:
            largest.clamp_(min=squares)
        total[lag:] += largest.clamp_(max=LARGEST_EXPONENT).neg_().exp2_()
    return total.sum(dim=0, dtype=torch.float64).numpy()


class FuzzyEntropySvm(Standardised):
    def features(self, windows: Windows) -> np.ndarray:
        return cached_features(
            windows, fuzzy_entropy, self.settings.segment_length, self.settings.tolerance
        )

    def fit(self, train: Windows, validation: Windows) -> None:
        features = self.fit_scaler(train).astype(np.float64)
        gamma = 1 / (features.shape[1] * (features.var() or 1))  # scikit-learn's "scale"
        svm = SVC(C=self.settings.inverse_penalty, gamma=gamma).fit(features, train.labels)
        sign = -1 if self.context.n_classes == 2 else 1  # scikit-learn turns two classes round
        self.fitted |= {
            "gamma": np.array(gamma),
            "vectors": svm.support_vectors_,
            "counts": svm.n_support_,
            "weights": sign * svm.dual_coef_,
            "bias": sign * svm.intercept_,
        }

    def scores(self, windows: Windows) -> np.ndarray:
        """Return SVC's decision function: each pair of classes votes, and margins break ties.

        It is computed from the arrays, so that a fitted SVM can be kept without a pickle.
        """
        fitted, n_classes = self.fitted, self.context.n_classes
        kernel = rbf_kernel(self.embed(windows), fitted["vectors"], float(fitted["gamma"]))
        edges = np.cumsum(fitted["counts"])[:-1]
        parts = zip(np.hsplit(kernel, edges), np.hsplit(fitted["weights"], edges), strict=True)
        by_class = np.stack([near @ weights.T for near, weights in parts], axis=1)
        first, second = np.triu_indices(n_classes, 1)
        margins = by_class[:, first, second - 1] + by_class[:, second, first] + fitted["bias"]
        is_first, is_second = np.eye(n_classes)[first], np.eye(n_classes)[second]
        votes = (margins >= 0) @ is_first + (margins < 0) @ is_second
        sums = margins @ (is_first - is_second)
        return votes + sums / (3 * (np.abs(sums) + 1))
