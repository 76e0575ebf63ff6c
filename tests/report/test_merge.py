import shutil
from pathlib import Path

import numpy as np
import pytest

from eegbench.metrics.error_counts import count_errors
from eegbench.results.cells import read_cells
from eegbench.results.store import Store
from tests.helpers import csv_rows
from tests.report.stores import edit, fill


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stores")
    fill(folder / "ours", protocols=["other-day"], methods=["band-power"])
    fill(folder / "theirs", protocols=["other-day"])
    return folder


@pytest.fixture(autouse=True)
def _copies(made, tmp_path):
    shutil.copytree(made, tmp_path, dirs_exist_ok=True)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def numbers(cli, folder):
    return [(row["method"], row["metric"], row["value"]) for row in csv_rows(cli, folder)]


def summary_of(method):
    cells = read_cells(Path("theirs"))
    return next(cell for cell in cells if cell.place.method == method).summaries[0]


@pytest.mark.parametrize("has_scores", [True, False])
def test_merged_results_read_the_same_and_are_not_run_again(cli, has_scores):
    if not has_scores:
        shutil.rmtree("theirs/scores")
    assert "Added 1 cell and 1 evaluation" in cli("merge", "theirs", "ours").err
    assert numbers(cli, "ours") == numbers(cli, "theirs")
    before = contents("ours")
    assert "Added 0 cells and 0 evaluations" in cli("merge", "theirs", "ours").err
    fill("ours", protocols=["other-day"])
    assert contents("ours") == before


def raise_a_count(fields):
    fields["tally"]["confusion"][0][3] += 1


def correct_every_mistake(fields):
    for row in fields["tally"]["confusion"]:
        row[2] = row[1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (raise_a_count, "do not add up"),
        (correct_every_mistake, "disagree"),
        (lambda fields: fields["tally"].update(false_rejections=[]), "do not fit"),
        (lambda fields: fields.update(method="etst"), "not those of the cell"),
        (lambda fields: fields.update(question="../../elsewhere"), "its name is not"),
        (lambda fields: fields.update(origin={"time": ""}), "when and where"),
        (lambda fields: fields.pop("tally"), "is damaged"),
        (lambda fields: fields.update(format=99), "Upgrade eegbench"),
    ],
)
def test_a_summary_that_does_not_hold_together_is_refused(cli, change, message):
    path, before = (
        Path(f"theirs/evaluations/{summary_of('tangent-space').key}.json"),
        contents("ours"),
    )
    edit(path, change)
    finished = cli("merge", "theirs", "ours")
    assert (finished.code, contents("ours")) == (2, before)
    assert message in finished.err
    assert path.name in finished.err


@pytest.mark.parametrize(
    ("change", "message"),
    [(np.negative, "give other numbers"), (lambda a: a.astype(object), "cannot be read")],
)
def test_raw_scores_are_counted_again_and_never_unpickled(cli, change, message):
    summary = summary_of("tangent-space")
    arrays = Store(Path("theirs")).arrays(summary)
    np.savez(f"theirs/scores/{summary.key}.npz", **arrays | {"scores": change(arrays["scores"])})
    assert message in cli("merge", "theirs", "ours").err


def other_scores():
    store, summary = Store(Path("theirs")), summary_of("band-power")
    arrays = store.arrays(summary)
    arrays["scores"] *= -1
    again = count_errors(arrays["scores"], arrays["truth"], arrays["person"], summary.tally.classes)
    store.save_summary(summary.model_copy(update={"tally": again}), arrays)


def other_recordings():
    for path in Path("theirs/cells").iterdir():
        edit(path, lambda fields: fields.update(inputs="other"))


@pytest.mark.parametrize(
    ("cause", "message"), [(other_scores, "other scores"), (other_recordings, "other recordings")]
)
def test_a_conflict_is_named_and_needs_a_choice(cli, cause, message):
    cause()
    before = contents("ours")
    finished = cli("merge", "theirs", "ours")
    assert (finished.code, contents("ours")) == (2, before)
    assert f"ladder, synthetic, other-day, band-power, profile cpu: {message}" in finished.err
    assert cli("merge", "theirs", "ours", "--keep", "ours").code == 0
    assert before.items() < contents("ours").items()
    assert cli("merge", "theirs", "ours", "--keep", "theirs").code == 0
    assert numbers(cli, "ours") == numbers(cli, "theirs")
    assert cli("merge", "theirs", "ours").code == 0


def test_unfinished_cells_are_left_out(cli):
    Path(f"theirs/evaluations/{summary_of('tangent-space').key}.json").unlink()
    assert "not finished: 1" in cli("merge", "theirs", "ours").err
    assert [cell.state for cell in read_cells(Path("ours"))] == ["done"]


@pytest.mark.parametrize(("source", "target"), [("theirs", "ours"), ("ours", "theirs")])
def test_a_rerun_makes_a_stale_cell_fresh_and_never_the_reverse(cli, source, target):
    (path,) = Path("ours/cells").iterdir()
    edit(path, lambda fields: fields.update(protocol_code="earlier"))
    assert [cell.state for cell in read_cells(Path("ours"))] == ["stale"]
    assert cli("merge", source, target).code == 0
    assert [cell.state for cell in read_cells(Path(target))] == ["done", "done"]
