"""What the public data sets share: finding the publisher's files, wherever a user has them."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eegbench.datasets.base import Dataset, Outline, on_mirror
from eegbench.datasets.download import Download, archives
from eegbench.datasets.people import Columns, read_columns
from eegbench.errors import InputError
from eegbench.formats import read_file
from eegbench.formats.contents import Contents, listed
from eegbench.io import environment
from eegbench.io.files import file_hash, read_json
from eegbench.recording import Recording, RecordingInfo, Source

# Processed copies in a BIDS folder carry the names of the raw files.
SKIPPED_FOLDERS = ("derivatives", "sourcedata", "__MACOSX")
Files = dict[str, list[Path]]
"""By file name, every copy that was found, the preferred one first."""
DIFFERS_FROM_PUBLISHED = "differs from the published file; delete it to download it again"
ONE_SITTING = "each person was recorded in one sitting, so no result says anything of another day"


class PublishedFile(NamedTuple):
    """A file that the publisher offers."""

    place: str
    """Its path below the data set's `url`, and in the data set's folder."""
    person: str
    """Empty, if everybody needs it."""
    n_bytes: int
    checksum: str | None = None
    needs: tuple[str, ...] = ()
    """The places of earlier files that must arrive first."""

    @property
    def name(self) -> str:
        return self.place.rpartition("/")[2]


class PublicDataset(Dataset):
    """A data set whose files are known by their names, at any depth and in archives too."""

    outline: Outline
    url: str
    file_names: re.Pattern[str]
    """The names of the files that the reader uses."""
    people_table: str = ""
    """The name of the file that tells of the people."""
    remark: str = ""
    """What a reader of its results should know."""
    shares_files_with: str = ""
    """The data set of which it is an excerpt."""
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
        for folder in _mne_folders(self.mne_setting):
            for subfolder in self.mne_subfolders:
                self._collect(folder / subfolder, found)
        return found

    def published(self) -> Iterable[PublishedFile]:
        """List the files that can be downloaded, unless `downloads` is overridden."""
        return ()

    def downloads(self, people: Sequence[str]) -> list[Download]:
        files, folder = self.files(), self.download_folder()
        owners, missing = {"", *people}, []
        for file in self.published():
            if file.person in owners and file.name not in files:
                url, needs = f"{self.url}/{file.place}", tuple(map(folder.joinpath, file.needs))
                missing += [Download(url, folder / file.place, file.n_bytes, file.checksum, needs)]
        return missing

    def download_folder(self) -> Path:
        """Return the data set's folder; or, if that is read-only, one in the cache."""
        return self.root if is_writable(self.root) else self._cache_root

    def fetch(self, wanted: Download) -> None:
        super().fetch(on_mirror(wanted, self._cache_root.name, self.download_folder()))

    def traits(self) -> Columns:
        paths = self.files().get(self.people_table) if self.people_table else None
        return read_columns(paths[0]) if paths else {}

    def remarks(self) -> list[str]:
        return [f"{self.name}: {self.remark}"] if self.remark else []

    def how_to_get(self) -> str:
        return (
            f"Run `eegbench download {self.name}` where there is a network, with the same "
            f"--data-dir, or put the publisher's files in {self.root}."
        )

    def recording(self, source: Source, signal: np.ndarray, **facts: Any) -> Recording:
        """Return a signal with its `facts`. The others come from the source and the outline."""
        details = dict(source.details)
        info = RecordingInfo(
            name=source.name,
            person=source.person,
            day=details.get("day", "1"),
            run=details.get("run", "1"),
            state=details.get("state", ""),
            channels=self.outline.channels,
            sfreq=self.outline.sfreq,
            n_samples=signal.shape[1],
            rest_states=self.outline.rest_states,
        )
        return Recording(replace(info, **facts), signal)

    def read_channels(self, path: Path) -> Contents:
        """Read the published EEG channels of a file. The others are known, and so get no note."""
        channels, contents = self.outline.channels, read_file(path, sfreq=self.outline.sfreq)
        if lacking := [name for name in channels if name not in contents.channels]:
            raise InputError(
                f"{path} lacks the channels {listed(lacking)}. Copy or download it again."
            )
        rows = [contents.channels.index(name) for name in channels]
        labels = tuple(contents.labels[row] for row in rows)
        return replace(
            contents, channels=channels, labels=labels, signal=contents.signal[rows], left_out={}
        )

    def notes_on_changes(self, paths: Sequence[Path], algorithm: str) -> list[str]:
        """Return a note on each file whose checksum is not the published one."""
        checksums = {file.name: file.checksum for file in self.published()}
        return [
            f"{path.name} {DIFFERS_FROM_PUBLISHED}"
            for path in paths
            if f"{algorithm}:{file_hash(path, algorithm)}" != checksums.get(path.name)
        ]

    @property
    def _cache_root(self) -> Path:
        return environment.cache_dir() / "downloads" / (self.shares_files_with or self.name)

    def _collect(self, folder: Path, found: Files) -> list[Path]:
        """Add the data set's files in a folder to `found`, and return the others."""
        others = []
        for path in _files_below(folder):
            if self.file_names.fullmatch(path.name):
                found.setdefault(path.name, []).append(path)
            else:
                others.append(path)
        return others


def shipped_with_mne(name: str) -> str:
    """Return the text of a file in MNE's package. Importing MNE would take a second."""
    spec = find_spec("mne")
    assert spec and spec.origin
    return (Path(spec.origin).parent / name).read_text("utf-8")


def is_writable(folder: Path) -> bool:
    """Tell whether files can be made in a folder, which need not exist yet."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    return os.access(nearest, os.W_OK | os.X_OK)


def _files_below(folder: Path) -> Iterator[Path]:
    """Yield every visible file, the shallowest first. Links are followed, unless broken."""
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


def _mne_folders(setting: str) -> list[Path]:
    """Return where MNE and MOABB keep the data set of this setting, without importing MNE."""
    home = Path(os.environ.get("_MNE_FAKE_HOME_DIR") or Path.home())
    config = read_json(home / ".mne" / "mne-python.json") | dict(os.environ)
    folders = [config.get(setting), config.get("MNE_DATA") or home / "mne_data"]
    return list(dict.fromkeys(Path(folder).expanduser() for folder in folders if folder))
