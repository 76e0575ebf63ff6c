"""A gallery's real error rates, on people who were never enrolled. It needs real recordings."""

from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np

from eegbench import Gallery, InputError, environment
from eegbench.datasets import find_dataset
from eegbench.datasets.corpus import Corpus, open_corpus
from eegbench.protocols.cutting import by_person
from perf.measuring import heading, row

CASES = [("eegmmidb", None), ("eegmmidb", ("AF7", "AF8", "TP7", "TP8")), ("imagery-bids", None)]
PROBE_SECONDS, PROBES_A_PERSON = 10, 6
RATES = (1, 10)


def main() -> None:
    heading(
        *("Data", "Channels", "Enrolled", "Asked", "`verify`: false claims accepted"),
        *("true claims refused", "`identify`: strangers named", "enrolled named rightly"),
    )
    for name, channels in CASES:
        try:
            corpus = open_corpus(find_dataset(name, environment.data_dir()), 20, channels)
        except InputError as error:
            print(f"Not measured: {error}")
            continue
        halves = corpus.people[::2], corpus.people[1::2]
        found = np.mean([measure(corpus, enrolled) for enrolled in halves], axis=0)
        for rate, shares in zip(RATES, found, strict=True):
            sizes = len(corpus.channels), " and ".join(str(len(own)) for own in halves)
            row(name, *sizes, f"{rate}%", *(f"{100 * share:.1f}%" for share in shares))


def measure(corpus: Corpus, enrolled: tuple[str, ...]) -> list[list[float]]:
    """Enrol from all days but the last, or from the first recording. Probe from the last."""
    owned = by_person(corpus.recordings, range(len(corpus.recordings)))
    outcomes: dict[int, list[list[bool]]] = {rate: [[], [], [], []] for rate in RATES}
    with TemporaryDirectory() as folder:
        gallery = Gallery(Path(folder, "gallery"))
        for person in enrolled:
            own, days = owned[person], {corpus.recordings[index].day for index in owned[person]}
            gallery.enrol(person, *_raws(corpus, own[:-1] if len(days) > 1 else own[:1]))
        decisions = []
        for person, own in owned.items():
            (raw,) = _raws(corpus, own[-1:])
            for start in np.linspace(0, raw.times[-1] - PROBE_SECONDS, PROBES_A_PERSON):
                probe = raw.copy().crop(start, start + PROBE_SECONDS)
                decisions.append((person, gallery.identify(probe).distances))
        for rate in RATES:  # probes of one length share their thresholds
            claim = gallery.verify(enrolled[0], probe, false_acceptance=rate).threshold
            search = gallery.identify(probe, false_acceptance=rate).threshold
            false_claims, refusals, strangers, hits = outcomes[rate]
            for person, distances in decisions:
                nearest = min(distances, key=distances.__getitem__)
                if person in enrolled:
                    refusals.append(distances[person] >= claim)
                    hits.append(nearest == person and distances[nearest] < search)
                else:
                    false_claims += [distance < claim for distance in distances.values()]
                    strangers.append(distances[nearest] < search)
    return [[float(np.mean(own)) for own in outcomes[rate]] for rate in RATES]


def _raws(corpus: Corpus, indices: list[int]) -> list[mne.io.RawArray]:
    return [
        mne.io.RawArray(
            signal * 1e-6,
            mne.create_info(list(corpus.channels), corpus.recordings[index].sfreq, "eeg"),
            verbose="error",
        )
        for index, signal in corpus.signals(indices)
    ]
