"""The chart that opens a report: each method along the rungs."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eegbench.io.console import count
from eegbench.report import wording
from eegbench.report.grouping import by_condition, by_method
from eegbench.report.legend import legend_below
from eegbench.report.plots import COLOURS, axis_title, error_bars
from eegbench.results.cells import Cell
from eegbench.results.checking import FACTS
from eegbench.results.comparing import LOWER_IS_BETTER, ranking_metric

MARKERS = "osD^vPX*<>h"
LEGIBLE_COLOURS = COLOURS[:7]
EER_TICKS = [0, 0.1, 0.3, 1, 3, 10, 30, 50]
LINEAR_FROM = 3  # lower rates need a logarithmic axis
SPREAD = 0.5
MOST_METHODS = 10


def ladder(panel: Sequence[Cell]) -> Figure:
    metric = ranking_metric(panel[0]) or next(iter(panel[0].values))
    panel = [cell for cell in panel if metric in cell.values]
    columns, methods = by_condition(panel, wording.rung), _shown(by_method(panel), metric)
    column_of = {cell: n for n, own in enumerate(columns.values()) for cell in own}
    figure = Figure(figsize=(5.6, 3.8))
    axes = figure.subplots()
    for index, (label, cells) in enumerate(methods.items()):
        # A rung without a result breaks the line.
        values, errors = np.full(len(columns), np.nan), np.zeros((2, len(columns)))
        places = [column_of[cell] for cell in cells]
        values[places] = [cell.values[metric] for cell in cells]
        errors[:, places] = error_bars(cells, metric)
        axes.errorbar(
            np.arange(len(columns)) + SPREAD * ((index + 0.5) / len(methods) - 0.5),
            values,
            errors,
            label=label + " (in-pretraining)" * any("in-pretraining" in c.flags for c in cells),
            color=LEGIBLE_COLOURS[index % len(LEGIBLE_COLOURS)],
            marker=MARKERS[index % len(MARKERS)],
            markersize=5,
            linestyle="-",
            linewidth=1.2,
            elinewidth=0.8,
        )
    axes.set_xticks(
        range(len(columns)), [_label(own, panel) for own in columns.values()], fontsize=8
    )
    axes.set_xlim(-0.5, len(columns) - 0.5)
    _value_axis(axes, panel[0], metric, min(cell.values[metric] for cell in panel))
    _mark_chance(axes, list(columns.values()), metric)
    n_others = len(by_method(panel)) - len(methods)
    title = f"The table has {count(n_others, 'more method')}." if n_others else None
    legend_below(figure, 4, title)
    return figure


def _shown(methods: dict[str, list[Cell]], metric: str) -> dict[str, list[Cell]]:
    """Those that have most rungs, and among equals the best."""

    def standing(label: str) -> tuple[int, float]:
        cells = methods[label]
        sign = 1 if cells[0].meaning(metric) in LOWER_IS_BETTER else -1
        return -len(cells), sign * sum(cell.values[metric] for cell in cells)

    return {label: methods[label] for label in sorted(methods, key=standing)[:MOST_METHODS]}


def _label(column: Sequence[Cell], panel: Sequence[Cell]) -> str:
    place = column[0].place
    first, _, last = place.condition.rpartition("-")
    has_fewer = len(place.channels) < max(len(cell.place.channels) for cell in panel)
    channels = count(len(place.channels), "channel") * has_fewer
    lines = [first and f"{first}-", last, wording.gallery(column[0]), channels]
    return "\n".join(filter(None, [*lines, "not test data" * bool(column[0].score_on)]))


def _mark_chance(axes: Axes, columns: Sequence[Sequence[Cell]], metric: str) -> None:
    """Each rung has its own, as its classes have their own shares."""
    for place, column in enumerate(columns):
        if levels := [own for cell in column if (own := cell.chance(metric)) is not None]:
            axes.hlines(max(levels), place - 0.5, place + 0.5, "0.4", ":", linewidth=1)
            if place == 0:
                axes.annotate("chance", (-0.47, max(levels)), va="bottom", color="0.3", fontsize=8)


def _value_axis(axes: Axes, cell: Cell, metric: str, lowest: float) -> None:
    is_error = cell.meaning(metric) == "eer"
    if is_error and lowest >= LINEAR_FROM:
        axes.set_ylim(0, max(54, axes.get_ylim()[1]))
    elif is_error:
        axes.set_yscale("symlog", linthresh=0.1, linscale=0.3)
        axes.set_yticks(EER_TICKS, [f"{tick:g}" for tick in EER_TICKS])
        axes.set_ylim(-0.02, 70)
        axes.minorticks_off()
    better = "lower" if cell.meaning(metric) in (*LOWER_IS_BETTER, *FACTS) else "higher"
    axes.set_ylabel(f"{axis_title(cell, metric)}, 95% interval; {better} is better")
    axes.grid(axis="y", color="0.92")
