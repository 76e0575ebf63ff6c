"""The two formats of the Graz data sets: BNCI's MAT structs, and the competition's GDF 1.99."""

import struct

import numpy as np

from tests.tiny.writing import mat

GAP_SAMPLES = 100


def bnci_mat(blocks, classes):
    """A block is (signal, trial starts from 0, classes). Every second trial is an artefact."""
    cells = np.empty((1, len(blocks)), dtype=object)
    for index, (signal, starts, kinds) in enumerate(blocks):
        cells[0, index] = {
            "X": signal.T,
            "trial": np.array(starts, dtype=np.int32)[:, None] + 1,
            "y": np.array(kinds, dtype=np.uint8)[:, None],
            "fs": np.uint8(250),
            "classes": np.array(classes, dtype=object),
            "artifacts": np.arange(len(starts), dtype=np.uint8)[:, None] % 2,
            "gender": "female",
            "age": np.uint8(22),
        }
    return mat({"data": cells})


def labels_mat(kinds):
    return mat({"classlabel": np.array(kinds, dtype=np.uint8)[:, None]}, do_compression=True)


def gdf(runs, channels, cue_delay, *, hides_labels):
    """Runs end to end, with missing samples between them stored as the lowest value."""
    limits = np.array([1000.0 if name.startswith("EOG") else 200.0 for name in channels])
    pieces, events, offset = [], [], 0
    for signal, starts, kinds in runs:
        events += [(offset, 32766)] if starts else [(offset, 32766), (offset, 276)]
        for index, (start, kind) in enumerate(zip(starts, kinds, strict=True)):
            events += [(offset + start, 768)] + [(offset + start, 1023)] * (index % 2)
            events.append((offset + start + cue_delay, 783 if hides_labels else 768 + kind))
        pieces += [signal.T / limits, np.full((GAP_SAMPLES, len(channels)), -1.0)]
        offset += signal.shape[1] + GAP_SAMPLES
    digital = np.rint(np.vstack(pieces[:-1]) * 32767).astype("<i2")
    n = len(channels)

    def each(value, dtype):
        return np.broadcast_to(value, n).astype(dtype).tobytes()

    positions, codes = np.array(events).T
    return b"".join(
        [
            b"GDF 1.99".ljust(184, b"\0") + struct.pack("<H", n + 1).ljust(52, b"\0"),
            struct.pack("<qIIH2x", len(digital), 1, 250, n),
            *(name.encode().ljust(16) for name in channels),
            bytes(86 * n) + each(4275, "<u2"),  # microvolts
            *(each(value, "<f8") for value in (-limits, limits, -32767, 32767)),
            bytes(68 * n),
            *(each(hertz, "<f4") for hertz in (100, 0.5, 50)),
            each(1, "<i4") + each(3, "<i4") + bytes(32 * n),  # one int16 a record
            digital.tobytes(),
            b"\x01" + len(events).to_bytes(3, "little") + struct.pack("<f", 250),
            (positions + 1).astype("<u4").tobytes() + codes.astype("<u2").tobytes(),
        ]
    )
