"""Which trials align which. Under `align=calibration`, no test trial is among them."""

from dataclasses import replace

import numpy as np

from eegbench.errors import UnsupportedError
from eegbench.groups import places_by_code
from eegbench.protocols.split import Spans, Split, joined
from eegbench.protocols.windowing import Recordings, owners_of

CALIBRATION_TRIALS = 20


def days_of(recordings: Recordings, spans: Spans) -> np.ndarray:
    """Return a name for each example's person and day."""
    return np.array([f"{info.person}\n{info.day}" for info in recordings])[spans.recording]


def turns_in(groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each example's place in its group, from 0, and the size of that group."""
    turns, sizes = np.empty((2, len(groups)), int)
    for rows in places_by_code(np.unique(groups, return_inverse=True)[1]):
        turns[rows], sizes[rows] = np.arange(len(rows)), len(rows)
    return turns, sizes


def aligned_on_calibration(recordings: Recordings, fold: Split) -> Split:
    """Align a fold's test trials on their person's training or calibration trials.

    A person who has neither gives their first trials, at most half of all. Their labels are not
    used, and they are not scored.
    """
    train, validation, test, calibration = fold.train, fold.validation, fold.test, fold.calibration
    known = joined(train, calibration) if calibration else train
    known_people, people = owners_of(recordings, known), owners_of(recordings, test)
    turns, sizes = turns_in(people)
    is_given = ~np.isin(people, known_people) & (turns < np.minimum(CALIBRATION_TRIALS, sizes / 2))
    if is_given.all():
        raise UnsupportedError("align=calibration needs two trials of a new person")
    reference = joined(known[np.isin(known_people, people)], test[is_given])
    return replace(
        fold,
        train=replace(train, is_aligned=True),
        validation=replace(validation, is_aligned=True, reference=joined(train, validation)),
        test=replace(test[~is_given], is_aligned=True, reference=reference),
        calibration=calibration and replace(calibration, is_aligned=True),
    )


def reference_for(recordings: Recordings, day: Spans, reference: Spans) -> Spans:
    """Select the person's `reference` trials of that `day`, or else of the last day before it."""
    info = recordings[day.recording[0]]
    reference = reference[owners_of(recordings, reference) == info.person]
    days, wanted = days_of(recordings, reference), days_of(recordings, day)[0]
    if wanted not in days:
        wanted = days[max(0, int(np.searchsorted(reference.recording, day.recording[0])) - 1)]
    return reference[days == wanted]
