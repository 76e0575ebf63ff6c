"""Signals that every method must learn, and settings with which it does so quickly."""

import numpy as np
import pytest

from eegbench.datasets.synthetic import Synthetic

ONE_OF_EACH_FAMILY = ("band-power", "tangent-space", "signet", "gct-eegnet")
LEARNING = {
    "steps": 80,
    "epochs": 1000,
    "batch_size": 16,
    "patience": None,
    "schedule": "cosine",
    "learning_rate": 3e-3,
    "classifier_epochs": 10,
    "classifier_learning_rate": 3e-2,
    "dropout": 0,
    "maps": 8,
    "sfreq": 128,
    "width": 32,
    "depth": 2,
    "latent_width": 8,
    "highpass": 1,
}
OWN_LEARNING = {
    "eegnet": {"steps": 400},  # its batch norms move a hundredth a step
    "deep-convnet": {"steps": 60},
} | {name: {"steps": 20} for name in ("ae", "c-ae", "slp-ae", "cslp-ae", "cnn")}


def sweep(names, quick=ONE_OF_EACH_FAMILY):
    """The names as parameters, of which all but the `quick` ones are slow."""
    return [pytest.param(name, marks=() if name in quick else pytest.mark.slow) for name in names]


class Planted(Synthetic):
    """Each person has a beta rhythm on two channels of their own. Of two people, the second's
    is the mirror image of the first's, as the two hands are in imagery."""

    hertz, step = 15.3, 5

    def read(self, source):
        (recording,) = super().read(source)
        person = self.outline.people.index(source.person)
        time = np.arange(recording.info.n_samples) / recording.info.sfreq
        if len(self.outline.people) == 2:
            rows, hertz = 1 + person, self.hertz
        else:
            rows, hertz = slice(person, person + 2), self.hertz + self.step * person
        recording.signal[rows] += 100 * np.sin(2 * np.pi * hertz * time)
        yield recording

    def versions(self):
        return {type(self).__name__: 1}


class Evoked(Planted):
    """In the same phase in every window, for the networks that are made for evoked responses."""

    hertz, step = 16, 4


class Slow(Planted):
    """Likewise in phase, and as slow as a glance."""

    hertz, step = 2, 0
