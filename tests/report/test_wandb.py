"""The slow tests use the real client, offline or against a port of their own."""

import json
import os
import socket
import struct
import subprocess
import sys
import threading
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest
from wandb.proto.wandb_internal_pb2 import Record

from eegbench.bench.executors import base
from eegbench.methods.baselines.band_power import BandPower
from eegbench.report import wandb
from eegbench.results.cells import read_cells
from tests.report.stores import fill

RUN = "run ladder --dataset synthetic --profile cpu --people 3 --protocol other-day".split()
FILE_HEADER, CHUNK_HEADER, BLOCK = 7, 7, 32768


def records_of(path):
    """A run file is a LevelDB log of protocol buffers."""
    data, at, record = path.read_bytes(), FILE_HEADER, b""
    while at < len(data):
        if BLOCK - at % BLOCK < CHUNK_HEADER:
            at += BLOCK - at % BLOCK
            continue
        _, length, kind = struct.unpack_from("<IHB", data, at)
        record += data[at + CHUNK_HEADER : (at := at + CHUNK_HEADER + length)]
        if kind in (1, 4):  # a whole record, or its last part
            yield Record.FromString(record)
            record = b""


def values_of(items):
    return {".".join(i.nested_key) or i.key: json.loads(i.value_json) for i in items}


def parts_in(store):
    """The client's files, oldest first."""
    for path in sorted(Path(store).glob("wandb/offline-run-*/*.wandb")):
        records = list(records_of(path))
        run = [record.run for record in records if record.HasField("run")][-1]
        configs = [run.config, *(record.config for record in records)]
        yield {
            "id": run.run_id,
            "name": run.display_name,
            "group": run.run_group,
            "tags": list(run.tags),
            "config": {n: v for config in configs for n, v in values_of(config.update).items()},
            "history": [values_of(r.history.item) for r in records if r.HasField("history")],
            "summary": {n: v for r in records for n, v in values_of(r.summary.update).items()},
            "exit": [r.exit.exit_code for r in records if r.HasField("exit")],
            "files": path.parent / "files",
            "bytes": path.read_bytes(),
        }


def runs_in(store):
    return {part["name"]: part for part in parts_in(store)}


def eegbench(folder, *arguments, prelude="", **variables):
    """In a process of its own, since the client keeps its settings for as long as one lives."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("WANDB_")}
    home = {"HOME": str(folder), "NETRC": str(folder / "netrc")}
    code = f"{prelude}\nfrom eegbench.cli import main; main()"
    return subprocess.run(
        [sys.executable, "-c", code, *arguments],
        cwd=folder,
        env=kept | home | variables,
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
    )


@pytest.fixture(scope="module")
def tracked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tracked")
    fill(folder / "runs", protocols=["other-run"], people=3)
    methods = ["--method", "band-power", "--method", "raw-cnn", "--set", "steps=90"]
    finished = eegbench(folder, *RUN, *methods, "--wandb")
    assert finished.returncode == 0, finished.stderr
    assert "W&B is offline" in finished.stderr
    return folder / "runs", runs_in(folder / "runs")


@pytest.mark.slow
def test_each_job_of_the_run_has_its_settings_curves_metrics_and_figure(tracked):
    store, runs = tracked
    assert len(runs) == 2 + 1
    run = runs["raw-cnn (steps=90), SYNTHETIC synthetic, other-day"]
    (cell,) = [cell for cell in read_cells(store) if cell.place.method == "raw-cnn"]
    assert (run["group"], run["config"]["settings"]["steps"]) == ("ladder", 90)
    assert "synthetic" in run["tags"]
    assert [(p["train_step"], p["train_loss"]) for p in run["history"] if "train_loss" in p] == [
        (point["step"], point["train_loss"]) for point in cell.summaries[0].fit["history"]
    ]
    assert {name: run["summary"][name] for name in cell.values} == cell.values
    assert len(list(run["files"].glob("media/images/*.png"))) == 1


@pytest.mark.slow
def test_the_summary_run_has_the_leaderboard(tracked):
    store, runs = tracked
    (path,) = runs["leaderboard (SYNTHETIC)"]["files"].glob("media/table/*.json")
    table = json.loads(path.read_text())
    rows = [dict(zip(table["columns"], row, strict=True)) for row in table["data"]]
    assert {row["method"]: row["value"] for row in rows if row["metric"] == "eer"} == {
        cell.place.method: cell.values["eer"]
        for cell in read_cells(store)
        if cell.place.protocol == "other-day"
    }


@pytest.mark.slow
def test_only_tables_and_figures_are_files_and_no_person_is_named(tracked):
    store, runs = tracked
    person = read_cells(store)[0].people[0].encode()
    for run in runs.values():
        files = [path for path in run["files"].rglob("*") if path.is_file()]
        assert {path.parent.name for path in files} == {"table", "images"}
        tables = b"".join(path.read_bytes() for path in files if path.suffix == ".json")
        assert b'"' + person + b'"' not in tables + run["bytes"]


@pytest.mark.slow
def test_the_dashboard_shows_only_what_is_logged(tracked):
    logged = {
        name.partition(".")[0]
        for run in tracked[1].values()
        for values in [*run["history"], run["summary"]]
        for name in values
    }
    workspace = wandb.dashboard("somebody", "eegbench")
    shown = set()
    for panel in (panel for section in workspace.sections for panel in section.panels):
        for field in ("x", "y", "metrics", "media_keys", "table_name"):
            names = getattr(panel, field, [])
            shown |= {names} if isinstance(names, str) else set(names)
    assert len(shown) == 12
    assert shown <= logged


@pytest.fixture
def client(monkeypatch):
    """Stands in for the client. `runs` has one for each `wandb.init`."""
    client = SimpleNamespace(runs=[], has_sent=threading.Event())

    def init(**options):
        client.runs.append(run := MagicMock(id="id", entity=None, options=options))
        run.__enter__.return_value, run.__exit__.return_value = run, False
        run.summary.update.side_effect = lambda values: client.has_sent.set()
        return run

    monkeypatch.setenv("WANDB_ERROR_REPORTING", "false")
    monkeypatch.setattr(wandb.wandb, "init", init)
    monkeypatch.setattr(wandb, "_image", lambda *_: "figure")
    return client


def test_a_job_is_sent_once_while_the_next_runs_and_a_failed_one_not(cli, client, monkeypatch):
    run_job, were_sent = base.run_any_job, []

    def watching(job, *others):
        if job.settings.name == "tangent-space":
            were_sent.append(client.has_sent.wait(60))
            raise RuntimeError("on purpose")
        return run_job(job, *others)

    monkeypatch.setattr(base, "run_any_job", watching)
    finished = cli(*RUN, "--method", "tangent-space", "--method", "band-power", "--wandb")
    assert (finished.code, were_sent) == (1, [True])
    assert [run.options["name"] for run in client.runs] == [
        "band-power, SYNTHETIC synthetic, other-day",
        "leaderboard (SYNTHETIC)",
    ]


def test_a_job_whose_sending_failed_is_sent_at_the_end(cli, client, monkeypatch):
    faults = iter([lambda: 1 / 0])
    monkeypatch.setattr(wandb, "_image", lambda *_: next(faults, str)())
    finished = cli(*RUN, "--method", "band-power", "--wandb")
    assert (finished.code, client.has_sent.is_set()) == (0, True)
    assert "2 new runs" in finished.err


def test_the_steps_of_a_curve_go_on_through_its_stages(cli, client, monkeypatch):
    steps = [("first", 10), ("first", 30), ("second", 5)]
    history = [{"stage": stage, "step": step} for stage, step in steps]
    monkeypatch.setattr(BandPower, "facts", lambda _: {"history": history})
    assert cli(*RUN, "--method", "band-power", "--wandb").code == 0
    *points, _ = (call.args[0] for call in client.runs[0].log.call_args_list)
    assert [point["train_step"] for point in points] == [10, 30, 35]


@pytest.mark.slow
def test_finished_folds_are_published_though_their_cell_lacks_one(tmp_path):
    store = tmp_path / "runs"
    fill(store, protocols=["unseen-people"], methods=["band-power"], settings={"folds": 3})
    (cell,) = read_cells(store)
    lost, *kept = cell.summaries
    (store / "evaluations" / f"{lost.key}.json").unlink()
    assert eegbench(tmp_path, "publish", "runs").returncode == 0
    assert sorted(part["summary"]["eer"] for part in parts_in(store)) == sorted(
        replace(cell, seeds={0: [fold]}).values["eer"] for fold in kept
    )


@pytest.mark.slow
def test_a_store_is_published_later_and_each_job_once(tracked):
    store, _ = tracked
    assert "3 new runs" in eegbench(store.parent, "publish", "runs").stderr
    assert "0 new runs" in eegbench(store.parent, "publish", "runs").stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variables", "why"), [({}, "nobody is logged in"), ({"WANDB_API_KEY": "0" * 40}, "it failed")]
)
def test_without_an_account_or_a_network_the_runs_are_kept_offline(tmp_path, variables, why):
    fill(tmp_path / "runs", protocols=["other-day"], methods=["band-power"], people=3)
    with socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        finished = eegbench(
            tmp_path,
            *("publish", "runs"),
            prelude="from eegbench.report.wandb import SETTINGS; SETTINGS['init_timeout'] = 2",
            EEGBENCH_OFFLINE="0",
            WANDB_BASE_URL=f"http://127.0.0.1:{refusing.getsockname()[1]}",
            **variables,
        )
    assert (finished.returncode, len(runs_in(tmp_path / "runs"))) == (0, 2), finished.stderr
    assert why in finished.stderr


@pytest.mark.parametrize("hangs", [False, True])
def test_a_fault_or_a_hang_of_the_client_loses_no_job(cli, client, monkeypatch, hangs):
    def init(**options):
        if hangs:
            threading.Event().wait()
        raise OSError("the client is broken")

    monkeypatch.setattr(wandb.wandb, "init", init)
    monkeypatch.setattr(wandb, "LONGEST_SILENCE", 0.2)
    finished = cli(*RUN, "--method", "band-power", "--wandb")
    assert (finished.code, "eegbench publish runs" in finished.err) == (0, True)
    assert [cell.state for cell in read_cells(Path("runs"))] == ["done"]


@pytest.mark.slow
def test_nothing_is_sent_or_even_imported_unless_asked(tmp_path):
    prelude = "import sys; sys.modules['wandb'] = None"
    assert eegbench(tmp_path, *RUN, "--method", "band-power", prelude=prelude).returncode == 0
    assert not (tmp_path / "runs" / "wandb").exists()


@pytest.mark.slow
def test_the_tables_of_offline_runs_are_staged_in_the_store(tracked):
    store, _ = tracked
    staged = list(store.parent.glob("**/artifacts/staging/*"))
    assert staged and all(path.is_relative_to(store) for path in staged)
