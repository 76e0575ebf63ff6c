"""MNE's Raw and Epochs objects, with their people, as a data set."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from eegbench.datasets.base import Dataset
from eegbench.datasets.local.folder import READER, Folder
from eegbench.errors import InputError
from eegbench.formats.contents import Contents, to_recording
from eegbench.formats.mne_objects import from_epochs, from_raw
from eegbench.groups import grouped
from eegbench.io.files import atomic_write, digest
from eegbench.recording import Recording, RecordingInfo, Source

PERSON_COLUMNS = ("person", "subject")
FORMS = "Give {person: recordings} or {person: {day: recordings}}, or a list and people=[...]."


class InMemory(Dataset):
    title = "Recordings in memory"
    is_in_memory = True

    def __init__(self, name: str, recordings: Iterable[Recording]) -> None:
        super().__init__(Path())
        self.name, self._sources = name, []
        self._infos: dict[str, RecordingInfo] = {}
        self._signals: dict[str, np.ndarray] = {}
        by_person = grouped(recordings, lambda recording: recording.info.person)
        for recording in chain.from_iterable(by_person.values()):
            info = recording.info
            content = digest(asdict(info), recording.signal.tobytes())
            self._sources.append(Source(info.name, info.person, (), (("content", content),)))
            self._infos[info.name], self._signals[info.name] = info, recording.signal
        if not self._sources:
            raise InputError(f"The data set holds no recording. {FORMS}")

    def __getstate__(self) -> dict[str, Any]:
        """Leave the samples out. Other processes find them in `root`, which a run sets."""
        for name, signal in self._signals.items():
            if self.root != Path() and not self._path(name).exists():
                with atomic_write(self._path(name), is_private=True) as file:
                    np.save(file, signal)
        return vars(self) | {"_signals": {}}

    def _path(self, name: str) -> Path:
        return self.root / f"{digest(self.name, name)}.npy"

    def sources(self) -> list[Source]:
        return self._sources

    def read(self, source: Source) -> Iterator[Recording]:
        name = source.name
        signal = self._signals[name] if self._signals else np.load(self._path(name))
        yield Recording(self._infos[name], signal)

    def readers(self) -> dict[str, type[Dataset]]:
        return {READER: Folder}


def recordings_in(objects: Any, people: Sequence[Any] | None) -> Iterator[Recording]:
    """Yield the recordings in the given order, which stands unless they have times of their own."""
    runs: Counter[tuple[str, str]] = Counter()
    for person, day, given in _labelled(objects, people):
        runs[person, day] += 1
        name = f"{person}/{day}/{runs[person, day]}"
        contents = contents_of(given, name)
        recording = to_recording(contents, name, person, day, str(runs[person, day]))
        yield Recording(replace(recording.info, started=contents.started), recording.signal)


def contents_of(given: Any, name: str) -> Contents:
    import mne

    if isinstance(given, mne.io.BaseRaw):
        return from_raw(given, name, {})
    if not isinstance(given, mne.BaseEpochs):
        raise InputError(f"{name} is a {type(given).__name__}. Give MNE's Raw or Epochs.")
    return from_epochs(given.copy(), name, {})


def _labelled(objects: Any, people: Sequence[Any] | None) -> Iterator[tuple[str, str, Any]]:
    if isinstance(objects, Mapping):
        if people is not None:
            raise InputError("The people are named twice. Leave people= out.")
        for person, days in objects.items():
            for day, given in (days if isinstance(days, Mapping) else {"1": days}).items():
                yield from ((str(person), str(day), one) for one in _listed(given))
        return
    listed = _listed(objects)
    if people is not None and len(people) == len(listed):
        yield from ((str(person), "1", one) for person, one in zip(people, listed, strict=True))
        return
    if people is not None and len(listed) > 1:
        raise InputError(f"There are {len(listed)} recordings, but {len(people)} people. {FORMS}")
    for given in listed:
        yield from _by_epoch(given, people)


def _by_epoch(given: Any, people: Sequence[Any] | None) -> Iterator[tuple[str, str, Any]]:
    metadata = getattr(given, "metadata", None)
    columns = {} if metadata is None else dict(metadata.items())
    if people is None:
        people = next((list(columns[name]) for name in PERSON_COLUMNS if name in columns), None)
    if people is None or len(people) != len(getattr(given, "events", ())):
        raise InputError(
            f"It is not known whose each recording or epoch is. {FORMS} "
            f"Epochs may have a metadata column `person`."
        )
    days, runs = (list(columns.get(name, ["1"] * len(people))) for name in ("day", "run"))
    by_run = grouped(range(len(people)), lambda i: (str(people[i]), str(days[i]), str(runs[i])))
    for (person, day, _), rows in by_run.items():
        epochs = given[rows]
        epochs.info.set_meas_date(None)  # joined epochs all have the date of the first
        yield person, day, epochs


def _listed(given: Any) -> Sequence[Any]:
    return given if isinstance(given, list | tuple) else [given]
