"""A digest of all the code that some functions or classes can reach.

It follows names from one top-level definition to the next, so it does not matter in which file a
definition stands, nor what else stands there. Comments, docstrings and messages are left out.
"""

import ast
import re
from collections.abc import Collection, Iterable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from eegbench.errors import InputError
from eegbench.io.cache import cached
from eegbench.io.files import digest

# They choose, fetch, store or show. Whatever is not listed here computes.
NOT_COMPUTING = re.compile(
    r"eegbench\.(api|bench|cli|errors|gallery|io|keys|plugins|precomputed|report|reproduce|results"
    r"|version|datasets\.download|(datasets|protocols)\.registry)\b"
)
MESSAGE_NAMES = ("say", "warn", "description", "summary", "title")
GRAMMAR = "the of is are was has have and not no for with to in that it its or by from as at on"
SENTENCE = re.compile(rf"(?i:^the )|\s({GRAMMAR.replace(' ', '|')})\s")
ON_IMPORT = ""
"""Stands for a file's statements that define no name. They count with each of its definitions."""

Definitions = dict[str, list[tuple[str, list[str]]]]
"""By name, for each statement that binds it: its digest, and the dotted names that it uses."""


@cache
def code_digest(*roots: str) -> str:
    """Return a digest of these modules and definitions, and of all that they use.

    A root is a dotted name. A package other than eegbench counts as a whole.
    """
    return digest(sorted(code for codes in reached(roots).values() for code in codes))


def name_of(definition: Any) -> str:
    """Return the root that stands for a class or a function."""
    return f"{definition.__module__}.{definition.__qualname__}"


def is_ours(name: str) -> bool:
    """Tell whether a dotted name lies in eegbench."""
    return name.partition(".")[0] == "eegbench"


def reached(roots: Iterable[str]) -> dict[str, list[str]]:
    """Return the digests of the statements that the roots reach, by the name that they define."""
    modules, waiting = dict(_package("eegbench")), []
    for root in (root.replace(":", ".") for root in roots):
        others = {} if is_ours(root) else _package(root.partition(".")[0])
        modules |= others
        waiting += [root, *others]
    found: dict[str, list[str]] = {}
    while waiting:
        module, name = _located(waiting.pop(), modules)
        if name is None:
            waiting += [f"{module}.{name}" for name in modules.get(module, ())]
        elif f"{module}.{name}" not in found:
            statements = modules[module].get(name, [])
            found[f"{module}.{name}"] = [code for code, _ in statements if code]
            waiting += [f"{module}.{ON_IMPORT}", *(use for _, uses in statements for use in uses)]
    return found


def _located(dotted: str, modules: Collection[str]) -> tuple[str, str | None]:
    """Split a dotted name into its module and its top-level name; None for a whole module."""
    module, name = dotted.replace(":", "."), None
    while module and module not in modules:
        module, _, name = module.rpartition(".")
    return module, name if module else None


@cache
def _package(package: str) -> dict[str, Definitions]:
    paths = files_of(package)
    sources = {name: path for name, path in paths.items() if not NOT_COMPUTING.match(name)}
    sources.pop("eegbench", None)  # it only passes on the API
    contents = [path.read_bytes() for path in (Path(__file__), *sources.values())]

    def examine() -> dict[str, Definitions]:
        return {name: _definitions(name, path, paths) for name, path in sources.items()}

    # The others stay as empty modules, at which a search ends.
    return {name: {} for name in paths} | cached("source", digest(list(paths), *contents), examine)


def files_of(package: str) -> dict[str, Path]:
    """Return a package's Python files, by the name of their module."""
    spec = find_spec(package)
    if spec is None:
        raise InputError(f"A method's card names {package}, which is not installed. Install it.")
    paths = {}
    for folder in map(Path, spec.submodule_search_locations or ()):
        for path in sorted(folder.rglob("*.py")):
            names = path.relative_to(folder).with_suffix("").parts
            if not any(name.startswith(".") for name in names):  # as editors leave them
                paths[".".join([package, *names]).removesuffix(".__init__")] = path
    return paths or {package: Path(spec.origin or "")}


def _definitions(module: str, path: Path, modules: Collection[str]) -> Definitions:
    tree = parsed(path)
    imported = imports_of(tree, module if path.stem == "__init__" else module.rpartition(".")[0])
    defined = {name for statement in tree.body for name in _names_bound(statement)}
    # An import has no digest. It passes a search on, as in a package's __init__.py.
    found: Definitions = {name: [("", targets)] for name, targets in imported.items()}
    for statement in tree.body:
        reader = _Reader(module, modules, imported, defined)
        if (code := reader.visit(statement)) is not None:
            entry = digest(without_prose(code), sorted(reader.libraries)), sorted(reader.uses)
            for name in _names_bound(statement) or [ON_IMPORT]:
                found.setdefault(name, []).append(entry)
    return found


def imports_of(tree: ast.AST, package: str) -> dict[str, list[str]]:
    """Return the dotted names behind each name that a file of a `package` imports anywhere."""
    imported: dict[str, list[str]] = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                name = alias.asname or alias.name.partition(".")[0]
                imported.setdefault(name, []).append(alias.name)
        elif isinstance(node, ast.ImportFrom):
            parent = package.rsplit(".", node.level - 1)[0] if node.level else ""
            for alias in node.names:
                target = ".".join(filter(None, [parent, node.module, alias.name]))
                imported.setdefault(alias.asname or alias.name, []).append(target)
    return imported


def _names_bound(statement: ast.stmt) -> list[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return [statement.name]
    targets = getattr(statement, "targets", None) or [getattr(statement, "target", None)]
    names = [name for target in targets for name in getattr(target, "elts", [target])]
    is_plain = isinstance(statement, ast.Assign | ast.AnnAssign | ast.AugAssign)
    return [name.id for name in names if is_plain and isinstance(name, ast.Name)]


class _Reader(ast.NodeTransformer):
    """Takes the messages and the names of files out of a statement, and notes what it uses."""

    def __init__(
        self,
        module: str,
        modules: Collection[str],
        imported: dict[str, list[str]],
        defined: Collection[str],
    ) -> None:
        self.module, self.modules, self.imported, self.defined = module, modules, imported, defined
        self.uses: set[str] = set()
        self.libraries: set[tuple[str, str]] = set()

    def visit(self, node: ast.AST) -> Any:
        match node:
            case ast.Import() | ast.ImportFrom() | ast.If(test=ast.Name("TYPE_CHECKING")):
                return None
            case (
                ast.Expr(ast.Call(ast.Name(name) | ast.Attribute(attr=name)))
                | ast.keyword(name)
                | ast.Assign([ast.Name(name)], ast.Constant(str()))
            ) if name in MESSAGE_NAMES:
                return None
            case ast.Expr(ast.Constant()):
                return None
            case ast.Raise(ast.Call(error)):
                node = ast.Raise(error)
            case ast.JoinedStr(parts) if SENTENCE.search(_text_of(parts)):
                return ast.Constant("")
            case ast.Constant(str(text)) if SENTENCE.search(text):
                return ast.Constant("")
            case ast.Constant(str(text)) if text.partition(":")[0] in self.modules and "." in text:
                self.uses.add(text)  # as a card's "module:Class"
                return ast.Constant(text.partition(":")[2])
            case ast.Attribute(ast.Name(name), attribute) if self._is_module(name):
                self.uses.add(f"{self.imported[name][0]}.{attribute}")
                return ast.Name(attribute, node.ctx)
            case ast.Name(name):
                self._note(name)
        return self.generic_visit(node)

    def _is_module(self, name: str) -> bool:
        targets = self.imported.get(name, [""])
        return targets[0] in self.modules and targets[0].endswith(f".{name}")

    def _note(self, name: str) -> None:
        if name in self.defined:
            self.uses.add(f"{self.module}.{name}")
        for target in self.imported.get(name, ()):
            if is_ours(target) or target.partition(".")[0] in self.modules:
                self.uses.add(target)
            else:
                self.libraries.add((name, target))


def _text_of(parts: Iterable[ast.expr]) -> str:
    return "_".join(str(part.value) for part in parts if isinstance(part, ast.Constant))


def parsed(path: Path) -> ast.Module:
    """Return a file's syntax tree, or raise an InputError with the line of its fault."""
    try:
        return ast.parse(path.read_bytes())
    except (SyntaxError, ValueError) as error:
        where = f"{path}, line {getattr(error, 'lineno', None) or 1}"
        raise InputError(f"{where}: {getattr(error, 'msg', error)}. Mend the Python.") from None


def without_prose(node: object) -> object:
    """A syntax tree as JSON, less its docstrings. Unlike `ast.dump`, the same in every Python."""
    if isinstance(node, list):
        return [without_prose(item) for item in node if not _is_docstring(item)]
    if not isinstance(node, ast.AST):
        return ascii(node)
    if isinstance(node, ast.JoinedStr):  # early releases of Python 3.12 add empty parts
        node = ast.JoinedStr([part for part in node.values if getattr(part, "value", None) != ""])
    kept = {}
    for name in node._fields:
        value = getattr(node, name, None)
        if value is not None and (bare := without_prose(value)) != []:
            kept[name] = bare
    return [type(node).__name__, kept]


def _is_docstring(node: object) -> bool:
    return (
        isinstance(node, ast.Expr)
        and isinstance(node.value, ast.Constant)
        and isinstance(node.value.value, str)
    )
