"""What a gallery's file holds. docs/gallery.md describes it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from eegbench.datasets.quality.copies import Signature
from eegbench.errors import InputError
from eegbench.gallery.calibrated import Enrolled, Fitted
from eegbench.gallery.checks import Wiring
from eegbench.gallery.encoder import GalleryEncoder
from eegbench.groups import grouped
from eegbench.io.checksums import read_archive, write_archive

FORMAT = 2
KIND = "gallery"
FACTS = ("person", "name", "seconds", "microvolts")
ARRAYS = ("vectors", "other_days", "correlations", "landmarks")


@dataclass(frozen=True)
class Entry:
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
    entries: list[Entry] = field(default_factory=list)
    fitted: Fitted = field(default_factory=dict)
    """The templates and thresholds' data, which follow from the entries alone."""

    @property
    def by_person(self) -> dict[str, list[Entry]]:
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
            entries.append(Entry(**facts, **groups[str(index)], signature=signature))
        encoder = GalleryEncoder.unpacked(about["encoder"], groups["encoder"], path, user_model)
    except (LookupError, TypeError):
        raise InputError(f"{path} is damaged. Restore it, or enrol into a new gallery.") from None
    return GalleryContents(encoder, entries, groups["fitted"])
