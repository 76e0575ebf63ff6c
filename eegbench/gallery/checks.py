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
SIGNATURE_SECONDS = 10  # the search for copies misses shorter excerpts, above all of one channel
RISE_SAMPLES = 24


class Wiring(NamedTuple):
    """What tells of the cap and the amplifier, and little of the person."""

    microvolts: float
    correlations: np.ndarray


def wiring_of(recording: Recording, channels: Sequence[str]) -> Wiring:
    """Return a recording's wiring, or raise an InputError for what is wrong with it."""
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


def require_like(wiring: Wiring, enrolled: Sequence[Wiring], name: str) -> None:
    """Raise an InputError if the scale or the order of the channels is not the gallery's."""
    if not enrolled:
        return
    gain = wiring.microvolts / np.median([other.microvolts for other in enrolled])
    if not 1 / MOST_GAIN < gain < MOST_GAIN:
        raise InputError(
            f"{name} is {gain:.3g} times as large as the enrolled recordings. "
            f"Check its unit and the amplifier's gain."
        )
    if len(wiring.correlations) < FEWEST_CHANNELS_FOR_A_PATTERN:
        return
    # Neighbouring electrodes vary together on any head.
    pairs = np.triu_indices(len(wiring.correlations), 1)
    usual = np.mean([other.correlations[pairs] for other in enrolled], axis=0)
    if usual.std() > 0.1 and np.corrcoef(wiring.correlations[pairs], usual)[0, 1] < LEAST_LIKENESS:
        raise InputError(
            f"The channels of {name} do not vary together as in the enrolled recordings. "
            f"Check that they are in the right sockets, under the right names and reference."
        )


def hashed_rises(row: np.ndarray) -> np.ndarray:
    """Hash a channel's shape after each steep rise. Even a short unfiltered excerpt keeps some."""
    slopes = np.diff(row)
    peaks = np.flatnonzero((slopes == maximum_filter1d(slopes, 4 * RISE_SAMPLES)) & (slopes > 0))
    pieces = [row[peak : peak + RISE_SAMPLES] for peak in peaks[peaks <= len(row) - RISE_SAMPLES]]
    # Of the curvatures: where drift rules, the samples' own order would repeat anywhere.
    orders = [np.argsort(np.diff(piece, 2), kind="stable").astype("u1") for piece in pieces]
    return np.unique(np.array([int(digest(row.tobytes())[:15], 16) for row in orders], np.int64))


def share_rises(first: np.ndarray, second: np.ndarray) -> bool:
    return len(np.intersect1d(first, second)) >= max(2, min(len(first), len(second)) // 10)
