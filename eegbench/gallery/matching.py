"""A probe's distance to each person, and the distance below which it is accepted.

Only people who were recorded on the gallery's device set a threshold. Each plays a stranger to
templates that were fitted without them. docs/gallery.md describes the rule.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from eegbench.metrics.matching import unit

FEWEST_PEOPLE = 5  # fewer show too little of how people vary to learn from
FOLDS = 9
# Each person's windows are summed up in a few parts. Time grows with the cube of their number.
FEWEST_PARTS, MOST_PARTS, PARTS_OF_ALL, WINDOWS_A_PART = 3, 12, 600, 3
# The sums of squares within and between people, beside the identity that they are added to.
WITHIN, BETWEEN = 250, 75
LENGTH_POWER = 0.15  # a longer enrolment is less noisy, which brings strangers nearer too
TAIL = 0.2  # the share of strangers' scores that an exponential is fitted to
FARTHEST = 3  # times the usual distance from the median person
Fitted = dict[str, np.ndarray]
Embed = Callable[[np.ndarray], np.ndarray]


def people_needed(rate: float, n_compared: int) -> int:
    """Return the people whose pairs are enough to hold one false match at a probe's rate."""
    return max(FEWEST_PEOPLE, math.ceil(round(math.sqrt(n_compared / rate), 6)))


def fit_templates(people: Sequence[np.ndarray], embed: Embed) -> Fitted:
    """Return the templates and the scores of strangers, from each person's vectors."""
    centres = np.array([vectors.mean(axis=0) for vectors in people])
    n_parts = np.clip(PARTS_OF_ALL // len(people), FEWEST_PARTS, MOST_PARTS)
    by_person = [_parts(embed(vectors), n_parts) for vectors in people]
    means = np.array([parts.mean(axis=0) for parts in by_person])
    if len(people) < FEWEST_PEOPLE:
        return {"mean": np.zeros_like(means[0]), "templates": unit(means)}
    # All that follows is a weighted sum of the parts, which are fewer than their features.
    parts = np.vstack(by_person) - means.mean(axis=0)
    products = (parts @ parts.T).astype(float)
    weights = np.split(np.eye(len(parts)), np.cumsum(list(map(len, by_person)))[:-1])
    lengths = np.array([len(vectors) for vectors in people])
    remoteness = np.linalg.norm(centres - np.median(centres, axis=0), axis=1)
    return {
        "mean": means.mean(axis=0),
        "templates": _discriminants(weights, products)[1].astype(np.float32) @ parts,
        "strangers": np.concatenate(list(_strangers(weights, products)), dtype=np.float32),
        "spreads": np.maximum(1, lengths / np.median(lengths)) ** LENGTH_POWER,
        # Whoever else comes from such a person's device would be taken for them.
        "is_unlike": remoteness > FARTHEST * np.median(remoteness),
    }


def distances(embeddings: np.ndarray, fitted: Fitted) -> np.ndarray:
    """Return one minus the cosine between a probe's mean embedding and each template."""
    probe = embeddings.mean(axis=0, keepdims=True) - fitted["mean"]
    return 1 - fitted["templates"] @ unit(probe)[0]


def thresholds(found: np.ndarray, fitted: Fitted, rate: float, n_compared: int) -> np.ndarray:
    """Return for each person the distance that keeps a `rate` among `n_compared`, or else NaN.

    It counts in standard deviations of the distances that were `found` to everybody else, so it
    follows the probe's length, its noise and the state that it was recorded in.
    """
    if len(found) < people_needed(rate, n_compared):
        return np.full(len(found), np.nan)
    rate /= 2 * n_compared - 1  # a search gets a margin, as a few similar pairs decide its rate
    strangers = fitted["strangers"]
    limit, start = np.quantile(strangers, [1 - rate, 1 - TAIL])
    if rate < TAIL:  # the few highest scores alone are unsure
        excess = strangers[strangers >= start].mean() - start
        limit = max(limit, start + excess * np.log(TAIL / rate))
    means, deviations = _of_the_others(found.astype(float))
    return np.where(fitted["is_unlike"], np.nan, means - limit * fitted["spreads"] * deviations)


def _parts(embeddings: np.ndarray, most: int) -> np.ndarray:
    """Return the means of successive parts of a person's windows."""
    parts = np.array_split(embeddings, min(most, len(embeddings) // WINDOWS_A_PART))
    return np.array([part.mean(axis=0) for part in parts])


def _discriminants(
    people: Sequence[np.ndarray], products: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the people's mean, and for each the unit direction that tells them from the rest.

    That is their own mean, divided by the covariance of all parts. Each vector is given as
    weights of the parts, whose inner `products` are known.
    """

    def squares(vectors: np.ndarray) -> np.ndarray:
        return (vectors @ products * vectors).sum(axis=1, keepdims=True) + 1e-12

    means = np.array([parts.mean(axis=0) for parts in people])
    within = np.vstack([parts - mean for parts, mean in zip(people, means, strict=True)])
    between = means - means.mean(axis=0)
    kinds = (within, WITHIN), (between, BETWEEN)
    ways = np.vstack([rows * np.sqrt(total / squares(rows).sum()) for rows, total in kinds])
    inverse = np.linalg.solve(np.eye(len(products)) + ways.T @ ways @ products, between.T).T
    return means.mean(axis=0), inverse / np.sqrt(squares(inverse))


def _strangers(people: Sequence[np.ndarray], products: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the standard scores of each fold's people against the templates of all the others."""
    n_folds = min(FOLDS, len(people))
    for fold in range(n_folds):
        others = [parts for index, parts in enumerate(people) if index % n_folds != fold]
        mean, templates = _discriminants(others, products)
        scores = (np.vstack(people[fold::n_folds]) - mean) @ products @ templates.T
        means, deviations = _of_the_others(scores)
        yield ((scores - means) / deviations).ravel()


def _of_the_others(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return for each score the mean and standard deviation of the others in its row (T-norm)."""
    n_others = scores.shape[-1] - 1
    means = (scores.sum(axis=-1, keepdims=True) - scores) / n_others
    squares = ((scores**2).sum(axis=-1, keepdims=True) - scores**2) / n_others
    return means, np.sqrt(np.maximum(squares - means**2, 1e-24))
