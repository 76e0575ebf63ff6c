"""signet: a linear back end on cross-spectra, fused with a small network. See docs/signet.md."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from eegbench.datamodules.windows import Windows
from eegbench.errors import InputError
from eegbench.methods.base import Method
from eegbench.methods.signet import features as spectral
from eegbench.methods.signet.encoder import SFREQ, PretrainedEncoder
from eegbench.methods.signet.features import class_means, fit_whitening, whitened
from eegbench.methods.signet.network import (
    LAYERS,
    SCALE,
    apply_network,
    morphed,
    stretched,
    train_network,
)
from eegbench.methods.signet.settings import encoder_arrays
from eegbench.metrics.matching import unit

FEWEST_WINDOWS_A_PERSON = 50
WINDOWS_A_DAY = 32
WINDOWS_A_VIRTUAL_PERSON = 40
VIRTUAL_STRENGTH, VIRTUAL_STRETCH = 0.25, 0.05
ENCODER = "encoder_"  # before the names of its arrays
WINDOWS_FOR_A_MEAN = 500


class Signet(Method):
    @cached_property
    def layout(self) -> spectral.Layout:
        context, settings = self.context, self.settings
        band = settings.highpass or 1, min(settings.lowpass or math.inf, context.sfreq / 2)
        layout = spectral.Layout.of(*context.shape[:2], context.sfreq, *band)
        if not layout.matrix_bands:
            raise InputError("signet's band holds no frequency. Widen it, or the window.")
        return layout._replace(matrix_bands=layout.matrix_bands * settings.cross_spectra)

    @property
    def has_network(self) -> bool:
        return (
            self.settings.steps > 0 and len(self.context.channels) <= self.settings.network_channels
        )

    @property
    def encoder(self) -> PretrainedEncoder | None:
        """The stored arrays decide, as weights can be older than the encoder."""
        own = {n.removeprefix(ENCODER): a for n, a in self.fitted.items() if n.startswith(ENCODER)}
        return PretrainedEncoder(self.context.channels, own) if own else None

    def keep(self, encoder: PretrainedEncoder) -> None:
        self.fitted |= {ENCODER + name: array for name, array in encoder.fitted.items()}

    def fit(self, train: Windows, validation: Windows) -> None:
        settings, channels, train = self.settings, self.context.channels, self._thinned(train)
        if settings.pretrained == "alone":
            self._enrol(train)
            return
        self._train(train)
        is_suited = self.context.sfreq == SFREQ and 2 <= len(channels) <= settings.network_channels
        if settings.pretrained == "beside" and is_suited:
            arrays = encoder_arrays(settings.built_without)
            encoder = PretrainedEncoder.of(channels, arrays)
            encoder.adapt_to(train, arrays)
            lengths = np.linalg.norm(train.at_most(WINDOWS_FOR_A_MEAN).map(encoder.embed), axis=1)
            self.fitted["usual_length"] = np.array(lengths.mean())
            self.keep(encoder)

    def _enrol(self, train: Windows) -> None:
        arrays = encoder_arrays(self.settings.built_without)
        encoder = PretrainedEncoder.of(self.context.channels, arrays)
        if self.settings.centre:
            encoder.centre_on(train.at_most(4 * WINDOWS_FOR_A_MEAN))
        people = (train[train.labels == label] for label in np.unique(train.labels))
        means = [own.at_most(WINDOWS_FOR_A_MEAN).map(encoder.embed).mean(axis=0) for own in people]
        self.fitted["centres"] = unit(np.array(means))
        self.keep(encoder)

    def _train(self, train: Windows) -> None:
        settings, random = self.settings, np.random.default_rng(self.context.seed)
        parts = [(train.map(self.features), train.labels), *self.other_days(train, random)]
        inputs, labels = (np.concatenate(own) for own in zip(*parts, strict=True))
        del parts
        self.fitted |= fit_whitening(
            inputs, labels, settings.shrinkage if settings.whitening else 1
        )
        inputs = whitened(inputs, self.fitted)
        real = inputs[: len(train)]
        self.fitted["people"] = class_means(real, train.labels)
        if self.has_network:
            virtual = list(self._virtual_people(train, random))
            numbers = labels.max() + 1 + np.arange(len(virtual)).repeat(WINDOWS_A_VIRTUAL_PERSON)
            inputs, labels = np.concatenate([inputs, *virtual]), np.append(labels, numbers)
            self.fitted |= train_network(inputs, labels, settings.steps, self.context.seed)
            self.fitted["centres"] = unit(class_means(self._learned(real), train.labels))

    def features(self, signal: np.ndarray) -> np.ndarray:
        spectra, layout = spectral.tapered_spectra(signal), self.layout
        found = [
            spectral.log_matrices(spectral.cross_spectra(spectra, band, layout.has_phases))
            for band in layout.matrix_bands
        ]
        if self.settings.spectra:
            logs = spectral.log_spectra(spectra, layout)
            found += [logs, spectral.relative_amplitudes(logs)]
        if self.settings.moments:
            found.append(spectral.waveform_moments(signal))
        return np.hstack([part.reshape(len(signal), -1) for part in found], dtype=np.float32)

    def embed(self, windows: Windows) -> np.ndarray:
        encoder = self.encoder
        if encoder and self.settings.pretrained == "alone":
            return windows.map(encoder.embed)
        inputs = self._inputs(windows)
        parts = [unit(inputs)]
        if self.has_network:
            parts.append(self.settings.network_weight * self._learned(inputs))
        if encoder:
            parts.append(windows.map(encoder.embed) / self.fitted["usual_length"])
        return np.hstack(parts)

    def scores(self, windows: Windows) -> np.ndarray:
        """The mean of the linear discriminant and of the network's logits."""
        if self.settings.pretrained == "alone":
            return 2 * SCALE * unit(self.embed(windows)) @ self.fitted["centres"].T
        inputs, people = self._inputs(windows), self.fitted["people"]
        linear = inputs @ people.T - (people**2).sum(axis=1) / 2
        if not self.has_network:
            return linear
        return linear / 2 + SCALE * self._learned(inputs) @ self.fitted["centres"].T

    def facts(self) -> dict[str, Any]:
        learned = [self.fitted[name] for name in ("axes", "people", *LAYERS) if name in self.fitted]
        learned += self.encoder.fitted.values() if self.encoder else []
        return {"parameters": sum(array.size for array in learned)}

    def _inputs(self, windows: Windows) -> np.ndarray:
        return whitened(windows.map(self.features), self.fitted)

    def _learned(self, inputs: np.ndarray) -> np.ndarray:
        return unit(apply_network(inputs, self.fitted))

    def _thinned(self, train: Windows) -> Windows:
        people = [np.flatnonzero(train.labels == label) for label in np.unique(train.labels)]
        most = max(FEWEST_WINDOWS_A_PERSON, self.settings.most_windows // len(people))
        kept = [own[np.linspace(0, len(own) - 1, min(most, len(own)), dtype=int)] for own in people]
        return train[np.concatenate(kept)]

    def other_days(
        self, train: Windows, random: np.random.Generator
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Every window once more, as if the cap had been put on again."""
        if strength := self.settings.cap_shift:
            for day in train[random.permutation(len(train))].chunks(WINDOWS_A_DAY):
                yield self.features(morphed(day.array(), strength, random)), day.labels

    def _virtual_people(self, train: Windows, random: np.random.Generator) -> Iterator[np.ndarray]:
        """A few real people would teach the network only themselves."""
        people = random.permutation(np.unique(train.labels))
        for number in range(self.settings.virtual_people):
            own = np.flatnonzero(train.labels == people[number % len(people)])
            signal = train[random.choice(own, WINDOWS_A_VIRTUAL_PERSON)].array()
            if random.random() < 0.5:
                signal = signal[:, random.permutation(signal.shape[1])]
            signal = morphed(signal, VIRTUAL_STRENGTH, random)
            signal = stretched(signal, math.exp(VIRTUAL_STRETCH * random.normal()))
            yield whitened(self.features(signal), self.fitted)
