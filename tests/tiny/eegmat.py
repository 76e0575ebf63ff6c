"""eegmat: four people's two EDF files, the table of people and the list of checksums."""

import numpy as np
from edfio import Edf, EdfSignal

from eegbench.io.files import file_hash
from tests.tiny.writing import eeg, made

PEOPLE = ("Subject00", "Subject01", "Subject02", "Subject03")
STORED_CHANNELS = tuple("Fp1 Fp2 F3 F4 F7 F8 T3 T4 C3 C4 T5 T6 P3 P4 O1 O2 Fz Cz Pz".split())
SECONDS, PADDING_SECONDS = 16, 2


def signal(person, run):
    return eeg(person, run, (*STORED_CHANNELS, "A2", "ECG"), 500, SECONDS).round()


def write(folder):
    labels = [*(f"EEG {name}" for name in STORED_CHANNELS), "EEG A2-A1", "ECG ECG"]
    scale = {"physical_range": (-8092, 8092), "digital_range": (-8092, 8092)}
    rows = ["Subject,Age,Gender,Recording year,Number of subtractions,Count quality"]
    for index, person in enumerate(PEOPLE):
        rows.append(f"{person},{18 + index},{'FM'[index % 2]},2011,9.7,0")
        for run in (1, 2):
            padded = np.pad(signal(person, run), ((0, 0), (0, 500 * PADDING_SECONDS)))
            signals = [
                EdfSignal(row, 500, label=label, physical_dimension="uV", **scale)
                for row, label in zip(padded, labels, strict=True)
            ]
            Edf(signals, annotations=[]).write(made(folder / f"{person}_{run}.edf"))
    (folder / "subject-info.csv").write_text("\n".join([*rows, ""]))
    sums = [f"{file_hash(path)} {path.name}\n" for path in sorted(folder.glob("[Ss]ubject*"))]
    (folder / "SHA256SUMS.txt").write_text("".join(sums))
