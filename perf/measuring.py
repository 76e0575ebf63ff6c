"""What the parts share: made-up data, clocks and tables."""

import os
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np
import psutil

from eegbench.datamodules.windows import Windows
from eegbench.datasets.public.eegmmidb import Eegmmidb
from eegbench.methods.base import Context, Method
from eegbench.methods.registry import find_card, make_method

CHANNELS = (
    "C3",
    "Cz",
    "C4",
    *(c for c in Eegmmidb.outline.channels if c not in ("C3", "Cz", "C4")),
)


def row(*fields: object) -> None:
    print("| " + " | ".join(map(str, fields)) + " |", flush=True)


def heading(*titles: str) -> None:
    row(*titles)
    row(*["---"] * len(titles))


def method_and_windows(
    name: str,
    profile: str,
    n_channels: int,
    seconds: float,
    n_windows: int,
    n_classes: int,
    **changes: Any,
) -> tuple[Any, Windows]:
    """An unfitted method, and windows of noise in the shape that it takes."""
    card = find_card(name)
    changes = {key: value for key, value in changes.items() if key in card.model_fields}
    settings = card.checked(card.budget(profile) | changes, name)
    recipe = settings.recipe(160)
    sfreq = recipe.row_rate(160)
    n_times, places = round(seconds * sfreq), np.arange(n_windows)
    shape = n_times + n_windows, n_channels * recipe.rows_per_channel
    noise = np.random.default_rng(0).standard_normal(shape, np.float32)
    labels = places * n_classes // n_windows
    context = Context(CHANNELS[:n_channels], sfreq, n_times, n_classes)
    method: Method = make_method(settings, context)
    return method, Windows(noise, places, n_times, labels, places % 2)


def in_turns(*sides: Callable[[], object], rounds: int, warm_up: bool = True) -> list[float]:
    """The median seconds of each. They take turns, so that a slow spell hits all alike."""

    def seconds(side: Callable[[], object]) -> float:
        started = time.perf_counter()
        side()
        return time.perf_counter() - started

    times = [list(map(seconds, sides)) for _ in range(rounds + warm_up)][warm_up:]
    return [statistics.median(seconds) for seconds in zip(*times, strict=True)]


@contextmanager
def peak_memory(pid: int | None = None) -> Iterator[list[int]]:
    """Yields a list whose one item is the most bytes held so far, without mapped files."""
    process, peak, has_ended = psutil.Process(pid), [0], threading.Event()

    def watch() -> None:
        with suppress(psutil.Error):
            while not has_ended.wait(0.01):
                memory = process.memory_info()
                peak[0] = max(peak[0], memory.rss - getattr(memory, "shared", 0))

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield peak
    finally:
        has_ended.set()


class Finished(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak: int
    output: str


def whole_process(arguments: list[str], env: Mapping[str, str]) -> Finished:
    """Run Python with these arguments."""
    started, pipe, before = time.perf_counter(), subprocess.PIPE, os.times()
    command = [sys.executable, *arguments]
    process = subprocess.Popen(command, env=env, stdout=pipe, stderr=pipe, text=True)
    with peak_memory(process.pid) as peak:
        output, messages = process.communicate()
    if process.returncode:
        raise RuntimeError(f"{' '.join(arguments)} failed:\n{messages[-3000:]}")
    after = os.times()
    user = after.children_user - before.children_user
    system = after.children_system - before.children_system
    return Finished(time.perf_counter() - started, user + system, peak[0], output)
