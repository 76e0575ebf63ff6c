"""Two data sets of the Muse headband, each from one commit of its authors' repository."""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from eegbench.datasets.base import Outline, Run
from eegbench.datasets.public.base import ONE_SITTING, PublicDataset, PublishedFile
from eegbench.errors import InputError
from eegbench.formats.contents import Contents, to_recording
from eegbench.groups import grouped
from eegbench.recording import Recording, Source

CHANNELS = ("TP9", "AF7", "AF8", "TP10")  # in Muse's order; muse-sequence's files name none
GITHUB = "https://raw.githubusercontent.com"


@cache
def file_list(dataset: str) -> dict[str, str]:
    """Return each used file's SHA-256 by its place, as `sha256sum` printed it at that commit."""
    lines = (Path(__file__).parent / "file_lists" / f"{dataset}.txt").read_text().splitlines()
    return {place: sha256 for sha256, place in map(str.split, lines)}


def person_of(place: str) -> str:
    """Return `subject7` for a file named `7_1.npz` or `subject7_1.csv`."""
    return "subject" + place.rpartition("/")[2].partition("_")[0].removeprefix("subject")


class MuseDataset(PublicDataset):
    def published(self) -> Iterator[PublishedFile]:
        mean_bytes = self.n_bytes // len(file_list(self.name))
        for place, sha256 in file_list(self.name).items():
            yield PublishedFile(place, person_of(place), mean_bytes, f"sha256:{sha256}")


class MuseCueing(MuseDataset):
    """67 people in a visual cueing experiment, most of them in two runs.

    The list lacks the third files of subject104 and subject302, which may be of other people.
    """

    name = "muse-cueing"
    title = "NeuroTechX visual cueing, with a Muse"
    credit = "NeuroTechX, EEG-Notebooks; github.com/NeuroTechX/eeg-notebooks_v0.1"
    licence = "BSD-3-Clause"
    n_bytes = 410_000_000
    commit = "5ee39e4f91080937ead13c208a65089cbb13b7f6"
    url = f"{GITHUB}/NeuroTechX/eeg-notebooks_v0.1/{commit}/data/visual/cueing"
    file_names = re.compile(r"subject\d+_session\d_recording_[\d.-]+\.csv")
    remark = ONE_SITTING
    outline = Outline(
        people=tuple(dict.fromkeys(map(person_of, file_list(name)))),
        channels=CHANNELS,
        sfreq=256.0,
        runs=tuple(Run("1", run, "cueing", 239) for run in "12"),
    )

    def traits(self) -> dict[str, dict[str, str]]:
        return {"date": {person: _start_of(runs[0])[:10] for person, runs in self._runs().items()}}

    def sources(self) -> list[Source]:
        files = self.files()
        return [
            Source(name, person, (files[name][0],), (("run", str(run)),))
            for person, names in self._runs().items()
            for run, name in enumerate(names, start=1)
            if name in files
        ]

    def read(self, source: Source) -> Iterator[Recording]:
        contents = self.read_channels(source.files[0])
        contents.notes += self.notes_on_changes(source.files, "sha256")
        run = dict(source.details)["run"]
        yield to_recording(contents, source.name, source.person, run=run, state="cueing")

    def _runs(self) -> dict[str, list[str]]:
        """Return each person's file names in time order, as one person's session2 came first."""
        by_person = grouped((file.name for file in self.published()), person_of)
        return {person: sorted(names, key=_start_of) for person, names in by_person.items()}


def _start_of(file_name: str) -> str:
    """Return the time in a file's name, as `2018-11-20-16.42.02`."""
    return file_name.removesuffix(".csv").rpartition("_")[2]


class MuseSequence(MuseDataset):
    """69 people in a memory task, in rounds of a few seconds. A session is a recording."""

    name = "muse-sequence"
    title = "Sequence learning, with a Muse"
    credit = "Papakostas, Tsiakas, Giannakopoulos and Makedon 2017, IEEE Big Data, 4423-4425"
    licence = "MIT"
    n_bytes = 910_000_000
    commit = "49ceca29403e5d83e7d8e1bde5029a9983120da0"
    url = f"{GITHUB}/MikeMpapa/EEG-Dataset--Sequence-Learning/{commit}"
    file_names = re.compile(r"\d+_\d_\d+\.npz")  # person, session and round
    remark = (
        "no result says anything of another day, as most people had one sitting; the further "
        "sessions of people 1, 2, 4 and 5 have no dates, and are runs"
    )
    people = tuple(f"subject{number}" for number in range(1, 70))
    outline = Outline(people, CHANNELS, 220.0, (Run("1", "1", "memory", 300),))

    def sources(self) -> list[Source]:
        files = self.files()
        on_disk = [file.name for file in self.published() if file.name in files]  # in time order
        return [
            Source(session, person_of(session), tuple(files[name][0] for name in rounds))
            for session, rounds in grouped(on_disk, lambda name: name.rpartition("_")[0]).items()
        ]

    def read(self, source: Source) -> Iterator[Recording]:
        rounds = [_read_round(path) for path in source.files]
        contents = Contents(
            channels=CHANNELS,
            labels=CHANNELS,
            sfreq=self.outline.sfreq,
            signal=np.hstack(rounds),
            left_out={},
            breaks=np.cumsum([signal.shape[1] for signal in rounds])[:-1].tolist(),
            notes=self.notes_on_changes(source.files, "sha256"),
        )
        run = source.name.partition("_")[2]
        yield to_recording(contents, source.name, source.person, run=run, state="memory")


def _read_round(path: Path) -> np.ndarray:
    """Return (channels, samples) in microvolts. The file holds the numbers as text."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            samples = arrays["raw"].astype(np.float32)
        if samples.shape[1:] != (len(CHANNELS),):
            raise ValueError(f"its EEG has the shape {samples.shape}")
    except (ValueError, KeyError, EOFError, BadZipFile) as error:
        raise InputError(f"{path} is damaged: {error}. Copy or download it again.") from None
    return samples.T
