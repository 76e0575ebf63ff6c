"""Training in stages within one `Trainer.fit`, each with its own data, length and optimiser."""

import math
import warnings
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import torch
from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.callbacks import EarlyStopping
from lightning.pytorch.strategies import DDPStrategy
from torch import Tensor

from eegbench.datamodules.datamodule import EegDataModule
from eegbench.datamodules.samplers import EpochSampler
from eegbench.datamodules.windows import Windows


class StopAtBest(EarlyStopping):
    """Lightning's, for one stage at a time. It holds the best weights in memory."""

    def __init__(self) -> None:
        super().__init__("validation_loss", check_on_train_epoch_end=False, check_finite=False)
        self.begin(None)

    def begin(self, patience: int | None) -> None:
        """Forget the last stage. Without a patience it does nothing in this one."""
        self.patience, self.wait_count, self.best_score = patience or 0, 0, torch.tensor(math.inf)
        self.best_weights: dict[str, Tensor] = {}

    @property
    def is_out_of_patience(self) -> bool:
        return 0 < self.patience <= self.wait_count

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        # Modules from elsewhere use the second name.
        logged = [n for n in ("validation_loss", "val_loss") if n in trainer.callback_metrics]
        if self.patience and logged:
            self.monitor = logged[0]
            super().on_validation_end(trainer, pl_module)
            if self.wait_count == 0:
                self.best_weights = {n: v.clone() for n, v in pl_module.state_dict().items()}

    def on_train_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self.restore(pl_module)

    def restore(self, module: LightningModule) -> None:
        if self.best_weights:
            module.load_state_dict(self.best_weights)

    def state_dict(self) -> dict[str, Any]:
        best = {"best_score": self.best_score, "best_weights": self.best_weights}
        return best | {"wait_count": self.wait_count}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.best_score, self.best_weights = state_dict["best_score"], state_dict["best_weights"]
        self.wait_count = state_dict["wait_count"]


class Stage(NamedTuple):
    """One part of a training, with an optimiser of its own. `Classifier.stages` lists them.

    Parameters
    ----------
    name : str
        Labels the stage's curves. A module's `loss` can tell the stages apart by it.
    epochs : int
        The most epochs. A Trainer with `max_epochs` or `max_steps` decides the length instead.
    steps : int, optional
        The most optimiser steps, likewise.
    patience : int, optional
        In the benchmark: stop after so many epochs without a better validation loss.
    validates : bool
        Whether `logits` means anything in this stage. If not, the benchmark skips validation,
        and your Trainer validates by matching embeddings.
    sampler : iterable of arrays, optional
        Yields the indices of each batch, and has a length. The default is a shuffle.
    learning_rate : float, optional
        In place of the module's.
    convert : callable, optional
        Applied to the training and the validation `Windows` when the stage begins.

    Examples
    --------
    >>> stages = [Stage("pretrain", 50, validates=False), Stage("tune", 10, learning_rate=1e-4)]
    """

    name: str
    epochs: int
    steps: int | None = None
    patience: int | None = None
    validates: bool = True
    sampler: Iterable[np.ndarray] | None = None
    learning_rate: float | None = None
    convert: Callable[[Windows], Windows] | None = None

    def most_steps(self, steps_per_epoch: int) -> int:
        """Return the stage's own length in steps."""
        whole = self.epochs * steps_per_epoch
        return whole if self.steps is None else min(whole, self.steps)


class Position(NamedTuple):
    """Which stage is running, and the Trainer's counts when it began."""

    number: int = 0
    first_step: int = 0
    first_epoch: int = 0


class StageSwitcher(Callback):
    """Takes a `Classifier` through its stages, and points the data module at each one's data.

    A Trainer without a limit, as the benchmark's is, gives each stage its own length. Within a
    limit, the later stages get theirs but at most half of all, and the running stage the rest.
    """

    def __init__(
        self,
        module: Any = None,
        data: EegDataModule | None = None,
        early_stopping: StopAtBest | None = None,
    ) -> None:
        """Take the module and the data, which are by default those that the Trainer is given."""
        self.given, self.early_stopping = (module, data), early_stopping
        self.stages: list[Stage] = []
        self.random_state: torch.Tensor | None = None
        self.position, self.n_steps, self.n_epochs = Position(), 0, 0

    def setup(self, trainer: Any, pl_module: Any, stage: str) -> None:
        self.stages, self.random_state = [], None
        if stage != "fit":
            return
        self.module: Any = self.given[0] or pl_module
        self.data: EegDataModule = self.given[1] or trainer.datamodule
        self.stages = self.module.plan_stages(self.data)
        is_varied = len(self.stages) > 1 or not self.module.uses_all_parameters
        if is_varied and isinstance(trainer.strategy, DDPStrategy):
            trainer.strategy._ddp_kwargs.setdefault("find_unused_parameters", True)
        if self.stages:
            self.whole = self.data.train, self.data.validation, self.data.sampler
            self.has_limit = (trainer.max_steps, trainer.max_epochs) != (-1, -1)
            first = next(iter(self._numbers_from(0)), 0)
            self.begin(trainer, Position(first, trainer.global_step, trainer.current_epoch))

    def begin(self, trainer: Trainer, position: Position) -> None:
        """Start a stage, or go on in one that a checkpoint names."""
        self.position = position
        self.module.stage = stage = self.stages[position.number]
        data, (train, validation, sampler) = self.data, self.whole
        self.module.to(trainer.strategy.root_device)
        if stage.convert is not None:
            modes = {part: part.training for part in self.module.modules()}
            self.module.eval()
            train = stage.convert(train)
            validation = stage.convert(validation) if len(validation) else validation
            sampler = data.sampler_for(train)
            for part, is_training in modes.items():
                part.training = is_training
        data.train, data.validation, data.sampler = train, validation, stage.sampler or sampler

        per_epoch = _steps_per_epoch(trainer, data.sampler)
        self.n_steps = self._share(trainer) if self.has_limit else stage.most_steps(per_epoch)
        self.n_epochs = math.ceil(self.n_steps / per_epoch)
        self.module.stage_steps = self.n_steps
        if not (self.has_limit or self._later):
            trainer.fit_loop.epoch_loop.max_steps = position.first_step + self.n_steps
            trainer.fit_loop.max_epochs = position.first_epoch + self.n_epochs
        if self.early_stopping:
            self.early_stopping.begin(stage.patience)

    def step(self, trainer: Trainer) -> int:
        """Return the steps done in the running stage."""
        return trainer.global_step - self.position.first_step

    def epoch(self, trainer: Trainer) -> int:
        """Return the running epoch of the running stage, from 0."""
        return trainer.current_epoch - self.position.first_epoch

    def on_train_epoch_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if self.random_state is not None:  # reloading the data drew a seed for its loader
            torch.set_rng_state(self.random_state)
        if self.stages and isinstance(self.data.sampler, EpochSampler):
            self.data.sampler.set_epoch(self.epoch(trainer))

    def on_train_batch_end(self, trainer: Trainer, *_: Any, **__: Any) -> None:
        # This ends the epoch with a validation, without which early stopping would drop its steps.
        stops_early = self.early_stopping and self.early_stopping.patience
        if (self._later or stops_early) and self.step(trainer) >= self.n_steps:
            trainer.should_stop = True  # the next hook takes it back, if a stage follows

    def on_train_epoch_end(self, trainer: Any, pl_module: LightningModule) -> None:
        stopper, ahead = self.early_stopping, (trainer.global_step, trainer.current_epoch + 1)
        is_over = self.step(trainer) >= self.n_steps or (stopper and stopper.is_out_of_patience)
        if self._later and is_over and min(_left(trainer, *ahead)) > 0:
            if stopper:
                stopper.restore(pl_module)
            self.begin(trainer, Position(self._later[0], *ahead))
            trainer.should_stop = False
            trainer.reload_dataloaders_every_n_epochs = 1
            trainer.strategy.setup_optimizers(trainer)
        if self.stages and trainer.reload_dataloaders_every_n_epochs:
            self.random_state = torch.get_rng_state()

    def on_train_end(self, trainer: Any, pl_module: LightningModule) -> None:
        if self._later and not trainer.fast_dev_run:
            warnings.warn(
                f"The fit ended before its stage '{self.stages[self._later[0]].name}', so a part "
                f"of the model is untrained. Allow an epoch for each stage, and no early stop.",
                stacklevel=1,
            )

    def on_save_checkpoint(self, trainer: Trainer, pl_module: Any, checkpoint: Any) -> None:
        checkpoint["stage"] = list(self.position)

    def on_load_checkpoint(self, trainer: Trainer, pl_module: Any, checkpoint: Any) -> None:
        if self.stages and "stage" in checkpoint:
            self.begin(trainer, Position(*checkpoint["stage"]))

    def on_fit_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if self.stages:
            self.data.train, self.data.validation, self.data.sampler = self.whole

    def on_exception(self, trainer: Trainer, pl_module: Any, exception: BaseException) -> None:
        self.on_fit_end(trainer, pl_module)

    @property
    def _later(self) -> list[int]:
        return self._numbers_from(self.position.number + 1)

    def _numbers_from(self, first: int) -> list[int]:
        """Return the numbers of the stages from `first` on that have any length."""
        return [n for n, stage in enumerate(self.stages) if n >= first and stage.most_steps(1)]

    def _share(self, trainer: Trainer) -> int:
        """Return the steps that the running stage gets within the Trainer's limits."""
        steps, epochs = _left(trainer, *self.position[1:])
        later_steps = later_epochs = 0
        for stage in (self.stages[number] for number in self._later):
            per_epoch = _steps_per_epoch(trainer, stage.sampler or self.whole[2])
            later_steps += stage.most_steps(per_epoch)
            later_epochs += math.ceil(stage.most_steps(per_epoch) / per_epoch)
        steps -= min(later_steps, steps / 2)
        epochs -= min(later_epochs, epochs / 2)
        per_epoch = _steps_per_epoch(trainer, self.data.sampler)
        return int(min(np.ceil(steps), np.ceil(epochs) * per_epoch))


def _left(trainer: Trainer, step: int, epoch: int) -> tuple[float, float]:
    """Return the steps and the epochs that the Trainer allows from there on."""
    steps, epochs = (
        math.inf if limit in (-1, None) else limit or 0
        for limit in (trainer.max_steps, trainer.max_epochs)
    )
    return steps - step, epochs - epoch


def _steps_per_epoch(trainer: Trainer, sampler: Any) -> int:
    n_batches, limit = math.ceil(len(sampler) / trainer.world_size), trainer.limit_train_batches
    n_batches = min(n_batches, limit) if isinstance(limit, int) else int(n_batches * limit)
    return max(1, math.ceil(n_batches / trainer.accumulate_grad_batches))
