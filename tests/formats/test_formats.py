"""What earlier versions stored still opens, and says the same. Never write these files again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import eegbench
from eegbench.bench.job import fit
from eegbench.protocols.seen_people import OtherRun
from eegbench.results.cells import read_cells
from tests.helpers import job_of, raws_of, small_corpus


@pytest.fixture(params=["1"])
def kept(request, tmp_path):
    return shutil.copytree(Path(__file__).with_name(request.param), tmp_path / "kept")


@pytest.fixture
def expected(kept):
    return json.loads((kept / "expected.json").read_text())


def test_the_store(kept, expected, cli):
    found = {cell.place.method: cell.values for cell in read_cells(kept / "store")}
    assert found == {name: pytest.approx(own) for name, own in expected["cells"].items()}
    assert cli("merge", kept / "store", "runs").code == cli("report", "runs").code == 0


def test_the_benchmark_file(kept, cli):
    assert cli("run", kept / "benchmark.yaml", "--dry-run").out.count("other-run") == 2


def test_the_weights(kept, expected):
    for name, scores in expected["scores"].items():
        model = eegbench.load_model(kept / "store" / "weights" / name)
        assert model.scores(kept / "probe_raw.fif")[:, 0] == pytest.approx(scores, abs=1e-3)


def test_the_checkpoint(kept, capsys):
    settings = {"kernels": 2, "features": 2, "batch_size": 64, "steps": 9}
    job, split = job_of(small_corpus(), "gct-eegnet", OtherRun(), **settings)
    resumed = fit(job, split, "cpu", kept / "checkpoint.pt")
    assert "Going on from step 4" in capsys.readouterr().err
    for name, unbroken in fit(job, split, "cpu").fitted.items():
        np.testing.assert_allclose(resumed.fitted[name], unbroken, atol=5e-3)


def test_the_gallery(kept, expected):
    gallery = eegbench.Gallery(kept / "gallery.npz")
    found = gallery.identify(kept / "probe_raw.fif")
    assert found.distances == pytest.approx(expected["distances"], rel=1e-2)
    assert found.threshold == pytest.approx(expected["threshold"])
    gallery.enrol("new", next(raws_of(small_corpus()))[1])
    assert len(gallery.people()) == 4
