from itertools import combinations

import networkx as nx
import numpy as np
import pytest
import torch
from scipy.signal import hilbert
from sklearn.covariance import LedoitWolf
from sklearn.svm import SVC
from torch.nn import functional

from eegbench.datamodules.windows import windows_of
from eegbench.methods import feature_cache
from eegbench.methods.baselines.convolutional import GcnnNetwork, RawCnnNetwork
from eegbench.methods.baselines.fuzzy_entropy import fuzzy_entropy
from eegbench.methods.baselines.graph_mahalanobis import graph_features, phase_locking
from eegbench.methods.baselines.transformers import (
    AitstBlock,
    EvolvingAttention,
    LightweightConvolution,
)
from eegbench.protocols.ladder import OtherRun
from eegbench.scoring.job import fit
from tests.helpers import job_of, small_corpus


@pytest.fixture(autouse=True)
def _seeded():
    torch.manual_seed(0)


def prepared(name, n_people=4):
    job, split = job_of(small_corpus(n_people), name, OtherRun())
    train = windows_of(job.signal, split.train, split.train.labels)
    return fit(job, split, "cpu"), train, windows_of(job.signal, split.test)


@pytest.mark.parametrize("m", [1, 2, 3])
def test_fuzzy_entropy_follows_its_formula(m):
    series = np.random.default_rng(0).normal(size=40).cumsum()

    def phi(k):
        segments = [series[i : i + k] - series[i : i + k].mean() for i in range(40 - m)]
        distances = np.array([np.abs(a - b).max() for a, b in combinations(segments, 2)])
        return np.exp(-((distances / (0.2 * series.std())) ** 2)).mean()

    found = fuzzy_entropy(np.stack([series, 0 * series])[None], m, 0.2)
    assert found[0] == pytest.approx([np.log(phi(m)) - np.log(phi(m + 1)), 0], rel=1e-4)


@pytest.mark.parametrize("n_people", [2, 4])
def test_the_svms_scores_are_scikit_learns(n_people):
    method, train, test = prepared("fuzzy-entropy-svm", n_people)
    svm = SVC(C=10, gamma="scale").fit(method.embed(train), train.labels)
    scores = method.scores(test)
    if n_people == 2:
        assert (scores.argmax(axis=1) == svm.predict(method.embed(test))).all()
    else:
        assert scores == pytest.approx(svm.decision_function(method.embed(test)), abs=1e-3)


def test_phase_locking_follows_its_formula():
    analytic = hilbert(np.random.default_rng(0).normal(size=(3, 100)))
    analytic[2] = 5j * analytic[0]  # the same rhythm, a quarter turn later
    phase = np.angle(analytic)
    expected = np.abs(np.exp(1j * (phase[:, None] - phase)).mean(axis=-1)) - np.eye(3)
    found = phase_locking(torch.tensor(np.vstack([analytic.real, analytic.imag]))[None])[0]
    assert found.numpy() == pytest.approx(expected)
    assert found[0, 2] == pytest.approx(1)


def test_graph_features_are_networkxs():
    edges = np.triu(np.random.default_rng(0).uniform(0.05, 0.9, (7, 7)), 1)
    edges += edges.T
    graph = nx.from_numpy_array(edges)
    paths = dict(nx.all_pairs_dijkstra_path_length(graph, weight=lambda u, v, e: 1 / e["weight"]))
    lengths = np.array([paths[u][v] for u, v in combinations(range(7), 2)])
    nodal = [
        dict(graph.degree(weight="weight")),
        nx.eigenvector_centrality_numpy(graph, weight="weight"),
        nx.pagerank(graph, 0.85, tol=1e-10),
        nx.clustering(graph, weight="weight"),
    ]
    farthest = nx.eccentricity(graph, sp=paths).values()
    whole = [lengths.mean(), (1 / lengths).mean(), min(farthest), max(farthest)]
    expected = [feature[node] for feature in nodal for node in range(7)] + whole
    assert graph_features(edges[None])[0] == pytest.approx(expected, rel=1e-5)


def test_mahalanobis_distances_are_scikit_learns():
    method, train, test = prepared("graph-mahalanobis")
    by_person = [method.embed(train)[train.labels == person].astype(float) for person in range(4)]
    expected = np.column_stack(
        [LedoitWolf().fit(x).mahalanobis(method.embed(test)) for x in by_person]
    )
    assert -2 * method.scores(test) == pytest.approx(expected, rel=1e-3)


def test_a_windows_features_are_computed_once_and_only_for_their_arguments(tmp_path, monkeypatch):
    monkeypatch.setenv("EEGBENCH_CACHE", str(tmp_path))
    job, split = job_of(small_corpus(), "fuzzy-entropy-svm", OtherRun())
    windows, computed = windows_of(job.signal, split.test), []

    def counted(signal, *arguments):
        computed.append(len(signal))
        return fuzzy_entropy(signal, *arguments)

    counted.__module__ = fuzzy_entropy.__module__
    for part, tolerance in [
        (slice(10), 0.2),
        (slice(4, 16), 0.2),
        (slice(4), 0.3),
        (slice(9), 0.2),
    ]:
        feature_cache._shelf.cache_clear()  # as in a new run
        found = feature_cache.cached_features(windows[part], counted, 2, tolerance)
        assert found == pytest.approx(fuzzy_entropy(windows[part].array(), 2, tolerance), rel=1e-5)
    assert computed == [10, 6, 4]


def test_the_graph_network_follows_chebyshevs_polynomials():
    network, edges = GcnnNetwork(4, 4, 2).eval(), torch.rand(4, 4)
    edges = (edges + edges.T).fill_diagonal_(0)
    root = torch.diag(edges.sum(dim=1) ** -0.5)
    laplacian, nodes = -root @ edges @ root, edges
    polynomials = [torch.eye(4), laplacian, 2 * laplacian @ laplacian - torch.eye(4)]
    for layer in network.layers:
        terms = zip(polynomials, layer.mix.weight.T.chunk(3), strict=True)
        nodes = (sum(t @ nodes @ theta for t, theta in terms) + layer.mix.bias).relu()
    found = network.embed(torch.cat([edges, edges], dim=1)[None])
    torch.testing.assert_close(found, network.dense(nodes[None]))


def test_the_raw_cnn_has_the_stated_layers():
    convolutions = 9 * 32 + 9 * 32 * 64 + 2 * (32 + 64)
    dense = (64 * 16 * 40 + 1) * 128 + 129 * 109
    assert (
        sum(p.numel() for p in RawCnnNetwork(64, 160, 109, 32).parameters()) == convolutions + dense
    )


def test_the_lightweight_convolution_is_depthwise_with_a_kernel_for_each_head():
    layer, tokens = LightweightConvolution(2, 7), torch.randn(3, 20, 6)
    kernels = layer.logits.softmax(dim=-1).repeat_interleave(3, dim=0)[:, None]
    expected = functional.conv1d(tokens.mT, kernels, padding="same", groups=6).mT
    torch.testing.assert_close(layer(tokens), expected)


def test_evolving_attention_follows_its_formula():
    layer, tokens, previous = EvolvingAttention(8, 2), torch.randn(1, 5, 8), torch.randn(1, 2, 5, 5)
    query, key, value = layer.split_heads(tokens)
    mixed = 0.3 * query @ key.mT / 2 + 0.7 * previous
    logits = 0.3 * functional.leaky_relu(layer.convolution(mixed)) + 0.7 * mixed
    expected = layer.join_heads(logits.softmax(dim=-1) @ value), logits
    torch.testing.assert_close(layer.evolve(tokens, previous), expected)


def test_aitst_attends_within_a_channel_and_then_within_a_patch():
    block, tokens = AitstBlock(8, 2, 0.0), torch.randn(1, 3, 5, 8)
    step = tokens[0] + block.over_patches(tokens[0])
    step = step + torch.stack([block.over_channels(step[None, :, p])[0] for p in range(5)], dim=1)
    torch.testing.assert_close(block(tokens)[0], step + block.mlp(step))
