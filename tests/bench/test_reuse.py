"""A stored result is served for its own question, and never for another."""

import os
import shutil
from dataclasses import replace

import numpy as np
import pytest

from eegbench.keys import readers
from eegbench.methods.baselines.settings import BandPowerCard
from tests.helpers import Arrays, csv_rows, n_run, scores_in

TINY_NETWORK = ["--set", "steps=4", "--set", "kernels=4", "--set", "features=4"]


def test_a_rerun_does_nothing_and_prints_the_same(run):
    first, second = run(), run()
    assert (n_run(first), n_run(second)) == (1, 0)
    assert first.out == second.out


def test_more_people_then_fewer(run, cli):
    assert [n_run(run("--people", n)) for n in (3, 4, 2, 3)] == [1, 1, 1, 0]
    fresh = run("--people", 2, "--out", "fresh")
    assert run("--people", 2).out == fresh.out
    assert {(row["n_people"], row["chance"]) for row in csv_rows(cli, metric="crr")} == {
        ("2", "50.0"),
        ("3", "33.333333"),
        ("4", "25.0"),
    }


@pytest.mark.parametrize(
    "change",
    [
        ("--set", "lowpass=6"),
        pytest.param(("--set", "window=2"), marks=pytest.mark.slow),
        ("--set", "similarity=manhattan"),
        ("--channels", "C3"),
    ],
)
def test_a_setting_changed_then_changed_back(run, cli, change):
    first, changed, back = run(), run(*change), run()
    assert (n_run(changed), n_run(back)) == (1, 0)
    assert first.out == back.out
    assert len({row["value"] for row in csv_rows(cli, metric="eer")}) == 2


def test_spelling_a_default_out_asks_nothing_new(run, cli):
    run()
    assert n_run(run("--set", "lowpass=40.0", "--channels", "pz,c4,c3,fp1")) == 0
    assert len(csv_rows(cli, metric="crr")) == 1


def test_an_input_file_changed_under_the_same_size_and_time(run, cli, arrays, monkeypatch):
    monkeypatch.setattr("eegbench.io.cache.SETTLING_NANOSECONDS", 0)
    run()
    (before,) = csv_rows(cli, metric="crr")
    path = arrays.root / "P0" / "3.npy"
    stamp = path.stat()
    arrays.write("P0", "3", np.load(arrays.root / "P1" / "0.npy") * 1.01)
    os.utime(path, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert n_run(run()) == 1
    (after,) = csv_rows(cli, metric="crr")
    assert float(after["value"]) < float(before["value"]) - 5


def test_data_that_moved_is_the_same_data(run, arrays):
    run()
    shutil.copytree(arrays.root.parent, "elsewhere")
    assert n_run(run("--data-dir", "elsewhere")) == 0


def test_seeds_of_other_data_are_not_pooled(run, cli, arrays):
    run("--seed", 1, "--seed", 2)
    assert csv_rows(cli, metric="crr")[0]["n_seeds"] == "2"
    arrays.write("P0", "3", np.load(arrays.root / "P0" / "3.npy") * 2)
    run("--seed", 1)
    assert csv_rows(cli, metric="crr")[0]["n_seeds"] == "1"


def test_a_reader_in_a_script_counts_by_its_code(arrays):
    def digests(gain):
        class Scaled(Arrays):
            def read(self, source):
                yield from (replace(r, signal=gain * r.signal) for r in super().read(source))

        return readers.reader_digests(Scaled(arrays.root))

    assert digests(1) == digests(1) != digests(2)


def test_a_reader_with_a_raised_version(run, cli, monkeypatch):
    run()
    monkeypatch.setattr(Arrays, "version", 99)
    assert "stale" in csv_rows(cli)[0]["flags"]
    assert n_run(run()) == 1


def test_a_changed_budget_shows_as_stale(run, cli, monkeypatch):
    run()
    monkeypatch.setattr(BandPowerCard, "budgets", {"cpu": {"five_bands": True}})
    assert "stale" in csv_rows(cli)[0]["flags"]
    assert n_run(run()) == 1


def test_jobs_run_in_another_order(run):
    for out, seeds in [("forwards", (1, 2)), ("backwards", (2, 1))]:
        options = [part for seed in seeds for part in ("--seed", seed)]
        assert n_run(run("--out", out, *options, *TINY_NETWORK, method="gct-eegnet")) == 2
    one_seed, other_seed = scores_in("forwards").values()
    assert one_seed != other_seed
    assert scores_in("forwards") == scores_in("backwards")
