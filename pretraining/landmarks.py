"""The index by which a copy of the encoder's data is known: a few landmarks of each recording."""

import base64

import numpy as np

from eegbench.datasets.catalogue import read_source
from eegbench.datasets.quality.copies import LANDMARK, Signature, signature_of
from eegbench.datasets.quality.known import INDEX, KNOWN
from eegbench.datasets.registry import find_dataset
from eegbench.io import environment
from eegbench.recording import Recording

OF_USUAL_CHANNELS, OF_EACH_CHANNEL = 80, 5


def short_signature(recording: Recording) -> Signature:
    """Return the lowest codes, which a copy keeps too. It may hold only some of the channels."""

    def lowest(signature: Signature, number: int) -> np.ndarray:
        return np.frombuffer(base64.b64decode(signature.landmarks), LANDMARK)[:number]

    signal, channels, sfreq = recording.signal, recording.info.channels, recording.info.sfreq
    whole = signature_of(signal, channels, sfreq)
    marks = [lowest(signature_of(row[None], [""], sfreq), OF_EACH_CHANNEL) for row in signal]
    kept = np.unique(np.concatenate([lowest(whole, OF_USUAL_CHANNELS), *marks]))
    return Signature(whole.digest, base64.b64encode(kept.tobytes()).decode())


def write_index() -> None:
    rows = []
    for name in KNOWN:
        dataset = find_dataset(name, environment.data_dir())
        for source in dataset.sources():
            rows += [(name, *short_signature(found)) for found in read_source(dataset, source)]
    names, digests, landmarks = (np.array(column, bytes) for column in zip(*rows, strict=True))
    np.savez_compressed(INDEX, datasets=names, digests=digests, landmarks=landmarks)
