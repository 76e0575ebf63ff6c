"""The EEGLAB files of the public data sets: a header (.set) beside its samples (.fdt)."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eegbench.errors import InputError

BYTES_PER_VALUE = 4


class EeglabSignal(NamedTuple):
    signal: np.ndarray
    sfreq: float
    segments: tuple[tuple[float, float], ...]
    notes: tuple[str, ...]


def fullest_copy(headers: Sequence[Path], *endings: str) -> tuple[Path, ...]:
    """Return the copy of a BIDS `_eeg.set` file that has the most companions, and those."""
    copies = []
    for header in headers:
        beside = [header.with_name(header.name.replace("eeg.set", ending)) for ending in endings]
        copies.append((header, *filter(Path.is_file, beside)))
    return max(copies, key=len, default=())


def read_eeglab(header: Path, channels: Sequence[str]) -> EeglabSignal:
    """Read the named channels in microvolts. A truncated file is read as far as it goes."""
    import mne

    samples = header.with_suffix(".fdt")
    try:
        raw = mne.io.read_raw_eeglab(header, verbose="error")
    except FileNotFoundError:
        raise InputError(
            f"{samples} is missing, and holds the signal of {header.name}. Download it, "
            f"or move the .set file out of the folder."
        ) from None
    row_of = {name.lower(): row for row, name in enumerate(raw.ch_names)}
    if missing := [name for name in channels if name.lower() not in row_of]:
        raise InputError(
            f"{header} lacks the channels {', '.join(missing)}, so it is not the published raw "
            f"recording. Delete it and its .fdt file, and download them again."
        )
    sfreq, n_samples, notes = float(raw.info["sfreq"]), int(raw.n_times), []
    data_file = Path(str(raw.filenames[0])).resolve()
    if data_file not in (samples.resolve(), header.resolve()):
        raise InputError(
            f"{header} takes its signal from {data_file.name}, not from {samples.name}. "
            f"Move {data_file.name} out of the folder."
        )
    if data_file == samples.resolve():
        on_disk = samples.stat().st_size // (BYTES_PER_VALUE * len(raw.ch_names))
        if not on_disk:
            raise InputError(f"{samples} is empty. Delete it, and download it again.")
        if on_disk < n_samples:
            notes.append(f"truncated: {on_disk / sfreq:.0f} of {n_samples / sfreq:.0f} s are there")
            n_samples = on_disk
    signal = raw.get_data([row_of[name.lower()] for name in channels], stop=n_samples)
    signal *= 1e6
    # EEGLAB marks the places where a recording was paused or cut.
    marks = raw.annotations
    cuts = {round(onset * sfreq) for onset in marks.onset[marks.description == "boundary"]}
    edges = [0, *sorted(cut for cut in cuts if 1 < cut < n_samples - 1), n_samples]
    segments = tuple((start / sfreq, stop / sfreq) for start, stop in pairwise(edges))
    return EeglabSignal(signal, sfreq, segments if len(segments) > 1 else (), tuple(notes))
