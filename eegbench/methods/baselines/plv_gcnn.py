"""A Chebyshev graph network in which each window has its own graph (Wang et al. 2019)."""

import torch
from torch import Tensor, nn

from eegbench.methods.baselines.graph_mahalanobis import phase_locking
from eegbench.methods.baselines.settings import PlvGcnnCard
from eegbench.methods.classifier import Classifier, configured_by, z_score
from eegbench.methods.layers import Dropout


class ChebyshevLayer(nn.Module):
    """ReLU of the sum of T_k(L) X Theta_k, with T_0 = I, T_1 = L and T_2 = 2 L L - I."""

    def __init__(self, n_in: int, n_out: int) -> None:
        super().__init__()
        self.mix = nn.Linear(3 * n_in, n_out)

    def forward(self, nodes: Tensor, laplacian: Tensor) -> Tensor:
        once = laplacian @ nodes
        return self.mix(torch.cat([nodes, once, 2 * laplacian @ once - nodes], dim=-1)).relu()


class GcnnNetwork(nn.Module):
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

    def forward(self, graph: Tensor) -> Tensor:
        return self.final_layer(self.embed(graph))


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
