"""An approximation of AITST (Cai et al. 2023): attention over time and over channels in turn."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from eegbench.methods.baselines.settings import AitstCard
from eegbench.methods.classifier import Classifier, configured_by
from eegbench.methods.layers import Dropout, SelfAttention, feed_forward

N_PATCHES = 5


class Block(nn.Module):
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


class AitstNetwork(nn.Module):
    def __init__(
        self,
        n_chans: int,
        n_times: int,
        n_outputs: int,
        *,
        layers: int = 8,
        heads: int = 8,
        width: int = 128,
        dropout: float = 0.1,
    ) -> None:
        super().__init__()
        self.project = nn.Linear(-(-n_times // N_PATCHES), width)
        self.time_embedding = nn.Parameter(torch.randn(N_PATCHES, width) / 2)
        self.channel_embedding = nn.Parameter(torch.randn(n_chans, 1, width) / 2)
        self.blocks = nn.Sequential(*(Block(width, heads, dropout) for _ in range(layers)))
        self.norm = nn.LayerNorm(width)
        self.final_layer = nn.Linear(width, n_outputs)

    def embed(self, signal: Tensor) -> Tensor:
        padded = functional.pad(signal, (0, -signal.shape[-1] % N_PATCHES))
        tokens = self.project(padded.unflatten(-1, (N_PATCHES, -1)))
        tokens = self.blocks(tokens + self.time_embedding + self.channel_embedding)
        return self.norm(tokens).mean(dim=(1, 2))

    def forward(self, signal: Tensor) -> Tensor:
        return self.final_layer(self.embed(signal))


@configured_by(AitstCard)
class Aitst(Classifier):
    """An approximation of AITST (Cai et al. 2023)."""

    uses_cpu_kernels = True

    def make_network(self) -> nn.Module:
        settings = self.settings
        return AitstNetwork(
            *self.context.shape,
            layers=settings.layers,
            heads=settings.heads,
            width=settings.width,
            dropout=settings.dropout,
        )
