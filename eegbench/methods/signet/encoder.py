"""The pretrained encoder: whiten a group of electrodes, then weigh what is left by its quality.

All groups of a cap share its weights. docs/signet-pretrained.md is its model card.
"""

import re
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from eegbench.datamodules.windows import Windows
from eegbench.methods.signet.features import MOST_CHANNELS, BandLayout, features_of
from eegbench.metrics.matching import by_owner, mean_embeddings

GROUP_SIZE = 4
# From the forehead to the back of the head. The ears lie level with TP.
ROWS = {"N": 0, "FP": 0, "AF": 1, "F": 2, "FT": 3, "FC": 3, "T": 4, "C": 4, "TP": 5, "CP": 5}
ROWS |= {"A": 5, "M": 5, "P": 6, "PO": 7, "O": 8, "I": 9}
SITE = re.compile(rf"({'|'.join(sorted(ROWS, key=len, reverse=True))})[A-Z]?(Z|10|[1-9])(?!\d)")
SFREQ = 128  # and so the samples of a second, which is what it embeds
LAYOUT = BandLayout.of(GROUP_SIZE, SFREQ, SFREQ, 1, 45)
N_MOMENTS = 9
SHRINKAGE = 0.3
SQUASH = 1.2  # in SDs within a person: a blink must not outvote everything else
MOST_OWN_SHARE, WINDOWS_FOR_HALF = 0.7, 1000  # of the variation, where it adapts to a data set
BY_FEATURE = ("from_value", "from_size", "to_correction", "to_gate", "gate_bias")
WEIGHTS = (*BY_FEATURE, "hidden_bias", "to_weight", "to_doubt", "doubt_bias")
Arrays = dict[str, np.ndarray]


def front_to_back(channel: str) -> tuple[int, int]:
    """Return an electrode's row, and its place from left to right. Unknown ones come last."""
    if not (site := SITE.match(channel.upper())):
        return len(ROWS), 0
    number = 0 if site[2] == "Z" else int(site[2])
    return ROWS[site[1]], -number if number % 2 else number


def electrode_groups(channels: Sequence[str]) -> list[list[int]]:
    """Return groups of at most four channels' indices, each from the cap's front to its back."""
    order = sorted(range(len(channels)), key=lambda index: front_to_back(channels[index]))
    kept = np.linspace(0, len(order) - 1, min(len(order), MOST_CHANNELS), dtype=int)
    n_groups = -(-len(kept) // GROUP_SIZE)
    return [[order[place] for place in kept[first::n_groups]] for first in range(n_groups)]


def group_features(signal: np.ndarray) -> np.ndarray:
    """Return signet's features of (windows, up to 4 channels, up to 1 s)."""
    return features_of(signal, LAYOUT, SFREQ)


@cache
def present(n_channels: int) -> np.ndarray:
    """Return the places of a smaller group's features among those of a full one."""
    has = np.arange(GROUP_SIZE) < n_channels
    matrices = np.tile(np.outer(has, has).ravel(), len(LAYOUT.matrix_bands))
    spectra = has.repeat(len(LAYOUT.spectrum_bands))
    return np.flatnonzero(np.concatenate([matrices, spectra, spectra, np.tile(has, N_MOMENTS)]))


def variation(arrays: Arrays, n_channels: int) -> np.ndarray:
    """Return the features' covariance within a person. A file holds half of the correlations."""
    upper, spread, places = arrays["correlations"], arrays["spread"], present(n_channels)
    return ((upper + upper.T + np.eye(len(upper))) * np.outer(spread, spread))[
        np.ix_(places, places)
    ]


def whitening(covariance: np.ndarray) -> np.ndarray:
    """Return the symmetric whitening, after which each number still stands for its feature."""
    spread = np.sqrt(np.diag(covariance))
    variances, axes = np.linalg.eigh(covariance / np.outer(spread, spread))
    gains = ((1 - SHRINKAGE) * np.maximum(variances, 0) + SHRINKAGE) ** -0.5
    return (axes * gains @ axes.T / spread[:, None]).astype(np.float32)


def gated(centred: Any, weights: dict[str, Any], n_channels: int, xp: Any = np) -> Any:
    """Embed a group's whitened features. `xp` is numpy, or torch for training.

    Its length says how much the window should count in a mean. Its last number is the same for
    everybody, and so draws the cosines of a doubtful window together.
    """
    rows = {name: weights[name][present(n_channels)] for name in BY_FEATURE}
    values = xp.tanh(centred / SQUASH)
    hidden = values @ rows["from_value"] + (values**2 - 0.15) @ rows["from_size"]
    hidden = (hidden + weights["hidden_bias"]).clip(min=0)
    gates = 1 + xp.tanh(hidden @ rows["to_gate"].T / 2 + 1.5 * rows["gate_bias"])
    values = (values + 0.1 * hidden @ rows["to_correction"].T) * gates
    direction = values / ((values**2).sum(-1)[..., None] + 1e-12) ** 0.5
    doubt = 0.3 * hidden @ weights["to_doubt"] + weights["doubt_bias"]
    weight = 1 + xp.tanh(hidden @ weights["to_weight"] / 2)
    return weight * xp.concatenate([direction, doubt], axis=-1)


class PretrainedEncoder:
    """The encoder on one cap. `fitted` is all that it needs, so a stored copy never changes."""

    def __init__(self, channels: Sequence[str], fitted: Arrays) -> None:
        self.groups, self.fitted = electrode_groups(channels), fitted
        self._edges = np.cumsum([len(present(len(group))) for group in self.groups])[:-1]

    @classmethod
    def of(cls, channels: Sequence[str], arrays: Arrays) -> "PretrainedEncoder":
        """Make it from an encoder's file. Its `centre` is the mean of the devices that it saw."""
        encoder = cls(channels, {name: arrays[name] for name in WEIGHTS})
        sizes = [len(group) for group in encoder.groups]
        encoder.fitted |= {f"whitening_of_{n}": whitening(variation(arrays, n)) for n in set(sizes)}
        means = np.concatenate([arrays["mean"][present(size)] for size in sizes])
        encoder.fitted["centre"] = encoder.whitened(means)
        return encoder

    def centre_on(self, windows: Windows) -> None:
        """Centre on a device, which with its filters shifts everybody alike. No label is read."""
        self.fitted["centre"] = self.whitened(windows.map(self._features).mean(axis=0))

    def adapt_to(self, train: Windows, arrays: Arrays) -> None:
        """Centre on these people, and blend in how they vary from window to window."""
        features = train.map(self._features)
        labels = train.labels.repeat(len(features) // len(train))
        residuals = features - mean_embeddings(by_owner(features, labels))[labels]
        share = min(MOST_OWN_SHARE, len(labels) / (len(labels) + WINDOWS_FOR_HALF))
        for index, (group, part) in enumerate(
            zip(self.groups, self._parts(residuals), strict=True)
        ):
            blend = (1 - share) * variation(arrays, len(group)) + share * part.T @ part / len(part)
            self.fitted[f"whitening_{index}"] = whitening(blend)
            self.fitted.pop(f"whitening_of_{len(group)}", None)
        self.fitted["centre"] = self.whitened(features.mean(axis=0))

    def vectors(self, signal: np.ndarray) -> np.ndarray:
        """Return a row for each second of each window: whitened, and not yet centred."""
        return self.whitened(self._features(signal))

    def embedded(self, vectors: np.ndarray, centre: np.ndarray) -> np.ndarray:
        parts = zip(self.groups, self._parts(vectors - centre), strict=True)
        found = [gated(part, self.fitted, len(group)) for group, part in parts]
        return np.hstack(found) / len(found) ** 0.5

    def embed(self, signal: np.ndarray) -> np.ndarray:
        """Return (windows, width). A longer window gives the mean of its seconds."""
        embedded = self.embedded(self.vectors(signal), self.fitted["centre"])
        return embedded.reshape(len(signal), -1, embedded.shape[1]).mean(axis=1)

    def _features(self, signal: np.ndarray) -> np.ndarray:
        n_times = signal.shape[-1]
        starts = np.linspace(0, max(0, n_times - SFREQ), -(-n_times // SFREQ), dtype=int)
        seconds = np.stack([signal[..., start : start + SFREQ] for start in starts], axis=1)
        seconds = seconds.reshape(-1, *seconds.shape[2:])
        return np.hstack([group_features(seconds[:, group]) for group in self.groups])

    def whitened(self, features: np.ndarray) -> np.ndarray:
        found = []
        for index, part in enumerate(self._parts(features)):
            shared = self.fitted.get(f"whitening_of_{len(self.groups[index])}")
            found.append(part @ self.fitted.get(f"whitening_{index}", shared))
        return np.hstack(found)

    def _parts(self, features: np.ndarray) -> list[np.ndarray]:
        return np.split(features, self._edges, axis=-1)
