"""What other packages add through entry points."""

from collections.abc import Mapping
from functools import cache
from importlib.metadata import entry_points
from typing import Any

from eegbench.io.console import say

_all_points = cache(entry_points)


def is_plugin(reader: type) -> bool:
    """Tell whether a class comes from a package that adds a data set."""
    packages = {p.module.partition(".")[0] for p in _all_points().select(group="eegbench.datasets")}
    return reader.__module__.partition(".")[0] in packages


def plugins(kind: str, base: type, taken: Mapping[str, Any]) -> dict[str, Any]:
    """The classes in the group `eegbench.<kind>`, by name. A faulty one stops nothing else."""
    found: dict[str, Any] = {}
    for point in _all_points().select(group=f"eegbench.{kind}"):
        try:
            added = point.load()
            if not (isinstance(added, type) and issubclass(added, base)):
                raise TypeError(f"it is no subclass of {base.__name__}")
            name = getattr(added, "name", "")
            if not name or "/" in name or name in {*taken, *found}:
                raise ValueError(f"its name '{name}' is empty, taken, or has a slash")
            found[name] = added
        except Exception as error:
            say(f"The plugin {point.value} is left out: {error}. Mend or uninstall its package.")
    return found
