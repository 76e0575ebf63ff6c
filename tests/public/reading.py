import shutil

import pytest

from eegbench.datasets.catalogue import read_source
from tests.tiny.writing import made


def recordings(dataset, person):
    """A person's recordings, in the data set's order."""
    sources = [source for source in dataset.sources() if source.person == person]
    return [recording for source in sources for recording in read_source(dataset, source)]


def place(folder, pattern, target):
    """Copy files as a user would, and keep their subfolders."""
    for path in folder.glob(pattern):
        shutil.copy(path, made(target / path.relative_to(folder)))
    return target


def files_in(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


def mostly_slow(names, *quick):
    """Return the names as parameters, of which `make test` runs only the `quick` ones."""
    return [pytest.param(name, marks=() if name in quick else pytest.mark.slow) for name in names]
