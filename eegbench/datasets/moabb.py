"""The data sets of MOABB, by name (`--dataset moabb:Name`) or as objects.

MOABB has no offline mode: any of its loaders may download. So a named data set is loaded by MOABB
only once, when it is fetched, and is read from the FIF files that this leaves.
"""

import json
import os
import shutil
import subprocess
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import redirect_stdout
from importlib import metadata
from pathlib import Path
from typing import Any

from eegbench.datasets.base import Dataset, Outline, Run
from eegbench.datasets.download import Download
from eegbench.datasets.local.labels import natural
from eegbench.datasets.local.objects import InMemory
from eegbench.datasets.public.eegmmidb import Eegmmidb, run_of
from eegbench.errors import InputError, unknown_name
from eegbench.formats.channels import choose_channels
from eegbench.formats.contents import to_recording
from eegbench.formats.edf import require_whole_edf
from eegbench.groups import grouped
from eegbench.io import environment
from eegbench.io.files import locked
from eegbench.recording import Recording, Source

PREFIX, READER = "moabb:", "moabb"
EXPORT_SCRIPT = Path(__file__).parent / "download" / "moabb_export.py"
# A "session" of MOABB's is often one sitting's next part. These are documented as separate days.
ON_SEPARATE_DAYS = frozenset(
    """BNCI2014_001 BNCI2015_004 Kumar2024 Lee2019_ERP Lee2019_MI Lee2019_SSVEP Ofner2017
    Stieger2021 Yang2025 Zhou2016""".split()
)
# By default MOABB leaves out each day's second phase, and the rest before and after both.
LEE2019_OPTIONS = {"test_run": True, "resting_state": True}
UNLABELLED_RUN = {"Lee2019_MI": "4test", "Lee2019_SSVEP": "4test"}
STAND_IN_CHANNELS = ("F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "P4")
STAND_IN_SFREQ, STAND_IN_RUN_SECONDS = 250.0, 300.0
INSTALL = "Install the extra: pip install --upgrade 'eegbench[moabb]'."
Sessions = dict[str, dict[str, Any]]
"""A person's MNE recordings, by session and run."""


class Moabb(Dataset):
    """One of MOABB's data sets, with a folder of FIF files for each person who was fetched."""

    outline: Outline

    def __init__(self, kind: type, data_dir: Path) -> None:
        super().__init__(data_dir / READER / "fif" / kind.__name__)
        self.class_name, self.data_dir = kind.__name__, data_dir
        self.options = LEE2019_OPTIONS if self.class_name.startswith("Lee2019") else {}
        self.moabb = kind(**self.options)
        self.name, self.title = PREFIX + self.class_name, f"{self.class_name}, through MOABB"
        self.credit, self.outline = _credit(self.moabb), _outline(self.moabb)
        self.licence = _fact(self.moabb, "documentation", "license") or ""
        # Another release of MOABB may find other trials in the same files.
        self.details = (("moabb", ".".join(metadata.version("moabb").split(".")[:2])),)
        # MOABB gives no sizes. This is an hour for each session.
        hours = len(self.outline.people) * self.moabb.n_sessions
        self.n_bytes = round(4 * len(self.outline.channels) * self.outline.sfreq * 3600 * hours)

    def sources(self) -> list[Source]:
        return [
            Source(f"{self.name}/{person}", person, tuple(files), self.details)
            for person in self.outline.people
            if (files := sorted(self.root.glob(f"{person}/*/[!.]*.fif")))
        ]

    def remarks(self) -> list[str]:
        if self.class_name in UNLABELLED_RUN:
            return ["the trials of the test phase are not used: MOABB gives them no labels"]
        if self.class_name not in ON_SEPARATE_DAYS and self.moabb.n_sessions > 1:
            return [f"the sessions of {self.name} are not known to be days, and count as one day"]
        return []

    def downloads(self, people: Sequence[str]) -> list[Download]:
        on_disk = {source.person for source in self.sources()}
        n_bytes = self.n_bytes // len(self.outline.people)
        missing = (self.root / person for person in people if person not in on_disk)
        return [Download(f"{self.name}/{folder.name}", folder, n_bytes) for folder in missing]

    def fetch(self, wanted: Download) -> None:
        if environment.is_offline() or environment.mirror():
            raise InputError(
                f"{wanted.url} is needed, and MOABB would heed neither EEGBENCH_OFFLINE nor "
                f"EEGBENCH_MIRROR. {self.how_to_get()}"
            )
        person, draft = wanted.path.name, self.root / f".{wanted.path.name}.part"
        arguments = [self.class_name, json.dumps(self.options), person, str(draft)]
        mne_data = _download_folder(self.data_dir / READER)
        with locked(self.root / ".lock"):
            if not self.downloads([person]):  # another run has fetched it meanwhile
                return
            shutil.rmtree(draft, ignore_errors=True)
            mne_data.mkdir(parents=True, exist_ok=True)
            finished = subprocess.run(
                # -P keeps the script's neighbours, such as http.py, from hiding Python's modules.
                [sys.executable, "-P", str(EXPORT_SCRIPT), *arguments],
                # Without it, MOABB would write a folder of its choice into MNE's settings.
                env=os.environ | {"MNE_DATA": str(mne_data)},
                stdout=subprocess.PIPE,
                text=True,
            )
            if finished.returncode:
                cause = " ".join(finished.stdout.split())[:400] or "its process was stopped"
                raise InputError(
                    f"MOABB could not fetch or read {wanted.url} ({cause}). Try again later, or "
                    f"fetch it with MOABB itself first."
                )
            draft.replace(wanted.path)

    def read(self, source: Source) -> Iterator[Recording]:
        import mne

        sessions: Sessions = {}
        for path in source.files:
            if path.name.endswith("_raw.fif"):  # the others continue a file of over 2 GB
                run = path.name.removesuffix("_raw.fif")
                with mne.use_log_level("error"):
                    raw = self._with_trials(mne.io.read_raw_fif(path))
                if run == UNLABELLED_RUN.get(self.class_name):
                    raw.set_annotations(None)
                sessions.setdefault(path.parent.name, {})[run] = raw
        yield from _recordings(self.moabb, source.person, sessions)

    def readers(self) -> dict[str, type[Dataset]]:
        return {READER: Moabb}

    def how_to_get(self) -> str:
        return (
            f"Run `eegbench download {self.name}` with the same --data-dir, where there is a "
            f"network and no mirror is set. Files that MOABB has are not downloaded again."
        )

    def _with_trials(self, raw: Any) -> Any:
        """Annotate the trials as MOABB does. Its step fails on a run of rest, which has none."""
        from moabb.datasets.preprocessing import SetRawAnnotations

        if "stim" in raw or set(raw.annotations.description) & set(self.moabb.event_id):
            return SetRawAnnotations(self.moabb.event_id, self.moabb.interval).transform(raw)
        return raw


class PhysionetMI(Moabb):
    """The imagined runs of eegmmidb, with MOABB's trials. Here too, a part of them is usable."""

    name = f"{PREFIX}PhysionetMI"

    def __init__(self, kind: type, data_dir: Path) -> None:
        super().__init__(kind, data_dir)
        self.eegmmidb = Eegmmidb(data_dir / READER / "MNE-eegbci-data/files/eegmmidb/1.0.0")
        self.root, self.n_bytes = self.eegmmidb.root, Eegmmidb.n_bytes // 2
        self.cues = dict.fromkeys(self.moabb.hand_runs, ("rest", "left_hand", "right_hand"))
        self.cues |= dict.fromkeys(self.moabb.feet_runs, ("rest", "hands", "feet"))

    def sources(self) -> list[Source]:
        paths = (source.files[0] for source in self.eegmmidb.sources())
        imagined = (path for path in paths if run_of(path.name) in self.cues)
        return [
            Source(f"{self.name}/{person}", person, tuple(files), self.details)
            for person, files in grouped(imagined, lambda path: path.name[1:4].lstrip("0")).items()
        ]

    def downloads(self, people: Sequence[str]) -> list[Download]:
        missing = self.eegmmidb.downloads([f"S{person:0>3}" for person in people])
        return [wanted for wanted in missing if run_of(wanted.path.name) in self.cues]

    def fetch(self, wanted: Download) -> None:
        self.eegmmidb.fetch(wanted)

    def read(self, source: Source) -> Iterator[Recording]:
        import mne
        from moabb.datasets.utils import stim_channels_with_selected_ids

        for path in source.files:
            require_whole_edf(path)
            raw = mne.io.read_raw_edf(path, preload=True, verbose="error")
            labels = dict(zip(("T0", "T1", "T2"), self.cues[run_of(path.name)], strict=True))
            raw.annotations.rename({code: labels[code] for code in raw.annotations.description})
            with mne.use_log_level("error"):
                raw = self._with_trials(stim_channels_with_selected_ids(raw, self.moabb.event_id))
            yield from _recordings(self.moabb, source.person, {"0": {str(run_of(path.name)): raw}})

    def readers(self) -> dict[str, type[Dataset]]:
        return {self.name: PhysionetMI}


def find_moabb(name: str, data_dir: Path) -> Moabb:
    """Return the data set that `moabb:Name` names, in any letter case."""
    with redirect_stdout(sys.stderr), warnings.catch_warnings(action="ignore"):
        try:
            from moabb.datasets.utils import dataset_list
        except ImportError as error:
            raise InputError(
                f"--dataset {name} needs MOABB, which cannot be imported ({error}). {INSTALL}"
            ) from None
        if natural(version := metadata.version("moabb")) < natural("1.7"):
            raise InputError(f"MOABB {version} is too old, and may leave out sessions. {INSTALL}")
        kinds = {kind.__name__: kind for kind in dataset_list if "Fake" not in kind.__name__}
        for known, kind in kinds.items():
            if PREFIX + known.lower() == name.lower():
                return (PhysionetMI if known == "PhysionetMI" else Moabb)(kind, data_dir)
    raise unknown_name("data set of MOABB", name.removeprefix(PREFIX), kinds)


def from_moabb(dataset: Any, n_people: int | None, *, is_offline: bool) -> InMemory:
    """Read the first people of one of MOABB's objects, with its own options, into memory."""
    dataset = dataset() if isinstance(dataset, type) else dataset
    name = PREFIX + type(dataset).__name__
    if is_offline:
        raise InputError(
            f"This run is offline, and MOABB may download whenever it loads. Run `eegbench "
            f"download {name}` and name it as '{name}', or pass the Raw objects of its get_data."
        )
    recordings: list[Recording] = []
    for subject in dataset.subject_list[:n_people]:
        with redirect_stdout(sys.stderr):
            recordings += _recordings(dataset, str(subject), dataset.get_data([subject])[subject])
    in_memory = InMemory(name, recordings)
    in_memory.credit = _credit(dataset)
    return in_memory


def _recordings(dataset: Any, person: str, sessions: Sessions) -> Iterator[Recording]:
    """Yield a person's recordings in time order. This uses up `sessions`."""
    from eegbench.formats.mne_objects import from_raw

    name = f"{PREFIX}{type(dataset).__name__}/{person}"
    has_days = type(dataset).__name__ in ON_SEPARATE_DAYS
    for day, session in enumerate(sorted(sessions, key=natural), start=1):
        for run in sorted(sessions[session], key=natural):
            raw = sessions[session].pop(run)
            # MOABB's types can be trusted, and its annotations name what the triggers number.
            kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
            contents = from_raw(raw, name, kinds, with_triggers=False)
            left_out = contents.left_out.items()
            contents.left_out = {label: why for label, why in left_out if why != "trigger"}
            yield to_recording(
                contents,
                name=f"{name}/{session}/{run}",
                person=person,
                day=str(day if has_days else 1),
                run=run if has_days or len(sessions) == 1 else f"{session}/{run}",
                state="rest" if "rest" in run.lower() else str(dataset.paradigm),
            )


def _outline(dataset: Any) -> Outline:
    channels = choose_channels(_fact(dataset, "acquisition", "sensors") or []).kept.values()
    has_hands = {"left_hand", "right_hand"} <= set(dataset.event_id)
    n_days = dataset.n_sessions if type(dataset).__name__ in ON_SEPARATE_DAYS else 1
    return Outline(
        people=tuple(map(str, dataset.subject_list)),
        channels=tuple(channels) or STAND_IN_CHANNELS,
        sfreq=float(_fact(dataset, "acquisition", "sampling_rate") or STAND_IN_SFREQ),
        runs=tuple(
            Run(str(day + 1), run, dataset.paradigm, STAND_IN_RUN_SECONDS, has_hands)
            for day in range(n_days)
            for run in "12"
        ),
    )


def _credit(dataset: Any) -> str:
    credit = f"{type(dataset).__name__}, through MOABB"
    return f"{credit}; doi:{dataset.doi}" if dataset.doi else credit


def _fact(dataset: Any, group: str, name: str) -> Any:
    """Return an entry of MOABB's description of a data set, or None if it lacks that."""
    return getattr(getattr(getattr(dataset, "METADATA", None), group, None), name, None)


def _download_folder(fallback: Path) -> Path:
    """Return MOABB's folder, if the user has one, so that nothing is downloaded twice."""
    import mne

    if configured := mne.get_config("MNE_DATA"):
        return Path(configured).expanduser()
    usual = Path.home() / "mne_data"
    return usual if usual.is_dir() and not any(fallback.glob("MNE-*")) else fallback
