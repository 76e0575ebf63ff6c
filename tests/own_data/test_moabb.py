"""MOABB's real readers, on generated files. Its addresses are turned to a server of the test's."""

import os
import socket
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pytest
import requests
from requests.adapters import HTTPAdapter
from scipy.io import savemat

from eegbench.datasets.corpus import open_corpus
from eegbench.datasets.moabb_bridge import readers
from eegbench.datasets.moabb_bridge.patches import NetworkNeeded, with_verified_tls, without_network
from eegbench.datasets.public import eegmmidb
from eegbench.datasets.registry import all_readers, find_dataset
from eegbench.errors import InputError
from tests.mirror import Mirror
from tests.own_data.recordings import CHANNELS, make_raw, noise, save

PHYSIONET = "files/eegmmidb/1.0.0"
RUN = ["run", "ladder", "--method", "band-power", "--protocol", "other-run", "--device", "cpu"]


@pytest.fixture
def server(tmp_path, monkeypatch):
    from moabb.datasets import Lee2019, physionet_mi

    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            asked.append(self.path)

        def log_message(self, *_):
            pass

    (served := tmp_path / "served").mkdir()
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=served)) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{http.server_port}"
        monkeypatch.setattr(physionet_mi, "BASE_URL", f"{url}/{PHYSIONET}/")
        monkeypatch.setattr(Lee2019, "Lee2019_URL", f"{url}/lee/")
        monkeypatch.setenv("MOABB_DOWNLOAD_PROVIDER", "upstream")
        monkeypatch.setenv("MNE_DATA", str(tmp_path / "mne"))
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        yield SimpleNamespace(url=url, folder=served, asked=asked, port=http.server_port)
        http.shutdown()


def write_physionet(folder, person, run):
    signal = noise(100 * person + run, 64, 6, 160)
    signal[:, -80:] = 0
    labels = [name.capitalize().ljust(4, ".") for name in eegmmidb.CHANNELS]
    raw = make_raw(signal, labels, 160, events=[(0, 1, "T0"), (1, 1, "T1"), (2, 3, "T2")])
    save(raw, folder / PHYSIONET / f"S{person:03d}/S{person:03d}R{run:02d}.edf")
    return signal


def write_lee(folder, person, day):
    def phase(seed):
        return {
            "x": noise(seed, seconds=10).T,
            "fs": 128,
            "t": [[128, 640]],
            "y_dec": [[2, 1]],
            "class": np.array([["1", "right"], ["2", "left"]], dtype=object),
            "chan": np.array([CHANNELS], dtype=object),
            "EMG": noise(seed, 1, 10).T,
            "EMG_index": np.array([["EMG1"]], dtype=object),
            "pre_rest": noise(seed + 1).T,
            "post_rest": noise(seed + 2).T,
        }

    path = folder / f"lee/session{day}/s{person}/sess{day:02d}_subj{person:02d}_EEG_MI.mat"
    path.parent.mkdir(parents=True)
    savemat(path, {"EEG_MI_train": phase(10 * day), "EEG_MI_test": phase(10 * day + 5)})


def test_a_part_of_physionet_is_read_offline_in_time_order_without_its_padding(server, tmp_path):
    signals = [write_physionet(tmp_path / "mne/MNE-eegbci-data", 2, run) for run in (4, 6, 8)]
    dataset = find_dataset("moabb:physionetmi", tmp_path)
    corpus = open_corpus(dataset)
    assert (dataset.name, corpus.people, corpus.is_partial) == ("moabb:PhysionetMI", ("2",), True)
    assert corpus.channels == eegmmidb.CHANNELS
    assert [info.run for info in corpus.recordings] == ["4", "6", "8"]
    first, second, _ = corpus.recordings
    assert [(e.start, e.label) for e in first.events] == [(1, "left_hand"), (2, "right_hand")]
    assert second.events[0].label == "hands"
    assert first.segments == ((0, 5.5),)
    for index, signal in corpus.signals(range(3)):
        np.testing.assert_allclose(signal, signals[index], atol=0.01)
    assert dataset.readers().keys() <= all_readers().keys()
    with pytest.raises(InputError, match="EEGBENCH_OFFLINE"):
        dataset.fetch(dataset.downloads(["2"])[0])
    assert not server.asked


def test_lee2019_is_fetched_verified_with_both_days_both_phases_and_rest(
    server, tmp_path, monkeypatch
):
    for person, day in [(1, 1), (1, 2), (2, 1), (2, 2)]:
        write_lee(server.folder, person, day)
    monkeypatch.setenv("EEGBENCH_OFFLINE", "0")
    send, verified = HTTPAdapter.send, []
    monkeypatch.setattr(
        HTTPAdapter, "send", lambda *a, **k: verified.append(k["verify"]) or send(*a, **k)
    )
    dataset = find_dataset("moabb:Lee2019_MI", tmp_path)
    (wanted,) = dataset.downloads(dataset.people_to_fetch(1))
    dataset.fetch(wanted)
    corpus = open_corpus(dataset)
    assert len(server.asked) == len(verified) == 2
    assert all(verified)
    assert not dataset.downloads(["1"])
    assert not list((tmp_path / "mne").rglob("s2"))
    states = ["rest", "imagery", "rest"] * 2
    assert [(i.day, i.state) for i in corpus.recordings] == [(d, s) for d in "12" for s in states]
    assert corpus.recordings[0].rest_states == ("rest",)
    assert corpus.recordings[1].events == ((1, 5, "left_hand"), (5, 9, "right_hand"))
    assert corpus.recordings[4].events == ()
    np.testing.assert_allclose(dict(corpus.signals([7]))[7], noise(20, seconds=10), rtol=1e-6)

    monkeypatch.setattr(readers, "ON_SEPARATE_DAYS", frozenset())
    undated = find_dataset("moabb:Lee2019_MI", tmp_path)
    assert {found.info.day for found in undated.read(undated.sources()[0])} == {"1"}
    with pytest.raises(InputError, match=r"could not fetch or read moabb:Lee2019_MI/3.*404"):
        dataset.fetch(dataset.downloads(["3"])[0])


def test_a_data_folder_that_moabb_filled_is_a_mirror(server, tmp_path, monkeypatch):
    for day in (1, 2):
        write_lee(server.folder, 1, day)
    monkeypatch.setenv("EEGBENCH_OFFLINE", "0")
    monkeypatch.delenv("MNE_DATA")
    for folder in ("filled", "cluster"):
        (tmp_path / folder / "moabb").mkdir(parents=True)
    filled = find_dataset("moabb:Lee2019_MI", tmp_path / "filled")
    filled.fetch(*filled.downloads(["1"]))
    server.asked.clear()
    with Mirror(tmp_path / "filled") as mirror:
        monkeypatch.setenv("EEGBENCH_MIRROR", mirror.url)
        dataset = find_dataset("moabb:Lee2019_MI", tmp_path / "cluster")
        dataset.fetch(*dataset.downloads(["1"]))
        with pytest.raises(InputError, match=r"moabb/eegbench-lists/Lee2019_MI/2\.json.*404"):
            dataset.fetch(*dataset.downloads(["2"]))
    assert open_corpus(dataset).recordings == open_corpus(filled).recordings
    assert not server.asked


def test_files_on_disk_are_read_without_the_mirror_and_the_environment_is_restored(
    server, tmp_path, monkeypatch
):
    from moabb.datasets import PhysionetMI

    write_physionet(tmp_path / "mne/MNE-eegbci-data", 2, 4)
    dataset = find_dataset("moabb:PhysionetMI", tmp_path)
    monkeypatch.setenv("MOABB_DOWNLOAD_PROVIDER", "auto")
    monkeypatch.setattr(PhysionetMI, "sourcedata_path", lambda *_, **__: pytest.fail("mirror"))
    monkeypatch.delenv("MNE_DATA")
    before = dict(os.environ)
    assert PhysionetMI.nemar_id
    assert [found.info.run for found in dataset.read(dataset.sources()[0])] == ["4"]
    assert dict(os.environ) == before


def test_sessions_that_are_not_known_to_be_days_are_noted(server, tmp_path):
    dataset = find_dataset("moabb:Shin2017A", tmp_path)
    assert {run.day for run in dataset.outline.runs} == {"1"}
    assert "not known to be days" in dataset.remarks()[0]


@pytest.mark.parametrize("options", [["--profile", "smoke"], ["--profile", "cpu", "--dry-run"]])
def test_smoke_and_a_dry_run_download_nothing(server, cli, monkeypatch, tmp_path, options):
    monkeypatch.setenv("EEGBENCH_OFFLINE", "0")
    finished = cli(*RUN, "--dataset", "moabb:PhysionetMI", "--people", 2, *options)
    assert finished.code == 0
    assert ("Downloads: 2 files" in finished.err) == ("--dry-run" in options)
    assert not server.asked
    assert not (tmp_path / "mne").exists()


def test_without_the_network_only_a_kept_list_of_files_is_answered(server):
    (server.folder / "list.json").write_text('["a.mat"]')
    with with_verified_tls():
        requests.get(f"{server.url}/list.json", timeout=5)
    with without_network():
        assert requests.get(f"{server.url}/list.json", timeout=5).json() == ["a.mat"]
        with pytest.raises(NetworkNeeded):
            requests.get(f"{server.url}/a.mat", timeout=5)
        with pytest.raises(NetworkNeeded), socket.socket() as connection:
            connection.connect(("127.0.0.1", server.port))
    assert server.asked == ["/list.json"]


def test_a_wrong_name_and_a_missing_extra_are_explained(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="Did you mean Lee2019_MI"):
        find_dataset("moabb:Lee2019MI", tmp_path)
    monkeypatch.setitem(sys.modules, "moabb.datasets", None)
    with pytest.raises(InputError, match=r"eegbench\[moabb\]"):
        find_dataset("moabb:Lee2019_MI", tmp_path)
