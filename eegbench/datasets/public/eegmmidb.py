"""PhysioNet's EEG Motor Movement/Imagery data set: 109 people, 14 runs in one sitting."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from eegbench.datasets.base import Outline, Run
from eegbench.datasets.download import Download
from eegbench.datasets.public.base import DIFFERS_FROM_PUBLISHED, PublicDataset, shipped_with_mne
from eegbench.errors import InputError
from eegbench.formats.edf_header import require_whole_edf
from eegbench.io.files import file_hash
from eegbench.recording import Event, Recording, RecordingInfo, Source

CHANNELS = tuple(
    """FC5 FC3 FC1 FCz FC2 FC4 FC6 C5 C3 C1 Cz C2 C4 C6 CP5 CP3 CP1 CPz CP2 CP4 CP6 Fp1 Fpz Fp2
    AF7 AF3 AFz AF4 AF8 F7 F5 F3 F1 Fz F2 F4 F6 F8 FT7 FT8 T7 T8 T9 T10 TP7 TP8 P7 P5 P3 P1 Pz
    P2 P4 P6 P8 PO7 PO3 POz PO4 PO8 O1 Oz O2 Iz""".split()
)
PEOPLE = tuple(f"S{number:03d}" for number in range(1, 110))
SFREQ = 160.0
REST_STATES = ("EO", "EC")
STATE_OF_RUN = {1: "EO", 2: "EC"} | {run: "PHY" if run % 2 else "IMA" for run in range(3, 15)}
# T1 and T2 change meaning from run to run. In a rest run they are strays, and are dropped.
CUES_OF_RUN = {
    run: dict(zip(("T1", "T2"), labels, strict=True))
    for runs, labels in [
        ((3, 7, 11), ("left_hand_moved", "right_hand_moved")),
        ((4, 8, 12), ("left_hand", "right_hand")),
        ((5, 9, 13), ("both_hands_moved", "both_feet_moved")),
        ((6, 10, 14), ("both_hands", "both_feet")),
    ]
    for run in runs
}
# The left or right fist, moved and imagined, twice each.
RUNS = ("3", "4", "7", "8")
BYTES_PER_RUN = 2_580_000


class Eegmmidb(PublicDataset):
    name = "eegmmidb"
    title = "PhysioNet EEG Motor Movement/Imagery"
    credit = (
        "Schalk et al. 2004, IEEE TBME 51(6):1034; Goldberger et al. 2000, "
        "Circulation 101(23):e215; doi:10.13026/C28G6P"
    )
    licence = "ODC-By 1.0"
    n_bytes = 3_600_000_000
    url = "https://physionet.org/files/eegmmidb/1.0.0"
    file_names = re.compile(r"S\d{3}R\d{2}\.edf")
    mne_setting = "MNE_DATASETS_EEGBCI_PATH"
    mne_subfolders = ("MNE-eegbci-data",)
    outline = Outline(
        people=PEOPLE,
        channels=CHANNELS,
        sfreq=SFREQ,
        runs=tuple(
            Run("1", str(run), state, 60 if run <= 2 else 123, imagery=run in (4, 8, 12))
            for run, state in STATE_OF_RUN.items()
        ),
        rest_states=REST_STATES,
    )

    def sources(self) -> list[Source]:
        files = self.files()
        return [
            Source(f"{person}/{name}", person, (files[name][0],), (("run", str(run)),))
            for person in PEOPLE
            for run, name in _files_of(person).items()
            if name in files
        ]

    def downloads(self, people: Sequence[str]) -> list[Download]:
        files, folder = self.files(), self.download_folder()
        mean_bytes = self.n_bytes // (len(PEOPLE) * len(STATE_OF_RUN))
        missing = [
            f"{person}/{name}"
            for person in people
            for name in _files_of(person).values()
            if name not in files
        ]
        return [
            Download(f"{self.url}/{name}", folder / name, mean_bytes, f"sha256:{checksums()[name]}")
            for name in missing
        ]

    def read(self, source: Source) -> Iterator[Recording]:
        import mne

        path, run = source.files[0], int(dict(source.details)["run"])
        require_whole_edf(path)
        raw = mne.io.read_raw_edf(path, preload=True, verbose="error")
        labels, marks = [name.strip(".").upper() for name in raw.ch_names], raw.annotations
        if labels != [name.upper() for name in CHANNELS] or not len(marks):
            raise InputError(
                f"{path} lacks the 64 channels or the annotations of eegmmidb. "
                f"Replace it with {self.url}/{source.name}."
            )
        sfreq = float(raw.info["sfreq"])
        # Runs end in zeros whose length differs between people, and so would name them.
        annotated = round(float(np.max(marks.onset + marks.duration)) * sfreq)
        signal = raw.get_data(units="uV")[:, :annotated]
        notes = []
        if sfreq != SFREQ:
            notes.append(f"recorded at {sfreq:g} Hz, not {SFREQ:g} Hz; resampled")
        if file_hash(path) != checksums()[source.name]:
            notes.append(DIFFERS_FROM_PUBLISHED)
        cues = CUES_OF_RUN.get(run, {})
        info = RecordingInfo(
            name=source.name,
            person=source.person,
            day="1",
            run=str(run),
            state=STATE_OF_RUN[run],
            channels=CHANNELS,
            sfreq=sfreq,
            n_samples=signal.shape[1],
            events=tuple(
                Event(float(onset), float(onset + length), cues[code])
                for onset, length, code in zip(
                    marks.onset, marks.duration, marks.description, strict=True
                )
                if code in cues
            ),
            rest_states=REST_STATES,
            notes=tuple(notes),
        )
        yield Recording(info, signal)


def _files_of(person: str) -> dict[int, str]:
    return {run: f"{person}R{run:02d}.edf" for run in STATE_OF_RUN}


@cache
def checksums() -> dict[str, str]:
    """PhysioNet's SHA-256 sums, from the copy that MNE ships."""
    return dict(map(str.split, shipped_with_mne("data/eegbci_checksums.txt").splitlines()))


class Eegmmidb16(Eegmmidb):
    """Its files lie in eegmmidb's folder, on disk and on a mirror, so none is fetched twice."""

    name = "eegmmidb-16"
    title = "An excerpt of eegmmidb for a first try: 16 people, runs 3, 4, 7 and 8"
    outline = replace(
        Eegmmidb.outline,
        people=PEOPLE[:16],
        runs=tuple(own for own in Eegmmidb.outline.runs if own.run in RUNS),
        rest_states=(),
    )
    n_bytes = len(outline.people) * len(RUNS) * BYTES_PER_RUN
    file_names = re.compile(rf"({'|'.join(outline.people)})R0({'|'.join(RUNS)})\.edf")

    def __init__(self, root: Path) -> None:
        self.whole = Eegmmidb(root.with_name(Eegmmidb.name))
        super().__init__(self.whole.root)

    def sources(self) -> list[Source]:
        return [own for own in self.whole.sources() if self._holds(own.files[0])]

    def downloads(self, people: Sequence[str]) -> list[Download]:
        missing = (own for own in self.whole.downloads(people) if self._holds(own.path))
        return [replace(own, n_bytes=BYTES_PER_RUN) for own in missing]

    def fetch(self, wanted: Download) -> None:
        self.whole.fetch(wanted)

    def _holds(self, path: Path) -> bool:
        return bool(self.file_names.fullmatch(path.name))
