"""Tuning: what a fold chooses, from which data, and how it is shown."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import BaseEstimator
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import eegbench
from eegbench.bench.config.profiles import PAPER
from eegbench.bench.config.search_space import as_text, checked_space, proposals, search_of
from eegbench.bench.plan.cells import make_cells
from eegbench.bench.plan.selection import Selection
from eegbench.bench.request import Request
from eegbench.datamodules.windows import windows_of
from eegbench.datasets.corpus import open_corpus
from eegbench.datasets.synthetic import Synthetic
from eegbench.methods import feature_cache
from eegbench.methods.registry import all_cards
from eegbench.protocols.registry import find_protocol
from eegbench.protocols.tuning_split import inner_split
from eegbench.report.grouping import by_condition
from eegbench.report.leaderboard.cell_view import command, tuning
from eegbench.results.cells import read_cells
from eegbench.results.comparing import standings
from eegbench.results.staleness import is_planned_as_today
from eegbench.scoring.job import fit
from tests.helpers import CHANNELS, Arrays, csv_rows, info, job_of, small_corpus, value

RUN = "run ladder --profile cpu --dataset synthetic --people 3 --protocol other-day".split()
RUN += "--channels C3,C4 --set window=4 --jobs 1".split()


class Power(BaseEstimator):
    """The nearest mean of log variances, in noise."""

    def __init__(self, noise=0.0, fault=""):
        self.noise, self.fault = noise, fault

    def fit(self, signal, labels):
        if self.fault == "raises":
            raise OSError("the disk is full")
        self.means_ = np.stack(
            [self.transform(signal[labels == n]).mean(0) for n in np.unique(labels)]
        )
        return self

    def transform(self, signal):
        scatter = np.sin(1e4 * signal[..., 0])  # as good as random, but a window's own
        return np.log(signal.var(-1)) + self.noise * scatter

    def decision_function(self, signal):
        distances = np.linalg.norm(self.transform(signal)[:, None] - self.means_, axis=-1)
        return -distances * (np.nan if self.fault == "diverges" else 1)


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Arrays(tmp_path / "data").fill(4)


def tunings(folder):
    (cell,) = (cell for cell in read_cells(Path(folder)) if cell.n_trials)
    return [tuning.model_dump(exclude={"seconds"}) for tuning in cell.tunings.values()]


@pytest.mark.parametrize(
    "protocol", ["other-run", pytest.param("unseen-people", marks=pytest.mark.slow)]
)
def test_replacing_a_folds_test_data_changes_nothing_that_it_chose(tmp_path, protocol):
    data = Arrays(tmp_path / "data").fill(8)

    def tune(out):
        options = {"tune": 3, "space": {"noise": (0.01, 1.0)}, "out": tmp_path / out}
        return value(eegbench.evaluate(Power, data, protocol, **options), "eer")

    before, recordings = tune("before"), open_corpus(data).recordings
    changes = {"folds": 2} if protocol == "unseen-people" else {}
    fold = find_protocol(protocol)(**changes).splits(recordings, 0)[0]
    for index in fold.recordings - fold.train.recordings:
        noise = np.random.default_rng(index).normal(0, 30, (len(CHANNELS), 12 * 128))
        data.write(recordings[index].person, recordings[index].run, noise.astype(np.float32))
    assert tune("after") != before
    (first, *others), (same, *changed) = (tunings(tmp_path / out) for out in ("before", "after"))
    assert first == same
    assert all(old != other for old, other in zip(others, changed, strict=True))  # it trains those


@pytest.mark.parametrize(
    ("protocol", "days", "expected"),
    [
        ("other-day", "123", "other-day"),
        ("other-day", "12", "other-run"),
        ("other-run", "1", "later-time"),
        ("other-state", "1", "later-time"),
        ("later-time", "1", "later-time"),
        ("random-windows", "1", "random-windows"),
        ("unseen-people", "12", "unseen-people"),
        ("probed-people", "1", "probed-people"),
    ],
)
def test_the_inner_split_mimics_the_protocol_within_the_training_times(protocol, days, expected):
    recordings = [
        info(f"P{person}", day, run, state)
        for person in range(10)
        for day in days
        for run, state in [("1", "EO"), ("2", "task")]
    ]
    outer = find_protocol(protocol)()
    fold = outer.splits(recordings, 0)[0]
    inner = inner_split(outer, recordings, fold)

    def samples(*parts):
        return {
            (recording, sample)
            for part in parts
            for recording, start in zip(part.recording, part.start, strict=True)
            for sample in range(round(start * 128), round((start + part.seconds) * 128), 16)
        }

    used = samples(inner.train, inner.validation, inner.gallery, inner.test)
    assert inner.protocol == expected
    assert used <= samples(fold.train, fold.validation) - samples(fold.test)
    if expected == "other-day":
        assert {recordings[index].day for index in inner.test.recordings} == {"2"}


@pytest.mark.parametrize(
    ("protocol", "expected"),
    [("new-person", "new-person"), ("other-day", "same-day"), ("same-day", "same-day")],
)
def test_imagery_is_tuned_on_other_people_or_on_the_persons_own_trials(protocol, expected):
    recordings, outer = open_corpus(Synthetic()).recordings, find_protocol(protocol, "imagery")()
    for fold in outer.splits(recordings, 0):
        inner = inner_split(outer, recordings, fold)
        trained, tested = (
            {recordings[index].person for index in part.recordings}
            for part in (inner.train, inner.test)
        )
        assert (inner.protocol, trained.isdisjoint(tested)) == (expected, expected == "new-person")
        trials = [
            set(zip(part.recording, part.start, strict=True))
            for part in (inner.train, inner.test, fold.test)
        ]
        assert len(set.union(*trials)) == sum(map(len, trials))


def test_the_best_trial_is_tested_as_if_it_had_been_set(data):
    space = {"noise": [30.0, 0.01, 3.0], "fault": ["diverges", ""]}
    tuned = eegbench.evaluate(Power(), data, "other-run", tune=20, space=space)
    (found,) = tunings("runs")
    assert (len(found["settings"]), found["metrics"].count({})) == (6, 3)
    assert (json.loads(tuned.chosen[0]), tuned.tune[0]) == ([{"noise": 0.01, "fault": ""}], 20)
    plain = eegbench.evaluate(Power(), data, "other-run", noise="0.01")
    assert (list(plain.value), plain.overrides[0]) == (list(tuned.value), '{"noise": 0.01}')
    assert value(eegbench.evaluate(Power, data, "other-run", noise=30)) < value(plain)
    assert [is_planned_as_today(cell.record) for cell in read_cells(Path("runs"))] == [True] * 3


def test_a_trial_that_fails_is_not_passed_over(data):
    with pytest.raises(eegbench.JobError, match="the disk is full"):
        eegbench.evaluate(Power, data, "other-run", tune=2, space={"fault": ["", "raises"]})


def test_trials_are_jobs_that_are_counted_kept_and_added_to(cli):
    def jobs_left(n_trials, method="tangent-space"):
        options = (
            "--method",
            method,
            "--tune",
            n_trials,
            "--set",
            "steps=7" if method == "etst" else "window=4",
        )
        cost = json.loads(cli(*RUN, *options, "--dry-run", "--json").out)
        return cost["jobs"], cost["steps"], cost["steps_by_benchmark"]["ladder"]

    assert (jobs_left(3), jobs_left(3, "etst")) == ((4, 0, 0), (4, 28, 28))
    assert cli(*RUN, "--method", "tangent-space", "--tune", 3).code == 0
    assert (jobs_left(3)[0], jobs_left(5)[0]) == (0, 2 + 1)
    before = tunings("runs")
    shutil.rmtree("runs/evaluations")
    min(Path("runs/trials").iterdir()).write_text("{")
    assert jobs_left(3)[0] == 1 + 1
    assert cli(*RUN, "--method", "tangent-space", "--tune", 3).code == 0
    shutil.rmtree("runs/trials")
    assert (tunings("runs"), jobs_left(3)[0]) == (before, 0)


def test_tuned_cells_stand_beside_untuned_ones_and_are_ranked_apart(cli):
    both = *RUN, "--method", "tangent-space", "--method", "band-power"
    cli(*both)
    said = cli(*both, "--tune", 2, "--space", "inverse_penalty=1e-5..1e-4").out
    assert "tune=2), other-day: 2 trials under other-run within the training data chose" in said
    assert sorted(row["tune"] for row in csv_rows(cli, metric="eer")) == ["0", "0", "2", "2"]
    columns = by_condition(read_cells(Path("runs")))
    ranked = {
        name: [cell.n_trials for cell in standings(column)] for name, column in columns.items()
    }
    assert ranked == {"other-day": [0, 0], "other-day (tuned, 2 trials)": [2, 2]}
    assert cli("compare", "runs", "band-power (window=4)", "band-power (window=4 tune=2)").code == 0
    unlike = cli("compare", "runs", "tangent-space (window=4)", "band-power (window=4 tune=2)")
    assert (unlike.code, "the same --tune" in unlike.err) == (2, True)
    cell = next(c for c in columns["other-day (tuned, 2 trials)"] if c.record.given_space)
    assert command(cell).endswith("--tune 2 --space inverse_penalty=1e-05..0.0001")
    assert "inverse_penalty=" in tuning(cell)[1].rows[0][2].text


@pytest.mark.parametrize("method", ["tangent-space", "band-power"])
def test_sharing_features_changes_no_trial(data, monkeypatch, method):
    eegbench.evaluate(method, data, "other-run", tune=5, out="shared")
    monkeypatch.setattr(feature_cache, "MOST_BYTES", 0)
    eegbench.evaluate(method, data, "other-run", tune=5, out="alone")
    assert tunings("shared") == tunings("alone")


def test_a_set_shrinkage_gives_scikit_learns_lda():
    protocol = find_protocol("other-run")()
    job, split = job_of(small_corpus(3), "band-power", protocol, shrinkage=0.2)
    method, test = fit(job, split, "cpu"), windows_of(job.signal, split.test)
    train = windows_of(job.signal, split.train, split.train.labels)
    lda = LinearDiscriminantAnalysis("lsqr", 0.2, priors=np.full(3, 1 / 3))
    lda.fit(method.embed(train).astype(float), train.labels)
    expected = lda.decision_function(method.embed(test)) + np.log(3)
    np.testing.assert_allclose(method.scores(test), expected, atol=1e-5)  # embeddings are float32


@pytest.mark.parametrize("name", all_cards())
def test_every_method_has_a_space_and_tries_its_own_settings_first(name):
    card = all_cards()[name]
    settings = card.checked(card.budget("cpu"), name)
    search = search_of(name, settings, {}, {}, (), 3)
    for each in filter(None, [search, search.for_matching]):
        tried = [found for _, found in each.candidates(0)]
        assert (tried[0], len(set(tried))) == (settings, 3)


@pytest.mark.slow
def test_the_spaces_fit_every_built_in_table():
    cells = make_cells(Selection(Request(tune=2)), PAPER)
    assert {cell.search.n_trials for cell in cells} == {2}


def test_a_seed_draws_the_trials_that_optunas_random_sampler_does():
    space = {"rate": (1e-4, 1), "depth": (1, 3), "kind": ["a", None, [1, 2]], "width": (4, 512)}
    assert proposals(space, 2, 0) == [
        {"rate": 0.00495, "depth": 2, "kind": "a", "width": 88},
        {"rate": 0.147, "depth": 2, "kind": None, "width": 49},
    ]


def test_proposals_are_seeded_and_cover_the_space():
    space = checked_space({"rate": (1e-4, 1), "depth": (1, 3), "kind": ["a", None, [1, 2]]})
    many = proposals(space, 100, 0)
    assert many[:5] == proposals(space, 5, 0) != proposals(space, 5, 1)
    assert 35 < sum(trial["rate"] < 1e-2 for trial in many) < 65
    assert {trial["depth"] for trial in many} == {1, 2, 3}
    assert checked_space(as_text(space)) == space


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tune": 1}, "tune cannot be 1"),
        ({"tune": True}, "tune cannot be True"),
        ({"tune": None, "space": {"steps": [1, 2]}}, "Add --tune"),
        ({"space": ["steps"]}, "Map each setting"),
        ({"space": {"steps": 5}}, "neither choices nor a range"),
        ({"space": {"steps": [5, 5]}}, "different choices"),
        ({"space": {"steps": range(10**12)}}, "different choices"),
        ({"space": {"steps": (1, 2, 3)}}, "a range is two numbers"),
        ({"space": {"steps": (3, 2)}}, "from a lower number"),
        ({"space": {"dropout": (0, np.inf)}}, "no finite number"),
        ({"space": {"dropout": [len, sum]}}, "no finite number"),
        ({"space": {"dropout": (0, 2)}}, "dropout of etst cannot be 2.0"),
        ({"space": {"dropuot": (0, 0.5)}}, "dropout"),
        ({"space": {"window": [1, 2]}}, "changes the test"),
        ({"space": {"steps": [1, 2]}, "steps": 3}, "both set and searched"),
        ({"method": Power}, "Power has nothing to search.*noise"),
        ({"method": Power, "tune": None, "noise": len}, "functools.partial"),
        ({"protocol": "unseen-people"}, "to tune, a fold's training data is split again"),
    ],
)
def test_a_bad_search_gets_one_message(data, options, message):
    arguments = {"method": "etst", "dataset": data, "protocol": "other-run", "tune": 2}
    with pytest.raises(eegbench.InputError, match=message):
        eegbench.evaluate(**arguments | options)
