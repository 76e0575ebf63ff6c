"""signet: a linear back end on cross-spectra, fused with a small network. See docs/signet.md."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from eegbench.datamodules.windows import Windows
from eegbench.errors import InputError
from eegbench.methods.base import Context, Method
from eegbench.methods.signet import network
from eegbench.methods.signet.encoder import SFREQ, PretrainedEncoder
from eegbench.methods.signet.features import BandLayout, features_of, fit_whitening, whitened
from eegbench.methods.signet.network import LAYERS, SCALE, morphed, stretched
from eegbench.methods.signet.settings import encoder_arrays
from eegbench.metrics.matching import by_owner, mean_embeddings, unit

FEWEST_WINDOWS_A_PERSON = 50
WINDOWS_A_DAY = 32
WINDOWS_A_VIRTUAL_PERSON = 40
VIRTUAL_STRENGTH, VIRTUAL_STRETCH = 0.25, 0.05
ENCODER = "encoder_"  # before the names of its arrays
WINDOWS_FOR_A_MEAN = 500


class Signet(Method):
    """The back end; and where the cap suits them, the network and the adapted encoder."""

    @cached_property
    def layout(self) -> BandLayout:
        context, settings = self.context, self.settings
        band = settings.highpass or 1, min(settings.lowpass or math.inf, context.sfreq / 2)
        layout = BandLayout.of(*context.shape[:2], context.sfreq, *band)
        if not layout.matrix_bands:
            raise InputError("signet's band holds no frequency. Widen it, or the window.")
        return layout if settings.cross_spectra else layout._replace(matrix_bands=[])

    @property
    def has_network(self) -> bool:
        n_chans = len(self.context.channels)
        return self.settings.steps > 0 and n_chans <= self.settings.network_channels

    @property
    def encoder(self) -> PretrainedEncoder | None:
        """The encoder that is among the fitted arrays, which may be older than the shipped one."""
        kept = {n.removeprefix(ENCODER): a for n, a in self.fitted.items() if n.startswith(ENCODER)}
        return PretrainedEncoder(self.context.channels, kept) if kept else None

    def keep(self, encoder: PretrainedEncoder) -> None:
        self.fitted |= {ENCODER + name: array for name, array in encoder.fitted.items()}

    def fit(self, train: Windows, validation: Windows) -> None:
        settings, channels, train = self.settings, self.context.channels, self._thinned(train)
        self._train(train)
        is_suited = self.context.sfreq == SFREQ and 2 <= len(channels) <= settings.network_channels
        if settings.pretrained == "beside" and is_suited:
            arrays = encoder_arrays(settings.built_without)
            encoder = PretrainedEncoder.of(channels, arrays)
            encoder.adapt_to(train, arrays)
            lengths = np.linalg.norm(train.at_most(WINDOWS_FOR_A_MEAN).map(encoder.embed), axis=1)
            self.fitted["usual_length"] = np.array(lengths.mean())
            self.keep(encoder)

    def _train(self, train: Windows) -> None:
        settings, random = self.settings, np.random.default_rng(self.context.seed)
        parts = [(train.map(self.features), train.labels), *self.other_days(train, random)]
        inputs, labels = map(np.concatenate, zip(*parts, strict=True))
        del parts
        shrinkage = settings.shrinkage if settings.whitening else 1
        self.fitted |= fit_whitening(inputs, labels, shrinkage)
        inputs = whitened(inputs, self.fitted)
        real = inputs[: len(train)]
        self.fitted["people"] = mean_embeddings(by_owner(real, train.labels))
        if self.has_network:
            virtual = list(self._virtual_people(train, random))
            numbers = labels.max() + 1 + np.arange(len(virtual)).repeat(WINDOWS_A_VIRTUAL_PERSON)
            inputs, labels = np.concatenate([inputs, *virtual]), np.append(labels, numbers)
            self.fitted |= network.train_network(inputs, labels, settings.steps, self.context.seed)
            centres = mean_embeddings(by_owner(self._learned(real), train.labels))
            self.fitted["centres"] = unit(centres)

    def features(self, signal: np.ndarray) -> np.ndarray:
        spectra, moments = self.settings.spectra, self.settings.moments
        return features_of(signal, self.layout, has_spectra=spectra, has_moments=moments)

    def embed(self, windows: Windows) -> np.ndarray:
        inputs = self._inputs(windows)
        parts = [unit(inputs)]
        if self.has_network:
            parts.append(self.settings.network_weight * self._learned(inputs))
        if encoder := self.encoder:
            parts.append(windows.map(encoder.embed) / self.fitted["usual_length"])
        return np.hstack(parts)

    def scores(self, windows: Windows) -> np.ndarray:
        """Return the mean of the linear discriminant and of the network's logits."""
        inputs, people = self._inputs(windows), self.fitted["people"]
        linear = inputs @ people.T - (people**2).sum(axis=1) / 2
        if not self.has_network:
            return linear
        return linear / 2 + SCALE * self._learned(inputs) @ self.fitted["centres"].T

    def facts(self) -> dict[str, Any]:
        learned = [self.fitted[name] for name in ("axes", "people", *LAYERS) if name in self.fitted]
        learned += self.encoder.fitted.values() if self.encoder else []
        return {"parameters": sum(array.size for array in learned)}

    def _thinned(self, train: Windows) -> Windows:
        people = [np.flatnonzero(train.labels == label) for label in np.unique(train.labels)]
        most = max(FEWEST_WINDOWS_A_PERSON, self.settings.most_windows // len(people))
        kept = [p[np.linspace(0, len(p) - 1, min(most, len(p)), dtype=int)] for p in people]
        return train[np.concatenate(kept)]

    def _inputs(self, windows: Windows) -> np.ndarray:
        return whitened(windows.map(self.features), self.fitted)

    def _learned(self, inputs: np.ndarray) -> np.ndarray:
        return unit(network.apply_network(inputs, self.fitted))

    def other_days(
        self, train: Windows, random: np.random.Generator
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield every window's features once more, as if the cap had been put on again."""
        if strength := self.settings.cap_shift:
            for day in train[random.permutation(len(train))].chunks(WINDOWS_A_DAY):
                yield self.features(morphed(day.array(), strength, random)), day.labels

    def _virtual_people(self, train: Windows, random: np.random.Generator) -> Iterator[np.ndarray]:
        """Yield made-up people, as a few real ones would teach the network only themselves."""
        people = random.permutation(np.unique(train.labels))
        for number in range(self.settings.virtual_people):
            indices = np.flatnonzero(train.labels == people[number % len(people)])
            signal = train[random.choice(indices, WINDOWS_A_VIRTUAL_PERSON)].array()
            if random.random() < 0.5:
                signal = signal[:, random.permutation(signal.shape[1])]
            signal = morphed(signal, VIRTUAL_STRENGTH, random)
            signal = stretched(signal, math.exp(VIRTUAL_STRETCH * random.normal()))
            yield whitened(self.features(signal), self.fitted)


class FrozenSignet(Signet):
    """The pretrained encoder alone. It learns only the device's mean and each person's."""

    def fit(self, train: Windows, validation: Windows) -> None:
        train, arrays = self._thinned(train), encoder_arrays(self.settings.built_without)
        encoder = PretrainedEncoder.of(self.context.channels, arrays)
        if self.settings.centre:
            encoder.centre_on(train.at_most(4 * WINDOWS_FOR_A_MEAN))
        people = (train[train.labels == label] for label in np.unique(train.labels))
        embedded = (windows.at_most(WINDOWS_FOR_A_MEAN).map(encoder.embed) for windows in people)
        self.fitted["centres"] = unit(mean_embeddings(enumerate(embedded)))
        self.keep(encoder)

    def embed(self, windows: Windows) -> np.ndarray:
        assert self.encoder
        return windows.map(self.encoder.embed)

    def scores(self, windows: Windows) -> np.ndarray:
        return 2 * SCALE * unit(self.embed(windows)) @ self.fitted["centres"].T


def make_signet(settings: Any, context: Context) -> Method:
    """Make the method that the setting `pretrained` asks for."""
    return (FrozenSignet if settings.pretrained == "alone" else Signet)(settings, context)
