import numpy as np
import pytest
from sklearn import metrics
from sklearn.dummy import DummyClassifier

import eegbench
from eegbench.metrics.classification import chance_levels
from tests.helpers import Arrays

SCORERS = {
    "accuracy": metrics.accuracy_score,
    "balanced_accuracy": metrics.balanced_accuracy_score,
    "f1": lambda *both: metrics.f1_score(*both, average="macro"),
    "weighted_f1": lambda *both: metrics.f1_score(*both, average="weighted"),
}


@pytest.mark.parametrize("counts", [(50, 50), (80, 20), (55, 45), (97, 3), (40, 0, 60)], ids=str)
def test_chance_is_the_best_of_all_blind_guessing(counts):
    levels, (first, second) = chance_levels(np.array(counts)), filter(None, counts)
    truth, guesses = [0, 0, 1, 1], [0, 1, 0, 1]
    expected_confusions = [np.outer([first, second], [q, 1 - q]) for q in np.linspace(0, 1, 21)]
    for name, scorer in SCORERS.items():
        found = [
            scorer(np.repeat(truth, n), np.repeat(guesses, n))
            for n in (np.rint(20 * matrix).astype(int).ravel() for matrix in expected_confusions)
        ]
        assert max(found) - 1e-9 <= levels[name] <= max(found) + 0.005, name


def test_shuffled_labels_on_unbalanced_people_reach_chance_and_no_more(tmp_path):
    data, random = Arrays(tmp_path / "data"), np.random.default_rng(0)
    for person, seconds in {"a": 120, "b": 20, "c": 20, "d": 20, "e": 20}.items():
        for run in "12":
            data.write(person, run, random.normal(0, 10, (4, 128 * seconds)))
    for method, least in ((DummyClassifier(), 60), ("band-power", 20)):
        table = eegbench.evaluate(
            method, data, "other-run", control="shuffled-labels", out=tmp_path / "runs"
        ).set_index("metric")
        assert table.chance[["crr", "balanced_accuracy", "f1"]].tolist() == [60, 20, 20]
        assert least <= table.value["crr"] <= 60
