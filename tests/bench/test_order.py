"""The order of a run, its limit of time, and data sets that come late or never."""

import re
import shutil
from types import SimpleNamespace

import pytest

from eegbench.bench import run as runner
from eegbench.bench.config.profiles import PAPER
from eegbench.bench.executors import base
from eegbench.bench.plan.cells import make_cells
from eegbench.bench.plan.selection import Selection
from eegbench.bench.request import Request
from eegbench.cli import progress
from eegbench.datasets.base import Outline, Run
from eegbench.datasets.download import Download
from eegbench.datasets.registry import DATASETS
from eegbench.errors import InputError
from eegbench.methods.card import NetworkCard
from eegbench.results.cells import read_cells
from eegbench.results.store import Store
from tests.helpers import Arrays

FILE = """
format: 1
name: mine
title: Mine
seeds: 2
headline: {table: main, condition: first, method: band-power, dataset: arrays}
main_tables: [main]
tables:
  - name: appendix
    methods: [band-power]
    datasets: [arrays]
    conditions: [{name: third, protocol: later-time}]
  - name: main
    methods: [band-power]
    datasets: [remote, arrays]
    conditions:
      - {name: second, protocol: random-windows}
      - {name: first, protocol: other-run}
"""
IN_ORDER = [
    "arrays, first",
    "arrays, second",
    "remote, second",
    "remote, first",
    "arrays, third",
    "arrays, second, seed 1",
    "remote, second, seed 1",
]
COMMAND = ("run", "mine.yaml", "--profile", "paper")


@pytest.fixture
def remote(arrays, tmp_path, monkeypatch):
    """A benchmark file, and its data set `remote`, which is fetched by copying."""
    host = Arrays(tmp_path / "host").fill(3, seconds=13.0)
    recording = next(host.read(host.sources()[0]))
    people = tuple(dict.fromkeys(source.person for source in host.sources()))
    runs = tuple(Run("1", name, "rest", 13.0) for name in "ab")

    class Remote(Arrays):
        name = "remote"
        outline = Outline(people, recording.info.channels, 128.0, runs)
        downloads_at_once = 1
        before_fetch = staticmethod(lambda path: None)

        def downloads(self, people):
            files = [Download(source.name, self.root / source.name, 1) for source in host.sources()]
            return [file for file in files if not file.path.exists()]

        def fetch(self, wanted):
            self.before_fetch(wanted.url)
            wanted.path.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(host.root / wanted.url, wanted.path)

    monkeypatch.setitem(DATASETS, "remote", Remote)
    monkeypatch.setattr("eegbench.keys.readers.is_plugin", lambda reader: True)
    monkeypatch.setenv("EEGBENCH_OFFLINE", "0")
    monkeypatch.setenv("EEGBENCH_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(progress, "COMMAND", ("mkdir", "-p", str(tmp_path / "reported")))
    monkeypatch.setattr("eegbench.report.leaderboard.write_report", lambda cells, folder: None)
    (tmp_path / "mine.yaml").write_text(FILE)
    Remote.host = host
    return Remote


def jobs_in(finished):
    return re.findall(r"^\[\d+/\d+\] band-power, (.*?):", finished.err, re.MULTILINE)


def states(folder):
    return sorted((cell.place.dataset, cell.state) for cell in read_cells(folder / "runs"))


def before_each_job(monkeypatch, function):
    run_job = base.run_any_job
    monkeypatch.setattr(base, "run_any_job", lambda *given: (function(), run_job(*given))[1])


def test_jobs_run_by_stage_and_a_data_set_is_fetched_when_due(cli, remote, tmp_path, monkeypatch):
    events = []
    remote.before_fetch = staticmethod(lambda name: events.append("file"))
    before_each_job(monkeypatch, lambda: events.append("job"))
    finished = cli(*COMMAND)
    assert finished.code == 0, finished.err
    assert jobs_in(finished) == IN_ORDER
    assert events == ["job"] * 2 + ["file"] * len(remote.host.sources()) + ["job"] * 5
    assert finished.err.index("The headline numbers") < finished.err.index("[2/")
    assert "[7/7]" in finished.err
    assert (tmp_path / "reported").exists()
    assert states(tmp_path) == [("arrays", "done")] * 3 + [("remote", "done")] * 2


def test_the_time_may_end_in_a_download(cli, remote, tmp_path, monkeypatch):
    files = []
    monkeypatch.setattr(runner, "time", SimpleNamespace(monotonic=lambda: 3600 * len(files)))
    remote.before_fetch = staticmethod(files.append)
    stopped = cli(*COMMAND, "--hours", 1.5)
    assert (stopped.code, len(files), jobs_in(stopped)) == (0, 2, IN_ORDER[:2])
    assert "The time is up. Jobs left:" in stopped.err
    assert jobs_in(cli(*COMMAND)) == IN_ORDER[2:]


def test_after_its_hours_a_run_starts_no_job_and_the_same_command_goes_on(
    cli, remote, tmp_path, monkeypatch
):
    hours = []
    monkeypatch.setattr(runner, "time", SimpleNamespace(monotonic=lambda: 3600 * len(hours)))
    before_each_job(monkeypatch, lambda: hours.append(1))
    runs = [cli(*COMMAND, "--hours", 2.5) for _ in range(3)]
    assert [each.code for each in runs] == [0, 0, 0]
    assert [jobs_in(each) for each in runs] == [IN_ORDER[:3], IN_ORDER[3:6], IN_ORDER[6:]]
    assert "Jobs left: 1 of the main tables, 1 of the other tables, 2 of the other" in runs[0].err
    assert "The report is in" in runs[0].err and "time is up" not in runs[2].err
    assert {state for _, state in states(tmp_path)} == {"done"}


def test_a_data_set_that_cannot_be_fetched_is_no_data_until_it_can(cli, remote, tmp_path):
    def refuse(name):
        if name == remote.host.sources()[-1].name:
            raise InputError("The host answered 404.")

    remote.before_fetch = staticmethod(refuse)
    finished = cli(*COMMAND)
    assert finished.code == 1 and "without remote. The host answered 404." in finished.err
    assert states(tmp_path) == [("arrays", "done")] * 3 + [("remote", "no data")] * 2
    assert "The host answered 404." in {cell.reason for cell in read_cells(tmp_path / "runs")}
    remote.before_fetch = staticmethod(lambda name: None)
    assert cli(*COMMAND).code == 0
    assert states(tmp_path) == [("arrays", "done")] * 3 + [("remote", "done")] * 2


@pytest.mark.parametrize("is_on_disk", [False, True])
def test_a_data_set_that_cannot_be_read_is_no_data(cli, remote, arrays, tmp_path, is_on_disk):
    def read(self, source):
        raise InputError(f"{source.files[0]} is cut short.")

    remote.read = read
    if is_on_disk:
        shutil.copytree(remote.host.root, arrays.root.with_name("remote"))
    finished = cli(*COMMAND)
    assert finished.code == 1 and "is cut short" in finished.err
    cells = read_cells(tmp_path / "runs")
    (reason,) = {cell.reason for cell in cells if cell.state == "no data"}
    assert reason.startswith("remote/P0/") and reason.endswith("is cut short.")
    assert states(tmp_path) == [("arrays", "done")] * 3 + [("remote", "no data")] * 2


@pytest.mark.parametrize(("ladder", "patience"), [("ladder", 20), ("imagery", 100)])
def test_every_network_of_a_ladder_has_the_same_budget(ladder, patience):
    cells = make_cells(Selection(Request([ladder], datasets=["bci-iv-2b"])), PAPER)
    networks = [cell for cell in cells if isinstance(cell.settings, NetworkCard)]
    budgets = {(c.settings.steps, c.settings.epochs, c.settings.patience) for c in networks}
    assert budgets == {(10_000, 500, patience)}
    assert all(cell.protocol.validation_share > 0 for cell in networks)


def test_a_budget_yields_to_a_variant_and_to_the_user():
    request = Request(["ladder"], methods=["gc-vase/untrained"], settings={"steps": None})
    cells = make_cells(Selection(request), PAPER)
    assert {(cell.settings.epochs, cell.settings.steps) for cell in cells} == {(0, None)}


def test_the_synthetic_default_prints_a_summary(cli, tmp_path, monkeypatch):
    path = tmp_path / "mine.yaml"
    path.write_text(FILE.replace("remote, arrays", "arrays").replace("arrays", "synthetic"))
    monkeypatch.setattr("eegbench.bench.plan.selection.built_in", lambda: {str(path): path})
    finished = cli("run", "--people", 3)
    assert finished.code == 0 and not jobs_in(finished)
    assert re.search(r"^mine +smoke +3 ", finished.out, re.MULTILINE)
    assert "first" in finished.out and "second" not in finished.out
    assert "second" in cli("run", path, "--people", 3).out


def test_a_papers_tables_come_first_and_the_run_says_when_they_have_a_seed(
    cli, remote, tmp_path, monkeypatch
):
    ladder = FILE.replace("name: mine", "name: other").replace("main_tables: [main]", "")
    (tmp_path / "other.yaml").write_text(
        re.sub("headline.*", "methods: {band-power: {lowpass: 9}}", ladder)
    )
    (tmp_path / "mine.yaml").write_text(f"{FILE}paper: mine\n")
    store, notes = Store(tmp_path / "runs"), []
    before_each_job(monkeypatch, lambda: notes.append(store.progress()))
    finished = cli("run", "other.yaml", *COMMAND[1:])
    assert jobs_in(finished)[:5] == IN_ORDER[:5]
    assert "have one seed after 5 more jobs: about " in finished.err
    assert "after 1 more job: about" in notes[4] and notes[5].endswith("have one seed.")
    assert finished.err.index("[5/") < finished.err.index("one seed.") < finished.err.index("[6/")
