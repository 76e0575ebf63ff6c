"""braindecode's models, without two warnings that a user can do nothing about."""

import warnings

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", ".*standard_10", FutureWarning)
    from braindecode import models

warnings.filterwarnings("ignore", "Using padding='same' with even kernel", UserWarning)

__all__ = ["models"]
