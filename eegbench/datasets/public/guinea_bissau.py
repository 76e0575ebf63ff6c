"""97 people in Guinea-Bissau, with and without epilepsy, at rest under an Emotiv EPOC."""

import re
from collections.abc import Iterator, Sequence

from eegbench.datasets.base import Outline, Run
from eegbench.datasets.download import Download
from eegbench.datasets.public.base import ONE_SITTING, PublicDataset
from eegbench.formats.contents import to_recording
from eegbench.recording import Recording, Source

CHANNELS = tuple("AF3 AF4 F3 F4 F7 F8 FC5 FC6 O1 O2 P7 P8 T7 T8".split())
PEOPLE = tuple(f"subject{number}" for number in range(1, 98))
SFREQ = 128.0  # the files do not say
# The eyes open or close midway, at a time that the files do not mark.
STATE = "rest"
ARCHIVE, TABLE = "EEGs_Guinea-Bissau.zip", "metadata_guineabissau.csv"
TRAIT_OF_COLUMN = {"Group": "group", "Eyes.condition": "eyes"}


class GuineaBissau(PublicDataset):
    name = "guinea-bissau"
    title = "Emotiv EEG of people with epilepsy and controls in Guinea-Bissau"
    credit = "van Hees et al. 2018; doi:10.5281/zenodo.1252141"
    licence = "CC BY 4.0"
    n_bytes = 154_000_000
    url = "https://zenodo.org/records/1252141/files"
    file_names = re.compile(r"signal-\d+\.csv\.gz|metadata_guineabissau\.csv")
    people_table = TABLE
    remark = ONE_SITTING
    outline = Outline(PEOPLE, CHANNELS, SFREQ, (Run("1", "1", STATE, 310),), rest_states=(STATE,))

    def traits(self) -> dict[str, dict[str, str]]:
        columns = super().traits()
        return {
            trait: {f"subject{number}": value for number, value in columns[name].items()}
            for name, trait in TRAIT_OF_COLUMN.items()
            if name in columns
        }

    def sources(self) -> list[Source]:
        files = self.files()
        return [
            Source(name, person, (files[name][0],))
            for person in PEOPLE
            if (name := _file_of(person)) in files
        ]

    def downloads(self, people: Sequence[str]) -> list[Download]:
        """List the table, and the publisher's one archive of everybody."""
        files, folder = self.files(), self.download_folder()
        sizes = {} if TABLE in files else {TABLE: 7_000}
        if not (folder / ARCHIVE).is_file() and not files.keys() >= set(map(_file_of, people)):
            sizes[ARCHIVE] = self.n_bytes
        return [
            Download(f"{self.url}/{name}?download=1", folder / name, n_bytes)
            for name, n_bytes in sizes.items()
        ]

    def read(self, source: Source) -> Iterator[Recording]:
        contents = self.read_channels(source.files[0])
        yield to_recording(contents, source.name, source.person, state=STATE)


def _file_of(person: str) -> str:
    return f"signal-{person.removeprefix('subject')}.csv.gz"
