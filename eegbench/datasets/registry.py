"""Finding a data set by name. Ours lie in `public/`, and have an entry in `DATASETS`."""

import os
from functools import cache
from pathlib import Path

from eegbench.datasets import moabb
from eegbench.datasets.base import Dataset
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


def find_dataset(name: str, data_dir: Path) -> Dataset:
    """Return the data set that a user names: a registered one, one of MOABB's, else a folder."""
    if name in (known := all_datasets()):
        return known[name](data_dir / name)
    if name.startswith(moabb.PREFIX):
        return moabb.find_moabb(name, data_dir)
    if not name.strip():
        raise InputError("--dataset names nothing. Give a data set's name, or a folder.")
    path = Path(os.path.expanduser(name))  # noqa: PTH111 - Path's raises for an unknown user
    is_bare = path.name == name
    for root in [path, data_dir / name] if is_bare else [path]:
        if root.is_dir():
            return folder.Folder(root, known)
    if path.is_file():
        raise InputError(f"--dataset {name} is a file. Name the folder of the recordings.")
    if not is_bare:
        raise InputError(f"--dataset {name}: there is no such folder. Check the path.")
    raise unknown_name("data set", name, [*known, *(p.name for p in data_dir.glob("[!.]*/"))])


def all_readers() -> dict[str, type[Dataset]]:
    """Return every reader, by the names that `Dataset.readers` uses."""
    of_moabb = {moabb.READER: moabb.Moabb, moabb.PhysionetMI.name: moabb.PhysionetMI}
    return all_datasets() | of_moabb | {folder.READER: folder.Folder}
