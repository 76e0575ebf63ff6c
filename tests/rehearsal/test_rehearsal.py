"""The dress rehearsal: the `paper` profile from an empty folder, while everything goes wrong.

The data is generated, there are few people, and the budgets are cut. So it shows that a
run gets through, and its scores mean nothing. `make rehearsal` runs the whole one.
"""

import json
import os
import subprocess
import sys
import time
import urllib.request
from collections import Counter
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

import psutil
import pytest

from eegbench.bench.executors.workers import START
from eegbench.io.files import file_hash
from eegbench.results.store import Store
from tests.helpers import csv_rows, scores_in
from tests.mirror import Mirror
from tests.rehearsal.command import LEFT_THE_MACHINE
from tests.tiny.writing import made

ROOT = Path(__file__).parents[2]
DOWNLOADABLE = "eegmmidb ds004902 erp-core sleep-edf-20 bci-iv-2a bci-iv-2b uci-eeg".split()
LOST, STALLED = "ds004902", "bci-iv-2b/B02T.mat"
PATIENCE_SECONDS = 1800
FEW = ["bci-iv-2b", "sleep-edf-20", LOST]
SMALL = [
    *("ladder", "--protocol=random-windows", "--method=band-power", "--people=2"),
    *(f"--dataset={name}" for name in FEW),
    *(f"--seed={seed}" for seed in range(3)),
]
# Each paper's headline, and tables of every data set.
WHOLE = [
    *(f"--method={name}" for name in "etst gct-eegnet clt gc-vase mcl-swt band-power".split()),
    *(f"--table={number}" for number in (1, 2, 4)),
    *(f"--protocol={n}" for n in "other-state unseen-people probed-people other-dataset".split()),
    *("--people=4", "--seed=0"),
]


def write_mirror(folder, datasets):
    """The publishers' files, as they lie in a data folder. Returns the file of their checksums."""
    for name in datasets:
        import_module(f"tests.tiny.{name.replace('-', '_')}").write(folder / name)
    for path in list(folder.glob("erp-core/*/sub-*/eeg/*")):  # published with a folder a task
        path.rename(made(folder / "erp-core" / Path(*path.parts[-3:])))
    sums = {
        name: {
            path.relative_to(folder / name).as_posix(): file_hash(path, algorithm)
            for path in (folder / name).rglob("*.edf")
        }
        for name, algorithm in [("eegmmidb", "sha256"), ("sleep-edf-20", "sha1")]
    }
    (folder / "sums.json").write_text(json.dumps(sums))
    return folder / "sums.json"


def bad_day():
    """Each data set's first answers are faults, one file stalls, and one data set is not there."""
    n_asked = Counter()

    def fault(name):
        dataset = name.partition("/")[0]
        n_asked.update([name, dataset])
        if dataset == LOST:
            return 404
        if name == STALLED and n_asked[name] <= 2:
            return "stall" if n_asked[name] == 1 else None
        if name.endswith(("S002R03.edf", "SC4011E0-PSG.edf")) and n_asked[name] == 1:
            return "changed"  # only a checksum can tell
        return {1: 429, 2: "half", 3: 503}.get(n_asked[dataset])

    return fault


class Machine:
    """A user's machine, with a data folder, a cache and a store that are all empty at first."""

    def __init__(self, folder, mirror, sums, options):
        self.store, self.data, self.log = folder / "runs", folder / "data", made(folder / "log")
        self.command = [sys.executable, "-m", "tests.rehearsal.command", sums, "run", *options]
        self.command += ["--profile=paper", "--device=cpu", f"--out={self.store}"]
        self.variables = os.environ | {
            "EEGBENCH_OFFLINE": "0",
            "EEGBENCH_MIRROR": mirror.url,
            "EEGBENCH_DATA": str(self.data),
            "EEGBENCH_CACHE": str(folder / "cache"),
            "no_proxy": "127.0.0.1",
        }

    @contextmanager
    def running(self, n_jobs):
        """The run, which is killed at the end if it still goes on."""
        with self.log.open("w") as log:
            command = [*self.command, f"--jobs={n_jobs}"]
            streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": log}
            self.process = psutil.Popen(command, cwd=ROOT, env=self.variables, **streams)
        try:
            yield self.process
        finally:
            if self.process.poll() is None:
                children = self.process.children()
                for process in (self.process, *children):
                    with suppress(psutil.NoSuchProcess):
                        process.kill()
                self.process.wait()
        assert LEFT_THE_MACHINE not in self.said()
        assert "Traceback" not in self.said(), self.said()

    def finish(self):
        with self.running(1) as process:
            return process.wait(PATIENCE_SECONDS)

    def said(self):
        return self.log.read_text()

    def n_ended(self):
        return sum(line.startswith("[") for line in self.said().splitlines())

    def wait_for(self, condition):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not condition():
            assert self.process.poll() is None, self.said()
            assert time.monotonic() < deadline, self.said()
            time.sleep(0.05)

    def kill_a_worker(self):
        """One that is in a job, and so holds that job's lock in the store."""
        for child in self.process.children():
            with suppress(psutil.Error):  # it may have ended meanwhile
                files = child.open_files() if START in child.cmdline() else []
                if any(Path(file.path).is_relative_to(self.store) for file in files):
                    child.kill()
                    return True
        return False


def kill_twice(machine):
    with machine.running(1):  # in the middle of a file
        machine.wait_for((machine.data / "bci-iv-2b/.B02T.mat.json").exists)
    with machine.running(2):  # it loses a worker, goes on, and is killed among its jobs
        machine.wait_for(machine.kill_a_worker)
        machine.wait_for(lambda: "killed by SIGKILL" in machine.said())
        n_ended = machine.n_ended()
        machine.wait_for(lambda: machine.n_ended() > n_ended)


def values(cli, store):
    """All results, apart from times."""
    names = "benchmark table method dataset protocol condition metric".split()
    return {
        tuple(row[name] for name in names): (row["value"], row["n_people"], row["flags"])
        for row in csv_rows(cli, store)
        if row["value"] and not row["metric"].endswith(("seconds", "_ms"))
    }


@pytest.mark.parametrize(
    ("options", "datasets"),
    [
        pytest.param(SMALL, FEW, marks=pytest.mark.slow),
        pytest.param(WHOLE, DOWNLOADABLE, marks=pytest.mark.rehearsal),
    ],
    ids=["small", "whole"],
)
def test_a_run_gets_through_a_bad_day(tmp_path, cli, options, datasets):
    sums = write_mirror(tmp_path / "mirror", datasets)
    with Mirror(sums.parent) as good, Mirror(sums.parent, bad_day()) as bad:
        unbroken = Machine(tmp_path / "unbroken", good, sums, options)
        broken = Machine(tmp_path / "broken", bad, sums, options)
        with pytest.raises(OSError, match="403"):  # to Python's own agent
            urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{bad.url}/a")
        with unbroken.running(1) as reference:
            kill_twice(broken)
            assert broken.finish() == 1, broken.said()
            assert reference.wait(PATIENCE_SECONDS) == 0, unbroken.said()

        expected = values(cli, unbroken.store)
        assert {side for key in expected for side in key[3].split(">")} == set(datasets)
        assert {f"--method={key[2]}" for key in expected} == {o for o in options if "method" in o}
        others = {key: value for key, value in expected.items() if LOST not in key}
        assert values(cli, broken.store) == others
        assert scores_in(broken.store).items() < scores_in(unbroken.store).items()
        lost = [cell for cell in Store(broken.store).cells() if cell.place.dataset == LOST]
        assert {(cell.state, "answered 404" in cell.reason) for cell in lost} == {("no data", True)}
        assert {asked.status for asked in bad.asked} == {200, 206, 403, 404, 429, 503}
        assert [asked.status for asked in bad.asked if asked.name == STALLED] == [200, 206]
        assert not list(broken.data.rglob(".[!.]*.part"))  # no half file is left
        if options is WHOLE:  # a run with headlines writes its report
            assert "answered 404" in (broken.store / "README.md").read_text()

        bad.fault = lambda name: None  # the next day
        assert broken.finish() == 0, broken.said()
        assert values(cli, broken.store) == expected
        assert scores_in(broken.store) == scores_in(unbroken.store)
        assert len(list(Store(broken.store).cells())) == len(list(Store(unbroken.store).cells()))
