"""What a method can ask of its signal."""

from pydantic import Field, model_validator

from eegbench.settings import Settings


class Preprocessing(Settings):
    highpass: float | None = Field(None, gt=0, description="Hz")
    lowpass: float | None = Field(None, gt=0, description="Hz")
    sfreq: float | None = Field(None, ge=16, le=10_000, description="Hz; none keeps the data's")
    ica: bool = Field(False, description="remove eye and muscle components, for each recording")

    @model_validator(mode="after")
    def _band_is_open(self) -> "Preprocessing":
        if self.highpass and self.lowpass and self.highpass >= self.lowpass:
            raise ValueError("highpass must be below lowpass")
        if self.highpass and self.sfreq and self.highpass >= self.sfreq / 2:
            raise ValueError("highpass must be below half of sfreq")
        return self

    def preprocessing(self, data_sfreq: float) -> "Preprocessing":
        """These settings alone, without a subclass's, and with the rate filled in."""
        values = {name: getattr(self, name) for name in Preprocessing.model_fields}
        return Preprocessing.checked(values | {"sfreq": self.sfreq or data_sfreq}, "preprocessing")
