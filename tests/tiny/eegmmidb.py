"""eegmmidb: four whole people, and single runs of those with faults."""

import numpy as np
from edfio import Edf, EdfAnnotation, EdfSignal

from eegbench.datasets.public.eegmmidb import CHANNELS
from tests.tiny.writing import eeg, made

PEOPLE = ("S001", "S002", "S003", "S004")
ODD_RUNS = (("S088", 1), ("S088", 4), ("S089", 1), ("S106", 5))


def rate(person, run):
    return 128 if person == "S088" and run > 2 else 160


def marks(person, run):
    if run <= 2:
        return [(0, 9.2, "T1" if person == "S089" else "T0")]
    if person == "S106":
        return [(0, 0.9, "T0"), (0.9, 4.1, "T2")]
    # Odd people's runs end in half a second of zeros.
    last_rest = 0.5 if int(person[1:]) % 2 else 1.0
    return [(0, 0.8, "T0"), (0.8, 4.1, "T1"), (4.9, 4.1, "T2"), (9, last_rest, "T0")]


def signal(person, run):
    onset, length, _ = marks(person, run)[-1]
    return eeg(person, run, CHANNELS, rate(person, run), onset + length).round()


def write(folder):
    for person, run in [*((p, run) for p in PEOPLE for run in range(1, 15)), *ODD_RUNS]:
        samples, sfreq = signal(person, run), rate(person, run)
        padded = np.pad(samples, ((0, 0), (0, -samples.shape[1] % sfreq)))
        scale = {"physical_range": (-8092, 8092), "digital_range": (-8092, 8092)}
        signals = [
            EdfSignal(row, sfreq, label=label, physical_dimension="uV", **scale)
            for row, label in zip(
                padded, (c.capitalize().ljust(4, ".") for c in CHANNELS), strict=True
            )
        ]
        annotations = [EdfAnnotation(*mark) for mark in marks(person, run)]
        Edf(signals, annotations=annotations).write(
            made(folder / person / f"{person}R{run:02d}.edf")
        )
