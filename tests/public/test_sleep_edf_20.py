import os

import pytest
from numpy.testing import assert_allclose

from eegbench.datasets.public.sleep_edf_20 import SleepEdf20
from eegbench.errors import InputError
from tests.public.reading import place, recordings
from tests.tiny import sleep_edf_20 as tiny


@pytest.fixture
def dataset(published):
    return SleepEdf20(published("sleep-edf-20"))


def test_the_whole_download_is_39_nights_as_number_13_has_one(tmp_path):
    dataset = SleepEdf20(tmp_path)
    assert len(dataset.downloads(dataset.people_to_fetch(None))) == 2 * 39
    names = [file.path.name for file in dataset.downloads(["SC413"])]
    assert names == ["SC4131EC-Hypnogram.edf", "SC4131E0-PSG.edf"]


def test_nights_are_days_with_two_channels_whoever_scored_them(dataset):
    nights = recordings(dataset, "SC402")
    assert [night.info.day for night in nights] == ["1", "2"]
    assert (nights[1].info.channels, nights[1].info.sfreq) == (("Fpz-Cz", "Pz-Oz"), 100)
    assert_allclose(nights[1].signal, tiny.signal("SC4022")[:2], atol=0.01)


def test_stages_merge_3_and_4_skip_movement_and_end_with_the_signal(dataset):
    info = recordings(dataset, "SC400")[0].info
    assert info.stages == (
        (0, 30, "W"),
        (30, 60, "N1"),
        (60, 90, "N2"),
        (90, 150, "N3"),
        (180, 210, "REM"),
        (210, 240, "W"),
    )
    assert info.notes == ("left out 0.0 h of daytime, and 30 s of movement or without a score",)


def test_half_an_hour_of_wake_is_kept_on_each_side(dataset):
    (night,) = recordings(dataset, "SC413")
    assert (night.info.stages[0], night.info.stages[-1]) == ((0, 1800, "W"), (1980, 3780, "W"))
    assert_allclose(night.signal, tiny.signal("SC4131")[:2, 60_000:-60_000], atol=0.01)


def test_a_missing_hypnogram_and_a_truncated_signal_are_refused(dataset, data):
    place(dataset.root, "SC4001E0*", data)
    with pytest.raises(InputError, match=r"SC4001E0-PSG\.edf has no hypnogram"):
        recordings(SleepEdf20(data), "SC400")
    os.truncate(place(dataset.root, "SC4001*", data) / "SC4001E0-PSG.edf", 90_000)
    with pytest.raises(InputError, match="is truncated"):
        recordings(SleepEdf20(data), "SC400")


def test_another_nights_signal_under_this_name_is_noted(dataset, data):
    place(dataset.root, "SC4001*", data)
    (data / "SC4001E0-PSG.edf").write_bytes((dataset.root / "SC4011E0-PSG.edf").read_bytes())
    assert "PSG.edf differs from" in recordings(SleepEdf20(data), "SC400")[0].info.notes[0]
