"""One attempt at one file. It goes on from the part that an earlier attempt left."""

import re
import time
from contextlib import suppress
from os import fsync
from pathlib import Path
from typing import TYPE_CHECKING

from xxhash import xxh3_128

from eegbench.datasets.download import archives
from eegbench.io import console
from eegbench.io.files import file_hash, read_json, write_json
from eegbench.version import __version__

if TYPE_CHECKING:
    from requests import Response

# Zenodo refuses the default agent of `requests`.
USER_AGENT = f"eegbench/{__version__} (a benchmark of EEG methods)"
TIMEOUT_SECONDS = (15, 60)  # to connect, and between two pieces
CHUNK_BYTES = 2**16
SECONDS_BETWEEN_NOTES = 1.0
WEB_PAGE = re.compile(rb"\W{0,100}<(!doctype|html|head|\?xml|!--)", re.IGNORECASE)
BROKEN_OFF = "only a part of the file arrived"


class TransferError(Exception):
    """The message is the cause, as in `the server answered 404`."""

    def __init__(self, cause: str, *, may_pass: bool = True, remedy: str = "") -> None:
        super().__init__(cause)
        self.may_pass, self.remedy = may_pass, remedy
        self.is_limit, self.wait_seconds = False, 0.0
        """Whether the host limits requests, and for how long it asks to wait."""
        self.n_kept = 0
        """The bytes that the next attempt need not fetch."""


def part_of(path: Path) -> Path:
    """Return where a file grows. It is hidden, so no reader takes it for a recording."""
    return path.with_name(f".{path.name}.part")


def transfer(url: str, path: Path, rough_bytes: int, checksum: str | None) -> None:
    """Fetch and check a file, or raise a TransferError. The caller holds the file's lock."""
    part = _Part(part_of(path), has_checksum=bool(checksum))
    try:
        _fetch(url, part, path.name, rough_bytes)
        _check(part, path.name, checksum)
        part.path.replace(path)
        part.discard()
    except BaseException as error:
        part.keep_if_resumable()
        if isinstance(error, TransferError):
            error.n_kept = part.n_bytes
        raise


class _Part:
    """The start of a file, and beside it a note of its length, its hash and the file's version."""

    def __init__(self, path: Path, *, has_checksum: bool) -> None:
        self.path, self.note, self.has_checksum = path, path.with_suffix(".json"), has_checksum
        noted = read_json(self.note)
        self.version: dict[str, str] = noted.get("version", {})
        self.n_bytes, self.hasher = 0, xxh3_128()
        with suppress(FileNotFoundError), path.open("rb") as file:
            while chunk := file.read(min(2**20, noted.get("n_bytes", 0) - self.n_bytes)):
                self.add(chunk)
        if self.hasher.hexdigest() != noted.get("hash") or not self.is_resumable:
            self.discard()

    @property
    def validator(self) -> str:
        """What tells the server which version the part is of. It may not be a weak tag."""
        tag = self.version.get("ETag", "")
        return tag if tag.startswith('"') else self.version.get("Last-Modified", "")

    @property
    def is_resumable(self) -> bool:
        """Whether there is a start that could not be joined to another version unnoticed."""
        return bool(self.n_bytes and self.version and (self.has_checksum or self.validator))

    def add(self, chunk: bytes) -> None:
        self.hasher.update(chunk)
        self.n_bytes += len(chunk)

    def write_note(self) -> None:
        noted = {"version": self.version, "n_bytes": self.n_bytes, "hash": self.hasher.hexdigest()}
        write_json(self.note, noted)

    def keep_if_resumable(self) -> None:
        if self.is_resumable:
            with suppress(OSError):  # on a full disk, the last note serves
                self.write_note()
        else:
            self.discard()

    def discard(self) -> None:
        self.path.unlink(missing_ok=True)
        self.note.unlink(missing_ok=True)
        self.version, self.n_bytes, self.hasher = {}, 0, xxh3_128()


def _fetch(url: str, part: _Part, title: str, rough_bytes: int) -> None:
    import requests

    headers = {"User-Agent": USER_AGENT, "Accept-Encoding": "identity"}
    if part.n_bytes:
        headers["Range"] = f"bytes={part.n_bytes}-"
        if not part.has_checksum:  # with one, any host may supply the rest
            headers["If-Range"] = part.validator
    try:
        with requests.get(url, headers=headers, stream=True, timeout=TIMEOUT_SECONDS) as response:
            _require_success(url, response, part)
            total = _line_up(part, response)
            _receive(response, part, title, total or rough_bytes)
    except requests.exceptions.SSLError as error:
        if "CERTIFICATE_VERIFY_FAILED" not in str(error):
            raise TransferError("the secure connection broke") from None
        raise TransferError(
            "the server's TLS certificate could not be verified",
            may_pass=False,
            remedy="Behind a proxy, set REQUESTS_CA_BUNDLE to its certificate.",
        ) from None
    except requests.exceptions.ChunkedEncodingError:
        raise TransferError(BROKEN_OFF) from None
    except requests.RequestException:
        raise TransferError("the server could not be reached") from None
    if total and part.n_bytes != total:
        raise TransferError(BROKEN_OFF)


def _require_success(url: str, response: "Response", part: _Part) -> None:
    from urllib3.exceptions import InvalidHeader
    from urllib3.util import Retry

    status = response.status_code
    if status == 416:  # the part is no shorter than the file
        part.discard()
    if status not in (200, 206):
        is_passing = status >= 500 or status in (408, 416, 429)
        error = TransferError(f"the server answered {status}", may_pass=is_passing)
        error.is_limit = status == 429
        if status in (429, 503):  # Zenodo sends the header with other answers too
            with suppress(InvalidHeader):
                asked = response.headers.get("Retry-After", "0")
                error.wait_seconds = Retry().parse_retry_after(asked)
        raise error
    if url.startswith("https:") and not response.url.startswith("https:"):
        raise TransferError("the server redirected to an address without TLS", may_pass=False)


def _line_up(part: _Part, response: "Response") -> int:
    """Make the part end where the answer begins. Returns the file's length, or 0 if unknown."""
    headers = response.headers
    version = {name: headers.get(name, "") for name in ("ETag", "Last-Modified")}
    # Of a compressed answer, the length and the ranges are not the file's.
    is_plain = headers.get("Content-Encoding", "identity") == "identity"
    if response.status_code == 200:  # the file has changed, or the server knows no ranges
        part.discard()
        length = headers.get("Content-Length", "")
        if not (is_plain and length.isdecimal()):
            return 0
        part.version = version | {"length": length}
        return int(length)
    span = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", headers.get("Content-Range", ""))
    if span and is_plain and int(span[1]) == part.n_bytes:
        version["length"] = span[2]
        # Some servers ignore If-Range.
        if part.has_checksum or not part.n_bytes or version == part.version:
            part.version = version
            return int(span[2])
    part.discard()
    raise TransferError("the file changed while it was fetched")


def _receive(response: "Response", part: _Part, title: str, total: int) -> None:
    next_note = time.monotonic()
    with part.path.open("ab") as file, console.progress(title, total - part.n_bytes) as done:
        file.truncate(part.n_bytes)  # a killed run wrote more than it noted
        for chunk in response.iter_content(CHUNK_BYTES):
            if not part.n_bytes and WEB_PAGE.match(chunk):
                raise TransferError("the server sent a web page in its place")
            file.write(chunk)
            part.add(chunk)
            done(len(chunk))
            if len(chunk) == CHUNK_BYTES and time.monotonic() >= next_note:
                file.flush()
                part.write_note()
                next_note = time.monotonic() + SECONDS_BETWEEN_NOTES
        file.flush()
        fsync(file.fileno())


def _check(part: _Part, name: str, checksum: str | None) -> None:
    algorithm, _, expected = (checksum or "").partition(":")
    try:
        if not part.n_bytes:
            raise TransferError("the server sent an empty file")
        if expected and file_hash(part.path, algorithm) != expected:
            raise TransferError("its checksum is not the published one")
        if name.endswith(archives.SUFFIXES):
            archives.check(part.path)
    except (TransferError, archives.BadArchiveError) as error:
        part.discard()
        raise TransferError(str(error), may_pass=isinstance(error, TransferError)) from None
