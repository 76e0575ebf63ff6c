"""The other binary formats: which library reads it, and what that library leaves to us."""

import io
import logging
import re
import warnings
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from logging.handlers import BufferingHandler
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import mne
import numpy as np

from eegbench.errors import InputError
from eegbench.formats.contents import Contents, unit_scale
from eegbench.formats.delimited import decode
from eegbench.formats.edf import NO_SCALE, read_gdf
from eegbench.formats.limits import require_values
from eegbench.formats.matrix import require_matlab_within_limits
from eegbench.formats.mne_objects import MICROVOLTS, NO_UNIT, Scale, from_epochs, from_raw
from eegbench.formats.sidecar_files import (
    XDF_SUFFIXES,
    damaged,
    eeglab_text,
    first_bytes,
    suffix_of,
)

SAMPLE_BYTES = {"short": 2, "int": 4, "single": 4}
PLAIN_FLOATS: dict[str, Any] = {
    "data_format": "BINARY",
    "binary_format": "IEEE_FLOAT_32",
    "data_orientation": "MULTIPLEXED",
}
DAMAGE = re.compile(r"Invalid tag|sample count from header|found likely XDF file corruption")
NOTES = {
    "Scaling factor|Physical range is not": NO_SCALE,
    r"Could not find .*\.21E": "its .21E file is missing, so its channels have the default names",
    "No LOG file": "its .LOG file is missing, so it has no events",
}


def read_binary(path: Path, files: Sequence[Path], kinds: Mapping[str, str]) -> Contents:
    # The libraries log to standard output, which is for results, and tell of damage only in
    # passing. A handler also keeps curryreader from setting up the user's logging.
    logged = BufferingHandler(capacity=10**6)
    logging.root.addHandler(logged)
    try:
        with redirect_stdout(io.StringIO()), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            with mne.use_log_level("warning"):
                contents = _read(path, files, kinds)
    finally:
        logging.root.removeHandler(logged)
    messages = [str(warning.message) for warning in caught]
    messages += [record.getMessage() for record in logged.buffer]
    for message in dict.fromkeys(messages):
        if DAMAGE.match(message):
            raise damaged(path)
        if found := re.match(r"Omitted (\d+) annotation", message):
            contents.notes.append(f"events outside the signal are left out ({found[1]})")
        contents.notes += [note for start, note in NOTES.items() if re.match(start, message)]
    return contents


def _read(path: Path, files: Sequence[Path], kinds: Mapping[str, str]) -> Contents:
    suffix = suffix_of(path)
    if suffix in XDF_SUFFIXES:
        from eegbench.formats.xdf import read_xdf

        return read_xdf(path, kinds)
    if suffix in (".cdt", ".dat", ".eeg"):  # these are loaded whole, with their headers
        require_values(path, path.stat().st_size // 4, bytes_each=16)
    match suffix:
        case ".gdf":
            return read_gdf(path, kinds)
        case ".vhdr" | ".ahdr":
            return _read_brainvision(files, kinds)
        case ".set":
            return replace(_read_eeglab(files, kinds), reference=eeglab_text(path, "ref"))
        case ".cnt":
            return _read_cnt(path, kinds)
        case ".fif" | ".fif.gz":
            try:
                raw = mne.io.read_raw_fif(path)
            except ValueError as error:
                if "No raw data" not in str(error):
                    raise
                return from_epochs(mne.read_epochs(path, proj=False, preload=False), path, kinds)
            return from_raw(raw, path, kinds)
        case ".raw" | ".mff":
            raw = mne.io.read_raw_egi(path)
            # MNE takes the steps of a simple binary file for volts. They are microvolts.
            is_in_steps = suffix == ".raw" and raw.info["chs"][0]["cal"] != 1e-6
            scale = Scale("uV", 1) if is_in_steps else MICROVOLTS
            return from_raw(raw, path, kinds, scale, with_triggers=False)  # they are annotated
        case ".eeg":
            raw = mne.io.read_raw_nihon(path, preload=True)  # in parts, MNE overruns its blocks
            # MNE guesses types from letters, and takes CZ for no EEG.
            _forget_types(raw, [name for name in raw.ch_names if not name.startswith("Mark")])
        case ".dat" if first_bytes(path).startswith((b"BCI2000", b"HeaderLen")):
            # MNE gives the amplifier's steps, without their gain.
            return from_raw(mne.io.read_raw_bci2k(path, preload=True), path, kinds, NO_UNIT)
        case ".cdt" | ".dat":
            raw = mne.io.read_raw_curry(path)
        case ".data":
            raw = mne.io.read_raw_nicolet(path, ch_type="eeg")
        case _:
            raw = mne.io.read_raw(path)
    read = from_epochs if isinstance(raw, mne.BaseEpochs) else from_raw
    return read(raw, path, kinds, MICROVOLTS)


def _forget_types(raw: mne.io.BaseRaw, names: Sequence[str]) -> None:
    raw.set_channel_types(dict.fromkeys(names, "eeg"), on_unit_change="ignore")


def _read_brainvision(files: Sequence[Path], kinds: Mapping[str, str]) -> Contents:
    path, data = files[:2]
    header = decode(path.read_bytes())
    fields = {key.lower(): value.strip() for key, value in re.findall(r"(?m)^(\w+) *=(.*)", header)}
    markers = [file.absolute() for file in files[2:3] if suffix_of(file).endswith("mrk")]
    parts = {"data_fname": data.absolute(), "marker_fname": markers[0] if markers else False}
    with TemporaryDirectory() as folder:
        if fields.get("dataformat", "").upper() == "ASCII":  # of which MNE reads few forms
            _brainvision_text(data, fields).tofile(binary := Path(folder, "samples"))
            parts = {**parts, "data_fname": binary, **PLAIN_FLOATS}
        raw = mne.io.read_raw_brainvision(path, overrides=parts)
        # MNE takes the length from the size of the data file.
        size = Path(raw.filenames[0]).stat().st_size
        frame = (len(raw.ch_names) + (suffix_of(path) == ".ahdr")) * SAMPLE_BYTES[raw.orig_format]
        if size % frame or size < int(fields.get("datapoints") or 1) * frame:
            raise damaged(data, f"is truncated, at {data.stat().st_size:,} bytes")
        scales = {
            name: Scale(raw._orig_units.get(name, ""), channel["range"])
            for name, channel in zip(raw.ch_names, raw.info["chs"], strict=True)
        }
        # MNE takes a channel for no EEG if it does not know how its unit is spelt.
        _forget_types(raw, [name for name, scale in scales.items() if unit_scale(scale.unit)])
        contents = from_raw(raw, path, kinds, scales)
    references = dict(re.findall(r"(?m)^Ch\d+=([^,]+),([^,]*),", header)[: len(raw.ch_names)])
    contents.reference = " ".join(dict.fromkeys(references.get(c, "") for c in contents.labels))
    return contents


def _brainvision_text(data: Path, fields: Mapping[str, str]) -> np.ndarray:
    """Return the (samples, channels) of an export as text, in either orientation."""
    lines = decode(data.read_bytes()).splitlines()[int(fields.get("skiplines", 0)) :]
    comma = "." if fields.get("decimalsymbol") == "," else " "
    plain = [line.replace(",", comma).replace(";", " ") for line in lines if line.strip()]
    cells = [line.split(maxsplit=int(fields.get("skipcolumns", 0)))[-1] for line in plain]
    table = np.loadtxt(cells, "<f4", ndmin=2)
    samples = table.T if fields["dataorientation"] == "VECTORIZED" else table
    if samples.shape[1] != int(fields["numberofchannels"]):
        raise damaged(data, f"has {samples.shape[1]} of {fields['numberofchannels']} channels")
    return samples


def _read_eeglab(files: Sequence[Path], kinds: Mapping[str, str]) -> Contents:
    path = files[0]
    require_matlab_within_limits(path)
    try:
        try:
            raw = mne.io.read_raw_eeglab(path)
        except TypeError as error:
            if "number of trials" not in str(error):
                raise
            require_values(path, sum(file.stat().st_size for file in files) // 4, bytes_each=28)
            return from_epochs(mne.read_epochs_eeglab(path), path, kinds, MICROVOLTS)
    except FileNotFoundError:
        raise InputError(
            f"{path} needs {path.stem}.fdt, which is missing. Put it beside the .set file."
        ) from None
    data = Path(raw.filenames[0])
    if not any(data.samefile(file) for file in files):
        raise InputError(
            f"{path} takes its signal from {data.name}, though it has an .fdt file of its own. "
            f"Save it again from EEGLAB under its present name."
        )
    expected, actual = 4 * len(raw.ch_names) * raw.n_times, data.stat().st_size
    if suffix_of(data) == ".fdt" and actual < expected:
        raise damaged(data, f"is truncated: {actual:,} of {expected:,} bytes")
    if "-99" in raw.annotations.description:  # ERPLAB's number for it
        raw.annotations.rename({"-99": "boundary"})
    return from_raw(raw, path, kinds, MICROVOLTS)


def _read_cnt(path: Path, kinds: Mapping[str, str]) -> Contents:
    start = first_bytes(path)
    if start.startswith((b"RIFF", b"RF64")):
        stated = int.from_bytes(start[4 : 8 if start.startswith(b"RIFF") else 12], "little")
        if path.stat().st_size < stated:  # ANT's library would crash on it
            raise damaged(path, "is truncated")
        raw = mne.io.read_raw_ant(path, impedance_annotation="BAD_impedance")
        return from_raw(raw, path, kinds, MICROVOLTS)
    try:
        # Neuroscan gives every input a place on its screen, which is no position on the head.
        return from_raw(mne.io.read_raw_cnt(path).set_montage(None), path, kinds, MICROVOLTS)
    except RuntimeError as error:
        if not re.search("bytes per sample|larger than 2Gb", str(error)):
            raise ValueError("it is neither Neuroscan's nor ANT's, or is cut short") from None
    # Neuroscan does not state its samples' width. Of 32 bits, the upper half is nearly empty.
    n_channels = int(np.fromfile(path, "<u2", 1, offset=370)[0])
    halves = np.fromfile(path, "<i2", 2**16, offset=900 + 75 * n_channels).astype(int)
    bits = 32 if 8 * np.median(np.abs(halves[1::2])) < np.median(np.abs(halves[::2])) else 16
    raw = mne.io.read_raw_cnt(path, data_format=f"int{bits}")
    if raw.n_times * n_channels * bits // 8 > path.stat().st_size:
        raw = mne.io.read_raw_cnt(path, data_format=f"int{bits}", recompute_n_samples=True)
    contents = from_raw(raw.set_montage(None), path, kinds, MICROVOLTS)
    contents.notes.append(
        f"its header does not fit its size; read as {bits}-bit samples, so check its length"
    )
    return contents
