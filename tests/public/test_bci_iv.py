import os
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from eegbench.datasets.corpus import open_corpus
from eegbench.datasets.public.bci_iv import BciIv2a, BciIv2b
from eegbench.errors import InputError
from tests.public.reading import place, recordings
from tests.tiny import bci_iv_2a, bci_iv_2b
from tests.tiny.graz import bnci_mat, labels_mat
from tests.tiny.writing import made


def test_2a_is_a_recording_a_run_with_cues_2_s_into_each_trial(published, data):
    dataset = BciIv2a(place(published("bci-iv-2a"), "*.mat", data))
    for person in ("A01", "A04"):  # A04 has one calibration run, not three
        runs = recordings(dataset, person)
        assert [r.info.day + r.info.run for r in runs] == ["11", "12", "21", "22"]
        assert_array_equal(runs[3].signal, bci_iv_2a.signal(person, "E", 2)[:22])
    assert runs[1].info.events == (
        (3.0, 7.0, "tongue"),
        (9.2, 13.2, "left_hand"),
        (15.4, 19.4, "feet"),
        (21.6, 25.6, "right_hand"),
    )
    assert runs[1].info.notes == ("kept 2 trials that the publisher marks as artefacts",)
    assert [runs[0].info.channels[row] for row in (0, 7, 9, 11)] == ["Fz", "C3", "Cz", "C4"]


def test_2a_reads_the_same_from_its_packed_gdf_release(published, data):
    folder = published("bci-iv-2a")
    from_mat = recordings(BciIv2a(place(folder, "*.mat", data / "mat")), "A04")
    packed = BciIv2a(place(folder, "*.zip", data / "gdf"))
    assert packed.downloads(["A04"]) == []
    for expected, found in zip(from_mat, recordings(packed, "A04"), strict=True):
        assert found.info == expected.info
        assert_allclose(found.signal, expected.signal, atol=0.01)


def test_2b_is_a_recording_a_day_with_cues_3_s_into_each_trial(published, data):
    days = recordings(BciIv2b(place(published("bci-iv-2b"), "*.mat", data)), "B02")
    assert [day.info.day for day in days] == ["1", "2", "3", "4", "5"]
    assert days[3].info.events == (
        (3, 7, "right_hand"),
        (11, 15, "right_hand"),
        (19, 23, "left_hand"),
        (27, 31, "left_hand"),
    )
    assert_array_equal(days[3].signal, bci_iv_2b.signal("B02", 4)[:3, bci_iv_2b.EYES_SAMPLES :])
    assert "bipolar" in open_corpus(BciIv2b(data), 1).notes[0]


def test_the_gaps_in_2b_gdf_files_are_breaks(published, data):
    day = recordings(BciIv2b(place(published("bci-iv-2b"), "*.zip", data)), "B02")[3]
    assert day.info.segments == ((0, 16), (16.4, 32.4))
    assert [(event.start, event.label) for event in day.info.events[1:3]] == [
        (11, "right_hand"),
        (19.4, "left_hand"),
    ]
    real = np.hstack([day.signal[:, start:stop] for start, stop in day.info.stretch_samples])
    assert_allclose(real, bci_iv_2b.signal("B02", 4)[:3, bci_iv_2b.EYES_SAMPLES :], atol=0.01)


def test_hidden_labels_are_never_guessed_and_only_they_are_fetched(published, server, data, cli):
    dataset = BciIv2a(place(published("bci-iv-2a"), "*gdf.zip", data / "bci-iv-2a"))
    unlabelled = recordings(dataset, "A01")[2].info
    assert unlabelled.events == ()
    assert "true_labels.zip" in unlabelled.notes[-1]
    assert cli("download", "bci-iv-2a", "--data-dir", data, "--people", 4).code == 0
    assert server.asked == ["/bci-iv-2a/true_labels.zip"]
    labelled = recordings(dataset, "A01")[2].info
    assert len(labelled.events) == 4
    assert replace(labelled, events=(), notes=unlabelled.notes) == unlabelled


def test_a_label_file_is_neither_read_as_the_signal_nor_overwritten(published, data, cli):
    with zipfile.ZipFile(published("bci-iv-2a") / "true_labels.zip") as labels:
        labels.extractall(data / "bci-iv-2a")
        dataset = BciIv2a(data / "bci-iv-2a")
        assert dataset.sources() == []
        assert cli("download", "bci-iv-2a", "--data-dir", data, "--people", 1).code == 0
        assert (dataset.root / "A01T.mat").read_bytes() == labels.read("A01T.mat")
    assert len(recordings(dataset, "A01")) == 4


def test_labels_that_do_not_fit_and_a_truncated_gdf_are_refused(published, data):
    with zipfile.ZipFile(published("bci-iv-2a") / "BCICIV_2a_gdf.zip") as archive:
        archive.extract("A01E.gdf", data)
    (data / "A01E.mat").write_bytes(labels_mat([1, 2, 3]))
    with pytest.raises(InputError, match=r"has 3 labels, but A01E\.gdf has 8 cues"):
        recordings(BciIv2a(data), "A01")
    os.truncate(data / "A01E.gdf", 200_000)
    with pytest.raises(InputError, match=r"A01E\.gdf .*truncated"):
        recordings(BciIv2a(data), "A01")


def test_a_trial_that_meets_missing_samples_is_left_out_but_not_a_saturated_one(data):
    signal = bci_iv_2a.signal("A01", "T", 1)
    signal[:, 1000:1100] = np.nan
    signal[:, 2500:2505] = -100
    made(data / "A01T.mat").write_bytes(bnci_mat([(signal, [250, 1800], [1, 2])], ["a", "b"]))
    info = recordings(BciIv2a(data), "A01")[0].info
    assert (info.segments, info.events) == (((0, 4), (4.4, 26)), ((9.2, 13.2, "right_hand"),))
    assert info.notes[0] == "left out 1 trial cut short by a gap or the end"


@pytest.mark.parametrize(
    ("name", "file", "message"),
    [("bci-iv-2a", "A01T.mat", "has 25 channels"), ("bci-iv-2b", "B01E.mat", "the 3 sessions")],
)
def test_another_file_under_the_name_is_refused(published, data, name, file, message):
    made(data / "B01T.mat").write_bytes((published(name) / file).read_bytes())
    with pytest.raises(InputError, match=message):
        recordings(BciIv2b(data), "B01")
