"""The weights and embeddings that a run keeps on request."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from eegbench.datamodules.shuffling import all_outputs
from eegbench.datamodules.windows import windows_of
from eegbench.datasets.base import Dataset
from eegbench.datasets.corpus import Corpus
from eegbench.datasets.quality.known import datasets_seen
from eegbench.io.checksums import is_intact_zip, report_damage
from eegbench.io.console import say
from eegbench.io.files import atomic_write
from eegbench.methods.base import Method
from eegbench.methods.card import Card
from eegbench.protocols.base import Protocol
from eegbench.protocols.split import Split
from eegbench.protocols.windowing import names_of, owners_of
from eegbench.results.models import kept_model, save_model
from eegbench.scoring.job import Evaluation, Job
from eegbench.scoring.scores import ADAPT_LEARNING_RATE, ADAPT_STEPS, Scoring, embedding_of

FORMAT = 1  # of the embeddings


def cell_flags(
    dataset: Dataset, corpus: Corpus | None, settings: Card, protocol: Protocol
) -> list[str]:
    """Return the flags that are known before any fit. A cell and its kept files carry them."""
    flags = {
        "synthetic": dataset.is_synthetic,
        "partial-data": corpus and corpus.is_partial,
        "whole-signal": protocol.sees_whole_signal,
        "not-test-data": protocol.score_on,
        "in-pretraining": datasets_seen(settings.was_pretrained_on, dataset, corpus),
    }
    return [flag for flag, is_set in flags.items() if is_set]


def kept_flags(job: Job, evaluation: Evaluation, flags: Sequence[str]) -> np.ndarray:
    """Return an evaluation's `flags` and its cell's, as the array that `eegbench score` reads."""
    of_cell = cell_flags(job.corpus.dataset, job.corpus, job.settings, evaluation.protocol)
    return np.array([*flags, *of_cell], str)


def tuning_of(scoring: Scoring) -> list[float]:
    """Return the steps and the learning rate with which `adapt=true` tunes a kept model."""
    return [scoring.adapt_steps or ADAPT_STEPS, scoring.adapt_learning_rate or ADAPT_LEARNING_RATE]


@dataclass(frozen=True)
class Artifacts:
    root: Path
    weights: bool = False
    embeddings: bool = False
    _intact: set[Path] = field(default_factory=set, compare=False)

    def weights_path(self, job: Job) -> Path:
        return self._path("weights", job, job.key)

    def embeddings_path(self, job: Job, evaluation_key: str) -> Path:
        return self._path("embeddings", job, evaluation_key)

    def lacks(self, job: Job, evaluation_key: str) -> bool:
        return (self.weights and not self._has(self.weights_path(job))) or (
            self.embeddings and not self._has(self.embeddings_path(job, evaluation_key))
        )

    def save_weights(self, job: Job, method: Method, split: Split) -> None:
        # A file that an earlier run kept must be that of the result which is stored.
        if not (self.weights or self.weights_path(job).exists()):
            return
        tuning = tuning_of(next(iter(job.evaluations.values())).scoring)
        try:
            model = kept_model(method, job.signal, split, job.protocol, tuning)
            save_model(model, self.weights_path(job))
        except NotImplementedError as error:
            say(f"{job.title}: its weights are not kept, as {error}.")

    def save_embeddings(
        self,
        job: Job,
        evaluation: Evaluation,
        method: Method,
        split: Split,
        flags: Sequence[str],
    ) -> None:
        if not (self.embeddings or self.embeddings_path(job, evaluation.key).exists()):
            return
        if not method.has_embedding:
            say(f"{job.title}: the method has no embeddings to keep.")
            return
        embed, recordings = embedding_of(method, evaluation.scoring), job.corpus.recordings
        arrays: dict[str, Any] = {"format": FORMAT, "flags": kept_flags(job, evaluation, flags)}
        for part, spans in {"test": split.test, "gallery": split.gallery}.items():
            arrays |= {
                part: all_outputs(embed, windows_of(job.signal, spans), "embed"),
                f"{part}_person": owners_of(recordings, spans),
                f"{part}_label": spans.label,
                f"{part}_recording": names_of(recordings, spans),
                f"{part}_day": np.array([info.day for info in recordings])[spans.recording],
                f"{part}_start": spans.start,
            }
        with atomic_write(self.embeddings_path(job, evaluation.key)) as file:
            np.savez(file, allow_pickle=False, **arrays)

    def _has(self, path: Path) -> bool:
        if path not in self._intact and path.exists():
            if is_intact_zip(path):
                self._intact.add(path)
            else:
                report_damage(path, "its job runs again")
        return path in self._intact

    def _path(self, folder: str, job: Job, key: str) -> Path:
        words = re.sub(r"[^a-z0-9]+", "-", job.title.lower()).strip("-")[-120:]
        return self.root / folder / f"{words}-{key[:10]}{job.code.key[:4]}.npz"
