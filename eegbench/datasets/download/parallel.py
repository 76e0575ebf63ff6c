"""Fetching lists of files, several at once. A file that fails does not stop the others."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from multiprocessing.pool import ThreadPool
from threading import Event

from eegbench.datasets.base import Dataset
from eegbench.datasets.download import Download, forget_failures
from eegbench.errors import InputError
from eegbench.io import console


def fetch_all(
    downloads: Mapping[Dataset, Sequence[Download]], is_stopped: Callable[[], bool] = lambda: False
) -> dict[Dataset, str]:
    """Fetch every file that can be had, and begin none once `is_stopped`.

    Returns, for each data set that still lacks a file, one message with the cause and the remedy.
    """
    causes = {}
    for dataset, files in downloads.items():
        forget_failures()
        failures = []
        with console.progress(f"Downloading {dataset.name}", len(files)) as done:
            for failure in _fetch_each(dataset, files, is_stopped):
                failures += [failure] if failure else []
                done(1)
        if failures:
            share = f"{len(failures):,} of {len(files):,} files of {dataset.name} did not arrive."
            causes[dataset] = f"{share} {failures[0]}" if len(failures) > 1 else failures[0]
    return causes


def _fetch_each(
    dataset: Dataset, files: Sequence[Download], is_stopped: Callable[[], bool]
) -> Iterator[str]:
    """Yield for each file in turn why it failed; or nothing."""
    is_over = [Event() for _ in files]
    place_of = {wanted.path: place for place, wanted in enumerate(files)}

    def fetch(place: int) -> str:
        try:
            if is_stopped():
                return "The download was stopped."
            for path in files[place].needs:
                # Files start in their order, so an earlier one is never left waiting for a thread.
                if place_of.get(path, place) < place:
                    is_over[place_of[path]].wait()
                    if not path.is_file():
                        return f"{files[place].path.name} needs {path.name}."
            dataset.fetch(files[place])
        except InputError as error:
            return str(error)
        finally:
            is_over[place].set()
        return ""

    if dataset.downloads_at_once == 1:
        yield from map(fetch, range(len(files)))
        return
    # Unlike those of concurrent.futures, these threads do not hold up the exit after Ctrl-C.
    with ThreadPool(dataset.downloads_at_once) as pool:
        yield from pool.imap(fetch, range(len(files)))
