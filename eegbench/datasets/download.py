"""Checked downloads. A file gets its name only when it is whole and right."""

import codecs
import hashlib
import time
from dataclasses import dataclass
from pathlib import Path

from eegbench import console, environment
from eegbench.datasets import archives
from eegbench.errors import InputError
from eegbench.files import atomic_write

ATTEMPTS = 3
FIRST_PAUSE_SECONDS = 1.0
TIMEOUT_SECONDS = 60
STARTS_OF_A_PAGE = (b"<!doctype", b"<html", b"<head", b"<?xml", b"<!--")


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
        except requests.exceptions.SSLError as error:
            cause = "the secure connection broke"
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                cause = "the server's TLS certificate could not be verified"
                remedy = f"Behind a proxy, set REQUESTS_CA_BUNDLE to its certificate. {remedy}"
                break
        except requests.exceptions.ChunkedEncodingError:
            cause = "only a part of the file arrived"
        except requests.RequestException:
            cause = "the server could not be reached"
        except _BadContentError as error:
            cause = str(error)
        except archives.BadArchiveError as error:
            cause = str(error)
            break
        except OSError as error:
            cause = f"{wanted.path.parent} cannot be written to ({error.strerror})"
            remedy = "Make room there, or name another folder with --data-dir."
            break
    raise InputError(f"Could not download {wanted.url}: {cause}. Nothing was kept. {remedy}")


def _transfer(wanted: Download) -> None:
    import requests

    algorithm, _, expected = (wanted.checksum or "sha256:").partition(":")
    hasher = hashlib.new(algorithm, usedforsecurity=False)
    with requests.get(wanted.url, stream=True, timeout=TIMEOUT_SECONDS) as response:
        response.raise_for_status()
        if wanted.url.startswith("https:") and not response.url.startswith("https:"):
            raise _BadContentError("the server redirected to an address without TLS")
        length = response.headers.get("Content-Length", "")
        # Of a compressed answer, the length is not the file's.
        is_known = length.isdecimal() and "Content-Encoding" not in response.headers
        total = int(length) if is_known else wanted.n_bytes
        with atomic_write(wanted.path) as file, console.progress(wanted.path.name, total) as done:
            for chunk in response.iter_content(2**18):
                if not file.tell() and _is_page(chunk):
                    raise _BadContentError("the server sent a web page in its place")
                file.write(chunk)
                hasher.update(chunk)
                done(len(chunk))
            if not file.tell():
                raise _BadContentError("the server sent an empty file")
            if is_known and file.tell() != total:
                raise _BadContentError("only a part of the file arrived")
            if expected and hasher.hexdigest() != expected:
                raise _BadContentError("its checksum is not the published one")
            if wanted.path.name.endswith(archives.SUFFIXES):
                file.flush()
                archives.check(Path(file.name))


def _is_page(start: bytes) -> bool:
    return start.removeprefix(codecs.BOM_UTF8).lstrip()[:16].lower().startswith(STARTS_OF_A_PAGE)
