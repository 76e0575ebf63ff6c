"""Covariances in the tangent space at their Riemannian mean, and logistic regression."""

import math
from collections.abc import Callable

import numpy as np
from sklearn.linear_model import LogisticRegression

from eegbench.datamodules.windows import Windows
from eegbench.methods.baselines.linear import Linear
from eegbench.methods.feature_cache import shared

FLOOR_SQUARE_MICROVOLTS = 1e-12  # keeps a window in which every channel is flat invertible
# Newton's method squares the error, so the step that follows a gradient this small is the last.
SMALL_GRADIENT = 0.35  # as the root mean square of its eigenvalues
VALUES_IN_CACHE = 2**15
MOST_STEPS, MOST_INNER_STEPS, INNER_TOLERANCE = 50, 10, 3e-3
MOST_WINDOWS_TIMES_CLASSES = 2**26  # logistic regression holds several arrays of this size


def shrunk_covariances(signal: np.ndarray) -> np.ndarray:
    """Return scikit-learn's OAS estimate (Chen et al. 2010) of all (windows, channels, time)."""
    _, n_channels, n_times = signal.shape
    centred = signal.astype(np.float64)
    centred -= centred.mean(axis=-1, keepdims=True)
    sample = centred @ centred.mT / n_times
    variance = np.trace(sample, axis1=1, axis2=2)[:, None, None] / n_channels
    mean_square = (sample**2).mean(axis=(1, 2), keepdims=True)
    spread = (n_times + 1) * (mean_square - variance**2 / n_channels)
    ratio = np.divide(mean_square + variance**2, spread, out=np.ones_like(spread), where=spread > 0)
    shrinkage = np.minimum(ratio, 1)
    diagonal = shrinkage * variance + FLOOR_SQUARE_MICROVOLTS
    return (1 - shrinkage) * sample + diagonal * np.eye(n_channels)


def of_eigenvalues(
    function: Callable[[np.ndarray], np.ndarray], matrices: np.ndarray
) -> np.ndarray:
    """Apply a function to the eigenvalues of symmetric (..., n, n) matrices."""
    values, axes = np.linalg.eigh(matrices)
    return axes * function(values)[..., None, :] @ axes.mT


def inverse_root(matrices: np.ndarray) -> np.ndarray:
    return of_eigenvalues(lambda values: values**-0.5, matrices)


def floored_log(values: np.ndarray) -> np.ndarray:
    """Return the logarithms of eigenvalues, of which rounding can make the smallest negative."""
    return np.log(np.maximum(values, 1e-15 * values.max(axis=-1, keepdims=True)))


def tangent_vectors(covariances: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Return the upper triangles of log(R^-1/2 C R^-1/2), scaled so that lengths are distances."""
    whitening = inverse_root(reference)
    rows, columns = np.triu_indices(covariances.shape[-1])
    weights = np.where(rows == columns, 1, np.sqrt(2))
    step = max(1, VALUES_IN_CACHE // whitening.size)
    logarithms = (
        of_eigenvalues(floored_log, whitening @ covariances[first : first + step] @ whitening)
        for first in range(0, len(covariances), step)
    )
    return np.concatenate([part[:, rows, columns] * weights for part in logarithms])


def riemannian_mean(covariances: np.ndarray) -> np.ndarray:
    """Find it by Newton's method, with a tenth of gradient descent's eigendecompositions."""
    mean = _first_guess(covariances)
    for _ in range(MOST_STEPS):
        whitening = inverse_root(mean)
        values, axes = np.linalg.eigh(whitening @ covariances @ whitening)
        logs = floored_log(values)
        gradient = (axes * logs[:, None] @ axes.mT).mean(axis=0)
        root = of_eigenvalues(np.sqrt, mean)
        mean = root @ of_eigenvalues(np.exp, _newton_step(gradient, logs, axes)) @ root
        if np.linalg.norm(gradient) < SMALL_GRADIENT * np.sqrt(len(mean)):
            break
    return mean


def _first_guess(covariances: np.ndarray) -> np.ndarray:
    """Return the midpoint of the arithmetic and the harmonic mean, with windows at one scale."""
    log_scales = np.linalg.slogdet(covariances).logabsdet / covariances.shape[-1]
    scaled = covariances / np.exp(log_scales)[:, None, None]
    arithmetic = scaled.mean(axis=0)
    root = of_eigenvalues(np.sqrt, arithmetic)
    guess = root @ inverse_root(root @ np.linalg.inv(scaled).mean(axis=0) @ root) @ root
    return guess * np.exp(log_scales.mean() - np.linalg.slogdet(guess).logabsdet / len(guess))


def _newton_step(gradient: np.ndarray, logs: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Solve Hessian(step) = gradient by conjugate gradients."""
    half_gaps = np.abs(logs[:, :, None] - logs[:, None]).astype(np.float32) / 2 + 1e-6
    curvature, axes = half_gaps / np.tanh(half_gaps), axes.astype(np.float32)
    step, residual, direction = np.zeros_like(gradient), gradient, gradient
    for _ in range(MOST_INNER_STEPS):
        left = np.sum(residual**2)
        if left <= INNER_TOLERANCE**2 * np.sum(gradient**2) + 1e-24:
            break
        turned = axes.mT @ direction.astype(np.float32) @ axes
        product = (axes @ (curvature * turned) @ axes.mT).mean(axis=0, dtype=np.float64)
        length = left / np.sum(direction * product)
        step, residual = step + length * direction, residual - length * product
        direction = residual + np.sum(residual**2) / left * direction
    return step


class TangentSpace(Linear):
    _known: tuple[Windows, np.ndarray] | None = None
    """During a fit: the windows that gave the mean, and their covariances."""

    def fit(self, train: Windows, validation: Windows) -> None:
        stride = math.ceil(len(train) / self.settings.reference_windows)
        some = train[::stride]
        covariances = shared(some, lambda: some.map(shrunk_covariances), "covariances")
        self.fitted["reference"] = shared(some, lambda: riemannian_mean(covariances), "mean")
        self._known = (train, covariances) if stride == 1 else None
        stride = math.ceil(len(train) * self.context.n_classes / MOST_WINDOWS_TIMES_CLASSES)
        if stride > 1:
            is_first = np.diff(train.labels, prepend=-1) != 0
            train = train[is_first | (np.arange(len(train)) % stride == 0)]
        super().fit(train, validation)
        self._known = None

    def features(self, windows: Windows) -> np.ndarray:
        return shared(windows, lambda: self._tangents(windows), self.fitted["reference"].tobytes())

    def _tangents(self, windows: Windows) -> np.ndarray:
        def mapped(covariances: np.ndarray) -> np.ndarray:
            return tangent_vectors(covariances, self.fitted["reference"]).astype(np.float32)

        if self._known is not None and self._known[0] is windows:
            return mapped(self._known[1])
        return windows.map(lambda signal: mapped(shrunk_covariances(signal)))

    def make_classifier(self) -> LogisticRegression:
        return LogisticRegression(C=self.settings.inverse_penalty, max_iter=1000)
