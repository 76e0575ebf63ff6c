"""The sliding-window transformer of Luo et al. Tokens are (batch, tokens, width)."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from eegbench.networks.dropout import Dropout
from eegbench.networks.transformer import SelfAttention, feed_forward

WINDOW = 8
KERNEL_SECONDS, POOL_SECONDS, STRIDE_SECONDS = 0.1, 0.3, 0.06  # 25, 75 and 15 at 250 Hz
POWER_FLOOR = 1e-6
FAST_HEAD, FAST_SOFTMAX = 8, 16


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
        n_batch, n_tokens, width = tokens.shape
        windows = tokens.roll(-self.shift, 1).reshape(-1, WINDOW, width)
        # Zeros that change nothing: on a CPU, products and a softmax this small take a slow path.
        head = width // self.heads
        padding = (0, max(0, FAST_HEAD - head))
        query, key, value = (functional.pad(part, padding) for part in self.split_heads(windows))
        logits = (query @ key.mT * width**-0.5).unflatten(0, (n_batch, -1))
        logits = (logits + self._bias(n_tokens // WINDOW)).flatten(0, 1)
        weights = functional.pad(logits, (0, FAST_SOFTMAX - WINDOW), value=-torch.inf).softmax(-1)
        mixed = self.join_heads((weights[..., :WINDOW] @ value)[..., :head])
        return mixed.reshape(tokens.shape).roll(self.shift, 1)

    def _bias(self, n_windows: int) -> Tensor:
        """(windows, heads, 8, 8). The last window holds both ends of the trial, kept apart."""
        bias = self.position_bias[:, self.offsets].repeat(n_windows, 1, 1, 1)
        has_wrapped = torch.arange(WINDOW, device=bias.device) >= WINDOW - self.shift
        bias[-1].masked_fill_(has_wrapped[:, None] != has_wrapped, -torch.inf)
        return bias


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
        self,
        n_chans: int,
        n_times: int,
        n_outputs: int,
        sfreq: float,
        *,
        blocks: int = 1,
        heads: int = 8,
        width: int = 40,
        dropout: float = 0.5,
    ) -> None:
        super().__init__()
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
            for _ in range(blocks)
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
        """Both convolutions. Nothing lies between them, so their weights make one kernel."""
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
