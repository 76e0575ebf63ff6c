"""Training steps that are compiled, replayed as a CUDA graph, or both.

Each is tried first in a way that leaves no trace in the fit, which goes on without it if it fails.
Lightning still calls the optimiser, so schedules, clipping and checkpoints work as ever.
"""

import operator
import os
import random
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from itertools import chain
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import torch
from lightning import Callback
from lightning.pytorch.utilities.seed import isolate_rng
from torch import Tensor, nn

from eegbench.datamodules.batches import Batch
from eegbench.io import environment

GPU = "cuda"
STEADY_STEPS = 3  # before a capture: libraries choose their kernels, and the module must not change
TOLERANCES = {"loss": 1e-4, "gradients": 1e-2, "buffers": 1e-4, "random numbers": 0}
KNOWN_CODE = re.compile(r"(eegbench|braindecode|einops|torch\.nn|torch\._C)\b|torch$")
Loss = Callable[[Batch], Tensor]
Outcome = tuple[Tensor, dict[Tensor, Tensor]]
"""A loss, and each parameter's gradient."""


class Snapshot:
    """All attributes, parts and hooks of a module, which a graph would freeze as they are now."""

    def __init__(self, module: nn.Module) -> None:
        self.parameters = list(module.parameters())
        self.tables: list[dict] = [vars(part) for part in module.modules()]
        self.tables += [value for value in self._values() if isinstance(value, dict)]
        self.tables += [parameter._backward_hooks or {} for parameter in self.parameters]
        self.values, self.places = self._values(), self._places()

    def has_only_known_code(self) -> bool:
        homes = (getattr(value, "__module__", "") for value in self.values if callable(value))
        return all(KNOWN_CODE.match(str(home)) for home in homes)

    def is_current(self) -> bool:
        values = self._values()
        is_same = len(values) == len(self.values) and all(map(operator.is_, values, self.values))
        return is_same and self._places() == self.places

    def _values(self) -> list[Any]:
        return list(chain.from_iterable(map(dict.values, self.tables)))

    def _places(self) -> list[tuple[int, bool]]:
        return [(parameter.data_ptr(), parameter.requires_grad) for parameter in self.parameters]


class GpuSteps(Callback):
    """Takes the steps of a `Classifier`, in the quickest way that its settings allow."""

    def __init__(self) -> None:
        self.used: set[str] = set()
        self.teardown()

    def teardown(self, *_: Any, **__: Any) -> None:
        self.stage: Any = None
        self.captures = False
        self.compiled: Loss | None = None
        self.snapshot: Snapshot | None = None
        self.graph: Graph | None = None
        self.gradients: dict[Tensor, Tensor] | None = None
        """Those of the last loss, if that was replayed, and so has no backward pass."""

    on_exception = teardown

    def loss(self, module: Any, batch: Batch) -> Tensor:
        if module.stage is not self.stage:
            self._begin(module, batch)
        loss, self.gradients = self.compiled or module.plain_loss, None
        is_usual = [part.shape for part in batch] == self.shapes
        if self.captures and is_usual and module.trainer.accumulate_grad_batches == 1:
            if not (self.snapshot and self.snapshot.is_current()):
                self.snapshot, self.graph, self.n_steady = Snapshot(module), None, 0
            if self.n_steady == STEADY_STEPS:
                self.graph = self._try("a CUDA graph", lambda: Graph(module, loss, batch))
                self.captures = self.graph is not None
            self.n_steady += 1
            if self.graph:
                value, self.gradients = self.graph.replay(batch)
                return value
        return loss(batch)

    def _begin(self, module: Any, batch: Batch) -> None:
        """Choose by the job alone, never by a clock or a cache: its result must be repeatable."""
        self.teardown()
        self.stage, self.shapes = module.stage, [part.shape for part in batch]
        trainer, compiles = module.trainer, module.settings.compile
        is_on_one_gpu = module.device.type == GPU and trainer.world_size == 1
        is_default = is_on_one_gpu and module.is_built_in
        if compiles or (compiles is None and is_default and module.repays_compiling()):
            self.compiled = self._try("torch.compile", lambda: compiled(module, batch))
        is_asked = module.settings.cuda_graphs
        self.captures = (
            (is_default if is_asked is None else is_asked and is_on_one_gpu)
            and module.has_standard_step
            and trainer.precision in ("32-true", "bf16-mixed")  # float16 scales its loss
        )

    def _try(self, name: str, make: Callable[[], Any]) -> Any:
        try:
            made = make()
        except Exception as error:  # neither's errors have a common base
            cause = str(error).strip().partition("\n")[0]
            warnings.warn(f"Training goes on without {name}: {cause}", stacklevel=1)
            return None
        self.used.add(name)
        return made


def compiled(module: Any, batch: Batch) -> Loss:
    """Compile a module's loss, to the same kernels whatever the process has compiled before."""
    from torch._inductor.runtime.cache_dir_utils import cache_dir, default_cache_dir

    if cache_dir() == (temporary := default_cache_dir()):  # which a cluster's jobs do not share
        os.environ["TORCHINDUCTOR_CACHE_DIR"] = str(environment.cache_dir() / Path(temporary).name)
    torch.compiler.reset()  # earlier fits count towards the limit of recompilations
    # `deterministic` keeps it from choosing by their times among kernels that round differently.
    options: Any = {"deterministic": True, "compile_threads": torch.get_num_threads()}
    function = torch.compile(module.loss, dynamic=False, options=options)

    def loss(batch: Batch) -> Tensor:
        # Lightning ends autocast before the backward pass.
        with torch._functorch.config.patch(backward_pass_autocast="off"), _casting_anew(batch):
            return function(batch)

    with _without_trace(module), warnings.catch_warnings(action="ignore"):  # its advice on speed
        _outcome(module, loss, batch)
    return loss


class Graph:
    """A loss and its gradients as one CUDA graph. It must give what a plain step gives."""

    def __init__(self, module: nn.Module, loss: Loss, batch: Batch) -> None:
        self.batch = batch.map(torch.clone)
        step = partial(_outcome, module, loss, self.batch)
        with patch.object(module, "log", _refuse_logging):
            with _without_trace(module):
                with refusing_to_wait():  # a wait would spoil a capture, but here only raises
                    plain = step()
                expected = _effects(module, plain)
            for part in self.batch.tensors():
                part.zero_()  # so that the check fails unless a replay reads its batch
            with _without_trace(module):
                self.launch, self.outcome = capture(step)
        with _without_trace(module):
            found = _effects(module, self.replay(batch))
        for (name, tolerance), first, second in zip(
            TOLERANCES.items(), expected, found, strict=True
        ):
            if not (first - second).norm() <= tolerance * first.norm():
                raise RuntimeError(f"it differs from a plain step in the {name}")

    def replay(self, batch: Batch) -> Outcome:
        for fixed, part in zip(self.batch.tensors(), batch.tensors(), strict=True):
            fixed.copy_(part)
        loss, gradients = self.outcome
        for parameter in gradients:
            parameter.grad = None  # or zeroing the last step's would wipe these
        self.launch()
        return loss.clone(), gradients


def capture(step: Callable[[], Outcome]) -> tuple[Callable[[], None], Outcome]:
    """Record a step without running it. Return what runs it, and the tensors that that fills."""
    graph, stream = torch.cuda.CUDAGraph(), torch.cuda.current_stream()
    generator, side = torch.cuda.default_generators[stream.device.index], _stream(stream.device)
    spare = generator.clone_state()
    try:
        # thread_local: a DataLoader's thread may go on pinning memory.
        with torch.cuda.graph(graph, stream=side, capture_error_mode="thread_local"):
            return graph.replay, step()
    except Exception:  # a spoilt capture leaves its stream current, and the generator unusable
        torch.cuda.set_stream(stream)
        generator.graphsafe_set_state(spare)
        raise


@cache
def _stream(device: torch.device) -> torch.cuda.Stream:
    return torch.cuda.Stream(device)  # only one, since cuBLAS keeps a workspace for each


@contextmanager
def refusing_to_wait() -> Iterator[None]:
    before = torch.cuda.get_sync_debug_mode()
    with warnings.catch_warnings(action="ignore"):  # that the mode is a prototype
        torch.cuda.set_sync_debug_mode("error")
    try:
        yield
    finally:
        torch.cuda.set_sync_debug_mode(before)


def _refuse_logging(*_: Any, **__: Any) -> None:
    raise RuntimeError("the loss logs a value, and a graph would not")


def _outcome(module: nn.Module, loss: Loss, batch: Batch) -> Outcome:
    parameters = [parameter for parameter in module.parameters() if parameter.requires_grad]
    with _casting_anew(batch):
        value = loss(batch)
    with torch.autocast(batch.signal.device.type, enabled=False):
        slopes = torch.autograd.grad(value, parameters, allow_unused=True)
    gradients: dict[Tensor, Tensor] = {}
    for parameter, slope in zip(parameters, slopes, strict=True):
        if slope is not None:  # a fused optimiser needs it laid out as its parameter is
            is_alike = slope.stride() == parameter.stride()
            gradients[parameter] = slope if is_alike else torch.empty_like(parameter).copy_(slope)
    return value.detach(), gradients


def _effects(module: nn.Module, outcome: Outcome) -> list[Tensor]:
    """Return what a step has left behind, as one vector for each of `TOLERANCES`."""
    loss, gradients = outcome
    buffers = [buffer.nan_to_num(0, 0, 0) for buffer in module.buffers() if buffer.ndim]
    draws = torch.tensor([torch.rand(()).item(), np.random.random(), random.random()])  # noqa: NPY002
    groups = [loss], gradients.values(), [loss, *buffers], [draws]
    return [torch.cat([tensor.flatten().float() for tensor in group]) for group in groups]


def _casting_anew(batch: Batch) -> torch.autocast:
    """Keep autocast as it is, but for its cache, whose weights a graph would never update."""
    kind = batch.signal.device.type
    return torch.autocast(kind, enabled=torch.is_autocast_enabled(kind), cache_enabled=False)


@contextmanager
def _without_trace(module: nn.Module) -> Iterator[None]:
    """Put back the weights, the batch norms' statistics and all random generators."""
    tensors = [*module.parameters(), *module.buffers()]
    kept = [tensor.detach().clone() for tensor in tensors]
    generators = ExitStack()
    generators.enter_context(isolate_rng())  # in a `with`, an error would skip its end
    try:
        yield
    finally:
        generators.close()
        for tensor, values in zip(tensors, kept, strict=True):
            tensor.detach().copy_(values)
