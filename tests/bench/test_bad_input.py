"""Mistakes are refused before any work, with one message."""

from pathlib import Path

import pytest

from tests.helpers import csv_rows

BENCHMARK = """\
format: 1
name: mine
methods:
  band-power/coarse: {five_bands: true}
tables:
  - name: 1
    methods: [band-power, band-power/coarse]
    datasets: [synthetic]
    protocol: other-state
    settings: {train_states: [EO]}
    conditions:
      - {name: closed, settings: {test_states: [EC]}}
      - {name: imagined, settings: {test_states: [IMA]}}
"""


def assert_refused(finished, message):
    assert finished.code == 2
    assert message in finished.err
    assert (finished.err.count("Error:"), finished.out) == (1, "")
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("lader", "Did you mean ladder?"),
        ("nowhere.yaml", "nowhere.yaml does not exist"),
        ("clt --table figure-4", "Did you mean figure 4"),
        ("--method ETSD", "Did you mean etst"),
        ("--dataset eegmidb", "Did you mean eegmmidb"),
        ("--protocol other_run", "Did you mean other-run"),
        ("--profile gpu", "Did you mean cpu?"),
        ("--set learnig_rate=1", "Did you mean learning_rate"),
        ("--set etst.step=1", "Did you mean etst.steps"),
        ("--method band-power --set dropout=0", "Unknown setting 'dropout'"),
        ("--set steps=many", "cannot be 'many'"),
        ("--set learning_rate=nan", "cannot be 'nan'"),
        ("--set highpass=50", "highpass must be below lowpass"),
        ("--set steps", "Write KEY=VALUE"),
        ("--people 0", "--people cannot be '0'"),
        ("ladder --method band-power --channels C3,Czz", "Did you mean Cz?"),
        ("--device cuda:99", "--device cuda:99 is not there"),
        ("--device tpu", "Unknown device 'tpu'"),
        ("etst --dataset synthetic", "No cell of etst has --dataset synthetic"),
        ("ladder --dataset eegmmidb --profile cpu", "No recording of eegmmidb is in"),
    ],
)
def test_a_wrong_option(cli, arguments, message):
    assert_refused(cli("run", *arguments.split()), message)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format: 1", "format: 2", "Upgrade eegbench"),
        ("format: 1\n", "", "Add it as `format: 1`"),
        ("conditions:", "condition:", "Did you mean conditions?"),
        ("five_bands", "five_band", "Did you mean five_bands?"),
        (
            "[band-power, band-power/coarse]",
            "[band-power/course]",
            "Did you mean band-power/coarse",
        ),
        ("[band-power, band-power/coarse]", "band-power", "tables.1.methods cannot be"),
        ("train_states", "train_state", "Did you mean train_states"),
        ("imagined", "closed", "More than one condition"),
        ("    protocol: other-state\n", "", "names no protocol"),
        ("name: mine", "name: mine\nname: ours", "line 3: name is given twice"),
        ("  - name: 1", "\t- name: 1", r"'\t- name: 1'"),
        ("[EO]}", "[EO}", "line 10"),
        ("name: mine", "name: !!python/object/apply:os.getcwd []", "line 2"),
        (BENCHMARK, "", "is no benchmark"),
    ],
)
def test_a_wrong_benchmark_file(cli, old, new, message):
    Path("mine.yaml").write_text(BENCHMARK.replace(old, new))
    finished = cli("run", "mine.yaml")
    assert_refused(finished, message)
    assert "mine.yaml" in finished.err


def test_a_users_benchmark_shares_a_fit_between_its_conditions(cli):
    Path("mine.yaml").write_text(BENCHMARK.replace("\n", "\r\n"), encoding="utf-8-sig")
    assert "4 cells in 2 jobs" in cli("run", "mine.yaml", "--profile", "cpu", "--people", 2).err
    assert [(row["condition"], row["method"]) for row in csv_rows(cli, metric="crr")] == [
        (condition, method)
        for condition in ("closed", "imagined")
        for method in ("band-power", "band-power/coarse")
    ]


@pytest.mark.parametrize("command", ["status", "results", "report"])
def test_a_folder_without_results(cli, command):
    assert_refused(cli(command, "runs"), "runs holds no results")


def test_two_folders_of_one_name_are_not_taken_for_one(cli):
    for parent in "ab":
        Path(parent, "lab", "P1").mkdir(parents=True)
    assert_refused(cli("run", "--dataset", "a/lab", "--dataset", "b/lab"), "both be shown as lab")
