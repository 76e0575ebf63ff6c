"""What is kept and shown of a training as it goes: its curves, its epochs and its progress."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from lightning import Callback, LightningModule, Trainer
from torch import nn

from eegbench.io import console
from eegbench.training import Epoch
from eegbench.training.stages import StageSwitcher


def arrays_of(module: nn.Module) -> dict[str, np.ndarray]:
    return {name: value.cpu().numpy().copy() for name, value in module.state_dict().items()}


@dataclass(eq=False)
class History(Callback):
    """Records each epoch's logged values, and stops a training whose loss is no number."""

    stages: StageSwitcher
    points: list[dict[str, Any]]
    epochs: list[Epoch] | None
    """If it is a list, it gets the weights after each epoch of the last stage."""
    on_epoch: Callable[[dict[str, Any]], None] | None
    logs_loss: bool
    """For a module with a training step of its own, which may log none."""
    bar: ExitStack = field(default_factory=ExitStack)
    advance: Callable[[float], None] | None = None

    def on_train_epoch_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        trainer.callback_metrics.clear()  # or an epoch without validation would repeat the last
        stages = self.stages
        if stages.epoch(trainer) == 0 and self.epochs:
            self.epochs.clear()
        if stages.epoch(trainer) == 0 or self.advance is None:
            self.bar.close()
            title = f"Training ({stages.module.stage.name})"
            self.advance = self.bar.enter_context(console.progress(title, stages.n_steps))
            self.advance(stages.step(trainer))

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        if self.advance:
            self.advance(1)
        loss = outputs.get("loss") if outputs else None
        if loss is None:
            return
        if self.logs_loss:
            pl_module.log("train_loss", loss, on_step=False, on_epoch=True, batch_size=1)
        # Looking at a value makes the host wait for a GPU, so there it is done once an epoch.
        if loss.is_cpu or trainer.global_step == 1:
            _require_finite(float(loss), trainer)

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        values = {name: float(value) for name, value in trainer.callback_metrics.items()}
        if "val_loss" in values:  # as modules from elsewhere call it
            values.setdefault("validation_loss", values.pop("val_loss"))
        for name in ("train_loss", "validation_loss"):
            _require_finite(values.get(name, 0), trainer)
        module = self.stages.module
        rounded = {name: round(value, 5) for name, value in values.items() if math.isfinite(value)}
        self.points.append(
            {"stage": module.stage.name, "step": self.stages.step(trainer)} | rounded
        )
        if self.epochs is not None:
            self.epochs.append(Epoch(values["train_loss"], arrays_of(module)))
        if self.on_epoch:
            self.on_epoch(self.points[-1])

    def state_dict(self) -> dict[str, Any]:
        epochs = [
            (loss, {name: torch.from_numpy(array) for name, array in fitted.items()})
            for loss, fitted in self.epochs or ()
        ]
        return {"history": self.points, "epochs": epochs}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.points[:] = state_dict["history"]
        if self.epochs is not None:
            self.epochs[:] = [
                Epoch(loss, {name: tensor.numpy() for name, tensor in fitted.items()})
                for loss, fitted in state_dict["epochs"]
            ]


def _require_finite(loss: float, trainer: Trainer) -> None:
    if not math.isfinite(loss):
        raise FloatingPointError(
            f"the loss is not a number after {trainer.global_step} steps; look for a logarithm, "
            f"root or division of zero in the model, or try a lower learning_rate"
        )
