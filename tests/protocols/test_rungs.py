from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegbench.errors import InputError, UnsupportedError
from eegbench.protocols.audit import audit
from eegbench.protocols.windowing import cut_windows
from eegbench.recording import Event
from tests.helpers import IDENTIFICATION_RUNGS, info

RUNGS = IDENTIFICATION_RUNGS
STATES = ("EO", "EC", "PHY", "IMA")
RECORDINGS = [
    info(person, day, str(run), state)
    for person in "ABCDEF"
    for day in ("1", "2")
    for run, state in enumerate(STATES)
]


def splits(name, recordings=RECORDINGS, seed=0, **settings):
    return RUNGS[name].checked(settings, name).splits(recordings, seed)


def traits(spans, trait, recordings=RECORDINGS):
    return {getattr(recordings[index], trait) for index in spans.recordings}


def samples(spans):
    """The plain way: every hundredth of a second that the spans cover."""
    firsts = 10_000 * spans.recording + np.rint(100 * spans.start).astype(int)
    return set((firsts[:, None] + np.arange(round(100 * spans.seconds))).ravel().tolist())


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("random-windows", ["shared-samples", "same-recording", "same-day", "seen-people"]),
        ("later-time", ["same-recording", "same-day", "seen-people"]),
        ("other-run", ["same-day", "seen-people"]),
        ("other-state", ["same-day", "seen-people"]),
        ("other-day", ["seen-people"]),
        ("unseen-people", []),
    ],
)
def test_the_audit_finds_what_each_rung_leaves(name, flags):
    for split in splits(name):
        assert audit(split, RECORDINGS) == flags


def test_the_audit_goes_by_the_data_and_not_the_name():
    one_day = [recording for recording in RECORDINGS if recording.day == "1"]
    assert audit(splits("unseen-people", one_day)[0], one_day) == ["same-day"]
    assert "shared-samples" not in audit(splits("random-windows", overlap=0)[0], RECORDINGS)


def test_a_copy_under_another_name_is_the_same_recording():
    recordings = [replace(r, signal_digest=r.name) for r in RECORDINGS]
    recordings[2] = replace(recordings[2], signal_digest=recordings[0].signal_digest)
    flags = audit(splits("other-run", recordings)[0], recordings)
    assert {"duplicate-signal", "shared-samples", "same-recording"} <= set(flags)


def test_a_copy_among_the_threshold_people_is_a_duplicate_and_nothing_more():
    (split,) = splits("other-day", threshold_share=0.4)
    recordings = [replace(r, signal_digest=r.name) for r in RECORDINGS]
    copy, original = min(split.threshold.test.recordings), min(split.test.recordings)
    recordings[copy] = replace(recordings[copy], signal_digest=recordings[original].name)
    assert audit(split, recordings) == ["seen-people", "duplicate-signal"]


def test_ica_adapts_only_where_a_recording_holds_both_parts():
    assert "adapts-to-test" in audit(splits("later-time")[0], RECORDINGS, True)
    assert "adapts-to-test" not in audit(splits("other-run")[0], RECORDINGS, True)


def test_scoring_on_validation_is_flagged():
    assert "chosen-on-test" in audit(splits("other-run", score_on="validation")[0], RECORDINGS)


@given(
    name=st.sampled_from(sorted(RUNGS)),
    seconds=st.lists(st.integers(20, 40), min_size=16, max_size=16),
    window=st.sampled_from([0.5, 1, 2]),
    overlap=st.sampled_from([0, 0.5, 0.8]),
    seed=st.integers(0, 99),
)
def test_shared_samples_are_flagged_exactly_when_there_are_any(
    name, seconds, window, overlap, seed
):
    recordings = [
        info("ABCD"[n // 4], str(n // 2 % 2), str(n % 2), STATES[n % 2 * 2], length)
        for n, length in enumerate(seconds)
    ]
    split = splits(name, recordings, seed, window=window, overlap=overlap)[0]
    learned = samples(split.train) | samples(split.validation) | samples(split.gallery)
    is_shared = bool(learned & samples(split.test))
    assert is_shared == ("shared-samples" in audit(split, recordings))
    assert is_shared == (name == "random-windows" and overlap > 0)
    assert not samples(split.train) & samples(split.validation)
    assert split.test.labels == split.gallery.labels


def test_random_windows_draws_a_fifth_and_follows_the_seed():
    (split,) = splits("random-windows")
    assert len(split.test) == 6 * round(8 * 59 / 5)
    assert np.array_equal(split.test.start, splits("random-windows")[0].test.start)
    assert not np.array_equal(split.test.start, splits("random-windows", seed=1)[0].test.start)


def test_later_time_tests_the_last_fifth_after_a_gap():
    (split,) = splits("later-time")
    assert (split.test.start.min(), split.test.stop.max()) == (24, 30)
    assert split.validation.stop.max() == 19


def test_a_break_serves_as_the_gap():
    trials = tuple((float(n), n + 1.0) for n in range(10))
    (split,) = splits("later-time", [info(p, seconds=10, segments=trials) for p in "AB"])
    assert (len(split.train), len(split.validation), len(split.test)) == (14, 2, 4)


def test_other_run_stays_within_a_day():
    (split,) = splits("other-run")
    assert (traits(split.train, "run"), traits(split.test, "run")) == ({"0", "1"}, {"2", "3"})
    assert traits(split.train, "day") == traits(split.test, "day") == {"1"}


def test_other_state_goes_from_rest_to_task_or_else_to_the_last_state():
    (split,) = splits("other-state")
    assert traits(split.train, "state") == {"EO", "EC"}
    assert traits(split.test, "state") == {"PHY", "IMA"}
    restless = [replace(recording, rest_states=()) for recording in RECORDINGS]
    assert traits(splits("other-state", restless)[0].test, "state") == {"IMA"}


def test_people_who_lack_a_named_state_are_left_out():
    recordings = [r for r in RECORDINGS if (r.person, r.state) != ("A", "EC")]
    (split,) = splits("other-state", recordings, train_states="EO,EC", test_states="PHY")
    assert split.train.labels == split.test.labels == list("BCDEF")
    assert splits("other-state", recordings)[0].test.labels == list("ABCDEF")


def test_other_day_tests_each_persons_own_last_day():
    recordings = [info("A", "mon"), info("A", "fri"), info("B", "9"), info("B", "10"), info("C")]
    (split,) = splits("other-day", recordings)
    assert traits(split.test, "day", recordings) == {"fri", "10"}
    assert split.train.labels == ["A", "B"]


def test_unseen_people_tests_everybody_once_from_first_to_last_recording():
    folds = splits("unseen-people", folds=3)
    assert sorted(person for fold in folds for person in fold.test.labels) == list("ABCDEF")
    for fold in folds:
        assert sorted(fold.train.labels + fold.test.labels) == list("ABCDEF")
        assert fold.validation.labels == fold.train.labels
        assert {name[2:] for name in traits(fold.enrol, "name")} == {"1/0"}
        assert {name[2:] for name in traits(fold.test, "name")} == {"2/3"}


def test_random_probes_and_groups():
    recordings = [replace(r, group="x" if r.person in "ABC" else "y") for r in RECORDINGS]
    (split,) = splits(
        "unseen-people", recordings, train_group="x", test_group="y", random_probes=40
    )
    assert (split.train.labels, split.test.labels) == (list("ABC"), list("DEF"))
    assert (len(split.test), len(split.enrol)) == (3 * 40, 3 * 200)


@pytest.mark.parametrize("name", ["other-run", "other-state", "other-day", "unseen-people"])
def test_an_inner_split_never_touches_the_test_recordings(name):
    recordings = [
        info(person, day, str(run), state)
        for person in "ABCDEFGH"
        for day in "123"
        for run, state in enumerate(STATES)
    ]
    tested = splits(name, recordings)[0].test.recordings
    for inner in splits(name, recordings, score_on="inner"):
        assert len(inner.test)
        assert not inner.recordings & tested


@pytest.mark.parametrize(
    ("name", "settings", "reason"),
    [
        ("other-run", {}, "two recordings of one day, and nobody has"),
        ("other-state", {}, "two mental states"),
        ("other-state", {"test_states": "IMA"}, r"no recording has the state IMA \(states: EO\)"),
        ("other-day", {}, "recordings of two days"),
        ("unseen-people", {}, "needs 4 people .* only 3 have"),
        ("later-time", {"gap": 60}, "long enough"),
        ("later-time", {"window": 40}, "no recording holds an unbroken window of 40 s"),
    ],
)
def test_a_rung_that_the_data_cannot_support_says_why(name, settings, reason):
    with pytest.raises(UnsupportedError, match=reason):
        splits(name, [info(person) for person in "ABC"], **settings)


def test_a_state_cannot_be_on_both_sides():
    with pytest.raises(InputError, match="EO is in both"):
        splits("other-state", train_states="EO", test_states="EO,EC")


def test_windows_cross_no_break_and_no_stage():
    stages = (Event(0, 3, "W"), Event(3, 9, "N1"))
    recording = info("A", seconds=12, segments=((0, 5.5), (6, 12)), stages=stages)
    assert cut_windows([recording], [0], 2, 0).start.tolist() == [0, 3, 6]
    assert cut_windows([recording], [0], 2, 0.5, ["N1"]).start.tolist() == [3, 6, 7]
