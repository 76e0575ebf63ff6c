"""The LightningModule that the papers' networks share: cross-entropy on z-scored windows."""

import inspect
import math
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, ClassVar

import torch
from lightning import Callback
from lightning.pytorch.utilities.types import OptimizerLRScheduler
from torch import Tensor, nn
from torch.nn import functional

from eegbench.datamodules.batches import Batch, as_batch
from eegbench.datamodules.datamodule import EegDataModule
from eegbench.datamodules.scaling import z_score
from eegbench.datamodules.windows import Windows
from eegbench.errors import InputError
from eegbench.methods.base import Context, Method
from eegbench.methods.card import Card, NetworkCard
from eegbench.methods.hyperparameters import (
    changed,
    configured_by,
    from_arguments,
    hyperparameters_of,
)
from eegbench.methods.network_method import NetworkMethod
from eegbench.training import STEPS_THAT_REPAY_COMPILING
from eegbench.training.evaluation_steps import EvaluationSteps
from eegbench.training.gpu_steps import GpuSteps, Snapshot
from eegbench.training.kernels import CpuKernels
from eegbench.training.stages import Stage, StageSwitcher

__all__ = ["Classifier", "Stage", "configured_by"]

OPTIMIZERS = {"adam": torch.optim.Adam, "adamw": torch.optim.AdamW}
WARM_UP_SHARE = 0.1
WARM_UP_STEPS = 100


class Classifier(EvaluationSteps):
    """The base of every network's LightningModule. A subclass gives `make_network`.

    It may change any other step, most often `inputs`, `loss`, `prepare` and `stages`. It logs
    `train_loss` and `validation_loss`, and as fractions `validation_` and `test_accuracy`,
    `_balanced_accuracy`, `_kappa` and, where people are told apart, `_crr` and `_eer`.

    Parameters
    ----------
    settings : Card
        The method's settings. They are kept as `self.settings`.
    context : Context
        The shape of the data, kept as `self.context`.
    **hyperparameters
        In place of those two: `n_chans`, `n_times`, `n_outputs`, `sfreq` (Hz), `ch_names`, and
        any settings of the card that `configured_by` gave the class.

    Attributes
    ----------
    stage : Stage
        The stage that is running, and `stage_steps` its length.
    has_class_scores : bool
        False for a module that only embeds, and is scored against a gallery.
    uses_cpu_kernels : bool
        Whether training on a CPU may use eegbench's quicker attention and convolutions, which
        change only the rounding.
    uses_all_parameters : bool
        False if the loss leaves some out, which training on several devices must know.
    facts : dict
        JSON values to keep with each result.

    Examples
    --------
    >>> from torch import nn
    >>> class Network(nn.Module):
    ...     def __init__(self, n_chans, n_times, n_outputs):
    ...         super().__init__()
    ...         self.embed, self.final_layer = nn.Flatten(), nn.Linear(n_chans * n_times, n_outputs)
    >>> class Flat(Classifier):
    ...     def make_network(self):
    ...         return Network(*self.context.shape)
    >>> model = Flat(n_chans=8, n_times=128, n_outputs=5, sfreq=128, learning_rate=0.01)
    """

    card_class: ClassVar[type[Card]] = NetworkCard
    stage_steps: int | None = None
    uses_cpu_kernels = False
    uses_all_parameters = True
    facts: Mapping[str, Any] = {}

    def __init__(
        self, settings: Any = None, context: Context | None = None, **hyperparameters: Any
    ) -> None:
        super().__init__()
        if settings is None or context is None:
            settings, context = from_arguments(self.card_class, hyperparameters)
        elif hyperparameters:  # as a subclass's constructor may give
            settings = changed(type(settings), settings.model_dump(), hyperparameters)
        self.settings, self.context = settings, context
        if isinstance(settings, Card):
            self.save_hyperparameters(hyperparameters_of(settings, context, self.card_class))
        self.network: Any = self.make_network()
        self.make_other_parts()

    @classmethod
    def as_method(cls, settings: Any, context: Context) -> Method:
        """Make a module with these `settings` and this `context`, as the benchmark runs it."""
        return NetworkMethod(cls, settings, context)

    def make_network(self) -> nn.Module:
        """Build a module with a method `embed`, whose output feeds its layer `final_layer`."""
        raise NotImplementedError

    def make_other_parts(self) -> None:
        """Add buffers and parameters beside the network, such as a projection head."""

    def prepare(self, train: Windows) -> None:
        """Fit to `train` what is not learned by gradients, such as a scaler. Keep it in buffers."""

    def stages(self, train: Windows) -> list[Stage]:
        """List the parts of the training on the windows `train`. One `fit` runs them all."""
        return [Stage("train", self.settings.epochs, self.settings.steps, self.settings.patience)]

    def inputs(self, signal: Tensor) -> Tensor:
        """Turn a `signal` of (batch, channels, time), in microvolts, into the network's input."""
        return z_score(signal)

    def embed(self, signal: Tensor) -> Tensor:
        """(batch, channels, time) -> (batch, width): vectors that are close for one person."""
        return self.network.embed(self.inputs(signal))

    def forward(self, signal: Tensor) -> Tensor:
        """(batch, channels, time) -> (batch, classes): the logits."""
        return self.network.final_layer(self.embed(signal))

    def loss(self, batch: Batch) -> Tensor:
        """Return the training loss of a `batch` in the running stage."""
        return functional.cross_entropy(self.logits(batch), batch.label)

    def training_step(self, batch: Sequence[Tensor]) -> Tensor:
        """Give the loss of a `Batch`, or of a pair of signal and label."""
        batch, steps = as_batch(batch), self._callback(GpuSteps)
        loss = steps.loss(self, batch) if steps else self.plain_loss(batch)
        if not self.is_in_benchmark:  # whose `History` logs it
            self.log("train_loss", loss, on_step=False, on_epoch=True, batch_size=1, prog_bar=True)
        return loss

    def plain_loss(self, batch: Batch) -> Tensor:
        """Return the loss of a `batch`, neither compiled nor replayed."""
        is_plain_cpu = batch.signal.is_cpu and not torch.is_autocast_enabled("cpu")
        with CpuKernels() if self.uses_cpu_kernels and is_plain_cpu else nullcontext():
            return self.loss(batch)

    def backward(self, loss: Tensor, *args: Any, **kwargs: Any) -> None:
        steps = self._callback(GpuSteps)
        if not (steps and steps.gradients):
            return super().backward(loss, *args, **kwargs)
        for parameter, gradient in steps.gradients.items():
            parameter.grad = gradient

    @property
    def has_standard_step(self) -> bool:
        """Whether nothing comes between the loss and its gradients, not even `torch.compile`."""
        names = ("training_step", "backward")
        return all(inspect.getattr_static(self, name) is vars(Classifier)[name] for name in names)

    @property
    def is_built_in(self) -> bool:
        """Whether a step runs no code of a user's: no subclass, part or hook."""
        name = f"{type(self).__module__}:{type(self).__name__}"
        is_ours = name.startswith("eegbench.") and name == self.settings.target
        return is_ours and self.has_standard_step and Snapshot(self).has_only_known_code()

    def repays_compiling(self) -> bool:
        """Tell whether the running stage is long enough to be compiled by default on a GPU."""
        n_steps = self.stage_steps or self.trainer.estimated_stepping_batches
        return not 0 <= n_steps < STEPS_THAT_REPAY_COMPILING

    def configure_callbacks(self) -> list[Callback]:
        return [kind() for kind in (StageSwitcher, GpuSteps) if not self._callback(kind)]

    def _callback(self, kind: type) -> Any:
        callbacks = getattr(self._trainer, "callbacks", ())
        return next((callback for callback in callbacks if isinstance(callback, kind)), None)

    def plan_stages(self, data: Any) -> list[Stage]:
        """Prepare for a fit on `data`, and give its stages; or none, for plain DataLoaders."""
        self.stage_steps, name = None, type(self).__name__
        if not isinstance(data, EegDataModule):
            if (type(self).prepare, type(self).stages) == (Classifier.prepare, Classifier.stages):
                return []
            raise InputError(
                f"{name} draws its own batches or statistics from the training windows, which a "
                f"DataLoader does not allow. Call fit with datamodule=EegDataModule.open(...)."
            )
        if data.dims:
            self._require_fit(data)
        drawn = {"batch_size": data.batch_size, "sampler": getattr(data.settings, "sampler", None)}
        if any(getattr(self.settings, setting, None) != value for setting, value in drawn.items()):
            self.settings = self.settings.checked(self.settings.model_dump() | drawn, name)
        self.context = replace(self.context, seed=data.seed)
        self.prepare(data.train)
        return self.stages(data.train)

    def configure_optimizers(self) -> OptimizerLRScheduler:
        optimizer = OPTIMIZERS[self.settings.optimizer](
            [parameter for parameter in self.parameters() if parameter.requires_grad],
            lr=self.stage.learning_rate or self.settings.learning_rate,
            weight_decay=self.settings.weight_decay,
            # Under mixed precision, Lightning cannot clip the gradients of a fused optimiser.
            fused=not (self._trainer and self.trainer.gradient_clip_val),
        )
        scheduler = torch.optim.lr_scheduler.LambdaLR(optimizer, self.rate_factor)
        return {
            "optimizer": optimizer,
            "lr_scheduler": {"scheduler": scheduler, "interval": "step"},
        }

    def rate_factor(self, step: int) -> float:
        """Return the share of the learning rate that a `step` of the running stage gets."""
        if self.settings.schedule == "constant":
            return 1.0
        if self.settings.schedule == "warm-up":
            return min(1.0, (step + 1) / WARM_UP_STEPS)
        done = self.stage_share(step + 0.5)
        if done < WARM_UP_SHARE:
            return done / WARM_UP_SHARE
        return math.cos((done - WARM_UP_SHARE) / (1 - WARM_UP_SHARE) * math.pi / 2) ** 2

    def stage_share(self, step: float) -> float:
        """Return how much of the running stage is done at a `step`, from 0 to 1."""
        if self.stage_steps is None:
            if not 0 <= (n_steps := self.trainer.estimated_stepping_batches) < math.inf:
                raise InputError("This schedule needs an end. Give the Trainer max_steps.")
            self.stage_steps = int(n_steps)
        return min(1.0, step / max(1, self.stage_steps))

    def _require_fit(self, data: EegDataModule) -> None:
        n_chans, *others = self.context.shape
        made_for = n_chans * self.settings.recipe(self.context.sfreq).rows_per_channel, *others
        found = data.train.signal.shape[1], data.dims["n_times"], data.dims["n_outputs"]
        if made_for != found:
            raise InputError(
                f"{type(self).__name__} was made for (rows, samples, classes) = {made_for}, and "
                f"the data has {found}. Open it with method= and the method's name, and make "
                f"the module with **data.dims."
            )
