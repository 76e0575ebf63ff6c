"""A cell's curves, averaged over its folds and seeds. Rates are fractions."""

import numpy as np

from eegbench.results.cells import Cell

MOST_RANKS = 10
DET_TICKS = np.array([0.001, 0.01, 0.05, 0.2, 0.5])
LOWEST_RATE, HIGHEST_ACCEPTANCE, HIGHEST_REJECTION = 5e-4, 0.6, 0.95


def cmc(cell: Cell) -> np.ndarray | None:
    found = [summary.tally.cmc for summary in cell.summaries if summary.tally.cmc]
    if not found:
        return None
    n_ranks = min(MOST_RANKS, *map(len, found))
    return np.mean([own[:n_ranks] for own in found], axis=0)


def det(cell: Cell, n_points: int) -> tuple[np.ndarray, np.ndarray]:
    """False acceptance and false rejection rates, of a cell that has a CMC."""
    accepted = np.geomspace(LOWEST_RATE, HIGHEST_ACCEPTANCE, n_points)
    found = [np.array(own.tally.det)[::-1].T for own in cell.summaries if own.tally.det]
    return accepted, np.mean([np.interp(accepted, *own) for own in found], axis=0)
