"""PhysioNet's EEG During Mental Arithmetic Tasks: 36 people at rest, and then subtracting."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

from eegbench.datasets.base import Outline, Run
from eegbench.datasets.download import Download
from eegbench.datasets.public.base import ONE_SITTING, PublicDataset, PublishedFile
from eegbench.errors import InputError
from eegbench.formats.contents import to_recording
from eegbench.recording import Recording, Source

CHANNELS = tuple("Fp1 Fp2 F3 F4 F7 F8 T7 T8 C3 C4 P7 P8 P3 P4 O1 O2 Fz Cz Pz".split())
PEOPLE = tuple(f"Subject{number:02d}" for number in range(36))
RUNS = (Run("1", "1", "rest", 180), Run("1", "2", "arithmetic", 60))
BYTES_PER_SECOND = 21_400
# Two different lists have been published as version 1.0.0, so the host's own is used.
SUMS = "SHA256SUMS.txt"


class Eegmat(PublicDataset):
    name = "eegmat"
    title = "PhysioNet EEG During Mental Arithmetic Tasks"
    credit = (
        "Zyma et al. 2019, Data 4(1):14; Goldberger et al. 2000, Circulation 101(23):e215; "
        "doi:10.13026/C2JQ1P"
    )
    licence = "ODC-By 1.0"
    n_bytes = 184_000_000
    url = "https://physionet.org/files/eegmat/1.0.0"
    file_names = re.compile(r"Subject\d\d_[12]\.edf|subject-info\.csv|SHA256SUMS\.txt")
    people_table = "subject-info.csv"
    remark = f"{ONE_SITTING}; its authors filtered the EEG and cleaned it with ICA"
    outline = Outline(PEOPLE, CHANNELS, 500.0, RUNS, rest_states=("rest",))

    def traits(self) -> dict[str, dict[str, str]]:
        columns = super().traits().items()
        return {"sex" if name == "Gender" else name.lower(): column for name, column in columns}

    def sources(self) -> list[Source]:
        files = self.files()
        return [
            Source(name, person, (files[name][0],), (("run", run.run), ("state", run.state)))
            for person in PEOPLE
            for run in RUNS
            if (name := f"{person}_{run.run}.edf") in files
        ]

    def published(self) -> Iterator[PublishedFile]:
        yield PublishedFile(self.people_table, "", 1_200, needs=(SUMS,))
        for person, run in product(PEOPLE, RUNS):
            n_bytes = int(run.seconds * BYTES_PER_SECOND)
            yield PublishedFile(f"{person}_{run.run}.edf", person, n_bytes, needs=(SUMS,))

    def downloads(self, people: Sequence[str]) -> list[Download]:
        """Put the list of checksums first. `fetch` fills them in from it."""
        missing, sums = super().downloads(people), self.download_folder() / SUMS
        if missing and not sums.is_file():
            missing.insert(0, Download(f"{self.url}/{SUMS}", sums, 6_000))
        return missing

    def fetch(self, wanted: Download) -> None:
        if wanted.path.name != SUMS:
            sums = wanted.path.with_name(SUMS)
            line = rf"^([0-9a-f]{{64}}) +{re.escape(wanted.path.name)}\r?$".encode()
            if not (found := re.search(line, sums.read_bytes(), re.MULTILINE)):
                raise InputError(
                    f"{sums} gives no checksum for {wanted.path.name}. Delete the list to "
                    f"download it again, or fetch the file by hand and save it as {wanted.path}."
                )
            wanted = replace(wanted, checksum=f"sha256:{found[1].decode()}")
        super().fetch(wanted)

    def read(self, source: Source) -> Iterator[Recording]:
        contents = self.read_channels(source.files[0])
        yield to_recording(contents, source.name, source.person, **dict(source.details))
