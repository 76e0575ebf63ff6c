"""The LightningDataModule of any data set under any protocol."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from lightning import LightningDataModule
from torch.utils.data import DataLoader, Sampler

from eegbench import environment
from eegbench.datamodules.batches import Batch, Gatherer
from eegbench.datamodules.windows import Windows, windows_of
from eegbench.datasets import find_dataset
from eegbench.datasets.corpus import open_corpus
from eegbench.preprocessing.cache import signal_for
from eegbench.preprocessing.settings import Preprocessing
from eegbench.protocols import find_protocol
from eegbench.protocols.base import Task

__all__ = ["Batch", "EegDataModule"]


class Batches(Sampler[np.ndarray]):
    """The indices of each batch: in order, or with a seed in a new order every epoch."""

    def __init__(self, n_windows: int, batch_size: int, seed: int | None = None) -> None:
        self.n_windows, self.batch_size, self.seed = n_windows, batch_size, seed
        self.epoch = 0

    def set_epoch(self, epoch: int) -> None:
        self.epoch = epoch

    def __len__(self) -> int:
        if self.seed is None:
            return -(-self.n_windows // self.batch_size)
        # Training drops the remainder: a batch of a few windows upsets batch norms.
        return max(1, self.n_windows // self.batch_size)

    def __iter__(self) -> Iterator[np.ndarray]:
        order = np.arange(self.n_windows)
        if self.seed is not None:
            np.random.default_rng([self.seed, self.epoch]).shuffle(order)
        for batch in range(len(self)):
            yield order[batch * self.batch_size : (batch + 1) * self.batch_size]


class EegDataModule(LightningDataModule):
    def __init__(
        self,
        train: Windows,
        validation: Windows,
        test: Windows | None = None,
        enrol: Windows | None = None,
        *,
        batch_size: int = 64,
        seed: int = 0,
        sampler: Iterable[np.ndarray] | None = None,
        device: str = "cpu",
    ) -> None:
        """`sampler` yields the indices of each training batch, in place of a shuffle."""
        super().__init__()
        self.train, self.validation, self.test, self.enrol = train, validation, test, enrol
        self.batch_size, self.device = batch_size, device
        self.sampler = sampler or Batches(len(train), batch_size, seed)

    @classmethod
    def open(
        cls,
        dataset: str,
        protocol: str,
        *,
        task: Task | None = None,
        data_dir: Path | None = None,
        people: int | None = None,
        channels: Sequence[str] | None = None,
        preprocessing: Preprocessing | None = None,
        fold: int = 0,
        batch_size: int = 64,
        seed: int = 0,
        **protocol_settings: Any,
    ) -> "EegDataModule":
        """The data module of a data set on disk, under a protocol.

        Training and validation labels count the sorted training people; test and enrolment
        labels count the sorted people of the gallery.
        """
        found = find_dataset(dataset, data_dir or environment.data_dir())
        corpus = open_corpus(found, people, channels)
        rule = find_protocol(protocol, task).checked(protocol_settings, protocol)
        split = rule.splits(corpus.recordings, seed)[fold]
        signal = signal_for(corpus, preprocessing or Preprocessing(), split.recordings)
        return cls(
            windows_of(signal, split.train, split.train.labels),
            windows_of(signal, split.validation, split.train.labels),
            windows_of(signal, split.test, split.gallery.labels),
            windows_of(signal, split.gallery, split.gallery.labels),
            batch_size=batch_size,
            seed=seed,
        )

    def train_dataloader(self) -> DataLoader[Batch]:
        return DataLoader(Gatherer(self.train, self.device), batch_size=None, sampler=self.sampler)

    def val_dataloader(self) -> DataLoader[Batch]:
        return self._in_order(self.validation)

    def test_dataloader(self) -> DataLoader[Batch]:
        return self._in_order(self.test)

    def enrol_dataloader(self) -> DataLoader[Batch]:
        return self._in_order(self.enrol)

    def _in_order(self, windows: Windows | None) -> DataLoader[Batch]:
        if windows is None:
            raise ValueError("This data module was made for fitting, and holds no test data.")
        sampler = Batches(len(windows), self.batch_size)
        return DataLoader(Gatherer(windows, self.device), batch_size=None, sampler=sampler)
