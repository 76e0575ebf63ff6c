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
_kept: dict[str, np.ndarray] = {}
_is_on = False
HEADER_BYTES = 1024


@contextmanager
def sharing(group: str) -> Iterator[None]:
    """Around a trial. What was kept for trials of another `group` is dropped."""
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
    """`compute()`, which must depend on nothing but the `windows` and what the `inputs` say."""
    # A cached signal's file is named after all that decides its content.
    signal_file = getattr(windows.signal, "filename", None)
    if not _is_on or signal_file is None:
        return compute()
    places = windows.rows.tobytes(), windows.labels.tobytes(), windows.n_times
    if (key := digest(str(signal_file), *places, *inputs)) in _kept:
        return _kept[key]
    found = compute()
    if found.nbytes + sum(own.nbytes for own in _kept.values()) <= MOST_BYTES:
        found.setflags(write=False)
        _kept[key] = found
    return found


def cached_features(
    windows: Windows, function: Callable[..., np.ndarray], *arguments: float
) -> np.ndarray:
    """`function(signal, *arguments)` of each window, as float32. An edit to its code counts."""
    # A cached signal's file is named after all that decides its content.
    signal_file = getattr(windows.signal, "filename", None)
    if signal_file is None:
        return windows.map(lambda signal: function(signal, *arguments)).astype(np.float32)
    code = code_digest(name_of(function), name_of(cached_features))
    key = digest(Path(signal_file).name, windows.n_times, code, function.__name__, arguments)
    shelf = _shelf(environment.cache_dir() / "features" / key)
    shelf.read_new_parts()
    lacking = windows[np.array([row not in shelf.by_row for row in windows.rows.tolist()])]
    if len(lacking):
        shelf.add(lacking.rows, lacking.map(lambda signal: function(signal, *arguments)))
    return np.stack([shelf.by_row[row] for row in windows.rows.tolist()])


class _Shelf:
    """A folder of parts. Each is written whole and never changed, so readers need no lock."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.by_row: dict[int, np.ndarray] = {}
        self.parts: set[Path] = set()

    def read_new_parts(self) -> None:
        for path in set(self.folder.glob("*.npz")) - self.parts:
            if part := read_cached_arrays(path):
                mark_used(path)
                self._take(path, part["rows"], part["features"])

    def add(self, rows: np.ndarray, features: np.ndarray) -> None:
        path, features = self.folder / f"{digest(rows.tobytes())}.npz", features.astype("<f4")
        with room_if_free(rows.nbytes + features.nbytes + HEADER_BYTES) as has_room:
            if has_room:
                write_cached_arrays(path, rows=rows, features=features)
        self._take(path, rows, features)

    def _take(self, path: Path, rows: np.ndarray, features: np.ndarray) -> None:
        self.by_row.update(zip(rows.tolist(), features, strict=True))
        self.parts.add(path)


_shelf = lru_cache(maxsize=1)(_Shelf)
