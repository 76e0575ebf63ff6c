"""`eegbench doctor`, on made-up machines."""

import errno
import shutil
import tempfile
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace

import pytest

from eegbench.bench.executors import devices
from eegbench.cli import doctor


@pytest.fixture(autouse=True)
def _no_gpu(monkeypatch):
    monkeypatch.setattr(devices, "count_gpus", lambda: 0)


def problems(finished):
    lines = [line for line in finished.out.splitlines() if line.startswith("PROBLEM")]
    assert finished.code == bool(lines), finished.err
    return lines


def test_a_sound_machine_passes_and_is_left_as_it_was(cli):
    finished = cli("doctor")
    assert (problems(finished), list(Path().iterdir())) == ([], [])
    assert f"torch {metadata.version('torch')}" in finished.out


def test_each_gpu_is_judged(cli, monkeypatch):
    found = {
        "cuda:0": devices.Gpu("A100", 40 * 10**9),
        "cuda:1": devices.Gpu("V100", 0, "No kernels."),
    }
    monkeypatch.setattr(devices, "count_gpus", lambda: 2)
    monkeypatch.setattr(devices, "check_gpu", found.get)
    finished = cli("doctor")
    assert problems(finished) == ["PROBLEM  cuda:1    V100. No kernels."]
    assert "A100. It runs a kernel, and has 40.0 GB free." in finished.out


def test_old_missing_and_mismatched_packages_are_named(cli, monkeypatch):
    def mismatched(name):
        raise OSError("undefined symbol")

    wanted = ["torch>=99", "absent", "numpy>=1", "also-absent; extra == 'dev'"]
    monkeypatch.setattr(metadata, "requires", lambda name: wanted)
    monkeypatch.setattr(doctor, "import_module", mismatched)
    old, missing, broken = problems(cli("doctor"))
    assert "torch>=99 is needed" in old and "absent is needed, and none" in missing
    assert "undefined symbol" in broken


def test_a_file_or_a_broken_link_is_no_folder(cli):
    Path("file").touch()
    Path("link").symlink_to("unmounted")
    data, results = problems(cli("doctor", "--out", "file/runs", "--data-dir", "link"))
    assert "link is no folder" in data and "file is no folder" in results


def test_only_the_data_may_be_read_only(cli, monkeypatch):
    def refuse(**options):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(tempfile, "TemporaryDirectory", refuse)
    found = problems(cli("doctor", "--data-dir", "."))
    assert [line.split()[1] for line in found] == ["Cache", "Results"]


def test_a_full_disk_is_a_problem(cli, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=5 * 10**6))
    assert ["only 5 MB free" in line for line in problems(cli("doctor"))] == [True] * 3
