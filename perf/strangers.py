"""A gallery's real error rates, on people who were never enrolled. It needs real recordings."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eegbench import InputError
from eegbench.datasets.corpus import Corpus, open_corpus
from eegbench.datasets.registry import find_dataset
from eegbench.gallery import matching
from eegbench.gallery.contents import GalleryEncoder
from eegbench.io import environment
from eegbench.io.checksums import read_cached_arrays, write_cached_arrays
from eegbench.io.files import digest
from eegbench.keys.source import code_digest, name_of
from eegbench.methods.signet.settings import SignetCard, source_of
from eegbench.preprocessing.filtering import band_pass
from eegbench.protocols.windowing import by_person
from eegbench.recording import Recording
from eegbench.results.staleness import method_code
from perf.measuring import heading, row
from pretraining.recordings import HEADSETS, development_people

CHANGES: dict[str, Callable[[np.ndarray, float], np.ndarray]] = {
    "as recorded": lambda signal, _: signal,
    "average reference": lambda signal, _: signal - signal.mean(axis=0),
    "4-40 Hz": lambda signal, sfreq: band_pass(signal, sfreq, 4, 40),
    "8-30 Hz": lambda signal, sfreq: band_pass(signal, sfreq, 8, 30),
}
# Each is a data set below the data folder, and its channels. `hundred` has 100 people of eegmmidb.
CASES = [
    *((name, channels) for name, channels in HEADSETS.items()),
    ("hundred/eegmmidb", HEADSETS["eegmmidb"]),
    *((name, None) for name in ("eegmat", "guinea-bissau", "eegmmidb", "hundred/eegmmidb")),
    *((name, None) for name in ("imagery-bids", "uci-eeg")),
]
MOST_SECONDS, GAP_SECONDS, PROBES_A_PERSON = 120, 5, 6
ENROLMENT_SECONDS, PROBE_SECONDS = (MOST_SECONDS, 10), (3, 10, MOST_SECONDS)
COHORT, SEARCHED, STRANGERS, GALLERIES = 25, 5, 20, 16


class Person(NamedTuple):
    earlier: np.ndarray
    later: np.ndarray
    is_scored: bool
    """The development people chose the rule, so they serve only in cohorts."""


def main() -> None:
    heading(
        *("Data", "Channels", "Signal", "Cohort", "Asked", "`verify`: false claims accepted"),
        *("at worst", "true claims refused", "`identify`: strangers named", "at worst"),
        "enrolled named rightly",
    )
    for name, change, encoder, people in cases():
        size = min(COHORT + 1, max(len(people) - 5, 6))
        rate = 0.01 if size >= matching.people_needed(0.01, 1) else 0.05
        found = [
            rates
            for seconds in ENROLMENT_SECONDS
            for rates in measure(people, encoder, [seconds] * size, rate).values()
        ]
        usual, worst = found[PROBE_SECONDS.index(10)], np.max(found, axis=0)
        shares = rate, usual[0], worst[0], usual[1], usual[2], worst[2], usual[3]
        shown = ("" if np.isnan(share) else f"{100 * share:.1f}%" for share in shares)
        row(name, len(encoder.model.channels), change, size - 1, *shown)


def cases() -> Iterator[tuple[str, str, GalleryEncoder, list[Person]]]:
    for place, channels in CASES:
        path = environment.data_dir() / place
        try:
            corpus = open_corpus(find_dataset(path.name, path.parent), None, channels)
        except InputError as error:
            print(f"Not measured: {error}")
            continue
        encoder = GalleryEncoder.untrained(corpus.channels, source_of(Path(place).name))
        for change in CHANGES:
            yield place, change, encoder, people_of(corpus, encoder, change)


def people_of(corpus: Corpus, encoder: GalleryEncoder, change: str) -> list[Person]:
    """Return the vectors of each person's first and last recording, which the cache keeps."""
    code = method_code(SignetCard), code_digest(name_of(sides_of))
    key = digest(corpus.key, corpus.channels, change, code)
    path = environment.cache_dir() / "features" / f"strangers-{key}.npz"
    if not (arrays := read_cached_arrays(path)):
        arrays = dict(sides_of(corpus, encoder, change))
        write_cached_arrays(path, **arrays)
    left_out = development_people(corpus.people)
    return [
        Person(arrays[f"{person} earlier"], arrays[f"{person} later"], person not in left_out)
        for person in corpus.people
        if f"{person} earlier" in arrays
    ]


def sides_of(
    corpus: Corpus, encoder: GalleryEncoder, change: str
) -> Iterator[tuple[str, np.ndarray]]:
    """An only recording is halved. If it is too short for that, its person gets no true claim."""
    usable = [index for index, info in enumerate(corpus.recordings) if info.usable_seconds]
    for person, indices in by_person(corpus.recordings, usable).items():
        sides = []
        for index, signal in corpus.signals({indices[0], indices[-1]}):
            info = replace(corpus.recordings[index], channels=corpus.channels)
            sides.append(encoder.windows(Recording(info, CHANGES[change](signal, info.sfreq))))
        if len(sides) == 1 and (half := len(sides[0]) // 2) >= 10 + GAP_SECONDS:
            sides = [sides[0][: half - GAP_SECONDS], sides[0][half:]]
        yield f"{person} earlier", encoder.vectors(sides[0][:MOST_SECONDS])
        yield f"{person} later", encoder.vectors(sides[-1][:MOST_SECONDS])


def measure(
    people: list[Person], encoder: GalleryEncoder, seconds: list[int], rate: float
) -> dict[int, np.ndarray]:
    """Return by the probes' seconds: false claims, refusals, strangers named, and right names.

    A cohort is fitted as enrolled people are, so each of a gallery's people is claimed in turn.
    """
    random, size = np.random.default_rng(0), len(seconds)
    n_searched = max(n for n in range(1, SEARCHED + 1) if matching.people_needed(rate, n) <= size)
    trials: dict[int, list[list[bool]]] = defaultdict(lambda: [[], [], [], []])
    for _ in range(GALLERIES):
        drawn = [people[index] for index in random.permutation(len(people))]
        fitted = encoder.fit([p.earlier[:n] for p, n in zip(drawn, seconds, strict=False)])
        claimed = np.flatnonzero([person.is_scored for person in drawn[:size]])
        searches = claimed[: len(claimed) // n_searched * n_searched].reshape(-1, n_searched)
        strangers = [index for index in range(size, len(drawn)) if drawn[index].is_scored]
        for index in [*claimed, *strangers[:STRANGERS]]:
            embedded = encoder.embedded(drawn[index].later, fitted)
            has_true_claim = not np.array_equal(drawn[index].earlier, drawn[index].later)
            for length, probe in _probes(embedded):
                false_claims, refusals, named, hits = trials[length]
                found = matching.distances(probe, fitted)
                passes = found < matching.thresholds(found, fitted, rate, 1)
                is_named = found < matching.thresholds(found, fitted, rate, n_searched)
                nearest = searches[np.arange(len(searches)), found[searches].argmin(axis=1)]
                if index >= size:
                    false_claims += list(passes[claimed])
                    named += list(is_named[nearest])
                elif has_true_claim:
                    refusals.append(not passes[index])
                    hits += [index in nearest and is_named[index]] if index in searches else []
    return {n: np.array([np.mean(kind or np.nan) for kind in trials[n]]) for n in PROBE_SECONDS}


def _probes(embedded: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    for length in PROBE_SECONDS:
        starts = np.linspace(0, max(0, len(embedded) - length), PROBES_A_PERSON, dtype=int)
        for start in np.unique(starts):
            yield length, embedded[start : start + length]
