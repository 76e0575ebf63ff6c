"""Grouping things that are not sorted, which `itertools.groupby` cannot."""

from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

import numpy as np

Key = TypeVar("Key", bound=Hashable)
Item = TypeVar("Item")


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def places_by_code(codes: np.ndarray) -> list[np.ndarray]:
    """Where each of the numbers 0, 1, ... stands, in order."""
    return np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
