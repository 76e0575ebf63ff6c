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
from eegbench.datamodules.windows import Windows
from eegbench.protocols.base import Task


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
    """Plain values that say how the windows were made. Lightning keeps them in checkpoints."""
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
        dataset: Any,
        protocol: str,
        *,
        method: Any = None,
        task: Task | None = None,
        profile: str | None = None,
        data_dir: str | Path | None = None,
        people: int | None = None,
        channels: Sequence[str] | None = None,
        fold: int = 0,
        batch_size: int | None = None,
        seed: int = 0,
        **settings: Any,
    ) -> "EegDataModule":
        """Read, split and preprocess a data set that is on disk. The signal is cached.

        Parameters
        ----------
        dataset : str, Path, Dataset or MNE's objects
            A name from `eegbench list`, a folder of your recordings, or `{person: recordings}`.
        protocol : str
            A protocol's name, such as "other-run".
        method : str or model, optional
            Anything that `eegbench.evaluate` takes, which then gets the same batches here: with
            its filter, rate and sampler. A torch module or LightningModule that is no `Classifier`
            gets pairs of scaled inputs and labels. **Without it the signal is unfiltered**, in
            microvolts and at the data's own rate; but imagery keeps its motor electrodes and band.
        task : "identification" or "imagery", optional
            Both have an "other-day". By default it is the method's, or else identification.
        profile : {"smoke", "cpu", "paper"}, optional
            Take that profile's rate, batch size and number of people, as `evaluate` would.
        data_dir : str or Path, optional
            Holds the data sets. By default `$EEGBENCH_DATA`, or `~/eegbench-data`.
        people : int, optional
            Only the first so many.
        channels : sequence of str, optional
            Only these.
        fold : int
            **Counts from 0**, whereas the `fold` of `eegbench.split` counts from 1.
        batch_size : int, optional
            By default 64 windows, or the `profile`'s. CLT and GC-VASE fill it with pairs.
        seed : int
            Of the split, and of the order of the batches.
        **settings
            As in `evaluate`: of the protocol, such as `window=2.0` (seconds); of the signal, such
            as `lowpass=30` (Hz); and of the batches: `sampler="people"`, `augment=["noise"]`.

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
        from eegbench.api import open_data  # the planner, which builds on this module's package

        chosen = method, task, profile, data_dir, people, channels, fold, batch_size, seed
        return open_data(cls, dataset, protocol, *chosen, settings)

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
