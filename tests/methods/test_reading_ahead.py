"""A signal that fits no GPU is gathered on another thread, which changes nothing else."""

import threading
from dataclasses import replace

import numpy as np
import pytest
import torch
from lightning import Trainer

from eegbench.datamodules import EegDataModule, batches
from eegbench.datamodules.samplers import Batches
from eegbench.datamodules.windows import Windows
from eegbench.methods import Etst
from eegbench.protocols.ladder import OtherRun
from eegbench.scoring.job import fit
from tests.helpers import job_of, small_corpus
from tests.methods.test_resuming import stopped_fit

SIGNAL = np.random.default_rng(0).normal(size=(200, 3)).astype(np.float32)
WINDOWS = Windows(SIGNAL, 4 * np.arange(47), 16, np.arange(47) % 2, np.arange(47) % 3)


@pytest.fixture
def stream(monkeypatch):
    """Call it to treat the CPU as such a GPU. It gives the threads that have gathered."""
    threads, filled = set(), batches._filled

    def watched(*arguments):
        threads.add(threading.current_thread())
        return filled(*arguments)

    def start():
        monkeypatch.setattr(batches, "is_streamed", lambda *_: True)
        monkeypatch.setattr(batches, "_filled", watched)
        return threads

    return start


class GlobalSampler:
    def __iter__(self):
        return (torch.randint(47, [4]).numpy() for _ in range(5))


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("sampler", [Batches(47, 4, 0), [np.array([46, 0])], [], GlobalSampler()])
def test_batches_and_random_numbers_are_those_of_the_plain_loader(sampler, order, stream):
    def one_pass():
        torch.manual_seed(0)
        windows = replace(WINDOWS, signal=np.asarray(SIGNAL, order=order))
        loader = batches.make_loader(windows, sampler, "cpu")
        return [(batch, torch.rand(1)) for batch in loader], torch.rand(1)

    plain = one_pass()
    stream()
    torch.testing.assert_close(one_pass(), plain, rtol=0, atol=0, check_stride=True)


def test_a_window_past_the_end_fails_on_the_training_thread(stream):
    stream()
    with pytest.raises(IndexError):
        list(batches.make_loader(replace(WINDOWS, n_times=17), [np.array([46])], "cpu"))


def test_the_thread_ends_with_a_pass_that_is_cut_short(stream):
    threads = stream()
    next(iter(batches.make_loader(WINDOWS, Batches(47, 4, 0), "cpu")))
    (thread,) = threads
    thread.join(10)
    assert not thread.is_alive()


@pytest.mark.slow
def test_a_fit_in_stages_that_is_resumed_ends_as_the_plain_one(stream, tmp_path, monkeypatch):
    monkeypatch.setenv("EEGBENCH_CHECKPOINT_SECONDS", "0")
    changes = {"batch_size": 64, "classifier_epochs": 3, "epochs": 1, "steps": 3}
    job, split = job_of(small_corpus(), "clt", OtherRun(), **changes)
    plain, threads = fit(job, split, "cpu"), stream()
    stopped_fit(job, split, tmp_path / "job.pt", 1)
    resumed = fit(job, split, "cpu", tmp_path / "job.pt")
    assert threads - {threading.current_thread()}
    assert resumed.history == plain.history
    np.testing.assert_equal(resumed.fitted, plain.fitted)


def test_a_users_trainer_gives_the_same_weights(stream):
    def weights():
        torch.manual_seed(0)
        model = Etst(n_chans=3, n_times=16, n_outputs=2, sfreq=160)
        options = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
        trainer = Trainer(accelerator="cpu", max_epochs=2, limit_train_batches=2, **options)
        trainer.fit(model, datamodule=EegDataModule(WINDOWS, WINDOWS[:8], batch_size=4))
        return model.state_dict()

    plain, threads = weights(), stream()
    torch.testing.assert_close(weights(), plain, rtol=0, atol=0)
    assert threads and threading.current_thread() not in threads
