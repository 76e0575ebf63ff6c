"""Nothing leaks from the test data."""

from dataclasses import replace

import numpy as np
import pytest

from eegbench.datamodules.windows import windows_of
from eegbench.datasets.corpus import open_corpus
from eegbench.methods.registry import all_cards
from eegbench.protocols.ladder import OtherRun, UnseenPeople
from eegbench.scoring.job import fit
from eegbench.scoring.scores import Scoring, class_scores, matched_scores
from tests.helpers import ENCODERS, job_of, small_corpus
from tests.methods.planted import sweep


@pytest.mark.parametrize("name", sweep(sorted(set(all_cards()) - ENCODERS)))  # which need weights
def test_changing_test_data_changes_nothing_fitted(arrays, name):
    n_people = 2 if name.endswith("swt") else None  # the mirror exchanges two classes

    def fitted():
        return fit(*job_of(open_corpus(arrays, n_people), name, OtherRun()), "cpu").fitted

    def spoil(run):
        arrays.write("P0", run, 100 * np.load(arrays.root / "P0" / f"{run}.npy")[::-1])

    before = fitted()
    spoil("3")
    np.testing.assert_equal(fitted(), before)
    spoil("0")
    assert any(not np.array_equal(array, before[key]) for key, array in fitted().items())


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("tangent-space", {}),
        ("band-power", {}),
        pytest.param(
            "gct-eegnet",
            {"steps": 150, "batch_size": 16, "learning_rate": 0.02, "dropout": 0, "patience": None},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_shuffled_labels_give_chance(name, changes):
    job, split = job_of(small_corpus(8), name, OtherRun(), **changes)
    probes, classes = windows_of(job.signal, split.test), np.array(split.train.labels)

    def crr(labels):
        method = fit(job, replace(split, train=replace(split.train, label=labels)), "cpu")
        return np.mean(classes[class_scores(method, probes).argmax(axis=1)] == split.test.label)

    shuffles = [np.random.default_rng(seed).permutation(split.train.label) for seed in range(3)]
    assert crr(split.train.label) > 0.6
    assert np.mean(list(map(crr, shuffles))) == pytest.approx(1 / 8, abs=0.08)


@pytest.mark.parametrize("gallery", ["means", "windows"])
def test_matching_in_parts_equals_the_plain_way(gallery, monkeypatch):
    monkeypatch.setattr("eegbench.datamodules.shuffling.WINDOWS_AT_ONCE", 7)
    job, split = job_of(small_corpus(), "band-power", UnseenPeople())
    method = fit(job, split, "cpu")
    enrol, probes = (windows_of(job.signal, part) for part in (split.enrol, split.test))
    owners = np.searchsorted(split.enrol.labels, split.enrol.label)
    references = [method.embed(enrol)[owners == person] for person in (0, 1)]
    if gallery == "means":
        references = [[of_person.mean(axis=0)] for of_person in references]
    expected = [
        [
            max(-np.linalg.norm(probe - reference) for reference in of_person)
            for of_person in references
        ]
        for probe in method.embed(probes)
    ]
    matching = Scoring(gallery=gallery, similarity="euclidean")
    scores = matched_scores(method, enrol, owners, probes, matching)
    assert scores == pytest.approx(np.array(expected), rel=1e-4)
