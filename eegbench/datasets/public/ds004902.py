"""OpenNeuro's ds004902: 71 people at rest, after normal sleep and after a night without any."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from eegbench.datasets.base import Outline, Run
from eegbench.datasets.download import Download
from eegbench.datasets.people import values_of
from eegbench.datasets.public.base import PublicDataset
from eegbench.errors import InputError
from eegbench.formats.eeglab import fullest_copy, read_eeglab
from eegbench.recording import Recording, Source

CHANNELS = tuple(
    """Fp1 AF3 AF7 Fz F1 F3 F5 F7 FC1 FC3 FC5 FT7 Cz C1 C3 C5 T7 CP1 CP3 CP5 TP7 TP9 Pz P1 P3 P5
    P7 PO3 PO7 Oz O1 Fpz Fp2 AF4 AF8 F2 F4 F6 F8 FC2 FC4 FC6 FT8 C2 C4 C6 T8 CPz CP2 CP4 CP6 TP8
    TP10 P2 P4 P6 P8 POz PO4 PO8 O2""".split()
)
PEOPLE = tuple(f"sub-{number:02d}" for number in range(1, 72))
PEOPLE_WITH_EYES_CLOSED = PEOPLE[:38]
SFREQ, SECONDS = 500.0, 300.0
TABLE = "participants.tsv"
# A session's number is its condition, not its place in time.
SESSION_OF_SLEEP = {"NS": "ses-1", "SD": "ses-2"}
SLEEPS_OF_ORDER = {"NS->SD": ("NS", "SD"), "SD->NS": ("SD", "NS")}
TASK_OF_EYES = {"EO": "eyesopen", "EC": "eyesclosed"}  # in time order
STATES = ("NS-EO", "NS-EC", "SD-EO", "SD-EC")
TRUNCATED_AS_PUBLISHED = {
    ("sub-01", "SD-EO"),
    ("sub-03", "SD-EC"),
    ("sub-28", "NS-EC"),
    ("sub-28", "SD-EO"),
    ("sub-44", "SD-EO"),
}


class Ds004902(PublicDataset):
    name = "ds004902"
    title = "OpenNeuro resting-state EEG for sleep deprivation"
    credit = (
        "Xiang, Fan, Bai, Lv and Lei 2024, Sci Data 11:427; doi:10.18112/openneuro.ds004902.v1.0.8"
    )
    licence = "CC0"
    n_bytes = 8_900_000_000
    url = "https://s3.amazonaws.com/openneuro.org/ds004902"
    file_names = re.compile(r"participants\.tsv|sub-\d\d_ses-\d_task-eyes\w+_eeg\.(set|fdt)")
    people_table = TABLE
    outline = Outline(
        people=PEOPLE,
        channels=CHANNELS,
        sfreq=SFREQ,
        runs=tuple(
            Run(str(day), str(run), f"{sleep}-{eyes}", SECONDS)
            for day, sleep in enumerate(SESSION_OF_SLEEP, start=1)
            for run, eyes in enumerate(TASK_OF_EYES, start=1)
        ),
        rest_states=STATES,
    )

    def sources(self) -> list[Source]:
        files, sources = self.files(), []
        orders = values_of(self.traits().get("SessionOrder", {}), PEOPLE)
        for person in PEOPLE:
            sleeps = SLEEPS_OF_ORDER.get(orders[person])
            for day, sleep in enumerate(sleeps or SESSION_OF_SLEEP, start=1):
                for run, eyes in enumerate(TASK_OF_EYES, start=1):
                    folder, name = _folder_and_name(person, sleep, eyes)
                    if name in files:
                        known_day, state = str(day) if sleeps else "", f"{sleep}-{eyes}"
                        details = (("day", known_day), ("run", str(run)), ("state", state))
                        paths = fullest_copy(files[name], "eeg.fdt")
                        sources.append(Source(f"{folder}/{name}", person, paths, details))
        return sources

    def downloads(self, people: Sequence[str]) -> list[Download]:
        files, root = self.files(), self.download_folder()

        def wanted(name: str, n_bytes: int, *needs: Path) -> Download:
            return Download(f"{self.url}/{name}", root / name, n_bytes, needs=needs)

        missing = [] if TABLE in files else [wanted(TABLE, 15_000)]
        for person in people:
            for sleep in SESSION_OF_SLEEP:
                for eyes in TASK_OF_EYES if person in PEOPLE_WITH_EYES_CLOSED else ["EO"]:
                    folder, name = _folder_and_name(person, sleep, eyes)
                    if len(fullest_copy(files.get(name, []), "eeg.fdt")) > 1:
                        continue
                    # The header comes last, so a broken-off download leaves no half recording.
                    samples = wanted(f"{folder}/{name.removesuffix('.set')}.fdt", 39_500_000)
                    header = wanted(f"{folder}/{name}", 1_300_000, root / TABLE, samples.path)
                    missing += [samples, header]
        return [file for file in missing if not file.path.is_file()]

    def read(self, source: Source) -> Iterator[Recording]:
        details = dict(source.details)
        if not details["day"]:
            raise InputError(
                f"{self.root / TABLE} is missing or gives no SessionOrder for {source.person}, so "
                f"the order of the days is unknown. Put {self.url}/{TABLE} there."
            )
        signal, sfreq, segments, cut_short = read_eeglab(source.files[0], CHANNELS)
        is_known = (source.person, details["state"]) in TRUNCATED_AS_PUBLISHED
        advice = ", as published" if is_known else "; delete the .fdt file to download it again"
        notes = [note + advice for note in cut_short]
        seconds = signal.shape[1] / sfreq
        if not cut_short and abs(seconds - SECONDS) > 1:
            notes.append(f"lasts {seconds:.0f} s, not {SECONDS:.0f} s")
        if sfreq != SFREQ:
            notes.append(
                f"recorded at {sfreq:g} Hz, not {SFREQ:g} Hz; resampled, which may leave marks "
                f"that give away the person and the state"
            )
        yield self.recording(source, signal, sfreq=sfreq, segments=segments, notes=tuple(notes))


def _folder_and_name(person: str, sleep: str, eyes: str) -> tuple[str, str]:
    session = SESSION_OF_SLEEP[sleep]
    return f"{person}/{session}/eeg", f"{person}_{session}_task-{TASK_OF_EYES[eyes]}_eeg.set"
