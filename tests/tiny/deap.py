"""DEAP's two preprocessed archives: four people, five videos."""

import struct

import numpy as np

from eegbench.datasets.public.deap import CHANNELS
from tests.tiny.writing import eeg, made, mat, zipped

PEOPLE = ("s01", "s02", "s03", "s04")
OTHER_CHANNELS = ("hEOG", "vEOG", "zEMG", "tEMG", "GSR", "respiration", "pulse", "temperature")
RATINGS = np.array(
    [[1, 4.9, 9, 9], [2, 9, 9, 1], [5.01, 3, 1, 9], [9, 7.7, 1, 1], [5, 5, 9, 9]], dtype=float
)


def signal(person):
    """(videos, 40 channels, samples), each with its 3 s of baseline."""
    channels = (*CHANNELS, *OTHER_CHANNELS)
    return np.array([eeg(person, video, channels, 128, 3 + 9) for video in range(len(RATINGS))])


def python_2_pickle(arrays):
    """A dictionary of arrays, with their bytes as Python 2's `str`, which 3 cannot write."""

    def text(content):
        return b"T" + struct.pack("<i", len(content)) + content

    def array(values):
        shape = b"".join(b"J" + struct.pack("<i", length) for length in values.shape)
        minus_one = b"J\xff\xff\xff\xff"
        return b"".join(
            [
                b"cnumpy.core.multiarray\n_reconstruct\ncnumpy\nndarray\nK\x00\x85U\x01b\x87R",
                b"(K\x01(" + shape + b"t",
                b"cnumpy\ndtype\nU\x02f8K\x00K\x01\x87R(K\x03U\x01<NNN"
                + minus_one * 2
                + b"K\x00tb",
                b"\x89" + text(values.astype("<f8").tobytes()) + b"tb",
            ]
        )

    items = b"".join(text(name.encode()) + array(values) for name, values in arrays.items())
    return b"\x80\x02}(" + items + b"u."


def write(folder):
    arrays = {person: {"labels": RATINGS, "data": signal(person)} for person in PEOPLE}
    for language, suffix, encode in [("matlab", "mat", mat), ("python", "dat", python_2_pickle)]:
        name = f"data_preprocessed_{language}"
        files = {f"{name}/{person}.{suffix}": encode(arrays[person]) for person in PEOPLE}
        made(folder / f"{name}.zip").write_bytes(zipped(files))
