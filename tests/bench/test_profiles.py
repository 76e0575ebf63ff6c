from pathlib import Path

import pytest

from eegbench.bench.config.profiles import CPU, PAPER, SMOKE
from eegbench.bench.plan.selection import Selection
from eegbench.bench.request import Request
from tests.helpers import csv_rows


def test_without_data_the_run_is_synthetic_and_says_so_first_and_last(cli):
    finished = cli("run", "ladder", "--method", "tangent-space")
    first, *_, before_last, last = finished.err.splitlines()
    assert first == before_last
    assert first.startswith("Profile smoke (there is no real data in")
    assert "SYNTHETIC" in last
    assert "PROFILE=cpu" in last
    crr = {row["protocol"]: float(row["value"]) for row in csv_rows(cli, metric="crr")}
    assert crr["other-run"] > 95
    assert 2 * 12.5 < crr["other-day"] < crr["other-run"] - 20
    assert all("synthetic" in row["flags"] for row in csv_rows(cli))


def test_the_profile_follows_the_machine_and_the_data(arrays, tmp_path):
    on_disk, nothing = Request(["ladder"]), Request(["ladder"], data_dir=tmp_path / "empty")
    assert Selection(on_disk).choose_profile("cuda")[0] is PAPER
    assert Selection(on_disk).choose_profile("cpu")[0] is CPU
    assert Selection(nothing).choose_profile("cpu")[0] is SMOKE
    assert Selection(nothing).choose_profile("cuda")[0] is SMOKE  # offline, so there will be none


@pytest.mark.parametrize(
    ("people", "expected"),
    [([], "20"), pytest.param(["--people", "all"], "21", marks=pytest.mark.slow)],
)
def test_cpu_takes_twenty_people_unless_told(run, cli, arrays, people, expected):
    arrays.fill(21, seconds=4)
    run(*people)
    (row,) = csv_rows(cli, metric="crr")
    assert (row["n_people"], "partial-data" in row["flags"]) == (expected, expected == "20")


def test_absent_data_and_impossible_rungs_are_shown_with_their_reason(cli, arrays):
    finished = cli("run", "ladder", "--method", "band-power", "--protocol", "other-day")
    assert finished.code == 0
    assert "unsupported: it needs 2 people with recordings of two days" in finished.out
    cli("report", "runs")
    assert "Not run, as the data was not on disk:" in Path("runs/README.md").read_text()


def test_a_dry_run_plans_the_whole_paper_without_data_and_writes_nothing(cli):
    finished = cli("run", "etst", "--profile", "paper", "--dry-run", "--method", "etst/no-position")
    assert "etst/no-position, eegmmidb, EO+EC>PHY, seed 4: 2 evaluations" in finished.out
    assert not Path("runs").exists()
