"""The only patches in the package: what MOABB 1.7 has no argument, setting or hook for.

- It has no offline mode, and its readers download through pooch, requests, MNE and other clients.
- `data_dl` builds its own downloader with `verify=False`, which REQUESTS_CA_BUNDLE cannot override.
- It asks the NEMAR mirror for a second copy of files that are on disk. The provider "upstream"
  would stop that, but would also hide the files that came from the mirror.
- It hashes each file on disk, only to compare it with itself.
- Some readers make a folder before they download, and later take the empty folder for the data.

Each patch lasts for one call into MOABB.
"""

import io
import logging
import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn
from unittest.mock import patch

from eegbench.io import environment
from eegbench.io.checksums import checksum_path, matches_checksum, report_damage, write_checksum
from eegbench.io.files import atomic_write, digest


class NetworkNeeded(BaseException):
    """Not an Exception, which downloaders would catch, and then try again."""


@contextmanager
def without_network() -> Iterator[None]:
    """Let MOABB use the disk alone: any connection or look-up of a name raises NetworkNeeded."""
    from moabb.datasets import base, download
    from requests import Response
    from requests.adapters import HTTPAdapter

    def refuse(*_: Any, **__: Any) -> NoReturn:
        raise NetworkNeeded

    def skip(*_: Any, **__: Any) -> None:
        return None

    def replay(_: Any, request: Any, **__: Any) -> Response:
        if request.method != "GET" or not _is_usable(_kept_answer(request.url)):
            raise NetworkNeeded
        response = Response()
        response.status_code, response.url, response.request = 200, request.url, request
        response.raw = io.BytesIO(_kept_answer(request.url).read_bytes())
        return response

    with ExitStack() as stack:
        stack.enter_context(_leaving_no_empty_folder())
        for owner, name, replacement in [
            (HTTPAdapter, "send", replay),
            (socket, "getaddrinfo", refuse),
            (socket.socket, "connect", refuse),
            (base.BaseDataset, "_prefetch_nemar_sourcedata", skip),
            (download, "file_hash", skip),
        ]:
            stack.enter_context(patch.object(owner, name, replacement))
        # pooch would announce a download that does not happen.
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable(logging.INFO)
        yield


@contextmanager
def with_verified_tls() -> Iterator[None]:
    """Verify every server. Lists of files are kept, as some readers ask for them at each load."""
    from requests.adapters import HTTPAdapter

    send = HTTPAdapter.send
    bundle = os.environ.get("REQUESTS_CA_BUNDLE") or os.environ.get("CURL_CA_BUNDLE")

    def send_verified(adapter: Any, request: Any, **options: Any) -> Any:
        options["verify"] = options.get("verify") or bundle or True
        response = send(adapter, request, **options)
        is_list = "json" in response.headers.get("Content-Type", "") and not options.get("stream")
        if is_list and request.method == "GET" and response.status_code == 200:
            with atomic_write(_kept_answer(request.url)) as file:
                file.write(response.content)
            write_checksum(_kept_answer(request.url))
        return response

    with _leaving_no_empty_folder(), patch.object(HTTPAdapter, "send", send_verified):
        yield


def _kept_answer(url: str) -> Path:
    return environment.cache_dir() / "moabb" / f"{digest(url)}.json"


def _is_usable(answer: Path) -> bool:
    if checksum_path(answer).exists() and not matches_checksum(answer):  # release 0.1.0 wrote none
        report_damage(answer, "this list of files must be downloaded again")
        return False
    return answer.is_file()


@contextmanager
def _leaving_no_empty_folder() -> Iterator[None]:
    made: list[Path] = []
    mkdir = os.mkdir

    def record(path: Any, *arguments: Any, **options: Any) -> None:
        mkdir(path, *arguments, **options)
        made.append(Path(path))

    try:
        with patch.object(os, "mkdir", record):
            yield
    except BaseException:
        for folder in reversed(made):
            with suppress(OSError):
                folder.rmdir()
        raise
