"""The encoder of CLT, the contrastive learning transformer (Shao, Chang, Gan and Wang)."""

from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from eegbench.methods.clt.settings import CltCard
from eegbench.methods.layers import Dropout, Network, encoder

NEGATIVE_SLOPE = 0.2
KERNEL = 6
BEFORE, AFTER = (KERNEL - 1) // 2, KERNEL // 2


class ElectrodeAttention(nn.Module):
    """One head with its own weights for each band. Input is (batch, bands, electrodes, bins)."""

    def __init__(self, n_bands: int, n_bins: int) -> None:
        super().__init__()
        bound = (3 / n_bins) ** 0.5

        def weights(*shape: int) -> nn.Parameter:
            return nn.Parameter(torch.empty(n_bands, *shape).uniform_(-bound, bound))

        self.receiver = weights(n_bins, n_bins)
        self.sender = weights(n_bins, n_bins)
        self.score = weights(n_bins)

    def attention(self, nodes: Tensor) -> Tensor:
        """Return the softmax over j of score . LeakyReLU(receiver c_i + sender c_j)."""
        receiving, sending = (_project(nodes, weight) for weight in (self.receiver, self.sender))
        score = self.score.expand(nodes.shape[0], -1, -1)
        # LeakyReLU(s) = 0.6 s + 0.4 |s|, and what depends on i alone cancels in the softmax.
        linear = (sending * score[:, :, None]).sum(dim=-1)[:, :, None]
        with torch.autocast(nodes.device.type, enabled=False):
            graphs = (
                part.to(score.dtype).contiguous().flatten(0, 1)
                for part in (receiving, sending, score)
            )
            kinked = _WeightedAbsoluteSums.apply(*graphs).unflatten(0, nodes.shape[:2])
        return ((1 + NEGATIVE_SLOPE) / 2 * linear + (1 - NEGATIVE_SLOPE) / 2 * kinked).softmax(-1)

    def forward(self, nodes: Tensor) -> Tensor:
        return nodes + self.attention(nodes) @ _project(nodes, self.sender)


def _project(nodes: Tensor, weight: Tensor) -> Tensor:
    return torch.einsum("nbci,bio->nbco", nodes, weight)


class _WeightedAbsoluteSums(torch.autograd.Function):
    """The sum over k of weight_k |receiving_ik + sending_jk|, for each graph.

    All pairs of a batch would be gigabytes, so they are made a few graphs at a time, and made
    again for the gradient.
    """

    @staticmethod
    def forward(ctx: Any, receiving: Tensor, sending: Tensor, weight: Tensor) -> Tensor:
        ctx.save_for_backward(receiving, sending, weight)
        sums = [
            pairs.abs_().mul_(weight[part, None, None]).sum(dim=-1)
            for part, pairs in _pair_sums(receiving, sending)
        ]
        return torch.cat(sums)

    @staticmethod
    def backward(ctx: Any, *grads: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        receiving, sending, weight = ctx.saved_tensors
        by_receiving, by_sending = torch.empty_like(receiving), torch.empty_like(sending)
        for part, pairs in _pair_sums(receiving, sending):
            # Each sum has its own product, since the compiler would store a shared one.
            signs, grad = pairs.sign_(), grads[0][part, :, :, None]
            by_sending[part] = (signs.transpose(1, 2) * grad.transpose(1, 2)).sum(dim=2)
            by_receiving[part] = signs.mul_(grad).sum(dim=2)
        by_weight = (by_receiving * receiving + by_sending * sending).sum(dim=1)
        return by_receiving * weight[:, None], by_sending * weight[:, None], by_weight


def _pair_sums(receiving: Tensor, sending: Tensor) -> Iterator[tuple[slice, Tensor]]:
    if torch.compiler.is_compiling():  # the compiler sums the pairs without storing them
        yield slice(None), receiving[:, :, None] + sending[:, None]
        return
    n_graphs, n_nodes, width = receiving.shape
    room = 2**18 if receiving.device.type == "cpu" else 2**27  # on a CPU, what its cache holds
    step = max(1, room // (n_nodes**2 * width))
    for first in range(0, n_graphs, step):
        part = slice(first, first + step)
        yield part, receiving[part, :, None] + sending[part, None]


class BandConvolution(nn.Conv2d):
    """A convolution over (bins, bands), with the bands zero-padded to keep their number.

    The kernel is wider than the bands are many, so they are folded into the channels of a
    convolution over bins alone. With few electrodes that is several times quicker on a CPU.
    """

    def forward(self, input: Tensor) -> Tensor:
        n_bands = input.shape[-1]
        padded = functional.pad(self.weight, (n_bands - 1 - BEFORE, n_bands - 1 - AFTER))
        # (out, in, taps over bins, band out, band in)
        toeplitz = padded.unfold(-1, n_bands, 1).flip(-2)
        weight = toeplitz.permute(0, 3, 1, 4, 2).flatten(2, 3).flatten(0, 1)
        bias = None if self.bias is None else self.bias.repeat_interleave(n_bands)
        folded = functional.conv1d(input.mT.flatten(1, 2), weight, bias)
        return folded.unflatten(1, (-1, n_bands)).mT


class SpectralAttention(nn.Module):
    """A gate on (batch, electrodes, bins, bands), from convolutions over bins and bands."""

    def __init__(self, n_chans: int, dropout: float) -> None:
        super().__init__()
        hidden = max(1, n_chans // 4)
        pad_bins = nn.ZeroPad2d((0, 0, BEFORE, AFTER))
        self.logit = nn.Sequential(
            pad_bins,
            BandConvolution(n_chans, hidden, KERNEL, bias=False),
            nn.BatchNorm2d(hidden),
            nn.ReLU(),
            pad_bins,
            BandConvolution(hidden, n_chans, KERNEL),
            Dropout(dropout),
        )

    def forward(self, spectra: Tensor) -> Tensor:
        return spectra * 2 * self.logit(spectra).sigmoid()


class CltNetwork(Network):
    """Electrode attention, spectral attention, then a transformer over patches of the spectra.

    It takes (batch, bands, electrodes, bins), and its class token is the embedding.
    """

    def __init__(
        self, n_bands: int, n_chans: int, n_bins: int, n_outputs: int, settings: CltCard
    ) -> None:
        super().__init__()
        width, dropout = settings.width, settings.dropout
        self.electrode_attention = (
            ElectrodeAttention(n_bands, n_bins) if settings.electrode_attention else nn.Identity()
        )
        self.spectral_attention = nn.Sequential(
            *(SpectralAttention(n_chans, dropout) for _ in range(settings.spectral_blocks))
        )
        patch_electrodes = min(settings.patch_electrodes, n_chans)
        patch_bins = min(settings.patch_bins, n_bins)
        self.patch_shape = (patch_electrodes, patch_bins)
        self.padding = (0, 0, 0, -n_bins % patch_bins, 0, -n_chans % patch_electrodes)
        n_patches = -(-n_chans // patch_electrodes) * -(-n_bins // patch_bins)
        self.project = nn.Linear(patch_electrodes * patch_bins * n_bands, width)
        self.class_token = nn.Parameter(0.02 * torch.randn(1, 1, width))
        self.positions = nn.Parameter(0.02 * torch.randn(1 + n_patches, width))
        self.transformer = encoder(settings.layers, width, settings.heads, 4 * width, dropout)
        self.final_layer = nn.Linear(width, n_outputs)

    def patches(self, spectra: Tensor) -> Tensor:
        """(batch, electrodes, bins, bands) -> (batch, patches, values)."""
        padded = functional.pad(spectra, self.padding)
        n_electrodes, n_bins = self.patch_shape
        grid = padded.unflatten(2, (-1, n_bins)).unflatten(1, (-1, n_electrodes))
        return grid.transpose(2, 3).flatten(3).flatten(1, 2)

    def embed(self, spectra: Tensor) -> Tensor:
        attended = self.electrode_attention(spectra).permute(0, 2, 3, 1).contiguous()
        tokens = self.project(self.patches(self.spectral_attention(attended)))
        tokens = torch.cat([self.class_token.expand(tokens.shape[0], -1, -1), tokens], dim=1)
        return self.transformer(tokens + self.positions)[:, 0]
