"""Writing files so that a kill leaves no half of one; locks; digests of content."""

import hashlib
import json
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

_as_json = json.JSONEncoder(sort_keys=True).encode


@contextmanager
def atomic_write(
    path: Path, *, sole_writer: bool = False, is_private: bool = False
) -> Iterator[BinaryIO]:
    """Open a file that takes the name `path` only once it is complete.

    A caller that holds a lock passes `sole_writer`: the draft then has a fixed name, so the
    next attempt overwrites what a killed one left.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    mark = "" if sole_writer else f".{uuid.uuid4().hex}"
    draft = path.with_name(f".{path.name}{mark}.part")
    try:
        draft.unlink(missing_ok=True)  # a killed writer's, whose permissions would stay
        opener = partial(os.open, mode=0o600 if is_private else 0o666)
        with open(draft, "wb", opener=opener) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 atomically, unless the file already holds this text."""
    content = text.encode()
    if path.is_file() and path.read_bytes() == content:
        return
    with atomic_write(path) as file:
        file.write(content)


def write_json(path: Path, fields: Mapping[str, Any]) -> None:
    """Write a small JSON object atomically."""
    write_text(path, json.dumps(fields))


def read_json(path: Path) -> dict[str, Any]:
    """Return a file's JSON object; or an empty one, if the file is absent or does not parse."""
    try:
        fields = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return fields if isinstance(fields, dict) else {}


@contextmanager
def locked(path: Path, *, wait: bool = True) -> Iterator[bool]:
    """Hold a lock between processes, and yield whether it was had. A kill releases it."""
    from filelock import FileLock, Timeout

    path.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path)
    try:
        lock.acquire(blocking=wait)
    except Timeout:
        yield False
        return
    try:
        yield True
    finally:
        lock.release()


def digest(*parts: object) -> str:
    """Hash bytes and JSON values into 24 hexadecimal digits."""
    hasher = hashlib.sha256()
    for part in parts:
        data = part if isinstance(part, bytes | memoryview) else _as_json(part).encode()
        hasher.update(hashlib.sha256(data).digest())
    return hasher.hexdigest()[:24]


def file_hash(path: Path, algorithm: str = "sha256") -> str:
    """Hash a file's content, as publishers of checksums do."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, algorithm).hexdigest()
