"""Whether a recording can be used, and whether it has been enrolled."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from eegbench.datamodules.windows import chosen_channels
from eegbench.errors import InputError
from eegbench.formats.contents import PLAUSIBLE_UV, listed
from eegbench.io.files import digest
from eegbench.metrics.matching import unit
from eegbench.preprocessing.filtering import band_pass
from eegbench.recording import Recording

BAND_HZ = (4.0, 30.0)
MOST_SECONDS = 120
FLAT_SHARE = 1e-3  # of the median channel
SAME_SIGNAL = 0.99999
MOST_GAIN = 20
FEWEST_CHANNELS_FOR_A_PATTERN = 8
LOUDEST = 10  # times a channel's typical size: one jolt must not decide the correlations
LEAST_LIKENESS, AGREEMENT, MOST_COMPARED = 0.35, (0.75, 0.5), 10
SIGNATURE_SECONDS = 10  # the search for copies misses shorter excerpts, above all of one channel
RISE_SAMPLES = 24
SAME_SHAPE = 0.9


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
    filtered = band_pass(usable, info.sfreq, *BAND_HZ)
    # By the median, so that a channel which is dead for most of the time counts too.
    typical = np.median(np.abs(filtered), axis=1) / 0.6745
    microvolts = float(np.median(typical))
    if flat := np.array(channels)[typical <= FLAT_SHARE * microvolts + 1e-9].tolist():
        raise InputError(
            f"{name} is flat in {listed(flat)}. Check the electrodes and record again, or "
            f"begin a gallery without them, with --channels."
        )
    if not PLAUSIBLE_UV[0] <= microvolts <= PLAUSIBLE_UV[1]:
        raise InputError(f"{name} varies by {microvolts:.3g} µV, unlike EEG. Check its unit.")
    scaled = np.clip(filtered / typical[:, None], -LOUDEST, LOUDEST)
    correlations = np.atleast_2d(np.corrcoef(scaled))
    for first, second in np.argwhere(np.triu(np.abs(correlations), 1) > SAME_SIGNAL)[:1]:
        raise InputError(
            f"{name} has the same signal in {channels[first]} and {channels[second]}. "
            f"Check the wiring, and record again."
        )
    if len(channels) >= FEWEST_CHANNELS_FOR_A_PATTERN:
        # Without what all channels share, which a blink or the reference can swell.
        correlations = np.corrcoef(scaled - scaled.mean(axis=0))
    return Wiring(microvolts, correlations.astype(np.float32))


def require_like(wiring: Wiring, enrolled: Sequence[Wiring], name: str) -> None:
    """Raise an InputError if the scale or the order of the channels is not these people's."""
    if not enrolled:
        return
    gain = wiring.microvolts / np.median([other.microvolts for other in enrolled])
    if not 1 / MOST_GAIN < gain < MOST_GAIN:
        raise InputError(
            f"{name} is {gain:.3g} times as large as the enrolled recordings. "
            f"Check its unit and the amplifier's gain."
        )
    if len(wiring.correlations) < FEWEST_CHANNELS_FOR_A_PATTERN or len(enrolled) < 3:
        return
    # Neighbouring electrodes vary together on any head, but only some caps show it clearly.
    matrices = np.array([other.correlations for other in (wiring, *enrolled[:MOST_COMPARED])])
    new, *patterns = map(_patterns, matrices)
    agreement = np.mean([_likeness(*pair) for pair in combinations(patterns, 2)], axis=0)
    likeness = _likeness(new, np.mean(patterns, axis=0))
    # One strong source can hide the pattern. Another order would leave its share as it is.
    strongest = np.linalg.eigvalsh(matrices)[:, -1] / len(wiring.correlations)
    is_hidden = strongest[0] > strongest[1:].max() + 0.1
    if (agreement > AGREEMENT).all() and likeness.max() < LEAST_LIKENESS and not is_hidden:
        raise InputError(
            f"The channels of {name} do not vary together as in the enrolled recordings. "
            f"Check that they are in the right sockets, under the right names and reference."
        )


def _patterns(correlations: np.ndarray) -> np.ndarray:
    """Return the pairs' correlations, and the partial ones, which one rhythm hardly moves."""
    pairs = np.triu_indices(len(correlations), 1)
    precision = np.linalg.inv(correlations + 0.3 * np.eye(len(correlations)))
    return np.array([correlations[pairs], -precision[pairs]])


def _likeness(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the correlation of each row of one with the same row of the other."""
    first, second = (unit(rows - rows.mean(axis=1, keepdims=True)) for rows in (first, second))
    return (first * second).sum(axis=1)


def hashed_rises(row: np.ndarray) -> np.ndarray:
    """Hash a channel's shape after each steep rise. Even a short unfiltered excerpt keeps some."""
    slopes = np.diff(row)
    peaks = np.flatnonzero((slopes == maximum_filter1d(slopes, 4 * RISE_SAMPLES)) & (slopes > 0))
    peaks = peaks[peaks <= len(row) - RISE_SAMPLES]
    # Of the curvatures: where drift rules, the samples' own order would repeat anywhere.
    shapes = np.diff(row[peaks[:, None] + np.arange(RISE_SAMPLES)], 2)
    # A shape that comes again is a machine's, such as mains hum, and other recordings have it too.
    nearby = [_likeness(shapes, np.roll(shapes, shift, axis=0)) for shift in (-1, 1)]
    orders = np.argsort(shapes[np.max(nearby, axis=0) < SAME_SHAPE], kind="stable").astype("u1")
    return np.unique(np.array([int(digest(row.tobytes())[:15], 16) for row in orders], np.int64))


def share_rises(first: np.ndarray, second: np.ndarray) -> bool:
    return len(np.intersect1d(first, second)) >= max(2, min(len(first), len(second)) // 10)
