"""What the environment variables decide."""

import os
import re
from pathlib import Path

from eegbench.errors import InputError


def _folder(variable: str, default: str) -> Path:
    return Path(os.environ.get(variable) or default).expanduser()


def data_dir(given: str | Path | None = None) -> Path:
    """Return the folder of the data sets: the one given, or the default."""
    return Path(given).expanduser() if given else _folder("EEGBENCH_DATA", "~/eegbench-data")


def cache_dir() -> Path:
    """Return the folder of everything that can be computed again from the recordings."""
    user_cache = _folder("XDG_CACHE_HOME", "~/.cache")
    return _folder("EEGBENCH_CACHE", str(user_cache / "eegbench"))


def checkpoint_seconds() -> int:
    """Return the least time between two checkpoints of a training."""
    text = os.environ.get("EEGBENCH_CHECKPOINT_SECONDS", "").strip() or "60"
    if not text.isdecimal():
        raise InputError(f"EEGBENCH_CHECKPOINT_SECONDS cannot be '{text}'. Give a whole number.")
    return int(text)


def mirror() -> str:
    """Return the address from which every download comes; or nothing, for the publishers' own."""
    url = os.environ.get("EEGBENCH_MIRROR", "").strip().rstrip("/")
    if url and not re.fullmatch(r"https?://[^\s/?#]+[^\s?#]*", url):
        raise InputError(
            f"EEGBENCH_MIRROR cannot be '{url}'. Give the address of a web server over a data "
            f"folder, as in http://login-node:8000. For a folder itself, use --data-dir."
        )
    return url


def is_offline() -> bool:
    """Tell whether all network use is forbidden."""
    return os.environ.get("EEGBENCH_OFFLINE", "").strip().lower() not in ("", "0", "false", "no")
