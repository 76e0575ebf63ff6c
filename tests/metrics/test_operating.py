"""Error rates at a threshold that is fixed beforehand on other people."""

import numpy as np
import pytest
from scipy.stats import binomtest

import eegbench
from eegbench.metrics.error_counts import count_errors
from eegbench.metrics.intervals import intervals
from eegbench.metrics.verification import match_threshold, search_threshold
from eegbench.protocols.ladder import OtherRun, UnseenPeople
from eegbench.protocols.probed_people import ProbedPeople
from eegbench.report.leaderboard import page
from eegbench.report.leaderboard.document import Document
from eegbench.results.cells import read_cells
from tests.helpers import Arrays, csv_rows, info


def noise(n_people, n_probes, seed=0, margin=0.0):
    truth = np.arange(n_people * n_probes) % n_people
    scores = np.random.default_rng(seed).normal(size=(len(truth), n_people))
    return scores + margin * np.eye(n_people)[truth], truth


def counted(scores, truth, *thresholds):
    names = [f"P{n:02d}" for n in range(scores.shape[1])]
    return count_errors(scores, truth, np.array(names)[truth], names, *thresholds)


def test_the_rates_are_the_plain_formulas():
    scores, truth = noise(5, 40, margin=2)
    rows = [
        (row[column], np.delete(row, column)) for row, column in zip(scores, truth, strict=True)
    ]
    found = counted(scores, truth, 1.5, 1.0).metrics()
    assert found["fmr"] == pytest.approx(np.mean([others > 1 for _, others in rows]))
    assert found["fnmr"] == pytest.approx(np.mean([genuine <= 1 for genuine, _ in rows]))
    assert found["fpir"] == pytest.approx(np.mean([max(others) > 1.5 for _, others in rows]))
    assert found["fnir"] == pytest.approx(np.mean([genuine <= max(*o, 1.5) for genuine, o in rows]))
    assert not found.keys() & {"false_alarm_rate", "open_set_crr"}


def test_a_threshold_from_few_people_holds_for_a_larger_gallery():
    few, many = noise(4, 3000), noise(20, 500, seed=1)
    thresholds = search_threshold(*few, 0.1, 20), match_threshold(*few, 0.01)
    found = counted(*many, *(threshold.score for threshold in thresholds)).metrics()
    assert 0.05 < found["fpir"] < 0.11
    assert 0.005 < found["fmr"] < 0.011
    assert [threshold.n_trials for threshold in thresholds] == [12_000, 36_000]
    assert not match_threshold(*noise(3, 10), 0.01).is_resolved


def test_a_cosine_can_reach_its_threshold_however_people_differ():
    cosines = np.array([[1, 0.99, 0.5], [0.98, 1, 0.5], [0.5, 0.5, 1]]), np.arange(3)
    assert match_threshold(*cosines, 0.01).score > 1
    assert 0.99 <= match_threshold(*cosines, 0.01, is_cosine=True).score < 1
    assert 0.99 <= search_threshold(*cosines, 0.01, 10, is_cosine=True).score < 1


@pytest.mark.parametrize("n_probes", [2, 200])
def test_without_errors_the_bound_counts_people_and_not_windows(n_probes):
    bounds = intervals([[counted(*noise(12, n_probes, margin=100), 1000, 50)]])
    exact = 1 - binomtest(12, 12, alternative="greater").proportion_ci().low
    assert bounds["fmr"] == bounds["fnmr"] == pytest.approx((0, exact))
    assert bounds["fnir"] == pytest.approx((1 - exact, 1))


@pytest.mark.parametrize(
    "rung", [UnseenPeople(), UnseenPeople(folds=2), OtherRun(), ProbedPeople(folds=3)]
)
def test_threshold_people_are_neither_trained_nor_tested_on(rung):
    recordings = [info(f"P{n:02d}", run=run) for n in range(12) for run in "12"]
    folds = rung.model_copy(update={"threshold_share": 0.4}).splits(recordings, 0)
    for fold, plain in zip(folds, rung.splits(recordings, 0), strict=True):
        aside = fold.threshold.test.labels
        assert len(aside) >= 2
        assert fold.threshold.enrol.labels == aside
        for part in (fold.train, fold.validation, fold.gallery, fold.test):
            assert not set(aside) & set(part.labels)
        assert len(folds) == 1 or fold.test.labels == plain.test.labels


def test_the_test_data_does_not_move_the_threshold_and_every_output_has_the_rates(tmp_path, cli):
    data = Arrays(tmp_path / "arrays").fill(6)
    data.write("P0", "9", np.random.default_rng(0).normal(size=(4, 64)))  # shorter than a window

    def run(out):
        table = eegbench.evaluate("band-power", data, "other-run", out=out, fmr=10, open_set=1)
        return table.set_index("metric"), read_cells(tmp_path / out)[0]

    table, cell = run("runs")
    assert table.loc["fmr", ["asked", "n_threshold_people", "n_people"]].tolist() == [10, 2, 4]
    assert table.n_trials.fmr == 3 * table.n_trials.fnmr == 3 * 4 * 24
    assert table.loc["fta", ["value", "n_errors", "n_trials"]].tolist() == [4, 1, 25]
    assert "too few for 1%" in table.note.fpir
    assert "no frr_at_far_1: it needs 3,000 false claims" in table.note.eer
    errors = f"{table.n_errors.fmr:.0f} of 288"
    assert errors in cli("results", "runs").out
    assert errors in page(Document([cell]))

    for person in cell.people:
        for name in "23":
            data.write(person, name, 9 * np.random.default_rng(1).normal(size=(4, 1536)))
    changed, again = run("again")
    assert changed.value.crr < table.value.crr
    assert again.summaries[0].thresholds == cell.summaries[0].thresholds


def test_a_rate_that_too_few_people_cannot_support_says_so(cli):
    eegbench.evaluate("band-power", "synthetic", "unseen-people", people=4, fmr=1)
    (row,) = csv_rows(cli, metric="fnmr")
    assert row["value"] == ""
    assert "too few people" in row["note"]
    assert row["note"] in cli("results", "runs").out
