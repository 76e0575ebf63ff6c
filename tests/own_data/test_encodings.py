"""One name stays one name, whichever encoding a list, a recording or a disk has it in."""

import os
import sys
import unicodedata

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eegbench
from eegbench.datasets.local.folder import Folder
from eegbench.datasets.people import read_columns
from eegbench.errors import InputError
from eegbench.formats import read_file
from eegbench.formats.contents import to_recording
from eegbench.formats.delimited import read_rows
from tests.own_data.recordings import frame, make_raw, noise, save, save_csv

# The second byte of à and Š is a no-break space, and Windows-1252 has no letter for that of Á.
CODE_PAGES = {
    **dict.fromkeys(["José", "Niccolà", "Šimon", "Ágnes"], "cp1252"),
    **{"Łukasz": "cp1250", "Иванов": "cp1251", "Σοφία": "cp1253", "李明": "gbk", "やまだ": "cp932"},
}
LISTS = {
    "split.csv": ("file,person,day,part\na.csv,{},1,train\n", "b.csv,{},1,test\n"),
    "recordings.csv": ("file,person\na.csv,{}\n", "b.csv,{}\n"),
    "participants.tsv": ("participant_id\tage\tsex\n{}\t30\t\n", "{}\t\tf\n"),
}


@pytest.fixture
def is_one_person(tmp_path):
    """Tell whether the reader of a list takes its two rows for one person."""

    def read(file, content):
        save_csv(tmp_path / "a.csv", seed=0)
        save_csv(tmp_path / "b.csv", seed=1)
        (path := tmp_path / file).write_bytes(content)
        if file == "split.csv":
            return {"same-day", "seen-people"} <= set(eegbench.audit(path).flags)
        if file == "recordings.csv":
            return len({source.person for source in Folder(tmp_path).sources()}) == 1
        columns = read_columns(path)
        return columns["age"].keys() == columns["sex"].keys()

    return read


def cells_in(path):
    return [row.cells for row in read_rows(path, lambda cells: "file" in cells)[1:]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("name", ["Åsa", "José", "Œ “x”", "é" * 9, "« café\u00a0»", "Weiß\u00a0"])
def test_a_short_list_keeps_its_names(tmp_path, encoding, name):
    mark = "\ufeff" if encoding == "utf-16-be" else ""
    (tmp_path / "list.csv").write_text(f"{mark}file;person\nä;{name}", encoding)
    assert cells_in(tmp_path / "list.csv") == [["ä", " ".join(name.split())]]


@pytest.mark.parametrize("file", LISTS)
@pytest.mark.parametrize("name", ["José", "Андрей", "김민준"])
def test_composed_and_decomposed_accents_are_one_person(is_one_person, file, name):
    first, second = LISTS[file]
    decomposed = unicodedata.normalize("NFD", name)
    assert is_one_person(file, (first.format(name) + second.format(decomposed)).encode())
    assert not is_one_person(file, (first.format(name) + second.format("Zoë")).encode())


@pytest.mark.parametrize("file", LISTS)
@pytest.mark.parametrize("name", CODE_PAGES)
def test_a_list_of_two_encodings_is_refused(is_one_person, file, name):
    first, second = (rows.format(name) for rows in LISTS[file])
    assert is_one_person(file, (first + second).encode(CODE_PAGES[name]))
    mixed = first.encode() + second.encode(CODE_PAGES[name])
    decomposed = unicodedata.normalize("NFD", first).encode() + second.encode(CODE_PAGES[name])
    saved_again = mixed.decode("latin-1").encode("utf-8-sig")
    for content in (mixed, decomposed, saved_again):
        with pytest.raises(InputError, match=f"{file} mixes two encodings, so that line 2 reads"):
            is_one_person(file, content)


@pytest.mark.parametrize("file", ["split.csv", "recordings.csv"])
def test_a_name_that_an_editor_has_spoilt_is_refused(is_one_person, file):
    first, second = LISTS[file]
    with pytest.raises(InputError, match=r"line 3: .* cannot be the person"):
        is_one_person(file, (first.format("José") + second.format("Jos\ufffd")).encode())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
@given(name=st.text(st.characters(max_codepoint=0x7BF, categories=["L"]), min_size=1))
def test_any_name_in_utf_8_beside_one_in_a_code_page_is_kept_or_refused(
    tmp_path_factory, encoding, name
):
    path = tmp_path_factory.getbasetemp() / "list.csv"
    path.write_bytes(f"file,person\na,{name}\n".encode(encoding) + "b,Zoë\n".encode("cp1252"))
    try:
        assert cells_in(path) == [["a", name], ["b", "Zoë"]]
    except InputError as error:
        assert "mixes two encodings" in str(error)


@pytest.mark.parametrize(
    ("label", "encoding"), [("Augen geöffnet", "cp1252"), ("voilà", "utf-8"), ("左手", "utf-8")]
)
def test_an_edf_keeps_the_labels_of_its_annotations(tmp_path, label, encoding):
    stand_in = "x" * len(label.encode(encoding))
    path = save(make_raw(events=[(1, 0, stand_in)]), tmp_path / "a.edf")
    path.write_bytes(path.read_bytes().replace(stand_in.encode(), label.encode(encoding)))
    assert [event.label for event in read_file(path).events] == [label]


@pytest.mark.parametrize("name", ["José", "Иванов", "李明", "やまだ"])
def test_another_code_page_is_noted_in_events_and_in_lists(tmp_path, capsys, name):
    content = name.encode(CODE_PAGES[name])
    path = save(make_raw(events=[(1, 0, "x" * len(content))]), tmp_path / "a.edf")
    path.write_bytes(path.read_bytes().replace(b"x" * len(content), content))
    (tmp_path / "list.csv").write_bytes(b"file,person\na," + content)
    cells_in(tmp_path / "list.csv")
    for said in (str(to_recording(read_file(path), "").info.notes), capsys.readouterr().err):
        assert ("looks garbled" in said) == (name != "José")


def test_a_marker_keeps_its_accent_far_below_the_header(tmp_path):
    table = frame(noise(seconds=100))
    table["marker"] = np.where(table.index == len(table) - 9, "geöffnet", "")
    table.to_csv(tmp_path / "a.csv", index=False, encoding="cp1252")
    assert [event.label for event in read_file(tmp_path / "a.csv").events] == ["geöffnet"]


@pytest.mark.skipif(sys.platform != "linux", reason="other disks hold only Unicode names")
def test_a_folder_that_was_unpacked_with_a_code_page_is_the_same_person(tmp_path):
    save_csv(tmp_path / "José" / "1" / "ä.csv")
    save_csv(tmp_path / os.fsdecode("José".encode("cp1252")) / "2" / "ä.csv")
    found = [(source.name, source.person) for source in Folder(tmp_path).sources()]
    assert found == [("José/1/ä.csv", "José"), ("José/2/ä.csv", "José")]
