"""Which data a run uses: what is on disk, what is downloaded, and what stands in."""

from collections.abc import Collection, Iterable, Sequence

from eegbench.bench.expand import Wanted
from eegbench.bench.profiles import Profile
from eegbench.bench.request import Request
from eegbench.console import say
from eegbench.datasets.base import Dataset
from eegbench.datasets.corpus import Corpus, open_corpus
from eegbench.datasets.download import Download
from eegbench.datasets.pair import Pair, sides_of
from eegbench.datasets.synthetic import Synthetic, stand_in
from eegbench.errors import InputError


class Corpora:
    def __init__(self, request: Request, profile: Profile, *, may_download: bool) -> None:
        self.profile, self.may_download = profile, may_download
        self.names_datasets = bool(request.datasets)
        self.n_people = None if request.people == "all" else request.people or profile.max_people
        self.n_asked = request.people if isinstance(request.people, int) else 0
        self._opened: dict[tuple[object, ...], Corpus | None] = {}

    def downloads(self, datasets: Iterable[Dataset]) -> dict[Dataset, list[Download]]:
        """What the run's people need and the disk lacks."""
        if not self.may_download:
            return {}
        missing = {
            dataset: dataset.downloads(dataset.people_to_fetch(self.n_people))
            for dataset in single(datasets)
            if not self._is_replaced(dataset)
        }
        return {dataset: files for dataset, files in missing.items() if files}

    def fetch_weights(self, cells: Sequence[Wanted]) -> None:
        if self.may_download and self.profile.has_real_data:
            for settings in dict.fromkeys(cell.settings for cell in cells):
                settings.fetch()

    def open(
        self, dataset: Dataset, channels: tuple[str, ...] | None, foreseen: Collection[Dataset] = ()
    ) -> Corpus | None:
        """The corpus, or None without data. A `foreseen` data set gives only its shape."""
        key = (dataset, channels, *(side in foreseen for side in sides_of(dataset)))
        if key not in self._opened:
            sides = [self._substitute(side, side in foreseen) for side in sides_of(dataset)]
            dataset = Pair(*sides) if len(sides) == 2 else sides[0]
            has_data = bool(dataset.sources())
            self._opened[key] = open_corpus(dataset, self.n_people, channels) if has_data else None
        return self._opened[key]

    def require_data(self, cells: Sequence[Wanted]) -> None:
        """A run goes on without a data set, unless it was asked for by name or is the only one."""
        wanted = single(cell.dataset for cell in cells)
        absent = [data for data in wanted if not (self._is_replaced(data) or data.sources())]
        is_futile = all(set(sides_of(cell.dataset)) & set(absent) for cell in cells)
        if absent and (self.names_datasets or is_futile):
            raise no_data(absent[0])
        if absent:
            say(f"Not on disk, and so not run: {', '.join(dataset.name for dataset in absent)}.")

    def _substitute(self, dataset: Dataset, is_foreseen: bool) -> Dataset:
        if self._is_replaced(dataset):
            return stand_in(dataset, tiny=True, n_people=self.n_people)
        if type(dataset) is Synthetic and self.n_asked > len(dataset.outline.people):
            return dataset.with_people(self.n_asked)
        return stand_in(dataset, tiny=False) if is_foreseen and dataset.outline else dataset

    def _is_replaced(self, dataset: Dataset) -> bool:
        """Under `smoke` a public data set is simulated. A user's own folder is read as it is."""
        is_public = dataset.outline is not None and not dataset.is_synthetic
        return is_public and not self.profile.has_real_data


def single(datasets: Iterable[Dataset]) -> list[Dataset]:
    """Each data set once, with pairs taken apart."""
    return list(dict.fromkeys(side for dataset in datasets for side in sides_of(dataset)))


def no_data(dataset: Dataset) -> InputError:
    return InputError(
        f"No recording of {dataset.name} is in {dataset.root}. {dataset.how_to_get()}"
    )
