"""Each network's training steps a second, on the first GPU if there is one."""

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
import torch
from torch.optim.optimizer import register_optimizer_step_post_hook

from eegbench.bench.executors.devices import choose_devices, keep_freed_memory
from eegbench.datamodules.windows import Windows
from eegbench.methods.base import Context
from eegbench.methods.card import Card, NetworkCard
from eegbench.methods.registry import all_cards, make_method
from eegbench.results import staleness
from eegbench.training.trainer import precision_on
from perf.measuring import heading, method_and_windows, row

N_WINDOWS = 20_000
WARM_UP_STEPS, TIMED_STEPS = 5, 10
# Channels, seconds and classes, as on eegmmidb and on BCI Competition IV 2b.
IDENTIFICATION, IMAGERY = (64, 1, 109), (3, 4.48, 2)


def main() -> None:
    keep_freed_memory()
    device = choose_devices(None)[0]
    print(f"On {staleness.origin(device)['hardware']}, with the paper profile's settings.\n")
    heading("Network", "Batch", "Precision", "Steps a second")
    for name, card in all_cards().items():
        if issubclass(card, NetworkCard):
            try:
                row(name, *measure(name, device))
            except torch.OutOfMemoryError:
                row(name, "", "", "out of memory")


def measure(name: str, device: str) -> tuple[str, str, str]:
    """Time the first stage of a real fit on noise: the loader and Lightning are included."""
    is_imagery = "imagery" in all_cards()[name].ladders
    n_channels, seconds, n_classes = IMAGERY if is_imagery else IDENTIFICATION
    method, windows = method_and_windows(name, "paper", n_channels, seconds, 1, n_classes)
    settings, context = method.settings, replace(method.context, device=device)
    each = seconds_a_step(settings, context, windows.signal.shape[1])
    return (
        f"{settings.batch_size} x {n_channels} x {windows.n_times}",
        precision_on(device, is_mixed=settings.mixed_precision),
        f"{1 / each:,.2f}" if each else "too few steps to time",
    )


class _EnoughStepsError(Exception):
    pass


def seconds_a_step(settings: Card, context: Context, n_columns: int) -> float | None:
    """Start a real fit, and break it off. Return None if it ends before enough steps are timed."""
    places, times = np.arange(N_WINDOWS), list[float]()
    shape = context.n_times + N_WINDOWS, n_columns
    noise = np.random.default_rng(0).standard_normal(shape, np.float32)
    labels = places * context.n_classes // N_WINDOWS
    windows = Windows(noise, places, context.n_times, labels, places % 2)

    def after_step(*_: object) -> None:
        is_last = len(times) + 1 == WARM_UP_STEPS + TIMED_STEPS
        if context.device != "cpu" and (is_last or len(times) + 1 == WARM_UP_STEPS):
            torch.cuda.synchronize(context.device)
        times.append(time.perf_counter())
        if is_last:
            raise _EnoughStepsError

    with register_optimizer_step_post_hook(after_step), suppress(_EnoughStepsError):
        make_method(settings, context).fit(windows, windows[:0])
        return None
    return (times[-1] - times[WARM_UP_STEPS - 1]) / TIMED_STEPS
