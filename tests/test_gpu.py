"""The checks that need a CUDA GPU. `make test-gpu` runs them.

Without one, `TEST_DEVICE=cpu` runs their code, which shows only that it has not gone stale.
"""

import os
from dataclasses import replace

import numpy as np
import pytest
import torch

from eegbench.datamodules import batches
from eegbench.datamodules.windows import windows_of
from eegbench.methods.card import NetworkCard
from eegbench.methods.registry import all_cards, make_method
from eegbench.protocols.ladder import OtherRun
from eegbench.scoring.job import context_of, fit
from eegbench.training import gpu_steps
from tests.helpers import csv_rows, job_of, small_corpus
from tests.methods.test_lightning import data_for, small, trainer
from tests.training.two_devices import PAPERS

pytestmark = pytest.mark.gpu
NETWORKS = [name for name, card in all_cards().items() if issubclass(card, NetworkCard)]
GPU = os.environ.get("TEST_DEVICE", "cuda:0")


@pytest.fixture(autouse=True)
def _has_gpu(monkeypatch):
    if GPU == "cpu":
        monkeypatch.setattr(torch.cuda, "set_sync_debug_mode", lambda mode: None)
    else:
        assert torch.cuda.is_available(), "PyTorch finds no CUDA GPU"


def require_used(method, *ways):
    expected = [way for way in ways if GPU != "cpu" or "CUDA" not in way]
    assert method.facts().get("sped_up_by", []) == expected


def require_same_training(method, plain, share):
    """The weights differ by at most this `share` of how far the training has moved them."""
    untrained = make_method(plain.settings, plain.context)
    first, second, start = (
        torch.nn.utils.parameters_to_vector(one.module.parameters()).cpu()
        for one in (method, plain, untrained)
    )
    assert (first - second).norm() < share * (second - start).norm()


def prepared(name, **changes):
    return job_of(small_corpus(2), name, OtherRun(window=3), **changes)


@pytest.mark.parametrize("name", NETWORKS)
def test_it_trains_in_mixed_precision_and_scores_as_the_cpu_does(name):
    job, split = prepared(name, mixed_precision=True)
    on_gpu = fit(job, split, GPU)
    on_cpu = make_method(job.settings, replace(on_gpu.context, device="cpu"))
    on_cpu.fitted = on_gpu.fitted
    probes = windows_of(job.signal, split.test)
    assert on_gpu.embed(probes).dtype == np.float32
    assert on_gpu.embed(probes) == pytest.approx(on_cpu.embed(probes), rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("is_resident", [True, False])
@pytest.mark.parametrize("name", NETWORKS)
def test_a_step_never_waits_for_the_gpu(name, is_resident, monkeypatch):
    monkeypatch.setattr(batches, "room_on", lambda device: 1e9 * is_resident)
    job, split = prepared(name)
    train = windows_of(job.signal, split.train, split.train.labels)
    module = make_method(job.settings, context_of(job, split, GPU)).module
    module.prepare(train)
    module.stage = module.to(GPU).stages(train)[0]
    chosen = next(iter(module.stage.sampler or [np.arange(4)]))
    dataset = batches.WindowDataset(train, GPU)
    try:
        for mode in ("default", "error"):  # the first step uploads the signal
            torch.cuda.set_sync_debug_mode(mode)
            batch = dataset[chosen]
            module.loss(batch).backward()
    finally:
        torch.cuda.set_sync_debug_mode("default")
    assert np.array_equal(batch.signal.cpu(), train[chosen].array())


@pytest.mark.parametrize("name", NETWORKS)
def test_a_graph_gives_the_plain_training(name):
    plain, replayed = (
        fit(*prepared(name, mixed_precision=True, steps=8, cuda_graphs=asked), GPU)
        for asked in (False, None)
    )
    require_used(replayed, "a CUDA graph")
    require_same_training(replayed, plain, 0.1)  # some gradients are summed in no fixed order


def test_a_users_trainer_replays_and_keeps_its_windows_on_the_gpu():
    data = data_for("etst")
    users_trainer = trainer(accelerator=GPU.partition(":")[0], devices=1, max_steps=8)
    users_trainer.fit(small("etst", data), datamodule=data)
    assert str(users_trainer.train_dataloader.dataset.device) == GPU
    (steps,) = (c for c in users_trainer.callbacks if isinstance(c, gpu_steps.GpuSteps))
    assert steps.used == (set() if GPU == "cpu" else {"a CUDA graph"})


@pytest.mark.skipif(GPU == "cpu", reason="only a GPU captures")
def test_training_goes_on_after_a_spoilt_capture(monkeypatch):
    capture, changes = gpu_steps.capture, {"steps": 8, "dropout": 0.5}
    plain = fit(*prepared("gct-eegnet", cuda_graphs=False, **changes), GPU)
    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="without a CUDA graph"):
        patch.setattr(gpu_steps, "capture", lambda step: capture(lambda: step()[0].item()))
        spoilt = fit(*prepared("gct-eegnet", **changes), GPU)
    later = fit(*prepared("gct-eegnet", **changes), GPU)
    require_same_training(spoilt, plain, 0.01)
    require_same_training(later, plain, 0.01)


@pytest.mark.parametrize("name", PAPERS)
def test_compiling_changes_little(name):
    changes = {"steps": 8} if name == "gc-vase" else {"steps": 8, "dropout": 0}
    with torch._inductor.config.patch(fallback_random=True):  # for GC-VASE's latents
        plain, compiled = (fit(*prepared(name, compile=on, **changes), GPU) for on in (False, True))
    require_used(compiled, "a CUDA graph", "torch.compile")
    require_same_training(compiled, plain, 0.2)


def test_jobs_share_the_gpus(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("EEGBENCH_CACHE", str(tmp_path / "cache"))
    run = "run ladder --profile cpu --dataset synthetic --method gct-eegnet --set steps=200"
    assert cli(*run.split(), "--device", GPU.partition(":")[0], "--jobs", 3).code == 0
    assert float(csv_rows(cli, protocol="other-run", metric="crr")[0]["value"]) > 3 * 12.5
    assert any(tmp_path.glob("cache/gpu-memory/*.json")) == (GPU != "cpu")
