import shutil
import unicodedata
from datetime import UTC, datetime

import edfio
import mne_bids
import numpy as np
import pytest

from eegbench.datasets.corpus import open_corpus
from eegbench.datasets.local.folder import Folder
from eegbench.datasets.registry import all_readers, find_dataset
from eegbench.errors import InputError
from eegbench.formats.contents import is_rest
from tests.own_data.recordings import CHANNELS, frame, make_raw, noise, save, save_csv

CLEAN = """file,person,day,run,state
José/a [1].csv,007,10,1,task
José/b 2.csv,007,2,2,task
José/c.csv,007,2,1,Eyes closed
d.csv,12,1,1,task
"""


def listed(root):
    return [(s.name, s.person, *dict(s.details).values()) for s in Folder(root).sources()]


@pytest.fixture
def with_table(tmp_path):
    for seed, row in enumerate(CLEAN.splitlines()[1:]):
        save_csv(tmp_path / unicodedata.normalize("NFD", row.partition(",")[0]), seed)

    def write(content):
        content = content if isinstance(content, bytes) else content.encode()
        (tmp_path / "Recordings.csv").write_bytes(content)
        return tmp_path

    return write


SAVED = {
    "clean": CLEAN,
    "Excel": CLEAN.replace(",", ";").replace("/", "\\").replace("\n", ";\r\n").encode("utf-8-sig"),
    "code page": CLEAN.encode("cp1252"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "case": CLEAN.replace("file,person", "File, PERSON ").replace("c.csv", "C.CSV"),
    "title and empty rows": "Files, by person\n,,\n" + CLEAN.replace("task\n", "task\n\n,,,,\n"),
    "decimals": CLEAN.replace(",2,", ",2.0,").replace(",1,t", ",1.0,t"),
    "other names": CLEAN.replace("file,person,day", "File name,Subject,Session"),
    "comment": CLEAN + "# to do, later\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_gives_the_same_however_it_is_saved(with_table, form):
    assert listed(with_table(SAVED[form])) == [
        ("José/c.csv", "007", "2", "1", "Eyes closed"),
        ("José/b 2.csv", "007", "2", "2", "task"),
        ("José/a [1].csv", "007", "10", "1", "task"),
        ("d.csv", "12", "1", "1", "task"),
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("file,name\nd.csv,a", "no header with the columns file and person"),
        ("file,person", "lists no recording"),
        ("file,person\nx.csv,a", "line 2: there is no file x.csv"),
        ("file,person\n\nd.csv,", "line 3 names no person"),
        ("file,person\nd.csv,Doe, Jane", "more cells than the header"),
        ("file,person\nd.csv,#REF!", "cannot be the person"),
        ('file,person\nd.csv,"a\nJosé/c.csv,b', "never closed"),
        ("file,person\nd.csv,a\n./D.csv,b", "twice, in line 2 and line 3, under a and b"),
        ("file,person\nd.csv,Ann\nJosé/c.csv,ann", "'Ann' in line 2 and 'ann' in line 3"),
        ("file,person,day\nd.csv,a,1\nJosé/c.csv,a,n/a", "line 3 gives no day"),
        ("file,person,day\nd.csv,a,01/02/2024\nJosé/c.csv,a,02/01/2024", "day or the month"),
        ("file,person,day\nd.csv,a,2.02403E+07", "has lost digits"),
        ("file,person,sfreq\nd.csv,a,fast", "not a clear rate"),
    ],
)
def test_a_fault_in_the_table_is_named(with_table, content, cause):
    with pytest.raises(InputError, match=f"Recordings.csv.*{cause}"):
        listed(with_table(content))


def test_the_table_states_rate_and_unit_and_what_it_omits_is_noted(with_table):
    root = with_table("file;person;sfreq;unit;age\nd.csv;a;250,5;mV;30")
    frame().drop(columns="time").to_csv(root / "d.csv", index=False)
    corpus = open_corpus(Folder(root))
    assert corpus.sfreq == 250.5
    np.testing.assert_allclose(next(corpus.signals([0]))[1], noise() * 1000, rtol=1e-6)
    assert "José/a [1].csv, José/b 2.csv, José/c.csv" in corpus.notes[0]


def test_a_file_outside_the_folder_is_named_without_its_place(tmp_path):
    path = save_csv(tmp_path / "elsewhere" / "x.csv")
    (root := tmp_path / "study").mkdir()
    (root / "recordings.csv").write_text(f"file,person\n{path},ann")
    assert [source.name for source in Folder(root).sources()] == ["ann/x.csv"]


@pytest.mark.parametrize(
    "days",
    [
        ["day 2", "day 10"],
        ["2023-12-31", "2024-01-02"],
        ["31.12.2023", "02.01.2024"],
        ["12-31-2023", "01-02-2024"],
        ["9 Dec 2023", "1st August 2024"],
        ["pre", "post", "follow-up"],
        ["Wednesday", "Friday"],
    ],
)
def test_days_are_in_time_order(tmp_path, days):
    for day in days:
        save_csv(tmp_path / "ann" / day / "x.csv", seconds=0.1)
    assert [day for _, _, day, *_ in listed(tmp_path)] == days
    assert Folder(tmp_path).remarks() == []


def test_a_tree_notes_what_it_ignores_and_guesses(tmp_path):
    for name in ["p10/x.csv", "p2/home/run 10.csv", "p2/home/run 9.csv", "p2/lab/x.csv", "top.csv"]:
        save_csv(tmp_path / name)
    save(make_raw(), tmp_path / "p10/y.vhdr")
    (tmp_path / "p10/notes.txt").write_text("slept badly\n3 coffees")
    (tmp_path / "p10/answers.csv").write_text("trial,rt,correct\n" + "1,0.4,1\n" * 50)
    (tmp_path / "p10/._x.csv").write_bytes(b"\0\5")
    edfio.Edf([], annotations=[edfio.EdfAnnotation(0, 30, "W")]).write(tmp_path / "p10/stages.edf")
    assert [name for name, *_ in listed(tmp_path)] == [
        *("p2/home/run 9.csv", "p2/home/run 10.csv", "p2/lab/x.csv", "p10/x.csv", "p10/y.vhdr")
    ]
    order, ignored = Folder(tmp_path).remarks()
    assert order.endswith("go by their names: home, lab")
    assert ignored.endswith(": p10/answers.csv, p10/notes.txt, p10/stages.edf, top.csv")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("ann/1/empty.csv", "empty.csv is empty"),
        ("ann/1/empty.edf", "empty.edf is empty"),
        ("ann/1/alone.fdt", "alone.set. That is missing"),
        ("recordings.xlsx", "Save it as recordings.csv"),
    ],
)
def test_a_tree_refuses_a_damaged_recording(tmp_path, name, cause):
    save_csv(tmp_path / "ann/1/x.csv")
    (tmp_path / name).touch()
    with pytest.raises(InputError, match=cause):
        listed(tmp_path)


def test_a_tree_refuses_a_recording_without_a_day_among_days(tmp_path):
    save_csv(tmp_path / "ann/1/x.csv")
    save_csv(tmp_path / "ann/loose.csv")
    with pytest.raises(InputError, match=r"loose\.csv .* its day is not known"):
        listed(tmp_path)


def write_bids(root, session, task="imagery", when=None):
    events = [(1, 1, "left"), (2.5, 0.5, "right")]
    raw = make_raw(channels=[*CHANNELS, "Fp1"], types=["eeg"] * 3 + ["eog"], events=events)
    raw.set_meas_date(when and datetime(*when, tzinfo=UTC))
    path = mne_bids.BIDSPath("007", session, task, root=root, datatype="eeg")
    return mne_bids.write_raw_bids(raw, path, format="EDF", allow_preload=True, verbose="error")


def test_bids_reads_as_in_mne_bids_and_its_sidecars_enter_the_key(tmp_path):
    path = write_bids(tmp_path, "1", "rest")
    before = open_corpus(Folder(tmp_path))
    events = path.copy().update(suffix="events", extension=".tsv").fpath
    events.write_text(events.read_text("utf-8-sig").replace("left", "links"))
    raw = mne_bids.read_raw_bids(path, verbose="error")
    corpus = open_corpus(Folder(tmp_path))
    (info,) = corpus.recordings
    assert info.name == "sub-007/ses-1/eeg/sub-007_ses-1_task-rest_eeg.edf"
    assert (info.person, info.state, info.rest_states) == ("007", "rest", ("rest",))
    assert info.events == ((1, 2, "links"), (2.5, 3, "right"))
    assert list(raw.annotations.description) == ["links", "right"]
    np.testing.assert_allclose(next(corpus.signals([0]))[1], raw.get_data("eeg") * 1e6, rtol=1e-6)
    assert corpus.key != before.key


def test_bids_sessions_follow_their_dates(tmp_path):
    for session, when in {
        "a": (2024, 5, 2, 9),
        "b": (2024, 5, 1, 9),
        "c": (2024, 5, 1, 15),
    }.items():
        write_bids(tmp_path, session, when=when)
    corpus = open_corpus(Folder(tmp_path))
    assert [info.name[12] + info.day for info in corpus.recordings] == ["bb", "cb", "aa"]
    assert corpus.notes[0].endswith("have the same date: c with b of 007")


def test_bids_inherits_sidecars_and_names_what_is_missing(tmp_path):
    for session in ("10", "2"):
        write_bids(tmp_path, session, when=(2000, 1, 1))
    gone = write_bids(tmp_path, "3")
    gone.fpath.unlink()
    for path in [*tmp_path.rglob("*ses-2*_events.tsv"), *tmp_path.rglob("*ses-2*_eeg.json")]:
        path.unlink()
    (tmp_path / "task-imagery_events.tsv").write_text("onset\tduration\tvalue\n1\tn/a\t769\n")
    (tmp_path / "task-imagery_eeg.json").write_text('{"RecordingDuration": 300}')
    corpus = open_corpus(Folder(tmp_path))
    assert [(info.day, info.events[0].label) for info in corpus.recordings] == [
        *(("2", "769"), ("10", "left"))
    ]
    notes = "\n".join(corpus.notes)
    assert "recording is missing: sub-007/ses-3" in notes
    assert "may be truncated: it has 4 s" in notes


def test_rest_is_known_by_its_name():
    assert all(map(is_rest, ["rest", "Resting state", "EO", "eyes-closed", "restEC", "baseline 2"]))
    assert not any(map(is_rest, ["", "task", "interest", "post", "imagery", "restricted"]))


def test_how_a_folder_is_found_and_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("data/mine", "synthetic"):
        save_csv(tmp_path / name / "ann/x.csv")
    data = tmp_path / "data"
    assert find_dataset("synthetic", data).is_synthetic
    assert find_dataset("./synthetic", data).name == "synthetic-folder"
    mine = find_dataset("mine", data)
    assert (mine.name, mine.root) == ("mine", data / "mine")
    assert mine.readers().keys() <= all_readers().keys()
    shutil.copytree(data / "mine", tmp_path / "copy")
    assert open_corpus(find_dataset("copy/", data)).key == open_corpus(mine).key
    for name, cause in [("mien", "Did you mean mine"), ("./mine", "no such folder")]:
        with pytest.raises(InputError, match=cause):
            find_dataset(name, data)
    with pytest.raises(InputError, match=r"No recording.*x\.csv.*<person>/<files>"):
        find_dataset("copy/ann", data).sources()


@pytest.mark.parametrize(
    ("description", "credit"),
    [
        ('\ufeff{"Authors": ["Lab A", "Lab B"], "License": "CC0."}', "Lab A, Lab B. CC0"),
        ('{"Authors": ["[Unspecified1]"], "License": "n/a", "DatasetDOI": "doi:1"}', "doi:1"),
        ('{"Authors": ', ""),
    ],
)
def test_the_credit_comes_from_the_description(tmp_path, capsys, description, credit):
    (tmp_path / "dataset_description.json").write_text(description, encoding="utf-8")
    assert Folder(tmp_path).credit == credit
    assert ("will give no credit" in capsys.readouterr().err) == (not credit)
