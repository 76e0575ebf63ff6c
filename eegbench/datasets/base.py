"""What every data set provides."""

import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from itertools import zip_longest
from pathlib import Path, PurePosixPath
from typing import NamedTuple, TypeVar

from eegbench.datasets.download import Download, download
from eegbench.errors import InputError
from eegbench.formats.contents import listed
from eegbench.recording import Recording, RecordingInfo, Source

Item = TypeVar("Item")


class Exclusion:
    """A pattern matches a person, a file's name, its path, or the path of a folder above it."""

    def __init__(self, patterns: Iterable[str] = ()) -> None:
        self.patterns = sorted(set(patterns))
        self.matched: dict[str, set[str]] = {}
        """For each pattern that has matched, the people and paths."""

    def leaves_out(self, name: str, person: str = "") -> bool:
        if not self.patterns:
            return False
        path, is_matched = PurePosixPath(name), False
        texts = [person, *map(str, path.parents[-2::-1]), name, path.name]
        for pattern in self.patterns:
            if text := next((text for text in texts if text and _matches(text, pattern)), ""):
                self.matched.setdefault(pattern, set()).add(name if text == path.name else text)
                is_matched = True
        return is_matched

    def notes(self) -> list[str]:
        return [
            f"left out by --exclude {pattern}: {listed(sorted(self.matched[pattern]))}"
            for pattern in sorted(self.matched)
        ]


def require_matches(exclusions: Iterable[Exclusion]) -> None:
    """Refuse a pattern that matched nothing: it would leave in what is believed to be out."""
    every = list(exclusions)
    for pattern in sorted({pattern for exclusion in every for pattern in exclusion.patterns}):
        if not any(pattern in exclusion.matched for exclusion in every):
            raise InputError(
                f"--exclude '{pattern}' matches nothing. Give a person, a file's name, or a path "
                f"inside the folder; * stands for any text, as in '*/ses-2'."
            )


def _matches(text: str, pattern: str) -> bool:
    text, pattern = (unicodedata.normalize("NFC", one).casefold() for one in (text, pattern))
    pattern = pattern.replace("\\", "/").removeprefix("./").rstrip("/")
    return text == pattern or fnmatchcase(text, pattern)


class Run(NamedTuple):
    """One recording of a typical person."""

    day: str
    run: str
    state: str
    seconds: float
    imagery: bool = False
    """Whether it holds trials of imagined left and right hand movement."""
    codes: tuple[int, ...] = ()
    """The codes of its events, in a typical order that repeats."""


@dataclass(frozen=True)
class Outline:
    """A data set as its publisher describes it. Its synthetic stand-in takes this shape."""

    people: tuple[str, ...]
    channels: tuple[str, ...]
    sfreq: float
    runs: tuple[Run, ...]
    rest_states: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()
    """Each person's group, if there are any. They take turns, so any first few people mix them."""
    stages: tuple[str, ...] = ()
    """The states, if they change within a run."""
    stage_seconds: float = 30.0
    has_breaks: bool = False
    """Whether each stage is a trial of its own, with a break after it."""


class Dataset(ABC):
    """Finds, fetches and reads the files of one data set.

    A subclass sets `name` and `title`, and implements `sources` and `read`. It imports MNE and
    SciPy inside `read`, so that planning a run stays quick. docs/tutorials/new-dataset.md adds one.

    Parameters
    ----------
    root : Path
        The folder of its files. For a registered data set, that is `<data dir>/<name>`.

    Attributes
    ----------
    name : str
        What `--dataset` calls it.
    title : str
        One line that describes it.
    credit, licence : str
        Whom to cite, and the terms of use.
    n_bytes : int
        The size of the whole download.
    outline : Outline or None
        Its people, channels, rate and runs, as published. With it, a run can be planned before
        the download, and the `smoke` profile uses synthetic EEG of that shape.
    is_synthetic : bool
        Whether its EEG is simulated. Its results are then flagged.
    is_in_memory : bool
        Whether only this process can read it.
    downloads_at_once : int
        How many threads may call `fetch` at the same time.
    exclusion : Exclusion
        What the run's `--exclude` leaves out. eegbench sets and applies it.

    Examples
    --------
    >>> class Lab(Dataset):
    ...     name, title = "lab", "One NumPy file a person: C3 and C4 at 128 Hz"
    ...
    ...     def sources(self):
    ...         return [Source(p.name, p.stem, (p,)) for p in sorted(self.root.glob("*.npy"))]
    ...
    ...     def read(self, source):
    ...         signal = np.load(source.files[0])
    ...         info = RecordingInfo(
    ...             source.name, source.person, day="1", run="1", state="rest",
    ...             channels=("C3", "C4"), sfreq=128.0, n_samples=signal.shape[1],
    ...         )
    ...         yield Recording(info, signal)
    >>> np.save("ann.npy", np.zeros((2, 1280)))
    >>> lab = Lab(Path("."))
    """

    name: str
    title: str
    credit: str = ""
    licence: str = ""
    n_bytes: int = 0
    version: int = 1
    """The reader's source is in every key. Raise this to outdate stored results for another
    cause, such as a new release of a library that `read` calls."""
    outline: Outline | None = None
    is_synthetic: bool = False
    is_in_memory: bool = False
    downloads_at_once: int = 1
    exclusion = Exclusion()

    def __init__(self, root: Path) -> None:
        self.root = root

    @abstractmethod
    def sources(self) -> list[Source]:
        """List what is on disk, without opening a signal.

        Returns
        -------
        list of Source
            Grouped by person, and each person's in time order. Empty if nothing is on disk.

        Examples
        --------
        >>> [source.person for source in lab.sources()]
        ['ann']
        """

    @abstractmethod
    def read(self, source: Source) -> Iterator[Recording]:
        """Read the recordings of a source.

        Parameters
        ----------
        source : Source
            One of `sources()`.

        Yields
        ------
        Recording
            In time order. Each signal is (channels, samples), in microvolts and unfiltered.

        Raises
        ------
        InputError
            If a file cannot be used. Any other error is reported as one that names the file.

        Examples
        --------
        >>> [recording.info.seconds for recording in lab.read(lab.sources()[0])]
        [10.0]
        """

    def sources_of_first(self, n_people: int | None) -> list[Source]:
        """List the sources of the first people on disk.

        Parameters
        ----------
        n_people : int or None
            How many people; None for all.

        Examples
        --------
        >>> [source.name for source in lab.sources_of_first(1)]
        ['ann.npy']
        """
        on_disk = [s for s in self.sources() if not self.exclusion.leaves_out(s.name, s.person)]
        people = set(list(dict.fromkeys(source.person for source in on_disk))[:n_people])
        return [source for source in on_disk if source.person in people]

    def known_infos(self, source: Source) -> list[RecordingInfo] | None:
        """Describe a source's recordings without reading it, if that is possible.

        Parameters
        ----------
        source : Source
            One of `sources()`.

        Returns
        -------
        list of RecordingInfo or None
            Complete, with both digests. With None, the default, the source is read once and
            its description is cached.
        """
        return None

    def remarks(self) -> Sequence[str]:
        """Give notes that belong to no one recording. They are stored with each result."""
        return ()

    def traits(self) -> dict[str, dict[str, str]]:
        """Give what is known of the people, for `--by` and `train_group`.

        A participants.tsv in the data set's folder is read anyway.

        Returns
        -------
        dict
            For each column, each person's value as text, as in `{"age": {"ann": "31"}}`. By
            default, the `groups` of `outline` as the column `group`.
        """
        if not (self.outline and self.outline.groups):
            return {}
        return {"group": dict(zip(self.outline.people, self.outline.groups, strict=True))}

    def people_to_fetch(self, n_people: int | None) -> Sequence[str]:
        """Name the first people of `outline`, whether or not they are on disk.

        Parameters
        ----------
        n_people : int or None
            How many people; None for all.
        """
        people = self.outline.people if self.outline else ()
        return tuple(name for name in people if not self.exclusion.leaves_out("", name))[:n_people]

    def downloads(self, people: Sequence[str]) -> list[Download]:
        """List the files that some people's recordings need and the disk lacks.

        Parameters
        ----------
        people : sequence of str
            Names from `outline`.

        Returns
        -------
        list of Download
            Each with its address, path, size in bytes and checksum. By default none.
        """
        return []

    def fetch(self, wanted: Download) -> None:
        """Download one file, and check it. Raise an InputError if that fails.

        Parameters
        ----------
        wanted : Download
            One of `downloads(people)`.
        """
        download(on_mirror(wanted, self.name, self.root))

    def is_complete(self, sources: Sequence[Source]) -> bool:
        """Tell whether a run uses the whole data set. If not, it is flagged `partial-data`.

        Parameters
        ----------
        sources : sequence of Source
            Those that the run uses.

        Examples
        --------
        >>> lab.is_complete(lab.sources()), lab.is_complete([])
        (True, False)
        """
        if self.outline is None:
            return len(sources) == len(self.sources())
        people = self.outline.people
        return {source.person for source in sources} >= set(people) and not self.downloads(people)

    def readers(self) -> "dict[str, type[Dataset]]":
        """Return the classes whose code reads this data set, by the names that results keep."""
        return {self.name: type(self)}

    def how_to_get(self) -> str:
        """Tell the user how to get the files, for the message that they are missing."""
        return (
            f"Run with --profile cpu where there is a network (without --offline and "
            f"EEGBENCH_OFFLINE) to download it, or put the publisher's files in {self.root}."
        )


def excluding(dataset: Dataset, patterns: Sequence[str]) -> Dataset:
    """Return the data set without the files and people that match a pattern."""
    return changed_copy(dataset, exclusion=Exclusion(patterns)) if patterns else dataset


def changed_copy(dataset: Dataset, **attributes: object) -> Dataset:
    """Copy a data set. Not by `copy`, as one in memory leaves its recordings out of its state."""
    copy = object.__new__(type(dataset))
    vars(copy).update(vars(dataset), **attributes)
    return copy


def on_mirror(wanted: Download, name: str, folder: Path) -> Download:
    """Give a file the place on a mirror that it has in its data set's folder."""
    if wanted.mirror_path or not wanted.path.is_relative_to(folder):
        return wanted
    return replace(wanted, mirror_path=f"{name}/{wanted.path.relative_to(folder).as_posix()}")


def in_turns(groups: Iterable[Iterable[Item]]) -> list[Item]:
    """Return the first of each group, then the second of each, and so on."""
    return [item for turn in zip_longest(*groups) for item in turn if item is not None]
