"""A benchmark of EEG identification methods, from a paper's protocol to really new test data."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from eegbench.errors import InputError, JobError
from eegbench.version import __version__ as __version__

if TYPE_CHECKING:
    from eegbench.api import audit, evaluate, split
    from eegbench.gallery.gallery import Decision, Gallery
    from eegbench.precomputed.api import score
    from eegbench.protocols.table_audit import Audit
    from eegbench.results.models import Model, load_model

__all__ = [
    "Audit",
    "Decision",
    "Gallery",
    "InputError",
    "JobError",
    "Model",
    "audit",
    "evaluate",
    "load_model",
    "score",
    "split",
]

# Imported on use, so that `--help` is quick.
_HOMES = {
    **dict.fromkeys(["audit", "evaluate", "split"], "api"),
    **dict.fromkeys(["Decision", "Gallery"], "gallery.gallery"),
    **dict.fromkeys(["Model", "load_model"], "results.models"),
    "score": "precomputed.api",
    "Audit": "protocols.table_audit",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'eegbench' has no attribute {name!r}")
    return getattr(import_module(f"eegbench.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
