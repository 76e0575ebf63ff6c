from typing import Literal

from pydantic import Field, PositiveFloat, PositiveInt

from eegbench.methods.card import DropoutRate, NetworkCard

WaveletBand = Literal["delta", "theta", "alpha", "beta", "gamma"]


class GctEegnetCard(NetworkCard):
    name = "gct-eegnet"
    title = "EEGNet with a gate over wavelet bands"
    reference = "Alshehri, Hussain 2024, Mathematics 12:3286"
    target = "eegbench.methods.gct_eegnet.module:GctEegnet"
    views = {"band-weights": "eegbench.methods.gct_eegnet.module:band_weights"}
    budgets = {
        "cpu": {"steps": 1600, "batch_size": 64, "learning_rate": 1e-2},
        "smoke": {"kernels": 8, "features": 16},
    }
    search_space = {
        **NetworkCard.search_space,
        "learning_rate": (1e-4, 3e-2),
        "dropout": (0.0, 0.6),
    }

    # The paper's gamma ends at 50 Hz, and the finest wavelet level at 64. A low-pass at 50 Hz
    # still lets a part of 60 Hz through.
    lowpass: PositiveFloat | None = 50.0
    remove_mains: bool = True
    sfreq: float | None = Field(128.0, ge=16, le=10_000)
    weight_decay: float = Field(0.01, ge=0)
    batch_size: int = Field(500, ge=2)
    patience: PositiveInt | None = 3
    learning_rate: PositiveFloat = 1e-3
    wavelet_bands: tuple[WaveletBand, ...] | None = Field(
        ("delta", "theta", "alpha", "beta", "gamma"), description="none gives the raw window"
    )
    gate: Literal["gct", "squeeze-excite"] | None = Field(
        "gct", description="what weights the bands"
    )
    kernels: PositiveInt = Field(64, description="filters over time")
    features: PositiveInt = Field(128, description="the width of the embedding")
    activation: Literal["elu", "relu", "silu", "gelu"] = Field(
        "gelu", description="after each batch norm"
    )
    pooling: Literal["average", "max"] = Field("average", description="over time")
    global_pool: bool = Field(True, description="false flattens instead")
    dropout: DropoutRate = 0.5
