"""Charts of the metrics of a panel, and the style of all figures."""

import io
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from textwrap import fill
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import MaxNLocator

from eegbench.groups import grouped
from eegbench.io.console import count
from eegbench.report import curves, grouping, wording
from eegbench.report.grouping import Styles, by_condition, by_method, headline_metrics
from eegbench.results.cells import Cell
from eegbench.results.checking import FACTS
from eegbench.results.comparing import bars_to_rank, ranking_metric

# Okabe and Ito's colours, and then Tol's, which the colour-blind can tell apart.
COLOURS = [
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000"),
    *("#882255", "#999933", "#332288", "#888888", "#AA4499"),
]
STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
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
DASHES = ("-", "--", "-.", ":")
MARKERS = "osD^vPX*<>h"
UNDATED = {".svg": {"Date": None, "Creator": None}, ".pdf": {"CreationDate": None}}
FEWEST_LETTERS = 8  # in a line of a legend
MM_PER_INCH = 25.4
TITLE_LETTERS_PER_INCH = 12
BAR_GROUP = 0.8  # the width of all methods' bars for one condition
MOST_ON_A_LADDER = 10
MOST_PEOPLE_NAMED = 110
EER_TICKS = [0, 0.1, 0.3, 1, 3, 10, 30, 50]
LINEAR_FROM = 3  # lower error rates need a logarithmic axis


def rendered(
    make: Callable[[], Figure], suffix: str, title: Sequence[str] = (), font_size: int = 9
) -> bytes:
    """Make a figure in our style, and return its file. The same figure gives the same bytes."""
    with matplotlib.rc_context(STYLE | {"font.size": font_size}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure, file = make(), io.BytesIO()
        if title:
            letters = round(TITLE_LETTERS_PER_INCH * figure.get_figwidth())
            figure.suptitle("\n".join(fill(line, letters) for line in title))
        figure.savefig(file, format=suffix[1:], dpi=100, metadata=UNDATED.get(suffix))
    return file.getvalue()


def note(text: str) -> Figure:
    figure = Figure(figsize=(6.5, 1.5))
    figure.text(0.5, 0.3, fill(text, 90), ha="center", va="center")
    return figure


def labelled(panel: Sequence[Cell]) -> dict[Cell, str]:
    """Give each cell as much of its name as tells it from the others."""
    names = grouping.column_names(panel)
    if len(by_method(panel)) == 1:
        return names
    return {cell: f"{wording.method_label(cell)}, {name}" for cell, name in names.items()}


def ladder(panel: Sequence[Cell], styles: Styles) -> Figure:
    """Draw each method along the rungs. If there are many, those with most rungs, and the best."""
    metric = ranking_metric(panel[0]) or next(iter(panel[0].values))
    panel = [cell for cell in panel if metric in cell.values]
    rungs = list(by_condition(panel, wording.rung).values())
    methods = sorted(
        by_method(panel).values(),
        key=lambda cells: (-len(cells), sum(grouping.badness(cell, metric) for cell in cells)),
    )
    shown, figure = methods[:MOST_ON_A_LADDER], Figure(figsize=(5.6, 3.8))
    axes, place_of = figure.subplots(), _places(rungs)
    for index, cells in enumerate(shown):
        # A rung without a result breaks the line.
        values, errors = np.full(len(rungs), np.nan), np.zeros((2, len(rungs)))
        places = [place_of[cell] for cell in cells]
        values[places], errors[:, places] = _values(cells, metric), _errors(cells, metric)
        # A rung of random windows shares samples by design.
        leaks = {flag for cell in cells for flag in bars_to_rank(cell)} - {"shared-samples"}
        label = wording.bracketed(wording.method_label(cells[0]), ", ".join(sorted(leaks)))
        x = np.arange(len(rungs)) + 0.5 * ((index + 0.5) / len(shown) - 0.5)
        dashes = "-" if styles[wording.stored_label(cells[0])] < len(COLOURS) else "--"
        style = _line_style(cells[0], styles, markersize=5, linestyle=dashes, linewidth=1.2)
        axes.errorbar(x, values, errors, label=label, elinewidth=0.8, **style)
    axes.set_xticks(range(len(rungs)), [_rung_label(rung[0], panel) for rung in rungs], fontsize=8)
    axes.set_xlim(-0.5, len(rungs) - 0.5)
    _ladder_axis(axes, panel, metric)
    for place, rung in enumerate(rungs):  # each has its own chance, as it has its own classes
        if levels := [level for cell in rung if (level := cell.chance(metric)) is not None]:
            axes.hlines(max(levels), place - 0.5, place + 0.5, "0.4", ":", linewidth=1)
            if place == 0:
                axes.annotate("chance", (-0.47, max(levels)), va="bottom", color="0.3", fontsize=8)
    n_others = len(methods) - len(shown)
    title = f"The table has {count(n_others, 'more method')}." if n_others else None
    return _with_legend(figure, 4, title)


def _rung_label(cell: Cell, panel: Sequence[Cell]) -> str:
    first, _, last = cell.place.condition.rpartition("-")
    has_fewer = any(len(cell.place.channels) < len(other.place.channels) for other in panel)
    lines = [first and f"{first}-", last, wording.gallery(cell)]
    lines += [wording.channels(cell) if has_fewer else "", "not test data" if cell.score_on else ""]
    return wording.joined("\n", *lines)


def _ladder_axis(axes: Axes, panel: Sequence[Cell], metric: str) -> None:
    meaning = panel[0].meaning(metric)
    if meaning == "eer" and min(_values(panel, metric)) >= LINEAR_FROM:
        axes.set_ylim(0, max(54, axes.get_ylim()[1]))
    elif meaning == "eer":
        axes.set_yscale("symlog", linthresh=0.1, linscale=0.3)
        axes.set_yticks(EER_TICKS, [f"{tick:g}" for tick in EER_TICKS])
        axes.set_ylim(-0.02, 70)
        axes.minorticks_off()
    better = "lower" if grouping.is_lower_better(panel[0], metric) or meaning in FACTS else "higher"
    title = wording.title_with_unit(panel[0], metric)
    axes.set_ylabel(f"{title}, 95% interval; {better} is better")
    axes.grid(axis="y", color="0.92")


def bars(panel: Sequence[Cell], styles: Styles) -> Figure:
    """Draw each method's accuracy, or else the table's first metric, under each condition."""
    metric, panel = _one_metric(panel)
    figure, axes = _bar_figure(panel)
    for style, cells, places, width in _bar_groups(panel, styles):
        values, errors = _values(cells, metric), _errors(cells, metric)
        axes.bar(places, values, width, yerr=errors, **style)
    _value_axis(axes, panel, metric)
    return _with_legend(figure, 4)


def drop(panel: Sequence[Cell], styles: Styles) -> Figure:
    """Draw how far each method falls below its own result under the first condition."""
    metric, panel = _one_metric(panel)
    (first, column), *_ = by_condition(panel).items()
    figure, axes = _bar_figure(panel)
    for style, cells, places, width in _bar_groups(panel, styles):
        if cells[0] in column:
            axes.bar(places, cells[0].values[metric] - _values(cells, metric), width, **style)
    title = wording.metric_title(panel[0], metric)
    axes.set(ylabel=f"Points of {title} below {first}", xlim=(0.5, None))
    return _with_legend(figure, 4)


def controls(panel: Sequence[Cell], styles: Styles) -> Figure:
    """Draw a row of bars for each control, with the two headline metrics side by side."""
    columns, metrics = by_condition(panel), headline_metrics(panel)[:2]
    figure = Figure(figsize=(7, 1.3 + len(columns) * (0.15 + 0.13 * len(by_method(panel)))))
    plots = figure.subplots(1, len(metrics), sharey=True, squeeze=False)[0]
    for axes, metric in zip(plots, metrics, strict=True):
        for style, cells, places, height in _bar_groups(panel, styles, metric):
            values, errors = _values(cells, metric), _errors(cells, metric)
            axes.barh(places, values, height, xerr=errors, **style)
        chances = {row: cell.chance(metric) for cell, row in _places(columns.values()).items()}
        rows = np.array([row for row, level in chances.items() if level is not None])
        levels = [chances[row] for row in rows]
        axes.vlines(levels, rows - 0.5, rows + 0.5, "k", ":", label="chance")
        axes.set_xlabel(f"{wording.title_with_unit(panel[0], metric)}, 95% interval")
    plots[0].set_yticks(range(len(columns)), [wording.CONTROLS.get(name, name) for name in columns])
    plots[0].set_ylim(len(columns) - 0.5, -0.5)
    return _with_legend(figure, 3)


def people(panel: Sequence[Cell], styles: Styles) -> Figure:
    """Draw each person's score under each condition. People go from the lowest mean upward."""
    metric, panel = _one_metric(panel)
    columns = by_condition(panel)
    scores = {c: {p: of[metric] for p, of in c.by_person.items() if metric in of} for c in panel}
    everybody = sorted({person for cell in panel for person in scores[cell]})
    everybody.sort(key=lambda p: np.mean([of[p] for of in scores.values() if p in of]))
    figure = Figure(figsize=(np.clip(len(everybody) / 10, 6.5, 11), 1 + 2 * len(columns)))
    plots = figure.subplots(len(columns), sharex=True, sharey=True, squeeze=False)[:, 0]
    for axes, (name, cells) in zip(plots, columns.items(), strict=True):
        for cell in cells:
            values = [scores[cell].get(person, np.nan) for person in everybody]
            style = _line_style(cell, styles, linestyle="", markersize=4, alpha=0.8)
            axes.plot(values, label=wording.method_label(cell), **style)
        if (level := cells[0].chance(metric)) is not None:
            axes.axhline(level, color="0.4", linestyle=":", label="chance")
        axes.set(title=name, ylabel=wording.title_with_unit(cells[0], metric))
        axes.grid(color="0.92")
    named = everybody if len(everybody) <= MOST_PEOPLE_NAMED else []
    plots[-1].set_xticks(range(len(named)), named, rotation=90, fontsize=6)
    plots[-1].set(xlim=(-1, len(everybody)), xlabel="People, by their mean")
    return _with_legend(figure, 5)


def _bar_figure(panel: Sequence[Cell]) -> tuple[Figure, Axes]:
    conditions = list(by_condition(panel))
    figure = Figure(figsize=(max(6.5, 1.4 * len(conditions)), 4))
    axes = figure.subplots()
    axes.set_xticks(range(len(conditions)), conditions)
    return figure, axes


def _bar_groups(
    panel: Sequence[Cell], styles: Styles, metric: str = ""
) -> Iterator[tuple[dict[str, Any], list[Cell], list[float], float]]:
    """Yield each method's style, its cells that have the metric, and its bars' places and width."""
    methods, place_of = by_method(panel), _places(by_condition(panel).values())
    width = BAR_GROUP / len(methods)
    for index, (label, cells) in enumerate(methods.items()):
        n_rounds, colour = divmod(styles[wording.stored_label(cells[0])], len(COLOURS))
        style = {"label": label, "color": COLOURS[colour], "ecolor": "0.3", "hatch": "/" * n_rounds}
        cells = [cell for cell in cells if not metric or metric in cell.values]
        offset = (index + 0.5) * width - BAR_GROUP / 2
        yield style, cells, [place_of[cell] + offset for cell in cells], width


def window_length(panel: Sequence[Cell], styles: Styles) -> Figure:
    """Draw one metric against the length of the windows, with a line for each overlap."""
    metric, panel = _one_metric(panel)

    def line(cell: Cell) -> str:
        return f"{wording.method_label(cell)}, {_setting(cell, 'test_overlap'):.0%} overlap"

    figure = Figure(figsize=(6.5, 4))
    _against_setting(axes := figure.subplots(), grouped(panel, line), styles, "window", metric)
    axes.set_xlabel("Window (s)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    _value_axis(axes, panel, metric)
    return _with_legend(figure, 3)


def sweep(panel: Sequence[Cell], styles: Styles) -> Figure:
    """Draw the two headline metrics against the setting that the table steps through."""
    layout, figure = panel[0].record.layout, Figure(figsize=(8, 3.8))
    swept = layout.swept or ""

    def line(cell: Cell) -> str:
        name = f"{wording.method_label(cell)}, {cell.place.condition.rpartition(', ')[0]}"
        return name if swept == "channel_count" else f"{name}, {wording.channels(cell)}"

    steps = sorted({_setting(cell, swept) for cell in panel})
    for axes, metric in zip(figure.subplots(1, 2), headline_metrics(panel), strict=False):
        lines = grouped((cell for cell in panel if metric in cell.values), line)
        _against_setting(axes, lines, styles, swept, metric)
        axes.set_xscale("log" if steps[0] > 0 else "linear")
        axes.set_xticks(steps, [f"{step:g}" for step in steps])
        axes.minorticks_off()
        axes.set(xlabel=layout.table_title or swept, ylabel=wording.metric_title(panel[0], metric))
    return _with_legend(figure, 2)


def _against_setting(
    axes: Axes, lines: dict[str, list[Cell]], styles: Styles, setting: str, metric: str
) -> None:
    earlier = _earlier_lines(cells[0] for cells in lines.values())
    for label, cells in lines.items():
        style = _line_style(cells[0], styles, earlier[cells[0]], capsize=3, label=label)
        cells.sort(key=lambda cell: _setting(cell, setting))
        points = [_setting(cell, setting) for cell in cells], _values(cells, metric)
        axes.errorbar(*points, _errors(cells, metric), **style)


def _setting(cell: Cell, name: str) -> float:
    return cell.record.protocol_settings.get(name, 0)


def cmc_and_det(panel: Sequence[Cell], styles: Styles) -> Figure:
    figure = Figure(figsize=(9, 4.4))
    for axes, kind in zip(figure.subplots(1, 2), ("cmc", "det"), strict=True):
        _error_curves(axes, kind, labelled(panel), styles)
        axes.set_title(kind.upper())
    return _with_legend(figure, 3)


def journal_curves(kind: str, cells: Sequence[Cell], styles: Styles, width_mm: float) -> Figure:
    """Draw the `cmc` or `det` curves of one column, at the size in which a journal prints them."""
    figure = Figure(figsize=(width_mm / MM_PER_INCH, 0.75 * width_mm / MM_PER_INCH))
    labels = {cell: wording.method_label(cell) for cell in cells}
    _error_curves(axes := figure.subplots(), kind, labels, styles)
    # A figure is often passed on without its caption.
    doubts = [f.upper() for f in ("synthetic", "stale") if any(f in c.flags for c in cells)]
    axes.set_title(", ".join(doubts), loc="right", fontsize="medium")
    return _with_legend(figure, 3)


def _error_curves(axes: Axes, kind: str, labels: Mapping[Cell, str], styles: Styles) -> None:
    """Draw a line for each cell. Dashes and markers tell them apart in black and white too."""
    charts = {cell: found[kind] for cell in labels if (found := curves.error_charts(cell, 80))}
    earlier = _earlier_lines(charts)
    for index, (cell, (_, x, y, [(across, up)])) in enumerate(charts.items()):
        marked = (3 * index % 10, 10) if kind == "det" else 1
        style = _line_style(cell, styles, earlier[cell], markersize=3, linewidth=1.1)
        axes.plot(x.place(across), y.place(up), label=labels[cell], markevery=marked, **style)
    _, x, y, _ = next(iter(charts.values()))
    axes.set(xlabel=x.title, ylabel=y.title)
    axes.grid(color="0.92", linewidth=0.5)
    if kind == "cmc":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        return
    axes.set_xticks(x.place(x.ticks), x.labels)
    axes.set_yticks(y.place(y.ticks), y.labels)
    ends = x.place(x.limits)
    axes.plot(ends, ends, color="0.75", linestyle="-", linewidth=0.6, zorder=1)
    axes.set(xlim=ends, ylim=y.place(y.limits) - [0.1, 0])


def _line_style(cell: Cell, styles: Styles, n_earlier: int = 0, **more: Any) -> dict[str, Any]:
    """Return the method's colour. Each further line of that method has other dashes and markers."""
    number = styles[wording.stored_label(cell)]
    marker, dashes = (kinds[(number + n_earlier) % len(kinds)] for kinds in (MARKERS, DASHES))
    return {"color": COLOURS[number % len(COLOURS)], "marker": marker, "linestyle": dashes, **more}


def _earlier_lines(cells: Iterable[Cell]) -> dict[Cell, int]:
    methods = grouped(cells, wording.stored_label).values()
    return {cell: number for method in methods for number, cell in enumerate(method)}


def _places(columns: Iterable[Sequence[Cell]]) -> dict[Cell, int]:
    return {cell: place for place, column in enumerate(columns) for cell in column}


def _values(cells: Sequence[Cell], metric: str) -> np.ndarray:
    return np.array([cell.values[metric] for cell in cells])


def _errors(cells: Sequence[Cell], metric: str) -> np.ndarray:
    bounds = [cell.intervals.get(metric, 2 * [cell.values[metric]]) for cell in cells]
    return np.abs(np.transpose(bounds) - _values(cells, metric))


def _one_metric(panel: Sequence[Cell]) -> tuple[str, list[Cell]]:
    """Choose the metric of a chart that has room for one. Return it with the cells that have it."""
    names = [name for name in headline_metrics(panel) if any(name in c.values for c in panel)]
    metric = next((n for n in names if panel[0].meaning(n) in ("crr", "accuracy")), names[0])
    return metric, [cell for cell in panel if metric in cell.values]


def _value_axis(axes: Axes, panel: Sequence[Cell], metric: str) -> None:
    levels = {round(level, 1) for cell in panel if (level := cell.chance(metric)) is not None}
    for index, level in enumerate(sorted(levels)):
        axes.axhline(level, color="0.4", linestyle=":", label=None if index else "chance")
    if wording.is_percent(panel[0], metric):
        axes.set_ylim(0, 102)
    title = wording.title_with_unit(panel[0], metric)
    has_intervals = any(metric in cell.intervals for cell in panel)
    axes.set_ylabel(f"{title}, with 95% interval" if has_intervals else title)


def _with_legend(figure: Figure, n_columns: int, title: str | None = None) -> Figure:
    """Add a legend beneath. Take fewer columns, and then break the names, until it fits."""
    drawn = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in figure.axes)
    handle_of = {label: handle for pairs in drawn for handle, label in pairs}
    handles, labels = list(handle_of.values()), list(handle_of)
    letters = max(map(len, labels), default=0)
    while handles:
        broken = [fill(label, letters) for label in labels]
        legend = figure.legend(
            handles, broken, loc="outside lower center", ncols=n_columns, title=title
        )
        box = legend.get_window_extent()
        if box.width <= 0.98 * figure.bbox.width or (letters <= FEWEST_LETTERS and n_columns == 1):
            figure.set_figheight(figure.get_figheight() + box.height / figure.dpi)
            break
        legend.remove()
        if n_columns > 1:
            n_columns -= 1
        else:
            letters = int(letters * min(0.9, figure.bbox.width / box.width)) or 1
    return figure


KINDS = {
    "ladder": ladder,
    "bars": bars,
    "drop": drop,
    "window-length": window_length,
    "sweep": sweep,
    "controls": controls,
    "people": people,
    "curves": cmc_and_det,
}
