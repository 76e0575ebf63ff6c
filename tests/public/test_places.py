import io
import json
import tarfile

import pytest

from eegbench.datasets.public import base
from eegbench.datasets.registry import find_dataset
from eegbench.errors import InputError
from eegbench.io import environment
from tests.public.reading import files_in, place, recordings
from tests.tiny.writing import made, tarred, zipped


@pytest.mark.parametrize(
    ("name", "pattern", "subfolder"),
    [
        ("eegmmidb", "S001/*", "MNE-eegbci-data/files/eegmmidb/1.0.0"),
        pytest.param("sleep-edf-20", "SC400*", "physionet-sleep-data", marks=pytest.mark.slow),
        ("bci-iv-2a", "A01?.mat", "MNE-bnci-data/~bci/database/001-2014"),
        ("bci-iv-2b", "B01?.mat", "MNE-bnci-data/database/data-sets/004-2014"),
        ("erp-core", "*/sub-001/eeg/*", "MNE-erpcore2021-data"),
    ],
)
def test_what_mne_or_moabb_has_is_not_fetched_again(
    published, data, tmp_path, monkeypatch, name, pattern, subfolder
):
    place(published(name), pattern, tmp_path / "mne" / subfolder)
    dataset = find_dataset(name, data)
    assert dataset.downloads(dataset.people_to_fetch(1))
    monkeypatch.setenv("MNE_DATA", str(tmp_path / "mne"))
    assert dataset.downloads(dataset.people_to_fetch(1)) == []
    assert {source.person for source in dataset.sources()} == set(dataset.people_to_fetch(1))


def test_mnes_own_settings_are_followed_but_the_data_folder_wins(data, tmp_path, monkeypatch):
    monkeypatch.setenv("_MNE_FAKE_HOME_DIR", str(tmp_path))
    settings = {"MNE_DATASETS_EEGBCI_PATH": str(tmp_path / "moved")}
    made(tmp_path / ".mne" / "mne-python.json").write_text(json.dumps(settings))
    for path in [tmp_path / "moved" / "MNE-eegbci-data", data / "eegmmidb" / "S001"]:
        made(path / "S001R01.edf").touch()
        assert find_dataset("eegmmidb", data).sources()[0].files == (path / "S001R01.edf",)


def test_processed_copies_broken_links_and_loops_are_passed_over(data):
    root = data / "eegmmidb"
    made(root / "derivatives" / "S001R01.edf").touch()
    made(root / "deep" / "down" / "S001R02.edf").touch()
    (root / "S001R03.edf").symlink_to(root / "absent")
    (root / "deep" / "up").symlink_to(root)
    assert [s.name for s in find_dataset("eegmmidb", data).sources()] == ["S001/S001R02.edf"]


def test_an_archive_is_unpacked_once_and_not_into_the_data_folder(published, data, capsys):
    content = (published("eegmmidb") / "S089" / "S089R01.edf").read_bytes()
    made(data / "eegmmidb" / "all.zip").write_bytes(zipped({"files/S089/S089R01.edf": content}))
    for _ in range(2):
        assert recordings(find_dataset("eegmmidb", data), "S089")[0].info.state == "EO"
    assert files_in(data) == ["all.zip"]
    assert capsys.readouterr().err.count("Unpacking") == 1


def test_an_archive_that_the_user_has_unpacked_is_left_alone(server, data, tmp_path):
    made(data / "deap" / "all.zip").write_bytes(zipped({"s01.mat": b"signal"}))
    (data / "deap" / "s01.mat").write_bytes(b"signal")
    assert len(find_dataset("deap", data).sources()) == 1
    assert files_in(tmp_path) == ["all.zip", "s01.mat"]


def tar_with_a_link():
    buffer, link = io.BytesIO(), tarfile.TarInfo("s01.mat")
    link.type, link.linkname = tarfile.SYMTYPE, "../elsewhere"
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        archive.addfile(link)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped({"s02.mat": b"x", "../../s01.mat": b"x"}), "outside its folder"),
        (zipped({"..\\s01.mat": b"x"}), "outside its folder"),
        (tarred({"/s01.txt": b"x"}), "outside its folder"),
        (tar_with_a_link(), "a link"),
        (zipped({"s02.mat": b"x", "s01.mat": b"abcdef"}).replace(b"abcdef", b"abcdeg"), "damaged"),
        (b"", "damaged"),
    ],
    ids=["parent", "backslash", "absolute", "link", "changed", "empty"],
)
def test_nothing_comes_out_of_a_bad_archive(server, data, tmp_path, content, cause):
    made(data / "deap" / "all.zip").write_bytes(content)
    with pytest.raises(InputError, match=rf"all\.zip cannot be used: .*{cause}"):
        find_dataset("deap", data).sources()
    assert not list(tmp_path.rglob("s0*"))


def test_beside_a_read_only_folder_downloads_go_to_the_cache(published, data, cli, monkeypatch):
    place(published("bci-iv-2b"), "B01?.mat", data / "bci-iv-2b")
    monkeypatch.setattr(base, "is_writable", lambda folder: False)  # modes do not bind root
    finished = cli("download", "bci-iv-2b", "--data-dir", data, "--people", 2)
    assert finished.out.startswith("bci-iv-2b: 2 people")
    assert files_in(data) == ["B01E.mat", "B01T.mat"]
    assert str(environment.cache_dir() / "downloads") in finished.err
