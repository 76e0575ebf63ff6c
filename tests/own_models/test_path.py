"""From a paper's class to a subclass, a checkpoint, and a prediction."""

import pickle
from functools import partial
from pathlib import Path

import lightning
import mne
import numpy as np
import pytest
import torch
from pydantic import Field

import eegbench
from eegbench.datamodules import EegDataModule
from eegbench.methods import Etst, GctEegnet
from eegbench.methods.classifier import configured_by
from eegbench.methods.custom.settings import SubclassCard
from eegbench.methods.gct_eegnet.settings import GctEegnetCard
from eegbench.methods.registry import every_card
from eegbench.results.cells import read_cells
from tests.helpers import raws_of, scores_in, small_corpus, value
from tests.methods.planted import sweep
from tests.methods.test_lightning import small, trainer
from tests.own_models.models import Lit, Net

pytestmark = pytest.mark.filterwarnings(
    "ignore::lightning.pytorch.utilities.warnings.PossibleUserWarning", "ignore:.*LeafSpec"
)
SUBCLASS = """
from eegbench.methods import GcVase

class Mine(GcVase):
    pass
"""


class Scaled(GctEegnet):
    def __init__(self, factor=1.0, **settings):
        super().__init__(kernels=3, **settings)
        self.factor, self.facts = factor, {"factor": factor, "kernels": self.settings.kernels}


class WiderCard(GctEegnetCard):
    lowpass: float | None = 30.0
    factor: float = Field(1.0, gt=0)


@configured_by(WiderCard)
class Configured(GctEegnet):
    def make_other_parts(self):
        self.facts = {"factor": self.settings.factor, "kernels": self.settings.kernels}


def test_a_subclasss_card_has_its_papers_settings_and_budgets():
    cards = [card for card in every_card().values() if issubclass(card, SubclassCard)]
    assert {"own-etst", "own-clt", "own-mcl-swt"} <= {card.name for card in cards}
    for card in cards:
        settings = card(**card.budget("cpu"))
        assert settings.active_values() == card.paper(**card.paper.budget("cpu")).active_values()
        assert pickle.loads(pickle.dumps(settings)) == settings


@pytest.mark.slow
def test_a_papers_class_is_the_paper(evaluate, n_run):
    by_name, by_class = (evaluate(method, profile="smoke") for method in ("etst", Etst))
    assert n_run() == 0
    assert by_class.equals(by_name)


@pytest.mark.slow
def test_an_unchanged_subclass_in_a_file_scores_as_its_paper_does_on_the_ladder(evaluate):
    Path("mine.py").write_text(SUBCLASS)
    table = evaluate(["mine.py:Mine", "gc-vase"], profile="smoke")
    assert set(table.method) == {"mine.py:Mine", "gc-vase"}
    ours, theirs = scores_in("runs").values()
    assert ours == theirs
    assert {cell.state for cell in read_cells(Path("runs"))} == {"done"}
    Path("mine.py").write_text(SUBCLASS.replace("pass", "weight = 2"))
    assert {cell.state for cell in read_cells(Path("runs"))} == {"done", "stale"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "options", "kernels", "lowpass"),
    [
        (Scaled, {"factor": 2}, 3, 50),
        (partial(Scaled, factor=2), {}, 3, 50),
        (Configured, {"factor": 2, "kernels": 5}, 5, 30),
    ],
)
def test_a_subclasss_arguments_and_card_count(method, options, kernels, lowpass, evaluate):
    evaluate(method, profile="smoke", **options)
    (cell,) = read_cells(Path("runs"))
    (summary,) = cell.summaries
    assert (summary.fit["factor"], summary.fit["kernels"]) == (2, kernels)
    assert (summary.settings["lowpass"], cell.state) == (lowpass, "done")


class Watching(Lit):
    def training_step(self, batch, batch_idx):
        if self.training and not Path("first.pt").exists():
            torch.save([*batch, batch.person, batch.recording], "first.pt")
        return super().training_step(batch, batch_idx)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("protocol", "options"),
    [
        ("other-run", {"sampler": "people", "augment": ["noise"]}),
        ("other-day", {"task": "imagery", "scaling": "window", "people": 1}),
        ("new-person-calibrated", {"folds": 2}),
    ],
)
def test_the_data_module_gives_the_batches_of_evaluate(protocol, options, evaluate):
    options = {"people": 4, "profile": "cpu"} | options
    evaluate(Watching, protocol, steps=1, **options)
    data = EegDataModule.open("synthetic", protocol, method=Watching, **options)
    inputs, labels = batch = next(iter(data.train_dataloader()))
    found = [inputs, labels, batch.person, batch.recording]
    torch.testing.assert_close(found, torch.load("first.pt"), rtol=0, atol=0)


def cued(seed, gains=(3, 1, 1), n_trials=40, sfreq=128):
    """A hand weakens the other side a little, so that not every trial is got right."""
    random, onsets = np.random.default_rng(seed), 1 + 5 * np.arange(n_trials)
    hands = np.concatenate([random.permutation(2) for _ in onsets[::2]])
    volts = random.normal(0, 1e-5, (3, sfreq * (5 * n_trials + 1))) * np.c_[list(gains)]
    for onset, hand in zip(sfreq * onsets, hands, strict=True):
        volts[2 - 2 * hand, onset : onset + 4 * sfreq] *= 0.9
    raw = mne.io.RawArray(volts, mne.create_info(["C3", "Cz", "C4"], sfreq, "eeg"), verbose=False)
    return raw.set_annotations(mne.Annotations(onsets, 4, np.array(HANDS)[hands]))


HANDS = ["left_hand", "right_hand"]
TWO_DAYS = {"a": {"1": cued(0), "2": cued(1, (2, 1, 1.5))}}
TWO_PEOPLE = {"a": cued(2), "b": cued(1, (2, 1, 1.5))}


def stored_scores(start):
    """Of the test trials of the last recording, which has the seed 1, from this time on."""
    for path in Path("runs/scores").iterdir():
        with np.load(path) as arrays:
            if arrays["recording"][0] in ("a/2/1", "b/1/1"):
                assert arrays["start"][0] == start
                return arrays["scores"]


@pytest.mark.parametrize(
    ("method", "protocol", "options", "n_untested"),
    [
        ("tangent-space", "other-day", {}, 0),
        ("tangent-space", "other-day", {"align": True, "delay": 0.5, "window": 2}, 0),
        ("tangent-space", "other-day", {"align": "calibration"}, 0),
        ("tangent-space", "new-person", {"align": "calibration", "events": HANDS}, 20),
        ("tangent-space", "new-person-calibrated", {"calibration_trials": 6}, 6),
        pytest.param(
            Net, "new-person-calibrated", {"adapt": True, "steps": 5}, 20, marks=pytest.mark.slow
        ),
    ],
)
def test_predict_gives_the_scores_of_evaluate(method, protocol, options, n_untested, evaluate):
    data = TWO_DAYS if protocol == "other-day" else TWO_PEOPLE
    table = evaluate(method, protocol, data, task="imagery", keep_weights=True, **options)
    model = eegbench.load_model(table.attrs["weights"][-1], None if method != Net else Net)
    found = model.predict(TWO_PEOPLE["b"])
    assert list(found.columns) == ["start", "end", "predicted", *HANDS]
    assert len(found) == (20 if options.get("adapt") else 40)
    found = found[found.start >= 1.5 + 5 * n_untested]
    np.testing.assert_allclose(found[HANDS], stored_scores(1.5 + 5 * n_untested), atol=1e-3)
    assert (found.predicted == found[HANDS].idxmax(axis=1)).all()


def test_calibration_trials_may_be_in_another_recording(evaluate):
    options = {"calibration_trials": 10, "keep_weights": True}
    table = evaluate("tangent-space", "new-person-calibrated", TWO_PEOPLE, **options)
    model, whole = eegbench.load_model(table.attrs["weights"][-1]), TWO_PEOPLE["b"]
    other = cued(5, (1, 1, 4))
    together = model.predict([whole, other]).drop(columns="recording")
    assert np.allclose(model.predict(other, calibration=whole)[HANDS], together[HANDS][40:])
    assert not np.allclose(model.predict(other)[HANDS], together[HANDS][40:], atol=0.1)


def test_other_recordings_are_brought_into_line_or_refused(evaluate):
    table = evaluate("tangent-space", "other-day", TWO_DAYS, task="imagery", keep_weights=True)
    model, raw = eegbench.load_model(table.attrs["weights"][0]), TWO_PEOPLE["b"]
    other = raw.copy().resample(250, verbose=False).reorder_channels(["C4", "C3", "Cz"])
    other.annotations.rename({"left_hand": "T1", "right_hand": "T2"})
    found = model.predict(other, left_events="T1", right_events="T2")
    np.testing.assert_allclose(found[HANDS], model.predict(raw)[HANDS], atol=0.2)
    mistakes = {
        r"its events: T1, T2.*left_events": lambda: model.predict(other),
        "lacks the channels Cz": lambda: model.predict(raw.copy().drop_channels("Cz")),
        "32 Hz, too low": lambda: model.predict(raw.copy().resample(32, verbose=False)),
        "no calibration trials": lambda: model.predict(raw, calibration=raw),
    }
    for cause, mistake in mistakes.items():
        with pytest.raises(eegbench.InputError, match=cause):
            mistake()


def raws_under_test(corpus):
    files = set(eegbench.split(corpus.dataset, "other-run").query("part == 'test'").file)
    return [(facts.person, raw) for facts, raw in raws_of(corpus) if facts.name in files]


def accuracy(model, corpus):
    right = [model.predict(raw).predicted == person for person, raw in raws_under_test(corpus)]
    return np.concatenate(right).mean()


@pytest.mark.slow
def test_a_model_without_class_scores_predicts_by_its_peoples_means(evaluate):
    corpus = small_corpus()
    table = evaluate("gc-vase", "other-run", corpus.dataset, profile="smoke", keep_weights=True)
    model = eegbench.load_model(table.attrs["weights"][0])
    assert 100 * accuracy(model, corpus) == pytest.approx(value(table))


@pytest.mark.slow
@pytest.mark.parametrize("name", sweep(["etst", "gct-eegnet", "clt", "gc-vase"], quick=[]))
def test_a_papers_checkpoint_predicts_as_the_trainer_tests(name, tmp_path):
    corpus, users_trainer = small_corpus(), trainer(max_steps=8, limit_val_batches=0)
    data = EegDataModule.open(corpus.dataset, "other-run", method=name, batch_size=16, lowpass=35)
    module = small(name, data, learning_rate=0.01)
    users_trainer.fit(module, datamodule=data)
    users_trainer.save_checkpoint(tmp_path / "best.ckpt", weights_only=True)
    (tested,) = users_trainer.test(module, datamodule=data, verbose=False)
    model = eegbench.load_model(tmp_path / "best.ckpt")
    assert (model.channels, model.classes) == (list(corpus.channels), list(corpus.people))
    assert accuracy(model, corpus) == pytest.approx(tested["test_accuracy"])


class Around(lightning.LightningModule):
    def __init__(self, network):
        super().__init__()
        self.inner = network

    def forward(self, signal):
        return self.inner(signal)

    training_step, configure_optimizers = Lit.training_step, Lit.configure_optimizers


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Lit, Net, Scaled])
def test_a_checkpoint_of_a_users_class_gives_its_modules_outputs(kind, tmp_path):
    corpus, path = small_corpus(), tmp_path / "best.ckpt"
    data = EegDataModule.open(corpus.dataset, "other-run", method=kind)
    module = Scaled(**data.dims, features=5) if kind is Scaled else kind(len(corpus.channels), 4)
    module, users_trainer = (
        Around(module) if kind is Net else module,
        trainer(max_steps=3, limit_val_batches=0),
    )
    users_trainer.fit(module, datamodule=data)
    users_trainer.save_checkpoint(path)
    with pytest.raises(eegbench.InputError, match="method="):
        eegbench.load_model(path)
    model = eegbench.load_model(path, method=kind)
    found = np.concatenate([model.scores(raw) for _, raw in raws_under_test(corpus)])
    logits = torch.cat([module.eval()(batch[0]) for batch in data.test_dataloader()]).detach()
    expected = logits.double().softmax(1).logit()[np.argsort(data.test.rows)]
    np.testing.assert_allclose(found, expected, atol=1e-3)


class Harmful:
    def __reduce__(self):
        return Path.touch, (Path("ran"),)


@pytest.mark.parametrize(
    ("content", "cause"),
    [({"state_dict": {}}, "older eegbench"), ({"state_dict": Harmful()}, "could run code")],
)
def test_an_old_or_unsafe_checkpoint_is_refused(content, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    torch.save(content, "best.ckpt")
    with pytest.raises(eegbench.InputError, match=cause):
        eegbench.load_model("best.ckpt")
    assert not Path("ran").exists()
