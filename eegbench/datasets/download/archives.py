"""Zip and tar files: checked before they are trusted, and unpacked into the cache."""

import gzip
import re
import shutil
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import IO, NamedTuple

from eegbench.errors import InputError
from eegbench.io import console, environment
from eegbench.io.cache import cached_file_hash
from eegbench.io.checksums import report_damage
from eegbench.io.files import digest, file_hash, locked, read_json, write_json

SUFFIXES = (".zip", ".tar", ".tar.gz", ".tgz")


class BadArchiveError(Exception):
    """The message says what is wrong with the archive, as in `it is damaged`."""


class Member(NamedTuple):
    path: PurePosixPath
    n_bytes: int
    open: Callable[[], IO[bytes]]


@contextmanager
def members(archive: Path) -> Iterator[list[Member]]:
    """Yield the files in an archive. One that could write outside its folder is refused."""
    try:
        with archive.open("rb") as file:
            is_zip = file.read(2) == b"PK"
        if is_zip:
            with zipfile.ZipFile(archive) as zipped:
                yield [
                    Member(_inside(entry.filename), entry.file_size, partial(zipped.open, entry))
                    for entry in zipped.infolist()
                    if not entry.is_dir()
                ]
        else:
            with tarfile.open(archive) as tarred:
                yield [_tar_member(tarred, entry) for entry in tarred if not entry.isdir()]
    except (zipfile.BadZipFile, tarfile.TarError, gzip.BadGzipFile, zlib.error, EOFError):
        raise BadArchiveError("the archive is damaged or incomplete") from None
    except (NotImplementedError, RuntimeError):
        raise BadArchiveError("the archive is encrypted or packed in an unknown way") from None


def check(archive: Path) -> None:
    """Read an archive through, which tests the checksums that it carries."""
    with members(archive) as files:
        for member in files:
            with member.open() as file:
                while file.read(2**20):
                    pass


def unpacked(
    archive: Path, names: re.Pattern[str], have: Mapping[str, Sequence[Path]]
) -> Path | None:
    """Return the folder with the members of these names; None, if we `have` them all already.

    It lies in the cache, since the archive's own folder may be read-only.
    """
    status = archive.stat()
    key = digest(str(archive.resolve()), status.st_size, status.st_mtime_ns, names.pattern)
    folder = environment.cache_dir() / "unpacked" / key
    if _is_intact(folder):
        return folder
    try:
        with members(archive) as files:
            wanted = [member for member in files if names.fullmatch(member.path.name)]
            if all(_is_among(member, have.get(member.path.name, ())) for member in wanted):
                return None
            with locked(folder.with_suffix(".lock")):
                if not _is_intact(folder):
                    shutil.rmtree(folder, ignore_errors=True)
                    _write(archive, wanted, folder)
    except BadArchiveError as error:
        raise InputError(
            f"{archive} cannot be used: {error}. Nothing was unpacked. "
            f"Get it again from the publisher, or move it out of the folder."
        ) from None
    return folder


def _is_intact(folder: Path) -> bool:
    hashes = read_json(folder.with_suffix(".json")).get("hashes", {})
    for name, expected in hashes.items():
        if not (folder / name).is_file() or cached_file_hash(folder / name) != expected:
            report_damage(folder / name, "its archive is unpacked again")
            return False
    return bool(hashes)


def _is_among(member: Member, namesakes: Sequence[Path]) -> bool:
    return any(path.stat().st_size == member.n_bytes for path in namesakes)


def _write(archive: Path, wanted: list[Member], folder: Path) -> None:
    n_bytes = sum(member.n_bytes for member in wanted)
    if n_bytes > shutil.disk_usage(folder.parent).free:
        raise InputError(
            f"{archive} unpacks to {console.size(n_bytes)}, and {folder.parent} has less room. "
            f"Unpack it where it is, or name another folder with EEGBENCH_CACHE."
        )
    console.say(f"Unpacking {archive.name} into the cache ({console.size(n_bytes)}).")
    draft = folder.with_suffix(".part")
    try:
        with console.progress(f"Unpacking {archive.name}", n_bytes) as done:
            for member in wanted:
                path = draft / member.path
                path.parent.mkdir(parents=True, exist_ok=True)
                with member.open() as packed, path.open("wb") as file:
                    shutil.copyfileobj(packed, file)
                done(member.n_bytes)
        hashes = {str(member.path): file_hash(draft / member.path) for member in wanted}
        write_json(folder.with_suffix(".json"), {"hashes": hashes})
        draft.replace(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _tar_member(tarred: tarfile.TarFile, entry: tarfile.TarInfo) -> Member:
    path = _inside(entry.name)
    file = tarred.extractfile(entry) if entry.isfile() else None
    if file is None:
        raise BadArchiveError(f"the archive holds a link or a device ({entry.name})")
    return Member(path, entry.size, lambda: file)


def _inside(name: str) -> PurePosixPath:
    path = PureWindowsPath(name)  # knows both separators, and drives
    if path.anchor or ".." in path.parts:
        raise BadArchiveError(f"the archive holds a path outside its folder ({name})")
    return PurePosixPath(*path.parts)
