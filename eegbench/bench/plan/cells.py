"""Selection + profile -> cells, with every setting worked out and checked, and their order."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, get_args

from eegbench.bench.config.profiles import Profile
from eegbench.bench.config.search_space import (
    SearchSpec,
    argument_spellings,
    checked_arguments,
    checked_space,
    search_of,
)
from eegbench.bench.config.validation import (
    belonging_to,
    card_of,
    protocol_and_scoring,
    spellings_of,
)
from eegbench.bench.plan.selection import Selection, TableEntry
from eegbench.bench.request import (
    ASK_FOR_LESS,
    MOST_CELLS,
    SLURM,
    require_at_most,
    require_few_evaluations,
)
from eegbench.datasets.base import Dataset
from eegbench.datasets.cross_dataset import component_datasets
from eegbench.errors import InputError, unknown_name
from eegbench.methods.card import Card, NetworkCard
from eegbench.methods.custom.settings import UserCard
from eegbench.preprocessing.settings import respelt
from eegbench.protocols.base import Protocol
from eegbench.protocols.controls import forced_settings
from eegbench.protocols.split_table import named_as_in
from eegbench.protocols.user_split import UserSplit
from eegbench.results.records import View
from eegbench.scoring.scores import Scoring
from eegbench.settings import Settings

STAGES = HEADLINES, MAIN_TABLES, OTHER_TABLES, OTHER_SEEDS = (
    "headlines",
    "main tables",
    "other tables",
    "other seeds",
)


class CellSpec(NamedTuple):
    """What a cell is to hold, before any data is looked at."""

    entry: TableEntry
    dataset: Dataset
    channels: tuple[str, ...] | None
    settings: Card
    protocol: Protocol
    scoring: Scoring
    given_settings: dict[str, Any]
    overrides: dict[str, Any]
    plain_scoring: Scoring
    """As it would be without the user's settings."""
    replaces_class_scores: bool = False
    """Whether the user's `gallery` or `similarity` makes it match embeddings."""
    search: SearchSpec | None = None

    @property
    def views(self) -> tuple[str, ...]:
        return tuple(figure for figure in get_args(View) if figure in self.entry.table.figures)


def make_cells(selection: Selection, profile: Profile) -> list[CellSpec]:
    _require_within_limits(selection, profile)
    cells = [
        _cell(selection, entry, dataset, profile.name)
        for entry in selection.entries
        for dataset in selection.datasets_of(entry, profile)
    ]
    _require_all_used(selection, cells)
    return [_with_search(selection, cell) for cell in cells] if selection.request.tune else cells


def _require_within_limits(selection: Selection, profile: Profile) -> None:
    n_cells = n_evaluations = 0
    for entry in selection.entries:
        n_datasets = len(selection.datasets_of(entry, profile))
        n_cells += n_datasets
        n_evaluations += n_datasets * len(entry.seeds(selection.request, profile))
    require_at_most(MOST_CELLS, n_cells, "The run has", "cells", ASK_FOR_LESS)
    require_few_evaluations(n_evaluations)


def _cell(selection: Selection, entry: TableEntry, dataset: Dataset, profile: str) -> CellSpec:
    """The profile's budget yields to the benchmark file, and that to the user's settings."""
    benchmark, condition, method = entry.benchmark, entry.condition, entry.method
    request, model = selection.request, selection.models.get(method)
    card = model.card if model else card_of(method)
    of_method = respelt(benchmark.methods.get(card.name, {}) | benchmark.methods.get(method, {}))
    of_file = belonging_to(card, of_method) | _spelt(condition.method_settings, spellings_of(card))
    budget = benchmark.network_budgets.get(profile, {}) if issubclass(card, NetworkCard) else {}
    of_file = {
        **card.by_task.get(benchmark.task, {}),
        **_spelt(budget, spellings_of(card)),
        **of_file,
    }
    of_table = {
        **entry.protocol.budgets.get(profile, {}),
        **(
            entry.protocol.network_budgets.get(profile, {}) if issubclass(card, NetworkCard) else {}
        ),
        **condition.settings_under(profile),
        **belonging_to(Scoring, of_method),
    }

    def resolve(changes: Mapping[str, Any]) -> tuple[Card, Protocol, Scoring]:
        others = {name: v for name, v in changes.items() if name not in card.model_fields}
        protocol, scoring = protocol_and_scoring(entry.protocol, of_table | others)
        values = card.budget(profile) | of_file | belonging_to(card, changes)
        if protocol.control:
            values |= _forced_by(protocol, card.checked(values, method))
        return card.checked(values, method), protocol, scoring

    changes = _spelt(request.settings, _user_spellings(selection, entry, card))
    of_model = _argument_spellings(selection, entry, card)
    if arguments := checked_arguments(model, _spelt(request.settings, of_model)):
        changes["arguments"] = arguments
    settings, protocol, scoring = resolved = resolve(changes)
    unchanged = resolve({}) if changes else resolved
    values, plain = _values(resolved), _values(unchanged) if changes else {}
    overrides = {name: values[name] for name in sorted(changes) if values[name] != plain[name]}
    given = {
        n: values[n]
        for n in [*of_file, *belonging_to(card, overrides), *_forced_by(protocol, settings)]
    }
    settings = settings.for_dataset(component_datasets(dataset)[-1].name)
    if isinstance(settings, UserCard):
        settings = settings.holding(model)
    overrides |= overrides.pop("arguments", {})
    if isinstance(protocol, UserSplit) and entry.own_split is not None:
        protocol = protocol.holding(named_as_in(entry.own_split, dataset))
    names = request.channels or condition.channels or benchmark.channels.get(dataset.name)
    channels = tuple(names) if names else None
    return CellSpec(
        entry, dataset, channels, settings, protocol, scoring, given, overrides, unchanged[2]
    )


def _with_search(selection: Selection, cell: CellSpec) -> CellSpec:
    request, entry, card = selection.request, cell.entry, type(cell.settings)
    of_card = _method_spellings(selection, entry, card)
    of_model = _argument_spellings(selection, entry, card)
    space = _spelt(checked_space(request.space), of_card | of_model)
    # What tells a variant or a condition from the others is not searched away.
    fixed = {
        *_spelt(request.settings, of_card | of_model),
        *_spelt(entry.condition.method_settings, of_card),
        *(entry.benchmark.methods.get(entry.method, {}) if "/" in entry.method else ()),
        *_forced_by(cell.protocol, cell.settings),
    }
    arguments = {name: selection.models[entry.method].defaults[name] for name in of_model.values()}
    search = search_of(entry.method, cell.settings, arguments, space, fixed, request.tune or 0)
    return cell._replace(search=search, overrides=cell.overrides | {"tune": request.tune})


def _user_spellings(selection: Selection, entry: TableEntry, card: type[Card]) -> dict[str, str]:
    """How a user may name an entry's settings. `method.name` concerns one method, and wins."""
    shared = {name: name for name in [*entry.protocol.model_fields, *Scoring.model_fields]}
    return shared | _method_spellings(selection, entry, card)


def _method_spellings(selection: Selection, entry: TableEntry, card: type[Card]) -> dict[str, str]:
    spellings = spellings_of(card, entry.method if entry.method in selection.models else "")
    return {spelling: name for spelling, name in spellings.items() if name != "arguments"}


def _argument_spellings(
    selection: Selection, entry: TableEntry, card: type[Card]
) -> dict[str, str]:
    taken = _user_spellings(selection, entry, card)
    return argument_spellings(selection.models.get(entry.method), taken)


def _require_all_used(selection: Selection, cells: Sequence[CellSpec]) -> None:
    """A name that chooses nothing is a mistake, and must not pass in silence."""
    request, entries = selection.request, [cell.entry for cell in cells]
    tables, methods = {own.table.name for own in entries}, {own.method for own in entries}
    datasets = {
        dataset for cell in cells for dataset in (cell.dataset, *component_datasets(cell.dataset))
    }
    columns = {name for own in entries for name in (own.protocol.name, own.condition.name)}
    unused = [
        *(f"--table {name}" for name in request.tables if name not in tables),
        *(f"--method {name}" for name in selection.methods if name not in methods),
        *(f"--dataset {own.name}" for own in selection.datasets.named if own not in datasets),
        *(f"--protocol {n}" for n in [*request.rungs, *selection.splits] if n not in columns),
    ]
    if unused:
        raise InputError(
            f"No cell of {', '.join(own.name for own in selection.benchmarks)} has "
            f"{' with '.join(unused)}. Leave that out, or run `ladder`, which takes any method "
            f"and data set."
        )
    known = {n for c in cells for n in _user_spellings(selection, c.entry, type(c.settings))}
    searchable = {
        name
        for cell in cells
        for spellings in (_method_spellings, _argument_spellings)
        for name in spellings(selection, cell.entry, type(cell.settings))
    }
    for name in request.space:
        if name in known - searchable:
            raise InputError(
                f"{name} cannot be searched, as it changes the test and not the method. Set it."
            )
        if name not in searchable:
            alike = [own for own in searchable if ("." in own) == ("." in name)]
            raise unknown_name("setting to search", name, alike)
    known |= searchable
    for name in request.settings:
        if name not in known and not name.startswith(SLURM):
            raise unknown_name("setting", name, [n for n in known if ("." in n) == ("." in name)])


def _forced_by(protocol: Protocol, settings: Card) -> dict[str, Any]:
    return forced_settings(protocol.control, vars(settings))


def _spelt(given: Mapping[str, Any], spellings: Mapping[str, str]) -> dict[str, Any]:
    return {name: given[spelling] for spelling, name in spellings.items() if spelling in given}


def _values(groups: Sequence[Settings]) -> dict[str, Any]:
    return {name: v for group in groups for name, v in group.model_dump(mode="json").items()}


def stage_of(cell: CellSpec, *, is_first_seed: bool = True) -> str:
    benchmark, entry = cell.entry.benchmark, cell.entry
    if not is_first_seed:
        return OTHER_SEEDS
    if (own := benchmark.headline) and (own.table, own.condition, own.method, own.dataset) == (
        entry.table.name,
        entry.condition.name,
        entry.method,
        cell.dataset.name,
    ):
        return HEADLINES
    is_main = benchmark.main_tables is None or entry.table.name in benchmark.main_tables
    return MAIN_TABLES if is_main else OTHER_TABLES


def earlier(stage: str, other: str) -> str:
    return min(stage, other, key=STAGES.index)
