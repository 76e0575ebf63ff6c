"""ERP CORE: 40 people, six event-related tasks in one sitting."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

import numpy as np

from eegbench.datasets.base import Outline, Run
from eegbench.datasets.download import Download
from eegbench.datasets.public.base import Files, PublicDataset
from eegbench.errors import InputError
from eegbench.formats.channels import EYE_CHANNELS
from eegbench.formats.eeglab import fullest_copy, read_eeglab
from eegbench.io import environment
from eegbench.io.console import count
from eegbench.recording import Event, Recording, Source

MONITOR_LAG_SECONDS = 0.026
CHANNELS = tuple(
    """Fp1 F3 F7 FC3 C3 C5 P3 P7 P9 PO7 PO3 O1 Oz Pz CPz Fp2 Fz F4 F8 FC4 FCz Cz C4 C6 P4 P8 P10
    PO8 PO4 O2""".split()
)
EYE_ELECTRODES = ("HEOG_left", "HEOG_right", "VEOG_lower")
REFERENCE = [CHANNELS.index("P9"), CHANNELS.index("P10")]
PEOPLE = tuple(f"sub-{number:03d}" for number in range(1, 41))
SFREQ = 1024.0
# Typical lengths, from the size of each task's files.
SECONDS_OF_TASK = {"N170": 610, "MMN": 610, "N2pc": 610, "N400": 440, "P3": 390, "ERN": 800}
BYTES_PER_SECOND = 33 * 4 * 1024
COMPANIONS = ("eeg.fdt", "events.tsv")
MANIFEST = "erpcore_manifest.csv"


def _by_code(**codes: Iterable[int]) -> dict[int, str]:
    return {code: meaning for meaning, numbers in codes.items() for code in numbers}


STIMULI = {
    "N170": _by_code(
        face=range(1, 41),
        car=range(41, 81),
        scrambled_face=range(101, 141),
        scrambled_car=range(141, 181),
    ),
    "MMN": _by_code(standard=[80], deviant=[70], opening_standard=[180]),
    "N2pc": _by_code(target_left=[111, 112, 211, 212], target_right=[121, 122, 221, 222]),
    "N400": _by_code(prime=[111, 112, 121, 122], related=[211, 212], unrelated=[221, 222]),
    "P3": {
        10 * target + shown: "target" if shown == target else "non_target"
        for target in range(1, 6)
        for shown in range(1, 6)
    },
    "ERN": _by_code(
        congruent_left=[11], congruent_right=[12], incongruent_left=[21], incongruent_right=[22]
    ),
}
RESPONSES = {task: _by_code(correct=[201], error=[202]) for task in STIMULI} | {
    "MMN": {},
    "ERN": _by_code(
        correct_left=[111, 121],
        correct_right=[212, 222],
        error_left=[112, 122],
        error_right=[211, 221],
    ),
}
TYPICAL_CODES = {
    "N170": (1, 201, 41, 201, 101, 201),
    "MMN": (80, 80, 80, 70),
    "N2pc": (121, 201, 211, 201, 111, 201),
    "N400": (111, 211, 201, 121, 221, 201),
    "P3": (11, 201, 12, 201, 13, 201),
    "ERN": (21, 121, 12, 212, 22, 122),
}


class ErpCore(PublicDataset):
    name = "erp-core"
    title = "ERP CORE"
    credit = (
        "Kappenman, Farrens, Zhang, Stewart and Luck 2021, NeuroImage 225:117465; "
        "doi:10.18115/D5JW4R"
    )
    licence = "CC BY-SA 4.0"
    n_bytes = 18_700_000_000
    url = "https://zenodo.org/records/14866307/files"
    """Holds the list of the publisher's files, each with its address."""
    file_names = re.compile(r"erpcore_manifest\.csv|sub-\d{3}_.+_(eeg\.set|eeg\.fdt|events\.tsv)")
    mne_setting = "MNE_DATASETS_ERPCORE2021_PATH"
    mne_subfolders = tuple(
        f"MNE-erpcore{task.lower()}2021-data" for task in ("", *SECONDS_OF_TASK, "LRP")
    )
    remark = "the tasks are in a fixed order, which need not be that of recording"
    outline = Outline(
        people=PEOPLE,
        channels=CHANNELS + EYE_CHANNELS,
        sfreq=SFREQ,
        runs=tuple(
            Run("1", task, task, seconds, codes=TYPICAL_CODES[task])
            for task, seconds in SECONDS_OF_TASK.items()
        ),
    )

    def sources(self) -> list[Source]:
        files = self.files()
        return [
            Source(f"{_stem(person, task)}eeg.set", person, paths, (("task", task),))
            for person in PEOPLE
            for task in SECONDS_OF_TASK
            if (paths := _recording_files(files, person, task))
        ]

    def downloads(self, people: Sequence[str]) -> list[Download]:
        """List the files without their addresses, which `fetch` finds in the manifest."""
        files, root, url = self.files(), self.download_folder(), f"{self.url}/{MANIFEST}?download=1"
        listed, missing = (root / MANIFEST,), []
        for person in people:
            for task, seconds in SECONDS_OF_TASK.items():
                if len(_recording_files(files, person, task)) > len(COMPANIONS):
                    continue
                samples, events, header = (
                    root / f"{_stem(person, task)}{ending}" for ending in (*COMPANIONS, "eeg.set")
                )
                missing += [
                    Download(url, samples, seconds * BYTES_PER_SECOND, needs=listed),
                    Download(url, events, 30_000, needs=listed),
                    # The header comes last, so a broken-off download leaves no half recording.
                    Download(url, header, 500_000, needs=(*listed, samples, events)),
                ]
        missing = [wanted for wanted in missing if not wanted.path.is_file()]
        if missing and MANIFEST not in files:
            missing.insert(0, Download(url, root / MANIFEST, 500_000))
        return missing

    def fetch(self, wanted: Download) -> None:
        super().fetch(wanted if wanted.path.name == MANIFEST else self._as_listed(wanted))

    def read(self, source: Source) -> Iterator[Recording]:
        header, task = source.files[0], dict(source.details)["task"]
        stored, sfreq, segments, cut_short = read_eeglab(header, CHANNELS + EYE_ELECTRODES)
        signal, (left, right, lower) = stored[: len(CHANNELS)], stored[len(CHANNELS) :]
        eyes = [left - right, lower - signal[CHANNELS.index("Fp2")]]
        table = header.with_name(header.name.replace("eeg.set", "events.tsv"))
        if table not in source.files:
            raise InputError(
                f"{table} is missing, and holds the events of {header.name}. Download it, "
                f"or move the .set file out of the folder."
            )
        events, n_ignored = read_events(table, task, sfreq, signal.shape[1] / sfreq)
        notes = [f"{note}; delete the .fdt file to download it again" for note in cut_short]
        if n_ignored:
            notes.append(f"left out {count(n_ignored, 'event')}: unlisted, unprompted or too late")
        if (is_flat := np.ptp(signal, axis=1) == 0).any():  # the reference would hide it
            notes.append(f"flat as recorded: {', '.join(np.array(CHANNELS)[is_flat])}")
        # BioSemi stores no reference. One for all tasks, or it would tell them apart.
        signal -= signal[REFERENCE].mean(axis=0)
        yield self.recording(
            source,
            np.vstack([signal, *eyes]),
            sfreq=sfreq,
            run=task,
            state=task,
            segments=segments,
            events=tuple(events),
            notes=tuple(notes),
        )

    def _as_listed(self, wanted: Download) -> Download:
        manifest = self.root / MANIFEST
        if not manifest.is_file():  # looking for it among 720 files is slow
            manifest = self.files()[MANIFEST][0]
        schemes = ("https:", self.url.partition("/")[0])
        for row in _rows_of(manifest, ","):
            is_ours = PurePosixPath(row.get("local_path", "")).name == wanted.path.name
            if is_ours and (environment.mirror() or row.get("url", "").startswith(schemes)):
                checksum = re.fullmatch(r"(md5|sha256):[0-9a-f]+", row.get("hash", ""))
                return replace(
                    wanted, url=row.get("url", ""), checksum=checksum[0] if checksum else None
                )
        raise InputError(
            f"{manifest} gives no secure address for {wanted.path.name}. Delete the list to "
            f"download it again, or fetch the file by hand and save it as {wanted.path}."
        )


def _stem(person: str, task: str) -> str:
    return f"{person}/eeg/{person}_task-{task}_"


def _recording_files(files: Files, person: str, task: str) -> tuple[Path, ...]:
    """Return one copy of a recording. The flanker task is published twice, as ERN and as LRP."""
    headers = [
        header
        for alias in (("ERN", "LRP") if task == "ERN" else (task,))
        for session in ("", f"ses-{alias}_")
        for header in files.get(f"{person}_{session}task-{alias}_eeg.set", [])
    ]
    return fullest_copy(headers, *COMPANIONS)


def read_events(path: Path, task: str, sfreq: float, seconds: float) -> tuple[list[Event], int]:
    """Return the events, labelled `meaning/code`, and how many rows were left out."""
    try:
        rows = sorted(
            # Samples count from 1.
            ((float(row["sample"]) - 1) / sfreq, _code(row["value"]))
            for row in _rows_of(path, "\t")
        )
    except (KeyError, ValueError):
        rows = []
    lag = 0.0 if task == "MMN" else MONITOR_LAG_SECONDS  # tones need no monitor
    events, awaits_response = [], False
    for time, code in rows:
        if code in STIMULI[task]:
            events.append(Event(time + lag, time + lag, f"{STIMULI[task][code]}/{code}"))
            awaits_response = True
        elif code in RESPONSES[task] and awaits_response:
            events.append(Event(time, time, f"{RESPONSES[task][code]}/{code}"))
            awaits_response = False
    if not events:
        raise InputError(
            f"{path} has no events of the {task} task in columns `sample` and `value`. "
            f"Delete it, and download it again."
        )
    inside = sorted(event for event in events if 0 <= event.start < seconds)
    return inside, len(rows) - len(inside)


def _code(text: str) -> int:
    """Return a row's code, or 0, which no task uses, if it has none."""
    digits = text.strip().removesuffix(".0")
    return int(digits) if digits.isdecimal() else 0


def _rows_of(table: Path, delimiter: str) -> Iterable[dict[str, str]]:
    """Return the rows of one of the publisher's tables. A damaged one has none."""
    try:
        lines = table.read_text("utf-8-sig").splitlines()
    except UnicodeDecodeError:
        return ()
    return csv.DictReader(lines, delimiter=delimiter, restval="")
