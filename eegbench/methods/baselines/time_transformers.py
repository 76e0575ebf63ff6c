"""The Lite Transformer (Wu et al. 2020) and the EA-Transformer (Wang et al. 2021) over time."""

from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.nn import functional

from eegbench.methods.baselines.settings import EaTransformerCard, LiteTransformerCard
from eegbench.methods.classifier import Classifier, configured_by
from eegbench.methods.layers import EncoderLayer, SelfAttention, SinusoidalPositions

OWN_SHARE = 0.3
CONVOLVED_SHARE = 0.3
KERNELS = (3, 7, 15, 31)


class EvolvingAttention(SelfAttention):
    def __init__(self, width: int, heads: int) -> None:
        super().__init__(width, heads)
        self.convolution = nn.Conv2d(heads, heads, 3, padding=1)

    def evolve(self, tokens: Tensor, previous: Tensor | None) -> tuple[Tensor, Tensor]:
        """The mixed tokens, and the (batch, heads, tokens, tokens) logits for the next layer."""
        query, key, value = self.split_heads(tokens)
        logits = query * query.shape[-1] ** -0.5 @ key.mT
        if previous is not None:
            logits = previous.lerp(logits, OWN_SHARE)
        logits = logits.lerp(functional.leaky_relu(self.convolution(logits)), CONVOLVED_SHARE)
        return self.join_heads(logits.softmax(dim=-1) @ value), logits


class EvolvingLayer(EncoderLayer):
    mixer: EvolvingAttention

    def evolve(self, tokens: Tensor, previous: Tensor | None) -> tuple[Tensor, Tensor]:
        mixed, logits = self.mixer.evolve(tokens, previous)
        tokens = self.mixer_norm(tokens + self.dropout(mixed))
        return self.mlp_norm(tokens + self.dropout(self.mlp(tokens))), logits


class EvolvingEncoder(nn.ModuleList):
    def __init__(self, layers: int, width: int, heads: int, dropout: float) -> None:
        super().__init__(
            EvolvingLayer(EvolvingAttention(width, heads), width, 2 * width, dropout)
            for _ in range(layers)
        )

    def forward(self, tokens: Tensor) -> Tensor:
        logits = None
        for layer in self:
            assert isinstance(layer, EvolvingLayer)
            tokens, logits = layer.evolve(tokens, logits)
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
    """`heads` counts both halves. The feed-forward layer is not widened."""
    kernels = [KERNELS[min(layer, len(KERNELS) - 1)] for layer in range(layers)]
    mixers = [LongShortRange(width, heads // 2, taps) for taps in kernels]
    return nn.Sequential(*(EncoderLayer(mixer, width, width, dropout) for mixer in mixers))


class TimeTokenNetwork(nn.Module):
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

    def forward(self, signal: Tensor) -> Tensor:
        return self.final_layer(self.embed(signal))


class TimeTransformer(Classifier):
    uses_cpu_kernels = True

    def framed(self, make_encoder: Callable[[int, int, int, float], nn.Module]) -> nn.Module:
        settings = self.settings
        encoder = make_encoder(settings.layers, settings.width, settings.heads, settings.dropout)
        return TimeTokenNetwork(*self.context.shape, settings.width, encoder)


@configured_by(LiteTransformerCard)
class LiteTransformer(TimeTransformer):
    """The Lite Transformer (Wu et al. 2020), over time points."""

    def make_network(self) -> nn.Module:
        return self.framed(lite_encoder)


@configured_by(EaTransformerCard)
class EaTransformer(TimeTransformer):
    """The EA-Transformer (Wang et al. 2021), over time points."""

    def make_network(self) -> nn.Module:
        return self.framed(EvolvingEncoder)
