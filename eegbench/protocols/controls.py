"""The controls, the motor signal and the curves: what they do to a split or to the signal."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from eegbench.datasets.synthetic import position_of
from eegbench.errors import UnsupportedError
from eegbench.formats.contents import listed
from eegbench.groups import places_by_code
from eegbench.protocols.split import EPSILON_SECONDS, Spans, Split

Control = Literal[
    "shuffled-labels", "mains", "muscle", "eyes", "aperiodic", "periodic", "slow", "before-cue"
]
BEYOND_MOTOR = ("mains", "muscle", "eyes", "slow")  # these take their part from the whole signal
# One FIR filter for all. The steep one before it leaves nothing slow for a method to amplify.
MOTOR_BAND: Mapping[str, Any] = {
    "highpass": 8.0,
    "lowpass": 30.0,
    "nothing_below": 4.0,
    "butterworth": None,
}
SLOW_BAND = {"highpass": 0.5, "lowpass": 4.0, "nothing_below": None, "butterworth": None}
MOTOR = r"(FCC?|CC?P|C)([1-6]h?|z)"
NUMBERED_IN_BUNDLES = r"C\d\d"  # BioSemi's C1 to C32, which lie on the forehead
MUSCLE_HZ = 30.0
LEAST_RATE = {"muscle": 2.5 * MUSCLE_HZ, "mains": 104.0}  # of the recordings, in Hz
LEAST_RATE_FOR_HUM = 125.0  # of a method
NEAR_THE_EYES = r"(Fp|AFp?)(\d+h?|z)|F(7|8|9|10)"
FRONTAL = r"A?FF?(\d+h?|z)"


def forced_settings(
    control: str | None, method: Mapping[str, Any], signal: str | None = None
) -> dict[str, Any]:
    """Return the settings that a control and imagery's `signal` put in place of the `method`'s."""
    if signal == "motor" and control not in BEYOND_MOTOR:
        return _as_fields_of(method, MOTOR_BAND) | forced_settings(control, method)
    if control == "slow":
        return _as_fields_of(method, SLOW_BAND)
    if control == "muscle":
        return {"nothing_below": MUSCLE_HZ, "highpass": MUSCLE_HZ, "lowpass": None}
    if control != "mains":
        return {"signal_part": control} if control in ("aperiodic", "periodic") else {}
    hum = {"remove_mains": False, "notch": None, "nothing_below": None, "ica": False}
    # A method whose rows bands or rate end below the hum gets it at a frequency that it sees.
    is_slow = (method.get("sfreq") or np.inf) < LEAST_RATE_FOR_HUM
    if is_slow or method.get("band_edges") or method.get("spectrogram"):
        return hum | {"signal_part": "moved-mains", "highpass": 13.0, "lowpass": 30.0}
    return hum | {"signal_part": "mains", "highpass": 45.0, "lowpass": 65.0}


def _as_fields_of(method: Mapping[str, Any], band: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out `butterworth` where the method has no such setting."""
    return {name: value for name, value in band.items() if name != "butterworth" or name in method}


def beyond_motor_band(stated: Mapping[str, Any]) -> list[str]:
    """Name those of a method's `stated` settings that let in more than the motor band."""
    widens = {
        "highpass": lambda hertz: (hertz or 0) < MOTOR_BAND["highpass"],
        "lowpass": lambda hertz: (hertz or np.inf) > MOTOR_BAND["lowpass"],
        "nothing_below": lambda hertz: (hertz or 0) < MOTOR_BAND["nothing_below"],
        "butterworth": bool,
        "signal_part": lambda part: part == "moved-mains",
    }
    return [name for name in widens if name in stated and widens[name](stated[name])]


def shuffled(split: Split, random: np.random.Generator) -> Split:
    """Shuffle every label that a method or the gallery is given."""

    def mixed(spans: Spans) -> Spans:
        return replace(spans, label=random.permutation(spans.label))

    if others := split.threshold:
        split = replace(split, threshold=replace(others, enrol=mixed(others.gallery)))
    if split.calibration:
        split = replace(split, calibration=mixed(split.calibration))
    enrol = None if split.enrol is None else mixed(split.enrol)
    return replace(split, train=mixed(split.train), validation=mixed(split.validation), enrol=enrol)


def frontal_channels(channels: Sequence[str]) -> list[str]:
    for pattern in (NEAR_THE_EYES, FRONTAL):
        if found := [name for name in channels if re.fullmatch(pattern, name, re.I)]:
            return found
    raise UnsupportedError("the control `eyes` needs a frontal channel, and there is none")


def motor_channels(channels: Sequence[str]) -> list[str]:
    found = [name for name in channels if re.fullmatch(MOTOR, name, re.I)]
    if not found or any(re.fullmatch(NUMBERED_IN_BUNDLES, name) for name in channels):
        raise UnsupportedError(
            f"imagery is ranked on the motor electrodes (the FC, C and CP rows, such as C3 and "
            f"C4), and there is none among {listed(channels)}; set signal=all to use these, "
            f"though the eyes may then give the answer away"
        )
    return found


def spread_channels(channels: Sequence[str], n_channels: int) -> list[str]:
    """Choose channels one by one, each to bring the chosen ones closest to all the others."""
    if n_channels > len(channels):
        raise UnsupportedError(f"it needs {n_channels} channels, and there are {len(channels)}")
    places = np.array(list(map(position_of, channels)))
    distances = np.linalg.norm(places[:, None] - places, axis=-1).round(6)
    nearest, left = np.full(len(channels), np.inf), list(range(len(channels)))
    for _ in range(n_channels):
        best = left.pop(np.minimum(nearest, distances[left]).sum(axis=1).round(4).argmin())
        nearest = np.minimum(nearest, distances[best])
    return [name for index, name in enumerate(channels) if index not in left]


def with_enrolment(split: Split, seconds: float) -> Split:
    """Enrol from each person's first seconds. Those who have fewer are left out."""
    gallery = split.gallery
    is_kept = np.zeros(len(gallery), dtype=bool)
    for rows in places_by_code(gallery.codes):
        steps = np.diff(gallery.start[rows], prepend=-np.inf)
        is_next = np.diff(gallery.recording[rows], prepend=-1) == 0
        covered = np.where(is_next, np.minimum(steps, gallery.seconds), gallery.seconds).cumsum()
        if covered[-1] >= seconds - EPSILON_SECONDS:
            is_kept[rows[covered <= seconds + EPSILON_SECONDS]] = True
    enrol = gallery[is_kept]
    if len(enrol.labels) < 2:
        raise UnsupportedError(f"it needs two people with {seconds:g} s to enrol from")
    return replace(split, enrol=enrol, test=split.test.of_labels(enrol.labels))


def with_gallery_size(split: Split, size: int, random: np.random.Generator) -> list[Split]:
    """Deal the test people into galleries. Those who are left over are left out."""
    people = random.permutation(split.test.labels).tolist()
    groups = [people[first : first + size] for first in range(0, len(people) - size + 1, size)]
    return [
        replace(split, enrol=split.gallery.of_labels(group), test=split.test.of_labels(group))
        for group in groups
    ]


def with_long_probes(split: Split, n_windows: int) -> Split:
    """Make each probe of so many of a person's test windows in a row."""
    is_kept = np.zeros(len(split.test), dtype=bool)
    for rows in places_by_code(split.test.codes):
        is_kept[rows[: len(rows) // n_windows * n_windows]] = True
    if len(split.test[is_kept].labels) < 2:
        raise UnsupportedError(f"it needs two people with {n_windows} test windows")
    return replace(split, test=split.test[is_kept], probe_windows=n_windows)
