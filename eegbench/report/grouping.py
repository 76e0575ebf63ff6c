"""Which cells may be shown side by side."""

from collections.abc import Callable, Iterable, Sequence

from eegbench.groups import grouped
from eegbench.io.console import count
from eegbench.report import wording
from eegbench.results.cells import Cell
from eegbench.results.comparing import mismatch

MOST_CHANNELS_NAMED = 8


def panels(cells: Iterable[Cell]) -> list[list[Cell]]:
    """The cells of one table, profile and set of recordings. Others are never compared."""

    def key(cell: Cell) -> tuple[str, ...]:
        place = cell.place
        return (
            place.benchmark,
            place.table,
            place.dataset,
            place.profile,
            cell.recordings,
            *place.people,
        )

    return list(grouped((cell for cell in cells if cell.state != "no data"), key).values())


def by_condition(
    panel: Sequence[Cell], name_of: Callable[[Cell], str] = wording.condition
) -> dict[str, list[Cell]]:
    """A condition that was run on several sets of channels, or splits, is one column for each."""
    columns: dict[str, list[Cell]] = {}
    for name, cells in grouped(panel, name_of).items():
        most_first = sorted(cells, key=lambda cell: -len(cell.place.channels))
        montages = grouped(most_first, lambda cell: tuple(cell.place.channels))
        for channels, own in montages.items():
            label = " ".join(channels)
            if (
                len(channels) > MOST_CHANNELS_NAMED
                and sum(len(other) == len(channels) for other in montages) == 1
            ):
                label = count(len(channels), "channel")
            splits = _by_split(own)
            for mark, same in splits.items():
                labels = [label] * (len(montages) > 1) + [f"split {mark}"] * (len(splits) > 1)
                columns[name + f" ({', '.join(labels)})" * bool(labels)] = same
    return columns


def _by_split(cells: Sequence[Cell]) -> dict[str, list[Cell]]:
    groups: list[list[Cell]] = []
    for cell in cells:
        fitting = (own for own in groups if not any(mismatch(cell, other) for other in own))
        if group := next(fitting, None):
            group.append(cell)
        else:
            groups.append([cell])
    found: dict[str, list[Cell]] = {}
    for group in groups:
        mark = wording.split_mark(group[0])
        found[mark if mark not in found else f"{mark}-{len(found) + 1}"] = group
    return found


def column_numbers(panel: Sequence[Cell]) -> dict[Cell, int]:
    return {cell: n for n, own in enumerate(by_condition(panel).values()) for cell in own}


def by_method(panel: Sequence[Cell]) -> dict[str, list[Cell]]:
    in_order = sorted(panel, key=lambda cell: cell.record.layout.order[2])
    return grouped(in_order, wording.method_label)
