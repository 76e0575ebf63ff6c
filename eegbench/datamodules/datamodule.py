"""The LightningDataModule of any data set under any protocol."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from lightning import LightningDataModule
from torch.utils.data import DataLoader

from eegbench.datamodules.augmentations import augmented
from eegbench.datamodules.batches import Batch, WindowDataset
from eegbench.datamodules.samplers import Batches, People
from eegbench.datamodules.shuffling import fixed_order, shuffled
from eegbench.datamodules.windows import Windows, windows_of
from eegbench.datasets import Dataset
from eegbench.datasets.corpus import open_corpus
from eegbench.datasets.registry import find_dataset
from eegbench.errors import InputError
from eegbench.io import environment
from eegbench.methods.registry import find_card
from eegbench.preprocessing.cache import signal_for
from eegbench.preprocessing.settings import Recipe, respelt
from eegbench.protocols.base import Task
from eegbench.protocols.controls import forced_settings
from eegbench.protocols.registry import find_protocol


class EegDataModule(LightningDataModule):
    """One fold of a data set under a protocol, as batches. Make one with `open`.

    Parameters
    ----------
    train, validation : Windows
        Their labels count the sorted training people, or the two hands.
    test, enrol : Windows, optional
        The windows to score, and those of the gallery. Their labels count the gallery's people.
        Like `validation`, they are kept in a fixed shuffled order, so that no batch is of one
        person. Their loaders keep that order: row i of the predictions is `test.labels[i]`'s.
    probe_windows : int
        So many test windows in a row are one probe, and stay together.
    batch_size : int
        Windows in a batch.
    seed : int
        Of the order of the training batches.
    sampler : iterable of arrays, optional
        Yields the indices of each training batch, in place of a shuffle.
    device : str
        Where batches are gathered, unless a Trainer is running on a GPU. There, windows that fit
        stay in the GPU's memory.
    settings : Card, optional
        Those of the method. Its `sampler` and `augment` apply to the training batches.

    Attributes
    ----------
    dims : dict
        After `open`: `n_chans`, `n_times`, `n_outputs`, `sfreq` (Hz) and `ch_names`, which are
        the arguments that a paper's module needs.

    Examples
    --------
    >>> data = EegDataModule.open("synthetic", "other-run", method="etst")
    >>> data.dims["n_chans"], data.dims["n_times"], data.dims["n_outputs"]
    (8, 160, 8)
    """

    dims: dict[str, Any] = {}
    task: Task | None = None
    collate: Callable[[Any], Any] | None = None
    """Turns each batch into the form that a model takes."""
    about: dict[str, Any] = {}
    """JSON values that say how the windows were made. Lightning keeps them in its checkpoints."""
    has_gallery = False
    """Whether test windows are matched against `enrol`, as for people who were not trained on."""

    def __init__(
        self,
        train: Windows,
        validation: Windows,
        test: Windows | None = None,
        enrol: Windows | None = None,
        *,
        probe_windows: int = 1,
        batch_size: int = 64,
        seed: int = 0,
        sampler: Iterable[np.ndarray] | None = None,
        device: str = "cpu",
        settings: Any = None,
    ) -> None:
        super().__init__()
        self.train, self.validation = train, shuffled(validation)
        self.test, self.enrol = test, enrol and shuffled(enrol)
        if test:
            probes = np.arange(len(test)).reshape(-1, probe_windows)
            self.test = test[probes[fixed_order(len(probes))].ravel()]
        self.probe_windows = probe_windows
        self.batch_size, self.seed, self.device = batch_size, seed, device
        self.settings = settings
        self.sampler = sampler or self.sampler_for(train)

    @classmethod
    def open(
        cls,
        dataset: str | Path | Dataset,
        protocol: str,
        *,
        method: str | None = None,
        task: Task | None = None,
        data_dir: str | Path | None = None,
        people: int | None = None,
        channels: Sequence[str] | None = None,
        fold: int = 0,
        batch_size: int = 64,
        seed: int = 0,
        **protocol_settings: Any,
    ) -> "EegDataModule":
        """Read, split and preprocess a data set that is on disk. The signal is cached.

        Parameters
        ----------
        dataset : str, Path or Dataset
            A name, as `eegbench list` gives them, or a folder of your recordings.
        protocol : str
            A protocol's name, such as "other-run".
        method : str, optional
            Brings that method's filter, rate and sampler, and removes mains hum as the ladders
            do, unless `remove_mains=False`. **Without it the signal is unfiltered**, in
            microvolts and at the data's own rate.
        task : "identification" or "imagery", optional
            Both have an "other-day". By default it is the method's, or else identification.
        data_dir : str or Path, optional
            Holds the data sets. By default `$EEGBENCH_DATA`, or `~/eegbench-data`.
        people : int, optional
            Only the first so many.
        channels : sequence of str, optional
            Only these.
        fold : int
            **Counts from 0**, whereas the `fold` of `eegbench.split` counts from 1.
        batch_size : int
            Windows in a batch. CLT's and GC-VASE's samplers fill it with pairs.
        seed : int
            Of the split, and of the order of the batches.
        **protocol_settings
            Settings of the protocol, such as `window=2.0` (seconds), and of the signal, such as
            `lowpass=30` (Hz) or `ica=True`.

        Returns
        -------
        EegDataModule
            Its batches are `Batch`es of signal (windows, channels, time), label and state.

        Examples
        --------
        >>> data = EegDataModule.open("synthetic", "other-day", batch_size=32, highpass=1)
        >>> signal, label, state = next(iter(data.train_dataloader()))
        >>> tuple(signal.shape)
        (32, 8, 128)
        """
        card = find_card(method) if method else None
        if task is None and card and card.ladders == ("imagery",) and protocol == "other-day":
            task = "imagery"
        given = respelt(protocol_settings)
        changes = {name: value for name, value in given.items() if name in Recipe.model_fields}
        others = {name: value for name, value in given.items() if name not in changes}
        rule = find_protocol(protocol, task).checked(others, protocol)
        changes |= forced_settings(
            rule.control, dict((card or Recipe).checked(changes, method or "the signal"))
        )
        settings = card.checked({"remove_mains": True} | changes, card.name) if card else None
        recipe = settings or Recipe.checked(changes, "the signal")

        if not isinstance(dataset, Dataset):
            dataset = find_dataset(str(dataset), environment.data_dir(data_dir))
        corpus = open_corpus(dataset, people, channels, nearest=rule.takes_nearest)
        if (seen := tuple(rule.channels(corpus.channels, corpus.sfreq))) != corpus.channels:
            corpus = open_corpus(dataset, people, seen, nearest=rule.takes_nearest)
        if settings and (reason := settings.why_unsupported(rule.task, corpus.channels)):
            raise InputError(f"{method} cannot run on {dataset.name} under {protocol}: {reason}.")
        folds = rule.knowing(corpus).splits(corpus.recordings, seed)
        if not -len(folds) <= fold < len(folds):
            raise InputError(f"{protocol} has no fold {fold} here. Choose 0 to {len(folds) - 1}.")

        split = folds[fold]
        signal = signal_for(corpus, recipe, split.recordings)
        train = windows_of(signal, split.train, split.train.labels)
        data = cls(
            train,
            windows_of(signal, split.validation, split.train.labels),
            windows_of(signal, split.test, split.gallery.labels),
            windows_of(signal, split.gallery, split.gallery.labels),
            probe_windows=split.probe_windows,
            batch_size=batch_size,
            seed=seed,
            sampler=settings.make_sampler(train, batch_size, seed) if settings else None,
        )
        data.task, data.has_gallery = rule.task, split.enrol is not None
        data.dims = {
            "n_chans": len(corpus.channels),
            "n_times": train.n_times,
            "n_outputs": len(split.train.labels),
            "sfreq": float(signal.sfreq),
            "ch_names": list(corpus.channels),
        }
        return data

    def state_dict(self) -> dict[str, Any]:
        """Return what `eegbench.load_model` needs of the data, for a checkpoint."""
        return self.about

    def sampler_for(self, train: Windows) -> Batches:
        """Return what draws batches from `train`, unless a method or a stage brings its own."""
        if not getattr(self.settings, "sampler", None):
            return Batches(len(train), self.batch_size, self.seed)
        people = train.labels if train.origins is None else train.origins[:, 0]
        return People(people, self.batch_size, self.seed)

    def train_dataloader(self) -> DataLoader[Batch]:
        """Return the training windows, as the sampler draws them and with any augmentation."""
        augment, are_signals = None, self.train.n_times > 1  # a stage may have embedded them
        if are_signals and getattr(self.settings, "augment", None):
            augment = partial(augmented, self.settings, self.seed)
        dataset = WindowDataset(self.train, self._device, augment)
        return DataLoader(dataset, None, sampler=self.sampler, collate_fn=self.collate)

    def val_dataloader(self) -> DataLoader[Batch]:
        """Return the held-out training windows, in the mixed order of `validation`."""
        return self._loader(self.validation)

    def test_dataloader(self) -> DataLoader[Batch]:
        """Return the test windows, in whole probes, in the mixed order of `test`."""
        return self._loader(self.test, self.probe_windows)

    def predict_dataloader(self) -> DataLoader[Batch]:
        """Return the test windows likewise, so that predictions line up with `test.labels`."""
        return self.test_dataloader()

    def enrol_dataloader(self) -> DataLoader[Batch]:
        """Return the gallery's windows, mixed. For known people, they are the training's."""
        return self._loader(self.enrol)

    @property
    def _device(self) -> str:
        if self.trainer and self.trainer.state.status == "running":
            device = self.trainer.strategy.root_device
            return str(device) if device.type == "cuda" else self.device
        return self.device

    def _loader(self, windows: Windows | None, multiple: int = 1) -> DataLoader[Batch]:
        if windows is None:
            raise ValueError("This data module was made for fitting, and holds no test data.")
        size, rows = max(1, self.batch_size // multiple) * multiple, np.arange(len(windows))
        batches = [rows[first : first + size] for first in range(0, len(rows), size)]
        dataset = WindowDataset(windows, self._device)
        return DataLoader(dataset, None, sampler=batches, collate_fn=self.collate)
