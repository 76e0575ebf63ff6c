"""An autoencoder with a subject and a residual latent. Tokens are (batch, width, tokens)."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import numpy as np
import torch
from scipy.spatial.distance import cdist
from torch import Tensor, nn

from eegbench.datasets.electrodes import standard_montage
from eegbench.methods.gc_vase.settings import CnnCard, CslpAeCard
from eegbench.methods.layers import SelfAttention

ADAPTER_HEADS, ADAPTER_LAYERS = 8, 2
LARGEST_LOG_VARIANCE = 10
NEAREST = 4
BESIDE_THE_EYES = {"HEOG": ("F7", "F8"), "VEOG": ("Fp1", "Fp2")}
PATCH = 16


def instance_norm(width: int) -> nn.Module:
    return nn.GroupNorm(width, width)


def replace_instance_norms(network: nn.Module, kind: str) -> None:
    """Replace them by `layer` or `batch` norms, which keep a feature's mean over time."""
    for parent in list(network.modules()):
        for name, child in parent.named_children():
            if isinstance(child, nn.GroupNorm):
                width = child.num_channels
                norm = nn.BatchNorm1d(width) if kind == "batch" else nn.GroupNorm(1, width)
                parent.add_module(name, norm)


class Unit(nn.Sequential):
    def __init__(self, n_in: int, n_out: int, kernel: int) -> None:
        convolution = nn.Conv1d(n_in, n_out, kernel, padding=kernel // 2, bias=False)
        super().__init__(convolution, nn.ReLU(), instance_norm(n_out))
        self.is_residual = n_in == n_out

    def forward(self, input: Tensor) -> Tensor:
        return input + super().forward(input) if self.is_residual else super().forward(input)


class ConvBlock(nn.Sequential):
    def __init__(self, n_in: int, n_out: int, width: int) -> None:
        units = Unit(n_in, width, 3), Unit(width, width, 1)
        super().__init__(*units, instance_norm(width), nn.Conv1d(width, n_out, 1))
        self.is_residual = n_in == n_out

    def forward(self, input: Tensor) -> Tensor:
        return input + super().forward(input) if self.is_residual else super().forward(input)


class TransformerLayer(nn.Module):
    """A table of positions, then a post-norm layer with one head."""

    def __init__(self, n_tokens: int, width: int) -> None:
        super().__init__()
        self.positions = nn.Parameter(0.02 * torch.randn(n_tokens, width))
        self.layer = nn.TransformerEncoderLayer(width, 1, width, dropout=0, batch_first=True)

    def forward(self, tokens: Tensor) -> Tensor:
        return self.layer(tokens.mT + self.positions).mT


def transformer(layers: int, n_tokens: int, width: int) -> nn.Sequential:
    return nn.Sequential(*(TransformerLayer(n_tokens, width) for _ in range(layers)))


class AdapterLayer(nn.Module):
    """A residual attention layer that starts as the identity."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.norm, self.attention = nn.LayerNorm(width), SelfAttention(width, ADAPTER_HEADS)
        nn.init.zeros_(self.attention.output.weight)

    def forward(self, tokens: Tensor) -> Tensor:
        return tokens + self.attention(self.norm(tokens.mT)).mT


class Latents(NamedTuple):
    mean: Tensor
    """(batch, 2 x latent, tokens): the subject latent, then the residual one."""
    log_variance: Tensor | None

    def sample(self) -> Tensor:
        if self.log_variance is None:
            return self.mean
        return self.mean + torch.randn_like(self.mean) * (self.log_variance / 2).exp()


class SplitLatentNetwork(nn.Module):
    """Heads and their inverse, between an encoder that gives tokens and a decoder of them."""

    def __init__(self, encoder: nn.Module, decoder: nn.Module, settings: CslpAeCard) -> None:
        super().__init__()
        width, latent = settings.width, settings.latent_width
        self.encoder, self.decoder = encoder, decoder
        self.width, self.variational = width, settings.variational
        self.adapter = nn.Sequential()
        self.trunk = ConvBlock(width, width, width)
        sizes = [latent, latent] if settings.split else [2 * latent]
        n_moments = 2 if settings.variational else 1
        self.heads = nn.ModuleList(ConvBlock(width, size * n_moments, width) for size in sizes)
        self.joint = ConvBlock(2 * latent, width, width)
        self.from_subject, self.from_residual = (ConvBlock(latent, width, width) for _ in range(2))
        self.merged = ConvBlock(width, width, width)

    def add_adapter(self) -> None:
        self.adapter.extend(AdapterLayer(self.width) for _ in range(ADAPTER_LAYERS))

    def encode(self, signal: Tensor) -> Latents:
        tokens = self.trunk(self.adapter(self.encoder(signal)))
        outputs = [head(tokens) for head in self.heads]
        if not self.variational:
            return Latents(torch.cat(outputs, dim=1), None)
        means, logs = zip(*(output.chunk(2, dim=1) for output in outputs), strict=True)
        return Latents(torch.cat(means, dim=1), torch.cat(logs, 1).clamp(max=LARGEST_LOG_VARIANCE))

    def decode(self, subject: Tensor, residual: Tensor) -> Tensor:
        joint = self.joint(torch.cat([subject, residual], dim=1))
        mixed = joint + self.from_subject(subject) + self.from_residual(residual)
        return self.decoder(joint + self.merged(mixed))


def conv_encoder(n_chans: int, width: int, depth: int) -> nn.Sequential:
    """(batch, channels, time) -> (batch, width, time / 2^depth)."""
    layers: list[nn.Module] = [Unit(n_chans, width, 1), ConvBlock(width, width, width)]
    for _ in range(depth):
        layers += [ConvBlock(width, width, width), nn.Conv1d(width, width, 4, 2, 1, bias=False)]
    return nn.Sequential(*layers)


def conv_decoder(n_chans: int, width: int, depth: int) -> nn.Sequential:
    layers: list[nn.Module] = []
    for _ in range(depth):
        doubling = nn.ConvTranspose1d(width, width, 4, 2, 1, bias=False)
        layers += [doubling, ConvBlock(width, width, width)]
    return nn.Sequential(*layers, ConvBlock(width, n_chans, width))


class CnnNetwork(nn.Module):
    """`conv_encoder`, a head that is averaged down to `n_tokens`, and a linear classifier."""

    def __init__(self, n_chans: int, n_tokens: int, n_outputs: int, settings: CnnCard) -> None:
        super().__init__()
        width, latent, depth = settings.width, settings.latent_width, settings.depth
        head = [ConvBlock(width, latent, width), nn.AdaptiveAvgPool1d(n_tokens)]
        self.encoder = conv_encoder(n_chans, width, depth).extend(nn.Sequential(*head))
        self.final_layer = nn.Linear(latent * n_tokens, n_outputs)

    def embed(self, signal: Tensor) -> Tensor:
        return self.encoder(signal).flatten(1)


def electrode_graph(channels: Sequence[str]) -> np.ndarray:
    """Link each electrode to its four nearest. A channel with no known place has no link."""
    places = standard_montage().get_positions()["ch_pos"]
    placed = np.flatnonzero([name in places for name in channels])
    points = np.array([places[name] for name in channels if name in places]).reshape(-1, 3)
    nearest = cdist(points, points).argsort(axis=1, kind="stable")[:, 1 : NEAREST + 1]
    links = np.zeros((len(channels),) * 2, dtype=np.float32)
    links[placed[:, None], placed[nearest]] = 1
    for index, name in enumerate(channels):
        links[index, np.isin(channels, BESIDE_THE_EYES.get(name, ()))] = 1
    return np.maximum(links, links.T)


def bin_graph(n_channels: int, n_bins: int) -> np.ndarray:
    """Link the adjacent frequency bins of each channel."""
    chain = np.eye(n_bins, k=1) + np.eye(n_bins, k=-1)
    return np.kron(np.eye(n_channels), chain).astype(np.float32)


def normalised(adjacency: Tensor) -> Tensor:
    """Return Kipf and Welling's D^-1/2 (A + I) D^-1/2."""
    looped = adjacency + torch.eye(len(adjacency))
    scale = looped.sum(dim=1).rsqrt()
    return scale[:, None] * looped * scale


class GraphLayers(nn.Module):
    """Adds an embedding of each node to its features, then H + ReLU(AHW + b) repeatedly.

    Features are (nodes, graphs, width), so that A and W each take one matrix product.
    """

    propagation: Tensor

    def __init__(self, adjacency: Tensor, width: int, layers: int) -> None:
        super().__init__()
        self.register_buffer("propagation", normalised(adjacency))
        self.nodes = nn.Parameter(torch.randn(len(adjacency), width))
        self.layers = nn.ModuleList(nn.Linear(width, width) for _ in range(layers))

    def spread(self, features: Tensor) -> Tensor:
        return (self.propagation @ features.flatten(1)).view(features.shape)

    def forward(
        self, features: Tensor, offset: Tensor | float, first_product: Callable[[Tensor], Tensor]
    ) -> Tensor:
        """Propagate `features + offset`. `first_product(W)` is A features W, by a shorter way."""
        constant = self.nodes + offset
        spread_constant = self.propagation @ constant
        # Under autocast, one float32 term would have every layer cast these large tensors.
        kind = spread_constant.dtype
        features = features.to(kind) + constant[:, None].to(kind)
        for depth, layer in enumerate(self.layers):
            if depth:
                change = layer(self.spread(features).flatten(0, 1)).relu_().view(features.shape)
            else:
                weight = cast(nn.Linear, layer).weight.T
                change = first_product(weight) + layer(spread_constant)[:, None]
                change = change.relu_()
            features = features + change
        return features


class GraphEncoder(nn.Module):
    def __init__(self, adjacency: Tensor, width: int, layers: int) -> None:
        super().__init__()
        self.patch, self.graph = nn.Linear(PATCH, width), GraphLayers(adjacency, width, layers)

    def forward(self, signal: Tensor) -> Tensor:
        """(batch, channels, time) -> (batch, width, time / 16)."""
        patches = signal.transpose(0, 1).reshape(signal.shape[1], -1, PATCH)
        embedding = self.patch.weight.T
        features = self.graph(
            patches @ embedding,
            self.patch.bias,
            lambda weight: self.graph.spread(patches) @ (embedding @ weight),
        )
        return (features.sum(dim=0) / len(features)).unflatten(0, (signal.shape[0], -1)).mT


class GraphDecoder(nn.Module):
    def __init__(self, adjacency: Tensor, width: int, layers: int) -> None:
        super().__init__()
        self.graph, self.patch = GraphLayers(adjacency, width, layers), nn.Linear(width, PATCH)

    def forward(self, tokens: Tensor) -> Tensor:
        """(batch, width, tokens) -> (batch, channels, 16 x tokens)."""
        shared = tokens.mT.flatten(0, 1)  # by all nodes
        degrees = self.graph.propagation.sum(dim=1)[:, None, None]

        def first_product(weight: Tensor) -> Tensor:
            product = shared @ weight
            return degrees.to(product) * product

        patches = self.patch(self.graph(shared, 0, first_product))
        return patches.view(len(patches), tokens.shape[0], -1).transpose(0, 1)
