"""Files on disk -> recordings."""

from pathlib import Path

from eegbench.datasets.base import Dataset
from eegbench.datasets.built_in import DATASETS
from eegbench.errors import unknown_name


def find_dataset(name: str, data_dir: Path) -> Dataset:
    """The data set that a user names. No file is opened."""
    if name not in DATASETS:
        raise unknown_name("data set", name, DATASETS)
    return DATASETS[name](data_dir / name)


def reader_versions() -> dict[str, int]:
    """Today's version of every reader, by the names that `Dataset.versions` uses."""
    return {name: dataset.version for name, dataset in DATASETS.items()}
