"""Bringing microvolts to the size that a network expects."""

from typing import NamedTuple

import torch
from torch import Tensor

from eegbench.datamodules.batches import Batch, Pair
from eegbench.datamodules.windows import Windows

FLAT_MICROVOLTS = 1e-4
WINDOWS_FOR_STATISTICS = 2048


def z_score(signal: Tensor) -> Tensor:
    """Standardise each window and channel over time. A flat channel becomes zeros."""
    centred = signal - signal.mean(dim=-1, keepdim=True)
    return centred / centred.square().mean(dim=-1, keepdim=True).sqrt().clamp(min=FLAT_MICROVOLTS)


class Scaler(NamedTuple):
    """The setting `scaling` of a user's network, with each channel's (channels, 1) statistics."""

    scaling: str | None
    mean: Tensor
    spread: Tensor

    @classmethod
    def fitted(cls, scaling: str | None, train: Windows) -> "Scaler":
        if scaling != "training":
            shape = train.signal.shape[1], 1
            return cls(scaling, torch.zeros(shape), torch.ones(shape))
        sample = torch.from_numpy(train.at_most(WINDOWS_FOR_STATISTICS).array())
        mean, spread = sample.mean(dim=(0, 2))[:, None], sample.std(dim=(0, 2))[:, None]
        return cls(scaling, mean, torch.where(spread > FLAT_MICROVOLTS, spread, torch.inf))

    def scaled(self, signal: Tensor) -> Tensor:
        if self.scaling == "window":
            return z_score(signal)
        return (signal - self.mean.to(signal.device)) / self.spread.to(signal.device)

    def as_pair(self, batch: Batch) -> Pair:
        return Pair(self.scaled(batch.signal), batch.label)
