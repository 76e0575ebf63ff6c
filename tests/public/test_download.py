import gzip
import shutil

import pytest

from eegbench.datasets.download import ATTEMPTS, Download, download
from eegbench.errors import InputError
from tests.mirror import self_signed
from tests.public.reading import files_in, mostly_slow
from tests.tiny.writing import made, zipped

PAGE = b"\xef\xbb\xbf\n<!DOCTYPE html><html>Sign in</html>"
FAULTS = {
    "404": ((404, b"", {}), "the server answered 404"),
    "page": ((200, PAGE, {}), "a web page in its place"),
    "half": ((200, b"0" * 500, {"Content-Length": 1000}), "only a part of the file arrived"),
    "empty": ((200, b"", {}), "an empty file"),
}
DOWNLOADABLE = "eegmmidb ds004902 erp-core sleep-edf-20 bci-iv-2a bci-iv-2b uci-eeg".split()


@pytest.mark.parametrize("name", mostly_slow(DOWNLOADABLE, "ds004902", "bci-iv-2b"))
@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_answer_is_not_kept_and_the_message_says_what_to_do(server, data, cli, fault, name):
    answer, cause = FAULTS[fault]
    server.answers += [answer] * 14 * ATTEMPTS
    finished = cli("download", name, "--data-dir", data, "--people", 1)
    assert (finished.code, files_in(data)) == (2, [])
    assert server.asked.count(server.asked[0]) == (1 if fault == "404" else ATTEMPTS)
    message = finished.err.splitlines()[-1]
    assert f"{server.url}/{name}/" in message
    assert cause in message
    assert f"fetch it by hand and save it as {data / name}" in message


@pytest.mark.parametrize("name", mostly_slow(["eegmmidb", "sleep-edf-20"], "eegmmidb"))
def test_the_real_checksums_refuse_the_tiny_copy(server, data, cli, name):
    server.copy_of(name)
    finished = cli("download", name, "--data-dir", data, "--people", 1)
    assert (finished.code, files_in(data)) == (2, [])
    assert "checksum is not the published one" in finished.err


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped({"../co2a0000364.tar.gz": b"x"}), "a path outside its folder"),
        (zipped({"a.txt": b"x" * 999})[:600], "damaged or incomplete"),
        (zipped({"a.txt": b"abcdef"}).replace(b"abcdef", b"abcdeg"), "damaged or incomplete"),
    ],
    ids=["outside", "half", "changed"],
)
def test_a_bad_archive_is_not_kept(server, data, cli, tmp_path, content, cause):
    server.answers.append((200, content, {"Content-Length": None}))
    finished = cli("download", "uci-eeg", "--data-dir", data)
    assert (finished.code, files_in(tmp_path)) == (2, [])
    assert cause in finished.err


def test_a_passing_fault_is_tried_again(server, data):
    compressed = (200, gzip.compress(b"the file"), {"Content-Encoding": "gzip"})
    server.answers += [(503, b"", {}), FAULTS["half"][0], compressed]
    download(Download(f"{server.url}/file", data / "file", 1))
    assert (files_in(data), (data / "file").read_bytes()) == (["file"], b"the file")


def test_offline_means_no_request(server, data, cli, monkeypatch):
    monkeypatch.setenv("EEGBENCH_OFFLINE", "1")
    finished = cli("download", "eegmmidb", "--data-dir", data)
    assert (finished.code, server.asked) == (2, [])
    assert "EEGBENCH_OFFLINE is set" in finished.err


def test_a_folder_that_cannot_be_written_to_is_named(server, data):
    made(data / "file").write_text("in the way")
    server.answers.append((200, b"the file", {}))
    with pytest.raises(InputError, match=r"cannot be written to .*--data-dir"):
        download(Download(f"{server.url}/file", data / "file" / "below", 1))


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
def test_tls_is_verified_and_never_left(server, start_server, data, tmp_path, monkeypatch):
    context, certificate = self_signed(tmp_path)
    secure = start_server(context)
    (secure.folder / "file").write_text("the file")
    wanted = Download(f"{secure.url}/file", data / "file", 1)
    with pytest.raises(InputError, match="TLS certificate could not be verified"):
        download(wanted)

    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificate))
    secure.answers.append((302, b"", {"Location": f"{server.url}/file"}))
    server.answers.append((200, b"another file", {}))
    with pytest.raises(InputError, match="without TLS"):
        download(wanted)
    assert files_in(data) == []
    download(wanted)
    assert wanted.path.read_text() == "the file"


def test_only_what_is_missing_for_the_people_is_fetched(published, server, data, cli):
    published("bci-iv-2b")
    for n_people in (1, 2, 2):
        finished = cli("download", "bci-iv-2b", "--data-dir", data, "--people", n_people)
    assert sorted(server.asked) == [f"/bci-iv-2b/B0{n}{part}.mat" for n in "12" for part in "ET"]
    assert finished.out == "bci-iv-2b: 2 people, a part of the data set\n"


def test_deap_does_not_hold_up_the_others(published, data, cli):
    published("bci-iv-2b")
    finished = cli("download", "deap", "bci-iv-2b", "--data-dir", data, "--people", 1)
    assert (finished.code, files_in(data)) == (2, ["B01E.mat", "B01T.mat"])
