"""A flat folder, read by a pattern; and folders whose names hold the signs of a pair."""

import csv
import json
import shlex
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import eegbench
from eegbench.datasets.base import excluding
from eegbench.datasets.corpus import open_corpus
from eegbench.datasets.cross_dataset import sides_of
from eegbench.datasets.local.folder import Folder, FolderOptions
from eegbench.datasets.people import columns_of, groups_of
from eegbench.datasets.registry import names_in
from eegbench.errors import InputError
from eegbench.report.leaderboard.cell_view import command
from eegbench.results.cells import read_cells
from tests.own_data.recordings import make_raw, noise, save, save_csv


def folder(root, pattern, **options):
    return Folder(root, options=FolderOptions(pattern, **options))


def labels(dataset):
    return [" ".join([s.person, *dict(s.details).values()]).strip() for s in dataset.sources()]


@pytest.mark.parametrize(
    ("pattern", "names", "expected"),
    [
        ("{person}_{state}.csv", ["10_EO.CSV", "007_rest.csv"], ["007 1 1 rest", "10 1 1 EO"]),
        ("S{subject}R{run}", ["S1R10.csv", "S1R9.csv"], ["1 1 9", "1 1 10"]),
        (".\\{day}\\*/{person} (a+).csv", ["pre/x/José (a+).csv"], ["José pre 1"]),
        ("{person}/{person}-{session}.csv", ["a-b/a-b-2.csv", "c/d-2.csv"], ["a-b 2 1"]),
    ],
)
def test_a_pattern_reads_the_labels_from_the_paths(tmp_path, pattern, names, expected):
    for name in names:
        save_csv(tmp_path / name)
    assert labels(folder(tmp_path, pattern)) == expected


def test_a_pattern_notes_what_it_leaves_out_or_could_read_otherwise(tmp_path):
    save(make_raw(), tmp_path / "ann_eyes_open.vhdr")
    save_csv(tmp_path / "pilot.csv")
    (tmp_path / "ann_notes.txt").write_text("slept badly")
    dataset = folder(tmp_path, "{person}_{state}.*")
    assert labels(dataset) == ["ann 1 1 eyes_open"]
    assert [note.rpartition(": ")[2] for note in dataset.remarks()] == [
        *("ann_notes.txt, pilot.csv", "ann_eyes_open.vhdr as ann | eyes_open")
    ]


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        *((one, "cannot be") for one in ["{day}.csv", "{person}{run}", "{person:02d}", "{person"]),
        ("{person}.edf", "No file .* fits .* Ann_1.csv"),
        ("{person}_{run}.csv", "'Ann' in Ann_1.csv and 'ann' in ann_2.csv"),
    ],
)
def test_a_wrong_pattern_is_refused(tmp_path, pattern, cause):
    for name in ("Ann_1.csv", "ann_2.csv"):
        save_csv(tmp_path / name)
    with pytest.raises(InputError, match=cause):
        folder(tmp_path, pattern).sources()


def test_any_other_field_is_a_column_of_the_people(tmp_path):
    for name in ("adhd/a.csv", "control/b.csv"):
        save_csv(tmp_path / name)
    assert columns_of(folder(tmp_path, "{group}/{person}"))["group"] == {
        "a": "adhd",
        "b": "control",
    }


def test_the_options_describe_matrices_as_the_list_does(tmp_path, cli):
    names = ["C3", "EOG", "C4"]
    for seed, person in enumerate("ab"):
        np.save(tmp_path / f"{person}.npy", noise(seed).T)
    corpus = open_corpus(folder(tmp_path, "{person}.npy", sfreq=128, channels=names), None, names)
    assert (corpus.people, corpus.channels, corpus.sfreq) == (("a", "b"), ("C3", "C4"), 128)
    np.testing.assert_allclose(next(corpus.signals([1]))[1], noise(1)[::2], rtol=1e-6)
    options = "--pattern", "{person}.npy", "--sfreq", 128, "--channels", ",".join(names)
    by_options = json.loads(cli("inspect", tmp_path, "--json", *options).out)
    rows = [f"{person}.npy;{person};128;C3,EOG,C4" for person in "ab"]
    (tmp_path / "recordings.csv").write_text("\n".join(["file;person;sfreq;channels", *rows]))
    assert json.loads(cli("inspect", tmp_path, "--json").out) == by_options


@pytest.mark.parametrize("pattern", [None, "{person}/{run}"])
@pytest.mark.parametrize(
    ("excluded", "left"),
    [("a.edf", "b.csv b.edf"), ("*/a.csv", "b.csv b.edf"), ("b.edf", "a.edf b.csv")],
)
def test_an_excluded_file_takes_its_twin_along(tmp_path, pattern, excluded, left):
    for name, seeds in {"a": (0, 0), "b": (1, 2)}.items():
        save(make_raw(noise(seeds[0], seconds=30)), tmp_path / f"ann/{name}.edf")
        save_csv(tmp_path / f"ann/{name}.csv", seeds[1], seconds=30)
    sources = excluding(folder(tmp_path, pattern), [excluded]).sources()
    assert [source.name[4:] for source in sources] == left.split()


def test_namesakes_outside_the_lists_folder_are_told_apart(tmp_path):
    paths = [save_csv(tmp_path / "archive" / state / "x.csv") for state in ("rest", "task")]
    (root := tmp_path / "study").mkdir()
    (root / "recordings.csv").write_text("\n".join(["file,person", *(f"{p},ann" for p in paths)]))
    assert [source.name for source in Folder(root).sources()] == [
        "ann/rest/x.csv",
        "ann/task/x.csv",
    ]


def test_only_a_column_that_is_no_fact_about_people_is_noted(tmp_path):
    for name in "ab":
        save_csv(tmp_path / f"{name}.csv")
    (tmp_path / "recordings.csv").write_text("file,person,sex,sesion\na.csv,p,F,1\nb.csv,p,F,2")
    assert Folder(tmp_path).remarks() == [
        "columns of recordings.csv that give no day, run or state: sesion"
    ]


def test_a_format_that_is_not_read_is_named_as_the_cause(tmp_path):
    save_csv(tmp_path / "ann/rest.eea")
    with pytest.raises(InputError, match=r"\(\.eea\) hold no EEG in a format"):
        Folder(tmp_path).sources()


@pytest.mark.parametrize("odd", ["unknown", "?", "adult"])
def test_a_word_among_ages_leaves_the_others_in_their_bins(odd):
    ages = dict(zip("abcdefg", ["19", "24 years", "31", "45y", "52", ">89", odd], strict=True))
    assert list(groups_of(ages, list(ages)).values()) == [
        *["19 to 24"] * 2, *["31 to 45"] * 2, *["52 to 89"] * 2, odd
    ]  # fmt: skip


@pytest.mark.parametrize(
    "sides",
    [["age>60"], ["a+b"], ["age>60", "deap"], ["deap", "age>60"], ["a+b", "deap", "age>60"]],
)
def test_a_sign_in_a_folders_name_divides_nothing(tmp_path, sides):
    for name in ("age>60", "a+b"):
        (tmp_path / name).mkdir()
    *trained, tested = sides
    name = f"{'+'.join(trained)}>{tested}" if trained else tested
    assert names_in(name, tmp_path) == sides
    assert sides_of(name, [f"{side}/ann" for side in sides] if trained else ["ann"]) == sides


@pytest.mark.slow
def test_a_run_keeps_the_pattern_and_rate_for_its_command_and_its_groups(cli):
    (root := Path("age>60")).mkdir()
    for seed, (person, run) in enumerate(product("abcd", "12")):
        np.save(root / f"{person}_{'FM'[seed // 4]}_{run}.npy", noise(seed, seconds=10))
    options = {"pattern": "{person}_{sex}_{run}.npy", "sfreq": 128, "channels": ["C3", "Cz", "C4"]}
    table = eegbench.evaluate("band-power", root, "other-run", out="first", **options)
    (cell,) = read_cells(Path("first"))
    assert cli(*shlex.split(command(cell))[1:], "--out", "again", "--jobs", 1).code == 0
    assert read_cells(Path("again"))[0].values["eer"] == table.set_index("metric").value["eer"]
    rows = csv.DictReader(cli("results", "again", "--by", "sex", "--csv").out.splitlines())
    assert {row["group"] for row in rows} == {"(all)", "F", "M"}
    assert "for a folder" in cli("run", "ladder", "--dataset", "synthetic", "--sfreq", 128).err
