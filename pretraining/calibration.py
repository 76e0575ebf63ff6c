"""The cosines that strangers reach, from which a new gallery takes its threshold."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from eegbench.gallery.matching import CHANNELS, PEOPLE, RATES, WINDOWS, fit_templates
from eegbench.methods.signet.encoder import Arrays, PretrainedEncoder
from eegbench.metrics.matching import unit
from pretraining.recordings import HEADSETS, People

GALLERIES = {1: 24, 3: 8, 10: 3}  # by their people
STRANGERS = 12
COSINES_A_DATA_SET = 5000


class Cap(NamedTuple):
    dataset: str
    channels: Sequence[str]
    features: np.ndarray
    """(people, 2, windows, the features of all groups)."""


def caps_of(people: People) -> list[Cap]:
    """Return a cap of each calibrated size that the data set has."""
    headset = HEADSETS[people.name]
    spread = np.linspace(0, len(people.channels) - 1, CHANNELS[-1], dtype=int)
    caps = [headset[1:3], headset, [people.channels[index] for index in np.unique(spread)]]
    return [
        Cap(people.name, channels, np.concatenate(people.cap_features(channels, 2), axis=-1))
        for channels, size in zip(caps, CHANNELS, strict=True)
        if len(channels) == size
    ]


def strangers_table(
    caps: Sequence[Cap], arrays: Arrays, means: Mapping[str, np.ndarray]
) -> np.ndarray:
    """Return (channels, people, windows, rates). Each data set counts the same.

    `means` are by data set. A gallery's device is new, so its own mean is left out.
    """
    random = np.random.default_rng(0)
    found: dict[int, list[list[np.ndarray]]] = {size: [] for size in CHANNELS}
    for cap in caps:
        mean = np.mean([mean for name, mean in means.items() if name != cap.dataset], axis=0)
        encoder = PretrainedEncoder.of(cap.channels, arrays | {"mean": mean})
        vectors = encoder.whitened(cap.features.reshape(-1, cap.features.shape[-1]))
        vectors = vectors.reshape(cap.features.shape)
        found[len(cap.channels)].append([_cosines(vectors, n, encoder, random) for n in PEOPLE])
    shares = 1 - np.array(RATES)
    table = [
        np.quantile(np.concatenate(cosines, axis=-1), shares, axis=-1) for cosines in found.values()
    ]
    return np.moveaxis(np.array(table), 1, -1)


def _cosines(
    vectors: np.ndarray, n_people: int, encoder: PretrainedEncoder, random: np.random.Generator
) -> np.ndarray:
    """Return (probe lengths, evenly spaced quantiles)."""
    found: dict[int, list[float]] = {length: [] for length in WINDOWS}
    for _ in range(GALLERIES[n_people]):
        people = vectors[random.permutation(len(vectors))[: n_people + STRANGERS]]
        gallery = fit_templates(list(people[:n_people, 0]), encoder)
        strangers = [encoder.embedded(person, gallery["centre"]) for person in people[n_people:, 1]]
        for person, length in product(strangers, WINDOWS):
            probes = person[: len(person) // length * length].reshape(-1, length, person.shape[1])
            found[length] += list((unit(probes.mean(axis=1)) @ gallery["templates"].T).ravel())
    places = np.linspace(0, 1, COSINES_A_DATA_SET)
    return np.array([np.quantile(cosines, places) for cosines in found.values()])
