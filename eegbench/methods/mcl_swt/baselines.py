"""The networks that MCL-SWT is compared with, from braindecode and with its default layers."""

import warnings
from typing import Any

from torch import Tensor, nn

from eegbench.methods.braindecode_models import models
from eegbench.methods.classifier import configured_by
from eegbench.methods.layers import features_and_logits
from eegbench.methods.mcl_swt import settings as cards
from eegbench.methods.mcl_swt.module import MirrorClassifier


class BraindecodeModel(MirrorClassifier):
    model: str

    def make_network(self) -> nn.Module:
        n_chans, n_times, n_outputs = self.context.shape
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # that kernels shrink; `facts` has them
            warnings.simplefilter("ignore", DeprecationWarning)  # EEGNet's, of its own default
            return getattr(models, self.model)(
                n_chans=n_chans, n_times=n_times, n_outputs=n_outputs, sfreq=self.context.sfreq
            )

    @property
    def facts(self) -> dict[str, Any]:  # type: ignore[override]
        layers = [layer for layer in self.network.modules() if hasattr(layer, "kernel_size")]
        return {"kernels": [layer.kernel_size for layer in layers]}

    def repays_compiling(self) -> bool:
        return False  # the hooks that find the features would split the graph

    def features_and_logits(self, signal: Tensor) -> tuple[Tensor, Tensor]:
        return features_and_logits(self.network, self.inputs(signal))


@configured_by(cards.ShallowConvnetCard)
class ShallowConvnet(BraindecodeModel):
    """Shallow ConvNet (Schirrmeister et al. 2017)."""

    model = "ShallowFBCSPNet"


@configured_by(cards.DeepConvnetCard)
class DeepConvnet(BraindecodeModel):
    """Deep ConvNet (Schirrmeister et al. 2017)."""

    model = "Deep4Net"


@configured_by(cards.EegnetCard)
class Eegnet(BraindecodeModel):
    """EEGNet (Lawhern et al. 2018)."""

    model = "EEGNet"


@configured_by(cards.FbcnetCard)
class Fbcnet(BraindecodeModel):
    """FBCNet (Mane et al. 2021)."""

    model = "FBCNet"


@configured_by(cards.AtcnetCard)
class Atcnet(BraindecodeModel):
    """ATCNet (Altaheri et al. 2022)."""

    model = "ATCNet"
