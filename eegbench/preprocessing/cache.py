"""The preprocessed signal of a corpus: one memory-mapped file, so that a batch is one gather."""

import gc
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar
from weakref import WeakKeyDictionary, WeakValueDictionary

import numpy as np

from eegbench.datasets.corpus import Corpus
from eegbench.groups import grouped
from eegbench.io import console, environment
from eegbench.io.cache import bound_bytes, pinned, room_for
from eegbench.io.checksums import matches_checksum, report_damage, write_checksum
from eegbench.io.files import atomic_write, digest, locked, read_json, write_json
from eegbench.keys.readers import reader_digests
from eegbench.keys.source import code_digest, name_of
from eegbench.preprocessing.settings import Preprocessing, Recipe
from eegbench.protocols.split import EPSILON_SECONDS, Spans

QUICKLY_MADE_BYTES = 10**8
MOST_PARTS = 200
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[tuple[Any, Any]]]
"""Calls a function with each item, and yields the item and its outcome."""
Answer = TypeVar("Answer")
# All who use a signal at one time get one array, so that a GPU holds one copy.
_maps: WeakValueDictionary[Path, np.ndarray] = WeakValueDictionary()


def cached_by_corpus(function: Callable[..., Answer]) -> Callable[..., Answer]:
    """Remember answers while the corpus, the first argument, lives: thousands of jobs ask."""
    answers: WeakKeyDictionary[Corpus, dict[object, Answer]] = WeakKeyDictionary()

    def answer(corpus: Corpus, *arguments: object) -> Answer:
        known = answers.setdefault(corpus, {})
        if arguments not in known:
            known[arguments] = function(corpus, *arguments)
        return known[arguments]

    return answer


@dataclass(eq=False)
class Signal:
    """Unbroken stretches end to end, as (samples, channels) in microvolts."""

    corpus: Corpus
    settings: Recipe
    recordings: tuple[int, ...]
    sfreq: float = field(init=False)
    edges: dict[int, np.ndarray] = field(init=False)
    """For each recording, the row at which each stretch begins, and at which the last ends."""
    n_rows: int = field(init=False, default=0)

    def __post_init__(self) -> None:
        self.sfreq = self.settings.row_rate(self.corpus.sfreq)
        self.edges, self.n_rows = _layout(self.corpus, self.recordings, self.sfreq)

    @cached_property
    def key(self) -> str:
        return digest(
            code_digest(name_of(Signal)),
            reader_digests(self.corpus.dataset),
            _fingerprints_digest(self.corpus, self.recordings),
            self.corpus.channels,
            self.settings.active_values(),
        )

    @property
    def path(self) -> Path:
        return environment.cache_dir() / "signals" / f"{self.key}.f32"

    @property
    def n_bytes(self) -> int:
        n_columns = len(self.corpus.channels) * self.settings.rows_per_channel
        return self.n_rows * n_columns * self.settings.sample_type.itemsize

    @property
    def is_cached(self) -> bool:
        return self.path.is_file() and self.path.stat().st_size == self.n_bytes

    @property
    def is_mapped(self) -> bool:
        """Whether anything in this process still holds its samples, and so its disk space."""
        return self.path in _maps

    @property
    def is_slow_to_make(self) -> bool:
        """Whether more processes would earn their start."""
        return _has_real_ica(self.corpus, self.settings) or self.n_bytes > QUICKLY_MADE_BYTES

    def discard_if_damaged(self) -> None:
        """Read the cached file through, and delete it unless it has its checksum."""
        if self.path.is_file() and not matches_checksum(self.path):
            with pinned(self.path), locked(self.path.with_suffix(".lock")):
                # Another run may have mended or dropped it by now.
                if self.path.is_file() and not matches_checksum(self.path):
                    report_damage(self.path)
                    self.path.unlink(missing_ok=True)
            _maps.pop(self.path, None)

    def load(self, mapper: Mapper | None = None, *, is_verified: bool = False) -> np.ndarray:
        """Map the signal, computing it first if no run has.

        Its checksum is tested, unless the run has done that or this process is using it already.
        """
        with pinned(self.path):
            if not is_verified and self.path not in _maps:
                self.discard_if_damaged()
            if not self.is_cached:
                with locked(self.path.with_suffix(".lock")):
                    if not self.is_cached:
                        self._write(mapper)
            mapped = np.memmap(self.path, self.settings.sample_type, "r").reshape(self.n_rows, -1)
        return _maps.setdefault(self.path, mapped)

    def removed_by_ica(self, recordings: Collection[int]) -> dict[str, float]:
        """Return what ICA took from these recordings, in sum and at most."""
        if not (removed := read_json(self.path.with_suffix(".json"))):
            with locked(self.path.with_suffix(".lock")):
                self._write(None)
            removed = read_json(self.path.with_suffix(".json"))
        eyes, muscles, shares = np.array(
            [removed[self.corpus.fingerprints[i]] for i in recordings]
        ).T
        return {
            "recordings": len(recordings),
            "eyes": int(eyes.sum()),
            "muscles": int(muscles.sum()),
            "most_components": int((eyes + muscles).max()),
            "median_variance": round(float(np.median(shares)), 3),
            "most_variance": round(float(shares.max()), 3),
        }

    @contextmanager
    def in_use(self) -> Iterator[np.ndarray]:
        """Load a signal whose checksum the run has tested, and keep it in the cache meanwhile."""
        # An earlier job's map would hold the disk space of a dropped file. Collecting takes
        # longer than a small job, so it waits until that space matters.
        mapped = sum(array.nbytes for path, array in list(_maps.items()) if path != self.path)
        if mapped > bound_bytes() / 100:
            gc.collect()
        with pinned(self.path):
            samples = self.load(is_verified=True)
            yield samples

    @property
    def title(self) -> str:
        return f"a preprocessed signal of {self.corpus.dataset.name}"

    def first_rows(self, spans: Spans) -> np.ndarray:
        """Return the row at which each span begins."""
        rows = np.empty(len(spans), dtype=np.int64)
        for index, where in spans.by_recording().items():
            begins = np.array(self.corpus.recordings[index].stretches)[:, 0]
            starts, edges = spans.start[where], self.edges[index]
            stretch = np.searchsorted(begins, starts + EPSILON_SECONDS) - 1
            exact = edges[stretch] + np.rint((starts - begins[stretch]) * self.sfreq)
            # Rounding must not push a window over a break.
            last = edges[stretch + 1] - self.n_times(spans)
            rows[where] = np.minimum(exact, np.maximum(last, 0))
        return rows

    def n_times(self, spans: Spans) -> int:
        """Return the samples in a window."""
        return int((spans.seconds + EPSILON_SECONDS) * self.sfreq)

    def _write(self, mapper: Mapper | None) -> None:
        title = f"Preprocessing {self.corpus.dataset.name}"
        with (
            atomic_write(self.path, sole_writer=True) as file,
            console.progress(title, len(self.recordings)) as done,
        ):
            with room_for(self.n_bytes, self.title):
                file.truncate(self.n_bytes)
            write = partial(self._write_part, Path(file.name))
            # A source is read at once, so its recordings stay together.
            sources = list(grouped(self.recordings, self.corpus.sources.__getitem__).values())
            n_parts = min(len(sources), MOST_PARTS)
            parts = [list(chain(*sources[first::n_parts])) for first in range(n_parts)]
            outcomes = mapper(write, parts) if mapper else ((part, write(part)) for part in parts)
            removed_by_ica: dict[str, Any] = {}
            for part, outcome in outcomes:
                if isinstance(outcome, Exception):
                    raise outcome
                removed_by_ica |= outcome
                done(len(part))
            if self.settings.ica:
                write_json(self.path.with_suffix(".json"), removed_by_ica)
            write_checksum(self.path, draft=Path(file.name))

    def _write_part(self, draft: Path, recordings: list[int]) -> dict[str, Any]:
        """Write some recordings, and return what ICA removed from each."""
        from eegbench.preprocessing.pipeline import preprocess  # imports SciPy

        corpus, row_bytes = self.corpus, self.n_bytes // self.n_rows
        removed: dict[str, Any] = {}

        def note(index: int, cleaning: Any) -> None:
            removed[corpus.fingerprints[index]] = cleaning[1:]

        # Plain writes: on a full disk they raise an error, where a memory map kills the process.
        with draft.open("r+b") as file:
            for index, raw in corpus.signals(recordings):
                begin, *_, end = (row_bytes * self.edges[index]).tolist()
                file.seek(begin)
                info, on_ica = corpus.recordings[index], partial(note, index)
                for stretch in preprocess(raw, info, corpus.channels, self.settings, on_ica):
                    file.write(self.settings.as_stored(stretch).data)
                assert file.tell() == end, "the reader gave another length than it said"
        return removed


def _has_real_ica(corpus: Corpus, settings: Preprocessing) -> bool:
    return settings.ica and not corpus.dataset.is_synthetic


def signal_for(
    corpus: Corpus, settings: Preprocessing, used: Collection[int], among: Collection[int] = ()
) -> Signal:
    """Return the signal that holds the `used` recordings.

    It holds all others too, or those `among`, so that protocols share one file; but not for
    slow, real ICA.
    """
    is_slow = _has_real_ica(corpus, settings)
    held = frozenset(used if is_slow else among) if is_slow or among else None
    return Signal(corpus, settings.recipe(corpus.sfreq), _usable(corpus, held))


@cached_by_corpus
def _usable(corpus: Corpus, held: frozenset[int] | None) -> tuple[int, ...]:
    indices = range(len(corpus.recordings)) if held is None else sorted(held)
    return tuple(index for index in indices if corpus.recordings[index].usable_seconds)


@cached_by_corpus
def _layout(
    corpus: Corpus, recordings: tuple[int, ...], sfreq: float
) -> tuple[dict[int, np.ndarray], int]:
    """Return a signal's edges and its number of rows."""
    edges, n_rows = {}, 0
    for index in recordings:
        info = corpus.recordings[index]
        lengths = [
            round((stop - start) * sfreq / info.sfreq) for start, stop in info.stretch_samples
        ]
        edges[index] = n_rows + np.cumsum([0, *lengths])
        n_rows += sum(lengths)
    return edges, n_rows


@cached_by_corpus
def _fingerprints_digest(corpus: Corpus, recordings: tuple[int, ...]) -> str:
    return digest([corpus.fingerprints[index] for index in recordings])
