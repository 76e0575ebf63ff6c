"""DEAP, eegmmidb and the UCI database as one data set of 263 people, on DEAP's 32 channels."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from eegbench.datasets.base import Dataset, in_turns
from eegbench.datasets.download import Download
from eegbench.datasets.public import deap
from eegbench.datasets.public.eegmmidb import Eegmmidb
from eegbench.datasets.public.uci_eeg import UciEeg
from eegbench.recording import Recording, Source

PARTS = (deap.Deap, Eegmmidb, UciEeg)
# UCI's cap lacks four of DEAP's electrodes, so their neighbours stand in.
UCI_SUBSTITUTES = {"AF3": "AF1", "AF4": "AF2", "PO3": "PO1", "PO4": "PO2"}
PART_OF_PERSON = dict(
    in_turns([(person, part.name) for person in part.outline.people] for part in PARTS)
)


class Combined(Dataset):
    """It has no files of its own: each part is read from its own folder."""

    name = "combined"
    title = "DEAP, eegmmidb and UCI EEG together"
    credit = ". ".join(part.credit for part in PARTS)
    licence = "; ".join(f"{part.name}: {part.licence}" for part in PARTS)
    n_bytes = sum(part.n_bytes for part in PARTS)
    downloads_at_once = Eegmmidb.downloads_at_once
    outline = replace(
        Eegmmidb.outline,
        people=tuple(PART_OF_PERSON),
        groups=tuple(PART_OF_PERSON.values()),
        channels=deap.CHANNELS,
        sfreq=deap.SFREQ,
    )

    def __init__(self, root: Path) -> None:
        super().__init__(root.parent)
        self.parts = {part.name: part(root.parent / part.name) for part in PARTS}

    def sources(self) -> list[Source]:
        """List a person of each part in turn; or nobody, unless every part is there."""
        people_of_parts = [
            [
                [replace(source, name=f"{name}/{source.name}") for source in of_person]
                for _, of_person in groupby(part.sources(), lambda source: source.person)
            ]
            for name, part in self.parts.items()
        ]
        if not all(people_of_parts):
            return []
        return [source for of_person in in_turns(people_of_parts) for source in of_person]

    def read(self, source: Source) -> Iterator[Recording]:
        part, in_part = _in_its_part(source)
        substitutes = UCI_SUBSTITUTES if part == UciEeg.name else {}
        for recording in self.parts[part].read(in_part):
            info = recording.info
            rows = [info.channels.index(substitutes.get(name, name)) for name in deap.CHANNELS]
            info = replace(info, name=f"{part}/{info.name}", channels=deap.CHANNELS, group=part)
            yield Recording(info, recording.signal[rows])

    def remarks(self) -> list[str]:
        swaps = ", ".join(f"{neighbour} for {name}" for name, neighbour in UCI_SUBSTITUTES.items())
        inherited = [remark for part in self.parts.values() for remark in part.remarks()]
        return [*inherited, f"{self.name}: the people of {UciEeg.name} have {swaps}"]

    def downloads(self, people: Sequence[str]) -> list[Download]:
        if not self.parts[deap.Deap.name].sources():
            return []  # the others would be of no use
        return [
            wanted
            for name, part in self.parts.items()
            for wanted in part.downloads([p for p in people if PART_OF_PERSON[p] == name])
        ]

    def fetch(self, wanted: Download) -> None:
        for part in self.parts.values():
            if wanted.path.is_relative_to(part.download_folder()):
                part.fetch(wanted)

    def is_complete(self, sources: Sequence[Source]) -> bool:
        placed = [_in_its_part(source) for source in sources]
        return all(
            part.is_complete([source for owner, source in placed if owner == name])
            for name, part in self.parts.items()
        )

    def readers(self) -> dict[str, type[Dataset]]:
        return {part.name: part for part in (Combined, *PARTS)}

    def how_to_get(self) -> str:
        absent = [part for part in self.parts.values() if not part.sources()]
        return " ".join(
            [f"It needs all of {', '.join(self.parts)}.", *(part.how_to_get() for part in absent)]
        )


def _in_its_part(source: Source) -> tuple[str, Source]:
    part, _, name = source.name.partition("/")
    return part, replace(source, name=name)
