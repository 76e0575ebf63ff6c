"""Benchmarks + request -> where each wanted cell stands."""

from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import NamedTuple

from eegbench.bench.choosing import DatasetChooser
from eegbench.bench.files import (
    Benchmark,
    Condition,
    Table,
    built_in,
    find_benchmark,
    read_benchmark,
)
from eegbench.bench.profiles import Profile
from eegbench.bench.request import Request, names_a_split
from eegbench.bench.resolve import (
    check_benchmark,
    methods_of,
    protocol_of,
)
from eegbench.datasets.base import Dataset
from eegbench.errors import InputError, unknown_name
from eegbench.methods.registry import all_cards
from eegbench.protocols import added_protocols, find_protocol
from eegbench.protocols.base import Protocol
from eegbench.protocols.own_split import OWN_SPLITS
from eegbench.protocols.split_table import SplitTable, read_split


class Slot(NamedTuple):
    """Where a cell stands, before its settings are worked out."""

    benchmark: Benchmark
    table: Table
    condition: Condition
    method: str
    dataset: Dataset
    order: tuple[int, int, int]
    kind: type[Protocol]


def chosen_benchmarks(request: Request) -> list[Benchmark]:
    paths = dict.fromkeys(map(find_benchmark, request.benchmarks or built_in()))
    benchmarks = [read_benchmark(path) for path in paths]
    for path, benchmark in zip(paths, benchmarks, strict=True):
        try:
            check_benchmark(benchmark)
            if sum(other.name == benchmark.name for other in benchmarks) > 1:
                raise InputError(f"Another benchmark is named {benchmark.name} too. Rename one.")
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    variants = {name for benchmark in benchmarks for name in benchmark.methods}
    for name in request.methods:
        if name not in {*variants, *all_cards(), *request.models}:
            raise unknown_name("method", name, {*variants, *all_cards()})
    for name in request.rungs:
        find_protocol(name)
    tables = [table.name for benchmark in benchmarks for table in benchmark.tables]
    for name in request.tables:
        if name not in tables:
            raise unknown_name("table", name, tables)
    return benchmarks


class SlotFinder:
    def __init__(self, request: Request, profile: Profile) -> None:
        self.request = request
        self.datasets = DatasetChooser(request, profile)
        self.splits: dict[str, SplitTable] = {}
        for table in map(read_split, filter(names_a_split, request.protocols)):
            name = Path(table.name).name
            if self.splits.setdefault(name, table) is not table:
                raise InputError(f"Two splits would both be shown as {name}. Give one at a time.")

    def slots(self, benchmarks: Sequence[Benchmark]) -> Iterator[Slot]:
        for benchmark in benchmarks:
            for table in benchmark.tables:
                if not self.request.tables or table.name in self.request.tables:
                    yield from self._slots_of(benchmark, table)

    def _slots_of(self, benchmark: Benchmark, table: Table) -> Iterator[Slot]:
        request = self.request
        listed = methods_of(benchmark, table)
        methods = [name for name in listed if not request.methods or name in request.methods]
        if benchmark.open and (request.benchmarks or "ladder" in table.figures):
            known = {*all_cards(), *benchmark.methods, *request.models}
            usable = [name for name in request.methods if name in known]
            methods = list(dict.fromkeys([*methods, *usable]))
        for (column, condition, kind), method in product(self._columns(benchmark, table), methods):
            if condition.methods is not None and method not in condition.methods:
                continue
            row = listed.index(method) if method in listed else len(listed)
            order = (benchmark.tables.index(table), column, row)
            names = condition.datasets or table.datasets
            for dataset in self.datasets.choose(benchmark, names, takes_pair=kind.takes_pair):
                yield Slot(benchmark, table, condition, method, dataset, order, kind)

    def _columns(
        self, benchmark: Benchmark, table: Table
    ) -> Iterator[tuple[int, Condition, type[Protocol]]]:
        """Those that are asked for. A ladder also takes plugins' protocols and users' splits."""
        request = self.request
        for column, condition in enumerate(table.columns):
            kind = protocol_of(benchmark, table, condition)
            if not request.protocols or kind.name in request.rungs:
                yield column, condition, kind
        if "ladder" in table.figures and benchmark.open:
            added = dict.fromkeys(self.splits, OWN_SPLITS[benchmark.task]) | {
                name: kind
                for name, kind in added_protocols().items()
                if name in request.rungs and kind.task == benchmark.task
            }
            for column, (name, kind) in enumerate(added.items(), start=len(table.columns)):
                yield column, Condition(name=name), kind


def real_datasets(request: Request, profile: Profile) -> set[Dataset]:
    slots = SlotFinder(request, profile).slots(chosen_benchmarks(request))
    return {slot.dataset for slot in slots if not slot.dataset.is_synthetic}
