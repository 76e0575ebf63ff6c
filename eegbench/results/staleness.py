"""Where a result came from, and whether today's code would still compute it."""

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

from eegbench.datasets.base import Dataset
from eegbench.datasets.cross_dataset import sides_of
from eegbench.datasets.registry import all_readers
from eegbench.errors import InputError
from eegbench.keys.dependencies import Dependencies, is_as_noted, public_version
from eegbench.keys.readers import reader_digest, reader_digests
from eegbench.keys.source import code_digest, files_of, is_ours, name_of, reached
from eegbench.methods.card import Card
from eegbench.methods.custom.model import UserModel
from eegbench.methods.custom.settings import SubclassCard, UserCard, card_of_subclass
from eegbench.methods.registry import every_card
from eegbench.protocols.base import Protocol
from eegbench.protocols.registry import all_protocols
from eegbench.protocols.tuning_split import Inner
from eegbench.protocols.user_split import UserSplit
from eegbench.results.records import CellRecord, Code, Summary
from eegbench.version import __version__

LIBRARIES = (
    *("torch", "lightning", "braindecode", "captum"),
    *("numpy", "scipy", "pandas", "scikit-learn", "pyriemann", "PyWavelets"),
    *("xgboost", "xgboost-cpu", "xgboost-cu13", "mne", "pymatreader", "moabb"),
)
BRAINDECODE = "eegbench.methods.braindecode_models.models"
ANY_JOB = "eegbench.scoring.tuning.run_any_job"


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


def current_code(card: type[Card], dataset: Dataset) -> Code:
    """Return the code that would run this method on this data set today."""
    return _code(card, reader_digests(dataset))


def is_current(summary: Summary) -> bool:
    """Tell whether today's code would have computed this evaluation."""
    card, known = every_card().get(summary.method), all_readers()
    readers = {name: reader_digest(known[name]) for name in summary.code.readers if name in known}
    return card is not None and summary.code == _code(card, readers)


def _code(card: type[Card], readers: dict[str, str]) -> Code:
    return Code(method=method_code(card), layers={"job": code_digest(ANY_JOB)}, readers=readers)


def method_code(card: type[Card]) -> str:
    """Return a digest of a method's card, and of all that fits and applies the method."""
    return code_digest(*method_roots(card))


def method_roots(card: type[Card]) -> list[str]:
    """Return the names from which all of a method's code is reached."""
    if issubclass(card, SubclassCard):
        return [*method_roots(card.paper), name_of(card_of_subclass), name_of(UserModel)]
    makers = [name_of(UserModel)] if issubclass(card, UserCard) else []
    return [name_of(card), card.target, *card.views.values(), *makers]


def contents_of(settings: Card) -> dict[str, str]:
    """Return digests of what a method starts from besides its code: weights, files and packages.

    Of our own methods' libraries only the one counts that supplies a model or augmentations.
    """
    card, found = type(settings), settings.contents()
    plugins = {root.replace(":", ".").partition(".")[0] for root in method_roots(card)}
    sources = [f for name in sorted(plugins) if not is_ours(name) for f in files_of(name).values()]
    if sources or isinstance(settings, UserCard):
        values = [*vars(settings).values(), *(getattr(settings, "arguments", None) or {}).values()]
        texts = [str(value) for value in values if isinstance(value, str | Path)]
        found |= {"dependencies": Dependencies.find(sources, texts).key}
    is_borrowed = _is_borrowed(card) or vars(settings).get("augment")
    return found | ({"braindecode": public_version("braindecode")} if is_borrowed else {})


@cache
def _is_borrowed(card: type[Card]) -> bool:
    return BRAINDECODE in reached(method_roots(card))


@cache
def protocol_code(protocol: type[Protocol], is_tuned: bool) -> str:
    """Return a digest of the code that makes a cell's splits."""
    return code_digest(name_of(protocol), *([name_of(Inner)] if is_tuned else []))


def is_planned_as_today(record: CellRecord) -> bool:
    """Tell whether today's protocol, settings, model and weights would give the same cell."""
    card, is_tuned = every_card().get(record.card_name), "tune" in record.place.overrides
    protocols = [*all_protocols(), *UserSplit.__subclasses__()]
    if card is None or all(record.protocol_code != protocol_code(p, is_tuned) for p in protocols):
        return False
    if record.own_card and not is_as_noted(record.model_note):
        return False
    try:
        settings = card.checked(card.budget(record.place.profile) | record.given_settings, "")
        settings = settings.for_dataset(sides_of(record.place.dataset, record.place.people)[-1])
        contents = contents_of(settings)
    except InputError:
        return False
    noted = {name: record.contents.get(name) for name in ("model", "built") if record.own_card}
    return (settings.active_values(), contents | noted) == (record.method_settings, record.contents)
