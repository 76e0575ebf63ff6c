"""Features of the phase-locking graph, and the Mahalanobis distance (after Wang et al. 2020)."""

import numpy as np
import torch
from sklearn.covariance import empirical_covariance, ledoit_wolf, shrunk_covariance
from torch import Tensor

from eegbench.datamodules.windows import Windows
from eegbench.methods.baselines.linear import Standardised
from eegbench.methods.feature_cache import cached_features

LEAST_MICROVOLTS = 1e-6  # a flat channel has no phase, and is locked to nothing
DAMPING = 0.85
WEAKEST_EDGE = 1e-3  # keeps a flat channel at a finite distance
RIDGE = 1e-6


def phase_locking(analytic: Tensor) -> Tensor:
    """Return |mean over time of exp(i (phase_i - phase_j))|, with a zero diagonal.

    (batch, real rows then imaginary rows, time) -> (batch, channels, channels).
    """
    with torch.autocast(analytic.device.type, enabled=False):
        real, imaginary = analytic.chunk(2, dim=1)
        amplitude = torch.hypot(real, imaginary).clamp(min=LEAST_MICROVOLTS)
        phasors = torch.complex(real / amplitude, imaginary / amplitude)
        locking = (phasors @ phasors.mH).abs() / analytic.shape[-1]
    return locking * (1 - torch.eye(real.shape[1], device=analytic.device))


def graph_features(edges: np.ndarray) -> np.ndarray:
    """(graphs, nodes, nodes) weights -> (graphs, 4 nodes + 4). An edge is 1 / weight long.

    For each node: strength, eigenvector centrality, PageRank and Onnela's clustering. For the
    graph: the mean shortest path, the efficiency, the radius and the diameter.
    """
    n_nodes = edges.shape[1]
    is_pair = ~np.eye(n_nodes, dtype=bool)
    edges = np.maximum(edges, WEAKEST_EDGE, dtype=np.float64) * is_pair
    strength = edges.sum(axis=-1)
    centrality = np.abs(np.linalg.eigh(edges).eigenvectors[..., -1])
    walk = np.eye(n_nodes) - DAMPING * edges / strength[:, None]
    page_rank = np.linalg.solve(walk, np.full(n_nodes, (1 - DAMPING) / n_nodes))
    roots = np.cbrt(edges / edges.max(axis=(1, 2), keepdims=True))
    clustering = (roots @ roots * roots).sum(axis=-1) / max(1, (n_nodes - 1) * (n_nodes - 2))
    paths = _shortest_paths(is_pair / np.maximum(edges, WEAKEST_EDGE))
    between, farthest = paths[:, is_pair], paths.max(axis=-1)
    whole = [between.mean(axis=1), (1 / between).mean(axis=1), farthest.min(1), farthest.max(1)]
    return np.column_stack([strength, centrality, page_rank, clustering, *whole])


def _shortest_paths(lengths: np.ndarray) -> np.ndarray:
    """Run Floyd-Warshall on a few graphs at once, so that they stay in the processor's cache."""
    paths = np.ascontiguousarray(lengths, dtype=np.float32)
    for first in range(0, len(paths), 16):
        part = paths[first : first + 16]
        for via in range(paths.shape[1]):
            np.minimum(part, part[:, :, via, None] + part[:, None, via], out=part)
    return paths


def locking_features(analytic: np.ndarray) -> np.ndarray:
    return graph_features(phase_locking(torch.tensor(analytic)).numpy())


class GraphMahalanobis(Standardised):
    def features(self, windows: Windows) -> np.ndarray:
        if len(self.context.channels) < 2:
            raise ValueError("a graph of phase locking needs two channels")
        return cached_features(windows, locking_features)

    def fit(self, train: Windows, validation: Windows) -> None:
        features = self.fit_scaler(train).astype(np.float64)
        by_class = [features[train.labels == label] for label in range(self.context.n_classes)]
        covariances = np.stack([self._covariance(rows) for rows in by_class])
        precisions = np.linalg.inv(covariances + RIDGE * np.eye(features.shape[1]))
        self.fitted["centres"] = np.stack([rows.mean(axis=0) for rows in by_class])
        self.fitted["precisions"] = precisions

    def _covariance(self, rows: np.ndarray) -> np.ndarray:
        if self.settings.shrinkage is None:
            return ledoit_wolf(rows)[0]
        return shrunk_covariance(empirical_covariance(rows), self.settings.shrinkage)

    def scores(self, windows: Windows) -> np.ndarray:
        features = self.embed(windows)
        squared = [
            ((features - centre) @ precision * (features - centre)).sum(axis=1)
            for centre, precision in zip(
                self.fitted["centres"], self.fitted["precisions"], strict=True
            )
        ]
        return -np.column_stack(squared) / 2
