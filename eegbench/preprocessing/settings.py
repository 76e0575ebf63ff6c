"""What a method can ask of its signal."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from eegbench.settings import Settings

SPECTROGRAM_HOP = 16
SPECTROGRAM_BINS = 64
MAINS_HZ = (50, 60)
MAINS_MOVED_BY_HZ = 33  # to 17 and 27 Hz, within the beta band
# No field can be named `reference`, as a card has its citation under that name.
SPELLINGS = {"reference": "rereference"}
Mains = Annotated[float, Field(ge=16, le=500)]


def respelt(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values, under the names of their fields."""
    return {SPELLINGS.get(name, name): value for name, value in values.items()}


class Preprocessing(Settings):
    highpass: float | None = Field(None, gt=0, description="Hz")
    lowpass: float | None = Field(None, gt=0, description="Hz")
    sfreq: float | None = Field(None, ge=16, le=10_000, description="Hz; none keeps the data's")
    ica: bool = Field(False, description="remove eye and muscle components, for each recording")
    nothing_below: float | None = Field(
        None, gt=0, description="Hz; a steep filter that comes before the others"
    )
    remove_mains: bool = Field(False, description="hum at 50 and 60 Hz, and their harmonics")
    notch: tuple[Mains, ...] | None = Field(
        None, min_length=1, max_length=4, description="Hz; remove these and their harmonics"
    )
    rereference: Literal["average"] | None = Field(
        None, description="or `reference`: subtract the mean of the channels in use"
    )
    signal_part: Literal["mains", "moved-mains", "aperiodic", "periodic"] | None = Field(
        None, description="keep only this; `control` sets it"
    )
    mains_hz: float | None = Field(
        None, ge=46, le=61, description="what control=mains keeps; none keeps both 50 and 60 Hz"
    )

    @classmethod
    def checked(cls, values: Mapping[str, Any], owner: str) -> Self:
        """Build the settings of `owner` from `values`, or raise an InputError."""
        return super().checked(respelt(values), owner)

    @field_validator("notch", mode="before")
    @classmethod
    def _one_or_more(cls, value: Any) -> Any:
        return [value] if isinstance(value, int | float) else value

    @model_validator(mode="after")
    def _band_is_open(self) -> "Preprocessing":
        if self.highpass and self.lowpass and self.highpass >= self.lowpass:
            raise ValueError("highpass must be below lowpass")
        if self.highpass and self.sfreq and self.highpass >= self.sfreq / 2:
            raise ValueError("highpass must be below half of sfreq")
        if self.signal_part == "moved-mains" and (self.sfreq or math.inf) < 60:
            raise ValueError("control=mains needs an sfreq of 60 Hz or more")
        edges = (*(self._steps.get("band_edges") or ()), (self.sfreq or math.inf) / 2)
        if any(low >= high for low, high in pairwise(edges)):
            raise ValueError("band_edges must rise, and stay below half of sfreq")
        return self

    @property
    def fits_whole_recordings(self) -> bool:
        has_line = self.signal_part in ("aperiodic", "periodic")
        return self.ica or has_line or self._steps.get("spectrogram", False)

    def recipe(self, data_sfreq: float) -> "Recipe":
        """Return what decides the signal: without a subclass's other settings, with the rate."""
        return Recipe.checked(self._steps | {"sfreq": self.sfreq or data_sfreq}, "preprocessing")

    @property
    def _steps(self) -> dict[str, Any]:
        """The fields of a `Recipe` that this class declares."""
        return {name: value for name, value in self if name in Recipe.model_fields}


class Recipe(Preprocessing):
    """Preprocessing with the steps that few methods want. A card that wants one declares it."""

    average_reference: tuple[str, ...] | None = None
    """The states whose recordings are referred to the mean of the scalp channels."""
    butterworth: int | None = None
    """The order of a Butterworth filter, in place of the FIR filter."""
    causal: bool = False
    """Run that filter forwards only."""
    running_standardisation: bool = False
    spectrogram: bool = False
    """Frequency bins take the place of each channel, and frames that of samples."""
    band_edges: tuple[float, ...] | None = None
    """Part the signal into the bands between these frequencies: (bands x channels) rows."""
    analytic: bool = False
    """Add the Hilbert transform of every row, as as many rows again."""

    @property
    def rows_per_channel(self) -> int:
        n_bands = len(self.band_edges) - 1 if self.band_edges else 1
        return n_bands * (1 + self.analytic) * (SPECTROGRAM_BINS if self.spectrogram else 1)

    @property
    def sample_type(self) -> np.dtype:
        """Several bands take half the bytes: they have no offset, and would fill a disk."""
        return np.dtype("<f2" if len(self.band_edges or ()) > 2 else "<f4")

    def as_stored(self, signal: np.ndarray) -> np.ndarray:
        """Turn a preprocessed (rows, samples) into what windows are cut from: (samples, rows)."""
        if self.sample_type.itemsize == 2:
            signal = signal.clip(np.finfo(np.float16).min, np.finfo(np.float16).max)
        return np.ascontiguousarray(signal.T, self.sample_type)

    def row_rate(self, data_sfreq: float) -> float:
        """Return the samples, or frames, in a second."""
        return (self.sfreq or data_sfreq) / (SPECTROGRAM_HOP if self.spectrogram else 1)
