"""Quicker forms of the PyTorch functions that are slow on a CPU for EEG's shapes.

Within `CpuKernels`, any network uses them. They give the same outputs and gradients but for
rounding, and draw no random numbers.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional
from torch.overrides import TorchFunctionMode

WEIGHTS_IN_CACHE = 2**18
NARROW_HEAD = 32
LONG_SEQUENCE = 256  # beyond it, keeping the attention weights takes too much memory
FEW_FILTERS = 8
BLOCK = 32
Pair = tuple[int, int]


class CpuKernels(TorchFunctionMode):
    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        quick, kwargs = QUICK.get(func), kwargs or {}
        if quick is not None and args and args[0].is_cpu and args[0].ndim == 4:
            found = quick(*args, **kwargs)
            if found is not None:
                return found
        return func(*args, **kwargs)


def attention(query: Tensor, *others: Tensor, **options: Any) -> Tensor | None:
    """Attend with narrow heads. The fused kernel is made for wide ones, and does work twice."""
    if options or [other.shape for other in others] != [query.shape] * 2:
        return None
    if query.shape[-1] > NARROW_HEAD or query.shape[-2] > LONG_SEQUENCE:
        return None
    scaled = query * query.shape[-1] ** -0.5
    mixed = _Attention.apply(*(part.mT.flatten(0, 1) for part in (scaled, *others)))
    return mixed.unflatten(0, query.shape[:2]).mT


class _Attention(torch.autograd.Function):
    """Attention on (heads, width, tokens), a few heads at a time, whose weights stay in cache."""

    @staticmethod
    def forward(ctx: Any, query: Tensor, key: Tensor, value: Tensor) -> Tensor:
        weights = [(query[part].mT @ key[part]).softmax(dim=-1) for part in _parts(query)]
        pairs = zip(_parts(query), weights, strict=True)
        mixed = torch.cat([value[part] @ attended.mT for part, attended in pairs])
        ctx.save_for_backward(query, key, value, mixed, *weights)
        return mixed

    @staticmethod
    def backward(ctx: Any, *grads: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        query, key, value, mixed, *weights = ctx.saved_tensors
        grad = grads[0].contiguous()
        mean_slope = (grad * mixed).sum(dim=1)[..., None]
        by_query, by_key, by_value = (torch.empty_like(grad) for _ in range(3))
        for part, attended in zip(_parts(query), weights, strict=True):
            by_logit = (grad[part].mT @ value[part]).sub_(mean_slope[part]).mul_(attended)
            torch.bmm(key[part], by_logit.mT, out=by_query[part])
            torch.bmm(query[part], by_logit, out=by_key[part])
            torch.bmm(grad[part], attended, out=by_value[part])
        return by_query, by_key, by_value


def _parts(heads: Tensor) -> Iterator[slice]:
    step = max(1, WEIGHTS_IN_CACHE // heads.shape[-1] ** 2)
    return (slice(first, first + step) for first in range(0, len(heads), step))


def convolution(
    input: Tensor,
    weight: Tensor,
    bias: Tensor | None = None,
    stride: int | Pair = 1,
    padding: int | Pair | str = 0,
    dilation: int | Pair = 1,
    groups: int = 1,
) -> Tensor | None:
    """Compute the convolutions that open most EEG networks as matrix products."""
    if isinstance(padding, str) or _pair(stride) != (1, 1) or _pair(dilation) != (1, 1):
        return None
    n_filters, n_in, height, width = weight.shape
    above, beside = _pair(padding)
    if n_in != 1 or above or input.shape[1] != groups:
        return None
    if height == 1 and n_filters // groups <= FEW_FILTERS:
        output = _over_time(input, weight.view(groups, -1, width), beside)
    elif groups == 1 and width == input.shape[3] and not beside:
        # Time runs down the rows, and the kernel spans all channels.
        patches = input.flatten(1).unfold(1, height * width, width)
        output = (weight.flatten(1).expand(len(input), -1, -1) @ patches.mT)[..., None]
    elif (height, width, beside) == (input.shape[2], 1, 0):
        # Each group's filters mix the channels.
        output = (weight.view(groups, -1, height) @ input).flatten(1, 2)[:, :, None]
    else:
        return None
    return output if bias is None else output + bias[:, None, None]


def _over_time(signal: Tensor, filters: Tensor, padding: int) -> Tensor:
    """Convolve (batch, groups, rows, time) with (groups, filters, taps), in blocks of time."""
    n_groups, n_filters, taps = filters.shape
    n_times = signal.shape[-1] + 2 * padding - taps + 1
    padded = functional.pad(signal.transpose(0, 1), (padding, padding + -n_times % BLOCK))
    blocks = padded.unfold(-1, BLOCK + taps - 1, BLOCK)
    toeplitz = functional.pad(filters, (BLOCK - 1, BLOCK - 1)).unfold(-1, BLOCK + taps - 1, 1)
    filtered = blocks.flatten(1, 3) @ toeplitz.flip(2).flatten(1, 2).mT
    by_filter = filtered.view(*blocks.shape[:4], n_filters, BLOCK).permute(1, 0, 4, 2, 3, 5)
    return by_filter.reshape(len(signal), n_groups * n_filters, signal.shape[2], -1)[
        ..., :n_times
    ].contiguous()


def average_pool(
    input: Tensor,
    kernel_size: int | Pair,
    stride: int | Pair | None = None,
    padding: int | Pair = 0,
    ceil_mode: bool = False,
    count_include_pad: bool = True,
    divisor_override: int | None = None,
) -> Tensor | None:
    """Pool along time. Where the pools overlap, each sample is summed once, into blocks."""
    sizes, steps = _pair(kernel_size), _pair(stride or kernel_size)
    if _pair(padding) != (0, 0) or ceil_mode or divisor_override or 1 not in input.shape[2:]:
        return None
    axis = int(input.shape[2] == 1)
    series, length, step = input.flatten(2), sizes[axis], steps[axis]
    block = math.gcd(length, step)
    if block == 1 or length > series.shape[-1] or sizes[1 - axis] != 1:
        return None
    blocks = series[..., : series.shape[-1] // block * block].reshape(-1, block)
    pooled = (blocks @ series.new_full([block], 1 / length)).view(*series.shape[:2], -1)
    if not block == length == step:
        pooled = pooled.unfold(-1, length // block, step // block).sum(dim=-1)
    return pooled.unsqueeze(3 - axis)


def _pair(value: Any) -> Pair:
    values = [value] if isinstance(value, int) else list(value)
    return values[0], values[-1]


QUICK: dict[Any, Callable[..., Tensor | None]] = {
    functional.scaled_dot_product_attention: attention,
    functional.conv2d: convolution,
    functional.avg_pool2d: average_pool,
}
