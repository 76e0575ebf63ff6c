"""Whether a recording can be used, and whether it has been enrolled."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from eegbench.datamodules.windows import chosen_channels
from eegbench.errors import InputError
from eegbench.formats.contents import PLAUSIBLE_UV, listed
from eegbench.io.files import digest
from eegbench.preprocessing.filtering import butterworth
from eegbench.recording import Recording

BAND_HZ = (4.0, 30.0)
MOST_SECONDS = 120
FLAT_SHARE = 1e-3  # of the median channel
SAME_SIGNAL = 0.99999
MOST_GAIN = 20
FEWEST_CHANNELS_FOR_A_PATTERN = 8
LEAST_LIKENESS = 0.4
LANDMARK_SAMPLES = 24
FEWEST_SHARED_LANDMARKS = 2


class Wiring(NamedTuple):
    """What tells of the cap and the amplifier, and little of the person."""

    microvolts: float
    correlations: np.ndarray


def wiring_of(recording: Recording, channels: Sequence[str]) -> Wiring:
    """Raise an InputError for what is wrong with the recording on its own."""
    info, name = recording.info, recording.info.name
    signal = chosen_channels(recording, channels)
    usable = np.hstack([signal[:, start:stop] for start, stop in info.stretch_samples])
    if info.sfreq <= 2 * BAND_HZ[0]:
        raise InputError(f"{name} has a rate of only {info.sfreq:g} Hz. Record at 128 Hz or more.")
    usable = usable[:, : round(MOST_SECONDS * info.sfreq)]
    filtered = butterworth(usable, info.sfreq, BAND_HZ, 2, causal=False)
    spreads = filtered.std(axis=1)
    # By the median, so that a channel which is dead for most of the time counts too.
    typical = np.median(np.abs(filtered), axis=1)
    if flat := np.array(channels)[typical <= FLAT_SHARE * np.median(spreads) + 1e-9].tolist():
        raise InputError(
            f"{name} is flat in {listed(flat)}. Check the electrodes and record again, or "
            f"begin a gallery without them, with --channels."
        )
    if not PLAUSIBLE_UV[0] <= (microvolts := float(np.median(spreads))) <= PLAUSIBLE_UV[1]:
        raise InputError(f"{name} varies by {microvolts:.3g} µV, unlike EEG. Check its unit.")
    correlations = np.atleast_2d(np.corrcoef(filtered))
    for first, second in np.argwhere(np.triu(np.abs(correlations), 1) > SAME_SIGNAL)[:1]:
        raise InputError(
            f"{name} has the same signal in {channels[first]} and {channels[second]}. "
            f"Check the wiring, and record again."
        )
    if len(channels) >= FEWEST_CHANNELS_FOR_A_PATTERN:
        # Without what all channels share, which a blink or the reference can swell.
        scaled = filtered / spreads[:, None]
        correlations = np.corrcoef(scaled - scaled.mean(axis=0))
    return Wiring(microvolts, correlations.astype(np.float32))


def require_like(own: Wiring, enrolled: Sequence[Wiring], name: str) -> None:
    """Raise an InputError if the scale or the order of the channels is not the gallery's."""
    if not enrolled:
        return
    gain = own.microvolts / np.median([other.microvolts for other in enrolled])
    if not 1 / MOST_GAIN < gain < MOST_GAIN:
        raise InputError(
            f"{name} is {gain:.3g} times as large as the enrolled recordings. "
            f"Check its unit and the amplifier's gain."
        )
    if len(own.correlations) < FEWEST_CHANNELS_FOR_A_PATTERN:
        return
    usual = np.mean([other.correlations for other in enrolled], axis=0)
    has_pattern = np.std(usual[np.triu_indices(len(usual), 1)]) > 0.1
    if has_pattern and likeness(own.correlations, usual) < LEAST_LIKENESS:
        raise InputError(
            f"The channels of {name} do not vary together as in the enrolled recordings. "
            f"Check that they are in the right sockets, under the right names and reference."
        )


def likeness(correlations: np.ndarray, usual: np.ndarray) -> float:
    """Neighbouring electrodes vary together on any head."""
    pairs = np.triu_indices(len(usual), 1)
    return float(np.corrcoef(correlations[pairs], usual[pairs])[0, 1])


def landmarks(recording: Recording, channels: Sequence[str]) -> np.ndarray:
    """Hashes of the shape of the signal after each steep rise. An excerpt or a copy keeps some."""
    row = chosen_channels(recording, channels[:1])[0]
    slopes = np.diff(row)
    peaks = np.flatnonzero(
        (slopes == maximum_filter1d(slopes, 4 * LANDMARK_SAMPLES)) & (slopes > 0)
    )
    pieces = [row[peak : peak + LANDMARK_SAMPLES] for peak in peaks]
    # Of the curvatures: where drift rules, the samples' own order would repeat anywhere.
    orders = [
        np.argsort(np.diff(piece, 2), kind="stable").astype("u1")
        for piece in pieces
        if len(piece) == LANDMARK_SAMPLES
    ]
    return np.unique(np.array([int(digest(own.tobytes())[:15], 16) for own in orders], np.int64))


def overlaps(own: np.ndarray, other: np.ndarray) -> bool:
    return len(np.intersect1d(own, other)) >= max(
        FEWEST_SHARED_LANDMARKS, min(len(own), len(other)) // 10
    )
