"""Finding a data set by name. Ours lie in `public/`, and have an entry in `DATASETS`."""

import os
import re
from functools import cache
from pathlib import Path

from eegbench.datasets import moabb
from eegbench.datasets.base import Dataset
from eegbench.datasets.cross_dataset import pair_name
from eegbench.datasets.local import folder
from eegbench.datasets.public.bci_iv import BciIv2a, BciIv2b
from eegbench.datasets.public.combined import Combined
from eegbench.datasets.public.deap import Deap
from eegbench.datasets.public.ds004902 import Ds004902
from eegbench.datasets.public.eegmat import Eegmat
from eegbench.datasets.public.eegmmidb import Eegmmidb, Eegmmidb16
from eegbench.datasets.public.erp_core import ErpCore
from eegbench.datasets.public.guinea_bissau import GuineaBissau
from eegbench.datasets.public.muse import MuseCueing, MuseSequence
from eegbench.datasets.public.sleep_edf_20 import SleepEdf20
from eegbench.datasets.public.uci_eeg import UciEeg
from eegbench.datasets.synthetic import Synthetic
from eegbench.errors import InputError, unknown_name
from eegbench.plugins import plugins

DATASETS: dict[str, type[Dataset]] = {
    dataset.name: dataset
    for dataset in (
        Eegmmidb,
        Eegmmidb16,
        Ds004902,
        ErpCore,
        SleepEdf20,
        BciIv2a,
        BciIv2b,
        Deap,
        UciEeg,
        Combined,
        Eegmat,
        GuineaBissau,
        MuseCueing,
        MuseSequence,
        Synthetic,
    )
}
# They repeat another's recordings, so a run takes them only by name.
EXCERPTS = (Eegmmidb16.name,)


@cache
def _plugins() -> dict[str, type[Dataset]]:
    return plugins("datasets", Dataset, DATASETS)


def all_datasets() -> dict[str, type[Dataset]]:
    return DATASETS | _plugins()


def find_dataset(name: str, data_dir: Path, options: folder.FolderOptions | None = None) -> Dataset:
    """Return the data set that a user names: a registered one, one of MOABB's, else a folder."""
    if name in (known := all_datasets()):
        return known[name](data_dir / name)
    if name.startswith(moabb.PREFIX):
        return moabb.find_moabb(name, data_dir)
    if not name.strip():
        raise InputError("--dataset names nothing. Give a data set's name, or a folder.")
    if root := _folder_named(name, data_dir):
        return folder.Folder(root, known, options)
    if os.path.isfile(os.path.expanduser(name)):  # noqa: PTH111, PTH113
        raise InputError(f"--dataset {name} is a file. Name the folder of the recordings.")
    if Path(name).name != name:
        raise InputError(f"--dataset {name}: there is no such folder. Check the path.")
    raise unknown_name("data set", name, [*known, *(p.name for p in data_dir.glob("[!.]*/"))])


def names_in(text: str, data_dir: Path) -> list[str]:
    """Split `a+b>c` into the names of data sets, but not within the name of a folder."""
    names, start = [], 0
    while start <= len(text):
        ends = [sign.start() for sign in re.finditer(r"[>+]|\Z", text) if sign.start() >= start]
        end = next(
            (end for end in ends[:0:-1] if _folder_named(text[start:end], data_dir)), ends[0]
        )
        names.append(text[start:end])
        start = end + 1
    return names if pair_name(names) == text else [text]


def _folder_named(name: str, data_dir: Path) -> Path | None:
    # Path's own methods raise for an unknown user, and for a name that is too long to be one.
    path = Path(os.path.expanduser(name))  # noqa: PTH111
    return next(
        filter(os.path.isdir, [path, data_dir / name] if path.name == name else [path]), None
    )


def all_readers() -> dict[str, type[Dataset]]:
    """Return every reader, by the names that `Dataset.readers` uses."""
    of_moabb = {moabb.READER: moabb.Moabb, moabb.PhysionetMI.name: moabb.PhysionetMI}
    return all_datasets() | of_moabb | {folder.READER: folder.Folder}
