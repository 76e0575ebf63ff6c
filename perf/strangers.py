"""A gallery's real error rates, on people who were never enrolled. It needs real recordings."""

from collections.abc import Iterator
from typing import NamedTuple

import mne
import numpy as np

from eegbench import InputError
from eegbench.datamodules.windows import read_recording
from eegbench.datasets.corpus import Corpus, open_corpus
from eegbench.datasets.registry import find_dataset
from eegbench.gallery.contents import GalleryEncoder
from eegbench.gallery.gallery import MOST_WINDOWS_A_RECORDING
from eegbench.gallery.matching import Enrolled
from eegbench.io import environment
from eegbench.methods.signet.settings import source_of
from eegbench.protocols.windowing import by_person
from eegbench.recording import Recording
from perf.measuring import heading, row
from pretraining.recordings import HEADSETS, development_people

CASES = [
    ("eegmmidb", HEADSETS["eegmmidb"], (1, 5, 10)),
    ("eegmmidb", None, (1, 5, 10)),
    ("imagery-bids", None, (5,)),
    ("eegmat", HEADSETS["eegmat"], (1, 5)),
    *((name, HEADSETS[name], (1, 5, 30)) for name in list(HEADSETS)[1:4]),
]
PROBE_SECONDS, PROBES_A_PERSON, GAP_SECONDS = 10, 6, 5
STRANGERS, RATE = 15, 0.01


class Person(NamedTuple):
    enrolled: Enrolled
    probes: list[np.ndarray]


def main() -> None:
    heading(
        *("Data", "Channels", "People", "Enrolled", "`verify`: false claims accepted"),
        *("true claims refused", "`identify`: strangers named", "enrolled named rightly"),
    )
    for name, channels, sizes in CASES:
        try:
            corpus = open_corpus(find_dataset(name, environment.data_dir()), None, channels)
        except InputError as error:
            print(f"Not measured: {error}")
            continue
        encoder = GalleryEncoder.untrained(corpus.channels, _recording(corpus, 0), source_of(name))
        people = list(people_of(corpus, encoder))
        for size in sizes:
            shares = (f"{100 * share:.1f}%" for share in measure(people, size, encoder))
            row(name, len(corpus.channels), len(people), size, *shares)


def people_of(corpus: Corpus, encoder: GalleryEncoder) -> Iterator[Person]:
    """Enrol from all days but the last, the first recording, or half of the only one."""
    # eegmmidb has too few people to leave any out.
    is_tuned_on = source_of(corpus.dataset.name) not in (None, "eegmmidb")
    left_out = development_people(corpus.people) if is_tuned_on else ()
    usable = [index for index, info in enumerate(corpus.recordings) if info.usable_seconds]
    for person, indices in by_person(corpus.recordings, usable).items():
        if person in left_out:
            continue
        days = {corpus.recordings[index].day for index in indices}
        chosen = indices if len(days) > 1 else sorted({indices[0], indices[-1]})
        *earlier, last = (encoder.windows(_recording(corpus, index)) for index in chosen)
        if not earlier:
            earlier, last = [last[: len(last) // 2 - GAP_SECONDS]], last[len(last) // 2 :]
        kept = [windows.at_most(MOST_WINDOWS_A_RECORDING) for windows in earlier]
        parts = (np.vstack([*map(way, kept)]) for way in (encoder.vectors, encoder.on_other_days))
        starts = np.linspace(0, len(last) - PROBE_SECONDS, PROBES_A_PERSON, dtype=int)
        probes = [encoder.vectors(last[start : start + PROBE_SECONDS]) for start in starts]
        yield Person(Enrolled(*parts), probes)


def measure(people: list[Person], size: int, encoder: GalleryEncoder) -> list[float]:
    """Everybody is enrolled in a gallery, whose strangers are the people after them."""
    false_claims, refusals, strangers, hits = [], [], [], []
    for first in range(0, len(people), size):
        turned = (people[first:] + people[:first])[: size + STRANGERS]
        fitted = encoder.fit([person.enrolled for person in turned[:size]])
        claim, search = (
            encoder.threshold(fitted, PROBE_SECONDS, RATE, is_search=kind) for kind in (False, True)
        )
        for index, person in enumerate(turned):
            for distances in (encoder.distances(probe, fitted) for probe in person.probes):
                if index < size:
                    refusals.append(distances[index] >= claim)
                    hits.append(distances.argmin() == index and distances[index] < search)
                else:
                    false_claims += list(distances < claim)
                    strangers.append(distances.min() < search)
    return [float(np.mean(trials)) for trials in (false_claims, refusals, strangers, hits)]


def _recording(corpus: Corpus, index: int) -> Recording:
    ((_, signal),) = corpus.signals([index])
    info = mne.create_info(list(corpus.channels), corpus.recordings[index].sfreq, "eeg")
    return read_recording(mne.io.RawArray(signal * 1e-6, info, verbose="error"))
