"""How long the training thread waits for a batch of CLT's signal, which fits no GPU.

It needs no GPU. A sleep stands in for the step, and nothing is pinned or sent.
"""

import time
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import numpy as np
import torch
from torch.utils.data import DataLoader

from eegbench.datamodules import batches
from eegbench.datamodules.windows import Windows
from eegbench.methods.clt.settings import Pairs
from perf.measuring import heading, row

PEOPLE, N_ROWS, N_COLUMNS, N_TIMES = 109, 400_000, 5 * 64, 125
STEP_SECONDS = 0.02, 0.05
N_STEPS, N_ROUNDS = 15, 3
CLOCKS = {"waiting": time.perf_counter, "working": time.thread_time}


def main() -> None:
    heading("Step, ms", "The thread's ms", "Plain gather", "Cheaper gather", "And read ahead")
    with TemporaryDirectory() as folder:
        path = Path(folder, "signal.f32")
        np.ones((N_ROWS, N_COLUMNS), np.float32).tofile(path)
        signal = np.memmap(path, np.float32, "r").reshape(N_ROWS, N_COLUMNS)
        rows = np.arange(0, N_ROWS - N_TIMES, N_TIMES // 2)
        windows = Windows(signal, rows, N_TIMES, rows * PEOPLE // N_ROWS, np.arange(len(rows)) % 2)
        sampler = Pairs(windows, PEOPLE, across_states=True, seed=0)
        sampler.n_batches = N_STEPS
        for step in STEP_SECONDS:
            rounds = [_waits(windows, sampler, step) for _ in range(N_ROUNDS)]
            for title, waits in zip(CLOCKS, np.median(rounds, axis=0).T, strict=True):
                row(f"{1000 * step:.0f}", title, *(f"{1000 * seconds:.1f}" for seconds in waits))


def _waits(windows: Windows, sampler: Pairs, step: float) -> list[np.ndarray]:
    loader = DataLoader(batches.WindowDataset(windows), batch_size=None, sampler=sampler)
    plain = _wait(loader, step)
    shape = 2 * PEOPLE, N_TIMES, N_COLUMNS
    recycled = [torch.zeros(shape) for _ in range(batches.BATCHES_AHEAD + 2)] * 2 * N_STEPS
    with (
        patch.object(batches, "is_streamed", lambda *_: True),
        patch.object(batches.WindowDataset, "empty_buffer", lambda *_: recycled.pop()),
        patch.object(batches.WindowDataset, "send_buffer", lambda _, buffer: buffer.mT),
    ):
        ahead = batches.make_loader(windows, sampler, "cpu")
        return [plain, _wait(loader, step), _wait(ahead, step)]


def _wait(loader: Iterable[Any], step: float) -> np.ndarray:
    """Return the median seconds from a step's end to the next batch, the sampler's included."""
    waits, since = [], _now()
    for _ in loader:
        waits.append(_now() - since)
        time.sleep(step)
        since = _now()
    return np.median(waits, axis=0)


def _now() -> np.ndarray:
    return np.array([clock() for clock in CLOCKS.values()])
