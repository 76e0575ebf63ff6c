"""What the rungs of the identification ladder share. An example is a window."""

from collections.abc import Collection

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from eegbench.errors import UnsupportedError
from eegbench.protocols import controls
from eegbench.protocols.base import Protocol, require_people
from eegbench.protocols.cutting import Recordings, cut_windows
from eegbench.protocols.split import Spans, Split


class Identification(Protocol):
    task = "identification"

    overlap: float = Field(0.5, ge=0, le=0.95, description="of training windows")
    test_overlap: float = Field(0.0, ge=0, le=0.95, description="of test and enrolment windows")
    probe_seconds: PositiveFloat | None = Field(
        None, description="average the scores of as many windows as make up this time"
    )
    enrol_seconds: PositiveFloat | None = Field(None, description="each person's first")
    gallery_size: int | None = Field(None, ge=2, description="deal the people into such galleries")

    @model_validator(mode="after")
    def _whole_windows(self) -> "Identification":
        n_windows = (self.probe_seconds or self.window) / self.window
        if abs(n_windows - round(n_windows)) > 1e-6 or n_windows < 1 - 1e-6:
            raise ValueError("probe_seconds must be a multiple of window")
        if self.probe_seconds and self.test_overlap:
            raise ValueError("probe_seconds needs test_overlap=0")
        return self

    def narrowed(self, folds: list[Split], random: np.random.Generator) -> list[Split]:
        if self.enrol_seconds:
            folds = [controls.with_enrolment(fold, self.enrol_seconds) for fold in folds]
        if size := self.gallery_size:
            most = max(len(fold.test.labels) for fold in folds)
            require_people(most, size, "a place in one fold")
            folds = [
                own for fold in folds for own in controls.with_gallery_size(fold, size, random)
            ]
        if self.probe_seconds:
            n_windows = round(self.probe_seconds / self.window)
            folds = [controls.with_long_probes(fold, n_windows) for fold in folds]
        return folds

    def usable(self, recordings: Recordings) -> list[int]:
        usable = self.test_windows(recordings, range(len(recordings))).recordings
        if not usable:
            raise UnsupportedError(f"no recording holds an unbroken window of {self.window:g} s")
        return sorted(usable)

    def training_windows(
        self, recordings: Recordings, indices: Collection[int], states: Collection[str] = ()
    ) -> Spans:
        return cut_windows(recordings, indices, self.window, self.overlap, states or self.states)

    def test_windows(
        self, recordings: Recordings, indices: Collection[int], states: Collection[str] = ()
    ) -> Spans:
        return cut_windows(
            recordings, indices, self.window, self.test_overlap, states or self.states
        )

    def closed_set(
        self,
        recordings: Recordings,
        train: Spans,
        test: Spans,
        random: np.random.Generator,
        needs: str,
    ) -> list[Split]:
        """The one fold of the people who are on both sides. `needs` says what that takes."""
        people = sorted(set(train.labels) & set(test.labels))
        require_people(len(people), 2, needs)
        train, validation = self.hold_out(recordings, train.of_labels(people), random)
        return [Split(train, validation, test.of_labels(people))]
