"""What the copies share: EEG in which people can be told apart, and file formats."""

import io
import tarfile
import zipfile

import numpy as np
from scipy.io import savemat

from eegbench.datasets.synthetic import simulate
from eegbench.recording import RecordingInfo


def eeg(person, name, channels, sfreq, seconds):
    """(channels, samples) in microvolts, the same for the same arguments."""
    n_samples = round(sfreq * seconds)
    return simulate(
        RecordingInfo(f"{person}/{name}", person, "", "", "", channels, sfreq, n_samples)
    )


def made(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def zipped(contents):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in contents.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(contents, mode="w:gz"):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode=mode) as archive:
        for name, content in contents.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


def mat(variables, **options):
    buffer = io.BytesIO()
    savemat(buffer, variables, **options)
    return buffer.getvalue()


def write_eeglab(header, signal, channels, sfreq, boundaries=()):
    """A .set file that names its .fdt by the name it had before it was published."""
    events = [("boundary", seconds * sfreq + 0.5, 0.0) for seconds in boundaries]
    fields = {
        "data": "before_renaming.fdt",
        "nbchan": float(len(channels)),
        "pnts": float(signal.shape[1]),
        "trials": 1.0,
        "srate": float(sfreq),
        "xmin": 0.0,
        "chanlocs": np.array([(name,) for name in channels], dtype=[("labels", "O")]),
        "event": np.array(events, dtype=[("type", "O"), ("latency", "O"), ("duration", "O")]),
    }
    made(header).write_bytes(mat({"EEG": fields}))
    signal.T.astype("<f4").tofile(header.with_suffix(".fdt"))
