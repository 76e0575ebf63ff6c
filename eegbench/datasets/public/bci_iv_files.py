"""The two releases of the Graz imagery data sets, MAT and GDF, read into one form."""

import zlib
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eegbench.errors import InputError

SFREQ = 250.0
N_EYE_CHANNELS = 3
HIDDEN = 0
"""The class of a trial whose label is not there. The others count from 1."""
CLASS_OF_CUE = {769: 1, 770: 2, 771: 3, 772: 4, 783: HIDDEN}
REJECTED_TRIAL, NEW_RUN = 1023, 32766
MAT_HEADER_BYTES = 128
MAT_COMPRESSED = 15


class Trial(NamedTuple):
    cue: int
    """A sample."""
    kind: int
    has_artefact: bool


class Block(NamedTuple):
    """A run or a session: its EEG in microvolts, gaps included, and its trials."""

    signal: np.ndarray
    trials: list[Trial]


def holds_labels(path: Path) -> bool:
    """Whether a MAT file is the competition's labels, which are named like the signal files."""
    with path.open("rb") as file:
        start = file.read(1024)[MAT_HEADER_BYTES:]
    if start[:1] == bytes([MAT_COMPRESSED]):
        try:
            start = zlib.decompressobj().decompress(start[8:], 256)
        except zlib.error:
            return False  # reading it will say that it is damaged
    return b"classlabel" in start[:256]


def read_mat(path: Path, n_channels: int, cue_delay: int) -> list[Block]:
    """Each struct of a file. Those of the eye calibration have no trials."""
    from scipy.io import loadmat

    blocks = []
    for struct in np.atleast_1d(
        loadmat(path, squeeze_me=True, struct_as_record=False).get("data", [None])
    ):
        if not all(hasattr(struct, field) for field in ("X", "trial", "y", "fs")):
            raise InputError(
                f"{path} is not a recording of the BNCI release: it has no `data` with X, trial, "
                f"y and fs. Delete it, and download it again."
            )
        _require_shape(path, struct.X.shape[-1], float(struct.fs), n_channels)
        starts, kinds = np.atleast_1d(struct.trial), np.atleast_1d(struct.y)
        marked = set(np.flatnonzero(getattr(struct, "artifacts", [])))
        trials = [
            Trial(int(start) - 1 + cue_delay, int(kind), index in marked)  # MATLAB counts from 1
            for index, (start, kind) in enumerate(zip(starts, kinds, strict=True))
        ]
        blocks.append(Block(struct.X.T[:n_channels].astype(float), trials))
    return blocks


def read_gdf(path: Path, labels: Sequence[Path], n_channels: int, *, by_run: bool) -> list[Block]:
    """A session, whole or by run. `labels` holds the file with its hidden classes, if any."""
    import mne

    raw = mne.io.read_raw_gdf(path, verbose="error")
    _require_shape(path, len(raw.ch_names), raw.info["sfreq"], n_channels)
    samples = np.rint(raw.annotations.onset * SFREQ).astype(int)
    codes = np.array([int(code) for code in raw.annotations.description], dtype=int)
    is_cue = np.isin(codes, list(CLASS_OF_CUE))
    if not is_cue.any():  # the events stand at the file's end
        raise InputError(f"{path} has no cues; it may be truncated. Copy or download it again.")
    # By position: most names are placeholders, and MNE takes the eye channels for EEG.
    signal = raw.get_data(list(range(n_channels))) * 1e6
    cues, kinds = samples[is_cue], [CLASS_OF_CUE[code] for code in codes[is_cue]]
    if HIDDEN in kinds and labels:
        kinds = _true_labels(labels[0], path, len(kinds))
    # The mark of a rejected trial stands at its start, before the cue.
    marked = set(np.searchsorted(cues, samples[codes == REJECTED_TRIAL]))
    edges = sorted({0, *(samples[codes == NEW_RUN] if by_run else ()), signal.shape[1]})
    return [
        Block(
            signal[:, start:stop],
            [
                Trial(int(cue - start), kinds[index], index in marked)
                for index, cue in enumerate(cues)
                if start <= cue < stop
            ],
        )
        for start, stop in pairwise(edges)
    ]


def _true_labels(path: Path, recording: Path, n_cues: int) -> list[int]:
    from scipy.io import loadmat

    kinds = loadmat(path)["classlabel"].ravel()
    if len(kinds) != n_cues:
        raise InputError(
            f"{path} has {len(kinds)} labels, but {recording.name} has {n_cues} cues. "
            f"Copy or download both again."
        )
    return [int(kind) for kind in kinds]


def _require_shape(path: Path, found: int, sfreq: float, n_channels: int) -> None:
    if (found, sfreq) != (n_channels + N_EYE_CHANNELS, SFREQ):
        raise InputError(
            f"{path} has {found} channels at {sfreq:g} Hz, where the published file has "
            f"{n_channels + N_EYE_CHANNELS} at {SFREQ:g} Hz. Delete it, and download it again."
        )
