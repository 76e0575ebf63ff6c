"""What can be checked of the lock and the image without building it."""

import re
import tomllib
from itertools import chain
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
STEPS = (ROOT / "docker" / "Dockerfile").read_text()


@pytest.mark.parametrize("python", ["3.11", "3.14"])
@pytest.mark.parametrize("platform", ["linux", "darwin", "win32"])
def test_the_lock_satisfies_the_project(platform, python):
    machine = {"sys_platform": platform, "python_full_version": f"{python}.0"}

    def needed(lines):
        found = (Requirement(line) for line in lines if not line.startswith("#"))
        return [
            requirement
            for requirement in found
            if not requirement.marker or requirement.marker.evaluate(machine)
        ]

    pins = needed((ROOT / "requirements.lock").read_text().splitlines())
    locked = {pin.name: str(pin.specifier).removeprefix("==") for pin in pins}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"].values()
    for wanted in needed(chain(project["dependencies"], *extras)):
        version = locked.get(canonicalize_name(wanted.name))
        assert version and version in wanted.specifier, f"Run `make lock` for {wanted}."
    assert ("nvidia-cudnn-cu13" in locked) == (platform == "linux")


def test_all_that_is_copied_exists_and_is_not_ignored():
    admitted = (ROOT / "docker" / "Dockerfile.dockerignore").read_text().split()
    sources = [
        name for line in re.findall(r"^COPY (.+)", STEPS, re.M) for name in line.split()[:-1]
    ]
    assert {f"!{name}" for name in sources if (ROOT / name).exists()} == set(admitted[1:-1])
