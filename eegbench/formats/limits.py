"""How large a recording may be. Beyond that it is refused before its signal is read."""

import os
from pathlib import Path

from eegbench.errors import InputError
from eegbench.formats.sidecar_files import TEXT_SUFFIXES, damaged, suffix_of
from eegbench.io.console import size

MOST_HOURS = 72
MOST_CHANNELS = 1024
MOST_VALUES = 6 * 10**9  # 24 hours of 64 channels at 1,024 Hz are 5.7 billion
MOST_BYTES = 32 * 10**9
MOST_TEXT_BYTES = 8 * 10**9  # 24 hours from a 16-channel OpenBCI board are about 5 GB
LOWEST_SFREQ, HIGHEST_SFREQ = 20.0, 100_000.0
SPLIT_IT = "Split it into shorter files, or export fewer channels or a lower rate."


def require_bytes(path: Path, n_bytes: int) -> None:
    limit = MOST_TEXT_BYTES if suffix_of(path) in TEXT_SUFFIXES else MOST_BYTES
    if n_bytes > limit:
        raise InputError(f"{path} holds over {size(limit)}, which is the limit. {SPLIT_IT}")


def require_within_limits(path: Path | str, n_channels: int, n_samples: int, sfreq: float) -> None:
    if not n_samples:
        raise damaged(path, "holds no samples")
    if not LOWEST_SFREQ <= sfreq <= HIGHEST_SFREQ:
        raise InputError(
            f"{path} has a rate of {sfreq:g} Hz, and EEG needs {LOWEST_SFREQ:g} to "
            f"{HIGHEST_SFREQ:,.0f} Hz. Export the raw signal, or correct the rate."
        )
    if n_channels > MOST_CHANNELS:
        raise InputError(
            f"{path} has {n_channels:,} channels, and the limit is {MOST_CHANNELS:,}. "
            f"Export fewer; a table needs a column for each channel and a row for each sample."
        )
    require_hours(path, n_samples / sfreq)
    require_values(path, n_channels * n_samples)


def require_hours(path: Path | str, seconds: float) -> None:
    if seconds > MOST_HOURS * 3600:
        raise InputError(
            f"{path} lasts {seconds / 3600:,.1f} hours, and the limit is {MOST_HOURS}. "
            f"Split it into shorter files."
        )


def require_values(path: Path | str, n_values: int, bytes_each: int = 4) -> None:
    if n_values > MOST_VALUES:
        raise InputError(
            f"{path} holds {n_values:,} values, and the limit is {MOST_VALUES:,}. {SPLIT_IT}"
        )
    if hasattr(os, "sysconf"):
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        if bytes_each * n_values > memory:
            raise InputError(
                f"{path} needs {size(bytes_each * n_values)} of memory, and this machine has "
                f"{size(memory)}. {SPLIT_IT}"
            )
