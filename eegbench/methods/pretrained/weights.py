"""Pretrained weights: finding, downloading and reading them."""

import re
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from eegbench.datasets.download import Download, download
from eegbench.errors import InputError
from eegbench.io import console, environment
from eegbench.io.checksums import checksum_path, matches_checksum, report_damage, write_checksum
from eegbench.io.files import atomic_write

Names = tuple[str, ...]
Tensors = dict[str, Any]
NAMES_SHOWN = 3
FILE_NAMES = ("model.safetensors", "pytorch_model.bin")
FOLDER = "weights"
ROUGH_BYTES = 25_000_000
HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*")


def find_weights(source: str, names: Names = FILE_NAMES) -> Path | None:
    """Return the file; or None, for a model of the hub that has not been downloaded."""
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
            else:
                _download(source, cached, names)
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


def _download(source: str, folder: Path, names: Names) -> None:
    """Get the first of the `names` that exists: from a mirror into `folder`, or from the hub."""
    from huggingface_hub import hf_hub_download
    from huggingface_hub.errors import EntryNotFoundError, GatedRepoError, LocalEntryNotFoundError

    errors: list[Exception] = []
    for name in names:
        place = f"{FOLDER}/{source}/{name}"
        try:
            if environment.mirror():
                download(Download(place, folder / name, ROUGH_BYTES, mirror_path=place))
                write_checksum(folder / name)
            else:
                hf_hub_download(source, name)
            return
        except GatedRepoError:
            raise InputError(
                "the model is gated. Accept its terms on its page of the hub, and log in with "
                "`hf auth login` or HF_TOKEN."
            ) from None
        except LocalEntryNotFoundError:  # the hub did not answer
            raise
        except (InputError, EntryNotFoundError) as error:
            errors.append(error)
    raise errors[0]


def read_tensors(path: Path, owner: str, remedy: str) -> Tensors:
    """Read a file's tensors, and nothing that could run as code."""
    import torch  # planning a run must not wait for it
    from safetensors.torch import load_file

    try:
        is_pickle = path.suffix == ".bin"
        state = torch.load(path, "cpu", weights_only=True) if is_pickle else load_file(path)
        broken = [name for name, value in state.items() if not torch.isfinite(value).all()]
    except Exception as error:  # the readers' errors have no common base
        raise InputError(
            f"{path} holds no weights of {owner} that can be read. {remedy}"
        ) from error
    if broken:
        raise InputError(f"{path} has values that are no numbers in {_some(broken)}. {remedy}")
    return dict(state)


def without(state: Tensors, *parts: str) -> Tensors:
    """Return the tensors less those of these names, or of layers of these names."""
    prefixes = tuple(f"{part}." for part in parts)
    return {name: value for name, value in state.items() if not f"{name}.".startswith(prefixes)}


def misfit(network: Any, state: Tensors, spared: tuple[str, ...] = ()) -> str:
    """Say how the tensors differ from the network's, apart from the `spared` layers; or ""."""
    needed, given = without(network.state_dict(), *spared), without(state, *spared)
    kinds = {
        "it lacks": [name for name in needed if name not in given],
        "the network has no": [name for name in given if name not in needed],
        "the shape differs in": [
            n for n in needed if n in given and needed[n].shape != given[n].shape
        ],
    }
    return "; ".join(f"{kind} {_some(names)}" for kind, names in kinds.items() if names)


def _some(names: list[str]) -> str:
    n_more = len(names) - NAMES_SHOWN
    return ", ".join(names[:NAMES_SHOWN]) + (f" and {n_more} more" if n_more > 0 else "")
