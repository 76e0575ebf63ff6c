"""Checked downloads. A file gets its name only when it is whole and right."""

import re
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, urlsplit

from eegbench.datasets.download.http import TransferError, part_of, transfer
from eegbench.errors import InputError
from eegbench.io import console, environment
from eegbench.io.files import locked

ATTEMPTS = 6
FIRST_PAUSE_SECONDS = 2.0  # before the third attempt; the second follows at once
MOST_WAITS = 20
LONGEST_WAIT_SECONDS = 3600
LONGEST_GUESS_SECONDS = 300
ANNOUNCED_WAIT_SECONDS = 10
# Without this limit, a host that is down would cost all its pauses for each of 1,500 files.
MOST_FAILURES_IN_A_ROW = 8
# A publisher's own, faster copy of everything below an address. It is tried first.
FASTER_COPIES = {"https://physionet.org/files/": "https://physionet-open.s3.amazonaws.com/"}

# By host, and shared by the files that are fetched at once.
_failures_in_a_row: Counter[str] = Counter()
_quiet_until: dict[str, float] = {}


@dataclass(frozen=True)
class Download:
    """A file to fetch: from where, to where, and what it is checked by."""

    url: str
    path: Path
    n_bytes: int
    """Roughly, for the plan."""
    checksum: str | None = None
    """`algorithm:digest`, where the publisher gives one."""
    needs: tuple[Path, ...] = ()
    """Files earlier in the list that must arrive first, as the samples before their header."""
    mirror_path: str = ""
    """Its place below EEGBENCH_MIRROR. `Dataset.fetch` fills it in."""


def download(wanted: Download) -> None:
    """Fetch a file unless it is there. Try again after a fault, and go on from what arrived."""
    remedy = f"Try again later, or fetch it by hand and save it as {wanted.path}."
    if environment.is_offline():
        raise InputError(f"{wanted.url} is needed, but EEGBENCH_OFFLINE is set. {remedy}")
    addresses, causes = _addresses(wanted), []
    lock = wanted.path.with_name(f".{wanted.path.name}.lock")
    try:
        with locked(lock):
            try:
                for address in addresses:
                    if wanted.path.is_file():  # another run may have fetched it meanwhile
                        return
                    if (error := _keep_trying(address, wanted)) is None:
                        return
                    causes.append(f"{_without_password(address)}: {error}")
                    remedy = f"{error.remedy} {remedy}".lstrip()
            finally:
                with suppress(PermissionError):  # on Windows, the release deletes it
                    lock.unlink(missing_ok=True)
    except OSError as error:
        cause = f"{wanted.path.parent} cannot be written to ({error.strerror})"
        causes.append(f"{_without_password(addresses[0])}: {cause}")
        remedy = "Make room there, or name another folder with --data-dir."
    kept = "What arrived is kept" if part_of(wanted.path).is_file() else "Nothing was kept"
    raise InputError(f"Could not download {'; nor '.join(causes)}. {kept}. {remedy}")


def forget_failures() -> None:
    """Ask again the hosts that were given up."""
    _failures_in_a_row.clear()


def _addresses(wanted: Download) -> list[str]:
    if mirror := environment.mirror():
        if not wanted.mirror_path:
            raise InputError(
                f"{wanted.path} is outside its data set's folder, so EEGBENCH_MIRROR cannot "
                f"serve it. Unset that variable, or fetch {wanted.url} by hand."
            )
        return [f"{mirror}/{quote(wanted.mirror_path)}"]
    copies = [
        copy + wanted.url.removeprefix(original)
        for original, copy in FASTER_COPIES.items()
        if wanted.url.startswith(original)
    ]
    return [*copies, wanted.url]


def _keep_trying(address: str, wanted: Download) -> TransferError | None:
    """Fetch from one address, and return the last fault if that fails."""
    host = urlsplit(address).netloc.rpartition("@")[2]
    if _failures_in_a_row[host] >= MOST_FAILURES_IN_A_ROW:
        return TransferError(f"{host} failed for {MOST_FAILURES_IN_A_ROW} files in a row")
    n_failures = n_waits = most_bytes = 0
    while True:
        while (quiet_seconds := _quiet_until.get(host, 0) - time.monotonic()) > 0:
            time.sleep(quiet_seconds)
        try:
            transfer(address, wanted.path, wanted.n_bytes, wanted.checksum)
        except TransferError as error:
            if not error.may_pass:
                return error
            if error.n_kept > most_bytes:  # a slow line may break often, and still get there
                n_failures, most_bytes = 0, error.n_kept
            # GitHub does not say how long its limit lasts, which may be half an hour.
            guess = min(FIRST_PAUSE_SECONDS * 2 ** (n_waits - 1), LONGEST_GUESS_SECONDS)
            wait = max(error.wait_seconds, guess) if error.is_limit or error.wait_seconds else 0
            if wait > LONGEST_WAIT_SECONDS or (wait and n_waits == MOST_WAITS):
                _failures_in_a_row[host] = MOST_FAILURES_IN_A_ROW
                cause = f"{error}, and asks to wait {console.duration(wait)} more"
                return TransferError(cause, remedy=f"{host} limits how much it serves.")
            if wait:
                _keep_quiet(host, wait)
                n_waits += 1
                continue
            if (n_failures := n_failures + 1) == ATTEMPTS:
                _failures_in_a_row[host] += 1
                return error
            if n_failures > 1:
                time.sleep(FIRST_PAUSE_SECONDS * 2 ** (n_failures - 2))
        else:
            _failures_in_a_row[host] = 0
            return None


def _keep_quiet(host: str, seconds: float) -> None:
    """Make all files of a host wait, as its limit is on the client."""
    now, before = time.monotonic(), _quiet_until.get(host, 0)
    _quiet_until[host] = max(before, now + seconds)
    if before < now and seconds >= ANNOUNCED_WAIT_SECONDS:
        console.say(f"{host} limits how much it serves. Waiting {console.duration(seconds)}.")


def _without_password(address: str) -> str:
    """Return an address for a message, which may be stored with the results and published."""
    return re.sub(r"//[^/]*@", "//", address, count=1)
