"""CLT's card, and its batches: pairs of one person's windows."""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from eegbench.datamodules.samplers import Groups, SeededSampler
from eegbench.datamodules.windows import Windows
from eegbench.methods.card import BandEdges, Effort, Examples, TransformerCard


class Pairs(SeededSampler):
    """A pair for each person, or for `most_pairs` of them. An epoch draws `len(windows)`."""

    def __init__(self, windows: Windows, most_pairs: int, across_states: bool, seed: int) -> None:
        n_states = windows.states.max() + 1
        self.cells = Groups(windows.labels * n_states + windows.states)  # of a person in a state
        self.people = Groups(self.cells.labels // n_states)
        self.n_pairs = min(most_pairs, len(self.people))
        self.n_batches = max(1, len(windows) // (2 * self.n_pairs))
        self.across_states, self.seed = across_states, seed

    def __len__(self) -> int:
        return self.n_batches

    def __iter__(self) -> Iterator[np.ndarray]:
        random = self.generator()
        for _ in range(self.n_batches):
            people = random.permutation(len(self.people))[: self.n_pairs]
            cells, other_cells = self.people.pairs(people, random)
            first, second = self.cells.pairs(cells, random)
            is_across = self.across_states & (cells != other_cells)
            second = np.where(is_across, self.cells.pairs(other_cells, random)[0], second)
            yield np.concatenate([first, second])


class CltCard(TransformerCard):
    name = "clt"
    title = "Contrastive learning transformer on spectra"
    reference = "Shao, Chang, Gan, Wang"
    target = "eegbench.methods.clt.module:Clt"
    views = {"attention": "eegbench.methods.clt.module:attention"}
    budgets = {
        "cpu": {
            "steps": 1200,
            "batch_size": 64,
            "learning_rate": 5e-4,
            "weight_decay": 0.02,
            "spectral_blocks": 2,
            "layers": 2,
            "heads": 8,
        },
        "smoke": {"spectral_blocks": 1, "classifier_epochs": 1, "classifier_least_steps": 0},
    }
    search_space = {**TransformerCard.search_space, "temperature": (0.05, 1.0)}

    highpass: PositiveFloat | None = 0.5
    lowpass: PositiveFloat | None = 40.0
    sfreq: float | None = Field(125.0, gt=80, le=10_000)
    band_edges: BandEdges = Field((0.5, 4, 8, 13, 30, 40), min_length=6, max_length=6)
    band: Literal["delta", "theta", "alpha", "beta", "gamma"] | None = Field(
        None, description="use this band alone"
    )
    electrode_attention: bool = Field(True, description="graph attention over the electrodes")
    spectral_blocks: int = Field(8, ge=0, description="of spectral attention")
    patch_electrodes: int = Field(64, ge=1, description="in a patch, at most")
    patch_bins: int = Field(21, ge=1, description="frequencies in a patch, at most")
    heads: int = Field(16, ge=1)

    optimizer: Literal["adam", "adamw"] = "adam"
    schedule: Literal["constant", "warm-up", "cosine"] = "warm-up"
    epochs: int = Field(500, ge=0, description="of the contrastive stage, at most")
    contrast: bool = Field(True, description="false trains the whole network with cross-entropy")
    pairs: Literal["across", "within"] = Field(
        "across", description="from two states where a person has two, or from one"
    )
    temperature: PositiveFloat = Field(0.5, description="of the contrastive loss")
    alignment_weight: float = Field(0.1, ge=0, description="for pairs from two states")
    classifier_epochs: int = Field(
        20, ge=0, description="of the second stage, which fits the linear layer"
    )
    classifier_least_steps: int = Field(2000, ge=0, description="more epochs make up this many")
    classifier_learning_rate: PositiveFloat = Field(1e-3, description="of that stage, constant")
    one_state: bool = Field(False, description="train on the alphabetically first state alone")

    def make_sampler(self, train: Windows, batch_size: int, seed: int) -> Pairs | None:
        across_states = self.pairs == "across"
        return Pairs(train, batch_size // 2, across_states, seed) if self.contrast else None

    def effort(self, train: Examples) -> Effort:
        if not self.contrast:
            n_windows = train.by_state[0] if self.one_state else train.n_windows
            return super().effort(train._replace(n_windows=n_windows))
        in_batch = 2 * min(self.batch_size // 2, train.n_classes)
        first = self._stage_effort(train.n_windows, in_batch, self.epochs)
        # The second stage embeds each window once, and its steps train the linear layer alone.
        if not self.classifier_epochs:
            return first
        per_epoch = max(1, train.n_windows // train.n_classes)
        epochs = max(self.classifier_epochs, math.ceil(self.classifier_least_steps / per_epoch))
        return Effort(first.steps + epochs * per_epoch, first.windows + train.n_windows)

    @model_validator(mode="after")
    def _stages_fit(self) -> "CltCard":
        if self.one_state and self.contrast:
            raise ValueError("one_state needs contrast=false")
        if self.contrast and self.batch_size < 4:
            raise ValueError("batch_size must hold two pairs")
        return self
