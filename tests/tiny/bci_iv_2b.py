"""BCI Competition IV 2b, in both releases: four people, five sessions of two runs."""

import numpy as np

from tests.tiny.graz import bnci_mat, gdf, labels_mat
from tests.tiny.writing import eeg, made, zipped

PEOPLE = ("B01", "B02", "B03", "B04")
DAYS_OF_PART = {"T": (1, 2, 3), "E": (4, 5)}
GDF_CHANNELS = ("EEG:C3", "EEG:Cz", "EEG:C4", "EOG:ch01", "EOG:ch02", "EOG:ch03")
EYES_SAMPLES, RUN_SAMPLES = 1000, 4000
STARTS = [0, 2000]


def kinds(day):
    return [1, 2, 2, 1] if day % 2 else [2, 2, 1, 1]


def signal(person, day):
    """The eye calibration and both runs, end to end."""
    seconds = (EYES_SAMPLES + 2 * RUN_SAMPLES) / 250
    return eeg(person, day, ("C3", "Cz", "C4", "Fp1", "Fpz", "Fp2"), 250, seconds)


def write(folder):
    recordings, labels = {}, {}
    starts = [EYES_SAMPLES + offset + start for offset in (0, RUN_SAMPLES) for start in STARTS]
    for person in PEOPLE:
        for part, days in DAYS_OF_PART.items():
            sessions = [(signal(person, day), starts, kinds(day)) for day in days]
            content = bnci_mat(sessions, ["left hand", "right hand"])
            made(folder / f"{person}{part}.mat").write_bytes(content)
            for day, (samples, _, classes) in zip(days, sessions, strict=True):
                eyes, first, last = np.split(samples, [EYES_SAMPLES, -RUN_SAMPLES], axis=1)
                runs = [(eyes, [], []), (first, STARTS, classes[:2]), (last, STARTS, classes[2:])]
                stem = f"{person}0{day}{part}"
                recordings[f"{stem}.gdf"] = gdf(runs, GDF_CHANNELS, 750, hides_labels=part == "E")
                labels[f"{stem}.mat"] = labels_mat(classes)
    (folder / "BCICIV_2b_gdf.zip").write_bytes(zipped(recordings))
    (folder / "true_labels.zip").write_bytes(zipped(labels))
