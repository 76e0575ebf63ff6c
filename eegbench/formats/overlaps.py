"""Which samples epochs share. Slopes are compared, as each epoch may have its own baseline."""

from collections.abc import Sequence

import numpy as np

from eegbench.groups import grouped

FEWEST_SHARED = 8  # slopes
SAMPLES_TRIED = 100_000  # before all are searched
# Correlations of the shared part: as it was cut, and after each epoch was filtered or resampled.
IDENTICAL, ALIKE = 0.9999, 0.3
Link = tuple[int, int, int]
"""Two epochs, and the sample of the first at which the second begins."""


def epoch_starts(samples: np.ndarray, onsets: np.ndarray, sfreq: float) -> tuple[float, ...]:
    """Return when each of some overlapping epochs begins on one clock; or nothing, if none do.

    `samples` is (epochs, channels, times), and `onsets` has the seconds of the epochs' events.
    """
    n_epochs, _, n_times = samples.shape
    if n_epochs < 2 or n_times <= FEWEST_SHARED:
        return ()
    is_found = bool(_by_samples(samples, every=1 + n_epochs * n_times // SAMPLES_TRIED))
    links = _by_samples(samples) if is_found else _by_events(samples, onsets * sfreq)
    if not links:
        return ()
    starts, followers = np.arange(n_epochs) * n_epochs * n_times, grouped(links, lambda one: one[0])
    placed = sorted(set(range(n_epochs)) - {later for _, later, _ in links})
    for epoch in placed:
        for _, later, lag in followers.get(epoch, []):
            starts[later] = starts[epoch] + lag
            placed.append(later)
    order = np.argsort(starts)
    starts[order] = np.diff(starts[order], prepend=starts.min()).clip(max=n_times).cumsum()
    return tuple((starts / sfreq).tolist())


def unfolded(signal: np.ndarray, starts: Sequence[float], sfreq: float) -> np.ndarray:
    """Return the signal from which joined epochs with these `starts` were cut, less its offsets."""
    if not starts:
        return signal
    firsts, n_times = [round(start * sfreq) for start in starts], signal.shape[1] // len(starts)
    slopes = np.zeros((len(signal), max(firsts) + n_times))
    for first, epoch in zip(firsts, np.hsplit(signal, len(starts)), strict=True):
        slopes[:, first + 1 : first + n_times] = np.diff(epoch)
    return slopes.cumsum(axis=1)


def _by_samples(samples: np.ndarray, every: int = 1) -> list[Link]:
    """Look for the beginning of each epoch in the others, or in every so many of them."""
    from scipy.spatial import KDTree

    liveliest = np.argmax([len(np.unique(row)) for row in samples[len(samples) // 2]])
    slopes = np.diff(samples[:, liveliest])
    pieces = np.lib.stride_tricks.sliding_window_view(slopes, FEWEST_SHARED, axis=1)
    epochs, lags = np.nonzero(pieces[::every].any(axis=2))
    epochs *= every
    tree = KDTree(_unit_length(pieces[epochs, lags]), balanced_tree=False)
    # The nearest two, since one of them may be the beginning itself.
    nearest = tree.query(_unit_length(pieces[:, 0]), k=2, distance_upper_bound=1e-3)[1]
    links = {
        later: (int(epochs[at]), later, int(lags[at]))
        for later, found in enumerate(nearest)
        for at in found[found < len(epochs)]
        if epochs[at] < later or (epochs[at] > later and lags[at])
    }
    return [link for link in links.values() if _correlation(samples, link) > IDENTICAL]


def _by_events(samples: np.ndarray, onsets: np.ndarray) -> list[Link]:
    """Believe the events if the samples bear them out. Those of an array are made up: 0, 1, ..."""
    order = np.argsort(onsets)
    lags = np.rint(np.diff(onsets[order])).astype(int)
    pairs = zip(order[:-1].tolist(), order[1:].tolist(), lags.tolist(), strict=True)
    links = [link for link in pairs if 1 < link[2] < samples.shape[2] - 3]
    is_true = links and np.median([_correlation(samples, link) for link in links]) > ALIKE
    return links if is_true else []


def _correlation(samples: np.ndarray, link: Link) -> float:
    """Return how alike the slopes of the shared part are, in the median channel that varies."""
    earlier, later, lag = link
    one, other = samples[earlier, :, lag:], samples[later, :, : samples.shape[2] - lag]
    found = (_unit_length(np.diff(one)) * _unit_length(np.diff(other))).sum(axis=1)
    return float(np.median(found[found != 0])) if found.any() else 0.0


def _unit_length(rows: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.nan_to_num(rows / np.linalg.norm(rows, axis=-1, keepdims=True))
