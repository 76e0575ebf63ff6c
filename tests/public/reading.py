import shutil

from eegbench.datasets.catalogue import read_source
from tests.tiny.writing import made


def recordings(dataset, person):
    """A person's recordings, in the data set's order."""
    own = [source for source in dataset.sources() if source.person == person]
    return [recording for source in own for recording in read_source(dataset, source)]


def place(folder, pattern, target):
    """Copy files as a user would, and keep their subfolders."""
    for path in folder.glob(pattern):
        shutil.copy(path, made(target / path.relative_to(folder)))
    return target


def files_in(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())
