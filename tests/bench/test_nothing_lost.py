"""Computing again on request, and keeping what a run has no right to replace or delete."""

import pickle
import shutil
from itertools import count
from pathlib import Path

import cloudpickle
import numpy as np
import pytest
from sklearn.dummy import DummyClassifier

import eegbench
from eegbench.bench.executors import base, slurm
from eegbench.io import cache
from eegbench.io.files import digest
from eegbench.results.cells import read_cells
from eegbench.results.store import Store
from eegbench.scoring import tuning
from tests.helpers import csv_rows, n_run, raws_of, small_corpus, value

MODEL = """
from sklearn.dummy import DummyClassifier
def make():
    return DummyClassifier(strategy="constant", constant={})
"""
BENCHMARK = """
format: 1
name: mine
methods: {{band-power: {{lowpass: {}}}}}
tables:
  - {{name: "1", methods: [band-power], datasets: [arrays], conditions: [{{protocol: other-run}}]}}
"""
TUNED = "--tune", 2, "--space"


def write(path, text):
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(text)
    return path


def marks():
    return sorted(cell.mark for cell in read_cells(Path("runs")))


@pytest.mark.slow
def test_a_rerun_does_the_selected_jobs_with_their_trials(run):
    assert [n_run(run()), n_run(run(*TUNED, "lowpass=20,30"))] == [1, 3]
    assert n_run(run(*TUNED, "lowpass=20,30", "--rerun", "--dry-run")) == 3
    assert n_run(run(*TUNED, "lowpass=20,30")) == 0
    before = {path: path.stat().st_ino for path in Path("runs/trials").iterdir()}
    for path in before:
        Path(path.name).hardlink_to(path)  # so that no new file gets its inode
    again = run(*TUNED, "lowpass=20,30", "--rerun", "--keep-stale")
    assert n_run(again) == 3 and "another run" not in again.err and len(before) == 2
    assert all(path.stat().st_ino != inode for path, inode in before.items())
    assert [n_run(run()), n_run(run(*TUNED, "lowpass=20,30"))] == [0, 0]


def test_a_rerun_that_fails_keeps_the_result_and_is_taken_up_again(run, cli, monkeypatch):
    def fail(job, evaluations, store, *others):
        checkpoint = store.checkpoint_path(digest(job.key, job.code.key, False))
        is_resumed.append(checkpoint.exists())
        checkpoint.parent.mkdir(exist_ok=True)
        checkpoint.touch()
        raise OSError("the disk is full")

    run()
    before, is_resumed = csv_rows(cli), []
    with monkeypatch.context() as patch:
        patch.setattr(base, "run_any_job", fail)
        assert run("--rerun").code == run().code == 1
        with pytest.raises(eegbench.JobError, match="disk is full"):
            eegbench.evaluate("band-power", "arrays", "other-run", rerun=True)
    assert is_resumed == [False, True, False] and csv_rows(cli) == before
    assert [n_run(run()), n_run(run())] == [1, 0]


def test_a_rerun_on_slurm(run, monkeypatch):
    def submit(executor, tasks, *resources):
        for task in pickle.loads(cloudpickle.dumps(tasks)):
            task()
        return [f"{next(arrays)}_{number}" for number in range(len(tasks))]

    arrays = count(1)
    monkeypatch.setattr(slurm.SlurmExecutor, "submit", submit)
    monkeypatch.setattr(slurm, "read_queue", dict)
    monkeypatch.setattr(slurm.time, "sleep", lambda seconds: None)
    monkeypatch.setattr("eegbench.bench.run.require_slurm", lambda: None)
    run()
    (path,) = Path("runs/scores").iterdir()  # a summary that comes out the same is not rewritten
    Path("before").hardlink_to(path)
    assert n_run(run("--executor", "slurm")) == 0
    assert "Submitted 1 job" in run("--executor", "slurm", "--rerun").err
    assert not path.samefile("before") and n_run(run()) == 0


def test_a_rerun_writes_kept_weights_again(run):
    run("--keep-weights")
    (path,) = Path("runs/weights").iterdir()
    path.write_bytes(b"of the earlier fit")
    run("--rerun")
    assert eegbench.load_model(path).classes


def test_another_file_of_one_name_is_kept_and_an_edited_one_gives_way(run):
    run(method=write("a/model.py", MODEL.format(0)) + ":make")
    assert "They are kept" in run(method=write("b/model.py", MODEL.format(1)) + ":make").err
    first = marks()
    assert len(set(first)) == 2 and all(mark.startswith("model ") for mark in first)
    run(method=write("b/model.py", MODEL.format(2)) + ":make")
    assert len(marks()) == 2 and len(set(first) & set(marks())) == 1


def test_two_objects_of_one_class_are_kept_and_their_seeds_are_not_pooled(cli, arrays):
    for seed in (0, 1):
        model = DummyClassifier(strategy="constant", constant=seed)
        eegbench.evaluate(model, "arrays", "other-run", seed=seed)
    assert sorted(list(cell.seeds) for cell in read_cells(Path("runs"))) == [[0], [1]]
    assert cli("merge", "runs", "other").code == 0 and len(read_cells(Path("other"))) == 2


def test_a_second_search_stands_beside_the_first(run):
    run("--tune", 2), run(*TUNED, "lowpass=20,30"), run(*TUNED, "lowpass=20,35")
    assert len(set(marks())) == 3 and "space default" in marks()


def test_benchmark_files_of_one_name(cli, arrays):
    for path, lowpass, n_cells in [("a/b.yaml", 20, 1), ("a/b.yaml", 25, 1), ("c/b.yaml", 30, 2)]:
        assert cli("run", write(path, BENCHMARK.format(lowpass)), "--profile", "cpu").code == 0
        assert len(set(marks())) == len(marks()) == n_cells


def test_splits_of_one_name(cli, arrays):
    for protocol in ("other-run", "later-time"):
        Path(protocol).mkdir()
        eegbench.split("arrays", protocol).to_csv(f"{protocol}/split.csv", index=False)
        eegbench.evaluate("band-power", "arrays", f"{protocol}/split.csv")
    assert len({row["split"] for row in csv_rows(cli)}) == 2


def test_a_cell_of_an_older_format_is_not_doubled(run):
    run(*TUNED, "lowpass=20,30", "--seed", 0, "--seed", 1)
    store = Store(Path("runs"))
    store.forget_cells(records := store.cells())
    store.save_cells(record.model_copy(update={"format": 2, "sources": {}}) for record in records)
    run(*TUNED, "lowpass=20,30")
    (cell,) = read_cells(Path("runs"))
    assert list(cell.seeds) == [0, 1] and len(store.cells()) == 2


def test_the_cache_drops_only_its_own_files(tmp_path, monkeypatch):
    monkeypatch.setenv("EEGBENCH_CACHE", str(tmp_path))
    monkeypatch.setenv("EEGBENCH_CACHE_GB", "1e-6")
    key = "0123456789abcdef01234567"
    ours = [f"signals/{key}.f32", f"features/{key}/{key}.npz"]
    theirs = ["signals/ann.f32", "signals/film.part", f"signals/{key}.old.f32"]
    theirs += ["features/study/a.npz", f"features/{key}/notes.txt", f"features/study/{key}.npz"]
    for path in (tmp_path / name for name in ours + theirs):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(bytes(600))
    assert cache.held_bytes() == 1200
    with cache.room_for(1000, "a signal"):
        assert [name for name in ours + theirs if (tmp_path / name).exists()] == theirs


@pytest.mark.slow
def test_a_worker_makes_a_dropped_signal_of_recordings_in_memory_again(cli, monkeypatch):
    people = {}
    for info, raw in raws_of(small_corpus()):
        people.setdefault(info.person, []).append(raw)
    monkeypatch.setenv("EEGBENCH_CACHE", "cache")
    monkeypatch.setenv("EEGBENCH_CACHE_GB", "0.001")  # one signal, and not two
    options = {"tune": 3, "space": {"lowpass": [20, 30, 35]}}
    tables = [
        eegbench.evaluate("band-power", people, "other-run", jobs=n, out=f"runs{n}", **options)
        for n in (2, 1)
    ]
    assert value(tables[0], "eer") == value(tables[1], "eer")
    assert not list(Path("cache/from-memory").iterdir())


def test_a_tuned_fit_checks_the_signals_of_stored_trials(run, cli, monkeypatch):
    monkeypatch.setenv("EEGBENCH_CACHE", "cache")
    run(*TUNED, "lowpass=20,30")
    right = [row["value"] for row in csv_rows(cli)]
    shutil.rmtree("runs/evaluations")
    for path in Path("cache/signals").glob("*.f32"):
        np.memmap(path, "<f4", "r+")[1000:50_000] = 1
    assert run(*TUNED, "lowpass=20,30").err.count("is damaged") == 2
    assert [row["value"] for row in csv_rows(cli)] == right


@pytest.mark.parametrize(("seconds", "inner_seconds"), [(4, 4), (20, 10)])
def test_trials_are_scored_on_long_probes(run, monkeypatch, seconds, inner_seconds):
    """A trial tests on one recording of 12 s a person, and the fit on two."""

    def count_errors(scores, *others):
        n_probes.append(len(scores))
        return counted(scores, *others)

    counted, n_probes = tuning.count_errors, []
    monkeypatch.setattr(tuning, "count_errors", count_errors)
    assert n_run(run(*TUNED, "lowpass=20,30", "--set", f"probe_seconds={seconds}")) == 3
    assert n_probes == [4 * (12 // inner_seconds)] * 2
