"""What the encoder learns from: an earlier and a later recording, or half, of each person."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eegbench.datamodules.windows import windows_of
from eegbench.datasets.corpus import open_corpus
from eegbench.datasets.registry import find_dataset
from eegbench.io import environment
from eegbench.methods.signet.encoder import (
    GROUP_SIZE,
    front_to_back,
    group_features,
)
from eegbench.methods.signet.settings import SignetCard
from eegbench.preprocessing.cache import signal_for
from eegbench.protocols.ladder import UnseenPeople

HEADSETS = {
    "eegmat": ("F7", "F8", "T7", "T8"),
    "guinea-bissau": ("F7", "F8", "T7", "T8"),
    "muse-cueing": ("AF7", "AF8", "TP9", "TP10"),
    "muse-sequence": ("AF7", "AF8", "TP9", "TP10"),
    "eegmmidb": ("AF7", "AF8", "TP7", "TP8"),
}
WINDOWS_A_SIDE = 80
RANDOM_GROUPS = 6


class People(NamedTuple):
    """A data set."""

    name: str
    channels: tuple[str, ...]
    windows: np.ndarray
    """(people, earlier and later, windows, channels, time)."""

    def features(self, channels: Sequence[str], step: int = 1) -> np.ndarray:
        """Return (people, 2, windows, features) of one group, in this order."""
        signal = self.windows[:, :, ::step, [self.channels.index(name) for name in channels]]
        return np.array([[group_features(side) for side in person] for person in signal])


class Group(NamedTuple):
    """The features of a data set's people at a few electrodes."""

    share: float
    """Of its data set's part in the training."""
    n_channels: int
    mean: np.ndarray
    centred: np.ndarray


def development_people(people: Sequence[str]) -> Sequence[str]:
    """Return every third person. Only their scores may choose a setting."""
    return people[2::3]


def read_people(name: str) -> People:
    corpus = open_corpus(find_dataset(name, environment.data_dir()))
    usable = [index for index, info in enumerate(corpus.recordings) if info.usable_seconds]
    sides = UnseenPeople().enrolment_and_probes(corpus.recordings, usable, np.random.default_rng(0))
    signal, both = (
        signal_for(corpus, SignetCard(), usable),
        set(sides[0].labels) & set(sides[1].labels),
    )
    found = []
    for person in filter(both.__contains__, corpus.people):
        by_side = [windows_of(signal, side.of_labels([person])) for side in sides]
        found.append(
            [w[np.linspace(0, len(w) - 1, WINDOWS_A_SIDE, dtype=int)].array() for w in by_side]
        )
    return People(name, corpus.channels, np.array(found))


def groups_of(people: People) -> list[Group]:
    """Return a headset's electrodes, their mirror image, and others in fours, threes and twos."""
    random, headset = np.random.default_rng(0), HEADSETS[people.name]
    n_others = RANDOM_GROUPS if len(people.channels) > GROUP_SIZE else 0

    def group(share: float, channels: Sequence[str], step: int) -> Group:
        features = people.features(channels, step)
        mean = features.mean(axis=(0, 1, 2))
        return Group(share, len(channels), mean, features - mean)

    def drawn(size: int) -> list[str]:
        return sorted(random.choice(people.channels, size, replace=False), key=front_to_back)

    share = 0.2 if n_others else 0.4
    return [
        *(group(share, channels, 1) for channels in (headset, [headset[i] for i in (1, 0, 3, 2)])),
        *(group(0.4 / n_others, drawn(GROUP_SIZE), 2) for _ in range(n_others)),
        *(group(0.05, drawn(size), 2) for size in (2, 2, 3, 3)),
    ]
