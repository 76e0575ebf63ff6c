"""The cache folder: remembering what is slow to find out, and keeping the folder within a bound.

The least recently used signals and features are dropped. Nothing else in the cache is counted or
dropped: it is small, or a user's only copy of a data set, or not eegbench's at all.
"""

import json
import math
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from eegbench.errors import InputError
from eegbench.io import environment
from eegbench.io.checksums import checksum_path
from eegbench.io.console import say, size
from eegbench.io.files import digest, file_hash, locked, read_json, write_json

# File systems round their times, so a file this young could change again under the same time.
SETTLING_NANOSECONDS = 2 * 10**9
DEFAULT_GB = 16  # with its downloads, the paper profile then stays within 60 GB
SECONDS_BETWEEN_TRIES = 0.5
# The names that eegbench gives, to whole files and to their drafts. Any other file is a user's.
SIGNAL_NAME = re.compile(r"\.?([0-9a-f]{24})\.f32(\.part)?")
FEATURES_NAME = re.compile(r"[0-9a-f]{24}/\.?[0-9a-f]{24}\.npz(\.[0-9a-f]{32}\.part)?")


def cached_file_hash(path: Path, *, trust_times: bool = True) -> str:
    """Hash a file, or recall its hash if the file system says that it is untouched."""
    try:
        status = path.stat()
        if not trust_times or time.time_ns() - status.st_ctime_ns <= SETTLING_NANOSECONDS:
            return file_hash(path)
        # Unlike the modification time, the change time cannot be set back by a program.
        stamp = status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino
        return cached("hashes", digest(str(path.absolute()), stamp), lambda: file_hash(path))
    except OSError as error:
        raise InputError(
            f"{path} cannot be opened: {error.strerror}. Restore it, or check its permissions."
        ) from None


class _Entry(NamedTuple):
    """A signal with its checksum and its draft, or a part of some features."""

    last_used: float
    n_bytes: int
    files: list[Path]
    pin: Path | None


def cached(kind: str, key: str, compute: Callable[[], Any]) -> Any:
    """Return the JSON value that is remembered under a `key`, or else `compute` and remember it."""
    path = environment.cache_dir() / kind / f"{key}.json"
    if "value" in (remembered := read_json(path)):
        return remembered["value"]
    value = json.loads(json.dumps(compute()))  # the same as from the file, whose tuples are lists
    with suppress(OSError):  # a report must not need a cache that can be written
        write_json(path, {"value": value})
    return value


def bound_bytes(largest: int = 0) -> int:
    """Return the most that signals and features may take. The default holds the `largest` one."""
    if not (text := os.environ.get("EEGBENCH_CACHE_GB", "").strip()):
        return max(DEFAULT_GB * 10**9, largest)
    with suppress(ValueError):
        if 0 < (n_bytes := float(text) * 1e9) < math.inf:
            return round(n_bytes)
    raise InputError(
        f"EEGBENCH_CACHE_GB cannot be '{text[:100]}'. Give a number above 0, such as {DEFAULT_GB}."
    )


def held_bytes() -> int:
    """Return the bytes that signals and features take now."""
    return sum(entry.n_bytes for entry in _entries())


def require_within_bound(n_bytes: int, what: str) -> None:
    """Refuse `what` must be in the cache at one time, if it is larger than the bound."""
    if n_bytes > bound_bytes(n_bytes):
        raise InputError(
            f"The cache may hold {size(bound_bytes())}, and {what} needs {size(n_bytes)}. "
            f"Set EEGBENCH_CACHE_GB to {math.ceil(n_bytes / 1e7) / 100:g} or more, or ask for less "
            f"with --people, --channels or --method."
        )


@contextmanager
def pinned(signal: Path) -> Iterator[None]:
    """Count a signal as used now, and keep every process from dropping it. A kill unpins it."""
    pin = signal.with_suffix(".used")
    try:
        pin.parent.mkdir(parents=True, exist_ok=True)
        file = pin.open("a+b")
    except OSError:  # a read-only cache, from which this user drops nothing either
        yield
        return
    with file:
        _lock(file, is_shared=True)
        mark_used(pin)
        try:
            yield
        finally:
            mark_used(pin)


def mark_used(path: Path) -> None:
    """Set the time of change, since many disks keep no time of access."""
    with suppress(OSError):
        os.utime(path)  # anyone who may write to it may do this
        os.utime(path, ns=(time.time_ns(),) * 2)  # and its owner without the kernel's coarse clock


@contextmanager
def room_for(n_bytes: int, what: str) -> Iterator[None]:
    """Make room, waiting for running jobs if they use too much. Claim it within the block."""
    require_within_bound(n_bytes, what)
    has_waited = False
    while True:
        with room_if_free(n_bytes) as has_room:
            if has_room:
                yield
                return
        if not has_waited:
            say(f"Running jobs fill the cache, so {what} waits. EEGBENCH_CACHE_GB allows more.")
        has_waited = True
        time.sleep(SECONDS_BETWEEN_TRIES)


@contextmanager
def room_if_free(n_bytes: int) -> Iterator[bool]:
    """Make room if that needs no waiting, and yield whether there is room."""
    with locked(environment.cache_dir() / "room.lock"):
        entries = sorted(_entries(), key=lambda entry: entry.last_used)
        excess = sum(entry.n_bytes for entry in entries) + n_bytes - bound_bytes(n_bytes)
        unused = [entry for entry in entries if excess > 0 and not _is_pinned(entry)]
        if sum(entry.n_bytes for entry in unused) >= excess:  # else dropping would be in vain
            for entry in unused:
                if excess > 0 and _drop(entry):
                    excess -= entry.n_bytes
        yield excess <= 0


def _entries() -> Iterator[_Entry]:
    signals, features = (environment.cache_dir() / name for name in ("signals", "features"))
    found = (SIGNAL_NAME.fullmatch(path.name) for path in signals.glob("*"))
    for key in {name[1] for name in found if name}:
        # The draft first: should it be renamed meanwhile, it is counted twice rather than never.
        whole, draft = signals / f"{key}.f32", signals / f".{key}.f32.part"
        yield _entry([draft, whole, checksum_path(whole)], whole.with_suffix(".used"))
    for path in features.glob("*/*"):
        if FEATURES_NAME.fullmatch(path.relative_to(features).as_posix()):
            yield _entry([path], None)


def _entry(files: list[Path], pin: Path | None) -> _Entry:
    last_used, n_bytes = 0.0, 0
    for path in filter(None, [*files, pin]):
        with suppress(FileNotFoundError):
            facts = path.stat()
            last_used = max(last_used, facts.st_mtime)
            n_bytes += 0 if path.suffix == ".checksum" else facts.st_size
    return _Entry(last_used, n_bytes, files, pin)


def _is_pinned(entry: _Entry) -> bool:
    with _unpinned(entry) as is_unpinned:
        return not is_unpinned


def _drop(entry: _Entry) -> bool:
    with _unpinned(entry) as is_unpinned:
        if is_unpinned:
            with suppress(PermissionError):  # Windows keeps a file that is mapped
                for path in entry.files:
                    path.unlink(missing_ok=True)
                return True
    return False


@contextmanager
def _unpinned(entry: _Entry) -> Iterator[bool]:
    """Yield whether nobody uses the entry, and keep it so. Features are used from memory."""
    if entry.pin is None:
        yield True
        return
    with entry.pin.open("a+b") as file:
        yield _lock(file, is_shared=False)


def _lock(file: BinaryIO, *, is_shared: bool) -> bool:
    """Lock a file until it is closed, without SQLite as in `filelock`. Only a shared lock waits."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_SH if is_shared else fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
    return True
