"""Only results of the same recordings and split stand together."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import eegbench
from eegbench.report.leaderboard.document import Document
from eegbench.results.cells import read_cells
from tests.helpers import csv_rows, raws_of, small_corpus
from tests.report.stores import CLASSICAL, edit, fill, slow

FIRST, SECOND = CLASSICAL


def write(path, seed, seconds=8):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    samples = np.random.default_rng(seed).normal(0, 20, (128 * seconds, 2))
    np.savetxt(path, samples, "%.2f", ",", header="# sfreq: 128\nC3,C4", comments="")


def make_study(folder, seed):
    for person in range(3):
        for day in (1, 2):
            write(f"{folder}/p{person}/day{day}/a.csv", [seed, person, day])


def run(*methods, folder="study", out="runs", protocol="other-day", **more):
    fill(out, methods=methods or CLASSICAL, datasets=[folder], protocols=[protocol], **more)


def ranked(out="runs"):
    """The methods of each column."""
    columns = Document(read_cells(Path(out))).columns
    return sorted(sorted(cell.place.method for cell in column.cells) for column in columns)


def as_released(out="runs"):
    """Rewrite the cells as release 0.1.0 stored them."""
    for cell in read_cells(Path(out)):
        for path in Path(out, "cells").glob(f"{cell.record.place_key}-*"):
            edit(path, lambda fields: fields.pop("recordings"))
            path.rename(path.with_name(path.name.replace(path.name[:24], cell.record.position)))


APART, TOGETHER = [[SECOND], [FIRST]], [[SECOND, FIRST]]


@pytest.fixture(autouse=True)
def _study(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("EEGBENCH_CACHE", str(tmp_path / "cache"))
    make_study("study", 0)


def swap_people():
    for old, new in [("p0", "x"), ("p1", "p0"), ("x", "p1")]:
        Path("study", old).rename(Path("study", new))


@pytest.mark.parametrize(
    "change",
    [
        lambda: write("study/p0/day2/a.csv", 9),
        slow(lambda: write("study/p0/day2/c.csv", 9)),
        slow(lambda: Path("study/p1/day1/b.csv").unlink()),
        slow(swap_people),
    ],
)
def test_a_method_that_was_not_run_again_stands_apart_until_it_is(cli, change):
    write("study/p1/day1/b.csv", 8)
    run()
    change()
    run(SECOND)
    assert ranked() == APART
    refused = cli("compare", "runs", FIRST, SECOND)
    assert refused.code == 2
    assert "other recordings" in refused.err
    assert cli("results", "runs").out.count("study (recordings ") == 2
    run(FIRST)
    assert ranked() == TOGETHER
    assert cli("compare", "runs", FIRST, SECOND).code == 0


@pytest.mark.slow
def test_a_changed_split_file_gets_a_column_of_its_own(cli):
    windows = eegbench.split("study", "other-day")
    windows.to_csv("split.csv", index=False)
    run(protocol="split.csv")
    windows[:-1].to_csv("split.csv", index=False)
    run(SECOND, protocol="split.csv")
    assert ranked() == APART
    assert "another split" in cli("compare", "runs", FIRST, SECOND).err
    assert len({row["split"] for row in csv_rows(cli)}) == 2


@pytest.mark.slow
def test_two_folders_of_one_name_both_stay_and_a_move_changes_nothing(cli, tmp_path):
    shutil.copytree("study", "other/study")
    run(folder="other/study")
    run()
    write("other/study/p0/day2/a.csv", 9)
    run(folder="other/study")
    assert ranked() == TOGETHER * 2
    before = {path: path.read_bytes() for path in Path("runs").rglob("*.json")}
    Path("other").rename("moved")
    run(folder="moved/study")
    assert {path: path.read_bytes() for path in Path("runs").rglob("*.json")} == before
    assert not any(str(tmp_path).encode() in content for content in before.values())
    assert cli("export", "runs", "paper").code == 0
    assert len(list(Path("paper/tables").iterdir())) == 2


@pytest.mark.slow
def test_two_data_sets_in_memory_both_stay(cli):
    marks = set()
    for seconds in (8, 9):
        raws = {}
        for facts, raw in raws_of(small_corpus(3, seconds)):
            raws.setdefault(facts.person, []).append(raw)
        marks |= set(eegbench.evaluate(SECOND, raws, "other-run").recordings)
    assert len(marks) == 2
    assert {row["recordings"] for row in csv_rows(cli)} == marks


@pytest.mark.slow
def test_a_merge_of_other_recordings_is_never_ranked_with_ours(cli):
    make_study("other/study", 1)
    run(FIRST)
    run(SECOND, folder="other/study", out="theirs")
    assert cli("merge", "theirs", "runs").code == 0
    assert ranked() == APART
    run(FIRST, folder="other/study", out="theirs")
    assert cli("merge", "theirs", "runs").code == 2
    shutil.copytree("runs", "both")
    assert cli("merge", "theirs", "both", "--keep", "both").code == 0
    assert ranked("both") == [*TOGETHER, [FIRST]]
    assert cli("merge", "theirs", "both").code == 0
    assert cli("merge", "theirs", "runs", "--keep", "theirs").code == 0
    assert ranked() == TOGETHER


@pytest.mark.parametrize("is_changed", [False, slow(True)])
def test_released_cells_are_ranked_with_new_ones_of_the_same_recordings(is_changed):
    run(FIRST)
    as_released()
    if is_changed:
        write("study/p0/day2/a.csv", 9)
    run(SECOND)
    assert ranked() == (APART if is_changed else TOGETHER)


@pytest.mark.slow
def test_a_rerun_keeps_the_other_seeds_of_a_released_cell():
    run(SECOND, seeds=[0, 1])
    as_released()
    run(SECOND)
    assert [list(cell.seeds) for cell in read_cells(Path("runs"))] == [[0, 1]]


@pytest.mark.slow
def test_released_cells_with_other_numbers_of_windows_stand_apart():
    run(FIRST)
    write("study/p0/day2/a.csv", 9, seconds=12)
    run(SECOND)
    as_released()
    assert ranked() == APART
