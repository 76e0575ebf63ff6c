"""Two processes on the CPU stand for two GPUs, under Lightning's default strategy."""

import json
import os
import subprocess
import sys

import pytest

from tests.training.two_devices import PAPERS, scores

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]


@pytest.fixture(scope="module")
def by_device(tmp_path_factory):
    folder = tmp_path_factory.mktemp("devices")
    loopback = {"MASTER_ADDR": "127.0.0.1"}
    if sys.platform == "linux":
        loopback["GLOO_SOCKET_IFNAME"] = "lo"
    command = [sys.executable, "-m", "tests.training.two_devices", folder]
    subprocess.run(command, env=os.environ | loopback, check=True, timeout=600)
    return json.loads((folder / "found.json").read_text())


def test_each_window_counts_once(by_device):
    for shared, alone in zip(by_device["scores"], scores(1), strict=True):
        assert shared == pytest.approx(alone, abs=1e-6)


@pytest.mark.parametrize("name", [*PAPERS, "clt ablation", "gc-vase ablation"])
def test_each_paper_trains_and_the_devices_agree(name, by_device):
    assert by_device[name] == [4, 0]
