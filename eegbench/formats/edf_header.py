"""What MNE does not tell of an EDF, BDF or GDF header: a cut, pauses, and units as written."""

import re
from pathlib import Path
from typing import BinaryIO, NamedTuple

from eegbench.errors import InputError

HEADER_BYTES = 256
BYTES_BEFORE_UNITS = 96  # for each channel
BYTES_BEFORE_SAMPLE_COUNTS = 216
ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
GDF_UNITS = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}
REMEDY = "Copy or download it again."


class EdfHeader(NamedTuple):
    labels: list[str]
    units: list[str]
    samples_per_record: list[int]
    sample_bytes: int
    n_records: int
    """-1 if the recorder was not stopped properly."""
    record_seconds: float
    is_discontinuous: bool

    @property
    def has_signal(self) -> bool:
        return any(label not in ANNOTATION_LABELS for label in self.labels)

    def offset(self, record: int, channel: int = 0) -> int:
        """The byte at which a channel's samples begin in a record."""
        samples = record * sum(self.samples_per_record) + sum(self.samples_per_record[:channel])
        return HEADER_BYTES * (1 + len(self.labels)) + samples * self.sample_bytes


def read_edf_header(path: Path) -> EdfHeader:
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
        try:
            n_records, n = int(_text(header[236:244])), int(_text(header[252:256]))
            seconds = float(_text(header[244:252]).replace(",", "."))
            labels, units = _fields(file, n, 0, 16), _fields(file, n, BYTES_BEFORE_UNITS, 8)
            counts = list(map(int, _fields(file, n, BYTES_BEFORE_SAMPLE_COUNTS, 8)))
        except (ValueError, OSError):
            cause = "has no valid EDF header" if header else "is empty"
            raise InputError(f"{path} {cause}. {REMEDY}") from None
    sample_bytes = 3 if header[0] == 0xFF else 2
    has_pauses = header[195:197] == b"+D" and bool(set(labels) & set(ANNOTATION_LABELS))
    return EdfHeader(labels, units, counts, sample_bytes, n_records, seconds, has_pauses)


def gdf_units(path: Path) -> list[str]:
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
        n = int.from_bytes(header[252:254], "little")
        if float(header[4:8]) < 1.9:
            return _fields(file, n, BYTES_BEFORE_UNITS, 8)
        written = _fields(file, n, BYTES_BEFORE_UNITS, 6)
        return [GDF_UNITS.get(int.from_bytes(file.read(2), "little"), unit) for unit in written]


def _fields(file: BinaryIO, n_channels: int, bytes_before: int, width: int) -> list[str]:
    file.seek(HEADER_BYTES + n_channels * bytes_before)
    return [_text(file.read(width)) for _ in range(n_channels)]


def _text(field: bytes) -> str:
    """The standard says ASCII, but µ comes in Latin-1, UTF-8, Shift JIS and DOS's code page."""
    field = field.partition(b"\0")[0].strip()
    return re.sub(rb"^(\xc2\xb5|\xce\xbc|\x83\xca|\xe6)", b"\xb5", field).decode("latin-1")


def require_whole_edf(path: Path) -> EdfHeader:
    """The header. Raises an InputError unless the file is as long as that says."""
    header = read_edf_header(path)
    expected, actual = header.offset(header.n_records), path.stat().st_size
    if actual < expected:
        raise InputError(f"{path} is truncated: {actual:,} of {expected:,} bytes. {REMEDY}")
    return header


def record_starts(path: Path, header: EdfHeader) -> list[float]:
    """When each record of a discontinuous file begins, in seconds from the first."""
    channel = next(i for i, label in enumerate(header.labels) if label in ANNOTATION_LABELS)
    n_bytes = header.samples_per_record[channel] * header.sample_bytes
    n_records = (path.stat().st_size - header.offset(0)) // (header.offset(1) - header.offset(0))
    starts = []
    with path.open("rb") as file:
        for record in range(n_records):  # the header may not know how many there are
            file.seek(header.offset(record, channel))
            starts.append(float(file.read(n_bytes).partition(b"\x14")[0]))
    return [start - starts[0] for start in starts]
