"""One odd table or summary costs only itself."""

import json
import shutil
from pathlib import Path

import pytest

from eegbench.report.figures import charts, method_styles
from eegbench.results.cells import read_cells
from tests.helpers import csv_rows
from tests.report.stores import edit, fill, slow

FIGURES = ["ladder", "bars", "drop", "window-length", "sweep", "confusion", "curves"]


def fill_table(metrics, figures, method="band-power"):
    table = {"name": "t", "methods": [method], "datasets": ["synthetic"], "metrics": metrics}
    table |= {"protocol": "other-day", "sweep": {"window": [1, 2]}, "conditions": [{}]}
    benchmark = {"format": 1, "name": "own", "tables": [table | {"figures": figures}]}
    Path("own.yaml").write_text(json.dumps(benchmark))
    fill("runs", "own.yaml", methods=(), people=3)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    fill(folder := tmp_path_factory.mktemp("store"), protocols=["other-day"], people=3)
    return folder


@pytest.mark.parametrize(
    "metrics", [{"Rare": "frr_at_far_0.1", "Size": "parameters"}, slow({"Acc": "accuracy"})]
)
def test_every_figure_takes_a_tables_own_metrics(cli, metrics):
    fill_table(metrics, FIGURES)
    finished = cli("report", "runs")
    assert (finished.code, "cannot be drawn" in finished.err) == (0, False)
    assert len(list(Path("runs/figures").iterdir())) == len(FIGURES)


def test_bars_show_the_metric_that_their_axis_names(cli):
    fill_table({"Error": "eer"}, ["bars"])
    cells = read_cells(Path("runs"))
    (axes,) = charts.bars(cells, method_styles(cells)).axes
    assert [bar.get_height() for bar in axes.patches] == [cell.values["Error"] for cell in cells]
    assert axes.get_ylabel().startswith("EER")


@pytest.mark.slow
def test_metrics_that_were_edited_between_runs_hold_for_the_whole_table(cli):
    fill_table({"A": "accuracy"}, ["ladder"])
    fill_table({"B": "eer"}, ["ladder"], "tangent-space")
    assert len({row["metric"] for row in csv_rows(cli)}) == 1
    assert cli("export", "runs", "paper").code == 0


def test_a_figure_that_cannot_be_drawn_becomes_a_note(cli):
    fill_table({}, ["bars"])
    for path in Path("runs/cells").iterdir():
        edit(path, lambda fields: fields["layout"].update(figures=["tsne", "bars"]))
    finished = cli("report", "runs")
    assert (finished.code, finished.err.count("cannot be drawn")) == (0, 1)
    assert "figure tsne" in finished.err
    assert len(list(Path("runs/figures").iterdir())) == 2


@pytest.mark.parametrize(
    ("part", "name", "value"),
    [
        ("fit", "parameters", "1.2M"),
        slow("fit", "seconds", float("nan")),
        slow("fit", "history", [{"step": "one"}]),
        slow("origin", "time", 5),
        ("tally", "det", [[0.5]]),
        slow("tally", "cmc", None),
        slow("tally", "confusion", [[99, 0, 0, 1]]),
        ("tally", "outcomes", {"open_set_crr": [1]}),
    ],
)
def test_a_bad_field_is_refused_at_merge_ignored_when_read_and_mended_by_a_run(
    cli, made, part, name, value
):
    shutil.copytree(made, "runs")
    before, path = csv_rows(cli, metric="eer"), min(Path("runs/evaluations").iterdir())
    edit(path, lambda fields: fields[part].update({name: value}))
    assert cli("merge", "runs", "ours").code == 2
    assert path.name in cli("results", "runs").err
    assert len(csv_rows(cli, metric="eer")) == 1
    fill("runs", protocols=["other-day"], people=3)
    assert [row["value"] for row in csv_rows(cli, metric="eer")] == [row["value"] for row in before]


@pytest.mark.parametrize(("benchmark", "title"), [("ladder", "EER"), ("imagery", "Kappa")])
def test_a_table_without_results_has_the_columns_of_its_task(cli, benchmark, title):
    options = ["--method", "band-power", "--protocol", "other-day", "--set", "states=absent"]
    assert cli("run", benchmark, *options).out.splitlines()[1].split()[3] == title
