"""PhysioNet's EEG Motor Movement/Imagery data set: 109 people, 14 runs in one sitting."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path

from eegbench.datasets.base import Outline, Run
from eegbench.datasets.public.base import (
    DIFFERS_FROM_PUBLISHED,
    PublicDataset,
    PublishedFile,
    shipped_with_mne,
)
from eegbench.errors import InputError
from eegbench.formats import read_file
from eegbench.io.cache import cached_file_hash
from eegbench.recording import Recording, Source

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
EXCERPT_RUNS = ("3", "4", "7", "8")  # the left or right fist, moved and imagined, twice each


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
        on_disk = ((file, files[file.name][0]) for file in self.published() if file.name in files)
        return [
            Source(file.place, file.person, (path,), (("run", str(run_of(path.name))),))
            for file, path in on_disk
        ]

    def published(self) -> Iterator[PublishedFile]:
        mean_bytes = self.n_bytes // (len(self.outline.people) * len(self.outline.runs))
        for person, run in product(self.outline.people, self.outline.runs):
            place = f"{person}/{person}R{run.run:0>2}.edf"
            yield PublishedFile(place, person, mean_bytes, f"sha256:{checksums()[place]}")

    def read(self, source: Source) -> Iterator[Recording]:
        path, run = source.files[0], run_of(source.files[0].name)
        contents = read_file(path)
        marks, sfreq = contents.events, contents.sfreq
        if contents.channels != CHANNELS or not marks:
            raise InputError(
                f"{path} lacks the 64 channels or the annotations of eegmmidb. "
                f"Replace it with {self.url}/{source.name}."
            )
        # Runs end in zeros whose length differs between people, and so would name them.
        annotated = round(max(mark.stop for mark in marks) * sfreq)
        signal = contents.signal[:, :annotated]
        notes = []
        if sfreq != SFREQ:
            notes.append(f"recorded at {sfreq:g} Hz, not {SFREQ:g} Hz; resampled")
        if cached_file_hash(path) != checksums()[source.name]:
            notes.append(DIFFERS_FROM_PUBLISHED)
        cues = CUES_OF_RUN.get(run, {})
        events = tuple(cue._replace(label=cues[cue.label]) for cue in marks if cue.label in cues)
        facts = {"state": STATE_OF_RUN[run], "rest_states": REST_STATES, "events": events}
        yield self.recording(source, signal, sfreq=sfreq, notes=tuple(notes), **facts)


class Eegmmidb16(Eegmmidb):
    """Its files lie in eegmmidb's folder, on disk and on a mirror, so none is fetched twice."""

    name = "eegmmidb-16"
    title = "An excerpt of eegmmidb for a first try: 16 people, runs 3, 4, 7 and 8"
    n_bytes = 165_120_000
    shares_files_with = Eegmmidb.name
    outline = replace(
        Eegmmidb.outline,
        people=PEOPLE[:16],
        runs=tuple(run for run in Eegmmidb.outline.runs if run.run in EXCERPT_RUNS),
        rest_states=(),
    )

    def __init__(self, root: Path) -> None:
        super().__init__(root.with_name(self.shares_files_with))


def run_of(file_name: str) -> int:
    """Return 4 for `S001R04.edf`."""
    return int(file_name[5:7])


@cache
def checksums() -> dict[str, str]:
    """Return PhysioNet's SHA-256 sums, from the copy that MNE ships."""
    return dict(map(str.split, shipped_with_mne("data/eegbci_checksums.txt").splitlines()))
