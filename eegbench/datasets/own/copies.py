"""Telling which files hold the same signal."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

from eegbench import console
from eegbench.datasets.catalogue import signal_digest
from eegbench.datasets.own.inspection import read_alone
from eegbench.errors import InputError
from eegbench.hashing import file_hash


def contents_of_files(names: Collection[str], folders: Sequence[Path]) -> dict[str, str]:
    """A digest for each file that is found, in the folder that has most of them."""
    found = ({n: folder / n for n in names if _is_file(folder / n)} for folder in folders)
    paths, digests = max(found, key=len), {}
    with console.progress("Comparing files", len(paths)) as done:
        for name, path in paths.items():
            try:
                digests[name] = signal_digest(read_alone(path).signal)
            except InputError:  # a format that we do not read
                digests[name] = file_hash(path)
            done(1)
    return digests


def _is_file(path: Path) -> bool:
    with suppress(OSError):  # a name may be too long to be one
        return path.is_file()
    return False
