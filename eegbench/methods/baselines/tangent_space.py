"""Covariances in the tangent space at their Riemannian mean, and logistic regression."""

import math
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from eegbench.datamodules.windows import Windows
from eegbench.methods.baselines.linear import Linear
from eegbench.methods.feature_cache import shared

FLOOR_SQUARE_MICROVOLTS = 1e-12  # keeps a window in which every channel is flat invertible
SMALL_GRADIENT = 0.06  # as the root mean square of its eigenvalues; one more step follows
MOST_STEPS = 100
VALUES_IN_CACHE = 2**16
MOST_SQUARINGS = 18  # float32 cannot tell the eigenvalues apart that need more
VANISHED = 0.01  # the next power is below 0.0001
MOST_WINDOWS_TIMES_CLASSES = 2**26  # logistic regression holds several arrays of this size


def shrunk_covariances(signal: np.ndarray) -> np.ndarray:
    """Return scikit-learn's OAS estimate (Chen et al. 2010) of all (windows, channels, time)."""
    _, n_channels, n_times = signal.shape
    centred = signal - signal.mean(axis=-1, keepdims=True)
    sample = (centred / n_times) @ centred.mT
    variance = np.trace(sample, axis1=1, axis2=2) / n_channels
    mean_square = np.einsum("wij,wij->w", sample, sample) / n_channels**2
    spread = (n_times + 1) * (mean_square - variance**2 / n_channels)
    ratio = np.divide(mean_square + variance**2, spread, out=np.ones_like(spread), where=spread > 0)
    shrinkage, diagonal = np.minimum(ratio, 1), np.arange(n_channels)
    sample *= 1 - shrinkage[:, None, None]
    sample[:, diagonal, diagonal] += (shrinkage * variance)[:, None] + FLOOR_SQUARE_MICROVOLTS
    return sample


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
    return np.log(np.maximum(values, 1e-8 * values.max(axis=-1, keepdims=True)))


@cache
def _weights_of_powers() -> list[float]:
    """Fit -log2 x, to within 0.0001, as a sum of 1 - x to the powers 3, 1, 2, 4, 8 and so on.

    Each halving of x lets one more of them survive, so all later weights are 1.
    """
    rests = 1 - np.geomspace(1e-5, 1, 1000)[:, None]
    first, later = rests ** np.array([3, 1, 2, 4, 8, 16]), rests ** (2 ** np.arange(5, 24))
    return np.linalg.lstsq(first, -np.log2(1 - rests[:, 0]) - later.sum(axis=1))[0].tolist()


def logarithms(matrices: np.ndarray) -> np.ndarray:
    """Return the logarithms of positive definite (matrices, n, n), in float32.

    Some twelve squarings take a third of the time of one eigendecomposition.
    """
    identity = np.eye(matrices.shape[-1], dtype=np.float32)
    size = np.sqrt(np.einsum("wij,wij->w", matrices, matrices))[:, None, None]
    of_cube, of_first, *weights = _weights_of_powers()
    rest = identity - (matrices / size).astype(np.float32, copy=False)
    power = rest @ rest
    found = rest @ (of_cube * power + of_first * identity) - np.log2(size, dtype="f") * identity
    for step in range(MOST_SQUARINGS):
        found += weights[step] * power if step < len(weights) else power
        if (has_vanished := np.einsum("wii->w", power) < VANISHED).all():
            break
        power = power @ power
    found *= -math.log(2)
    if not has_vanished.all():
        found[~has_vanished] = of_eigenvalues(floored_log, matrices[~has_vanished].astype(float))
    return found


def _logarithms_at(whitening: np.ndarray, covariances: np.ndarray) -> Iterator[np.ndarray]:
    """Yield log(W C W), for as many C at a time as stay in the processor's cache."""
    whitening = whitening.astype(covariances.dtype)
    step = max(1, VALUES_IN_CACHE // whitening.size)
    for first in range(0, len(covariances), step):
        yield logarithms(whitening @ covariances[first : first + step] @ whitening)


def tangent_vectors(covariances: np.ndarray, whitening: np.ndarray) -> np.ndarray:
    """Return upper triangles whose lengths are distances. `whitening` is the reference^-1/2."""
    rows, columns = np.triu_indices(len(whitening))
    places = rows * len(whitening) + columns
    weights = np.where(rows == columns, 1, np.sqrt(2)).astype(np.float32)
    parts = (part.reshape(len(part), -1) for part in _logarithms_at(whitening, covariances))
    return np.concatenate([part.take(places, axis=1) * weights for part in parts])


def riemannian_mean(covariances: np.ndarray) -> np.ndarray:
    """Find it by gradient descent, with steps of the length that Barzilai and Borwein give."""
    scales = np.trace(covariances, axis1=1, axis2=2)
    mean = (covariances / scales[:, None, None]).mean(axis=0, dtype=float) * np.median(scales)
    length, last = 1.0, None
    for _ in range(MOST_STEPS):
        parts = _logarithms_at(inverse_root(mean), covariances)
        gradient = np.sum([part.sum(axis=0) for part in parts], axis=0, dtype=float) / len(scales)
        if last is not None:
            curvature = np.vdot(last, last - gradient) / np.vdot(last, last) / length
            length = 1 / max(1, curvature)  # that of this space is never below 1
        root, last = of_eigenvalues(np.sqrt, mean), gradient
        mean = root @ of_eigenvalues(np.exp, length * gradient) @ root
        if np.linalg.norm(gradient) < SMALL_GRADIENT * np.sqrt(len(mean)):
            break
    return mean


class TangentSpace(Linear):
    _known: tuple[Windows, np.ndarray] | None = None
    """During a fit: the windows that gave the mean, and their covariances."""

    def fit(self, train: Windows, validation: Windows) -> None:
        some = train.at_most(self.settings.reference_windows)
        covariances = shared(some, lambda: some.map(shrunk_covariances), "covariances")
        self.fitted["reference"] = shared(some, lambda: riemannian_mean(covariances), "mean")
        self._known = (train, covariances) if len(some) == len(train) else None
        stride = math.ceil(len(train) * self.context.n_classes / MOST_WINDOWS_TIMES_CLASSES)
        if stride > 1:
            is_first = np.diff(train.labels, prepend=-1) != 0
            train = train[is_first | (np.arange(len(train)) % stride == 0)]
        super().fit(train, validation)
        self._known = None

    def features(self, windows: Windows) -> np.ndarray:
        return shared(windows, lambda: self._tangents(windows), self.fitted["reference"].tobytes())

    def _tangents(self, windows: Windows) -> np.ndarray:
        whitening = inverse_root(self.fitted["reference"])
        if self._known is not None and self._known[0] is windows:
            return tangent_vectors(self._known[1], whitening)
        return windows.map(lambda signal: tangent_vectors(shrunk_covariances(signal), whitening))
