"""The Trainer's set-up, its callbacks, and quicker steps for CPUs and GPUs."""

from typing import NamedTuple

import numpy as np

# On an H100, compiling saved the papers' networks 1 to 11 ms a step, and each job traces anew.
STEPS_THAT_REPAY_COMPILING = 5000


class Epoch(NamedTuple):
    """The weights after one epoch, kept where a table's rule chooses among epochs."""

    train_loss: float
    fitted: dict[str, np.ndarray]
