"""pyproject.toml declares what the package imports, and nothing else."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
TEXT = (ROOT / "pyproject.toml").read_text()


@pytest.fixture(scope="module")
def declared():
    """What a user can install on this platform: with every extra but the contributors'."""
    project = tomllib.loads(TEXT)["project"]
    optional = project["optional-dependencies"]
    extras = [optional[name] for name in optional.keys() - {"dev", "docs"}]
    wanted = [Requirement(line) for lines in (project["dependencies"], *extras) for line in lines]
    return {
        canonicalize_name(one.name) for one in wanted if not one.marker or one.marker.evaluate()
    }


@pytest.fixture(scope="module")
def imported():
    """Each library that the package imports anywhere, with the distributions that provide it."""
    modules = set()
    for path in (ROOT / "eegbench").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                modules.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module)
    libraries = {name.partition(".")[0] for name in modules} - {
        *sys.stdlib_module_names,
        "eegbench",
    }
    providers = packages_distributions()
    return {name: set(map(canonicalize_name, providers.get(name, [name]))) for name in libraries}


def test_every_import_is_declared(declared, imported):
    assert [name for name, providers in imported.items() if not providers & declared] == []


def test_every_dependency_is_imported_or_says_which_library_needs_it(declared, imported):
    explained = map(Requirement, re.findall(r'"(.+)", +# not imported: \w', TEXT))
    assert declared.difference(*imported.values()) == {
        canonicalize_name(one.name) for one in explained
    }
