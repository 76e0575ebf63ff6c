"""Random changes to training windows, by braindecode's transforms."""

import warnings
from typing import Any

import numpy as np
from torch import Tensor

CHANGED_SHARE = 0.5  # of the windows, by each augmentation
DROPPED_SHARE = 0.2  # of the channels
NOISE_SHARE = 0.2  # of each row's standard deviation in the window
MASKED_SHARE = 0.2  # of the samples
ANY_SFREQ = 10_000.0  # a recipe needs a rate, which has no bearing on its rows


def augmented(settings: Any, seed: int, signal: Tensor, places: np.ndarray) -> Tensor:
    """Apply each of the settings' `augment` in turn to a `signal` of (windows, rows, time).

    What is drawn follows from the seed and the windows' `places`, so a resumed fit has the same.
    """
    with warnings.catch_warnings(action="ignore"):  # braindecode's, of a montage's old name
        from braindecode import augmentation  # which takes seconds

    random = np.random.RandomState([seed, *places])
    chance = {"probability": CHANGED_SHARE, "random_state": random}
    n_windows, n_rows, n_times = signal.shape
    for name in settings.augment:
        match name:
            case "channel-dropout":  # a channel goes with all its bands or bins
                recipe = settings.recipe(ANY_SFREQ)
                each = recipe.rows_per_channel
                ones = signal.new_ones(n_windows, n_rows // each, 1)
                kept = augmentation.ChannelsDropout(p_drop=DROPPED_SHARE, **chance)(ones).round()
                signal = signal * (
                    kept.repeat_interleave(each, 1) if recipe.spectrogram else kept.tile(each, 1)
                )
            case "noise":
                noise = augmentation.GaussianNoise(std=NOISE_SHARE, **chance)(0 * signal)
                signal = signal + noise * signal.std(dim=-1, keepdim=True)
            case "time-mask":
                n_masked = max(1, round(MASKED_SHARE * n_times))
                signal = augmentation.SmoothTimeMask(mask_len_samples=n_masked, **chance)(signal)
            case "sign-flip":
                signal = augmentation.SignFlip(**chance)(signal)
            case "time-reverse":
                signal = augmentation.TimeReverse(**chance)(signal)
    return signal
