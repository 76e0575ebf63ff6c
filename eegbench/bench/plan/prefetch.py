"""Fetching data sets in the background, one after another, while jobs run."""

from concurrent.futures import Future, wait
from queue import SimpleQueue
from threading import Event, Thread
from typing import Self

from eegbench.bench.plan.corpora import Corpora
from eegbench.datasets.base import Dataset


class Arrivals:
    """Its thread is a daemon, so that a large file holds up neither Ctrl-C nor `--hours`."""

    def __init__(self, corpora: Corpora) -> None:
        self.corpora, self.is_closed = corpora, Event()
        self.asked: dict[Dataset, Future[None]] = {}
        self.queue: SimpleQueue[Dataset | None] = SimpleQueue()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.is_closed.set()
        self.queue.put(None)

    def ask_for(self, dataset: Dataset) -> None:
        if not self.asked:
            Thread(target=self._fetch_in_turn, daemon=True).start()
        if dataset not in self.asked:
            self.asked[dataset] = Future()
            self.queue.put(dataset)

    def has_come(self, dataset: Dataset, within_seconds: float) -> bool:
        """Whether its fetching has ended, even if in vain."""
        if not wait([self.asked[dataset]], within_seconds).done:
            return False
        self.asked[dataset].result()  # raises what is no fault of the data set, as a full disk
        return True

    def _fetch_in_turn(self) -> None:
        while (dataset := self.queue.get()) and not self.is_closed.is_set():
            try:
                self.corpora.try_to_fetch(dataset, self.is_closed.is_set)
            except BaseException as error:
                self.asked[dataset].set_exception(error)
            else:
                self.asked[dataset].set_result(None)
