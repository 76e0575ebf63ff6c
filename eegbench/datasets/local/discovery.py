"""Which files are recordings, and which of them hold the same signal."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from os.path import isfile
from pathlib import Path
from typing import NamedTuple

from eegbench.datasets.local.bids import read_with_sidecars, sidecars_of
from eegbench.datasets.local.listing import name_in, remembered
from eegbench.datasets.quality import copies
from eegbench.errors import InputError
from eegbench.formats import sidecar_files
from eegbench.formats.channels import choose_channels
from eegbench.formats.contents import Contents, listed
from eegbench.formats.edf import read_edf_header
from eegbench.formats.matrix import holds_matrix
from eegbench.formats.overlaps import unfolded
from eegbench.formats.sidecar_files import files_of, is_recording, suffix_of, whole_of
from eegbench.formats.text_header import holds_signal
from eegbench.groups import grouped
from eegbench.io import console
from eegbench.io.files import file_hash
from eegbench.recording import RecordingInfo

# MNE's names for what it derives from a recording.
DERIVED = re.compile(r"[-_](eve|ave|ica|cov|annot|proj|trans|fwd|inv|src|bem)\.fif(\.gz)?$", re.I)


class Found(NamedTuple):
    recordings: dict[Path, tuple[Path, ...]]
    """By its path, the files of each, sidecars included."""
    known: set[Path]
    """Those files, and the ones that the notes account for."""
    notes: list[str]


def find_recordings(root: Path, paths: Sequence[Path]) -> Found:
    files = {p: (*files_of(p), *sidecars_of(p, root)) for p in paths if _is_recording(p)}
    parts = {part for path in files for part in files[path] if part != path}
    known = parts | files.keys()
    for path in paths:
        header = sidecar_files.HEADER_OF.get(suffix_of(path))
        if header and path not in known and not path.with_suffix(header).exists():
            files_of(path)  # says which header is missing
    kept, no_eeg, seconds = list[Path](), list[Path](), list[Path]()
    for beside in grouped((p for p in files if p not in parts), lambda path: path.parent).values():
        # A file without EEG that stands alone is refused when it is read, with the remedy.
        with_eeg = [p for p in beside if len(files[p]) > 1 or _may_hold_eeg(p)] or beside
        no_eeg += [path for path in beside if path not in with_eeg]
        for alike in grouped(sorted(with_eeg, key=_preference), lambda p: stem_of(p.name)).values():
            firsts: list[Path] = []
            for path in alike:
                is_second = any(_is_second_copy(files[path], files[first]) for first in firsts)
                (seconds if is_second else firsts).append(path)
            kept += firsts
    notes = [
        f"skipped, as {why}: {listed([name_in(root, path) for path in skipped])}"
        for why, skipped in {"without EEG": no_eeg, "a recorder's second copy": seconds}.items()
        if skipped
    ]
    return Found({path: files[path] for path in kept}, known, notes)


def _is_recording(path: Path) -> bool:
    """Tell a recording from notes and hypnograms of its suffix. A damaged file is refused."""
    suffix = suffix_of(path)
    if path.is_dir():
        return suffix in sidecar_files.FOLDER_SUFFIXES
    if not is_recording(path) or DERIVED.search(path.name):
        return False
    if suffix in sidecar_files.TEXT_SUFFIXES:
        is_empty = not path.is_file() or not path.stat().st_size
        return suffix == ".csv" if is_empty else remembered(holds_signal, [path], path)
    if suffix in sidecar_files.MATRIX_SUFFIXES:
        return remembered(holds_matrix, [path], path)
    files_of(path)
    return suffix not in (".edf", ".bdf") or read_edf_header(path).has_signal


def _may_hold_eeg(path: Path) -> bool:
    is_edf = suffix_of(path) in (".edf", ".bdf")
    return not is_edf or bool(choose_channels(read_edf_header(path).labels).kept)


def _preference(path: Path) -> tuple[bool, int]:
    """Return a key that sorts binary formats before text."""
    return path.name.startswith("BrainFlow-RAW"), sidecar_files.SUFFIXES.index(suffix_of(path))


def stem_of(name: str) -> str:
    """Return the part of a path that a recorder's copies of one recording share."""
    return re.sub(r"(BrainFlow-RAW|OpenBCI-)[^/]*$|\.[^/]*$", "", name)


def is_twin(files: tuple[Path, ...], other: Path) -> bool:
    """Tell whether a file holds the same recording in another format. A damaged one does not."""
    try:
        first, second = sorted([files, files_of(other)], key=lambda some: _preference(some[0]))
        return _is_second_copy(second, first)
    except (InputError, OSError, ValueError):
        return False


def _is_second_copy(files: tuple[Path, ...], first: tuple[Path, ...]) -> bool:
    """Tell whether files hold the recording `first` again, under its name and in another format."""
    paths = whole_of(files[0]), whole_of(first[0])
    if paths[0].name.startswith("BrainFlow-RAW") and paths[1].name.startswith("OpenBCI-"):
        return True  # OpenBCI's GUI writes it beside its own file, with no header
    short, long = sorted((f"{p.name[: -len(suffix_of(p))]}." for p in paths), key=len)
    is_namesake = long.startswith(short) and suffix_of(paths[0]) != suffix_of(paths[1])
    return is_namesake and remembered(_is_copy, [*files, *first], files, first)


def _is_copy(files: Sequence[Path], first: Sequence[Path]) -> bool:
    """Tell whether two namesakes begin with one signal. Very short ones go by length."""
    try:
        original = read_with_sidecars(first)
    except InputError:  # its rate may be stated elsewhere, and any serves to compare two files
        original = read_with_sidecars(first, sfreq=256.0)
    try:
        other = read_with_sidecars(files, sfreq=original.sfreq)
    except InputError:  # it is refused again when it is read as a recording of its own
        return False
    if min(original.seconds, other.seconds) < copies.SHORTEST_SECONDS:
        return abs(original.seconds - other.seconds) < 1  # an EDF is padded to whole seconds
    found = copies.original_among([signature_of(original)], signature_of(other))
    return found is not None and found.shift == 0


def signature_of(contents: Contents) -> copies.Signature:
    signal = unfolded(contents.signal, contents.epoch_starts, contents.sfreq)
    return copies.signature_of(signal, contents.channels, contents.sfreq, copies.MANY_CHANNELS)


def read_alone(
    path: Path, sfreq: float | None = None, unit: str | None = None, **stated: Sequence[str]
) -> Contents:
    """Read a file that is named by itself, with any BIDS sidecars. See `read_file`."""
    whole = path.absolute()
    root = next((up.parent for up in whole.parents[:3] if up.name.startswith("sub-")), whole.parent)
    return read_with_sidecars((path, *sidecars_of(whole, root)), sfreq=sfreq, unit=unit, **stated)


def paths_of(names: Collection[str], folders: Sequence[Path]) -> dict[str, Path]:
    """Return the files that are found, in the folder that has most of them."""
    # Path.is_file would raise on a name that is too long to be one.
    found = ({n: folder / n for n in sorted(names) if isfile(folder / n)} for folder in folders)  # noqa: PTH113
    return max(found, key=len)


def infos_of(files: Mapping[str, Path | RecordingInfo]) -> dict[str, RecordingInfo]:
    """Describe files, with copies marked. One that cannot be read as EEG has no channels."""
    shown = console.with_progress("Comparing files", files.items())
    found = [_info_of(name, file) if isinstance(file, Path) else file for name, file in shown]
    return dict(zip(files, copies.with_originals(found), strict=True))


def _info_of(name: str, path: Path) -> RecordingInfo:
    try:
        contents = read_alone(path)
    except InputError:
        return RecordingInfo(name, "", "", "", "", (), 1.0, 0, signal_digest=file_hash(path))
    samples, marks = signature_of(contents)
    shape = contents.channels, contents.sfreq, contents.signal.shape[1]
    info = RecordingInfo(name, "", "", "", "", *shape, signal_digest=samples, landmarks=marks)
    return replace(info, started=contents.started, epoch_starts=contents.epoch_starts)
