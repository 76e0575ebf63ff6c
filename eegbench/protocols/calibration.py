"""A new person who gives some labelled trials before they are tested."""

from pydantic import Field

from eegbench.protocols.imagery import NewPerson


class NewPersonCalibrated(NewPerson):
    name = "new-person-calibrated"
    summary = "a new person, whose first 20 trials join the other people's in training"

    calibration_trials: int = Field(20, ge=1)

    def n_calibration_trials(self) -> int:
        return self.calibration_trials
