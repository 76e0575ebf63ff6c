"""The UCI database: a zip of four people's tarballs of gzipped trials."""

import gzip

from tests.tiny.writing import eeg, made, tarred, zipped

PEOPLE = ("co2a0000364", "co2a0000368", "co2c0000337", "co2c1000367")
STORED_CHANNELS = tuple(
    """FP1 FP2 F7 F8 AF1 AF2 FZ F4 F3 FC6 FC5 FC2 FC1 T8 T7 CZ C3 C4 CP5 CP6 CP1 CP2 P3 P4 PZ P8 P7
    PO2 PO1 O2 O1 X AF7 AF8 F5 F6 FT7 FT8 FPZ FC4 FC3 C6 C5 F2 F1 TP8 TP7 AFZ CP3 CP4 P5 P6 C1 C2
    PO7 PO8 FCZ POZ OZ P2 P1 CPZ nd Y""".split()
)
CONDITION_OF_TRIAL = {
    **{0: "S1 obj ", 2: "S1 obj ", 5: "S2 match ", 7: "S2 nomatch", 10: "S1 obj "},
    **{11: "S2 match ", 23: "S2 nomatch", 100: "S1 obj ", 101: "S2 match ", 119: "S2 nomatch"},
}


def signal(person, trial):
    samples = eeg(person, trial, STORED_CHANNELS, 256, 1).round(3)
    if (person, trial) == ("co2a0000368", 2):
        samples[STORED_CHANNELS.index("CZ")] = 0
    return samples


def trial_text(person, trial, condition):
    lines = [
        f"# {person}.rd",
        "# 120 trials, 64 chans, 416 samples 368 post_stim samples",
        "# 3.906000 msecs uV",
        f"# {condition}, trial {trial}",
    ]
    for index, row in enumerate(signal(person, trial).tolist()):
        name = STORED_CHANNELS[index]
        lines.append(f"# {name} chan {index}")
        lines += [f"{trial} {name} {sample} {value:.3f}" for sample, value in enumerate(row)]
    return "\n".join([*lines, ""])


def trial_files(person):
    texts = {trial: trial_text(person, trial, kind) for trial, kind in CONDITION_OF_TRIAL.items()}
    if person == "co2c1000367":
        texts[3] = trial_text(person, 3, "S2 match err")
        texts[4] = ""
        texts[6] = f"# {person}.rd\n"
    return {
        f"{person}/{person}.rd.{trial:03d}.gz": gzip.compress(text.encode(), 1, mtime=0)
        for trial, text in reversed(texts.items())  # the real tarballs are in no order either
    }


def write(folder):
    tarballs = {f"eeg_full/{person}.tar.gz": tarred(trial_files(person)) for person in PEOPLE}
    made(folder / "eeg+database.zip").write_bytes(zipped({"README": b"EEG", **tarballs}))
