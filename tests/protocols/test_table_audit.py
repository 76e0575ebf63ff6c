"""The audit of a split from anywhere."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eegbench
from eegbench.datasets.corpus import open_corpus
from eegbench.datasets.synthetic import Synthetic
from eegbench.errors import InputError
from eegbench.protocols import split_table
from eegbench.protocols.audit import audit
from eegbench.protocols.registry import find_protocol
from tests.helpers import raws_of, small_corpus

HEADER = "file,person,start,stop,part\n"
CLEAN = (
    HEADER
    + "a1.fif,Ann,0,20,train\na2.fif,Ann,0,20,test\nb1.fif,Bo,0,9.5,train\nb2.fif,Bo,0,20,test\n"
)


@pytest.fixture
def audited(cli):
    def audited(content):
        Path("split.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        finished = cli("audit", "split.csv", "--json")
        return json.loads(finished.out) if finished.code == 0 else finished.err

    return audited


def test_a_clean_split_passes_and_a_copy_under_two_people_does_not(audited, cli):
    for name, (_, raw) in zip(["a1", "a2", "b1", "b2"], raws_of(small_corpus()), strict=False):
        raw.save(f"{name}.fif", verbose="error")
    found = audited(CLEAN)
    assert (found["passed"], found["flags"], len(found["notes"])) == (True, ["seen-people"], 1)
    shutil.copy("a1.fif", "b2.fif")
    found = audited(CLEAN)
    assert (found["passed"], "duplicate-signal" in found["flags"]) == (False, True)
    assert "Leak: duplicate-signal" in cli("audit", "split.csv").out
    Path("clean.csv").write_text(CLEAN.replace("b2.fif,Bo,0,20,test\n", ""))
    assert [cli("audit", file, "--strict").code for file in ("clean.csv", "split.csv")] == [0, 1]


def test_slices_of_one_recording_share_it_but_no_samples(audited):
    found = audited(HEADER + "a.edf,Ann,0,10,train\n./a.edf,Ann,10,20,test\nb.edf,Bo,0,30,test")
    assert (found["passed"], found["flags"]) == (False, ["same-recording", "seen-people"])
    assert [found["findings"][0][n] for n in ("n_rows", "seconds", "percent")] == [1, 10, 25]
    assert "line 3 (test: Ann, a.edf, 10-20 s) and line 2" in found["findings"][0]["examples"][0]


SPANS = st.lists(st.tuples(st.integers(0, 40), st.integers(1, 12)), min_size=1, max_size=8)


@given(SPANS, SPANS)
def test_the_shared_seconds_are_those_counted_one_by_one(train, test):
    rows = [
        ("f", "Ann", start, start + length, part)
        for part, spans in {"train": train, "test": test}.items()
        for start, length in spans
    ]
    found = eegbench.audit(pd.DataFrame(rows, columns=HEADER.strip().split(","))).findings[0]
    learned = {second for start, length in train for second in range(start, start + length)}
    expected = sum(len(learned & set(range(start, start + length))) for start, length in test)
    assert (found.seconds if found.flag == "shared-samples" else 0) == expected


@pytest.mark.parametrize(
    ("rung", "values"),
    [
        *((rung, {}) for rung in ("random-windows", "later-time", "other-run", "other-day")),
        ("unseen-people", {}),
        ("other-run", {"score_on": "validation"}),
        ("random-windows", {"score_on": "validation"}),
    ],
)
def test_our_exported_splits_get_the_flags_of_their_runs(cli, audited, rung, values):
    changes = [f"--set={name}={value}" for name, value in values.items()]
    recordings = open_corpus(Synthetic(), 4).recordings
    expected = audit(find_protocol(rung)(**values).splits(recordings, 0)[0], recordings)
    assert (
        audited(cli("split", "synthetic", rung, "--people", 4, *changes).out)["flags"] == expected
    )


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.replace(",", ";").replace("9.5", "9,5").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        "My split\n\n" + CLEAN.replace("start,stop,part", "Start (s), Stop (s), Part") + ",,,,\n",
        CLEAN.replace("train", " Training").replace("a1", ".\\a1"),
    ],
)
def test_it_reads_csv_as_people_save_it(audited, saved):
    found, expected = (re.sub(r"line \d", "", str(audited(text))) for text in (saved, CLEAN))
    assert found == expected


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (",part", "", "no column part"),
        ("9.5", "9,5", "line 4 has more cells"),
        ("9.5", "1:30", "line 4: '1:30' cannot be the stop"),
        ("9.5", '"1,200"', "1,200, which is unclear"),
        ("9.5", "nan", "cannot be the stop"),
        ("0,9.5", "12,9.5", "not after start"),
        ("start,stop", "start,until", "no column stop"),
        ("9.5", "", "line 4 has no stop"),
        ("9.5", "1e300", "cannot be the stop"),
        ("Bo,0,9.5", ",0,9.5", "cannot be the person"),
        ("test", "tset", "is no part"),
        ("test", "train", "both the parts"),
    ],
)
def test_a_fault_names_the_file(audited, old, new, words):
    message = audited(CLEAN.replace(old, new))
    assert ("split.csv" in message, words in message) == (True, True)


@pytest.mark.parametrize(
    ("first", "second", "flags"),
    [
        ("ann,2024-03-05 09:00", "ann,2024-03-05 15:00", ["same-day", "seen-people"]),
        ("ann,2024-03-25", "Ann,25.03.2024", ["same-day", "seen-people"]),
        ("ann,2024-03-25", "ann,26.03.2024", ["seen-people"]),
        ("7,1", "7.0,2", ["seen-people"]),
        ("007,1", "7,1.0", ["same-day", "seen-people"]),
        ("7,1", "70,1", []),
    ],
)
def test_a_spelling_hides_no_shortcut(audited, first, second, flags):
    assert audited(f"file,part,person,date\na,train,{first}\nb,test,{second}")["flags"] == flags


def test_a_dataframe_is_read_as_a_file_is():
    rows = [("a", "Jos\u00e9", "train"), ("b", "Jose\u0301 ", "test"), (None, None, None)]
    found = eegbench.audit(pd.DataFrame(rows, columns=["file", "person", "part"]))
    assert found.flags == ["seen-people"]


def test_whole_files_of_unknown_length_are_counted_by_rows(audited):
    found = audited("file,person,part\na,Ann,train\na,Ann,test\nb,Bo,test")["findings"][0]
    assert [found[n] for n in ("flag", "n_rows", "seconds", "percent")] == [
        "shared-samples",
        1,
        0,
        50,
    ]


def test_the_limit_is_stated(audited):
    with Path("split.csv").open("wb") as file:
        file.truncate(split_table.MOST_BYTES + 10**6)
    with pytest.raises(InputError, match="limit for a split is 250 MB"):
        eegbench.audit("split.csv")


@pytest.fixture
def listed(cli):
    """A study whose list names files outside it, and people whom a spreadsheet would run."""
    random, rows = np.random.default_rng(0), []
    for folder in ("study", "raw"):
        Path(folder).mkdir()
    for person, day in [(person, day) for person in ("+a", "01", "1") for day in (1, 2)]:
        file = f"../raw/{person}-{day}.csv" if day == 1 else f"{person}-{day}.csv"
        signal = random.normal(0, 20, (64 * 12, 2))
        np.savetxt(f"study/{file}", signal, "%.2f", ",", header="C3,C4", comments="")
        rows.append((file, person, day, 64, "train" if day == 1 else "test"))
    table = pd.DataFrame(rows, columns=["file", "person", "day", "sfreq", "part"])
    table.to_csv("study/recordings.csv", index=False)
    return table


def test_a_list_of_whole_files_and_what_split_writes_are_both_read(cli, listed):
    Path("ours.csv").write_text(cli("split", "study", "other-day").out)
    found = [
        eegbench.evaluate("band-power", "study", protocol, profile="cpu").set_index("metric")
        for protocol in ("other-day", "ours.csv", "study/recordings.csv")
    ]
    assert (
        len({(table.value["eer"], table.n_train["eer"], table["flags"]["eer"]) for table in found})
        == 1
    )
    for audit_of in (
        eegbench.audit("ours.csv", dataset="study"),
        eegbench.audit("ours.csv", data_dir="study"),
        eegbench.audit("study/recordings.csv"),
    ):
        assert (audit_of.passed, audit_of.findings[-1].seconds) == (True, 36)
        assert [note[:31] for note in audit_of.notes] == ["whether names such as '01' and "]


def test_times_beyond_a_file_are_refused(cli, listed):
    listed.assign(start=0, stop=[12, 12, 12, 50_000, 12, 12]).to_csv("study/late.txt")
    run = "run ladder --dataset study --method band-power --profile cpu --protocol"
    shutil.copy("study/late.txt", "late.csv")
    for finished in (cli("audit", "study/late.txt"), cli(*run.split(), "late.csv")):
        assert (finished.code, "line 5 ends after the 12 s" in finished.err) == (2, True)


PIECES = [bytes([byte]) for byte in b',;\t\n\r"\0\xff#.-e19'] + [b"test", b"1e999", b"2024-13-01"]
EDITS = st.tuples(st.integers(0, 200), st.integers(0, 4), st.sampled_from(PIECES) | st.binary())


@settings(max_examples=200)
@given(st.lists(EDITS, max_size=4))
def test_any_bytes_give_an_audit_or_a_message(tmp_path_factory, edits):
    content = bytearray(CLEAN.replace("\n", ",1\n").replace("part,1", "part,day").encode())
    for place, length, piece in edits:
        content[place : place + length] = piece
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(content)
    try:
        found = eegbench.audit(path)
    except InputError as error:
        assert "any.csv" in str(error)
    else:
        assert found.n_test_rows and all(0 <= finding.percent <= 100 for finding in found.findings)
