"""The Trainer that the benchmark fits every network with, and what it records of a training."""

import logging
import math
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
import torch
from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.utilities.warnings import PossibleUserWarning
from torch import nn

from eegbench.io import console
from eegbench.training import Epoch
from eegbench.training.stages import StageSwitcher

MOST_VALIDATIONS = 4  # in a stage without early stopping, where they only draw the curve


def arrays_of(module: nn.Module) -> dict[str, np.ndarray]:
    return {name: value.cpu().numpy().copy() for name, value in module.state_dict().items()}


def modes_for_training(network: nn.Module) -> dict[nn.Module, bool]:
    """Return whether each part of a new network is to train in training mode.

    A part stays in evaluation mode if its maker put it there, as under Lightning's Trainer. But a
    plain module that is wholly so was only loaded for inference, and just its frozen parts stay.
    """
    if not (network.training or hasattr(network, "training_step")):
        network.train()
        for part in network.modules():
            if {parameter.requires_grad for parameter in part.parameters()} == {False}:
                part.eval()
    return {part: part.training for part in network.modules()}


@dataclass(eq=False)
class History(Callback):
    """Records each epoch's logged values, and stops a training whose loss is no number."""

    stages: StageSwitcher
    points: list[dict[str, Any]]
    epochs: list[Epoch] | None
    """If it is a list, it gets the weights after each epoch of the last stage."""
    losses: list[torch.Tensor] = field(default_factory=list)
    """Of the epoch's steps. Logging each would take longer than a small network's whole step."""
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
        self.losses.append(loss.detach().reshape(()))
        # Looking at a value makes the host wait for a GPU, so there it is done once an epoch.
        if loss.is_cpu or trainer.global_step == 1:
            _require_finite(float(loss), trainer)

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if self.losses:
            pl_module.log("train_loss", torch.stack(self.losses).float().mean())
            self.losses.clear()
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


def precision_on(device: str, *, is_mixed: bool) -> str:
    """Return Lightning's name for bfloat16, if that is asked for and the hardware has it."""
    if device == "cpu":
        is_native = torch.cpu._is_avx512_bf16_supported()
    else:
        is_native = torch.cuda.get_device_capability(device)[0] >= 8
    return "bf16-mixed" if is_mixed and is_native else "32-true"


def lightning_of(module: object) -> ModuleType:
    """Return a module's Lightning. It has two packages, and neither takes the other's objects."""
    is_new = isinstance(module, LightningModule)
    return import_module("lightning.pytorch" if is_new else "pytorch_lightning")


@cache
def callback_class(ours: type[Callback], package: ModuleType) -> Any:
    """Return one of our callbacks in a form that the package's Trainer takes."""
    is_taken = issubclass(ours, package.Callback)
    return ours if is_taken else type(ours.__name__, (ours, package.Callback), {})


class RareValidation(Callback):
    """Validates after every epoch only where early stopping needs it."""

    def __init__(self, stages: StageSwitcher) -> None:
        self.stages = stages

    def on_train_epoch_start(self, trainer: Any, pl_module: LightningModule) -> None:
        stage = self.stages.module.stage
        every = 1 if stage.patience else math.ceil(self.stages.n_epochs / MOST_VALIDATIONS)
        is_due = stage.validates and (self.stages.epoch(trainer) + 1) % every == 0
        trainer.check_val_every_n_epoch = 1 if is_due else sys.maxsize


@contextmanager
def job_trainer(
    package: ModuleType, device: str, precision: str, callbacks: Sequence[Callback], validates: bool
) -> Iterator[Trainer]:
    """Yield a silent Trainer on one device. It has no limit, so each stage has its own length."""
    where = torch.device(device)
    environments = import_module(f"{package.__name__}.plugins.environments")
    with _quiet_lightning(), _plain_exits():
        yield package.Trainer(
            accelerator=where.type,
            devices=[where.index or 0] if where.type == "cuda" else 1,
            precision=precision,
            max_epochs=-1,
            limit_val_batches=None if validates else 0,
            num_sanity_val_steps=0,
            callbacks=list(callbacks),
            logger=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
            # A job is one process, even inside a Slurm allocation.
            plugins=[environments.LightningEnvironment()],
        )


@contextmanager
def _plain_exits() -> Iterator[None]:
    """Undo Lightning's exits on two signals, whose codes mean something else here."""
    try:
        yield
    except SystemExit as error:
        if type(error).__name__ == "SIGTERMException":  # of either of Lightning's two packages
            raise SystemExit(128 + signal.SIGTERM) from None
        if isinstance(error.__context__, KeyboardInterrupt):
            raise KeyboardInterrupt from error
        raise


@contextmanager
def _quiet_lightning() -> Iterator[None]:
    """Hide Lightning's banners, and its advice on workers and devices, which does not apply."""
    names = "lightning.pytorch", "lightning.fabric", "pytorch_lightning", "lightning_fabric"
    loggers = list(map(logging.getLogger, names))
    levels = [logger.level for logger in loggers]
    try:
        for logger in loggers:
            logger.setLevel(logging.WARNING)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PossibleUserWarning)
            warnings.filterwarnings("ignore", module="pytorch_lightning")
            warnings.filterwarnings("ignore", ".*LeafSpec")
            warnings.filterwarnings("ignore", ".*but have no logger configured")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
