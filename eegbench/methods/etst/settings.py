from typing import Literal

from pydantic import Field, PositiveFloat

from eegbench.methods.card import DropoutRate, NetworkCard


class EtstCard(NetworkCard):
    name = "etst"
    title = "Temporal and spatial transformer on raw EEG"
    reference = "Du, Xu, Wang, Liu, Ma 2022, Scientific Reports 12:14378"
    target = "eegbench.methods.etst.module:Etst"
    budgets = {
        "cpu": {"steps": 1000, "learning_rate": 1e-3},
        "smoke": {"mlp_ratio": 1, "heads": 2},
    }
    search_space = {**NetworkCard.search_space, "dropout": (0.0, 0.5)}

    highpass: PositiveFloat | None = 0.5
    lowpass: PositiveFloat | None = 42.0
    sfreq: float | None = Field(160.0, ge=16, le=10_000)
    learning_rate: PositiveFloat = 4e-5
    weight_decay: float = Field(1e-6, ge=0)
    temporal_layers: int = Field(2, ge=0, description="with attention over time points")
    spatial_layers: int = Field(2, ge=0, description="with attention over channels")
    heads: int = Field(8, ge=1, description="of attention")
    mlp_ratio: int = Field(4, ge=1, description="the width of each MLP, in widths of its input")
    dropout: DropoutRate = 0.1
    position: Literal["temporal", "spatial", "both"] | None = Field(
        "spatial", description="which encoder gets sinusoidal positions"
    )
