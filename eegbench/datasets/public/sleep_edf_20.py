"""The first 20 people of Sleep-EDF Expanded's cassette study: two nights each, at home."""

import csv
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from eegbench.datasets.base import Outline, Run
from eegbench.datasets.public.base import PublicDataset, PublishedFile, shipped_with_mne
from eegbench.errors import InputError
from eegbench.formats.edf import require_whole_edf
from eegbench.recording import Event, Recording, Source

CHANNELS = ("Fpz-Cz", "Pz-Oz")
PEOPLE = tuple(f"SC4{number:02d}" for number in range(20))
NIGHTS = ("1", "2")
STAGE_OF_SCORE = {
    f"Sleep stage {score}": stage
    for score, stage in {"W": "W", "1": "N1", "2": "N2", "3": "N3", "4": "N3", "R": "REM"}.items()
}
WAKE_KEPT_SECONDS = 30 * 60


class SleepEdf20(PublicDataset):
    name = "sleep-edf-20"
    title = "Sleep-EDF Expanded, the first 20 people of the cassette study"
    credit = (
        "Kemp et al. 2000, IEEE TBME 47(9):1185; Goldberger et al. 2000, "
        "Circulation 101(23):e215; doi:10.13026/C2X676"
    )
    licence = "ODC-By 1.0"
    n_bytes = 1_900_000_000
    url = "https://physionet.org/files/sleep-edfx/1.0.0/sleep-cassette"
    file_names = re.compile(r"SC4[01]\d[12]E(0-PSG|\w-Hypnogram)\.edf")
    mne_setting = "PHYSIONET_SLEEP_PATH"
    mne_subfolders = ("physionet-sleep-data",)
    outline = Outline(
        people=PEOPLE,
        channels=CHANNELS,
        sfreq=100.0,
        runs=tuple(Run(night, "1", "", 9 * 3600) for night in NIGHTS),
        rest_states=("W",),
        stages=tuple(dict.fromkeys(STAGE_OF_SCORE.values())),
    )

    def traits(self) -> dict[str, dict[str, str]]:
        return {"sex": dict.fromkeys(PEOPLE[:10], "F") | dict.fromkeys(PEOPLE[10:], "M")}

    def sources(self) -> list[Source]:
        files = self.files()
        # The 8th character of a hypnogram's name is its scorer.
        hypnograms = {name[:6]: paths[:1] for name, paths in files.items() if "Hypnogram" in name}
        return [
            Source(name, person, (files[name][0], *hypnograms.get(name[:6], ())), (("day", night),))
            for person in PEOPLE
            for night in NIGHTS
            if (name := f"{person}{night}E0-PSG.edf") in files
        ]

    def published(self) -> Iterator[PublishedFile]:
        """Yield each night's hypnogram before its signal, which makes the night count as there."""
        sums = {name: f"sha1:{sha1}" for name, sha1 in checksums().items()}
        for hypnogram in sorted(name for name in sums if "Hypnogram" in name):
            person, signal = hypnogram[:5], f"{hypnogram[:7]}0-PSG.edf"
            yield PublishedFile(hypnogram, person, 5_000, sums[hypnogram])
            yield PublishedFile(signal, person, 48_700_000, sums[signal], needs=(hypnogram,))

    def read(self, source: Source) -> Iterator[Recording]:
        import mne

        path, *hypnograms = source.files
        if not hypnograms:
            raise InputError(
                f"{path} has no hypnogram ({path.name[:7]}?-Hypnogram.edf). "
                f"Get it from {self.url}, or move the recording out of the folder."
            )
        require_whole_edf(path)
        # MNE takes all seven channels for EEG.
        names = [f"EEG {name}" for name in CHANNELS]
        raw = mne.io.read_raw_edf(path, include=names, verbose="error")
        if set(raw.ch_names) != set(names):
            raise InputError(
                f"{path} lacks {' or '.join(names)}. Replace it with {self.url}/{source.name}."
            )
        sfreq = float(raw.info["sfreq"])
        seconds = raw.n_times / sfreq
        stages = _night(hypnograms[0], seconds)
        start, stop = stages[0].start, stages[-1].stop
        signal = raw.get_data(names, round(start * sfreq), round(stop * sfreq), units="uV")
        unscored = stop - start - sum(stage.stop - stage.start for stage in stages)
        notes = self.notes_on_changes(source.files, "sha1")
        if seconds - (stop - start) + unscored:
            notes.append(
                f"left out {(seconds - (stop - start)) / 3600:.1f} h of daytime, "
                f"and {unscored:.0f} s of movement or without a score"
            )
        shifted = tuple(Event(begin - start, end - start, label) for begin, end, label in stages)
        yield self.recording(source, signal, sfreq=sfreq, stages=shifted, notes=tuple(notes))


def _night(hypnogram: Path, seconds: float) -> list[Event]:
    """Return the stages from half an hour before sleep to half an hour after it."""
    import mne

    require_whole_edf(hypnogram)
    marks = mne.read_annotations(hypnogram)
    scored: list[Event] = []
    for onset, length, score in zip(marks.onset, marks.duration, marks.description, strict=True):
        if score in STAGE_OF_SCORE and onset < seconds:
            stage = Event(float(onset), float(min(onset + length, seconds)), STAGE_OF_SCORE[score])
            if scored and (scored[-1].stop, scored[-1].label) == (stage.start, stage.label):
                stage = stage._replace(start=scored.pop().start)
            scored.append(stage)
    asleep = [stage for stage in scored if stage.label != "W"]
    if not asleep:
        raise InputError(
            f"{hypnogram} scores no sleep within its recording. Delete both, and download them."
        )
    first, last = asleep[0].start - WAKE_KEPT_SECONDS, asleep[-1].stop + WAKE_KEPT_SECONDS
    return [
        Event(max(start, first), min(stop, last), label)
        for start, stop, label in scored
        if start < last and first < stop
    ]


@cache
def checksums() -> dict[str, str]:
    """Return the SHA-1 sum of every published file by its name, from the list that MNE ships."""
    lines = shipped_with_mne("datasets/sleep_physionet/age_records.csv").splitlines()
    return {row["fname"]: row["sha"] for row in csv.DictReader(lines) if row["fname"][:5] in PEOPLE}
