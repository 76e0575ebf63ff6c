"""The sliding-window transformer of Luo et al. Tokens are (batch, tokens, width)."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from eegbench.methods.layers import Dropout, SelfAttention, feed_forward
from eegbench.methods.mcl_swt.settings import SwtCard

WINDOW = 8
KERNEL_SECONDS, POOL_SECONDS, STRIDE_SECONDS = 0.1, 0.3, 0.06  # 25, 75 and 15 at 250 Hz
POWER_FLOOR = 1e-6


class WindowAttention(SelfAttention):
    """Attention inside windows of 8 tokens, which begin `shift` tokens late."""

    offsets: Tensor

    def __init__(self, width: int, heads: int, shift: int) -> None:
        super().__init__(width, heads)
        self.shift = shift
        self.position_bias = nn.Parameter(0.02 * torch.randn(heads, 2 * WINDOW - 1))
        places = torch.arange(WINDOW)
        self.register_buffer("offsets", places[:, None] - places + WINDOW - 1, persistent=False)

    def forward(self, tokens: Tensor) -> Tensor:
        windows = tokens.roll(-self.shift, 1).unflatten(1, (-1, WINDOW))
        # The windows go last, since every device is slow at products of 8 x 5 matrices.
        n_batch, n_windows, _, width = windows.shape
        columns = windows.movedim(2, 0).reshape(-1, width).T
        joined = torch.addmm(
            self.query_key_value.bias[:, None], self.query_key_value.weight, columns
        )
        bias = self._bias(n_windows).movedim(0, -1)
        query, key, value = joined.to(bias.dtype).view(
            3, self.heads, -1, WINDOW, n_batch * n_windows
        )
        is_in_place = tokens.is_cpu and not torch.compiler.is_compiling()
        attend = _AttentionInPlace.apply if is_in_place else attention_in_columns
        with torch.autocast(tokens.device.type, enabled=False):
            mixed = attend(query * width**-0.5, key, value, bias)
        output = self.output(mixed.reshape(width, -1).T).view(WINDOW, n_batch, n_windows, width)
        return output.movedim(0, 2).reshape(tokens.shape).roll(self.shift, 1)

    def _bias(self, n_windows: int) -> Tensor:
        """Return (windows, heads, 8, 8). The last window keeps the trial's two ends apart."""
        bias = self.position_bias[:, self.offsets].repeat(n_windows, 1, 1, 1)
        has_wrapped = torch.arange(WINDOW, device=bias.device) >= WINDOW - self.shift
        bias[-1].masked_fill_(has_wrapped[:, None] != has_wrapped, -torch.inf)
        return bias


def attention_in_columns(query: Tensor, key: Tensor, value: Tensor, bias: Tensor) -> Tensor:
    """Attend on (heads, width, 8, batch x windows), with a bias of (heads, 8, 8, windows)."""
    logits = (query[:, :, :, None] * key[:, :, None]).sum(dim=1)
    biased = logits.unflatten(-1, (-1, bias.shape[-1])) + bias[..., None, :]
    return (biased.flatten(-2).softmax(dim=2)[:, None] * value[:, :, None]).sum(dim=3)


class _AttentionInPlace(torch.autograd.Function):
    """`attention_in_columns` without its large products, which take a CPU 2 to 9 times as long."""

    @staticmethod
    def forward(ctx: Any, query: Tensor, key: Tensor, value: Tensor, bias: Tensor) -> Tensor:
        n_batch = query.shape[-1] // bias.shape[-1]
        weights = [
            _add_products(biases.repeat(1, 1, n_batch), queries[:, :, None], keys).softmax(1)
            for queries, keys, biases in zip(query, key, bias, strict=True)
        ]
        ctx.save_for_backward(query, key, value, *weights)
        ctx.n_batch = n_batch
        mixed = torch.zeros_like(value)
        for head, attended in enumerate(weights):
            _add_products(
                mixed[head], value[head].movedim(1, 0)[:, :, None], attended.movedim(1, 0)
            )
        return mixed

    @staticmethod
    def backward(ctx: Any, *grads: Tensor) -> tuple[Tensor, ...]:
        query, key, value, *weights = ctx.saved_tensors
        grad, by_bias = grads[0].contiguous(), []
        by_query, by_key, by_value = (torch.zeros_like(grad) for _ in range(3))
        for head, attended in enumerate(weights):
            by_logit = _add_products(
                torch.zeros_like(attended), grad[head, :, :, None], value[head]
            )
            by_logit.mul_(attended).addcmul_(attended, by_logit.sum(dim=1, keepdim=True), value=-1)
            for total, factors, slopes in [
                (by_query, key, by_logit.movedim(1, 0)),
                (by_key, query, by_logit),
                (by_value, grad, attended),
            ]:
                _add_products(total[head], factors[head].movedim(1, 0)[:, :, None], slopes)
            by_bias.append(by_logit.unflatten(-1, (ctx.n_batch, -1)).sum(dim=2))
        return by_query, by_key, by_value, torch.stack(by_bias)


def _add_products(total: Tensor, firsts: Tensor, seconds: Tensor) -> Tensor:
    for first, second in zip(firsts, seconds, strict=True):
        total.addcmul_(first, second)
    return total


class SwtStage(nn.Module):
    def __init__(self, width: int, heads: int, shift: int) -> None:
        super().__init__()
        self.attention = nn.Sequential(nn.LayerNorm(width), WindowAttention(width, heads, shift))
        self.mlp = nn.Sequential(nn.LayerNorm(width), feed_forward(width, 4 * width, 0))

    def forward(self, tokens: Tensor) -> Tensor:
        tokens = tokens + self.attention(tokens)
        return tokens + self.mlp(tokens)


class SwtNetwork(nn.Module):
    def __init__(
        self, n_chans: int, n_times: int, n_outputs: int, sfreq: float, settings: SwtCard
    ) -> None:
        super().__init__()
        heads, width, dropout = settings.heads, settings.width, settings.dropout
        kernel = max(1, round(KERNEL_SECONDS * sfreq))
        self.n_tokens = (n_times - kernel + 1) // WINDOW * WINDOW
        if self.n_tokens < WINDOW:
            raise ValueError(f"swt needs {kernel + WINDOW - 1} samples; set a longer window")
        self.pool = min(round(POOL_SECONDS * sfreq), self.n_tokens)
        self.stride = max(1, round(STRIDE_SECONDS * sfreq))
        self.temporal = nn.Conv2d(1, width, (1, kernel))
        self.spatial = nn.Conv2d(width, width, (n_chans, 1))
        self.norm = nn.BatchNorm1d(width)
        self.blocks = nn.ModuleList(
            nn.Sequential(SwtStage(width, heads, 0), SwtStage(width, heads, WINDOW // 2))
            for _ in range(settings.blocks)
        )
        n_features = width * ((self.n_tokens - self.pool) // self.stride + 1)
        self.final_layer = nn.Sequential(
            Dropout(dropout),
            nn.Linear(n_features, width),
            nn.GELU(),
            Dropout(dropout),
            nn.Linear(width, n_outputs),
        )

    def filtered(self, signal: Tensor) -> Tensor:
        """Apply both convolutions. Nothing lies between them, so they make one kernel."""
        spatial = self.spatial.weight[..., 0]
        kernel = torch.einsum("ofc,fk->ock", spatial, self.temporal.weight[:, 0, 0])
        assert self.temporal.bias is not None and self.spatial.bias is not None
        bias = spatial.sum(dim=-1) @ self.temporal.bias + self.spatial.bias
        return functional.conv1d(signal, kernel, bias)

    def embed(self, signal: Tensor) -> Tensor:
        """(batch, channels, time) -> the flattened log power."""
        tokens = self.norm(self.filtered(signal)[..., : self.n_tokens]).mT.contiguous()
        for block in self.blocks:
            tokens = tokens + block(tokens)
        power = functional.avg_pool1d(tokens.float().square().mT, self.pool, self.stride)
        return power.clamp(min=POWER_FLOOR).log().flatten(1)
