"""What the names and settings in a benchmark file stand for, and whether all of them exist."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from eegbench.bench.config.benchmarks import Benchmark, Condition, Table, read_benchmark
from eegbench.bench.config.profiles import PROFILES
from eegbench.bench.request import MOST_CELLS, MOST_COLUMNS, MOST_SEEDS, require_at_most
from eegbench.errors import InputError, require_known
from eegbench.methods.card import Card, NetworkCard
from eegbench.methods.registry import all_cards, find_card
from eegbench.preprocessing.settings import SPELLINGS
from eegbench.protocols.base import Protocol
from eegbench.protocols.identification import DEFAULT_SHARE
from eegbench.protocols.registry import find_protocol
from eegbench.scoring.scores import Scoring
from eegbench.settings import Settings


def read_and_check(paths: Sequence[Path]) -> list[Benchmark]:
    benchmarks = list(map(read_benchmark, paths))
    for path, benchmark in zip(paths, benchmarks, strict=True):
        try:
            _check(benchmark)
            if sum(other.name == benchmark.name for other in benchmarks) > 1:
                raise InputError(f"Another benchmark is named {benchmark.name} too. Rename one.")
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    return benchmarks


def _check(benchmark: Benchmark) -> None:
    """Check the whole file, whatever part of it is asked for."""
    _require_within_limits(benchmark)
    for name, values in benchmark.methods.items():
        card = card_of(name)
        values = benchmark.methods.get(card.name, {}) | values
        card.checked({n: v for n, v in values.items() if n not in Scoring.model_fields}, name)
        Scoring.checked(belonging_to(Scoring, values), name)
    require_known("profile", benchmark.network_budgets, PROFILES)
    networks = [card for card in all_cards().values() if issubclass(card, NetworkCard)]
    for values in benchmark.network_budgets.values():
        require_known(
            "setting of a network", values, {n for c in networks for n in spellings_of(c)}
        )
    _require_distinct("table", [table.name for table in benchmark.tables])
    for table in benchmark.tables:
        if "sweep" in table.figures and not table.sweep:
            raise InputError(f"Table {table.name} has the figure sweep. Give it a sweep to draw.")
        listed = methods_of(benchmark, table)
        spellings = {spelling for name in listed for spelling in spellings_of(card_of(name))}
        variants = [name for name in listed if "/" in name]
        require_known("variant", variants, [*benchmark.methods, *all_cards()])
        of_table = f"of table {table.name}"
        for condition in table.columns:
            protocol = protocol_of(benchmark, table, condition)
            require_known("profile", condition.by_profile, PROFILES)
            for profile in ("", *condition.by_profile):
                protocol_and_scoring(protocol, condition.settings_under(profile))
            require_known(f"method setting {of_table}", condition.method_settings, spellings)
            require_known(f"method {of_table}", condition.methods or (), listed)
            if table.datasets is not None:
                require_known(f"data set {of_table}", condition.datasets or (), table.datasets)
            _require_counterpart(benchmark, strict_of(benchmark, table, condition))
        cells = [
            f"{condition.name} on {dataset} for {method}"
            for condition in table.columns
            for method in condition.methods or listed
            for dataset in condition.datasets or ["every data set"]
        ]
        _require_distinct(f"condition {of_table}", cells)
    _require_stages(benchmark)


def _require_stages(benchmark: Benchmark) -> None:
    tables = {table.name: table for table in benchmark.tables}
    require_known("main table", benchmark.main_tables or (), tables)
    if headline := benchmark.headline:
        require_known("table of the headline", [headline.table], tables)
        table = tables[headline.table]
        names = [c.name or "" for c in table.columns]
        require_known("condition of the headline", [headline.condition], names)
        columns = [c for c in table.columns if c.name == headline.condition]
        methods = [name for c in columns for name in c.methods or methods_of(benchmark, table)]
        require_known("method of the headline", [headline.method], methods)
        datasets = [name for c in columns for name in c.datasets or [headline.dataset]]
        require_known("data set of the headline", [headline.dataset], datasets)


def _require_within_limits(benchmark: Benchmark) -> None:
    """Refuse too large a file by arithmetic, before any grid is built."""
    remedy = "`seeds` says how many there are; to choose one, use --seed."
    require_at_most(MOST_SEEDS, benchmark.seeds, "It asks for", "seeds", remedy)
    n_cells = 0
    for table in benchmark.tables:
        n_columns, remedy = len(table.conditions) * table.n_steps, "Shorten it, or divide it."
        things = "columns (conditions x values of its sweep)"
        require_at_most(MOST_COLUMNS, n_columns, f"Table {table.name} has", things, remedy)
        n_methods = len(methods_of(benchmark, table))
        for column in table.conditions:
            n_datasets = len(column.datasets or table.datasets or ()) or 1
            n_cells += table.n_steps * n_datasets * (len(column.methods or ()) or n_methods)
    things = "cells (methods x data sets x columns)"
    require_at_most(MOST_CELLS, n_cells, "It has", things, "Divide it into several files.")


def _require_counterpart(benchmark: Benchmark, strict: tuple[str, str, str] | None) -> None:
    if strict is not None and strict[0] == benchmark.name:
        (_, table, condition), tables = strict, {each.name: each for each in benchmark.tables}
        require_known("table of a strict counterpart", [table], tables)
        conditions = [each.name or "" for each in tables[table].columns]
        require_known(f"strict counterpart in table {table}", [condition], conditions)


def strict_of(
    benchmark: Benchmark, table: Table, condition: Condition
) -> tuple[str, str, str] | None:
    if (strict := condition.strict) is None:
        return None
    name = strict.condition or condition.name or ""
    return strict.benchmark or benchmark.name, strict.table or table.name, name


def _require_distinct(kind: str, names: Sequence[str]) -> None:
    for name, n_times in Counter(names).items():
        if n_times > 1:
            raise InputError(f"More than one {kind} is named {name}. Give each a name of its own.")


def card_of(method: str) -> type[Card]:
    return find_card(method.partition("/")[0])


def methods_of(benchmark: Benchmark, table: Table) -> list[str]:
    cards = all_cards().values()
    return table.methods or [card.name for card in cards if benchmark.task in card.ladders]


def spellings_of(card: type[Card], method: str = "") -> dict[str, str]:
    """Return the setting that each spelling means. `method.name` comes last, as it wins."""
    names = {name: name for name in card.model_fields if name not in card.unused} | SPELLINGS
    prefixes = "", f"{method or card.name}."
    return {prefix + spelling: name for prefix in prefixes for spelling, name in names.items()}


def protocol_of(benchmark: Benchmark, table: Table, condition: Condition) -> type[Protocol]:
    if condition.protocol is None:
        raise InputError(f"Table {table.name} names no protocol. Add one to it or its conditions.")
    return find_protocol(condition.protocol, benchmark.task)


def protocol_and_scoring(
    protocol: type[Protocol], values: Mapping[str, Any]
) -> tuple[Protocol, Scoring]:
    known = [*protocol.model_fields, *Scoring.model_fields]
    require_known(f"setting of {protocol.name}", values, known)
    scoring = Scoring.checked(belonging_to(Scoring, values), "scoring")
    if scoring.adapt and protocol.task == "imagery" and "adapt" not in protocol.model_fields:
        raise InputError(
            f"adapt=true needs calibration trials, and {protocol.name} has none. "
            f"Choose the protocol new-person-calibrated."
        )
    if scoring.fixes_threshold and values.get("target", "person") == "person":
        values = {**values, "threshold_share": values.get("threshold_share") or DEFAULT_SHARE}
    return protocol.checked(belonging_to(protocol, values), protocol.name), scoring


def belonging_to(owner: type[Settings], values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name in owner.model_fields}
