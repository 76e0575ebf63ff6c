"""A check that MNE does not make: it reads a truncated EDF or BDF file as far as it goes."""

from pathlib import Path

from eegbench.errors import InputError

HEADER_BYTES = 256
BYTES_BEFORE_SAMPLE_COUNTS = 216  # for each channel


def require_whole_edf(path: Path) -> None:
    """Raise an InputError unless the file is as long as its header says."""
    remedy = "Copy or download it again."
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
        try:
            n_records, n_channels = int(header[236:244]), int(header[252:256])
            file.seek(HEADER_BYTES + n_channels * BYTES_BEFORE_SAMPLE_COUNTS)
            samples_per_record = sum(int(file.read(8)) for _ in range(n_channels))
        except (ValueError, OSError):
            cause = "has no valid EDF header" if header else "is empty"
            raise InputError(f"{path} {cause}. {remedy}") from None
    sample_bytes = 3 if header[0] == 0xFF else 2
    expected = HEADER_BYTES * (1 + n_channels) + n_records * samples_per_record * sample_bytes
    actual = path.stat().st_size
    if actual < expected:
        raise InputError(f"{path} is truncated: {actual:,} of {expected:,} bytes. {remedy}")
