"""What a gallery's file holds. docs/gallery.md describes it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from eegbench.errors import InputError
from eegbench.gallery.checks import Wiring
from eegbench.gallery.encoder import Encoder
from eegbench.gallery.matching import Enrolled, Fitted
from eegbench.groups import grouped
from eegbench.io.checksums import read_archive, write_archive

FORMAT = 2
KIND = "gallery"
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

    @property
    def wiring(self) -> Wiring:
        return Wiring(self.microvolts, self.correlations)


@dataclass
class Contents:
    encoder: Encoder
    entries: list[Entry] = field(default_factory=list)
    fitted: Fitted = field(default_factory=dict)
    """It follows from the entries alone."""

    @property
    def by_person(self) -> dict[str, list[Entry]]:
        return grouped(sorted(self.entries, key=lambda own: own.person), lambda own: own.person)

    def refit(self) -> None:
        people = [
            Enrolled(np.vstack([e.vectors for e in own]), np.vstack([e.other_days for e in own]))
            for own in self.by_person.values()
        ]
        self.fitted = self.encoder.fit(people) if people else {}


def write_contents(contents: Contents, path: Path) -> None:
    encoder, weights = contents.encoder.packed()
    groups = {"encoder": weights, "fitted": contents.fitted} | {
        str(index): {name: getattr(entry, name) for name in ARRAYS}
        for index, entry in enumerate(contents.entries)
    }
    entries = [{n: v for n, v in vars(own).items() if n not in ARRAYS} for own in contents.entries]
    arrays = {f"{group}/{n}": array for group, own in groups.items() for n, array in own.items()}
    about = {"encoder": encoder, "entries": entries}
    write_archive(path, KIND, FORMAT, about, arrays, is_private=True)


def read_contents(path: Path, own_model: Any) -> Contents:
    about, arrays = read_archive(path, KIND, FORMAT)
    groups: dict[str, dict[str, np.ndarray]] = {"encoder": {}, "fitted": {}}
    for key, array in arrays.items():
        group, _, name = key.partition("/")
        groups.setdefault(group, {})[name] = array
    try:
        entries = [Entry(**own | groups[str(index)]) for index, own in enumerate(about["entries"])]
        encoder = Encoder.unpacked(about["encoder"], groups["encoder"], path, own_model)
    except (LookupError, TypeError):
        raise InputError(f"{path} is damaged. Restore it, or enrol into a new gallery.") from None
    return Contents(encoder, entries, groups["fitted"])
