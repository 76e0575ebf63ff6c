"""The hashes of recordings, remembered so that a rerun reads none of them."""

import time
from pathlib import Path

from eegbench.errors import InputError
from eegbench.io.cache import cached
from eegbench.io.files import digest, file_hash

# File systems round their times, so a file this young could change again under the same time.
SETTLING_NANOSECONDS = 2 * 10**9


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
