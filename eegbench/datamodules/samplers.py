"""Which windows make up each batch."""

from collections.abc import Iterator
from typing import Protocol, runtime_checkable

import numpy as np

WINDOWS_OF_A_PERSON = 4  # in a batch of `People`, at least


@runtime_checkable
class EpochSampler(Protocol):
    """A sampler that draws anew for each epoch. Lightning knows it by this method."""

    def set_epoch(self, epoch: int) -> None: ...


class SeededSampler:
    """A sampler whose batches follow from the seed and the epoch, so a resumed fit has the same."""

    seed: int
    epoch = 0

    def set_epoch(self, epoch: int) -> None:
        self.epoch = epoch

    def generator(self) -> np.random.Generator:
        return np.random.default_rng([self.seed, self.epoch])


class Batches(SeededSampler):
    """The indices of each training batch, in a new order every epoch."""

    def __init__(self, n_windows: int, batch_size: int, seed: int) -> None:
        self.n_windows, self.batch_size, self.seed = n_windows, batch_size, seed

    def __len__(self) -> int:
        # The remainder is dropped: a batch of a few windows upsets batch norms.
        return max(1, self.n_windows // self.batch_size)

    def __iter__(self) -> Iterator[np.ndarray]:
        order = self.generator().permutation(self.n_windows)
        for batch in range(len(self)):
            yield order[batch * self.batch_size : (batch + 1) * self.batch_size]


class People(Batches):
    """Batches of equally many windows from each of several people, as metric learning needs."""

    def __init__(self, people: np.ndarray, batch_size: int, seed: int) -> None:
        super().__init__(len(people), min(batch_size, len(people)), seed)
        groups = Groups(people)
        self.places = np.split(groups.order, groups.starts[1:])
        self.n_people = min(len(groups), max(2, self.batch_size // WINDOWS_OF_A_PERSON))

    def __iter__(self) -> Iterator[np.ndarray]:
        random, n_each = self.generator(), self.batch_size // self.n_people
        for _ in range(len(self)):
            chosen = (self.places[i] for i in random.permutation(len(self.places))[: self.n_people])
            drawn = [random.choice(some, n_each, replace=len(some) < n_each) for some in chosen]
            yield np.concatenate(drawn)


class Groups:
    """The places of each label in an array, from which pairs are drawn. Groups count from 0."""

    def __init__(self, labels: np.ndarray) -> None:
        self.order = np.argsort(labels, kind="stable")
        self.labels, self.sizes = np.unique(labels, return_counts=True)
        self.starts = np.cumsum(self.sizes) - self.sizes

    def __len__(self) -> int:
        return len(self.sizes)

    def pairs(self, groups: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Return (2, groups): two places of each, which differ unless it has only one."""
        sizes = self.sizes[groups]
        first = random.integers(sizes)
        second = (first + 1 + random.integers(np.maximum(1, sizes - 1))) % sizes
        return self.order[self.starts[groups] + [first, second]]
