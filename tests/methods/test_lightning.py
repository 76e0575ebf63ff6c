"""Every network is an ordinary LightningModule, and the benchmark gets the same from it."""

import inspect
import warnings
from itertools import pairwise
from pkgutil import resolve_name

import numpy as np
import pytest
import torch
from lightning import Callback, Trainer
from lightning.pytorch.callbacks import EarlyStopping, LearningRateMonitor, ModelCheckpoint
from lightning.pytorch.loggers import CSVLogger
from sklearn import metrics as sklearn_metrics
from torch.utils.data import DataLoader, TensorDataset

import eegbench
from eegbench import methods
from eegbench.datamodules import EegDataModule
from eegbench.datasets.synthetic import Synthetic
from eegbench.methods import Clt, Etst, GctEegnet, GcVase, MclSwt, NetworkCard
from eegbench.methods.classifier import Classifier, Stage
from eegbench.methods.registry import all_cards, find_card
from tests.helpers import small_corpus, value
from tests.methods.planted import LEARNING, Evoked, Planted, sweep

pytestmark = pytest.mark.filterwarnings(
    "ignore::lightning.pytorch.utilities.warnings.PossibleUserWarning", "ignore:.*LeafSpec"
)
NETWORKS = [name for name, card in all_cards().items() if issubclass(card, NetworkCard)]
QUIET = {"enable_progress_bar": False, "enable_model_summary": False, "accelerator": "cpu"}


class Hands(Synthetic):
    """A strong rhythm on one side during each imagined trial."""

    def read(self, source):
        (recording,) = super().read(source)
        time = np.arange(recording.info.n_samples) / recording.info.sfreq
        for start, _, label in recording.info.events:
            row = recording.info.channels.index("C3" if label == "left_hand" else "C4")
            recording.signal[row] += 100 * np.sin(100 * time) * (abs(time - start - 1) < 1)
        yield recording

    def versions(self):
        return {"Hands": 1}


def data_for(name, protocol="other-run", **options):
    options = {"method": name, "batch_size": 16} | options
    if find_card(name).ladders == ("imagery",):
        return EegDataModule.open(Hands(), "new-person", people=3, window=3, sfreq=128, **options)
    kind = Evoked if "latent_width" in find_card(name).model_fields else Planted
    outline = small_corpus(4 if protocol == "unseen-people" else 3, 15.0).dataset.outline
    return EegDataModule.open(kind(outline=outline), protocol, highpass=1, **options)


def small(name, data, **changes):
    """The module, at its smallest."""
    module = resolve_name(find_card(name).target)
    wanted = find_card(name).budget("smoke") | changes
    named = inspect.signature(module).parameters.keys() - {"sfreq", "steps"}
    return module(**data.dims, **{key: value for key, value in wanted.items() if key in named})


def trainer(**options):
    return Trainer(**QUIET | {"logger": False, "enable_checkpointing": False} | options)


class Steps(Callback):
    """Each step's stage and learning rate."""

    def __init__(self):
        self.stages, self.rates = [], []

    def on_before_optimizer_step(self, trainer, module, optimizer):
        self.stages.append(module.stage.name)
        self.rates.append(optimizer.param_groups[0]["lr"])


@pytest.mark.parametrize("name", sweep(NETWORKS, quick=["etst"]))
def test_a_network_goes_through_a_plain_trainer(name, tmp_path):
    data = data_for(name)
    model = small(name, data, learning_rate=2e-3, schedule="cosine")
    assert getattr(methods, type(model).__name__) is type(model)
    best = ModelCheckpoint(tmp_path / "best", monitor="validation_loss")
    users_trainer = Trainer(
        max_epochs=2,
        limit_train_batches=2,
        precision="bf16-mixed",
        gradient_clip_val=1.0,
        logger=CSVLogger(tmp_path),
        callbacks=[best, EarlyStopping("validation_loss"), LearningRateMonitor()],
        **QUIET,
    )
    users_trainer.fit(model, datamodule=data)
    assert (
        users_trainer.global_step,
        np.isfinite(users_trainer.callback_metrics["train_loss"].item()),
    ) == (4, True)
    users_trainer.save_checkpoint(tmp_path / "last.ckpt")
    loaded = type(model).load_from_checkpoint(tmp_path / "last.ckpt", weights_only=True)
    assert loaded.hparams == model.hparams
    assert (loaded.hparams.learning_rate, loaded.hparams.n_chans) == (2e-3, data.dims["n_chans"])

    scores, again = (torch.cat(trainer().predict(m, datamodule=data)) for m in (model, loaded))
    torch.testing.assert_close(scores, again, rtol=0, atol=0)
    assert scores.shape == (len(data.test), data.dims["n_outputs"])
    (tested,) = trainer().test(loaded, datamodule=data, verbose=False)
    truth, guesses = data.test.labels, scores.argmax(dim=1)
    expected = {
        "test_accuracy": sklearn_metrics.accuracy_score(truth, guesses),
        "test_balanced_accuracy": sklearn_metrics.balanced_accuracy_score(truth, guesses),
        "test_kappa": sklearn_metrics.cohen_kappa_score(truth, guesses),
    }
    assert {key: tested[key] for key in expected} == pytest.approx(expected, abs=1e-6)
    assert ("test_eer" in tested) == ("test_crr" in tested) == (data.task == "identification")
    (validated,) = trainer().validate(loaded, datamodule=data, verbose=False)
    assert validated.keys() == {
        "validation_loss",
        *(k.replace("test", "validation") for k in tested),
    }


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("etst", {"max_epochs": 8}),
        ("gct-eegnet", {"max_steps": 80}),
        ("clt", {"max_epochs": 16}),
        ("gc-vase", {"max_steps": 80}),
        ("mcl-swt", {"max_steps": 30}),
    ],
)
@pytest.mark.slow
def test_each_paper_learns_a_planted_signal_in_a_plain_trainer(name, limit):
    data = data_for(name)
    model, users_trainer = small(name, data, **LEARNING), trainer(limit_val_batches=0, **limit)
    users_trainer.fit(model, datamodule=data)
    assert users_trainer.test(model, datamodule=data, verbose=False)[0]["test_accuracy"] > 0.75


@pytest.mark.parametrize(
    ("name", "protocol", "options"),
    [
        ("etst", "other-run", {"probe_seconds": 3}),
        pytest.param("clt", "other-run", {}, marks=pytest.mark.slow),
        ("gct-eegnet", "unseen-people", {"folds": 2}),
        pytest.param("gc-vase", "other-run", {"highpass": 8}, marks=pytest.mark.slow),
    ],
)
def test_a_users_trainer_gets_the_stored_numbers(name, protocol, options, tmp_path):
    dataset = small_corpus().dataset
    stored = eegbench.evaluate(name, dataset, protocol, profile="smoke", out=tmp_path, **options)
    data = EegDataModule.open(dataset, protocol, method=name, batch_size=8, **options)
    model = small(name, data)
    torch.manual_seed(0)
    of_the_ladder = {"norm": "batch", "mean_token": True, "depth": 1} if name == "gc-vase" else {}
    model = type(model)(**model.hparams | of_the_ladder | {"steps": 3})
    users_trainer = trainer(max_epochs=-1, limit_val_batches=0)
    torch.manual_seed(0)
    users_trainer.fit(model, datamodule=data)
    (tested,) = users_trainer.test(model, datamodule=data, verbose=False)
    for metric, unit in {"crr": 100, "eer": 100, "balanced_accuracy": 100, "kappa": 1}.items():
        assert unit * tested[f"test_{metric}"] == pytest.approx(value(stored, metric), abs=1e-4)


@pytest.mark.parametrize(
    ("limit", "expected"),
    [
        pytest.param({"max_epochs": 5}, [30, 20], marks=pytest.mark.slow),
        pytest.param({"max_epochs": 9}, [60, 30], marks=pytest.mark.slow),
        ({"max_steps": 7}, [4, 3]),
        ({"max_steps": 100, "max_epochs": 2}, [10, 10]),
        ({"max_epochs": 4, "accumulate_grad_batches": 3}, [8, 8]),
        ({"max_epochs": -1}, [10, 30]),
    ],
)
def test_both_of_clts_stages_share_the_trainers_limit(limit, expected):
    data, steps = data_for("clt", batch_size=8), Steps()
    model = small("clt", data, epochs=1, classifier_epochs=3, schedule="cosine")
    whole = data.train
    trainer(callbacks=[steps], limit_train_batches=10, **limit).fit(model, datamodule=data)
    assert steps.stages == ["contrast"] * expected[0] + ["classifier"] * expected[1]
    first, second = np.split(steps.rates, expected[:1])
    assert 0 < first[-1] < 0.2 * max(first)
    assert set(second) == {model.hparams.classifier_learning_rate}
    assert data.train is whole


def test_a_fit_that_ends_before_a_stage_says_so():
    data = data_for("clt")
    with pytest.warns(UserWarning, match="before its stage 'classifier'"):
        trainer(max_epochs=1, limit_train_batches=1).fit(small("clt", data), datamodule=data)


@pytest.mark.parametrize("epoch", sweep([0, 1, 2], quick=[1]))
def test_lightnings_checkpoint_goes_on_in_the_right_stage(epoch, tmp_path):
    data, steps = data_for("clt"), Steps()
    options = {"max_epochs": 4, "limit_train_batches": 2}
    every = ModelCheckpoint(tmp_path, "{epoch}", save_top_k=-1)
    model = small("clt", data, classifier_epochs=2)
    trainer(callbacks=[every], enable_checkpointing=True, **options).fit(model, datamodule=data)
    users_trainer, path = trainer(callbacks=[steps], **options), tmp_path / f"epoch={epoch}.ckpt"
    with warnings.catch_warnings(action="ignore"):  # of the other callbacks
        users_trainer.fit(small("clt", data, classifier_epochs=2), datamodule=data, ckpt_path=path)
    assert steps.stages == (["contrast"] * 4 + ["classifier"] * 4)[2 * epoch + 2 :]


def test_plain_loaders_of_signal_and_label_serve_a_cosine_schedule():
    loader = DataLoader(TensorDataset(torch.randn(40, 4, 32), torch.arange(40) % 2), batch_size=4)
    model, steps = Etst(n_chans=4, n_times=32, n_outputs=2, sfreq=32, schedule="cosine"), Steps()
    trainer(max_epochs=2, callbacks=[steps]).fit(model, loader, loader)
    assert all(first > second > 0 for first, second in pairwise(steps.rates[2:]))
    assert steps.rates[-1] < 1e-6 < 3.9e-5 < steps.rates[2]


@pytest.mark.slow
def test_the_data_module_brings_the_papers_signal_and_sampler(tmp_path):
    data = EegDataModule.open("synthetic", "other-run", method="clt", data_dir=str(tmp_path))
    signal, label, _ = next(iter(data.train_dataloader()))
    assert signal.shape == (16, 5 * 8, 125)
    assert label[:8].tolist() == label[8:].tolist() != [0] * 8
    assert EegDataModule.open("synthetic", "other-day", method="mcl-swt").dims["n_outputs"] == 2


@pytest.mark.parametrize(("old", "new"), [("obstacle", "why_unsupported"), ("fetch", "fetch_into")])
def test_a_card_with_a_hook_that_is_no_longer_called_is_told_the_new_one(old, new):
    with pytest.raises(eegbench.InputError, match=f"Mine.{old} .* {new}"):
        type("Mine", (NetworkCard,), {old: lambda self: "", "__module__": __name__})


def test_mistakes_get_their_remedy():
    data, plain = data_for("clt"), EegDataModule.open("synthetic", "other-run")
    unnamed = data.dims | {"ch_names": None}
    mistakes = {
        "datamodule=": lambda: trainer().fit(small("clt", data), data.train_dataloader()),
        "with method=": lambda: trainer().fit(small("clt", plain), datamodule=plain),
        "Give it to EegDataModule.open": lambda: Clt(**data.dims, highpass=1),
        "Did you mean learning_rate": lambda: GctEegnet(**data.dims, learningrate=1),
        "needs n_times": lambda: Etst(n_chans=3),
        "Give ch_names": lambda: GcVase(**unnamed),
        "needs imagery": lambda: MclSwt(**data.dims),
        "Choose 0 to 0": lambda: EegDataModule.open("synthetic", "other-run", fold=1),
    }
    for remedy, mistake in mistakes.items():
        with pytest.raises(eegbench.InputError, match=remedy):
            mistake()


def test_a_subclass_with_its_own_constructor_stages_and_step_trains(tmp_path):
    class Mine(Classifier):
        def __init__(self, settings, context):
            super().__init__(settings, context)
            self.facts = {"mine": 1}

        def make_network(self):
            return GctEegnet(**self.hparams).network

        def stages(self, train):
            return [Stage("first", 1, 2), Stage("none", 0), Stage("second", 2, 3, patience=1)]

        def training_step(self, batch):
            seen.append((self.stage.name, self.trainer.max_steps))
            return self.loss(batch)

    seen = []
    eegbench.evaluate(Mine, small_corpus().dataset, "other-run", out=tmp_path)
    assert seen == [("first", -1)] * 2 + [("second", 5)] * 3
