"""What a model depends on besides its code: the files that it names, and installed packages."""

import glob
import os
import re
import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, packages_distributions, version
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from eegbench.errors import InputError
from eegbench.io import environment
from eegbench.io.cache import cached, cached_file_hash
from eegbench.io.files import digest, read_json, write_json
from eegbench.keys.user_files import source_of

FILE_NAME = re.compile(r".*\.(?!py$|log$|md$|png$|pdf$|svg$)[A-Za-z]\w{0,11}")
HUB_FILES = ("model.safetensors", "pytorch_model.bin")  # `from_pretrained` names only the folder
# A model may write its log to such a file, so one counts only in code that reads text.
TEXT_FILES = (".txt", ".csv", ".tsv", ".jsonl", ".out")
TEXT_READERS = {"loadtxt", "genfromtxt", "read_csv", "read_table", "read_text", "read", "readlines"}


class Dependencies(NamedTuple):
    """The hash of each file by its path, and the version of each package by its name."""

    files: dict[str, str]
    versions: dict[str, str]

    @classmethod
    def find(
        cls,
        sources: Collection[Path],
        texts: Sequence[str],
        modules: Iterable[str] = (),
        beside: Iterable[Path] = (),
    ) -> "Dependencies":
        """Find those of some Python `sources`, and of further `texts` and `modules` in use.

        A name is looked up in the working folder, and from the `sources` and `beside` upwards.
        """
        examined = list(map(source_of, sources))
        texts = [*texts, *(text for source in examined for text in source.texts)]
        named = _files_named(texts, [*sources, *beside])
        if not TEXT_READERS & set(texts).union(*(source.words for source in examined)):
            named = [path for path in named if not path.endswith(TEXT_FILES)]
        imported = [name for source in examined for level, name in source.imports if not level]
        owners = cached("packages", digest(_installed()), packages_distributions)
        tops = {name.partition(".")[0] for name in [*modules, *imported]} - {"eegbench"}
        return cls(
            {path: cached_file_hash(Path(path)) for path in named if os.access(path, os.R_OK)},
            {package: public_version(package) for top in tops for package in owners.get(top, ())},
        )

    @property
    def key(self) -> str:
        """A digest that stays the same when a project moves."""
        return digest(sorted(self.files.values()), self.versions)

    def note(self, code: Mapping[Path, str]) -> str:
        """Note them in the cache, with digests of `code` files. Return a name that hides paths."""
        fields = self._asdict() | {"code": {str(path): text for path, text in code.items()}}
        with suppress(OSError):
            write_json(_note_path(digest(fields)), fields)
        return digest(fields)


def is_as_noted(name: str) -> bool:
    """Tell whether this machine has the note, and all in it is unchanged. No code is run."""
    note = read_json(_note_path(name)) if name.isalnum() else {}
    with suppress(KeyError, InputError):
        return (
            all(source_of(Path(path)).digest == then for path, then in note["code"].items())
            and all(cached_file_hash(Path(path)) == then for path, then in note["files"].items())
            and all(public_version(package) == then for package, then in note["versions"].items())
        )
    return False


def _note_path(name: str) -> Path:
    return environment.cache_dir() / "models" / f"{name}.json"


def public_version(package: str) -> str:
    """Return a package's version less the name of its build, such as `+cpu`; or "" if absent."""
    with suppress(PackageNotFoundError):
        return version(package).partition("+")[0]
    return ""


def _installed() -> list[str]:
    """List the installed packages, which is much quicker than asking for their modules."""
    return [str(path) for folder in sys.path for path in sorted(Path(folder).glob("*-info"))]


def _files_named(texts: Sequence[str], sources: Iterable[Path]) -> list[str]:
    """Return the files to which strings lead, as in `HERE / "weights" / f"fold_{n}.pt"`."""
    texts = [os.path.expanduser(os.environ.get(text, text)) for text in texts]  # noqa: PTH111
    starts = [Path.cwd(), *(folder for source in sources for folder in source.parents)]
    folders = dict.fromkeys(map(str, starts))
    for text in 2 * list(dict.fromkeys(texts)):  # twice, as a folder may be named after its child
        paths = (os.path.normpath(os.path.join(folder, text)) for folder in folders)  # noqa: PTH118
        folders |= dict.fromkeys(filter(os.path.isdir, paths))
    patterns = {*HUB_FILES, *map(glob.escape, texts)}
    patterns |= {
        f"{glob.escape(stem)}*{glob.escape(rest)}"
        for stem, rest in pairwise(texts)
        if stem and rest.startswith((".", "_", "-"))
    }
    found = (
        os.path.normpath(os.path.join(folder, name))  # noqa: PTH118
        for pattern in patterns
        if FILE_NAME.fullmatch(pattern) and pattern.isprintable()
        for folder in folders
        for name in glob.glob(pattern, root_dir=folder)  # noqa: PTH207
    )
    return sorted(set(filter(os.path.isfile, found)))
