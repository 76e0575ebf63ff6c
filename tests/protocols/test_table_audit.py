"""The audit of a split from anywhere."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eegbench
from eegbench.datasets.corpus import open_corpus
from eegbench.datasets.synthetic import Synthetic
from eegbench.protocols import find_protocol
from eegbench.protocols.audit import audit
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
    ("rung", "settings"),
    [
        *((rung, {}) for rung in ("random-windows", "later-time", "other-run", "other-day")),
        ("unseen-people", {}),
        ("other-run", {"score_on": "validation"}),
    ],
)
def test_our_exported_splits_get_the_flags_of_their_runs(cli, audited, rung, settings):
    changes = [f"--set={name}={value}" for name, value in settings.items()]
    recordings = open_corpus(Synthetic(), 4).recordings
    expected = audit(find_protocol(rung)(**settings).splits(recordings, 0)[0], recordings)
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
    found, expected = (re.sub(r"line \d", "", str(audited(own))) for own in (saved, CLEAN))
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
        ("Bo,0,9.5", "bo,0,9.5", "in one way"),
        ("Bo,0,9.5", ",0,9.5", "cannot be the person"),
        ("test", "tset", "is no part"),
        ("test", "train", "both the parts"),
    ],
)
def test_a_fault_names_the_file(audited, old, new, words):
    message = audited(CLEAN.replace(old, new))
    assert ("split.csv" in message, words in message) == (True, True)
