"""GCT-EEGNet (Alshehri and Hussain 2024, Mathematics 12:3286), in a fast form.

The paper convolves each channel over time, applies a batch norm, and then mixes the channels.
Both convolutions are linear, and the second batch norm cancels the first. So here the channels
are mixed first, which leaves far less to convolve, and the first batch norm is left out.
The wavelet split is linear too, so a short window stays in its bands' coefficients until then.
"""

from typing import Any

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
SHORT_WINDOW = 256  # samples; the work on coefficients grows with the square of the length
ACTIVATIONS = {"elu": nn.ELU, "relu": nn.ReLU, "silu": nn.SiLU, "gelu": nn.GELU}
POOLINGS = {"average": nn.AvgPool1d, "max": nn.MaxPool1d}


class WaveletBands(nn.Module):
    """Four levels of db4, each reconstructed alone, so that the five bands sum to the window."""

    analysis: Tensor
    """(time, coefficients): gives a window's coefficient for each of the `waves`."""
    waves: Tensor
    """(coefficients, time): an orthonormal basis of each band, one band after the other."""
    is_in_band: Tensor
    """(bands, coefficients)."""

    def __init__(self, n_times: int, kept: tuple[str, ...] = BANDS) -> None:
        """With no band `kept`, the one band is the window itself."""
        super().__init__()
        # The split is linear, so what it does to unit impulses gives its matrices.
        levels = pywt.wavedec(np.eye(n_times), "db4", level=len(BANDS) - 1)
        analyses, bases = ([], []) if kept else ([np.eye(n_times)], [np.eye(n_times)])
        for band in map(BANDS.index, kept):
            size = levels[band].shape[1]
            units = [np.zeros((size, level.shape[1])) for level in levels]
            units[band] = np.eye(size)
            basis, weights = np.linalg.qr(pywt.waverec(units, "db4")[:, :n_times].T)
            analyses.append(levels[band] @ weights.T)
            bases.append(basis)
        self.sizes = [basis.shape[1] for basis in bases]
        for name, array in [
            ("analysis", np.hstack(analyses)),
            ("waves", np.hstack(bases).T),
            ("is_in_band", np.eye(len(bases)).repeat(self.sizes, axis=1)),
        ]:
            self.register_buffer(name, torch.tensor(array).float().contiguous(), persistent=False)

    def forward(self, signal: Tensor) -> Tensor:
        """(batch, channels, time) -> (batch, channels, bands, time)."""
        coefficients = (signal @ self.analysis).split(self.sizes, dim=-1)
        pairs = zip(coefficients, self.waves.split(self.sizes), strict=True)
        return torch.stack([part @ waves for part, waves in pairs], dim=-2)

    def band_sums(self, values: Tensor) -> Tensor:
        """(channels, batch, coefficients) -> (batch, bands), in float32 also under autocast."""
        return (values.sum(dim=0)[:, None] * self.is_in_band).sum(dim=-1)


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
        return self.of_energy(bands.square().sum(dim=(1, 3)))

    def of_energy(self, energy: Tensor) -> Tensor:
        strength = self.eta * (energy + self.eps).sqrt()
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
        self.is_short = n_times <= SHORT_WINDOW
        self.split: Any = (
            WaveletBands(n_times, bands)
            if bands or self.is_short
            else nn.Unflatten(-1, (1, n_times))
        )
        self.gate: Any = GATES[settings.gate](n_bands) if settings.gate else None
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
        split, gate = self.split, self.gate
        if not self.is_short:
            return self.embed_bands(split(signal))
        # A window has a quarter as many coefficients as its bands have samples.
        coefficients = signal.transpose(0, 1) @ split.analysis
        if gate is not None:
            if isinstance(gate, BandGate):
                weights = gate.of_energy(split.band_sums(coefficients.square()))
            else:
                means = split.band_sums(coefficients * split.waves.mean(dim=1)) / signal.shape[1]
                weights = gate.excite(means)
            coefficients = coefficients * (weights @ split.is_in_band)
        mixed = torch.einsum("kc,cnw->knw", self.over_channels.weight[..., 0], coefficients)
        # Each kernel convolves the waves, in place of the windows that are sums of them.
        shifted = functional.pad(split.waves, _same_padding(TIME_KERNEL)).unfold(-1, TIME_KERNEL, 1)
        taps = torch.einsum("kbt,bw->wkt", self.over_time.weight, split.is_in_band)
        filtered = mixed @ (taps @ shifted.mT).transpose(0, 1)
        return self.body(filtered.transpose(0, 1).contiguous())


def convolve(signal: Tensor, weight: Tensor, block: int = 64) -> Tensor:
    """Return a grouped convolution with same padding, as products with a Toeplitz matrix.

    (kernels, batch, bands, time) and (kernels, bands, taps) -> (kernels, batch, time). It is done
    in pieces of `block` samples, so that the matrix does not grow with the window's square.
    """
    n_times, taps = signal.shape[-1], weight.shape[-1]
    left, right = _same_padding(taps)
    padded = functional.pad(signal, (left, right + -n_times % block))
    pieces = padded.unfold(-1, block + taps - 1, block).transpose(2, 3).flatten(3).flatten(1, 2)
    matrix = functional.pad(weight, (block - 1, block - 1)).unfold(-1, block, 1).flip(-1)
    return (pieces @ matrix.flatten(1, 2)).view(*signal.shape[:2], -1)[..., :n_times]


def _same_padding(taps: int) -> tuple[int, int]:
    return (taps - 1) // 2, taps // 2
