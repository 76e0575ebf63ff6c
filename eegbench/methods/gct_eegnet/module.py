"""GCT-EEGNet: trained as a classifier, then used to embed people that it has never seen."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from eegbench.datamodules.shuffling import shuffled
from eegbench.methods.classifier import Classifier, configured_by
from eegbench.methods.diagnostics import MOST_WINDOWS, Seen, rounded
from eegbench.methods.gct_eegnet.network import GctEegnetNetwork
from eegbench.methods.gct_eegnet.settings import GctEegnetCard
from eegbench.methods.network_method import NetworkMethod

EXPLAINED_WINDOWS = 100
SHAP_DRAWS = 20


@configured_by(GctEegnetCard)
class GctEegnet(Classifier):
    """GCT-EEGNet: five wavelet bands, a gate that weights them, and EEGNet.

    It takes (batch, channels, time) in microvolts at 128 Hz, and gives (batch, people) logits.
    People who were not trained on are matched by `embed`, which gives (batch, features).
    Alshehri and Hussain 2024, Mathematics 12:3286.

    We mix the channels before the convolution over time and leave out the first batch norm,
    which gives the same outputs far sooner. docs/papers/gct-eegnet.md has our other choices.

    Examples
    --------
    >>> from lightning import Trainer
    >>> from eegbench.datamodules import EegDataModule
    >>> data = EegDataModule.open("synthetic", "unseen-people", method="gct-eegnet")
    >>> model, trainer = GctEegnet(**data.dims), Trainer(max_epochs=20)
    >>> trainer.fit(model, datamodule=data)  # doctest: +SKIP
    >>> trainer.test(model, datamodule=data)[0]["test_crr"]  # doctest: +SKIP
    """

    uses_cpu_kernels = True

    def make_network(self) -> nn.Module:
        return GctEegnetNetwork(*self.context.shape, self.settings)


def band_weights(method: NetworkMethod, seen: Seen) -> dict[str, Any]:
    """Return the gate's mean weight by band, and the mean |SHAP value| by band and channel."""
    settings = method.settings
    if not (settings.gate and settings.wavelet_bands):
        raise ValueError("the figure `band-weights` needs gct-eegnet with its bands and gate")
    module, network = method.module, method.module.network

    def bands(signal: Tensor) -> Tensor:
        return network.split(module.inputs(signal))

    gate = method.apply(lambda x: network.gate(bands(x)), shuffled(seen.test.at_most(MOST_WINDOWS)))
    # Unseen people have no output to explain, so held-out windows of the training people serve.
    explained = (seen.validation or seen.train).at_most(EXPLAINED_WINDOWS)
    inputs, background = (
        torch.tensor(method.apply(bands, windows), device=module.device)
        for windows in (explained, seen.train.at_most(EXPLAINED_WINDOWS))
    )
    labels = torch.tensor(explained.labels, device=module.device)
    values = shap_values(network, inputs, background, labels).sum(dim=-1).abs().mean(dim=0)
    return {
        "bands": list(settings.wavelet_bands),
        "gate": rounded(gate.mean(axis=0), 4),
        "shap": rounded(values.T.cpu().numpy(), 5),
    }


def shap_values(
    network: Any, bands: Tensor, background: Tensor, labels: Tensor, draws: int = SHAP_DRAWS
) -> Tensor:
    """Return expected gradients of the true logits. DeepSHAP has no rule for GELU or the gate."""
    from captum.attr import GradientShap

    np.random.seed(0)  # noqa: NPY002 - captum draws from the global generator
    explainer = GradientShap(lambda inputs: network.final_layer(network.embed_bands(inputs)))
    parts = zip(bands.split(8), labels.split(8), strict=True)
    return torch.cat(
        [
            explainer.attribute(part, background, draws, target=truth).detach()
            for part, truth in parts
        ]
    )
