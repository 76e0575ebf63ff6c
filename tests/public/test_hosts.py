"""Downloads from a host that throttles, breaks off and changes its files; and from a mirror."""

import hashlib
import shutil
import subprocess
import sys
import threading
import time
from email.utils import formatdate
from pathlib import Path

import numpy as np
import pytest

from eegbench.datasets import download as downloading
from eegbench.datasets.download import ATTEMPTS, MOST_FAILURES_IN_A_ROW, Download, download
from eegbench.datasets.download.parallel import fetch_all
from eegbench.datasets.registry import find_dataset
from eegbench.errors import InputError
from eegbench.methods.pretrained.settings import LabramCard
from tests.mirror import Mirror, in_turn
from tests.public.reading import files_in, mostly_slow
from tests.tiny.writing import made

CONTENT, CHANGED = (np.random.default_rng(seed).bytes(2**19) for seed in (0, 1))
HALF = len(CONTENT) // 2
CHECKSUM = f"sha256:{hashlib.sha256(CONTENT).hexdigest()}"
DOWNLOADABLE = """eegmmidb ds004902 erp-core sleep-edf-20 bci-iv-2a bci-iv-2b uci-eeg eegmat
    guinea-bissau muse-cueing muse-sequence""".split()


@pytest.fixture
def host(server, tmp_path):
    made(tmp_path / "host" / "file").write_bytes(CONTENT)
    with Mirror(tmp_path / "host") as running:
        yield running


@pytest.fixture
def pauses(monkeypatch):
    """The pauses that a download makes, on a clock that they alone move."""

    class Clock(list):
        sleep = list.append

        def monotonic(self):
            return sum(self)

    clock = Clock()
    monkeypatch.setattr(downloading, "time", clock)
    monkeypatch.setattr(downloading, "_quiet_until", {})
    monkeypatch.setattr(downloading, "FIRST_PAUSE_SECONDS", 2)
    return clock


def fetched(host, data, checksum=None):
    """The file's content, and the start and status of each answer."""
    download(Download(f"{host.url}/file", data / "file", 1, checksum))
    assert files_in(data) == ["file"]
    return (data / "file").read_bytes(), [asked[1:] for asked in host.asked]


def tree(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in paths}


def test_the_pauses_double(host, data, pauses):
    host.fault = lambda name: 503
    with pytest.raises(InputError, match="answered 503"):
        fetched(host, data)
    assert (pauses, len(host.asked)) == ([2, 4, 8, 16], ATTEMPTS)


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_waited_out_and_uses_up_no_attempt(host, data, pauses, as_date):
    host.fault = in_turn(*[429] * 10)
    host.retry_after = formatdate(time.time() + 900, usegmt=True) if as_date else 900
    assert fetched(host, data)[0] == CONTENT
    assert pauses == pytest.approx([900] * 10, abs=60 if as_date else 0)


@pytest.mark.parametrize("minutes", [30, 600])
def test_a_limit_that_names_no_time_is_waited_out_or_named(host, data, pauses, minutes):
    host.fault, host.retry_after = lambda name: 429 if sum(pauses) < 60 * minutes else None, ""
    if minutes == 30:
        assert fetched(host, data)[0] == CONTENT
    else:
        with pytest.raises(InputError, match="limits how much it serves"):
            fetched(host, data)
    assert len(host.asked) <= 21
    assert sum(pauses) < 60 * min(minutes + 5, 90)


def test_a_held_lock_that_cannot_be_deleted_spoils_no_download(host, data, monkeypatch):
    def unlink(path, missing_ok=False, usual=Path.unlink):
        if path.suffix == ".lock" and missing_ok:
            raise PermissionError(13, "The file is being used by another process")
        usual(path, missing_ok)

    monkeypatch.setattr(Path, "unlink", unlink)
    download(Download(f"{host.url}/file", data / "file", 1))
    assert (data / "file").read_bytes() == CONTENT


@pytest.mark.parametrize(("status", "n_asked"), [(404, 1), (403, 1), (500, ATTEMPTS)])
def test_retry_after_means_nothing_with_other_answers(host, data, pauses, status, n_asked):
    host.fault, host.retry_after = lambda name: status, 60
    with pytest.raises(InputError, match=f"answered {status}"):
        fetched(host, data)
    assert (len(host.asked), 60 in pauses) == (n_asked, False)


def test_a_wait_of_a_day_is_refused_at_once(host, data, pauses):
    host.fault, host.retry_after = in_turn(429), 86_400
    with pytest.raises(InputError, match="429, and asks to wait"):
        fetched(host, data)
    assert (pauses, len(host.asked)) == ([], 1)


def test_a_download_goes_on_where_it_broke_off(host, data):
    host.fault = in_turn("half", "half")
    assert fetched(host, data) == (CONTENT, [(0, 200), (HALF, 206), (HALF * 3 // 2, 206)])


def test_a_server_that_ignores_the_range_sends_all_again(host, data):
    host.fault, host.knows_ranges = in_turn("half"), False
    assert fetched(host, data) == (CONTENT, [(0, 200), (HALF, 200)])


@pytest.mark.parametrize("server_lacks", ["nothing", "knows_if_range", "has_tags"])
@pytest.mark.parametrize("changed", [CHANGED, CHANGED[:1000]], ids=["as long", "shorter"])
def test_halves_of_two_versions_are_never_joined(host, data, server_lacks, changed):
    def fault(name):
        if not host.asked:
            return "half"
        (host.folder / name).write_bytes(changed)

    host.fault = fault
    setattr(host, server_lacks, False)
    assert fetched(host, data)[0] == changed


@pytest.mark.parametrize("is_damaged", [False, True])
def test_a_later_command_goes_on_from_the_part_if_that_is_intact(host, data, is_damaged):
    host.fault = in_turn("half", 404)
    with pytest.raises(InputError, match="What arrived is kept"):
        fetched(host, data)
    if is_damaged:
        (data / ".file.part").write_bytes(b"x" + CONTENT[1:HALF])
    content, answers = fetched(host, data)
    assert (content, answers[2:]) == (CONTENT, [(0, 200) if is_damaged else (HALF, 206)])


@pytest.mark.slow
def test_the_part_of_a_killed_run_is_used(host, data):
    host.fault = in_turn("stall")
    code = (
        "import sys, pathlib; from eegbench.datasets.download import Download, download; "
        "download(Download(sys.argv[1], pathlib.Path(sys.argv[2]), 1))"
    )
    command = [sys.executable, "-c", code, f"{host.url}/file", data / "file"]
    with subprocess.Popen(command) as process:
        while process.poll() is None and not (data / ".file.json").exists():
            time.sleep(0.02)
        process.kill()
    content, (_, (start, status)) = fetched(host, data)
    assert (content, status) == (CONTENT, 206)
    assert 0 < start <= HALF


def test_physionets_copy_is_first_and_physionet_second(host, data, monkeypatch):
    real = Download("https://physionet.org/files/eegmmidb/1.0.0/S001/S001R01.edf", data, 1)
    assert downloading._addresses(real) == [
        "https://physionet-open.s3.amazonaws.com/eegmmidb/1.0.0/S001/S001R01.edf",
        real.url,
    ]
    with Mirror(host.folder, in_turn("half", 403)) as copy:
        copy.has_tags = False  # the checksum lets another host supply the rest
        monkeypatch.setattr(downloading, "FASTER_COPIES", {host.url: copy.url})
        assert fetched(host, data, CHECKSUM) == (CONTENT, [(HALF, 206)])


@pytest.fixture
def mirror(host, monkeypatch):
    monkeypatch.setenv("EEGBENCH_MIRROR", f"{host.url}/")
    return host


@pytest.mark.parametrize("name", mostly_slow(DOWNLOADABLE, "erp-core", "bci-iv-2b", "eegmat"))
def test_a_filled_data_folder_is_a_mirror(published, server, host, data, cli, monkeypatch, name):
    published(name)
    assert cli("download", name, "--data-dir", host.folder, "--people", 1).code == 0
    server.asked.clear()
    monkeypatch.setenv("EEGBENCH_MIRROR", host.url)
    assert cli("download", name, "--data-dir", data, "--people", 1).code == 0
    assert tree(data / name) == tree(host.folder / name) != {}
    assert server.asked == []


def test_combined_takes_each_part_from_its_own_folder(published, mirror, data, cli):
    for name, folder in [("deap", data), ("eegmmidb", mirror.folder), ("uci-eeg", mirror.folder)]:
        shutil.copytree(published(name), folder / name)
    assert cli("download", "combined", "--data-dir", data, "--people", 3).code == 0
    assert {asked.name.partition("/")[0] for asked in mirror.asked} == {"eegmmidb", "uci-eeg"}


def test_the_excerpt_shares_the_files_of_the_whole(published, mirror, data, cli):
    mirror.folder = published("eegmmidb").parent
    assert cli("download", "eegmmidb-16", "--data-dir", data, "--people", 1).code == 0
    four = {f"eegmmidb/S001/S001R0{run}.edf" for run in "3478"}
    assert {asked.name for asked in mirror.asked} == four
    assert cli("download", "eegmmidb", "--data-dir", data, "--people", 1).code == 0
    assert len(mirror.asked) == 14
    assert len(find_dataset("eegmmidb-16", data).sources()) == 4


def test_a_mirror_is_held_to_the_published_checksums(server, mirror, data, cli):
    mirror.folder = server.copy_of("eegmmidb").parent
    finished = cli("download", "eegmmidb", "--data-dir", data, "--people", 1)
    assert (finished.code, files_in(data), server.asked) == (2, [], [])
    assert "checksum is not the published one" in finished.err


def test_a_mirrors_password_stays_out_of_messages(mirror, data, cli, monkeypatch):
    monkeypatch.setenv("EEGBENCH_MIRROR", mirror.url.replace("//", "//ann:hunter2@"))
    message = cli("download", "uci-eeg", "--data-dir", data).err
    assert f"{mirror.url}/uci-eeg/eeg%2Bdatabase.zip: the server answered 404" in message
    assert "hunter2" not in message


def test_a_mirror_that_is_no_address_is_refused(server, data, cli, monkeypatch):
    monkeypatch.setenv("EEGBENCH_MIRROR", "/data/eeg")
    finished = cli("download", "bci-iv-2b", "--data-dir", data)
    assert (finished.code, server.asked) == (2, [])
    assert "EEGBENCH_MIRROR cannot be '/data/eeg'" in finished.err


def test_weights_come_from_the_mirror_and_stay_in_the_data_folder(mirror, data):
    place = "weights/lab/model/pytorch_model.bin"
    made(mirror.folder / place).write_bytes(CONTENT)
    card = LabramCard(weights="lab/model")
    card.fetch_into(data)
    assert f"sha256:{card.contents()['weights']}" == CHECKSUM
    assert (data / place).read_bytes() == CONTENT


def test_files_come_at_once_and_a_failed_one_holds_back_only_its_header(published, mirror, data):
    dataset = find_dataset("ds004902", data)
    mirror.folder = published("ds004902").parent
    files = dataset.downloads(["sub-01", "sub-02"])
    lost, meeting = files[1].path, threading.Barrier(2, timeout=60)

    def fault(name):
        if name.endswith((lost.name, files[3].path.name)):
            meeting.wait()
        return 404 if name.endswith(lost.name) else None

    mirror.fault = fault
    causes = fetch_all({dataset: files})
    assert [file.path for file in files if not file.path.exists()] == [lost, files[2].path]
    assert causes[dataset].startswith("2 of 17 files of ds004902 did not arrive. Could not")
    assert f"{lost.name}: the server answered 404" in causes[dataset]


def test_a_host_that_is_down_is_given_up_for_that_data_set_only(published, mirror, data):
    mirror.folder = published("eegmmidb").parent
    published("bci-iv-2b")
    mirror.fault = lambda name: 503 if name.startswith("eegmmidb") else None
    down, up = (find_dataset(name, data) for name in ("eegmmidb", "bci-iv-2b"))
    causes = fetch_all({down: down.downloads(["S001", "S002", "S003"]), up: up.downloads(["B01"])})
    assert (list(causes), files_in(data)) == ([down], ["B01E.mat", "B01T.mat"])
    most_tried = MOST_FAILURES_IN_A_ROW + down.downloads_at_once
    assert len({asked.name for asked in mirror.asked if asked.status == 503}) <= most_tried
