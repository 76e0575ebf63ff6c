"""The sliding-window transformer. With the mirror it is MCL-SWT."""

from torch import nn

from eegbench.methods.imagery import ImageryClassifier
from eegbench.networks.swt import SwtNetwork


class Swt(ImageryClassifier):
    def make_network(self) -> nn.Module:
        settings = self.settings
        return SwtNetwork(
            *self.context.shape,
            self.context.sfreq,
            blocks=settings.blocks,
            heads=settings.heads,
            width=settings.width,
            dropout=settings.dropout,
        )
