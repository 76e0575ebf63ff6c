import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ttest_rel

from eegbench.metrics.comparison import holm, paired_difference, shared_ranks
from eegbench.metrics.error_counts import count_errors
from eegbench.metrics.intervals import intervals, pooled, pseudo_values


@given(st.integers(0, 10_000), st.integers(2, 30))
def test_with_one_seed_it_is_scipys_paired_test(seed, n_people):
    first, second = np.random.default_rng(seed).normal(size=(2, 1, n_people))
    expected, found = ttest_rel(first[0], second[0]), paired_difference(first, second)
    assert found[1:4] == pytest.approx((*expected.confidence_interval(), expected.pvalue))


def test_equal_differences_get_the_sign_test_and_absent_people_are_left_out():
    scores = np.array([[1.0, 2, 3, np.nan]])
    assert paired_difference(scores, scores) == (0, 0, 0, 1, 3)
    assert paired_difference(scores + 1, scores).p == 0.25
    assert paired_difference(scores[:, 2:], scores[:, 2:]) is None


def test_holm_by_hand():
    assert holm([0.04, 0.01, 0.03, 0.005, 0.9]) == pytest.approx([0.09, 0.04, 0.09, 0.025, 0.9])


@given(st.integers(0, 10_000))
def test_those_who_cannot_be_told_apart_share_a_rank(seed):
    beats = np.triu(np.random.default_rng(seed).random((6, 6)) < 0.4, 1)
    ranks = np.array(shared_ranks(beats))
    assert not beats[ranks[:, None] == ranks].any()
    for first in np.flatnonzero(np.diff(ranks)) + 1:
        assert beats[ranks == ranks[first - 1], first].any()
    assert shared_ranks(np.triu(np.ones((3, 3), bool), 1)) == [1, 2, 3]


def simulated(random, skills, n_probes=40):
    """A method's errors, for people who are so easy to recognise."""
    truth = np.repeat(np.arange(len(skills)), n_probes)
    scores = random.normal(size=(len(truth), len(skills)))
    scores[np.arange(len(truth)), truth] += skills[truth]
    names = np.array([f"P{index:04d}" for index in range(len(skills))])
    return count_errors(scores, truth, names[truth], names.tolist())


def test_the_pseudo_values_of_crr_are_the_peoples_own_rates():
    counts = simulated(np.random.default_rng(0), np.arange(5) / 2)
    expected = np.diag(counts.confusion_matrix()) / 40
    assert pseudo_values([[counts]], counts.people)["crr"][0] == pytest.approx(expected)


def study(random, n_people, advantage):
    """Two methods on the same people, each with strengths of its own."""
    ease = random.normal(2, 0.7, n_people)
    methods = [
        simulated(random, ease + a + random.normal(0, 0.4, n_people)) for a in (advantage, 0)
    ]
    return [pseudo_values([[counts]], counts.people) for counts in methods]


@pytest.mark.slow
@pytest.mark.parametrize("n_people", [9, 20])
def test_the_test_keeps_its_level(n_people):
    random = np.random.default_rng(0)
    studies = [study(random, n_people, 0) for _ in range(400)]
    for metric in ("crr", "eer"):
        p = np.array([paired_difference(a[metric], b[metric]).p for a, b in studies])
        print(n_people, metric, "rejected", np.mean(p < 0.05))
        assert 0.015 < np.mean(p < 0.05) < 0.08


@pytest.mark.slow
def test_the_interval_of_a_difference_covers_and_a_real_one_is_found():
    random = np.random.default_rng(0)
    studies = [study(random, 9, 1) for _ in range(400)]
    for metric in ("crr", "eer"):
        mean, low, high, p, _ = np.array(
            [paired_difference(a[metric], b[metric]) for a, b in studies]
        ).T
        covered = np.mean((low < mean.mean()) & (mean.mean() < high))
        print(metric, "covered", covered, "found", np.mean(p < 0.05))
        assert 0.91 < covered < 0.985
        assert np.mean(p < 0.05) > 0.8


def test_the_level_holds_when_a_seed_moves_everybody():
    random = np.random.default_rng(0)
    sides = random.normal(size=(2000, 2, 3, 20)) + random.normal(size=(2000, 2, 3, 1))
    assert np.mean([paired_difference(*pair).p < 0.05 for pair in sides]) < 0.06
    assert np.mean([ttest_rel(*pair.mean(axis=1)).pvalue < 0.05 for pair in sides[:200]]) > 0.3


@pytest.mark.slow
def test_the_intervals_of_error_rates_cover():
    random = np.random.default_rng(0)
    seeds = [[[simulated(random, random.normal(2, 0.7, 12))]] for _ in range(200)]
    values, bounds = list(map(pooled, seeds)), list(map(intervals, seeds))
    for metric in ("crr", "eer", "frr_at_far_1"):
        truth = np.mean([study[metric] for study in values])
        covered = np.mean([study[metric][0] <= truth <= study[metric][1] for study in bounds])
        print(metric, "covered", covered)
        assert 0.9 <= covered <= 0.99
