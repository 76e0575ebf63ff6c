"""DEAP's preprocessed release: 32 people watch 40 music videos, and rate their feelings."""

import pickle
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from eegbench.datasets.base import Outline, Run
from eegbench.datasets.public.base import PublicDataset
from eegbench.errors import InputError
from eegbench.recording import Recording, Source

CHANNELS = tuple(
    """Fp1 AF3 F3 F7 FC5 FC1 C3 T7 CP5 CP1 P3 P7 PO3 O1 Oz Pz Fp2 AF4 Fz F4 F8 FC6 FC2 Cz C4 T8
    CP6 CP2 P4 P8 PO4 O2""".split()
)
PEOPLE = tuple(f"s{number:02d}" for number in range(1, 33))
SFREQ = 128.0
N_TRIALS, N_STORED_CHANNELS, N_STORED_SAMPLES, N_RATINGS = 40, 40, 8064, 4
BASELINE_SAMPLES = 384
STATES = ("LL", "LH", "HL", "HH")  # valence, then arousal
HIGH_ABOVE = 5
REMEDY = "Replace it with the publisher's own file."


class Deap(PublicDataset):
    name = "deap"
    title = "DEAP, the preprocessed release"
    credit = "Koelstra et al. 2012, IEEE Trans. Affective Computing 3(1):18"
    licence = "A signed end-user agreement"
    n_bytes = 3_000_000_000
    application = "https://www.eecs.qmul.ac.uk/mmv/datasets/deap/download.html"
    file_names = re.compile(r"s\d\d\.(mat|dat)")
    remark = "the trials are in the order of the videos, not of their viewing"
    outline = Outline(
        people=PEOPLE,
        channels=CHANNELS,
        sfreq=SFREQ,
        runs=tuple(Run("1", str(i + 1), STATES[i % len(STATES)], 60) for i in range(N_TRIALS)),
    )

    def sources(self) -> list[Source]:
        files = self.files()
        return [
            Source(paths[0].name, person, (paths[0],))
            for person in PEOPLE
            if (paths := files.get(f"{person}.mat") or files.get(f"{person}.dat"))
        ]

    def how_to_get(self) -> str:
        return (
            f"DEAP needs a signed agreement, so it cannot be downloaded. Apply at "
            f"{self.application}, and put data_preprocessed_matlab.zip or "
            f"data_preprocessed_python.zip, packed or not, in {self.root}."
        )

    def read(self, source: Source) -> Iterator[Recording]:
        data, ratings = _load(source.files[0])
        notes: tuple[str, ...] = ()
        if data.shape != (N_TRIALS, N_STORED_CHANNELS, N_STORED_SAMPLES):
            notes = (
                f"{source.name} holds {len(data)} trials of {data.shape[2]} samples, "
                f"not {N_TRIALS} of {N_STORED_SAMPLES}",
            )
        for index, trial in enumerate(data):
            yield self.recording(
                source,
                trial[: len(CHANNELS), BASELINE_SAMPLES:].astype(float),
                name=f"{source.person}/video-{index + 1:02d}",
                run=str(index + 1),
                state="".join("H" if rating > HIGH_ABOVE else "L" for rating in ratings[index, :2]),
                notes=() if index else notes,
            )


class _ArraysOnly(pickle.Unpickler):
    """A pickle can name any function to be called. This one admits what rebuilds an array."""

    def find_class(self, module: str, name: str) -> Any:
        reconstruct = np.empty(0).__reduce__()[0]
        admitted = {
            ("numpy.core.multiarray", "_reconstruct"): reconstruct,
            ("numpy._core.multiarray", "_reconstruct"): reconstruct,
            ("numpy", "ndarray"): np.ndarray,
            ("numpy", "dtype"): np.dtype,
        }
        if (module, name) not in admitted:
            raise pickle.UnpicklingError(f"it asks to run {module}.{name}, which was refused")
        return admitted[module, name]


def _load(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Return the signals (trials, channels, samples) and the ratings (trials, 4)."""
    from scipy.io import loadmat

    if path.suffix == ".mat":
        content = loadmat(path)
    else:
        try:
            with path.open("rb") as file:
                content = _ArraysOnly(file, encoding="latin1").load()  # written by Python 2
        except (pickle.UnpicklingError, EOFError) as error:
            raise InputError(f"{path} cannot be read: {error}. {REMEDY}") from None
    fields = content if isinstance(content, dict) else {}
    data, ratings = (np.asarray(fields.get(key, ())) for key in ("data", "labels"))
    if (
        data.ndim != 3
        or data.shape[1] != N_STORED_CHANNELS
        or data.shape[2] <= BASELINE_SAMPLES
        or ratings.shape != (len(data), N_RATINGS)
    ):
        raise InputError(
            f"{path} is not of DEAP's preprocessed release: it lacks `data` of "
            f"{N_STORED_CHANNELS} channels or `labels` of {N_RATINGS} ratings a trial. {REMEDY}"
        )
    if not ((ratings[:, :2] >= 1) & (ratings[:, :2] <= 9)).all():
        raise InputError(
            f"{path} has ratings of valence or arousal outside 1-9, as some altered copies do. "
            f"{REMEDY}"
        )
    return data, ratings
