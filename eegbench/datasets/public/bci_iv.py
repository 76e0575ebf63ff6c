"""Data sets 2a and 2b of BCI Competition IV: 9 people imagine movements.

Both are from Graz, and each has two releases, MAT and GDF, which are read into one form.
"""

import re
import zlib
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eegbench.datasets.base import Outline, Run
from eegbench.datasets.download import Download
from eegbench.datasets.public.base import Files, PublicDataset
from eegbench.errors import InputError
from eegbench.formats.contents import true_runs
from eegbench.io.console import count
from eegbench.recording import Event, Recording, Source

SFREQ = 250.0
N_EYE_CHANNELS = 3
HIDDEN = 0
"""The class of a trial whose label is not there. The others count from 1."""
CLASS_OF_CUE = {769: 1, 770: 2, 771: 3, 772: 4, 783: HIDDEN}
REJECTED_TRIAL, NEW_RUN = 1023, 32766
MAT_HEADER_BYTES = 128
MAT_COMPRESSED = 15
IMAGERY_SAMPLES = 1000
# Runs are 100 missing samples apart. A saturated amplifier holds its value far more briefly.
SHORTEST_GAP_SAMPLES = 90
LABELS_ARCHIVE = "true_labels.zip"
CHANNELS = tuple(
    "Fz FC3 FC1 FCz FC2 FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CP1 CPz CP2 CP4 P1 Pz P2 POz".split()
)


class CuedTrial(NamedTuple):
    cue: int
    """A sample."""
    kind: int
    has_artefact: bool


class Block(NamedTuple):
    """A run or a session: its EEG in microvolts, gaps included, and its trials."""

    signal: np.ndarray
    trials: list[CuedTrial]


class GrazDataset(PublicDataset):
    licence = "CC BY-ND 4.0"
    mne_setting = "MNE_DATASETS_BNCI_PATH"
    labels_url: str
    classes: tuple[str, ...]
    cue_delay: int
    """Samples from the start of a trial to its cue."""
    days_of_part: dict[str, tuple[str, ...]]
    """The days in a person's training (T) and evaluation (E) MAT file."""
    has_runs: bool
    """Whether a recording is a run. If not, it is a whole session."""
    gdf_stem: str
    """The pattern of the name of a session's GDF file, and of its labels, without the suffix."""

    def sources(self) -> list[Source]:
        files, sources = self.files(), []
        for person in self.outline.people:
            for part, days in self.days_of_part.items():
                if mat := _first(files, f"{person}{part}.mat"):
                    sources.append(Source(mat[0].name, person, mat, (("days", " ".join(days)),)))
                    continue
                for day in days:
                    stem = self.gdf_stem.format(person=person, day=day, part=part)
                    if gdf := _first(files, f"{stem}.gdf"):
                        labels = _first(files, f"{stem}.mat", labels=True) if part == "E" else ()
                        sources.append(Source(gdf[0].name, person, gdf + labels, (("days", day),)))
        return sources

    def downloads(self, people: Sequence[str]) -> list[Download]:
        files = self.files()
        mean_bytes = self.n_bytes // (len(self.outline.people) * len(self.days_of_part))
        missing, lacks_labels = [], False
        for person in people:
            for part, days in self.days_of_part.items():
                name = f"{person}{part}.mat"
                stems = [self.gdf_stem.format(person=person, day=day, part=part) for day in days]
                if _first(files, name):
                    continue
                if not all(f"{stem}.gdf" in files for stem in stems):
                    missing.append(self._download(f"{self.url}/{name}", name, mean_bytes))
                elif part == "E":
                    lacks_labels |= not all(_first(files, f"{s}.mat", labels=True) for s in stems)
        if lacks_labels:
            missing.append(self._download(self.labels_url, LABELS_ARCHIVE, 10_000))
        return missing

    def _download(self, url: str, name: str, n_bytes: int) -> Download:
        root = self.download_folder()
        # A file of this name that is of no use, as labels named like a signal, must stay.
        folder = root / "bnci" if (root / name).exists() else root
        return Download(url, folder / name, n_bytes, mirror_path=f"{self.name}/{name}")

    def read(self, source: Source) -> Iterator[Recording]:
        path, *labels = source.files
        n_channels, days = len(self.outline.channels), dict(source.details)["days"].split()
        if path.suffix == ".mat":
            blocks = _read_mat(path, n_channels, self.cue_delay)
        else:
            blocks = _read_gdf(path, labels, n_channels, by_run=self.has_runs)
        blocks = [block for block in blocks if block.trials]  # the others calibrate the eyes
        kinds = {trial.kind for block in blocks for trial in block.trials}
        has_its_days = bool(blocks) if self.has_runs else len(blocks) == len(days)
        if not has_its_days or not kinds <= set(range(len(self.classes) + 1)):
            raise InputError(
                f"{path} does not hold the {count(len(days), 'session')} of {len(self.classes)} "
                f"classes that the published file has. Delete it, and download it again."
            )
        for index, block in enumerate(blocks):
            day, run = (days[0], str(index + 1)) if self.has_runs else (days[index], "1")
            yield self._recording(source, day, run, block)

    def _recording(self, source: Source, day: str, run: str, block: Block) -> Recording:
        stretches = _between_gaps(block.signal)
        if not self.has_runs:  # a session begins with minutes of eye calibration
            begin = block.trials[0].cue - self.cue_delay
            stretches = [(max(start, begin), stop) for start, stop in stretches if stop > begin]
        name = f"{source.person}/day-{day}/run-{run}"
        if not stretches:
            raise InputError(f"{name} of {self.name} is flat. Delete its file, and download it.")
        first, last = stretches[0][0], stretches[-1][1]
        whole = [
            trial
            for trial in block.trials
            if any(start <= trial.cue <= stop - IMAGERY_SAMPLES for start, stop in stretches)
        ]
        notes = []
        if n_cut := len(block.trials) - len(whole):
            notes.append(f"left out {count(n_cut, 'trial')} cut short by a gap or the end")
        if n_marked := sum(trial.has_artefact for trial in whole):
            notes.append(f"kept {count(n_marked, 'trial')} that the publisher marks as artefacts")
        if any(trial.kind == HIDDEN for trial in whole):
            notes.append(f"its cues are left out, as their classes are in {self.labels_url}")

        def seconds(sample: int) -> float:
            return (sample - first) / SFREQ

        segments = tuple((seconds(start), seconds(stop)) for start, stop in stretches)
        return self.recording(
            source,
            block.signal[:, first:last],
            name=name,
            day=day,
            run=run,
            state="IMA",
            segments=segments if len(segments) > 1 else (),
            events=tuple(
                Event(seconds(cue), seconds(cue + IMAGERY_SAMPLES), self.classes[kind - 1])
                for cue, kind, _ in whole
                if kind != HIDDEN
            ),
            notes=tuple(notes),
        )


class BciIv2a(GrazDataset):
    name = "bci-iv-2a"
    title = "BCI Competition IV 2a (BNCI 001-2014)"
    credit = (
        "Brunner, Leeb, Müller-Putz, Schlögl and Pfurtscheller 2008, Graz data set A; "
        "Tangermann et al. 2012, doi:10.3389/fnins.2012.00055"
    )
    n_bytes = 780_000_000
    url = "https://lampx.tugraz.at/~bci/database/001-2014"
    labels_url = "https://www.bbci.de/competition/iv/results/ds2a/true_labels.zip"
    file_names = re.compile(r"A0\d[TE]\.(mat|gdf)")
    mne_subfolders = (
        "MNE-bnci-data/~bci/database/001-2014",
        "MNE-bnci-data/database/data-sets/001-2014",
    )
    classes = ("left_hand", "right_hand", "feet", "tongue")
    cue_delay = 500
    days_of_part = {"T": ("1",), "E": ("2",)}
    has_runs = True
    gdf_stem = "{person}{part}"
    outline = Outline(
        people=tuple(f"A{number:02d}" for number in range(1, 10)),
        channels=CHANNELS,
        sfreq=SFREQ,
        runs=tuple(Run(day, run, "IMA", 387, imagery=True) for day in "12" for run in "123456"),
    )


class BciIv2b(GrazDataset):
    name = "bci-iv-2b"
    title = "BCI Competition IV 2b (BNCI 004-2014)"
    credit = (
        "Leeb et al. 2007, doi:10.1109/TNSRE.2007.906956; "
        "Tangermann et al. 2012, doi:10.3389/fnins.2012.00055"
    )
    n_bytes = 478_000_000
    url = "https://lampx.tugraz.at/~bci/database/004-2014"
    labels_url = "https://www.bbci.de/competition/iv/results/ds2b/true_labels.zip"
    file_names = re.compile(r"B0\d(0\d)?[TE]\.(mat|gdf)")
    mne_subfolders = (
        "MNE-bnci-data/~bci/database/004-2014",
        "MNE-bnci-data/database/data-sets/004-2014",
    )
    classes = ("left_hand", "right_hand")
    cue_delay = 750
    days_of_part = {"T": ("1", "2", "3"), "E": ("4", "5")}
    has_runs = False
    gdf_stem = "{person}0{day}{part}"
    remark = "C3, Cz and C4 are bipolar, and placed differently for each person"
    outline = Outline(
        people=tuple(f"B{number:02d}" for number in range(1, 10)),
        channels=("C3", "Cz", "C4"),
        sfreq=SFREQ,
        runs=tuple(Run(day, "1", "IMA", 1500, imagery=True) for day in "12345"),
    )


def _first(files: Files, name: str, *, labels: bool = False) -> tuple[Path, ...]:
    """Return the preferred signal file, or label file, of this name, if there is one."""
    return tuple(path for path in files.get(name, []) if _holds_labels(path) == labels)[:1]


def _between_gaps(signal: np.ndarray) -> list[tuple[int, int]]:
    """Return the stretches of real samples. Missing ones are NaN, or in GDF the lowest value."""
    is_real = np.isfinite(signal).all(axis=0)
    for start, stop in true_runs((signal[:, 1:] == signal[:, :-1]).all(axis=0)):
        if stop + 1 - start >= SHORTEST_GAP_SAMPLES:
            is_real[start : stop + 1] = False
    return [(start, stop) for start, stop in true_runs(is_real).tolist()]


def _holds_labels(path: Path) -> bool:
    """Tell whether a MAT file is the competition's labels, which are named like the signals."""
    with path.open("rb") as file:
        start = file.read(1024)[MAT_HEADER_BYTES:]
    if start[:1] == bytes([MAT_COMPRESSED]):
        try:
            start = zlib.decompressobj().decompress(start[8:], 256)
        except zlib.error:
            return False  # reading it will say that it is damaged
    return b"classlabel" in start[:256]


def _read_mat(path: Path, n_channels: int, cue_delay: int) -> list[Block]:
    """Return a block for each struct of a file. Those of the eye calibration have no trials."""
    from scipy.io import loadmat

    blocks, variables = [], loadmat(path, squeeze_me=True, struct_as_record=False)
    for struct in np.atleast_1d(variables.get("data", [None])):
        if not all(hasattr(struct, field) for field in ("X", "trial", "y", "fs")):
            raise InputError(
                f"{path} is not a recording of the BNCI release: it has no `data` with X, trial, "
                f"y and fs. Delete it, and download it again."
            )
        _require_shape(path, struct.X.shape[-1], float(struct.fs), n_channels)
        starts, kinds = np.atleast_1d(struct.trial), np.atleast_1d(struct.y)
        marked = set(np.flatnonzero(getattr(struct, "artifacts", [])))
        trials = [
            # MATLAB counts from 1.
            CuedTrial(int(start) - 1 + cue_delay, int(kind), index in marked)
            for index, (start, kind) in enumerate(zip(starts, kinds, strict=True))
        ]
        blocks.append(Block(struct.X.T[:n_channels].astype(float), trials))
    return blocks


def _read_gdf(path: Path, labels: Sequence[Path], n_channels: int, *, by_run: bool) -> list[Block]:
    """Return a session, whole or by run. `labels` holds the file of its hidden classes, if any."""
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
                CuedTrial(int(cue - start), kinds[index], index in marked)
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
