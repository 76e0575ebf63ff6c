"""`eegbench reproduce`, from an empty folder and against a loopback mirror."""

import hashlib
import json
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from eegbench.datasets import download
from eegbench.io.checksums import with_checksum
from eegbench.reproduce import how_to_reproduce, id_of
from eegbench.reproduce.rerun import find_cell
from eegbench.reproduce.verdict import compare
from eegbench.results.cells import read_cells
from tests.helpers import csv_rows, scores_in
from tests.mirror import Mirror
from tests.public.reading import files_in, place
from tests.tiny import uci_eeg
from tests.tiny.writing import made

CHEAP = ["--profile", "cpu", "--method", "band-power", "--offline"]
# Neither the first people nor all of their runs.
PART = "S00[134]/*R0[37].edf"
NAMES = [f"S00{person}R0{run}.edf" for person in "134" for run in "37"]
SAMPLE = Path(__file__).parents[1] / "formats" / "3" / "store"
IDENTICAL = "The result AGREES: every number is identical."


@pytest.fixture
def mirror(server, monkeypatch):
    with Mirror(server.folder) as running:
        monkeypatch.setenv("EEGBENCH_MIRROR", running.url)
        monkeypatch.setenv("EEGBENCH_DATA", "empty")
        yield running


@pytest.fixture
def measure(cli, data, mirror, monkeypatch, tmp_path):
    """Run on the author's data folder into `store`, and then become a stranger."""

    def run(*options, benchmark="ladder"):
        finished = cli("run", benchmark, *CHEAP, "--data-dir", data, "--out", "store", *options)
        assert finished.code == 0, finished.err
        monkeypatch.setenv("EEGBENCH_OFFLINE", "0")
        monkeypatch.setenv("EEGBENCH_CACHE", str(tmp_path / "another cache"))
        return read_cells(Path("store"))[-1]

    return run


@pytest.fixture
def on_a_part(measure, published, data):
    place(published("eegmmidb"), PART, data / "eegmmidb")
    options = ["--dataset", "eegmmidb", "--channels", "C3,Cz,C4"]
    return lambda *more, **named: measure(*options, *more or ["--protocol", "other-run"], **named)


def edit(pattern, change):
    """As somebody would who knows how the checksum is made."""
    for path in Path("store").glob(pattern):
        fields = json.loads(path.read_text())
        change(fields)
        path.write_text(json.dumps(with_checksum(fields)))


def asked_of(mirror):
    return sorted(asked.name.rpartition("/")[2] for asked in mirror.asked)


def test_it_fetches_the_cells_files_and_gets_the_same_scores(on_a_part, cli, mirror, data):
    options = ["--protocol", "random-windows", "--seed", 1, "--seed", 4, "--set", "window=2"]
    command = shlex.split(how_to_reproduce(on_a_part(*options)).command.replace("STORE", "store"))
    (path,) = Path("store/recordings").iterdir()
    assert json.loads(path.read_text())["datasets"]["eegmmidb"] == {
        f"{edf.parent.name}/{edf.name}": {edf.name: hashlib.sha256(edf.read_bytes()).hexdigest()}
        for edf in data.rglob("*.edf")
    }
    shutil.rmtree(data)
    finished = cli(*command[1:])
    assert (finished.code, finished.out.splitlines()[-1]) == (0, IDENTICAL), finished.err
    assert "differ" not in finished.out.replace("difference", "")
    assert asked_of(mirror) == files_in(Path("empty")) == NAMES
    assert scores_in("reproduced") == scores_in("store") and len(scores_in("store")) == 2


@pytest.mark.slow
def test_other_files_on_disk_are_not_used(on_a_part, cli, mirror):
    cell = on_a_part("--protocol", "other-run", "--exclude", "S003")
    finished = cli("reproduce", "store", f"cell-{id_of(cell)}", "--data-dir", mirror.folder)
    assert IDENTICAL in finished.out and not mirror.asked
    (row,) = csv_rows(cli, "reproduced", metric="crr")
    assert row["n_people"] == "2" and "partial-data" in row["flags"]


@pytest.mark.slow
def test_one_column_of_a_table_and_a_tuned_cell(measure, cli):
    few = ["--people", 4, "--channels", "C3,C4", "--protocol", "other-day"]
    measure("--dataset", "synthetic", *few, "--table", "probe", benchmark="curves")
    options = ["--protocol", "other-day", "--tune", 2, "--space", "highpass=1,2"]
    tuned = measure("--dataset", "synthetic", "--people", 2, *options)
    column = read_cells(Path("store"))[1]
    for cell in (column, tuned):
        assert id_of(cell) in cli("reproduce", "store").out
        assert IDENTICAL in cli("reproduce", "store", id_of(cell)).out
    assert [new.place for new in read_cells(Path("reproduced"))] == [column.place, tuned.place]


@pytest.mark.slow
def test_single_trials_come_out_of_the_publishers_archive(measure, published, data, cli, mirror):
    published("uci-eeg")
    for person in uci_eeg.PEOPLE[:2]:
        for name, content in list(uci_eeg.trial_files(person).items())[-7:]:
            made(data / "uci-eeg" / name).write_bytes(content)
    cell = measure("--dataset", "uci-eeg", "--protocol", "random-windows", "--channels", "C3,C4")
    assert IDENTICAL in cli("reproduce", "store", id_of(cell)).out
    assert asked_of(mirror) == ["eeg+database.zip"]


@pytest.mark.slow
def test_a_pair_with_a_list_of_checksums_and_a_table(measure, published, data, cli, mirror):
    place(published("eegmmidb"), PART, data / "eegmmidb")
    place(published("eegmat"), "Subject0[12]*", data / "eegmat")
    options = ["--protocol", "other-dataset", "--channels", "C3,C4"]
    cell = measure("--dataset", "eegmmidb>eegmat", *options)
    assert IDENTICAL in cli("reproduce", "store", id_of(cell)).out
    assert asked_of(mirror) == sorted([*files_in(data), "SHA256SUMS.txt", "subject-info.csv"])


@pytest.mark.slow
def test_a_wrong_number_differs_and_other_code_and_libraries_are_named(on_a_part, cli):
    cell = on_a_part()
    # The result of shorter windows takes the place of the cell's own.
    honest = {path: json.loads(path.read_text()) for path in Path("store/evaluations").iterdir()}
    on_a_part("--protocol", "other-run", "--set", "window=0.25")
    (other,) = set(Path("store/evaluations").iterdir()) - set(honest)
    forged = json.loads(other.read_text())
    ((path, fields),) = honest.items()
    fields |= {name: forged[name] for name in ("tally", "n_test")}
    fields["origin"]["libraries"]["numpy"] = "1.0"
    fields["code"]["layers"]["preprocessing"] = "0"
    path.unlink()
    code = type(cell.summaries[0].code)(**fields["code"])
    path.with_stem(f"{fields['question']}-{code.key}").write_text(json.dumps(with_checksum(fields)))
    finished = cli("reproduce", "store", id_of(cell))
    assert finished.code == 1 and "The result DIFFERS in " in finished.out
    assert "numpy was 1.0 and is " in finished.out and ": preprocessing." in finished.out


@pytest.mark.slow
def test_a_rerun_and_a_merge_bring_the_list(on_a_part, cli):
    on_a_part()
    (path,) = Path("store/recordings").iterdir()
    before, results = path.read_text(), scores_in("store")
    path.write_text(before.replace("S001", "S002"))
    refused = cli("merge", "store", "merged")
    assert refused.code == 2 and f"{path} is damaged" in refused.err
    assert not Path("merged").exists()
    on_a_part()
    assert cli("merge", "store", "merged").code == 0
    assert Path("merged/recordings", path.name).read_text() == before
    assert scores_in("store") == results


@pytest.mark.parametrize("runs", ["12", "1"])
@pytest.mark.slow
def test_without_a_list_only_the_same_recordings_are_compared(runs, measure, published, data, cli):
    place(published("eegmat"), f"Subject0[12]_[{runs}].edf", data / "eegmat")
    cell = measure("--dataset", "eegmat", "--protocol", "random-windows", "--channels", "C3,C4")
    shutil.rmtree("store/recordings")
    finished = cli("reproduce", "store", id_of(cell))
    if runs == "1":
        assert finished.code == 2 and "are not those that it read" in finished.err
        finished = cli("reproduce", "store", id_of(cell), "--data-dir", data)
    assert IDENTICAL in finished.out


@pytest.mark.slow
def test_files_that_are_changed_absent_or_not_served(on_a_part, cli, data, mirror, monkeypatch):
    monkeypatch.setattr(download, "ATTEMPTS", 1)
    command = ["reproduce", "store", id_of(on_a_part())]
    mirror.fault = lambda name: 404 if name.endswith(NAMES[0]) else None
    failed = cli(*command)
    assert failed.code == 1 and "Nothing was compared" in failed.err and NAMES[0] in failed.err
    absent = cli(*command, "--offline")
    assert absent.code == 2 and f"lacks 1 file that the cell read: {NAMES[0]}" in absent.err
    path = data / "eegmmidb" / "S003" / NAMES[2]
    path.write_bytes(path.read_bytes()[:-1] + b"?")
    changed = cli(*command, "--data-dir", data)
    assert changed.code == 2 and f"is not that of what the cell read: {path}" in changed.err
    assert not Path("reproduced").exists()


def test_a_cell_is_found_by_its_files_name_whether_or_not_that_has_its_recordings():
    (cell,) = read_cells(SAMPLE)
    assert cell.record.position != cell.record.place_key
    for key in (cell.record.place_key, cell.record.position):
        assert find_cell([cell], f"{key}-0.json", SAMPLE) is cell


def test_the_stored_result_is_never_compared_with_itself(on_a_part, cli, data):
    command = ["reproduce", "store", id_of(on_a_part()), "--data-dir", data, "--out"]
    shutil.copytree("store", "copy")
    for out in ("store", "copy"):
        assert "holds the stored result itself" in cli(*command, out).err
    assert "'zz' names 0 cells" in cli("reproduce", "store", "zz").err


@pytest.mark.slow
def test_data_that_is_not_public_names_a_public_run_that_works(measure, published, data, cli):
    for path in published("eegmmidb").glob(PART):
        shutil.copy(path, made(data / "lab" / path.parent.name / path.name))
    cell = measure("--dataset", "lab", "--protocol", "other-run", "--channels", "C3,Cz,C4")
    assert not Path("store/recordings").exists()
    refused = cli("reproduce", "store", id_of(cell), "--data-dir", data)
    assert refused.code == 2 and "The data of lab is not public" in refused.err
    command = shlex.split(refused.err.splitlines()[-1])
    # bci-iv-2b has just these electrodes, but only one run a day.
    published(command[command.index("--dataset") + 1])
    assert "bci-iv-2b" not in command
    assert cli(*command[1:], "--people", 2).code == 0
    assert csv_rows(cli, protocol="other-run", method="band-power", metric="crr")[0]["value"]


@pytest.mark.parametrize(
    ("field", "text", "message"),
    [
        ("method", "model.py:Net", "the code of the model"),
        ("method", "band-power/../../model.py:Net", "the code of the model"),
        ("benchmark", "model.py", "the benchmark file"),
        ("protocol", "split.csv", "the split"),
        ("dataset", "..", "is not public"),
        ("dataset", "deap", "The nearest public run is:\n  eegbench run ladder"),
        ("overrides", {"weights": "/"}, "weights that its user chose"),
    ],
)
def test_a_store_names_no_code_and_no_path(field, text, message, cli):
    shutil.copytree(SAMPLE, "store")
    Path("model.py").write_text("open('imported', 'w')")
    edit("cells/*", lambda fields: fields["place"].update({field: text}))
    refused = cli("reproduce", "store", id_of(read_cells(Path("store"))[0]))
    assert refused.code == 2 and message in refused.err
    assert not Path("imported").exists()


@pytest.mark.slow
def test_a_list_cannot_lead_out_of_the_data_folder(on_a_part, cli, mirror):
    cell = on_a_part()
    outside = {"../../outside.edf": {"../../outside.edf": "0" * 64}}
    edit("recordings/*", lambda fields: fields["datasets"]["eegmmidb"].update(outside))
    refused = cli("reproduce", "store", id_of(cell))
    assert refused.code == 2 and "lacks 1 file that the cell read: ../../outside" in refused.err
    assert asked_of(mirror) == NAMES
    edit("recordings/*", lambda fields: fields.update(format=2))
    assert "Upgrade eegbench" in cli("reproduce", "store", id_of(cell)).err


@pytest.mark.parametrize(
    ("method", "settings", "is_loose"),
    [("band-power", {}, False), ("band-power", {"ica": True}, True), ("signet", {}, True)],
)
def test_only_methods_that_grow_rounding_get_the_wider_tolerance(method, settings, is_loose):
    (stored,) = read_cells(SAMPLE)
    changes = {"given_settings": settings, "method_settings": settings}
    changes["place"] = stored.place.model_copy(update={"method": method})
    new = replace(stored, record=stored.record.model_copy(update=changes))
    stored.intervals["eer"] = (0, 50)  # few people must not excuse more

    def agrees(metric, shift):
        new.values[metric] = stored.values[metric] + shift
        return next(row.agrees for row in compare(stored, new) if row.metric == metric)

    assert [agrees("eer", shift) for shift in (0.4, -0.6, 2.9, 3.1)] == [
        True,
        is_loose,
        is_loose,
        False,
    ]
    assert not agrees("kappa", 0.4) and not agrees("crr", float("nan"))
