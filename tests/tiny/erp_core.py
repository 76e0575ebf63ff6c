"""ERP CORE: four people, a folder a task, and the list of files that MOABB follows."""

import numpy as np

from eegbench.io.files import file_hash
from tests.tiny.writing import eeg, write_eeglab

PEOPLE = ("sub-001", "sub-002", "sub-003", "sub-004")
STORED_CHANNELS = tuple(
    """FP1 F3 F7 FC3 C3 C5 P3 P7 P9 PO7 PO3 O1 Oz Pz CPz FP2 Fz F4 F8 FC4 FCz Cz C4 C6 P4 P8 P10
    PO8 PO4 O2 HEOG_left HEOG_right VEOG_lower""".split()
)
FLANKERS = (111, 11, 111, 22, 122, 21, 221, 12, 212)
# One every half second, from 0.5 s.
CODES = {
    "N170": (202, 17, 201, 201, 41, 202, 140, 141),
    "MMN": (1, 4, 180, 80, 70, -99),
    "N2pc": (111, 201, 122, 202, 212),
    "N400": (111, 211, 201, 122, 222),
    "P3": (33, 201, 34, 202),
    "ERN": FLANKERS,
    "LRP": FLANKERS,
}


def signal(person, task):
    """With each electrode's offset, and a hum that only a reference removes."""
    samples = eeg(person, task.replace("LRP", "ERN"), STORED_CHANNELS, 1024, 6)
    hum = 300 * np.sin(2 * np.pi * 60 * np.arange(samples.shape[1]) / 1024)
    return samples + hum + np.linspace(-9000, 9000, len(samples))[:, None]


def write(folder, url="https://files.example"):
    listed = ["component,local_path,url,hash,participant_id,file_type,size"]
    for task, codes in CODES.items():
        for person in PEOPLE:
            header = folder / task / person / "eeg" / f"{person}_task-{task}_eeg.set"
            write_eeglab(header, signal(person, task), STORED_CHANNELS, 1024)
            rows = ["onset\tduration\tsample\ttrial_type\tstim_file\tvalue"]
            for place, code in enumerate(codes, start=1):
                kind = "response" if code in (201, 202) else "stimulus"
                rows.append(f"{place / 2:.4f}\tn/a\t{place * 512 + 1}\t{kind}\tn/a\t{code}")
            header.with_name(f"{person}_task-{task}_events.tsv").write_text("\n".join([*rows, ""]))
            for path in sorted(header.parent.iterdir()):
                name = path.relative_to(folder).as_posix()
                listed.append(
                    f"{task},erpcore/{name},{url}/{name},md5:{file_hash(path, 'md5')},{person},,"
                    f"{path.stat().st_size}"
                )
    (folder / "erpcore_manifest.csv").write_text("\n".join([*listed, ""]))
