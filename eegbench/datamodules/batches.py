"""Gathering batches: on the GPU if the windows fit there, and else on the host."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor
from torch.utils.data import Dataset

from eegbench.datamodules.windows import Windows
from eegbench.errors import InputError

RESIDENT_SHARE = 0.25  # of the GPU's free memory; the rest is for training, and for other jobs
BYTES_AT_ONCE = 2**26
Augment = Callable[[Tensor, np.ndarray], Tensor]
"""Changes the signal of a batch, given the indices of its windows."""


class Origins:
    """Gives a tuple with a `label` three more tensors, which it does not unpack into.

    They are kept on the label, as PyTorch and Lightning rebuild a batch from what it unpacks into.
    """

    label: Any

    @property
    def person(self) -> Tensor:
        """(windows,): a number for each person, the same in training, validation and test."""
        return self._origins[0]

    @property
    def day(self) -> Tensor:
        """(windows,): which of the person's days it is, from 0."""
        return self._origins[1]

    @property
    def recording(self) -> Tensor:
        """(windows,): a number for each recording of the data set."""
        return self._origins[2]

    @property
    def _origins(self) -> Tensor:
        if not hasattr(self.label, "origins"):
            raise InputError("Only the batches of an EegDataModule tell person, day and recording.")
        return self.label.origins

    def tensors(self: Any) -> list[Tensor]:
        """Return all that it holds."""
        return [*self, self.label.origins] if hasattr(self.label, "origins") else [*self]

    def map(self: Any, function: Callable[[Tensor], Tensor]) -> Any:
        """Return a batch of what the `function` gives for each of its tensors."""
        changed = self._make(map(function, self))
        if hasattr(self.label, "origins"):
            changed.label.origins = function(self.label.origins)
        return changed

    def to(self, *arguments: Any, **named: Any) -> Self:
        """Return it on another device. The `arguments` and `named` are those of `Tensor.to`."""
        return self.map(lambda tensor: tensor.to(*arguments, **named))


class Pair(NamedTuple("Pair", [("signal", Tensor), ("label", Tensor)]), Origins):
    """The batch that a network from elsewhere expects: scaled inputs, and labels."""


class Batch(
    NamedTuple("Batch", [("signal", Tensor), ("label", Tensor), ("state", Tensor)]), Origins
):
    """What the loaders of an `EegDataModule` yield.

    Parameters
    ----------
    signal : Tensor
        (windows, channels, time), float32, in microvolts unless the method standardises them.
    label : Tensor
        (windows,): the index of each window's person or hand.
    state : Tensor
        (windows,): a number for each window's mental state.

    Attributes
    ----------
    person, day, recording : Tensor
        (windows,) integers. A person has the same number in every part, and days count from each
        person's first. A batch does not unpack into these.

    Examples
    --------
    >>> import torch
    >>> batch = Batch(torch.zeros(2, 8, 128), torch.tensor([0, 1]), torch.tensor([0, 0]))
    >>> signal, label, state = batch
    """


def as_batch(given: Sequence[Tensor]) -> Batch:
    """Make a `Batch` of what a user's own loader gives, which may lack the state."""
    signal, label, *state = given
    return Batch(signal, label, state[0] if state else torch.zeros_like(label))


class WindowDataset(Dataset[Batch]):
    """Takes the indices of a whole batch, and never waits for the device."""

    def __init__(
        self, windows: Windows, device: str | torch.device = "cpu", augment: Augment | None = None
    ) -> None:
        self.windows, self.device, self.augment = windows, torch.device(device), augment

    @cached_property
    def _held(self) -> tuple[Tensor | None, Tensor]:
        return _uploaded(self.windows, self.device)

    def __getitem__(self, which: np.ndarray | slice) -> Batch:
        signal, table = self._held
        places = np.arange(len(self.windows))[which] if isinstance(which, slice) else which
        facts = table[:, _sent(np.array(places), self.device)]
        rows, label, state = facts[:3]
        if self.windows.origins is not None:
            label.origins = facts[3:]
        if signal is None:
            samples = gathered(self.windows[which], self.device)
        else:
            samples = signal.unfold(0, self.windows.n_times, 1)[rows].contiguous().float()
        return Batch(self.augment(samples, places) if self.augment else samples, label, state)


def gathered(windows: Windows, device: torch.device) -> Tensor:
    """Gather the samples on the host, in the signal's layout and type. The device converts them."""
    samples = sliding_window_view(windows.signal, windows.n_times, axis=0)[windows.rows]
    return _sent(samples, device).contiguous().float()


def room_on(device: torch.device) -> float:
    """Return the bytes that windows may take. A CPU reads the mapped file itself."""
    return RESIDENT_SHARE * torch.cuda.mem_get_info(device)[0] if device.type == "cuda" else 0


def _sent(array: np.ndarray, device: torch.device) -> Tensor:
    tensor = torch.from_numpy(array)
    if device.type == "cuda":
        tensor = tensor.pin_memory()  # a copy from other memory would wait for the GPU
    return tensor.to(device, non_blocking=True)


@torch.inference_mode(False)
def _uploaded(windows: Windows, device: torch.device) -> tuple[Tensor | None, Tensor]:
    """Send the samples that the windows cover, if they fit; and a table of the rest of a batch."""
    signal, rows, source = None, windows.rows, windows.signal
    if room := room_on(device):
        places = replace(windows, signal=np.arange(len(source))).compacted()
        if (n_bytes := len(places.signal) * source[0].nbytes) <= room:
            rows, kind = places.rows, torch.tensor(source[:0]).dtype
            signal = torch.empty(len(places.signal), source.shape[1], dtype=kind, device=device)
            n_parts = n_bytes // BYTES_AT_ONCE + 1
            parts = signal.tensor_split(n_parts), np.array_split(places.signal, n_parts)
            for part, covered in zip(*parts, strict=True):
                part.copy_(torch.from_numpy(source[covered]))
    origins = () if windows.origins is None else windows.origins.T
    table = np.stack([rows, windows.labels, windows.states, *origins])
    return signal, torch.tensor(table, device=device)
