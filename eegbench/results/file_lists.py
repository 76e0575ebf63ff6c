"""Which files of public data sets a cell read. docs/reproduce.md describes the format."""

import json
import re
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from eegbench.datasets.corpus import Corpus
from eegbench.datasets.cross_dataset import component_datasets
from eegbench.datasets.registry import all_datasets
from eegbench.errors import InputError, newer_format
from eegbench.io.cache import cached_file_hash
from eegbench.io.checksums import checked_json, report_damage, with_checksum
from eegbench.io.files import write_text

FORMAT = 1
Sources = dict[str, dict[str, str]]
"""For each source, by its name in the data set, the SHA-256 of each of its files by name."""


class FileList(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    format: int = FORMAT
    recordings: str
    """The digest that the cells have."""
    datasets: dict[str, Sources]


class DamagedListError(InputError):
    """A list of files does not parse, or does not have its checksum."""


def note_files(corpus: Corpus, store: Path) -> None:
    """Store the list of a corpus's files; but not of a user's folder, which nobody could fetch."""
    sides, datasets = component_datasets(corpus.dataset), {}
    real = [side for side in sides if not side.is_synthetic]
    if not real or any(type(side) is not all_datasets().get(side.name) for side in real):
        return
    if has_file_list(store, corpus.key):
        return
    for side in real:
        prefix = f"{side.name}/" if len(sides) > 1 else ""
        datasets[side.name] = {
            source.name.removeprefix(prefix): {p.name: cached_file_hash(p) for p in source.files}
            for source in dict.fromkeys(corpus.sources)
            if source.name.startswith(prefix)
        }
    save_file_list(FileList(recordings=corpus.key, datasets=datasets), store)


def save_file_list(listed: FileList, store: Path) -> None:
    text = json.dumps(with_checksum(listed.model_dump()), indent=1)
    write_text(_path(store, listed.recordings), text + "\n")


def has_file_list(store: Path, recordings: str) -> bool:
    """Tell whether a list is there to keep: an intact one, or one of a newer format."""
    try:
        return read_file_list(store, recordings) is not None
    except DamagedListError:
        report_damage(_path(store, recordings), "it is written again")
        return False
    except InputError:
        return True


def read_file_list(store: Path, recordings: str) -> FileList | None:
    """Return the list of the recordings with this digest, if the store has one."""
    path = _path(store, recordings)
    if not re.fullmatch("[0-9a-f]+", recordings) or not path.is_file():
        return None
    text = path.read_bytes()
    with suppress(ValueError, LookupError, TypeError):
        if (found := json.loads(text)["format"]) > FORMAT:
            raise newer_format(path, found, FORMAT)
        fields, has_checksum = checked_json(text)
        listed = FileList.model_validate(fields)
        if has_checksum and listed.recordings == recordings:
            return listed
    raise DamagedListError(
        f"{path} is damaged. Copy the store again, or repeat the run, which writes the list anew."
    )


def _path(store: Path, recordings: str) -> Path:
    return store / "recordings" / f"{recordings}.json"
