from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch.nn import functional

import eegbench
from eegbench.datamodules.datamodule import Batch
from eegbench.datamodules.windows import windows_of
from eegbench.datasets.electrodes import standard_montage
from eegbench.methods.base import Context
from eegbench.methods.mcl_swt.module import pair_cost
from eegbench.methods.mcl_swt.network import SwtNetwork, WindowAttention
from eegbench.methods.mcl_swt.settings import SwtCard, mirror_order
from eegbench.methods.registry import find_card, make_method
from eegbench.protocols.ladder import OtherRun
from eegbench.scoring.evaluate import scores_of
from eegbench.scoring.job import fit
from eegbench.scoring.scores import Scoring, class_scores
from tests.helpers import job_of, small_corpus

POSITIONS = standard_montage().get_positions()["ch_pos"]


def may_attend(n_tokens, shift):
    window = (torch.arange(n_tokens) - shift).div(8, rounding_mode="floor")
    return window[:, None] == window


@pytest.mark.parametrize("shift", [0, 4])
def test_attention_never_crosses_a_window_or_the_wrap(shift):
    torch.manual_seed(0)
    jacobian = torch.autograd.functional.jacobian(
        WindowAttention(10, 2, shift), torch.randn(2, 24, 10)
    )
    reach = jacobian.abs().sum(dim=(2, 5)) > 0
    assert torch.equal(reach[0, :, 0], may_attend(24, shift))
    assert not reach[0, :, 1].any()


@pytest.mark.parametrize(("heads", "shift"), [(8, 0), (8, 4), (4, 4)])
def test_window_attention_is_full_attention_with_a_mask(heads, shift):
    torch.manual_seed(0)
    layer, tokens = WindowAttention(40, heads, shift), torch.randn(2, 24, 40, requires_grad=True)
    distance = (torch.arange(24)[:, None] - torch.arange(24)).clamp(-7, 7)
    bias = layer.position_bias[:, distance + 7].masked_fill(~may_attend(24, shift), -torch.inf)
    plain = layer.join_heads(
        functional.scaled_dot_product_attention(*layer.split_heads(tokens), bias, scale=40**-0.5)
    )
    fast = layer(tokens)
    torch.testing.assert_close(fast, plain)
    gradients = [
        torch.autograd.grad(y.square().sum(), [tokens, layer.position_bias]) for y in (fast, plain)
    ]
    torch.testing.assert_close(*gradients, rtol=1e-4, atol=1e-5)


def test_the_joined_kernel_equals_the_two_convolutions():
    network, signal = SwtNetwork(3, 200, 2, 250, SwtCard()), torch.randn(2, 3, 200)
    plain = network.spatial(network.temporal(signal[:, None]))[:, :, 0]
    torch.testing.assert_close(network.filtered(signal), plain, rtol=1e-4, atol=1e-5)


def test_the_shapes_and_parameters_are_those_of_table_1():
    network = SwtNetwork(3, 1120, 2, 250, SwtCard())

    def size(module):
        return sum(p.numel() for name, p in module.named_parameters() if "position" not in name)

    layers = [network.temporal, network.spatial, network.norm, *network.blocks[0]]
    assert list(map(size, layers)) == [1040, 4840, 80, 19_720, 19_720]
    assert (network.n_tokens, size(network)) == (1096, 155_922)
    assert network.embed(torch.randn(2, 3, 1120)).shape == (2, 40 * 69)


@given(st.lists(st.sampled_from([*POSITIONS, "EXG1", "EXG2", "Fpz-Cz"]), unique=True))
def test_mirroring_twice_is_the_identity(channels):
    order = np.array(mirror_order(channels), int)
    assert order[order].tolist() == list(range(len(channels)))


def test_the_mirror_of_an_electrode_lies_opposite_it():
    names = [name for name in POSITIONS if name not in ("T3", "T4", "T5", "T6")]
    places = np.array([POSITIONS[name] for name in names])
    assert np.abs(places[mirror_order(names)] - places * [-1, 1, 1]).max() < 0.012  # metres
    assert mirror_order(["EXG1", "EXG2", "C3", "FT9", "FT10"]) == [0, 1, 2, 4, 3]


def module_of(name, **changes):
    settings = find_card(name).checked({"mirror": True} | changes, name)
    return make_method(settings, Context(("C3", "Cz", "C4"), 250, 500, 2)).module.eval()


@pytest.mark.parametrize("name", ["swt", "shallow-convnet", "eegnet"])
def test_the_prediction_adds_the_mirrors_with_the_hands_exchanged(name):
    module, signal = module_of(name), torch.randn(4, 3, 500)
    original, mirrored = (
        module.features_and_logits(x)[1].softmax(1) for x in (signal, signal.flip(1))
    )
    torch.testing.assert_close(module(signal).exp(), original + mirrored.flip(1))


@pytest.mark.parametrize(("name", "weights"), [("mcl-swt", (0.2, 0.3)), ("swt", (0, 0))])
def test_the_loss_is_the_formula(name, weights):
    module, signal, labels = module_of(name), torch.randn(4, 3, 500), torch.tensor([0, 1, 1, 0])
    (original, logits), (mirrored, mirrored_logits) = (
        module.features_and_logits(x) for x in (signal, signal.flip(1))
    )

    def cost(a, b, is_alike):
        distance = (a / a.norm() - b / b.norm()).norm().item()
        return max(0, 0.2 + (1 if is_alike else -1) * (distance - 1.2))

    pairs = list(product(range(4), repeat=2))
    among = [cost(original[i], original[j], labels[i] == labels[j]) for i, j in pairs if i != j]
    across = [cost(mirrored[i], original[j], 1 - labels[i] == labels[j]) for i, j in pairs]
    assert 0 < np.count_nonzero(across) < len(across)
    active_means = [sum(costs) / max(1, np.count_nonzero(costs)) for costs in (among, across)]
    entropy = functional.cross_entropy(logits, labels) / 2
    entropy += functional.cross_entropy(mirrored_logits, 1 - labels) / 2
    loss = module.loss(Batch(signal, labels, labels)).item()
    assert loss == pytest.approx(entropy.item() + np.dot(weights, active_means), rel=1e-4)


def test_swt_differs_from_mcl_swt_in_the_contrastive_loss_alone():
    swt, full = (find_card(name)().model_dump() for name in ("swt", "mcl-swt"))
    assert swt["mirror"]
    assert swt == full | {"mirror_loss": None}


def test_pairs_that_are_all_in_place_cost_nothing():
    features = torch.tensor([[1.0, 0], [-1, 0]], requires_grad=True)
    cost = pair_cost(features, features, torch.eye(2, dtype=torch.bool))
    assert cost == 0
    assert not torch.autograd.grad(cost, features)[0].any()


def test_swt_recognises_people_without_the_mirror():
    asked = {"people": 3, "profile": "smoke"}
    table = eegbench.evaluate("swt", "synthetic", "other-run", **asked)
    assert "crr" in set(table["metric"])


@pytest.mark.slow
def test_swt_recognises_people_in_a_users_benchmark_file(cli, tmp_path):
    table = "name: a, methods: [swt], datasets: [synthetic], conditions: [{protocol: other-run}]"
    (tmp_path / "mine.yaml").write_text(f"{{format: 1, name: mine, tables: [{{{table}}}]}}")
    assert cli("run", "mine.yaml", "--people", 3).code == 0
    assert ",crr," in cli("results", "runs", "--csv").out


def test_the_mirror_says_why_it_cannot_run(cli):
    options = ["--method", "mcl-swt", "--dataset", "synthetic", "--protocol", "other-day"]
    assert "needs imagery" in cli("run", "ladder", *options).out
    assert "left and a right" in cli("run", "imagery", *options, "--channels", "C3,Cz").out


@pytest.mark.slow
def test_each_rule_takes_the_epochs_that_a_shorter_training_ends_with():
    changes = {"steps": None, "epochs": 10, "batch_size": 64, "learning_rate": 3e-3}
    job, split = job_of(small_corpus(2), "eegnet", OtherRun(validation_share=0), **changes)
    job.evaluations[""] = replace(job.evaluations[""], scoring=Scoring(epoch_rule="late-mean"))
    method, probes = fit(job, split, "cpu"), windows_of(job.signal, split.test)
    final = class_scores(method, probes)

    def by_rule(rule):
        return scores_of(job, method, split, Scoring(epoch_rule=rule))

    def after(epochs):
        shorter = replace(job, settings=job.settings.model_copy(update={"epochs": epochs}))
        return class_scores(fit(shorter, split, "cpu"), probes)

    def accuracy(scores):
        return np.mean(scores.argmax(axis=-1) == split.test.codes, axis=-1)

    by_epoch = np.stack([after(epochs) for epochs in range(1, 11)])
    lowest = np.argmin([point["train_loss"] for point in method.history])
    np.testing.assert_allclose(by_rule("late-mean"), by_epoch[8:], atol=1e-5)
    np.testing.assert_allclose(by_rule("lowest-loss")[0], by_epoch[lowest], atol=1e-5)
    assert accuracy(by_rule("best-test")) == accuracy(by_epoch).max() > accuracy(by_epoch).min()
    np.testing.assert_array_equal(class_scores(method, probes), final)
