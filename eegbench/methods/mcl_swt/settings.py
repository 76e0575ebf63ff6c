"""MCL-SWT, and the networks that it compares itself with."""

import re
from collections.abc import Sequence
from typing import Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from eegbench.formats.channels import standard_name
from eegbench.methods.card import DropoutRate, NetworkCard, require_whole_heads
from eegbench.protocols.base import Task

LossWeights = tuple[NonNegativeFloat, NonNegativeFloat]
LOSS_WEIGHTS = (0.2, 0.3)


def mirror_order(channels: Sequence[str]) -> list[int]:
    """Return the index of each channel's mirror image; or its own, if the montage has none."""
    index_of = {name: index for index, name in enumerate(channels) if standard_name(name) == name}
    return [
        index_of.get(re.sub(r"\d+", _other_side, name), index) if name in index_of else index
        for index, name in enumerate(channels)
    ]


def _other_side(found: re.Match[str]) -> str:
    number = int(found[0])
    return str(number + 1 if number % 2 else number - 1)


class ImageryCard(NetworkCard):
    """MCL-SWT's signal and training."""

    ladders = ("imagery",)
    budgets = {"cpu": {"sfreq": 125, "optimizer": "adamw"}}

    highpass: PositiveFloat | None = 4.0
    lowpass: PositiveFloat | None = 38.0
    sfreq: float | None = Field(250.0, ge=16, le=10_000)
    butterworth: PositiveInt | None = Field(
        3, le=8, description="its order; none is the FIR filter"
    )
    causal: bool = True
    running_standardisation: bool = True

    optimizer: Literal["adam", "adamw"] = "adam"
    learning_rate: PositiveFloat = 1e-4
    weight_decay: float = Field(0.05, ge=0)
    batch_size: int = Field(100, ge=2)
    epochs: int = Field(500, ge=0)
    mirror: bool = Field(
        False,
        description="also train on, and predict from, each trial with its hemispheres swapped",
    )
    mirror_loss: LossWeights | None = Field(
        LOSS_WEIGHTS,
        description="with mirror: the weights of pairs of originals, and of mixed pairs",
    )

    def why_unsupported(self, task: Task, channels: Sequence[str]) -> str:
        if self.mirror and task != "imagery":
            return "the mirror exchanges left and right hand, so it needs imagery; set mirror=false"
        if self.mirror and mirror_order(channels) == list(range(len(channels))):
            return "the mirror needs a left and a right electrode, as C3 and C4; set mirror=false"
        return ""


class SwtCard(ImageryCard):
    name = "swt"
    title = "Sliding-window transformer: MCL-SWT without the contrastive loss"
    reference = "Luo, Mao, Shi, Shi, Wang, Lu, Hei"
    target = "eegbench.methods.mcl_swt.module:Swt"
    budgets = {"cpu": {"sfreq": 80, "steps": 400, "learning_rate": 1e-3}, "smoke": {"sfreq": 100}}
    by_task = {"identification": {"mirror": False}}  # people have no mirror image
    search_space = {**NetworkCard.search_space, "dropout": (0.0, 0.6)}

    mirror: bool = True
    mirror_loss: LossWeights | None = None
    blocks: int = Field(1, ge=0, description="each has plain and shifted windows")
    heads: PositiveInt = Field(8, description="of attention")
    width: PositiveInt = Field(40, description="features of a token")
    dropout: DropoutRate = 0.5

    @model_validator(mode="after")
    def _heads_divide_width(self) -> "SwtCard":
        require_whole_heads(self.width, self.heads)
        return self


class MclSwtCard(SwtCard):
    name = "mcl-swt"
    title = "Sliding-window transformer with the mirror contrastive loss"
    target = "eegbench.methods.mcl_swt.module:MclSwt"
    by_task = {}  # without the mirror it would be `swt` under another name

    mirror_loss: LossWeights | None = LOSS_WEIGHTS


class _Braindecode(ImageryCard):
    budgets = {"cpu": {"steps": 600, "learning_rate": 1e-3}, "smoke": {"sfreq": 125}}


class ShallowConvnetCard(_Braindecode):
    name = "shallow-convnet"
    title = "Shallow ConvNet, from braindecode"
    reference = "Schirrmeister et al. 2017, Human Brain Mapping 38(11):5391"
    target = "eegbench.methods.mcl_swt.baselines:ShallowConvnet"


class DeepConvnetCard(_Braindecode):
    name = "deep-convnet"
    title = "Deep ConvNet, from braindecode"
    reference = ShallowConvnetCard.reference
    target = "eegbench.methods.mcl_swt.baselines:DeepConvnet"


class EegnetCard(_Braindecode):
    name = "eegnet"
    title = "EEGNet, from braindecode"
    reference = "Lawhern et al. 2018, Journal of Neural Engineering 15(5):056013"
    target = "eegbench.methods.mcl_swt.baselines:Eegnet"


class FbcnetCard(_Braindecode):
    name = "fbcnet"
    title = "FBCNet, from braindecode"
    reference = "Mane et al. 2021, arXiv:2104.01233"
    target = "eegbench.methods.mcl_swt.baselines:Fbcnet"

    sfreq: float | None = Field(250.0, ge=90, le=10_000)


class AtcnetCard(_Braindecode):
    name = "atcnet"
    title = "ATCNet, from braindecode"
    reference = "Altaheri, Muhammad, Alsulaiman 2022, IEEE TII 19(2):2249"
    target = "eegbench.methods.mcl_swt.baselines:Atcnet"
