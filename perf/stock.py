"""Our networks, written with PyTorch's stock layers. They share their weights with ours."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from eegbench.methods.clt.network import (
    AFTER,
    BEFORE,
    NEGATIVE_SLOPE,
    BandConvolution,
    ElectrodeAttention,
)
from eegbench.methods.gc_vase.network import PATCH, GraphDecoder, GraphEncoder, GraphLayers
from eegbench.methods.gct_eegnet.network import TIME_KERNEL, GctEegnetNetwork
from eegbench.methods.layers import Dropout, EncoderLayer
from eegbench.methods.mcl_swt.network import WINDOW, SwtNetwork, WindowAttention


def with_stock_layers(module: nn.Module) -> nn.Module:
    """Replace every fast path in a module, in place."""
    for name, child in module.named_children():
        module.add_module(name, with_stock_layers(child))
    return STOCK[type(module)](module) if type(module) in STOCK else module


def _multihead(ours: Any) -> nn.MultiheadAttention:
    attention = nn.MultiheadAttention(ours.output.in_features, ours.heads, batch_first=True)
    attention.in_proj_weight = ours.query_key_value.weight
    attention.in_proj_bias = ours.query_key_value.bias
    attention.out_proj = ours.output
    return attention


def _encoder_layer(ours: Any) -> nn.Module:
    width, rate = ours.mlp[0].in_features, ours.dropout.p
    layer = nn.TransformerEncoderLayer(width, ours.mixer.heads, 1, rate, "gelu", batch_first=True)
    layer.self_attn = _multihead(ours.mixer)  # without dropout, so that it is fused
    layer.linear1, layer.linear2 = ours.mlp[0], ours.mlp[-1]
    layer.norm1, layer.norm2 = ours.mixer_norm, ours.mlp_norm
    return layer


class _Stock(nn.Module):
    def __init__(self, ours: nn.Module) -> None:
        super().__init__()
        self.ours = ours

    def __getattr__(self, name: str) -> Any:
        modules = self.__dict__["_modules"]
        return modules[name] if name in modules else getattr(modules["ours"], name)


class _Gatv2(_Stock):
    def forward(self, nodes: Tensor) -> Tensor:
        receiving, sending = nodes @ self.receiver, nodes @ self.sender
        pairs = functional.leaky_relu(
            receiving[..., None, :] + sending[..., None, :, :], NEGATIVE_SLOPE
        )
        logits = torch.einsum("nbijk,bk->nbij", pairs, self.score)
        return nodes + logits.softmax(dim=-1) @ sending


class _BinsAndBands(_Stock):
    def forward(self, spectra: Tensor) -> Tensor:
        return functional.conv2d(functional.pad(spectra, (BEFORE, AFTER)), self.weight, self.bias)


class _Windows(_Stock):
    def forward(self, tokens: Tensor) -> Tensor:
        windows = tokens.roll(-self.shift, 1).reshape(-1, WINDOW, tokens.shape[-1])
        bias = self._bias(tokens.shape[1] // WINDOW).repeat(len(tokens), 1, 1, 1)
        query, key, value = self.split_heads(windows)
        mixed = functional.scaled_dot_product_attention(
            query, key, value, bias, scale=tokens.shape[-1] ** -0.5
        )
        return self.join_heads(mixed).reshape(tokens.shape).roll(self.shift, 1)


class _Swt(_Stock):
    def filtered(self, signal: Tensor) -> Tensor:
        return self.spatial(self.temporal(signal[:, None]))[:, :, 0]

    embed = SwtNetwork.embed


def _graph_layers(graph: GraphLayers, features: Tensor) -> Tensor:
    features = features + graph.nodes
    for layer in graph.layers:
        features = features + layer(graph.propagation @ features).relu()
    return features


class _GraphEncoder(_Stock):
    def forward(self, signal: Tensor) -> Tensor:
        patches = signal.unflatten(-1, (-1, PATCH)).transpose(1, 2)
        return _graph_layers(self.graph, self.patch(patches)).mean(dim=2).mT


class _GraphDecoder(_Stock):
    def forward(self, tokens: Tensor) -> Tensor:
        patches = self.patch(_graph_layers(self.graph, tokens.mT[:, :, None]))
        return patches.transpose(1, 2).flatten(2)


class _GctAsWritten(_Stock):
    """Each channel is convolved over time and normalised before the channels are mixed."""

    def __init__(self, ours: GctEegnetNetwork) -> None:
        super().__init__(ours)
        self.first_norm = nn.BatchNorm2d(len(ours.over_time.weight))

    def embed(self, signal: Tensor) -> Tensor:
        bands = self.split(signal)
        gated = bands.transpose(1, 2) * self.gate(bands)[:, :, None, None]
        padded = functional.pad(gated, ((TIME_KERNEL - 1) // 2, TIME_KERNEL // 2))
        filtered = self.first_norm(functional.conv2d(padded, self.over_time.weight[:, :, None]))
        mixing = self.over_channels.weight[:, None]
        return self.body(functional.conv2d(filtered, mixing, groups=len(mixing))[:, :, 0])


STOCK: dict[type, Any] = {
    Dropout: lambda ours: nn.Dropout(ours.p),
    EncoderLayer: _encoder_layer,
    ElectrodeAttention: _Gatv2,
    BandConvolution: _BinsAndBands,
    WindowAttention: _Windows,
    SwtNetwork: _Swt,
    GraphEncoder: _GraphEncoder,
    GraphDecoder: _GraphDecoder,
    GctEegnetNetwork: _GctAsWritten,
}
