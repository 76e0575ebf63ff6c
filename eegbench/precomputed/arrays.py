"""Reading and checking a user's arrays. A message names the array and its first wrong row."""

import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import ZipFile, ZipInfo

import numpy as np
from numpy.lib import format as npy

from eegbench.datasets.local.labels import person_key, plain_label
from eegbench.errors import InputError, newer_format
from eegbench.formats.contents import listed
from eegbench.formats.delimited import clean, decode
from eegbench.groups import grouped
from eegbench.io.console import say
from eegbench.metrics.error_counts import slices
from eegbench.results.records import FORMAT as SCORES_FORMAT
from eegbench.scoring.artifacts import FORMAT as EMBEDDINGS_FORMAT

MOST_BYTES = 4 * 10**9
ARRAYS = ("embedding", "person", "day", "recording", "part", "scores", "truth", "classes")
_SIDES = {"gallery": "enrol", "test": "test"}
_KEPT_ENDINGS = ("", "_person", "_label", "_recording", "_day")
_KEPT = [side + ending for side in _SIDES for ending in _KEPT_ENDINGS]
MOST_ROWS, MOST_PEOPLE = 5_000_000, 5_000


def read_file(path: Path) -> dict[str, np.ndarray]:
    """Return a file's arrays among ARRAYS. A store's embeddings and scores get that form too."""
    if not path.is_file():
        raise InputError(f"There is no file at {path}. Name an .npz file.")
    with path.open("rb") as file:
        try:
            with ZipFile(file) as zipped:
                members = {item.filename.removesuffix(".npy"): item for item in zipped.infolist()}
                wanted = {name: members[name] for name in _wanted(path, members)}
                _check_headers(path, zipped, wanted)
                arrays = {name: _read(zipped, member) for name, member in wanted.items()}
        except (InputError, MemoryError):
            raise
        except Exception:  # the errors of zipfile and its codecs have no common base
            raise InputError(
                f"{path} is damaged, or is no .npz file. Write it with numpy.savez."
            ) from None
    if "format" not in arrays:
        return arrays
    try:
        return _from_store(path, arrays)
    except (LookupError, ValueError, TypeError):
        raise InputError(
            f"{path} has an array `format`, but is not as eegbench wrote it. Copy it again, or "
            f"save it without `format`."
        ) from None


def _wanted(path: Path, names: Collection[str]) -> list[str]:
    if "embedding" not in names and {"format", "gallery"} <= set(names):
        return [name for name in ("format", "flags", *_KEPT) if name in names]
    if {"format", "scores", "start"} <= set(names):
        return ["format", "scores", "truth", "classes", "person", *{"flags"} & set(names)]
    if "embedding" not in names and "scores" not in names:
        raise InputError(
            f"{path} has no array `embedding` or `scores`; it has {listed(list(names)) or 'none'}. "
            f"Save `embedding`, `person` and `day` or `recording`; or `scores`, `truth` and "
            f"`classes`."
        )
    return [name for name in ARRAYS if name in names]


def _check_headers(path: Path, zipped: ZipFile, members: dict[str, ZipInfo]) -> None:
    n_bytes = 0
    for name, member in members.items():
        with zipped.open(member) as stream:
            is_first = npy.read_magic(stream) == (1, 0)
            header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
            shape, _, dtype = header(stream)
        if dtype.hasobject:
            raise InputError(
                f"{path}: `{name}` holds pickled Python objects, which are never loaded. Save it "
                f"as numpy.array({name}, dtype=str), or with dtype=float if it holds numbers."
            )
        n_bytes += max(math.prod(shape) * max(dtype.itemsize, 1), member.file_size)
        if n_bytes > MOST_BYTES:
            raise InputError(
                f"{path}: with `{name}`, its arrays unpack to {n_bytes / 1e9:,.1f} GB, and the "
                f"limit is {MOST_BYTES / 1e9:g} GB. Save fewer rows, or save them as float32."
            )


def _read(zipped: ZipFile, member: ZipInfo) -> np.ndarray:
    with zipped.open(member) as stream:
        array: np.ndarray = npy.read_array(stream, allow_pickle=False)
        if stream.read(1):  # only at its end is a member's CRC tested
            raise ValueError("it is longer than its header says")
    return array


def _from_store(path: Path, kept: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    known = SCORES_FORMAT if "scores" in kept else EMBEDDINGS_FORMAT
    if (found := kept.pop("format").item()) > known:
        raise newer_format(path, found, known)
    if "flags" not in kept:
        say(f"Note: {path} is too old to hold its run's flags. Keep it again with --rerun.")
    if "scores" in kept:
        return kept | {"truth": kept["classes"][kept["truth"]]}
    if not np.array_equal(kept["test_label"], kept["test_person"]):
        raise InputError(
            f"{path} holds embeddings of a task whose classes are not people, and embeddings are "
            f"scored only for identification. Give that run's file in the folder scores."
        )
    part = np.repeat(list(_SIDES.values()), [len(kept[side]) for side in _SIDES])
    endings = {"embedding": "", "person": "_person", "recording": "_recording"}
    if all(np.all(kept.get(f"{side}_day", np.array("")) != "") for side in _SIDES):
        endings["day"] = "_day"  # older files hold no days, and some recordings have none
    return {"part": part, "flags": kept.get("flags", np.array([]))} | {
        name: np.concatenate([kept[side + ending] for side in _SIDES])
        for name, ending in endings.items()
    }


class Labels(NamedTuple):
    names: list[str]
    """The distinct labels, sorted."""
    codes: np.ndarray
    """For each row, an index into `names`."""


class Arrays:
    """The matrix, which is called `kind`, and its labels. `where` names them in messages."""

    def __init__(self, given: Mapping[str, Any], where: str) -> None:
        self._given, self.where = given, where
        if ("embedding" in given) == ("scores" in given):
            raise self.error("give either `embedding` or `scores`, and only one of them.")
        self.kind = "embedding" if "embedding" in given else "scores"
        self.matrix = self._checked_matrix()
        self.flags = list(map(str, np.ravel(given.get("flags", []))))
        """Those of the run that kept the arrays, if one did."""

    def __contains__(self, name: str) -> bool:
        return name in self._given

    def error(self, message: str) -> InputError:
        return InputError(f"{self.where}: {message}")

    def array(self, name: str) -> np.ndarray:
        if name not in self:
            needs = "`person`" if self.kind == "embedding" else "`truth` and `classes`"
            raise self.error(f"the array `{name}` is missing. With `{self.kind}`, give {needs}.")
        try:
            return np.asarray(self._given[name])
        except (ValueError, TypeError, RuntimeError) as error:
            raise self.error(f"`{name}` is no array ({error}). Give a NumPy array.") from None

    def labels(self, name: str) -> Labels:
        """Return a label for each row, or for `classes` one for each column. `7.0` is `7`."""
        array, axis = self.array(name), int(name == "classes")
        if array.shape != (length := self.matrix.shape[axis],):
            raise self.error(
                f"`{name}` has the shape {array.shape}, and `{self.kind}` has {length:,} "
                f"{['rows', 'columns'][axis]}. Give one value for each, in a flat array."
            )
        if array.dtype.kind == "O":
            array = np.array(["" if value is None else str(value) for value in array])
        if array.dtype.kind not in "USiufbM":
            raise self.error(f"`{name}` holds {array.dtype}. Give text, whole numbers or dates.")
        values, codes = np.unique(array, return_inverse=True)
        texts = list(map(_text, values))
        if "" in texts:
            row = np.argmax(codes == texts.index(""))
            raise self.error(f"`{name}`[{row}] is empty or not finite. Give each a value.")
        if name == "day" and array.dtype.kind in "if" and (values.min() < 0 or (values % 1).any()):
            raise self.error("`day` holds fractions or numbers below 0. Count the days from 0.")
        names, merged = np.unique(texts, return_inverse=True)
        return Labels(names.tolist(), merged[codes])

    def people(self, name: str) -> Labels:
        found = self.labels(name)
        if len(found.names) > MOST_PEOPLE:
            raise self.error(
                f"`{name}` holds {len(found.names):,} names, and the limit is {MOST_PEOPLE:,}. "
                f"Score fewer people."
            )
        for first, *others in grouped(found.names, person_key).values():
            if others:
                raise self.error(
                    f"`{name}` holds both {first!r} and {others[0]!r}. Spell each name in one way."
                )
        return found

    def _checked_matrix(self) -> np.ndarray:
        matrix, name = self.array(self.kind), self.kind
        if matrix.ndim != 2 or not matrix.size or matrix.dtype.kind not in "fiub":
            raise self.error(
                f"`{name}` has the shape {matrix.shape} and holds {matrix.dtype}. Give a matrix of "
                f"real numbers, with a row for each window."
            )
        if len(matrix) > MOST_ROWS:
            raise self.error(
                f"`{name}` has {len(matrix):,} rows, and the limit is {MOST_ROWS:,}. Give fewer."
            )
        for part in slices(*matrix.shape):
            if not (is_finite := np.isfinite(matrix[part]).all(axis=1)).all():
                raise self.error(
                    f"`{name}`[{part.start + is_finite.argmin()}] holds a number that is not "
                    f"finite. Remove the rows with NaN or infinity, or mend what made them."
                )
        return matrix


def _text(value: np.generic) -> str:
    """Return a label as text, which is empty if it stands for no value."""
    if isinstance(value, np.floating):
        return np.format_float_positional(value, trim="-") if np.isfinite(value) else ""
    text = clean(decode(value) if isinstance(value, bytes) else str(value))
    return "" if text == "<NA>" else plain_label(text)
