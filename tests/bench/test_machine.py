"""Bad GPUs, crashes and sharing a GPU. All GPUs here are stand-ins, with PyTorch's own messages."""

import os
import pickle
import signal
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
import torch

from eegbench.bench.executors import devices, estimates, local
from eegbench.bench.executors.base import JobStatus, status_of
from eegbench.bench.executors.local import LocalExecutor
from eegbench.bench.executors.workers import Worker
from eegbench.bench.request import Request
from eegbench.errors import InputError
from eegbench.io.files import write_json
from eegbench.methods.card import NetworkCard
from eegbench.methods.registry import all_cards
from tests.helpers import ENCODERS, copies_of_job

GB = 10**9
OLD_DRIVER = "The NVIDIA driver on your system is too old (found version 12020). Please update"
NO_KERNEL = "CUDA error: no kernel image is available for execution on the device\nSearch for"
STICKY = "CUDA error: an illegal memory access was encountered\nCUDA kernel errors might be"


@pytest.fixture(autouse=True)
def _own_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("EEGBENCH_CACHE", str(tmp_path / "cache"))


def install(monkeypatch, *found):
    monkeypatch.setattr(devices, "count_gpus", lambda: len(found))
    monkeypatch.setattr(devices, "check_gpu", lambda device: found[int(device[5:])])
    monkeypatch.setattr(devices, "count_cores", lambda: 12)
    monkeypatch.setattr(devices, "count_memory", lambda: 128 * GB)


def failures_of(executor, jobs, may_start=lambda ended: True):
    """Run the jobs, and return whether each that ended has failed."""
    ended = []
    executor.run([jobs], len(jobs), lambda: may_start(ended), lambda _, end: ended.append(end))
    return [status.has_failed for status in ended]


def card(error=None, cuda="13.0", capability=(7, 0)):
    """What the test finds of a GPU whose kernel raises an error."""

    def ones(size, device):
        if error:
            raise RuntimeError(error)
        return torch.ones(size)

    calls = SimpleNamespace(
        get_device_name=lambda _: "Tesla",
        set_device=lambda _: None,
        get_device_capability=lambda _: capability,
        mem_get_info=lambda _: (24 * GB, 25 * GB),
    )
    version = SimpleNamespace(cuda=cuda)
    stand_in = SimpleNamespace(__version__="2.14.1", version=version, cuda=calls, ones=ones)
    return devices.run_kernel(stand_in, "cuda:0")


@pytest.mark.parametrize(
    ("gpu", "remedy"),
    [
        (card(OLD_DRIVER), "Update the driver to 580"),
        (card(NO_KERNEL), "7.0. To mend it, install torch and torchaudio built for CUDA 12.6"),
        (card(NO_KERNEL, capability=(13, 0)), "built for a newer CUDA"),
        (card("Torch not compiled with CUDA enabled", cuda=None), "built without CUDA"),
        (card("CUDA error: CUDA-capable device(s) is/are busy or unavailable"), "It is taken"),
        (card("CUDA error: uncorrectable ECC error encountered"), "ECC error"),
    ],
)
def test_a_bad_gpu_stops_the_run_before_anything_else(monkeypatch, cli, gpu, remedy):
    install(monkeypatch, gpu)
    refused = cli("run")
    assert (refused.code, refused.err.count("\n"), Path("runs").exists()) == (2, 1, False)
    assert remedy in refused.err and "--device cpu" in refused.err


def test_one_bad_gpu_of_three_is_left_out(monkeypatch, capsys):
    install(monkeypatch, card(), card(NO_KERNEL), card())
    assert devices.choose_devices(None) == ["cuda:0", "cuda:2"]
    assert capsys.readouterr().err.startswith("Note: cuda:1 (Tesla) cannot be used")


@pytest.mark.parametrize(("code", "n_gpus"), [(0, 2), (100, 0), (803, None)])
def test_a_broken_driver_is_not_taken_for_no_gpu(monkeypatch, code, n_gpus):
    def count(pointer):
        pointer._obj.value = 2
        return 0

    driver = SimpleNamespace(cuInit=lambda _: code, cuDeviceGetCount=count)
    monkeypatch.setattr(devices.ctypes, "CDLL", lambda name: driver)
    if n_gpus is None:
        with pytest.raises(InputError, match="CUDA error 803"):
            devices.count_gpus.__wrapped__()
    else:
        assert devices.count_gpus.__wrapped__() == n_gpus


@pytest.mark.parametrize(
    ("torch_file", "words"),
    [
        ("import os; os._exit(9)", "ended early (exit code 9)"),
        ("__version__ = '2'\nclass version: cuda = None", "torch 2 is built without CUDA"),
    ],
)
def test_the_kernel_runs_in_another_process(monkeypatch, tmp_path, torch_file, words):
    (tmp_path / "torch.py").write_text(torch_file)
    monkeypatch.syspath_prepend(tmp_path)
    assert words in devices.check_gpu.__wrapped__("cuda:0").problem


@pytest.mark.parametrize(
    ("error", "state"),
    [
        (torch.AcceleratorError(STICKY), "crashed"),
        (RuntimeError("CUDA error: CUBLAS_STATUS_EXECUTION_FAILED when calling"), "crashed"),
        (RuntimeError("cuDNN error: CUDNN_STATUS_INTERNAL_ERROR"), "crashed"),
        (torch.OutOfMemoryError("CUDA tried to allocate 2 GiB"), "out of memory"),
        (RuntimeError("Expected all tensors on one device, but found cuda:0 and cpu"), "failed"),
    ],
)
def test_errors_are_told_apart(error, state):
    assert status_of(error).state == state


@pytest.mark.parametrize(
    ("jobs_at_once", "fault"),
    [(1, "sticky"), *(pytest.param(2, how, marks=pytest.mark.slow) for how in ("sticky", "kill"))],
)
def test_one_crash_fails_no_job(tmp_path, capsys, jobs_at_once, fault):
    spoilt, once = tmp_path / "spoilt", tmp_path / "once"

    class Crashing(LocalExecutor):
        def attempt(self, job, device, *, wait):
            if job.title.endswith(" 2") and not once.exists():
                once.touch()
                if fault == "kill":
                    os.kill(os.getpid(), signal.SIGKILL)
                Path(f"{spoilt}{os.getpid()}").touch()
            if Path(f"{spoilt}{os.getpid()}").exists():
                return status_of(RuntimeError(STICKY))
            return JobStatus("done")

    request = Request(out=tmp_path, device="cpu", jobs=jobs_at_once)
    assert failures_of(Crashing(request), copies_of_job("band-power", 20)) == [False] * 20
    assert capsys.readouterr().err.count("It will run again") == 1


class Lab:
    """Jobs run in threads. None ends before the run has started all that it can."""

    def __init__(self, monkeypatch, tmp_path):
        self.seen, self.out, self.outcome = [], tmp_path, lambda title, others: JobStatus("done")
        self.may_end = threading.Semaphore(0)
        wait = local.Scheduler._wait

        def end_one_at_a_time(scheduler, is_over):
            with scheduler.changed:
                while not is_over() and scheduler.error is None:
                    self.seen.append(sorted(device for _, device in scheduler.running.values()))
                    self.others = len(scheduler.running) - 1
                    self.may_end.release()
                    scheduler.changed.wait()
            wait(scheduler, is_over)

        monkeypatch.setattr(local.Scheduler, "_wait", end_one_at_a_time)
        monkeypatch.setattr(Worker, "call", lambda _, function, *given: function(*given))
        monkeypatch.setattr(local, "_call_pickled", self.call)

    def call(self, pickled, device):
        (job,) = pickle.loads(pickled).args
        assert self.may_end.acquire(timeout=60)
        return self.outcome(job.title, self.others)

    def run(self, jobs, **options):
        return failures_of(LocalExecutor(Request(out=self.out)), jobs, **options)


@pytest.fixture
def lab(monkeypatch, tmp_path):
    install(monkeypatch, card())
    return Lab(monkeypatch, tmp_path)


@pytest.mark.parametrize(("need", "at_once"), [(None, 2), (6.5, 3), (0.5, 8), (30, 1)])
def test_a_gpu_of_24_gb_is_filled_by_memory(lab, need, at_once):
    jobs = copies_of_job("etst", 10)
    if need:
        write_json(estimates.gpu_memo(jobs[0]), {"bytes": round(need * GB)})
    assert not any(lab.run(jobs))
    assert (max(map(len, lab.seen)), len(lab.seen)) == (at_once, 10)


def test_cpu_methods_run_beside_full_gpus(lab, monkeypatch):
    install(monkeypatch, card(), card()._replace(free_bytes=10 * GB))
    lab.run(copies_of_job("etst", 6) + copies_of_job("band-power", 12))
    assert lab.seen[0] == ["cpu"] * 9 + ["cuda:0", "cuda:0", "cuda:1"]


def test_every_built_in_method_is_known_to_use_the_cpu_or_a_gpu():
    others = {name for name, kind in all_cards().items() if not issubclass(kind, NetworkCard)}
    assert others ^ set(estimates.CPU_METHODS.split()) == {*ENCODERS, "own-estimator"}


def test_a_job_out_of_memory_gets_the_gpu_to_itself_and_a_crash_one_more_try(lab, tmp_path):
    jobs, tries = copies_of_job("etst", 4), []

    def outcome(title, n_others):
        tries.append(title)
        if title == "etst 0" and n_others:
            return status_of(torch.OutOfMemoryError("CUDA tried to allocate 2 GiB"))
        return status_of(RuntimeError(STICKY)) if title == "etst 1" else JobStatus("done")

    lab.outcome = outcome
    assert (sum(lab.run(jobs)), tries.count("etst 0"), tries.count("etst 1")) == (1, 2, 2)
    assert [path.stem for path in tmp_path.glob("failures/*")] == list(jobs[1].evaluations)


def test_jobs_that_were_read_ahead_do_not_start_after_the_time(lab):
    assert len(lab.run(copies_of_job("etst", 10), may_start=lambda ended: not ended)) == 2


def test_jobs_go_on_in_the_same_workers_while_the_next_is_awaited(tmp_path):
    class Noting(LocalExecutor):
        def attempt(self, job, device, *, wait):
            (tmp_path / f"process{os.getpid()}").touch()
            return JobStatus("done")

    ended = threading.Semaphore(0)

    def slowly():
        for job in copies_of_job("band-power", 4):
            yield [job]
            assert ended.acquire(timeout=60)

    run = Noting(Request(out=tmp_path, device="cpu", jobs=2)).run
    run(slowly(), 4, lambda: True, lambda job, status: ended.release())
    assert len(list(tmp_path.glob("process*"))) == 1


def test_a_job_notes_its_memory_after_its_first_steps_and_at_its_end(monkeypatch):
    (job, twin), (wider,) = copies_of_job("etst", 2), copies_of_job("etst", 1, mlp_ratio=2)
    peak = [GB]
    for name in ("set_device", "reset_peak_memory_stats", "max_memory_reserved"):
        monkeypatch.setattr(torch.cuda, name, lambda device: peak[0])
    optimizer, needs = torch.optim.SGD([torch.zeros(1, requires_grad=True)]), []
    with estimates.measuring_gpu(job, "cuda:0"):
        for _ in range(3):
            optimizer.step()
            needs.append(estimates.gpu_bytes(estimates.gpu_memo(twin)))
        peak[0] = 2 * GB
    needs += [estimates.gpu_bytes(estimates.gpu_memo(other)) for other in (twin, wider)]
    assert [need / GB for need in needs] == [8, 8, 1.1, 2.2, 8]


def test_no_signal_is_made_while_the_cache_is_full_of_those_that_jobs_wait_for(
    monkeypatch, tmp_path
):
    jobs = [job for hz in (20, 30) for job in copies_of_job("etst", 4, lowpass=hz)]
    monkeypatch.setenv("EEGBENCH_CACHE_GB", str(1.5 * jobs[0].signal.n_bytes / GB))
    install(monkeypatch, devices.Gpu("card", 10 * GB))
    events = []
    monkeypatch.setattr(local, "preprocess", lambda *_: events.append("signal"))
    monkeypatch.setattr(
        Worker, "call", lambda *_: (time.sleep(0.02), events.append("job"), JobStatus("done"))[2]
    )
    assert failures_of(LocalExecutor(Request(out=tmp_path, jobs=4)), jobs) == [False] * 8
    assert events == ["signal", *["job"] * 4] * 2
