"""Each paper's training step beside a stock Lightning loop's, on the first GPU if there is one.

The stock loop has the same loss on PyTorch's own layers, ready-cut windows in a DataLoader, and
plain AdamW. On a GPU it has four workers and pinned memory, and the quicker of float32 and bfloat16
counts. Ours is a job's own fit, with all its defaults. A CPU gets smaller batches.
"""

import copy
from typing import Any

import lightning
import numpy as np
import torch
from torch import Tensor
from torch.utils.data import DataLoader, TensorDataset

from eegbench.bench.executors.devices import choose_devices, keep_freed_memory
from eegbench.datamodules.batches import Batch, WindowDataset
from eegbench.datamodules.windows import Windows
from eegbench.results import staleness
from eegbench.training.trainer import job_trainer, precision_on
from perf.measuring import heading, method_and_windows, row
from perf.steps import fit_on, seconds_a_step
from perf.stock import with_stock_layers

# Channels, seconds, training windows and classes, about as in each paper's headline.
PAPERS = {
    "gct-eegnet": (32, 1, 140_000, 109),
    "etst": (64, 1, 23_000, 109),
    "clt": (64, 1, 23_000, 109),
    "gc-vase": (30, 1, 93_000, 28),
    "mcl-swt": (3, 4.48, 4_200, 2),
}
CPU_BATCH, CPU_WINDOWS = 32, 1000


class StockLoop(lightning.LightningModule):
    def __init__(self, module: Any) -> None:
        super().__init__()
        self.module = module

    def training_step(self, batch: list[Tensor]) -> Tensor:
        loss = self.module.loss(Batch(*batch))
        self.log("loss", loss, on_step=False, on_epoch=True, batch_size=1)
        return loss

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.AdamW(self.parameters(), 1e-4)


def main() -> None:
    keep_freed_memory()
    device = choose_devices(None)[0]
    print(f"Milliseconds a training step on {staleness.origin(device)['hardware']}.\n")
    heading("Network", "Batch size", "Stock loop", "eegbench", "Times faster")
    precisions = {precision_on(device, is_mixed=is_mixed) for is_mixed in (False, True)}
    for name, (n_channels, seconds, n_windows, n_classes) in PAPERS.items():
        changes = {}
        if device == "cpu":
            n_windows, changes = CPU_WINDOWS, {"batch_size": CPU_BATCH}
        method, windows = method_and_windows(
            name, "paper", n_channels, seconds, n_windows, n_classes, **changes
        )
        stock = min(_stock_seconds(method.module, windows, device, kind) for kind in precisions)
        ours = seconds_a_step(fit_on(device, method, windows), device)
        times = (f"{1000 * taken:,.1f}" for taken in (stock, ours))
        row(name, method.settings.batch_size, *times, f"{stock / ours:.1f}")


def _stock_seconds(module: Any, windows: Windows, device: str, precision: str) -> float:
    module = copy.deepcopy(module)
    module.prepare(windows.at_most(CPU_WINDOWS))
    module.network, module.stage = with_stock_layers(module.network), module.stages(windows)[0]
    chosen = next(iter(module.stage.sampler or [np.arange(module.settings.batch_size)]))
    rows = TensorDataset(*WindowDataset(windows)[chosen])
    options: Any = {} if device == "cpu" else {"num_workers": 4, "pin_memory": True}
    loader = DataLoader(rows, batch_sampler=[list(range(len(rows)))] * 1000, **options)
    with job_trainer(lightning.pytorch, device, precision, [], validates=False) as trainer:
        return seconds_a_step(lambda: trainer.fit(StockLoop(module), loader), device)
