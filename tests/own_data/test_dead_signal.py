import numpy as np
import pytest

import eegbench
from eegbench.datamodules.windows import loose_windows
from eegbench.datasets.corpus import open_corpus
from eegbench.preprocessing.settings import Recipe
from eegbench.protocols.audit import audit
from eegbench.protocols.ladder import OtherRun
from eegbench.recording import Recording
from tests.helpers import CHANNELS, Arrays, info


def study(folder, change, where=lambda person, run: person == "a"):
    data, random = Arrays(folder / "data"), np.random.default_rng(0)
    for person in "abc":
        for run in "12":
            signal = random.normal(0, 20, (4, 128 * 20))
            if where(person, run):
                change(signal)
            data.write(person, run, signal)
    return data


def setting(rows, times, value):
    return lambda signal: signal.__setitem__((rows, times), value)


def fold_and_flags(corpus):
    (fold,) = OtherRun().splits(corpus.recordings, 0)
    return fold, [flag for flag in audit(fold, corpus.recordings) if flag.endswith("-channel")]


ALL = slice(None)
FLICKER = np.random.default_rng(1).normal(3, 1e-5, 128 * 20)


@pytest.mark.parametrize("level", [0, 187_500, FLICKER[: 128 * 7]], ids=["zero", "rail", "flicker"])
def test_a_dead_stretch_gives_no_window(tmp_path, level):
    corpus = open_corpus(study(tmp_path, setting(ALL, slice(128 * 5, 128 * 12), level)))
    fold, flags = fold_and_flags(corpus)
    assert fold.test.of_labels(["a"]).start.tolist() == [*range(5), *range(12, 20)]
    assert "a/2.npy: left out 7 s in which no channel in use is live" in corpus.notes
    assert flags == []
    assert open_corpus(corpus.dataset).recordings == corpus.recordings  # now from the cache


def test_a_dead_recording_is_not_scored_and_its_person_is_counted(tmp_path, capsys):
    data = study(tmp_path, setting(ALL, ALL, 0), lambda person, run: (person, run) == ("a", "2"))
    table = eegbench.evaluate("tangent-space", data, "other-run", out=tmp_path / "runs")
    assert (table.n_people[0], table.n_left_out[0]) == (2, 1)
    assert "a/2.npy: left out 20 s in which no channel in use is live" in capsys.readouterr().err


def test_nothing_live_is_refused(tmp_path):
    with pytest.raises(eegbench.InputError, match="No recording of arrays has a live signal"):
        open_corpus(study(tmp_path, setting(ALL, ALL, 0), lambda *_: True))
    flat = Recording(info("a", seconds=5), np.zeros((4, 640)))
    with pytest.raises(eegbench.InputError, match="is flat throughout"):
        loose_windows(flat, CHANNELS, Recipe(), 1)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (setting(1, ALL, 0), "dead"),
        (setting(1, ALL, FLICKER), "dead"),
        (setting(1, slice(128, None), 0), "dead"),
        (lambda signal: signal[1].clip(-30, 30, out=signal[1]), "clipped"),
    ],
)
def test_a_channel_that_names_a_person_is_noted_and_flagged(tmp_path, change, fault):
    data = study(tmp_path, change)
    corpus = open_corpus(data)
    assert corpus.notes[0].startswith(f"{fault} for a more than for others")
    assert "C3" in corpus.notes[0]
    assert fold_and_flags(corpus)[1] == [f"{fault}-channel"]
    assert fold_and_flags(open_corpus(data, channels=["C4", "Pz"]))[1] == []
    assert fold_and_flags(open_corpus(study(tmp_path, change, lambda *_: True)))[1] == []


def test_only_the_channels_in_use_count_as_live(tmp_path):
    data = study(tmp_path, setting(1, ALL, 0))
    whole, one = open_corpus(data), open_corpus(data, channels=["C3"])
    assert fold_and_flags(whole)[0].test.labels == ["a", "b", "c"]
    assert fold_and_flags(one)[0].test.labels == ["b", "c"]
    assert whole.key != one.key


def test_live_signal_in_any_unit_gets_no_note(tmp_path):
    assert open_corpus(study(tmp_path, lambda signal: signal.__imul__(1e-6))).notes == ()
