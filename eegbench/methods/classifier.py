"""The LightningModule that the papers' networks share: cross-entropy on z-scored windows."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import torch
from lightning import LightningModule
from lightning.pytorch.utilities.types import OptimizerLRScheduler
from torch import Tensor, nn
from torch.nn import functional

from eegbench.datamodules.datamodule import Batch
from eegbench.datamodules.windows import Windows
from eegbench.methods.base import Context

OPTIMIZERS = {"adam": torch.optim.Adam, "adamw": torch.optim.AdamW}
FLAT_MICROVOLTS = 1e-4
WARM_UP_SHARE = 0.1
WARM_UP_STEPS = 100


class Stage(NamedTuple):
    """One run of the trainer, with an optimiser of its own."""

    name: str
    epochs: int
    steps: int | None = None
    patience: int | None = None
    validates: bool = True
    sampler: Iterable[np.ndarray] | None = None
    """Yields the indices of each batch, and has a length. The default is a shuffle."""
    learning_rate: float | None = None
    """In place of the settings'."""
    convert: Callable[[Windows], Windows] | None = None
    """Applied to the training and the validation windows when the stage begins."""


def z_score(signal: Tensor) -> Tensor:
    """Standardise each window and channel over time. A flat channel becomes zeros."""
    centred = signal - signal.mean(dim=-1, keepdim=True)
    return centred / centred.square().mean(dim=-1, keepdim=True).sqrt().clamp(min=FLAT_MICROVOLTS)


class Classifier(LightningModule):
    """A subclass gives `make_network`, and may change any other step."""

    stage: Stage
    """The stage that is running. The trainer sets it."""

    def __init__(self, settings: Any, context: Context) -> None:
        super().__init__()
        self.settings, self.context = settings, context
        self.network: Any = self.make_network()

    def make_network(self) -> nn.Module:
        """A module with `embed` and `final_layer`."""
        raise NotImplementedError

    def prepare(self, train: Windows) -> None:
        """Fit what is not learned by gradients, such as a scaler. Keep it in buffers."""

    def stages(self, train: Windows) -> list[Stage]:
        return [Stage("train", self.settings.epochs, self.settings.steps, self.settings.patience)]

    def inputs(self, signal: Tensor) -> Tensor:
        """From (batch, channels, time) in microvolts to what the network takes."""
        return z_score(signal)

    def embed(self, signal: Tensor) -> Tensor:
        return self.network.embed(self.inputs(signal))

    def forward(self, signal: Tensor) -> Tensor:
        return self.network.final_layer(self.embed(signal))

    def logits(self, batch: Batch) -> Tensor:
        """Of a training or validation batch of the running stage."""
        return self(batch.signal)

    def loss(self, batch: Batch) -> Tensor:
        return functional.cross_entropy(self.logits(batch), batch.label)

    def training_step(self, batch: Batch) -> Tensor:
        loss = self.loss(batch)
        self.log("train_loss", loss, on_step=False, on_epoch=True, batch_size=len(batch.label))
        return loss

    def validation_step(self, batch: Batch) -> None:
        logits = self.logits(batch)
        values = {
            "validation_loss": functional.cross_entropy(logits, batch.label),
            "validation_accuracy": (logits.argmax(dim=1) == batch.label).float().mean(),
        }
        self.log_dict(values, batch_size=len(batch.label))

    def configure_optimizers(self) -> OptimizerLRScheduler:
        optimizer = OPTIMIZERS[self.settings.optimizer](
            [parameter for parameter in self.parameters() if parameter.requires_grad],
            lr=self.stage.learning_rate or self.settings.learning_rate,
            weight_decay=self.settings.weight_decay,
            fused=True,
        )
        scheduler = torch.optim.lr_scheduler.LambdaLR(optimizer, self.rate_factor)
        return {
            "optimizer": optimizer,
            "lr_scheduler": {"scheduler": scheduler, "interval": "step"},
        }

    def rate_factor(self, step: int) -> float:
        """The share of the learning rate that a step gets."""
        if self.settings.schedule == "constant":
            return 1.0
        if self.settings.schedule == "warm-up":
            return min(1.0, (step + 1) / WARM_UP_STEPS)
        done = (step + 0.5) / self.trainer.max_steps
        if done < WARM_UP_SHARE:
            return done / WARM_UP_SHARE
        return math.cos((done - WARM_UP_SHARE) / (1 - WARM_UP_SHARE) * math.pi / 2) ** 2
