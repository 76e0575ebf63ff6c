"""The UCI EEG Database: 122 alcoholic and control people, in trials of one second."""

import gzip
import re
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from eegbench.datasets.base import Outline, Run, in_turns
from eegbench.datasets.download import Download, archives
from eegbench.datasets.public.base import PublicDataset
from eegbench.errors import InputError
from eegbench.io.console import count
from eegbench.recording import Event, Recording, Source

STORED_CHANNELS = tuple(
    """Fp1 Fp2 F7 F8 AF1 AF2 Fz F4 F3 FC6 FC5 FC2 FC1 T8 T7 Cz C3 C4 CP5 CP6 CP1 CP2 P3 P4 Pz P8 P7
    PO2 PO1 O2 O1 X AF7 AF8 F5 F6 FT7 FT8 Fpz FC4 FC3 C6 C5 F2 F1 TP8 TP7 AFz CP3 CP4 P5 P6 C1 C2
    PO7 PO8 FCz POz Oz P2 P1 CPz nd Y""".split()
)
CHANNELS = tuple(name for name in STORED_CHANNELS if name not in ("X", "Y", "nd"))
TRIAL_SAMPLES = 256  # one second; the 416 in each header is wrong
GROUP_OF_LETTER = {"a": "alcoholic", "c": "control"}
STATE_OF_CONDITION = {"S1 obj": "S1", "S2 match": "S2-match", "S2 nomatch": "S2-nomatch"}
TRIAL_NAME = r"co\d[ac]\d{7}\.rd\.(\d{3})(?:\.gz)?"
ID_LENGTH = 11
ARCHIVE = "eeg+database.zip"
# The real ids are known only from the files, so the outline makes some up.
OUTLINED_PEOPLE = tuple(
    in_turns(
        [f"co0{letter}{number:07d}" for number in range(1, size + 1)]
        for letter, size in [("a", 77), ("c", 45)]
    )
)


class UciEeg(PublicDataset):
    name = "uci-eeg"
    title = "UCI EEG Database (alcoholism)"
    credit = (
        "Henri Begleiter, Neurodynamics Laboratory, SUNY Brooklyn; Zhang et al. 1995, "
        "Brain Res. Bull. 38(6):531; doi:10.24432/C5TS3D"
    )
    licence = "CC BY 4.0"
    n_bytes = 700_000_000
    url = "https://archive.ics.uci.edu/static/public/121"
    file_names = re.compile(rf"{TRIAL_NAME}|co\d[ac]\d{{7}}\.tar\.gz")
    outline = Outline(
        people=OUTLINED_PEOPLE,
        channels=CHANNELS,
        sfreq=float(TRIAL_SAMPLES),
        runs=(Run("1", "1", "", 90),),
        groups=tuple(GROUP_OF_LETTER[person[3]] for person in OUTLINED_PEOPLE),
        stages=tuple(STATE_OF_CONDITION.values()),
        stage_seconds=1.0,
        has_breaks=True,
    )

    def traits(self) -> dict[str, dict[str, str]]:
        people = {*OUTLINED_PEOPLE, *(source.person for source in self.sources())}
        return {"group": {person: GROUP_OF_LETTER[person[3]] for person in people}}

    def sources(self) -> list[Source]:
        """List the people with the groups in turns, so that the first few people are of both."""
        files = self.files()
        # By trial, since the publisher's train and test folders hold the same people.
        trials: dict[str, dict[str, Path]] = {}
        for name in sorted(files):
            trials.setdefault(name[:ID_LENGTH], {})[name.removesuffix(".gz")] = files[name][0]
        sources = [
            Source(person, person, tuple(files.get(f"{person}.tar.gz", [])[:1] or paths.values()))
            for person, paths in trials.items()
        ]
        return in_turns(
            [source for source in sources if source.person[3] == letter]
            for letter in GROUP_OF_LETTER
        )

    def downloads(self, people: Sequence[str]) -> list[Download]:
        """List the publisher's one archive of everybody."""
        path = self.download_folder() / ARCHIVE
        wanted = Counter(person[3] for person in people)
        if path.is_file() or wanted <= Counter(source.person[3] for source in self.sources()):
            return []
        return [Download(f"{self.url}/{ARCHIVE}", path, self.n_bytes)]

    def is_complete(self, sources: Sequence[Source]) -> bool:
        return len(sources) >= len(self.outline.people)

    def read(self, source: Source) -> Iterator[Recording]:
        signals, states = [], []
        left_out: Counter[str] = Counter()
        for where, content in _trial_files(source):
            try:
                text = gzip.decompress(content) if content[:2] == b"\x1f\x8b" else content
                trial = _parse(text.decode("latin-1"))
            except (ValueError, OSError, EOFError, zlib.error) as error:
                raise InputError(
                    f"{where} is damaged: {error}. Copy or download it again."
                ) from None
            if isinstance(trial, str):
                left_out[trial] += 1
            else:
                states.append(trial[0])
                signals.append(trial[1])
        if not signals:
            raise InputError(
                f"{source.files[0]}: {source.person} has no usable trial. "
                f"Download the person's files again, or move them out of the folder."
            )
        notes = [f"left out {count(n, 'trial')} {why}" for why, n in sorted(left_out.items())]
        n_flat = (np.ptp(signals, axis=2) == 0).sum(axis=0)
        notes += [
            f"{name} is flat in {n} of {len(signals)} trials"
            for name, n in zip(CHANNELS, n_flat, strict=True)
            if 0 < n < len(signals)  # the catalogue names those that are always flat
        ]
        stages = tuple(Event(float(i), i + 1.0, state) for i, state in enumerate(states))
        yield self.recording(
            source,
            np.hstack(signals),
            segments=tuple((start, stop) for start, stop, _ in stages),
            stages=stages,
            group=GROUP_OF_LETTER[source.person[3]],
            notes=tuple(notes),
        )


def _trial_files(source: Source) -> list[tuple[str, bytes]]:
    """Return where each trial is, and its bytes, in time order. A tarball is read in memory."""
    tarball = source.files[0]
    if not tarball.name.endswith(".tar.gz"):
        return [(str(path), path.read_bytes()) for path in source.files]
    try:
        with archives.members(tarball) as members:
            return sorted(
                (f"{member.path.name} in {tarball}", member.open().read())
                for member in members
                if re.fullmatch(TRIAL_NAME, member.path.name)
            )
    except archives.BadArchiveError as error:
        raise InputError(f"{tarball} cannot be used: {error}. Download it again.") from None


def _parse(text: str) -> tuple[str, np.ndarray] | str:
    """Return a trial's state and its signal (channels, samples), or why it is left out."""
    fields = re.sub(r"#.*", "", text).split()
    if not fields:
        return "without samples"
    condition = re.search(r"# *(S[12] [a-z]+)(.*?), *trial", text)
    if condition and "err" in condition[0]:
        return "marked `err`"
    if not condition or condition[1] not in STATE_OF_CONDITION:
        raise ValueError("its header names no known condition")
    names = [name.lower() for name in fields[1 :: 4 * TRIAL_SAMPLES]]
    expected = [name.lower() for name in STORED_CHANNELS]
    if len(fields) != 4 * TRIAL_SAMPLES * len(expected) or sorted(names) != sorted(expected):
        raise ValueError(f"it does not hold {len(expected)} channels of {TRIAL_SAMPLES} samples")
    values = np.array(fields[3::4], dtype=float).reshape(len(names), TRIAL_SAMPLES)
    rows = [names.index(name.lower()) for name in CHANNELS]
    return STATE_OF_CONDITION[condition[1]], values[rows]
