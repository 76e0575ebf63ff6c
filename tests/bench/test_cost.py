import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from sklearn.linear_model import RidgeClassifier
from torch.optim.optimizer import register_optimizer_step_post_hook

from eegbench.bench.cost import cache_growth
from eegbench.bench.executors import estimates
from eegbench.bench.plan import jobs as planning
from eegbench.bench.request import Request
from eegbench.bench.run import run as run_request
from eegbench.errors import InputError
from eegbench.io import cache
from eegbench.preprocessing.cache import signal_for
from eegbench.preprocessing.settings import Preprocessing
from eegbench.results.cells import read_cells
from eegbench.scoring.job import fit
from tests.helpers import small_corpus

PAPER = ["run", "mcl-swt", "--device", "cuda", "--profile", "paper", "--people", 2, "--dry-run"]


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("EEGBENCH_CACHE", str(tmp_path / "cache"))


def planned(method, profile="cpu", **settings):
    chosen = {"methods": [method], "datasets": ["synthetic"], "protocols": ["other-run"]}
    request = Request(["ladder"], profile, people=3, settings=settings, device="cpu", **chosen)
    return run_request(request, dry_run=True)


def signals_in(tmp_path):
    return {path.name: path.stat().st_size for path in tmp_path.glob("cache/signals/*.f32")}


def test_a_dry_run_for_a_gpu_gives_its_cost_and_says_what_is_missing(cli):
    finished = cli(*PAPER, "--json")
    cost = json.loads(finished.out)
    assert [stage["name"] for stage in cost["stages"]][:2] == ["headlines", "papers' main tables"]
    for name in ("jobs", "steps", "seconds"):
        assert cost[name] == sum(stage[name] for stage in cost["stages"]) > 0
    assert cost["peak_disk_bytes"] > cost["download_bytes"] > 0
    assert "Missing, and not fetched while offline" in finished.err
    assert not Path("runs").exists()


def test_data_that_needs_an_agreement_counts_only_on_disk(cli):
    finished = cli(
        "run", "ladder", "--profile", "paper", "--dataset", "deap", "--dry-run", "--json"
    )
    assert json.loads(finished.out)["jobs"] == 0
    assert "would not have their data: deap" in finished.err


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("plv-gcnn", {"batch_size": 100}),
        pytest.param(
            "clt",
            {"batch_size": 64, "classifier_epochs": 1, "classifier_least_steps": 0},
            marks=pytest.mark.slow,
        ),
        pytest.param("gc-vase", {"batch_size": 64}, marks=pytest.mark.slow),
    ],
)
def test_the_counted_steps_are_those_of_the_fit(method, settings):
    outcome = planned(method, "smoke", steps=None, epochs=1, window=4, **settings)
    (job,), steps = outcome.plan.jobs.values(), []
    with register_optimizer_step_post_hook(lambda *_: steps.append(1)):
        fit(job, next(iter(job.evaluations.values())).split(job.corpus), "cpu")
    assert outcome.cost.as_json()["steps"] == len(steps) > 0


@pytest.mark.parametrize("device", ["cpu", "cuda:0"])
def test_an_estimate_follows_the_work_and_then_this_machines_jobs(device):
    def seconds(job, where=device):
        return estimates.seconds_for([job], where, 1, 1)[0]

    (short,), (long,) = (planned("etst", steps=n, epochs=n).plan.jobs.values() for n in (400, 800))
    other = "cuda:0" if device == "cpu" else "cpu"
    elsewhere = seconds(long, other)
    assert seconds(long) == pytest.approx(2 * seconds(short), rel=0.03)
    assert seconds(long, "cpu") == pytest.approx(
        estimates.gpu_speedup("etst") * seconds(long, "cuda:1")
    )
    estimates.remember_time(short, device, 20)
    assert seconds(long) == pytest.approx(40, rel=0.03)
    assert seconds(long, other) == elsewhere


def test_a_method_without_a_rate_is_named_as_left_out_of_the_time(capsys):
    (stage,) = planned(RidgeClassifier()).cost.stages
    assert (stage.seconds, stage.untimed_jobs) == (0, 1)
    assert "leave out 1 job whose speed" in capsys.readouterr().err


def test_a_run_that_cannot_fit_is_refused_before_any_work(run, monkeypatch, tmp_path):
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=1000))
        refused = run()
    assert (refused.code, "name another disk with" in refused.err) == (2, True)
    for bound, words in (("1e-6", "Set EEGBENCH_CACHE_GB to"), ("lots", "cannot be 'lots'")):
        monkeypatch.setenv("EEGBENCH_CACHE_GB", bound)
        refused = run()
        assert (refused.code, words in refused.err) == (2, True)
    assert not Path("runs").exists()
    assert not signals_in(tmp_path)


def test_the_cache_drops_the_least_recently_used_but_nothing_in_use(tmp_path, monkeypatch):
    corpus = small_corpus(2, seconds=4)
    a, b, c, d = (signal_for(corpus, Preprocessing(highpass=hz), []) for hz in (1, 2, 3, 4))
    monkeypatch.setenv("EEGBENCH_CACHE_GB", str(2.5 * a.n_bytes / 1e9))
    for signal in (a, b, a, c):
        signal.load()
    assert set(signals_in(tmp_path)) == {a.path.name, c.path.name}
    with a.in_use():
        c.load()
        d.load()
        assert set(signals_in(tmp_path)) == {a.path.name, d.path.name}
        with d.in_use(), cache.room_if_free(b.n_bytes) as has_room:
            assert not has_room
    with pytest.raises(InputError, match="EEGBENCH_CACHE_GB"):
        cache.require_within_bound(3 * a.n_bytes, "it")


def test_without_raw_scores_the_results_are_the_same(run, monkeypatch):
    whole = run()
    monkeypatch.setattr(planning, "MOST_SCORE_BYTES", 0)
    lean = run("--out", "lean")
    assert "but not the raw scores" in lean.err
    assert lean.out == whole.out
    assert [len(list(Path(out).glob("scores/*"))) for out in ("runs", "lean")] == [1, 0]
    tallies = [read_cells(Path(out))[0].summaries[0].tally for out in ("runs", "lean")]
    assert tallies[0] == tallies[1]


def test_the_default_cache_holds_a_larger_signal_alone(tmp_path, monkeypatch):
    a, b = (signal_for(small_corpus(2, seconds=4), Preprocessing(highpass=hz), []) for hz in (1, 2))
    monkeypatch.delenv("EEGBENCH_CACHE_GB", raising=False)
    monkeypatch.setattr(cache, "DEFAULT_GB", 1e-9)
    assert cache_growth([a, b]) == a.n_bytes
    a.load(), b.load()
    assert set(signals_in(tmp_path)) == {b.path.name}


def test_xgboost_takes_a_classical_method_to_the_gpu():
    (plain,), (boosted,) = (
        planned("band-power", **s).plan.jobs.values() for s in ({}, {"trees": 9000})
    )
    assert [estimates.uses_gpu(job) for job in (plain, boosted)] == [False, True]
    assert (
        estimates.seconds_for([boosted], "cuda:0", 99, 1)[0] > 9000 * 3 * estimates.GPU_TREE_SECONDS
    )


@pytest.mark.slow
def test_the_paper_profile_fits_in_60_gb(cli, monkeypatch):
    monkeypatch.delenv("EEGBENCH_CACHE_GB", raising=False)
    cost = json.loads(cli("run", "--profile", "paper", "--dry-run", "--json").out)
    assert cost["download_bytes"] < cost["peak_disk_bytes"] < 59e9
