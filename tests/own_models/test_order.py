"""A method learns nothing from how it is called."""

import lightning
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import uniform_filter1d
from sklearn.base import BaseEstimator

from eegbench.datamodules import EegDataModule
from eegbench.datamodules.shuffling import all_outputs, instability_flags
from eegbench.datamodules.windows import Windows
from eegbench.methods.base import Context, Method
from eegbench.methods.classifier import Classifier
from eegbench.scoring.scores import Scoring, class_scores, matched_scores
from tests.helpers import value
from tests.own_models.models import Net

PEOPLE = np.arange(4).repeat(100)


def noise_windows():
    signal = np.random.default_rng(0).normal(size=(8 * len(PEOPLE), 4)).astype(np.float32)
    return Windows(signal, 8 * np.arange(len(PEOPLE)), 8, PEOPLE, PEOPLE)


def by_place(n_windows):
    return np.eye(4)[np.arange(n_windows) * 4 // n_windows]


class Blind(BaseEstimator):
    def fit(self, x, y):
        return self

    def decision_function(self, x):
        return by_place(len(x))


def test_answering_by_row_gives_chance_and_a_warning(evaluate, capsys):
    table = evaluate(Blind())
    assert value(table) == pytest.approx(25, abs=7)
    assert "batch-dependent" in table["flags"][0]
    assert "is flagged batch-dependent" in capsys.readouterr().err


@pytest.mark.parametrize("scoring", [None, Scoring(), Scoring(gallery="windows")], ids=str)
@pytest.mark.parametrize(
    "cheat",
    [
        lambda windows: by_place(len(windows)),
        lambda windows: np.eye(4)[windows.rows // 800],
        lambda windows: np.eye(4)[windows.labels],
    ],
    ids=["place", "rows", "labels"],
)
def test_no_way_of_scoring_tells_a_method_the_person(cheat, scoring):
    class Cheat(Method):
        def fit(self, train, validation):
            pass

        def scores(self, windows):
            return cheat(windows)

        embed = scores

    method, windows = Cheat(None, Context(tuple("abcd"), 8, 8, 4)), noise_windows()
    assert scoring or np.array_equal(cheat(windows).argmax(axis=1), PEOPLE)
    if scoring is None:
        scores = class_scores(method, windows)
    else:
        scores = matched_scores(method, windows, PEOPLE, windows, scoring)
    assert np.mean(scores.argmax(axis=1) == PEOPLE) < 0.35


@given(st.lists(st.integers(0, 92), min_size=1, max_size=12))
def test_compacted_windows_are_the_same_and_hold_each_of_their_samples_once(starts):
    rows, signal = np.array(starts, int), np.arange(100.0)[:, None]
    windows = Windows(signal, rows, 8, rows, rows)
    compact = windows.compacted()
    np.testing.assert_array_equal(compact.array(), windows.array())
    np.testing.assert_array_equal(compact.signal.ravel(), np.unique(windows.array()))


def require_own_samples(windows):
    assert np.isin(windows.signal[:, 0], [0, *windows.array()[:, 0].ravel()]).all()
    assert windows.signal.base is None


class Peeking(Method):
    def fit(self, train, validation):
        require_own_samples(train)
        require_own_samples(validation)

    def embed(self, windows):
        return np.log(windows.array().var(axis=-1))

    def adapted(self, windows):
        require_own_samples(windows)
        return self


class PeekingNetwork(Classifier):
    def make_network(self):
        return Net(len(self.context.channels), self.context.n_classes)

    def forward(self, signal):
        return self.network(signal)

    def prepare(self, train):
        require_own_samples(train)


@pytest.mark.parametrize(
    ("model", "protocol", "settings"),
    [
        (Peeking, "later-time", {}),
        (Peeking, "unseen-people", {"adapt": True}),
        (PeekingNetwork, "other-run", {"steps": 2}),
    ],
)
def test_the_signal_behind_a_fit_holds_no_other_samples(evaluate, model, protocol, settings):
    assert value(evaluate(model, protocol, **settings)) > 0


def test_outputs_come_back_in_the_windows_order(monkeypatch):
    monkeypatch.setattr("eegbench.datamodules.shuffling.WINDOWS_AT_ONCE", 7)
    windows = noise_windows()
    found = all_outputs(lambda part: part.array()[:, :, 3], windows, "embed")
    np.testing.assert_array_equal(found, windows.array()[:, :, 3])


RANDOM = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("change", "flags"),
    [
        (lambda x: x, []),
        (lambda x: 0 * x, []),
        (lambda x: x * (1 + 1e-6 * len(x)), []),
        (lambda x: x - x.mean(axis=0), ["batch-dependent"]),
        (lambda x: uniform_filter1d(x, 5, axis=0), ["batch-dependent"]),
        (lambda x: x + np.arange(len(x))[:, None] % 2, ["batch-dependent"]),
        (lambda x: x + 0 * x[100], ["batch-dependent"]),
        (lambda x: x * (RANDOM.random(x.shape) > 0.5), ["unrepeatable"]),
        (lambda x: x[::-1] + RANDOM.normal(0, 0.05, x.shape), ["batch-dependent", "unrepeatable"]),
    ],
)
def test_the_flag_names_the_cause(change, flags):
    found = instability_flags(lambda part: change(part.array()[:, :, 0]), noise_windows(), "embed")
    assert found == flags


def test_every_loader_is_mixed_and_lines_up_with_its_windows():
    class Spy(lightning.LightningModule):
        def test_step(self, batch):
            seen.extend(batch.label.tolist())

        def predict_step(self, batch):
            return batch.label

    seen, data = [], EegDataModule.open("synthetic", "other-run", people=4, probe_seconds=2)
    trainer = lightning.Trainer(accelerator="cpu", logger=False, enable_progress_bar=False)
    trainer.test(Spy(), datamodule=data, verbose=False)
    labels = data.test.labels.tolist()
    assert seen[::2] == seen[1::2]
    assert seen == labels
    for loader, windows in [
        (data.test_dataloader(), data.test),
        (data.predict_dataloader(), data.test),
        (data.val_dataloader(), data.validation),
        (data.enrol_dataloader(), data.enrol),
    ]:
        assert len(next(iter(loader)).label.unique()) == 4
        assert np.array_equal(torch.cat([batch.signal for batch in loader]), windows.array())
    assert torch.cat(trainer.predict(Spy(), datamodule=data)).tolist() == labels
