"""NeuroTechX's visual cueing experiment: 67 people under a Muse, most of them in two runs."""

import re
from collections.abc import Iterator

from eegbench.datasets.base import Outline, Run
from eegbench.datasets.public.base import (
    ONE_SITTING,
    RAW_FILES,
    RepositoryDataset,
    file_list,
    person_of,
    read_channels,
)
from eegbench.formats.contents import to_recording
from eegbench.groups import grouped
from eegbench.recording import Recording, Source

NAME = "muse-cueing"
COMMIT = "5ee39e4f91080937ead13c208a65089cbb13b7f6"
CHANNELS = ("TP9", "AF7", "AF8", "TP10")
SFREQ = 256.0
STATE = "cueing"


def _start_of(file_name: str) -> str:
    """As `2018-11-20-16.42.02`."""
    return file_name.removesuffix(".csv").rpartition("_")[2]


# In time order, as one person's session2 came first. The list lacks the third files of subject104
# and subject302, which may be of other people.
FILES_OF_PERSON = {
    person: sorted(names, key=_start_of)
    for person, names in grouped(file_list(NAME), person_of).items()
}


class MuseCueing(RepositoryDataset):
    name = NAME
    title = "NeuroTechX visual cueing, with a Muse"
    credit = "NeuroTechX, EEG-Notebooks; github.com/NeuroTechX/eeg-notebooks_v0.1"
    licence = "BSD-3-Clause"
    n_bytes = 410_000_000
    url = f"{RAW_FILES}/NeuroTechX/eeg-notebooks_v0.1/{COMMIT}/data/visual/cueing"
    file_names = re.compile(r"subject\d+_session\d_recording_[\d.-]+\.csv")
    outline = Outline(
        tuple(FILES_OF_PERSON), CHANNELS, SFREQ, tuple(Run("1", run, STATE, 239) for run in "12")
    )

    def traits(self) -> dict[str, dict[str, str]]:
        return {"date": {one: _start_of(own[0])[:10] for one, own in FILES_OF_PERSON.items()}}

    def remarks(self) -> list[str]:
        return [f"{self.name}: {ONE_SITTING}"]

    def sources(self) -> list[Source]:
        files = self.files()
        return [
            Source(name, person, (files[name][0],), (("run", str(run)),))
            for person, names in FILES_OF_PERSON.items()
            for run, name in enumerate(names, start=1)
            if name in files
        ]

    def read(self, source: Source) -> Iterator[Recording]:
        contents = read_channels(source.files[0], CHANNELS, SFREQ)
        contents.notes += self.notes_on_changes(source.files)
        run = dict(source.details)["run"]
        yield to_recording(contents, source.name, source.person, run=run, state=STATE)
