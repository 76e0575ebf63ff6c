"""What the rungs of the identification ladder share. An example is a window."""

from collections.abc import Collection

import numpy as np
from pydantic import Field

from eegbench.errors import UnsupportedError
from eegbench.protocols.base import Protocol, require_people
from eegbench.protocols.cutting import Recordings, cut_windows
from eegbench.protocols.split import Spans, Split


class Identification(Protocol):
    task = "identification"

    overlap: float = Field(0.5, ge=0, le=0.95, description="of training windows")
    test_overlap: float = Field(0.0, ge=0, le=0.95, description="of test and enrolment windows")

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
