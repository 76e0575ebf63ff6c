"""Placement without a GPU. A meta tensor has no values, so a step that asks for one fails, and
so does one that mixes it with a tensor on the CPU."""

import gc

import numpy as np
import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from eegbench.datamodules import batches
from eegbench.datamodules.batches import WindowDataset
from eegbench.datamodules.windows import Windows, windows_of
from eegbench.methods.base import Context
from eegbench.methods.card import NetworkCard
from eegbench.methods.mcl_swt.network import WindowAttention
from eegbench.methods.registry import all_cards, make_method
from eegbench.protocols.ladder import OtherRun
from eegbench.scoring.job import fit
from tests.helpers import job_of, small_corpus
from tests.methods.planted import sweep

NETWORKS = [name for name, card in all_cards().items() if issubclass(card, NetworkCard)]


class HostTensors(TorchDispatchMode):
    """Notes the operations that mix devices. On a GPU they would fail, or wait for a copy."""

    def __init__(self):
        super().__init__()
        self.found = set()

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        output = function(*args, **kwargs or {})
        tensors = [x for x in tree_leaves([args, output]) if isinstance(x, torch.Tensor) and x.ndim]
        if len({tensor.device for tensor in tensors}) > 1:
            self.found.add(str(function))
        return output


@pytest.mark.parametrize("name", sweep(NETWORKS, quick=["etst", "gct-eegnet", "swt"]))
def test_a_step_stays_on_the_device_and_asks_for_no_value(name):
    job, split = job_of(small_corpus(2), name, OtherRun(window=3))
    train = windows_of(job.signal, split.train, split.train.labels)
    context = Context(job.corpus.channels, job.signal.sfreq, train.n_times, 2)
    module = make_method(job.settings, context).module
    module.prepare(train)
    module.stage = module.stages(train)[0]
    batch = WindowDataset(train, "meta")[next(iter(module.stage.sampler or [np.arange(4)]))]
    module.to("meta")
    autocast = torch.autocast
    with pytest.MonkeyPatch.context() as patch, HostTensors() as mixing:
        patch.setattr(torch, "autocast", lambda _, **options: autocast("cpu", **options))
        module.loss(batch).backward()
        assert module.eval().embed(batch.signal).is_meta
    assert not mixing.found


def some_windows():
    signal = np.random.default_rng(0).normal(size=(50, 3)).astype(np.float32)
    return Windows(signal, np.array([7, 0, 40, 7]), 10, np.arange(4), np.zeros(4, int))


def test_a_resident_signal_gives_the_same_batches_and_goes_with_its_array(monkeypatch):
    streamed = WindowDataset(some_windows())[np.array([2, 0])]
    monkeypatch.setattr(batches, "room_on", lambda device: 600)
    monkeypatch.setattr(batches, "BYTES_AT_ONCE", 100)
    monkeypatch.setattr(batches, "_resident", {})
    monkeypatch.setattr(Windows, "array", None)
    dataset = WindowDataset(some_windows())
    torch.testing.assert_close(dataset[np.array([2, 0])], streamed, rtol=0, atol=0)
    assert len(batches._resident) == 1
    del dataset
    gc.collect()
    assert not batches._resident


def test_the_gpus_window_attention_is_the_cpus():
    layer, windows = WindowAttention(40, 8, 4).double(), torch.randn(2, 3, 8, 40).double()
    outputs = layer.fused(windows), layer.elementwise(windows)
    torch.testing.assert_close(*outputs)
    slopes = [torch.autograd.grad(y.sin().sum(), list(layer.parameters())) for y in outputs]
    torch.testing.assert_close(*slopes)


@pytest.mark.slow
def test_a_compiled_training_gives_the_same_network():
    fitted, graphs = [], []

    def backend(graph, inputs):
        graphs.append(graph)
        return graph

    for changes in ({}, {"compile": True}):
        job, split = job_of(small_corpus(), "cnn", OtherRun(), depth=0, **changes)
        with torch.compiler.set_stance(force_backend=backend):
            fitted.append(fit(job, split, "cpu").fitted)
    assert graphs
    for name, plain in fitted[0].items():
        np.testing.assert_allclose(fitted[1][name], plain, atol=1e-5)
