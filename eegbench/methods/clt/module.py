"""CLT: an encoder that pulls a person's spectra from two states together, then a classifier."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from eegbench.datamodules.batches import Batch, gathered
from eegbench.datamodules.samplers import Batches
from eegbench.datamodules.scaling import FLAT_MICROVOLTS
from eegbench.datamodules.shuffling import shuffled
from eegbench.datamodules.windows import Windows
from eegbench.methods.classifier import Classifier, Stage, configured_by
from eegbench.methods.clt.network import CltNetwork
from eegbench.methods.clt.settings import CltCard
from eegbench.methods.diagnostics import MOST_WINDOWS, Seen, rounded
from eegbench.methods.network_method import NetworkMethod

BANDS = ("delta", "theta", "alpha", "beta", "gamma")
POWER_FLOOR = 1e-8
LEAST_SPREAD = 0.1  # of a log power; bins that sit on the floor have none
WINDOWS_FOR_STATISTICS = 4096
MOST_SPECTRA_BYTES = 2**31
RIDGE = 0.01  # of the embeddings' mean variance


def nt_xent(projections: Tensor, temperature: float) -> Tensor:
    """Return the cross-entropy of finding each window's partner among all others, by cosine."""
    unit = functional.normalize(projections)
    logits = (unit @ unit.T / temperature).fill_diagonal_(-torch.inf)
    partners = torch.arange(len(unit), device=unit.device).roll(len(unit) // 2)
    return functional.cross_entropy(logits, partners)


def alignment_loss(projections: Tensor, counts: Tensor) -> Tensor:
    """Return the symmetric KL divergence of the softmaxes of each pair that `counts`, over 2N."""
    first, second = projections.log_softmax(dim=1).chunk(2)
    divergences = ((first.exp() - second.exp()) * (first - second)).sum(dim=1)
    return (divergences * counts).sum() / len(projections)


def welch(signal: Tensor, sfreq: float, n_segment: int) -> Tensor:
    """Return the two-sided power density of the last axis, from half-overlapping Hann segments."""
    segments = signal.unfold(-1, n_segment, n_segment - n_segment // 2)
    hann = torch.hann_window(n_segment, device=signal.device)
    spectra = torch.fft.rfft((segments - segments.mean(dim=-1, keepdim=True)) * hann)
    return (spectra.real**2 + spectra.imag**2).mean(dim=-2) / (sfreq * hann.square().sum())


@configured_by(CltCard)
class Clt(Classifier):
    """CLT: a transformer on spectra that pulls a person's windows from two states together.

    It takes (batch, 5 bands x channels, time) in microvolts, as `EegDataModule.open` gives with
    `method="clt"`, and gives (batch, people) logits. Shao, Chang, Gan and Wang.

    One `fit` runs both stages: the encoder learns from pairs, and then the linear layer from
    the frozen embeddings. Of a Trainer's `max_epochs` or `max_steps`, the second stage gets
    its own length, but at most half. The paper leaves the spectra, the patches and the
    electrode attention open; docs/papers/clt.md has our choices.

    Examples
    --------
    >>> from lightning import Trainer
    >>> from eegbench.datamodules import EegDataModule
    >>> data = EegDataModule.open("synthetic", "other-run", method="clt")
    >>> model, trainer = Clt(**data.dims), Trainer(max_epochs=20)
    >>> trainer.fit(model, datamodule=data)  # doctest: +SKIP
    >>> trainer.test(model, datamodule=data)[0]["test_crr"]  # doctest: +SKIP
    """

    uses_cpu_kernels = True
    uses_all_parameters = False
    tunes_only_linear_layer = False
    mean: Tensor
    spread: Tensor
    centre: Tensor
    whitener: Tensor

    def make_other_parts(self) -> None:
        if self.settings.contrast:  # small steps would take long to outweigh random weights
            for parameter in self.network.final_layer.parameters():
                nn.init.zeros_(parameter)
        width = self.settings.width
        self.head = nn.Sequential(nn.Linear(width, width), nn.ReLU(), nn.Linear(width, width))
        self.register_buffer("mean", torch.zeros(self.spectra_shape))
        self.register_buffer("spread", torch.ones(self.spectra_shape))
        self.register_buffer("centre", torch.zeros(width))
        self.register_buffer("whitener", torch.eye(width))

    def load_state_dict(self, state_dict: Any, strict: bool = True, assign: bool = False) -> Any:
        """Load weights, which may be from before the module whitened its embeddings."""
        width = self.settings.width
        unwhitened = {"centre": torch.zeros(width), "whitener": torch.eye(width)}
        return super().load_state_dict(unwhitened | dict(state_dict), strict, assign)

    @property
    def bands(self) -> list[str]:
        return [band for band in BANDS if self.settings.band in (None, band)]

    @property
    def n_segment(self) -> int:
        return min(round(self.context.sfreq), self.context.n_times)

    @property
    def spectra_shape(self) -> tuple[int, int, int]:
        return len(self.bands), len(self.context.channels), self.n_segment // 2 + 1

    def make_network(self) -> nn.Module:
        return CltNetwork(*self.spectra_shape, self.context.n_classes, self.settings)

    def log_spectra(self, signal: Tensor) -> Tensor:
        """(batch, five bands x channels, time) -> (batch, bands, channels, bins)."""
        bands = signal.unflatten(1, (len(BANDS), -1))
        # The bands add up to the window, so this is their share of the z-scored window.
        scale = bands.sum(dim=1, keepdim=True).std(dim=-1, correction=0, keepdim=True)
        kept = bands.narrow(1, BANDS.index(self.bands[0]), len(self.bands))
        power = welch(kept / scale.clamp(min=FLAT_MICROVOLTS), self.context.sfreq, self.n_segment)
        return (power + POWER_FLOOR).log()

    def inputs(self, signal: Tensor) -> Tensor:
        if signal.shape[-1] == 1:  # from `_as_spectra`
            return signal[..., 0].unflatten(1, self.spectra_shape)
        return (self.log_spectra(signal) - self.mean) / self.spread

    def forward(self, signal: Tensor) -> Tensor:
        return self.network.final_layer(self._whitened(self.embed(signal)))

    def prepare(self, train: Windows) -> None:
        if self.tunes_only_linear_layer:
            return
        sample = self._learned_from(train).at_most(WINDOWS_FOR_STATISTICS)
        spectra = torch.from_numpy(sample.map(lambda x: self.log_spectra(torch.tensor(x)).numpy()))
        self.mean = spectra.mean(dim=0)
        self.spread = spectra.std(dim=0, correction=0).clamp(min=LEAST_SPREAD)

    def prepare_adapting(self, windows: Windows) -> None:
        """Follow the paper's other reading: some windows of a new state tune the linear layer."""
        if windows.labels.max() + 1 != self.context.n_classes:
            raise ValueError("clt tunes its classifier of the training people; set adapt=false")
        self.tunes_only_linear_layer = True

    def stages(self, train: Windows) -> list[Stage]:
        settings = self.settings
        if self.tunes_only_linear_layer:
            return [self._linear_stage(train)]
        if not settings.contrast:
            (stage,) = super().stages(train)
            return [stage._replace(convert=partial(self._as_spectra, train))]
        contrast = Stage(
            "contrast",
            settings.epochs,
            settings.steps,
            validates=False,
            sampler=settings.make_sampler(train, settings.batch_size, self.context.seed),
            convert=partial(self._as_spectra, train),
        )
        return [contrast, self._linear_stage(train)]

    def rate_factor(self, step: int) -> float:
        return 1.0 if self.stage.name == "classifier" else super().rate_factor(step)

    def repays_compiling(self) -> bool:
        return self.stage.name != "classifier" and super().repays_compiling()

    def logits(self, batch: Batch) -> Tensor:
        if self.stage.name == "classifier":
            return self.network.final_layer(batch.signal[..., 0])
        return super().logits(batch)

    def loss(self, batch: Batch) -> Tensor:
        if self.stage.name != "contrast":
            return super().loss(batch)
        projections = self.head(self.embed(batch.signal)).float()
        first_states, second_states = batch.state.chunk(2)
        with torch.autocast(self.device.type, enabled=False):
            alignment = alignment_loss(projections, first_states != second_states)
            contrast = nt_xent(projections, self.settings.temperature)
        return contrast + self.settings.alignment_weight * alignment

    def _linear_stage(self, train: Windows) -> Stage:
        """Make the stage, with the paper's batch: the number of people. Small data gets longer."""
        settings = self.settings
        batches = Batches(len(train), self.context.n_classes, self.context.seed)
        enough = math.ceil(settings.classifier_least_steps / len(batches))
        return Stage(
            "classifier",
            settings.classifier_epochs and max(settings.classifier_epochs, enough),
            patience=settings.patience,
            sampler=batches,
            learning_rate=settings.classifier_learning_rate,
            convert=partial(self._embedded, train),
        )

    def _learned_from(self, windows: Windows) -> Windows:
        return windows[windows.states == 0] if self.settings.one_state else windows

    def _as_spectra(self, train: Windows, windows: Windows) -> Windows:
        """Compute each window's fixed input once, as one sample, if that saves work and fits.

        Only the benchmark does so: a user's own loss or callback may want the signal.
        """
        windows, size = self._learned_from(windows), self.settings.batch_size
        is_repeated = self.stage.most_steps(n_batches := len(train) // size) > n_batches
        fits = len(train) * self.mean.nbytes <= MOST_SPECTRA_BYTES
        is_fixed = self.is_built_in and not self.settings.augment
        if not (self.is_in_benchmark and is_fixed and is_repeated and fits):
            return windows
        spectra = torch.empty(len(windows), *self.spectra_shape)
        for part, chunk in zip(spectra.split(size), windows.chunks(size), strict=True):
            part.copy_(self.inputs(gathered(chunk, self.mean.device)))
        return _one_sample_each(windows, spectra.flatten(1))

    def _embedded(self, train: Windows, windows: Windows) -> Windows:
        """Embed each window once, as the encoder is frozen. It becomes one sample long."""
        with torch.no_grad():
            parts = map(self.embed_windows, windows.chunks(self.settings.batch_size))
            embeddings = torch.cat(list(parts))
        if windows is train and not self.tunes_only_linear_layer:
            variances, axes = torch.linalg.eigh(embeddings.cpu().double().T.cov())
            spreads = (variances + RIDGE * variances.mean() + 1e-12).sqrt()
            self.whitener.copy_(axes / spreads @ axes.T)
            self.centre.copy_(embeddings.mean(dim=0))
        return _one_sample_each(windows, self._whitened(embeddings).float().cpu())

    def _whitened(self, embeddings: Tensor) -> Tensor:
        """Apply a linear map, without which the linear layer needs far more steps."""
        return (embeddings - self.centre) @ self.whitener


def _one_sample_each(windows: Windows, values: Tensor) -> Windows:
    return replace(windows, signal=values.numpy(), rows=np.arange(len(windows)), n_times=1)


def attention(method: NetworkMethod, seen: Seen) -> dict[str, Any]:
    """Return the attention that each electrode receives from all, by band. It averages 1."""
    layer = method.module.network.electrode_attention
    if not method.settings.electrode_attention:
        raise ValueError("the figure `attention` needs clt with its electrode attention")
    received = method.apply(
        lambda signal: layer.attention(method.module.inputs(signal)).sum(dim=-2),
        shuffled(seen.test.at_most(MOST_WINDOWS)),
    )
    return {"bands": method.module.bands, "received": rounded(received.mean(axis=0), 4)}
