"""The transformers that ETST and CLT are compared with: Lite, EA and AITST."""

from typing import Any, ClassVar, cast

import torch
from torch import Tensor, nn
from torch.nn import functional

from eegbench.methods.baselines.settings import AitstCard, EaTransformerCard, LiteTransformerCard
from eegbench.methods.classifier import Classifier, configured_by
from eegbench.methods.layers import (
    Dropout,
    EncoderLayer,
    Network,
    SelfAttention,
    SinusoidalPositions,
    feed_forward,
)

OWN_SHARE = 0.3
CONVOLVED_SHARE = 0.3
KERNELS = (3, 7, 15, 31)
N_PATCHES = 5


class EvolvingAttention(SelfAttention):
    def __init__(self, width: int, heads: int) -> None:
        super().__init__(width, heads)
        self.convolution = nn.Conv2d(heads, heads, 3, padding=1)

    def evolve(self, tokens: Tensor, previous: Tensor | None) -> tuple[Tensor, Tensor]:
        """Return the mixed tokens, and the next layer's logits: (batch, heads, tokens, tokens)."""
        query, key, value = self.split_heads(tokens)
        logits = query * query.shape[-1] ** -0.5 @ key.mT
        if previous is not None:
            logits = previous.lerp(logits, OWN_SHARE)
        logits = logits.lerp(functional.leaky_relu(self.convolution(logits)), CONVOLVED_SHARE)
        return self.join_heads(logits.softmax(dim=-1) @ value), logits


class EvolvingEncoder(nn.ModuleList):
    """The EA-Transformer's layers (Wang et al. 2021), each of which hands on its logits."""

    def __init__(self, layers: int, width: int, heads: int, dropout: float) -> None:
        super().__init__(
            EncoderLayer(EvolvingAttention(width, heads), width, 2 * width, dropout)
            for _ in range(layers)
        )

    def forward(self, tokens: Tensor) -> Tensor:
        logits = None
        for layer in cast(Any, self):
            mixed, logits = layer.mixer.evolve(tokens, logits)
            tokens = layer.after_mixing(tokens, mixed)
        return tokens


class LightweightConvolution(nn.Module):
    """A depthwise convolution over tokens, with one softmax-normalised kernel for each head."""

    def __init__(self, heads: int, taps: int) -> None:
        super().__init__()
        self.logits = nn.Parameter(nn.init.xavier_uniform_(torch.empty(heads, taps)))

    def forward(self, tokens: Tensor) -> Tensor:
        heads, taps = self.logits.shape
        # As one banded matrix a head, which is quicker than a grouped convolution.
        times = torch.arange(tokens.shape[1], device=tokens.device)
        tap = times - times[:, None] + taps // 2
        banded = self.logits.softmax(-1)[:, tap.clamp(0, taps - 1)] * ((tap >= 0) & (tap < taps))
        return torch.einsum("hoi,nihf->nohf", banded, tokens.unflatten(-1, (heads, -1))).flatten(2)


class LongShortRange(nn.Module):
    """Half of the features go through attention, and half through a convolution."""

    def __init__(self, width: int, heads: int, taps: int) -> None:
        super().__init__()
        half = width // 2
        self.attention = SelfAttention(half, heads)
        self.convolution = nn.Sequential(
            nn.Linear(half, half), LightweightConvolution(heads, taps), nn.Linear(half, half)
        )

    def forward(self, tokens: Tensor) -> Tensor:
        far, near = tokens.chunk(2, dim=-1)
        return torch.cat([self.attention(far), self.convolution(near)], dim=-1)


def lite_encoder(layers: int, width: int, heads: int, dropout: float) -> nn.Sequential:
    """Make layers whose feed-forward part is not widened. `heads` counts both halves."""
    kernels = [KERNELS[min(layer, len(KERNELS) - 1)] for layer in range(layers)]
    mixers = [LongShortRange(width, heads // 2, taps) for taps in kernels]
    return nn.Sequential(*(EncoderLayer(mixer, width, width, dropout) for mixer in mixers))


class TimeTokenNetwork(Network):
    def __init__(
        self, n_chans: int, n_times: int, n_outputs: int, width: int, encoder: nn.Module
    ) -> None:
        super().__init__()
        self.project = nn.Linear(n_chans, width)
        self.positions = SinusoidalPositions(n_times, width)
        self.encoder = encoder
        self.final_layer = nn.Linear(width, n_outputs)

    def embed(self, signal: Tensor) -> Tensor:
        return self.encoder(self.positions(self.project(signal.mT))).mean(dim=1)


class TimeTransformer(Classifier):
    """A transformer whose tokens are the time points. A subclass gives `make_encoder`."""

    uses_cpu_kernels = True
    make_encoder: ClassVar[Any]

    def make_network(self) -> nn.Module:
        settings, width = self.settings, self.settings.width
        encoder = type(self).make_encoder(settings.layers, width, settings.heads, settings.dropout)
        return TimeTokenNetwork(*self.context.shape, width, encoder)


@configured_by(LiteTransformerCard)
class LiteTransformer(TimeTransformer):
    """The Lite Transformer (Wu et al. 2020), over time points."""

    make_encoder = lite_encoder


@configured_by(EaTransformerCard)
class EaTransformer(TimeTransformer):
    """The EA-Transformer (Wang et al. 2021), over time points."""

    make_encoder = EvolvingEncoder


class AitstBlock(nn.Module):
    """Pre-norm residual steps on (batch, channels, patches, width)."""

    def __init__(self, width: int, heads: int, dropout: float) -> None:
        super().__init__()
        self.over_patches = nn.Sequential(nn.LayerNorm(width), SelfAttention(width, heads))
        self.over_channels = nn.Sequential(nn.LayerNorm(width), SelfAttention(width, heads))
        self.mlp = nn.Sequential(nn.LayerNorm(width), feed_forward(width, 2 * width, dropout))
        self.dropout = Dropout(dropout)

    def forward(self, tokens: Tensor) -> Tensor:
        for attention in (self.over_patches, self.over_channels):
            mixed = attention(tokens.flatten(0, 1)).view(tokens.shape)
            tokens = (tokens + self.dropout(mixed)).transpose(1, 2).contiguous()
        return tokens + self.dropout(self.mlp(tokens))


class AitstNetwork(Network):
    """An approximation of AITST: attention over patches of time and over channels in turn."""

    def __init__(self, n_chans: int, n_times: int, n_outputs: int, settings: AitstCard) -> None:
        super().__init__()
        width, heads, dropout = settings.width, settings.heads, settings.dropout
        self.project = nn.Linear(-(-n_times // N_PATCHES), width)
        self.time_embedding = nn.Parameter(torch.randn(N_PATCHES, width) / 2)
        self.channel_embedding = nn.Parameter(torch.randn(n_chans, 1, width) / 2)
        self.blocks = nn.Sequential(
            *(AitstBlock(width, heads, dropout) for _ in range(settings.layers))
        )
        self.norm = nn.LayerNorm(width)
        self.final_layer = nn.Linear(width, n_outputs)

    def embed(self, signal: Tensor) -> Tensor:
        padded = functional.pad(signal, (0, -signal.shape[-1] % N_PATCHES))
        tokens = self.project(padded.unflatten(-1, (N_PATCHES, -1)))
        tokens = self.blocks(tokens + self.time_embedding + self.channel_embedding)
        return self.norm(tokens).mean(dim=(1, 2))


@configured_by(AitstCard)
class Aitst(Classifier):
    """An approximation of AITST (Cai et al. 2023)."""

    uses_cpu_kernels = True

    def make_network(self) -> nn.Module:
        return AitstNetwork(*self.context.shape, self.settings)
