"""A digest of a model as it is in memory: its code, and all that this code refers to.

Its file would not do. That may have been edited since the import, and a notebook has none.
"""

import copyreg
import dis
import inspect
import linecache
import sys
import uuid
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from eegbench.io.console import say
from eegbench.io.files import digest
from eegbench.keys.user_files import is_library, is_users, loads_files

PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...), Path)


class Fingerprint:
    """Describes a class, a function or an object, with all of the user's code that it uses."""

    def __init__(self, model: Any, left_out: Collection[Any] = ()) -> None:
        self.modules: set[str] = set()
        """The user's modules that it comes from."""
        self.late_files: list[Path] = []
        """Of those that its functions import. Another process would read them from the disk."""
        self.loaders: dict[Path, str] = {}
        """The source of each file or notebook cell with a function that `loads_files`."""
        self.files: set[Path] = set()
        """Of the user's functions."""
        self.libraries: set[str] = set()
        """The installed modules that it uses."""
        self.texts: list[str] = []
        """Its strings and paths."""
        self.arrays: set[str] = set()
        """A digest of each array and tensor."""
        self.seen: dict[int, tuple[int, Any]] = {id(value): (-1, value) for value in left_out}
        self.obstacle = ""
        self.description = self.describe(model)

    def digest(self, name: str) -> str:
        """Return the digest; or a random one, if the model of this `name` cannot be described."""
        if not self.obstacle:
            return digest(self.description)
        say(f"{name} is never served from the cache, as edits would not show: {self.obstacle}.")
        return uuid.uuid4().hex

    def describe(self, value: Any) -> Any:
        """Return JSON values that differ whenever the value would compute something else."""
        try:
            return self._value(value)
        except Exception as error:  # the rest may still name files and packages
            self.obstacle = self.obstacle or str(error) or repr(error)
            return None

    def _value(self, value: Any) -> Any:
        if isinstance(value, str | Path):
            self.texts.append(str(value))
        if isinstance(value, PLAIN):
            return repr(value)
        if isinstance(value, list | tuple):
            return list(map(self.describe, value))
        if isinstance(value, set | frozenset):
            return sorted(str(self.describe(item)) for item in sorted(value, key=repr))
        if id(value) in self.seen:
            return self.seen[id(value)][0]
        self.seen[id(value)] = len(self.seen), value  # kept alive, so that no other gets its id
        if isinstance(value, dict):
            return self.describe(list(value.items()))
        if isinstance(value, ModuleType):
            self.libraries.add(value.__name__)
            return value.__name__
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        return self._object(value)

    def _class(self, kind: type) -> Any:
        module = sys.modules.get(kind.__module__)
        self.libraries.update(base.__module__ for base in kind.__mro__)
        if module and _is_library(module) and getattr(module, kind.__name__, kind) is kind:
            return [kind.__module__, kind.__qualname__]
        self.modules.add(kind.__module__)
        members = {
            name: value
            for name, value in vars(kind).items()
            if name != "_abc_impl" and (callable(value) or not name.startswith("__"))
        }
        return [kind.__name__, self.describe(kind.__bases__), self.describe(members)]

    def _function(self, function: FunctionType) -> Any:
        code = function.__code__
        held = [cell.cell_contents for cell in function.__closure__ or ()]
        if is_library(code.co_filename):
            self.libraries.add(function.__module__ or "")
            # It may wrap the user's function, or have been made with the user's values.
            kept = getattr(function, "__wrapped__", held)
            return [function.__module__, function.__qualname__, self.describe(kept)]
        if not (lines := linecache.getlines(code.co_filename, function.__globals__)):
            raise LookupError(f"the source of {function.__qualname__} cannot be found")
        self.modules.add(function.__module__)
        self.files.add(file := Path(code.co_filename).absolute())
        codes = list(_nested(code))
        words = {word for inner in codes for name in inner.co_names for word in name.split(".")}
        if loads_files(words):
            self.loaders[file if file.is_file() else Path.cwd() / file.name] = "".join(lines)
        texts = [text for inner in codes for text in inner.co_consts if isinstance(text, str)]
        self.texts += texts
        steps = [step for inner in codes for step in dis.get_instructions(inner)]
        used = [
            function.__globals__.get(step.argval)
            for step in steps
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")
        ]
        plain = [step for step in steps if step.opname != "EXTENDED_ARG"]
        for level, members, step in zip(plain, plain[1:], plain[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                with suppress(ImportError):
                    scope = function.__globals__
                    used.append(__import__(step.argval, scope, None, members.argval, level.argval))
        has_import = any(step.opname == "IMPORT_NAME" for step in steps)
        for value in used:  # it grows, as a module may lead to another
            if isinstance(value, ModuleType) and not _is_library(value):
                self.modules.add(value.__name__)
                if has_import and vars(value).get("__file__"):
                    self.late_files.append(Path(vars(value)["__file__"]))
                names = sorted(vars(value).keys() & words.union(texts))  # texts, for getattr
                found = (vars(value)[name] for name in names)
                used += [item for item in found if not any(item is other for other in used)]
        # Without line numbers and docstrings, which change no result.
        program = [
            (step.opname, step.arg if isinstance(step.argval, CodeType) else step.argval)
            for step in steps
        ]
        defaults = function.__defaults__, function.__kwdefaults__
        return self.describe([program, code.co_varnames, defaults, held, used])

    def _object(self, value: Any) -> Any:
        torch = sys.modules.get("torch")
        if torch and isinstance(value, torch.Tensor):
            if torch.nn.parameter.is_lazy(value):
                return "lazy"
            values = value.detach().cpu().contiguous().flatten().view(torch.uint8).numpy()
            return [str(value.dtype), value.shape, value.requires_grad, self._array(values)]
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return [str(value.dtype), value.shape, self._array(value)]
        if torch and isinstance(value, torch.nn.Module):  # some refuse to be pickled
            return self.describe([type(value), vars(value)])
        if isinstance(value, property):
            return self.describe([value.fget, value.fset])
        if isinstance(value, staticmethod | classmethod):
            return self.describe(value.__func__)
        if isinstance(value, cached_property):
            return self.describe(value.func)
        if inspect.ismemberdescriptor(value) or inspect.isgetsetdescriptor(value):
            return value.__name__
        if hasattr(value, "__wrapped__"):
            return self.describe(value.__wrapped__)
        reducer = copyreg.dispatch_table.get(type(value))
        parts = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(parts, str):  # a compiled function
            self.libraries.add(getattr(value, "__module__", None) or type(value).__module__)
            return parts
        return self.describe([*parts[:3], *(list(rest or ()) for rest in parts[3:5])])

    def _array(self, values: np.ndarray) -> str:
        self.arrays.add(found := digest(values.tobytes()))
        return found


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _is_library(module: ModuleType) -> bool:
    return module.__name__ != "__main__" and not is_users(module)


def pickled_whole(model: Any, modules: Collection[str]) -> bytes:
    """Pickle a model with the code of the user's `modules`, so that a worker runs that code."""
    import cloudpickle

    known = cloudpickle.list_registry_pickle_by_value()
    added = [sys.modules[name] for name in modules if name in sys.modules and name not in known]
    try:
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        return cloudpickle.dumps(model)
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)
