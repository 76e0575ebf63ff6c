"""The settings of a user's own models. These cards are found by a model's kind, not by name."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, PositiveFloat, PrivateAttr

from eegbench.methods.card import Card, NetworkCard
from eegbench.methods.pretrained.settings import TransferCard
from eegbench.preprocessing.settings import Recipe


class UserCard(Card):
    """The base of these cards. `holding` gives it the model."""

    ladders = ()
    is_subclass: ClassVar[bool] = False
    """Whether the model extends `Method` or `Classifier`, and so is made from its settings."""

    highpass: PositiveFloat | None = 1.0
    lowpass: PositiveFloat | None = 40.0
    arguments: dict[str, Any] | None = Field(None, description="of the model's constructor")
    _model: Any = PrivateAttr(None)

    def __hash__(self) -> int:
        return hash(self.model_dump_json())

    @property
    def model(self) -> Any:
        """The `UserModel`."""
        return self._model

    def holding(self, model: Any) -> Self:
        copy = self.model_copy()
        copy._model = model
        return copy

    def contents(self) -> dict[str, str]:
        return {"model": self._model.fingerprint} if self._model else {}


def running_user_model(settings: Card) -> AbstractContextManager[None]:
    """Give a user's model its imports. Whatever may run its code belongs inside."""
    return settings.model.running() if isinstance(settings, UserCard) else nullcontext()


class UserEstimatorCard(UserCard):
    name = "own-estimator"
    title = "A scikit-learn estimator"
    target = "eegbench.methods.custom.estimator:UserEstimator"


class UserMethodCard(UserCard):
    name = "own-method"
    title = "A subclass of Method"
    target = "eegbench.methods.custom.model:make_user_method"
    is_subclass = True


class UserNetworkCard(TransferCard, UserCard, NetworkCard):
    name = "own-network"
    title = "A torch module"
    target = "eegbench.methods.custom.network:make_user_network"
    # Not every operation has a form in bfloat16.
    budgets = {
        "cpu": {"steps": 600, "mixed_precision": False},
        "paper": {"mixed_precision": False},
    }

    batch_size: int = Field(64, ge=2)
    patience: int | None = Field(10, ge=1)
    scaling: Literal["training", "window"] | None = Field(
        "training", description="z-score each channel by the training data, or in each window"
    )
    cpu_kernels: bool = Field(
        False, description="on a CPU, train with eegbench's quicker attention and convolutions"
    )

    # pydantic looks for one only in the first base, and its own cannot hash `arguments`.
    __hash__ = UserCard.__hash__


class UserLightningCard(UserNetworkCard):
    name = "own-lightning"
    title = "A LightningModule"
    unused = (
        *("optimizer", "learning_rate", "weight_decay", "schedule"),
        *("cpu_kernels", "cuda_graphs"),
    )

    def active_values(self) -> dict[str, Any]:
        return {name: v for name, v in super().active_values().items() if name not in self.unused}


class UserClassifierCard(UserNetworkCard):
    name = "own-classifier"
    title = "A subclass of Classifier"
    target, is_subclass = UserMethodCard.target, True
    unused = ("scaling", "cpu_kernels", "weights", "transfer", "inverse_penalty")

    scaling: None = None


class NoMethodCard(Recipe, UserCard, NetworkCard):
    """For `EegDataModule.open` without a method. It does nothing to the signal unasked."""

    name = "own-trainer"
    title = "Data for a user's own Trainer"
    target = UserMethodCard.target

    __hash__ = UserCard.__hash__


class SubclassCard(UserCard):
    """The base of what `card_of_subclass` makes."""

    is_subclass = True
    paper: ClassVar[type[NetworkCard]]

    def __reduce__(self) -> tuple[Any, ...]:  # pickle cannot find its class by name
        return _blank, (self.paper,), self.__getstate__()


@cache
def card_of_subclass(paper: type[NetworkCard]) -> type[SubclassCard]:
    """Return the card of a user's subclass of a network: the `paper`'s, holding their model."""
    names = {"name": f"own-{paper.name}", "target": UserMethodCard.target, "paper": paper}
    names |= {"__module__": __name__, "__hash__": UserCard.__hash__}
    return type(f"Own{paper.__name__}", (paper, SubclassCard), names)


def _blank(paper: type[NetworkCard]) -> SubclassCard:
    return object.__new__(card_of_subclass(paper))
