"""Placement without a GPU. A meta tensor has no values, so a step that asks for one fails, and
so does one that mixes it with a tensor on the CPU."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from eegbench.datamodules import batches
from eegbench.datamodules.batches import WindowDataset
from eegbench.datamodules.windows import Windows, windows_of
from eegbench.methods.base import Context
from eegbench.methods.card import NetworkCard
from eegbench.methods.mcl_swt.network import _AttentionInPlace, attention_in_columns
from eegbench.methods.registry import all_cards, make_method
from eegbench.protocols.ladder import OtherRun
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


@given(
    st.lists(st.integers(0, 40), min_size=1, max_size=8),
    st.sampled_from([np.float32, np.float16]),
    st.booleans(),
)
def test_a_device_holds_only_its_windows_and_gives_the_hosts_batches(rows, dtype, fits):
    signal = np.random.default_rng(0).normal(size=(50, 3)).astype(dtype)
    places = np.arange(len(rows))
    windows = Windows(signal, np.array(rows), 10, places, places % 2)
    n_covered = len({row + time for row in rows for time in range(10)})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(batches, "room_on", lambda _: n_covered * signal[0].nbytes - (not fits))
        patch.setattr(batches, "BYTES_AT_ONCE", 100)
        dataset = WindowDataset(windows)
        batch, chosen = dataset[places[::-2]], windows[::-2]
    held, _ = dataset._held
    assert len(held) == n_covered if fits else held is None
    assert batch.signal.dtype == torch.float32 and all(part.is_contiguous() for part in batch)
    np.testing.assert_equal(
        [part.numpy() for part in batch], [chosen.array(), chosen.labels, chosen.states]
    )


def test_the_gpus_window_attention_is_the_cpus():
    shapes = [(2, 5, 8, 2 * 3)] * 3 + [(2, 8, 8, 3)]
    parts = [torch.randn(shape, dtype=torch.double, requires_grad=True) for shape in shapes]
    outputs = attention_in_columns(*parts), _AttentionInPlace.apply(*parts)
    torch.testing.assert_close(*outputs)
    torch.testing.assert_close(*(torch.autograd.grad(y.sin().sum(), parts) for y in outputs))
