"""Every binary format: which library reads it, and what that library leaves to us."""

import io
import logging
import re
import warnings
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from logging.handlers import BufferingHandler
from pathlib import Path

import mne
import numpy as np

from eegbench.errors import InputError
from eegbench.formats.contents import Contents, unit_scale
from eegbench.formats.delimited import decode
from eegbench.formats.edf import read_edf, read_gdf
from eegbench.formats.limits import require_values
from eegbench.formats.mne_objects import MICROVOLTS, NO_UNIT, Scale, from_epochs, from_raw
from eegbench.formats.sidecar_files import XDF_SUFFIXES, damaged, first_bytes, suffix_of

SAMPLE_BYTES = {"short": 2, "int": 4, "single": 4}
DAMAGE = re.compile(r"Invalid tag|sample count from header|found likely XDF file corruption")
NOTES = {
    "Number of records from the": "its header gives another length than it has; all of it is read",
    "Scaling factor|Physical range is not": "its header gives no scale for some channels",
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
        # After a pause in an EDF, the events that MNE omitted have been brought back.
        if (found := re.match(r"Omitted (\d+) annotation", message)) and not contents.breaks:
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
        case ".edf" | ".bdf":
            return read_edf(path, kinds)
        case ".gdf":
            return read_gdf(path, kinds)
        case ".vhdr" | ".ahdr":
            return _read_brainvision(files, kinds)
        case ".set":
            return _read_eeglab(files, kinds)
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
    markers = [file.absolute() for file in files[2:3] if suffix_of(file).endswith("mrk")]
    parts = {"data_fname": data.absolute(), "marker_fname": markers[0] if markers else False}
    raw = mne.io.read_raw_brainvision(path, overrides=parts)
    # MNE takes the length from the size of the data file.
    header, size = decode(path.read_bytes()), data.stat().st_size
    stated = re.search(r"^DataPoints\s*=\s*(\d+)", header, re.M | re.I)
    is_binary = not re.search(r"^DataFormat\s*=\s*ASCII", header, re.M | re.I)
    n_channels = len(raw.ch_names) + (suffix_of(path) == ".ahdr")
    frame = n_channels * SAMPLE_BYTES.get(raw.orig_format, 1)
    if (is_binary and (size % frame or (stated and size < int(stated[1]) * frame))) or not size:
        raise damaged(data, f"is truncated, at {size:,} bytes")
    scales = {
        name: Scale(raw._orig_units.get(name, ""), channel["range"])
        for name, channel in zip(raw.ch_names, raw.info["chs"], strict=True)
    }
    # MNE takes a channel for no EEG if it does not know how its unit is spelt.
    _forget_types(raw, [name for name, scale in scales.items() if unit_scale(scale.unit)])
    return from_raw(raw, path, kinds, scales)


def _read_eeglab(files: Sequence[Path], kinds: Mapping[str, str]) -> Contents:
    path = files[0]
    if first_bytes(path).startswith(b"MATLAB 7.3"):  # compressed, and of any size inside
        import h5py

        with h5py.File(path) as file:
            require_values(path, file.get("EEG", file)["data"].size, bytes_each=16)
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
            f"{path} takes its signal from {data.name}, which is not its own .fdt file. "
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
        return from_raw(mne.io.read_raw_cnt(path), path, kinds, MICROVOLTS)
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
    contents = from_raw(raw, path, kinds, MICROVOLTS)
    contents.notes.append(
        f"its header does not fit its size; read as {bits}-bit samples, so check its length"
    )
    return contents
