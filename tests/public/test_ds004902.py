import os

import pytest
from numpy.testing import assert_allclose

from eegbench.datasets.public.ds004902 import CHANNELS, Ds004902
from eegbench.errors import InputError
from tests.public.reading import place, recordings
from tests.tiny import ds004902 as tiny
from tests.tiny.writing import write_eeglab

HEADER = "sub-02/ses-2/eeg/sub-02_ses-2_task-eyesopen_eeg.set"


@pytest.fixture
def dataset(published):
    return Ds004902(published("ds004902"))


@pytest.fixture
def own_copy(dataset, data):
    place(dataset.root, "*.tsv", data)
    return Ds004902(place(dataset.root, "sub-02/ses-2/eeg/*eyesopen*", data))


def test_the_whole_download_is_218_recordings(tmp_path):
    dataset = Ds004902(tmp_path)
    names = [file.path.name for file in dataset.downloads(dataset.people_to_fetch(None))]
    assert sum(name.endswith(".set") for name in names) == 218
    assert names[0] == "participants.tsv"


def test_days_follow_the_session_order_and_not_the_session_number(dataset):
    def days(person):
        return [(r.info.day, r.info.state) for r in recordings(dataset, person)]

    assert days("sub-01") == [("1", "NS-EO"), ("1", "NS-EC"), ("2", "SD-EO"), ("2", "SD-EC")]
    assert days("sub-02") == [("1", "SD-EO"), ("1", "SD-EC"), ("2", "NS-EO"), ("2", "NS-EC")]


def test_channels_are_picked_by_name_in_microvolts(dataset):
    first = recordings(dataset, "sub-04")[0]  # stored in reverse
    assert len(first.info.channels) == 61
    assert_allclose(first.signal, tiny.signal("sub-04", 2, "eyesopen"), atol=1e-4)
    assert first.info.notes == ("lasts 9 s, not 300 s",)


def test_a_file_that_was_published_truncated_is_read_as_far_as_it_goes(dataset):
    cut = recordings(dataset, "sub-01")[2]
    assert_allclose(cut.signal, tiny.signal("sub-01", 2, "eyesopen")[:, :3000], atol=1e-4)
    assert cut.info.notes == ("truncated: 6 of 9 s are there, as published",)


def test_another_truncated_file_is_told_apart_and_an_empty_one_refused(own_copy):
    samples = (own_copy.root / HEADER).with_suffix(".fdt")
    os.truncate(samples, 244 * 1000)
    assert "download it again" in recordings(own_copy, "sub-02")[0].info.notes[0]
    os.truncate(samples, 0)
    with pytest.raises(InputError, match=r"eeg\.fdt is empty"):
        recordings(own_copy, "sub-02")


def test_5000_hz_is_kept_with_a_warning(dataset):
    normal, deprived = recordings(dataset, "sub-39")
    assert (normal.info.sfreq, deprived.info.sfreq, deprived.info.seconds) == (500, 5000, 2)
    assert "5000 Hz" in deprived.info.notes[-1]


def test_a_pause_is_a_break(own_copy):
    signal = tiny.signal("sub-02", 2, "eyesopen")
    write_eeglab(own_copy.root / HEADER, signal, CHANNELS, 500, boundaries=[0, 4])
    assert recordings(own_copy, "sub-02")[0].info.segments == ((0, 4), (4, 9))


def test_a_missing_channel_is_refused(own_copy):
    signal = tiny.signal("sub-02", 2, "eyesopen")
    write_eeglab(own_copy.root / HEADER, signal[1:], CHANNELS[1:], 500)
    with pytest.raises(InputError, match="lacks the channels Fp1"):
        recordings(own_copy, "sub-02")


@pytest.mark.parametrize(
    ("name", "message"),
    [("participants.tsv", "order of the days"), (HEADER[:-3] + "fdt", r"\.fdt is missing")],
)
def test_a_missing_companion_is_named_and_fetched(own_copy, name, message):
    (own_copy.root / name).unlink()
    with pytest.raises(InputError, match=message):
        recordings(own_copy, "sub-02")
    wanted = [file.path for file in own_copy.downloads(["sub-02"])]
    assert own_copy.root / name in wanted
    assert own_copy.root / HEADER not in wanted


def test_a_stray_header_does_not_hide_the_whole_copy(own_copy):
    header = own_copy.root / HEADER
    (own_copy.root / header.name).write_bytes(header.read_bytes())
    assert own_copy.sources()[0].files == (header, header.with_suffix(".fdt"))
