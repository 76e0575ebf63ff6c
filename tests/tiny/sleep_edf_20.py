"""Sleep-EDF: four people with two short nights, and number 13, who has one, amid hours awake."""

import numpy as np
from edfio import Edf, EdfAnnotation, EdfSignal

from tests.tiny.writing import eeg, made

SCORER_OF_NIGHT = {
    **{"SC4001": "C", "SC4002": "C", "SC4011": "H", "SC4012": "C"},
    **{"SC4021": "H", "SC4022": "J", "SC4031": "C", "SC4032": "P", "SC4131": "C"},
}
SLEEP = ("1", "2", "3", "4", "Movement time", "R")
SLOW_CHANNELS = ("Resp oro-nasal", "EMG submental", "Temp rectal", "Event marker")


def seconds_awake(night):
    """Before the sleep, and again after it."""
    return 2400 if night == "SC4131" else 30


def signal(night):
    return eeg(
        night[:5], night, ("Fz", "Pz", "Fp1"), 100, 2 * seconds_awake(night) + 30 * len(SLEEP)
    )


def write(folder):
    for night, scorer in SCORER_OF_NIGHT.items():
        samples, awake = signal(night), seconds_awake(night)
        labels = ("EEG Fpz-Cz", "EEG Pz-Oz", "EOG horizontal")
        signals = [
            EdfSignal(row, 100, label=label, physical_dimension="uV")
            for row, label in zip(samples, labels, strict=True)
        ]
        slow = np.arange(samples.shape[1] / 100)
        signals += [EdfSignal(slow, 1, label=label) for label in SLOW_CHANNELS]
        Edf(signals, data_record_duration=30).write(made(folder / f"{night}E0-PSG.edf"))
        # The last scores run past the signal.
        scores = [("W", awake), *((score, 30) for score in SLEEP), ("W", awake + 60), ("?", 600)]
        onset, annotations = 0, []
        for score, length in scores:
            text = f"Sleep stage {score}" if len(score) == 1 else score
            annotations.append(EdfAnnotation(onset, length, text))
            onset += length
        Edf([], annotations=annotations).write(folder / f"{night}E{scorer}-Hypnogram.edf")
