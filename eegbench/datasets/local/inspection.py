"""Files that are named one by one, as in a split, and which of them hold the same signal."""

from collections.abc import Collection, Mapping, Sequence
from os.path import isfile
from pathlib import Path
from typing import NamedTuple

from eegbench.datasets.local.bids import read_with_sidecars, sidecars_of
from eegbench.datasets.local.discovery import signature_of
from eegbench.datasets.quality import copies
from eegbench.errors import InputError
from eegbench.formats.contents import Contents
from eegbench.io import console
from eegbench.io.files import file_hash
from eegbench.recording import RecordingInfo


def read_alone(
    path: Path, sfreq: float | None = None, unit: str | None = None, eeg: Sequence[str] = ()
) -> Contents:
    """Read a file that is named by itself, with its BIDS sidecars if it has any."""
    whole = path.absolute()
    root = next((up.parent for up in whole.parents[:3] if up.name.startswith("sub-")), whole.parent)
    return read_with_sidecars((path, *sidecars_of(whole, root)), sfreq=sfreq, unit=unit, eeg=eeg)


class Content(NamedTuple):
    digest: str
    """Copies have the same."""
    seconds: float | None = None
    """None, if the file could not be read as EEG."""
    shift: float = 0.0
    """The time in its original at which a copy begins."""


def paths_of(names: Collection[str], folders: Sequence[Path]) -> dict[str, Path]:
    """Return the files that are found, in the folder that has most of them."""
    # Path.is_file would raise on a name that is too long to be one.
    found = ({n: folder / n for n in sorted(names) if isfile(folder / n)} for folder in folders)  # noqa: PTH113
    return max(found, key=len)


def contents_of(files: Mapping[str, Path | RecordingInfo]) -> dict[str, Content]:
    """Return each file's content. A recording that a data set has described is not read again."""
    found = []
    with console.progress("Comparing files", len(files)) as done:
        for file in files.values():
            found.append(_signature_and_seconds(file))
            done(1)
    originals = copies.originals_of([signature for signature, _ in found])
    return {
        name: Content(found[first][0].digest, seconds, shift)
        for name, (_, seconds), (first, shift) in zip(files, found, originals, strict=True)
    }


def _signature_and_seconds(file: Path | RecordingInfo) -> tuple[copies.Signature, float | None]:
    if isinstance(file, RecordingInfo):
        return copies.Signature(file.signal_digest or file.name, file.landmarks), file.seconds
    try:
        contents = read_alone(file)
    except InputError:  # a format that we do not read
        return copies.Signature(file_hash(file)), None
    return signature_of(contents), contents.seconds
