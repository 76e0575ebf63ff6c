"""MOABB's real loaders, on generated files. Its addresses are turned to a server of the test's."""

import os
import shutil
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.io import savemat

import eegbench
from eegbench.datasets import moabb
from eegbench.datasets.corpus import open_corpus
from eegbench.datasets.public import eegmmidb
from eegbench.datasets.registry import all_readers, find_dataset
from eegbench.errors import InputError
from eegbench.io.files import file_hash
from tests.mirror import Mirror, self_signed
from tests.own_data.recordings import CHANNELS, make_raw, noise, save

PHYSIONET = "files/eegmmidb/1.0.0"
pytestmark = pytest.mark.filterwarnings("ignore:Montage name")
RUN = ["run", "ladder", "--method", "band-power", "--protocol", "other-run", "--device", "cpu"]


@pytest.fixture
def server(tmp_path, monkeypatch):
    """It serves Lee2019 and PhysioNet. The export script is started through one that says so."""
    with Mirror(tmp_path / "served") as served:
        (wrapper := tmp_path / "export.py").write_text(
            "import os, runpy; from moabb.datasets import Lee2019; "
            "Lee2019.Lee2019_URL = os.environ['LEE']; "
            f"runpy.run_path({str(moabb.EXPORT_SCRIPT)!r}, run_name='__main__')"
        )
        monkeypatch.setattr(moabb, "EXPORT_SCRIPT", wrapper)
        monkeypatch.setenv("LEE", f"{served.url}/lee/")
        monkeypatch.setattr(eegmmidb.Eegmmidb, "url", f"{served.url}/{PHYSIONET}")
        monkeypatch.setenv("MOABB_DOWNLOAD_PROVIDER", "upstream")
        monkeypatch.setenv("MNE_DATA", str(tmp_path / "mne"))
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        yield served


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


def test_a_part_of_physionet_is_read_offline_in_time_order_without_its_padding(
    server, tmp_path, capsys
):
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
    assert capsys.readouterr().out == ""
    assert dataset.readers().keys() <= all_readers().keys()
    with pytest.raises(InputError, match="EEGBENCH_OFFLINE"):
        dataset.fetch(dataset.downloads(["2"])[0])
    assert not server.asked


def test_physionet_has_the_signal_and_the_trials_that_moabb_gives(server, tmp_path, monkeypatch):
    from moabb.datasets import PhysionetMI, physionet_mi

    for run in (4, 6):
        write_physionet(tmp_path / "mne/MNE-eegbci-data", 2, run)
    monkeypatch.setattr(physionet_mi, "BASE_URL", f"{server.url}/{PHYSIONET}/")
    theirs = PhysionetMI(subjects=[2])
    theirs.hand_runs, theirs.feet_runs = [4], [6]
    dataset = find_dataset("moabb:PhysionetMI", tmp_path)
    expected = moabb.from_moabb(theirs, None, is_offline=False)
    for ours, source in zip(dataset.read(*dataset.sources()), expected.sources(), strict=True):
        (recording,) = expected.read(source)
        assert ours.info.events == recording.info.events != ()
        np.testing.assert_array_equal(ours.signal, recording.signal)


def test_only_the_imagined_runs_of_physionet_are_fetched(server, tmp_path, monkeypatch):
    for run in (4, 6, 8, 10, 12, 14):
        write_physionet(server.folder, 2, run)
        place = f"S002/S002R{run:02d}.edf"
        monkeypatch.setitem(
            eegmmidb.checksums(), place, file_hash(server.folder / PHYSIONET / place)
        )
    monkeypatch.setenv("EEGBENCH_OFFLINE", "0")
    dataset = find_dataset("moabb:PhysionetMI", tmp_path)
    for wanted in dataset.downloads(["2"]):
        dataset.fetch(wanted)
    assert len(server.asked) == len(dataset.sources()[0].files) == 6
    assert not dataset.downloads(["2"])


@pytest.mark.parametrize("where", ["here", pytest.param("own process", marks=pytest.mark.slow)])
def test_lee2019_is_fetched_once_with_both_days_both_phases_and_rest(
    server, tmp_path, monkeypatch, where
):
    from moabb.datasets import Lee2019

    from eegbench.datasets.download.moabb_export import export

    def run_here(command, **_):
        export(*command[3:])
        return subprocess.CompletedProcess(command, 0)

    if where == "here":
        monkeypatch.setattr(Lee2019, "Lee2019_URL", os.environ["LEE"])
        monkeypatch.setattr(moabb, "subprocess", SimpleNamespace(run=run_here, PIPE=None))
    for person, day in [(1, 1), (1, 2), (2, 1), (2, 2)]:
        write_lee(server.folder, person, day)
    monkeypatch.setenv("EEGBENCH_OFFLINE", "0")
    dataset, environment = find_dataset("moabb:Lee2019_MI", tmp_path), dict(os.environ)
    (wanted,) = dataset.downloads(dataset.people_to_fetch(1))
    for _ in range(2):
        dataset.fetch(wanted)
    assert not list((tmp_path / "mne").rglob("s2"))
    shutil.rmtree(tmp_path / "mne")  # MOABB's loader would now download again
    corpus = open_corpus(dataset)
    assert (len(server.asked), dataset.downloads(["1"]), dict(os.environ)) == (2, [], environment)
    states = ["rest", "imagery", "rest"] * 2
    assert [(i.day, i.state) for i in corpus.recordings] == [(d, s) for d in "12" for s in states]
    assert corpus.recordings[0].rest_states == ("rest",)
    assert corpus.recordings[1].events == ((1, 5, "left_hand"), (5, 9, "right_hand"))
    assert corpus.recordings[4].events == ()
    np.testing.assert_allclose(dict(corpus.signals([7]))[7], noise(20, seconds=10), rtol=1e-6)

    monkeypatch.setattr(moabb, "ON_SEPARATE_DAYS", frozenset())
    undated = find_dataset("moabb:Lee2019_MI", tmp_path)
    assert {found.info.day for found in undated.read(undated.sources()[0])} == {"1"}


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
def test_moabb_is_made_to_verify_tls_and_its_failure_is_explained(server, tmp_path, monkeypatch):
    context, certificate = self_signed(tmp_path)
    monkeypatch.setenv("EEGBENCH_OFFLINE", "0")
    dataset = find_dataset("moabb:Lee2019_MI", tmp_path)
    with Mirror(server.folder, tls=context) as secure:
        monkeypatch.setenv("LEE", f"{secure.url}/lee/")
        with pytest.raises(InputError, match="CERTIFICATE_VERIFY_FAILED"):
            dataset.fetch(*dataset.downloads(["3"]))
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificate))
        with pytest.raises(InputError, match=r"could not fetch or read moabb:Lee2019_MI/3.*404"):
            dataset.fetch(*dataset.downloads(["3"]))
    assert not dataset.sources()


@pytest.mark.parametrize(("offline", "has_mirror"), [("1", False), ("0", True)])
def test_moabb_is_not_started_offline_or_with_a_mirror(
    server, cli, monkeypatch, offline, has_mirror
):
    monkeypatch.setenv("EEGBENCH_OFFLINE", offline)
    monkeypatch.setenv("EEGBENCH_MIRROR", server.url if has_mirror else "")
    finished = cli("download", "moabb:Lee2019_MI", "--people", 1)
    assert (finished.code, server.asked) == (2, [])
    assert "Run `eegbench download moabb:Lee2019_MI`" in finished.err


def test_an_object_is_refused_offline(server, tmp_path, monkeypatch):
    from moabb.datasets import Lee2019, Lee2019_MI

    monkeypatch.setattr(Lee2019, "Lee2019_URL", os.environ["LEE"])
    with pytest.raises(InputError, match=r"offline.*eegbench download moabb:Lee2019_MI"):
        eegbench.evaluate("band-power", Lee2019_MI(), "other-day", out=tmp_path / "runs")
    assert not server.asked


def test_sessions_that_are_not_known_to_be_days_are_noted(server, tmp_path):
    dataset = find_dataset("moabb:Shin2017A", tmp_path)
    assert {run.day for run in dataset.outline.runs} == {"1"}
    assert "not known to be days" in dataset.remarks()[0]


@pytest.mark.parametrize("options", [["--profile", "smoke"], ["--profile", "cpu", "--dry-run"]])
def test_smoke_and_a_dry_run_download_nothing(server, cli, monkeypatch, tmp_path, options):
    monkeypatch.setenv("EEGBENCH_OFFLINE", "0")
    finished = cli(*RUN, "--dataset", "moabb:PhysionetMI", "--people", 2, *options)
    assert finished.code == 0
    assert ("Downloads: 12 files" in finished.err) == ("--dry-run" in options)
    assert not server.asked
    assert not (tmp_path / "mne").exists()


def test_a_wrong_name_and_a_missing_extra_are_explained(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="Did you mean Lee2019_MI"):
        find_dataset("moabb:Lee2019MI", tmp_path)
    monkeypatch.setattr(moabb, "metadata", SimpleNamespace(version=lambda _: "1.5.0"))
    with pytest.raises(InputError, match=r"MOABB 1\.5\.0 is too old"):
        find_dataset("moabb:Lee2019_MI", tmp_path)
    monkeypatch.setitem(sys.modules, "moabb.datasets.utils", None)
    with pytest.raises(InputError, match=r"eegbench\[moabb\]"):
        find_dataset("moabb:Lee2019_MI", tmp_path)
