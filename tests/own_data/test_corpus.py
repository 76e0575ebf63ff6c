import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from eegbench.datasets.corpus import open_corpus
from eegbench.datasets.local.folder import Folder
from eegbench.datasets.synthetic import Synthetic
from eegbench.errors import InputError
from tests.own_data.recordings import frame, make_raw, noise, save, save_csv


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("EEGBENCH_CACHE", str(tmp_path / "cache"))
    save_csv(tmp_path / "mine/ann/a.csv", 1, channels=["T3", "Cz", "O1", "O2"])
    save_csv(tmp_path / "mine/bob/b.csv", 2, channels=["o1", "EEG CZ-Ref", "T7"], sfreq=200)
    return tmp_path / "mine"


def test_channels_match_across_spellings_and_orders(root):
    corpus = open_corpus(Folder(root))
    assert corpus.channels == ("T7", "Cz", "O1")
    np.testing.assert_allclose(dict(corpus.signals([1]))[1], noise(2, 3, 2, 200)[::-1], rtol=1e-6)
    assert "not in every recording: O2" in corpus.notes[0]
    assert "different rates (128, 200 Hz)" in corpus.notes[1]


def test_named_channels_match_in_the_same_way(root):
    assert open_corpus(Folder(root), channels=["cz..", "t3"]).channels == ("T7", "Cz")
    with pytest.raises(InputError, match=r"bob/b\.csv lacks the channels O2"):
        open_corpus(Folder(root), channels=["O2"])
    with pytest.raises(InputError, match="Did you mean Cz"):
        open_corpus(Folder(root), channels=["Czz"])


def test_a_recording_that_shares_no_channel_is_named(root):
    save_csv(root / "cy/c.csv", channels=["ch1", "ch2"])
    with pytest.raises(InputError, match=r"cy/c\.csv has no channel .* it has ch1, ch2"):
        open_corpus(Folder(root))
    assert open_corpus(Folder(root), n_people=2).is_partial


def test_copies_flat_channels_and_short_recordings_are_noted(root):
    shutil.copy(root / "ann/a.csv", root / "bob/copy.csv")
    short = frame(noise(seconds=0.5) * [[1], [0], [1]], channels=["T7", "Cz", "O1"])
    short.to_csv(root / "bob/short.csv", index=False)
    corpus = open_corpus(Folder(root))
    assert "same signal as ann/a.csv; one recording is filed under ann and bob" in corpus.notes[1]
    assert "bob/short.csv: flat channels: Cz" in corpus.notes
    assert [note.partition(":")[0] for note in corpus.too_short(1.0)] == ["bob/short.csv"]


def test_facts_are_remembered_until_the_content_or_the_reader_changes(root, monkeypatch):
    monkeypatch.setattr("eegbench.io.cache.SETTLING_NANOSECONDS", 0)
    events = [(1, 1, "BAD"), (3, 0, "go")]
    save(make_raw(events=events), root / "cy/c.fif")
    first = open_corpus(Folder(root))
    read, opened = Folder.read, []
    monkeypatch.setattr(Folder, "read", lambda d, s: opened.append(s.name) or read(d, s))
    assert open_corpus(Folder(root)).recordings == first.recordings
    assert not opened
    path = root / "ann/a.csv"
    before = path.stat()
    path.write_bytes(path.read_bytes().replace(b"O1,O2", b"O2,O1"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert open_corpus(Folder(root)).key != first.key
    assert opened == ["ann/a.csv"]
    monkeypatch.setattr(Folder, "version", Folder.version + 1)
    open_corpus(Folder(root))
    assert len(opened) == 4


def test_a_damaged_cache_is_computed_again(root):
    first = open_corpus(Folder(root))
    for path in (root.parent / "cache").rglob("*.json"):
        path.write_text('[{"na')
    assert open_corpus(Folder(root)).recordings == first.recordings


def test_a_file_that_changes_during_a_run_stops_it(root):
    corpus = open_corpus(Folder(root))
    save_csv(root / "ann/a.csv", 9)
    with pytest.raises(InputError, match="changed during the run"):
        list(corpus.signals([0]))


def test_the_key_of_the_synthetic_data_stays_as_stored_results_have_it():
    assert open_corpus(Synthetic(Path())).key == "d485a1c725469d051b4451d6"
