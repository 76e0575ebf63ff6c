"""MCL-SWT, with the mirror and the contrastive loss that its tables also give to other networks."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from eegbench.datamodules.batches import Batch
from eegbench.errors import InputError
from eegbench.methods.classifier import Classifier, configured_by
from eegbench.methods.mcl_swt.network import SwtNetwork
from eegbench.methods.mcl_swt.settings import MclSwtCard, SwtCard, mirror_order

MARGIN, BOUNDARY = 0.2, 1.2


def pair_cost(first: Tensor, second: Tensor, is_alike: Tensor) -> Tensor:
    """Return a cost that draws rows of `first` to their class in `second`, and from the others.

    The mean is over the pairs that cost something, so it does not fade as others fall into place.
    """
    cosines = functional.normalize(first) @ functional.normalize(second).T
    distances = (2 - 2 * cosines).clamp(min=1e-8).sqrt()  # the root has no slope at zero
    costs = functional.relu(MARGIN + torch.where(is_alike, 1, -1) * (distances - BOUNDARY))
    return costs.sum() / (costs > 0).sum().clamp(min=1)


class MirrorClassifier(Classifier):
    """A subclass gives `make_network`. The classes are the left hand, then the right."""

    uses_cpu_kernels = True
    other_side: Tensor

    def make_other_parts(self) -> None:
        context = self.context
        task = "imagery" if context.n_classes == 2 else "identification"
        if reason := self.settings.why_unsupported(task, context.channels):
            raise InputError(f"{self.settings.name} cannot be made: {reason}.")
        order = torch.tensor(mirror_order(context.channels))
        self.register_buffer("other_side", order, persistent=False)

    def inputs(self, signal: Tensor) -> Tensor:
        """Keep the standardised signal: a z-score for each trial would hide the quieter side."""
        return signal

    def features_and_logits(self, signal: Tensor) -> tuple[Tensor, Tensor]:
        features = self.network.embed(self.inputs(signal))
        return features, self.network.final_layer(features)

    def with_mirrors(self, signal: Tensor) -> Tensor:
        return torch.cat([signal, signal[:, self.other_side]])

    def embed(self, signal: Tensor) -> Tensor:
        return self.features_and_logits(signal)[0]

    def forward(self, signal: Tensor) -> Tensor:
        if not self.settings.mirror:
            return self.features_and_logits(signal)[1]
        _, logits = self.features_and_logits(self.with_mirrors(signal))
        original, mirrored = logits.float().log_softmax(dim=1).unflatten(0, (2, -1))
        return torch.logaddexp(original, mirrored.flip(1))

    def loss(self, batch: Batch) -> Tensor:
        if not self.settings.mirror:
            return super().loss(batch)
        features, logits = self.features_and_logits(self.with_mirrors(batch.signal))
        labels = batch.label
        loss = functional.cross_entropy(logits, torch.cat([labels, 1 - labels]))
        if self.settings.mirror_loss is None:
            return loss
        original, mirrored = features.float().chunk(2)
        is_alike = labels[:, None] == labels
        with torch.autocast(self.device.type, enabled=False):
            among, across = (
                pair_cost(original, original, is_alike),
                pair_cost(mirrored, original, ~is_alike),
            )
        return loss + self.settings.mirror_loss[0] * among + self.settings.mirror_loss[1] * across


@configured_by(SwtCard)
class Swt(MirrorClassifier):
    """MCL-SWT without the contrastive loss. It keeps the mirror trials and their prediction."""

    def make_network(self) -> nn.Module:
        return SwtNetwork(*self.context.shape, self.context.sfreq, self.settings)


@configured_by(MclSwtCard)
class MclSwt(Swt):
    """MCL-SWT: a sliding-window transformer that also learns with left and right swapped.

    It takes standardised trials of (batch, channels, time), as `EegDataModule.open` gives with
    `method="mcl-swt"`, and gives (batch, 2) scores for the left and the right hand. The mirror
    needs `ch_names`. Luo, Mao, Shi, Shi, Wang, Lu and Hei, arXiv:2409.00130.

    Its two convolutions are applied as one, which gives the same outputs. Its kernels scale with
    the rate. docs/papers/mcl-swt.md has our other choices.

    Examples
    --------
    >>> from lightning import Trainer
    >>> from eegbench.datamodules import EegDataModule
    >>> data = EegDataModule.open("synthetic", "new-person", method="mcl-swt")
    >>> model, trainer = MclSwt(**data.dims), Trainer(max_epochs=20)
    >>> trainer.fit(model, datamodule=data)  # doctest: +SKIP
    >>> trainer.test(model, datamodule=data)[0]["test_accuracy"]  # doctest: +SKIP
    """
