"""What the names and settings in a benchmark file stand for, and whether all of them exist."""

from collections.abc import Mapping, Sequence
from typing import Any

from eegbench.bench.files import Benchmark, Condition, Table
from eegbench.bench.profiles import find_profile
from eegbench.bench.scoring import Matching
from eegbench.errors import InputError, unknown_name
from eegbench.methods.card import Card
from eegbench.methods.registry import all_cards, find_card
from eegbench.protocols import find_protocol
from eegbench.protocols.base import Protocol
from eegbench.settings import Settings


def check_benchmark(benchmark: Benchmark) -> None:
    """Check the whole file, whatever part of it is asked for."""
    for name, values in benchmark.methods.items():
        card = card_of(name)
        card.checked(benchmark.methods.get(card.name, {}) | values, name)
    _require_distinct("table", [table.name for table in benchmark.tables])
    for table in benchmark.tables:
        for name in table.methods or ():
            card_of(name)
            if "/" in name and name not in benchmark.methods:
                raise unknown_name("variant", name, [*benchmark.methods, *all_cards()])
        for condition in table.conditions:
            protocol = protocol_of(benchmark, table, condition)
            for name in condition.by_profile:
                find_profile(name)
            for values in ({}, *condition.by_profile.values()):
                protocol_and_matching(protocol, table.settings | condition.settings | values)
            for name in condition.datasets or ():
                if table.datasets is not None and name not in table.datasets:
                    raise unknown_name(f"data set of table {table.name}", name, table.datasets)
        _require_distinct(
            f"condition of table {table.name}",
            [
                f"{condition_name(table, condition)} on {dataset}"
                for condition in table.conditions
                for dataset in condition.datasets or table.datasets or ["every data set"]
            ],
        )


def _require_distinct(kind: str, names: Sequence[str]) -> None:
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"More than one {kind} is named {name}. Give each a name of its own.")


def card_of(method: str) -> type[Card]:
    return find_card(method.partition("/")[0])


def protocol_of(benchmark: Benchmark, table: Table, condition: Condition) -> type[Protocol]:
    name = condition.protocol or table.protocol
    if name is None:
        raise InputError(f"Table {table.name} names no protocol. Add one to it or its conditions.")
    return find_protocol(name, benchmark.task)


def condition_name(table: Table, condition: Condition) -> str:
    return condition.name or condition.protocol or table.protocol or ""


def protocol_and_matching(
    protocol: type[Protocol], values: Mapping[str, Any]
) -> tuple[Protocol, Matching]:
    known = [*protocol.model_fields, *Matching.model_fields]
    for name in values:
        if name not in known:
            raise unknown_name(f"setting of {protocol.name}", name, known)
    return (
        protocol.checked(belonging_to(protocol, values), protocol.name),
        Matching.checked(belonging_to(Matching, values), "matching"),
    )


def belonging_to(owner: type[Settings], values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name in owner.model_fields}
