"""Selection + profile -> cells, with every setting worked out and checked, and their order."""

import sys
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple, get_args

from eegbench.bench.config.profiles import Profile
from eegbench.bench.config.search_space import (
    SearchSpec,
    as_text,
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
from eegbench.datasets.corpus import Corpus
from eegbench.datasets.cross_dataset import component_datasets
from eegbench.datasets.quality.known import datasets_seen
from eegbench.errors import InputError, UnsupportedError, unknown_name
from eegbench.io.files import digest
from eegbench.methods.base import Method
from eegbench.methods.card import Card, NetworkCard
from eegbench.methods.custom.model import Built, ModelFile
from eegbench.methods.custom.settings import UserCard
from eegbench.methods.registry import make_method
from eegbench.preprocessing.settings import respelt
from eegbench.protocols.base import Protocol
from eegbench.protocols.split_table import named_as_in
from eegbench.protocols.user_split import UserSplit
from eegbench.results.records import View
from eegbench.results.staleness import contents_of
from eegbench.scoring.job import context_in
from eegbench.scoring.scores import Scoring
from eegbench.settings import Settings

HEADLINES, OTHER_SEEDS = "headlines", "other seeds"
PAPER_STAGES = HEADLINES, "papers' main tables", "papers' other tables"
STAGES = *PAPER_STAGES, "main tables", "other tables", OTHER_SEEDS
USUAL_MATCHING = {"gallery": "means", "similarity": "cosine"}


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
    """The scoring as it would be without the user's settings."""
    replaces_class_scores: bool = False
    """Whether the user's `gallery` or `similarity` makes it match embeddings."""
    search: SearchSpec | None = None
    built: Built = Built()

    @property
    def contents(self) -> dict[str, str]:
        """Digests of what the method starts from, besides its settings and eegbench's code."""
        is_users = isinstance(self.settings, UserCard)
        return contents_of(self.settings) | ({"built": self.built.key} if is_users else {})

    @property
    def views(self) -> tuple[str, ...]:
        return tuple(figure for figure in get_args(View) if figure in self.entry.table.figures)


class _Spellings(NamedTuple):
    """The name that each of a user's spellings means in a cell. `method.name` is last, and wins."""

    of_test: dict[str, str]
    """The settings of the protocol and of scoring."""
    of_method: dict[str, str]
    of_model: dict[str, str]
    """The arguments of a user's model, unless a setting has the same spelling."""


def make_cells(selection: Selection, profile: Profile) -> list[CellSpec]:
    """Return a cell for each entry of the selection on each of its data sets."""
    request = selection.request
    datasets = [selection.datasets_of(entry, profile) for entry in selection.entries]
    require_at_most(MOST_CELLS, sum(map(len, datasets)), "The run has", "cells", ASK_FOR_LESS)
    pairs = [(e, d) for e, some in zip(selection.entries, datasets, strict=True) for d in some]
    require_few_evaluations(sum(len(entry.seeds(request, profile)) for entry, _ in pairs))
    cells = [_cell(selection, entry, dataset, profile.name) for entry, dataset in pairs]
    _require_names_used(selection, cells)
    _require_settings_used(selection, cells)
    return [_with_search(selection, cell) for cell in cells] if request.tune else cells


def stage_of(cell: CellSpec, *, is_first_seed: bool = True) -> str:
    """Return the stage of a run in which a seed of the cell is computed."""
    benchmark, table, entry = cell.entry.benchmark, cell.entry.table.name, cell.entry
    if not is_first_seed:
        return OTHER_SEEDS
    if benchmark.is_headline(table, entry.condition.name, entry.method, cell.dataset.name):
        return HEADLINES
    is_main = benchmark.main_tables is None or table in benchmark.main_tables
    stage = "main tables" if is_main else "other tables"
    return f"papers' {stage}" if benchmark.paper else stage


def sources_of(cell: CellSpec) -> dict[str, tuple[str, Path | None]]:
    """Return a cell's `CellRecord.sources`, each with its file, if it came from one."""
    entry, settings = cell.entry, cell.settings
    found: dict[str, tuple[str, Path | None]] = {}
    if file := entry.user_file:
        stated = cell.given_settings, cell.scoring.active_values()
        found["settings"] = digest(entry.benchmark.name, stated), file
        found["split"] = digest(entry.benchmark.name, cell.protocol.active_values()), file
    if split := entry.user_split:
        found["split"] = split.digest, Path(split.name)
    if isinstance(settings, UserCard):
        source = settings.model.source
        found["model"] = (
            digest(settings.model.fingerprint, cell.built.files),
            source.path if isinstance(source, ModelFile) else None,
        )
    if (path := cell.given_settings.get("weights")) and (
        weights := settings.contents().get("weights")
    ):
        found["weights"] = weights, Path(path).expanduser()
    if cell.search and cell.search.is_given:
        found["space"] = digest(as_text(cell.search.space)), None
    return found


def _cell(selection: Selection, entry: TableEntry, dataset: Dataset, profile: str) -> CellSpec:
    """Work out a cell. The profile's budget yields to the benchmark file, and that to the user."""
    benchmark, condition, method = entry.benchmark, entry.condition, entry.method
    request, model = selection.request, selection.models.get(method)
    card = selection.card(method)
    of_paper = benchmark.methods.get(getattr(card, "paper", card).name, {})
    of_method = respelt(of_paper | benchmark.methods.get(method, {}))
    of_file = (model.presets(profile) if model else {}) | dict(card.by_task.get(benchmark.task, {}))
    of_table = dict(entry.protocol.budgets.get(profile, {}))
    if issubclass(card, NetworkCard):
        of_file |= _spelt(benchmark.network_budgets.get(profile, {}), spellings_of(card))
    asked = belonging_to(card, of_method) | _spelt(condition.method_settings, spellings_of(card))
    of_file |= asked
    of_table |= condition.settings_under(profile) | belonging_to(Scoring, of_method)

    def resolve(changes: Mapping[str, Any]) -> tuple[Card, Protocol, Scoring]:
        others = {name: v for name, v in changes.items() if name not in card.model_fields}
        protocol, scoring = protocol_and_scoring(entry.protocol, of_table | others)
        values = card.budget(profile) | of_file | belonging_to(card, changes)
        own = vars(card.checked(values, method))
        stated = {name: own[name] for name in asked | belonging_to(card, changes)}
        protocol = protocol.allowing(stated)
        values |= protocol.forced_settings(own, stated)
        return card.checked(values, method), protocol, scoring

    spellings = _spellings(selection, entry)
    changes = _spelt(request.settings, spellings.of_test | spellings.of_method)
    if model and (given := checked_arguments(model, _spelt(request.settings, spellings.of_model))):
        changes["arguments"] = given
    settings, protocol, scoring = resolved = resolve(changes)
    unchanged = resolve({}) if changes else resolved
    values, plain = _values(resolved), _values(unchanged) if changes else {}
    changed = sorted({*changes, "signal"} & plain.keys())  # a wider band changes `signal`
    overrides = {name: values[name] for name in changed if values[name] != plain[name]}
    stated = [*of_file, *belonging_to(card, overrides), *_forced_by(protocol, settings)]
    given = {name: values[name] for name in stated}
    settings = settings.for_dataset(component_datasets(dataset)[-1].name)
    if isinstance(settings, UserCard):
        settings = settings.holding(model)
    overrides |= overrides.pop("arguments", {})
    if isinstance(protocol, UserSplit) and entry.user_split is not None:
        protocol = protocol.holding(named_as_in(entry.user_split, dataset))
    names = request.channels or condition.channels or benchmark.channels.get(dataset.name)
    channels = tuple(names) if names else None
    return CellSpec(
        entry, dataset, channels, settings, protocol, scoring, given, overrides, unchanged[2]
    )


def _spellings(selection: Selection, entry: TableEntry) -> _Spellings:
    model = selection.models.get(entry.method)
    of_test = {name: name for name in [*entry.protocol.model_fields, *Scoring.model_fields]}
    if model is None:
        return _Spellings(of_test, spellings_of(card_of(entry.method)), {})
    of_card = spellings_of(model.card, entry.method)
    of_method = {spelling: name for spelling, name in of_card.items() if name != "arguments"}
    arguments = {start + name: name for start in ("", f"{model.name}.") for name in model.defaults}
    of_model = {s: name for s, name in arguments.items() if s not in of_test | of_method}
    return _Spellings(of_test, of_method, of_model)


def _with_search(selection: Selection, cell: CellSpec) -> CellSpec:
    request, entry = selection.request, cell.entry
    _, of_method, of_model = _spellings(selection, entry)
    space = _spelt(checked_space(request.space), of_method | of_model)
    forced = _forced_by(cell.protocol, cell.settings)
    if clashes := [name for name in space if name in forced]:
        raise InputError(
            f"{clashes[0]} cannot be searched, as {cell.protocol.name} gives every method the same "
            f"signal here. Leave it out, or set signal=all in imagery, and no control."
        )
    # What tells a variant or a condition from the others is not searched away.
    fixed = {
        *_spelt(request.settings, of_method | of_model),
        *_spelt(entry.condition.method_settings, of_method),
        *(entry.benchmark.methods.get(entry.method, {}) if "/" in entry.method else ()),
        *forced,
    }
    arguments = {name: selection.models[entry.method].defaults[name] for name in of_model.values()}
    search = search_of(entry.method, cell.settings, arguments, space, fixed, request.tune or 0)
    return cell._replace(search=search, overrides=cell.overrides | {"tune": request.tune})


def _require_names_used(selection: Selection, cells: Sequence[CellSpec]) -> None:
    """Refuse a name that chooses nothing: it is a mistake, and must not pass in silence."""
    request, entries = selection.request, [cell.entry for cell in cells]
    tables, methods = {entry.table.name for entry in entries}, {entry.method for entry in entries}
    datasets = {d for cell in cells for d in (cell.dataset, *component_datasets(cell.dataset))}
    columns = {name for entry in entries for name in (entry.protocol.name, entry.condition.name)}
    unused = [
        *(f"--table {name}" for name in request.tables if name not in tables),
        *(f"--method {name}" for name in selection.methods if name not in methods),
        *(f"--dataset {named.name}" for named in selection.datasets.named if named not in datasets),
        *(f"--protocol {n}" for n in [*request.rungs, *selection.splits] if n not in columns),
    ]
    if unused:
        raise InputError(
            f"No cell of {', '.join(benchmark.name for benchmark in selection.benchmarks)} has "
            f"{' with '.join(unused)}. Leave that out, or run `ladder`, which takes any method "
            f"and data set."
        )


def _require_settings_used(selection: Selection, cells: Sequence[CellSpec]) -> None:
    spellings = [_spellings(selection, cell.entry) for cell in cells]
    searchable = {name for each in spellings for name in each.of_method | each.of_model}
    known = searchable.union(*(each.of_test for each in spellings))

    def unknown(kind: str, name: str, valid: set[str]) -> InputError:
        return unknown_name(kind, name, [n for n in valid if ("." in n) == ("." in name)])

    for name in selection.request.space:
        if name in known - searchable:
            raise InputError(
                f"{name} cannot be searched, as it changes the test and not the method. Set it."
            )
        if name not in searchable:
            raise unknown("setting to search", name, searchable)
    for name in selection.request.settings:
        if name not in known and not name.startswith(SLURM):
            raise unknown("setting", name, known)


def _forced_by(protocol: Protocol, settings: Card) -> dict[str, Any]:
    return protocol.forced_settings(vars(settings))


def _spelt(given: Mapping[str, Any], spellings: Mapping[str, str]) -> dict[str, Any]:
    return {name: given[spelling] for spelling, name in spellings.items() if spelling in given}


def _values(groups: Sequence[Settings]) -> dict[str, Any]:
    return {name: v for group in groups for name, v in group.model_dump(mode="json").items()}


def with_copies_known(cell: CellSpec, corpus: Corpus | None) -> CellSpec:
    """Give a copy of a data set the settings that its original gets, such as a held-out encoder."""
    for name in datasets_seen(cell.settings.was_pretrained_on, cell.dataset, corpus):
        settings = cell.settings.for_dataset(name)
        changed = {key: value for key, value in settings if value != getattr(cell.settings, key)}
        given, search = cell.given_settings | changed, cell.search
        if search:
            inner = search.for_matching and replace(search.for_matching, settings=settings)
            search = replace(search, settings=settings, for_matching=inner)
        cell = cell._replace(settings=settings, given_settings=given, search=search)
    return cell


def with_matching_settled(cell: CellSpec, corpus: Corpus | None) -> CellSpec:
    """Return the cell with one spelling for each way of scoring. It has no corpus if it cannot run.

    Stating the `USUAL_MATCHING` changes nothing where embeddings are matched anyway. Where class
    scores would be used, it asks for matching, and is spelt `gallery=means`.
    """
    both = cell.scoring, cell.plain_scoring
    if not any(scoring.gallery or scoring.similarity for scoring in both):
        return cell
    # Finding that out may import the method, so only where the answer matters.
    matters = cell.scoring != cell.plain_scoring or not _without_usual(cell.scoring).uses_embeddings
    matches_anyway = matters and not (corpus and _has_class_scores(cell, corpus))

    def settled(scoring: Scoring) -> Scoring:
        bare = _without_usual(scoring)
        if scoring.uses_embeddings and not bare.uses_embeddings and not matches_anyway:
            return bare.model_copy(update={"gallery": "means"})
        return bare

    scoring, plain = map(settled, both)
    is_matched, was_matched = (matches_anyway or s.uses_embeddings for s in (scoring, plain))
    unstated = USUAL_MATCHING if is_matched and was_matched else {}
    overrides = {name: v for name, v in cell.overrides.items() if name not in USUAL_MATCHING}
    for name in USUAL_MATCHING:
        new, old = (getattr(s, name) or unstated.get(name) for s in (scoring, plain))
        if new != old:
            overrides[name] = new
    has_other_cause = was_matched or scoring.fixes_threshold or scoring.trees or scoring.latent
    return cell._replace(
        scoring=scoring,
        overrides=dict(sorted(overrides.items())),
        replaces_class_scores=is_matched and not has_other_cause,
    )


def _without_usual(scoring: Scoring) -> Scoring:
    stated = [name for name, usual in USUAL_MATCHING.items() if getattr(scoring, name) == usual]
    return scoring.model_copy(update=dict.fromkeys(stated))


def _has_class_scores(cell: CellSpec, corpus: Corpus) -> bool:
    """Tell whether the method has class scores for the people that this protocol tests."""
    try:
        split = cell.protocol.splits(corpus.recordings, 0)[0]
    except UnsupportedError:
        return False
    if not cell.scoring.asks_about_classes(split):
        return False
    target = resolve_name(cell.settings.target)
    if getattr(target, "has_scores", None) is Method.has_scores:  # making it may need a download
        return target.scores is not Method.scores
    with redirect_stdout(sys.stderr):
        return make_method(cell.settings, context_in(corpus, cell.settings, split)).has_scores
