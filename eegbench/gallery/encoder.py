"""From a recording to a vector for each window, and from those to distances.

A gallery has the pretrained encoder, or a trained model. With one channel or an unfamiliar signal,
or if it was begun in format 1, it has signet's features and whitens them by its own people.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from eegbench.datamodules.windows import Windows
from eegbench.errors import InputError
from eegbench.gallery import calibrated
from eegbench.gallery.calibrated import Enrolled, Fitted
from eegbench.io.console import say
from eegbench.methods.base import Context
from eegbench.methods.registry import make_method
from eegbench.methods.signet.encoder import SFREQ, PretrainedEncoder
from eegbench.methods.signet.settings import SignetCard, encoder_arrays
from eegbench.metrics.matching import unit
from eegbench.recording import Recording
from eegbench.results.models import Model, pack_model, unpack_model
from eegbench.results.staleness import method_code

WINDOW_SECONDS = 1.0
WINDOWS_FOR_A_GLANCE = 60


@dataclass(frozen=True)
class GalleryEncoder:
    """A model, which `is_trained` if it came from a run's weights."""

    model: Model
    is_trained: bool

    @classmethod
    def untrained(
        cls, channels: tuple[str, ...], first: Recording, built_without: str | None = None
    ) -> "GalleryEncoder":
        """Return the pretrained encoder if it knows the `first` recording's kind, else features."""
        if len(channels) > 1:
            encoder = cls._of_signet(channels, pretrained="alone", built_without=built_without)
            arrays, method = encoder_arrays(built_without), encoder._signet
            method.keep(pretrained := PretrainedEncoder.of(channels, arrays))
            method.fitted["strangers"] = calibrated.strangers_for(
                arrays["strangers"], len(channels)
            )
            vectors = encoder.vectors(encoder.windows(first).at_most(WINDOWS_FOR_A_GLANCE))
            if calibrated.remoteness(vectors, pretrained) < calibrated.UNFAMILIAR:
                return encoder
            say(
                f"{first.info.name} is unlike the EEG that the pretrained encoder knows, perhaps "
                f"as it is narrowly filtered. The gallery will learn from its own people instead."
            )
        return cls._of_signet(channels, pretrained="unused")

    @classmethod
    def _of_signet(cls, channels: tuple[str, ...], **settings: Any) -> "GalleryEncoder":
        context = Context(channels, SFREQ, round(SFREQ * WINDOW_SECONDS), 0)
        method = make_method(SignetCard(steps=0, **settings), context)
        return cls(Model(method, [], WINDOW_SECONDS, SFREQ), False)

    @classmethod
    def trained(cls, model: Model) -> "GalleryEncoder":
        if not model._method.has_embedding:
            raise InputError("The model gives no embedding, which a gallery needs. Use another.")
        return cls(model, True)

    @classmethod
    def unpacked(
        cls, about: dict[str, Any], arrays: dict[str, np.ndarray], where: Path, user_model: Any
    ) -> "GalleryEncoder":
        if not about["is_trained"]:  # or every upgrade would warn, though its arrays are all there
            about = about | {"code": method_code(SignetCard)}
        return cls(unpack_model(about, arrays, where, user_model), about["is_trained"])

    def packed(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        about, arrays = pack_model(self.model)
        return about | {"is_trained": self.is_trained, "classes": []}, arrays

    def is_same(self, other: "GalleryEncoder") -> bool:
        (about, arrays), (other_about, others) = self.packed(), other.packed()
        return about == other_about and all(np.array_equal(arrays[n], others[n]) for n in arrays)

    @cached_property
    def pretrained(self) -> PretrainedEncoder | None:
        return None if self.is_trained else self._signet.encoder

    @property
    def may_guess(self) -> bool:
        """Whether one person may get a guessed threshold, which a narrow filter makes useless."""
        return self.is_trained or self._signet.settings.pretrained != "unused"

    def windows(self, recording: Recording) -> Windows:
        return self.model._windows(recording)

    def vectors(self, windows: Windows) -> np.ndarray:
        if self.is_trained:
            return unit(self.model._outputs("embed", windows)).astype(np.float32)
        return windows.map(self.pretrained.vectors if self.pretrained else self._signet.features)

    def on_other_days(self, windows: Windows) -> np.ndarray:
        """Return the features of simulated other days, if the gallery fits a whitening."""
        if self.is_trained or self.pretrained:
            return np.empty((0, 0), np.float32)
        days = self._signet.other_days(windows, np.random.default_rng(0))
        return np.concatenate([features for features, _ in days])

    def fit(self, people: Sequence[Enrolled]) -> Fitted:
        if self.pretrained:
            return calibrated.fit_gallery([person.vectors for person in people], self.pretrained)
        shrinkage = None if self.is_trained else self._signet.settings.shrinkage
        return calibrated.fit_rms_gallery(people, shrinkage)

    def distances(self, vectors: np.ndarray, fitted: Fitted) -> np.ndarray:
        if self.pretrained:
            return calibrated.distances(vectors, fitted, self.pretrained)
        return calibrated.rms_distances(vectors, fitted)

    def threshold(self, fitted: Fitted, n_windows: int, rate: float, *, is_search: bool) -> float:
        if self.pretrained:
            strangers = self._signet.fitted["strangers"]
            return calibrated.threshold(fitted, strangers, n_windows, rate, is_search=is_search)
        if "only_threshold" in fitted and not self.may_guess:
            return 0.0
        return calibrated.rms_threshold(fitted, n_windows, rate, is_search=is_search)

    @property
    def _signet(self) -> Any:
        return self.model._method
