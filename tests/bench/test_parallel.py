"""Several jobs at once: where they go, and what happens when one dies."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

from eegbench.bench.executors import devices
from eegbench.bench.executors.devices import choose_devices, count_cores, count_workers
from eegbench.bench.executors.local import LocalExecutor
from eegbench.bench.executors.workers import Pool, WorkerDiedError
from eegbench.bench.request import Request
from eegbench.bench.run import run
from eegbench.errors import InputError
from eegbench.preprocessing.cache import signal_for
from eegbench.preprocessing.settings import Preprocessing
from tests.helpers import scores_in, small_corpus

RUN = "run ladder --profile cpu --dataset synthetic --people 4 --method band-power".split()


@pytest.fixture
def lab(monkeypatch):
    monkeypatch.setattr(devices, "count_gpus", lambda: 3)
    monkeypatch.setattr(devices, "check_gpu", lambda device: devices.Gpu("Stand-in", 24 * 10**9))
    monkeypatch.setattr(devices, "count_cores", lambda: 16)
    monkeypatch.setattr("eegbench.bench.executors.workers.count_cores", lambda: 16)
    monkeypatch.setattr(devices, "count_memory", lambda: 128 * 10**9)


@pytest.mark.parametrize(
    ("wanted", "jobs", "n_jobs", "expected", "threads"),
    [
        (None, None, 99, ["cuda:0", "cuda:1", "cuda:2"], [1] * 16),
        ("cuda", None, 2, ["cuda:0", "cuda:1", "cuda:2"], [8] * 2),
        ("cuda:2,0", 3, 99, ["cuda:0", "cuda:2"], [5] * 3),
        ("cpu", None, 99, ["cpu"], [1] * 16),
        ("cpu", 5, 99, ["cpu"], [3] * 5),
        ("cpu", None, 1, ["cpu"], [16]),
    ],
)
def test_workers_share_out_the_cores(lab, wanted, jobs, n_jobs, expected, threads):
    executor = LocalExecutor(Request(device=wanted, jobs=jobs))
    assert executor.devices == expected
    assert [worker.n_threads for worker in Pool(executor.count_workers(n_jobs)).workers] == threads


def test_little_memory_means_fewer_jobs_but_one_for_each_gpu(lab, monkeypatch):
    monkeypatch.setattr(devices, "count_memory", lambda: 9 * 10**9)
    assert (count_workers(1, None, 99), count_workers(3, None, 99)) == (2, 3)


@pytest.mark.parametrize("wanted", ["cuda:3", "cuda:0,7", "gpu", "cuda:"])
def test_a_device_that_is_not_there(lab, wanted):
    with pytest.raises(InputError, match=wanted):
        choose_devices(wanted)


@pytest.mark.parametrize(("quota", "slurm", "cores"), [("max", 9, 9), (250, 9, 3), ("max", 99, 32)])
def test_cores_follow_the_container_and_the_scheduler(monkeypatch, tmp_path, quota, slurm, cores):
    (tmp_path / "cpu.max").write_text(f"{quota} 100\n")
    monkeypatch.setattr(devices, "CGROUP", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(32), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS")
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", str(slurm))
    assert count_cores() == cores


@pytest.mark.slow
def test_two_jobs_at_once_give_the_scores_of_one(cli):
    together, alone = cli(*RUN, "--jobs", 2), cli(*RUN, "--out", "alone")
    assert (together.code, "2 at a time" in together.err) == (0, True)
    assert (together.out, scores_in("runs")) == (alone.out, scores_in("alone"))


@pytest.mark.slow
def test_workers_preprocess_the_same_signal(monkeypatch, tmp_path):
    found = []
    for name in ("one", "two"):
        monkeypatch.setenv("EEGBENCH_CACHE", str(tmp_path / name))
        with Pool(2) as pool:
            made = signal_for(small_corpus(), Preprocessing(highpass=1, sfreq=100), [])
            found.append(made.load(pool.map if name == "two" else None))
    assert np.array_equal(*found)


def test_a_worker_has_its_threads_may_print_and_is_replaced_when_it_dies(lab):
    def work(item):
        print("noise")
        if item == "die":
            os.kill(os.getpid(), signal.SIGKILL)
        return os.environ["OMP_NUM_THREADS"]

    with Pool(1) as pool:
        found = dict(pool.map(work, ["die", "live"]))
    assert isinstance(found["die"], WorkerDiedError)
    assert found["live"] == "16"


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_no_worker_outlives_its_run(tmp_path, number):
    endless = "--method gct-eegnet --set steps=1000000 --set epochs=1000000 --jobs 2".split()
    command = [sys.executable, "-m", "eegbench", *RUN[:-2], *endless, "--out", tmp_path]

    def heed_ctrl_c():  # a shell's background jobs inherit that it is ignored
        signal.signal(signal.SIGINT, signal.default_int_handler)

    with subprocess.Popen(command, stderr=subprocess.PIPE, preexec_fn=heed_ctrl_c) as process:
        while len(workers := psutil.Process(process.pid).children()) < 2:
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(number)
        try:
            process.communicate(timeout=60)  # until the last process that shares the pipe ends
        finally:
            for started in [process, *workers]:
                with suppress(psutil.NoSuchProcess):
                    started.kill()
    assert process.returncode in (130, -signal.SIGKILL)
    assert not list(tmp_path.glob("failures/*"))


def planned(tmp_path, **options):
    request = Request(["ladder"], "cpu", out=tmp_path, datasets=["synthetic"], **options)
    return list(run(request, dry_run=True).plan.jobs.values())


def test_code_that_changes_while_a_job_waits_stores_nothing(tmp_path, monkeypatch):
    job = planned(tmp_path, methods=["band-power"])[0]
    monkeypatch.setattr("eegbench.results.staleness.code_digest", lambda *roots: "edited")
    executor = LocalExecutor(Request(out=tmp_path, device="cpu"))
    assert "has changed" in executor.attempt(job, "cpu", wait=False).text


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--executor pbs", "Unknown executor"),
        ("--set slurm.minutes=5", "Add --executor slurm"),
        ("--executor slurm --set slurm.minute=5", "Did you mean minutes"),
        ("--executor slurm --set slurm.partition=a;b", "partition of slurm"),
        ("--executor slurm", "needs sbatch"),
    ],
)
def test_bad_options(cli, monkeypatch, options, words):
    monkeypatch.setenv("PATH", "")
    refused = cli(*RUN, *options.split())
    assert (refused.code, words in refused.err, Path("runs").exists()) == (2, True, False)
