"""Each fast path equals the plain one, in outputs and gradients."""

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch.nn import functional

from eegbench.methods.clt.network import CltNetwork
from eegbench.methods.clt.settings import CltCard
from eegbench.methods.etst.network import EtstNetwork
from eegbench.methods.etst.settings import EtstCard
from eegbench.methods.gc_vase.network import GraphDecoder, GraphEncoder
from eegbench.methods.mcl_swt.network import SwtNetwork
from eegbench.methods.mcl_swt.settings import SwtCard
from eegbench.training import kernels
from eegbench.training.kernels import CpuKernels
from perf.stock import with_stock_layers


def noise(*shape):
    return torch.randn(*shape, dtype=torch.double, requires_grad=True)


def assert_same(fast, plain, inputs):
    torch.testing.assert_close(fast, plain)
    slopes = [torch.autograd.grad(y.sin().sum(), inputs, allow_unused=True) for y in (fast, plain)]
    torch.testing.assert_close(*slopes)


def links():
    return torch.rand(5, 5)  # not symmetric, so that a transposed product shows


SMALL_CLT = CltCard(spectral_blocks=1, layers=1, dropout=0)
NETWORKS = {
    "etst": (lambda: EtstNetwork(16, 32, 3, EtstCard(dropout=0)), (4, 16, 32)),
    "clt": (lambda: CltNetwork(2, 5, 9, 3, SMALL_CLT), (3, 2, 5, 9)),
    "swt": (lambda: SwtNetwork(3, 120, 2, 100, SwtCard(dropout=0)), (3, 3, 120)),
    "encoder": (lambda: GraphEncoder(links(), 8, 3), (2, 5, 48)),
    "decoder": (lambda: GraphDecoder(links(), 8, 3), (2, 8, 3)),
    "no graph layer": (lambda: GraphDecoder(links(), 8, 0), (2, 8, 3)),
}


@pytest.mark.parametrize("name", NETWORKS)
def test_a_network_equals_its_stock_layers(name, monkeypatch):
    monkeypatch.setattr(torch.Tensor, "float", lambda tensor: tensor)  # stay in double
    torch.manual_seed(0)
    make, shape = NETWORKS[name]
    network, signal = make().double(), noise(*shape)
    inputs = [signal, *network.parameters()]
    with CpuKernels():
        fast = getattr(network, "embed", network)(signal)
    stock = with_stock_layers(network)
    assert_same(fast, getattr(stock, "embed", stock)(signal), inputs)


@pytest.mark.parametrize("name", ["EEGNet", "ShallowFBCSPNet", "Deep4Net", "ATCNet"])
def test_braindecodes_networks_are_the_same_with_our_kernels(name):
    from eegbench.methods.braindecode_models import models

    torch.manual_seed(0)
    network = getattr(models, name)(n_chans=3, n_times=1120, n_outputs=2).double()
    signal = noise(2, 3, 1120)
    torch.manual_seed(1)
    with CpuKernels():
        fast = network(signal)
    torch.manual_seed(1)
    assert_same(fast, network(signal), [signal, *network.parameters()])


SMALL = st.integers(1, 5)


@given(
    SMALL, SMALL, SMALL, st.integers(1, 70), st.integers(0, 40), st.integers(0, 2), st.booleans()
)
def test_convolutions(groups, n_filters, rows, taps, padding, kind, has_bias):
    groups = 1 if kind == 1 else groups
    shape, kernel, padding = [
        ((rows, 75), (1, taps), (0, padding)),
        ((75, rows), (taps, rows), 0),
        ((rows, 75), (rows, 1), 0),
    ][kind]
    signal, weight = noise(2, groups, *shape), noise(groups * n_filters, 1, *kernel)
    arguments = signal, weight, noise(len(weight)) if has_bias else None, 1, padding, 1, groups
    inputs = arguments[: 2 + has_bias]
    assert_same(kernels.convolution(*arguments), functional.conv2d(*arguments), inputs)


@given(st.integers(2, 5), SMALL, SMALL, st.integers(25, 60), st.booleans())
def test_pools(block, length, step, n_times, is_column):
    order = slice(None, None, -1 if is_column else 1)
    signal = noise(2, 3, *(1, n_times)[order])
    arguments = signal, (1, block * length)[order], (1, block * step)[order]
    assert_same(kernels.average_pool(*arguments), functional.avg_pool2d(*arguments), signal)


def test_attention_in_several_parts(monkeypatch):
    monkeypatch.setattr(kernels, "WEIGHTS_IN_CACHE", 4 * 81)
    parts = [noise(3, 5, 9, 4) for _ in range(3)]
    assert_same(kernels.attention(*parts), functional.scaled_dot_product_attention(*parts), parts)


@pytest.mark.parametrize(
    "call",
    [
        lambda x: functional.conv2d(x, x[:1, :, :1, :3], stride=(1, 2)),
        lambda x: functional.conv2d(x, x[:1, :, :1, :3], dilation=2),
        lambda x: functional.conv2d(x, x[:1, :, :1, :3], padding=1),
        lambda x: functional.conv2d(input=x, weight=x[:1, :, :1, :3], padding="same"),
        lambda x: functional.avg_pool2d(x[:, :, :1], (1, 4), ceil_mode=True),
        lambda x: functional.avg_pool2d(x, 2),
        lambda x: functional.scaled_dot_product_attention(x, x, x, is_causal=True),
        lambda x: functional.scaled_dot_product_attention(x, x, x, x[..., :4]),
    ],
)
def test_other_cases_are_left_to_pytorch(call):
    signal = noise(2, 1, 4, 10)
    with CpuKernels():
        found = call(signal)
    assert found.equal(call(signal))
