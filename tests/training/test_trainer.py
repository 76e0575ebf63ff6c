import numpy as np
import pytest
import torch
from torch.nn import functional

from eegbench.datamodules.windows import windows_of
from eegbench.protocols.ladder import OtherRun
from eegbench.scoring.job import fit
from tests.helpers import job_of, small_corpus


def fitted(protocol=None, **changes):
    job, split = job_of(
        small_corpus(), "gct-eegnet", protocol or OtherRun(), batch_size=16, **changes
    )
    return fit(job, split, "cpu"), windows_of(job.signal, split.validation, split.train.labels)


@pytest.mark.slow
def test_early_stopping_goes_back_to_the_best_epoch():
    method, validation = fitted(steps=None, epochs=60, patience=2, learning_rate=0.1)
    losses = [epoch["validation_loss"] for epoch in method.history]
    assert np.argmin(losses) == len(losses) - 3 < 57
    logits, labels = torch.tensor(method.scores(validation)), torch.tensor(validation.labels)
    assert functional.cross_entropy(logits, labels) == pytest.approx(min(losses), abs=1e-4)


def test_early_stopping_also_judges_an_epoch_that_the_steps_cut_short():
    method, _ = fitted(steps=20, epochs=9, patience=2)
    assert [(point["step"], "validation_loss" in point) for point in method.history] == [
        (17, True),
        (20, True),
    ]


@pytest.mark.parametrize(("steps", "epochs", "expected"), [(20, 9, 20), (99, 2, 34), (0, 9, 0)])
def test_steps_and_epochs_are_both_limits(steps, epochs, expected):
    method, _ = fitted(steps=steps, epochs=epochs)
    assert max([0, *(epoch["step"] for epoch in method.history)]) == expected


def test_training_needs_no_validation_windows():
    method, validation = fitted(OtherRun(validation_share=0))
    assert (len(validation), method.history[-1]["step"]) == (0, 3)


def test_a_diverging_loss_says_what_to_try():
    with pytest.raises(FloatingPointError, match="lower learning_rate"):
        fitted(learning_rate=1e30)


def test_scores_are_float32_after_training_in_mixed_precision():
    method, validation = fitted(mixed_precision=True)
    assert method.scores(validation).dtype == np.float32
