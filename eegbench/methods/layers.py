"""Layers that more than one paper uses. Tokens are (batch, tokens, width)."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

LEVELS = 2**16


class Network(nn.Module):
    """What a `Classifier` makes. A subclass gives `embed`, whose output feeds `final_layer`."""

    final_layer: nn.Module

    def embed(self, inputs: Tensor, /) -> Tensor:
        raise NotImplementedError

    def forward(self, inputs: Tensor) -> Tensor:
        return self.final_layer(self.embed(inputs))


class Dropout(nn.Dropout):
    """Draws four mask values from each random number. The rate is rounded to 1 / 65,536."""

    def forward(self, input: Tensor) -> Tensor:
        if not (self.training and self.p and input.is_cpu) or torch.compiler.is_compiling():
            return super().forward(input)
        bits = torch.empty(input.numel() // 4 + 1, dtype=torch.int64).random_(-(2**63), None)
        uniform = bits.view(torch.int16)[: input.numel()].view(input.shape)
        is_kept = uniform >= round(self.p * LEVELS) - LEVELS // 2
        return input * is_kept.to(input.dtype).mul_(1 / (1 - self.p))


class SelfAttention(nn.Module):
    """Multi-head attention. Its weights have no dropout, which would rule out the fused kernel."""

    def __init__(self, width: int, heads: int) -> None:
        super().__init__()
        self.heads = heads
        self.query_key_value = nn.Linear(width, 3 * width)
        self.output = nn.Linear(width, width)
        nn.init.xavier_uniform_(self.query_key_value.weight)
        nn.init.zeros_(self.query_key_value.bias)
        nn.init.zeros_(self.output.bias)

    def split_heads(self, tokens: Tensor) -> tuple[Tensor, ...]:
        """Return queries, keys and values, each (batch, heads, tokens, width / heads)."""
        joined = self.query_key_value(tokens).unflatten(-1, (3, self.heads, -1))
        return tuple(part.transpose(1, 2) for part in joined.unbind(2))

    def join_heads(self, mixed: Tensor) -> Tensor:
        return self.output(mixed.transpose(1, 2).flatten(2))

    def forward(self, tokens: Tensor) -> Tensor:
        query, key, value = self.split_heads(tokens)
        if query.device.type == "cpu" and query.dtype == torch.bfloat16:
            # Here the fused kernel is ten times slower than the plain products.
            weights = (query * query.shape[-1] ** -0.5 @ key.mT).softmax(dim=-1)
            return self.join_heads(weights @ value)
        return self.join_heads(functional.scaled_dot_product_attention(query, key, value))


def feed_forward(width: int, hidden: int, dropout: float) -> nn.Sequential:
    return nn.Sequential(
        nn.Linear(width, hidden), nn.GELU(), Dropout(dropout), nn.Linear(hidden, width)
    )


class EncoderLayer(nn.Module):
    """A token mixer, then an MLP; each with a residual connection and a layer norm after it."""

    def __init__(self, mixer: nn.Module, width: int, hidden: int, dropout: float) -> None:
        super().__init__()
        self.mixer = mixer
        self.mixer_norm = nn.LayerNorm(width)
        self.mlp = feed_forward(width, hidden, dropout)
        self.mlp_norm = nn.LayerNorm(width)
        self.dropout = Dropout(dropout)

    def forward(self, tokens: Tensor) -> Tensor:
        return self.after_mixing(tokens, self.mixer(tokens))

    def after_mixing(self, tokens: Tensor, mixed: Tensor) -> Tensor:
        tokens = self.mixer_norm(tokens + self.dropout(mixed))
        return self.mlp_norm(tokens + self.dropout(self.mlp(tokens)))


def encoder(layers: int, width: int, heads: int, hidden: int, dropout: float) -> nn.Sequential:
    return nn.Sequential(
        *(EncoderLayer(SelfAttention(width, heads), width, hidden, dropout) for _ in range(layers))
    )


class SinusoidalPositions(nn.Module):
    """Adds sin and cos of position / 10000^(2i / width) to the features 2i and 2i + 1."""

    table: Tensor

    def __init__(self, n_tokens: int, width: int) -> None:
        super().__init__()
        angles = torch.arange(n_tokens)[:, None] / 10_000 ** (torch.arange(0, width, 2) / width)
        table = torch.stack([angles.sin(), angles.cos()], dim=-1).flatten(1)[:, :width]
        self.register_buffer("table", table, persistent=False)

    def forward(self, tokens: Tensor) -> Tensor:
        return tokens + self.table


def features_and_logits(network: Any, inputs: Tensor) -> tuple[Tensor, Tensor]:
    """Return both from one pass. ATCNet has a list of final layers, whose inputs are joined."""
    last, given = network.final_layer, []
    hooks = [
        layer.register_forward_pre_hook(lambda _, inputs: given.append(inputs[0].flatten(1)))
        for layer in (last if isinstance(last, nn.ModuleList) else [last])
    ]
    try:
        logits = network(inputs)
    finally:
        for hook in hooks:
            hook.remove()
    return torch.cat(given, dim=1), logits
