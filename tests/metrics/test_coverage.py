"""The 95% intervals hold the truth, also when a few people cause most errors."""

import numpy as np
import pytest

from eegbench.metrics.error_counts import count_errors
from eegbench.metrics.intervals import intervals, pooled

N_WINDOWS, WIDTH = 20, 16
# How far each of some people drifts between the days of enrolment and probe.
DRIFTS = {
    "even": lambda random, n: np.full(n, 0.3),
    "even and hard": lambda random, n: np.full(n, 0.8),
    "skewed": lambda random, n: 0.3 * random.lognormal(0, 0.6, n),
    "very skewed": lambda random, n: 0.2 * random.lognormal(0, 1, n),
    "one in ten fails": lambda random, n: np.where(random.random(n) < 0.1, 1.5, 0.2),
    "one in twenty fails": lambda random, n: np.where(random.random(n) < 0.05, 2.5, 0.2),
}
QUICK = [("skewed", 9), ("one in twenty fails", 9)]


def study(random, drifts, noise=0.5):
    n_people = len(drifts)
    days = drifts[:, None, None, None] * random.normal(size=(n_people, 2, 1, WIDTH))
    windows = random.normal(size=(n_people, 1, 1, WIDTH)) + days
    windows = windows + noise * random.normal(size=(n_people, 2, N_WINDOWS, WIDTH))
    gallery, probes = (
        vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
        for vectors in (windows[:, 0].mean(axis=1), windows[:, 1].reshape(-1, WIDTH))
    )
    names, truth = [f"{n:03}" for n in range(n_people)], np.arange(n_people).repeat(N_WINDOWS)
    return [[count_errors(probes @ gallery.T, truth, np.array(names)[truth], names)]]


@pytest.mark.parametrize(
    ("kind", "n_people"),
    [
        pytest.param(kind, n, marks=() if (kind, n) in QUICK else pytest.mark.slow)
        for kind in DRIFTS
        for n in (9, 20, 100)
    ],
)
def test_intervals_cover_and_are_not_needlessly_wide(kind, n_people):
    random = np.random.default_rng(n_people)
    studies = [study(random, DRIFTS[kind](random, n_people)) for _ in range(150)]
    values, bounds = list(map(pooled, studies)), list(map(intervals, studies))
    for metric in ("crr", "eer"):
        found = np.array([value[metric] for value in values])
        low, high = np.array([bound[metric] for bound in bounds]).T
        assert np.mean((low <= found.mean()) & (found.mean() <= high)) >= 0.9, metric
        if n_people == 100:
            assert np.mean(high - low) <= 1.5 * 2 * 1.96 * found.std(), metric


@pytest.mark.parametrize("n_people", [9, pytest.param(20, marks=pytest.mark.slow)])
def test_the_interval_of_fmr_covers_when_one_in_ten_passes_for_others(n_people):
    random, covered = np.random.default_rng(n_people), []
    names, truth = [f"{n:03}" for n in range(n_people)], np.arange(n_people).repeat(N_WINDOWS)
    for _ in range(100):
        rates = np.where(random.random(n_people) < 0.1, 0.091, 0.001)  # 1% on average
        scores = 1.0 * (random.random((len(truth), n_people)) < rates[truth, None])
        counts = count_errors(scores, truth, np.array(names)[truth], names, match_threshold=0.5)
        low, high = intervals([[counts]])["fmr"]
        covered.append(low <= 0.01 <= high)
    assert np.mean(covered) >= 0.9


def test_a_perfect_score_has_an_interval_that_narrows_with_more_people():
    random = np.random.default_rng(0)
    few, many = (intervals(study(random, np.zeros(n), noise=0.01)) for n in (9, 100))
    assert 0.6 < few["crr"][0] < 0.85 < many["crr"][0] < 0.99 < many["crr"][1]
    assert many["eer"][0] == 0 < many["eer"][1] < few["eer"][1]
