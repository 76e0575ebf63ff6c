"""One file of any format that users bring -> its EEG. MNE and pandas are imported on use."""

from collections.abc import Collection, Mapping
from pathlib import Path

from eegbench.errors import InputError
from eegbench.formats.channels import NAMED_EEG
from eegbench.formats.contents import Contents, listed
from eegbench.formats.limits import require_file_within_limits
from eegbench.formats.sidecar_files import (
    TEXT_SUFFIXES,
    XDF_SUFFIXES,
    files_of,
    suffix_of,
    whole_of,
)
from eegbench.formats.units import microvolts_in, unit_scale


def read_file(
    path: Path,
    *,
    sfreq: float | None = None,
    unit: str | None = None,
    kinds: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    eeg: Collection[str] = (),
) -> Contents:
    """Read a recording, or raise an InputError.

    The user's word: `sfreq` is the rate of a text file, `unit` that of the values in any file,
    and `eeg` the labels of channels that are EEG whatever their names. A sidecar's word, by label:
    `kinds` gives channels' types, and `units` their units where the file gives none.
    """
    kinds = {**(kinds or {}), **dict.fromkeys(eeg, NAMED_EEG)}
    files = files_of(path := whole_of(path))
    require_file_within_limits(files)
    try:
        if suffix_of(path) in TEXT_SUFFIXES:
            from eegbench.formats.text import read_text

            contents = read_text(path, sfreq, unit, kinds)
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
    if absent and suffix_of(path) not in XDF_SUFFIXES:  # where a stream may be named too
        raise InputError(
            f"{path} has no channel {listed(absent)}, only "
            f"{listed([*contents.labels, *contents.left_out])}. Spell it as the file does."
        )
    _apply_units(contents, path, unit, units or {})
    return contents


def _apply_units(
    contents: Contents, path: Path, unit: str | None, units: Mapping[str, str]
) -> None:
    """The user's unit comes before the file's, and that before a sidecar's."""
    overruled, unknown, disputed = set(), [], []
    for label, row in zip(contents.labels, contents.signal, strict=True):
        own, sidecar = contents.units.get(label), units.get(label, "")
        scale = microvolts_in(unit, path) if unit else unit_scale(own or sidecar)
        if not unit and unit_scale(sidecar) not in (None, scale):
            disputed.append(f"{label} ({own}, not {sidecar})")
        if not scale:
            unknown.append(label)
        elif (factor := scale / microvolts_in(own or "uV", path)) != 1:
            row *= factor
            overruled |= {own} if own else set()
    if unknown and suffix_of(path) not in TEXT_SUFFIXES:  # which seldom gives one
        contents.notes.append(f"no unit of voltage is given for {listed(unknown)}; read as µV")
    if disputed:
        contents.notes.append(
            f"channels.tsv gives other units than the file, whose own are used: "
            f"{listed(disputed, 3)}; state the unit if the file's is wrong"
        )
    if overruled:
        contents.notes.append(f"read in {unit}, as stated, and not in {listed(sorted(overruled))}")
