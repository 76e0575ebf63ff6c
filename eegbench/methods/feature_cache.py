"""Features that fit nothing are computed once.

Slow ones are cached on disk. Quick ones are kept in memory, and only from one trial of a fold to
the next, so that any other job is timed honestly.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

import numpy as np

from eegbench.datamodules.windows import Windows
from eegbench.io import environment
from eegbench.io.cache import mark_used, room_if_free
from eegbench.io.checksums import read_cached_arrays, write_cached_arrays
from eegbench.io.files import digest
from eegbench.keys.source import code_digest, name_of

MOST_BYTES = 2**29
HEADER_BYTES = 1024
_kept: dict[str, np.ndarray] = {}
_is_on = False


@contextmanager
def sharing(group: str) -> Iterator[None]:
    """Turn `shared` on for a trial. What was kept for trials of another `group` is dropped."""
    global _is_on
    if group not in _kept:
        forget_shared()
        _kept[group] = np.empty(0)
    _is_on = True
    try:
        yield
    finally:
        _is_on = False


def forget_shared() -> None:
    _kept.clear()


def shared(windows: Windows, compute: Callable[[], np.ndarray], *inputs: object) -> np.ndarray:
    """Return `compute()`, which must depend only on the `windows` and on what the `inputs` say."""
    # A cached signal's file is named after all that decides its content.
    signal_file = getattr(windows.signal, "filename", None)
    if not _is_on or signal_file is None:
        return compute()
    places = windows.rows.tobytes(), windows.labels.tobytes(), windows.n_times
    if (key := digest(str(signal_file), *places, *inputs)) in _kept:
        return _kept[key]
    found = compute()
    if found.nbytes + sum(array.nbytes for array in _kept.values()) <= MOST_BYTES:
        found.setflags(write=False)
        _kept[key] = found
    return found


def cached_features(
    windows: Windows, function: Callable[..., np.ndarray], *arguments: float
) -> np.ndarray:
    """Return `function(signal, *arguments)` of each window, as float32. Its code is in the key."""
    # A cached signal's file is named after all that decides its content.
    signal_file = getattr(windows.signal, "filename", None)
    if signal_file is None:
        return windows.map(lambda signal: function(signal, *arguments)).astype(np.float32)
    code = code_digest(name_of(function), name_of(cached_features))
    key = digest(Path(signal_file).name, windows.n_times, code, function.__name__, arguments)
    folder = environment.cache_dir() / "features" / key
    by_row, parts = _shelf(folder)
    # Each part is written whole and never changed, so readers need no lock.
    for path in set(folder.glob("*.npz")) - parts:
        if part := read_cached_arrays(path):
            mark_used(path)
            by_row.update(zip(part["rows"].tolist(), part["features"], strict=True))
            parts.add(path)
    lacking = windows[np.array([row not in by_row for row in windows.rows.tolist()])]
    if len(lacking):
        features = lacking.map(lambda signal: function(signal, *arguments)).astype("<f4")
        rows, path = lacking.rows, folder / f"{digest(lacking.rows.tobytes())}.npz"
        with room_if_free(rows.nbytes + features.nbytes + HEADER_BYTES) as has_room:
            if has_room:
                write_cached_arrays(path, rows=rows, features=features)
        by_row.update(zip(rows.tolist(), features, strict=True))
        parts.add(path)
    return np.stack([by_row[row] for row in windows.rows.tolist()])


@lru_cache(maxsize=1)
def _shelf(folder: Path) -> tuple[dict[int, np.ndarray], set[Path]]:
    """Return what this process holds of a folder: features by their row, and the files read."""
    return {}, set()
