from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import mne
import numpy as np
import pytest
from scipy.linalg import fractional_matrix_power
from torch import nn

import eegbench
from eegbench.datamodules.windows import windows_of
from eegbench.errors import InputError, UnsupportedError
from eegbench.methods.network_method import NetworkMethod
from eegbench.protocols.audit import audit
from eegbench.protocols.windowing import owners_of
from eegbench.results.cells import read_cells
from tests.helpers import value
from tests.protocols.test_imagery import RECORDINGS, splits

CALIBRATED = "new-person-calibrated"
NAMES = [info.name for info in RECORDINGS]
RATE, ROWS_IN_A_RECORDING = 10, 1500


def places(spans):
    return set(zip(spans.recording.tolist(), spans.start.tolist(), strict=True))


def signal_of(samples):
    """A stand-in for a preprocessed signal, in which RECORDINGS follow each other."""
    return SimpleNamespace(
        corpus=SimpleNamespace(recordings=RECORDINGS, channels=("C3", "Cz", "C4")),
        load=lambda: samples,
        first_rows=lambda s: s.recording * ROWS_IN_A_RECORDING + (s.start * RATE).astype(int),
        n_times=lambda spans: int(spans.seconds * RATE),
    )


@pytest.fixture
def samples():
    random = np.random.default_rng(0)
    parts = [random.normal(size=(1500, 3)) @ random.normal(size=(3, 3)) for _ in RECORDINGS]
    return np.vstack(parts).astype(np.float32)


@pytest.mark.parametrize("validation", ["last", "random"])
@pytest.mark.parametrize("n_trials", [0, 1, 4, 20, 45])
def test_every_calibration_trial_is_learned_from(n_trials, validation):
    folds = splits(CALIBRATED, calibration_trials=n_trials, validation=validation)
    for fold, plain in zip(folds, splits("new-person", validation=validation), strict=True):
        assert places(fold.train) == places(plain.train) | places(plain.test[:n_trials])
        assert places(fold.validation) == places(plain.validation)
        assert places(fold.test) == places(plain.test[n_trials:])


def test_each_day_can_have_calibration_trials_of_its_own():
    fold = splits(CALIBRATED, calibration_trials=4, each_day=True, adapt=True)[0]
    assert (fold.calibration.recording.tolist(), len(fold.test)) == ([0] * 4 + [1] * 4, 52)


def test_too_many_calibration_trials_are_refused():
    with pytest.raises(UnsupportedError, match="after their first 60"):
        splits(CALIBRATED, calibration_trials=60)


def test_the_points_of_a_curve_have_the_same_test_trials_and_adapt_one_fit():
    folds = [
        splits(CALIBRATED, calibration_trials=n_trials, untested_trials=20, adapt=True)[0]
        for n_trials in (0, 2, 20)
    ]
    assert [len(fold.calibration) for fold in folds] == [0, 2, 20]
    assert places(folds[0].test) == places(folds[1].test) == places(folds[2].test)
    fits = [(fold.train.digest(NAMES), fold.validation.digest(NAMES)) for fold in folds]
    assert fits[0] != fits[1] == fits[2]  # nothing is aligned without calibration
    assert len({fold.test.digest(NAMES) for fold in folds}) == 3
    assert audit(folds[0], RECORDINGS) == []
    assert audit(folds[1], RECORDINGS) == ["same-recording", "same-day", "seen-people"]


def test_the_control_shuffles_the_calibration_labels_too():
    plain = splits(CALIBRATED, adapt=True)[0].calibration
    mixed = splits(CALIBRATED, adapt=True, control="shuffled-labels")[0].calibration
    assert sorted(mixed.label) == sorted(plain.label)
    assert mixed.label.tolist() != plain.label.tolist()


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        *((name, {}) for name in ("within-day", "same-day", "other-day", "new-person", CALIBRATED)),
        (CALIBRATED, {"adapt": True, "each_day": True}),
        ("same-day", {"score_on": "validation"}),
    ],
)
def test_changing_a_test_trial_changes_no_other_input(samples, name, settings):
    def changed_inputs(align):
        fold = splits(name, align=align, **settings)[0]
        louder, trial = samples.copy(), windows_of(signal_of(samples), fold.test[:1])
        first = signal_of(samples).first_rows(fold.test)[0]
        louder[first : first + trial.n_times, 0] *= 10
        parts = filter(None, [fold.train, fold.calibration, fold.test])
        pairs = (
            [windows_of(signal_of(x), part).array() for x in (samples, louder)] for part in parts
        )
        is_flagged = "adapts-to-test" in audit(fold, RECORDINGS)
        return sum((old != new).any(axis=(1, 2)).sum() for old, new in pairs), is_flagged

    assert changed_inputs("calibration") == (1, False)
    n_changed, is_flagged = changed_inputs(True)
    assert n_changed > 1
    assert is_flagged


@pytest.mark.parametrize(
    ("name", "settings", "references"),
    [
        (CALIBRATED, {"calibration_trials": 6}, {0: (0, 6), 1: (0, 6)}),
        (CALIBRATED, {"calibration_trials": 6, "each_day": True}, {0: (0, 6), 1: (1, 6)}),
        (CALIBRATED, {"calibration_trials": 34}, {1: (1, 4)}),
        ("new-person", {}, {0: (0, 20), 1: (0, 20)}),
        ("other-day", {"validation_share": 0}, {1: (0, 30)}),
    ],
)
def test_a_day_is_whitened_on_its_first_trials_or_an_earlier_days(
    samples, name, settings, references
):
    signal, trials = signal_of(samples), splits("new-person")[0].test
    test = splits(name, align="calibration", **settings)[0].test
    assert test.recordings == set(references)
    for recording, (source, n_trials) in references.items():
        known, day = trials.of_recordings([source])[:n_trials], test.of_recordings([recording])
        assert not places(known) & places(test)
        mean = np.mean([np.cov(x, bias=True) for x in windows_of(signal, known).array()], axis=0)
        plain = windows_of(signal, replace(day, is_aligned=False)).array()
        expected = fractional_matrix_power(mean, -0.5) @ (plain - plain.mean(-1, keepdims=True))
        np.testing.assert_allclose(windows_of(signal, day).array(), expected, rtol=1e-3, atol=1e-3)


def test_a_new_person_with_few_trials_gives_half_of_them():
    recordings = [replace(info, events=info.events[:5]) for info in RECORDINGS]
    fold = splits("new-person", recordings, align="calibration")[0]
    assert (len(fold.test.reference), len(fold.test)) == (5, 5)
    assert "A" not in owners_of(recordings, fold.train)


def person(seed, gains=(1, 1, 1), is_reversed=False):
    """Forty trials, in which a hand weakens the opposite side; or its own side, if reversed."""
    labels = np.tile([0, 1], 20)
    volts = np.random.default_rng(seed).normal(0, 1e-5, (3, 41, 4 * 64))
    volts[2 * labels if is_reversed else 2 - 2 * labels, np.arange(40)] *= 0.6
    about = mne.create_info(["C3", "Cz", "C4"], 64, "eeg")
    raw = mne.io.RawArray(volts.reshape(3, -1) * np.array(gains)[:, None], about, verbose="error")
    cues = np.array(["left_hand", "right_hand"])[labels]
    return raw.set_annotations(mne.Annotations(4 * np.arange(40), 4, cues))


def accuracy(method, people, tmp_path, **settings):
    table = eegbench.evaluate(method, people, CALIBRATED, profile="cpu", out=tmp_path, **settings)
    return value(table, "accuracy")


@pytest.mark.slow
def test_the_default_undoes_each_persons_gains(tmp_path):
    gains = {"a": (1, 1, 4), "b": (4, 1, 1), "c": (1, 4, 1), "d": (1, 2, 9)}
    people = {name: person(seed, gains[name]) for seed, name in enumerate(gains)}
    assert accuracy("tangent-space", people, tmp_path, calibration_trials=0) < 75
    assert accuracy("tangent-space", people, tmp_path, calibration_trials=4) > 95


class Powers(nn.Module):
    def __init__(self, n_chans, n_outputs):
        super().__init__()
        self.final_layer = nn.Linear(n_chans, n_outputs)

    def forward(self, signal):
        return self.final_layer(signal.var(dim=-1).log())


@pytest.mark.slow
def test_a_users_network_is_fitted_once_and_tuned_to_each_person_alone(tmp_path, monkeypatch):
    fits, fit = [], NetworkMethod.fit
    monkeypatch.setattr(NetworkMethod, "fit", lambda *given: fits.append(1) or fit(*given))
    # No one rule serves both kinds of people.
    people = {f"p{seed}": person(seed, is_reversed=seed % 2) for seed in range(6)}
    settings = {"folds": 2, "steps": 5, "adapt_steps": 60, "adapt_learning_rate": 0.05}
    assert accuracy(Powers, people, tmp_path, adapt=True, **settings) > 95
    assert len(fits) == 2
    assert accuracy(Powers, people, tmp_path, **settings) < 70


@pytest.mark.slow
def test_a_method_that_is_no_network_is_fitted_again_for_each_person(tmp_path):
    people = {f"p{seed}": person(seed, is_reversed=seed % 2) for seed in range(3)}
    found = [accuracy("tangent-space", people, tmp_path, adapt=adapt) for adapt in (True, False)]
    assert found[0] == found[1]  # as each fold has one person


def test_adapting_needs_calibration_trials(tmp_path):
    with pytest.raises(InputError, match="new-person-calibrated"):
        eegbench.evaluate("eegnet", "synthetic", "new-person", adapt=True, out=tmp_path)


@pytest.mark.slow
def test_every_point_of_the_curve_is_scored_on_as_many_trials(cli):
    assert cli("run", "calibration", "--dataset", "synthetic", "--profile", "smoke").code == 0
    cells = read_cells(Path("runs"))
    assert {cell.record.protocol_settings["calibration_trials"] for cell in cells} > {0, 20}
    assert len({summary.n_test for cell in cells for summary in cell.summaries}) == 1
    assert not any("adapts-to-test" in cell.flags for cell in cells)
