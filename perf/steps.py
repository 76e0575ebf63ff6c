"""Each network's training steps a second, on the first GPU if there is one."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import count

import torch
from torch.optim.optimizer import register_optimizer_step_post_hook

from eegbench.bench.executors.devices import choose_devices, keep_freed_memory
from eegbench.datamodules.windows import Windows
from eegbench.methods.base import Method
from eegbench.methods.card import NetworkCard
from eegbench.methods.registry import all_cards, make_method
from eegbench.results import staleness
from eegbench.training.trainer import precision_on
from perf.measuring import heading, method_and_windows, row

N_WINDOWS = 20_000
WARM_UP_STEPS = 5  # a compilation and a capture fall within them
TIMED_STEPS = {"cpu": 5, "cuda": 50}
# Channels, seconds and classes, as on eegmmidb and on BCI Competition IV 2b.
IDENTIFICATION, IMAGERY = (64, 1, 109), (3, 4.48, 2)


def main() -> None:
    keep_freed_memory()
    device = choose_devices(None)[0]
    print(f"On {staleness.origin(device)['hardware']}, with the paper profile, uncompiled.\n")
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
    method, windows = method_and_windows(
        name, "paper", n_channels, seconds, N_WINDOWS, n_classes, compile=False
    )
    return (
        f"{method.settings.batch_size} x {n_channels} x {windows.n_times}",
        precision_on(device, is_mixed=method.settings.mixed_precision),
        f"{1 / seconds_a_step(fit_on(device, method, windows), device):,.2f}",
    )


def fit_on(device: str, method: Method, windows: Windows) -> Callable[[], None]:
    """Return what fits a method like this one, as a job does."""
    placed = make_method(method.settings, replace(method.context, device=device))
    return lambda: placed.fit(windows, windows[:0])


class _EnoughStepsError(Exception):
    pass


def seconds_a_step(fit: Callable[[], None], device: str) -> float:
    """Start a fit, and break it off once enough of its optimiser's steps are timed."""
    n_timed, n_steps, times = TIMED_STEPS[torch.device(device).type], count(1), list[float]()

    def after_step(*_: object) -> None:
        if next(n_steps) in (WARM_UP_STEPS, WARM_UP_STEPS + n_timed):
            if device != "cpu":
                torch.cuda.synchronize(device)
            times.append(time.perf_counter())
        if len(times) == 2:
            raise _EnoughStepsError

    with register_optimizer_step_post_hook(after_step), suppress(_EnoughStepsError):
        fit()
    return (times[1] - times[0]) / n_timed
