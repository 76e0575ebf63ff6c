"""A cell's CMC, DET and training curves, with their axes. The page and the figures draw these."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from eegbench.groups import grouped
from eegbench.report import wording
from eegbench.results.cells import Cell

MOST_RANKS = 10
LOWEST_RATE, HIGHEST_ACCEPTANCE = 5e-4, 0.6
LOSSES = ("train_loss", "validation_loss")


class Axis(NamedTuple):
    title: str
    limits: tuple[float, float]
    ticks: tuple[float, ...]
    scale: Callable[[Any], Any] = np.asarray

    @property
    def labels(self) -> list[str]:
        return [f"{tick:.0f}" if tick >= 100 else f"{tick:.2g}" for tick in self.ticks]

    def place(self, values: Any) -> np.ndarray:
        """Scale values. Those beyond the limits run along the edge, and do not vanish."""
        return self.scale(np.clip(values, *self.limits))

    def pixels(self, values: Any, start: int, end: int) -> list[int]:
        places = np.interp(self.place(values), self.place(self.limits), (start, end))
        return places.round().astype(int).tolist()


class Chart(NamedTuple):
    title: str
    x: Axis
    y: Axis
    lines: Sequence[Any]
    """The x values and the y values of each."""


def _normal_deviate(percent: np.ndarray) -> np.ndarray:
    return ndtri(percent / 100)


DET_TICKS = (0.1, 1, 5, 20, 50)
DET_AXES = (
    Axis("False match rate (%)", (0.05, 60), DET_TICKS, _normal_deviate),
    Axis("False non-match rate (%)", (0.05, 99), (*DET_TICKS, 80, 95), _normal_deviate),
)


def cmc(cell: Cell) -> np.ndarray | None:
    """Return the share identified up to each rank, averaged over folds and seeds."""
    folds = [summary.tally.cmc for summary in cell.summaries if summary.tally.cmc]
    if not folds:
        return None
    n_ranks = min(MOST_RANKS, *map(len, folds))
    return np.mean([fold[:n_ranks] for fold in folds], axis=0)


def det(cell: Cell, n_points: int) -> tuple[np.ndarray, np.ndarray]:
    """Return false match and false non-match rates as fractions, of a cell that has a CMC."""
    accepted = np.geomspace(LOWEST_RATE, HIGHEST_ACCEPTANCE, n_points)
    folds = [np.array(fold.tally.det)[::-1].T for fold in cell.summaries if fold.tally.det]
    return accepted, np.mean([np.interp(accepted, *fold) for fold in folds], axis=0)


def error_charts(cell: Cell, n_points: int) -> dict[str, Chart]:
    """Return the charts `cmc` and `det`, if the cell is one of identification."""
    if (identified := cmc(cell)) is None:
        return {}
    ranks = tuple(range(1, len(identified) + 1))
    x = Axis(f"Rank, among {wording.gallery(cell)}", (1, len(ranks)), ranks)
    y = Axis("Identified (%)", (0, 100), (0, 50, 100))
    return {
        "cmc": Chart("CMC", x, y, [(ranks, 100 * identified)]),
        "det": Chart("DET", *DET_AXES, [100 * np.array(det(cell, n_points))]),
    }


def loss_charts(cell: Cell) -> Iterator[Chart]:
    """Yield a chart for each stage of the first fold's training."""
    history = cell.summaries[0].fit.get("history", [])
    for stage, points in grouped(history, lambda point: point["stage"]).items():
        losses = (np.array([(p["step"], p.get(name)) for p in points], float) for name in LOSSES)
        # A training that diverged has logged NaN or infinity.
        lines = [loss[is_real].T for loss in losses if (is_real := abs(loss[:, 1]) < 1e300).any()]
        if lines:
            steps, highest = np.hstack(lines).max(axis=1)
            title = "Loss; dashed: validation" if len(lines) > 1 else "Loss"
            axes = Axis("Step", (0, steps), (0, steps)), Axis(title, (0, highest), (0, highest))
            yield Chart(f"First fold, stage {stage}", *axes, lines)
