"""A split is time spans, so it does not depend on a method's rate or filter."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eegbench.hashing import digest

# Times come from sums of floats, and two that are closer than this are the same.
EPSILON_SECONDS = 1e-6
BASELINE_SECONDS = 0.2


@dataclass(frozen=True, eq=False)
class Spans:
    """Examples of one length, ordered by recording and time."""

    recording: np.ndarray
    """Indices into the list of recordings."""
    start: np.ndarray
    seconds: float
    label: np.ndarray
    """The right answer for each example: in identification, the person."""
    state: np.ndarray | None = None
    """Each example's state, where an event decides it and not the recording."""
    baseline: np.ndarray | None = None
    """Seconds from each example's start to the stretch whose mean is subtracted from it."""
    is_aligned: bool = False
    """Whether the examples of each person and day are whitened by their mean covariance."""

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, mask: np.ndarray | slice) -> "Spans":
        return replace(
            self,
            recording=self.recording[mask],
            start=self.start[mask],
            label=self.label[mask],
            state=None if self.state is None else self.state[mask],
            baseline=None if self.baseline is None else self.baseline[mask],
        )

    @property
    def stop(self) -> np.ndarray:
        return self.start + self.seconds

    @property
    def recordings(self) -> set[int]:
        return set(np.unique(self.recording).tolist())

    @property
    def labels(self) -> list[str]:
        """The distinct labels, sorted."""
        return self._coded[0].tolist()

    @property
    def codes(self) -> np.ndarray:
        """Each example's index into `labels`."""
        return self._coded[1]

    @cached_property
    def _coded(self) -> tuple[np.ndarray, np.ndarray]:
        # Labels come in long runs, and sorting one of each run is far quicker than sorting all.
        is_first = np.append(True, self.label[1:] != self.label[:-1])[: len(self)]
        labels, codes = np.unique(self.label[is_first], return_inverse=True)
        return labels, codes[np.cumsum(is_first) - 1]

    def of_labels(self, labels: Sequence[str]) -> "Spans":
        return self[np.isin(self._coded[0], labels)[self.codes]]

    def of_recordings(self, recordings: Sequence[int]) -> "Spans":
        return self[np.isin(self.recording, recordings)]

    def by_recording(self) -> dict[int, slice]:
        """Where each recording's examples lie."""
        recordings, firsts, counts = np.unique(
            self.recording, return_index=True, return_counts=True
        )
        return {
            int(recording): slice(first, first + count)
            for recording, first, count in zip(recordings, firsts, counts, strict=True)
        }

    def digest(self, fingerprints: Sequence[str]) -> str:
        """Hash the examples, with each recording named by its content and not by its index."""
        recordings, counts = np.unique(self.recording, return_counts=True)
        return digest(
            [fingerprints[index] for index in recordings],
            counts.tolist(),
            np.rint(self.start / EPSILON_SECONDS).astype("<i8").tobytes(),
            self.seconds,
            self.labels,
            self.codes.astype("<i4").tobytes(),
            *(extra.tolist() for extra in (self.state, self.baseline) if extra is not None),
            *["aligned"] * self.is_aligned,
        )


@dataclass(frozen=True, eq=False)
class Split:
    train: Spans
    validation: Spans
    test: Spans
    enrol: Spans | None = None
    """The gallery, where the test people are not the training people."""
    probe_windows: int = 1
    """So many test windows in a row are one probe, whose score is the mean of theirs."""

    @property
    def gallery(self) -> Spans:
        """The examples that tell a method who, or what, the possible answers are."""
        return self.train if self.enrol is None else self.enrol

    @property
    def recordings(self) -> set[int]:
        parts = (self.train, self.validation, self.gallery, self.test)
        return set().union(*(part.recordings for part in parts))
