"""A user's torch module or LightningModule as a method."""

import inspect
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning import LightningModule, Trainer
from torch import Tensor, nn

from eegbench.datamodules.batches import Batch, Pair
from eegbench.datamodules.datamodule import EegDataModule
from eegbench.datamodules.scaling import WINDOWS_FOR_STATISTICS, Scaler
from eegbench.datamodules.shuffling import shuffled
from eegbench.datamodules.windows import Windows
from eegbench.errors import InputError
from eegbench.methods.base import Context, Method
from eegbench.methods.baselines.linear import LinearProbe
from eegbench.methods.classifier import Classifier
from eegbench.methods.custom.settings import UserLightningCard
from eegbench.methods.layers import features_and_logits
from eegbench.methods.network_method import NetworkMethod
from eegbench.methods.pretrained.weights import misfit, read_tensors, without
from eegbench.metrics.matching import SIMILARITIES
from eegbench.training.trainer import arrays_of, lightning_of

LARGEST_SHORTFALL = 0.25
REMEDY = "Save that model's state_dict(). Only a head that the embedding does not use may differ."
TRIAL_BATCH = 3
UNTRAINED_HEAD = "has_untrained_head"


def parameters_behind(
    function: Callable[[Tensor], Tensor], module: nn.Module, signal: Tensor
) -> set[str]:
    """Return the names of the trainable parameters that the function's output depends on."""
    names = {id(parameter): name for name, parameter in module.named_parameters()}
    with torch.enable_grad():
        output = function(signal)
    # Walking the graph needs no backward pass, which not every layer has in evaluation mode.
    seen, waiting = set(), [output.grad_fn]
    while waiting:
        if (node := waiting.pop()) is not None and node not in seen:
            seen.add(node)
            waiting += [earlier for earlier, _ in node.next_functions]
    leaves = (id(getattr(node, "variable", None)) for node in seen)
    return {names[leaf] for leaf in leaves if leaf in names}


def columns_are_no_classes(scores: np.ndarray, embeddings: np.ndarray, labels: np.ndarray) -> bool:
    """Tell whether the highest score is right far less often than the nearest mean embedding.

    Every other window makes the means, and the rest are asked about.
    """
    enrolled, asked = slice(0, None, 2), slice(1, None, 2)
    classes = np.unique(labels[enrolled])
    means = [embeddings[enrolled][labels[enrolled] == label].mean(axis=0) for label in classes]
    nearest = classes[SIMILARITIES["cosine"](embeddings[asked], np.stack(means)).argmax(axis=1)]
    by_scores = np.mean(scores[asked].argmax(axis=1) == labels[asked])
    return bool(np.mean(nearest == labels[asked]) - by_scores > LARGEST_SHORTFALL)


def load_weights(network: nn.Module, path: Path, name: str, embed: Callable[[], Tensor]) -> None:
    """Load a file, of which all must fit but the heads. `embed` embeds some fixed signal."""
    state, heads = read_tensors(path, name, REMEDY), []
    if misfit(network, state):
        heads = [child for child, layer in network.named_children() if _is_head(layer, embed)]
        heads += [] if hasattr(network, "final_layer") else ["final_layer"]
    if cause := misfit(network, state, tuple(heads)):
        raise InputError(f"{path} does not fit your model {name} ({cause}). {REMEDY}")
    network.load_state_dict(without(state, *heads), strict=False)


def _is_head(layer: nn.Module, embed: Callable[[], Tensor]) -> bool:
    """Tell whether the embedding stays the same when all the layer's numbers are spoilt."""
    tensors = layer.state_dict()
    kept, before = {name: value.clone() for name, value in tensors.items()}, embed()
    for value in tensors.values():
        if value.is_floating_point():
            value.fill_(torch.nan)
    is_same = torch.equal(embed(), before)
    layer.load_state_dict(kept)
    return is_same


class _Wrapper(Classifier):
    mean: Tensor
    spread: Tensor

    def make_other_parts(self) -> None:
        context, self.uses_cpu_kernels = self.context, self.settings.cpu_kernels
        self.register_buffer("mean", torch.zeros(len(context.channels), 1))
        self.register_buffer("spread", torch.ones(len(context.channels), 1))
        self.added_head: nn.Module | None = None

    def make_network(self) -> nn.Module:
        return self.settings.model.make(self.context, self.settings.arguments)

    def prepare(self, train: Windows) -> None:
        _, self.mean, self.spread = Scaler.fitted(self.settings.scaling, train)

    def inputs(self, signal: Tensor) -> Tensor:
        return Scaler(self.settings.scaling, self.mean, self.spread).scaled(signal)

    def as_pair(self, batch: Batch) -> Pair:
        return Scaler(self.settings.scaling, self.mean, self.spread).as_pair(batch)

    def forward(self, signal: Tensor) -> Tensor:
        if self.added_head is not None:
            return self.added_head(self.embed(signal))
        return self.network(self.inputs(signal))

    def embed(self, signal: Tensor) -> Tensor:
        """Return the model's `embed`, or else its `final_layer`'s input, or its `forward`."""
        if has_embed(self.network):
            return self.network.embed(self.inputs(signal))
        if has_final_layer(self.network):
            return features_and_logits(self.network, self.inputs(signal))[0]
        return self.network(self.inputs(signal))


def has_embed(network: nn.Module) -> bool:
    """Tell whether it embeds. Beside a `forward`, a layer of that name is only its first step."""
    embed = getattr(network, "embed", None)
    return callable(embed) and not (isinstance(embed, nn.Module) and has_forward(network))


def has_final_layer(network: nn.Module) -> bool:
    last = getattr(network, "final_layer", None)
    return isinstance(last, nn.Module) and not isinstance(last, nn.Identity)


def has_forward(network: nn.Module) -> bool:
    """Tell whether it has a `forward` of its own, which is not for pairs or triplets."""
    home = getattr(network.forward, "__module__", "") or ""
    if home == nn.Module.__module__ or home.endswith("core.module"):  # Lightning's
        return False
    try:
        inspect.signature(network.forward).bind("signal")
    except TypeError:
        return False
    except ValueError:  # a traced module has no signature
        pass
    return True


class UserNetwork(NetworkMethod):
    """A torch module. One that only embeds gets a linear head, and a frozen one is not trained."""

    trains_itself = False

    def __init__(self, settings: Any, context: Context) -> None:
        super().__init__(_Wrapper, settings, context)
        network, model = self.module.network, settings.model
        if not (has_forward(network) or has_embed(network)):
            raise InputError(
                f"Your model {model.name} has neither `forward` nor `embed` for one batch of "
                f"(batch, channels, time). Add one."
            )
        output: Any = self._try("forward", self.module.forward) if has_forward(network) else None
        fits_classes = _shape_of(output) == (TRIAL_BATCH, context.n_classes)
        is_told = model.is_given_n_outputs()
        if settings.transfer in ("frozen", "linear-probe"):
            network.requires_grad_(False)
        self.is_frozen = not any(parameter.requires_grad for parameter in network.parameters())
        if self.is_frozen and settings.transfer == "fine-tune":
            raise InputError(
                f"Your model {model.name} has no trainable parameter to fine-tune. Unfreeze some."
            )
        # Where the model is no classifier, a `forward` of another width is its embedding.
        is_classifier = (is_told or has_final_layer(network)) and not self.trains_itself
        if is_classifier and not (fits_classes or has_embed(network) or self.is_frozen):
            raise self._wrong_shape("forward", output, context.n_classes)
        self._embeds = has_embed(network) or has_final_layer(network)
        self._embeds |= self.is_frozen or not (fits_classes and is_told)
        embedding: Any = self._try("embed", self.module.embed) if self._embeds else None
        shape = _shape_of(embedding)
        if self._embeds and not (len(shape) == 2 and shape[0] == TRIAL_BATCH):
            raise self._wrong_shape("embed" if has_embed(network) else "forward", embedding, None)
        if shape[1:] == (1,) and not fits_classes:  # the cosine of one number is only its sign
            raise self._wrong_shape("forward", embedding, context.n_classes)
        repeats_embed = has_embed(network) and fits_classes and torch.equal(output, embedding)
        if settings.weights:
            embed = partial(self._try, "embed", self.module.embed)
            load_weights(network, settings.weights_file(), model.name, embed)
        self.module.has_class_scores = fits_classes and not self.is_frozen
        if self.trains_itself:
            self.module.has_class_scores &= not (repeats_embed and not is_told)
        elif not (fits_classes or self.is_frozen):
            self.module.added_head = nn.Linear(shape[1], context.n_classes)
            self.module.has_class_scores = True

    @property
    def has_embedding(self) -> bool:
        return self._embeds

    def fit(self, train: Windows, validation: Windows) -> None:
        np.random.seed(self.context.seed)  # noqa: NPY002 - the model may draw from it
        if self.is_frozen:
            self.module.prepare(train)
            self.module.to(self.context.device)
            return
        try:
            super().fit(train, validation)
        except FloatingPointError as error:
            raise InputError(f"Your model {self.settings.model.name} failed: {error}.") from error

    @cached_property
    def _noise(self) -> Tensor:
        return torch.randn(TRIAL_BATCH, *self.context.shape[:2])

    def _try(self, name: str, function: Callable[[Tensor], Any]) -> Any:
        """Call a function of the model on noise, before any time is spent."""
        self.module.eval()
        try:
            with torch.no_grad():
                return function(self._noise)
        except Exception as error:
            what = f"fails in {name} on (batch, channels, time) = {_shape_of(self._noise)}"
            raise self.settings.model.fault(what, error) from error

    def _wrong_shape(self, name: str, output: Any, width: int | None) -> InputError:
        found = _shape_of(output) if isinstance(output, Tensor) else f"a {type(output).__name__}"
        remedy = "Give its class, which is made with n_outputs." if width else ""
        return InputError(
            f"Your model {self.settings.model.name} has the wrong output shape: for "
            f"{_shape_of(self._noise)}, {name} gives {found}, and must give ({TRIAL_BATCH}, "
            f"{width or 'any width'}). Return one row for each window. {remedy}".strip()
        )


def _shape_of(output: Any) -> tuple[int, ...]:
    return tuple(output.shape) if isinstance(output, Tensor) else ()


class UserLightning(UserNetwork):
    """A LightningModule with its own steps and optimiser, which need not reach its head."""

    trains_itself = True

    def __init__(self, settings: Any, context: Context) -> None:
        super().__init__(settings, context)
        for name in ("training_step", "configure_optimizers"):
            if not (self._has(name) or self.is_frozen):
                raise InputError(
                    f"Your model {settings.model.name} has no {name}. Add one, or derive it "
                    f"from nn.Module, which eegbench trains itself."
                )
        if settings.compile:
            self.trained.compile()

    @property
    def trained(self) -> LightningModule:
        return self.module.network

    @property
    def has_scores(self) -> bool:
        return super().has_scores and not (self.has_untrained_head and self.has_embedding)

    @property
    def fitted(self) -> dict[str, np.ndarray]:
        verdict = {UNTRAINED_HEAD: np.array(True)} if self.has_untrained_head else {}
        return arrays_of(self.module) | verdict

    @fitted.setter
    def fitted(self, arrays: dict[str, np.ndarray]) -> None:
        self.has_untrained_head |= UNTRAINED_HEAD in arrays
        if weights := {n: torch.tensor(a) for n, a in arrays.items() if n != UNTRAINED_HEAD}:
            self.module.load_state_dict(weights)

    def fit(self, train: Windows, validation: Windows) -> None:
        head = self._head() if self.has_scores and self.has_embedding else {}
        super().fit(train, validation)
        if not (self.has_scores and self.history):
            return
        now = dict(self.module.named_parameters())
        if head and all(torch.equal(now[name].cpu(), first) for name, first in head.items()):
            self.has_untrained_head = True
            return
        # A head may have no parameters, or `forward` may embed in as many numbers as there are
        # classes.
        some = shuffled(train.at_most(WINDOWS_FOR_STATISTICS))
        outputs = self.scores(some), self.embed(some)
        self.has_untrained_head = columns_are_no_classes(*outputs, some.labels)

    def _head(self) -> dict[str, Tensor]:
        """Copy the parameters that lie behind the scores and not behind the embedding."""
        module = self.module.eval()
        names = parameters_behind(module.forward, module, self._noise)
        names -= parameters_behind(module.embed, module, self._noise)
        return {name: module.get_parameter(name).detach().clone() for name in names}

    def call_fit(self, trainer: Trainer, data: EegDataModule) -> None:
        data.collate = self.module.as_pair
        loaders = [data.train_dataloader(), data.val_dataloader()]
        trainer.fit(self.trained, loaders[0], loaders[1] if self._has("validation_step") else None)

    def _has(self, name: str) -> bool:
        base = lightning_of(self.trained).LightningModule
        return getattr(type(self.trained), name) is not getattr(base, name)


def make_user_network(settings: Any, context: Context) -> Method:
    """Make a method of a user's torch module or LightningModule."""
    kind = UserLightning if isinstance(settings, UserLightningCard) else UserNetwork
    method = kind(settings, context)
    return LinearProbe(method) if settings.transfer == "linear-probe" else method
