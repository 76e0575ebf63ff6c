"""The method interface."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eegbench.datamodules.windows import Windows
from eegbench.training import Epoch


@dataclass(frozen=True)
class Context:
    """What a method is told about its job, besides its settings.

    Parameters
    ----------
    channels : tuple of str
        The electrodes, in the order of the signal's rows.
    sfreq : float
        Samples in a second, after preprocessing.
    n_times : int
        Samples in a window.
    n_classes : int
        The training people, or the two hands.
    seed : int
        For all that the method draws at random.
    device : str
        "cpu", or a GPU such as "cuda:0".

    Examples
    --------
    >>> Context(("C3", "Cz", "C4"), sfreq=128.0, n_times=256, n_classes=2).shape
    (3, 256, 2)
    """

    channels: tuple[str, ...]
    sfreq: float
    n_times: int
    n_classes: int
    seed: int = 0
    device: str = "cpu"

    @property
    def shape(self) -> tuple[int, int, int]:
        """The `n_chans`, `n_times` and `n_outputs` of a network."""
        return len(self.channels), self.n_times, self.n_classes


class Method(ABC):
    """Learns from labelled windows, then gives `scores`, `embed` or both for unlabelled ones.

    Both are called on a shuffled part of the windows at a time, as a copy that holds no other
    samples. What they give for a window must not depend on the others, or the result is flagged
    `batch-dependent`. A network is a `Classifier` instead.

    Parameters
    ----------
    settings : Card
        The method's settings, kept as `self.settings`.
    context : Context
        The shape of the data and the seed, kept as `self.context`.

    Examples
    --------
    >>> class LogVariance(Method):
    ...     def fit(self, train, validation):
    ...         self.fitted["mean"] = np.log(train.map(lambda x: x.var(axis=-1))).mean(axis=0)
    ...
    ...     def embed(self, windows):
    ...         return np.log(windows.array().var(axis=-1)) - self.fitted["mean"]
    """

    epochs: list[Epoch] | None = None
    """If it is a list when `fit` begins, a method that has epochs keeps each of them in it."""
    checkpoint: Path | None = None
    """If it is set, `fit` may save its progress there, and go on from what it finds there."""
    has_untrained_head = False
    """`fit` sets it on finding that the class scores were not trained. The result is flagged."""

    def __init__(self, settings: Any, context: Context) -> None:
        self.settings = settings
        self.context = context
        self.fitted: dict[str, np.ndarray] = {}
        """All that `fit` learned. A new instance that is given these arrays answers the same."""

    @abstractmethod
    def fit(self, train: Windows, validation: Windows) -> None:
        """Learn from `train`. `validation`, which may be empty, is for early stopping."""

    def scores(self, windows: Windows) -> np.ndarray:
        """Return (windows, classes): logits, or log-probabilities."""
        raise NotImplementedError

    def embed(self, windows: Windows) -> np.ndarray:
        """Return (windows, width): vectors that are close for one person."""
        raise NotImplementedError

    def residual(self, windows: Windows) -> np.ndarray:
        """Return (windows, width): a second embedding, which `latent=residual` scores."""
        raise NotImplementedError("the method has no residual latent; set latent=none")

    def adapted(self, windows: Windows) -> "Method":
        """Return a copy tuned to the gallery's labelled `windows`, which `adapt=true` scores."""
        raise NotImplementedError("the method has no adapter; set adapt=false")

    def tune(self, windows: Windows, steps: int, learning_rate: float) -> None:
        """Go on learning from one person's calibration `windows`, as `adapt=true` asks.

        It takes so many `steps` at that `learning_rate`. A method without it is fitted again.
        """
        raise NotImplementedError

    def facts(self) -> dict[str, Any]:
        """Return JSON values about the fit, to keep with the result."""
        return {}

    @property
    def has_scores(self) -> bool:
        """Whether `scores` may be called."""
        return type(self).scores is not Method.scores

    @property
    def has_embedding(self) -> bool:
        """Whether `embed` may be called."""
        return type(self).embed is not Method.embed
