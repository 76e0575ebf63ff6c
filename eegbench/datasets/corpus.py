"""A corpus: the recordings and channels of one data set that a run uses."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eegbench.datasets.base import Dataset
from eegbench.datasets.catalogue import describe, read_source, source_digest
from eegbench.datasets.recording import RecordingInfo, Source
from eegbench.errors import InputError, unknown_name
from eegbench.hashing import digest


@dataclass(frozen=True, eq=False)
class Corpus:
    dataset: Dataset
    recordings: tuple[RecordingInfo, ...]
    sources: tuple[Source, ...]
    """The source of each recording."""
    channels: tuple[str, ...]
    is_partial: bool
    notes: tuple[str, ...]
    """What was left out or found odd."""

    @cached_property
    def people(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(info.person for info in self.recordings))

    @cached_property
    def sfreq(self) -> float:
        """The commonest rate. A method that names no rate gets this one."""
        return Counter(info.sfreq for info in self.recordings).most_common(1)[0][0]

    @cached_property
    def fingerprints(self) -> tuple[str, ...]:
        """For each recording, a digest that changes with its files or its labels."""
        return tuple(
            digest(info.name, info.person, info.day, info.state, info.source_digest)
            for info in self.recordings
        )

    @cached_property
    def key(self) -> str:
        return digest(self.fingerprints)

    def too_short(self, window: float) -> list[str]:
        """A note for each recording that holds no window."""
        return [
            f"{info.name}: left out, as it is shorter than a window of {window:g} s"
            for info in self.recordings
            if max(stop - start for start, stop in info.stretches) < window - 1e-6
        ]

    def signals(self, wanted: Collection[int]) -> Iterator[tuple[int, np.ndarray]]:
        """Yield the index and the chosen channels of the wanted recordings, one at a time."""
        index_of = {self.recordings[index].name: index for index in wanted}
        infos = {self.sources[index]: self.recordings[index] for index in sorted(wanted)}
        for source, planned in infos.items():
            if source.files and source_digest(source) != planned.source_digest:
                raise InputError(f"{source.files[0]} changed during the run. Run again.")
            for recording in read_source(self.dataset, source):
                if recording.info.name in index_of:
                    rows = [recording.info.channels.index(name) for name in self.channels]
                    yield index_of[recording.info.name], recording.signal[rows]


def open_corpus(
    dataset: Dataset, n_people: int | None = None, channels: Sequence[str] | None = None
) -> Corpus:
    """Take the first `n_people` on disk, and the named channels or all that they share."""
    on_disk = dataset.sources()
    people = set(list(dict.fromkeys(source.person for source in on_disk))[:n_people])
    chosen = [source for source in on_disk if source.person in people]
    described = describe(dataset, chosen)
    recordings = tuple(info for infos in described for info in infos)
    if not recordings:
        raise InputError(f"No recording of {dataset.name} is on disk. {dataset.how_to_get()}")
    notes = [f"{info.name}: {note}" for info in recordings for note in info.notes]
    if channels is None:
        picked = _shared_channels(recordings)
        others = {name for info in recordings for name in info.channels}.difference(picked)
        if others:
            notes.append(f"left out, as not in every recording: {', '.join(sorted(others))}")
    else:
        picked = _named_channels(channels, recordings, dataset.name)
    return Corpus(
        dataset=dataset,
        recordings=recordings,
        sources=tuple(
            source for source, infos in zip(chosen, described, strict=True) for _ in infos
        ),
        channels=picked,
        is_partial=not dataset.is_complete(chosen),
        notes=tuple(notes),
    )


def _shared_channels(recordings: Sequence[RecordingInfo]) -> tuple[str, ...]:
    shared = recordings[0].channels
    for info in recordings:
        shared = tuple(name for name in shared if name in info.channels)
        if not shared:
            raise InputError(
                f"{info.name} has no channel that all recordings before it have. "
                f"Rename its channels, or move it out of the folder."
            )
    return shared


def _named_channels(
    names: Sequence[str], recordings: Sequence[RecordingInfo], dataset: str
) -> tuple[str, ...]:
    known = {name.lower(): name for info in recordings for name in info.channels}
    for name in names:
        if name.lower() not in known:
            raise unknown_name(f"channel of {dataset}", name, known.values())
    picked = {known[name.lower()] for name in names}
    for info in recordings:
        if missing := picked.difference(info.channels):
            raise InputError(
                f"{info.name} lacks the channels {', '.join(sorted(missing))}. "
                f"Leave them out of --channels, or move the recording out of the folder."
            )
    # In the recordings' order, so that the order of a user's list asks no new question.
    return tuple(name for name in recordings[0].channels if name in picked)
