import signal
import sys
from pathlib import Path

import pytest

from eegbench.bench.exits import exits_as_errors
from eegbench.results.cells import read_cells

MODEL = """import os, sys, threading
from sklearn.base import BaseEstimator

class Model(BaseEstimator):
    def __init__(self): {made}
    def fit(self, x, y): {fit}
    def predict(self, x): pass
def make(): return Model()
"""
FROM_A_THREAD = "threading.Thread(target=os._exit, args=[0]).start(); threading.Event().wait()"


@pytest.mark.parametrize(
    ("where", "call", "name", "jobs", "cause"),
    [
        ("fit", "sys.exit()", "Model", 1, ") in m.py, line 6"),
        ("fit", "sys.exit(143)", "Model", 1, "exit(143) in m.py, line 6"),
        pytest.param(
            "fit", FROM_A_THREAD, "Model", 2, "ended with exit code 0", marks=pytest.mark.slow
        ),
        ("made", "sys.exit('no GPU')", "Model", 1, "exit('no GPU') in m.py, line 5"),
        ("made", "sys.exit(0)", "make", 1, "exit(0) in m.py, line 5"),
    ],
)
def test_a_model_that_exits_fails_alone(cli, where, call, name, jobs, cause):
    parts = dict.fromkeys(["made", "fit"], "pass") | {where: call}
    Path("m.py").write_text(MODEL.format(**parts))
    options = ["--protocol", "other-day", "--jobs", jobs, "--method", "band-power"]
    finished = cli("run", "ladder", *options, "--method", f"m.py:{name}")
    cells = {cell.state: cell for cell in read_cells(Path("runs"))}
    assert (finished.code, set(cells)) == (1, {"done", "failed"})
    assert cause in cells["failed"].reason


def test_a_file_that_exits_on_import_is_refused_like_any_that_fails_there(cli):
    Path("m.py").write_text("import sys\nsys.exit(0)")
    finished = cli("run", "ladder", "--method", "m.py:Model")
    assert finished.code == 2
    assert "m.py, line 2: SystemExit" in finished.err


def test_an_exit_that_answers_a_signal_ends_the_run():
    earlier = signal.signal(signal.SIGUSR2, lambda *_: sys.exit(7))
    try:
        with pytest.raises(SystemExit, match="7"), exits_as_errors():
            signal.raise_signal(signal.SIGUSR2)
    finally:
        signal.signal(signal.SIGUSR2, earlier)
