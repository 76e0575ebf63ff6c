"""What a batch tells, how `sampler=people` draws it, and what `augment=` does to it."""

from collections import Counter

import numpy as np
import pytest
import torch
from lightning.fabric.utilities.apply_func import move_data_to_device
from lightning.pytorch.plugins import DoublePrecision

import eegbench
from eegbench.datamodules import Batch, EegDataModule
from eegbench.datamodules.samplers import People
from eegbench.protocols.ladder import OtherRun
from eegbench.scoring.job import fit
from tests.helpers import job_of, small_corpus
from tests.methods.planted import sweep
from tests.methods.test_lightning import NETWORKS
from tests.training.test_resuming import stopped_fit

AUGMENTATIONS = ["channel-dropout", "noise", "time-mask", "sign-flip", "time-reverse"]


def opened(protocol="other-run", **options):
    return EegDataModule.open("synthetic", protocol, **{"people": 4} | options)


def joined(loader, *names):
    batches = list(loader)
    return [torch.cat([getattr(batch, name) for batch in batches]).tolist() for name in names]


@pytest.mark.parametrize(
    ("protocol", "task"), [("other-day", None), ("unseen-people", None), ("new-person", "imagery")]
)
def test_person_day_and_recording_are_those_of_the_splits_table(protocol, task):
    data, table = opened(protocol), eegbench.split("synthetic", protocol, task=task, people=4)
    people, days = sorted(set(table.person)), sorted(set(table.day))
    for part, loader in {"test": data.test_dataloader, "validation": data.val_dataloader}.items():
        found = Counter(zip(*joined(loader(), "recording", "person", "day"), strict=True))
        expected = table[table.part == part].value_counts(["file", "person", "day"])
        assert sorted((*key[1:], n) for key, n in found.items()) == sorted(
            (people.index(person), days.index(day), n) for (_, person, day), n in expected.items()
        )


def test_shuffled_labels_are_not_undone_by_the_person():
    person, label = joined(opened(control="shuffled-labels").train_dataloader(), "person", "label")
    assert person == label


def test_a_batch_unpacks_as_three_and_keeps_the_rest_in_lightnings_hands():
    batch = next(iter(opened().train_dataloader()))
    signal, label, state = moved = move_data_to_device(batch, "meta")
    assert isinstance(moved, tuple)
    assert signal.is_meta
    assert moved.person.is_meta
    assert torch.equal(DoublePrecision().convert_input(batch).recording, batch.recording)
    with pytest.raises(eegbench.InputError, match="EegDataModule"):
        _ = Batch(signal, label.clone(), state).person


@pytest.mark.parametrize(
    ("counts", "size", "expected"),
    [
        ([50] * 20, 32, [4] * 8),
        ([50, 500, 2], 30, [10] * 3),
        ([40], 16, [16]),
        ([9] * 9, 4, [2, 2]),
    ],
)
def test_people_get_equal_shares_of_a_batch(counts, size, expected):
    people = np.random.default_rng(0).permutation(np.repeat(3 * np.arange(len(counts)), counts))
    sampler = People(people, size, seed=0)
    batches = list(sampler)
    assert all(list(Counter(people[batch]).values()) == expected for batch in batches)
    assert set(people[np.concatenate(batches)]) == set(people)
    sampler.set_epoch(1)
    assert not np.array_equal(list(sampler), batches)


def test_in_imagery_the_sampler_draws_people_and_not_hands():
    for batch in opened("new-person", sampler="people", batch_size=12).train_dataloader():
        assert batch.person.unique(return_counts=True)[1].tolist() == [4, 4, 4]


@pytest.mark.slow
@pytest.mark.parametrize("name", AUGMENTATIONS)
def test_an_augmentation_changes_about_half_of_the_training_windows_and_no_others(name):
    plain, data = (opened(highpass=1, batch_size=200, augment=a) for a in (None, name))
    before, after, again = (next(iter(each.train_dataloader())) for each in (plain, data, data))
    assert 0.3 < (before.signal != after.signal).flatten(1).any(1).float().mean() < 0.6
    assert torch.equal(before.label, after.label)
    assert torch.equal(after.signal, again.signal)
    for part in ("val_dataloader", "test_dataloader", "enrol_dataloader"):
        assert joined(getattr(plain, part)(), "signal") == joined(getattr(data, part)(), "signal")


@pytest.mark.slow
def test_a_dropped_channel_loses_all_its_bands():
    batch = next(iter(opened(method="clt", augment="channel-dropout").train_dataloader()))
    is_flat = (batch.signal == 0).all(-1).unflatten(1, (5, -1))
    assert is_flat.any()
    assert torch.equal(is_flat.any(1), is_flat.all(1))


@pytest.mark.slow
@pytest.mark.parametrize("name", sweep(NETWORKS, quick=[]))
def test_both_settings_reach_every_networks_training(name):
    def weights(**changes):
        mirror = {"mirror": False} if "swt" in name else {}
        protocol = OtherRun(window=4 if "net" in name or "swt" in name else 1)
        job, split = job_of(small_corpus(), name, protocol, **mirror, **changes)
        return np.concatenate([each.ravel() for each in fit(job, split, "cpu").fitted.values()])

    plain, changed = weights(), weights(augment=AUGMENTATIONS)
    assert np.isfinite(changed[np.isfinite(plain)]).all()
    assert not np.array_equal(plain, changed)
    draws_pairs = name in ("clt", "gc-vase", "cslp-ae", "slp-ae", "c-ae")
    assert np.array_equal(plain, weights(sampler="people")) == draws_pairs


@pytest.mark.slow
def test_a_resumed_fit_draws_the_same(tmp_path, monkeypatch):
    monkeypatch.setenv("EEGBENCH_CHECKPOINT_SECONDS", "0")
    settings = {"batch_size": 64, "steps": 12, "sampler": "people", "augment": ["noise"]}
    job, split = job_of(small_corpus(), "gct-eegnet", OtherRun(), **settings)
    unbroken = fit(job, split, "cpu")
    stopped_fit(job, split, tmp_path / "job.pt", 1)
    np.testing.assert_equal(fit(job, split, "cpu", tmp_path / "job.pt").fitted, unbroken.fitted)
