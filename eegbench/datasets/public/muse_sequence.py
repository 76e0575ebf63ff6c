"""Papakostas et al.'s sequence learning task: 69 people under a Muse, in rounds of seconds."""

import re
from collections.abc import Iterator
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from eegbench.datasets.base import Outline, Run
from eegbench.datasets.public.base import RAW_FILES, RepositoryDataset, file_list, person_of
from eegbench.errors import InputError
from eegbench.formats.contents import Contents, to_recording
from eegbench.groups import grouped
from eegbench.recording import Recording, Source

COMMIT = "49ceca29403e5d83e7d8e1bde5029a9983120da0"
CHANNELS = ("TP9", "AF7", "AF8", "TP10")  # Muse's order; the files name none
PEOPLE = tuple(f"subject{number}" for number in range(1, 70))
SFREQ = 220.0
STATE = "memory"


class MuseSequence(RepositoryDataset):
    name = "muse-sequence"
    title = "Sequence learning, with a Muse"
    credit = "Papakostas, Tsiakas, Giannakopoulos and Makedon 2017, IEEE Big Data, 4423-4425"
    licence = "MIT"
    n_bytes = 910_000_000
    url = f"{RAW_FILES}/MikeMpapa/EEG-Dataset--Sequence-Learning/{COMMIT}"
    file_names = re.compile(r"\d+_\d_\d+\.npz")  # person, session and round
    outline = Outline(PEOPLE, CHANNELS, SFREQ, (Run("1", "1", STATE, 300),))

    def remarks(self) -> list[str]:
        return [
            f"{self.name}: no result says anything of another day, as most people had one "
            f"sitting; the further sessions of people 1, 2, 4 and 5 have no dates, and are runs"
        ]

    def sources(self) -> list[Source]:
        """A session is a recording. The list has its rounds in order."""
        files = self.files()
        on_disk = [name for name in file_list(self.name) if name in files]
        return [
            Source(session, person_of(session), tuple(files[name][0] for name in rounds))
            for session, rounds in grouped(on_disk, lambda name: name.rpartition("_")[0]).items()
        ]

    def read(self, source: Source) -> Iterator[Recording]:
        rounds = [_read_round(path) for path in source.files]
        contents = Contents(
            channels=CHANNELS,
            labels=CHANNELS,
            sfreq=SFREQ,
            signal=np.hstack(rounds),
            left_out={},
            breaks=np.cumsum([own.shape[1] for own in rounds])[:-1].tolist(),
            notes=self.notes_on_changes(source.files),
        )
        run = source.name.partition("_")[2]
        yield to_recording(contents, source.name, source.person, run=run, state=STATE)


def _read_round(path: Path) -> np.ndarray:
    """(channels, samples) in microvolts. The file holds the numbers as text."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            samples = arrays["raw"].astype(np.float32)
        if samples.shape[1:] != (len(CHANNELS),):
            raise ValueError(f"its EEG has the shape {samples.shape}")
    except (ValueError, KeyError, EOFError, BadZipFile) as error:
        raise InputError(f"{path} is damaged: {error}. Copy or download it again.") from None
    return samples.T
