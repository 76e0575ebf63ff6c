import os

import pytest
from numpy.testing import assert_allclose

from eegbench.datasets.public.eegmmidb import Eegmmidb, checksums
from eegbench.errors import InputError
from eegbench.recording import Source
from tests.public.reading import place, recordings
from tests.tiny import eegmmidb as tiny


@pytest.fixture
def dataset(published):
    return Eegmmidb(published("eegmmidb"))


def test_every_published_file_has_a_checksum(tmp_path):
    dataset = Eegmmidb(tmp_path)
    wanted = dataset.downloads(dataset.people_to_fetch(None))
    assert len({file.checksum for file in wanted}) == 1526
    assert wanted[0].url == "https://physionet.org/files/eegmmidb/1.0.0/S001/S001R01.edf"


def test_sources_keep_the_names_that_stored_results_depend_on(dataset):
    path = dataset.root / "S001" / "S001R03.edf"
    assert dataset.sources()[2] == Source("S001/S001R03.edf", "S001", (path,), (("run", "3"),))
    assert dataset.readers() == {"eegmmidb": type(dataset)}


def test_runs_have_their_states_cues_and_samples_without_the_padding(dataset):
    runs = recordings(dataset, "S001")
    assert [run.info.state for run in runs] == ["EO", "EC", *["PHY", "IMA"] * 6]
    assert [[event.label for event in run.info.events] for run in runs[1:7]] == [
        [],
        ["left_hand_moved", "right_hand_moved"],
        ["left_hand", "right_hand"],
        ["both_hands_moved", "both_feet_moved"],
        ["both_hands", "both_feet"],
        ["left_hand_moved", "right_hand_moved"],
    ]
    assert runs[3].info.events[0][:2] == pytest.approx((0.8, 4.9))
    assert runs[0].info.channels[:4] == ("FC5", "FC3", "FC1", "FCz")
    assert [run.info.n_samples for run in runs[1:3]] == [1472, 1520]  # of 1600 in each file
    for number, run in enumerate(runs, start=1):
        assert_allclose(run.signal, tiny.signal("S001", number), atol=1e-6)
        assert run.info.notes == ()


def test_a_run_at_128_hz_is_noted(dataset):
    rest, task = recordings(dataset, "S088")
    assert (rest.info.sfreq, task.info.sfreq, task.info.seconds) == (160, 128, 10)
    assert task.info.notes == ("recorded at 128 Hz, not 160 Hz; resampled",)


def test_a_stray_cue_at_rest_is_no_trial_and_a_short_run_keeps_its_own(dataset):
    assert recordings(dataset, "S089")[0].info.events == ()
    short = recordings(dataset, "S106")[0].info
    assert (short.seconds, [event.label for event in short.events]) == (5, ["both_feet_moved"])


def test_a_file_that_is_not_the_published_one_is_noted(dataset, monkeypatch):
    monkeypatch.setitem(checksums(), "S089/S089R01.edf", "0" * 64)
    assert "differs from the published" in recordings(dataset, "S089")[0].info.notes[0]


def test_a_truncated_file_is_refused(dataset, data):
    os.truncate(place(dataset.root, "S089/*", data) / "S089" / "S089R01.edf", 50_000)
    with pytest.raises(InputError, match=r"S089R01\.edf is truncated"):
        recordings(Eegmmidb(data), "S089")
