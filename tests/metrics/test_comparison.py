from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ttest_rel

from eegbench.metrics.comparison import holm, paired_difference, shared_ranks
from eegbench.metrics.error_counts import count_errors
from eegbench.metrics.intervals import pseudo_values


@given(st.integers(0, 10_000), st.integers(2, 30))
def test_where_no_method_can_fall_it_is_scipys_paired_test(seed, n_people):
    first, second = np.random.default_rng(seed).normal(size=(2, 1, n_people))
    first += 1 - first.mean()
    second -= second.mean()
    # With chance at the second's mean, the second has nothing to lose, and the upper end is plain.
    expected, found = (
        ttest_rel(first[0], second[0]),
        paired_difference(first, second, "crr", 0, unit=0),
    )
    assert found.high == pytest.approx(expected.confidence_interval().high)
    assert found.low < expected.confidence_interval().low
    assert found.p > expected.pvalue


@given(st.integers(0, 10_000), st.integers(1, 3), st.floats(0, 3))
def test_the_interval_and_the_p_agree_whichever_method_is_first(seed, n_seeds, lead):
    first, second = np.random.default_rng(seed).normal(size=(2, n_seeds, 9))
    mean, low, high, p, _ = paired_difference(first + lead, second, "crr", -2)
    assert (p < 0.05) == (low > 0 or high < 0)
    assert paired_difference(second, first + lead, "crr", -2) == pytest.approx(
        (-mean, -high, -low, p, 9)
    )


@pytest.mark.parametrize("score", [0.5, 1])
def test_equal_scores_have_an_interval_and_absent_people_are_left_out(score):
    scores = np.array([[score, score, score, np.nan]])
    mean, low, high, p, n_people = paired_difference(scores, scores, "crr", 0.5)
    assert (mean, p, n_people) == (0, 1, 3)
    assert -low == high > 0.1
    assert paired_difference(scores[:, 2:], scores[:, 2:], "crr", 0.5) is None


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


# The share of people on whom a method is at chance, and its skill on the others.
METHODS = {
    "even and near perfect": (0, 4.5),
    "even": (0, 3),
    "even and poor": (0, 1.5),
    "one in twenty fails": (0.05, 4.5),
    "one in ten fails": (0.1, 4.5),
    "one in five fails": (0.2, 4.5),
}


@pytest.mark.slow
@pytest.mark.parametrize("n_people", [9, 20, 100])
def test_a_difference_keeps_its_rates_when_a_few_people_cause_most_errors(n_people):
    """As the interval and p agree, each miss of the true difference is a false finding too."""
    random = np.random.default_rng(n_people)
    studies = {name: [] for name in METHODS}
    for _ in range(400 if n_people < 100 else 200):
        ease, hardness = random.normal(0, 0.4, n_people), random.random(n_people)
        for name, (share, skill) in METHODS.items():
            counts = simulated(random, np.where(hardness < share, 0, skill + ease), 10)
            studies[name].append(pseudo_values([[counts]], counts.people))
    for metric, chance in {"crr": 1 / n_people, "eer": 0.5}.items():
        covered, found = {}, {}
        for pair in combinations(METHODS, 2):
            sides = zip(*map(studies.get, pair), strict=True)
            tests = [paired_difference(a[metric], b[metric], metric, chance) for a, b in sides]
            mean, low, high, p, _ = np.transpose(tests)
            covered[pair] = np.mean((low < mean.mean()) & (mean.mean() < high))
            found[pair] = np.mean(p < 0.05)
        print(n_people, metric, min(covered.values()), np.mean([*covered.values()]))
        assert min(covered.values()) >= 0.9
        assert found["even and near perfect", "even and poor"] > 0.9


def test_equally_good_methods_are_not_told_apart_if_one_fails_on_a_few_people():
    random = np.random.default_rng(0)
    uneven = np.where(random.random((1000, 1, 9)) < 0.1, 0.1, 1.0)
    even = random.binomial(100, 0.91, uneven.shape) / 100
    pairs = list(zip(uneven, even, strict=True))
    assert np.mean([paired_difference(*pair, "crr", 0.1).p < 0.05 for pair in pairs]) < 0.05
    assert np.mean(ttest_rel(uneven, even, axis=2).pvalue < 0.05) > 0.3


def test_the_level_holds_when_a_seed_moves_everybody():
    random = np.random.default_rng(0)
    sides = random.normal(size=(2000, 2, 3, 20)) + random.normal(size=(2000, 2, 3, 1))
    assert np.mean([paired_difference(*pair, "crr", 0).p < 0.05 for pair in sides]) < 0.06
    assert np.mean([ttest_rel(*pair.mean(axis=1)).pvalue < 0.05 for pair in sides[:200]]) > 0.3


def test_beyond_500_people_groups_of_them_give_nearly_the_same_interval():
    random = np.random.default_rng(0)
    sides = [simulated(random, np.full(700, skill), 2) for skill in (3, 2.8)]
    grouped = [pseudo_values([[counts]], counts.people)["crr"] for counts in sides]
    own = [np.diag(counts.confusion_matrix())[None] / 2 for counts in sides]
    found = paired_difference(*grouped, "crr", 0, people_in_each=700 / grouped[0].shape[1])
    assert found[:3] == pytest.approx(paired_difference(*own, "crr", 0)[:3], abs=0.003)
    assert found.n_people == 700
