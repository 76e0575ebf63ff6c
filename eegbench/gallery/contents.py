"""What a gallery's file holds: the encoder, the enrolled recordings, and what is fitted to them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from eegbench.datamodules.windows import Windows
from eegbench.datasets.quality.copies import Signature
from eegbench.errors import InputError
from eegbench.gallery import matching
from eegbench.gallery.checks import Wiring
from eegbench.gallery.matching import Enrolled, Fitted
from eegbench.groups import grouped
from eegbench.io.checksums import read_archive, write_archive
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
FORMAT = 2
KIND = "gallery"
FACTS = ("person", "name", "seconds", "microvolts")
ARRAYS = ("vectors", "other_days", "correlations", "landmarks")


@dataclass(frozen=True)
class GalleryEncoder:
    """From a recording to a vector for each window, and from those to distances.

    It is the pretrained encoder, or a model that `is_trained` by a run. With one channel or an
    unfamiliar signal, or in format 1, it is signet's features, whitened by the enrolled people.
    """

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
            strangers = matching.strangers_for(arrays["strangers"], len(channels))
            method.fitted["strangers"] = strangers
            vectors = encoder.vectors(encoder.windows(first).at_most(WINDOWS_FOR_A_GLANCE))
            if matching.remoteness(vectors, pretrained) < matching.UNFAMILIAR:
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
            return matching.fit_gallery([person.vectors for person in people], self.pretrained)
        shrinkage = None if self.is_trained else self._signet.settings.shrinkage
        return matching.fit_rms_gallery(people, shrinkage)

    def distances(self, vectors: np.ndarray, fitted: Fitted) -> np.ndarray:
        if self.pretrained:
            return matching.distances(vectors, fitted, self.pretrained)
        return matching.rms_distances(vectors, fitted)

    def threshold(self, fitted: Fitted, n_windows: int, rate: float, *, is_search: bool) -> float:
        if self.pretrained:
            strangers = self._signet.fitted["strangers"]
            return matching.threshold(fitted, strangers, n_windows, rate, is_search=is_search)
        if "only_threshold" in fitted and not self.may_guess:
            return 0.0
        return matching.rms_threshold(fitted, n_windows, rate, is_search=is_search)

    @property
    def _signet(self) -> Any:
        return self.model._method


@dataclass(frozen=True)
class Enrolment:
    """One enrolled recording."""

    person: str
    name: str
    seconds: float
    microvolts: float
    vectors: np.ndarray
    other_days: np.ndarray
    correlations: np.ndarray
    landmarks: np.ndarray
    """Its `checks.hashed_rises`."""
    signature: Signature | None
    """None, if it was enrolled before galleries kept one."""

    @property
    def wiring(self) -> Wiring:
        return Wiring(self.microvolts, self.correlations)


@dataclass
class GalleryContents:
    encoder: GalleryEncoder
    entries: list[Enrolment] = field(default_factory=list)
    fitted: Fitted = field(default_factory=dict)
    """The templates and thresholds' data, which follow from the entries alone."""

    @property
    def by_person(self) -> dict[str, list[Enrolment]]:
        return dict(sorted(grouped(self.entries, lambda entry: entry.person).items()))

    def refit(self) -> None:
        people = [
            Enrolled(np.vstack([e.vectors for e in some]), np.vstack([e.other_days for e in some]))
            for some in self.by_person.values()
        ]
        self.fitted = self.encoder.fit(people) if people else {}


def write_contents(contents: GalleryContents, path: Path) -> None:
    encoder, weights = contents.encoder.packed()
    groups = {"encoder": weights, "fitted": contents.fitted} | {
        str(index): {name: getattr(entry, name) for name in ARRAYS}
        for index, entry in enumerate(contents.entries)
    }
    arrays = {f"{group}/{name}": groups[group][name] for group in groups for name in groups[group]}
    about = {
        "encoder": encoder,
        "entries": [{name: getattr(entry, name) for name in FACTS} for entry in contents.entries],
        "signatures": [entry.signature for entry in contents.entries],
    }
    write_archive(path, KIND, FORMAT, about, arrays, is_private=True)


def read_contents(path: Path, user_model: Any) -> GalleryContents:
    about, arrays = read_archive(path, KIND, FORMAT)
    groups: dict[str, dict[str, Any]] = {"encoder": {}, "fitted": {}}
    for key, array in arrays.items():
        group, _, name = key.partition("/")
        groups.setdefault(group, {})[name] = array
    try:
        signatures = about.get("signatures") or [None] * len(about["entries"])
        entries = []
        for index, facts in enumerate(about["entries"]):
            signature = signatures[index] and Signature(*signatures[index])
            entries.append(Enrolment(**facts, **groups[str(index)], signature=signature))
        encoder = GalleryEncoder.unpacked(about["encoder"], groups["encoder"], path, user_model)
    except (LookupError, TypeError):
        raise InputError(f"{path} is damaged. Restore it, or enrol into a new gallery.") from None
    return GalleryContents(encoder, entries, groups["fitted"])
