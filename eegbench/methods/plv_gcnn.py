"""A graph network on each window's phase-locking values."""

import torch
from torch import Tensor, nn

from eegbench.methods.classifier import Classifier, z_score
from eegbench.methods.phase_locking import phase_locking
from eegbench.networks.gcnn import GcnnNetwork


class PlvGcnn(Classifier):
    def make_network(self) -> nn.Module:
        n_chans, n_times, n_outputs = self.context.shape
        return GcnnNetwork(n_chans, n_times if self.settings.sample_nodes else n_chans, n_outputs)

    def inputs(self, signal: Tensor) -> Tensor:
        edges = phase_locking(signal)
        nodes = z_score(signal.chunk(2, dim=1)[0]) if self.settings.sample_nodes else edges
        return torch.cat([edges, nodes], dim=-1)
