import csv
import re
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest
from sklearn import metrics

from eegbench.errors import InputError, UnsupportedError
from eegbench.protocols.audit import audit
from eegbench.protocols.imagery import CLASSES, NewPerson
from eegbench.protocols.registry import find_protocol
from eegbench.recording import Event
from eegbench.results.cells import read_cells
from eegbench.results.store import Store
from tests.helpers import csv_rows, info


def cues(*labels):
    return tuple(Event(5.0 * n, 5.0 * n + 4, labels[n % len(labels)]) for n in range(30))


RECORDINGS = [
    info(person, day, seconds=150, events=cues("left_hand", "right_hand"))
    for person in "ABC"
    for day in "12"
]


def splits(name, recordings=RECORDINGS, **settings):
    return find_protocol(name, "imagery").checked(settings, name).splits(recordings, 0)


@pytest.mark.parametrize(
    ("name", "n_learned", "n_test", "flags"),
    [
        ("same-day", 24, 6, ["same-recording", "same-day", "seen-people"]),
        ("other-day", 30, 30, ["seen-people"]),
        ("new-person", 120, 60, []),
        ("new-person-calibrated", 140, 40, ["same-recording", "same-day", "seen-people"]),
    ],
)
def test_each_rung_tests_each_person_once(name, n_learned, n_test, flags):
    folds = splits(name)
    assert [{RECORDINGS[i].person for i in f.test.recordings} for f in folds] == [
        {p} for p in "ABC"
    ]
    for fold in folds:
        assert (len(fold.train) + len(fold.validation), len(fold.test)) == (n_learned, n_test)
        assert audit(fold, RECORDINGS) == flags


def test_event_names_are_mapped_by_a_setting():
    recordings = [replace(r, events=cues("T0", "T1", "T2")) for r in RECORDINGS]
    with pytest.raises(UnsupportedError, match=r"left_events .*\(events: T0, T1, T2\)"):
        splits("other-day", recordings)
    test = splits("other-day", recordings, left_events="t2", right_events="T1")[0].test
    assert list(zip(test.start, test.label, strict=True))[:2] == [
        (5.5, "right_hand"),
        (10.5, "left_hand"),
    ]
    with pytest.raises(InputError, match="t1 is in both"):
        splits("other-day", left_events="T1", right_events="t1")


def test_any_cues_are_classes():
    recordings = [replace(r, events=cues("rest", "Tongue", "feet/2", "left")) for r in RECORDINGS]
    test = splits("other-day", recordings, events="tongue,left,feet")[0].test
    assert test.label[:4].tolist() == ["tongue", "feet", "left", "tongue"]
    with pytest.raises(UnsupportedError, match=r"for toes; .*\(events: Tongue, feet/2, left, rest"):
        splits("other-day", recordings, events="left,toes")
    for wrong in ({"events": "a,A"}, {"events": "a"}, {"events": "a,b", "left_events": "c"}):
        with pytest.raises(InputError, match="events"):
            splits("other-day", **wrong)


def test_the_mirror_is_for_the_two_hands_alone():
    def reason(events):
        return NewPerson(events=events).why_unsupported({"mirror": True})

    assert not reason(None) and not reason(("right_hand", "left_hand"))
    assert reason(("left_hand", "feet")) and reason(("left", "right", "feet"))


def test_within_a_day_each_trial_is_tested_once_in_stratified_folds():
    folds = splits("within-day")
    tested = [pair for f in folds for pair in zip(f.test.recording, f.test.start, strict=True)]
    assert len(tested) == len(set(tested)) == 6 * 30
    for fold in folds:
        assert fold.train.recordings == fold.test.recordings and len(fold.recordings) == 1
        assert sorted(fold.test.codes) == [0, 0, 0, 1, 1, 1]
        assert audit(fold, RECORDINGS) == ["same-recording", "same-day", "seen-people"]


@pytest.mark.parametrize(
    ("lasts", "every", "settings", "expected"),
    [
        (4.1, 8, {}, (0.5, 3.5)),
        (3, 8, {}, (0.5, 2.5)),
        (0, 3, {}, (0.5, 2.5)),
        (1.25, 8, {}, (0.5, 3.5)),  # the cue's picture
        (4, 8, {"window": 4}, (0, 4)),
        (4, 8, {"window": 2}, (0.5, 2)),
        (4, 8, {"delay": 1}, (1, 3)),
        (4, 8, {"delay": 1, "window": 4}, (1, 4)),
        (4, 8, {"signal": "all"}, (0, 4)),
        (3, 8, {"control": "eyes"}, (0, 3)),
    ],
)
def test_a_trial_is_as_long_as_the_data_allows(lasts, every, settings, expected):
    events = tuple(Event(every * n, every * n + lasts, CLASSES[n % 2]) for n in range(10))
    corpus = SimpleNamespace(recordings=[replace(r, events=events) for r in RECORDINGS])
    protocol = NewPerson(**settings).knowing(corpus)
    assert (protocol.delay, protocol.window) == expected
    assert protocol.knowing(corpus) == protocol


def test_a_trial_never_leaves_its_stretch():
    recordings = [replace(r, segments=((0, 12), (13, 150))) for r in RECORDINGS]
    assert splits("other-day", recordings, delay=-0.5)[0].test.start[:2].tolist() == [4.5, 14.5]


@pytest.mark.slow
def test_the_lateralised_rhythm_of_synthetic_eeg_is_found(cli):
    arguments = ["--dataset", "synthetic", "--profile", "cpu", "--method", "tangent-space"]
    assert cli("run", "imagery", *arguments, "--protocol", "new-person").code == 0
    (row,) = csv_rows(cli, metric="accuracy")
    assert float(row["ci_low"]) > float(row["chance"]) == 50
    assert not csv_rows(cli, metric="crr")


def test_aligning_is_flagged():
    assert audit(splits("new-person", align=True)[0], RECORDINGS) == ["adapts-to-test"]


def test_another_data_set_is_tested_on_the_days_that_are_named():
    both = [replace(r, origin="tested" if r.person == "C" else "trained") for r in RECORDINGS]
    (fold,) = splits("other-dataset", both, train_days="1", test_days="2")
    assert (fold.train.recordings, fold.test.recordings) == ({0, 2}, {5})
    with pytest.raises(UnsupportedError, match="tested has no trials on day 3"):
        splits("other-dataset", both, test_days="3")
    with pytest.raises(UnsupportedError, match="two data sets"):
        splits("other-dataset")


@pytest.mark.slow
def test_two_data_sets_are_run_in_both_directions_on_the_channels_they_share(cli):
    arguments = ["--dataset", "bci-iv-2a", "--dataset", "bci-iv-2b", "--method", "tangent-space"]
    assert cli("run", "imagery", *arguments, "--protocol", "other-dataset").code == 0
    assert {row["dataset"]: row["channels"] for row in csv_rows(cli)} == {
        "bci-iv-2a>bci-iv-2b": "C3;Cz;C4",
        "bci-iv-2b>bci-iv-2a": "C3;Cz;C4",
    }


def test_each_persons_scores_are_scikit_learns(cli):
    arguments = ["--dataset", "synthetic", "--profile", "cpu", "--method", "band-power"]
    arguments += ["--protocol", "new-person", "--set", "folds=2", "--by", "person"]
    printed = cli("run", "imagery", *arguments).out
    (figure,) = Path("runs/figures/by-person").iterdir()
    in_csv = csv.DictReader(cli("results", "runs", "--csv", "--by", "person").out.splitlines())
    kappas = {row["group"]: float(row["value"]) for row in in_csv if row["metric"] == "kappa"}
    (cell,) = read_cells(Path("runs"))
    arrays = Store(Path("runs")).arrays(cell.summaries[0])
    for person in set(arrays["person"]):
        is_theirs = arrays["person"] == person
        pair = arrays["truth"][is_theirs], arrays["scores"][is_theirs].argmax(axis=1)
        found = cell.by_person[person]
        assert found["kappa"] == pytest.approx(metrics.cohen_kappa_score(*pair))
        assert kappas[person] == pytest.approx(found["kappa"], abs=1e-4)
        assert re.search(rf"{person} +{100 * metrics.accuracy_score(*pair):.1f}\n", printed)
        assert person in figure.read_text()
        assert found["balanced_accuracy"] == pytest.approx(
            100 * metrics.balanced_accuracy_score(*pair)
        )
