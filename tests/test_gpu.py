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
from tests.helpers import csv_rows, job_of, small_corpus

pytestmark = pytest.mark.gpu
NETWORKS = [name for name, card in all_cards().items() if issubclass(card, NetworkCard)]
GPU = os.environ.get("TEST_DEVICE", "cuda:0")


@pytest.fixture(autouse=True)
def _has_gpu(monkeypatch):
    if GPU == "cpu":
        monkeypatch.setattr(torch.cuda, "set_sync_debug_mode", lambda mode: None)
    else:
        assert torch.cuda.is_available(), "PyTorch finds no CUDA GPU"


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
    monkeypatch.setattr(batches, "_resident", {})
    job, split = prepared(name)
    train = windows_of(job.signal, split.train, split.train.labels)
    module = make_method(job.settings, context_of(job, split, GPU)).module
    module.prepare(train)
    module.stage = module.to(GPU).stages(train)[0]
    chosen = next(iter(module.stage.sampler or [np.arange(4)]))
    try:
        for mode in ("default", "error"):  # the first step uploads the signal
            torch.cuda.set_sync_debug_mode(mode)
            batch = batches.WindowDataset(train, GPU)[chosen]
            module.loss(batch).backward()
    finally:
        torch.cuda.set_sync_debug_mode("default")
    assert np.array_equal(batch.signal.cpu(), train[chosen].array())


def test_compiling_changes_little():
    outputs = []
    for changes in ({}, {"compile": True}):
        job, split = prepared("etst", dropout=0, **changes)
        probes = windows_of(job.signal, split.test)
        outputs.append(fit(job, split, GPU).scores(probes))
    assert outputs[1] == pytest.approx(outputs[0], abs=0.02)


def test_jobs_share_the_gpus(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("EEGBENCH_CACHE", str(tmp_path / "cache"))
    run = "run ladder --profile cpu --dataset synthetic --method gct-eegnet --set steps=200"
    assert cli(*run.split(), "--device", GPU.partition(":")[0], "--jobs", 3).code == 0
    assert float(csv_rows(cli, protocol="other-run", metric="crr")[0]["value"]) > 3 * 12.5
    assert any(tmp_path.glob("cache/gpu-memory/*.json")) == (GPU != "cpu")
