"""A split is time spans, so it does not depend on a method's rate or filter."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from eegbench.io.files import digest

# Times come from sums of floats, and two that are closer than this are the same.
EPSILON_SECONDS = 1e-6
SLACK_SECONDS = 2 * EPSILON_SECONDS  # for times that a table has rounded
BASELINE_SECONDS = 0.2
PARTS = ("train", "validation", "enrol", "test")


@dataclass(frozen=True, eq=False)
class Spans:
    """Examples of one length, as times in recordings. They are ordered by recording and time.

    `len(spans)` counts them, and a Boolean mask or a slice selects some.

    Parameters
    ----------
    recording : ndarray of int, shape (examples,)
        Indices into the list of recordings.
    start : ndarray of float, shape (examples,)
        Seconds from the recording's first sample.
    seconds : float
        The length of every example.
    label : ndarray of str, shape (examples,)
        The right answer: the person in identification, and the hand in imagery.
    state : ndarray of str, shape (examples,), optional
        Each example's state, where an event decides it and not the recording.
    baseline : ndarray of float, shape (examples,), optional
        Seconds from each example's start to the 0.2 s whose mean is subtracted from it.
    is_aligned : bool
        Whether the examples of each person and day are whitened by their mean covariance.
    reference : Spans, optional
        With `is_aligned`: the covariance is that of the person's examples among these instead.

    Examples
    --------
    >>> spans = Spans(
    ...     recording=np.array([0, 0, 1]), start=np.array([0.0, 2.0, 0.0]), seconds=2.0,
    ...     label=np.array(["ann", "ann", "bo"]),
    ... )
    >>> len(spans), spans.labels, spans[spans.start > 0].stop
    (3, ['ann', 'bo'], array([4.]))
    """

    recording: np.ndarray
    start: np.ndarray
    seconds: float
    label: np.ndarray
    state: np.ndarray | None = None
    baseline: np.ndarray | None = None
    is_aligned: bool = False
    reference: "Spans | None" = None

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, mask: np.ndarray | slice) -> "Spans":
        is_coded = "_coded" in vars(self)
        selected = replace(
            self,
            recording=self.recording[mask],
            start=self.start[mask],
            label=self._coded[0] if is_coded else self.label[mask],
            state=None if self.state is None else self.state[mask],
            baseline=None if self.baseline is None else self.baseline[mask],
        )
        return with_codes(selected, self._coded[0], self.codes[mask]) if is_coded else selected

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> np.ndarray:
            """Spell out the labels that `with_codes` left out, once they are asked for."""
            if name != "label" or "_coded" not in vars(self):
                raise AttributeError(f"'Spans' object has no attribute '{name}'")
            return vars(self).setdefault("label", self._coded[0][self.codes])

    @property
    def stop(self) -> np.ndarray:
        """Each example's end, in seconds from its recording's first sample."""
        return self.start + self.seconds

    @property
    def recordings(self) -> set[int]:
        """The indices of the recordings that hold an example."""
        return set(self.runs[0].tolist())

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
        firsts = _firsts_of_runs(self.label)
        labels, codes = np.unique(self.label[firsts], return_inverse=True)
        return labels, np.repeat(codes, np.diff(firsts, append=len(self)))

    @cached_property
    def runs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The distinct recordings, with each one's first example and number of examples."""
        firsts = _firsts_of_runs(self.recording)
        recordings, where, which = np.unique(
            self.recording[firsts], return_index=True, return_inverse=True
        )
        counts = np.bincount(which, np.diff(firsts, append=len(self))).astype(int)
        return recordings, firsts[where], counts

    def of_labels(self, labels: Sequence[str]) -> "Spans":
        """Select the examples whose label is one of `labels`."""
        is_wanted = np.isin(self._coded[0], labels)
        return self if is_wanted.all() else self[is_wanted[self.codes]]

    def of_recordings(self, recordings: Sequence[int]) -> "Spans":
        """Select the examples that lie in `recordings`, which are given as indices."""
        if self.recordings.issubset(recordings):
            return self
        return self[np.isin(self.recording, recordings)]

    def by_recording(self) -> dict[int, slice]:
        """Give the slice of each recording's examples, by the recording's index."""
        runs = zip(*(column.tolist() for column in self.runs), strict=True)
        return {recording: slice(first, first + count) for recording, first, count in runs}

    def digest(self, fingerprints: Sequence[str]) -> str:
        """Hash the examples. `fingerprints` names each recording by content, not by index."""
        recordings, _, counts = self.runs
        parts: list[object] = [
            [fingerprints[index] for index in recordings.tolist()],
            counts.tolist(),
            np.rint(self.start / EPSILON_SECONDS).astype("<i8").data,
            self.seconds,
            self.labels,
            self.codes.astype("<i4").data,
        ]
        parts += [column.tolist() for column in (self.state, self.baseline) if column is not None]
        if self.reference is not None:
            parts.append(self.reference.digest(fingerprints))
        return digest(*parts, "aligned") if self.is_aligned else digest(*parts)


def joined(first: Spans, second: Spans) -> Spans:
    """Return the trials of both, in order. They have no state or baseline of their own."""
    recording, start, label = (
        np.concatenate([getattr(first, name), getattr(second, name)])
        for name in ("recording", "start", "label")
    )
    order = np.lexsort([start, recording])
    return replace(first, recording=recording[order], start=start[order], label=label[order])


def with_codes(spans: Spans, labels: np.ndarray, codes: np.ndarray) -> Spans:
    """Label new spans by their places in the sorted `labels`: millions of strings are slow."""
    is_used = np.zeros(len(labels), dtype=bool)
    is_used[codes[_firsts_of_runs(codes)]] = True
    codes = codes if is_used.all() else (np.cumsum(is_used) - 1)[codes]
    vars(spans)["_coded"] = labels[is_used], codes
    del vars(spans)["label"]
    return spans


def _firsts_of_runs(values: np.ndarray) -> np.ndarray:
    """Return where each run of equal values begins."""
    return np.flatnonzero(np.append(True, values[1:] != values[:-1])[: len(values)])


@dataclass(frozen=True, eq=False)
class Split:
    """One fold of a protocol: what a method learns from, and what it is scored on.

    Parameters
    ----------
    train : Spans
        The examples that a method is fitted on.
    validation : Spans
        Those that decide when training stops. There may be none.
    test : Spans
        Those that are scored.
    enrol : Spans, optional
        The gallery, where the test people are not the training people.
    probe_windows : int
        So many test windows in a row are one probe, whose score is the mean of theirs.
    threshold : Split, optional
        Other people, in no part above. Its `enrol` and `test` set the operating thresholds.
    calibration : Spans, optional
        Trials of the test people, in no part above. The fit is tuned on each person's alone.

    Examples
    --------
    >>> spans = Spans(np.arange(4), np.zeros(4), 1.0, np.array(["ann", "ann", "bo", "bo"]))
    >>> split = Split(train=spans[0::2], validation=spans[:0], test=spans[1::2])
    >>> split.gallery.recordings, split.test.recordings
    ({0, 2}, {1, 3})
    """

    train: Spans
    validation: Spans
    test: Spans
    enrol: Spans | None = None
    probe_windows: int = 1
    threshold: "Split | None" = None
    calibration: Spans | None = None

    @property
    def gallery(self) -> Spans:
        """The examples that tell a method who, or what, the possible answers are."""
        return self.train if self.enrol is None else self.enrol

    @property
    def recordings(self) -> set[int]:
        """The indices of the recordings that any part uses."""
        parts = [self.train, self.validation, self.gallery, self.test]
        parts += [self.threshold.gallery, self.threshold.test] if self.threshold else []
        parts += filter(None, [self.calibration, self.test.reference])
        return set().union(*(part.recordings for part in parts))
