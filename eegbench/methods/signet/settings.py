"""signet's cards, and the pretrained encoders that the package ships."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from eegbench.io.checksums import read_archive
from eegbench.io.files import digest
from eegbench.methods.card import Card, Effort, Examples
from eegbench.methods.pretrained.settings import datasets_in
from eegbench.protocols.base import Task

KIND, FORMAT = "signet encoder", 1
FOLDER = Path(__file__).with_name("encoders")
LEARNED_FROM = ("eegmat", "guinea-bissau", "muse-cueing", "muse-sequence", "eegmmidb")
TRAINED_SPACE = {"shrinkage": (0.03, 1.0), "cap_shift": (0.0, 0.3), "network_weight": (0.1, 1.0)}
FROZEN_SPACE = {"highpass": [0.5, 1, 2, 4]}  # only the signal that it is given can be tuned


def source_of(dataset: str) -> str | None:
    """Return the data set that the encoder learned from which has people of this one."""
    return next((name for name in LEARNED_FROM if name in datasets_in(dataset)), None)


def encoder_path(built_without: str | None) -> Path:
    return FOLDER / (f"without-{built_without}.npz" if built_without else "all.npz")


@cache
def encoder_digest(built_without: str | None) -> str:
    arrays = encoder_arrays(built_without)
    return digest(*(arrays[name].tobytes() for name in sorted(arrays)))


@cache
def encoder_arrays(built_without: str | None) -> dict[str, np.ndarray]:
    arrays = read_archive(encoder_path(built_without), KIND, FORMAT)[1]
    return {name: array.astype(np.float32) for name, array in arrays.items()}


class SignetCard(Card):
    name = "signet"
    title = "Cross-spectra whitened within a person, fused with an angular-margin embedding"
    reference = "eegbench's own"
    target = "eegbench.methods.signet.method:make_signet"
    budgets = {"smoke": {"steps": 3, "virtual_people": 4}}
    search_space = TRAINED_SPACE | FROZEN_SPACE

    highpass: PositiveFloat | None = 1.0
    lowpass: PositiveFloat | None = 45.0
    remove_mains: bool = True
    sfreq: float | None = Field(128.0, ge=16, le=10_000)
    pretrained: Literal["beside", "alone", "unused"] = Field(
        "beside", description="the pretrained encoder: adapted and joined to the rest, or frozen"
    )
    held_out: bool = Field(
        True, description="on a data set that the encoder learned from, use one built without it"
    )
    built_without: str | None = Field(None, description="that data set; `held_out` names it")
    centre: bool = Field(
        True, description="the frozen encoder takes off the training windows' mean, unlabelled"
    )
    cross_spectra: bool = True
    spectra: bool = True
    moments: bool = True
    whitening: bool = Field(True, description="by the variation within a person")
    shrinkage: float = Field(0.3, gt=0, le=1, description="of that variation, to its diagonal")
    cap_shift: float = Field(0.12, ge=0, le=1, description="of the copies that imitate a new day")
    virtual_people: int = Field(240, ge=0, description="for the network, made from the real ones")
    steps: int = Field(600, ge=0, description="of the network; 0 leaves the back end alone")
    network_weight: float = Field(
        0.35, gt=0, description="in the embedding, beside the back end's 1"
    )
    network_channels: int = Field(16, ge=1, description="with more, the back end works alone")
    most_windows: int = Field(20_000, ge=100, description="to fit on; but 50 for each person")

    @model_validator(mode="after")
    def _encoder_exists(self) -> Self:
        if self.built_without not in (None, *LEARNED_FROM):
            raise ValueError(f"built_without must be one of {', '.join(LEARNED_FROM)}")
        if self.pretrained == "alone" and self.sfreq != 128:
            raise ValueError("the pretrained encoder needs sfreq=128, to which any rate is brought")
        return self

    @property
    def is_random(self) -> bool:  # type: ignore[override]
        return self.pretrained != "alone"

    def for_dataset(self, dataset: str) -> Self:
        if self.held_out and self.was_pretrained_on(dataset) and self.built_without is None:
            return self.model_copy(update={"built_without": source_of(dataset)})
        return self

    def was_pretrained_on(self, dataset: str) -> bool:
        return self.pretrained != "unused" and source_of(dataset) not in (None, self.built_without)

    def contents(self) -> dict[str, str]:
        return (
            {} if self.pretrained == "unused" else {"encoder": encoder_digest(self.built_without)}
        )

    def idle_settings(self) -> tuple[str, ...]:
        return tuple(TRAINED_SPACE if self.pretrained == "alone" else FROZEN_SPACE)

    def effort(self, train: Examples) -> Effort:
        if self.pretrained == "alone":
            return super().effort(train)
        n_windows = min(train.n_windows, max(self.most_windows, 50 * train.n_classes))
        return Effort(self.steps if train.n_channels <= self.network_channels else 0, n_windows)

    def why_unsupported(self, task: Task, channels: Sequence[str]) -> str:
        if task != "identification":
            return "it is made to recognise people"
        if self.pretrained == "alone" and len(channels) == 1:
            return "the pretrained encoder needs two channels"
        return "" if self.cross_spectra or self.spectra else "it needs spectra or cross_spectra"
