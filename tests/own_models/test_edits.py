"""An edit to a user's code runs it again, and nothing else does."""

import linecache
import re
import subprocess
import sys
from itertools import count
from pathlib import Path

import numpy as np
import pytest

from eegbench.methods.custom.model import UserModel
from tests.helpers import csv_rows

MODEL = '''
import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
POWER = 2

def features(signal):
    """Log power."""
    from own_helper import squash
    return squash((signal**POWER).mean(axis=-1))

class Nearest(ClassifierMixin, BaseEstimator):
    scale = 1.0

    def fit(self, signal, labels):
        print("fitting")
        self.means_ = np.array([features(signal[labels == k]).mean(0) for k in np.unique(labels)])
        return self

    def decision_function(self, signal):
        return -self.scale * ((features(signal)[:, None] - self.means_) ** 2).sum(-1)
'''
HELPER = "import numpy\ndef squash(x):\n    return numpy.log(x)\n"
RUN = "run ladder --profile cpu --dataset synthetic --people 3".split()
OTHER_RUN = [*RUN, "--protocol", "other-run"]
cells = count()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "code").mkdir()
    (tmp_path / "code" / "mine.py").write_text(MODEL)
    (tmp_path / "code" / "own_helper.py").write_text(HELPER)
    monkeypatch.syspath_prepend(tmp_path / "code")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield tmp_path / "code"
    sys.modules.pop("own_helper", None)


def test_a_file_and_its_imports(cli, folder):
    def run():
        finished = cli(*OTHER_RUN, "--method", f"{folder}/mine.py:Nearest")
        assert (finished.code, "fitting" in finished.out) == (0, False)
        (row,) = csv_rows(cli, metric="eer", method="mine.py:Nearest")
        assert "stale" not in row["flags"]
        return "1 left" in finished.err, row["value"]

    _, first = run()
    (folder / "mine.py").write_text("# A comment.\n" + MODEL.replace("Log power", "Reworded"))
    assert run() == (False, first)
    (folder / "own_helper.py").write_text(HELPER.replace("log", "sin"))
    has_run, second = run()
    assert (has_run, second != first) == (True, True)
    (folder / "own_helper.py").write_text(HELPER)
    assert run() == (False, first)
    assert not any(str(folder) in path.read_text() for path in Path("runs").rglob("*.json"))
    assert [cli(*words).code for words in (["report", "runs"], ["merge", "runs", "all"])] == [0, 0]


@pytest.mark.slow
def test_workers_run_a_file_and_only_the_rung_that_needs_an_embedding_is_left_out(cli, folder):
    finished = cli(*RUN, "--people", 4, "--method", f"{folder}/mine.py:Nearest", "--jobs", 2)
    assert (finished.code, len(csv_rows(cli, metric="crr"))) == (0, 5)
    assert "not run: Your model mine.py:Nearest gives no embedding" in finished.out


@pytest.mark.parametrize(
    ("code", "name", "words"),
    [
        ("x = (", "mine.py:Net", "mine.py, line 1"),
        ("\nimport absent", "mine.py:Net", "line 2: ModuleNotFoundError"),
        ("class Net: pass", "mine.py:Nett", "Did you mean Net?"),
        ("class Net: pass", "mine.py:Net", "no model"),
        ("", "mine.py", "names no model"),
        ("", "other.py:Net", "there is no file"),
    ],
)
def test_a_faulty_file(cli, code, name, words):
    Path("mine.py").write_text(code)
    refused = cli(*OTHER_RUN, "--method", name)
    assert (refused.code, words in refused.err, "Traceback" in refused.err) == (2, True, False)


def in_a_notebook(code, has_source=True):
    name, names = f"<cell {next(cells)}>", {"__name__": "__main__"}
    if has_source:
        linecache.cache[name] = len(code), None, code.splitlines(True), name
    exec(compile(code, name, "exec"), names)
    return names["Nearest"]


@pytest.mark.parametrize(
    ("old", "new", "is_same"),
    [
        ('"""Log power."""', '# Moved.\n\n    """Reworded."""', True),
        ("POWER = 2", "POWER = 2\nUNUSED = 1", True),
        ("POWER = 2", "POWER = 4", False),
        ("scale = 1.0", "scale = 2.0", False),
        ("labels == k", "labels != k", False),
        ("axis=-1", "axis=-2", False),
        ("squash((", "abs((", False),
    ],
)
def test_a_class_in_a_notebook(folder, old, new, is_same):
    first, second = (UserModel.of(in_a_notebook(c)) for c in (MODEL, MODEL.replace(old, new)))
    assert (first.fingerprint == second.fingerprint) == is_same


def test_the_module_in_memory_counts_and_so_does_the_file_that_a_worker_would_import(folder):
    model = in_a_notebook(MODEL)
    first = UserModel.of(model).fingerprint
    (folder / "own_helper.py").write_text(HELPER.replace("log", "sqrt"))
    edited = UserModel.of(model).fingerprint
    del sys.modules["own_helper"]
    assert len({first, edited, UserModel.of(model).fingerprint}) == 3


def test_code_without_source_is_never_served_from_the_cache(evaluate, folder, n_run):
    model = in_a_notebook(MODEL, has_source=False)
    for _ in range(2):
        evaluate(model)
        assert n_run() == 1


@pytest.mark.slow
def test_a_script_is_cached_between_processes_and_needs_no_main_guard(folder):
    call = "eegbench.evaluate(Nearest, 'synthetic', ['other-run', 'other-day'], people=3, jobs=2)"
    (folder / "script.py").write_text(f"{MODEL}\nimport eegbench\n{call}")
    options = {"cwd": folder, "capture_output": True, "text": True, "check": True}
    first, second = (subprocess.run([sys.executable, "script.py"], **options) for _ in range(2))
    assert ("2 left" in first.stderr, "0 left" in second.stderr) == (True, True)


@pytest.mark.slow
def test_an_installed_package_adds_a_method_a_data_set_and_a_protocol(tmp_path, monkeypatch):
    example, target = Path(__file__).parents[2] / "examples" / "plugin", tmp_path / "site-packages"
    install = "-m pip install --quiet --no-deps --no-index --no-build-isolation --target".split()
    subprocess.run([sys.executable, *install, target, example], check=True)
    monkeypatch.setenv("PYTHONPATH", str(target))
    for person in range(3):
        (tmp_path / "data" / "numpy-files" / str(person)).mkdir(parents=True)
        for run in range(2):
            noise = np.random.default_rng([person, run]).normal(0, 10, (3, 2560))
            noise[person] *= 2
            np.save(tmp_path / "data" / "numpy-files" / str(person) / f"{run}.npy", noise)
    words = "run ladder --method log-variance --dataset numpy-files --protocol first-to-last"

    def run():
        command = [sys.executable, "-m", "eegbench", *words.split(), "--data-dir", "data"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)

    assert re.search(r"first-to-last +log-variance +100.0", run().stdout)
    with (target / "eegbench_example" / "method.py").open("a") as file:
        file.write("EDITED = True\n")
    assert "1 left" in run().stderr
