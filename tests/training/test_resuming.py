"""A training that is stopped goes on from its checkpoint, and ends as an unbroken one does."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from eegbench.protocols.ladder import OtherRun
from eegbench.scoring.job import fit
from eegbench.scoring.scores import Scoring
from eegbench.training.checkpoints import ExactCheckpoint
from tests.helpers import job_of, small_corpus
from tests.methods.planted import sweep

COMMON = {"batch_size": 64, "steps": None, "epochs": 5, "schedule": "cosine"}
CASES = {
    "early stopping": ("gct-eegnet", {"epochs": 30, "patience": 2, "learning_rate": 0.2}, 2),
    "rare validation": ("gct-eegnet", {"epochs": 9, "steps": 34, "patience": None}, 3),
    "first stage": ("clt", {"classifier_epochs": 4, "epochs": 2, "steps": 40}, 1),
    "second stage": ("clt", {"classifier_epochs": 4, "epochs": 1, "steps": 4}, 2),
    "sampled latents": ("gc-vase", {"epochs": 3}, 2),
}


class Killed(BaseException):
    pass


@pytest.fixture(autouse=True)
def _every_epoch(monkeypatch):
    monkeypatch.setenv("EEGBENCH_CHECKPOINT_SECONDS", "0")


def stopped_fit(job, split, path, n_checkpoints):
    write, written = ExactCheckpoint._write, []

    def write_then_die(resumer, trainer):
        write(resumer, trainer)
        written.append(1)
        if len(written) == n_checkpoints:
            raise Killed

    with pytest.MonkeyPatch.context() as patch, pytest.raises(Killed):
        patch.setattr(ExactCheckpoint, "_write", write_then_die)
        fit(job, split, "cpu", path)


@pytest.mark.parametrize("case", sweep(CASES, quick=["second stage"]))
def test_it_ends_with_the_same_weights_curves_and_epochs(case, tmp_path, capsys):
    name, changes, n_checkpoints = CASES[case]
    job, split = job_of(small_corpus(), name, OtherRun(), **COMMON | changes)
    job.evaluations[""] = replace(job.evaluations[""], scoring=Scoring(epoch_rule="late-mean"))
    unbroken = fit(job, split, "cpu")
    stopped_fit(job, split, tmp_path / "job.pt", n_checkpoints)
    resumed = fit(job, split, "cpu", tmp_path / "job.pt")
    assert "Going on from step" in capsys.readouterr().err
    assert resumed.history == unbroken.history
    np.testing.assert_equal(resumed.fitted, unbroken.fitted)
    np.testing.assert_equal(resumed.epochs, unbroken.epochs)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a checkpoint was unpickled",)


@pytest.mark.parametrize("content", [{"format": 1, "weights": Trap()}, {"format": 99}, None])
def test_an_unusable_checkpoint_is_passed_over(content, tmp_path, capsys):
    job, split = job_of(small_corpus(), "gct-eegnet", OtherRun())
    torch.save(content, tmp_path / "job.pt")
    found = fit(job, split, "cpu", tmp_path / "job.pt")
    assert "starts again" in capsys.readouterr().err
    np.testing.assert_equal(found.fitted, fit(job, split, "cpu").fitted)
