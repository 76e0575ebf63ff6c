"""MOABB's files on a mirror. Only MOABB knows their names, so a download leaves a list of them."""

from collections.abc import Iterable
from pathlib import Path, PureWindowsPath

from eegbench.datasets.download import Download, download
from eegbench.errors import InputError
from eegbench.io.checksums import read_json, write_json
from eegbench.io.files import file_hash

FOLDER = "moabb"
LISTS = "eegbench-lists"


def write_list(root: Path, reader: str, person: str, files: Iterable[Path]) -> None:
    """Note a person's files below `root`, each with its size and SHA-256."""
    listed = {
        path.relative_to(root).as_posix(): [path.stat().st_size, file_hash(path)]
        for path in files
        if path.is_relative_to(root)
    }
    write_json(root / _list_name(reader, person), {"files": listed})


def fetch_from_mirror(root: Path, reader: str, person: str) -> None:
    """Fetch a person's list, and then the files on it."""

    def fetch(name: str, n_bytes: int, checksum: str | None = None) -> Path:
        download(Download(name, root / name, n_bytes, checksum, mirror_path=f"{FOLDER}/{name}"))
        return root / name

    path = fetch(_list_name(reader, person), 1000)
    files = read_json(path, "it is not used").get("files", {})
    if not files or any(
        PureWindowsPath(n).anchor or ".." in PureWindowsPath(n).parts for n in files
    ):
        path.unlink()
        raise InputError(f"The mirror's {_list_name(reader, person)} is damaged. Fill it again.")
    for name, (n_bytes, sha256) in files.items():
        fetch(name, n_bytes, f"sha256:{sha256}")


def _list_name(reader: str, person: str) -> str:
    return f"{LISTS}/{reader}/{person}.json"
