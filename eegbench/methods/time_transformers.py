"""The two baselines that mix convolution and attention over time points."""

from collections.abc import Callable

from torch import nn

from eegbench.methods.classifier import Classifier
from eegbench.networks.evolving_attention import EvolvingEncoder
from eegbench.networks.lite_transformer import lite_encoder
from eegbench.networks.time_tokens import TimeTokenNetwork


class TimeTransformer(Classifier):
    def framed(self, make_encoder: Callable[[int, int, int, float], nn.Module]) -> nn.Module:
        settings = self.settings
        encoder = make_encoder(settings.layers, settings.width, settings.heads, settings.dropout)
        return TimeTokenNetwork(*self.context.shape, settings.width, encoder)


class LiteTransformer(TimeTransformer):
    def make_network(self) -> nn.Module:
        return self.framed(lite_encoder)


class EaTransformer(TimeTransformer):
    def make_network(self) -> nn.Module:
        return self.framed(EvolvingEncoder)
