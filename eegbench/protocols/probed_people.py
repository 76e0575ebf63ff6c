"""GC-VASE's protocol: a part of the unseen people's examples is enrolled, the rest probed."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field, model_validator

from eegbench.errors import UnsupportedError
from eegbench.protocols.base import require_people
from eegbench.protocols.identification import Identification
from eegbench.protocols.split import Spans, Split
from eegbench.protocols.windowing import (
    Recordings,
    before,
    is_unbroken,
    labelled_by_person,
    last_share,
    memoized,
    random_share,
    states_of,
)
from eegbench.recording import Event

SECONDS = 1.0
QUICKEST_ANSWER = 0.2
CORRECT = 201
FLANKERS = (11, 12, 21, 22)
AT_STIMULUS = -0.2 + 1 / 256  # the authors drop the first of 257 samples
P3_TARGETS = {11, 22, 33, 44, 55}
P3_OTHERS = {10 * a + b for a in range(1, 6) for b in range(1, 6)} - P3_TARGETS
Component = Literal["ERN", "LRP", "MMN", "N2pc", "N170", "N400", "P3"]
SHUFFLED_FOLDS = 5
HELD_OUT_SHARE = 0.3


class EpochClass(NamedTuple):
    """The events of ERP CORE at which one kind of epoch is cut."""

    component: str
    meaning: str
    codes: Collection[int]
    after: Collection[int] = ()
    """The codes of which one must come just before."""
    answer_within: float | None = None
    """Seconds. With `after` the event is the answer; without, a correct answer must follow."""
    start: float = AT_STIMULUS
    baseline: float = 0.0
    """Seconds from the epoch's start."""


CLASSES = (
    EpochClass("ERN", "error", (112, 122, 211, 221), FLANKERS, 1, start=-0.6, baseline=0.2),
    EpochClass("ERN", "correct", (111, 121, 212, 222), FLANKERS, 1, start=-0.6, baseline=0.2),
    EpochClass("LRP", "left", (121,), (21,), 1, start=-0.8),
    EpochClass("LRP", "right", (212,), (12,), 1, start=-0.8),
    EpochClass("MMN", "deviant", (70,)),
    EpochClass("MMN", "standard", (80,), (80,)),
    EpochClass("N2pc", "right", (121, 122), answer_within=1),
    EpochClass("N2pc", "left", (211, 212), answer_within=1),
    EpochClass("N170", "face", range(1, 41), answer_within=1),
    EpochClass("N170", "car", range(41, 81), answer_within=1),
    EpochClass("N400", "unrelated", (221, 222), answer_within=1.5),
    EpochClass("N400", "related", (211, 212), answer_within=1.5),
    EpochClass("P3", "target", P3_TARGETS, answer_within=1),
    EpochClass("P3", "other", P3_OTHERS, answer_within=1),
)
TASK_OF_COMPONENT = {"LRP": "ERN"}  # both come from the flanker task


def erp_epochs(
    recordings: Recordings, indices: Collection[int], components: Collection[str]
) -> Spans:
    """Return the epochs of these components. An epoch's state is its class, as in `P3 target`."""
    return memoized(_all_epochs, recordings, frozenset(components)).of_recordings(list(indices))


def _all_epochs(recordings: Recordings, components: Collection[str]) -> Spans:
    parts = [memoized(_columns_of, recordings, component) for component in sorted(components)]
    columns = zip(*(parts or [_columns_of(recordings, "none")]), strict=True)
    recording, start, state, baseline = map(np.concatenate, columns)
    spans = Spans(recording, start, SECONDS, np.array([]), state, baseline)
    return labelled_by_person(recordings, spans)[np.lexsort((start, recording))]


def _columns_of(recordings: Recordings, component: str) -> tuple[np.ndarray, ...]:
    """Return the recording, start, class and baseline of a component's epochs."""
    found = sorted(
        (index, time + kind.start, f"{component} {kind.meaning}", kind.baseline)
        for index, info in enumerate(recordings)
        if TASK_OF_COMPONENT.get(component, component) == info.state
        for kind in CLASSES
        if kind.component == component
        for time in _times(info.events, kind)
        if is_unbroken(info, time + kind.start, SECONDS)
    )
    owners, starts, states, baselines = zip(*found, strict=True) if found else ((),) * 4
    return np.array(owners, int), np.array(starts), np.array(states, str), np.array(baselines)


def _times(events: Sequence[Event], kind: EpochClass) -> Iterator[float]:
    endings = [event.label.rpartition("/")[2] for event in events]
    codes = [0, *(int(ending) if ending.isdecimal() else 0 for ending in endings), 0]
    times = [-np.inf, *(event.start for event in events), np.inf]
    for at in range(1, len(codes) - 1):
        if codes[at] not in kind.codes or (kind.after and codes[at - 1] not in kind.after):
            continue
        if kind.answer_within is not None:
            answer = at if kind.after else at + 1
            is_timely = QUICKEST_ANSWER <= times[answer] - times[answer - 1] <= kind.answer_within
            if not is_timely or not (kind.after or codes[answer] == CORRECT):
                continue
        yield times[at]


class ProbedPeople(Identification):
    name = "probed-people"
    summary = "people not trained on: a part of their examples is enrolled, and the rest probed"

    overlap: float = Field(0.0, ge=0, le=0.95, description="of training windows")
    components: tuple[Component, ...] | None = Field(
        None, description="use ERP CORE's epochs of these in place of windows"
    )
    test_components: tuple[Component, ...] | None = Field(
        None, description="probe each of these on its of_tested"
    )
    folds: int = Field(5, ge=2, description="of people; fewer if a fold would hold under two")
    test_people: tuple[str, ...] | None = Field(None, description="in place of folds")
    validation_people: tuple[str, ...] | None = Field(
        None, description="neither trained nor tested on"
    )
    target: Literal["person", "state"] = "person"
    probes: Literal["shuffled", "by-recording", "random-share", "last-share"] = Field(
        "shuffled",
        description="five shuffled folds; each recording in turn; "
        "or 30%, at random or from the end of each recording",
    )

    @model_validator(mode="after")
    def _settings_fit(self) -> "ProbedPeople":
        if self.test_components and not self.components:
            raise ValueError("test_components needs components")
        if self.components and (self.window != SECONDS or self.states):
            raise ValueError("components decide the window and the states")
        if self.threshold_share and self.target != "person":
            raise ValueError("threshold_share needs target=person")
        if self.score_on == "validation":
            raise ValueError("nothing is held out of the training people; use score_on=inner")
        return self

    def usable(self, recordings: Recordings) -> list[int]:
        if self.components is None:
            return super().usable(recordings)
        wanted = {*self.components, *(self.test_components or ())}
        found = erp_epochs(recordings, range(len(recordings)), wanted).recordings
        if not found:
            raise UnsupportedError("it needs the tasks and event codes of erp-core")
        return sorted(found)

    def divide(
        self, recordings: Recordings, usable: list[int], random: np.random.Generator
    ) -> list[Split]:
        if self.components is None:
            training = self.training_windows(recordings, usable)
            tests = [self.test_windows(recordings, usable)]
        else:
            training = erp_epochs(recordings, usable, self.components)
            alone = [erp_epochs(recordings, usable, [c]) for c in self.test_components or ()]
            tests = alone or [training]
        people = [p for p in training.labels if p not in (self.validation_people or ())]
        groups = self._test_groups(people, random)
        # One seed for all, so that a component's folds do not depend on the others asked for.
        seed = int(random.integers(2**32))
        splits = []
        for tested in groups:
            train = training.of_labels([person for person in people if person not in tested])
            require_people(len(train.labels), 2, "examples to train on")
            for examples in tests:
                of_tested = examples.of_labels(tested)
                if self.target == "state":
                    of_tested = replace(of_tested, label=states_of(recordings, of_tested))
                for enrol, probes in self._enrol_and_probes(recordings, of_tested, seed):
                    probes = probes.of_labels(enrol.labels)
                    if len(probes.labels) >= 2:
                        splits.append(Split(train, train[:0], probes, enrol))
        if not splits:
            raise UnsupportedError(f"no two of the test people's {self.target}s are on both sides")
        return splits

    def _test_groups(self, people: list[str], random: np.random.Generator) -> list[list[str]]:
        tested = [person for person in people if person in (self.test_people or ())]
        # An inner split has none of the test people, and deals the others into folds.
        if self.test_people and (tested or self.score_on != "inner"):
            require_people(len(tested), 2, f"data among {', '.join(self.test_people)}")
            return [tested]
        require_people(len(people), 4, "examples")
        dealt, n_folds = random.permutation(people).tolist(), min(self.folds, len(people) // 2)
        return [dealt[fold::n_folds] for fold in range(n_folds)]

    def _enrol_and_probes(
        self, recordings: Recordings, examples: Spans, seed: int
    ) -> Iterator[tuple[Spans, Spans]]:
        """Yield what each fold enrols, and what it probes."""
        random = np.random.default_rng(seed)
        if self.probes == "random-share":
            yield random_share(examples, HELD_OUT_SHARE, random)
        elif self.probes == "last-share":
            probes = last_share(examples, HELD_OUT_SHARE)
            yield before(examples, probes, recordings), probes
        else:
            if self.probes == "by-recording":
                fold_of = np.array([f"{i.day} {i.run}" for i in recordings])[examples.recording]
            else:
                order = random.permutation(len(examples))
                by_class = order[np.argsort(examples.codes[order], kind="stable")]
                fold_of = np.argsort(by_class) % SHUFFLED_FOLDS
            for fold in np.unique(fold_of):
                yield examples[fold_of != fold], examples[fold_of == fold]
