"""Validation, test and prediction in a Trainer, by the rules that the benchmark scores with."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from lightning import LightningModule
from torch import Tensor
from torch.nn import functional
from torch.utils.data import DistributedSampler

from eegbench.datamodules.batches import Batch, as_batch, gathered
from eegbench.datamodules.datamodule import EegDataModule
from eegbench.datamodules.shuffling import shuffled
from eegbench.datamodules.windows import Windows
from eegbench.errors import InputError
from eegbench.metrics.classification import log_odds
from eegbench.metrics.error_counts import count_errors
from eegbench.metrics.matching import by_owner, mean_embeddings, probe_scores, unit
from eegbench.training.stages import Stage

VALIDATION_GALLERY_WINDOWS = 200  # for each person, on average
LOGGED = ("accuracy", "balanced_accuracy", "crr", "eer", "kappa")


def logged_metrics(
    scores: np.ndarray, truth: np.ndarray, *, is_identification: bool
) -> dict[str, float]:
    """Return the metrics of (probes, classes) scores, as fractions."""
    classes = np.arange(scores.shape[1]).astype(str)
    owners = classes[truth] if is_identification else np.full(len(truth), "anybody")
    # A network that has diverged scores as one that guesses.
    found = count_errors(np.nan_to_num(scores), truth, owners, classes.tolist()).metrics()
    return {name: float(found[name]) for name in LOGGED if name in found}


class EvaluationSteps(LightningModule):
    """Lightning's steps other than training. They score a window by its logits.

    Without class scores, or for people who were not trained on, the scores are the cosines between
    a window's embedding and each person's mean embedding.
    """

    settings: Any
    stage = Stage("train", 0)
    has_class_scores = True
    is_in_benchmark = False

    def __init__(self) -> None:
        super().__init__()
        # By part: each batch's scores, its labels and whether those are logits; and the gallery.
        self._batches: dict[str, list[tuple[Tensor, Tensor, bool]]] = {}
        self._templates: dict[str, Tensor] = {}

    def embed(self, signal: Tensor) -> Tensor:
        raise NotImplementedError

    def embed_windows(self, windows: Windows) -> Tensor:
        """Embed some `windows` as one batch, on the module's device."""
        like = next(self.parameters())
        return self.embed(gathered(windows, like.device).to(like))

    def logits(self, batch: Batch) -> Tensor:
        """Return (batch, classes) for a training or validation batch of the running stage."""
        return self(batch.signal)

    def validation_step(self, batch: Sequence[Tensor]) -> None:
        """Log `validation_loss`, a cross-entropy, and count the batch towards the metrics."""
        batch, is_fitting = as_batch(batch), self.trainer.state.fn == "fit"
        is_matched = not self.has_class_scores or (is_fitting and not self.stage.validates)
        if is_matched:
            scores = self._cosines(batch.signal, "validation")
        else:
            scores = self.logits(batch) if is_fitting else self(batch.signal)
        n_new = self._count("validation", scores, batch.label, not is_matched)
        total = functional.cross_entropy(scores[:n_new], batch.label[:n_new], reduction="sum")
        weight = n_new * self.trainer.world_size  # Lightning rounds the devices' mean weight down
        self.log("validation_loss", total / max(1, n_new), batch_size=weight, sync_dist=True)

    def predict_step(self, batch: Tensor | Sequence[Tensor]) -> Tensor:
        """Return (batch, classes): the score of each class, or of each person in the gallery."""
        signal = batch if isinstance(batch, Tensor) else batch[0]
        return self._cosines(signal, "test") if self._matches_probes else self(signal)

    def test_step(self, batch: Sequence[Tensor]) -> None:
        """Count the batch towards the metrics, which are logged at the end."""
        self._count("test", self.predict_step(batch), batch[1], not self._matches_probes)

    def on_validation_epoch_end(self) -> None:
        self._log_metrics("validation")

    def on_test_epoch_end(self) -> None:
        self._log_metrics("test")

    def on_predict_end(self) -> None:
        self._templates.clear()

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Add what `eegbench.load_model` needs: the class, and people to match without scores."""
        checkpoint["module"] = f"{type(self).__module__}:{type(self).__qualname__}"
        if self._data and not self.has_class_scores:
            modes = {part: part.training for part in self.modules()}
            self.eval()
            with torch.no_grad():
                checkpoint["templates"] = torch.tensor(self._enrolled("training"))
            for part, is_training in modes.items():
                part.training = is_training

    @property
    def _data(self) -> EegDataModule | None:
        data = self.trainer.datamodule  # type: ignore[attr-defined]
        return data if isinstance(data, EegDataModule) else None

    @property
    def _matches_probes(self) -> bool:
        return not self.has_class_scores or bool(self._data and self._data.has_gallery)

    def _cosines(self, signal: Tensor, part: str) -> Tensor:
        if part not in self._templates:
            self._templates[part] = torch.tensor(self._enrolled(part), device=self.device)
        return functional.normalize(self.embed(signal).double()) @ self._templates[part].T

    def _enrolled(self, part: str) -> np.ndarray:
        """Return the mean embedding of each person in this part's gallery, at unit length."""
        if (data := self._data) is None:
            raise InputError(
                f"{type(self).__name__} matches embeddings against a gallery, which a "
                f"DataLoader lacks. Pass datamodule=EegDataModule.open(...), or call `embed`."
            )
        gallery = data.enrol if part == "test" and data.enrol else data.train
        n_people = int(gallery.labels.max()) + 1
        if part == "validation":
            gallery = gallery.at_most(VALIDATION_GALLERY_WINDOWS * n_people)
        blocks = (
            block
            for chunk in shuffled(gallery).chunks(data.batch_size)
            for block in by_owner(_as_array(self.embed_windows(chunk)), chunk.labels)
        )
        return unit(mean_embeddings(blocks, n_people))

    def _shared_loader(self, part: str) -> Any:
        """Return the part's loader if several devices share it out, and else None."""
        loader = self.trainer.test_dataloaders if part == "test" else self.trainer.val_dataloaders
        return loader if isinstance(getattr(loader, "sampler", None), DistributedSampler) else None

    def _count(self, part: str, scores: Tensor, labels: Tensor, are_logits: bool) -> int:
        """Keep a batch, less any repeats that even out the devices' shares. Return its length."""
        batches = self._batches.setdefault(part, [])
        end = None
        if loader := self._shared_loader(part):
            sampler = loader.sampler
            n_left = len(range(sampler.rank, len(sampler.dataset), sampler.num_replicas))
            if loader.batch_size:
                end = max(0, n_left - len(batches) * loader.batch_size)
            elif len(batches) >= n_left:  # the sampler draws whole batches
                end = 0
        batches.append((scores[:end], labels[:end], are_logits))
        return len(labels[:end])

    def _log_metrics(self, part: str) -> None:
        """Log what the batches of all devices give together. Only here does the host wait."""
        self._templates.clear()
        if not (batches := self._batches.pop(part, None)):
            return
        outputs, labels, are_logits = zip(*batches, strict=True)
        scores, truth, data = torch.cat(outputs), torch.cat(labels), self._data
        if part == "validation" and self.is_in_benchmark:
            # Its curves need no more, and an EER can take longer than a GPU's epoch.
            self.log("validation_accuracy", (scores.argmax(dim=1) == truth).float().mean())
            return
        shares = [(_as_array(scores), truth.cpu().numpy())]
        if self._shared_loader(part):
            shares *= self.trainer.world_size
            torch.distributed.all_gather_object(shares, shares[0])
        values, classes = map(np.concatenate, zip(*shares, strict=True))
        n_windows = data.probe_windows if data and part == "test" else 1
        task = (data and data.task) or next(iter(self.settings.ladders), "identification")
        found = logged_metrics(
            probe_scores(log_odds(values) if are_logits[0] else values, n_windows),
            classes[::n_windows],
            is_identification=task == "identification",
        )
        self.log_dict({f"{part}_{name}": value for name, value in found.items()}, sync_dist=True)


def _as_array(tensor: Tensor) -> np.ndarray:
    return tensor.detach().cpu().double().numpy()
