"""A probe's distance to each person, and the distance below which it is accepted.

With the pretrained encoder the distance is one minus a cosine, and a small gallery takes its
threshold from strangers who were measured beforehand. Without it, the `rms` functions apply.
"""

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from eegbench.methods.signet.encoder import PretrainedEncoder
from eegbench.methods.signet.features import fit_whitening, whitened
from eegbench.metrics.matching import mean_embeddings, unit

FEWEST_TO_PROBE = 3  # windows
MOST_PROBES_A_PERSON = 10
FOLDS = 3
TRIALS_PER_ERROR = 3  # the rule of three: so many trials without an error bound a rate at 95%
# The axes of an encoder's table `strangers`: the cosine that such a share of strangers exceeds.
CHANNELS, PEOPLE, WINDOWS, RATES = (2, 4, 14), (1, 3, 10), (3, 10, 24), (0.01, 0.1)
MARGIN = 2  # on the worst device in development, strangers passed twice as often as on all
PROBE_WINDOWS = (3, 6, 12, 24, 60)  # the lengths that a gallery's own people calibrate
# How far a person lies from the encoder's centre: its own data sets give 0.3 to 0.6.
FARTHEST_USUAL, UNFAMILIAR = 0.6, 1.0
RMS_PROBE_WINDOWS = PROBE_WINDOWS[:-1]
MOST_FITTED_WINDOWS, FEWEST_FITTED_A_PERSON = 2400, 30
LEAST_SPREAD = 0.2  # of log distances: a few people cannot show how much strangers vary
MOST_SPREAD_BEYOND_NEAREST = 0.15
ONLY_PERSON_THRESHOLD = 0.7  # in SDs of their windows, as nobody can play a stranger
Fitted = dict[str, np.ndarray]


class Enrolled(NamedTuple):
    """One person's vectors, and those of their simulated other days."""

    vectors: np.ndarray
    other_days: np.ndarray


def people_needed(rate: float, *, is_search: bool) -> int:
    """Return the people that it takes to promise a rate. A trial is a pair, or in a search one."""
    trials = TRIALS_PER_ERROR / rate
    return int(np.ceil(round(trials if is_search else (1 + np.sqrt(1 + 8 * trials)) / 2, 6)))


def _probes_of(vectors: np.ndarray, length: int) -> list[np.ndarray]:
    n_probes = min(MOST_PROBES_A_PERSON, max(1, len(vectors) // length))
    firsts = np.linspace(0, max(0, len(vectors) - length), n_probes, dtype=int)
    return [vectors[first : first + length] for first in firsts]


def remoteness(vectors: np.ndarray, encoder: PretrainedEncoder) -> float:
    return float(np.sqrt(np.mean((vectors.mean(axis=0) - encoder.fitted["centre"]) ** 2)))


def fit_templates(people: Sequence[np.ndarray], encoder: PretrainedEncoder) -> Fitted:
    """Return the gallery's centre, and each person's template.

    The mean of earlier devices counts as a person, or one person would be their own centre. Its
    pull is limited, as from far away everybody would lie in the same direction.
    """
    means = mean_embeddings(enumerate(people))
    pull = min(1, FARTHEST_USUAL / remoteness(means, encoder)) / (len(people) + 1)
    centre = (1 - pull) * means.mean(axis=0) + pull * encoder.fitted["centre"]
    embedded = (encoder.embedded(vectors, centre) for vectors in people)
    return {"centre": centre, "templates": unit(mean_embeddings(enumerate(embedded)))}


def fit_gallery(people: Sequence[np.ndarray], encoder: PretrainedEncoder) -> Fitted:
    """Return the templates, and enrolled people's distances to galleries without them."""
    fitted, n_folds = fit_templates(people, encoder), min(FOLDS, len(people))
    for fold in range(n_folds if len(people) > 1 else 0):
        others = fit_templates([p for i, p in enumerate(people) if i % n_folds != fold], encoder)
        strangers = [encoder.embedded(person, others["centre"]) for person in people[fold::n_folds]]
        for length in PROBE_WINDOWS:
            probes = (probe for stranger in strangers for probe in _probes_of(stranger, length))
            means = unit(mean_embeddings(enumerate(probes)))
            fitted[f"held_out_{length}_{fold}"] = 1 - means @ others["templates"].T
    return fitted


def distances(vectors: np.ndarray, fitted: Fitted, encoder: PretrainedEncoder) -> np.ndarray:
    """Return one minus the cosine between a probe's mean embedding and each person's."""
    probe = encoder.embedded(vectors, fitted["centre"]).mean(axis=0, keepdims=True)
    return 1 - fitted["templates"] @ unit(probe)[0]


def strangers_for(table: np.ndarray, n_channels: int) -> np.ndarray:
    """Return the (people, windows, rates) of an encoder's table for so many channels."""
    return _between(table, CHANNELS, n_channels)


def threshold(
    fitted: Fitted, strangers: np.ndarray, n_windows: int, rate: float, *, is_search: bool
) -> float:
    """Return the distance that lets `rate` of strangers pass as one person, or in a search as any.

    The gallery's own people replace the earlier measurement as they give the trials it takes.
    """
    n_people = len(fitted["templates"])
    of_a_pair = 1 - (1 - rate) ** (1 / n_people) if is_search else rate
    known = np.arctanh(_between(_between(strangers, PEOPLE, n_people), WINDOWS, n_windows))
    line = np.polyfit(ndtri(RATES), known, 1)
    beforehand = 1 - np.tanh(np.polyval(line, ndtri(of_a_pair / MARGIN)))
    if n_people == 1:
        return float(beforehand)
    # A longer probe is less noisy, which brings strangers nearer too.
    length = next((n for n in PROBE_WINDOWS if n >= n_windows), PROBE_WINDOWS[-1])
    folds = [fitted[name] for name in fitted if name.startswith(f"held_out_{length}_")]
    if is_search:  # the galleries of the folds are smaller, and so easier
        rate_seen = 1 - (1 - of_a_pair) ** np.mean([fold.shape[1] for fold in folds])
        trials = [fold.min(axis=1) for fold in folds]
    else:
        rate_seen, trials = rate, [fold.ravel() for fold in folds]
    seen = np.quantile(np.hstack(trials), rate_seen, method="lower")
    share = min(1, n_people / people_needed(rate, is_search=is_search)) ** (1 if is_search else 2)
    return float(share * seen + (1 - share) * beforehand)


def _between(table: np.ndarray, known: Sequence[int], wanted: int) -> np.ndarray:
    """Interpolate along the first axis. Past its ends, the nearest row holds."""
    return np.apply_along_axis(partial(np.interp, np.log(wanted), np.log(known)), 0, table)


def fit_rms_gallery(people: Sequence[Enrolled], shrinkage: float | None) -> Fitted:
    """Return the back end, and the distances of enrolled people who play strangers.

    Each of them is held out of the back end that measures them, as a real stranger would be.
    Without `shrinkage`, the vectors are taken as they are.
    """
    fitted = _back_end(people, people, shrinkage)
    if len(people) == 1:
        spread = 1 if shrinkage else np.sqrt(people[0].vectors.var(axis=0).mean())
        return fitted | {"only_threshold": np.array(ONLY_PERSON_THRESHOLD * spread)}
    found: dict[int, list[np.ndarray]] = {length: [] for length in RMS_PROBE_WINDOWS}
    n_folds = min(FOLDS, len(people))
    for fold in range(n_folds):
        others = [person for index, person in enumerate(people) if index % n_folds != fold]
        held_out = _back_end(others, people, shrinkage)
        for index, length in product(range(fold, len(people), n_folds), RMS_PROBE_WINDOWS):
            probes = _probes_of(people[index].vectors, length)
            found[length] += [np.delete(rms_distances(probe, held_out), index) for probe in probes]
    return fitted | {f"held_out_{length}": np.vstack(rows) for length, rows in found.items()}


def rms_distances(vectors: np.ndarray, fitted: Fitted) -> np.ndarray:
    """Return the root mean square difference between a probe's mean and each person's.

    The share that the noise of so few windows explains is taken off, so that more windows make
    the distance surer, and not smaller.
    """
    vectors = _mapped(vectors, fitted)
    squares = ((vectors.mean(axis=0) - fitted["templates"]) ** 2).mean(axis=1)
    return np.sqrt(np.maximum(squares - _variance_of_mean(vectors) - fitted["noise"], 1e-12))


def rms_threshold(fitted: Fitted, n_windows: int, rate: float, *, is_search: bool) -> float:
    """Return the same as `threshold`, from the gallery's own people alone."""
    if "only_threshold" in fitted:
        return float(fitted["only_threshold"])
    held_out = fitted[f"held_out_{max(n for n in RMS_PROBE_WINDOWS if n <= n_windows)}"]
    kinds = [held_out.ravel(), held_out.min(axis=1)] if is_search else [held_out.ravel()]
    n_people = len(fitted["templates"])
    is_enough = n_people >= people_needed(rate, is_search=is_search)
    return min(_quantile(kind, rate, n_people, is_enough=is_enough) for kind in kinds)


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


def _back_end(
    learned: Sequence[Enrolled], enrolled: Sequence[Enrolled], shrinkage: float | None
) -> Fitted:
    fitted: Fitted = {}
    if shrinkage is not None:
        most = max(FEWEST_FITTED_A_PERSON, MOST_FITTED_WINDOWS // (2 * len(learned)))
        parts = [np.vstack([part[:: 1 + len(part) // most] for part in two]) for two in learned]
        labels = np.repeat(np.arange(len(parts)), list(map(len, parts)))
        fitted = fit_whitening(np.vstack(parts), labels, shrinkage)
    mapped = (_mapped(person.vectors, fitted) for person in enrolled)
    templates, noise = zip(*((v.mean(axis=0), _variance_of_mean(v)) for v in mapped), strict=True)
    return fitted | {"templates": np.array(templates), "noise": np.array(noise)}


def _mapped(vectors: np.ndarray, fitted: Fitted) -> np.ndarray:
    return whitened(vectors, fitted) if "axes" in fitted else vectors


def _variance_of_mean(vectors: np.ndarray) -> float:
    """Return the variance of the vectors' mean, averaged over the features."""
    return float(vectors.var(axis=0, ddof=1).mean() / len(vectors))
