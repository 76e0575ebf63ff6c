import csv
import io
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from sklearn import metrics

from eegbench.report.leaderboard import markdown, page
from eegbench.report.leaderboard.document import Document
from eegbench.report.tables import markdown_text
from eegbench.results.cells import read_cells
from eegbench.results.store import Store
from tests.helpers import csv_rows
from tests.report.stores import LEADERBOARD, ODD, committed

WRITERS = {"README.md": markdown, "index.html": page}


@pytest.mark.slow
def test_the_committed_leaderboard_is_what_its_results_generate():
    document = Document(committed(), LEADERBOARD)
    for name, write in WRITERS.items():
        is_current = (LEADERBOARD / name).read_text(encoding="utf-8") == write(document)
        assert is_current, "run: eegbench report leaderboard"
    figures = {LEADERBOARD / path for panel in document.panels for path in panel.figures.values()}
    assert figures == set((LEADERBOARD / "figures").iterdir())


def test_the_committed_results_are_real_whole_and_name_no_machines_path():
    cells = committed()
    assert {cell.state for cell in cells} <= {"done", "stale", "unsupported", "no data"}
    assert not any("synthetic" in cell.flags for cell in cells)
    assert not any(re.search(r'["\s]/\w+/', p.read_text()) for p in LEADERBOARD.rglob("*.json"))


def test_reported_numbers_are_scikit_learns_on_the_stored_scores(cli):
    cli("run", "ladder", "--method", "band-power", "--protocol", "other-day")
    (cell,) = read_cells(Path("runs"))
    arrays = Store(Path("runs")).arrays(cell.summaries[0])
    truth, predicted = arrays["truth"], arrays["scores"].argmax(axis=1)
    assert np.array_equal(arrays["classes"][truth], arrays["person"])
    rows = {row["metric"]: row for row in csv_rows(cli)}
    for name, expected in [
        ("crr", 100 * metrics.accuracy_score(truth, predicted)),
        ("f1", 100 * metrics.f1_score(truth, predicted, average="macro")),
        ("kappa", metrics.cohen_kappa_score(truth, predicted)),
    ]:
        assert float(rows[name]["value"]) == pytest.approx(expected, abs=1e-6)
        assert float(rows[name]["ci_low"]) < expected < float(rows[name]["ci_high"])
    assert [rows[name]["chance"] for name in ("crr", "eer", "kappa")] == ["12.5", "50.0", "0.0"]
    assert rows["crr"]["flags"] == "seen-people;synthetic"


def test_a_report_needs_no_scores_and_no_data_and_is_the_same_each_time(cli, monkeypatch):
    cli("run", "ladder", "--method", "band-power", "--protocol", "other-day")
    assert "SYNTHETIC" in cli("report", "runs").err
    shutil.copytree(
        "runs",
        "copy",
        ignore=shutil.ignore_patterns("scores", "README.md", "index.html", "figures"),
    )
    monkeypatch.setenv("EEGBENCH_CACHE", "nothing")
    cli("report", "copy")
    text = Path("copy/README.md").read_text()
    for path in [*map(Path("runs").joinpath, WRITERS), *Path("runs/figures").iterdir()]:
        assert path.read_bytes() == Path("copy", *path.parts[1:]).read_bytes()
    assert "# eegbench leaderboard (SYNTHETIC DATA)" in text
    assert "PROFILE=cpu" in text


@pytest.mark.slow
def test_other_people_are_another_table(cli):
    for people in (3, 4):
        cli(
            "run", "ladder", "--method", "band-power", "--protocol", "other-day", "--people", people
        )
    headings = re.findall(r"#### .*: (\d) people", markdown(Document(read_cells(Path("runs")))))
    assert headings == ["4", "3"]


@pytest.mark.parametrize("name", WRITERS)
def test_a_report_never_replaces_a_users_file(cli, name):
    Path(name).write_text("Mine")
    cli("run", "ladder", "--method", "band-power", "--protocol", "other-day", "--out", ".")
    finished = cli("report", ".")
    assert (finished.code, Path(name).read_text()) == (2, "Mine")


def test_odd_names_stay_text(cli):
    Path("odd.yaml").write_text(json.dumps(ODD))
    assert cli("run", "odd.yaml").code == cli("report", "runs").code == 0
    text = Path("runs/README.md").read_text()
    assert "<script>" not in text
    assert r"| a\|b \$\\frac\$ \[c\](d) |" in text
    assert len(list(Path("runs/figures").iterdir())) == 1
    _, first, *_ = csv.reader(io.StringIO(cli("results", "runs", "--csv").out))
    assert first[0] == "'=1+1"
    assert markdown_text("_a_ b_c\n*d*") == r"\_a\_ b_c \*d\*"


def test_list_names_everything_with_its_settings(cli):
    listed = json.loads(cli("list", "--json").out)
    etst = next(method for method in listed["methods"] if method["name"] == "etst")
    assert etst["settings"]["learning_rate"] == 4e-5
    text = cli("list").out
    assert all(entry["name"] in text for entries in listed.values() for entry in entries)
