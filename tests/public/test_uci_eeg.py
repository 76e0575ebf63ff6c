import gzip

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from eegbench.datasets.public.uci_eeg import UciEeg
from eegbench.errors import InputError
from tests.public.reading import recordings
from tests.tiny import uci_eeg as tiny
from tests.tiny.writing import made, tarred

PERSON = "co2a0000364"


@pytest.fixture
def dataset(published):
    return UciEeg(published("uci-eeg"))


def test_a_person_is_one_recording_of_61_channels_with_a_break_after_each_trial(dataset):
    (recording,) = recordings(dataset, PERSON)
    info = recording.info
    trials = np.hstack([tiny.signal(PERSON, trial) for trial in sorted(tiny.CONDITION_OF_TRIAL)])
    assert_allclose(recording.signal, np.delete(trials, [31, 62, 63], axis=0))
    assert [info.channels[row] for row in (0, 6, 31, 56)] == ["Fp1", "Fz", "AF7", "POz"]
    assert info.segments == tuple((second, second + 1) for second in range(10))
    assert [stage.label for stage in info.stages[1:4]] == ["S1", "S2-match", "S2-nomatch"]
    assert (info.sfreq, info.group, info.notes) == (256, "alcoholic", ())


def test_the_groups_take_turns(dataset):
    assert [source.person[3] for source in dataset.sources()] == list("acac")


def test_empty_and_erroneous_trials_and_flat_channels_are_noted(dataset):
    info = recordings(dataset, "co2c1000367")[0].info
    assert (info.seconds, info.group) == (10, "control")
    assert info.notes == ("left out 1 trial marked `err`", "left out 2 trials without samples")
    assert recordings(dataset, "co2a0000368")[0].info.notes == ("Cz is flat in 1 of 10 trials",)


def test_train_and_test_folders_make_one_person_with_each_trial_once(dataset, data):
    files = sorted(tiny.trial_files(PERSON).items())
    packed = {f"SMNI_CMI_TRAIN/{name}": content for name, content in files[:6]}
    made(data / "SMNI_CMI_TRAIN.tar.gz").write_bytes(tarred(packed))
    for name, content in files[4:]:
        made(data / "SMNI_CMI_TEST" / name.removesuffix(".gz")).write_bytes(
            gzip.decompress(content)
        )
    (merged,) = recordings(UciEeg(data), PERSON)
    assert_array_equal(merged.signal, recordings(dataset, PERSON)[0].signal)


def test_the_archive_is_fetched_only_if_the_people_are_not_there(data):
    made(data / f"{PERSON}.rd.000").write_text("")
    dataset = UciEeg(data)
    assert dataset.downloads(dataset.people_to_fetch(1)) == []
    assert len(dataset.downloads(dataset.people_to_fetch(2))) == 1
    assert not dataset.is_complete(dataset.sources())


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: gzip.compress(text, 1)[:5000], "is damaged"),
        (lambda text: text[:5000], "does not hold 64 channels"),
        (lambda text: text.replace(b"S1 obj", b"S3 obj"), "no known condition"),
        (lambda text: b"", "has no usable trial"),
    ],
)
def test_a_damaged_trial_is_named(data, damage, message):
    text = tiny.trial_text(PERSON, 0, "S1 obj ").encode()
    made(data / f"{PERSON}.rd.000.gz").write_bytes(damage(text))
    with pytest.raises(InputError, match=rf"rd\.000\.gz.*{message}"):
        recordings(UciEeg(data), PERSON)


def test_the_older_tar_of_tarballs_is_read(dataset, data):
    tarballs = {f"./{PERSON}.tar.gz": tarred(tiny.trial_files(PERSON))}
    made(data / "eeg_full.tar").write_bytes(tarred(tarballs, "w"))
    assert recordings(UciEeg(data), PERSON)[0].info == recordings(dataset, PERSON)[0].info
