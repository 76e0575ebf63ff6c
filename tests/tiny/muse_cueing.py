"""muse-cueing: the first four people, one whose runs are misnumbered, and one with one run."""

import numpy as np
import pandas as pd

from eegbench.datasets.public.muse import file_list, person_of
from tests.tiny.writing import eeg, made

PEOPLE = ("subject101", "subject102", "subject103", "subject104", "subject303", "subject1107")
STORED_CHANNELS = ("TP9", "AF7", "AF8", "TP10", "Right AUX")
STRAY = "subject104/session2/subject104_session2_recording_2018-11-20-17.49.47.csv"


def signal(name):
    return eeg(person_of(name), name, STORED_CHANNELS, 256, 20).round(3)


def write(folder):
    listed = file_list("muse-cueing")
    for place in [STRAY, *(place for place in listed if person_of(place) in PEOPLE)]:
        path = made(folder / place)
        table = pd.DataFrame(signal(path.name).T, columns=STORED_CHANNELS)
        table.insert(0, "timestamps", 1542732128.856 + np.arange(len(table)) / 256)
        table["Marker0"] = 21 * (table.index == 512)
        table.to_csv(path, index=False, float_format="%.3f")
