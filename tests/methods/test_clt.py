import numpy as np
import pytest
import scipy.signal
import torch
from scipy.special import softmax
from scipy.stats import entropy
from sklearn.linear_model import LogisticRegression
from torch.nn import functional

from eegbench.datamodules.datamodule import Batch
from eegbench.datamodules.windows import windows_of
from eegbench.methods.classifier import Stage
from eegbench.methods.clt import module as clt
from eegbench.methods.clt.module import alignment_loss, nt_xent, welch
from eegbench.methods.clt.network import (
    BandConvolution,
    CltNetwork,
    ElectrodeAttention,
    SpectralAttention,
)
from eegbench.methods.clt.settings import CltCard, Pairs
from eegbench.methods.registry import make_method
from eegbench.metrics.classification import log_odds
from eegbench.protocols.ladder import OtherRun, OtherState
from eegbench.scoring.evaluate import adapted, scores_of
from eegbench.scoring.job import context_of, fit
from eegbench.scoring.scores import Scoring
from tests.helpers import job_of, small_corpus


@pytest.fixture(autouse=True)
def _seeded():
    torch.manual_seed(0)


def training_windows(**changes):
    job, split = job_of(small_corpus(), "clt", OtherRun(), **changes)
    return job, split, windows_of(job.signal, split.train, split.train.labels)


@pytest.mark.parametrize("n_times", [125, 375])
def test_the_spectrum_is_scipys(n_times):
    signal = torch.randn(2, 3, n_times)
    _, expected = scipy.signal.welch(signal.numpy(), 125, nperseg=125, return_onesided=False)
    assert welch(signal, 125, 125).numpy() == pytest.approx(expected[..., :63], abs=1e-6)


def test_each_bands_spectrum_peaks_in_its_band_whatever_the_gain():
    job, split, train = training_windows()
    module, signal = fit(job, split, "cpu").module, torch.tensor(train.array())
    spectra = module.log_spectra(signal)
    assert spectra.shape[1:] == (5, 4, 63)
    peaks = spectra.mean(dim=(0, 2)).argmax(dim=-1).numpy()
    assert np.searchsorted([0.5, 4, 8, 13, 30, 40], peaks).tolist() == [1, 2, 3, 4, 5]
    torch.testing.assert_close(module.log_spectra(8 * signal), spectra)


@pytest.mark.parametrize("n_nodes", [3, 90])
def test_electrode_attention_equals_the_formula_in_outputs_and_gradients(n_nodes):
    layer = ElectrodeAttention(2, 7).double()
    nodes = torch.randn(3, 2, n_nodes, 7, dtype=torch.double, requires_grad=True)
    outputs = []
    for band in range(2):
        of_band = nodes[:, band]
        pairs = torch.cat(torch.broadcast_tensors(of_band[:, :, None], of_band[:, None]), dim=-1)
        weight = torch.cat([layer.receiver[band], layer.sender[band]])
        alpha = (functional.leaky_relu(pairs @ weight, 0.2) @ layer.score[band]).softmax(dim=-1)
        outputs.append(of_band + alpha @ of_band @ layer.sender[band])
    plain, fast = torch.stack(outputs, dim=1), layer(nodes)
    torch.testing.assert_close(fast, plain)
    leaves = (nodes, *layer.parameters())
    torch.testing.assert_close(*(torch.autograd.grad(y.sin().sum(), leaves) for y in (fast, plain)))


@pytest.mark.parametrize("n_bands", [1, 5])
def test_folding_the_bands_gives_the_plain_convolution_and_its_gradients(n_bands):
    layer = BandConvolution(3, 2, 6).double()
    spectra = torch.randn(2, 3, 11, n_bands, dtype=torch.float64, requires_grad=True)
    plain = torch.conv2d(torch.nn.functional.pad(spectra, (2, 3)), layer.weight, layer.bias)
    fast, leaves = layer(spectra), (spectra, *layer.parameters())
    torch.testing.assert_close(fast, plain)
    torch.testing.assert_close(*(torch.autograd.grad(y.sin().sum(), leaves) for y in (fast, plain)))


def test_spectral_attention_is_a_gate_that_is_open_at_zero():
    block, spectra = SpectralAttention(64, 0.0), torch.randn(2, 64, 63, 5)
    assert sum(p.numel() for p in block.parameters()) == 2 * 64 * 16 * 36 + 2 * 16 + 64
    assert (block(spectra) / spectra).sub(1).abs().lt(1).all()
    for parameter in block.logit[5].parameters():
        torch.nn.init.zeros_(parameter)
    torch.testing.assert_close(block(spectra), spectra)


def test_a_patch_is_8_electrodes_by_9_bins_with_all_bands():
    spectra = torch.randn(1, 61, 63, 5)
    settings = CltCard(layers=1, spectral_blocks=0, patch_electrodes=8, patch_bins=9)
    patches = CltNetwork(5, 61, 63, 2, settings).patches(spectra)
    assert patches.shape == (1, 8 * 7, 8 * 9 * 5)
    assert patches[0, 2 * 7 + 3].equal(spectra[0, 16:24, 27:36].flatten())


def test_the_losses_follow_their_formulas():
    projections = torch.randn(6, 5, dtype=torch.double)
    z = projections.numpy()

    def likeness(i, j):
        return np.exp(z[i] @ z[j] / np.linalg.norm(z[i]) / np.linalg.norm(z[j]) / 0.5)

    terms = [
        -np.log(likeness(i, (i + 3) % 6) / sum(likeness(i, k) for k in range(6) if k != i))
        for i in range(6)
    ]
    assert nt_xent(projections, 0.5) == pytest.approx(np.mean(terms))
    p = softmax(z, axis=1)
    expected = sum(entropy(p[i], p[i + 3]) + entropy(p[i + 3], p[i]) for i in (0, 2)) / 6
    assert alignment_loss(projections, torch.tensor([True, False, True])) == pytest.approx(expected)


@pytest.mark.parametrize("across", [True, False])
def test_a_batch_holds_one_pair_for_every_person(across):
    *_, train = training_windows()
    batches = list(Pairs(train, 99, across, seed=0))
    assert len(batches) == len(train) // 8
    for first, second in (batch.reshape(2, -1) for batch in batches):
        assert sorted(train.labels[first]) == [0, 1, 2, 3]
        assert (train.labels[first] == train.labels[second]).all()
        assert (first != second).all()
        assert ((train.states[first] != train.states[second]) == across).all()


@pytest.mark.parametrize("across", [True, False])
def test_the_alignment_loss_counts_only_across_states(across):
    job, split, train = training_windows()
    module = fit(job, split, "cpu").module.eval()
    module.stage = Stage("contrast", 1)
    pairs = train[next(iter(Pairs(train, 4, across, seed=0)))]
    batch = Batch(*map(torch.tensor, (pairs.array(), pairs.labels, pairs.states)))
    contrast = nt_xent(module.head(module.embed(batch.signal)), 0.5)
    assert (module.loss(batch) > contrast) == across


def test_the_classifier_stage_leaves_the_encoder_frozen():
    before, after = (fit(*training_windows(classifier_epochs=n)[:2], "cpu").fitted for n in (0, 2))
    changed = {name for name in before if not np.array_equal(before[name], after[name])}
    assert changed == {
        "network.final_layer.weight",
        "network.final_layer.bias",
        "centre",
        "whitener",
    }


@pytest.mark.slow
def test_the_one_state_ablation_trains_on_half_of_the_windows():
    steps = [
        fit(*training_windows(contrast=False, one_state=one, steps=None, epochs=1)[:2], "cpu")
        for one in (False, True)
    ]
    assert [method.history[-1]["step"] for method in steps] == [34, 17]


@pytest.mark.parametrize("stride", [1, 20])
@pytest.mark.slow
def test_the_linear_stage_converges_on_much_and_on_little_data(stride):
    """Even on an encoder that is left random, and with the paper's warm-up."""
    job, split, train = training_windows(epochs=0, classifier_epochs=20, classifier_least_steps=600)
    train, method = train[::stride], make_method(job.settings, context_of(job, split, "cpu"))
    method.fit(train, train[:0])
    probes = windows_of(job.signal, split.test, split.train.labels)
    regression = LogisticRegression(max_iter=1000).fit(method.embed(train), train.labels)
    ours = np.mean(method.scores(probes).argmax(axis=1) == probes.labels)
    assert ours > regression.score(method.embed(probes), probes.labels) - 0.1 > 0.25
    assert method.history[-1]["step"] >= max(600, 20 * (len(train) // 4))


def test_the_other_reading_tunes_only_the_linear_layer_and_scores_with_it():
    job, split = job_of(small_corpus(), "clt", OtherState(enrol_share=0.3))
    method = fit(job, split, "cpu")
    tuned = adapted(method, job.signal, split)
    before, after = method.fitted, tuned.fitted
    changed = {name for name in before if not np.array_equal(before[name], after[name])}
    assert changed == {"network.final_layer.weight", "network.final_layer.bias"}
    expected = log_odds(tuned.scores(windows_of(job.signal, split.test)))
    (scores,) = scores_of(job, tuned, split, Scoring(adapt=True))
    assert scores == pytest.approx(expected, abs=1e-4)


def test_weights_without_the_whitening_give_the_plain_linear_layers_scores():
    job, split, train = training_windows()
    method = fit(job, split, "cpu")
    old = {
        name: array for name, array in method.fitted.items() if name not in ("centre", "whitener")
    }
    method.fitted = old
    weight, bias = (old[f"network.final_layer.{name}"] for name in ("weight", "bias"))
    expected = method.embed(train[:8]) @ weight.T + bias
    assert method.scores(train[:8]) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("changes", [{}, {"contrast": False, "one_state": True, "band": "beta"}])
def test_spectra_computed_once_give_the_same_training(changes, monkeypatch):
    def trained():
        method = make_method(job.settings, context_of(job, split, "cpu"))
        method.fit(train[::12], train[:0])
        return method.fitted

    job, split, train = training_windows(steps=6, classifier_epochs=0, **changes)
    calls = []
    monkeypatch.setattr(clt, "welch", lambda *given: calls.append(1) or welch(*given))
    once, n_calls = trained(), len(calls)
    monkeypatch.setattr(clt, "MOST_SPECTRA_BYTES", 0)
    torch.testing.assert_close(once, trained(), rtol=1e-4, atol=1e-5)
    assert n_calls < len(calls) - n_calls == 1 + 6  # the statistics, and each step
