"""Which data a run uses: what is on disk, what is downloaded, and what stands in."""

import os
import sys
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

from eegbench.bench.config.profiles import PAPER, Profile
from eegbench.bench.plan.cells import CellSpec
from eegbench.bench.plan.selection import AS_ASKED
from eegbench.bench.request import MOST_SYNTHETIC_PEOPLE, Request, require_at_most
from eegbench.datasets.base import Dataset, excluding, require_matches
from eegbench.datasets.corpus import Corpus, open_corpus
from eegbench.datasets.cross_dataset import Pair, component_datasets
from eegbench.datasets.download import Download
from eegbench.datasets.download.parallel import fetch_all
from eegbench.datasets.synthetic import Synthetic, stand_in
from eegbench.errors import InputError
from eegbench.groups import grouped
from eegbench.io.console import count, say, size
from eegbench.results.records import NOT_ON_DISK

MOST_NAMED = 8
ASK_ABOVE_BYTES = 2 * 10**9
NOT_FETCHED_YET = "the run has not fetched it yet"
Downloads = Mapping[Dataset, Sequence[Download]]


def missing_notes(dataset: Dataset, n_people: int | None) -> Iterator[str]:
    """For a run on the first `n_people` that are on disk, or on all."""
    for side in component_datasets(dataset):
        if side.outline is not None and not side.is_synthetic:
            used = {source.person for source in side.sources_of_first(n_people)}
            for part in getattr(side, "parts", {"": side}).values():
                yield from _notes(part, used, has_enough=len(used) == n_people)


def _notes(dataset: Dataset, used: set[str], *, has_enough: bool) -> Iterator[str]:
    published = dataset.outline.people if dataset.outline else ()
    on_disk = list(dict.fromkeys(source.person for source in dataset.sources()))
    people = [person for person in on_disk if person in used]
    if set(on_disk) <= set(published):
        # With enough people, only those are missed whose places later ones have taken.
        last = max((at for at, person in enumerate(published) if person in used), default=0)
        wanted = published[:last] if has_enough else published
        if absent := [person for person in wanted if person not in on_disk]:
            n_absent = count(len(absent), "person", "people")
            yield f"{dataset.name}: {n_absent} not on disk, and so left out: {_listed(absent)}"
    # The UCI database publishes how many people it has, but no list of them.
    elif not has_enough and len(on_disk) < len(published):
        n_absent = f"{len(published) - len(on_disk)} of its {len(published)} people"
        yield f"{dataset.name}: {n_absent} not on disk, and so left out"
    # MOABB fetches a person's files as one download, which has no path of its own.
    files = [
        own.url if own.path == dataset.root else own.path.name for own in dataset.downloads(people)
    ]
    # What everybody lacks is said once, so that it does not bury what one person lacks.
    by_pattern = grouped(files, lambda name: _without_person(name, people))
    common = [pattern for pattern, own in by_pattern.items() if len(own) == len(people) > 1]
    if others := [name for name in files if _without_person(name, people) not in common]:
        yield f"{dataset.name}: {count(len(others), 'file')} not on disk: {_listed(others)}"
    if common:
        yield f"{dataset.name}: not on disk for any of the run's people: {_listed(common)}"


def _without_person(name: str, people: Sequence[str]) -> str:
    return next((name.replace(person, "*") for person in people if person in name), name)


def _listed(names: Sequence[str]) -> str:
    n_more = len(names) - MOST_NAMED
    return ", ".join(names[:MOST_NAMED]) + f" and {n_more:,} more" * (n_more > 0)


class Corpora:
    def __init__(
        self, request: Request, cells: Sequence[CellSpec], profile: Profile, reason: str
    ) -> None:
        self.cells, self.profile, self.data_dir = cells, profile, request.data_dir
        self.datasets = list(
            dict.fromkeys(s for cell in cells for s in component_datasets(cell.dataset))
        )
        # A profile that was chosen for the data on disk uses just that.
        self.wants_all = reason == AS_ASKED or profile is PAPER
        self.may_download = self.wants_all and not request.is_offline
        self.names_datasets = bool(request.datasets)
        self.n_people = None if request.people == "all" else request.people or profile.max_people
        self.n_asked = request.people if isinstance(request.people, int) else 0
        if any(type(dataset) is Synthetic for dataset in self.datasets):
            things, remedy = "people of synthetic data", "Give --people a smaller number."
            require_at_most(MOST_SYNTHETIC_PEOPLE, self.n_asked, "The run asks for", things, remedy)
        self.exclude = request.exclude
        # What has yet to be fetched may still match.
        if self.exclude and all(own.sources() for own in self.datasets):
            for own in self.datasets:  # listing them records what matches
                own.sources_of_first(None)
                own.people_to_fetch(None)
            require_matches(own.exclusion for own in self.datasets)
        self._opened: dict[tuple[object, ...], Corpus | None] = {}
        self.goes_on = False
        """Whether a data set that cannot be read becomes "no data", in place of an error."""
        self.causes: dict[str, str] = {}
        """By name, why a data set could not be fetched or read."""
        self._lost: set[Dataset] = set()
        self._awaited: set[Dataset] = set()
        self._has_begun = False

    def downloads(self) -> Downloads:
        wanted = [own for own in self.datasets if self.may_download and not self._is_replaced(own)]
        return missing_files(wanted, self.n_people)

    def absent_files(self) -> Downloads:
        """Those of the data sets with nothing on disk, whether or not they may be fetched."""
        wanted = [own for own in self.datasets if self.wants_all and not self._is_replaced(own)]
        return missing_files([own for own in wanted if not own.sources()], self.n_people)

    def get_ready(self, downloads: Downloads) -> None:
        """Fetch the recordings and any pretrained weights. A failure is an error."""
        fetch(downloads)
        self.require_data(coming=())
        self.fetch_weights()

    def fetch_weights(self) -> None:
        """They come before any plan, as their digest is in the jobs' keys."""
        if self.may_download and self.profile.has_real_data:
            for settings in dict.fromkeys(cell.settings for cell in self.cells):
                settings.fetch_into(self.data_dir)

    def require_data(self, coming: Collection[Dataset]) -> None:
        """A run goes on without a data set, unless it was asked for by name or is the only one."""
        here = (own for own in self.datasets if own not in coming and not self._is_replaced(own))
        absent = [own for own in here if own not in self._lost and not own.sources()]
        is_futile = all(set(component_datasets(cell.dataset)) & set(absent) for cell in self.cells)
        if absent and (self.names_datasets or is_futile):
            raise no_data(absent[0])
        if absent:
            say(f"Not on disk, and so not run: {', '.join(dataset.name for dataset in absent)}.")

    def bytes_awaited(self, downloads: Downloads) -> dict[Dataset, int]:
        """For each data set or pair that lacks files, their bytes."""
        return {
            dataset: sum(
                f.n_bytes for side in component_datasets(dataset) for f in downloads.get(side, ())
            )
            for dataset in dict.fromkeys(cell.dataset for cell in self.cells)
            if downloads.keys() & component_datasets(dataset)
        }

    def try_to_fetch(self, dataset: Dataset, is_stopped: Callable[[], bool]) -> None:
        """Fetch the recordings of a data set or a pair, and note a failure's cause."""
        for side in component_datasets(dataset):
            if self.may_download and side not in self._lost and not self._is_replaced(side):
                try:
                    files = list_downloads(missing_files([side], self.n_people))
                    cause = fetch_all(files, is_stopped).get(side)
                    cause = cause or (str(no_data(side)) if files and not side.sources() else "")
                except InputError as error:
                    cause = str(error)
                if is_stopped():
                    return
                if cause:
                    self.give_up(side, cause)

    def give_up(self, dataset: Dataset, cause: str) -> None:
        """Even the files that did arrive are not used: a part would give other results."""
        self._lost.add(dataset)
        self._note(dataset.name, cause)

    def begin(self, awaited: Collection[Dataset]) -> None:
        """Jobs start. An `awaited` data set counts as absent until it is admitted."""
        self._awaited, self._has_begun = set(awaited), True

    def admit(self, dataset: Dataset) -> None:
        self._awaited.remove(dataset)

    def why_absent(self, dataset: Dataset) -> str:
        causes = (self.causes.get(own.name) for own in (dataset, *component_datasets(dataset)))
        if cause := next(filter(None, causes), ""):
            return cause.replace(f"{self.data_dir}{os.sep}", "")  # a store holds no path
        return NOT_FETCHED_YET if dataset in self._awaited else NOT_ON_DISK

    def open(
        self,
        dataset: Dataset,
        channels: tuple[str, ...] | None,
        simulated: Collection[Dataset] = (),
        nearest: bool = False,
    ) -> Corpus | None:
        """The corpus, or None without data. A `simulated` data set gives only its shape."""
        if dataset in self._awaited or self._lost.intersection(
            (dataset, *component_datasets(dataset))
        ):
            return None
        key = (
            dataset,
            channels,
            nearest,
            *(side in simulated for side in component_datasets(dataset)),
        )
        if key not in self._opened:
            try:
                self._opened[key] = self._read(dataset, channels, simulated, nearest)
            except InputError as error:
                # If only the named channels are at fault, the request is, and it is not too late.
                if not self.goes_on or (
                    channels
                    and not self._has_begun
                    and self.open(dataset, None, simulated, nearest)
                ):
                    raise
                self._opened[key] = None
                self._note(dataset.name, str(error))
        return self._opened[key]

    def _read(
        self,
        dataset: Dataset,
        channels: tuple[str, ...] | None,
        simulated: Collection[Dataset],
        nearest: bool,
    ) -> Corpus | None:
        sides = [self._substitute(side, side in simulated) for side in component_datasets(dataset)]
        sides = [own if own.exclusion.patterns else excluding(own, self.exclude) for own in sides]
        dataset = Pair(*sides) if len(sides) > 1 else sides[0]
        if not dataset.sources():
            return None
        return open_corpus(dataset, self.n_people, channels, nearest=nearest)

    def _note(self, name: str, cause: str) -> None:
        if cause not in list(self.causes.values()):
            say(f"The run goes on without {name}. {cause}")
        self.causes.setdefault(name, cause)

    def _substitute(self, dataset: Dataset, is_simulated: bool) -> Dataset:
        if self._is_replaced(dataset):
            return stand_in(dataset, tiny=True, n_people=self.n_people)
        if type(dataset) is Synthetic and self.n_asked > len(dataset.outline.people):
            return dataset.with_people(self.n_asked)
        return stand_in(dataset, tiny=False) if is_simulated and dataset.outline else dataset

    def _is_replaced(self, dataset: Dataset) -> bool:
        """Under `smoke` a public data set is simulated. A user's own folder is read as it is."""
        is_public = dataset.outline is not None and not dataset.is_synthetic
        return is_public and not self.profile.has_real_data


def missing_files(datasets: Sequence[Dataset], n_people: int | None) -> Downloads:
    """What the first people of each data set need and the disk lacks."""
    return {
        own: files for own in datasets if (files := own.downloads(own.people_to_fetch(n_people)))
    }


def list_downloads(downloads: Downloads) -> Downloads:
    """Say what will be fetched, and where to."""
    for dataset, files in downloads.items():
        n_bytes = sum(file.n_bytes for file in files)
        folder = os.path.commonpath([file.path.absolute().parent for file in files])
        say(f"{dataset.name}: {count(len(files), 'file')}, about {size(n_bytes)}, into {folder}")
    return downloads


def fetch(downloads: Downloads) -> None:
    confirm(downloads)
    if causes := fetch_all(downloads):
        raise InputError("\n".join(causes.values()))


def confirm(downloads: Downloads) -> None:
    """Ask a user at a terminal about a large amount."""
    n_bytes = sum(file.n_bytes for files in downloads.values() for file in files)
    if n_bytes > ASK_ABOVE_BYTES and sys.stdin.isatty() and sys.stderr.isatty():
        say(f"Download about {size(n_bytes)}? [y/N]")
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise InputError(
                "The download was declined. Ask for less with --people or --dataset, "
                "or use --offline to run on what is on disk."
            )


def no_data(dataset: Dataset) -> InputError:
    return InputError(
        f"No recording of {dataset.name} is in {dataset.root}. {dataset.how_to_get()}"
    )
