"""The one adapter that makes a method of a LightningModule."""

import logging
import math
import signal
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import torch
from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.utilities.exceptions import SIGTERMException
from lightning.pytorch.utilities.warnings import PossibleUserWarning

from eegbench import console
from eegbench.datamodules.datamodule import EegDataModule
from eegbench.datamodules.windows import Windows
from eegbench.methods.base import Context, Method
from eegbench.methods.classifier import Classifier, Stage

MOST_VALIDATIONS = 4  # in a stage without early stopping, where they only draw the curve
HISTORY_POINTS = 50


class Epoch(NamedTuple):
    train_loss: float
    fitted: dict[str, np.ndarray]


class TrainedModule(Method):
    def __init__(self, module_class: type[Classifier], settings: Any, context: Context) -> None:
        torch.manual_seed(context.seed)
        self.module = module_class(settings, context)
        self.history: list[dict[str, Any]] = []
        self.epochs: list[Epoch] | None = None
        """If it is a list when `fit` begins, every epoch of the last stage is kept in it."""
        super().__init__(settings, context)

    @property
    def fitted(self) -> dict[str, np.ndarray]:
        return _arrays_of(self.module)

    @fitted.setter
    def fitted(self, arrays: dict[str, np.ndarray]) -> None:
        if arrays:
            self.module.load_state_dict({name: torch.tensor(a) for name, a in arrays.items()})

    def fit(self, train: Windows, validation: Windows) -> None:
        torch.manual_seed(self.context.seed)
        self.module.prepare(train)
        for stage in self.module.stages(train):
            parts = [train, validation if stage.validates else validation[:0]]
            self.module.to(self.context.device).eval()
            if stage.convert is not None:
                parts = [stage.convert(part) if len(part) else part for part in parts]
            data = EegDataModule(
                *parts,
                batch_size=self.settings.batch_size,
                seed=self.context.seed,
                sampler=stage.sampler,
            )
            self._fit_stage(stage, data)

    def scores(self, windows: Windows) -> np.ndarray:
        return self.apply(self.module.forward, windows)

    def embed(self, windows: Windows) -> np.ndarray:
        return self.apply(self.module.embed, windows)

    def facts(self) -> dict[str, Any]:
        stride = math.ceil(len(self.history) / HISTORY_POINTS) or 1
        return {
            "parameters": sum(parameter.numel() for parameter in self.module.parameters()),
            "precision": self._precision(),
            "history": self.history[::-stride][::-1],
        } | getattr(self.module, "facts", {})

    def apply(
        self, function: Callable[[torch.Tensor], torch.Tensor], windows: Windows
    ) -> np.ndarray:
        """Run a function of the module over windows, in float32."""
        if self.module.training or self.module.device.type != self.context.device.split(":")[0]:
            self.module.to(self.context.device).eval()  # slow enough to show in inference_ms
        with torch.no_grad():
            outputs = [
                function(torch.from_numpy(chunk.array()).contiguous().to(self.context.device))
                for chunk in windows.chunks(self.settings.batch_size)
            ]
        return torch.cat(outputs).cpu().numpy()

    def _fit_stage(self, stage: Stage, data: EegDataModule) -> None:
        per_epoch = len(data.train_dataloader())
        n_steps = stage.epochs * per_epoch
        n_steps = n_steps if stage.steps is None else min(n_steps, stage.steps)
        if n_steps == 0:
            return
        n_epochs = math.ceil(n_steps / per_epoch)
        device = torch.device(self.context.device)
        if self.epochs:
            self.epochs = []
        self.module.stage = stage
        self.module.train()
        with console.progress(f"Training ({stage.name})", n_steps) as done, _quiet_lightning():
            trainer = Trainer(
                accelerator=device.type,
                devices=[device.index or 0] if device.type == "cuda" else 1,
                precision=self._precision(),
                max_steps=n_steps,
                max_epochs=n_epochs,
                limit_val_batches=None if len(data.validation) else 0,
                check_val_every_n_epoch=(
                    1 if stage.patience else math.ceil(n_epochs / MOST_VALIDATIONS)
                ),
                num_sanity_val_steps=0,
                callbacks=[_Watch(stage, self.history, self.epochs, done)],
                # A job is one process, even inside a Slurm allocation.
                plugins=[LightningEnvironment()],
                logger=False,
                enable_checkpointing=False,
                enable_progress_bar=False,
                enable_model_summary=False,
            )
            try:
                trainer.fit(self.module, datamodule=data)
            # Lightning turns both signals into exits whose codes mean something else here.
            except SIGTERMException:
                raise SystemExit(128 + signal.SIGTERM) from None
            except SystemExit as error:
                if trainer.interrupted:
                    raise KeyboardInterrupt from error
                raise

    def _precision(self) -> Any:
        if self.context.device == "cpu":
            is_native = torch.cpu._is_avx512_bf16_supported()
        else:
            is_native = torch.cuda.is_bf16_supported(including_emulation=False)
        return "bf16-mixed" if self.settings.mixed_precision and is_native else "32-true"


def _arrays_of(module: LightningModule) -> dict[str, np.ndarray]:
    return {name: value.cpu().numpy().copy() for name, value in module.state_dict().items()}


class _Watch(Callback):
    """Shows progress, keeps the curves, and stops early with the best weights.

    Lightning's own callbacks would keep those weights in a file, as a pickle.
    """

    def __init__(
        self,
        stage: Stage,
        history: list[dict[str, Any]],
        epochs: list[Epoch] | None,
        done: Callable[[float], None],
    ) -> None:
        self.stage, self.history, self.epochs, self.done = stage, history, epochs, done
        self.best_loss, self.best_epoch = math.inf, 0
        self.best_weights: dict[str, torch.Tensor] = {}

    def on_train_batch_end(self, *args: Any, **kwargs: Any) -> None:
        self.done(1)

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        values = {name: float(value) for name, value in trainer.callback_metrics.items()}
        trainer.callback_metrics.clear()  # or an epoch without validation would repeat the last
        if not all(map(math.isfinite, values.values())):
            raise FloatingPointError(
                f"the loss is not a number after {trainer.global_step} steps; "
                f"try a lower learning_rate"
            )
        rounded = {name: round(value, 5) for name, value in values.items()}
        self.history.append({"stage": self.stage.name, "step": trainer.global_step} | rounded)
        if self.epochs is not None:
            self.epochs.append(Epoch(values["train_loss"], _arrays_of(pl_module)))
        if self.stage.patience is None or "validation_loss" not in values:
            return
        if values["validation_loss"] < self.best_loss:
            self.best_loss, self.best_epoch = values["validation_loss"], trainer.current_epoch
            self.best_weights = {name: v.clone() for name, v in pl_module.state_dict().items()}
        elif trainer.current_epoch - self.best_epoch >= self.stage.patience:
            trainer.should_stop = True

    def on_train_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if self.best_weights:
            pl_module.load_state_dict(self.best_weights)


@contextmanager
def _quiet_lightning() -> Iterator[None]:
    """Hide Lightning's banners, and its advice on workers and devices, which does not apply."""
    loggers = [logging.getLogger(name) for name in ("lightning.pytorch", "lightning.fabric")]
    levels = [logger.level for logger in loggers]
    try:
        for logger in loggers:
            logger.setLevel(logging.WARNING)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PossibleUserWarning)
            warnings.filterwarnings("ignore", ".*LeafSpec")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
