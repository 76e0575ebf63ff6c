"""ETST, the EEG temporal-spatial transformer (Du et al. 2022, Scientific Reports 12:14378)."""

from torch import Tensor, nn
from torch.nn import functional

from eegbench.methods.etst.settings import EtstCard
from eegbench.methods.layers import Network, SinusoidalPositions, encoder


class EtstNetwork(Network):
    """Attention over time points, then over channels, then one linear layer.

    There is no input projection: a time point's features are its channels, and a channel's are its
    time points. Both axes are zero-padded to a multiple of `heads`.
    """

    def __init__(self, n_chans: int, n_times: int, n_outputs: int, settings: EtstCard) -> None:
        super().__init__()
        heads = settings.heads
        self.padding = (0, -n_times % heads, 0, -n_chans % heads)
        n_times, n_chans = n_times + self.padding[1], n_chans + self.padding[3]

        def positions(axis: str, n_tokens: int, width: int) -> nn.Module:
            is_wanted = settings.position in (axis, "both")
            return SinusoidalPositions(n_tokens, width) if is_wanted else nn.Identity()

        def transformer(layers: int, width: int) -> nn.Module:
            return encoder(layers, width, heads, settings.mlp_ratio * width, settings.dropout)

        self.temporal_position = positions("temporal", n_times, n_chans)
        self.temporal = transformer(settings.temporal_layers, n_chans)
        self.spatial_position = positions("spatial", n_chans, n_times)
        self.spatial = transformer(settings.spatial_layers, n_times)
        self.final_layer = nn.Linear(n_chans * n_times, n_outputs)

    def embed(self, signal: Tensor) -> Tensor:
        """(batch, channels, time) -> (batch, padded channels x padded time)."""
        time_points = functional.pad(signal, self.padding).transpose(1, 2).contiguous()
        channels = self.temporal(self.temporal_position(time_points)).transpose(1, 2).contiguous()
        return self.spatial(self.spatial_position(channels)).flatten(1)
