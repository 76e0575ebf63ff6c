"""Which files are recordings, and which others belong to each."""

import gzip
import os
import re
import unicodedata
from contextlib import suppress
from io import BufferedIOBase
from itertools import count
from pathlib import Path, PureWindowsPath
from typing import Any

from eegbench.errors import InputError
from eegbench.formats.delimited import decode_file

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".txt.gz")
XDF_SUFFIXES = (".xdf", ".xdfz", ".xdf.gz")
MATRIX_SUFFIXES = (".mat", ".npy")
FOLDER_SUFFIXES = (".mff", ".mefd", ".ds")
SUFFIXES = (
    *".edf .bdf .gdf .vhdr .ahdr .set .fif .fif.gz .cnt .cdt .dat .raw .eeg .lay .data".split(),
    *".nedf .nxe .ns3 .sqd .con".split(),
    *FOLDER_SUFFIXES,
    *XDF_SUFFIXES,
    *TEXT_SUFFIXES,
    *MATRIX_SUFFIXES,
)
HEADER_OF = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".amrk": ".ahdr", ".fdt": ".set"}
BESIDE = {  # what a reader opens under the recording's own name, if it is there
    ".cdt": (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"),
    ".dat": (".dap", ".rs3", ".cef", ".ceo"),
    ".eeg": (".21E", ".LOG", ".PNT", ".pnt"),
    ".cnt": (".evt", ".seg"),
    ".data": (".head",),
}
NAMED_PARTS = {  # the lines of a header that name its other files, with their usual suffixes
    ".vhdr": {"DataFile": ".eeg", "MarkerFile": ".vmrk"},
    ".ahdr": {"DataFile": ".eeg", "MarkerFile": ".amrk"},
    ".lay": {"File": ".dat"},
}


def suffix_of(path: Path) -> str:
    return "".join(path.suffixes[-2:] if path.suffix.lower() == ".gz" else path.suffix).lower()


def first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


def open_bytes(path: Path) -> BufferedIOBase:
    return gzip.open(path) if path.suffix.lower() in (".gz", ".xdfz") else path.open("rb")


def damaged(path: Path | str, cause: str = "is truncated or damaged") -> InputError:
    return InputError(f"{path} {cause}. Copy or export it again.")


def is_recording(path: Path) -> bool:
    """Tell whether a path is of a format that is read, and is no mere part of a recording."""
    suffix = suffix_of(path)
    if suffix not in (".eeg", ".dat", ".raw", ".data"):  # which many programs use
        return suffix in SUFFIXES
    start = first_bytes(path) if path.is_file() else b""
    return {
        ".eeg": start.startswith((b"EEG-", b"QI-403", b"DAE-")),  # Nihon Kohden
        ".dat": start.startswith((b"BCI2000", b"HeaderLen")) or path.with_suffix(".dap").is_file(),
        ".raw": start[:3] == bytes(3) and b"\2" <= start[3:4] <= b"\7",  # EGI
        ".data": path.with_suffix(".head").is_file(),  # Nicolet
    }[suffix]


def whole_of(path: Path) -> Path:
    """Return the recording that a file stands for: itself, or a folder such as EGI's."""
    folders = (up for up in path.parents[:3] if suffix_of(up) in FOLDER_SUFFIXES)
    return path if is_recording(path) else next(folders, path)


def find_ignoring_case(folder: Path, name: str) -> Path | None:
    """Return the entry that Windows or macOS would open under this name."""
    if os.path.lexists(folder / name):
        return folder / name
    if not folder.is_dir():
        return None
    alike = [path for path in folder.iterdir() if _folded(path.name) == _folded(name)]
    return alike[0] if len(alike) == 1 else None


def files_of(path: Path) -> tuple[Path, ...]:
    """Return a recording's file, then the others that it needs; of a folder, all."""
    suffix = suffix_of(path)
    if path.is_dir():
        inside = sorted(path.rglob("[!.]*")) if suffix in FOLDER_SUFFIXES else []
        # The first stands for the folder, so it is none that could be a recording itself.
        if not (inside := sorted(filter(Path.is_file, inside), key=is_recording)):
            raise InputError(f"{path} is a folder. Name one recording in it.")
        return tuple(inside)
    if not path.is_file():
        cause = "is a link to a missing file" if path.is_symlink() else "does not exist"
        raise InputError(f"{path} {cause}. Check the path, or fetch the file.")
    if not is_recording(path):
        raise _no_recording(path)
    if not path.stat().st_size:
        raise damaged(path, "is empty")
    if suffix in NAMED_PARTS:
        return (path, *_named_parts(path))
    if suffix == ".set":
        return (path, *_eeglab_parts(path))
    if suffix == ".fif":
        return tuple(_fif_parts(path))
    beside = [path.with_suffix(other) for other in BESIDE.get(suffix, ())]
    if suffix == ".cdt" and not any(part.is_file() for part in beside[:2]):
        raise InputError(f"{path} needs {beside[0].name}, which is missing. Put it beside it.")
    return (path, *filter(Path.is_file, beside))


def _no_recording(path: Path) -> InputError:
    suffix = suffix_of(path)
    wholes = [path.with_suffix(""), *map(path.with_suffix, (*NAMED_PARTS, *BESIDE, ".set", ".EEG"))]
    if whole := next((file for file in wholes if file.is_file() and is_recording(file)), None):
        return InputError(f"{path} is only a part of the recording {whole.name}. Name that file.")
    if suffix in HEADER_OF:
        header = path.stem + HEADER_OF[suffix]
        return InputError(f"{path} is only a part of {header}. That is missing: restore it.")
    return InputError(
        f"{path} is not of a format that can be read. Export it as EDF, BDF, BrainVision, EEGLAB, "
        f"FIF, XDF, CSV, or one matrix in a .mat or .npy file."
    )


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _named_parts(path: Path) -> list[Path]:
    """Return the files that a header names. A namesake comes first: all may be renamed."""
    text = decode_file(path, path.read_bytes())
    parts = []
    for key, usual in NAMED_PARTS[suffix_of(path)].items():
        if found := re.search(rf"^{key}[ \t]*=[ \t]*(\S.*)", text, re.M | re.I):
            named = PureWindowsPath(found[1].strip())
            names = [path.stem + (named.suffix or usual), named.as_posix(), named.name]
            if key == "File":  # MNE cannot be told of another
                names = [named.name]
            there = [file for name in names if (file := find_ignoring_case(path.parent, name))]
            if not there or not there[0].is_file():
                raise InputError(
                    f"{path} needs {named.name}, which is missing. Put it beside the header, or, "
                    f"if it was renamed, correct the header's line {key}."
                )
            parts.append(there[0])
    return parts


def _eeglab_parts(path: Path) -> list[Path]:
    """Return the .fdt file, if there is one: the namesake, or else the one in the header."""
    if path.with_suffix(".fdt").is_file():
        return [path.with_suffix(".fdt")]
    named = eeglab_text(path, "data") if any(path.parent.glob("*.fdt")) else ""
    return [path.parent / named] if (path.parent / named).is_file() else []


def eeglab_text(path: Path, field: str) -> str:
    """Return a text in a .set file that MNE does not pass on; empty, if there is none."""
    import pymatreader

    value: Any = None
    with suppress(Exception):  # damage is reported when the signal is read
        fields = pymatreader.read_mat(path, [field, "EEG"])
        value = fields.get("EEG", fields)[field]
    return value if isinstance(value, str) else ""


def _fif_parts(path: Path) -> list[Path]:
    """Return a long recording and its parts: `name-1.fif`, or under BIDS `split-02`."""
    parts, is_bids = [path], "_split-01_" in path.name
    for number in count(1):
        mark = f"_split-{number + 1:02d}_" if is_bids else f"-{number}{path.suffix}"
        name = path.name.replace("_split-01_", mark) if is_bids else path.stem + mark
        # A part names the next in its last bytes. A mere namesake is a recording of its own.
        with parts[-1].open("rb") as file:
            file.seek(max(0, parts[-1].stat().st_size - 4096))
            if not path.with_name(name).is_file() or mark.encode() not in file.read():
                break
        parts.append(path.with_name(name))
    return parts
