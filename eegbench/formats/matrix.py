"""One matrix of signal in a file of MATLAB or NumPy. Nothing in it is ever unpickled."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eegbench.errors import InputError
from eegbench.formats.contents import Contents, listed
from eegbench.formats.limits import require_values, require_within_limits
from eegbench.formats.mne_objects import NO_UNIT, from_raw
from eegbench.formats.sidecar_files import first_bytes, suffix_of

FEWEST_VALUES = 800  # the positions of 260 electrodes are fewer
_RATE = re.compile(r"(.*\.)?(fs|sfreq|srate|sampl(e|ing)_?(rate|freq(uency)?))", re.I)


def holds_matrix(path: Path) -> bool:
    """Tell whether a file is meant as a recording, be it a damaged one, and not as labels."""
    try:
        return any(array.size >= FEWEST_VALUES for array in _arrays_in(path).values())
    except Exception:  # it is refused with the cause when it is read
        return True


def read_matrix(
    path: Path, sfreq: float | None, names: Sequence[str], kinds: Mapping[str, str]
) -> Contents:
    """Read the signal. Its shorter axis is the channels, which `names` names in order."""
    import mne

    arrays = _arrays_in(path)
    signal = _signal_among(path, arrays)
    rates = (array for name, array in arrays.items() if _RATE.fullmatch(name) and array.size == 1)
    if not (sfreq := float(next(rates, sfreq or 0))):
        raise InputError(
            f"{path} gives no rate. State it with --sfreq, or in a column sfreq of recordings.csv."
        )
    require_within_limits(path, len(signal), signal.shape[1], sfreq)
    require_values(path, signal.size, bytes_each=20)
    numbered = [f"Ch{number}" for number in range(1, len(signal) + 1)]
    labels = numbered if set(names) <= set(numbered) else list(names)
    if len(labels) != len(signal):
        raise InputError(
            f"{path} has {len(signal)} channels, but {len(labels)} are named: {listed(labels)}. "
            f"Name all of them in order, with --channels or in a column channels of recordings.csv."
        )
    raw = mne.io.RawArray(signal, mne.create_info(labels, sfreq, "eeg"), verbose="error")
    kinds = {**dict.fromkeys(labels, "eeg"), **kinds}
    return from_raw(raw, path, kinds, dict.fromkeys(raw.ch_names, NO_UNIT))


def _signal_among(path: Path, arrays: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return the one matrix. Beside it, vectors and small tables are times, labels or positions."""
    ranks = {name: (one.size >= FEWEST_VALUES, one.ndim) for name, one in arrays.items()}
    found = [name for name, rank in ranks.items() if rank == max(ranks.values())]
    shape = arrays[found[0]].shape if len(found) == 1 else ()
    if len(shape) not in (1, 2) or len(set(shape)) < len(shape):
        held = listed([f"{name} of shape {arrays[name].shape}" for name in found])
        raise InputError(
            f"{path} holds {held or 'no real numbers'}, and not one matrix of channels and "
            f"samples. Save each recording or trial in a file of its own."
        )
    signal = np.atleast_2d(arrays[found[0]])
    return signal if len(signal) < signal.shape[1] else signal.T


def _arrays_in(path: Path) -> dict[str, np.ndarray]:
    """Return the arrays of real numbers by name, without their axes of length 1."""
    if suffix_of(path) == ".npy":
        return dict(_numeric("an array", np.lib.format.open_memmap(path, mode="r")))
    import pymatreader

    require_matlab_within_limits(path)
    variables = pymatreader.read_mat(path)
    return {name: array for item in variables.items() for name, array in _numeric(*item)}


def _numeric(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the arrays in a variable, which may be a struct or a cell array."""
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from _numeric(f"{name}.{key}", inner)
    elif (array := np.squeeze(value)).dtype.kind in "fiu":
        yield name, array


def require_matlab_within_limits(path: Path) -> None:
    """Check the sizes that a MATLAB file states. It is compressed, and is loaded whole."""
    if first_bytes(path).startswith(b"MATLAB 7.3"):
        import h5py

        sizes: list[int] = []
        with h5py.File(path) as file:
            file.visititems(lambda _, item: sizes.append(getattr(item, "size", 0)))
    else:
        from scipy.io import whosmat

        sizes = [math.prod(shape) for _, shape, _ in whosmat(path)]
    require_values(path, sum(sizes), bytes_each=16)
