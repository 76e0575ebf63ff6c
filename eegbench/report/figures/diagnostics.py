"""Figures of what a method confuses, how its embeddings lie, and what it attends to."""

from collections.abc import Sequence
from math import ceil

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from eegbench.datasets.electrodes import standard_montage
from eegbench.report.figures.charts import labelled
from eegbench.results.cells import Cell

MOST_NAMED_PEOPLE = 20
FEWEST_FOR_A_MAP = 4
MAP_INCHES = 1.7


def confusion(panel: Sequence[Cell]) -> Figure:
    """Draw the first fold's matrix of each cell, with rows that sum to 100."""
    figure, grid = _grid(len(panel), 3.0)
    for axes, (cell, label) in zip(grid, labelled(panel).items(), strict=True):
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


def tsne(panel: Sequence[Cell]) -> Figure:
    """Draw the first fold's test windows, with a colour and a shape for each person."""
    figure, grid = _grid(len(panel), 5.5)
    for axes, (cell, label) in zip(grid, labelled(panel).items(), strict=True):
        summary = cell.summaries[0]
        view = summary.views["tsne"]
        _scatter(axes, view["points"], view["classes"], summary.tally.classes)
        axes.set_title(f"t-SNE: {label}")
    return figure


def latents(panel: Sequence[Cell]) -> Figure:
    """Draw a t-SNE of each half of a split latent, coloured by person and then by state."""
    figure, grid = _grid(4 * len(panel), 4.6, most_columns=2)
    plots = iter(grid)
    for cell, label in labelled(panel).items():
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


def attention(panel: Sequence[Cell]) -> Figure:
    figure, rows = _rows(len(panel), n_columns=5)
    for row, (cell, label) in zip(rows, labelled(panel).items(), strict=True):
        bands, received = _mean_view(cell, "attention", "received")
        row.suptitle(label, fontsize=9)
        _maps(row, row.subplots(1, len(bands), squeeze=False)[0], cell, bands, received, "received")
    return figure


def band_weights(panel: Sequence[Cell]) -> Figure:
    figure, rows = _rows(len(panel), n_columns=7)
    for row, (cell, label) in zip(rows, labelled(panel).items(), strict=True):
        bands, gate = _mean_view(cell, "band-weights", "gate")
        _, shap = _mean_view(cell, "band-weights", "shap")
        row.suptitle(label, fontsize=9)
        gate_axes, shap_axes, *maps = row.subplots(1, 2 + len(bands))
        for axes, title, values in [
            (gate_axes, "Mean gate weight", gate),
            (shap_axes, "Mean |SHAP|", shap.mean(axis=1)),
        ]:
            axes.barh(bands, values)
            axes.invert_yaxis()
            axes.set_xticks([0, values.max()], ["0", f"{values.max():.2g}"])
            axes.set_title(title)
        _maps(row, maps, cell, bands, shap, "|SHAP|")
    return figure


def _rows(n_rows: int, n_columns: int) -> tuple[Figure, list[SubFigure]]:
    figure = Figure(figsize=(MAP_INCHES * n_columns + 0.8, (MAP_INCHES + 0.3) * n_rows + 0.6))
    return figure, list(figure.subfigures(n_rows, 1, squeeze=False)[:, 0])


def _mean_view(cell: Cell, view: str, name: str) -> tuple[list[str], np.ndarray]:
    views = [summary.views[view] for summary in cell.summaries]
    return views[0]["bands"], np.mean([found[name] for found in views], axis=0)


def _maps(
    row: SubFigure,
    grid: Sequence[Axes],
    cell: Cell,
    bands: list[str],
    values: np.ndarray,
    unit: str,
) -> None:
    """Draw a map of each band's (channels,) values on one scale, or bars without positions."""
    import mne  # slow, and few reports need it

    channels, montage = cell.place.channels, standard_montage()
    if len(channels) < FEWEST_FOR_A_MAP or not set(channels) <= set(montage.ch_names):
        for axes, band, weights in zip(grid, bands, values, strict=True):
            axes.barh(channels, weights)
            axes.set(title=band, xlabel=unit, xlim=(0, values.max() or 1))
        return
    info = mne.create_info(channels, 1.0, "eeg").set_montage(montage)
    limits = values.min(), values.max()  # from zero, attention near its mean of 1 would look flat
    for axes, band, weights in zip(grid, bands, values, strict=True):
        image, _ = mne.viz.plot_topomap(
            weights, info, axes=axes, vlim=limits, cmap="viridis", contours=0, show=False
        )
        axes.set_title(band)
    row.colorbar(image, ax=list(grid), label=unit, shrink=0.8)


KINDS = {
    "confusion": confusion,
    "tsne": tsne,
    "latents": latents,
    "attention": attention,
    "band-weights": band_weights,
}
