"""With the real client. It runs offline, or against a port of this test's own."""

import json
import os
import shutil
import socket
import struct
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from wandb.proto.wandb_internal_pb2 import Record

from eegbench.report.wandb import following
from eegbench.report.wandb.curves import CurveFile
from eegbench.report.wandb.dashboard import dashboard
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
    """The client's files, oldest first. Offline, a resumed run has one for each attempt."""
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
    own = {"HOME": str(folder), "NETRC": str(folder / "netrc")}
    code = f"{prelude}\nfrom eegbench.cli import main; main()"
    return subprocess.run(
        [sys.executable, "-c", code, *arguments],
        cwd=folder,
        env=kept | own | variables,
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


def test_only_tables_and_figures_are_files_and_no_person_is_named(tracked):
    store, runs = tracked
    person = read_cells(store)[0].people[0].encode()
    for run in runs.values():
        files = [path for path in run["files"].rglob("*") if path.is_file()]
        assert {path.parent.name for path in files} == {"table", "images"}
        tables = b"".join(path.read_bytes() for path in files if path.suffix == ".json")
        assert b'"' + person + b'"' not in tables + run["bytes"]


def test_the_dashboard_shows_only_what_is_logged(tracked):
    logged = {
        name.partition(".")[0]
        for run in tracked[1].values()
        for values in [*run["history"], run["summary"]]
        for name in values
    }
    workspace = dashboard("somebody", "eegbench")
    shown = set()
    for panel in (panel for section in workspace.sections for panel in section.panels):
        for field in ("x", "y", "metrics", "media_keys", "table_name"):
            names = getattr(panel, field, [])
            shown |= {names} if isinstance(names, str) else set(names)
    assert len(shown) == 12
    assert shown <= logged


def run_waiting(folder, *arguments, **variables):
    """Run live_method.py as a plugin, so that workers find it too."""
    (plugin := folder / "waiting-1.dist-info").mkdir(exist_ok=True)
    (plugin / "METADATA").write_text("Name: waiting\nVersion: 1\n")
    (plugin / "entry_points.txt").write_text("[eegbench.methods]\nw = live_method:WaitingCard\n")
    shutil.copy(Path(__file__).with_name("live_method.py"), folder)
    path = os.pathsep.join([str(folder), os.environ.get("PYTHONPATH", "")])
    work = [*RUN, "--method", "waiting", "--wandb", *arguments]
    return eegbench(folder, *work, PYTHONPATH=path, **variables)


def attempts_of(folder, seed):
    """For each file of a job's one run: its points' steps, its exit code, and if it has metrics."""
    mark = f"validation_seed_{seed}"
    parts = [part for part in parts_in(folder / "runs") if mark.encode() in part["bytes"]]
    assert len({part["id"] for part in parts}) == 1
    steps = [[point["train_step"] for point in p["history"] if mark in point] for p in parts]
    return [(own, *p["exit"], "eer" in p["summary"]) for own, p in zip(steps, parts, strict=True)]


def test_curves_of_parallel_jobs_are_live_and_a_failed_job_goes_on_in_its_run(tmp_path):
    options = "--seed", "0", "--seed", "1", "--jobs", "2"
    assert "FAILED. RuntimeError: on purpose" in run_waiting(tmp_path, *options).stderr
    assert not list(tmp_path.glob("runs/wandb/live/*"))
    assert run_waiting(tmp_path, *options).returncode == 0
    assert attempts_of(tmp_path, 0) == [([10, 20, 30, 35], 0, True)]
    assert attempts_of(tmp_path, 1) == [([10, 20], 1, False), ([30, 35], 0, True)]
    assert not list(tmp_path.glob("runs/wandb/live/*"))


def test_an_interrupted_job_sends_no_point_twice(tmp_path):
    assert run_waiting(tmp_path, "--seed", "1", INTERRUPT="1").returncode == 130
    assert run_waiting(tmp_path, "--seed", "1").returncode == 0
    assert attempts_of(tmp_path, 1) == [([10, 20], 255, False), ([30, 35], 0, True)]


def test_a_half_written_point_or_a_missing_folder_harms_no_other(tmp_path):
    CurveFile(tmp_path / "absent" / "job-code.jsonl").append({"step": 1})
    curve = CurveFile(tmp_path / "job-code.jsonl")
    curve.path.write_text('{"step": 1}\n{"ste')
    curve.append({"step": 2})
    assert curve.read() == [{"step": 1}, {"step": 2}]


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


def test_a_store_is_published_later_and_each_job_once(tracked):
    store, _ = tracked
    assert "3 new runs" in eegbench(store.parent, "publish", "runs").stderr
    assert "0 new runs" in eegbench(store.parent, "publish", "runs").stderr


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
            prelude="from eegbench.report.wandb import publisher as p; "
            "p.SETTINGS['init_timeout'] = 2",
            EEGBENCH_OFFLINE="0",
            WANDB_BASE_URL=f"http://127.0.0.1:{refusing.getsockname()[1]}",
            **variables,
        )
    assert (finished.returncode, len(runs_in(tmp_path / "runs"))) == (0, 2), finished.stderr
    assert why in finished.stderr


@pytest.mark.parametrize("fault", ["import os; os._exit(3)", "import time; time.sleep(600)"])
def test_a_crash_or_a_hang_of_the_client_loses_no_job(cli, monkeypatch, fault):
    monkeypatch.setattr(following, "COMMAND", (sys.executable, "-c", fault))
    monkeypatch.setattr(following, "LONGEST_SILENCE", 1)
    finished = cli(*RUN, "--method", "band-power", "--wandb")
    assert (finished.code, "eegbench publish runs" in finished.err) == (0, True)
    assert [cell.state for cell in read_cells(Path("runs"))] == ["done"]


def test_nothing_is_sent_or_even_imported_unless_asked(tmp_path):
    prelude = "import sys; sys.modules['wandb'] = None"
    assert eegbench(tmp_path, *RUN, "--method", "band-power", prelude=prelude).returncode == 0
    assert not (tmp_path / "runs" / "wandb").exists()
