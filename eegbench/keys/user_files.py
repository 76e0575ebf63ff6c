"""Which Python files are a user's own, and what they say."""

import ast
import os
import site
import sysconfig
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from eegbench.io.files import digest
from eegbench.keys.source import without_prose

# Libraries even as editable installs, since a process cannot hold two copies of one.
FOUNDATIONS = (
    *("eegbench", "numpy", "scipy", "pandas", "sklearn", "mne"),
    *("torch", "torchmetrics", "lightning", "pytorch_lightning"),
)


def code_digest(path: Path) -> str:
    """Of a file without its comments and docstrings. Empty, if there is no such file."""
    try:
        content = path.read_bytes()
    except OSError:
        return ""
    try:
        return digest(without_prose(ast.parse(content)))
    except (SyntaxError, ValueError):  # a compiled module; or a fault, which its import reports
        return digest(content)


@cache
def is_library(path: str) -> bool:
    """Whether a file is Python's, an installed package's or eegbench's, and so not the user's."""
    if path.startswith("<"):
        return path.startswith("<frozen")
    return _is_installed(os.path.realpath(path))


@cache
def _is_installed(path: str) -> bool:
    parent, name = os.path.split(path)
    if name == "site-packages" or path in _homes():
        return True
    return bool(name) and (_is_installed(parent) or name in _installed_in(parent))


@cache
def _homes() -> set[str]:
    homes = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    for spec in filter(None, map(find_spec, FOUNDATIONS)):
        homes += spec.submodule_search_locations or ()
    return set(map(os.path.realpath, homes))


@cache
def _installed_in(folder: str) -> set[str]:
    """What `pip install --target` has put there."""
    records = Path(folder).glob("*.dist-info/RECORD")
    lines = (line for record in records for line in record.read_text("utf-8").splitlines())
    return {line.partition(",")[0].partition("/")[0] for line in lines}
