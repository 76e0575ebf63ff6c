"""The frame of the Lite Transformer and the EA-Transformer: each time point is a token."""

from torch import Tensor, nn

from eegbench.networks.transformer import SinusoidalPositions


class TimeTokenNetwork(nn.Module):
    def __init__(
        self, n_chans: int, n_times: int, n_outputs: int, width: int, encoder: nn.Module
    ) -> None:
        super().__init__()
        self.project = nn.Linear(n_chans, width)
        self.positions = SinusoidalPositions(n_times, width)
        self.encoder = encoder
        self.final_layer = nn.Linear(width, n_outputs)

    def embed(self, signal: Tensor) -> Tensor:
        return self.encoder(self.positions(self.project(signal.mT))).mean(dim=1)

    def forward(self, signal: Tensor) -> Tensor:
        return self.final_layer(self.embed(signal))
