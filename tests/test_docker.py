"""What can be checked of the image without building it."""

import re
import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
STEPS = (ROOT / "docker" / "Dockerfile").read_text()


def test_the_lock_satisfies_the_project_and_brings_cuda():
    locked = dict(
        line.split("==") for line in (ROOT / "docker/requirements.txt").read_text().split()
    )
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for wanted in map(Requirement, project["dependencies"]):
        if not wanted.marker or wanted.marker.evaluate({"sys_platform": "linux"}):
            assert locked[canonicalize_name(wanted.name)] in wanted.specifier
    assert any(name.startswith("nvidia-cudnn") for name in locked)


def test_all_that_is_copied_exists_and_is_not_ignored():
    admitted = (ROOT / "docker" / "Dockerfile.dockerignore").read_text().split()
    sources = [
        name for line in re.findall(r"^COPY (.+)", STEPS, re.M) for name in line.split()[:-1]
    ]
    assert {f"!{name}" for name in sources if (ROOT / name).exists()} == set(admitted[1:-1])
