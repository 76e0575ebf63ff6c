"""From the publisher's server to a score."""

import csv
import io

import numpy as np
import pytest

from eegbench.datasets.corpus import open_corpus
from eegbench.datasets.registry import DATASETS, find_dataset
from eegbench.datasets.synthetic import stand_in
from eegbench.formats.channels import EYE_CHANNELS
from eegbench.preprocessing.cache import Signal
from tests.public.reading import place

ANY = {"random-windows", "unseen-people"}
RUNGS = {
    "eegmmidb": {*ANY, "later-time", "other-run", "other-state"},
    "eegmmidb-16": {*ANY, "later-time", "other-run", "other-state"},
    "ds004902": {*ANY, "later-time", "other-run", "other-state", "other-day"},
    "erp-core": {*ANY, "other-run", "other-state"},  # the copy is too short for a gap
    "sleep-edf-20": {*ANY, "later-time", "other-state", "other-day"},
    "bci-iv-2a": {*ANY, "later-time", "other-run", "other-day"},
    "bci-iv-2b": {*ANY, "later-time", "other-day"},
    "deap": {*ANY, "later-time", "other-run", "other-state"},
    "uci-eeg": {*ANY, "later-time", "other-state"},
    "combined": {*ANY, "later-time", "other-run", "other-state"},
    "eegmat": {*ANY, "later-time", "other-run", "other-state"},
    "guinea-bissau": {*ANY, "later-time"},
    "muse-cueing": {*ANY, "later-time", "other-run"},
    "muse-sequence": {*ANY, "later-time", "other-run"},
}
PARTS = {"combined": ["deap", "eegmmidb", "uci-eeg"], "eegmmidb-16": ["eegmmidb"]}
LADDER = ["ladder", "--profile", "cpu", "--method", "band-power"]


def results(cli):
    return list(csv.DictReader(io.StringIO(cli("results", "runs", "--csv").out)))


def test_no_data_set_is_missing_here():
    assert set(RUNGS) == set(DATASETS) - {"synthetic"}


@pytest.mark.slow
@pytest.mark.parametrize("name", RUNGS)
def test_the_ladder_and_the_data_module_run_from_a_tiny_copy(published, server, data, cli, name):
    from eegbench.datamodules.datamodule import EegDataModule

    for part in PARTS.get(name, [name]):
        folder = published(part)
        if part == "deap":
            place(folder, "*python.zip", data / "deap")
    n_people = 6 if name == "combined" else 4
    channels = ",".join(DATASETS[name].outline.channels[:8])  # all would only be slower
    options = ["--dataset", name, "--people", n_people, "--channels", channels, "--data-dir", data]
    finished = cli("run", *LADDER, *options)
    assert finished.code == 0, finished.err
    assert bool(server.asked) == (name != "deap")
    assert not any(
        str(data) in line for line in finished.err.splitlines() if line.startswith("Note")
    )
    rows = {r["protocol"]: r for r in results(cli) if r["metric"] == "crr" and r["value"]}
    assert set(rows) == RUNGS[name]
    assert int(rows["random-windows"]["n_people"]) == n_people
    assert float(rows["random-windows"]["value"]) > 60
    assert "partial-data" in rows["random-windows"]["flags"]

    module = EegDataModule.open(name, "random-windows", data_dir=data, people=2, batch_size=8)
    batch = next(iter(module.train_dataloader()))
    scalp = set(DATASETS[name].outline.channels) - set(EYE_CHANNELS)
    assert batch.signal.shape[:2] == (8, len(scalp))
    assert 1 < batch.signal.std(dim=-1).median() < 100  # microvolts

    real = open_corpus(find_dataset(name, data), n_people).recordings
    shaped = open_corpus(stand_in(find_dataset(name, data), tiny=True)).recordings
    assert {i.channels for i in shaped} == {i.channels for i in real}
    assert {i.day for i in shaped} == {i.day for i in real}
    assert {i.group for i in shaped} == {i.group for i in real}
    if name != "combined":  # whose stand-in has the runs of eegmmidb
        assert {s for i in shaped for s in i.states} == {s for i in real for s in i.states}
        assert {i.sfreq for i in shaped} == {i.sfreq for i in real}


@pytest.mark.parametrize("name", RUNGS)
def test_a_stand_in_is_small_and_has_two_people_of_each_group(name, data):
    infos = open_corpus(stand_in(find_dataset(name, data), tiny=True)).recordings
    assert sum(info.n_samples * len(info.channels) for info in infos) < 20e6
    _, sizes = np.unique(list({i.person: i.group for i in infos}.values()), return_counts=True)
    assert sizes.min() >= 2


@pytest.mark.slow
def test_a_run_goes_on_without_deap(published, data, cli, monkeypatch):
    place(published("uci-eeg"), "*.zip", data / "uci-eeg")
    for name in set(RUNGS) - {"deap", "combined", "uci-eeg"}:
        monkeypatch.delitem(DATASETS, name)
    finished = cli(
        "run", *LADDER, "--protocol", "later-time", "--channels", "C3,C4", "--data-dir", data
    )
    assert finished.code == 0, finished.err
    assert "not run: deap, combined" in finished.err
    assert {row["dataset"] for row in results(cli) if row["value"]} == {"uci-eeg"}


def test_after_prepare_an_offline_run_reads_no_recording(published, data, cli, monkeypatch):
    published("bci-iv-2b")
    options = [*LADDER, "--dataset", "bci-iv-2b", "--people", 2, "--data-dir", data]
    assert cli("prepare", *options).out.startswith("1 signal ready")
    assert "0 left to preprocess" in cli("prepare", *options).err
    monkeypatch.delattr(Signal, "_write")
    monkeypatch.setattr(DATASETS["bci-iv-2b"], "read", None)
    finished = cli("run", *options, "--offline")
    assert finished.code == 0, finished.err
    assert any(row["value"] for row in results(cli))


def test_prepare_does_not_fall_back_to_synthetic_data(server, data, cli, monkeypatch):
    monkeypatch.setattr("eegbench.bench.executors.devices.count_gpus", lambda: 0)
    finished = cli("prepare", "ladder", "--data-dir", data)
    assert (finished.code, server.asked) == (2, [])
    assert "--profile paper" in finished.err
