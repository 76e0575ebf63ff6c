"""Whether a stranger can run a stored cell again, and if not, which public run is nearest.

`rerun.py` runs it, and `verdict.py` compares the two results.
"""

import shlex
from collections.abc import Collection, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from eegbench.bench.config.benchmarks import Benchmark, built_in, read_benchmark
from eegbench.bench.config.profiles import CPU, PAPER
from eegbench.bench.config.validation import protocol_of
from eegbench.datasets.corpus import open_corpus
from eegbench.datasets.cross_dataset import pair_name, sides_of
from eegbench.datasets.moabb import PREFIX as MOABB
from eegbench.datasets.registry import DATASETS, EXCERPTS, all_datasets
from eegbench.datasets.synthetic import stand_in
from eegbench.errors import UnsupportedError
from eegbench.methods.custom.model import names_a_file
from eegbench.methods.registry import all_cards
from eegbench.protocols.base import Protocol
from eegbench.protocols.registry import all_protocols
from eegbench.results.cells import Cell

ID_LENGTH = 10
NEED_AN_AGREEMENT = ("deap", "combined")


class Advice(NamedTuple):
    note: str
    """Plain sentences to show before the command. Empty if there is nothing to add."""
    command: str = ""
    """For a shell. Empty if there is none."""
    is_exact: bool = False
    """Whether the command is `eegbench reproduce`, and not the nearest public run."""


def how_to_reproduce(cell: Cell) -> Advice:
    """Give the command that runs a cell of STORE again; or why none does, and the nearest."""
    if not cell.values:
        return Advice("This cell has no result to reproduce.")
    if cell.is_by_others:
        return Advice("Others computed the outputs behind this result, so no run can repeat it.")
    if note := note_on_private_data(cell):
        if command := nearest_public_run(cell):
            note += " This is the nearest public run, and its numbers will differ:"
        return Advice(note, command)
    if ingredient := _users_ingredient(cell):
        return Advice(f"It was made with {ingredient}, which the store does not hold.")
    sides = dataset_names(cell)
    notes = [f"The data of {n} needs a signed agreement." for n in sides if n in NEED_AN_AGREEMENT]
    if not cell.recordings and "partial-data" in cell.flags:
        notes.append("It was measured on a part of the data, and its files were not recorded.")
    return Advice(" ".join(notes), f"eegbench reproduce STORE {id_of(cell)}", is_exact=True)


def note_on_private_data(cell: Cell) -> str:
    """Say which of the cell's data sets are not public, if any."""
    private = [name for name in dataset_names(cell) if not is_public(name)]
    return f"The data of {' and '.join(private)} is not public." if private else ""


def id_of(cell: Cell) -> str:
    return cell.record.place_key[:ID_LENGTH]


def dataset_names(cell: Cell) -> list[str]:
    """List the cell's data sets, as those of `a+b>c`."""
    return sides_of(cell.place.dataset, cell.place.people)


def run_command(benchmark: str, options: Iterable[tuple[str, str]]) -> str:
    """Write `eegbench run` for a shell, with those of the options that have a value."""
    words = [word for name, value in options if value for word in (f"--{name}", value)]
    return shlex.join(["eegbench", "run", benchmark, *words])


def is_public(dataset: str) -> bool:
    return dataset in all_datasets() or dataset.startswith(MOABB)


def _users_ingredient(cell: Cell) -> str:
    """Name what a user brought. A run would take it for a path, which no store may choose."""
    record, place = cell.record, cell.place
    if record.own_card or record.card_name not in all_cards() or names_a_file(place.method):
        return f"the code of the model {place.method}"
    if place.benchmark not in benchmarks():
        return f"the benchmark file of {place.benchmark}"
    if place.protocol not in {protocol.name for protocol in all_protocols()}:
        return f"the split {place.condition}"
    if any(name.endswith("weights") for name in [*place.overrides, *record.given_space]):
        return "weights that its user chose"
    return ""


def nearest_public_run(cell: Cell) -> str:
    """Give the cell's method and protocol the free data set with the most similar electrodes."""
    place = cell.place
    benchmark, method = benchmarks().get(place.benchmark), place.method
    if benchmark is None or not benchmark.open:
        is_identification = cell.summaries[0].tally.is_identification
        benchmark = benchmarks()["ladder" if is_identification else "imagery"]
    if method not in benchmark.methods:
        method = cell.record.card_name if cell.record.card_name in all_cards() else "FILE.py:NAME"
    table = next((t for t in benchmark.tables if t.name == place.table), benchmark.tables[0])
    protocols = [protocol_of(benchmark, table, column) for column in table.columns]
    protocol = next((found for found in protocols if found.name == place.protocol), None)
    sides = dataset_names(cell)
    for index, name in enumerate(sides):
        if not is_public(name) or name in NEED_AN_AGREEMENT:
            # The sides of a pair each need no more than the easiest protocol does.
            needed = protocol if protocol and len(sides) == 1 else protocols[0]
            sides[index] = _most_alike(place.channels, needed, taken=sides)
    if not all(sides):
        return ""
    options = {
        "profile": PAPER.name if place.profile == PAPER.name else CPU.name,
        "table": "" if table.name == benchmark.name else table.name,
        "method": method,
        "dataset": pair_name(sides) if len(sides) > 1 else sides[0],
        "protocol": protocol.name if protocol else "",
    }
    return run_command(benchmark.name, options.items())


@cache
def benchmarks() -> dict[str, Benchmark]:
    return {name: read_benchmark(path) for name, path in built_in().items()}


def _most_alike(channels: Sequence[str], protocol: type[Protocol], taken: Collection[str]) -> str:
    def overlap(name: str) -> float:
        outline = DATASETS[name].outline
        ours, theirs = set(channels), set(outline.channels if outline else ())
        return len(ours & theirs) / len(ours | theirs)

    ruled_out = {*taken, *NEED_AN_AGREEMENT, *EXCERPTS}
    free = [name for name in DATASETS if not (DATASETS[name].is_synthetic or name in ruled_out)]
    free.sort(key=lambda name: (-overlap(name), DATASETS[name].n_bytes))
    return next((name for name in free if _allows(name, protocol)), "")


@cache
def _allows(dataset: str, protocol: type[Protocol]) -> bool:
    """Tell whether a protocol can split a data set, judged by its published shape."""
    corpus = open_corpus(stand_in(DATASETS[dataset](Path()), tiny=False), n_people=4)
    try:
        protocol().splits(corpus.recordings, 0)
    except UnsupportedError:
        return False
    return True
