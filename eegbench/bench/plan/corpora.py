"""Which data a run uses: what is on disk, what is downloaded, and what stands in."""

import os
import sys
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cache, partial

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
Downloads = Mapping[Dataset, Sequence[Download]]


class Corpora:
    """Opens the data sets of some cells.

    With `goes_on`, one of several that cannot be read becomes "no data", in place of an error.
    """

    def __init__(
        self,
        request: Request,
        cells: Sequence[CellSpec],
        profile: Profile,
        reason: str,
        *,
        goes_on: bool = False,
    ) -> None:
        self.request, self.cells, self.profile = request, cells, profile
        sides = (side for cell in cells for side in component_datasets(cell.dataset))
        self.datasets = list(dict.fromkeys(sides))
        self.goes_on = goes_on and len(self.datasets) > 1
        # A profile that was chosen for the data on disk uses just that.
        self.wants_all = reason == AS_ASKED or profile is PAPER
        self.n_people = None if request.people == "all" else request.people or profile.max_people
        self.n_asked = request.people if isinstance(request.people, int) else 0
        if any(type(dataset) is Synthetic for dataset in self.datasets):
            things, remedy = "people of synthetic data", "Give --people a smaller number."
            require_at_most(MOST_SYNTHETIC_PEOPLE, self.n_asked, "The run asks for", things, remedy)
        # What has yet to be fetched may still match.
        if request.exclude and all(dataset.sources() for dataset in self.datasets):
            for dataset in self.datasets:  # listing them records what matches
                dataset.sources_of_first(None)
                dataset.people_to_fetch(None)
            require_matches(dataset.exclusion for dataset in self.datasets)
        self.causes: dict[str, str] = {}
        """By name, why a data set could not be fetched or read."""
        self._forecast = cache(_full_stand_in)
        self._lost: set[Dataset] = set()
        self._opened: dict[tuple[object, ...], Corpus | None] = {}

    def downloads(self, *, even_offline: bool = False) -> Downloads:
        """Return the files to fetch. Offline, a data set that is partly on disk lacks none."""
        wanted = [each for each in self.datasets if self.wants_all and not self._is_replaced(each)]
        if self.request.is_offline:
            wanted = [dataset for dataset in wanted if even_offline and not dataset.sources()]
        return missing_files(wanted, self.n_people)

    def fetch_weights(self) -> None:
        """Fetch pretrained weights. That comes before any plan, as their digest is in the keys."""
        if self.wants_all and self.profile.has_real_data and not self.request.is_offline:
            for settings in dict.fromkeys(cell.settings for cell in self.cells):
                settings.fetch_into(self.request.data_dir)

    def require_data(self, coming: Collection[Dataset]) -> None:
        """Refuse to go without a data set that was asked for by name, or is the only one."""
        here = (
            each for each in self.datasets if each not in coming and not self._is_replaced(each)
        )
        absent = [dataset for dataset in here if not dataset.sources()]
        is_futile = all(set(component_datasets(cell.dataset)) & set(absent) for cell in self.cells)
        if absent and (self.request.datasets or is_futile):
            raise no_data(absent[0])
        if absent:
            say(f"Not on disk, and so not run: {', '.join(dataset.name for dataset in absent)}.")

    def fetch(self, dataset: Dataset, is_stopped: Callable[[], bool]) -> None:
        """Fetch the recordings of a data set or a pair, and give up one that does not arrive."""
        for side in component_datasets(dataset):
            if side in self._lost or self._is_replaced(side) or is_stopped():
                continue
            try:
                files = list_downloads(missing_files([side], self.n_people))
                if cause := fetch_all(files, is_stopped).get(side):
                    raise InputError(cause)
                if files and not side.sources():
                    raise no_data(side)
            except InputError as error:
                if not is_stopped():
                    self.give_up(side, str(error))

    def give_up(self, dataset: Dataset, cause: str) -> None:
        """Use none of a data set's files, since a part would give other results than the whole."""
        self._lost.add(dataset)
        self._note(dataset.name, cause)

    def why_absent(self, dataset: Dataset) -> str:
        causes = (self.causes.get(part.name) for part in (dataset, *component_datasets(dataset)))
        cause = next(filter(None, causes), NOT_ON_DISK)
        return cause.replace(f"{self.request.data_dir}{os.sep}", "")  # a store holds no path

    def open(
        self,
        dataset: Dataset,
        channels: tuple[str, ...] | None,
        simulated: Collection[Dataset],
        nearest: bool,
    ) -> Corpus | None:
        """Return the corpus, or None without data. A `simulated` data set gives only its shape."""
        sides = component_datasets(dataset)
        if self._lost.intersection((dataset, *sides)):
            return None
        key = dataset, channels, nearest, *(side in simulated for side in sides)
        if key not in self._opened:
            try:
                parts = [self._substitute(side, side in simulated) for side in sides]
                whole = Pair(*parts) if len(parts) > 1 else parts[0]
                opening = partial(open_corpus, whole, self.n_people, channels, nearest=nearest)
                self._opened[key] = opening() if whole.sources() else None
            except InputError as error:
                # If only the named channels are at fault, the request is.
                if not self.goes_on or (channels and self.open(dataset, None, simulated, nearest)):
                    raise
                self._opened[key] = None
                self._note(dataset.name, str(error))
        return self._opened[key]

    def _note(self, name: str, cause: str) -> None:
        if cause not in self.causes.values():
            say(f"The run goes on without {name}. {cause}")
        self.causes.setdefault(name, cause)

    def _substitute(self, dataset: Dataset, is_simulated: bool) -> Dataset:
        if self._is_replaced(dataset):
            dataset = stand_in(dataset, tiny=True, n_people=self.n_people)
        elif type(dataset) is Synthetic and self.n_asked > len(dataset.outline.people):
            dataset = dataset.with_people(self.n_asked)
        elif is_simulated and dataset.outline:
            dataset = self._forecast(dataset)
        return dataset if dataset.exclusion.patterns else excluding(dataset, self.request.exclude)

    def _is_replaced(self, dataset: Dataset) -> bool:
        """Tell whether `smoke` simulates it, as it does public data sets and no user's folder."""
        is_public = dataset.outline is not None and not dataset.is_synthetic
        return is_public and not self.profile.has_real_data


def _full_stand_in(dataset: Dataset) -> Dataset:
    substitute = stand_in(dataset, tiny=False)
    # It is opened again for each choice of channels.
    substitute.known_infos = cache(substitute.known_infos)  # type: ignore[method-assign]
    return substitute


def missing_files(datasets: Sequence[Dataset], n_people: int | None) -> Downloads:
    """Return what the first people of each data set need and the disk lacks."""
    missing = {each: each.downloads(each.people_to_fetch(n_people)) for each in datasets}
    return {dataset: files for dataset, files in missing.items() if files}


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


def missing_notes(dataset: Dataset, n_people: int | None) -> Iterator[str]:
    """Name what is missing for a run on the first `n_people` that are on disk, or on all."""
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
    files = [download.path.name for download in dataset.downloads(people)]
    # What everybody lacks is said once, so that it does not bury what one person lacks.
    by_pattern = grouped(files, lambda name: _without_person(name, people))
    common = [pattern for pattern, names in by_pattern.items() if len(names) == len(people) > 1]
    if others := [name for name in files if _without_person(name, people) not in common]:
        yield f"{dataset.name}: {count(len(others), 'file')} not on disk: {_listed(others)}"
    if common:
        yield f"{dataset.name}: not on disk for any of the run's people: {_listed(common)}"


def _without_person(name: str, people: Sequence[str]) -> str:
    return next((name.replace(person, "*") for person in people if person in name), name)


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_NAMED:,} more" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more
