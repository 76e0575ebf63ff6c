"""The raw CNN baseline."""

from torch import nn

from eegbench.methods.classifier import Classifier
from eegbench.networks.raw_cnn import RawCnnNetwork


class RawCnn(Classifier):
    def make_network(self) -> nn.Module:
        return RawCnnNetwork(*self.context.shape, maps=self.settings.maps)
