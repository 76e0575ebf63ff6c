"""What every registered method must do."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from eegbench.bench.job import fit
from eegbench.datamodules.windows import windows_of
from eegbench.datasets.corpus import open_corpus
from eegbench.datasets.synthetic import Synthetic
from eegbench.methods.card import NetworkCard
from eegbench.methods.registry import all_cards, find_card, make_method
from eegbench.protocols.seen_people import OtherRun
from tests.helpers import job_of, small_corpus

pytestmark = pytest.mark.parametrize("name", all_cards())
N_PEOPLE = 3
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
}


class Planted(Synthetic):
    """Each person has a beta rhythm of their own, on two channels of their own."""

    def read(self, source):
        (recording,) = super().read(source)
        person = self.outline.people.index(source.person)
        time = np.arange(recording.info.n_samples) / recording.info.sfreq
        recording.signal[person : person + 2] += 100 * np.sin(
            2 * np.pi * (15.3 + 5 * person) * time
        )
        yield recording

    def versions(self):
        return {"planted": 1}


def prepared(name, **changes):
    outline = small_corpus(N_PEOPLE, 15.0).dataset.outline
    return job_of(open_corpus(Planted(outline=outline)), name, OtherRun(), **changes)


@cache
def trained(name):
    known = find_card(name).model_fields
    job, split = prepared(name, **{key: v for key, v in LEARNING.items() if key in known})
    return fit(job, split, "cpu"), windows_of(job.signal, split.test), split.test.codes


def test_it_learns_a_planted_signal(name):
    method, probes, truth = trained(name)
    assert np.mean(method.scores(probes).argmax(axis=1) == truth) > 0.75  # chance is a third


def test_a_windows_outputs_do_not_depend_on_the_others(name):
    method, probes, _ = trained(name)
    for output in (method.scores, method.embed):
        assert output(probes[5:6]) == pytest.approx(output(probes)[5:6], rel=1e-3, abs=1e-4)


def test_it_survives_a_save_and_load(name, tmp_path):
    method, probes, _ = trained(name)
    np.savez(tmp_path / "fitted.npz", allow_pickle=False, **method.fitted)
    loaded = make_method(method.settings, replace(method.context, seed=9))
    loaded.fitted = dict(np.load(tmp_path / "fitted.npz", allow_pickle=False))
    np.testing.assert_array_equal(loaded.scores(probes), method.scores(probes))
    np.testing.assert_array_equal(loaded.embed(probes), method.embed(probes))


def test_the_seed_alone_decides_the_result(name):
    job, split = prepared(name)
    probes = windows_of(job.signal, split.test)[:20]
    first, other, again = (
        fit(replace(job, seed=s), split, "cpu").scores(probes) for s in (1, 2, 1)
    )
    assert np.array_equal(first, again)
    assert np.array_equal(first, other) != find_card(name).is_random


@pytest.mark.parametrize("in_training", [True, False])
def test_it_stays_finite_on_flat_channels(name, in_training):
    job, split = prepared(name)
    method, probes, _ = trained(name)

    def flattened(windows, channels):
        signal = np.array(windows.signal).reshape(len(windows.signal), -1, 4)
        signal[..., channels] = 0
        return replace(windows, signal=signal.reshape(len(signal), -1))

    if in_training:
        train = flattened(windows_of(job.signal, split.train, split.train.labels), [1])
        method = make_method(job.settings, method.context)
        method.fit(train, train[:4])
    for channels in ([], [1], [0, 1, 2, 3]):
        windows = flattened(probes[:8], channels)
        assert np.isfinite(method.scores(windows)).all()
        assert np.isfinite(method.embed(windows)).all()


@pytest.mark.parametrize("profile", ["cpu", "paper"])
def test_its_full_size_takes_a_step_on_two_channels(name, profile):
    card = find_card(name)
    job, split = job_of(small_corpus(2, 6.0, ("C3", "C4")), name, OtherRun())
    one_step = {"steps": 1, "epochs": 1, "batch_size": 4} if issubclass(card, NetworkCard) else {}
    job = replace(job, settings=card.checked(card.budget(profile) | one_step, name))
    scores = fit(job, split, "cpu").scores(windows_of(job.signal, split.test)[:3])
    assert scores.shape == (3, 2)
    assert np.isfinite(scores).all()
