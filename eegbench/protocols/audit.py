"""The leak audit: which shortcuts a split leaves open. It never looks at a protocol's name.

A protocol's split, a user's table and a user's embeddings each become `Rows` for `find_leaks`.
"""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np

from eegbench.datasets.quality.dead_channels import uneven_channels, uneven_references
from eegbench.protocols.split import EPSILON_SECONDS, SLACK_SECONDS, Split
from eegbench.protocols.windowing import Recordings
from eegbench.recording import RecordingInfo

FLAGS = {
    "shared-samples": "Test windows share samples with windows of the training or the gallery.",
    "same-recording": "The training or the gallery holds other parts of the test recordings.",
    "same-day": "The training or the gallery holds the test people on the test day, "
    "so the placing of the cap can give them away.",
    "seen-people": "The method was trained on the people that it is tested on.",
    "duplicate-signal": "One signal is filed under two names.",
    "chosen-on-test": "The windows that are scored also chose the epoch that counts.",
    "adapts-to-test": "Something was fitted on unlabelled test data.",
    "whole-signal": "The method saw more than the motor electrodes at 8-30 Hz, so the eyes or the "
    "cue can give the answer away.",
    "synthetic": "The EEG is simulated. The score says nothing about real people.",
    "partial-data": "Only a part of the data set was used.",
    "stale": "The code or its defaults have changed since this was computed.",
    "batch-dependent": "The method's output for a window depends on the other windows in its "
    "batch, or on its place among them.",
    "unrepeatable": "The method gives other outputs when it is asked about the same windows again.",
    "not-test-data": "Development data was scored (score_on). This is no test result.",
    "dead-channel": "A channel is dead in some people's recordings and not in others', "
    "which can give them away.",
    "clipped-channel": "A channel is clipped in some people's recordings and not in others', "
    "which can give them away.",
    "in-pretraining": "The encoder was pretrained on this data set, so it may have seen the test "
    "recordings.",
    "untrained-head": "Training did not make class scores of what the model's forward gives. "
    "If the model has an embedding, that was matched instead.",
    "by-embeddings": "The setting gallery or similarity replaced the method's class scores by "
    "matching its embeddings.",
    "computed-by-others": "The embeddings or scores were made elsewhere, and only scored here. "
    "What the method was trained on is not known.",
    "bad-channel": "A channel is marked as bad in some people's recordings and not in others', "
    "which can give them away.",
    "mixed-references": "People were recorded against different references, which can give them "
    "away. The setting reference=average removes the difference.",
}
BARS_A_RANK = frozenset(
    {"shared-samples", "duplicate-signal", "chosen-on-test", "in-pretraining", "not-test-data"}
    | {"bad-channel", "mixed-references"}
)
"""The flags under which a score says too little of a method for it to be ranked."""
TRAIN, VALIDATION, ENROL, TEST, UNUSED = range(5)  # those of PARTS, and then any other row


class Rows(NamedTuple):
    """Pieces of signal, such as windows, as columns. All but the times hold numbers from 0."""

    part: np.ndarray
    """TRAIN, VALIDATION, ENROL or TEST. An UNUSED row can only be a duplicate."""
    person: np.ndarray
    day: np.ndarray
    """Each person's days have numbers of their own. -1 is a day that is not known."""
    recording: np.ndarray
    """A copy has its original's number. -1 is a recording that is not known."""
    signal: np.ndarray
    """Rows with one number are cut from the same samples."""
    name: np.ndarray
    """What the signal is filed under."""
    times: np.ndarray | None = None
    """(rows, 2): start and stop on the signal's clock. Without them, a row is all of its signal."""


class Hits(NamedTuple):
    """The rows that have a flag, and for each an example of a row that it leaks from."""

    rows: np.ndarray
    others: np.ndarray
    seconds: np.ndarray | None = None
    """How much of each row is concerned, if not all of it."""


def find_leaks(rows: Rows) -> dict[str, Hits]:
    """Return the flags that hold for these rows, in the order of FLAGS."""
    train, validation, enrol, test = (np.flatnonzero(rows.part == part) for part in range(UNUSED))
    chosen = _same_stretch(rows, test, validation)
    # Validation data that is the test data has a flag of its own, and would set all the others.
    learned = np.hstack([train, enrol] if len(chosen.rows) else [train, validation, enrol])
    found = {
        "shared-samples": _overlaps(rows, _sharing(rows.signal, test, learned), learned),
        "same-recording": _sharing(rows.recording, test, learned),
        "same-day": _sharing(rows.day, test, learned),
        "seen-people": _sharing(rows.person, test, np.hstack([train, validation])),
        "duplicate-signal": _duplicates(rows),
        "chosen-on-test": chosen,
    }
    return {flag: hits for flag, hits in found.items() if len(hits.rows)}


def audit(
    split: Split,
    recordings: Recordings,
    fits_whole_recordings: bool = False,
    *,
    is_rereferenced: bool = False,
) -> list[str]:
    """Return the flags of a split. `fits_whole_recordings` is for preprocessing such as ICA."""
    flags = list(find_leaks(_rows_of(split, recordings)))
    aligns_on_test = split.test.is_aligned and split.test.reference is None
    if aligns_on_test or (fits_whole_recordings and "same-recording" in flags):
        flags.append("adapts-to-test")
    train, gallery, test = (
        [recordings[index] for index in part.recordings]
        for part in (split.train, split.gallery, split.test)
    )
    faults = {fault for part in (train, gallery, test) for fault, _ in uneven_channels(part)}
    # Where the classes are not people, what gives a person away does not give the answer away.
    if not {info.person for info in test}.issuperset(split.test.labels):
        faults.discard("bad")
    elif not is_rereferenced and (uneven_references(gallery) or uneven_references(test)):
        flags.append("mixed-references")
    flags += [f"{fault}-channel" for fault in faults]
    return [flag for flag in FLAGS if flag in flags]


def on_original_clock(times: np.ndarray, info: RecordingInfo) -> np.ndarray:
    """Return where starts and stops, (rows, 2), lie in the signal that a recording came from."""
    if starts := info.epoch_starts:
        length = info.seconds / len(starts)
        inside = times + np.array([EPSILON_SECONDS, -EPSILON_SECONDS])
        epochs = (inside // length).clip(0, len(starts) - 1).astype(int)
        times = np.sort(times + np.array(starts)[epochs] - epochs * length)
    return times + info.shift


def numbered(values: Iterable[Hashable]) -> np.ndarray:
    """Return a column of `Rows`: equal values get one number, and None gets -1."""
    numbers: dict[Hashable, int] = {None: -1}
    return np.array([numbers.setdefault(value, len(numbers) - 1) for value in values], np.int32)


def _rows_of(split: Split, recordings: Recordings) -> Rows:
    parts = [(TRAIN, split.train), (VALIDATION, split.validation), (TEST, split.test)]
    given = [(TRAIN, split.calibration), (ENROL, split.enrol), (ENROL, split.test.reference)]
    parts += [(part, spans) for part, spans in given if spans]
    if split.threshold:
        parts += [(UNUSED, split.threshold.gallery), (UNUSED, split.threshold.test)]
    index = np.hstack([spans.recording for _, spans in parts])
    times = np.vstack([np.column_stack([spans.start, spans.stop]) for _, spans in parts])
    for moved in (at for at, info in enumerate(recordings) if info.shift or info.epoch_starts):
        times[index == moved] = on_original_clock(times[index == moved], recordings[moved])
    signal = numbered(info.signal_digest or info.name for info in recordings)[index]
    return Rows(
        part=np.hstack([np.full(len(spans), part, np.int8) for part, spans in parts]),
        person=numbered(info.person for info in recordings)[index],
        day=numbered((info.person, info.day) for info in recordings)[index],
        recording=signal,
        signal=signal,
        name=index,
        times=times,
    )


def _sharing(column: np.ndarray, rows: np.ndarray, others: np.ndarray) -> Hits:
    """Pair `rows` with the first of the `others` that has the same known value in a column."""
    firsts = np.full(column.max() + 2, len(column))  # the last is that of -1
    np.minimum.at(firsts, column[others], others)
    firsts[-1] = len(column)
    found = firsts[column[rows]]
    return Hits(rows[found < len(column)], found[found < len(column)])


def _duplicates(rows: Rows) -> Hits:
    """Find the rows whose signal is filed under another name too."""
    names = np.empty(rows.signal.max() + 1, rows.name.dtype)
    names[rows.signal] = rows.name
    if (rows.name == names[rows.signal]).all():
        return Hits(rows.part[:0], rows.part[:0])
    every = np.arange(len(rows.part))
    firsts = _sharing(rows.signal, every, every).others
    is_renamed = rows.name != rows.name[firsts]
    hits = _sharing(rows.signal, every, every[is_renamed])
    return Hits(hits.rows, np.where(is_renamed[hits.rows], firsts[hits.rows], hits.others))


def _same_stretch(rows: Rows, test: np.ndarray, others: np.ndarray) -> Hits:
    """Find the test rows that are among the `others` too, under the same name and times."""
    candidates = _sharing(rows.name, test, others)
    if rows.times is None or not len(candidates.rows):
        return candidates
    both = np.hstack([candidates.rows, others])
    columns = np.vstack([np.rint(rows.times[both] / EPSILON_SECONDS).T, rows.name[both]])
    order = np.lexsort(columns)
    stretch = np.full(len(rows.part), -1)
    stretch[both[order]] = np.diff(columns[:, order], prepend=-1).any(axis=0).cumsum() - 1
    return _sharing(stretch, candidates.rows, others)


def _overlaps(rows: Rows, candidates: Hits, learned: np.ndarray) -> Hits:
    """Find which rows share samples with learned rows of their signal, and for how many seconds."""
    if rows.times is None or not len(test := candidates.rows):
        return candidates
    # All signals are laid end to end on one clock.
    offsets = rows.signal * (np.ptp(rows.times) + 1)
    starts, stops = rows.times[:, 0] + offsets, rows.times[:, 1] + offsets
    earlier = learned[np.argsort(starts[learned], kind="stable")]
    reach = np.maximum.accumulate(stops[earlier])
    # What each row adds to those before it; then how much is covered up to any time.
    begins = np.maximum(starts[earlier], np.append(-np.inf, reach[:-1]))
    covered = np.append(0, (reach - begins).cumsum())
    first = np.searchsorted(reach, starts[test] + EPSILON_SECONDS / 2).clip(max=len(reach) - 1)
    last = np.searchsorted(reach, stops[test]).clip(max=len(reach) - 1)
    before, until = (
        covered[at] + times.clip(begins[at], reach[at]) - begins[at]
        for at, times in ((first, starts[test]), (last, stops[test]))
    )
    is_shared = until - before > SLACK_SECONDS
    return Hits(test[is_shared], earlier[first[is_shared]], (until - before)[is_shared])
