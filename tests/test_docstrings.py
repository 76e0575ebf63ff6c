"""Every name of docs/api.md answers `help()`, and its examples are true.

Examples run in an empty folder, and know `eegbench`, `np`, `Path` and the public names. Those of a
method go on from its class's. One that needs files or minutes is marked `# doctest: +SKIP`.
"""

import doctest
import inspect
import re
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest

import eegbench

PAGE = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
MODULE_OF = {
    name: module
    for module, names in re.findall(r"^\| `(eegbench[\w.]*)` \|(.+)", PAGE, re.MULTILINE)
    for name in re.findall(r"`([\w.]+)`", names)
}
WITH_METHODS = [
    name
    for name, module in MODULE_OF.items()
    if module in ("eegbench", "eegbench.datasets", "eegbench.protocols")
]


def public(name):
    return attrgetter(name)(import_module(MODULE_OF[name]))


def members_of(found):
    """A class's own public methods and properties, in the order of its source."""
    names = vars(found) if inspect.isclass(found) else ()
    members = {name: getattr(found, name) for name in names if not name.startswith("_")}
    return {
        name: member
        for name, member in members.items()
        if inspect.isfunction(member) or inspect.ismethod(member) or isinstance(member, property)
    }


def unnamed_parameters(found, text):
    if isinstance(found, property) or (inspect.isclass(found) and issubclass(found, Exception)):
        return []
    names = [name for name in inspect.signature(found).parameters if name != "self"]
    return [name for name in names if not re.search(rf"\b{name}\b", text)]


def test_the_table_of_the_page_is_found():
    assert {*eegbench.__all__, "Dataset", "Split", "Card", "EegDataModule.open"} <= set(MODULE_OF)


@pytest.mark.parametrize("name", MODULE_OF)
def test_it_names_its_parameters_and_has_an_example(name):
    text, _, examples = inspect.cleandoc(public(name).__doc__ or "").partition("\nExamples\n---")
    assert ">>> " in examples
    assert unnamed_parameters(public(name), text) == []


@pytest.mark.parametrize("name", WITH_METHODS)
def test_its_methods_name_their_parameters(name):
    for member_name, member in members_of(public(name)).items():
        text = (inspect.getdoc(member) or "").partition("\nExamples\n---")[0]
        assert text, member_name
        assert unnamed_parameters(member, text) == [], member_name


@pytest.mark.parametrize("name", MODULE_OF)
def test_its_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = public(name)
    text = "\n\n".join(own.__doc__ or "" for own in (found, *members_of(found).values()))
    homes = {own.partition(".")[0]: import_module(module) for own, module in MODULE_OF.items()}
    names = {name: getattr(home, name) for name, home in homes.items()}
    names |= {"eegbench": eegbench, "np": np, "Path": Path, "__name__": "__main__"}
    examples = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    assert not runner.run(examples, out=report.append).failed, "".join(report)
