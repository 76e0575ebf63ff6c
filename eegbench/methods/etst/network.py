"""ETST, the EEG temporal-spatial transformer (Du et al. 2022, Scientific Reports 12:14378)."""

from torch import Tensor, nn
from torch.nn import functional

from eegbench.methods.layers import SinusoidalPositions, encoder


class EtstNetwork(nn.Module):
    """Attention over time points, then over channels, then one linear layer.

    There is no input projection: a time point's features are its channels, and a channel's are its
    time points. Both axes are zero-padded to a multiple of `heads`.
    """

    def __init__(
        self,
        n_chans: int,
        n_times: int,
        n_outputs: int,
        *,
        temporal_layers: int = 2,
        spatial_layers: int = 2,
        heads: int = 8,
        mlp_ratio: int = 4,
        dropout: float = 0.1,
        temporal_position: bool = False,
        spatial_position: bool = True,
    ) -> None:
        super().__init__()
        self.padding = (0, -n_times % heads, 0, -n_chans % heads)
        n_times, n_chans = n_times + self.padding[1], n_chans + self.padding[3]
        self.temporal_position = (
            SinusoidalPositions(n_times, n_chans) if temporal_position else nn.Identity()
        )
        self.temporal = encoder(temporal_layers, n_chans, heads, mlp_ratio * n_chans, dropout)
        self.spatial_position = (
            SinusoidalPositions(n_chans, n_times) if spatial_position else nn.Identity()
        )
        self.spatial = encoder(spatial_layers, n_times, heads, mlp_ratio * n_times, dropout)
        self.final_layer = nn.Linear(n_chans * n_times, n_outputs)

    def embed(self, signal: Tensor) -> Tensor:
        """(batch, channels, time) -> (batch, padded channels x padded time)."""
        time_points = functional.pad(signal, self.padding).transpose(1, 2).contiguous()
        channels = self.temporal(self.temporal_position(time_points)).transpose(1, 2).contiguous()
        return self.spatial(self.spatial_position(channels)).flatten(1)

    def forward(self, signal: Tensor) -> Tensor:
        return self.final_layer(self.embed(signal))
