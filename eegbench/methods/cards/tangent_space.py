from pydantic import Field, PositiveFloat

from eegbench.methods.card import Card


class TangentSpaceCard(Card):
    name = "tangent-space"
    title = "Covariances in the tangent space, and logistic regression"
    reference = "Barachant, Bonnet, Congedo, Jutten 2012, IEEE TBME 59(4):920"
    target = "eegbench.methods.tangent_space:TangentSpace"
    ladders = ("identification", "imagery")
    budgets = {"smoke": {"reference_windows": 16}}

    highpass: PositiveFloat | None = 1.0
    lowpass: PositiveFloat | None = 40.0
    inverse_penalty: PositiveFloat = Field(1.0, description="scikit-learn's C")
    reference_windows: int = Field(
        1000, ge=1, description="at most this many, evenly spaced, give the Riemannian mean"
    )
