"""Where electrodes lie, and which of one cap can stand in for those of another."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from eegbench.recording import RecordingInfo

if TYPE_CHECKING:
    from mne.channels import DigMontage

FURTHEST_CM = 5.0  # neighbours are about 3.5 cm apart in the 10-10 system, and 7 cm in the 10-20
StandIns = dict[str, tuple[str, float]]
"""By electrode, the one for which it stands in, and their distance in cm."""


def standard_montage() -> "DigMontage":
    """Return the positions of the 10-05 system."""
    from mne.channels import make_standard_montage

    return make_standard_montage("colin27_1005")


def stand_ins(offered: Sequence[str], wanted: Sequence[str]) -> StandIns:
    """Pair the electrodes that only one side has: as many as can be, and those the nearest."""
    from scipy.optimize import linear_sum_assignment

    places = standard_montage().get_positions()["ch_pos"]
    spare = [name for name in offered if name in places and name not in wanted]
    lacking = [name for name in wanted if name in places and name not in offered]
    if not (spare and lacking):
        return {}
    cm = 100 * np.array([[np.linalg.norm(places[a] - places[b]) for b in lacking] for a in spare])
    pairs = zip(*linear_sum_assignment(np.where(cm <= FURTHEST_CM, cm, 1e6)), strict=True)
    return {spare[a]: (lacking[b], float(cm[a, b])) for a, b in pairs if cm[a, b] <= FURTHEST_CM}


def renamed(info: RecordingInfo, found: StandIns) -> RecordingInfo:
    """Give each stand-in its new name, unless the recording has that electrode itself."""
    names = {old: new for old, (new, _) in found.items() if new not in info.channels}
    return replace(
        info,
        channels=tuple(names.get(name, name) for name in info.channels),
        dead=tuple(span._replace(label=names.get(span.label, span.label)) for span in info.dead),
        clipped=tuple(names.get(name, name) for name in info.clipped),
        bad=tuple(names.get(name, name) for name in info.bad),
    )
