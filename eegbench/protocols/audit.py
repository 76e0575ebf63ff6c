"""The leak audit: which shortcuts a split leaves open. It never looks at a protocol's name."""

from collections.abc import Hashable, Sequence

import numpy as np

from eegbench.datasets.quality.dead_channels import uneven_channels
from eegbench.protocols.split import EPSILON_SECONDS, Spans, Split
from eegbench.protocols.windowing import Recordings

FLAGS = {
    "shared-samples": "Test windows share samples with windows of the training or the gallery.",
    "same-recording": "The training or the gallery holds other parts of the test recordings.",
    "same-day": "The training or the gallery holds the test people on the test day, "
    "so the placing of the cap can give them away.",
    "seen-people": "The method was trained on the people that it is tested on.",
    "duplicate-signal": "One signal is filed under two names.",
    "chosen-on-test": "The windows that are scored also chose the epoch that counts.",
    "adapts-to-test": "Something was fitted on unlabelled test data.",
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
}


def audit(split: Split, recordings: Recordings, fits_whole_recordings: bool = False) -> list[str]:
    """The flags of a split. `fits_whole_recordings` is for preprocessing such as ICA."""
    test = split.test
    # A copy under another name is the same recording.
    signals = [info.signal_digest or info.name for info in recordings]
    shifts = [info.shift for info in recordings]
    days = [(info.person, info.day) for info in recordings]
    people = [info.person for info in recordings]

    def is_shared(trait: Sequence[Hashable], parts: Sequence[Spans]) -> bool:
        learned = {trait[index] for part in parts for index in part.recordings}
        return any(trait[index] in learned for index in test.recordings)

    indices = range(len(recordings))
    is_validation = _nearest(test, split.validation, indices, shifts) < EPSILON_SECONDS
    parts = [split.train, split.gallery, *([] if is_validation else [split.validation])]
    nearest = min(_nearest(test, part, signals, shifts) for part in parts)
    used = [signals[index] for index in split.recordings]
    faults = {
        fault
        for part in (split.train, split.gallery, test)
        for fault, _ in uneven_channels(recordings[index] for index in part.recordings)
    }
    found = {
        "shared-samples": nearest < test.seconds - EPSILON_SECONDS,
        "same-recording": is_shared(signals, parts),
        "same-day": is_shared(days, parts),
        "seen-people": is_shared(people, [split.train, split.validation]),
        "duplicate-signal": len(set(used)) < len(used),
        "chosen-on-test": is_validation,
        "adapts-to-test": test.is_aligned or (fits_whole_recordings and is_shared(signals, parts)),
        "dead-channel": "dead" in faults,
        "clipped-channel": "clipped" in faults,
    }
    return [flag for flag, is_found in found.items() if is_found]


def _nearest(
    spans: Spans, others: Spans, identity: Sequence[Hashable], shifts: Sequence[float]
) -> float:
    """The least time between the starts of a window and of another in the same recording."""
    starts_of: dict[Hashable, list[np.ndarray]] = {}
    for index, where in others.by_recording().items():
        starts_of.setdefault(identity[index], []).append(others.start[where] + shifts[index])
    nearest = np.inf
    for index, where in spans.by_recording().items():
        starts = np.sort(np.concatenate([[-np.inf, np.inf], *starts_of.get(identity[index], [])]))
        own = spans.start[where] + shifts[index]
        after = np.searchsorted(starts, own)
        nearest = min(nearest, (starts[after] - own).min(), (own - starts[after - 1]).min())
    return float(nearest)
