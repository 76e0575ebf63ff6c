"""Which cells may be shown side by side."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

from eegbench.console import count
from eegbench.report import wording
from eegbench.results.cells import Cell

Key = TypeVar("Key", bound=Hashable)
MOST_CHANNELS_NAMED = 8


def grouped(cells: Iterable[Cell], key: Callable[[Cell], Key]) -> dict[Key, list[Cell]]:
    groups: dict[Key, list[Cell]] = {}
    for cell in cells:
        groups.setdefault(key(cell), []).append(cell)
    return groups


def panels(cells: Iterable[Cell]) -> list[list[Cell]]:
    """The cells of one table, data set, profile and set of people. Others are never compared."""

    def key(cell: Cell) -> tuple[str, ...]:
        place = cell.place
        return place.benchmark, place.table, place.dataset, place.profile, *place.people

    return list(grouped((cell for cell in cells if cell.state != "no data"), key).values())


def by_condition(panel: Sequence[Cell]) -> dict[str, list[Cell]]:
    """A condition that was run on several sets of channels is one column for each."""
    columns: dict[str, list[Cell]] = {}
    for name, cells in grouped(panel, lambda cell: cell.place.condition).items():
        montages = grouped(cells, lambda cell: tuple(cell.place.channels))
        for channels, own in montages.items():
            label = " ".join(channels)
            if (
                len(channels) > MOST_CHANNELS_NAMED
                and sum(len(other) == len(channels) for other in montages) == 1
            ):
                label = count(len(channels), "channel")
            columns[name + f" ({label})" * (len(montages) > 1)] = own
    return columns


def by_method(panel: Sequence[Cell]) -> dict[str, list[Cell]]:
    in_order = sorted(panel, key=lambda cell: cell.record.layout.order[2])
    return grouped(in_order, wording.method_label)
