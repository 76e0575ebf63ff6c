"""MOABB downloads whenever it lacks a file, and without verifying TLS. This decides for it."""

import io
import logging
import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn
from unittest.mock import patch

from eegbench import environment
from eegbench.files import atomic_write
from eegbench.hashing import digest


class NetworkNeeded(BaseException):
    """Not an Exception, which downloaders would catch, and then try again."""


@contextmanager
def without_network() -> Iterator[None]:
    """Raise NetworkNeeded in place of any connection or look-up of a name."""
    from requests import Response
    from requests.adapters import HTTPAdapter

    def refuse(*_: Any, **__: Any) -> NoReturn:
        raise NetworkNeeded

    def replay(_: Any, request: Any, **__: Any) -> Response:
        if request.method != "GET" or not _kept_answer(request.url).is_file():
            raise NetworkNeeded
        response = Response()
        response.status_code, response.url, response.request = 200, request.url, request
        response.raw = io.BytesIO(_kept_answer(request.url).read_bytes())
        return response

    with ExitStack() as stack:
        stack.enter_context(_leaving_no_empty_folder())
        stack.enter_context(patch.object(HTTPAdapter, "send", replay))
        for owner, name in [(socket, "getaddrinfo"), (socket.socket, "connect")]:
            stack.enter_context(patch.object(owner, name, refuse))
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
        return response

    with _leaving_no_empty_folder(), patch.object(HTTPAdapter, "send", send_verified):
        yield


def _kept_answer(url: str) -> Path:
    return environment.cache_dir() / "moabb" / f"{digest(url)}.json"


@contextmanager
def _leaving_no_empty_folder() -> Iterator[None]:
    """Some readers make a folder before they download, and later take it for the data."""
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
