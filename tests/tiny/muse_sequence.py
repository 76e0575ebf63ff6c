"""muse-sequence: every round of the first four people, with the numbers as text."""

import numpy as np

from eegbench.datasets.public.muse import file_list, person_of
from tests.tiny.writing import eeg, made

PEOPLE = ("subject1", "subject2", "subject3", "subject4")
ROUND_SAMPLES = 264


def signal(session):
    """All its rounds, end to end."""
    channels = ("TP9", "AF7", "AF8", "TP10")
    return (850 + eeg(person_of(session), session, channels, 220, 30)).round(2)


def write(folder):
    signals = {}
    for place in file_list("muse-sequence"):
        name = place.rpartition("/")[2]
        session, _, number = name.removesuffix(".npz").rpartition("_")
        if person_of(name) in PEOPLE:
            if session not in signals:
                signals[session] = signal(session).T
            samples = signals[session][ROUND_SAMPLES * (int(number) - 1) :][:ROUND_SAMPLES]
            np.savez(made(folder / place), raw=samples.astype("S13"), h=np.ones((12, 4)))
