"""Similarity between embeddings: (probes, width) and (references, width). Higher is closer."""

import numpy as np


def cosine(probes: np.ndarray, references: np.ndarray) -> np.ndarray:
    return unit(probes) @ unit(references).T


def euclidean(probes: np.ndarray, references: np.ndarray) -> np.ndarray:
    squares = (probes**2).sum(axis=1)[:, None] + (references**2).sum(axis=1)
    return -np.sqrt(np.maximum(squares - 2 * probes @ references.T, 0))


def manhattan(probes: np.ndarray, references: np.ndarray) -> np.ndarray:
    from scipy.spatial.distance import cdist

    return -cdist(probes, references, "cityblock")


SIMILARITIES = {"cosine": cosine, "euclidean": euclidean, "manhattan": manhattan}


def unit(vectors: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)
