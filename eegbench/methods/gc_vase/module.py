"""GC-VASE, the autoencoders of its family, and the other networks that it is compared with."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from eegbench.datamodules.batches import Batch
from eegbench.datamodules.scaling import FLAT_MICROVOLTS
from eegbench.datamodules.shuffling import all_outputs
from eegbench.datamodules.windows import Windows
from eegbench.errors import InputError
from eegbench.methods.classifier import Classifier, Stage, configured_by
from eegbench.methods.diagnostics import MOST_WINDOWS, Seen, laid_out
from eegbench.methods.gc_vase import settings as cards
from eegbench.methods.gc_vase.network import (
    CnnNetwork,
    GraphDecoder,
    GraphEncoder,
    SplitLatentNetwork,
    bin_graph,
    conv_decoder,
    conv_encoder,
    electrode_graph,
    replace_instance_norms,
    transformer,
)
from eegbench.methods.network_method import NetworkMethod

FINAL_RATE_SHARE = 0.1
FEWEST_TOKENS = 2  # an instance norm over one token gives a constant
FIRST_LOGIT_SCALE = 1 / 0.07


class EpochClassifier(Classifier):
    uses_cpu_kernels = True
    mean: Tensor
    spread: Tensor

    def make_other_parts(self) -> None:
        settings, context = self.settings, self.context
        self.register_buffer("mean", torch.zeros(self.n_rows, context.n_times))
        self.register_buffer("spread", torch.ones(self.n_rows, context.n_times))
        if settings.norm != "instance":
            replace_instance_norms(self.network, settings.norm)

    @property
    def n_rows(self) -> int:
        recipe = self.settings.recipe(self.context.sfreq)
        return len(self.context.channels) * recipe.rows_per_channel

    @property
    def n_tokens(self) -> int:
        return max(FEWEST_TOKENS, math.ceil(self.context.n_times / self.settings.samples_per_token))

    @property
    def n_embedded_tokens(self) -> int:
        return 1 if self.settings.mean_token else self.n_tokens

    @property
    def n_padded(self) -> int:
        return self.n_tokens * self.settings.samples_per_token

    @property
    def facts(self) -> dict[str, Any]:  # type: ignore[override]
        return {"latent_size": self.n_embedded_tokens * self.settings.embedding_width}

    def prepare(self, train: Windows) -> None:
        """Fit a z-score of each channel and time across the training examples."""
        if self.settings.spectrogram:
            return  # it is standardised already
        sums = train.map(lambda x: np.array([[x.sum(0, float), np.square(x).sum(0, float)]]))
        mean, mean_square = torch.from_numpy(sums.sum(axis=0) / len(train))
        spread = (mean_square - mean**2).clamp(min=0).sqrt()
        self.mean = mean.float()
        self.spread = torch.where(spread > FLAT_MICROVOLTS, spread, torch.inf).float()

    def inputs(self, signal: Tensor) -> Tensor:
        scaled = (signal - self.mean) / self.spread
        return functional.pad(scaled, (0, self.n_padded - signal.shape[-1]))

    def rate_factor(self, step: int) -> float:
        if self.settings.schedule != "late-cosine":
            return super().rate_factor(step)
        fallen = max(0.0, 2 * self.stage_share(step) - 1)
        return FINAL_RATE_SHARE + (1 - FINAL_RATE_SHARE) * math.cos(fallen * math.pi / 2) ** 2


def group_contrast(latents: Tensor, scale: Tensor) -> Tensor:
    """Return the cross-entropy of finding each partner in (2, groups, classes, features)."""
    first, second = functional.normalize(latents, dim=-1)
    logits = scale * first @ second.mT
    both_ways = logits.log_softmax(dim=-1) + logits.log_softmax(dim=-2)
    return -both_ways.diagonal(dim1=-2, dim2=-1).mean() / 2


def kl_divergence(mean: Tensor, log_variance: Tensor) -> Tensor:
    return (mean**2 + log_variance.exp() - log_variance - 1).mean() / 2


class SplitAutoencoder(EpochClassifier):
    """An autoencoder without class scores: its subject latent is matched against a gallery."""

    has_class_scores = False
    batches: cards.PairSets

    def make_other_parts(self) -> None:
        super().make_other_parts()
        self.uses_all_parameters = self.settings.contrast
        self.log_scales = nn.Parameter(torch.full((2,), math.log(FIRST_LOGIT_SCALE)))

    def make_network(self) -> nn.Module:
        settings, width, depth = self.settings, self.settings.width, self.settings.depth
        encoder: nn.Module
        decoder: nn.Module
        if settings.network == "graph":
            links = torch.from_numpy(self._links())
            links = links if settings.edges else torch.zeros_like(links)
            encoder = GraphEncoder(links, width, settings.graph_layers)
            decoder = GraphDecoder(links, width, settings.graph_layers)
        else:
            encoder = conv_encoder(self.n_rows, width, depth)
            decoder = conv_decoder(self.n_rows, width, depth)
        encoder = nn.Sequential(encoder, transformer(depth, self.n_tokens, width))
        decoder = nn.Sequential(transformer(depth, self.n_tokens, width), decoder)
        return SplitLatentNetwork(encoder, decoder, settings)

    def prepare(self, train: Windows) -> None:
        if not len(self.network.adapter):
            super().prepare(train)

    def prepare_adapting(self, windows: Windows) -> None:
        """Add an adapter, which the next fit tunes. All else stays frozen."""
        self.requires_grad_(False)
        self.network.add_adapter()

    def on_train_start(self) -> None:
        if len(self.network.adapter):
            self.network.eval()  # or batch norms would go on learning

    def stages(self, train: Windows) -> list[Stage]:
        settings = self.settings
        self.batches = settings.make_sampler(train, settings.batch_size, self.context.seed)
        name, epochs = "train", settings.epochs
        if len(self.network.adapter):
            name, epochs = "adapt", settings.adapter_epochs
        sampler = None if settings.sampler and not self.batches.sets else self.batches
        return [Stage(name, epochs, settings.steps, validates=False, sampler=sampler)]

    def embed(self, signal: Tensor) -> Tensor:
        return self._spaces(self.network.encode(self.inputs(signal)).mean)[0]

    def forward(self, signal: Tensor) -> Tensor:
        """(batch, channels, time) -> (batch, latent): the subject latent."""
        return self.embed(signal)

    def residual(self, signal: Tensor) -> Tensor:
        """(batch, channels, time) -> (batch, latent): the half that is not about the person."""
        return self._spaces(self.network.encode(self.inputs(signal)).mean)[1]

    def loss(self, batch: Batch) -> Tensor:
        settings, signal = self.settings, self.inputs(batch.signal)
        latents = self.network.encode(signal)
        spaces, halves = self._spaces(latents.mean.float()), latents.sample().chunk(2, dim=1)
        terms, first, decodings = [], 0, []
        # The first set shares a person, and the second a state.
        for space, pairs in enumerate(self.batches.sets):
            rows = slice(first, first := first + pairs.size)
            if settings.contrast:
                grouped = spaces[space][rows].unflatten(0, (2, pairs.n_groups, -1))
                with torch.autocast(self.device.type, enabled=False):
                    terms.append(group_contrast(grouped, self.log_scales[space].exp()))
            if settings.swap:
                swapped = [half[rows] for half in halves]
                swapped[space] = swapped[space].roll(pairs.size // 2, 0)
                decodings.append((*swapped, signal[rows]))
        if not settings.swap:
            decodings.append((*(half[first:] for half in halves), signal[first:]))
        subjects, residuals, targets = zip(*decodings, strict=True)
        if settings.norm == "batch":  # each set has statistics of its own
            rebuilt = list(map(self.network.decode, subjects, residuals))
        else:  # one pass for all has half the kernels
            joined = self.network.decode(torch.cat(subjects), torch.cat(residuals))
            rebuilt = joined.split([len(target) for target in targets])
        terms += map(functional.mse_loss, rebuilt, targets)
        if latents.log_variance is not None:
            terms.append(settings.kl_weight * kl_divergence(*(part.float() for part in latents)))
        return torch.stack(terms).sum()

    def _spaces(self, mean: Tensor) -> list[Tensor]:
        """Return the flat subject and residual latents. Without the split, each is the whole."""
        if self.settings.mean_token:
            mean = mean.mean(dim=-1, keepdim=True)
        halves = mean.chunk(2, dim=1) if self.settings.split else (mean, mean)
        return [half.flatten(1) for half in halves]

    def _links(self) -> np.ndarray:
        channels = self.context.channels
        if self.settings.spectrogram:
            return bin_graph(len(channels), self.n_rows // len(channels))
        if not any(channels):
            raise InputError("The graph links electrodes by their names. Give ch_names.")
        return electrode_graph(channels)


@configured_by(cards.GcVaseCard)
class GcVase(SplitAutoencoder):
    """GC-VASE: a graph variational autoencoder whose latent is split into person and the rest.

    It takes (batch, channels, time) in microvolts, and gives the person's half of the latent,
    (batch, tokens x latent_width). It has no class scores: a test matches that against each
    person's mean. Mishra, Samin, Etemad and Hashemi, ICASSP 2025.

    It is made for epochs that an event aligns. For windows of running EEG use `norm="batch"`,
    `mean_token=True` and `depth=1`, with data opened with `highpass=8`. The graph layers are our
    design, as the paper gives no details; docs/papers/gc-vase.md has our choices.

    Examples
    --------
    >>> from lightning import Trainer
    >>> from eegbench.datamodules import EegDataModule
    >>> data = EegDataModule.open("synthetic", "other-run", method="gc-vase")
    >>> model, trainer = GcVase(**data.dims, norm="batch", mean_token=True), Trainer(max_epochs=20)
    >>> trainer.fit(model, datamodule=data)  # doctest: +SKIP
    >>> trainer.test(model, datamodule=data)[0]["test_crr"]  # doctest: +SKIP
    """


def latents(method: NetworkMethod, seen: Seen) -> dict[str, Any]:
    """Lay out both halves of the split latent in two dimensions, with each window's state."""
    windows = seen.test.at_most(MOST_WINDOWS)
    return {
        "subject": laid_out(all_outputs(method.embed, windows, "embed")),
        "residual": laid_out(all_outputs(method.residual, windows, "residual")),
        "classes": windows.labels.tolist(),
        "states": windows.states.tolist(),
        "state_names": list(seen.test_states),
    }


@configured_by(cards.CslpAeCard)
class CslpAe(SplitAutoencoder):
    """CSLP-AE (Nørskov et al. 2023): GC-VASE's split latent, with convolutions and no variance."""


@configured_by(cards.SlpAeCard)
class SlpAe(SplitAutoencoder):
    """CSLP-AE without the contrastive loss."""


@configured_by(cards.CAeCard)
class CAe(SplitAutoencoder):
    """CSLP-AE with plain reconstruction in place of the swap."""


@configured_by(cards.AeCard)
class Ae(SplitAutoencoder):
    """CSLP-AE's network as a plain autoencoder."""


@configured_by(cards.CnnCard)
class Cnn(EpochClassifier):
    """CSLP-AE's encoder with a linear classifier."""

    def make_network(self) -> nn.Module:
        n_classes = self.context.n_classes
        return CnnNetwork(self.n_rows, self.n_embedded_tokens, n_classes, self.settings)
