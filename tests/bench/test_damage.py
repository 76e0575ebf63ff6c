"""A stored file that is damaged in place is computed again or refused, and never used."""

import json
import os
import re
import zipfile
from itertools import cycle
from pathlib import Path

import numpy as np
import pytest

import eegbench
from eegbench.bench.executors import estimates
from eegbench.datasets.download import archives
from eegbench.io import cache, checksums
from eegbench.methods import feature_cache
from eegbench.protocols.ladder import OtherRun
from eegbench.scoring.job import fit
from tests.helpers import job_of, raws_of, scores_in, small_corpus


def damage(path):
    """Change a digit of JSON, or zero a block. The size and the modification time stay."""
    before, content = path.stat(), bytearray(path.read_bytes())
    if path.suffix == ".json":
        end = content.index(b'"checksum"')
        *_, digit = re.finditer(rb"[1-9]", content[:end])
        content[digit.start()] = ord("1") + (digit[0] == b"1")
        json.loads(content)
    else:
        middle, length = len(content) // 2, len(content) // 8
        content[middle : middle + length] = bytes(length)
    path.write_bytes(content)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("EEGBENCH_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "SETTLING_NANOSECONDS", 0)
    monkeypatch.setattr(estimates, "SHORTEST_MEASURED_SECONDS", 0)
    monkeypatch.chdir(tmp_path)


def scores(*options, without=(), method="band-power"):
    """Of a run into the same store, from which the files `without` are deleted first."""

    def use(request):
        for pattern in without:
            for path in Path().glob(pattern):
                path.unlink()
        feature_cache._shelf.cache_clear()
        finished = request.getfixturevalue("run")(*options, method=method)
        assert finished.code == 0
        kept = [checksums.read_arrays(path) for path in sorted(Path("runs").glob("[ew]*/*.npz"))]
        return (finished.out, scores_in("runs"), kept), finished.err

    return use


def command(*words):
    def use(request):
        if not Path("runs").exists():
            request.getfixturevalue("run")("--keep-weights")
        finished = request.getfixturevalue("cli")(*words)
        return finished.code, finished.err

    return use


def called(function):
    def use(request):
        capsys = request.getfixturevalue("capsys")
        try:
            return function(request), capsys.readouterr().err
        except eegbench.InputError as error:
            return None, str(error)

    return use


def weights(request):
    if not Path("runs").exists():
        request.getfixturevalue("run")("--keep-weights")
    return eegbench.load_model(next(Path("runs/weights").iterdir())).classes


def gallery(request):
    if not Path("lab.gallery").exists():
        eegbench.Gallery("lab.gallery").enrol("ann", next(raws_of(small_corpus()))[1])
    return len(eegbench.Gallery("lab.gallery").people())


def checkpoint(request):
    request.getfixturevalue("monkeypatch").setenv("EEGBENCH_CHECKPOINT_SECONDS", "0")
    settings = {"kernels": 2, "features": 2, "batch_size": 64, "steps": 6}
    job, split = job_of(small_corpus(), "gct-eegnet", OtherRun(), **settings)
    return fit(job, split, "cpu", Path("job.pt")).fitted


def unpacked(request):
    if not Path("all.zip").exists():
        with zipfile.ZipFile("all.zip", "w") as zipped:
            zipped.writestr("a.edf", "signal" * 20)
    return (archives.unpacked(Path("all.zip"), re.compile(".*"), {}) / "a.edf").read_text()


SAME = object()
RESULTS, SIGNALS = "runs/evaluations/*", "cache/signals/*"
# The files to damage, what uses them, and what that must then give.
KINDS = {
    "signal": ("cache/signals/*.f32", scores(without=[RESULTS]), SAME),
    "signal's checksum": ("cache/signals/*.checksum", scores(without=[RESULTS]), SAME),
    "ICA": ("cache/ica/*", scores("--set", "ica=true", without=[RESULTS, SIGNALS]), SAME),
    "features": ("cache/features/*/*", scores(without=[RESULTS], method="fuzzy-entropy-svm"), SAME),
    "unpacked file": ("cache/unpacked/*/*", called(unpacked), SAME),
    "checkpoint": ("job.pt", called(checkpoint), SAME),
    "summary": (RESULTS, scores(), SAME),
    "cell": ("runs/cells/*", scores(), SAME),
    "kept weights": ("runs/weights/*", scores("--keep-weights"), SAME),
    "kept embeddings": ("runs/embeddings/*", scores("--keep-embeddings"), SAME),
    "merged summary": (RESULTS, command("merge", "runs", "all"), 2),
    "raw scores": ("runs/scores/*", command("merge", "runs", "all"), 2),
    "loaded weights": ("runs/weights/*", called(weights), None),
    "gallery": ("lab.gallery", called(gallery), None),
}
SLOW = ("ICA", "features", "signal's checksum", "kept embeddings")


@pytest.mark.parametrize(
    "kind", [pytest.param(k, marks=pytest.mark.slow) if k in SLOW else k for k in KINDS]
)
def test_damage_is_named_and_gives_the_clean_result_or_none(kind, request, capsys):
    pattern, use, expected = KINDS[kind]
    clean, messages = use(request)
    assert "damaged" not in messages
    path = min(Path().glob(pattern))
    damage(path)
    found, messages = use(request)
    assert len([m for m in messages.splitlines() if path.stem in m and "damaged" in m]) == 1
    np.testing.assert_equal(found, clean if expected is SAME else expected)


def test_a_small_cache_file_that_does_not_parse_is_computed_again(run):
    expected = run().out
    paths = list(Path("cache").glob("*/*.json"))
    assert {"folders", "rates"} < {path.parent.name for path in paths}
    for path, content in zip(paths, cycle([b"", b'{"value": [1', b"[]", bytes(range(256))])):
        path.write_bytes(content)
    again = run("--out", "again")
    assert (again.code, again.out) == (0, expected)


def test_a_signal_is_read_through_once_for_all_jobs_and_not_without_one(run, monkeypatch):
    run()
    checksum, read = checksums._file_checksum, []
    monkeypatch.setattr(checksums, "_file_checksum", lambda p: read.append(p) or checksum(p))
    assert ("0 left" in run().err, len(read)) == (True, 0)
    again = run("--protocol", "later-time", "--out", "other")
    assert ("2 left" in again.err, len(read)) == (True, 1)


def test_a_record_may_be_reformatted(run):
    expected = run().out
    for path in Path("runs").rglob("*.json"):
        text = json.dumps(json.loads(path.read_text()), indent=2, sort_keys=True)
        text = re.sub(r"(\d)\.0(,?\n)", r"\1\2", text)  # as jq and JavaScript write 1.0
        path.write_text(text, "utf-8-sig", newline="\r\n")
    again = run()
    assert (again.out, "0 left" in again.err, "damaged" in again.err) == (expected, True, False)


def test_no_changed_byte_of_a_zip_file_changes_its_arrays():
    path, arrays = Path("a.npz"), {"first": np.arange(12.0), "second": np.ones(3, int)}
    checksums.write_cached_arrays(path, **arrays)
    content = path.read_bytes()
    for index in range(len(content)):
        for bits in (0x01, 0x80):
            path.write_bytes(
                content[:index] + bytes([content[index] ^ bits]) + content[index + 1 :]
            )
            if found := checksums.read_cached_arrays(path):
                np.testing.assert_equal(found, arrays)
