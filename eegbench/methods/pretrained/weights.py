"""Finding pretrained weights, and the settings of every encoder that has some."""

import re
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar, Literal

from pydantic import Field

from eegbench.datasets.download import Download, download
from eegbench.errors import InputError
from eegbench.io import console, environment
from eegbench.io.checksums import checksum_path, matches_checksum, report_damage, write_checksum
from eegbench.io.files import atomic_write, file_hash
from eegbench.methods.card import Card, NetworkCard

Names = tuple[str, ...]
FILE_NAMES = ("model.safetensors", "pytorch_model.bin")
FOLDER = "weights"
ROUGH_BYTES = 25_000_000
HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*")
Transfer = Literal["frozen", "linear-probe", "fine-tune"]
# Data sets that hold another's recordings.
HOLDS = {
    "eegmmidb-16": ("eegmmidb",),
    "combined": ("deap", "eegmmidb", "uci-eeg"),
    "moabb:physionetmi": ("eegmmidb",),
    "moabb:bnci2014_001": ("bci-iv-2a",),
    "moabb:bnci2014_004": ("bci-iv-2b",),
}
# Of a frozen encoder's embedding, only the signal that it is given can be tuned.
FROZEN_SPACE = {"highpass": [0.5, 1, 4, 8]}
PROBE_SPACE = {"inverse_penalty": (1e-4, 100.0)}


def find_weights(source: str, names: Names = FILE_NAMES) -> Path | None:
    """The file; or None, for a model of the hub that has not been downloaded."""
    folder = Path(source).expanduser()
    if folder.is_dir() or not HUB_NAME.fullmatch(source):
        if found := _file_in(folder, names):
            return found
        raise InputError(
            f"The setting weights names {source}, which is no folder with "
            f"{' or '.join(names)}. Name such a folder, or a hub's model as owner/name."
        )
    from huggingface_hub import try_to_load_from_cache

    cached = (try_to_load_from_cache(source, name) for name in names)
    from_hub = next((Path(path) for path in cached if isinstance(path, str)), None)
    return from_hub or _intact_copy(environment.cache_dir() / FOLDER / source, names)


def fetch_weights(source: str, data_dir: Path, names: Names = FILE_NAMES) -> None:
    """Download them if need be. If that fails, the run goes on without.

    A copy stays in the data folder, so that a web server over it is a whole mirror.
    """
    found, kept = find_weights(source, names), data_dir / FOLDER / source
    if Path(source).expanduser().is_dir():
        return
    try:
        if found is None:
            cached = environment.cache_dir() / FOLDER / source
            if copy := _intact_copy(kept, names):
                _copy(copy, cached)
            elif environment.mirror():
                _download_from_mirror(source, cached, names)
            else:
                _download(source, names)
    except Exception as error:  # the library's errors have no common base
        cause = str(error).partition("\n")[0]
        console.say(f"The weights {source} could not be downloaded: {cause}")
    if (found := find_weights(source, names)) and not _intact_copy(kept, names):
        with suppress(OSError):  # the data folder may be read-only
            _copy(found, kept)


def _file_in(folder: Path, names: Names) -> Path | None:
    return next((folder / name for name in names if (folder / name).is_file()), None)


def _intact_copy(folder: Path, names: Names) -> Path | None:
    path = _file_in(folder, names)
    if path and checksum_path(path).exists() and not matches_checksum(path):
        report_damage(path, "these weights must be fetched again")
        with suppress(OSError):
            path.unlink()
        return None
    return path


def _copy(path: Path, folder: Path) -> None:
    with path.open("rb") as original, atomic_write(folder / path.name) as copy:
        shutil.copyfileobj(original, copy)
        write_checksum(folder / path.name, path)


def _download_from_mirror(source: str, folder: Path, names: Names) -> None:
    errors = []
    for name in names:
        place = f"{FOLDER}/{source}/{name}"
        try:
            download(Download(place, folder / name, ROUGH_BYTES, mirror_path=place))
            return write_checksum(folder / name)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _download(source: str, names: Names) -> None:
    from huggingface_hub import hf_hub_download
    from huggingface_hub.errors import EntryNotFoundError, LocalEntryNotFoundError

    for name in names:
        try:
            hf_hub_download(source, name)
        except LocalEntryNotFoundError:  # the hub did not answer
            raise
        except EntryNotFoundError:
            continue
        return
    raise FileNotFoundError(f"it has no {' or '.join(names)}")


class TransferCard(Card):
    published_pretraining: ClassVar[tuple[str, ...]] = ()
    """The data sets that its paper names, of those that eegbench can tell by name."""
    search_space = {**NetworkCard.search_space, **FROZEN_SPACE, **PROBE_SPACE}
    embedding_space = FROZEN_SPACE

    weights: str | None = Field(None, min_length=1, description="a hub's model, or a folder")
    transfer: Transfer | None = Field(None, description="unasked, all that is trainable is trained")
    inverse_penalty: float = Field(1.0, gt=0, description="of a linear probe: scikit-learn's C")
    pretrained_on: tuple[str, ...] | None = Field(
        None, description="the data sets that the weights have seen, whose cells are flagged"
    )

    def was_pretrained_on(self, dataset: str) -> bool:
        seen = self.published_pretraining if self.pretrained_on is None else self.pretrained_on
        return any(_recordings_of(dataset) & _recordings_of(name) for name in seen)

    def weights_file(self) -> Path:
        if path := find_weights(self.weights or ""):
            return path
        raise InputError(f"No model can be made, as {self._why_no_weights()}.")

    def why_unsupported(self, task: Any, channels: Any) -> str:
        return self._why_no_weights() if self.weights and not find_weights(self.weights) else ""

    def fetch(self) -> None:
        self.fetch_into(environment.data_dir())

    def fetch_into(self, data_dir: Path) -> None:
        if self.weights:
            fetch_weights(self.weights, data_dir)

    def contents(self) -> dict[str, str]:
        path = self.weights and find_weights(self.weights)
        return super().contents() | ({"weights": file_hash(path)} if path else {})

    def active_values(self) -> dict[str, Any]:
        idle = ["pretrained_on", *([] if self.transfer == "linear-probe" else PROBE_SPACE)]
        return {name: v for name, v in super().active_values().items() if name not in idle}

    def idle_settings(self) -> tuple[str, ...]:
        """Where the encoder is trained, the trials go to that and not to the filter."""
        by_transfer: dict[str | None, list[str]] = {
            "frozen": [*NetworkCard.search_space, *PROBE_SPACE],
            "linear-probe": [*NetworkCard.search_space],
        }
        return (*self.unused, *by_transfer.get(self.transfer, [*FROZEN_SPACE, *PROBE_SPACE]))

    def _why_no_weights(self) -> str:
        return (
            f"the weights {self.weights} are not on disk; run with --profile cpu or paper where "
            f"there is a network, or name their folder with --set weights=FOLDER"
        )


def _recordings_of(dataset: str) -> set[str]:
    return set(HOLDS.get(dataset.lower(), [dataset.lower()]))
