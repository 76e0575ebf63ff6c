"""Which data a run uses: what is on disk, what is downloaded, and what stands in."""

from collections.abc import Iterable, Sequence

from eegbench.bench.expand import Wanted
from eegbench.bench.profiles import Profile
from eegbench.bench.request import Request
from eegbench.console import say
from eegbench.datasets.base import Dataset
from eegbench.datasets.corpus import Corpus, open_corpus
from eegbench.datasets.download import Download
from eegbench.datasets.synthetic import stand_in
from eegbench.errors import InputError


class Corpora:
    def __init__(self, request: Request, profile: Profile, *, may_download: bool) -> None:
        self.profile, self.may_download = profile, may_download
        self.names_datasets = bool(request.datasets)
        self.n_people = None if request.people == "all" else request.people or profile.max_people
        self._opened: dict[tuple[Dataset, tuple[str, ...] | None, bool], Corpus | None] = {}

    def downloads(self, datasets: Iterable[Dataset]) -> dict[Dataset, list[Download]]:
        """What the run's people need and the disk lacks."""
        if not self.may_download:
            return {}
        missing = {
            dataset: dataset.downloads(dataset.people_to_fetch(self.n_people))
            for dataset in dict.fromkeys(datasets)
            if not self._is_replaced(dataset)
        }
        return {dataset: files for dataset, files in missing.items() if files}

    def open(
        self, dataset: Dataset, channels: tuple[str, ...] | None, *, foreseen: bool = False
    ) -> Corpus | None:
        """The corpus, or None without data. A `foreseen` one has only the data set's shape."""
        key = (dataset, channels, foreseen)
        if key not in self._opened:
            if self._is_replaced(dataset):
                dataset = stand_in(dataset, tiny=True, n_people=self.n_people)
            elif foreseen and dataset.outline is not None:
                dataset = stand_in(dataset, tiny=False)
            has_data = bool(dataset.sources())
            self._opened[key] = open_corpus(dataset, self.n_people, channels) if has_data else None
        return self._opened[key]

    def require_data(self, cells: Sequence[Wanted]) -> None:
        """A run goes on without a data set, unless it was asked for by name or is the only one."""
        absent = {c.dataset: None for c in cells if self.open(c.dataset, c.channels) is None}
        for dataset in absent:
            if self.names_datasets or all(cell.dataset in absent for cell in cells):
                raise no_data(dataset)
        if absent:
            say(f"Not on disk, and so not run: {', '.join(dataset.name for dataset in absent)}.")

    def _is_replaced(self, dataset: Dataset) -> bool:
        """Under `smoke` a public data set is simulated. A user's own folder is read as it is."""
        is_public = dataset.outline is not None and not dataset.is_synthetic
        return is_public and not self.profile.has_real_data


def no_data(dataset: Dataset) -> InputError:
    return InputError(
        f"No recording of {dataset.name} is in {dataset.root}. {dataset.how_to_get()}"
    )
