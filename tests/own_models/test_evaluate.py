"""Every kind of model, data set and protocol that `evaluate` takes."""

from functools import partial
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import torch
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from torch import nn

import eegbench
from eegbench import InputError, JobError
from eegbench.datasets.corpus import open_corpus
from eegbench.datasets.synthetic import Synthetic
from eegbench.report.rows import COLUMNS
from eegbench.training import kernels
from tests.helpers import csv_rows, raws_of, scores_in, value
from tests.own_models.models import Lit, Net, NoEmbedding

QUICK = {"steps": 120, "learning_rate": 0.02}


def pipeline():
    return make_pipeline(Covariances("oas"), TangentSpace(), StandardScaler(), LogisticRegression())


@pytest.fixture(scope="module")
def raws():
    return list(raws_of(open_corpus(Synthetic(), 4)))


def by_person(raws, day="1"):
    people = dict.fromkeys(facts.person for facts, _ in raws)
    return {p: [raw for f, raw in raws if (f.person, f.day) == (p, day)] for p in people}


def test_it_gives_the_rows_of_the_command_and_shares_its_store(evaluate, cli):
    table = evaluate("band-power", ["other-run", "other-day"], lowpass=30)
    assert tuple(table.columns) == COLUMNS
    assert table.value.tolist() == pytest.approx(
        [float(r["value"]) for r in csv_rows(cli)], abs=1e-6
    )
    same = "--profile cpu --dataset synthetic --people 4 --method band-power --set lowpass=30"
    assert "0 left" in cli("run", "ladder", *same.split(), "--protocol", "other-day").err


@pytest.mark.parametrize(
    ("model", "settings"), [(Net, QUICK), (Lit, {"steps": 120}), (pipeline(), {})], ids=range(3)
)
def test_it_learns_is_cached_and_its_weights_give_the_stored_scores(
    evaluate, n_run, raws, model, settings
):
    table = evaluate(model, keep_weights=True, **settings)
    assert (value(table) > 70, n_run(), "stale" in table["flags"][0]) == (True, 1, False)
    assert evaluate(model, keep_weights=True, **settings).equals(table)
    assert n_run() == 0
    (path,) = table.attrs["weights"]
    with pytest.raises(InputError, match="holds weights of your own model"):
        eegbench.load_model(path)
    (stored,) = scores_in("runs").values()
    found = eegbench.load_model(path, model).scores(raws[3][1])  # the first test recording
    assert found == pytest.approx(np.array(stored[:40]), abs=0.01)


@pytest.mark.slow
def test_a_module_of_pytorch_lightning_with_a_scheduler_that_follows_validation(evaluate):
    import pytorch_lightning

    class Old(pytorch_lightning.LightningModule):
        forward, training_step = Lit.forward, Lit.training_step
        validation_step = Lit.validation_step

        def __init__(self, n_chans, n_outputs):
            super().__init__()
            self.net = Net(n_chans, n_outputs)

        def configure_optimizers(self):
            optimizer = torch.optim.Adam(self.parameters(), 0.02)
            plateau = torch.optim.lr_scheduler.ReduceLROnPlateau(optimizer)
            return {"optimizer": optimizer, "lr_scheduler": plateau, "monitor": "val_loss"}

    assert value(evaluate(Old, steps=130)) > 70


@pytest.mark.slow
def test_a_pipeline_scores_as_the_same_built_in_method(evaluate):
    table = evaluate([pipeline(), "tangent-space"], ["other-day", "unseen-people"])
    found = table[table.metric == "eer"].pivot(index="protocol", columns="method", values="value")
    assert found.shape == (2, 2)
    assert found.iloc[:, 0].tolist() == pytest.approx(found.iloc[:, 1].tolist(), abs=0.5)


def test_each_fold_gets_a_fresh_copy_and_the_users_is_untouched(evaluate):
    network = Net(8, 2)
    before = network.filters.weight.clone()
    table = evaluate(network, "unseen-people", steps=1, learning_rate=1e-3, keep_weights=True)
    assert network.filters.weight.equal(before)
    moved = [
        np.load(p)["arrays/network.filters.weight"] - before.detach().numpy()
        for p in table.attrs["weights"]
    ]
    assert [0 < np.abs(change).max() < 1.01e-3 for change in moved] == [
        True
    ] * 2  # one step of Adam


@pytest.mark.slow
def test_braindecode_by_class_and_a_flat_estimator_whose_weights_need_a_pickle(evaluate, capsys):
    from eegbench.methods.braindecode_models import models

    assert value(evaluate(models.ShallowFBCSPNet, "unseen-people", steps=2)) >= 0
    network = models.EEGNet(n_chans=8, n_outputs=4, n_times=128)
    assert evaluate(network, steps=2).method[0] == "EEGNet"
    assert "never served" not in capsys.readouterr().err
    table = evaluate(RandomForestClassifier(3), keep_weights=True)
    assert (table.attrs["weights"], "only a pickle" in capsys.readouterr().err) == ([], True)


def test_kept_embeddings_are_the_models(evaluate, raws):
    evaluate("band-power", "unseen-people")
    table = evaluate("band-power", "unseen-people", keep_weights=True, keep_embeddings=True)
    kept, model = (
        np.load(table.attrs["embeddings"][0]),
        eegbench.load_model(table.attrs["weights"][0]),
    )
    raw = next(raw for facts, raw in raws if facts.name == kept["test_recording"][0])
    assert model.embed(raw) == pytest.approx(kept["test"][:40], abs=1e-3)
    assert not set(kept["test_person"]) & set(model.classes)


class Wide(Net):
    def forward(self, signal):
        return super().forward(signal)[..., None]


class Pair(Net):
    def forward(self, signal):
        return signal, signal


class Unstable(Net):
    def forward(self, signal):
        return super().forward(signal).log()


@pytest.mark.parametrize(
    ("model", "protocol", "words"),
    [
        (Wide, "other-run", r"Wide has the wrong output shape.*\(3, 4, 1\).*\(3, 4\)"),
        (Pair, "other-run", "gives a tuple"),
        (Net(8, 7), "other-run", "Give its class"),
        (Net(5, 4), "other-run", r"fails in forward on .*\(3, 8, 128\)"),
        (nn.Conv1d, "other-run", "needs the argument out_channels"),
        (NoEmbedding, "unseen-people", "NoEmbedding gives no embedding"),
        (LogisticRegression(), "unseen-people", "gives no embedding"),
        (np.zeros(3), "other-run", "no model"),
        (Net, "other-dataset", "no result.*two data sets"),
        (Net, "other-dy", "Did you mean other-day"),
    ],
)
def test_a_fault_is_told_before_any_job(evaluate, model, protocol, words):
    with pytest.raises(InputError, match=words):
        evaluate(model, protocol)
    assert not list(Path().glob("runs/[ef]*"))


def test_a_loss_that_is_no_number_stops_at_its_step(evaluate):
    with pytest.raises(JobError, match=r"Your model Unstable .* not a number after 1 steps"):
        evaluate(Unstable)


def test_a_setting_that_would_do_nothing_is_refused(evaluate):
    with pytest.raises(InputError, match="Unknown setting 'learning_rate'"):
        evaluate(Lit, learning_rate=1)


def test_two_forms_of_one_class_are_two_rows(evaluate):
    table = evaluate([partial(Net, width=2), partial(Net, width=3)], steps=1)
    assert table[table.metric == "parameters"].value.tolist() == [158, 235]


def test_raw_objects_score_as_the_data_set_that_they_came_from(evaluate, raws):
    days = {day: by_person(raws, day) for day in "12"}
    nested = {person: {day: days[day][person] for day in days} for person in days["1"]}
    expected = value(evaluate("band-power", "other-day"), "eer")
    assert value(evaluate("band-power", "other-day", nested, jobs=2), "eer") == pytest.approx(
        expected, abs=0.1
    )
    first_day = [(facts.person, raw) for facts, raw in raws if facts.day == "1"]
    people, listed = map(list, zip(*first_day, strict=True))
    found = evaluate("band-power", dataset=listed, people=people)
    assert value(found) == pytest.approx(value(evaluate("band-power")), abs=0.5)


def test_changed_samples_are_not_served_from_the_cache(evaluate, raws, n_run):
    data = by_person(raws)
    evaluate("band-power", dataset=data)
    data["P01"][0] = data["P01"][0].copy().apply_function(lambda x: 2 * x)
    evaluate("band-power", dataset=data)
    assert n_run() == 1


def test_epochs_keep_their_events_and_are_parted_by_their_metadata(evaluate, raws):
    parts = []
    for facts, raw in raws:
        if facts.state == "IMA":
            events, ids = mne.events_from_annotations(raw, verbose="error")
            people = pd.DataFrame({"subject": [facts.person] * len(events)})
            of_raw = mne.Epochs(raw, events, ids, -0.25, 4, None, metadata=people, verbose="error")
            parts.append(of_raw.load_data())
    epochs = mne.concatenate_epochs(parts, verbose="error")
    table = evaluate("band-power", "new-person", epochs)
    expected = value(evaluate("band-power", "new-person"), "accuracy")
    assert value(table, "accuracy") == pytest.approx(expected, abs=8)
    assert (table.n_people[0], expected > 70) == (4, True)
    epochs.metadata = None
    with pytest.raises(InputError, match="whose each"):
        evaluate("band-power", "new-person", epochs)


@pytest.mark.filterwarnings("ignore")
def test_a_moabb_object_is_read_with_its_own_options(evaluate, monkeypatch):
    monkeypatch.setenv("EEGBENCH_OFFLINE", "0")  # FakeDataset touches no network
    from moabb.datasets.fake import FakeDataset

    hands = ["left_hand", "right_hand"]
    fake = FakeDataset(hands, n_sessions=1, n_runs=1, n_subjects=3, n_events=10, duration=60)
    table = evaluate("tangent-space", "new-person", fake, people=None, window=2)
    assert (table.dataset[0], table.n_people[0]) == ("moabb:FakeDataset", 3)


@pytest.mark.parametrize("rung", ["random-windows", "unseen-people", "new-person"])
def test_our_split_given_back_is_the_same_question(evaluate, n_run, rung):
    task = "imagery" if rung == "new-person" else "identification"
    settings = {} if rung == "random-windows" else {"folds": 2}
    evaluate("band-power", rung, **settings)
    spans = eegbench.split("synthetic", rung, people=4, **settings)
    spans.to_csv("mine.csv", index=False)
    table = evaluate("band-power", "mine.csv", task=task)
    assert (n_run(), table.condition[0]) == (0, "mine.csv")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"file": "absent.edf"}, "names 0 recordings"),
        ({"person": "Ann"}, "calls that person P01"),
        ({"stop": 5000.0}, "in seconds"),
    ],
)
def test_a_split_that_does_not_fit_its_data(evaluate, change, words):
    spans = eegbench.split("synthetic", "other-run", people=4)
    spans.loc[0, list(change)] = list(change.values())
    with pytest.raises(InputError, match=words):
        evaluate("band-power", spans)


def test_a_model_file_holds_no_pickle_and_one_with_it_is_refused(tmp_path):
    np.savez(tmp_path / "m.npz", kind="model", format=1, about=np.array([{}], dtype=object))
    torch.save({}, tmp_path / "m.pt")
    torch.save({"state_dict": tmp_path}, tmp_path / "m.ckpt")
    causes = {"m.npz": "is no model", "m.pt": "does not say its channels", "m.ckpt": "run code"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            eegbench.load_model(tmp_path / name)


@pytest.mark.parametrize("is_asked", [False, True])
def test_our_kernels_enter_a_users_model_only_if_asked(is_asked, monkeypatch, tmp_path):
    def network(n_chans, n_times, n_outputs):
        layers = torch.nn.Unflatten(1, (1, n_chans)), torch.nn.Conv2d(1, 1, (n_chans, 1))
        return torch.nn.Sequential(*layers, torch.nn.Flatten(), torch.nn.Linear(n_times, n_outputs))

    calls = []
    monkeypatch.setitem(kernels.QUICK, torch.nn.functional.conv2d, lambda *_: calls.append(1))
    options = {"steps": 2, "cpu_kernels": is_asked, "out": tmp_path}
    eegbench.evaluate(network, "synthetic", "other-run", people=2, **options)
    assert len(calls) == 2 * is_asked
