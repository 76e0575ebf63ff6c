"""GC-VASE's graph encoder and decoder. Nodes are channels, and each patch of time is a graph."""

import torch
from torch import Tensor, nn

PATCH = 16


def normalised(adjacency: Tensor) -> Tensor:
    """Kipf and Welling's D^-1/2 (A + I) D^-1/2."""
    looped = adjacency + torch.eye(len(adjacency))
    scale = looped.sum(dim=1).rsqrt()
    return scale[:, None] * looped * scale


class GraphLayers(nn.Module):
    """Adds an embedding of each node to (..., nodes, width), then H + ReLU(AHW + b) repeatedly."""

    propagation: Tensor

    def __init__(self, adjacency: Tensor, width: int, layers: int) -> None:
        super().__init__()
        self.register_buffer("propagation", normalised(adjacency))
        self.nodes = nn.Parameter(torch.randn(len(adjacency), width))
        self.layers = nn.ModuleList(nn.Linear(width, width) for _ in range(layers))

    def forward(self, features: Tensor) -> Tensor:
        features = features + self.nodes
        for layer in self.layers:
            features = features + layer(self.propagation @ features).relu_()
        return features


class GraphEncoder(nn.Module):
    def __init__(self, adjacency: Tensor, width: int, layers: int) -> None:
        super().__init__()
        self.patch, self.graph = nn.Linear(PATCH, width), GraphLayers(adjacency, width, layers)

    def forward(self, signal: Tensor) -> Tensor:
        """(batch, channels, time) -> (batch, width, time / 16)."""
        patches = signal.unflatten(-1, (-1, PATCH)).transpose(1, 2)
        return self.graph(self.patch(patches)).mean(dim=2).mT


class GraphDecoder(nn.Module):
    def __init__(self, adjacency: Tensor, width: int, layers: int) -> None:
        super().__init__()
        self.graph, self.patch = GraphLayers(adjacency, width, layers), nn.Linear(width, PATCH)

    def forward(self, tokens: Tensor) -> Tensor:
        """(batch, width, tokens) -> (batch, channels, 16 x tokens)."""
        patches = self.patch(self.graph(tokens.mT[:, :, None]))
        return patches.transpose(1, 2).flatten(2)
