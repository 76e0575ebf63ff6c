from dataclasses import replace

import numpy as np
import pytest

from eegbench.errors import UnsupportedError
from eegbench.protocols.audit import audit
from eegbench.protocols.probed_people import ProbedPeople, erp_epochs
from eegbench.recording import Event
from tests.helpers import info

RECORDINGS = [
    info(person, run=str(run), state=state, seconds=20)
    for person in "ABCDEF"
    for run, state in enumerate(("EO", "EC"))
]


def epochs(task, components, *events):
    recording = info("A", state=task, events=tuple(Event(t, t, f"x/{code}") for t, code in events))
    found = erp_epochs([recording], [0], components)
    return list(zip(found.state.tolist(), found.start.round(2).tolist(), strict=True))


def test_a_stimulus_counts_if_a_correct_answer_follows_in_time():
    events = [(1, 11), (1.5, 201), (3, 12), (3.5, 201), (5, 22), (5.5, 202), (7, 33), (7.1, 201)]
    late = [(9, 44), (10.2, 201)]
    assert epochs("P3", ["P3"], *events, *late) == [("P3 target", 0.8), ("P3 other", 2.8)]
    assert epochs("N400", ["N400"], (9, 211), (10.2, 201)) == [("N400 related", 8.8)]


def test_a_standard_tone_counts_only_after_another():
    found = epochs("MMN", ["MMN"], (1, 180), (2, 80), (3, 80), (4, 70), (5, 80))
    assert found == [("MMN standard", 2.8), ("MMN deviant", 3.8)]


def test_one_response_gives_an_ern_and_an_lrp_epoch():
    found = epochs("ERN", ["ERN", "LRP"], (1, 21), (1.5, 121), (3, 11), (3.5, 211), (5, 111))
    assert found == [("LRP left", 0.7), ("ERN correct", 0.9), ("ERN error", 2.9)]


def test_the_shuffled_folds_are_stratified_and_probe_each_example_once():
    folds = ProbedPeople(test_people=("A", "B"), validation_people=("C",)).splits(RECORDINGS, 0)
    probed = [pair for f in folds for pair in zip(f.test.recording, f.test.start, strict=True)]
    assert len(probed) == len(set(probed)) == 80
    for fold in folds:
        assert fold.train.labels == ["D", "E", "F"]
        assert (np.bincount(fold.test.codes).tolist(), len(fold.enrol)) == ([8, 8], 64)
        assert audit(fold, RECORDINGS) == ["same-recording", "same-day"]


def test_the_strict_score_leaves_a_recording_out():
    folds = ProbedPeople(probes="by-recording").splits(RECORDINGS, 0)
    assert sorted(index for fold in folds for index in fold.test.recordings) == list(range(12))
    assert all(audit(fold, RECORDINGS) == ["same-day"] for fold in folds)


def test_the_last_share_comes_after_all_that_is_enrolled():
    fold = ProbedPeople(probes="last-share", target="state").splits(RECORDINGS, 0)[0]
    assert (fold.enrol.start.max(), fold.test.start.min()) == (13, 14)
    assert fold.test.labels == ["EC", "EO"]


def test_other_data_than_erp_core_says_why():
    with pytest.raises(UnsupportedError, match="erp-core"):
        ProbedPeople(components=("P3",)).splits([replace(r, state="P3") for r in RECORDINGS], 0)
