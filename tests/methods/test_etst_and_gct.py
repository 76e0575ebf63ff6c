import numpy as np
import pytest
import pywt
import torch
from torch import nn
from torch.nn import functional

from eegbench.datamodules.scaling import z_score
from eegbench.methods.etst.network import EtstNetwork
from eegbench.methods.etst.settings import EtstCard
from eegbench.methods.gct_eegnet.network import BandGate, GctEegnetNetwork, WaveletBands, convolve
from eegbench.methods.gct_eegnet.settings import GctEegnetCard
from eegbench.methods.layers import Dropout, SelfAttention, SinusoidalPositions

pytestmark = [
    pytest.mark.filterwarnings("ignore:Using padding='same'"),
    pytest.mark.filterwarnings("ignore:Level value of"),
]


@pytest.fixture(autouse=True)
def _seeded():
    torch.manual_seed(0)


def n_parameters(module):
    return sum(parameter.numel() for parameter in module.parameters())


class GctAsWritten(nn.Module):
    """The paper's table, layer by layer."""

    def __init__(self, n_chans, n_outputs):
        super().__init__()
        self.gate = BandGate(5)
        self.layers = nn.Sequential(
            nn.Conv2d(5, 64, (1, 64), padding="same", bias=False),
            nn.BatchNorm2d(64),
            nn.Conv2d(64, 64, (n_chans, 1), groups=64, bias=False),
            nn.BatchNorm2d(64, eps=1e-12),
            nn.GELU(),
            nn.AvgPool2d((1, 4)),
            nn.Conv2d(64, 64, (1, 16), padding="same", groups=64, bias=False),
            nn.Conv2d(64, 128, 1, bias=False),
            nn.BatchNorm2d(128),
            nn.GELU(),
            nn.AvgPool2d((1, 8)),
            nn.AdaptiveAvgPool2d(1),
            nn.Flatten(),
            nn.Linear(128, n_outputs),
        )

    def forward(self, bands):
        weights = self.gate(bands)[:, :, None, None]
        return self.layers(bands.transpose(1, 2) * weights)


def test_the_fast_gct_eegnet_equals_the_plain_one_in_outputs_and_gradients():
    plain = GctAsWritten(6, 3).double()
    fast = GctEegnetNetwork(6, 128, 3, GctEegnetCard(dropout=0)).double()
    fast.body[0].eps = 1e-12
    nn.init.uniform_(plain.layers[1].weight, 0.5, 2)
    nn.init.normal_(plain.layers[1].bias)
    nn.init.normal_(plain.gate.slope)
    first_norm = set(plain.layers[1].parameters())
    pairs = list(
        zip(fast.parameters(), (p for p in plain.parameters() if p not in first_norm), strict=True)
    )
    for ours, theirs in pairs:
        ours.data = theirs.data.view_as(ours).clone()
    signal = torch.randn(8, 6, 128, dtype=torch.double)
    outputs = fast(signal), plain(fast.split(signal))
    torch.testing.assert_close(*outputs)
    for output in outputs:
        functional.cross_entropy(output, torch.arange(8) % 3).backward()
    for ours, theirs in pairs:
        torch.testing.assert_close(ours.grad.flatten(), theirs.grad.flatten())


@pytest.mark.parametrize("n_times", [33, 128])
@pytest.mark.parametrize("gate", ["gct", "squeeze-excite", None])
@pytest.mark.parametrize("bands", [("delta", "theta", "alpha", "beta", "gamma"), ("beta",), None])
def test_a_short_window_in_coefficients_gives_what_its_bands_give(bands, gate, n_times):
    settings = GctEegnetCard(wavelet_bands=bands, gate=gate, kernels=3, features=4, dropout=0)
    network = GctEegnetNetwork(2, n_times, 2, settings).double()
    leaves = [nn.init.normal_(p) for name, p in network.named_parameters() if "final" not in name]
    signal = torch.randn(4, 2, n_times, dtype=torch.double) + 1
    outputs = network.embed(signal), network.embed_bands(network.split(signal))
    slopes = [torch.autograd.grad(output.sin().sum(), leaves) for output in outputs]
    torch.testing.assert_close(*zip(outputs, slopes, strict=True), rtol=1e-5, atol=1e-5)


def test_gct_eegnet_has_the_papers_parameters_less_the_cancelled_norm():
    assert n_parameters(GctAsWritten(32, 236)) == 62_715
    assert n_parameters(GctEegnetNetwork(32, 128, 236, GctEegnetCard())) == 62_715 - 2 * 64


@pytest.mark.parametrize("n_times", [20, 32, 128, 129, 300])
def test_the_toeplitz_product_is_a_convolution(n_times):
    signal = torch.randn(4, 3, 5, n_times, dtype=torch.double, requires_grad=True)
    weight = torch.randn(4, 5, 64, dtype=torch.double, requires_grad=True)
    stacked = signal.transpose(0, 1).flatten(1, 2)
    plain = functional.conv1d(stacked, weight, groups=4, padding="same").transpose(0, 1)
    fast = convolve(signal, weight)
    torch.testing.assert_close(fast, plain)
    gradients = [torch.autograd.grad(out.sin().sum(), (signal, weight)) for out in (fast, plain)]
    torch.testing.assert_close(*gradients)


def test_wavelet_bands_are_pywavelets_and_sum_to_the_window():
    signal = torch.randn(2, 3, 128)
    bands = WaveletBands(128)(signal)
    expected = pywt.mra(signal.numpy(), "db4", level=4, transform="dwt", mode="symmetric")
    assert bands.numpy() == pytest.approx(np.stack(expected, axis=2), abs=1e-5)
    torch.testing.assert_close(bands.sum(dim=2), signal)


@pytest.mark.parametrize(("hertz", "band"), [(2, 0), (6, 1), (11, 2), (24, 3), (48, 4)])
def test_each_rhythm_lands_in_its_band(hertz, band):
    wave = torch.sin(2 * torch.pi * hertz * torch.arange(128) / 128)
    assert WaveletBands(128)(wave).square().sum(dim=-1).argmax() == band


def test_the_gate_follows_its_formula():
    gate, bands = BandGate(5), torch.randn(1, 3, 5, 16)
    assert gate(bands).eq(1).all()
    for parameter in gate.parameters():
        nn.init.normal_(parameter)
    w = [gate.eta[b] * (bands[0, :, b].square().sum() + 1e-5).sqrt() for b in range(5)]
    n = [5**0.5 * w[b] / (sum(x**2 for x in w) + 1e-5).sqrt() for b in range(5)]
    expected = [1 + torch.tanh(gate.slope[b] * n[b] + gate.shift[b]) for b in range(5)]
    torch.testing.assert_close(gate(bands)[0], torch.stack(expected))


def test_etst_pads_axes_that_the_heads_do_not_divide():
    assert EtstNetwork(3, 125, 2, EtstCard()).embed(torch.randn(2, 3, 125)).shape == (2, 8 * 128)


def test_attention_in_bfloat16_is_the_same_attention():
    attention, tokens = SelfAttention(32, 4), torch.randn(2, 10, 32)
    exact = attention(tokens)
    rounded = attention.bfloat16()(tokens.bfloat16()).float()
    torch.testing.assert_close(rounded, exact, atol=0.02, rtol=0)


def test_positions_follow_the_formula():
    table = SinusoidalPositions(9, 7).table
    assert table[5, 4] == pytest.approx(np.sin(5 / 10_000 ** (4 / 7)), abs=1e-6)
    assert table[5, 5] == pytest.approx(np.cos(5 / 10_000 ** (4 / 7)), abs=1e-6)


@pytest.mark.parametrize("rate", [0.1, 0.5, 0.9])
def test_dropout_drops_its_share_of_every_position_and_keeps_the_mean(rate):
    dropout, ones = Dropout(rate), torch.ones(50_000, 4)
    dropped = dropout(ones)
    assert dropped.eq(0).float().mean(dim=0).numpy() == pytest.approx(rate, abs=0.01)
    assert dropped.max() == pytest.approx(1 / (1 - rate))
    assert dropout.eval()(ones).equal(ones)


def test_z_scores_are_per_window_and_channel_and_flat_stays_zero():
    signal = 50 * torch.randn(3, 4, 100) + 7
    signal[:, 0] = 0
    scored = z_score(signal)
    assert not scored[:, 0].any()
    assert scored[:, 1:].std(dim=-1, correction=0).numpy() == pytest.approx(1, abs=1e-5)
    assert scored.mean(dim=-1).numpy() == pytest.approx(0, abs=1e-5)
