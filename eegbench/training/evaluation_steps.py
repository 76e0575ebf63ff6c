"""Validation, test and prediction in a Trainer, by the rules that the benchmark scores with."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from lightning import LightningModule
from torch import Tensor
from torch.nn import functional
from torchmetrics import Metric, MetricCollection
from torchmetrics.classification import (
    MulticlassAccuracy,
    MulticlassCohenKappa,
    MulticlassConfusionMatrix,
)
from torchmetrics.utilities import dim_zero_cat

from eegbench.datamodules.batches import Batch, as_batch
from eegbench.datamodules.datamodule import EegDataModule
from eegbench.datamodules.shuffling import shuffled
from eegbench.datamodules.windows import Windows
from eegbench.errors import InputError
from eegbench.metrics.classification import balanced_accuracy, counts_of, log_odds
from eegbench.metrics.verification import at_crossing, det_curve
from eegbench.training.stages import Stage

VALIDATION_GALLERY_WINDOWS = 200  # for each person, on average


class EqualErrorRate(Metric):
    """Of (probes, people) scores. torchmetrics' own squashes them, and is wrong near zero."""

    higher_is_better, full_state_update = False, False
    scores: list[Tensor]
    truth: list[Tensor]

    def __init__(self, sync_on_compute: bool = True) -> None:
        super().__init__(sync_on_compute=sync_on_compute)
        self.add_state("scores", [], "cat")
        self.add_state("truth", [], "cat")

    def update(self, scores: Tensor, truth: Tensor) -> None:
        self.scores.append(scores.double())
        self.truth.append(truth)

    def compute(self) -> Tensor:
        scores, truth = (dim_zero_cat(parts).cpu().numpy() for parts in (self.scores, self.truth))
        _, accepted, rejected = det_curve(scores, truth)
        return torch.tensor(at_crossing(rejected - accepted, (accepted + rejected) / 2))


class BalancedAccuracy(MulticlassConfusionMatrix):
    """As scikit-learn's. torchmetrics' macro average also counts classes that were only guessed."""

    def compute(self) -> Tensor:
        return torch.tensor(balanced_accuracy(counts_of(self.confmat.cpu().numpy())))


def logged_metrics(n_classes: int, *, is_identification: bool) -> MetricCollection:
    """They take (probes, classes) scores on the CPU, each process its own, and give fractions."""
    options: dict[str, Any] = {
        "num_classes": n_classes,
        "validate_args": False,
        "sync_on_compute": False,
    }
    metrics: dict[str, Any] = {
        "accuracy": MulticlassAccuracy(average="micro", **options),
        "balanced_accuracy": BalancedAccuracy(**options),
        "kappa": MulticlassCohenKappa(**options),
    }
    if is_identification:
        metrics["crr"] = MulticlassAccuracy(average="micro", **options)
        metrics["eer"] = EqualErrorRate(sync_on_compute=False)
    return MetricCollection(metrics, compute_groups=False)


class EvaluationSteps(LightningModule):
    """Scores are the logits. Without class scores, or for people who were not trained on, they
    are the cosines between a window's embedding and each person's mean embedding."""

    settings: Any
    stage = Stage("train", 0)
    has_class_scores = True

    def __init__(self) -> None:
        super().__init__()
        # In dictionaries, so that they are no part of the model or of its checkpoints.
        self._running_metrics: dict[str, MetricCollection] = {}
        self._templates: dict[str, Tensor] = {}

    def embed(self, signal: Tensor) -> Tensor:
        raise NotImplementedError

    def embed_windows(self, windows: Windows) -> Tensor:
        """`embed` of some `windows` as one batch, on the module's device."""
        return self.embed(torch.tensor(windows.array()).to(next(self.parameters())))

    def logits(self, batch: Batch) -> Tensor:
        """(batch, classes), of a training or validation batch of the running stage."""
        return self(batch.signal)

    def validation_step(self, batch: Sequence[Tensor]) -> None:
        """Log `validation_loss`, a cross-entropy, and count the batch towards the metrics."""
        batch, is_fitting = as_batch(batch), self.trainer.state.fn == "fit"
        is_matched = not self.has_class_scores or (is_fitting and not self.stage.validates)
        if is_matched:
            scores = self._cosines(batch.signal, "validation")
        else:
            scores = self.logits(batch) if is_fitting else self(batch.signal)
        loss = functional.cross_entropy(scores, batch.label)
        self.log("validation_loss", loss, batch_size=len(scores), sync_dist=True)
        self._count("validation", scores, batch.label, are_logits=not is_matched)

    def predict_step(self, batch: Tensor | Sequence[Tensor]) -> Tensor:
        """(batch, classes): the score of each class, or of each person in the gallery."""
        signal = batch if isinstance(batch, Tensor) else batch[0]
        return self._cosines(signal, "test") if self._matches_probes else self(signal)

    def test_step(self, batch: Sequence[Tensor]) -> None:
        """Count the batch towards the metrics, which are logged at the end."""
        scores = self.predict_step(batch)
        self._count("test", scores, batch[1], are_logits=not self._matches_probes)

    def on_validation_epoch_end(self) -> None:
        self._log_metrics("validation")

    def on_test_epoch_end(self) -> None:
        self._log_metrics("test")

    def on_predict_end(self) -> None:
        self._templates.clear()

    @property
    def _data(self) -> EegDataModule | None:
        data = self.trainer.datamodule  # type: ignore[attr-defined]
        return data if isinstance(data, EegDataModule) else None

    @property
    def _matches_probes(self) -> bool:
        return not self.has_class_scores or bool(self._data and self._data.has_gallery)

    def _cosines(self, signal: Tensor, part: str) -> Tensor:
        if part not in self._templates:
            if (data := self._data) is None:
                raise InputError(
                    f"{type(self).__name__} matches embeddings against a gallery, which a "
                    f"DataLoader lacks. Pass datamodule=EegDataModule.open(...), or call `embed`."
                )
            n_people = int(data.train.labels.max()) + 1
            some = data.train.at_most(VALIDATION_GALLERY_WINDOWS * n_people)
            gallery = some if part == "validation" else data.enrol or data.train
            n_people = n_people if part == "validation" else int(gallery.labels.max()) + 1
            self._templates[part] = self._mean_embeddings(gallery, n_people, data.batch_size)
        return functional.normalize(self.embed(signal).double()) @ self._templates[part].T

    def _mean_embeddings(self, gallery: Windows, n_people: int, batch_size: int) -> Tensor:
        """Of unit length."""
        sums: Any = 0
        for chunk in shuffled(gallery).chunks(batch_size):
            embeddings = self.embed_windows(chunk)
            owners = functional.one_hot(torch.tensor(chunk.labels, device=self.device), n_people)
            sums = sums + owners.double().T @ embeddings.double()
        return functional.normalize(sums)

    def _count(self, part: str, outputs: Tensor, labels: Tensor, *, are_logits: bool) -> None:
        scores: np.ndarray = outputs.cpu().double().numpy()
        scores, data = log_odds(scores) if are_logits else scores, self._data
        n_windows = data.probe_windows if data and part == "test" else 1
        scores = scores.reshape(-1, n_windows, scores.shape[1]).mean(axis=1)
        if part not in self._running_metrics:
            task = (data and data.task) or next(iter(self.settings.ladders), "identification")
            metrics = logged_metrics(scores.shape[1], is_identification=task == "identification")
            self._running_metrics[part] = metrics
        self._running_metrics[part].update(torch.from_numpy(scores), labels[::n_windows].cpu())

    def _log_metrics(self, part: str) -> None:
        self._templates.clear()
        if (metrics := self._running_metrics.pop(part, None)) is not None:
            values = {f"{part}_{name}": float(own) for name, own in metrics.compute().items()}
            self.log_dict(values, sync_dist=True)
