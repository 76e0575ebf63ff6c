"""Each network's training steps a second, on the first GPU if there is one."""

from dataclasses import replace

import torch

from eegbench.bench.executors.devices import choose_devices, keep_freed_memory
from eegbench.bench.executors.timing import Trial, seconds_a_step
from eegbench.methods.card import NetworkCard
from eegbench.methods.registry import all_cards
from eegbench.results import provenance
from eegbench.training.trainer import precision_on
from perf.measuring import heading, method_and_windows, row

N_WINDOWS = 20_000
# Channels, seconds and classes, as on eegmmidb and on BCI Competition IV 2b.
IDENTIFICATION, IMAGERY = (64, 1, 109), (3, 4.48, 2)


def main() -> None:
    keep_freed_memory()
    device = choose_devices(None)[0]
    print(f"On {provenance.origin(device)['hardware']}, with the paper profile's settings.\n")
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
    each = seconds_a_step(Trial(settings, context, N_WINDOWS, 2, windows.signal.shape[1]))
    return (
        f"{settings.batch_size} x {n_channels} x {windows.n_times}",
        precision_on(device, is_mixed=settings.mixed_precision),
        f"{1 / each:,.2f}" if each else "too few steps to time",
    )
