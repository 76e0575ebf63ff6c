"""ds004902: four whole people, and sub-39, who has no closed eyes and a run at 5000 Hz."""

import os

from eegbench.datasets.public.ds004902 import CHANNELS
from tests.tiny.writing import eeg, made, write_eeglab

ORDERS = {
    "sub-01": "NS->SD",
    "sub-02": "SD->NS",
    "sub-03": "NS->SD",
    "sub-04": "SD->NS",
    "sub-39": "NS->SD",
}
BYTES_LEFT = {("sub-01", 2, "eyesopen"): 244 * 3000 + 100}


def rate(person, session):
    return 5000 if (person, session) == ("sub-39", 2) else 500


def signal(person, session, task):
    seconds = 2 if person == "sub-39" else 9
    return eeg(person, f"{session}{task}", CHANNELS, rate(person, session), seconds)


def write(folder):
    rows = ["participant_id\tGender\tAge\tSessionOrder\tEQ"]
    rows += [f"{person}\tF\t20\t{order}\tn/a" for person, order in ORDERS.items()]
    made(folder / "participants.tsv").write_bytes("\r\n".join([*rows, ""]).encode())
    for person in ORDERS:
        for session in (1, 2):
            for task in ["eyesopen"] if person == "sub-39" else ["eyesopen", "eyesclosed"]:
                name = f"{person}/ses-{session}/eeg/{person}_ses-{session}_task-{task}_eeg.set"
                order = slice(None, None, -1 if person == "sub-04" else 1)
                samples = signal(person, session, task)[order]
                write_eeglab(folder / name, samples, CHANNELS[order], rate(person, session))
                if n_bytes := BYTES_LEFT.get((person, session, task)):
                    os.truncate((folder / name).with_suffix(".fdt"), n_bytes)
