"""An edit to a helper runs the model again, however the helper is loaded."""

import os
import py_compile
import runpy
import shutil
import sys
import textwrap
from importlib.util import spec_from_file_location
from types import ModuleType, SimpleNamespace

import pytest

import eegbench
from eegbench.methods.custom.model import UserModel
from tests.helpers import value
from tests.methods.planted import sweep

MODEL = """
import pathlib
import numpy as np
from sklearn.base import BaseEstimator
HERE = pathlib.Path(__file__).parent
LIB = HERE.parent / "lib"
{early}

class Nearest(BaseEstimator):
    def fit(self, signal, labels):
{late}
        self.sign_, power = sign, np.log(signal.var(-1))
        self.means_ = np.array([power[labels == k].mean(0) for k in np.unique(labels)])
        return self

    def decision_function(self, signal):
        return -self.sign_ * ((np.log(signal.var(-1))[:, None] - self.means_) ** 2).sum(-1)
"""
# Where the helper lies, and how `sign` is taken from it.
WAYS = {
    "import": ("code", "from signs import sign"),
    "sys.path": ("lib", "sys.path.insert(0, str(LIB))\nfrom signs import sign"),
    "importlib": ("code", "sign = importlib.import_module('sig' + 'ns').sign"),
    "spec": (
        "lib",
        "spec = importlib.util.spec_from_file_location('any', LIB / 'signs.py')\n"
        "spec.loader.exec_module(module := importlib.util.module_from_spec(spec))\n"
        "sign = module.sign",
    ),
    "runpy": ("lib", "sign = runpy.run_path(str(LIB / 'signs.py'))['sign']"),
    "exec": ("lib", "exec((LIB / 'signs.py').read_text(), names := {})\nsign = names['sign']"),
    "relative": ("code", "from .signs import sign"),
    "package": ("code", "from code_package.signs import sign\nfrom .signs import sign"),
    "editable": ("lib", "from installed_signs import sign"),
}
RIGHT, WRONG = "sign = +1\n", "sign = -1\n"


@pytest.fixture
def project(tmp_path, monkeypatch):
    def project(way, is_late):
        place, code = WAYS[way]
        home = tmp_path / "code_package"
        helper = (home if place == "code" else tmp_path / "lib") / "signs.py"
        for folder in (home, helper.parent):
            folder.mkdir(exist_ok=True)
        if way == "package":
            (home / "__init__.py").touch()
        if loaders := [name for name in ("importlib.util", "runpy", "sys") if name[:8] in code]:
            code = f"import {', '.join(loaders)}\n{code}"
        early, late = ("", textwrap.indent(code, " " * 8)) if is_late else (code, "")
        (home / "mine.py").write_text(MODEL.format(early=early, late=late))
        helper.write_text(RIGHT)
        py_compile.compile(helper)

        def find_spec(name, *_):
            return spec_from_file_location(name, helper) if name == "installed_signs" else None

        finder = SimpleNamespace(find_spec=find_spec)  # as setuptools installs one
        monkeypatch.setattr(sys, "meta_path", [*sys.meta_path, finder])
        return home / "mine.py", helper

    return project


def edit(helper, text):
    """Python's bytecode looks only at the size and the time."""
    before = helper.stat()
    helper.write_text(text)
    os.utime(helper, ns=(before.st_atime_ns, before.st_mtime_ns))


def check_edits(run, helper, n_run):
    right = run()
    assert (right > 50, n_run() > 0) == (True, True)
    edit(helper, WRONG)
    assert (run() < 10, n_run() > 0) == (True, True)
    edit(helper, f"# A comment.\n{RIGHT}")
    assert (run(), n_run()) == (right, 0)


@pytest.mark.parametrize("is_late", sweep([False, True], quick=[True]))
@pytest.mark.parametrize("way", sweep(WAYS, quick=["sys.path", "importlib", "editable"]))
def test_a_file(evaluate, project, n_run, way, is_late):
    (file, helper), path = project(way, is_late), sys.path[:]
    check_edits(lambda: value(evaluate(f"{file}:Nearest")), helper, n_run)
    assert (str(helper.parent) in sys.path, "signs" in sys.modules) == (False, False)
    assert set(path) <= set(sys.path)


@pytest.mark.parametrize("way", sweep(["sys.path", "importlib", "spec"], quick=["importlib"]))
def test_an_object_that_imports_late(evaluate, project, n_run, monkeypatch, way):
    file, helper = project(way, is_late=True)
    monkeypatch.syspath_prepend(file.parent)
    model = runpy.run_path(str(file))["Nearest"]()
    check_edits(lambda: value(evaluate(model)), helper, n_run)


@pytest.mark.slow
def test_workers_follow_sys_path(evaluate, project, n_run):
    file, helper = project("sys.path", is_late=True)
    evaluate(f"{file}:Nearest", ["other-run", "other-day"], jobs=2)
    assert (value(evaluate(f"{file}:Nearest")) > 50, n_run()) == (True, 0)
    edit(helper, WRONG)
    assert value(evaluate(f"{file}:Nearest")) < 10


def test_two_models_each_get_their_own_helper_of_one_name(evaluate, project, tmp_path):
    file, _ = project("import", is_late=True)
    (other := tmp_path / "other").mkdir()
    (other / "theirs.py").write_text(file.read_text())
    (other / "signs.py").write_text(WRONG)
    table = evaluate([f"{file}:Nearest", f"{other}/theirs.py:Nearest"]).set_index("method")
    assert value(table.loc["mine.py:Nearest"]) > 50 > value(table.loc["theirs.py:Nearest"])


def test_a_merged_result_does_not_outlive_an_edit(evaluate, project, cli, n_run):
    file, helper = project("import", is_late=True)
    evaluate(f"{file}:Nearest")
    cli("merge", "runs", "all")
    assert (value(evaluate(f"{file}:Nearest", out="all")) > 50, n_run()) == (True, 0)
    edit(helper, WRONG)
    assert value(evaluate(f"{file}:Nearest", out="all")) < 10


@pytest.mark.parametrize("way", ["import", "runpy"])
def test_an_edit_after_the_key_is_made_stores_nothing(evaluate, project, way):
    file, helper = project(way, is_late=True)
    editing = "        if (flag := HERE / 'edit').exists(): flag.unlink(); "
    editing += f"pathlib.Path({str(helper)!r}).write_text({WRONG!r})\n"
    file.write_text(file.read_text().replace("labels):\n", f"labels):\n{editing}", 1))
    file.with_name("edit").touch()
    with pytest.raises(eegbench.JobError, match=r"signs\.py has changed since the run began"):
        evaluate(f"{file}:Nearest")
    edit(helper, RIGHT)
    assert value(evaluate(f"{file}:Nearest")) > 50


def test_an_edit_during_a_run_to_a_file_that_is_loaded_or_unused_is_harmless(evaluate, project):
    file, helper = project("import", is_late=False)
    (plots := file.with_name("plots.py")).touch()
    model = UserModel.of(f"{file}:Nearest")
    for path in (file, helper, plots):
        edit(path, WRONG)
    assert value(evaluate(model)) > 50


def test_an_older_module_of_the_process_is_not_used_and_stays(evaluate, project, monkeypatch):
    file, helper = project("import", is_late=True)
    older = ModuleType("signs")
    older.__file__, older.sign = str(helper), -1
    monkeypatch.setitem(sys.modules, "signs", older)
    assert value(evaluate(f"{file}:Nearest")) > 50
    assert sys.modules["signs"] is older


def test_a_folder_that_only_running_the_file_tells(evaluate, project, n_run, monkeypatch):
    file, helper = project("sys.path", is_late=False)
    monkeypatch.setenv("MY_LIB", str(helper.parent))
    text = file.read_text().replace('HERE.parent / "lib"', "os.environ['MY_LIB']")
    file.write_text(f"import os{text}")
    check_edits(lambda: value(evaluate(f"{file}:Nearest")), helper, n_run)


@pytest.mark.parametrize(
    ("name", "code", "counts"),
    [
        ("other.py", "x = 1", True),
        ("package/other.py", "x = 1", True),
        ("run.py", "import eegbench\neegbench.evaluate('mine.py:Nearest')", False),
        ("run.py", "from eegbench import evaluate", False),
        ("venv/lib/other.py", "x = 1", False),
        (".hidden.py", "x = 1", False),
    ],
)
def test_which_files_beside_a_model_count(project, name, code, counts):
    file, _ = project("import", is_late=False)
    (file.parent / "package").mkdir()
    (file.parent / "package" / "__init__.py").touch()
    before = UserModel.of(f"{file}:Nearest").fingerprint
    (file.parent / name).parent.mkdir(parents=True, exist_ok=True)
    (file.parent / name).write_text(code)
    assert (UserModel.of(f"{file}:Nearest").fingerprint != before) == counts


def test_in_a_crowded_folder_the_imported_files_count(project, monkeypatch, capsys):
    monkeypatch.setattr("eegbench.keys.user_files.MOST_FILES_IN_FOLDER", 2)
    file, helper = project("import", is_late=True)
    file.with_name("third.py").touch()
    digests = UserModel.of(f"{file}:Nearest").imports.files.digests
    assert [path for path, _ in digests] == [file, helper]
    assert "too many Python files" in capsys.readouterr().err


def test_a_project_that_moves_keeps_its_key(project, tmp_path):
    file, _ = project("sys.path", is_late=True)
    for folder in ("code_package", "lib"):
        shutil.copytree(tmp_path / folder, tmp_path / "moved" / "away" / folder)
    before = UserModel.of(f"{file}:Nearest").fingerprint
    for folder in ("code_package", "lib"):
        shutil.rmtree(tmp_path / folder)
    assert UserModel.of(f"{tmp_path}/moved/away/code_package/mine.py:Nearest").fingerprint == before
