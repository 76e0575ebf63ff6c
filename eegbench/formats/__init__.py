"""One file of any format that users bring -> its EEG. MNE and pandas are imported on use."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from eegbench.errors import InputError
from eegbench.formats.channels import NAMED_EEG
from eegbench.formats.contents import Contents, listed, microvolts_in, unit_scale
from eegbench.formats.edf import read_edf, read_edf_header
from eegbench.formats.limits import require_bytes, require_hours, require_values
from eegbench.formats.sidecar_files import (
    MATRIX_SUFFIXES,
    TEXT_SUFFIXES,
    files_of,
    suffix_of,
    whole_of,
)


def read_file(
    path: Path,
    *,
    sfreq: float | None = None,
    unit: str | None = None,
    kinds: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    eeg: Collection[str] = (),
    channels: Sequence[str] = (),
) -> Contents:
    """Read a recording, or raise an InputError.

    The user's word: `sfreq` is the rate of a text file or matrix, `unit` that of the values in any
    file, and `eeg` the labels of channels that are EEG whatever their names. `channels` names a
    matrix's channels; other formats have their own. A sidecar's word, by label: `kinds` gives
    channels' types, and `units` their units where the file gives none.
    """
    kinds = {**(kinds or {}), **dict.fromkeys(eeg, NAMED_EEG)}
    files = files_of(path := whole_of(path))
    require_file_within_limits(files)
    try:
        if suffix_of(path) in TEXT_SUFFIXES:
            from eegbench.formats.text import read_text

            contents = read_text(path, sfreq, unit, kinds)
        elif suffix_of(path) in (".edf", ".bdf"):
            contents = read_edf(path, kinds)
        elif suffix_of(path) in MATRIX_SUFFIXES:
            from eegbench.formats.matrix import read_matrix

            contents = read_matrix(path, sfreq, channels, kinds)
        else:
            from eegbench.formats.vendors import read_binary

            contents = read_binary(path, files, kinds)
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"{path} does not fit in memory. Split it into shorter files.") from None
    except Exception as error:  # the libraries raise whatever a damaged file happens to cause
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"{path} cannot be read as a {suffix_of(path)} file ({cause}). It may be truncated "
            f"or of another format: copy or export it again."
        ) from error
    if sfreq and abs(sfreq / contents.sfreq - 1) > 1e-3:
        raise InputError(
            f"{path} says that its rate is {contents.sfreq:g} Hz, not {sfreq:g} Hz. "
            f"Correct the wrong one; a file that gives its rate needs no other."
        )
    absent = [label for label in eeg if label not in (*contents.labels, *contents.left_out)]
    if absent and ".xdf" not in suffix_of(path):  # where a stream may be named too
        raise InputError(
            f"{path} has no channel {listed(absent)}, only "
            f"{listed([*contents.labels, *contents.left_out])}. Spell it as the file does."
        )
    _apply_units(contents, path, unit, units or {})
    return contents


def require_file_within_limits(files: Sequence[Path]) -> None:
    """Make the checks that need no library, and so can come before a file is hashed."""
    require_bytes(path := files[0], sum(file.stat().st_size for file in files))
    if suffix_of(path) in (".edf", ".bdf") and (header := read_edf_header(path)).has_signal:
        require_hours(path, header.n_records * header.record_seconds)
        require_values(path, header.n_records * sum(header.samples_per_record))


def _apply_units(
    contents: Contents, path: Path, unit: str | None, units: Mapping[str, str]
) -> None:
    """Scale to the user's unit, or else the file's, or else a sidecar's."""
    overruled, unknown, disputed = set(), [], []
    for label, row in zip(contents.labels, contents.signal, strict=True):
        written, sidecar = contents.units.get(label, ""), units.get(label, "")
        scale = microvolts_in(unit, path) if unit else unit_scale(written or sidecar)
        if not unit and unit_scale(sidecar) not in (None, scale):
            disputed.append(f"{label} ({written}, not {sidecar})")
        if not scale:
            unknown.append(label)
        elif (factor := scale / microvolts_in(written or "uV", path)) != 1:
            row *= factor
            overruled |= {written} - {""}
    if unknown and suffix_of(path) not in TEXT_SUFFIXES + MATRIX_SUFFIXES:  # seldom given there
        contents.notes.append(f"no unit of voltage is given for {listed(unknown)}; read as µV")
    if disputed:
        contents.notes.append(
            f"channels.tsv gives other units than the file, whose own are used: "
            f"{listed(disputed, 3)}; state the unit if the file's is wrong"
        )
    if overruled:
        contents.notes.append(f"read in {unit}, as stated, and not in {listed(sorted(overruled))}")
