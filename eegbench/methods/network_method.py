"""The one adapter that makes a method of a LightningModule."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from lightning import LightningModule, Trainer
from torch.nn.functional import cross_entropy

from eegbench.datamodules.batches import gathered
from eegbench.datamodules.datamodule import EegDataModule
from eegbench.datamodules.windows import Windows
from eegbench.methods.base import Context, Method
from eegbench.training.checkpoints import ExactCheckpoint
from eegbench.training.gpu_steps import GpuSteps
from eegbench.training.stages import StageSwitcher, StopAtBest
from eegbench.training.trainer import (
    History,
    RareValidation,
    arrays_of,
    callback_class,
    job_trainer,
    lightning_of,
    modes_for_training,
    precision_on,
)

HISTORY_POINTS = 50


class NetworkMethod(Method):
    """Fits a `Classifier` with one call of `Trainer.fit`, as a user would."""

    def __init__(self, module_class: Any, settings: Any, context: Context) -> None:
        if context.device != "cpu":
            torch.cuda.set_device(context.device)  # or pinning memory would open the first GPU too
        torch.manual_seed(context.seed)
        self.module_class = module_class
        self.module: Any = module_class(settings, context)
        self.modes = modes_for_training(self.module.network)
        self.history: list[dict[str, Any]] = []
        self.module.is_in_benchmark, self.steps = True, GpuSteps()
        super().__init__(settings, context)

    @property
    def fitted(self) -> dict[str, np.ndarray]:
        return arrays_of(self.module)

    @fitted.setter
    def fitted(self, arrays: dict[str, np.ndarray]) -> None:
        if arrays:
            self.module.load_state_dict({name: torch.tensor(a) for name, a in arrays.items()})

    @property
    def has_scores(self) -> bool:
        return self.module.has_class_scores

    @property
    def precision(self) -> str:
        return precision_on(self.context.device, is_mixed=self.settings.mixed_precision)

    @property
    def trained(self) -> LightningModule:
        """What the Trainer is given."""
        return self.module

    def fit(self, train: Windows, validation: Windows) -> None:
        context, package = self.context, lightning_of(self.trained)
        data = EegDataModule(
            train,
            validation,
            batch_size=self.settings.batch_size,
            seed=context.seed,
            device=context.device,
            settings=self.settings,
        )
        early_stopping = callback_class(StopAtBest, package)()
        stages = callback_class(StageSwitcher, package)(self.module, data, early_stopping)
        history = callback_class(History, package)(stages, self.history, self.epochs)
        callbacks = [history, early_stopping, stages]
        if self.trained is self.module:  # another's scheduler may follow the validation loss
            callbacks += [RareValidation(stages), self.steps]
        if self.checkpoint is not None:
            checkpoints = callback_class(ExactCheckpoint, package)
            callbacks.append(checkpoints(self.checkpoint, history, early_stopping))

        torch.manual_seed(context.seed)
        self.module.train()
        for part, is_training in self.modes.items():
            part.training &= is_training
        options = context.device, self.precision, callbacks, len(validation) > 0
        with history.bar, job_trainer(package, *options) as trainer:
            self.call_fit(trainer, data)

    def call_fit(self, trainer: Trainer, data: EegDataModule) -> None:
        trainer.fit(self.module, datamodule=data)

    def scores(self, windows: Windows) -> np.ndarray:
        return self.apply(self.module.forward, windows)

    def embed(self, windows: Windows) -> np.ndarray:
        return self.apply(self.module.embed, windows)

    def residual(self, windows: Windows) -> np.ndarray:
        if not hasattr(self.module, "residual"):
            return super().residual(windows)
        return self.apply(self.module.residual, windows)

    def adapted(self, windows: Windows) -> Method:
        """Fit a copy again, once its module's `prepare_adapting` has chosen what may change."""
        if not hasattr(self.module, "prepare_adapting"):
            return super().adapted(windows)
        copy = NetworkMethod(self.module_class, self.settings, self.context)
        copy.fitted = self.fitted
        copy.module.prepare_adapting(windows)
        copy.fit(windows, windows[:0])
        return copy

    def tune(self, windows: Windows, steps: int, learning_rate: float) -> None:
        """Lower the cross-entropy of the class scores, with all windows in every step.

        It does so in evaluation mode, as so few trials would spoil a batch norm's statistics.
        """
        if not self.has_scores:
            raise NotImplementedError("the network has no class scores to tune; set adapt=false")
        module = self.module.to(self.context.device).eval()
        optimizer = torch.optim.Adam(module.parameters(), learning_rate)
        # cuDNN gives a recurrent layer's gradients only in training mode.
        with torch.backends.cudnn.flags(enabled=False):
            for _ in range(steps):
                optimizer.zero_grad()
                for chunk in windows.chunks(self.settings.batch_size):
                    logits = module(gathered(chunk, module.device))
                    labels = torch.tensor(chunk.labels, device=module.device)
                    (cross_entropy(logits, labels, reduction="sum") / len(windows)).backward()
                optimizer.step()

    def facts(self) -> dict[str, Any]:
        stride = math.ceil(len(self.history) / HISTORY_POINTS) or 1
        return {
            "parameters": sum(parameter.numel() for parameter in self.module.parameters()),
            "precision": self.precision,
            **({"sped_up_by": sorted(self.steps.used)} if self.steps.used else {}),
            "history": self.history[::-stride][::-1],
            **self.module.facts,
        }

    def apply(
        self, function: Callable[[torch.Tensor], torch.Tensor], windows: Windows
    ) -> np.ndarray:
        """Run a function of the module over windows, in float32.

        `Trainer.predict` would move the network to the GPU and back in each of the many calls.
        """
        if self.module.training or self.module.device.type != self.context.device.split(":")[0]:
            self.module.to(self.context.device).eval()  # slow enough to show in inference_ms
        # By default a GPU convolves float32 with only ten bits of precision.
        with torch.no_grad(), torch.backends.cudnn.flags(enabled=True, allow_tf32=False):
            outputs = [
                function(gathered(chunk, self.module.device))
                for chunk in windows.chunks(self.settings.batch_size)
            ]
        return torch.cat(outputs).cpu().numpy()
