"""`help()` on the API's functions is complete, and its examples run."""

import doctest
import inspect
import re

import pytest

import eegbench


@pytest.mark.parametrize("name", ["evaluate", "audit", "split"])
def test_every_parameter_is_described_and_the_example_holds(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function = getattr(eegbench, name)
    headings = re.findall(r"^(\w[\w, ]*) : |^\*\*(\w+)$", inspect.getdoc(function), re.MULTILINE)
    described = [word for heading in headings for word in "".join(heading).split(", ")]
    assert described == list(inspect.signature(function).parameters)
    (example,) = doctest.DocTestFinder().find(function)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)
