import json

import numpy as np
import pytest

import eegbench
from eegbench.datasets.base import excluding
from eegbench.datasets.corpus import open_corpus
from eegbench.datasets.local.folder import Folder
from eegbench.datasets.registry import find_dataset
from eegbench.errors import InputError
from eegbench.report.leaderboard.cell_view import command
from eegbench.results.cells import read_cells
from tests.own_data.recordings import frame, make_raw, noise, save, save_csv


def names(dataset):
    return [source.name for source in dataset.sources_of_first(None)]


@pytest.fixture
def study(tmp_path):
    for seed, name in enumerate(f"{person}/{day}/a.csv" for person in "123" for day in "12"):
        save_csv(tmp_path / "study" / name, seed, seconds=12)
    return tmp_path / "study"


def test_what_a_recorder_saves_beside_a_recording_is_skipped(tmp_path):
    ann = tmp_path / "ann"
    save(make_raw(), ann / "rec.edf")
    save(make_raw(channels=["Q0", "Q1", "ACCX"]), ann / "rec.md.edf")
    frame(noise() + 4000).to_csv(ann / "rec.md.pm.csv", index=False)
    save(make_raw(noise(1)), ann / "other.edf")
    save_csv(ann / "other.csv", seed=2)  # a namesake with another signal
    save_csv(ann / "OpenBCI-RAW-1.txt", seed=3)
    np.savetxt(ann / "BrainFlow-RAW_1.csv", noise(3).T, delimiter="\t")
    (ann / "rec-ica.fif").write_bytes(b"\0")
    folder = Folder(tmp_path)
    assert names(folder) == [
        f"ann/{n}" for n in "OpenBCI-RAW-1.txt other.csv other.edf rec.edf".split()
    ]
    assert folder.remarks()[:2] == [
        "skipped, as without EEG: ann/rec.md.edf",
        "skipped, as a recorder's second copy: ann/rec.md.pm.csv, ann/BrainFlow-RAW_1.csv",
    ]


@pytest.mark.parametrize(("seed", "n_kept"), [(0, 1), (1, 2)])
def test_a_long_namesake_is_a_copy_only_if_it_holds_the_same_signal(tmp_path, seed, n_kept):
    save(make_raw(noise(seconds=30)), tmp_path / "ann/rec.edf")
    frame(noise(seed, seconds=30) * 2 + 4000).to_csv(tmp_path / "ann/rec.csv", index=False)
    assert len(names(Folder(tmp_path))) == n_kept


def test_a_folder_is_one_recording_only_if_its_format_is_a_folder(tmp_path):
    for name in ("ann.raw/a.mff/info.xml", "ann.raw/a.mff/log.txt", "ann.raw/b.xdf"):
        save_csv(tmp_path / name)
    assert names(Folder(tmp_path)) == ["ann.raw/a.mff", "ann.raw/b.xdf"]
    assert Folder(tmp_path).remarks() == []


def test_the_table_states_the_unit_and_the_eeg_of_a_binary_file(tmp_path):
    save(make_raw(noise() * 1000, ["Cz", "left ear", "other"]), tmp_path / "a.edf")
    (tmp_path / "recordings.csv").write_text("file,person,unit,eeg\na.edf,7.0,nV,left ear")
    corpus = open_corpus(Folder(tmp_path))
    assert (corpus.people, corpus.channels) == (("7",), ("Cz", "left ear"))
    np.testing.assert_allclose(next(corpus.signals([0]))[1], noise()[:2], atol=0.01)


@pytest.mark.parametrize("has_table", [False, True])
@pytest.mark.parametrize(
    ("patterns", "left"),
    [(["1"], "21 22 31 32"), (["*/1", "3/"], "12 22"), (["1\\1\\A.csv", "[23]"], "12")],
)
def test_excluded_files_are_never_opened(study, has_table, patterns, left):
    if has_table:
        rows = [f"{name},{name[0]},{name[2]}" for name in names(Folder(study))]
        (study / "recordings.csv").write_text("\n".join(["file,person,day", *rows]))
    (study / "1/1/a.csv").write_bytes(b"")
    folder = excluding(Folder(study), patterns)
    assert [name[0] + name[2] for name in names(folder)] == left.split()
    assert folder.remarks() == []


def test_people_are_counted_after_the_excluded_of_a_public_data_set(tmp_path):
    dataset = excluding(find_dataset("eegmmidb", tmp_path), ["s001"])
    assert dataset.people_to_fetch(2) == ("S002", "S003")


def test_an_exclusion_makes_a_cell_of_its_own(study, tmp_path):
    def evaluate(**options):
        return eegbench.evaluate("band-power", study, "later-time", out=tmp_path / "o", **options)

    evaluate()
    assert "partial-data" in evaluate(exclude="*/2")["flags"][0]
    whole, part = sorted(read_cells(tmp_path / "o"), key=lambda cell: cell.record.excluded)
    assert (whole.n_train, whole.has_namesake) == (2 * part.n_train, True)
    assert command(part) == command(whole) + " --exclude '*/2'"
    with pytest.raises(InputError, match="'4' matches nothing"):
        evaluate(exclude=[3, 4])


def test_inspect_tells_what_a_folder_holds_and_allows(cli, study):
    save_csv(study / "3/2/a.csv", seed=0, seconds=12)
    facts = json.loads(cli("inspect", study, "--json", "--exclude", "2").out)
    assert facts["days"] == {"1": ["1", "2"], "3": ["1", "2"]}
    assert (facts["channels"], facts["rates"]) == (["C3", "Cz", "C4"], [128])
    assert facts["duplicates"] == [["1/1/a.csv", "3/2/a.csv"]]
    allowed = [verdict["protocol"] for verdict in facts["protocols"] if verdict["allowed"]]
    assert allowed[:3] == ["random-windows", "later-time", "other-day"]
    assert "other-run, as it needs 2 people with two recordings" in cli("inspect", study).out


def test_inspect_names_every_file_that_a_run_would_refuse(cli, study):
    for name in ("1/1/a.csv", "3/1/a.csv"):
        frame().drop(columns="time").to_csv(study / name, index=False)
    finished = cli("inspect", study)
    assert (finished.code, finished.err.count("a.csv")) == (2, 2)
    assert "3 people, 4 recordings" in finished.out
