"""A user's own model: a class, a function that makes one, or an object."""

import copy
import inspect
import os
import pickle
import re
import sys
import traceback
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import takewhile
from pathlib import Path
from types import ModuleType
from typing import Any

from eegbench.errors import InputError, unknown_name
from eegbench.io.files import digest
from eegbench.keys import late_imports
from eegbench.keys.fingerprint import Fingerprint, pickled_whole
from eegbench.keys.imports import ChangedError, Imports
from eegbench.keys.late_imports import LateImports
from eegbench.keys.user_files import is_library
from eegbench.methods.base import Context, Method
from eegbench.methods.custom import settings as cards
from eegbench.methods.registry import instantiate

# What a constructor may call each thing that it is given.
ARGUMENTS = {
    "n_chans": "n_channels num_channels in_channels in_chans chans",
    "n_times": "n_samples num_samples n_timepoints input_window_samples",
    "n_outputs": "n_classes num_classes nb_classes n_people",
    "sfreq": "sampling_rate fs",
    "ch_names": "channel_names",
}
EXAMPLE = Context(("F3", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4"), 256.0, 1024, 2)
# By name, as a model that extends one has imported it, and any other need not wait for that.
BASES: list[tuple[str, str, type[cards.UserCard]]] = [
    ("eegbench.methods.base", "Method", cards.UserMethodCard),
    ("eegbench.methods.classifier", "Classifier", cards.UserClassifierCard),
    ("lightning.pytorch", "LightningModule", cards.UserLightningCard),
    ("pytorch_lightning", "LightningModule", cards.UserLightningCard),
    ("torch.nn", "Module", cards.UserNetworkCard),
]
KINDS = "a torch module, a LightningModule, a scikit-learn estimator, or a class or function of one"


def names_a_file(method: str) -> bool:
    return bool(re.search(r"\.py(:[^/\\]*)?$", method))


@dataclass(frozen=True)
class ModelFile:
    path: Path
    attribute: str

    @classmethod
    def of(cls, text: str) -> "ModelFile":
        name, _, attribute = text.rpartition(".py:")
        if not (name and attribute):
            raise InputError(f"--method {text} names no model. Add its name, as in model.py:Net.")
        path = Path(os.path.abspath(Path(f"{name}.py").expanduser()))  # noqa: PTH100
        if not path.is_file():
            raise InputError(f"--method {text}: there is no file {path}. Check the path.")
        return cls(path, attribute)

    @property
    def label(self) -> str:
        return f"{self.path.name}:{self.attribute}"

    @property
    def _packages(self) -> list[Path]:
        """The folders of the packages that hold the file, from the outermost."""
        return list(takewhile(_is_package, self.path.parents))[::-1]

    @property
    def search_path(self) -> list[str]:
        """What comes before `sys.path`: its folder, and the one that holds its package."""
        return [str(self.path.parent), *(str(top.parent) for top in self._packages[:1])]

    def load(self, imports: Imports) -> Any:
        """Run the file, and give the model."""
        with imports.active():
            imports.note(self.path)
            names = vars(_run(self.path, ".".join(folder.name for folder in self._packages)))
        if self.attribute not in names:
            public = [name for name in names if not name.startswith("_")]
            raise unknown_name(f"model in {self.path}", self.attribute, public)
        return names[self.attribute]


def _is_package(folder: Path) -> bool:
    return folder.name.isidentifier() and (folder / "__init__.py").is_file()


def _run(path: Path, package: str) -> ModuleType:
    module = ModuleType(f"_eegbench_{digest(path.name)}")
    module.__file__, module.__package__ = str(path), package or module.__name__
    if not package:  # relative imports then find the files beside it
        module.__path__ = [str(path.parent)]
    sys.modules[module.__name__] = module
    try:
        with redirect_stdout(sys.stderr):
            exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    except ChangedError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        line = lines[-1] if lines else getattr(error, "lineno", None) or 1
        raise InputError(
            f"{path}, line {line}: {type(error).__name__}: {error}. Mend it, and put what "
            f'must not run on import under `if __name__ == "__main__":`.'
        ) from error
    return module


@dataclass(eq=False)
class UserModel:
    name: str
    source: Any
    """A `ModelFile`; or the class, function or object itself, which a worker has as a pickle."""
    fingerprint: str
    imports: Imports
    modules: tuple[str, ...] = ()
    """The user's modules that it comes from, if it has no file."""
    late: LateImports | None = None

    @classmethod
    def of(cls, given: Any, name: str | None = None) -> "UserModel":
        """From `file.py:Name`, or from the model itself."""
        if isinstance(given, str):
            file = ModelFile.of(given)
            imports = Imports([*file.search_path, *sys.path])
            model = cls(name or file.label, file, "", imports)
            model.given = file.load(imports)
            imports.expected = dict(imports.loaded)
            model.fingerprint = digest(file.attribute, list(imports.loaded.values()))
            return model
        if not _is_maker(given):
            given = copy.deepcopy(given)  # the user may go on with theirs
        taken, name = Fingerprint(given), name or _name_of(given)
        modules = tuple(sorted(taken.modules))
        return cls(name, given, taken.digest(name), Imports(sys.path, modules), modules)

    def add_late_imports(self, store: Path, others: Iterable["UserModel"] = ()) -> None:
        """Make the fingerprint cover what the model has loaded in that store's jobs, too."""
        if self.late:
            return
        twins = [o for o in others if o.late and o.late.folder.name == self.fingerprint]
        if any(twin.name != self.name for twin in twins):  # each may load a helper of its own
            self.fingerprint = digest(self.fingerprint, self.name)
        home = self.source.path.parent if isinstance(self.source, ModelFile) else _script_folder()
        self.late = LateImports(store.absolute() / late_imports.FOLDER / self.fingerprint, home)
        with self.imports.active():
            files, differences = self.late.compare()
        self.imports.expected = files | self.imports.expected
        if differences:
            self.fingerprint = digest(self.fingerprint, differences)

    def is_same(self, other: "UserModel") -> bool:
        files = {own.source for own in (self, other) if isinstance(own.source, ModelFile)}
        return self.fingerprint == other.fingerprint and len(files) < 2

    @contextmanager
    def running(self, *, is_job: bool = False) -> Iterator[None]:
        """Whatever runs the model's code belongs inside. A job notes its late imports."""
        if is_job:
            for path in self.imports.loaded:
                self._note(path)
        self.imports.on_load = self._note if is_job else None
        with self.imports.active():
            yield

    def _note(self, path: Path) -> None:
        if self.late and path not in self.imports.expected:
            self.late.add(path, self.imports.names.get(path, ""), self.imports.loaded[path])

    def __deepcopy__(self, memo: Any) -> "UserModel":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        source, imports = self.source, self.imports
        if not isinstance(source, ModelFile | bytes):
            source = pickled_whole(source, self.modules)
        files = tuple(imports.first_path), tuple(imports.expected.items())
        return _unpickled, (self.name, source, self.fingerprint, self.late, *files)

    @cached_property
    def given(self) -> Any:
        if isinstance(self.source, ModelFile):
            return self.source.load(self.imports)
        if isinstance(self.source, bytes):
            with self.imports.active():
                return pickle.loads(self.source)  # from the run that started this job
        return self.source

    @cached_property
    def card(self) -> type[cards.UserCard]:
        made = self.given
        while isinstance(made, partial):
            made = made.func
        if inspect.isfunction(made):
            with self.running():
                made = self.make(EXAMPLE)
        kind = made if isinstance(made, type) else type(made)
        for module, base, card in BASES:
            if issubclass(kind, getattr(sys.modules.get(module), base, ())):
                return card
        if hasattr(kind, "fit") and hasattr(kind, "get_params"):
            return cards.UserEstimatorCard
        raise InputError(f"{self.name} is a {kind.__name__}, and no model. Give {KINDS}.")

    @cached_property
    def defaults(self) -> dict[str, Any]:
        """The arguments that a user may set or search. One that has no default has `Ellipsis`."""
        if self.card in (cards.UserMethodCard, cards.UserClassifierCard):
            return {}
        try:
            given = self.given
        except SystemExit:  # its jobs will fail with that cause
            return {}
        if not _is_maker(given):
            return given.get_params() if hasattr(given, "get_params") else {}
        passed = {word for name, others in ARGUMENTS.items() for word in [name, *others.split()]}
        return {
            name: ... if own.default is own.empty else own.default
            for name, own in inspect.signature(given).parameters.items()
            if name not in passed and own.kind in (own.POSITIONAL_OR_KEYWORD, own.KEYWORD_ONLY)
        }

    def make(self, context: Context, changes: Mapping[str, Any] | None = None) -> Any:
        """A fresh model, which shares nothing with any other fold's. It gets the `changes`."""
        given, changes = self.given, copy.deepcopy(dict(changes or {}))
        if not _is_maker(given):
            return copy.deepcopy(given).set_params(**changes) if changes else copy.deepcopy(given)
        is_function = inspect.isfunction(given)
        given = partial(given, **changes) if changes else given
        arguments = self._arguments(given, context)
        try:
            made = given(**arguments)
        except Exception as error:
            listed = ", ".join(
                f"{name}={value!r:.40}" for name, value in (arguments | changes).items()
            )
            raise self.fault(f"cannot be made with ({listed})", error) from error
        return copy.deepcopy(made) if is_function else made

    def is_given_n_outputs(self) -> bool:
        names = {"n_outputs", *ARGUMENTS["n_outputs"].split()}
        return _is_maker(self.given) and bool(
            names & inspect.signature(self.given).parameters.keys()
        )

    def fault(self, what: str, error: BaseException) -> InputError:
        cause = " ".join(str(error).split())[:400]
        return InputError(f"Your model {self.name} {what}: {type(error).__name__}: {cause}")

    def _arguments(self, maker: Any, context: Context) -> dict[str, Any]:
        values = [*context.shape, context.sfreq, list(context.channels)]
        known = {
            spelling: value
            for (name, others), value in zip(ARGUMENTS.items(), values, strict=True)
            for spelling in [name, *others.split()]
        }
        fixed, arguments = getattr(maker, "keywords", {}), {}
        is_estimator = hasattr(getattr(maker, "func", maker), "get_params")
        for name, parameter in inspect.signature(maker).parameters.items():
            if name in fixed or parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
                continue
            is_needed = parameter.default is parameter.empty
            if name in known and (is_needed or not is_estimator):
                arguments[name] = known[name]
            elif is_needed:
                raise InputError(
                    f"Your model {self.name} needs the argument {name}. Give that a default, or "
                    f"name it as one of those that eegbench passes: {', '.join(ARGUMENTS)}."
                )
        return arguments


def make_user_method(settings: cards.UserCard, context: Context) -> Method:
    return instantiate(settings.model.given, settings, context)


@lru_cache(maxsize=8)  # so that a worker runs a model's files once, and not for each job
def _unpickled(
    name: str,
    source: ModelFile | bytes,
    fingerprint: str,
    late: LateImports | None,
    path: tuple[str, ...],
    expected: tuple[tuple[Path, str], ...],
) -> UserModel:
    imports = Imports(path)
    imports.expected = dict(expected)
    return UserModel(name, source, fingerprint, imports, late=late)


def _script_folder() -> Path:
    script = getattr(sys.modules["__main__"], "__file__", None)
    return Path(script).resolve().parent if script and not is_library(script) else Path.cwd()


def _is_maker(given: Any) -> bool:
    return isinstance(given, type | partial) or inspect.isfunction(given)


def _name_of(given: Any) -> str:
    if isinstance(given, partial):
        values = [f"{name}={value!r:.20}" for name, value in given.keywords.items()]
        return f"{_name_of(given.func)}({', '.join(values)})".replace("/", "-")
    if isinstance(getattr(given, "steps", None), list):
        return "+".join(type(step).__name__ for _, step in given.steps)
    return given.__name__ if _is_maker(given) else type(given).__name__
