"""What the environment variables decide."""

import os
from pathlib import Path


def _folder(variable: str, default: str) -> Path:
    return Path(os.environ.get(variable) or default).expanduser()


def data_dir() -> Path:
    """The default folder of the data sets."""
    return _folder("EEGBENCH_DATA", "~/eegbench-data")


def cache_dir() -> Path:
    """The folder of everything that can be computed again from the recordings."""
    user_cache = _folder("XDG_CACHE_HOME", "~/.cache")
    return _folder("EEGBENCH_CACHE", str(user_cache / "eegbench"))


def is_offline() -> bool:
    """Whether all network use is forbidden."""
    return os.environ.get("EEGBENCH_OFFLINE", "").strip().lower() not in ("", "0", "false", "no")
