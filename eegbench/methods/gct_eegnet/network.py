"""GCT-EEGNet (Alshehri and Hussain 2024, Mathematics 12:3286), in a fast form.

The paper convolves each channel over time, applies a batch norm, and then mixes the channels.
Both convolutions are linear, and the second batch norm cancels the first. So here the channels
are mixed first, which leaves far less to convolve, and the first batch norm is left out.
"""

import numpy as np
import pywt
import torch
from torch import Tensor, nn
from torch.nn import functional

from eegbench.methods.gct_eegnet.settings import GctEegnetCard
from eegbench.methods.layers import Dropout, Network

BANDS = ("delta", "theta", "alpha", "beta", "gamma")
TIME_KERNEL = 64
SEPARABLE_KERNEL = 16
POOLS = (4, 8)
ACTIVATIONS = {"elu": nn.ELU, "relu": nn.ReLU, "silu": nn.SiLU, "gelu": nn.GELU}
POOLINGS = {"average": nn.AvgPool1d, "max": nn.MaxPool1d}


class WaveletBands(nn.Module):
    """Four levels of db4, each reconstructed alone, so that the five bands sum to the window."""

    matrix: Tensor

    def __init__(self, n_times: int, kept: tuple[str, ...] = BANDS) -> None:
        super().__init__()
        # The split is linear, so what it does to each unit impulse is its matrix.
        levels = pywt.wavedec(np.eye(n_times), "db4", level=len(BANDS) - 1)
        by_band = dict(zip(BANDS, levels, strict=True))
        alone = [[x if band == name else 0 * x for band, x in by_band.items()] for name in kept]
        matrix = np.hstack([pywt.waverec(only, "db4")[:, :n_times] for only in alone])
        self.register_buffer("matrix", torch.from_numpy(matrix).float(), persistent=False)

    def forward(self, signal: Tensor) -> Tensor:
        """(batch, channels, time) -> (batch, channels, bands, time)."""
        return (signal @ self.matrix).unflatten(-1, (-1, signal.shape[-1]))


class BandGate(nn.Module):
    """The gated channel transformation: each band's weight follows its share of the energy."""

    def __init__(self, n_bands: int, eps: float = 1e-5) -> None:
        super().__init__()
        self.eps = eps
        self.eta = nn.Parameter(torch.ones(n_bands))
        self.slope = nn.Parameter(torch.zeros(n_bands))  # lambda in the paper
        self.shift = nn.Parameter(torch.zeros(n_bands))  # omega

    def forward(self, bands: Tensor) -> Tensor:
        """(batch, channels, bands, time) -> a weight for each (batch, bands)."""
        strength = self.eta * (bands.square().sum(dim=(1, 3)) + self.eps).sqrt()
        total = (strength.square().sum(dim=1, keepdim=True) + self.eps).sqrt()
        return 1 + torch.tanh(self.slope * len(self.eta) ** 0.5 * strength / total + self.shift)


class SqueezeExcite(nn.Module):
    def __init__(self, n_bands: int) -> None:
        super().__init__()
        self.excite = nn.Sequential(
            nn.Linear(n_bands, 2), nn.ReLU(), nn.Linear(2, n_bands), nn.Sigmoid()
        )

    def forward(self, bands: Tensor) -> Tensor:
        return self.excite(bands.mean(dim=(1, 3)))


GATES = {"gct": BandGate, "squeeze-excite": SqueezeExcite}


class GctEegnetNetwork(Network):
    """Wavelet bands, a gate over them, and EEGNet. Without bands it takes the raw window."""

    def __init__(self, n_chans: int, n_times: int, n_outputs: int, settings: GctEegnetCard) -> None:
        super().__init__()
        bands, kernels, features = settings.wavelet_bands or (), settings.kernels, settings.features
        activation, pooling = ACTIVATIONS[settings.activation], POOLINGS[settings.pooling]
        n_bands = len(bands) or 1
        self.split = WaveletBands(n_times, bands) if bands else nn.Unflatten(-1, (1, n_times))
        self.gate = GATES[settings.gate](n_bands) if settings.gate else None
        # The convolutions only hold and initialise the weights.
        self.over_time = nn.Conv1d(n_bands, kernels, TIME_KERNEL, bias=False)
        self.over_channels = nn.Conv1d(n_chans, kernels, 1, bias=False)
        self.body = nn.Sequential(
            nn.BatchNorm1d(kernels),
            activation(),
            pooling(POOLS[0]),
            Dropout(settings.dropout),
            nn.ZeroPad1d(_same_padding(SEPARABLE_KERNEL)),
            nn.Conv1d(kernels, kernels, SEPARABLE_KERNEL, groups=kernels, bias=False),
            nn.Conv1d(kernels, features, 1, bias=False),
            nn.BatchNorm1d(features),
            activation(),
            pooling(POOLS[1]),
            Dropout(settings.dropout),
            nn.AdaptiveAvgPool1d(1) if settings.global_pool else nn.Identity(),
            nn.Flatten(),
        )
        n_steps = 1 if settings.global_pool else n_times // POOLS[0] // POOLS[1]
        self.final_layer = nn.Linear(features * n_steps, n_outputs)

    def embed_bands(self, bands: Tensor) -> Tensor:
        """(batch, channels, bands, time) -> (batch, features)."""
        n_windows, _, n_bands, n_times = bands.shape
        mixed = self.over_channels.weight[..., 0] @ bands.transpose(0, 1).flatten(1)
        mixed = mixed.view(-1, n_windows, n_bands, n_times)
        if self.gate is not None:
            mixed = mixed * self.gate(bands)[..., None].to(mixed.dtype)
        filtered = convolve(mixed, self.over_time.weight)
        return self.body(filtered.transpose(0, 1).contiguous())

    def embed(self, signal: Tensor) -> Tensor:
        return self.embed_bands(self.split(signal))


def convolve(signal: Tensor, weight: Tensor, block: int = 128) -> Tensor:
    """Return a grouped convolution with same padding, as products with Toeplitz matrices.

    (kernels, batch, bands, time) and (kernels, bands, taps) -> (kernels, batch, time). A window
    longer than `block` is done in pieces, so that the matrices do not grow with its square.
    """
    n_kernels, n_windows, _, n_times = signal.shape
    taps = weight.shape[-1]
    left, right = _same_padding(taps)
    if n_times <= block:
        return _toeplitz_product(signal, weight, n_times, left)
    padded = functional.pad(signal, (left, right + -n_times % block))
    pieces = padded.unfold(-1, block + taps - 1, block).transpose(2, 3).flatten(1, 2)
    filtered = _toeplitz_product(pieces, weight, block, 0)
    return filtered.view(n_kernels, n_windows, -1)[..., :n_times]


def _toeplitz_product(signal: Tensor, weight: Tensor, n_out: int, shift: int) -> Tensor:
    """Return, as output o, the sum over bands and times i of the signal times tap i - o + shift."""
    n_in, taps = signal.shape[-1], weight.shape[-1]
    padded = functional.pad(weight, (n_out - 1 - shift, n_in + shift - taps))
    # With its columns reversed the matrix is a sliding window, which is quick to build.
    reversed_matrix = _SlidingWindow.apply(padded.to(signal.dtype), n_out).flatten(1, 2)
    return (signal.flatten(2) @ reversed_matrix).flip(-1)


class _SlidingWindow(torch.autograd.Function):
    """`unfold` with a step of 1, whose own gradient costs more than the products that follow."""

    @staticmethod
    def forward(ctx: torch.autograd.function.FunctionCtx, values: Tensor, width: int) -> Tensor:
        return values.unfold(-1, width, 1).contiguous()

    @staticmethod
    def backward(ctx: torch.autograd.function.FunctionCtx, *grads: Tensor) -> tuple[Tensor, None]:
        (grad,) = grads
        rows, width = grad.shape[-2:]
        exact = torch.promote_types(grad.dtype, torch.float32)
        total = grad.new_zeros(*grad.shape[:-2], rows + width - 1, dtype=exact)
        for row in range(rows):
            total[..., row : row + width] += grad[..., row, :]
        return total.to(grad.dtype), None


def _same_padding(taps: int) -> tuple[int, int]:
    return (taps - 1) // 2, taps // 2
