import subprocess
import sys

import pytest

HEAVY = {"torch", "lightning", "mne", "sklearn", "pandas", "scipy", "matplotlib"}


def imported_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "eegbench", *map(str, arguments)]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    return {line.rpartition("|")[2].strip() for line in finished.stderr.splitlines()}


def test_help_imports_no_numerical_library():
    modules = imported_by("--help")
    assert "typer" in modules
    assert not modules & {*HEAVY, "numpy", "pydantic"}


@pytest.mark.parametrize(
    "arguments",
    [
        ["list", "--json"],
        pytest.param(["run", "clt", "--dry-run", "--device", "cpu"], marks=pytest.mark.slow),
    ],
)
def test_names_and_plans_need_no_heavy_library(arguments):
    assert not imported_by(*arguments) & HEAVY


@pytest.mark.slow
def test_a_rerun_with_nothing_to_do_needs_no_heavy_library(tmp_path):
    arguments = ["run", "ladder", "--method", "band-power", "--protocol", "other-day"]
    arguments += ["--device", "cpu", "--out", tmp_path]
    assert "scipy" in imported_by(*arguments)
    assert not imported_by(*arguments) & HEAVY
