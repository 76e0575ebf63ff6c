"""A new person who gives some labelled trials before they are tested."""

from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from eegbench.protocols.alignment import CALIBRATION_TRIALS, days_of, turns_in
from eegbench.protocols.base import require_people
from eegbench.protocols.imagery import NewPerson
from eegbench.protocols.split import Split, joined
from eegbench.protocols.windowing import Recordings, owners_of


class NewPersonCalibrated(NewPerson):
    """The folds of `new-person`, in which each test person's first trials calibrate."""

    name = "new-person-calibrated"
    summary = "a new person, whose first trials align their signal and are learned from"

    align: bool | Literal["calibration"] = Field(
        "calibration", description="whiten on the calibration trials; true: on the test trials"
    )
    calibration_trials: int = Field(CALIBRATION_TRIALS, ge=0)
    each_day: bool = Field(False, description="calibrate on each of a person's days, not once")
    untested_trials: int | None = Field(
        None, ge=1, description="never score so many first trials, even if fewer calibrate"
    )
    adapt: bool = Field(
        False, description="keep the calibration trials out of the fit, and tune it to each person"
    )

    @property
    def aligns_on_calibration(self) -> bool:
        return super().aligns_on_calibration and self.calibration_trials > 0

    def divide(
        self, recordings: Recordings, usable: list[int], random: np.random.Generator
    ) -> list[Split]:
        n_untested, folds = max(self.calibration_trials, self.untested_trials or 0), []
        for fold in super().divide(recordings, usable, random):
            turns, _ = turns_in((days_of if self.each_day else owners_of)(recordings, fold.test))
            given, test = fold.test[turns < self.calibration_trials], fold.test[turns >= n_untested]
            if test.labels != fold.test.labels:
                continue
            if self.adapt:
                folds.append(replace(fold, test=test, calibration=given))
            else:
                folds.append(replace(fold, test=test, train=joined(fold.train, given)))
        require_people(len(folds), 1, f"trials of every class after their first {n_untested}")
        return folds
