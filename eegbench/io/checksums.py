"""Checksums for results, signals and fitted models, so that a damaged one is never used.

JSON holds its checksum as a field, a zip file has one for each member, and any other file has
one in a small file beside it. A file's times prove nothing: a disk's fault leaves them as they are.
"""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np
from xxhash import xxh3_128

from eegbench.errors import InputError, newer_format
from eegbench.io.console import say
from eegbench.io.files import atomic_write, write_text

CHECKSUM = "checksum"
_ZIP_ENTRY_MARK, _ZIP_FOLDER_BIT = b"PK\x01\x02", 0x10
_reported: set[tuple[Path, int]] = set()
PREFIX = "arrays/"


def report_damage(path: Path, outcome: str = "it is computed again") -> None:
    """Say so once, however often the file is read."""
    with suppress(OSError):  # another process has removed it
        if (damaged := (path.absolute(), path.stat().st_ctime_ns)) not in _reported:
            _reported.add(damaged)
            say(f"{path} is damaged, so {outcome}.")


def with_checksum(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Return the fields of a JSON object, with their checksum as one more."""
    return {**fields, CHECKSUM: _json_checksum(json.dumps(fields))}


def checked_json(text: bytes) -> tuple[dict[str, Any], bool]:
    """Return a JSON object, and whether it had a checksum. Damage raises a ValueError."""
    fields = json.loads(text)
    if not isinstance(fields, dict):
        raise ValueError("it is no JSON object")
    has_checksum = CHECKSUM in fields
    if has_checksum and fields.pop(CHECKSUM) != _json_checksum(text):
        raise ValueError("its checksum differs")
    return fields, has_checksum


def _json_checksum(text: str | bytes) -> str:
    """Hash the values alone. Git and formatters change the layout, the order, and 1.0 into 1."""
    values = json.loads(text, parse_int=float)
    values.pop(CHECKSUM, None)
    return xxh3_128(json.dumps(values, sort_keys=True).encode()).hexdigest()


def is_intact_zip(path: Path) -> bool:
    """Test all CRCs. torch tests none, and numpy none of a member whose header lost a digit."""
    with path.open("rb") as file:
        try:
            with ZipFile(file) as zipped:
                # The list of members has no CRC. A wrong length in it swallows the next entry,
                # and torch leaves the memory unset for what is marked as a folder.
                return zipped.testzip() is None and not any(
                    _ZIP_ENTRY_MARK in entry.extra + entry.comment
                    or entry.external_attr & _ZIP_FOLDER_BIT
                    for entry in zipped.infolist()
                )
        except MemoryError:
            raise
        except Exception:  # the errors of zipfile and its codecs have no common base
            return False


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """Return the arrays of an .npz file. Damage raises a ValueError."""
    if is_intact_zip(path):
        with np.load(path, allow_pickle=False) as content:
            arrays = dict(content)
        if arrays and all(isinstance(array, np.ndarray) for array in arrays.values()):
            return arrays
    raise ValueError(f"{path} is damaged")


def write_cached_arrays(path: Path, **arrays: Any) -> None:
    """Write an .npz file of the cache."""
    with atomic_write(path) as file:
        np.savez(file, allow_pickle=False, **arrays)


def read_cached_arrays(path: Path) -> dict[str, np.ndarray]:
    """Return the arrays of a cached .npz file; or nothing, if it is absent or damaged."""
    try:
        return read_arrays(path)
    except OSError:
        return {}
    except ValueError:
        report_damage(path)
        with suppress(OSError):
            path.unlink()
        return {}


def checksum_path(path: Path) -> Path:
    """Return where the checksum of a file lies that cannot hold its own."""
    return path.with_suffix(".checksum")


def write_checksum(path: Path, draft: Path | None = None) -> None:
    """Note the checksum of a file, or of the `draft` that is about to become it."""
    write_text(checksum_path(path), _file_checksum(draft or path))


def matches_checksum(path: Path) -> bool:
    """Tell whether a file is there, and is as it was at `write_checksum`."""
    try:
        return checksum_path(path).read_bytes() == _file_checksum(path).encode()
    except FileNotFoundError:
        return False


def _file_checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, xxh3_128).hexdigest()


def write_archive(
    path: Path,
    kind: str,
    version: int,
    about: Mapping[str, Any],
    arrays: Mapping[str, np.ndarray],
    *,
    is_private: bool = False,
) -> None:
    """Write arrays and JSON into one .npz file. The writer of a private one must hold a lock."""
    content: dict[str, Any] = {PREFIX + name: array for name, array in arrays.items()}
    content |= {"kind": kind, "format": version, "about": json.dumps(about).encode()}
    with atomic_write(path, sole_writer=is_private, is_private=is_private) as file:
        np.savez(file, allow_pickle=False, **content)


def read_archive(path: Path, kind: str, version: int) -> tuple[Any, dict[str, np.ndarray]]:
    if not path.is_file():
        raise InputError(f"There is no {kind} at {path}. Check the path.")
    try:
        content = read_arrays(path)
        if content["kind"].item() != kind:
            raise ValueError
        if (found := content["format"].item()) > version:
            raise newer_format(path, found, version)
        names = [name for name in content if name.startswith(PREFIX)]
        arrays = {name.removeprefix(PREFIX): content[name] for name in names}
        return json.loads(content["about"].item()), arrays
    except (ValueError, LookupError, TypeError, EOFError):
        raise InputError(
            f"{path} is damaged, or is no {kind} of eegbench's. Restore it, or name another."
        ) from None
