"""Calling a method on windows so that the call says nothing about whose they are."""

from collections.abc import Callable, Iterator

import numpy as np

from eegbench.datamodules.windows import Windows
from eegbench.io import console
from eegbench.keys.source import is_ours

Output = Callable[[Windows], np.ndarray]
"""A method's `scores`, `embed` or `residual`."""
WINDOWS_AT_ONCE = 1024
MOST_VALUES_COPIED = 2**24
ORDER_SEED = 20_240_607
N_CHECKED, N_COMPANIONS, N_REPEATS = 12, 3, 3
# What counts as rounding: shares of how outputs vary between windows, and of their size.
SHARE_OF_SPREAD, SHARE_OF_SIZE = 1e-2, 1e-4
CLEARLY_ABOVE_NOISE = 5


def fixed_order(n_windows: int) -> np.ndarray:
    """Return a shuffle that is the same in every run. Windows are stored person by person."""
    return np.random.default_rng(ORDER_SEED).permutation(n_windows)


def shuffled(windows: Windows) -> Windows:
    return windows[fixed_order(len(windows))]


def outputs_of(
    function: Output, windows: Windows, name: str
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Call a method on shuffled parts. Yield each part's places among `windows`, and its output."""
    order, size = fixed_order(len(windows)), WINDOWS_AT_ONCE
    if _is_users(function):
        size = max(1, min(size, MOST_VALUES_COPIED // (windows.n_times * windows.signal.shape[1])))
    with console.progress("Scoring", len(windows)) as done:
        for first in range(0, len(order), size):
            places = order[first : first + size]
            output = _call(function, windows[places], name)
            done(len(places))
            yield places, output


def all_outputs(function: Output, windows: Windows, name: str) -> np.ndarray:
    """Return what `outputs_of` yields, as one float32 array in the order of `windows`."""
    joined = np.empty((0, 0), np.float32)
    for places, output in outputs_of(function, windows, name):
        if not len(joined):
            joined = np.empty((len(windows), output.shape[1]), np.float32)
        joined[places] = output
    return joined


def instability_flags(function: Output, windows: Windows, name: str) -> list[str]:
    """Give a few windows to a method twice, in other places and company, and flag any change."""
    some = windows[fixed_order(len(windows))[: 2 * N_CHECKED + N_COMPANIONS]]
    n_first = min(len(some), 2 * N_CHECKED)
    again = fixed_order(n_first)[: (n_first + 1) // 2]
    batch, other_batch = some[:n_first], some[np.append(np.arange(n_first, len(some)), again)]
    try:
        first = _call(function, batch, name)
        moved = _size(_call(function, other_batch, name)[-len(again) :] - first[again])
    except MemoryError:
        raise
    except Exception:  # these windows passed in a larger batch
        return ["batch-dependent"]
    rounding = SHARE_OF_SPREAD * _size(first - first.mean(axis=0)) + SHARE_OF_SIZE * _size(first)
    if moved <= rounding:
        return []
    noise = max(_size(_call(function, batch, name) - first) for _ in range(N_REPEATS))
    if moved <= CLEARLY_ABOVE_NOISE * noise:
        return ["unrepeatable"]
    return ["batch-dependent", "unrepeatable"] if noise > rounding else ["batch-dependent"]


def _size(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _call(function: Output, windows: Windows, name: str) -> np.ndarray:
    """Call a method on unlabelled windows, and refuse what would give meaningless numbers."""
    signal, rows, n_times = windows.signal, windows.rows, windows.n_times
    if _is_users(function):  # a window's row in the whole signal would name its recording
        signal = np.ascontiguousarray(windows.array().mT).reshape(-1, signal.shape[1])
        rows = n_times * np.arange(len(windows))
    unlabelled = Windows(signal, rows, n_times, *np.full((2, len(rows)), -1))
    output = np.array(function(unlabelled), dtype=np.float64)
    if output.ndim != 2 or len(output) != len(windows):
        raise ValueError(f"{name} gave the shape {output.shape} for {len(windows)} windows")
    if not np.isfinite(output).all():
        raise FloatingPointError(f"{name} gave values that are not finite")
    return output


def _is_users(function: Output) -> bool:
    """Tell whether a method is a user's. Ours use `rows` only to fetch, and are spared a copy."""
    return not is_ours(type(getattr(function, "__self__", None)).__module__)
