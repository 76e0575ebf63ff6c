"""Checkpoints of a fit, from which it goes on exactly as if it had never stopped."""

import time
from pathlib import Path
from typing import Any

import torch
from lightning import Callback, LightningModule, Trainer

from eegbench.io import console, environment
from eegbench.io.checksums import is_intact_zip
from eegbench.io.files import atomic_write
from eegbench.training.stages import Position, StopAtBest
from eegbench.training.trainer import History

FORMAT = 2


def read_checkpoint(path: Path) -> dict[str, Any] | None:
    """Read a checkpoint. It only saves time, so one that cannot be used is passed over."""
    if not path.is_file():
        return None
    try:
        saved = torch.load(path, "cpu", weights_only=True) if is_intact_zip(path) else {}
        if saved.get("format") in (1, FORMAT):
            return _from_format_1(saved) if saved["format"] == 1 else saved
    except Exception:  # the reader's errors have no common base
        pass
    console.say(f"{path} is damaged or from a newer eegbench, so its job starts again.")
    return None


def _from_format_1(saved: dict[str, Any]) -> dict[str, Any]:
    """Convert a checkpoint in which the Trainer's counts began anew in each stage."""
    loss, best_epoch, weights = saved["watch"]["best"]
    waited = saved["loop"]["epoch_progress"]["current"]["completed"] - 1 - best_epoch
    best = {"best_score": torch.tensor(loss), "best_weights": weights}
    return saved | {
        "position": [saved["stage"], 0, 0],
        "history": saved["watch"],
        "early_stopping": best | {"wait_count": waited if weights else 0},
    }


class ExactCheckpoint(Callback):
    """Saves and restores a fit just before an epoch's first step.

    Lightning's `ModelCheckpoint` leaves the random generators out, and a restart from it repeats
    the end of an epoch, so the scores would depend on whether a job was interrupted.
    """

    def __init__(self, path: Path, history: History, early_stopping: StopAtBest) -> None:
        self.path, self.saved, self.saved_at = path, read_checkpoint(path), time.monotonic()
        self.stages, self.history, self.early_stopping = history.stages, history, early_stopping

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        if saved := self.saved:
            console.say(f"  Going on from step {saved['step']:,}.")
            self.stages.module.load_state_dict(saved["weights"])
            self.stages.begin(trainer, Position(*saved["position"]))
            self.history.load_state_dict(saved["history"])
            self.early_stopping.load_state_dict(saved["early_stopping"])

    def on_fit_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if self.saved:
            trainer.fit_loop.load_state_dict(self.saved["loop"])
            trainer.fit_loop.restarting = False
            epochs = trainer.fit_loop.epoch_progress
            for count in (epochs.total, epochs.current):
                count.reset_on_restart()  # or Lightning would skip the hooks of the epoch's start

    def on_train_batch_start(
        self, trainer: Trainer, pl_module: LightningModule, batch: Any, batch_idx: int
    ) -> None:
        if self.saved:
            self._restore(trainer, self.saved)
            self.saved = None
        elif batch_idx == 0 and self.stages.epoch(trainer) > 0 and self._is_due():
            self._write(trainer)

    def _is_due(self) -> bool:
        return time.monotonic() - self.saved_at >= environment.checkpoint_seconds()

    def _restore(self, trainer: Trainer, saved: dict[str, Any]) -> None:
        for part, state in zip(_optimising(trainer), saved["optimising"], strict=True):
            part.load_state_dict(state)
        torch.set_rng_state(saved["generators"]["cpu"])
        device = trainer.lightning_module.device
        if device.type == "cuda" and "cuda" in saved["generators"]:
            torch.cuda.set_rng_state(saved["generators"]["cuda"], device)

    def _write(self, trainer: Trainer) -> None:
        generators, device = {"cpu": torch.get_rng_state()}, trainer.lightning_module.device
        if device.type == "cuda":
            generators["cuda"] = torch.cuda.get_rng_state(device)
        saved = {
            "format": FORMAT,
            "position": list(self.stages.position),
            "step": trainer.global_step,
            "weights": self.stages.module.state_dict(),
            "optimising": [part.state_dict() for part in _optimising(trainer)],
            "loop": trainer.fit_loop.state_dict(),
            "history": self.history.state_dict(),
            "early_stopping": self.early_stopping.state_dict(),
            "generators": generators,
        }
        with atomic_write(self.path, sole_writer=True) as file:
            torch.save(saved, file)
        self.saved_at = time.monotonic()


def _optimising(trainer: Trainer) -> list[Any]:
    return [*trainer.optimizers, *(config.scheduler for config in trainer.lr_scheduler_configs)]
