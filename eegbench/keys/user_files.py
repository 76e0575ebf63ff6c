"""The Python files of a user's model: finding them, hashing them, and running what was hashed."""

import ast
import os
import re
import site
import sys
import sysconfig
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from importlib import invalidate_caches
from importlib.machinery import PathFinder
from importlib.util import cache_from_source, find_spec
from itertools import islice, takewhile
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from eegbench.errors import InputError
from eegbench.io.console import say
from eegbench.io.files import digest
from eegbench.keys.source import without_prose

# Libraries even as editable installs, since a process cannot hold two copies of one.
FOUNDATIONS = (
    *("eegbench", "numpy", "scipy", "pandas", "sklearn", "mne"),
    *("torch", "torchmetrics", "lightning", "pytorch_lightning"),
)
# Code with one of these names may load a file that no import statement shows.
LOADERS = {"importlib", "import_module", "exec_module", "__import__", "runpy", "run_path", "exec"}
MODEL_MODULE = "_eegbench_model"
MOST_FILES_IN_FOLDER = 300


class _Source(NamedTuple):
    """What a file says. One that is no valid Python has only a digest."""

    digest: str
    imports: Sequence[tuple[int, str]] = ()
    """The leading dots and the dotted name of each import, in functions too."""
    words: Collection[str] = ()
    """The names and attributes in its code."""
    texts: Sequence[str] = ()
    """Its strings in their order."""


@lru_cache(maxsize=4096)
def _examined(content: bytes) -> _Source:
    try:
        tree = ast.parse(content)
    except (SyntaxError, ValueError):  # a compiled module; or a fault, which its import reports
        return _Source(digest(content))
    imports, words, texts = [], set(), []
    for node in ast.walk(tree):
        match node:
            case ast.Import(names):
                imports += [(0, alias.name) for alias in names]
            case ast.ImportFrom(module, names, level):
                imports += [(level, f"{module or ''}.{alias.name}".strip(".")) for alias in names]
            case ast.Attribute(ast.Name("eegbench"), name):
                imports.append((0, f"eegbench.{name}"))
            case ast.Name(word) | ast.Attribute(attr=word):
                words.add(word)
            case ast.Constant(str(text)) if len(text) < 200:
                texts.append((node.lineno, node.col_offset, text))
    words |= {name.partition(".")[0] for _, name in imports}
    named = [text for *_, text in sorted(texts)]
    if LOADERS & words:
        imports += [(0, text) for text in named if re.fullmatch(r"\w[\w.]*", text)]
    return _Source(digest(without_prose(tree)), imports, words, named)


def source_of(file: Path) -> _Source:
    """Return what a Python file says. One that is absent says nothing."""
    try:
        return _examined(file.read_bytes())
    except OSError:
        return _Source("")


def loads_files(words: Collection[str]) -> bool:
    """Tell whether code with these names has a loader, or may change `sys.path`."""
    return bool(LOADERS.intersection(words)) or ("sys" in words and "path" in words)


class ModelFiles(NamedTuple):
    """The files that a model's key was made from, and where its imports look."""

    digests: tuple[tuple[Path, str], ...]
    search_path: tuple[str, ...]
    module_names: frozenset[str]
    """The top-level names under which the files may be imported."""
    has_loader: bool

    @classmethod
    def find(
        cls, files: Iterable[Path], search_path: Iterable[str], held: Mapping[Path, str] = {}
    ) -> "ModelFiles":
        """Hash some `files`, and all of the user's that they import or name.

        `held` has code that is in memory, by its place. It is followed too, but not hashed.
        """
        invalidate_caches()
        # Not every entry is a folder: an editable install may add a mere name.
        entries = tuple(str(_absolute(e)) if Path(e).exists() else e for e in search_path)
        sources = {file: source_of(file) for file in files}
        sources |= {place: _examined(code.encode()) for place, code in held.items()}
        names, added = {MODEL_MODULE}, dict[str, None]()
        waiting = 2 * list(sources)  # twice, as one may add the folder that another imports from
        for file in waiting:
            named = _paths_named(sources[file], file)
            found = [path for path in named if path.is_file()]
            added |= dict.fromkeys(map(str, named))
            for level, name in sources[file].imports:
                parent = str(_absolute(file.joinpath(*[".."] * level)))
                for folders in [[parent]] if level else [list(entries), list(added)[::-1]]:
                    if imported := _files_of(name, folders):
                        found += imported
                        names.add(name.partition(".")[0])
            new = {path: source_of(path) for path in found if path not in sources}
            sources |= new
            waiting += new
        hashed = [file for file in sources if file not in held]
        for file in hashed:
            names |= {file.stem, *file.parent.parts}
            with suppress(OSError):  # Python trusts it after an edit that keeps size and second
                Path(cache_from_source(file)).unlink()
        digests = tuple((file, sources[file].digest) for file in hashed)
        has_loader = any(LOADERS.intersection(source.words) for source in sources.values())
        return cls(digests, entries, frozenset(names), has_loader)

    @property
    def key(self) -> str:
        """The digest of all the files. It stays the same when a project moves."""
        return digest([(file.name, content) for file, content in self.digests])

    def changed(self) -> list[Path]:
        """Return the files whose code is no longer what was hashed."""
        return [file for file, content in self.digests if source_of(file).digest != content]


def packages_of(file: Path) -> list[Path]:
    """Return the folders of the packages that hold a file, from the outermost."""
    return list(takewhile(_is_package, file.parents))[::-1]


def files_around(file: Path) -> list[Path]:
    """Return the Python files of a file's folder or package, but scripts that call `evaluate`."""
    home = [*packages_of(file), file.parent][0]
    named = _paths_named(source_of(file), file)
    found = list(islice(_python_files(home, named), MOST_FILES_IN_FOLDER + 1))
    if len(found) > MOST_FILES_IN_FOLDER:
        say(f"{home} has too many Python files, so only those that {file.name} imports count.")
        return []
    return [path for path in found if (0, "eegbench.evaluate") not in source_of(path).imports]


def _python_files(folder: Path, named: Collection[Path]) -> Iterator[Path]:
    """Yield a folder's files, entering only packages and `named` folders, and so no venv."""
    for path in sorted(folder.glob("[!.]*")):
        if path.suffix == ".py" and not is_library(str(path)):
            yield path
        elif path in named or (_is_package(path) and not path.is_symlink()):
            yield from _python_files(path, named)


def _is_package(folder: Path) -> bool:
    return folder.name.isidentifier() and os.path.isfile(folder / "__init__.py")  # noqa: PTH113


def _absolute(path: str | Path) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100 - a link may come to point elsewhere


def _paths_named(source: _Source, file: Path) -> list[Path]:
    """Return the folders and Python files to which strings lead, as `HERE / "src" / "lib"` does."""
    if not loads_files(source.words):
        return []
    found = dict.fromkeys([*file.parents, Path.cwd()])
    for text in source.texts:
        exists = os.path.isfile if text.endswith(".py") else os.path.isdir
        paths = [folder / os.path.expanduser(text).rstrip(".") for folder in found]  # noqa: PTH111
        found |= dict.fromkeys(map(_absolute, filter(exists, paths)))
    return [path for path in found if not is_library(str(path))]


def _files_of(name: str, folders: list[str]) -> list[Path]:
    """Return the user's files that an import would load from `folders` or an editable install."""
    top, *below = name.split(".")
    if top in FOUNDATIONS:
        return []
    finders = [f for f in sys.meta_path if f is not PathFinder and hasattr(f, "find_spec")]
    spec = PathFinder.find_spec(top, folders)
    if not (spec and spec.origin) and top not in sys.stdlib_module_names:
        spec = next(filter(None, (finder.find_spec(top, None) for finder in finders)), spec)
    specs = [spec]
    for part in below:
        spec = spec and PathFinder.find_spec(part, list(spec.submodule_search_locations or ()))
        specs.append(spec)
    origins = [spec.origin for spec in specs if spec and spec.has_location and spec.origin]
    return [_absolute(origin) for origin in origins if not is_library(origin)]


class ModelImports:
    """One model's `sys.path`, and the modules that it has imported from its files.

    A module that the process holds under one of those names may be older than its file, or be
    another model's. So it is set aside while the model runs, unless it is one of the `shared`.
    """

    def __init__(self, files: ModelFiles, shared: Collection[str] = ()) -> None:
        self.files, self.shared = files, shared
        self.path = list(files.search_path)
        self.modules: dict[str, ModuleType] = {}
        self.is_active = False

    @contextmanager
    def active(self) -> Iterator[None]:
        """Run the model's code, and then raise an InputError if it was not the hashed code."""
        if self.is_active:
            yield
            self._require_unchanged()
            return
        set_aside, outer_path = self._take_modules(), sys.path[:]
        sys.modules.update(self.modules)
        sys.path[:] = dict.fromkeys([*self.path, *filter(is_library, map(str, outer_path))])
        self.is_active = True
        try:
            yield
            self._require_unchanged()
            self.modules, self.path = self._take_modules(), list(map(str, sys.path))
        finally:
            self.is_active = False
            self._take_modules()
            sys.modules.update(set_aside)
            sys.path[:] = dict.fromkeys([*outer_path, *filter(is_library, map(str, sys.path))])

    def _require_unchanged(self) -> None:
        """Refuse an edited file, unless it was imported before the edit or is not used."""
        earlier, now = (
            {getattr(module, "__file__", None) for module in modules.values()}
            for modules in (self.modules, self._modules())
        )
        for file in self.files.changed():
            if str(file) not in earlier and (str(file) in now or self.files.has_loader):
                raise InputError(f"{file} has changed since the run began. Run again.")

    def _modules(self) -> dict[str, ModuleType]:
        return {
            name: module
            for name, module in list(sys.modules.items())
            if name.partition(".")[0] in self.files.module_names
            and is_users(module)
            and not any(
                f"{shared}.".startswith(f"{name}.") for shared in ["__main__", *self.shared]
            )
        }

    def _take_modules(self) -> dict[str, ModuleType]:
        return {name: sys.modules.pop(name) for name in self._modules()}


def is_users(module: object) -> bool:
    """Tell whether a module comes from a file or a folder of the user's."""
    if not issubclass(type(module), ModuleType):
        return False
    names = object.__getattribute__(module, "__dict__")  # any other way would wake a lazy module
    folders = names.get("__path__") or ()
    places = [names.get("__file__"), *getattr(folders, "_path", folders)]
    return any(isinstance(place, str) and not is_library(place) for place in places)


@cache
def is_library(path: str) -> bool:
    """Tell whether a file is Python's, an installed package's or eegbench's, and not the user's."""
    if path.startswith("<"):
        return path.startswith("<frozen")
    return _is_installed(os.path.realpath(path))


@cache
def _is_installed(path: str) -> bool:
    parent, name = os.path.split(path)
    if name == "site-packages" or path in _homes():
        return True
    return bool(name) and (_is_installed(parent) or name in _installed_in(parent))


@cache
def _homes() -> set[str]:
    homes = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    for spec in filter(None, map(find_spec, FOUNDATIONS)):
        homes += spec.submodule_search_locations or ()
    return set(map(os.path.realpath, homes))


@cache
def _installed_in(folder: str) -> set[str]:
    """Return the names that `pip install --target` has put in a folder."""
    records = Path(folder).glob("*.dist-info/RECORD")
    lines = (line for record in records for line in record.read_text("utf-8").splitlines())
    return {line.partition(",")[0].partition("/")[0] for line in lines}
