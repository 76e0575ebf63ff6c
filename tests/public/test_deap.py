import pickle

import pytest
from numpy.testing import assert_array_equal

from eegbench.datasets.public.deap import Deap
from eegbench.errors import InputError
from tests.public.reading import place, recordings
from tests.tiny import deap as tiny
from tests.tiny.writing import made, mat


@pytest.mark.parametrize(("language", "file"), [("matlab", "s02.mat"), ("python", "s02.dat")])
def test_a_trial_is_a_recording_of_the_eeg_without_its_baseline(published, data, language, file):
    trials = recordings(Deap(place(published("deap"), f"*{language}.zip", data)), "s02")
    assert [trial.info.state for trial in trials] == ["LL", "LH", "HL", "HH", "LL"]
    assert_array_equal([trial.signal for trial in trials], tiny.signal("s02")[:, :32, 384:])
    assert trials[0].info.notes == (f"{file} holds 5 trials of 1536 samples, not 40 of 8064",)


def test_the_mat_file_is_preferred_to_the_pickle(published):
    assert [source.name for source in Deap(published("deap")).sources()][:1] == ["s01.mat"]


def test_a_pickle_cannot_call_a_function(data):
    class Caller:
        def __reduce__(self):
            return open, (str(data / "called"), "w")

    made(data / "s01.dat").write_bytes(pickle.dumps({"data": Caller()}))
    with pytest.raises(InputError, match=r"s01\.dat cannot be read: it asks to run _?io\.open"):
        recordings(Deap(data), "s01")
    assert not (data / "called").exists()


@pytest.mark.parametrize(
    ("n_channels", "shift", "message"), [(40, -0.5, "outside 1-9"), (32, 0, "of 40 channels")]
)
def test_an_altered_copy_is_refused(data, n_channels, shift, message):
    content = {"data": tiny.signal("s01")[:, :n_channels], "labels": tiny.RATINGS + shift}
    made(data / "s01.mat").write_bytes(mat(content))
    with pytest.raises(InputError, match=message):
        recordings(Deap(data), "s01")


@pytest.mark.parametrize("name", ["deap", "combined"])
@pytest.mark.parametrize(
    "command", [["download"], ["run", "ladder", "--profile", "cpu", "--dataset"]]
)
def test_naming_it_says_where_to_apply_and_where_to_put_it(server, data, cli, command, name):
    finished = cli(*command, name, "--data-dir", data)
    assert (finished.code, server.asked) == (2, [])
    assert "eecs.qmul.ac.uk" in finished.err
    assert str(data / "deap") in finished.err
