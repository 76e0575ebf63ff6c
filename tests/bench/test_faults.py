"""Failures, kills, full disks and a second run."""

import errno
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from eegbench.methods.baselines.band_power import BandPower
from tests.helpers import csv_rows

SYNTHETIC = ["run", "ladder", "--profile", "cpu", "--dataset", "synthetic", "--people", "4"]


def start(*arguments):
    command = [sys.executable, "-m", "eegbench", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def test_a_failed_job_is_recorded_and_only_it_is_tried_again(run, cli, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(BandPower, "fit", lambda *_: 1 / 0)
        failed = run("--method", "tangent-space")
    assert failed.code == 1
    assert {row["method"] for row in csv_rows(cli)} == {"tangent-space"}
    assert "band-power, arrays, other-run: ZeroDivisionError" in cli("status", "runs").out
    cli("report", "runs")
    assert "band-power, failed: ZeroDivisionError" in Path("runs/README.md").read_text()
    again = run("--method", "tangent-space")
    assert (again.code, "2 jobs, 1 left to run" in again.err) == (0, True)
    assert "ZeroDivisionError" not in cli("status", "runs").out


@pytest.mark.parametrize(
    ("scores", "cause"),
    [
        (lambda _, windows: np.full((len(windows), 4), np.nan), "not finite"),
        (lambda _, windows: np.zeros((len(windows), 3)), "3 columns for 4 classes"),
        (lambda _, windows: np.zeros(len(windows)), "the shape"),
    ],
)
def test_meaningless_scores_fail_the_job(run, monkeypatch, scores, cause):
    monkeypatch.setattr(BandPower, "scores", scores)
    failed = run()
    assert (failed.code, cause in failed.err) == (1, True)


@pytest.mark.parametrize("stride", [11, pytest.param(1, marks=pytest.mark.slow)])
def test_a_full_disk_at_any_write_leaves_cache_and_store_usable(run, monkeypatch, tmp_path, stride):
    expected = run().out
    for n_writes in range(0, 100, stride):
        monkeypatch.setenv("EEGBENCH_CACHE", str(tmp_path / f"cache-{n_writes}"))
        room = iter(range(n_writes))

        def sync(descriptor, room=room):
            if next(room, None) is None:
                os.ftruncate(descriptor, os.fstat(descriptor).st_size // 2)
                raise OSError(errno.ENOSPC, "No space left on device")

        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", sync)
            full = run("--out", f"out-{n_writes}")
        if full.code == 0:
            break
        assert "No space left on device" in full.err
        assert not list(tmp_path.rglob("*.part"))
        assert run("--out", f"out-{n_writes}").out == expected
    assert 4 < n_writes < 99


@pytest.mark.parametrize("folder", ["evaluations", "cells"])
def test_a_damaged_record_is_computed_again(run, folder):
    expected = run().out
    (path,) = Path("runs", folder).iterdir()
    path.write_text(path.read_text()[:50])
    again = run()
    assert (again.out, f"{path} is damaged" in again.err) == (expected, True)


def test_a_newer_format_is_refused_and_left_alone(run, cli):
    run()
    (path,) = Path("runs/evaluations").iterdir()
    newer = path.read_text().replace('"format": 3', '"format": 99')
    path.write_text(newer)
    for finished in (run(), cli("results", "runs")):
        assert (finished.code, "Upgrade eegbench" in finished.err) == (2, True)
    assert path.read_text() == newer


@pytest.mark.slow
def test_a_kill_loses_only_the_running_job(cli):
    arguments = [*SYNTHETIC, "--method", "band-power"]
    with start(*arguments) as process:
        next(line for line in process.stderr if line.startswith("[2/"))
        process.kill()
    assert cli("status", "runs").code == 0
    resumed = cli(*arguments)
    assert "[1/7]" not in resumed.err
    assert resumed.out == cli(*arguments, "--out", "unbroken").out


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_during_training_stops_the_run_and_stores_no_half(cli, monkeypatch, number):
    from eegbench.methods.gct_eegnet.module import GctEegnet

    def loss(module, batch):
        if module.global_step == 2:
            os.kill(os.getpid(), number)
            time.sleep(0.05)
        return module.logits(batch).square().mean()

    monkeypatch.setattr(GctEegnet, "loss", loss)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        stopped = cli(*SYNTHETIC, "--method", "gct-eegnet", "--set", "kernels=2")
    finally:
        signal.signal(signal.SIGINT, handler)
    assert stopped.code == 128 + number
    assert not Path("runs/evaluations").exists()
    assert not Path("runs/failures").exists()


@pytest.mark.slow
def test_two_runs_share_a_cache_and_a_store(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("EEGBENCH_CACHE", str(tmp_path / "cache"))
    arguments = [*SYNTHETIC, "--method", "band-power"]
    processes = [start(*arguments), start(*arguments)]
    outputs = [process.communicate() for process in processes]
    assert [process.returncode for process in processes] == [0, 0]
    assert outputs[0][0] == outputs[1][0] == cli(*arguments, "--out", "alone").out
    lines = [line for _, messages in outputs for line in messages.splitlines()]
    assert sum(line.startswith("[") and line.endswith(" s") for line in lines) == 7
