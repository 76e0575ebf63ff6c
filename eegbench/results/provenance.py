"""What a result records about the machine and the software that made it."""

import os
import platform
import re
import subprocess
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from eegbench.version import __version__

LIBRARIES = (
    *("torch", "lightning", "braindecode", "captum"),
    *("numpy", "scipy", "pandas", "scikit-learn", "pyriemann", "PyWavelets"),
    *("xgboost", "xgboost-cpu", "mne", "pymatreader", "moabb"),
)


def _library_versions() -> dict[str, str]:
    versions = {}
    for name in LIBRARIES:
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions


def origin(device: str) -> dict[str, Any]:
    """Return where a result came from. It names no person, host or path."""
    return {"time": datetime.now(UTC).isoformat(timespec="seconds")} | _lasting_facts(device)


@cache
def _lasting_facts(device: str) -> dict[str, Any]:
    from threadpoolctl import threadpool_info

    hardware = _processor()
    if device != "cpu":
        import torch

        hardware = torch.cuda.get_device_name(device)
    threads = [pool["num_threads"] for pool in threadpool_info()]
    return {
        "eegbench": __version__,
        "commit": _commit(),
        "hardware": hardware,
        "threads": max(threads, default=os.cpu_count()),
        "python": platform.python_version(),
        "libraries": _library_versions(),
    }


def _processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    match = re.search(r"model name\s*: (.+)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return match[1] if match else platform.processor() or platform.machine()


def _commit() -> str | None:
    checkout = Path(__file__).parents[2]
    if not (checkout / ".git").exists():
        return None
    command = ["git", "describe", "--always", "--dirty", "--abbrev=12", "--exclude=*"]
    try:
        answer = subprocess.run(command, cwd=checkout, capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    return answer.stdout.strip()
