"""Gathering batches: on the GPU if the signal fits there, and else on the host."""

import warnings
import weakref
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import DataLoader, Dataset

from eegbench.datamodules.samplers import SeededSampler
from eegbench.datamodules.windows import Windows

RESIDENT_SHARE = 0.25  # of the GPU's free memory; the rest is for training, and for other jobs
BYTES_AT_ONCE = 2**28
BATCHES_AHEAD = 2
_resident: dict[tuple[int, torch.device], Tensor | None] = {}


class Batch(NamedTuple):
    """What the loaders of an `EegDataModule` yield.

    Parameters
    ----------
    signal : Tensor
        (windows, channels, time), float32, in microvolts unless the method standardises them.
    label : Tensor
        (windows,): the index of each window's person or hand.
    state : Tensor
        (windows,): a number for each window's mental state.

    Examples
    --------
    >>> import torch
    >>> batch = Batch(torch.zeros(2, 8, 128), torch.tensor([0, 1]), torch.tensor([0, 0]))
    >>> signal, label, state = batch
    """

    signal: Tensor
    label: Tensor
    state: Tensor


def as_batch(given: Sequence[Tensor]) -> Batch:
    """Make a `Batch` of what a user's own loader gives, which may lack the state."""
    signal, label, *state = given
    return Batch(signal, label, state[0] if state else torch.zeros_like(label))


class WindowDataset(Dataset[Batch]):
    """Takes the indices of a whole batch, and never waits for the device."""

    def __init__(self, windows: Windows, device: str | torch.device = "cpu") -> None:
        self.windows, self.device = windows, torch.device(device)

    def __getitem__(self, which: np.ndarray | slice) -> Batch:
        chosen = self.windows[which]
        return self.batch(chosen, self.signal(chosen))

    def batch(self, windows: Windows, signal: Tensor) -> Batch:
        return Batch(signal, self._send(windows.labels), self._send(windows.states))

    def signal(self, windows: Windows) -> Tensor:
        if is_streamed(windows.signal, self.device):
            return self.send_buffer(_filled(self.empty_buffer(windows), windows))
        resident = _on_device(windows.signal, self.device)
        if resident is None:
            return self._send(windows.array())
        return resident.unfold(0, windows.n_times, 1)[self._send(windows.rows)].contiguous()

    def empty_buffer(self, windows: Windows) -> Tensor:
        """Allocate (windows, time, channels), as the signal lies. Pinned memory is recycled."""
        shape = len(windows), windows.n_times, windows.signal.shape[1]
        dtype = torch.from_numpy(np.empty(0, windows.signal.dtype)).dtype
        return torch.empty(shape, dtype=dtype, pin_memory=self.device.type == "cuda")

    def send_buffer(self, buffer: Tensor) -> Tensor:
        """Send a buffer, and swap its axes on the device, which the host would do slowly."""
        return buffer.to(self.device, non_blocking=True).mT.contiguous()

    def _send(self, array: np.ndarray) -> Tensor:
        tensor = torch.from_numpy(array).contiguous()
        if self.device.type == "cuda":
            tensor = tensor.pin_memory()  # a copy from other memory would wait for the GPU
        return tensor.to(self.device, non_blocking=True)


class _ReadAheadLoader(DataLoader[Batch]):
    """Another thread fills the next batches' buffers. It touches neither CUDA nor a generator."""

    dataset: WindowDataset

    def __iter__(self) -> Any:
        # Each pass of a DataLoader takes a seed from the global generator, and so must this one.
        places: Any = np.arange(len(self.dataset.windows))
        plain = DataLoader(places, batch_size=None, sampler=self.sampler, collate_fn=np.asarray)
        return self._batches(iter(plain))

    def _batches(self, indices: Iterator[np.ndarray]) -> Iterator[Batch]:
        dataset, thread = self.dataset, ThreadPoolExecutor(1, "gather")
        waiting: deque[tuple[Windows, Future[Tensor]]] = deque()

        def oldest() -> Batch:
            windows, buffer = waiting.popleft()
            return dataset.batch(windows, dataset.send_buffer(buffer.result()))

        try:
            for which in indices:
                chosen = dataset.windows[which]
                buffer = thread.submit(_filled, dataset.empty_buffer(chosen), chosen)
                waiting.append((chosen, buffer))
                if len(waiting) > BATCHES_AHEAD:
                    yield oldest()
            while waiting:
                yield oldest()
        finally:
            thread.shutdown(wait=False, cancel_futures=True)


def make_loader(windows: Windows, sampler: Iterable[np.ndarray], device: str) -> DataLoader[Batch]:
    """Make a loader. It never reads ahead in a user's sampler, which may follow the training."""
    dataset = WindowDataset(windows, device)
    is_fixed = isinstance(sampler, SeededSampler | list)
    reads_ahead = is_fixed and is_streamed(windows.signal, dataset.device)
    loader = _ReadAheadLoader if reads_ahead else DataLoader
    return loader(dataset, batch_size=None, sampler=sampler)


def is_streamed(signal: np.ndarray, device: torch.device) -> bool:
    """Tell whether each batch has to travel from the host to a GPU."""
    return device.type != "cpu" and _on_device(signal, device) is None


def _filled(buffer: Tensor, windows: Windows) -> Tensor:
    """Fill the buffer in one call, during which NumPy lets the training thread run."""
    signal, rows = windows.signal, windows.rows[:, None] + np.arange(windows.n_times)
    is_inside = np.all((windows.rows >= 0) & (rows[:, -1] < len(signal)))
    if signal.flags.c_contiguous and is_inside:
        np.take(signal, rows, axis=0, out=buffer.numpy(), mode="clip")  # "raise" copies twice
    else:
        buffer.numpy()[:] = windows.array().mT
    return buffer


def room_on(device: torch.device) -> float:
    """Return the bytes that a signal may take. A CPU reads the mapped file itself."""
    return RESIDENT_SHARE * torch.cuda.mem_get_info(device)[0] if device.type == "cuda" else 0


def _on_device(signal: np.ndarray, device: torch.device) -> Tensor | None:
    """Return the device's copy, which lasts as long as the array; or None if it does not fit."""
    key = id(signal), device
    if key not in _resident:
        _resident[key] = _uploaded(signal, device) if signal.nbytes <= room_on(device) else None
        weakref.finalize(signal, _resident.pop, key, None)
    return _resident[key]


def _uploaded(signal: np.ndarray, device: torch.device) -> Tensor:
    with warnings.catch_warnings(action="ignore"):  # that the map is read-only
        mapped = torch.from_numpy(signal)
    with torch.inference_mode(False):
        copy = torch.empty_like(mapped, device=device)
        step = max(1, BYTES_AT_ONCE // signal[0].nbytes)
        for part, source in zip(copy.split(step), mapped.split(step), strict=True):
            part.copy_(source)
    return copy
