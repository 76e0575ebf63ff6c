"""The command that checks the machine before a long run."""

import os
import platform
import shutil
import tempfile
from collections.abc import Iterator
from importlib import import_module, metadata
from pathlib import Path
from typing import Annotated, NamedTuple

from typer import Exit, Option, Typer

from eegbench.errors import InputError
from eegbench.io import environment
from eegbench.io.console import count, size

LEAST_FREE_BYTES = 10**9
SHOWN_PACKAGES = ("torch", "lightning", "braindecode", "mne", "numpy")
REINSTALL = "In the clone, run: pip install --requirement requirements.lock ."

commands = Typer()


class Check(NamedTuple):
    subject: str
    text: str
    is_problem: bool = False


@commands.command()
def doctor(
    out: Annotated[Path, Option(metavar="DIR", help="The store of the later run.")] = Path("runs"),
    data_dir: Annotated[Path | None, Option(metavar="DIR", help="Its data folder.")] = None,
) -> None:
    """Check the versions, the GPUs, the disk and the folders. A problem gives exit code 1."""
    from eegbench.bench.executors.devices import count_cores, count_memory

    cores, memory = count(count_cores(), "core"), size(count_memory())
    checks = [
        Check("Machine", f"{platform.system()}, {cores}, {memory} of memory"),
        *_packages(),
        *_gpus(),
        _folder("Data", environment.data_dir(data_dir), "--data-dir", may_be_read_only=True),
        _folder("Cache", environment.cache_dir(), "EEGBENCH_CACHE"),
        _folder("Results", out, "--out"),
    ]
    for subject, text, is_problem in checks:
        print(f"{'PROBLEM' if is_problem else 'ok':9}{subject:10}{text}")
    if any(check.is_problem for check in checks):
        raise Exit(1)
    print("\nTo see how much disk and time a run needs, add --dry-run to it.")


def _packages() -> Iterator[Check]:
    from packaging.requirements import Requirement

    shown = (f"{name} {_version(name) or 'missing'}" for name in SHOWN_PACKAGES)
    yield Check("Versions", ", ".join([f"Python {platform.python_version()}", *shown]))
    if not _version("eegbench"):
        yield Check("Versions", f"eegbench itself is not installed. {REINSTALL}", True)
        return
    for wanted in map(Requirement, metadata.requires("eegbench") or []):
        found = _version(wanted.name)
        is_needed = not wanted.marker or wanted.marker.evaluate({"extra": ""})
        if is_needed and not (found and wanted.specifier.contains(found, prereleases=True)):
            text = f"{wanted.name}{wanted.specifier} is needed, and {found or 'none'} is installed."
            yield Check("Versions", f"{text} {REINSTALL}", True)
    try:
        import_module("torchaudio")  # it loads torch, and refuses one built for another CUDA
    except Exception as error:
        yield Check(
            "Versions",
            f"torch and torchaudio do not load ({' '.join(str(error).split()).rstrip('.')}). "
            f"Install both for the same CUDA version, as docs/clusters.md shows.",
            True,
        )


def _version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return ""


def _gpus() -> list[Check]:
    from eegbench.bench.executors import devices

    try:
        tested = devices.check_gpus([f"cuda:{number}" for number in range(devices.count_gpus())])
    except InputError as error:
        return [Check("GPU", str(error), True)]
    checks = []
    for device, gpu in tested.items():
        text = gpu.problem or f"It runs a kernel, and has {size(gpu.free_bytes)} free."
        checks.append(Check(device, f"{gpu.name or 'A GPU'}. {text}", bool(gpu.problem)))
    return checks or [Check("GPU", "None is visible, so runs use the CPU.")]


def _folder(subject: str, folder: Path, option: str, *, may_be_read_only: bool = False) -> Check:
    """Judge a folder; or if it does not exist, the one in which it would be made."""
    from filelock import FileLock

    folder, remedy = folder.absolute(), f"Name another folder with {option}."
    try:
        nearest = next(path for path in [folder, *folder.parents] if os.path.lexists(path))
        if not nearest.is_dir():
            return Check(subject, f"{nearest} is no folder. {remedy}", True)
        free = shutil.disk_usage(nearest).free
        with tempfile.TemporaryDirectory(dir=nearest) as trial, FileLock(Path(trial, "lock")):
            pass
    except (OSError, NotImplementedError) as error:
        if may_be_read_only and os.access(folder, os.R_OK | os.X_OK):
            return Check(subject, f"{folder} is read-only, so nothing can be downloaded to it.")
        cause = getattr(error, "strerror", None) or error
        return Check(subject, f"{folder} takes no locked file ({cause}). {remedy}", True)
    if free < LEAST_FREE_BYTES:
        return Check(subject, f"{folder} has only {size(free)} free. {remedy}", True)
    state = "" if nearest == folder else " (not made yet)"
    return Check(subject, f"{folder}{state}, {size(free)} free")
