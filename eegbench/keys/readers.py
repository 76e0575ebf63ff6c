"""Digests of the code that reads a data set: ours, a plugin's, or that of a user's script."""

import inspect
from typing import Any

from eegbench.io.files import digest
from eegbench.keys.fingerprint import Fingerprint
from eegbench.keys.source import code_digest, is_ours, name_of
from eegbench.keys.user_files import is_library
from eegbench.plugins import is_plugin

CORPUS = "eegbench.datasets.corpus"
FORMATS = "eegbench.formats"


def reader_digests(dataset: Any) -> dict[str, str]:
    """Return a digest of each reader behind a data set, by the reader's name."""
    # Kept in the object, so that a worker which is sent it agrees with the plan.
    if "_digests" not in vars(dataset):
        readers = dataset.readers().items()
        vars(dataset)["_digests"] = {name: reader_digest(reader) for name, reader in readers}
    return vars(dataset)["_digests"]


def reader_digest(reader: Any) -> str:
    """Return a digest of a reader's `version`, and of all code from its files to a corpus."""
    if is_ours(reader.__module__):
        return digest(code_digest(name_of(reader), CORPUS), reader.version)
    file = getattr(inspect.getmodule(reader), "__file__", None)
    if is_plugin(reader) or (file and is_library(file) and reader.__module__ != "__main__"):
        code = code_digest(name_of(reader))
    else:
        code = Fingerprint(reader).digest(reader.name)
    bases = [name_of(base) for base in reader.__mro__ if is_ours(base.__module__)]
    return digest(code, code_digest(*bases, CORPUS, FORMATS), reader.version)
