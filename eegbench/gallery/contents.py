"""What a gallery's file holds: the encoder, the enrolled recordings, and what is fitted to them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from eegbench.datamodules.windows import Windows
from eegbench.datasets.quality.copies import Signature
from eegbench.errors import InputError
from eegbench.gallery import matching
from eegbench.gallery.checks import Wiring
from eegbench.gallery.matching import Fitted
from eegbench.groups import grouped
from eegbench.io.checksums import read_archive, write_archive
from eegbench.methods.base import Context
from eegbench.methods.registry import make_method
from eegbench.methods.signet.encoder import SFREQ, PretrainedEncoder
from eegbench.methods.signet.settings import SignetCard, encoder_arrays
from eegbench.metrics.matching import unit
from eegbench.recording import Recording
from eegbench.results.models import Model, pack_model, unpack_model
from eegbench.results.staleness import method_code

WINDOW_SECONDS = 1.0
# How far a person lies from the encoder's centre: its own data sets give 0.3 to 0.6.
FARTHEST_USUAL = 0.6
FORMAT = 3
KIND = "gallery"
FACTS = ("person", "name", "seconds", "microvolts")
ARRAYS = ("vectors", "correlations", "landmarks")


@dataclass(frozen=True)
class GalleryEncoder:
    """From a recording to a vector for each window, and from those to embeddings.

    It is the pretrained encoder, or a model that `is_trained` by a run. Some galleries of formats
    1 and 2 hold signet's plain features instead.
    """

    model: Model
    is_trained: bool

    @classmethod
    def untrained(
        cls, channels: tuple[str, ...], built_without: str | None = None
    ) -> "GalleryEncoder":
        settings = SignetCard(steps=0, pretrained="alone", built_without=built_without)
        context = Context(channels, SFREQ, round(SFREQ * WINDOW_SECONDS), 0)
        encoder = cls(Model(make_method(settings, context), [], WINDOW_SECONDS, SFREQ), False)
        encoder._signet.keep(PretrainedEncoder.of(channels, encoder_arrays(built_without)))
        return encoder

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

    def windows(self, recording: Recording) -> Windows:
        return self.model._windows(recording)

    def vectors(self, windows: Windows) -> np.ndarray:
        if self.is_trained:
            return unit(self.model._outputs("embed", windows)).astype(np.float32)
        return windows.map(self.pretrained.vectors if self.pretrained else self._signet.features)

    def fit(self, people: Sequence[np.ndarray]) -> Fitted:
        """Return the device's centre, and all that `matching` fits to these people's vectors."""
        means = np.array([vectors.mean(axis=0) for vectors in people])
        device = {"centre": means.mean(axis=0)}
        if self.pretrained:
            # The mean of earlier devices counts as a person, or one person would be their own
            # centre. Its pull is limited, as from far away everybody lies in the same direction.
            offset = self.pretrained.fitted["centre"] - device["centre"]
            pull = min(1, FARTHEST_USUAL / np.sqrt(np.mean(offset**2))) / (len(people) + 1)
            device["centre"] += pull * offset
        elif not self.is_trained:
            device["scale"] = np.mean([vectors.std(axis=0) for vectors in people], axis=0) + 1e-4
        return device | matching.fit_templates(people, partial(self.embedded, fitted=device))

    def embedded(self, vectors: np.ndarray, fitted: Fitted) -> np.ndarray:
        if self.pretrained:
            return self.pretrained.embedded(vectors, fitted["centre"])
        if self.is_trained:
            return vectors
        return np.tanh((vectors - fitted["centre"]) / (2 * fitted["scale"]))

    @property
    def _signet(self) -> Any:
        return self.model._method


@dataclass(frozen=True)
class Enrolment:
    """One enrolled recording."""

    person: str | int
    """A name, or the number of somebody in the cohort."""
    name: str
    seconds: float
    microvolts: float
    vectors: np.ndarray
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
    def by_person(self) -> dict[str | int, list[Enrolment]]:
        """The entries of each template: first the `names`, and then the cohort."""
        found = grouped(self.entries, lambda entry: entry.person)
        people: list[str | int] = [*self.names, *self.cohort]
        return {person: found[person] for person in people}

    @property
    def names(self) -> list[str]:
        return sorted({entry.person for entry in self.entries if isinstance(entry.person, str)})

    @property
    def cohort(self) -> list[int]:
        return sorted({entry.person for entry in self.entries if isinstance(entry.person, int)})

    def drop(self, *people: str | int) -> None:
        self.entries = [entry for entry in self.entries if entry.person not in people]

    def refit(self) -> None:
        people = [np.vstack([entry.vectors for entry in some]) for some in self.by_person.values()]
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
        "cohort": len(contents.cohort),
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
            kept = {name: groups[str(index)][name] for name in ARRAYS}
            entries.append(Enrolment(**facts, **kept, signature=signature))
        encoder = GalleryEncoder.unpacked(about["encoder"], groups["encoder"], path, user_model)
    except (LookupError, TypeError):
        raise InputError(f"{path} is damaged. Restore it, or enrol into a new gallery.") from None
    contents = GalleryContents(encoder, entries, groups["fitted"])
    if "cohort" not in about:  # formats 1 and 2, whose thresholds did not keep their rate
        contents.refit()
    return contents
