"""Seeded synthetic EEG: a data set of its own, and a stand-in for any other.

Each effect has its own random stream, seeded by what it depends on. A recording is therefore the
same whichever others are generated, and the effects can be told apart:

    person   where the sources lie, how strong they are, the alpha peak, the 1/f slope
    state    which rhythms are strong, in everybody and a little in each person's own way
    run      a small drift in the sources' strength
    day      the cap: electrodes move, and their gains and noise change
    imagery  an imagined hand quietens the mu rhythm over the opposite hemisphere
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import count, cycle, islice
from pathlib import Path

import numpy as np

from eegbench.datasets.base import Dataset, Outline, Run
from eegbench.io.files import digest
from eegbench.recording import Event, Recording, RecordingInfo, Source

# Positions are on a flat head of radius 1: x to the right, y to the nose.
ROW_OF_PREFIX = {
    **{"FP": 0.9, "AF": 0.7, "F": 0.5, "FC": 0.25, "FT": 0.25, "C": 0.0, "T": 0.0},
    **{"CP": -0.25, "TP": -0.25, "P": -0.5, "PO": -0.7, "O": -0.9, "I": -1.0},
}
LEFT_MOTOR, RIGHT_MOTOR = 0, 1
# x, y, peak relative to the person's alpha peak, width in Hz, microvolts
RHYTHMS = np.array(
    [
        (-0.45, 0.0, 1.1, 1.2, 9.0),  # mu
        (0.45, 0.0, 1.1, 1.2, 9.0),
        (-0.25, -0.75, 1.0, 1.0, 10.0),  # alpha
        (0.25, -0.75, 1.0, 1.0, 10.0),
        (0.0, 0.5, 0.6, 1.0, 6.0),  # frontal theta
        (0.0, 0.1, 2.0, 3.0, 4.0),  # beta
    ]
)
ALPHA_SOURCES = [2, 3]
N_BACKGROUND_SOURCES = 18
BACKGROUND_MICROVOLTS = 8.0
SOURCE_REACH = 0.4
CUE_EVERY_SECONDS, CUE_SECONDS = 5.0, 4.0
QUIETENED_TO = 0.45
STAND_IN_PEOPLE = 4
STAND_IN_PEOPLE_PER_GROUP = 2
STAND_IN_SECONDS = 12.0
STAND_IN_RUNS_PER_STATE = 2
SECONDS_BETWEEN_EVENTS = 0.5


def simulate(info: RecordingInfo) -> np.ndarray:
    """Generate a recording: (channels, samples) in microvolts."""
    run = _stream("run", info.name)
    sources = _source_signals(info, run) * _source_strengths(info, run)[:, None]
    for start, stop, label in info.events:
        opposite = RIGHT_MOTOR if label == "left_hand" else LEFT_MOTOR
        sources[opposite, round(start * info.sfreq) : round(stop * info.sfreq)] *= QUIETENED_TO

    head, cap = _stream("head", info.person), _stream("cap", info.person, info.day)
    n_channels = len(info.channels)
    typical = np.vstack([RHYTHMS[:, :2], _stream("all").uniform(-1, 1, (N_BACKGROUND_SOURCES, 2))])
    places = typical + head.normal(0, 0.1, typical.shape)
    electrodes = np.array([position_of(name) for name in info.channels])
    electrodes += cap.normal(0, 0.06, 2) + cap.normal(0, 0.04, electrodes.shape)
    squared_distance = ((electrodes[:, None] - places) ** 2).sum(axis=-1)
    mixing = np.exp(-squared_distance / (2 * SOURCE_REACH**2))
    gains = np.exp(cap.normal(0, 0.1, (n_channels, 1)))
    noise_microvolts = 2.0 * np.exp(cap.normal(0, 0.2, (n_channels, 1)))
    noise = noise_microvolts * run.standard_normal((n_channels, info.n_samples))
    return gains * (mixing @ sources) + noise


@lru_cache(maxsize=2048)  # a plan asks again for each choice of channels
def imagery_cues(name: str, seconds: float) -> tuple[Event, ...]:
    """Return cues for the left and the right hand, equally many and in a seeded order."""
    starts = np.arange(0.5, seconds - CUE_SECONDS, CUE_EVERY_SECONDS).tolist()
    is_left = _stream("cues", name).permutation(len(starts)) % 2
    return tuple(
        Event(start, start + CUE_SECONDS, "left_hand" if left else "right_hand")
        for start, left in zip(starts, is_left, strict=True)
    )


def _stream(*depends_on: str) -> np.random.Generator:
    return np.random.default_rng(int(digest(*depends_on), 16))


def _source_signals(info: RecordingInfo, run: np.random.Generator) -> np.ndarray:
    """Return noise of unit variance for each source, with the person's own spectra."""
    person = _stream("spectra", info.person)
    hertz = np.fft.rfftfreq(info.n_samples, 1 / info.sfreq)
    peaks = RHYTHMS[:, 2:3] * (person.uniform(8.5, 11.5) + run.normal(0, 0.1))
    rhythms = np.exp(-(((hertz - peaks) / RHYTHMS[:, 3:4]) ** 2) / 2)
    slopes = person.normal(1.3, 0.1) + person.normal(0, 0.1, (N_BACKGROUND_SOURCES, 1))
    amplitudes = np.vstack([rhythms, np.maximum(hertz, 1.0) ** (-slopes / 2)])
    white = np.fft.rfft(run.standard_normal((len(amplitudes), info.n_samples)))
    signals = np.fft.irfft(white * amplitudes, info.n_samples)
    return signals / signals.std(axis=1, keepdims=True)


def _source_strengths(info: RecordingInfo, run: np.random.Generator) -> np.ndarray:
    strengths = np.concatenate([RHYTHMS[:, 4], [BACKGROUND_MICROVOLTS] * N_BACKGROUND_SOURCES])
    for stream, spread in [
        (_stream("strengths", info.person), 0.3),
        (_stream("state", info.state), 0.15),
        (_stream("own state", info.person, info.state), 0.1),
        (run, 0.05),
    ]:
        strengths *= np.exp(stream.normal(0, spread, len(strengths)))
    if info.state.endswith("EC"):  # closing the eyes brings out alpha
        strengths[ALPHA_SOURCES] *= 2
    return strengths


def position_of(channel: str) -> np.ndarray:
    """Place an electrode by its 10-10 name: odd numbers left, even right. Others go anywhere."""
    match = re.fullmatch(r"([A-Z]+?)(\d+|Z)", channel.upper())
    if match is None or match[1] not in ROW_OF_PREFIX:
        return _stream("electrode", channel).uniform(-0.7, 0.7, 2)
    number = 0 if match[2] == "Z" else int(match[2])
    side = -1 if number % 2 else 1
    return np.array([side * 0.22 * ((number + 1) // 2), ROW_OF_PREFIX[match[1]]])


def _people(n_people: int) -> tuple[str, ...]:
    return tuple(f"P{number:02d}" for number in range(1, n_people + 1))


class Synthetic(Dataset):
    name = "synthetic"
    title = "Built-in synthetic EEG"
    credit = "Generated by eegbench"
    licence = "BSD-3-Clause"
    is_synthetic = True
    outline: Outline = Outline(
        people=_people(8),
        channels=("Fp1", "Fp2", "F3", "F4", "C3", "Cz", "C4", "Pz"),
        sfreq=128.0,
        runs=tuple(
            Run(day, str(run), state, 40.0, imagery=state == "IMA")
            for day in ("1", "2")
            for run, state in enumerate(("EO", "EC", "IMA", "EO", "IMA"), start=1)
        ),
        rest_states=("EO", "EC"),
    )

    def __init__(self, root: Path = Path(), outline: Outline | None = None) -> None:
        super().__init__(root)
        if outline is not None:
            self.outline = outline

    def with_people(self, n_people: int) -> "Synthetic":
        return Synthetic(outline=replace(self.outline, people=_people(n_people)))

    def sources(self) -> list[Source]:
        return [
            Source(f"{person}/day-{run.day}/run-{run.run}", person, (), (("index", str(index)),))
            for person in self.outline.people
            for index, run in enumerate(self.outline.runs)
        ]

    def known_infos(self, source: Source) -> list[RecordingInfo]:
        outline = self.outline
        run = outline.runs[int(dict(source.details)["index"])]
        content = digest(source.name, run, outline.channels, outline.sfreq)
        stages = _stages(outline.stages, outline.stage_seconds, run)
        if stages:
            content = digest(content, outline.stages, outline.stage_seconds, outline.has_breaks)
        info = RecordingInfo(
            name=source.name,
            person=source.person,
            day=run.day,
            run=run.run,
            state=run.state,
            channels=outline.channels,
            sfreq=outline.sfreq,
            n_samples=round(run.seconds * outline.sfreq),
            segments=tuple((start, stop) for start, stop, _ in stages if outline.has_breaks),
            events=imagery_cues(source.name, run.seconds) if run.imagery else _coded_events(run),
            stages=stages,
            rest_states=outline.rest_states,
            group=outline.groups[outline.people.index(source.person)] if outline.groups else "",
            source_digest=content,
            signal_digest=content,
        )
        return [info]

    def read(self, source: Source) -> Iterator[Recording]:
        for info in self.known_infos(source):
            yield Recording(info, simulate(info))

    def readers(self) -> dict[str, type[Dataset]]:
        return {Synthetic.name: Synthetic}


@lru_cache(maxsize=64)  # every person has the same
def _stages(names: tuple[str, ...], length: float, run: Run) -> tuple[Event, ...]:
    labels = islice(cycle(names), int(run.seconds // length))
    return tuple(Event(i * length, (i + 1) * length, label) for i, label in enumerate(labels))


@lru_cache(maxsize=64)
def _coded_events(run: Run) -> tuple[Event, ...]:
    codes = islice(cycle(run.codes), int(run.seconds / SECONDS_BETWEEN_EVENTS) - 1)
    times = (place * SECONDS_BETWEEN_EVENTS for place in count(1))
    return tuple(
        Event(time, time, f"code/{code}") for code, time in zip(codes, times, strict=False)
    )


def stand_in(dataset: Dataset, *, tiny: bool, n_people: int | None = None) -> Synthetic:
    """Return synthetic EEG with the name, channels, rate, days, states and groups of a data set.

    A `tiny` one has few people and short runs. One of full size serves to plan a run before its
    data is downloaded.
    """
    outline = dataset.outline
    assert outline is not None
    if tiny:
        every_stage = len(outline.stages) * outline.stage_seconds
        longest = max(STAND_IN_SECONDS, STAND_IN_RUNS_PER_STATE * every_stage)
        runs: list[Run] = []
        for run in outline.runs:
            alike = [kept for kept in runs if (kept.day, kept.state) == (run.day, run.state)]
            if len(alike) < STAND_IN_RUNS_PER_STATE:
                runs.append(run._replace(seconds=min(run.seconds, longest)))
        few = n_people or max(STAND_IN_PEOPLE, STAND_IN_PEOPLE_PER_GROUP * len(set(outline.groups)))
        people, groups = outline.people[:few], outline.groups[:few]
        outline = replace(outline, people=people, groups=groups, runs=tuple(runs))
    substitute = Synthetic(outline=outline)
    substitute.name = dataset.name
    return substitute
