import sys
import time
from typing import NamedTuple

import pytest
from hypothesis import settings

from eegbench.cli import main

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


STARTED = time.monotonic()


def pytest_addoption(parser):
    parser.addoption("--skip-after", type=float, default=float("inf"), metavar="SECONDS")


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    if time.monotonic() - STARTED > item.config.getoption("--skip-after"):
        pytest.skip("the time is up")


@pytest.fixture(scope="session", autouse=True)
def _isolated(tmp_path_factory):
    """No test uses the network, or the data and cache of the person who runs it."""
    home = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EEGBENCH_OFFLINE", "1")
        patch.delenv("EEGBENCH_MIRROR", raising=False)
        patch.setenv("OMP_NUM_THREADS", "1")  # so jobs run in this process, unless --jobs is given
        patch.setenv("EEGBENCH_CACHE", str(home / "cache"))
        patch.setenv("EEGBENCH_DATA", str(home / "data"))
        patch.setenv("HF_HUB_CACHE", str(home / "hub"))
        patch.setenv("MNE_DATA", str(home / "mne_data"))
        patch.setenv("_MNE_FAKE_HOME_DIR", str(home))
        yield


class Finished(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Run the real command line in this process, from an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["eegbench", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        return Finished(stop.value.code or 0, *capsys.readouterr())

    return run
