"""One of MOABB's readers, and what must be known of some that they do not say."""

import copy
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from eegbench.datasets.base import Outline, Run
from eegbench.errors import InputError, unknown_name
from eegbench.formats.channels import choose_channels
from eegbench.formats.edf_header import require_whole_edf

# A "session" of MOABB's is often one sitting's next part. These are documented as separate days.
ON_SEPARATE_DAYS = frozenset(
    """BNCI2014_001 BNCI2015_004 Kumar2024 Lee2019_ERP Lee2019_MI Lee2019_SSVEP Ofner2017
    Stieger2021 Yang2025 Zhou2016""".split()
)
REST = "rest"
STAND_IN_CHANNELS = ("F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "P4")
STAND_IN_SFREQ = 250.0
STAND_IN_RUN_SECONDS = 300.0


class Reader:
    """All that calls MOABB. The caller decides whether the network may be used."""

    options: dict[str, Any] = {}

    def __init__(self, kind: type) -> None:
        self.name = kind.__name__
        self.moabb = kind(**self.options)
        self.has_days = self.name in ON_SEPARATE_DAYS

    def fact(self, group: str, name: str) -> Any:
        """From MOABB's description of the data set, which some lack."""
        return getattr(getattr(getattr(self.moabb, "METADATA", None), group, None), name, None)

    def outline(self) -> Outline:
        named = choose_channels(self.fact("acquisition", "sensors") or []).kept.values()
        has_hands = {"left_hand", "right_hand"} <= set(self.moabb.event_id)
        return Outline(
            people=tuple(map(str, self.moabb.subject_list)),
            channels=tuple(named) or STAND_IN_CHANNELS,
            sfreq=float(self.fact("acquisition", "sampling_rate") or STAND_IN_SFREQ),
            runs=tuple(
                Run(str(day + 1), run, self.moabb.paradigm, STAND_IN_RUN_SECONDS, has_hands)
                for day in range(self.moabb.n_sessions if self.has_days else 1)
                for run in ("1", "2")
            ),
        )

    def bytes_per_person(self) -> int:
        """MOABB gives no sizes. This is an hour for each session."""
        outline = self.outline()
        return round(4 * len(outline.channels) * outline.sfreq * 3600 * self.moabb.n_sessions)

    def remarks(self) -> list[str]:
        if self.has_days or self.moabb.n_sessions == 1:
            return []
        return [f"the sessions of {self.name} are not known to be days, and count as one day"]

    def state(self, run: str) -> str:
        return REST if REST in run.lower() else str(self.moabb.paradigm)

    def files(self, subject: int) -> tuple[Path, ...]:
        """A person's files. Like MOABB, it downloads those that are not on disk."""
        from moabb.datasets.download import active_sourcedata_store

        with active_sourcedata_store(self.moabb._sourcedata_store()):
            return tuple(_files_in(self.moabb.data_path(subject), subject))

    def is_whole(self, files: tuple[Path, ...]) -> bool:
        return bool(files)

    def fetch(self, subject: int) -> None:
        _load(self.moabb, subject)  # some readers fetch more than `data_path` does

    def load(self, subject: int, files: tuple[Path, ...]) -> dict[str, dict[str, Any]]:
        """A person's MNE recordings, by session and run."""
        return _load(self.moabb, subject)


class Lee2019(Reader):
    """By default MOABB leaves out each day's second phase, and the rest before and after both."""

    options = {"test_run": True, "resting_state": True}

    def remarks(self) -> list[str]:
        if self.moabb.paradigm == "p300":
            return []
        return ["the trials of the test phase are not used: MOABB says that they have no labels"]

    def load(self, subject: int, files: tuple[Path, ...]) -> dict[str, dict[str, Any]]:
        sessions = super().load(subject, files)
        if len(sessions) != self.moabb.n_sessions:
            raise InputError(
                f"MOABB gave {len(sessions)} of the two days of {self.name}, as version 1.5.0 "
                f"does. Install MOABB 1.7 or later."
            )
        if self.moabb.paradigm != "p300":
            for runs in sessions.values():
                runs["4test"].set_annotations(None)
        return sessions


class Physionet(Reader):
    """MOABB wants all of a person's runs. Here, as in `eegmmidb`, a part is usable."""

    def bytes_per_person(self) -> int:
        return 2_600_000 * len(self._runs())

    def files(self, subject: int) -> tuple[Path, ...]:
        from moabb.datasets.download import get_dataset_path

        root = Path(get_dataset_path("EEGBCI", None), "MNE-eegbci-data/files/eegmmidb/1.0.0")
        paths = (root / f"S{subject:03d}/S{subject:03d}R{run:02d}.edf" for run in self._runs())
        return tuple(path for path in paths if path.is_file())

    def is_whole(self, files: tuple[Path, ...]) -> bool:
        return len(files) == len(self._runs())

    def load(self, subject: int, files: tuple[Path, ...]) -> dict[str, dict[str, Any]]:
        for path in files:
            require_whole_edf(path)
        present = {int(path.stem[-2:]) for path in files}
        part = copy.copy(self.moabb)
        part.hand_runs = [run for run in part.hand_runs if run in present]
        part.feet_runs = [run for run in part.feet_runs if run in present]
        # MOABB numbers the runs as it reads them, which is not their order in time.
        numbers = map(str, part.hand_runs + part.feet_runs)
        (runs,) = _load(part, subject).values()
        return {"0": dict(zip(numbers, runs.values(), strict=True))}

    def _runs(self) -> list[int]:
        return sorted(self.moabb.hand_runs + self.moabb.feet_runs)


def find_reader(name: str) -> Reader:
    try:
        import moabb.datasets
        from moabb.datasets.utils import dataset_list
    except ImportError as error:
        raise InputError(
            f"--dataset moabb:{name} needs MOABB 1.7 or later, which cannot be imported "
            f"({error}). Install the extra: pip install 'eegbench[moabb]'."
        ) from None
    if not hasattr(moabb.datasets.base.BaseDataset, "_sourcedata_store"):
        raise InputError(f"MOABB {moabb.__version__} is not supported. Install MOABB 1.7.")
    kinds = {kind.__name__: kind for kind in dataset_list if "Fake" not in kind.__name__}
    kind = next((kinds[known] for known in kinds if known.lower() == name.lower()), None)
    if kind is None:
        raise unknown_name("data set of MOABB", name, kinds)
    if kind.__name__.startswith("Lee2019"):
        return Lee2019(kind)
    return (Physionet if kind.__name__ == "PhysionetMI" else Reader)(kind)


def _load(dataset: Any, subject: int) -> dict[str, dict[str, Any]]:
    from moabb.datasets.bids_interface import StepType
    from moabb.datasets.preprocessing import FixedPipeline, SetRawAnnotations
    from sklearn.preprocessing import FunctionTransformer

    annotate = SetRawAnnotations(dataset.event_id, interval=dataset.interval)

    def with_events(raw: Any) -> Any:
        # MOABB's own step fails on a run of rest, which has none of the data set's events.
        has_events = "stim" in raw or set(raw.annotations.description) & set(dataset.event_id)
        return annotate.transform(raw) if has_events else raw

    steps = FixedPipeline([(StepType.RAW, FunctionTransformer(with_events))])
    return dict(dataset.get_data([subject], process_pipeline=steps)[subject])


def _files_in(found: Any, subject: int) -> Iterable[Path]:
    """`data_path` gives files, folders or BIDS paths, alone or in lists or mappings."""
    if isinstance(found, dict | list | tuple):
        for item in found.values() if isinstance(found, dict) else found:
            yield from _files_in(item, subject)
    elif found is not None:
        path = Path(found)
        if path.is_dir():
            own = [sub for sub in path.glob("sub-*/") if sub.name[4:].lstrip("0") == str(subject)]
            yield from sorted(file for file in (*own, path)[0].rglob("*") if file.is_file())
        elif path.is_file():
            yield path
