from pydantic import Field, PositiveFloat

from eegbench.methods.card import Card


class BandPowerCard(Card):
    name = "band-power"
    title = "Log power spectrum, and shrinkage LDA"
    reference = "After La Rocca et al. 2014, IEEE TBME 61(9):2406"
    target = "eegbench.methods.band_power:BandPower"
    ladders = ("identification", "imagery")
    budgets = {"smoke": {"five_bands": True}}

    highpass: PositiveFloat | None = 1.0
    lowpass: PositiveFloat | None = 40.0
    five_bands: bool = Field(False, description="in place of 1 Hz bins")
