"""CUDA graphs and compiling, without a GPU. tests/test_gpu.py has the real ones.

A stand-in records a step's operations and runs them again on the same tensors. Like a graph, it
runs no Python of the step's, and so freezes every Python value.
"""

import os
import random
from contextlib import nullcontext

import numpy as np
import pytest
import torch
from lightning import Callback
from torch import nn
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map
from torch.utils.data import DataLoader, TensorDataset

import eegbench
from eegbench.datamodules import EegDataModule
from eegbench.datamodules.batches import WindowDataset
from eegbench.datamodules.windows import Windows
from eegbench.methods import GctEegnet, classifier
from eegbench.protocols.ladder import OtherRun
from eegbench.scoring.job import fit
from eegbench.training import gpu_steps
from tests.helpers import job_of, small_corpus
from tests.methods.planted import sweep
from tests.methods.test_lightning import NETWORKS, data_for, small, trainer
from tests.training.test_resuming import stopped_fit
from tests.training.two_devices import PAPERS

pytestmark = pytest.mark.filterwarnings(
    "ignore::lightning.pytorch.utilities.warnings.PossibleUserWarning",
    "ignore:.*LeafSpec",
    "ignore:Level value of",
    "error:Training goes on without",
)
N_STEPS = 10
N_REPLAYS = N_STEPS - gpu_steps.STEADY_STEPS + 1  # one is the check


class Recorder(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.calls = []

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        output = function(*args, **kwargs or {})
        self.calls.append((function, args, kwargs or {}, output))
        return output

    def replay(self, results):
        new = {}

        def current(value):
            return new.get(id(value), value) if isinstance(value, torch.Tensor) else value

        with torch.no_grad(), torch.autocast("cpu", enabled=False):
            for function, args, kwargs, output in self.calls:
                again = function(*tree_map(current, args), **tree_map(current, kwargs))
                new.update(zip(map(id, tree_leaves(output)), tree_leaves(again), strict=True))
            for result in results:
                result.copy_(current(result))


class NoWaiting(TorchDispatchMode):
    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        if function is torch.ops.aten._local_scalar_dense.default:
            raise RuntimeError("called a synchronizing operation")
        return function(*args, **kwargs or {})


@pytest.fixture
def replays(monkeypatch):
    """Treat the CPU as a GPU. The list gets an item for each replay."""
    found = []

    def capture(step):
        with Recorder() as recorder:
            loss, gradients = step()

        def launch():
            found.append(1)
            recorder.replay([loss, *gradients.values()])

        return launch, (loss, gradients)

    monkeypatch.setattr(gpu_steps, "GPU", "cpu")
    monkeypatch.setattr(gpu_steps, "capture", capture)
    monkeypatch.setattr(gpu_steps, "refusing_to_wait", NoWaiting)
    return found


def fitted(kind=GctEegnet, change=None, options=(), loader=None, **settings):
    """Return all that a user's fit leaves behind: weights, optimiser, log and generators."""
    random.seed(0), np.random.seed(0), torch.manual_seed(0)  # noqa: NPY002
    signal, places = torch.randn(200, 3).numpy(), np.arange(20)
    windows = Windows(signal, 8 * places, 32, places % 2, places % 3, np.c_[places, places, places])
    model = kind(n_chans=3, n_times=32, n_outputs=2, sfreq=128, kernels=2, features=4, **settings)
    if change:
        change(model)
    users_trainer = trainer(**{"max_steps": N_STEPS} | dict(options))
    users_trainer.fit(model, loader or EegDataModule(windows, windows[:4], batch_size=4))
    draws = torch.rand(1), np.random.random(), random.random()  # noqa: NPY002
    optimiser = users_trainer.optimizers[0].state_dict()["state"]
    return model.state_dict(), optimiser, users_trainer.callback_metrics["train_loss"], draws


def assert_as_plain(*arguments, **settings):
    plain = fitted(*arguments, **settings | {"cuda_graphs": False, "compile": False})
    torch.testing.assert_close(fitted(*arguments, **settings), plain, rtol=0, atol=0)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, N_REPLAYS),
        ({"precision": "bf16-mixed", "gradient_clip_val": 0.01}, N_REPLAYS),
        ({"accumulate_grad_batches": 2}, 0),
        ({"precision": "64-true"}, 0),
    ],
)
def test_a_users_trainer_replays_where_that_suits(options, expected, replays):
    assert_as_plain(GctEegnet, None, options)
    assert len(replays) == expected


@pytest.mark.parametrize("trait", [{"precision": "16-mixed"}, {"world_size": 2}])
def test_float16_and_several_devices_get_no_graph_even_on_request(trait, replays, monkeypatch):
    for name, value in trait.items():
        monkeypatch.setattr(type(trainer()), name, value)
    fitted(cuda_graphs=True)
    assert not replays


@pytest.mark.parametrize("name", sweep(NETWORKS, quick=["etst"]))
def test_the_benchmark_replays_every_built_in_network_to_the_same_weights(name, replays):
    def method(**changes):
        job, split = job_of(small_corpus(2), name, OtherRun(window=3), steps=6, **changes)
        return fit(job, split, "cpu")

    plain = method(cuda_graphs=False)
    assert not replays
    replayed = method()
    assert replayed.facts()["sped_up_by"] == ["a CUDA graph"]
    assert len(replays) >= (2 if name == "clt" else 1) * 4
    assert replayed.history == plain.history
    np.testing.assert_equal(replayed.fitted, plain.fitted)


@pytest.mark.slow
def test_a_resumed_fit_ends_as_the_unbroken_one(replays, tmp_path, monkeypatch):
    monkeypatch.setenv("EEGBENCH_CHECKPOINT_SECONDS", "0")
    job, split = job_of(small_corpus(), "gct-eegnet", OtherRun(), batch_size=32, steps=30)
    unbroken = fit(job, split, "cpu")
    stopped_fit(job, split, tmp_path / "job.pt", 2)
    np.testing.assert_equal(fit(job, split, "cpu", tmp_path / "job.pt").fitted, unbroken.fitted)
    assert len(replays) > 40


class Annealed(GctEegnet):
    """Its input depends on the step, which a graph would freeze."""

    def inputs(self, signal):
        return super().inputs(signal).roll(self.global_step, -1)


class Doubled(nn.Module):
    def forward(self, features):
        return 2 * features


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        (Annealed, None),
        (GctEegnet, lambda model: model.network.body.append(Doubled())),
        (GctEegnet, lambda model: model.network.body.register_forward_hook(lambda *_: None)),
        (GctEegnet, lambda model: model.network.over_time.weight.register_hook(lambda _: None)),
        (GctEegnet, lambda model: setattr(model, "inputs", lambda signal: signal)),
    ],
)
def test_a_users_code_is_replayed_only_on_request(kind, change, replays):
    fitted(kind, change)
    assert not replays
    fitted(kind, change, cuda_graphs=True)
    assert len(replays) == N_REPLAYS


@pytest.mark.parametrize("asked", [None, True])
def test_the_benchmark_replays_a_users_network_only_on_request(asked, replays, tmp_path):
    def make(n_chans, n_times, n_outputs):
        return nn.Sequential(nn.Flatten(), nn.Linear(n_chans * n_times, n_outputs))

    options = {"steps": N_STEPS, "cuda_graphs": asked, "out": tmp_path}
    eegbench.evaluate(make, small_corpus().dataset, "other-run", **options)
    assert len(replays) == (N_REPLAYS if asked else 0)


def test_the_stand_in_freezes_python_values(replays):
    with pytest.raises(AssertionError):
        assert_as_plain(Annealed, cuda_graphs=True)


def with_factor(factor):
    return type("Mine", (GctEegnet,), {"loss": lambda m, b: GctEegnet.loss(m, b) * factor(m, b)})


def test_a_graph_reads_each_batchs_people(replays):
    assert_as_plain(with_factor(lambda _, batch: batch.person.sum()), cuda_graphs=True)
    assert len(replays) == N_REPLAYS


@pytest.mark.parametrize(
    ("factor", "cause"),
    [
        (lambda model, batch: random.random(), "random numbers"),
        (lambda model, batch: 1 + (np.random.random() > 2), "random numbers"),  # noqa: NPY002
        (lambda model, batch: batch.label.sum().item(), "synchronizing"),
        (lambda model, batch: model.log("factor", 1.0) or 1, "logs a value"),
    ],
)
def test_a_loss_that_a_graph_cannot_hold_trains_plainly(factor, cause, replays):
    with pytest.warns(UserWarning, match=f"without a CUDA graph: .*{cause}"):
        assert_as_plain(with_factor(factor), cuda_graphs=True)
    assert len(replays) <= 1


def breaks_off(step):
    step()
    raise RuntimeError("out of memory")


def records_nothing(step):
    return lambda: None, step()


@pytest.mark.parametrize("capture", [breaks_off, records_nothing])
def test_a_capture_that_fails_leaves_no_trace(capture, replays, monkeypatch):
    monkeypatch.setattr(gpu_steps, "capture", capture)
    with pytest.warns(UserWarning, match="without a CUDA graph") as warned:
        assert_as_plain()
    assert sum("CUDA graph" in str(warning.message) for warning in warned) == 1


@pytest.mark.parametrize(
    "change",
    [
        lambda network: setattr(network.body[3], "p", 0.1),
        lambda network: network.body[0].eval(),
        lambda network: network.gate.requires_grad_(False),
        lambda network: setattr(network.gate.eta, "data", 2 * network.gate.eta.data),
        lambda network: setattr(network.body[0], "running_mean", torch.ones(2)),
        lambda network: network.body.register_forward_hook(lambda _, __, output: 2 * output),
    ],
)
def test_a_change_by_a_callback_is_followed(change, replays):
    class Changing(Callback):
        def on_train_batch_start(self, trainer, model, *_):
            if trainer.global_step == 5:
                change(model.network)

    def options():
        return {"callbacks": [Changing()]}

    plain = fitted(options=options(), cuda_graphs=False)
    torch.testing.assert_close(fitted(options=options()), plain, rtol=0, atol=0)
    assert len(replays) >= 3


class ExtraTerm(GctEegnet):
    def training_step(self, batch):
        return super().training_step(batch) + self.network.gate.eta.square().sum()


class KeepsGradients(GctEegnet):
    def optimizer_zero_grad(self, epoch, batch_idx, optimizer):
        optimizer.zero_grad(set_to_none=False)


@pytest.mark.parametrize(("kind", "expected"), [(ExtraTerm, 0), (KeepsGradients, N_REPLAYS)])
def test_a_users_hooks_round_the_loss_still_count(kind, expected, replays):
    assert_as_plain(kind, cuda_graphs=True)
    assert len(replays) == expected


def test_a_short_last_batch_takes_a_plain_step(replays):
    loader = DataLoader(TensorDataset(torch.randn(18, 3, 32), torch.arange(18) % 2), batch_size=4)
    assert_as_plain(GctEegnet, None, {}, loader)
    assert len(replays) == N_REPLAYS - 2


@pytest.fixture
def compilations(monkeypatch):
    """Stand in for the compiler. The list gets its options, each time that it is called."""
    found = []

    def compile_as_is(function, **options):
        found.append(options)
        return lambda batch: function.__self__.plain_loss(batch)

    monkeypatch.setattr(torch, "compile", compile_as_is)
    monkeypatch.setattr(classifier, "STEPS_THAT_REPAY_COMPILING", N_STEPS)
    monkeypatch.setenv("TORCHINDUCTOR_CACHE_DIR", "")
    monkeypatch.delenv("TORCHINDUCTOR_CACHE_DIR")
    return found


@pytest.mark.parametrize(
    ("kind", "n_steps", "asked", "expected"),
    [
        (GctEegnet, N_STEPS, None, 1),
        (GctEegnet, N_STEPS - 1, None, 0),
        (GctEegnet, N_STEPS, False, 0),
        (Annealed, N_STEPS, None, 0),
        (Annealed, 2, True, 1),
    ],
)
def test_a_long_fit_of_a_built_in_is_compiled(
    kind, n_steps, asked, expected, replays, compilations
):
    assert_as_plain(kind, None, {"max_steps": n_steps}, compile=asked)
    assert len(compilations) == expected


def test_a_cpu_compiles_only_on_request_and_into_the_shared_cache(
    compilations, monkeypatch, tmp_path
):
    monkeypatch.setenv("EEGBENCH_CACHE", str(tmp_path))
    fitted()
    assert not compilations
    fitted(compile=True)
    assert os.environ["TORCHINDUCTOR_CACHE_DIR"].startswith(str(tmp_path))


@pytest.mark.slow
def test_without_a_compiler_the_fit_is_the_plain_one(monkeypatch, tmp_path):
    monkeypatch.setenv("TORCHINDUCTOR_CACHE_DIR", str(tmp_path))
    with (
        torch._inductor.config.patch({"cpp.cxx": (str(tmp_path / "absent"),)}),
        pytest.warns(UserWarning, match="without torch.compile"),
    ):
        assert_as_plain(compile=True)


@pytest.mark.slow
def test_a_capture_gets_the_compiled_loss_and_compiles_nothing(replays, monkeypatch, tmp_path):
    """The compiler stands aside for the stand-in's recorder, so this capture records nothing."""

    def backend(graph, inputs):
        graphs.append(graph)
        return lambda *given: calls.append(1) or graph(*given)

    graphs, calls = [], []
    monkeypatch.setenv("TORCHINDUCTOR_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(gpu_steps, "refusing_to_wait", nullcontext)
    monkeypatch.setattr(gpu_steps, "capture", records_nothing)
    with torch.compiler.set_stance(force_backend=backend), pytest.warns(match="differs"):
        fitted(options={"precision": "bf16-mixed"}, compile=True)
    assert (len(graphs), len(calls)) == (1, N_STEPS + 3)  # the trial, the plain step, the capture


@pytest.mark.slow
def test_earlier_fits_change_nothing_in_what_is_compiled(monkeypatch, tmp_path):
    def backend(graph, inputs):
        graphs.append([str(getattr(given, "shape", given)) for given in inputs])
        return graph

    graphs = []
    monkeypatch.setenv("TORCHINDUCTOR_CACHE_DIR", str(tmp_path))
    with (
        torch.compiler.set_stance(force_backend=backend),
        torch._dynamo.config.patch(recompile_limit=1),
    ):
        for size in (4, 6, 4):
            rows = TensorDataset(torch.randn(12, 3, 32), torch.arange(12) % 2)
            fitted(loader=DataLoader(rows, size), compile=True)
    first, other, again = graphs
    assert first == again != other


@pytest.mark.slow
@pytest.mark.parametrize("name", PAPERS)
def test_a_papers_loss_compiles_as_one_graph_in_each_stage_and_is_the_plain_one(name):
    data = data_for(name, batch_size=8)
    model = small(name, data, dropout=0, spectral_blocks=1)
    for stage in model.plan_stages(data):
        model.stage = stage
        windows = stage.convert(data.train) if stage.convert else data.train
        batch = WindowDataset(windows)[next(iter(stage.sampler or data.sampler))]
        torch.compiler.reset()
        whole = torch.compile(model.loss, fullgraph=True, dynamic=False, backend="aot_eager")
        outcomes = []
        for loss in (whole, model.plain_loss):
            torch.manual_seed(0)
            value, gradients = gpu_steps._outcome(model, loss, batch)
            outcomes.append([value, torch.cat([part.flatten() for part in gradients.values()])])
        torch.testing.assert_close(
            *outcomes, rtol=1e-3, atol=1e-4 * outcomes[1][1].abs().max().item()
        )


@pytest.mark.slow
@pytest.mark.parametrize("name", PAPERS)
def test_a_paper_is_exported_with_a_free_batch_size(name):
    data = data_for(name)
    model, signal = small(name, data).eval(), torch.tensor(data.test[:7].array()).contiguous()
    nn.init.normal_(next(getattr(model.network, "final_layer", model).parameters()))  # not zeros
    sizes = ({0: torch.export.Dim("batch")},)
    exported = torch.export.export(model, (signal[:4].clone(),), dynamic_shapes=sizes).module()
    for size in (1, 7):
        torch.testing.assert_close(
            exported(signal[:size]), model(signal[:size]), atol=1e-4, rtol=1e-4
        )
