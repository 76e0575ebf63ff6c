"""Benchmark files: a paper's tables as methods x data sets x conditions."""

import re
import reprlib
from collections.abc import Hashable, Iterator
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

import yaml
import yamlcore
from pydantic import BaseModel, ConfigDict, Field, StringConstraints, ValidationError
from yaml.constructor import BaseConstructor, SafeConstructor

from eegbench.errors import InputError, newer_format, unknown_name
from eegbench.formats.delimited import decode
from eegbench.protocols.base import Task
from eegbench.results.records import Figure

MOST_BYTES = 250_000
MOST_VALUES = 50_000
MOST_CHARACTERS = 2_000_000
MOST_LEVELS = 30
TOO_LARGE = (
    f"with any aliases written out, it passes the limit of {MOST_VALUES:,} values, "
    f"{MOST_CHARACTERS:,} characters or {MOST_LEVELS} levels of nesting"
)
FORMAT = 1
# Web pages and word processors leave spaces that YAML takes for letters. Within a name they are.
_COPIED_SPACE = re.compile(
    r"(?<!\w)[\xa0\u2000-\u200a\u202f\u3000]|[\xa0\u2000-\u200a\u202f\u3000](?!\w)"
)
Name = Annotated[str, StringConstraints(min_length=1, strip_whitespace=True)]
Values = dict[str, Any]
Rate = Literal["crr", "eer", "frr_at_far_1", "frr_at_far_0.1", "fmr", "fnmr", "fpir", "fnir", "fta"]
Agreement = Literal["accuracy", "balanced_accuracy", "kappa", "f1", "weighted_f1"]
Metric = Literal[Rate, Agreement, "parameters", "latent_size", "inference_ms"]


class _Loader(yamlcore.CCoreLoader):
    """The core schema of YAML 1.2, with the merge key `<<` that it leaves out."""

    flatten_mapping = SafeConstructor.flatten_mapping

    def construct_document(self, node: yaml.Node) -> Any:
        n_characters = 0
        for n_values, part in enumerate(_written_out(node), 1):
            n_characters += len(part.value) if isinstance(part, yaml.ScalarNode) else 0
            if n_values > MOST_VALUES or n_characters > MOST_CHARACTERS:
                raise _refusal(TOO_LARGE, part)
            if isinstance(part, yaml.MappingNode):  # before merging, which repeats keys on purpose
                _require_single_keys(part)
        return super().construct_document(node)

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except (LookupError, ValueError):  # as for `!!int x`
            raise _refusal(f"this is no {node.tag.rpartition(':')[2]}", node) from None

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        if isinstance(node, yaml.MappingNode):
            self.flatten_mapping(node)
        return BaseConstructor.construct_mapping(self, node, deep)


_Loader.add_implicit_resolver("tag:yaml.org,2002:merge", re.compile("<<$"), ["<"])


def _written_out(node: yaml.Node, level: int = 0) -> Iterator[yaml.Node]:
    """Yield a node and all below it. An alias is a shared node, and so comes again."""
    yield node
    if isinstance(node, yaml.CollectionNode):
        if level == MOST_LEVELS:
            raise _refusal(TOO_LARGE, node)
        for child in chain(*node.value) if isinstance(node, yaml.MappingNode) else node.value:
            yield from _written_out(child, level + 1)


def _require_single_keys(mapping: yaml.MappingNode) -> None:
    seen = set()
    for key, _ in mapping.value:
        if isinstance(key, yaml.ScalarNode) and key.value != "<<":
            if key.value in seen:
                raise _refusal(f"{key.value} is given twice", key)
            seen.add(key.value)


def read_yaml(path: Path) -> Any:
    with path.open("rb") as file:
        content = file.read(MOST_BYTES + 1)
    if len(content) > MOST_BYTES:
        raise InputError(
            f"{path} is over the limit of {MOST_BYTES:,} bytes for a benchmark file. "
            f"Divide it into several."
        )
    text = _COPIED_SPACE.sub(" ", decode(content)).replace("\u200b", "")
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        # Quoted as Python would, so that a tab shows.
        quoted = "".join(text.splitlines()[line - 1 : line])[:80]
        raise InputError(
            f"{path}, line {line}: {error.problem}. Mend the YAML at or above {quoted!r}."
        ) from None
    except (yaml.YAMLError, ValueError):
        raise InputError(f"{path} is not YAML text. Save it as UTF-8.") from None


def _refusal(problem: str, where: yaml.Node) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=where.start_mark)


class _Strict(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, defer_build=True
    )


class Counterpart(_Strict):
    """Names a column. What is left out is the same as in the column that names it."""

    benchmark: Name | None = None
    table: Name | None = None
    condition: Name | None = None


class Condition(_Strict):
    """A column of a table."""

    name: str | None = None
    """By default, the protocol's."""
    protocol: Name | None = None
    """By default, the table's."""
    settings: Values = {}
    """The settings of the protocol and of scoring. They add to the table's."""
    method_settings: Values = {}
    """For every method that has them, or as `method.name` for one. They add to the table's."""
    by_profile: dict[str, Values] = {}
    """Settings that replace those under a profile."""
    methods: list[Name] | None = None
    """The part of the table's list that has this condition."""
    datasets: list[Name] | None = None
    """The part of the table's list that has this condition."""
    channels: list[Name] | None = None
    on_request: bool = False
    """Whether it runs only if its benchmark is named, and --protocol names its protocol."""
    strict: Counterpart | None = None
    """The column that asks the same of test data that is really new; `{}` if this one does."""

    def settings_under(self, profile: str) -> Values:
        return self.settings | self.by_profile.get(profile, {})


class Table(_Strict):
    name: Name
    title: str = ""
    methods: list[Name] | None = None
    """None stands for every method that is made for the benchmark's task."""
    datasets: list[Name] | None = None
    """None stands for every public data set."""
    protocol: Name | None = None
    settings: Values = {}
    method_settings: Values = {}
    by_profile: dict[str, Values] = {}
    metrics: dict[Name, Metric] = {}
    """In place of the usual ones: the paper's name for each, and ours."""
    figures: list[Figure] = []
    sweep: dict[Name, list[int | float]] = Field({}, max_length=1)
    """A setting of the protocol and its values. Each condition is run with each of them."""
    on_request: bool = False
    """As for a condition; but --table can ask for it too."""
    conditions: list[Condition] = Field(min_length=1)

    @property
    def n_steps(self) -> int:
        """How many columns each condition gives."""
        return sum(map(len, self.sweep.values())) or 1

    @cached_property
    def columns(self) -> list[Condition]:
        steps = [
            (f", {name}={value:g}", {name: value})
            for name, values in self.sweep.items()
            for value in values
        ]
        return [self.column(one, *step) for one in self.conditions for step in steps or [("", {})]]

    def column(self, given: Condition, suffix: str = "", swept: Values | None = None) -> Condition:
        """Return the condition, with all that it takes from the table filled in."""
        protocol = given.protocol or self.protocol
        is_named = given.name or (given.name is not None and not suffix)
        filled = {
            "name": f"{given.name if is_named else protocol}{suffix}".strip(),
            "protocol": protocol,
            "on_request": given.on_request or self.on_request,
            "datasets": given.datasets or self.datasets,
            "settings": self.settings | given.settings | (swept or {}),
            "method_settings": self.method_settings | given.method_settings,
            "by_profile": {
                profile: self.by_profile.get(profile, {}) | given.by_profile.get(profile, {})
                for profile in self.by_profile | given.by_profile
            },
        }
        return given.model_copy(update=filled)


class Headline(_Strict):
    """Names the cell with the number that a paper is known for."""

    table: Name
    condition: str
    method: Name
    dataset: Name


class Benchmark(_Strict):
    format: int
    name: Name
    title: str = ""
    task: Task = "identification"
    paper: Name | None = None
    """Its name in published.csv."""
    seeds: int = Field(1, ge=1)
    """How many seeds run under the `paper` profile."""
    open: bool = False
    """Whether --method and --dataset may name any, and not only choose among those listed.
    Under `smoke`, `synthetic` then takes the place of all public data sets."""
    methods: dict[Name, Values] = {}
    """Settings by method, and by `method/variant`, which adds to its method's. They may
    include settings of scoring."""
    network_budgets: dict[str, Values] = {}
    """By profile, settings for every network that has them. Those of `methods` win."""
    channels: dict[Name, list[Name]] = {}
    """By data set, unless a condition names its own."""
    headline: Headline | None = None
    """It runs before all else."""
    main_tables: list[Name] | None = None
    """They run before the other tables. None stands for all."""
    tables: list[Table] = Field(min_length=1)

    def is_headline(self, table: str, condition: str | None, method: str, dataset: str) -> bool:
        named = self.headline and tuple(vars(self.headline).values())
        return named == (table, condition, method, dataset)


def benchmarks_folder() -> Path:
    """Return the folder of our files: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parents[2]
    inside = package / "benchmarks"
    return inside if inside.is_dir() else package.parent / "benchmarks"


def built_in() -> dict[str, Path]:
    return {path.stem: path for path in sorted(benchmarks_folder().glob("*.yaml"))}


def find_benchmark(name: str) -> Path:
    """Return the file of a built-in benchmark, or the user's own."""
    if name in built_in():
        return built_in()[name]
    path = Path(name).expanduser()
    if path.is_file():
        return path
    if path.suffix.lower() in (".yaml", ".yml"):
        raise InputError(f"{path} does not exist. Check the path of the benchmark file.")
    raise unknown_name("benchmark", name, built_in())


def read_benchmark(path: Path) -> Benchmark:
    fields = read_yaml(path)
    if not isinstance(fields, dict):
        raise InputError(f"{path} is no benchmark. It needs the keys format, name and tables.")
    if isinstance(fields.get("format"), int) and fields["format"] > FORMAT:
        raise newer_format(path, fields["format"], FORMAT)
    try:
        return Benchmark.model_validate(fields)
    except ValidationError as error:
        raise InputError(f"{path}: {_explain(error)}") from None


def _short(value: Any) -> str:
    return repr(value[:80]) if isinstance(value, str) else reprlib.repr(value)


def _explain(error: ValidationError) -> str:
    # A misspelt key also makes the right one missing, and is the more useful of the two.
    problem = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    *parents, last = problem["loc"]
    where = ".".join(str(step + 1 if isinstance(step, int) else step) for step in problem["loc"])
    if problem["type"] == "extra_forbidden":
        model: Any = Benchmark
        for step in parents:
            if isinstance(step, str):
                model = get_args(model.model_fields[step].annotation)[0]
        return str(unknown_name("key", str(last), model.model_fields))
    if problem["type"] == "missing":
        how = f" as `format: {FORMAT}`" if where == "format" else ""
        return f"{where} is missing. Add it{how}."
    return f"{where} cannot be {_short(problem['input'])}. {problem['msg']}."
