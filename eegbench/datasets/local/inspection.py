"""The facts about single files that `inspect` and the audit show. Each is read as a run would."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from os.path import isfile
from pathlib import Path
from typing import Any, NamedTuple

from eegbench.datasets.catalogue import signal_digest
from eegbench.datasets.local.listing import portable
from eegbench.datasets.local.sidecars import read_with_sidecars, sidecars_of
from eegbench.datasets.quality.copies import landmarks_of, places_of
from eegbench.datasets.quality.dead_channels import with_faults
from eegbench.errors import InputError
from eegbench.formats.contents import LEFT_OUT, ONLY_NAN, Contents, spread, to_recording
from eegbench.io import console
from eegbench.io.files import file_hash
from eegbench.recording import RecordingInfo

DEFAULT_WINDOW_SECONDS = 1.0
LANDMARK_CHANNELS = 32


def read_alone(
    path: Path, sfreq: float | None = None, unit: str | None = None, eeg: Sequence[str] = ()
) -> Contents:
    """Read a file that is named by itself, with its BIDS sidecars if it has any."""
    whole = path.absolute()
    root = next((up.parent for up in whole.parents[:3] if up.name.startswith("sub-")), whole.parent)
    return read_with_sidecars((path, *sidecars_of(whole, root)), sfreq=sfreq, unit=unit, eeg=eeg)


def inspect_recording(
    path: Path, sfreq: float | None, unit: str | None, eeg: Sequence[str] = ()
) -> dict[str, Any]:
    contents = read_alone(path, sfreq, unit, eeg)
    spreads = dict(zip(contents.channels, map(spread, contents.signal), strict=True))
    recording = to_recording(contents, portable(str(path)))
    info = with_faults(recording)
    warnings = [note for note in info.notes if ONLY_NAN in note or not note.startswith(LEFT_OUT)]
    if max(stop - start for start, stop in info.stretches) < DEFAULT_WINDOW_SECONDS:
        warnings.append(f"shorter than the usual window of {DEFAULT_WINDOW_SECONDS:g} s")
    return {
        "file": info.name,
        "channels": list(info.channels),
        "labels": list(contents.labels),
        "sfreq": info.sfreq,
        "n_samples": info.n_samples,
        "seconds": info.seconds,
        "std_uv": [spreads[name] for name in info.channels],
        "left_out": contents.left_out,
        "segments": [list(stretch) for stretch in info.stretches],
        "event_counts": dict(Counter(event.label for event in info.events)),
        "events": [event._asdict() for event in info.events],
        "warnings": warnings,
    }


class Content(NamedTuple):
    digest: str
    """Copies have the same."""
    seconds: float | None = None
    """None, if the file could not be read as EEG."""
    shift: float = 0.0
    """The time in its original at which a copy begins."""


def paths_of(names: Collection[str], folders: Sequence[Path]) -> dict[str, Path]:
    """The files that are found, in the folder that has most of them."""
    # Path.is_file would raise on a name that is too long to be one.
    found = ({n: folder / n for n in sorted(names) if isfile(folder / n)} for folder in folders)  # noqa: PTH113
    return max(found, key=len)


def contents_of(files: Mapping[str, Path | RecordingInfo]) -> dict[str, Content]:
    """By name. A recording that a data set has described is not read again."""
    contents, marks = [], []
    with console.progress("Comparing files", len(files)) as done:
        for file in files.values():
            if isinstance(file, Path):
                content, own = _read(file)
            else:
                content = Content(file.signal_digest or file.name, file.seconds)
                own = file.landmarks
            contents.append(content)
            marks.append(own)
            done(1)
    places = places_of(marks, [content.digest for content in contents])
    return {
        name: Content(contents[first].digest, content.seconds, shift)
        for name, content, (first, shift) in zip(files, contents, places, strict=True)
    }


def _read(path: Path) -> tuple[Content, str]:
    try:
        read = read_alone(path)
    except InputError:  # a format that we do not read
        return Content(file_hash(path)), ""
    marks = landmarks_of(read.signal, read.channels, read.sfreq, LANDMARK_CHANNELS)
    return Content(signal_digest(read.signal), read.signal.shape[1] / read.sfreq), marks
