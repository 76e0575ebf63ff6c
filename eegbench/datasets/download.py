"""Checked downloads. A file gets its name only when it is whole and right."""

import hashlib
import time
from dataclasses import dataclass
from pathlib import Path

from eegbench import console, environment
from eegbench.errors import InputError
from eegbench.files import atomic_write

ATTEMPTS = 3
FIRST_PAUSE_SECONDS = 1.0
TIMEOUT_SECONDS = 60


@dataclass(frozen=True)
class Download:
    url: str
    path: Path
    n_bytes: int
    """Roughly, for the plan."""
    checksum: str | None = None
    """`algorithm:digest`, where the publisher gives one."""


class _BadContentError(Exception):
    """The server answered, but not with the file."""


def download(wanted: Download) -> None:
    """Fetch a file, trying again after a fault that may pass."""
    import requests

    remedy = f"Try again later, or fetch it by hand and save it as {wanted.path}."
    if environment.is_offline():
        raise InputError(f"{wanted.url} is needed, but EEGBENCH_OFFLINE is set. {remedy}")
    for attempt in range(ATTEMPTS):
        if attempt:
            time.sleep(FIRST_PAUSE_SECONDS * 2 ** (attempt - 1))
        try:
            _transfer(wanted)
            return
        except requests.HTTPError as error:
            status = error.response.status_code if error.response is not None else 0
            cause = f"the server answered {status}"
            if status < 500 and status != 429:
                break
        except requests.exceptions.SSLError:
            cause = "the server's TLS certificate could not be verified"
            break
        except requests.exceptions.ChunkedEncodingError:
            cause = "only a part of the file arrived"
        except requests.RequestException:
            cause = "the server could not be reached"
        except _BadContentError as error:
            cause = str(error)
    raise InputError(f"Could not download {wanted.url}: {cause}. Nothing was kept. {remedy}")


def _transfer(wanted: Download) -> None:
    import requests

    algorithm, _, expected = (wanted.checksum or "sha256:").partition(":")
    hasher = hashlib.new(algorithm)
    with requests.get(wanted.url, stream=True, timeout=TIMEOUT_SECONDS) as response:
        response.raise_for_status()
        total = int(response.headers.get("Content-Length", wanted.n_bytes))
        with atomic_write(wanted.path) as file, console.progress(wanted.path.name, total) as done:
            for chunk in response.iter_content(2**18):
                if not file.tell() and chunk.lstrip().lower().startswith((b"<!doctype", b"<html")):
                    raise _BadContentError("the server sent a web page in its place")
                file.write(chunk)
                hasher.update(chunk)
                done(len(chunk))
            if not file.tell():
                raise _BadContentError("the server sent an empty file")
            if expected and hasher.hexdigest() != expected:
                raise _BadContentError("its checksum is not the published one")
