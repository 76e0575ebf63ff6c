"""Request -> the entries of the benchmarks' tables that it chooses, and the profile."""

from collections.abc import Iterator, Sequence
from itertools import islice, permutations
from pathlib import Path
from typing import NamedTuple

from eegbench.bench.config.benchmarks import Benchmark, Condition, Table, built_in, find_benchmark
from eegbench.bench.config.profiles import CPU, PAPER, SMOKE, Profile, find_profile
from eegbench.bench.config.validation import card_of, methods_of, protocol_of, read_and_check
from eegbench.bench.exits import ExitError, exits_as_errors
from eegbench.bench.request import ASK_FOR_LESS, MOST_CELLS, Request, names_a_split, require_at_most
from eegbench.datasets.base import Dataset, excluding
from eegbench.datasets.cross_dataset import Pair, component_datasets
from eegbench.datasets.local.folder import FolderOptions
from eegbench.datasets.registry import DATASETS, EXCERPTS, find_dataset, names_in
from eegbench.datasets.synthetic import Synthetic
from eegbench.errors import InputError, require_known
from eegbench.methods.card import Card
from eegbench.methods.custom.model import UserModel, names_a_file
from eegbench.methods.custom.settings import UserNetworkCard
from eegbench.methods.registry import all_cards, card_with_target
from eegbench.protocols.base import Protocol
from eegbench.protocols.registry import added_protocols, find_protocol
from eegbench.protocols.split_table import SplitTable, read_split
from eegbench.protocols.user_split import OWN_SPLITS

AS_ASKED = "as asked"
BENCHMARKS = {"identification": "ladder", "imagery": "imagery"}


class DatasetChooser:
    """Gives one object for each data set, however often and however it is named."""

    def __init__(self, request: Request) -> None:
        self.data_dir, self.exclude = request.data_dir, request.exclude
        self.known: dict[str, Dataset] = {}
        self.options = FolderOptions(
            request.pattern, request.sfreq, channels=request.channels or ()
        )
        self.named = list(dict.fromkeys(map(self._find, request.datasets)))
        self.options.require_folder(self.known.values())

    def choose(
        self, benchmark: Benchmark, listed: list[str] | None, profile: Profile, *, takes_pair: bool
    ) -> list[Dataset]:
        if self.named and benchmark.open:
            found = self.named
        else:
            names = listed
            if names is None:
                names = [name for name, kind in DATASETS.items() if not kind.is_synthetic]
                names = [name for name in names if name not in EXCERPTS]
            if benchmark.open and not profile.has_real_data:
                names = list(dict.fromkeys(Synthetic.name if n in DATASETS else n for n in names))
            found = list(map(self._find, names))
        singles = [dataset for dataset in found if not isinstance(dataset, Pair)]
        pairs = [dataset for dataset in found if isinstance(dataset, Pair)]
        if takes_pair:
            n_pairs = len(singles) * (len(singles) - 1)
            require_at_most(MOST_CELLS, n_pairs, "The run has", "pairs of data sets", ASK_FOR_LESS)
            pairs += [self._pair(*sides) for sides in permutations(singles, 2)]
        # A data set on its own stays, so that its cells can say why they need a second.
        chosen: list[Dataset] = [*dict.fromkeys(pairs)] if takes_pair and pairs else singles
        return [dataset for dataset in chosen if self._is_asked_for(dataset)]

    def _is_asked_for(self, dataset: Dataset) -> bool:
        named = set(self.named)
        return not named or dataset in named or named.issuperset(component_datasets(dataset))

    def _find(self, name: str | Dataset) -> Dataset:
        if isinstance(name, Dataset):
            return self.known.setdefault(name.name, excluding(name, self.exclude))
        if name not in self.known:
            if len(names := names_in(name, self.data_dir)) > 1:
                self.known[name] = self._pair(*map(self._find, names))
            else:
                found = excluding(find_dataset(name, self.data_dir, self.options), self.exclude)
                self.known[name] = self._unique(found)
        return self.known[name]

    def _pair(self, *sides: Dataset) -> Pair:
        pair = Pair(*sides)
        known = self.known.setdefault(pair.name, pair)
        if not isinstance(known, Pair):
            raise InputError(f"{known.root} is named like a pair of data sets. Rename the folder.")
        return known

    def _unique(self, found: Dataset) -> Dataset:
        same = next((d for d in self.known.values() if d.name == found.name), found)
        if same.root.resolve() != found.root.resolve():
            raise InputError(
                f"{same.root} and {found.root} would both be shown as {found.name}. "
                f"Rename one of the folders."
            )
        return same


class TableEntry(NamedTuple):
    """A method in a column of a table. It gives one cell for each data set."""

    benchmark: Benchmark
    table: Table
    condition: Condition
    protocol: type[Protocol]
    user_split: SplitTable | None
    method: str
    order: tuple[int, int, int]
    user_file: Path | None
    """The benchmark's file, unless it is one of ours."""

    def seeds(self, request: Request, profile: Profile) -> Sequence[int]:
        return request.seeds or range(self.benchmark.seeds if profile.has_all_seeds else 1)


class Selection:
    """What the names in a request stand for. An unknown name is refused."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.models: dict[str, UserModel] = {}
        self.methods = list(map(self._name_of, request.methods))
        paths = dict.fromkeys(map(find_benchmark, request.benchmarks or built_in()))
        self.benchmarks = read_and_check(list(paths))
        named, ours = zip(self.benchmarks, paths, strict=True), built_in().values()
        self.user_files = {each.name: path for each, path in named if path.resolve() not in ours}
        self._check_names()
        self.datasets = DatasetChooser(request)
        self.splits: dict[str, SplitTable] = {}
        for split in map(read_split, filter(names_a_split, request.protocols)):
            name = Path(split.name).name
            if self.splits.setdefault(name, split) is not split:
                raise InputError(f"Two splits would both be shown as {name}. Give one at a time.")
        entries = (
            entry
            for benchmark in self.benchmarks
            for table in benchmark.tables
            if not request.tables or table.name in request.tables
            for entry in self._entries(benchmark, table)
        )
        self.entries = list(islice(entries, MOST_CELLS + 1))
        subject = "The run has at least"
        require_at_most(MOST_CELLS, len(self.entries), subject, "cells", ASK_FOR_LESS)
        self._chosen: dict[tuple[object, ...], list[Dataset]] = {}

    def datasets_of(self, entry: TableEntry, profile: Profile) -> list[Dataset]:
        listed, takes_pair = entry.condition.datasets, entry.protocol.takes_pair
        if entry.user_split is not None:
            takes_pair = any(isinstance(named, Pair) for named in self.datasets.named)
        key = entry.benchmark.open, None if listed is None else tuple(listed), profile, takes_pair
        if key not in self._chosen:
            found = self.datasets.choose(entry.benchmark, listed, profile, takes_pair=takes_pair)
            self._chosen[key] = found
        return self._chosen[key]

    def card(self, method: str) -> type[Card]:
        return self.models[method].card if method in self.models else card_of(method)

    def real_datasets(self) -> set[Dataset]:
        found = (dataset for entry in self.entries for dataset in self.datasets_of(entry, CPU))
        return {dataset for dataset in found if not dataset.is_synthetic}

    def choose_profile(self, device: str) -> tuple[Profile, str]:
        """Return the profile, and the reason for it."""
        request = self.request
        if request.profile is not None:
            return find_profile(request.profile), AS_ASKED
        real = self.real_datasets()
        has_data = any(dataset.sources() for dataset in real)
        # Without data on disk, `evaluate` on a cluster takes `cpu`, whatever its nodes have.
        is_cpu_default = request.never_smoke and request.executor == "slurm"
        if device != "cpu" and real and (has_data or not (request.is_offline or is_cpu_default)):
            return PAPER, "there is a CUDA GPU"
        if has_data:
            return CPU, "no GPU is in use, and there is real data on disk"
        if request.never_smoke:
            return CPU, AS_ASKED
        if not real:
            return SMOKE, "only synthetic data was asked for"
        return SMOKE, f"there is no real data in {request.data_dir}"

    def _name_of(self, method: object) -> str:
        """Return a method's name. A user's own model is entered in `models` under it."""
        if isinstance(method, str) and not names_a_file(method):
            return method
        if card := card_with_target(method):
            return card.name
        model = method if isinstance(method, UserModel) else UserModel.of(method)
        if model.name in all_cards() or "/" in model.name or not model.name.strip():
            raise InputError(f"'{model.name}' is empty, taken, or has a slash. Rename the model.")
        if not self.models.setdefault(model.name, model).is_same(model):
            raise InputError(f"Two models would both be shown as {model.name}. Rename one.")
        try:
            with exits_as_errors():
                _ = model.card
        except ExitError:  # its kind cannot be known; its jobs will fail with that cause
            model.card = UserNetworkCard
        return model.name

    def _check_names(self) -> None:
        methods = {*all_cards(), *(name for each in self.benchmarks for name in each.methods)}
        require_known("method", [name for name in self.methods if name not in self.models], methods)
        for name in self.request.rungs:
            find_protocol(name)
        tables = [table.name for benchmark in self.benchmarks for table in benchmark.tables]
        require_known("table", self.request.tables, tables)

    def _entries(self, benchmark: Benchmark, table: Table) -> Iterator[TableEntry]:
        request, is_ladder = self.request, "ladder" in table.figures
        listed = methods_of(benchmark, table)
        methods = [name for name in listed if not self.methods or name in self.methods]
        if benchmark.open and (request.benchmarks or is_ladder):
            known = {*all_cards(), *benchmark.methods, *self.models}
            methods = list(dict.fromkeys(methods + [n for n in self.methods if n in known]))
        number, file = benchmark.tables.index(table), self.user_files.get(benchmark.name)
        for index, (condition, protocol, split) in enumerate(self._columns(benchmark, table)):
            if split is None and not self._is_asked_for(table, condition, protocol):
                continue
            for method in methods:
                if condition.methods is None or method in condition.methods:
                    order = number, index, listed.index(method) if method in listed else len(listed)
                    yield TableEntry(
                        benchmark, table, condition, protocol, split, method, order, file
                    )

    def _is_asked_for(self, table: Table, condition: Condition, protocol: type[Protocol]) -> bool:
        request = self.request
        if condition.on_request and not request.benchmarks:
            return False
        if request.conditions and (condition.name or "") not in request.conditions:
            return False
        if request.protocols:
            return protocol.name in request.rungs
        has_pair = protocol.takes_pair and any(isinstance(d, Pair) for d in self.datasets.named)
        return not condition.on_request or has_pair or (table.on_request and bool(request.tables))

    def _columns(
        self, benchmark: Benchmark, table: Table
    ) -> Iterator[tuple[Condition, type[Protocol], SplitTable | None]]:
        """Yield the table's columns. A ladder also takes users' splits and plugins' protocols."""
        for condition in table.columns:
            yield condition, protocol_of(benchmark, table, condition), None
        if "ladder" in table.figures and benchmark.open:
            for name, split in self.splits.items():
                yield table.column(Condition(name=name)), OWN_SPLITS[benchmark.task], split
            for name, protocol in added_protocols().items():
                if name in self.request.rungs and protocol.task == benchmark.task:
                    yield table.column(Condition(name=name)), protocol, None
