"""A store's folder `imports/`, which nothing reads any more."""

from pathlib import Path


def copy_notes(source: Path, target: Path) -> None:
    """Nothing: its last caller is about to go."""
