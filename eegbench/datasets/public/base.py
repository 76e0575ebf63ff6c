"""What the public data sets share: finding the publisher's files, wherever a user has them."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from eegbench.datasets.base import Dataset, Outline, on_mirror
from eegbench.datasets.download import Download, archives
from eegbench.errors import InputError
from eegbench.formats import read_file
from eegbench.formats.contents import Contents, listed
from eegbench.io import environment
from eegbench.io.checksums import read_json
from eegbench.io.files import file_hash

# Processed copies in a BIDS folder carry the names of the raw files.
SKIPPED_FOLDERS = ("derivatives", "sourcedata", "__MACOSX")
Files = dict[str, list[Path]]
"""By file name, every copy that was found, the preferred one first."""
DIFFERS_FROM_PUBLISHED = "differs from the published file; delete it to download it again"
ONE_SITTING = "each person was recorded in one sitting, so no result says anything of another day"
RAW_FILES = "https://raw.githubusercontent.com"


def files_below(folder: Path) -> Iterator[Path]:
    """Every visible file, the shallowest first. Links are followed, and broken ones skipped."""
    queue, seen = [folder], set()
    for current in queue:
        if not current.is_dir() or (real := current.resolve()) in seen:
            continue
        seen.add(real)
        with os.scandir(current) as entries:
            visible = [entry for entry in entries if not entry.name.startswith(".")]
        for entry in sorted(visible, key=lambda entry: entry.name):
            if entry.is_file():
                yield current / entry.name
            elif entry.name not in SKIPPED_FOLDERS:
                queue.append(current / entry.name)


def mne_folders(setting: str) -> list[Path]:
    """Where MNE and MOABB keep the data set that has this setting. MNE is not imported."""
    home = Path(os.environ.get("_MNE_FAKE_HOME_DIR") or Path.home())
    stored = read_json(home / ".mne" / "mne-python.json", "it is ignored", needs_checksum=False)
    config = stored | dict(os.environ)
    folders = [config.get(setting), config.get("MNE_DATA") or home / "mne_data"]
    return list(dict.fromkeys(Path(folder).expanduser() for folder in folders if folder))


def is_writable(folder: Path) -> bool:
    """Whether files can be made in a folder, which need not exist yet."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    return os.access(nearest, os.W_OK | os.X_OK)


class PublicDataset(Dataset):
    outline: Outline
    file_names: re.Pattern[str]
    """The names of the files that the reader uses."""
    mne_setting: str = ""
    """The setting with which MNE or MOABB moves its copy of the data set."""
    mne_subfolders: tuple[str, ...] = ()
    downloads_at_once = 8

    def files(self) -> Files:
        """Look in our own folders, then in the archives there, then in MNE's and MOABB's."""
        found: Files = {}
        others = [*self._collect(self.root, found), *self._collect(self._cache_root, found)]
        for path in others:
            is_archive = path.name.lower().endswith(archives.SUFFIXES)
            if is_archive and (folder := archives.unpacked(path, self.file_names, found)):
                self._collect(folder, found)
        for folder in mne_folders(self.mne_setting):
            for subfolder in self.mne_subfolders:
                self._collect(folder / subfolder, found)
        return found

    def download_folder(self) -> Path:
        """The data set's folder; or, if that is read-only, one in the cache."""
        return self.root if is_writable(self.root) else self._cache_root

    def fetch(self, wanted: Download) -> None:
        super().fetch(on_mirror(wanted, self.name, self.download_folder()))

    def how_to_get(self) -> str:
        return (
            f"Run `eegbench download {self.name}` where there is a network, with the same "
            f"--data-dir, or put the publisher's files in {self.root}."
        )

    @property
    def _cache_root(self) -> Path:
        return environment.cache_dir() / "downloads" / self.name

    def _collect(self, folder: Path, found: Files) -> list[Path]:
        """Add the data set's files in a folder to `found`, and return the others."""
        others = []
        for path in files_below(folder):
            if self.file_names.fullmatch(path.name):
                found.setdefault(path.name, []).append(path)
            else:
                others.append(path)
        return others


def shipped_with_mne(name: str) -> str:
    """The text of a file in MNE's package. Importing MNE would take a second."""
    spec = find_spec("mne")
    assert spec and spec.origin
    return (Path(spec.origin).parent / name).read_text()


def read_channels(path: Path, channels: tuple[str, ...], sfreq: float) -> Contents:
    """The published EEG channels of a file. The others are known, and so get no note."""
    contents = read_file(path, sfreq=sfreq)
    if lacking := [name for name in channels if name not in contents.channels]:
        raise InputError(f"{path} lacks the channels {listed(lacking)}. Copy or download it again.")
    rows = [contents.channels.index(name) for name in channels]
    labels = tuple(contents.labels[row] for row in rows)
    return replace(
        contents, channels=channels, labels=labels, signal=contents.signal[rows], left_out={}
    )


class ListedFile(NamedTuple):
    place: str
    """Its path below the data set's `url`."""
    sha256: str


@cache
def file_list(dataset: str) -> dict[str, ListedFile]:
    """By name, the files that are used. The list is what `sha256sum` prints at that commit."""
    lines = (Path(__file__).parent / "file_lists" / f"{dataset}.txt").read_text().splitlines()
    return {
        place.rpartition("/")[2]: ListedFile(place, sha256)
        for sha256, place in map(str.split, lines)
    }


def person_of(file_name: str) -> str:
    """`subject7`, of `7_1.npz` and of `subject7_1.csv`."""
    return "subject" + file_name.partition("_")[0].removeprefix("subject")


class RepositoryDataset(PublicDataset):
    """The name of each file begins with its person and an underscore."""

    url: str

    def downloads(self, people: Sequence[str]) -> list[Download]:
        files, folder, listed = self.files(), self.download_folder(), file_list(self.name)
        mean_bytes = self.n_bytes // len(listed)
        return [
            Download(f"{self.url}/{place}", folder / place, mean_bytes, f"sha256:{sha256}")
            for name, (place, sha256) in listed.items()
            if person_of(name) in people and name not in files
        ]

    def notes_on_changes(self, paths: Sequence[Path]) -> list[str]:
        return [
            f"{path.name} {DIFFERS_FROM_PUBLISHED}"
            for path in paths
            if file_hash(path) != file_list(self.name)[path.name].sha256
        ]
