"""PhysioNet's EEG During Mental Arithmetic Tasks: 36 people at rest, and then subtracting."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from eegbench.datasets.base import Outline, Run
from eegbench.datasets.download import Download
from eegbench.datasets.people import read_columns
from eegbench.datasets.public.base import ONE_SITTING, PublicDataset, read_channels
from eegbench.errors import InputError
from eegbench.formats.contents import to_recording
from eegbench.formats.edf_header import require_whole_edf
from eegbench.recording import Recording, Source

CHANNELS = tuple("Fp1 Fp2 F3 F4 F7 F8 T7 T8 C3 C4 P7 P8 P3 P4 O1 O2 Fz Cz Pz".split())
PEOPLE = tuple(f"Subject{number:02d}" for number in range(36))
SFREQ = 500.0
RUNS = (Run("1", "1", "rest", 180), Run("1", "2", "arithmetic", 60))
BYTES_PER_SECOND = 21_400
TABLE = "subject-info.csv"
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
    outline = Outline(PEOPLE, CHANNELS, SFREQ, RUNS, rest_states=("rest",))

    def traits(self) -> dict[str, dict[str, str]]:
        paths = self.files().get(TABLE)
        columns = read_columns(paths[0]) if paths else {}
        return {"sex" if name == "Gender" else name.lower(): own for name, own in columns.items()}

    def remarks(self) -> list[str]:
        cleaned = "its authors filtered the EEG and cleaned it with ICA"
        return [f"{self.name}: {ONE_SITTING}; {cleaned}"]

    def sources(self) -> list[Source]:
        files = self.files()
        return [
            Source(name, person, (files[name][0],), (("run", run.run), ("state", run.state)))
            for person in PEOPLE
            for run in RUNS
            if (name := f"{person}_{run.run}.edf") in files
        ]

    def downloads(self, people: Sequence[str]) -> list[Download]:
        """The checksums are in a list that comes first, so `fetch` fills them in."""
        files, folder = self.files(), self.download_folder()
        sizes = {TABLE: 1_200} | {
            f"{person}_{run.run}.edf": int(run.seconds * BYTES_PER_SECOND)
            for person in people
            for run in RUNS
        }
        missing = [
            Download(f"{self.url}/{name}", folder / name, n_bytes, needs=(folder / SUMS,))
            for name, n_bytes in sizes.items()
            if name not in files
        ]
        if missing and not (folder / SUMS).is_file():
            missing.insert(0, Download(f"{self.url}/{SUMS}", folder / SUMS, 6_000))
        return missing

    def fetch(self, wanted: Download) -> None:
        if wanted.path.name != SUMS:
            sums = wanted.path.with_name(SUMS)
            line = rf"^([0-9a-f]{{64}}) +{re.escape(wanted.path.name)}$"
            if not (found := re.search(line, sums.read_text(errors="replace"), re.MULTILINE)):
                raise InputError(
                    f"{sums} gives no checksum for {wanted.path.name}. Delete the list to "
                    f"download it again, or fetch the file by hand and save it as {wanted.path}."
                )
            wanted = replace(wanted, checksum=f"sha256:{found[1]}")
        super().fetch(wanted)

    def read(self, source: Source) -> Iterator[Recording]:
        require_whole_edf(source.files[0])
        contents = read_channels(source.files[0], CHANNELS, SFREQ)
        yield to_recording(contents, source.name, source.person, **dict(source.details))
