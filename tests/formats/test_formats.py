"""What earlier versions stored still opens, and says the same. Never write these files again."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import eegbench
from eegbench.bench.executors.slurm import tasks_of_jobs
from eegbench.datasets.public.eegmmidb import checksums
from eegbench.protocols.ladder import OtherRun
from eegbench.results.cells import read_cells
from eegbench.results.file_lists import read_file_list
from eegbench.results.store import Store
from eegbench.scoring.job import fit
from tests.helpers import job_of, raws_of, small_corpus

# A version's folder holds only the formats that changed with it.
in_both_versions = pytest.mark.parametrize("version", ["1", "2"])


@pytest.fixture
def version():
    return "1"


@pytest.fixture
def kept(version, tmp_path):
    return shutil.copytree(Path(__file__).with_name(version), tmp_path / "kept")


@pytest.fixture
def expected(kept):
    return json.loads((kept / "expected.json").read_text())


@pytest.mark.parametrize("version", ["1", "2", "5"])
def test_the_store(kept, expected, cli):
    found = {cell.place.method: cell.values for cell in read_cells(kept / "store")}
    assert found == {name: pytest.approx(values) for name, values in expected["cells"].items()}
    assert cli("merge", kept / "store", "runs").code == cli("report", "runs").code == 0


@in_both_versions
def test_old_results_are_shown_as_stale(kept):
    assert {cell.state for cell in read_cells(kept / "store")} == {"stale"}


@pytest.mark.parametrize("has_new_names", [False, True])
def test_old_open_set_counts_are_read_as_fnir_and_fpir(kept, has_new_names):
    path = min((kept / "store" / "evaluations").iterdir())
    fields, store = json.loads(path.read_text()), Store(kept / "store")
    n_probes = store.summary(path.stem).tally.trials("fnir").astype(int)
    missed, let_in = np.arange(len(n_probes)), [2] * len(n_probes)
    expected = {"fnir": missed.tolist(), "fpir": let_in}
    old = {"open_set_crr": (n_probes - missed).tolist(), "false_alarm_rate": let_in}
    fields["tally"]["outcomes"] = old | expected if has_new_names else old
    path.write_text(json.dumps(fields))
    assert store.summary(path.stem).tally.outcomes == expected
    assert any({"fnir", "fpir"} <= cell.values.keys() for cell in read_cells(kept / "store"))


@pytest.mark.parametrize("version", ["3"])
def test_the_list_of_a_cells_files(kept, cli):
    """Of four of PhysioNet's files, so it must have the checksums that PhysioNet publishes."""
    assert cli("merge", kept / "store", "runs").code == 0
    (cell,) = read_cells(Path("runs"))
    names = [f"S00{person}/S00{person}R0{run}.edf" for person in "12" for run in "37"]
    assert read_file_list(Path("runs"), cell.recordings).datasets == {
        "eegmmidb": {name: {name[5:]: checksums()[name]} for name in names}
    }


def test_the_benchmark_file(kept, cli):
    assert cli("run", kept / "benchmark.yaml", "--dry-run").out.count("other-run") == 2


def test_the_weights(kept, expected):
    for name, scores in expected["scores"].items():
        model = eegbench.load_model(kept / "store" / "weights" / name)
        assert model.scores(kept / "probe_raw.fif")[:, 0] == pytest.approx(scores, abs=1e-3)


@pytest.mark.parametrize("version", ["5"])
def test_aligned_weights_and_a_trainers_checkpoint_predict_the_same(kept, expected):
    probes = kept / "cued_raw.fif", Path(__file__).with_name("1") / "probe_raw.fif"
    for (name, columns), probe in zip(expected["predictions"].items(), probes, strict=True):
        found = eegbench.load_model(kept / name).predict(probe)
        np.testing.assert_allclose(found[list(columns)].T, list(columns.values()), atol=1e-3)


def test_the_embeddings_have_the_names_types_and_values_of_todays(kept, cli):
    options = ["--profile", "cpu", "--people", 2, "--method", "band-power", "--keep-embeddings"]
    options += ["--set", "remove_mains=false"]  # as the release had it under a benchmark file
    assert cli("run", kept / "benchmark.yaml", *options).code == 0
    (old_path,), (new_path,) = (kept / "embeddings").iterdir(), Path("runs/embeddings").iterdir()
    with np.load(old_path) as old, np.load(new_path) as new:
        assert old["format"] == 1
        for name in set(old) - {"format"}:
            if old[name].dtype.kind == "f":
                np.testing.assert_allclose(new[name], old[name], atol=1e-3, strict=True)
            else:
                np.testing.assert_array_equal(new[name], old[name], strict=True)


@in_both_versions
def test_slurms_records(kept, cli, tmp_path, monkeypatch):
    """Of the arrays 99 and 100, with two tasks each. Task 7_0 is another store's."""
    shutil.move(kept / "slurm", kept / "store")
    squeue = tmp_path / "squeue"
    squeue.write_text("#!/bin/sh\nprintf '7_0 RUNNING\\n99_1 RUNNING\\n100_0 PENDING\\n'")
    squeue.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    assert "Slurm tasks: 1 pending, 1 running; 4 submitted." in cli("status", kept / "store").out
    assert tasks_of_jobs(kept / "store" / "slurm", {"100_1": "running"}) == {
        "29776cfd31c0c6860623bd4c": "100_1"
    }


@in_both_versions
def test_the_checkpoint(kept, capsys):
    settings = {"kernels": 2, "features": 2, "batch_size": 64, "steps": 9}
    settings |= {"lowpass": None, "remove_mains": False}  # the signal that it was trained on
    job, split = job_of(small_corpus(), "gct-eegnet", OtherRun(), **settings)
    resumed = fit(job, split, "cpu", kept / "checkpoint.pt")
    assert "Going on from step 4" in capsys.readouterr().err
    for name, unbroken in fit(job, split, "cpu").fitted.items():
        np.testing.assert_allclose(resumed.fitted[name], unbroken, atol=5e-3)


@pytest.mark.parametrize("version", ["1", "3"])
def test_an_old_gallery_decides_once_it_has_a_cohort(kept, expected, version):
    gallery = eegbench.Gallery(kept / "gallery.npz")
    probe = Path(__file__).with_name("1") / "probe_raw.fif"
    found = gallery.identify(probe)
    assert list(found.distances) == list(expected["distances"])
    if version == "3":  # the other has plain features, whose distance was not a cosine
        assert found.distances == pytest.approx(expected["distances"], rel=1e-2)
    assert not (found.is_decided or found.accepted)
    raws = [raw for facts, raw in raws_of(small_corpus(12, 12.0)) if facts.state == "EO"]
    gallery.enrol("new", raws[8], cohort=raws[10::2])
    claims = [gallery.verify("new", given, false_acceptance=5) for given in (raws[9], probe)]
    assert [(claim.is_decided, claim.accepted) for claim in claims] == [(True, True), (True, False)]
    assert len(gallery.people()) == 4


@pytest.mark.parametrize("version", ["4"])
def test_the_gallery_with_a_cohort(kept, expected):
    probe = Path(__file__).with_name("1") / "probe_raw.fif"
    found = eegbench.Gallery(kept / "gallery.npz").verify("P1", probe)
    assert found.distances == pytest.approx(expected["distances"], rel=1e-2)
    assert found.threshold == pytest.approx(expected["threshold"], rel=1e-2)
