"""Results by groups of people."""

import csv
import io

import numpy as np
import pytest
from sklearn.metrics import balanced_accuracy_score, cohen_kappa_score

import eegbench
from eegbench.datasets.people import groups_of, read_columns
from eegbench.metrics.comparison import difference_p, group_values
from eegbench.metrics.error_counts import count_errors
from eegbench.metrics.intervals import intervals
from tests.helpers import Arrays

NAMES = [f"P{n:02d}" for n in range(12)]
TABLE = """participant_id\tSex\tage\tclinic
sub-P0\tF\t20\t=1+1
sub-P1\tf\t31\t=1+1
sub-P2\tF\t22\t=1+1
sub-P3\tM\t45\tsecret-place
sub-P4\tM\t50\tsecret-place
sub-P5\tM\t28\tn/a
sub-P6\tn/a\t61\tn/a
"""


def scored(margins, seed=0):
    truth = np.repeat(np.arange(12), 30)
    scores = np.random.default_rng(seed).normal(size=(360, 12)) + np.diag(margins)[truth]
    return scores, truth, [[count_errors(scores, truth, np.array(NAMES)[truth], NAMES, None, 1.0)]]


def test_a_group_has_the_metrics_of_its_own_rows_and_a_real_difference_is_found():
    scores, truth, seeds = scored([1] * 5 + [3] * 7)
    in_group, found = truth < 5, group_values(seeds, NAMES[:5])
    named = scores.argmax(axis=1)[in_group]
    assert found["crr"] == pytest.approx(np.mean(named == truth[in_group]))
    assert found["kappa"] == pytest.approx(cohen_kappa_score(truth[in_group], named))
    with pytest.warns(UserWarning, match="classes not in y_true"):
        recall = balanced_accuracy_score(truth[in_group], named)
    assert found["balanced_accuracy"] == pytest.approx(recall)
    assert found["fnmr"] == pytest.approx(np.mean(scores[in_group, truth[in_group]] <= 1))
    assert intervals(seeds, NAMES[:5])["crr"][1] < intervals(seeds, NAMES[5:])["crr"][0]
    assert difference_p(seeds, [NAMES[:5], NAMES[5:]])["eer"] < 0.01


@pytest.mark.slow
def test_shuffled_groups_seldom_differ_though_people_do(monkeypatch):
    monkeypatch.setattr("eegbench.metrics.comparison.RESAMPLES", 100)
    random = np.random.default_rng(0)
    seeds = scored(random.uniform(0, 4, 12))[2]
    dealt = (np.split(random.permutation(NAMES), [4]) for _ in range(200))
    p = np.array([difference_p(seeds, groups)["eer"] for groups in dealt])
    assert 0.01 < np.mean(p <= 0.05) < 0.09


def test_numbers_come_in_bins_and_what_is_unclear_is_said(tmp_path):
    ages = dict(zip("abcdef", ["9", "10", "21", "22,5", "70", "89+"], strict=True))
    assert list(groups_of(ages, "abcdefg").values()) == [
        *np.repeat(["9 to 10", "21 to 22.5", "70 to 89"], 2),
        "(not stated)",
    ]
    (path := tmp_path / "recordings.csv").write_text("file,person,cap\n1,a,S\n2,a,L\n3,b,S\n4,b,\n")
    assert groups_of(read_columns(path)["cap"], "ab") == {"a": "(varies)", "b": "S"}


@pytest.fixture
def study(tmp_path):
    data = Arrays(tmp_path / "arrays").fill(7)
    (data.root / "participants.tsv").write_text(TABLE)
    return data


def test_by_needs_no_new_fit_and_leaves_nothing_in_the_store(study, cli, tmp_path):
    with pytest.raises(eegbench.InputError, match="its columns: Sex, age, clinic"):
        eegbench.evaluate("band-power", study, "other-run", by="gender")
    assert not (tmp_path / "runs" / "evaluations").exists()

    table = eegbench.evaluate("band-power", study, "other-run", by="sex")
    crr = table[table.metric == "crr"].set_index("group")
    assert crr.n_people.to_dict() == {"(all)": 7, "F": 3, "M": 3, "(not stated)": 1}
    assert crr.value.iloc[1:] @ crr.n_people.iloc[1:] / 7 == pytest.approx(crr.value.iloc[0])
    assert crr.p.notna().tolist() == [True, True, True, False]

    text = cli("results", "runs", "--by", "clinic").out
    assert "secret-place: under 3 people are too few" in text
    assert "There is no test" in text
    rows = csv.DictReader(io.StringIO(cli("results", "runs", "--by", "clinic", "--csv").out))
    assert "'=1+1" in {row["group"] for row in rows}
    assert not any(b"secret" in path.read_bytes() for path in (tmp_path / "runs").rglob("*.json"))

    moved = (study.root / "participants.tsv").rename(tmp_path / "people.tsv")
    assert "--participants" in cli("results", "runs", "--by", "age").err
    assert "20 to 22" in cli("results", "runs", "--by", "age", "--participants", moved).out


def test_a_column_names_the_people_to_train_and_to_test_on(study):
    def parts(train, test):
        table = eegbench.split(study, "unseen-people", train_group=train, test_group=test)
        return [sorted(set(table.person[table.part == part])) for part in ("train", "test")]

    assert parts("sex:f", "age:45 to 70") == [["P0", "P1", "P2"], ["P3", "P4", "P6"]]
    for train, cause in [("sex:M", "overlap"), ("hand:L", "Sex, age, clinic"), ("F", "COLUMN:F")]:
        with pytest.raises(eegbench.InputError, match=cause):
            parts(train, "age:45 to 70")
    groups = {"train_group": "sex:F", "test_group": "sex:M", "out": study.root.parent / "runs"}
    table = eegbench.evaluate("band-power", study, "unseen-people", by={"P3": 1}, **groups)
    assert table.groupby("group").n_people.max().to_dict() == {
        "(all)": 3,
        "1": 1,
        "(not stated)": 2,
    }
