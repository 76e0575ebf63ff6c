"""Data sets 2a and 2b of BCI Competition IV: 9 people imagine movements. Both are from Graz."""

import re
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from eegbench.datasets.base import Outline, Run
from eegbench.datasets.download import Download
from eegbench.datasets.public.base import Files, PublicDataset
from eegbench.datasets.public.bci_iv_files import (
    HIDDEN,
    SFREQ,
    Block,
    holds_labels,
    read_gdf,
    read_mat,
)
from eegbench.errors import InputError
from eegbench.io.console import count
from eegbench.recording import Event, Recording, RecordingInfo, Source

IMAGERY_SAMPLES = 1000
# Runs are 100 missing samples apart. A saturated amplifier holds its value far more briefly.
SHORTEST_GAP_SAMPLES = 90
LABELS_ARCHIVE = "true_labels.zip"
CHANNELS = tuple(
    "Fz FC3 FC1 FCz FC2 FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CP1 CPz CP2 CP4 P1 Pz P2 POz".split()
)


class GrazDataset(PublicDataset):
    licence = "CC BY-ND 4.0"
    mne_setting = "MNE_DATASETS_BNCI_PATH"
    url: str
    labels_url: str
    classes: tuple[str, ...]
    cue_delay: int
    """Samples from the start of a trial to its cue."""
    days_of_part: dict[str, tuple[str, ...]]
    """The days in a person's training (T) and evaluation (E) MAT file."""
    has_runs: bool
    """Whether a recording is a run. If not, it is a whole session."""

    @abstractmethod
    def gdf_stem(self, person: str, day: str, part: str) -> str:
        """The name of a session's GDF file, and of its labels, without the suffix."""

    def sources(self) -> list[Source]:
        files, sources = self.files(), []
        for person in self.outline.people:
            for part, days in self.days_of_part.items():
                if mat := _first(files, f"{person}{part}.mat"):
                    sources.append(Source(mat[0].name, person, mat, (("days", " ".join(days)),)))
                    continue
                for day in days:
                    stem = self.gdf_stem(person, day, part)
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
                stems = [self.gdf_stem(person, day, part) for day in days]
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
            blocks = read_mat(path, n_channels, self.cue_delay)
        else:
            blocks = read_gdf(path, labels, n_channels, by_run=self.has_runs)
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
            yield self._recording(source.person, day, run, block)

    def _recording(self, person: str, day: str, run: str, block: Block) -> Recording:
        stretches = _between_gaps(block.signal)
        if not self.has_runs:  # a session begins with minutes of eye calibration
            begin = block.trials[0].cue - self.cue_delay
            stretches = [(max(start, begin), stop) for start, stop in stretches if stop > begin]
        name = f"{person}/day-{day}/run-{run}"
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
        info = RecordingInfo(
            name=name,
            person=person,
            day=day,
            run=run,
            state="IMA",
            channels=self.outline.channels,
            sfreq=SFREQ,
            n_samples=last - first,
            segments=segments if len(segments) > 1 else (),
            events=tuple(
                Event(seconds(cue), seconds(cue + IMAGERY_SAMPLES), self.classes[kind - 1])
                for cue, kind, _ in whole
                if kind != HIDDEN
            ),
            notes=tuple(notes),
        )
        return Recording(info, block.signal[:, first:last])


def _first(files: Files, name: str, *, labels: bool = False) -> tuple[Path, ...]:
    """The preferred signal file, or label file, of this name, if there is one."""
    return tuple(path for path in files.get(name, []) if holds_labels(path) == labels)[:1]


def _between_gaps(signal: np.ndarray) -> list[tuple[int, int]]:
    """The stretches of real samples. Missing ones are NaN, or in GDF the lowest value there is."""
    is_real = np.isfinite(signal).all(axis=0)
    for start, stop in _true_stretches((signal[:, 1:] == signal[:, :-1]).all(axis=0)):
        if stop + 1 - start >= SHORTEST_GAP_SAMPLES:
            is_real[start : stop + 1] = False
    return _true_stretches(is_real)


def _true_stretches(mask: np.ndarray) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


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
    outline = Outline(
        people=tuple(f"A{number:02d}" for number in range(1, 10)),
        channels=CHANNELS,
        sfreq=SFREQ,
        runs=tuple(Run(day, run, "IMA", 387, imagery=True) for day in "12" for run in "123456"),
    )

    def gdf_stem(self, person: str, day: str, part: str) -> str:
        return f"{person}{part}"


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
    outline = Outline(
        people=tuple(f"B{number:02d}" for number in range(1, 10)),
        channels=("C3", "Cz", "C4"),
        sfreq=SFREQ,
        runs=tuple(Run(day, "1", "IMA", 1500, imagery=True) for day in "12345"),
    )

    def remarks(self) -> list[str]:
        return [f"{self.name}: C3, Cz and C4 are bipolar, and placed differently for each person"]

    def gdf_stem(self, person: str, day: str, part: str) -> str:
        return f"{person}0{day}{part}"
