"""A user's own model: a class, a function that makes one, or an object."""

import copy
import inspect
import os
import pickle
import re
import sys
import traceback
from collections.abc import Mapping
from contextlib import AbstractContextManager, redirect_stdout, suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType
from typing import Any, NamedTuple

from eegbench.errors import InputError, unknown_name
from eegbench.io.files import digest
from eegbench.keys.dependencies import Dependencies
from eegbench.keys.fingerprint import Fingerprint, pickled_whole
from eegbench.keys.source import is_ours
from eegbench.keys.user_files import (
    MODEL_MODULE,
    ModelFiles,
    ModelImports,
    files_around,
    packages_of,
    source_of,
)
from eegbench.methods.base import Context, Method
from eegbench.methods.card import NetworkCard
from eegbench.methods.custom import settings as cards
from eegbench.methods.registry import card_with_target, instantiate, make_method

# What a constructor may call each thing that it is given.
ARGUMENTS = {
    "n_chans": "n_channels num_channels in_channels in_chans chans",
    "n_times": "n_samples num_samples n_timepoints input_window_samples",
    "n_outputs": "n_classes num_classes nb_classes n_people",
    "sfreq": "sampling_rate fs",
    "ch_names": "channel_names",
}
MEANINGS = {word: name for name, others in ARGUMENTS.items() for word in [name, *others.split()]}
EXAMPLE = Context(("F3", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4"), 256.0, 1024, 2)
# By name, as a model that extends one has imported it, and any other need not wait for that.
BASES: list[tuple[str, str, type[cards.UserCard]]] = [
    ("eegbench.methods.base", "Method", cards.UserMethodCard),
    ("eegbench.methods.classifier", "Classifier", cards.UserClassifierCard),
    ("lightning.pytorch", "LightningModule", cards.UserLightningCard),
    ("pytorch_lightning", "LightningModule", cards.UserLightningCard),
    ("torch.nn", "Module", cards.UserNetworkCard),
]
NETWORK_METHOD = "eegbench.methods.network_method:NetworkMethod"
KINDS = "a torch module, a LightningModule, a scikit-learn estimator, or a class or function of one"


def names_a_file(method: str) -> bool:
    """Tell whether a `--method` is of the form `file.py:Name`."""
    return bool(re.search(r"\.py(:[^/\\]*)?$", method))


@dataclass(frozen=True)
class ModelFile:
    """A model that is given as `file.py:Name`."""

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

    def load(self) -> Any:
        """Run the file, and return the model."""
        path, module = self.path, ModuleType(MODEL_MODULE)
        package = ".".join(folder.name for folder in packages_of(path))
        module.__file__, module.__package__ = str(path), package or MODEL_MODULE
        module.__path__ = [str(path.parent)]  # for relative imports outside a package
        sys.modules[MODEL_MODULE], names = module, vars(module)
        try:
            with redirect_stdout(sys.stderr):
                exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), names)
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename == str(path)]
            line = lines[-1] if lines else getattr(error, "lineno", None) or 1
            raise InputError(
                f"{path}, line {line}: {type(error).__name__}: {error}. Mend it, and put what "
                f'must not run on import under `if __name__ == "__main__":`.'
            ) from error
        if self.attribute not in names:
            public = [name for name in names if not name.startswith("_")]
            raise unknown_name(f"model in {path}", self.attribute, public)
        return names[self.attribute]


@dataclass(eq=False)
class UserModel:
    """A user's model, with the digest of its code that stands for it in a key."""

    name: str
    source: Any
    """A `ModelFile`; or the class, function or object itself, which a worker has as a pickle."""
    fingerprint: str
    imports: ModelImports

    @classmethod
    def of(cls, given: Any, name: str | None = None) -> "UserModel":
        """Take a model from `file.py:Name`, or as it is in memory."""
        if isinstance(given, str):
            return cls._of_file(ModelFile.of(given), name)
        if not _is_maker(given):
            given = copy.deepcopy(given)  # the user may go on with theirs
        taken, name = Fingerprint(given), name or _name_of(given)
        around = [path for place in taken.loaders for path in files_around(place)]
        files = ModelFiles.find([*taken.late_files, *around], sys.path, taken.loaders)
        imports = ModelImports(files, sorted(taken.modules))
        return cls(name, given, digest(taken.digest(name), files.key), imports)

    @classmethod
    def _of_file(cls, file: ModelFile, name: str | None) -> "UserModel":
        path, first = file.path, [file.path, *files_around(file.path)]
        homes = [path.parent, *(top.parent for top in packages_of(path)[:1])]
        files = ModelFiles.find(first, [*map(str, homes), *sys.path])
        # Running the file may add to `sys.path`, and so lead to more files.
        for _ in range(2):
            key, imports = digest(file.attribute, files.key), ModelImports(files)
            model = cls(name or f"{path.name}:{file.attribute}", file, key, imports)
            _ = model.given
            if (files := ModelFiles.find(first, imports.path)).key == imports.files.key:
                break
        return model

    def is_same(self, other: "UserModel") -> bool:
        """Tell whether two models that have one name are one model."""
        files = {model.source for model in (self, other) if isinstance(model.source, ModelFile)}
        return self.fingerprint == other.fingerprint and len(files) < 2

    def running(self) -> AbstractContextManager[None]:
        """Give the model its imports. Whatever runs its code belongs inside."""
        return self.imports.active()

    def __deepcopy__(self, memo: Any) -> "UserModel":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        source = self.source
        if not isinstance(source, ModelFile | bytes):
            source = pickled_whole(source, self.imports.shared)
        return _unpickled, (self.name, source, self.fingerprint, self.imports.files)

    @cached_property
    def given(self) -> Any:
        """The class, function or object."""
        with self.running():
            if isinstance(self.source, bytes):
                return pickle.loads(self.source)  # from the run that started this job
            return self.source.load() if isinstance(self.source, ModelFile) else self.source

    @cached_property
    def card(self) -> type[cards.UserCard]:
        """The card for its kind of model."""
        made = self.given
        while isinstance(made, partial):
            made = made.func
        if inspect.isfunction(made):
            with self.running():
                made = self.make(EXAMPLE)
        kind = made if isinstance(made, type) else type(made)
        for paper in filter(None, map(card_with_target, kind.__mro__)):
            if issubclass(paper, NetworkCard):
                return cards.card_of_subclass(paper)
        for module, base, card in BASES:
            if issubclass(kind, getattr(sys.modules.get(module), base, ())):
                return card
        if hasattr(kind, "fit") and hasattr(kind, "get_params"):
            return cards.UserEstimatorCard
        raise InputError(f"{self.name} is a {kind.__name__}, and no model. Give {KINDS}.")

    @cached_property
    def defaults(self) -> dict[str, Any]:
        """The arguments that a user may set or search. One that has no default has `Ellipsis`."""
        if self.card is cards.UserMethodCard:
            return {}
        try:
            given = self.given
        except SystemExit:  # its jobs will fail with that cause
            return {}
        if not _is_maker(given):
            return given.get_params() if hasattr(given, "get_params") else {}
        taken = set(MEANINGS)
        if self.card.is_subclass:
            taken |= {*self._pair_names(), *self.card.model_fields}
        return {
            parameter.name: ... if parameter.default is parameter.empty else parameter.default
            for parameter in _named_parameters(given)
            if parameter.name not in taken
        }

    def presets(self, profile: str) -> dict[str, Any]:
        """Return the settings in which a card of the model's own differs from `card`."""
        if (own := self._own_card) is None:
            return {}
        values = (c.checked(c.budget(profile), self.name) for c in (self.card, own))
        ours, theirs = (each.model_dump(mode="json") for each in values)
        return {name: value for name, value in theirs.items() if ours.get(name, value) != value}

    def make_classifier(self, settings: Any, context: Context) -> Any:
        """Make a subclass of `Classifier`, with any arguments of its constructor or its card."""
        arguments = copy.deepcopy(settings.arguments or {})
        if own := self._own_card:
            settings = own.checked(settings.model_dump(include=set(own.model_fields)), self.name)
        try:
            if self._pair_names():
                return self.given(settings, context, **arguments)
            maker = partial(self.given, settings=settings, context=context, **arguments)
            return maker(**self._arguments(maker, context))
        except TypeError as error:
            what = "cannot be made (its __init__ must take **settings, and pass them on)"
            raise self.fault(what, error) from error

    @property
    def _own_card(self) -> Any:
        """The card that `configured_by` gave the model, unless ours extends it."""
        own = getattr(getattr(self.given, "func", self.given), "card_class", None)
        return own if self.card.is_subclass and own and not issubclass(self.card, own) else None

    def _pair_names(self) -> list[str]:
        """Return the parameters by which a `Classifier` takes settings and context by position."""
        first = list(inspect.signature(self.given).parameters.values())[:2]
        names = [each.name for each in first if each.kind is not each.VAR_KEYWORD]
        is_needed = all(each.default is each.empty for each in first) and len(names) == 2
        is_pair = names == ["settings", "context"] or (is_needed and names[0] not in MEANINGS)
        return names if is_pair or (first and first[0].kind is first[0].VAR_POSITIONAL) else []

    def make(self, context: Context, changes: Mapping[str, Any] | None = None) -> Any:
        """Return a fresh model with some `changes`, which shares nothing with another fold's."""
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
        """Tell whether the model is told the number of classes when it is made."""
        parameters = _named_parameters(self.given) if _is_maker(self.given) else []
        return any(MEANINGS.get(parameter.name) == "n_outputs" for parameter in parameters)

    def fault(self, what: str, error: BaseException) -> InputError:
        """Return the error to raise for one of the model's own."""
        cause = " ".join(str(error).split())[:400]
        return InputError(f"Your model {self.name} {what}: {type(error).__name__}: {cause}")

    def _arguments(self, maker: Any, context: Context) -> dict[str, Any]:
        values = [*context.shape, context.sfreq, list(context.channels)]
        known = dict(zip(ARGUMENTS, values, strict=True))
        fixed, arguments = getattr(maker, "keywords", {}), {}
        is_estimator = hasattr(getattr(maker, "func", maker), "get_params")
        for parameter in _named_parameters(maker):
            name, is_needed = parameter.name, parameter.default is parameter.empty
            if name in MEANINGS and name not in fixed and (is_needed or not is_estimator):
                arguments[name] = known[MEANINGS[name]]
            elif is_needed:
                raise InputError(
                    f"Your model {self.name} needs the argument {name}. Give that a default, or "
                    f"name it as one of those that eegbench passes: {', '.join(ARGUMENTS)}."
                )
        return arguments


class Built(NamedTuple):
    """What a user's model starts from, besides its code."""

    key: str = ""
    files: str = ""
    """A digest of the files alone. Unlike a package's version, they make it another model."""
    note: str = ""
    """The name by which `is_as_noted` checks its files and packages."""


def as_built(settings: cards.UserCard, context: Context) -> Built:
    """Build a model, and digest the arrays that it holds, the files that it names and its packages.

    Its file is run and it is built twice, and what differs is a random start.
    """
    model, builds = settings.model, []
    for seed in range(2):
        fresh = replace(model, imports=ModelImports(model.imports.files, model.imports.shared))
        held, made = settings.holding(fresh), []
        # Its faults are reported when it is tried, or by its jobs.
        with suppress(Exception, SystemExit), redirect_stdout(sys.stderr), fresh.running():
            made.append(fresh.given)
            made.append(make_method(held, replace(context, seed=seed)))
        with fresh.running():
            builds.append(Fingerprint(made, left_out=[held]))
    first, second = builds
    own_file = [model.source.path] if isinstance(model.source, ModelFile) else []
    imported = dict(ModelFiles.find(own_file, model.imports.path).digests)
    found = Dependencies.find(imported, first.texts, first.libraries, first.files)
    code = {file: source_of(file).digest for file in first.files}
    note = found.note(code | dict(model.imports.files.digests))
    state = sorted(first.arrays & second.arrays)
    return Built(digest(state, found.key), found._replace(versions={}).key, note)


def make_user_method(settings: cards.UserCard, context: Context) -> Method:
    """Make a user's subclass of `Method` or `Classifier`."""
    model = settings.model
    is_unusual = hasattr(model.given, "as_method") and not is_ours(model.given.as_method.__module__)
    if model.card is cards.UserMethodCard or is_unusual:
        return instantiate(model.given, settings, context)
    return resolve_name(NETWORK_METHOD)(model.make_classifier, settings, context)


@lru_cache(maxsize=8)  # so that a worker runs a model's files once, and not for each job
def _unpickled(name: str, source: Any, fingerprint: str, files: ModelFiles) -> UserModel:
    return UserModel(name, source, fingerprint, ModelImports(files))


def _named_parameters(maker: Any) -> list[inspect.Parameter]:
    parameters = inspect.signature(maker).parameters.values()
    return [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]


def _is_maker(given: Any) -> bool:
    return isinstance(given, type | partial) or inspect.isfunction(given)


def _name_of(given: Any) -> str:
    if isinstance(given, partial):
        values = [f"{name}={value!r:.20}" for name, value in given.keywords.items()]
        return f"{_name_of(given.func)}({', '.join(values)})".replace("/", "-")
    if isinstance(getattr(given, "steps", None), list):
        return "+".join(type(step).__name__ for _, step in given.steps)
    return given.__name__ if _is_maker(given) else type(given).__name__
