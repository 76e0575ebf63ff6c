"""Windows a second in training: ours beside stock layers, and beside braindecode's trainer."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from eegbench.bench.executors.devices import keep_freed_memory
from eegbench.datamodules.batches import WindowDataset
from perf.measuring import heading, in_turns, method_and_windows, row
from perf.stock import with_stock_layers

# Channels, seconds and batch size. The networks have their papers' sizes, in float32.
STOCK = {
    "gct-eegnet": (32, 1, 64),
    "etst": (64, 1, 32),
    "clt": (64, 1, 32),
    "swt": (3, 4.48, 32),
    "gc-vase": (30, 1, 16),
}
BRAINDECODE_BATCH, BRAINDECODE_STEPS = 64, 20


def main() -> None:
    keep_freed_memory()
    heading("Training", "Input", "Beside", "Its windows/s", "Ours", "Times faster")
    for name, (n_channels, seconds, batch_size) in STOCK.items():
        (stock, shape), (ours, _) = (
            make_step(
                name, "paper", n_channels, seconds, batch_size, is_stock=is_stock, mirror=False
            )
            for is_stock in (True, False)
        )
        _row(name, shape, "stock layers", shape[0], in_turns(stock, ours, rounds=5))
    for name in ("eegnet", "shallow-convnet"):
        _against_braindecode(name)


def _row(name: str, shape: Any, beside: str, n_windows: int, seconds: list[float]) -> None:
    rates = [f"{n_windows / taken:,.0f}" for taken in seconds]
    row(name, " x ".join(map(str, shape)), beside, *rates, f"{seconds[0] / seconds[1]:.2f}")


def make_step(
    name: str,
    profile: str,
    n_channels: int,
    seconds: float,
    batch_size: int,
    *,
    n_classes: int = 16,
    is_stock: bool = False,
    **changes: Any,
) -> tuple[Callable[[], None], tuple[int, int, int]]:
    method, windows = method_and_windows(
        name,
        profile,
        n_channels,
        seconds,
        320,
        n_classes,
        batch_size=batch_size,
        mixed_precision=False,
        **changes,
    )
    module = method.module
    if is_stock:
        module.network = with_stock_layers(module.network)
        module.uses_cpu_kernels = False
    module.stage = module.stages(windows)[0]
    batch = WindowDataset(windows)[next(iter(module.stage.sampler or [np.arange(batch_size)]))]
    module.log = lambda *args, **kwargs: None
    optimizer = torch.optim.AdamW(module.parameters(), 1e-5, fused=True)

    def step() -> None:
        optimizer.zero_grad()
        module.training_step(batch).backward()
        optimizer.step()

    return step, (len(batch.label), n_channels, windows.n_times)


def _against_braindecode(name: str) -> None:
    n_windows = BRAINDECODE_BATCH * BRAINDECODE_STEPS
    changes = {"batch_size": BRAINDECODE_BATCH, "epochs": 1, "mixed_precision": False}
    method, windows = method_and_windows(name, "paper", 3, 4.48, n_windows, 2, **changes)
    signal = np.ascontiguousarray(windows.array())

    def theirs() -> None:
        from braindecode import EEGClassifier

        with warnings.catch_warnings(action="ignore"):
            EEGClassifier(
                method.module.make_network(),
                optimizer=torch.optim.Adam,
                batch_size=BRAINDECODE_BATCH,
                max_epochs=1,
                train_split=None,
                verbose=0,
            ).fit(signal, windows.labels)

    seconds = in_turns(theirs, lambda: method.fit(windows, windows[:0]), rounds=5)
    _row(name, (BRAINDECODE_BATCH, *signal.shape[1:]), "braindecode's trainer", n_windows, seconds)
