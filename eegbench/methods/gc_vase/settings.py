"""GC-VASE, and the networks of its family that it compares itself with."""

from collections.abc import Iterator
from math import prod
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from eegbench.datamodules.samplers import Groups, SeededSampler
from eegbench.datamodules.windows import Windows
from eegbench.methods.card import Effort, Examples, NetworkCard

NORSKOV_2023 = "Nørskov, Zahid, Mørup 2023, NeurIPS 36"


def pair_layout(n_classes: int, size: int) -> tuple[int, int]:
    """Return the groups, and the classes in each, whose pairs fill at most `size` places."""
    n_classes = min(n_classes, size // 2)
    return size // (2 * n_classes), n_classes


class PairSet(NamedTuple):
    """Pairs that lie in a batch as (2, groups, classes): all first halves, then all second."""

    members: Groups
    """The examples of each class."""
    n_groups: int
    n_classes: int

    @classmethod
    def of(cls, labels: np.ndarray, size: int) -> "PairSet":
        members = Groups(labels)
        return cls(members, *pair_layout(len(members), size))

    @property
    def size(self) -> int:
        return 2 * self.n_groups * self.n_classes

    def draw(self, random: np.random.Generator) -> np.ndarray:
        every = np.tile(np.arange(len(self.members)), (self.n_groups, 1))
        classes = random.permuted(every, axis=1)[:, : self.n_classes]
        return self.members.pairs(classes.ravel(), random).ravel()


class PairSets(SeededSampler):
    """Batches whose parts have at most `size` examples. An epoch draws about all examples."""

    def __init__(
        self, windows: Windows, size: int, seed: int, *, has_pairs: bool, has_singles: bool
    ) -> None:
        by = (windows.labels, windows.states) if has_pairs else ()
        self.sets = [PairSet.of(labels, size) for labels in by]
        self.n_singles = size if has_singles else 0
        self.n_windows, self.seed = len(windows), seed

    def __len__(self) -> int:
        return max(1, self.n_windows // (sum(pairs.size for pairs in self.sets) + self.n_singles))

    def __iter__(self) -> Iterator[np.ndarray]:
        random = self.generator()
        for _ in range(len(self)):
            singles = random.integers(self.n_windows, size=self.n_singles)
            yield np.concatenate([*(pairs.draw(random) for pairs in self.sets), singles])


class _Epochs(NetworkCard):
    budgets = {
        "cpu": {"sfreq": 128, "steps": 600, "learning_rate": 1e-3, "width": 32, "latent_width": 16},
        "smoke": {"width": 8, "latent_width": 2},
    }
    search_space = {**NetworkCard.search_space, "learning_rate": (3e-5, 3e-2)}

    highpass: PositiveFloat | None = 0.1
    sfreq: float | None = Field(256.0, ge=16, le=10_000)
    butterworth: PositiveInt | None = Field(
        1, le=8, description="its order; none is the FIR filter"
    )
    average_reference: tuple[str, ...] | None = Field(("N170",), description="in these states")
    spectrogram: bool = Field(False, description="in place of the waveform; for sleep")

    optimizer: Literal["adam", "adamw"] = "adam"
    learning_rate: PositiveFloat = 1e-4
    schedule: Literal["constant", "warm-up", "cosine", "late-cosine"] = Field(  # type: ignore[assignment]
        "late-cosine", description="late-cosine is flat for half the steps, then falls to a tenth"
    )
    epochs: int = Field(200, ge=0)
    width: int = Field(256, ge=8, multiple_of=8, description="features of a token")
    latent_width: PositiveInt = Field(64, description="for each token")
    depth: int = Field(
        4, ge=0, le=8, description="transformer layers; in `conv` also halvings of the length"
    )
    norm: Literal["instance", "layer", "batch"] = Field(
        "instance", description="instance removes all that lasts through a window"
    )
    mean_token: bool = Field(False, description="embed as the mean token, in place of all tokens")

    @model_validator(mode="after")
    def _mean_token_varies(self) -> "_Epochs":
        if self.mean_token and self.norm == "instance":
            raise ValueError("mean_token needs norm=layer or norm=batch")
        return self

    @property
    def samples_per_token(self) -> int:
        return 2**self.depth

    @property
    def embedding_width(self) -> int:
        return self.latent_width

    def embedding_size(self, n_times: int) -> int:
        return self.embedding_width * (1 if self.mean_token else n_times // self.samples_per_token)


class CnnCard(_Epochs):
    name = "cnn"
    title = "CSLP-AE's convolutions with a classifier (our reading of GC-VASE's baseline)"
    target = "eegbench.methods.gc_vase.module:Cnn"


class CslpAeCard(_Epochs):
    name = "cslp-ae"
    title = "Autoencoder with a split latent, and contrastive and swap losses"
    reference = NORSKOV_2023
    target = "eegbench.methods.gc_vase.module:CslpAe"
    views = {"latents": "eegbench.methods.gc_vase.module:latents"}

    network: Literal["conv", "graph"] = Field("conv", description="of the encoder and the decoder")
    graph_layers: int = Field(4, ge=0, description="in each of them")
    edges: bool = Field(True, description="false leaves each node of the graph on its own")
    variational: bool = Field(False, description="sample the latent in training")
    kl_weight: float = Field(1e-3, ge=0, description="of the variational loss")
    split: bool = Field(True, description="false makes one latent of twice the width")
    contrast: bool = Field(True, description="the contrastive loss on both halves")
    swap: bool = Field(True, description="false is plain reconstruction")
    adapter_epochs: int = Field(20, ge=0, description="of tuning, where a table asks for adapt")

    @property
    def samples_per_token(self) -> int:
        return 16 if self.network == "graph" else 2**self.depth

    @property
    def embedding_width(self) -> int:
        return self.latent_width * (1 if self.split else 2)

    def make_sampler(self, train: Windows, batch_size: int, seed: int) -> PairSets:
        has_pairs = self.contrast or self.swap
        return PairSets(train, batch_size, seed, has_pairs=has_pairs, has_singles=not self.swap)

    def effort(self, train: Examples) -> Effort:
        return self._stage_effort(train.n_windows, self._in_batch(train), self.epochs)

    def adapting_effort(self, gallery: Examples) -> Effort:
        return self._stage_effort(gallery.n_windows, self._in_batch(gallery), self.adapter_epochs)

    def _in_batch(self, examples: Examples) -> int:
        sets = (examples.n_classes, len(examples.by_state)) if self.contrast or self.swap else ()
        in_pairs = sum(2 * prod(pair_layout(n_classes, self.batch_size)) for n_classes in sets)
        return in_pairs if self.swap else in_pairs + self.batch_size

    @model_validator(mode="after")
    def _swap_has_halves(self) -> "CslpAeCard":
        if self.swap and not self.split:
            raise ValueError("split=false needs swap=false")
        return self


class SlpAeCard(CslpAeCard):
    name = "slp-ae"
    title = "CSLP-AE without the contrastive loss"
    target = "eegbench.methods.gc_vase.module:SlpAe"

    contrast: bool = False


class CAeCard(CslpAeCard):
    name = "c-ae"
    title = "CSLP-AE with plain reconstruction in place of the swap"
    target = "eegbench.methods.gc_vase.module:CAe"

    swap: bool = False


class AeCard(CAeCard):
    name = "ae"
    title = "CSLP-AE's network as a plain autoencoder"
    target = "eegbench.methods.gc_vase.module:Ae"

    contrast: bool = False


class GcVaseCard(CslpAeCard):
    name = "gc-vase"
    title = "Graph variational autoencoder with a split latent"
    reference = "Mishra, Samin, Etemad, Hashemi, ICASSP 2025"
    target = "eegbench.methods.gc_vase.module:GcVase"
    budgets = {"cpu": {"steps": 1000, "learning_rate": 1e-2}}

    network: Literal["conv", "graph"] = "graph"
    variational: bool = True
