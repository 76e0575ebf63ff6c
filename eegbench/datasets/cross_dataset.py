"""Several data sets as one, named `trained>tested` or `trained+trained>tested`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from eegbench.datasets.base import Dataset
from eegbench.errors import InputError
from eegbench.recording import Recording, RecordingInfo, Source

SIGN, AND = ">", "+"
Named = TypeVar("Named", Source, RecordingInfo)


class Pair(Dataset):
    """People and recordings carry their data set's name, as two folders may both have a `01`."""

    def __init__(self, *sides: Dataset) -> None:
        *trained, tested = self.sides = sides
        super().__init__(tested.root)
        names = [side.name for side in trained]
        if tested.name in names:
            raise InputError(f"Both sides of {SIGN} are named {tested.name}. Name two data sets.")
        self.name = self.title = pair_name([*names, tested.name])
        if len(set(names)) < len(names):
            raise InputError(f"{self.name} names a data set twice. Name each once.")
        self.credit = ". ".join(side.credit for side in self.sides if side.credit)
        self.licence = "; ".join(f"{s.name}: {s.licence}" for s in self.sides if s.licence)
        self.is_synthetic = any(side.is_synthetic for side in sides)

    def sources(self) -> list[Source]:
        return self.sources_of_first(None)

    def sources_of_first(self, n_people: int | None) -> list[Source]:
        """List that many people of each side; or nobody, unless all sides are there."""
        found = [
            [_labelled(source, side) for source in side.sources_of_first(n_people)]
            for side in self.sides
        ]
        return [source for sources in found for source in sources] if all(found) else []

    def known_infos(self, source: Source) -> list[RecordingInfo] | None:
        side, source = self._in_its_side(source)
        infos = side.known_infos(source)
        return infos and [replace(_labelled(info, side), origin=side.name) for info in infos]

    def read(self, source: Source) -> Iterator[Recording]:
        side, source = self._in_its_side(source)
        for recording in side.read(source):
            info = replace(_labelled(recording.info, side), origin=side.name)
            yield Recording(info, recording.signal)

    def remarks(self) -> list[str]:
        return [remark for side in self.sides for remark in side.remarks()]

    def is_complete(self, sources: Sequence[Source]) -> bool:
        placed = list(map(self._in_its_side, sources))
        return all(
            side.is_complete([source for owner, source in placed if owner is side])
            for side in self.sides
        )

    def readers(self) -> dict[str, type[Dataset]]:
        return {name: reader for side in self.sides for name, reader in side.readers().items()}

    def _in_its_side(self, source: Source) -> tuple[Dataset, Source]:
        side = next(side for side in self.sides if source.name.startswith(f"{side.name}/"))
        cut = len(side.name) + 1
        return side, replace(source, name=source.name[cut:], person=source.person[cut:])


def component_datasets(dataset: Dataset) -> tuple[Dataset, ...]:
    """Return the sides of a pair, or the data set itself."""
    return dataset.sides if isinstance(dataset, Pair) else (dataset,)


def pair_name(sides: Sequence[str]) -> str:
    return f"{AND.join(sides[:-1])}{SIGN}{sides[-1]}"


def sides_of(name: str, people: Sequence[str]) -> list[str]:
    """Return the data sets in a stored name, with the tested one last.

    A folder's own name may hold the signs, so the `people` decide, who carry their side's name.
    """
    if not people:
        trained, is_pair, tested = name.partition(SIGN)
        return [*trained.split(AND), tested] if is_pair else [name]
    sides = list(dict.fromkeys(person.partition("/")[0] for person in people))
    return sides if pair_name(sides) == name else [name]


def _labelled(named: Named, side: Dataset) -> Named:
    return replace(named, name=f"{side.name}/{named.name}", person=f"{side.name}/{named.person}")
