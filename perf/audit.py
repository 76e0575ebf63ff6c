"""Which changed copies the audit finds among the eegmmidb files on disk, and a million rows."""

import resource
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.signal import butter, resample_poly, sosfilt, sosfiltfilt

import eegbench
from eegbench.datasets.quality.copies import (
    FEW_CHANNELS,
    MANY_CHANNELS,
    Signature,
    original_among,
    originals_of,
    signature_of,
)
from eegbench.datasets.registry import find_dataset
from eegbench.io import environment
from eegbench.recording import Recording

CHANNELS = {"audit": MANY_CHANNELS, "run": FEW_CHANNELS}
COPIED_EVERY = 4


def changed(recording: Recording) -> Iterator[tuple[str, np.ndarray, tuple[str, ...], float]]:
    signal, names, rate = recording.signal, recording.info.channels, round(recording.info.sfreq)

    def band(low: float, high: float) -> np.ndarray:
        return butter(4, [low, high], "band", fs=rate, output="sos")

    for seconds in (30, 10, 5):
        yield f"cut to {seconds} s", signal[:, 1237 : 1237 + seconds * rate], names, rate
    for low, high in ((1, 40), (8, 13), (1, 8), (30, 45)):
        yield f"{low}-{high} Hz", sosfiltfilt(band(low, high), signal), names, rate
    yield "8-30 Hz, causal", sosfilt(band(8, 30), signal), names, rate
    yield "resampled to 100 Hz", resample_poly(signal, 100, rate, axis=1), names, 100
    yield "another channel", np.r_[signal[:1, ::-1], signal], ("A1", *names), rate
    yield "average reference", signal - signal.mean(axis=0), names, rate
    both = resample_poly(sosfiltfilt(band(1, 40), signal[1:]), 128, rate, axis=1)
    yield "30 s, 1-40 Hz, 128 Hz, a channel less", both[:, 999 : 999 + 30 * 128], names[1:], 128


def find_copies() -> None:
    dataset = find_dataset("eegmmidb", environment.data_dir())
    originals: dict[str, list[Signature]] = {where: [] for where in CHANNELS}
    hits: dict[str, Counter[str]] = {}
    seconds = dict.fromkeys(CHANNELS, 0.0)
    for index, source in enumerate(sources := dataset.sources()):
        recording = next(dataset.read(source))
        info = recording.info
        for where, most in CHANNELS.items():
            started = time.process_time()
            originals[where].append(signature_of(recording.signal, info.channels, info.sfreq, most))
            seconds[where] += time.process_time() - started
        for kind, signal, names, rate in changed(recording) if index % COPIED_EVERY == 0 else ():
            for where, most in CHANNELS.items():
                copy = signature_of(signal, names, rate, most)
                found = original_among(originals[where][-1:], copy)
                hits.setdefault(kind, Counter())[where] += found is not None
    print(f"| Of {len(sources[::COPIED_EVERY])} copies | audit | run |\n| --- | --- | --- |")
    for kind, counts in hits.items():
        print(f"| {kind} | {counts['audit']} | {counts['run']} |")
    for where, signatures in originals.items():
        started = time.process_time()
        n_false = sum(first != at for at, (first, _) in enumerate(originals_of(signatures)))
        print(
            f"\n{where}: {n_false} of {len(sources)} different recordings were called copies. "
            f"{1000 * seconds[where] / len(sources):.0f} ms a file, and "
            f"{time.process_time() - started:.2f} s to compare them all."
        )


def audit_a_million_rows() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "split.csv")
        with path.open("w") as file:
            file.write("file,person,start,stop,part\n")
            for row in range(10**6):
                start, person = row // 100, f"{row % 100:03}"
                name = f"sub-{person}/ses-1/eeg/sub-{person}_ses-1_task-rest_eeg.edf"
                part = "test" if row % 11 < 2 else "train"
                file.write(f"{name},{person},{start}.5,{start + 1}.5,{part}\n")
        started = time.process_time()
        eegbench.audit(path, folder)
        print(
            f"\nA million rows, {path.stat().st_size / 1e6:.0f} MB: "
            f"{time.process_time() - started:.1f} CPU s, and at most "
            f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB."
        )


def main() -> None:
    find_copies()
    audit_a_million_rows()
