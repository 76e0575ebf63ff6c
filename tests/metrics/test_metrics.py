import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.spatial.distance import cdist
from scipy.special import logit, softmax
from sklearn import metrics as reference

from eegbench.metrics.classification import log_odds
from eegbench.metrics.error_counts import count_errors
from eegbench.metrics.intervals import by_person, intervals, pooled
from eegbench.metrics.matching import SIMILARITIES, by_owner, mean_embeddings
from eegbench.metrics.verification import det_curve, genuine_and_impostor
from eegbench.training.evaluation_steps import logged_metrics

seeds = st.integers(0, 10_000)


def draw(seed, n_classes=5, n_probes=200, skill=1.5):
    random = np.random.default_rng(seed)
    truth = random.integers(n_classes, size=n_probes)
    scores = random.normal(size=(n_probes, n_classes))
    scores[np.arange(n_probes), truth] += np.broadcast_to(skill, n_classes)[truth]
    return scores, truth


def counts_of(scores, truth, prefix="P"):
    names = [f"{prefix}{index:02d}" for index in range(scores.shape[1])]
    return count_errors(scores, truth, np.array(names)[truth], names)


def reference_eer(scores, truth):
    is_genuine = np.eye(scores.shape[1])[truth].ravel()
    accepted, hits, _ = reference.roc_curve(is_genuine, scores.ravel())
    along = np.arange(len(hits))
    at = brentq(lambda x: np.interp(x, along, accepted + hits) - 1, 0, along[-1], xtol=1e-13)
    return np.interp(at, along, accepted)


@given(seeds, st.sampled_from([0, 1, 9]), st.booleans())
@pytest.mark.filterwarnings("ignore:y_pred contains classes not in y_true")
def test_metrics_equal_scikit_learns(seed, decimals, is_one_absent):
    scores, truth = draw(seed)
    scores = scores.round(decimals)  # few decimals give ties
    if is_one_absent:
        scores, truth = scores[truth != 2], truth[truth != 2]
    predicted = scores.argmax(axis=1)
    found = counts_of(scores, truth)
    assert found.metrics() == pytest.approx(
        {
            "crr": reference.accuracy_score(truth, predicted),
            "accuracy": reference.accuracy_score(truth, predicted),
            "balanced_accuracy": reference.balanced_accuracy_score(truth, predicted),
            "kappa": reference.cohen_kappa_score(truth, predicted),
            "f1": reference.f1_score(truth, predicted, labels=np.unique(truth), average="macro"),
            "weighted_f1": reference.f1_score(truth, predicted, average="weighted"),
            "eer": reference_eer(scores, truth),
        }
    )
    assert found.cmc[0] == pytest.approx(reference.accuracy_score(truth, predicted), abs=1e-6)


@given(seeds)
def test_cmc_is_top_k_accuracy(seed):
    scores, truth = draw(seed)
    expected = [reference.top_k_accuracy_score(truth, scores, k=k) for k in range(1, 5)]
    assert counts_of(scores, truth).cmc == pytest.approx([*expected, 1])


@given(seeds)
def test_det_points_are_the_shares_on_each_side_of_their_threshold(seed):
    drawn = draw(seed, n_probes=30)
    genuine, impostor = genuine_and_impostor(*drawn)
    curve = det_curve(genuine, zip(*(np.array_split(part, 3) for part in drawn), strict=True))
    for threshold, accepted, rejected in zip(*curve, strict=True):
        assert accepted == np.mean(impostor >= threshold)
        assert rejected == np.mean(genuine < threshold)


@given(seeds)
def test_eer_survives_any_increasing_rescaling(seed):
    scores, truth = draw(seed)
    assert counts_of(np.exp(3 * scores), truth).metrics() == counts_of(scores, truth).metrics()


@given(seeds, st.sampled_from([1, 9]))
def test_rejections_at_a_fixed_acceptance_lie_on_scikit_learns_roc(seed, decimals):
    scores, truth = draw(seed, n_classes=11, n_probes=3000)
    scores = scores.round(decimals)
    is_genuine = np.arange(11) == truth[:, None]
    accepted, hits, _ = reference.roc_curve(is_genuine.ravel(), scores.ravel())
    values = counts_of(scores, truth).metrics()
    assert [values["frr_at_far_1"], values["frr_at_far_0.1"]] == pytest.approx(
        1 - np.interp([0.01, 0.001], accepted, hits)
    )


def test_a_rate_needs_thirty_false_acceptances_in_every_fold():
    few, enough = (counts_of(*draw(0, n_probes=n)) for n in (749, 750))
    rates = [[n for n in pooled(seeds) if "frr" in n] for seeds in ([[enough]], [[enough, few]])]
    assert rates == [["frr_at_far_1"], []]


def test_a_persons_eer_is_their_two_errors_at_everybodys_threshold():
    scores, truth = draw(0, n_probes=4000, skill=[0.5, 1, 2, 2, 3])
    found = by_person([[counts_of(scores, truth)]])["eer"][0]
    eer = reference_eer(scores, truth)
    genuine, impostor = genuine_and_impostor(scores, truth)
    threshold = np.quantile(genuine, eer)
    expected = [
        (np.mean(genuine[truth == p] < threshold) + np.mean(impostor[truth == p] >= threshold)) / 2
        for p in range(5)
    ]
    assert found == pytest.approx(expected, abs=1e-3)
    assert np.average(found, weights=np.bincount(truth)) == pytest.approx(eer)


def test_perfect_constant_and_inverted_scores():
    truth = np.arange(40) % 4
    perfect = np.eye(4)[truth]
    for scores, crr, eer in [(perfect, 1, 0), (0 * perfect, 0.25, 0.5), (-perfect, 0, 1)]:
        values = counts_of(scores, truth).metrics()
        assert (values["crr"], values["eer"]) == (crr, eer)


def test_log_odds_follow_the_formula_and_do_not_saturate():
    logits, _ = draw(0)
    assert log_odds(logits) == pytest.approx(logit(softmax(logits, axis=1)))
    assert log_odds(np.array([[900.0, 0], [800, 0]])).tolist() == [[900, -900], [800, -800]]


@pytest.mark.parametrize(
    ("name", "distance", "offset"),
    [("cosine", "cosine", 1), ("euclidean", "euclidean", 0), ("manhattan", "cityblock", 0)],
)
def test_similarities_equal_scipys(name, distance, offset):
    probes, references = draw(0)[0], draw(1)[0]
    expected = offset - cdist(probes, references, distance)
    assert SIMILARITIES[name](probes, references) == pytest.approx(expected)


@given(seeds, st.integers(1, 5))
def test_mean_embeddings_are_the_same_in_any_blocks(seed, n_blocks):
    embeddings, owners = draw(seed)
    owners[owners == 2] = 0  # one person has no rows, and nor has the last
    parts = zip(np.array_split(embeddings, n_blocks), np.array_split(owners, n_blocks), strict=True)
    means = mean_embeddings((block for part in parts for block in by_owner(*part)), n_people=6)
    expected = [embeddings[owners == person].mean(axis=0) for person in (0, 1, 3, 4)]
    np.testing.assert_allclose(means[[0, 1, 3, 4]], expected)
    assert not means[[2, 5]].any()


def test_a_person_drawn_twice_counts_as_their_probes_twice():
    scores, truth = draw(0, n_probes=2000, skill=[0.5, 1, 2, 2, 3])
    weights = np.array([3, 0, 1, 1, 0])
    repeated = np.repeat(np.arange(len(truth)), weights[truth])
    values = counts_of(scores, truth).metrics(weights.astype(float))
    assert values["crr"] == pytest.approx(np.mean((scores.argmax(1) == truth)[repeated]))
    assert values["eer"] == pytest.approx(
        reference_eer(scores[repeated], truth[repeated]), abs=4e-3
    )


def test_classes_that_are_not_people_get_no_crr():
    scores, truth = draw(0, n_classes=2)
    values = count_errors(scores, truth, np.array(list("AB") * 100), ["left", "right"]).metrics()
    assert set(values) == {"accuracy", "balanced_accuracy", "kappa", "f1", "weighted_f1"}
    assert values["kappa"] == pytest.approx(reference.cohen_kappa_score(truth, scores.argmax(1)))


@given(seeds, st.lists(st.integers(0, 3), min_size=4, max_size=4).filter(any))
def test_a_resample_of_people_is_scikit_learns_sample_weight(seed, weights):
    scores, truth = draw(seed, n_classes=3)
    person = np.arange(len(truth)) * 4 // len(truth)
    found = count_errors(scores, truth, np.array(list("ABCD"))[person], ["x", "y", "z"])
    values = found.metrics(np.array(weights, float))
    pair, weight = (truth, scores.argmax(axis=1)), np.array(weights)[person]
    assert (values["kappa"], values["f1"]) == pytest.approx(
        (
            reference.cohen_kappa_score(*pair, sample_weight=weight),
            reference.f1_score(*pair, sample_weight=weight, average="macro"),
        )
    )


def test_folds_are_pooled_by_their_people_and_seeds_evenly():
    small, large = counts_of(*draw(0, n_classes=2), "A"), counts_of(*draw(1, n_classes=6), "B")
    crr = [fold.metrics()["crr"] for fold in (small, large)]
    assert pooled([[small, large]])["crr"] == pytest.approx((2 * crr[0] + 6 * crr[1]) / 8)
    assert pooled([[small], [large]])["crr"] == pytest.approx(np.mean(crr))


@pytest.mark.slow
def test_intervals_cover_the_mean_of_the_population():
    def people(seed, n_people):
        random = np.random.default_rng(seed)
        truth = np.repeat(np.arange(n_people), 50)
        is_right = random.random(len(truth)) < random.beta(7, 3, n_people)[truth]
        return counts_of(np.eye(n_people)[np.where(is_right, truth, truth - 1)], truth)

    bounds = [intervals([[people(seed, 10)]])["crr"] for seed in range(200)]
    assert 0.9 <= np.mean([low <= 0.7 <= high for low, high in bounds]) <= 0.99


def test_more_windows_of_the_same_people_do_not_narrow_an_interval():
    scores, truth = draw(0, skill=[0, 1, 2, 3, 4])
    many = counts_of(np.tile(scores, (10, 1)), np.tile(truth, 10))
    assert intervals([[many]])["crr"] == pytest.approx(
        intervals([[counts_of(scores, truth)]])["crr"]
    )


def test_an_interval_covers_the_seeds():
    good, bad = counts_of(*draw(0, skill=9)), counts_of(*draw(1, skill=0))
    low, high = intervals([[good], [bad]])["crr"]
    assert low < 0.3
    assert high == 1


@pytest.mark.filterwarnings("ignore:y_pred contains classes not in y_true")
@pytest.mark.parametrize("margin", [0.0, 1.0, 1e3])
def test_the_metrics_that_lightning_logs_are_scikit_learns(margin):
    truth = np.arange(300) % 4  # the fifth class is only guessed
    scores = np.random.default_rng(0).normal(size=(300, 5)) + margin * np.eye(5)[truth]
    found = logged_metrics(scores, truth, is_identification=True)
    assert found["eer"] == pytest.approx(reference_eer(scores, truth), abs=1e-9)
    balanced = reference.balanced_accuracy_score(truth, scores.argmax(axis=1))
    assert found["balanced_accuracy"] == pytest.approx(balanced)
    of_hands = logged_metrics(scores, truth, is_identification=False)
    assert of_hands == {name: found[name] for name in ("accuracy", "balanced_accuracy", "kappa")}
    assert logged_metrics(np.nan * scores, truth, is_identification=True)["eer"] == 0.5
