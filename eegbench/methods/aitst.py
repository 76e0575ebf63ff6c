"""The AITST baseline."""

from torch import nn

from eegbench.methods.classifier import Classifier
from eegbench.networks.aitst import AitstNetwork


class Aitst(Classifier):
    def make_network(self) -> nn.Module:
        settings = self.settings
        return AitstNetwork(
            *self.context.shape,
            layers=settings.layers,
            heads=settings.heads,
            width=settings.width,
            dropout=settings.dropout,
        )
