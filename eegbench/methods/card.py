"""A card registers a method: its name, where its code is, and its settings. It imports no torch."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import Field, PositiveFloat, model_validator

from eegbench.datamodules.windows import Windows
from eegbench.errors import InputError
from eegbench.preprocessing.settings import Preprocessing
from eegbench.protocols.base import Task

Augmentation = Literal["channel-dropout", "noise", "time-mask", "sign-flip", "time-reverse"]
Augmentations = Annotated[
    tuple[Augmentation, ...] | None, Field(description="random changes to the training windows")
]
Sampler = Annotated[
    Literal["people"] | None,
    Field(description="batches of several windows from each of several people; none shuffles"),
]
BandEdges = tuple[PositiveFloat, ...]
DropoutRate = Annotated[float, Field(ge=0, le=0.95, description="the share dropped in training")]
RENAMED_HOOKS = {
    "obstacle": "why_unsupported(task, channels)",
    "fetch": "fetch_into(data_dir)",
    "in_force": "active_values()",
}


class Examples(NamedTuple):
    """How much there is to train on."""

    n_windows: int = 0
    n_classes: int = 0
    by_state: tuple[int, ...] = ()
    """The windows of each mental state, in the alphabetical order of the states."""
    n_channels: int = 0


class Effort(NamedTuple):
    """The most that a training takes, which is if nothing stops it early."""

    steps: int
    windows: int
    """Those that pass through the method, with their repeats."""


class Card(Preprocessing):
    """Registers a method. Its fields are the settings, and their defaults are the paper's.

    Parameters
    ----------
    highpass, lowpass : float, optional
        The edges of the filter, in Hz.
    sfreq : float, optional
        The rate to resample to, in Hz. By default the data's is kept.
    ica : bool
        Remove artefacts with ICA, for each recording.
    nothing_below : float, optional
        In Hz: a steep high-pass that comes before the other filters.
    remove_mains : bool
        First remove hum at 50 and 60 Hz and their harmonics. It is on by default.
    notch : float or tuple of float, optional
        In Hz: remove these frequencies and their harmonics.
    rereference : {"average"}, optional
        Subtract the mean of the channels in use. As a setting it is also spelt `reference`.
    signal_part : {"mains", "moved-mains", "aperiodic", "periodic"}, optional
        Keep only this part of the signal. A protocol's `control` sets it.
    mains_hz : float, optional
        The frequency that `control=mains` keeps. By default it keeps both 50 and 60 Hz.

    Attributes
    ----------
    name, title, reference : str
        What `--method` calls it, one line about it, and its source.
    target : str
        Its code, as "module:Class": a `Method` or a `Classifier`.
    ladders : tuple of str
        The ladders that run it unasked: "identification", "imagery", both or neither.
    is_random : bool
        Whether the seed may change the fit. Set it to False, and all seeds share one job.
    budgets : dict
        By profile, the settings that differ from the paper's.
    by_task : dict
        By task, "identification" or "imagery", the settings that differ from the paper's.
    search_space : dict
        What `--tune` searches: for each setting a list of choices, or a range as a tuple.
    embedding_space : dict
        What it searches where embeddings are matched, if `search_space` does not change them.
    unused : tuple of str
        Inherited settings that the method has no use for.
    views : dict
        Figures that look into the fitted method: by name, their "module:function".

    Examples
    --------
    >>> class MineCard(Card):
    ...     name, title, target = "mine", "My method", "my_package.method:Mine"
    ...     highpass: float | None = 1.0
    ...     n_bands: int = 5
    >>> MineCard(n_bands=3).highpass
    1.0
    """

    name: ClassVar[str]
    title: ClassVar[str]
    reference: ClassVar[str] = ""
    target: ClassVar[str]
    ladders: ClassVar[tuple[Task, ...]] = ("identification",)
    is_random: ClassVar[bool] = True
    budgets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    by_task: ClassVar[Mapping[Task, Mapping[str, Any]]] = {}
    search_space: ClassVar[Mapping[str, Any]] = {}
    embedding_space: ClassVar[Mapping[str, Any]] = {}
    unused: ClassVar[tuple[str, ...]] = ()
    views: ClassVar[Mapping[str, str]] = {}

    remove_mains: bool = Field(True, description="hum at 50 and 60 Hz, and their harmonics")

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for old, new in RENAMED_HOOKS.items():
            if old in vars(cls):
                raise InputError(f"{cls.__name__}.{old} would never be called. Write it as {new}.")

    @classmethod
    def budget(cls, profile: str) -> dict[str, Any]:
        """Return the settings under a `profile`, from this card and those that it extends."""
        merged: dict[str, Any] = {}
        for card in reversed(cls.__mro__):
            merged |= vars(card).get("budgets", {}).get(profile, {})
        return merged

    def why_unsupported(self, task: Task, channels: Sequence[str]) -> str:
        """Say why the method cannot do this `task` with these `channels`; or "" if it can."""
        return ""

    def was_pretrained_on(self, dataset: str) -> bool:
        """Tell whether the method saw this `dataset` before any fit. Its cells are then flagged."""
        return False

    def for_dataset(self, dataset: str) -> Self:
        """Return the settings for a cell that is tested on this `dataset`, if they depend on it."""
        return self

    def idle_settings(self) -> tuple[str, ...]:
        """Return the settings that change nothing, given the others. Tuning leaves them out."""
        return self.unused

    def make_sampler(self, train: Windows, batch_size: int, seed: int) -> Any:
        """Return what draws batches of `batch_size` from `train` by a `seed`; None shuffles."""

    def effort(self, train: Examples) -> Effort:
        """Return the most optimiser steps and windows of a fit on `train`, for a run's cost."""
        return Effort(0, train.n_windows)

    def adapting_effort(self, gallery: Examples) -> Effort:
        """Return the same for tuning to a `gallery`, where a table asks for `adapt`."""
        return Effort(0, 0)

    def embedding_size(self, n_times: int) -> int:
        """Estimate how many values embed a window of `n_times` samples, for XGBoost's time."""
        return 128

    def fetch_into(self, data_dir: Path) -> None:
        """Download what the method needs besides recordings. It may keep that in `data_dir`."""

    def contents(self) -> dict[str, str]:
        """Return a digest for each setting that names a file. That stands for it in a key."""
        return {}


class NetworkCard(Card):
    """The card of a `Classifier`: the settings of a `Card`, and those of training.

    Parameters
    ----------
    highpass, lowpass, sfreq, ica, nothing_below, remove_mains
        What is done to the data first, as in `Card`.
    notch, rereference, signal_part, mains_hz
        More of that.
    optimizer, learning_rate, weight_decay
        "adam" or "adamw", and its arguments.
    schedule : str
        Of the learning rate: "constant", "warm-up" or "cosine".
    batch_size : int
        Windows in a batch.
    sampler : {"people"}, optional
        Fill each batch with several windows from each of several people. By default it shuffles.
    augment : tuple of str, optional
        Random changes, each to half of the training windows: "channel-dropout", "noise",
        "time-mask", "sign-flip", "time-reverse".
    epochs, steps : int
        The training ends at whichever comes first.
    patience : int, optional
        Stop after so many epochs without a better validation loss, and go back to the best.
    mixed_precision, compile, cuda_graphs : bool
        Train in bfloat16 where the hardware has it; use `torch.compile`; replay steps as graphs.

    Examples
    --------
    >>> class MineCard(NetworkCard):
    ...     name, title, target = "mine", "My network", "my_package.module:Mine"
    ...     budgets = {"cpu": {"steps": 200}}
    ...     width: int = 32
    >>> MineCard.budget("cpu")["steps"]
    200
    """

    budgets = {
        "cpu": {"batch_size": 32, "schedule": "cosine", "patience": None, "mixed_precision": True},
        "smoke": {"steps": 3, "batch_size": 8},
        "paper": {"mixed_precision": True},
    }
    search_space = {"learning_rate": (3e-5, 1e-2), "weight_decay": (1e-6, 0.1)}

    optimizer: Literal["adam", "adamw"] = Field("adamw", description="of torch.optim")
    learning_rate: float = Field(1e-3, gt=0, description="at its peak")
    weight_decay: float = Field(0.0, ge=0, description="as the optimiser applies it")
    schedule: Literal["constant", "warm-up", "cosine"] = Field(
        "constant",
        description="warm-up rises for 100 steps; cosine for a tenth of all, then falls to zero",
    )
    batch_size: int = Field(256, ge=2)
    sampler: Sampler = None
    augment: Augmentations = None
    epochs: int = Field(100, ge=0, description="at most; a Trainer's own limit replaces it")
    steps: int | None = Field(None, ge=0, description="at most, likewise")
    patience: int | None = Field(
        None,
        ge=1,
        description="stop after this many epochs without a better validation loss, "
        "and go back to the best",
    )
    mixed_precision: bool = Field(
        False, description="train in bfloat16 where the hardware has it; scores stay float32"
    )
    compile: bool | None = Field(
        None, description="with torch.compile; by default a built-in network is, where that pays"
    )
    cuda_graphs: bool | None = Field(
        None, description="replay each step as a CUDA graph; by default only built-in networks do"
    )

    def effort(self, train: Examples) -> Effort:
        in_batch = min(train.n_windows, self.batch_size)
        return self._stage_effort(train.n_windows, in_batch, self.epochs)

    def _stage_effort(self, n_windows: int, in_batch: int, epochs: int) -> Effort:
        steps = epochs * max(1, n_windows // max(1, in_batch))
        steps = steps if self.steps is None else min(steps, self.steps)
        return Effort(steps, steps * in_batch)


def require_whole_heads(width: int, heads: int) -> None:
    if width % heads:
        raise ValueError("width must be a multiple of heads")


class TransformerCard(NetworkCard):
    budgets = {"smoke": {"layers": 1, "width": 16, "heads": 2}}
    search_space = {**NetworkCard.search_space, "dropout": (0.0, 0.5)}

    learning_rate: float = Field(1e-4, gt=0)
    layers: int = Field(8, ge=1, description="of the transformer")
    heads: int = Field(8, ge=1, description="of attention")
    width: int = Field(128, ge=1, description="features of a token")
    dropout: DropoutRate = 0.1

    @model_validator(mode="after")
    def _heads_divide_width(self) -> "TransformerCard":
        require_whole_heads(self.width, self.heads)
        return self
