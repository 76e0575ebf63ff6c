"""Charts of a panel: the cells of one table on one data set."""

from collections.abc import Iterator, Sequence
from math import ceil
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from eegbench.groups import grouped
from eegbench.io.console import count
from eegbench.report import curves, wording
from eegbench.report.grouping import by_condition, by_method, column_numbers
from eegbench.report.legend import legend_below
from eegbench.results.cells import FRACTIONS, Cell
from eegbench.results.checking import FACTS

# Okabe and Ito's colours, which the colour-blind can tell apart.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#F0E442"]
STYLE: Any = {
    "axes.prop_cycle": cycler(linestyle=["-", "--", ":"]) * cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "figure.constrained_layout.use": True,
    "figure.titlesize": 10,
    "font.size": 9,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "svg.fonttype": "none",  # outlines of the letters would make the page twice as large
    "svg.hashsalt": "eegbench",  # or its ids are random
    "text.parse_math": False,  # a name may hold dollar signs
}
MOST_NAMED_PEOPLE = 20


def labelled(panel: Sequence[Cell]) -> Iterator[tuple[str, Cell]]:
    """Each cell, with as much of its name as tells it from the others."""
    has_many_methods = len(by_method(panel)) > 1
    for condition, cells in by_condition(panel).items():
        for cell in cells:
            yield f"{wording.method_label(cell)}, " * has_many_methods + condition, cell


def bars(panel: Sequence[Cell]) -> Figure:
    """Each method's accuracy, or else the table's first metric, under each condition."""
    metric, panel = _drawn(panel)
    figure, axes = _bar_axes(panel)
    for label, width, places, cells in _bar_groups(panel):
        values = [cell.values[metric] for cell in cells]
        axes.bar(places, values, width, yerr=error_bars(cells, metric), label=label, ecolor="0.3")
    _mark_chance(axes, panel, metric)
    legend_below(figure, 4)
    return figure


def drop(panel: Sequence[Cell]) -> Figure:
    """How far each method falls below its own result under the first condition."""
    metric, panel = _drawn(panel)
    first, *_ = by_condition(panel)
    figure, axes = _bar_axes(panel)
    for label, width, places, cells in _bar_groups(panel):
        if cells[0] in by_condition(panel)[first]:
            values = [cells[0].values[metric] - cell.values[metric] for cell in cells]
            axes.bar(places, values, width, label=label)
    title = wording.metric_title(panel[0], metric)
    axes.set(ylabel=f"Points of {title} below {first}", xlim=(0.5, None))
    legend_below(figure, 4)
    return figure


def window_length(panel: Sequence[Cell]) -> Figure:
    metric, panel = _drawn(panel)
    figure = Figure(figsize=(6.5, 4))
    axes = figure.subplots()

    def line(cell: Cell) -> str:
        overlap = cell.record.protocol_settings.get("test_overlap", 0)
        return f"{wording.method_label(cell)}, {overlap:.0%} overlap"

    for label, cells in grouped(panel, line).items():
        cells = sorted(cells, key=lambda cell: cell.record.protocol_settings["window"])
        seconds = [cell.record.protocol_settings["window"] for cell in cells]
        values = [cell.values[metric] for cell in cells]
        axes.errorbar(
            seconds, values, error_bars(cells, metric), marker="o", capsize=3, label=label
        )
    axes.set_xlabel("Window (s)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    _mark_chance(axes, panel, metric)
    legend_below(figure, 3)
    return figure


def sweep(panel: Sequence[Cell]) -> Figure:
    """The two headline metrics against the setting that the table steps through."""
    layout, figure = panel[0].record.layout, Figure(figsize=(8, 3.8))

    def step(cell: Cell) -> float:
        return cell.record.protocol_settings.get(layout.swept or "", 0)

    def line(cell: Cell) -> str:
        parts = [wording.method_label(cell), cell.place.condition.rpartition(", ")[0]]
        if layout.swept != "channel_count":
            parts.append(count(len(cell.place.channels), "channel"))
        return ", ".join(parts)

    steps = sorted(set(map(step, panel)))
    for axes, metric in zip(figure.subplots(1, 2), wording.headline_metrics(panel), strict=False):
        having = [cell for cell in panel if metric in cell.values]
        for label, cells in grouped(sorted(having, key=step), line).items():
            points = list(map(step, cells)), [cell.values[metric] for cell in cells]
            axes.errorbar(*points, error_bars(cells, metric), marker="o", capsize=3, label=label)
        axes.set_xscale("log" if steps[0] > 0 else "linear")
        axes.set_xticks(steps, [f"{own:g}" for own in steps])
        axes.minorticks_off()
        axes.set_xlabel(layout.table_title or layout.swept)
        axes.set_ylabel(wording.metric_title(panel[0], metric))
    legend_below(figure, 2)
    return figure


def confusion(panel: Sequence[Cell]) -> Figure:
    """The first fold's matrix of each cell, with rows that sum to 100."""
    figure, grid = _grid(len(panel), 3.0)
    for axes, (label, cell) in zip(grid, labelled(panel), strict=True):
        tally = cell.summaries[0].tally
        matrix = tally.confusion_matrix()
        shares = 100 * matrix / np.maximum(matrix.sum(axis=1, keepdims=True), 1)
        image = axes.imshow(shares, cmap="Blues", vmin=0, vmax=100)
        axes.set(title=label, xlabel="Predicted", ylabel="True")
        if len(matrix) <= MOST_NAMED_PEOPLE:
            axes.set_xticks(range(len(matrix)), tally.classes, rotation=90, fontsize=6)
            axes.set_yticks(range(len(matrix)), tally.classes, fontsize=6)
    figure.colorbar(image, ax=grid, label="% of the row", shrink=0.7)
    return figure


def cmc_and_det(panel: Sequence[Cell]) -> Figure:
    """CMC to rank 10, and DET on normal-deviate axes, averaged over folds and seeds."""
    figure = Figure(figsize=(9, 4.4))
    cmc_axes, det_axes = figure.subplots(1, 2)
    for label, cell in labelled(panel):
        if (cmc := curves.cmc(cell)) is not None:
            cmc_axes.plot(range(1, len(cmc) + 1), 100 * cmc, marker="o", markersize=3, label=label)
            accepted, rejected = curves.det(cell, 80)
            det_axes.plot(ndtri(accepted), ndtri(rejected.clip(1e-5, 1 - 1e-5)))
    gallery = f"Rank, among {wording.gallery(panel[0])}"
    cmc_axes.set(title="CMC", xlabel=gallery, ylabel="Identified (%)")
    cmc_axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    limits = ndtri([curves.LOWEST_RATE, curves.HIGHEST_ACCEPTANCE])
    det_axes.plot(limits, limits, color="0.8", linestyle="-", linewidth=0.8, zorder=0)
    det_axes.set(title="DET", xlabel="False acceptance (%)", ylabel="False rejection (%)")
    for axis in (det_axes.xaxis, det_axes.yaxis):
        axis.set_ticks(ndtri(curves.DET_TICKS), [f"{100 * tick:g}" for tick in curves.DET_TICKS])
    det_axes.set(xlim=limits, ylim=(limits[0], ndtri(curves.HIGHEST_REJECTION)))
    legend_below(figure, 3)
    return figure


def tsne(panel: Sequence[Cell]) -> Figure:
    """The first fold's test windows, with a colour and a shape for each person."""
    figure, grid = _grid(len(panel), 5.5)
    for axes, (label, cell) in zip(grid, labelled(panel), strict=True):
        summary = cell.summaries[0]
        view = summary.views["tsne"]
        _scatter(axes, view["points"], view["classes"], summary.tally.classes)
        axes.set_title(f"t-SNE: {label}")
    return figure


def latents(panel: Sequence[Cell]) -> Figure:
    """t-SNE of each half of a split latent, coloured by person and then by state."""
    figure, grid = _grid(4 * len(panel), 4.6, most_columns=2)
    plots = iter(grid)
    for label, cell in labelled(panel):
        summary = cell.summaries[0]
        view = summary.views["latents"]
        for half in ("subject", "residual"):
            for by, codes, names in [
                ("person", view["classes"], summary.tally.classes),
                ("state", view["states"], view["state_names"]),
            ]:
                _scatter(axes := next(plots), view[half], codes, names)
                axes.set_title(f"{label}: {half} latent, by {by}")
    return figure


def _scatter(axes: Axes, points: list[list[float]], codes: list[int], names: list[str]) -> None:
    for index, name in enumerate(names):
        colour, marker = colormaps["tab10"](index % 10), "os^Dv"[index // 10 % 5]
        x, y = np.array(points)[np.equal(codes, index)].T
        axes.scatter(x, y, s=10, color=colour, marker=marker, label=name)
    axes.set(xticks=[], yticks=[])
    if len(names) <= 30:
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=6)


def _grid(n_plots: int, inches: float, most_columns: int = 4) -> tuple[Figure, list[Axes]]:
    n_columns = min(n_plots, most_columns)
    n_rows = ceil(n_plots / n_columns)
    figure = Figure(figsize=(max(6, inches * n_columns + 0.8), inches * n_rows + 0.4))
    return figure, [figure.add_subplot(n_rows, n_columns, n + 1) for n in range(n_plots)]


def _bar_axes(panel: Sequence[Cell]) -> tuple[Figure, Axes]:
    conditions = list(by_condition(panel))
    figure = Figure(figsize=(max(6.5, 1.4 * len(conditions)), 4))
    axes = figure.subplots()
    axes.set_xticks(range(len(conditions)), conditions)
    return figure, axes


def _bar_groups(panel: Sequence[Cell]) -> Iterator[tuple[str, float, list[float], list[Cell]]]:
    """For each method: its name, and the width, the places and the cells of its bars."""
    methods = by_method(panel)
    column_of = column_numbers(panel)
    width = 0.8 / len(methods)
    for index, (label, cells) in enumerate(methods.items()):
        yield label, width, [column_of[cell] - 0.4 + (index + 0.5) * width for cell in cells], cells


def error_bars(cells: Sequence[Cell], metric: str) -> np.ndarray:
    values = np.array([cell.values[metric] for cell in cells])
    bounds = [cell.intervals.get(metric, (v, v)) for cell, v in zip(cells, values, strict=True)]
    return np.abs(np.array(bounds).T - values)


def axis_title(cell: Cell, metric: str) -> str:
    return wording.metric_title(cell, metric) + " (%)" * _is_percent(cell, metric)


def _is_percent(cell: Cell, metric: str) -> bool:
    return cell.meaning(metric) not in (*FRACTIONS, *FACTS)


def _drawn(panel: Sequence[Cell]) -> tuple[str, list[Cell]]:
    """The metric of a chart that has room for one, and the cells that have it."""
    names = [n for n in wording.headline_metrics(panel) if any(n in own.values for own in panel)]
    metric = next((n for n in names if panel[0].meaning(n) in ("crr", "accuracy")), names[0])
    return metric, [cell for cell in panel if metric in cell.values]


def _mark_chance(axes: Axes, panel: Sequence[Cell], metric: str) -> None:
    levels = {round(level, 1) for cell in panel if (level := cell.chance(metric)) is not None}
    for index, level in enumerate(sorted(levels)):
        axes.axhline(level, color="0.4", linestyle=":", label=None if index else "chance")
    if _is_percent(panel[0], metric):
        axes.set_ylim(0, 102)
    has_intervals = any(metric in cell.intervals for cell in panel)
    axes.set_ylabel(axis_title(panel[0], metric) + ", with 95% interval" * has_intervals)
