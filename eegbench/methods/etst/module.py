"""ETST: a temporal and a spatial transformer, trained with cross-entropy."""

from torch import nn

from eegbench.methods.classifier import Classifier, configured_by
from eegbench.methods.etst.network import EtstNetwork
from eegbench.methods.etst.settings import EtstCard


@configured_by(EtstCard)
class Etst(Classifier):
    """ETST: attention over time points, then over channels, then one linear layer.

    It takes (batch, channels, time) in microvolts, z-scores each window, and gives (batch,
    people) logits. Du, Xu, Wang, Liu and Ma 2022, Scientific Reports 12:14378.

    The paper leaves the layers open. Ours have the norm after the residual, and an MLP with GELU.
    Channels and samples are zero-padded to a multiple of `heads`. docs/papers/etst.md has more.

    Examples
    --------
    >>> from lightning import Trainer
    >>> from eegbench.datamodules import EegDataModule
    >>> data = EegDataModule.open("synthetic", "other-run", method="etst")
    >>> model, trainer = Etst(**data.dims, learning_rate=1e-3), Trainer(max_epochs=20)
    >>> trainer.fit(model, datamodule=data)  # doctest: +SKIP
    >>> trainer.test(model, datamodule=data)[0]["test_crr"]  # doctest: +SKIP
    """

    uses_cpu_kernels = True

    def make_network(self) -> nn.Module:
        return EtstNetwork(*self.context.shape, self.settings)
