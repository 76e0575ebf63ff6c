"""A probe's distance to each person, and the distance below which it is accepted."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from eegbench.methods.signet.features import fit_whitening, whitened

PROBE_WINDOWS = (3, 6, 12, 24)  # the lengths that are calibrated
MOST_PROBES_A_PERSON = 10
MOST_FITTED_WINDOWS = 2400
FEWEST_FITTED_A_PERSON = 30
FOLDS = 3
LEAST_SPREAD = 0.2  # of log distances: a few people cannot show how much strangers vary
MOST_SPREAD_BEYOND_NEAREST = 0.15
ONLY_PERSON_THRESHOLD = 0.7  # in SDs of their windows, as nobody can play a stranger
TRIALS_PER_ERROR = 3  # the rule of three: so many trials without an error bound a rate at 95%
Fitted = dict[str, np.ndarray]


class Enrolled(NamedTuple):
    """One person's vectors."""

    vectors: np.ndarray
    other_days: np.ndarray


def fit_gallery(people: Sequence[Enrolled], shrinkage: float | None) -> Fitted:
    """The back end, and the distances of enrolled people who play strangers.

    Each of them is held out of the back end that measures them, as a real stranger would be.
    Without `shrinkage`, the vectors are taken as they are.
    """
    fitted = _back_end(people, people, shrinkage)
    if len(people) == 1:
        spread = 1 if shrinkage else np.sqrt(people[0].vectors.var(axis=0).mean())
        return fitted | {"only_threshold": np.array(ONLY_PERSON_THRESHOLD * spread)}
    found: dict[int, list[np.ndarray]] = {length: [] for length in PROBE_WINDOWS}
    n_folds = min(FOLDS, len(people))
    for fold in range(n_folds):
        others = [own for index, own in enumerate(people) if index % n_folds != fold]
        held_out = _back_end(others, people, shrinkage)
        for index, length in product(range(fold, len(people), n_folds), PROBE_WINDOWS):
            rows = [distances(own, held_out) for own in probes_of(people[index].vectors, length)]
            found[length].append(np.delete(rows, index, axis=1))
    return fitted | {f"held_out_{length}": np.vstack(rows) for length, rows in found.items()}


def distances(vectors: np.ndarray, fitted: Fitted) -> np.ndarray:
    """The root mean square difference between a probe's mean and each person's.

    The share that the noise of so few windows explains is taken off, so that more windows make
    the distance surer, and not smaller.
    """
    vectors = _mapped(vectors, fitted)
    squares = ((vectors.mean(axis=0) - fitted["templates"]) ** 2).mean(axis=1)
    return np.sqrt(np.maximum(squares - _variance_of_mean(vectors) - fitted["noise"], 1e-12))


def threshold(fitted: Fitted, n_windows: int, rate: float, *, is_search: bool) -> float:
    """It lets a share `rate` of strangers pass: as one person, or in a search as anybody."""
    if "only_threshold" in fitted:
        return float(fitted["only_threshold"])
    held_out = fitted[f"held_out_{max(own for own in PROBE_WINDOWS if own <= n_windows)}"]
    kinds = [held_out.ravel(), held_out.min(axis=1)] if is_search else [held_out.ravel()]
    n_people = len(fitted["templates"])
    is_enough = n_people >= people_needed(rate, is_search=is_search)
    return min(_quantile(own, rate, n_people, is_enough=is_enough) for own in kinds)


def _quantile(strangers: np.ndarray, rate: float, n_people: int, *, is_enough: bool) -> float:
    seen = float(np.quantile(strangers, rate, method="lower"))
    if is_enough:
        return seen
    # Few people say little of a rare event, so take the logarithms to be normal.
    quartiles = np.log(np.quantile(strangers, [0.25, 0.5, 0.75]))
    spread = max((quartiles[2] - quartiles[0]) / 1.349, LEAST_SPREAD)
    predicted = np.exp(quartiles[1] + ndtri(rate) * spread * np.sqrt(1 + 1 / n_people))
    # One distant person widens the spread, and must not shut everybody out.
    floor = seen * np.exp(ndtri(rate) * MOST_SPREAD_BEYOND_NEAREST)
    return float(min(seen, max(predicted, floor)))


def people_needed(rate: float, *, is_search: bool) -> int:
    """To promise a rate. A trial is a person in a search, and else a pair of people."""
    trials = TRIALS_PER_ERROR / rate
    return int(np.ceil(round(trials if is_search else (1 + np.sqrt(1 + 8 * trials)) / 2, 6)))


def _back_end(
    learned: Sequence[Enrolled], enrolled: Sequence[Enrolled], shrinkage: float | None
) -> Fitted:
    fitted: Fitted = {}
    if shrinkage is not None:
        most = max(FEWEST_FITTED_A_PERSON, MOST_FITTED_WINDOWS // (2 * len(learned)))
        parts = [np.vstack([part[:: 1 + len(part) // most] for part in own]) for own in learned]
        labels = np.repeat(np.arange(len(parts)), list(map(len, parts)))
        fitted = fit_whitening(np.vstack(parts), labels, shrinkage)
    mapped = (_mapped(own.vectors, fitted) for own in enrolled)
    templates, noise = zip(*((v.mean(axis=0), _variance_of_mean(v)) for v in mapped), strict=True)
    return fitted | {"templates": np.array(templates), "noise": np.array(noise)}


def _mapped(vectors: np.ndarray, fitted: Fitted) -> np.ndarray:
    return whitened(vectors, fitted) if "axes" in fitted else vectors


def _variance_of_mean(vectors: np.ndarray) -> float:
    """The variance of their mean, averaged over the features."""
    return float(vectors.var(axis=0, ddof=1).mean() / len(vectors))


def probes_of(vectors: np.ndarray, length: int) -> list[np.ndarray]:
    n_probes = min(MOST_PROBES_A_PERSON, max(1, len(vectors) // length))
    firsts = np.linspace(0, max(0, len(vectors) - length), n_probes, dtype=int)
    return [vectors[first : first + length] for first in firsts]
