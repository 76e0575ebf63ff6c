"""A plain CNN that takes the window as an image (after Wang, El-Fiqi, Hu and Abbass 2019)."""

from math import ceil

from torch import Tensor, nn

from eegbench.methods.baselines.settings import RawCnnCard
from eegbench.methods.classifier import Classifier, configured_by
from eegbench.methods.layers import Dropout


class RawCnnNetwork(nn.Module):
    def __init__(self, n_chans: int, n_times: int, n_outputs: int, *, maps: int = 32) -> None:
        super().__init__()
        self.body = nn.Sequential(
            *_stage(1, maps),
            *_stage(maps, 2 * maps),
            nn.Flatten(),
            nn.Linear(2 * maps * ceil(n_chans / 4) * ceil(n_times / 4), 128),
            nn.ReLU(),
            Dropout(0.5),
        )
        self.final_layer = nn.Linear(128, n_outputs)

    def embed(self, signal: Tensor) -> Tensor:
        # With the maps as the fastest axis, convolution and pooling are several times quicker.
        return self.body(signal[..., None].permute(0, 3, 1, 2))

    def forward(self, signal: Tensor) -> Tensor:
        return self.final_layer(self.embed(signal))


def _stage(n_in: int, n_out: int) -> list[nn.Module]:
    # Pooling before the ReLU gives the same, on a quarter of the values.
    return [
        nn.Conv2d(n_in, n_out, 3, padding=1, bias=False),
        nn.BatchNorm2d(n_out),
        nn.MaxPool2d(2, ceil_mode=True),
        nn.ReLU(),
    ]


@configured_by(RawCnnCard)
class RawCnn(Classifier):
    """A two-layer CNN on raw EEG (after Wang et al. 2019)."""

    uses_cpu_kernels = True

    def make_network(self) -> nn.Module:
        return RawCnnNetwork(*self.context.shape, maps=self.settings.maps)
