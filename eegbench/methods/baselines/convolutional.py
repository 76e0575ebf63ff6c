"""The two networks of Wang, El-Fiqi, Hu and Abbass 2019: on raw EEG, and on graphs."""

from math import ceil

import torch
from torch import Tensor, nn

from eegbench.datamodules.scaling import z_score
from eegbench.methods.baselines.graph_mahalanobis import phase_locking
from eegbench.methods.baselines.settings import PlvGcnnCard, RawCnnCard
from eegbench.methods.classifier import Classifier, configured_by
from eegbench.methods.layers import Dropout, Network


class RawCnnNetwork(Network):
    def __init__(self, n_chans: int, n_times: int, n_outputs: int, maps: int) -> None:
        super().__init__()
        self.body = nn.Sequential(
            *_convolution_stage(1, maps),
            *_convolution_stage(maps, 2 * maps),
            nn.Flatten(),
            nn.Linear(2 * maps * ceil(n_chans / 4) * ceil(n_times / 4), 128),
            nn.ReLU(),
            Dropout(0.5),
        )
        self.final_layer = nn.Linear(128, n_outputs)

    def embed(self, signal: Tensor) -> Tensor:
        # With the maps as the fastest axis, convolution and pooling are several times quicker.
        return self.body(signal[..., None].permute(0, 3, 1, 2))


def _convolution_stage(n_in: int, n_out: int) -> list[nn.Module]:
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
        return RawCnnNetwork(*self.context.shape, self.settings.maps)


class ChebyshevLayer(nn.Module):
    """ReLU of the sum of T_k(L) X Theta_k, with T_0 = I, T_1 = L and T_2 = 2 L L - I."""

    def __init__(self, n_in: int, n_out: int) -> None:
        super().__init__()
        self.mix = nn.Linear(3 * n_in, n_out)

    def forward(self, nodes: Tensor, laplacian: Tensor) -> Tensor:
        once = laplacian @ nodes
        return self.mix(torch.cat([nodes, once, 2 * laplacian @ once - nodes], dim=-1)).relu()


class GcnnNetwork(Network):
    """Takes (batch, electrodes, electrodes + features): the edges, then each node's features."""

    def __init__(self, n_chans: int, n_features: int, n_outputs: int) -> None:
        super().__init__()
        self.layers = nn.ModuleList([ChebyshevLayer(n_features, 64), ChebyshevLayer(64, 32)])
        self.dense = nn.Sequential(nn.Flatten(), nn.Linear(32 * n_chans, 256), nn.ReLU(), Dropout())
        self.final_layer = nn.Linear(256, n_outputs)

    def embed(self, graph: Tensor) -> Tensor:
        edges, nodes = graph.tensor_split([graph.shape[1]], dim=-1)
        scale = edges.sum(dim=-1, keepdim=True).clamp(min=1e-6).rsqrt()
        laplacian = -scale * edges * scale.mT
        for layer in self.layers:
            nodes = layer(nodes, laplacian)
        return self.dense(nodes)


@configured_by(PlvGcnnCard)
class PlvGcnn(Classifier):
    """A graph network on each window's phase-locking values (after Wang et al. 2019)."""

    uses_cpu_kernels = True

    def make_network(self) -> nn.Module:
        n_chans, n_times, n_outputs = self.context.shape
        return GcnnNetwork(n_chans, n_times if self.settings.sample_nodes else n_chans, n_outputs)

    def inputs(self, signal: Tensor) -> Tensor:
        edges = phase_locking(signal)
        nodes = z_score(signal.chunk(2, dim=1)[0]) if self.settings.sample_nodes else edges
        return torch.cat([edges, nodes], dim=-1)
