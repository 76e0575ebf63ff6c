from dataclasses import replace

import numpy as np
import pytest
import torch
from torch.distributions import Normal
from torch.distributions import kl_divergence as torch_kl
from torch.nn import functional
from xgboost import XGBClassifier

from eegbench.datamodules.datamodule import Batch
from eegbench.datamodules.windows import windows_of
from eegbench.methods.base import Context
from eegbench.methods.baselines.band_power import BandPower
from eegbench.methods.gc_vase.module import group_contrast, kl_divergence
from eegbench.methods.gc_vase.network import GraphLayers, bin_graph, electrode_graph
from eegbench.methods.gc_vase.settings import PairSets
from eegbench.methods.registry import find_card, make_method
from eegbench.protocols.ladder import OtherRun, UnseenPeople
from eegbench.protocols.probed_people import ProbedPeople
from eegbench.scoring.job import fit
from eegbench.scoring.scores import Scoring, _device_for_trees, boosted_scores
from tests.helpers import job_of, small_corpus


def trained(name, **changes):
    job, split = job_of(small_corpus(), name, OtherRun(), **changes)
    return fit(job, split, "cpu"), windows_of(job.signal, split.train, split.train.labels)


def test_the_contrastive_loss_is_the_mean_of_row_and_column_cross_entropy():
    latents, targets, terms = torch.randn(2, 3, 5, 7), torch.arange(5), []
    for first, second in zip(*latents, strict=True):
        logits = 14.29 * functional.cosine_similarity(first[:, None], second[None], dim=-1)
        terms += [functional.cross_entropy(rows, targets) for rows in (logits, logits.T)]
    torch.testing.assert_close(group_contrast(latents, 14.29), torch.stack(terms).mean())


def test_the_kl_term_is_torchs():
    mean, log_variance = torch.randn(2, 4, 6)
    expected = torch_kl(Normal(mean, (log_variance / 2).exp()), Normal(0, 1)).mean()
    torch.testing.assert_close(kl_divergence(mean, log_variance), expected)


def test_pairs_share_a_person_and_then_a_state():
    _, train = trained("ae")
    sampler = PairSets(train, 16, 0, has_pairs=True, has_singles=False)
    for batch in sampler:
        by_person, by_state = batch.reshape(2, 2, 8)
        for labels, size in [(train.labels[by_person], 4), (train.states[by_state], 2)]:
            assert np.array_equal(*labels)
            assert all(len(set(group)) == size for group in labels[0].reshape(-1, size))
        assert (by_person[0] != by_person[1]).all()


def test_the_swap_takes_the_shared_half_from_the_partner():
    method, train = trained("slp-ae")
    module, drawn = method.module, train[next(iter(method.module.batches))]
    signal = torch.from_numpy(drawn.array())
    x = module.inputs(signal).unflatten(0, (2, 2, -1))
    expected = 0
    for is_state_set, (a, b) in enumerate(x):
        for signal_half, partner in [(a, b), (b, a)]:
            s, t = module.network.encode(signal_half).mean.chunk(2, dim=1)
            partner_s, partner_t = module.network.encode(partner).mean.chunk(2, dim=1)
            halves = (s, partner_t) if is_state_set else (partner_s, t)
            expected += functional.mse_loss(module.network.decode(*halves), signal_half) / 2
    torch.testing.assert_close(module.loss(Batch(signal, None, None)), expected, rtol=1e-4, atol=0)


def test_a_graph_layer_is_kipf_and_wellings():
    links = torch.tensor([[0.0, 1, 0], [1, 0, 1], [0, 1, 0]])
    graph, features = GraphLayers(links, 4, 1), torch.randn(3, 4)
    root = torch.diag(torch.tensor([2.0, 3, 2]) ** -0.5)
    h, layer = features + graph.nodes, graph.layers[0]
    mixed = root @ (links + torch.eye(3)) @ root @ h @ layer.weight.T + layer.bias
    found = graph(features[:, None], 0, lambda weight: graph.spread(features[:, None]) @ weight)
    torch.testing.assert_close(found[:, 0], h + mixed.relu())


def test_the_graphs_link_neighbours():
    names = np.array("Cz FCz CPz C1 C2 Oz O1 O2 POz Iz F7 HEOG EXG1".split())
    links = electrode_graph(names.tolist())
    assert np.array_equal(links, links.T)
    assert set(names[links[5] > 0]) == {"O1", "O2", "POz", "Iz"}
    assert [set(names[row > 0]) for row in links[-2:]] == [{"F7"}, set()]
    assert np.argwhere(np.triu(bin_graph(2, 3))).tolist() == [[0, 1], [1, 2], [3, 4], [4, 5]]


@pytest.mark.parametrize(
    ("name", "changes", "size"),
    [("gc-vase", {}, 1024), ("cslp-ae", {}, 1024), ("cslp-ae", {"depth": 0}, 16_384)],
)
def test_the_latents_have_the_papers_size(name, changes, size):
    method = make_method(find_card(name)(**changes), Context(("C3", "C4"), 256, 256, 2))
    assert method.module.embed(torch.randn(1, 2, 256)).shape == (1, size)
    assert method.facts()["latent_size"] == size


@pytest.mark.parametrize("norm", ["instance", "batch"])
def test_adapting_leaves_the_backbone_unchanged(norm):
    method, train = trained("gc-vase", learning_rate=1e-2, norm=norm)
    before, embedded = method.fitted, method.embed(train[:8])
    adapted = method.adapted(train[::2])
    np.testing.assert_equal(method.fitted, before)
    np.testing.assert_equal({n: a for n, a in adapted.fitted.items() if "adapter" not in n}, before)
    assert not np.allclose(adapted.embed(train[:8]), embedded, atol=1e-3)


@pytest.mark.parametrize("norm", ["instance", "layer", "batch"])
def test_only_the_instance_norm_gives_every_window_the_same_mean_token(norm):
    method, train = trained("cslp-ae", norm=norm, depth=1)
    means = method.embed(train[::20]).reshape(-1, 2, method.module.n_tokens).mean(axis=-1)
    assert np.allclose(means, means[0], atol=1e-5) == (norm == "instance")


def test_the_adapter_starts_as_the_identity():
    method, train = trained("gc-vase", adapter_epochs=0)
    np.testing.assert_array_equal(method.adapted(train).embed(train[:8]), method.embed(train[:8]))


@pytest.mark.parametrize("n_people", [4, 6])
def test_the_trees_are_xgboosts(n_people):
    job, split = job_of(small_corpus(n_people), "band-power", UnseenPeople(folds=2))
    method = fit(job, split, "cpu")
    enrol, probes = (windows_of(job.signal, part) for part in (split.enrol, split.test))
    forest = XGBClassifier(n_estimators=5, max_bin=100).fit(method.embed(enrol), split.enrol.codes)
    scores = boosted_scores(method, job.signal, split, Scoring(trees=5))
    expected = forest.predict_proba(method.embed(probes))
    assert 1 / (1 + np.exp(-scores)) == pytest.approx(expected, abs=1e-5)


def test_folds_share_their_embeddings_and_score_as_they_would_alone(monkeypatch):
    protocol = ProbedPeople(folds=2)
    job, _ = job_of(small_corpus(4), "band-power", protocol)
    splits = [
        replace(s, **{n: with_baselines(getattr(s, n)) for n in ("enrol", "test")})
        for s in protocol.splits(job.corpus.recordings, 0)[:5]
    ]
    method, counts, embed = fit(job, splits[0], "cpu"), [], BandPower.embed
    monkeypatch.setattr(BandPower, "embed", lambda m, w: counts.append(len(w)) or embed(m, w))
    *_, last = (boosted_scores(method, job.signal, s, Scoring(trees=2)) for s in splits)
    split = splits[-1]
    assert sum(counts) == len(split.enrol) + len(split.test)
    enrol, probes = (method.embed(windows_of(job.signal, s)) for s in (split.enrol, split.test))
    forest = XGBClassifier(n_estimators=2, max_bin=100).fit(enrol, split.enrol.codes)
    assert 1 / (1 + np.exp(-last)) == pytest.approx(forest.predict_proba(probes), abs=1e-5)


def with_baselines(spans):
    return replace(spans, baseline=0.2 * (spans.start % 2))


@pytest.mark.parametrize(("has_cuda", "expected"), [(True, "cuda:1"), (False, "cpu")])
def test_the_trees_get_the_jobs_gpu_if_xgboost_can_use_it(monkeypatch, has_cuda, expected):
    job, split = job_of(small_corpus(4), "band-power", UnseenPeople(folds=2))
    asked, plain_fit = [], XGBClassifier.fit

    def on_the_cpu(forest, *data):
        asked.append(forest.device)
        return plain_fit(forest.set_params(device="cpu"), *data)

    monkeypatch.setattr("xgboost.build_info", lambda: {"USE_CUDA": has_cuda})
    monkeypatch.setattr(XGBClassifier, "fit", on_the_cpu)
    _device_for_trees.cache_clear()
    boosted_scores(fit(job, split, "cuda:1"), job.signal, split, Scoring(trees=1))
    assert asked == [expected]
