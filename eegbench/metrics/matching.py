"""Matching embeddings: each person's mean, and the similarity of probes to references.

A similarity takes (probes, width) and (references, width). A higher value is a closer match.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from eegbench.groups import places_by_code


def mean_embeddings(blocks: Iterable[tuple[int, np.ndarray]], n_people: int = 0) -> np.ndarray:
    """Return (people, width): each person's mean embedding, or zeros if they have none.

    A block is a person's number, from 0, and some of their embeddings. Only one is held at a
    time. `n_people` is needed only if the last people may have no block.
    """
    sums: dict[int, Any] = {}
    counts: Counter[int] = Counter()
    for person, embeddings in blocks:
        sums[person] = sums.get(person, 0) + embeddings.sum(axis=0)
        counts[person] += len(embeddings)
    zeros = np.zeros_like(next(iter(sums.values())))
    people = range(max(n_people, max(sums) + 1))
    return np.array([sums.get(person, zeros) / max(1, counts[person]) for person in people])


def by_owner(embeddings: np.ndarray, owners: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Yield the blocks that `mean_embeddings` takes. `owners` numbers each row's person."""
    for person, rows in enumerate(places_by_code(owners)):
        if len(rows):
            yield person, embeddings[rows]


def probe_scores(scores: np.ndarray, n_windows: int) -> np.ndarray:
    """Return the mean of each `n_windows` successive rows of scores, which are one probe."""
    return scores.reshape(-1, n_windows, scores.shape[1]).mean(axis=1) if n_windows > 1 else scores


def unit(vectors: np.ndarray) -> np.ndarray:
    """Return the rows, scaled to length 1. Rows of zeros stay."""
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)


def cosine(probes: np.ndarray, references: np.ndarray) -> np.ndarray:
    return unit(probes) @ unit(references).T


def euclidean(probes: np.ndarray, references: np.ndarray) -> np.ndarray:
    squares = (probes**2).sum(axis=1)[:, None] + (references**2).sum(axis=1)
    return -np.sqrt(np.maximum(squares - 2 * probes @ references.T, 0))


def manhattan(probes: np.ndarray, references: np.ndarray) -> np.ndarray:
    from scipy.spatial.distance import cdist

    return -cdist(probes, references, "cityblock")


SIMILARITIES = {"cosine": cosine, "euclidean": euclidean, "manhattan": manhattan}
