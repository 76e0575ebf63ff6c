"""Finding the table of a cell's people. A store holds nothing of it, so it is read when asked."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from eegbench.bench.plan.jobs import Plan
from eegbench.bench.plan.superseded_results import seen_in
from eegbench.datasets.base import Dataset, excluding
from eegbench.datasets.cross_dataset import Pair, sides_of
from eegbench.datasets.local.folder import Folder, FolderOptions
from eegbench.datasets.people import PARTICIPANTS, Columns, columns_of, lacks_column, spelling_of
from eegbench.datasets.registry import all_datasets
from eegbench.errors import InputError
from eegbench.results.cells import Cell
from eegbench.results.records import CellRecord
from eegbench.results.store import Store

BY_PERSON = "person"  # needs no table
REMEDY = f"Name one of its columns, or add that one to a {PARTICIPANTS} in the data set's folder."


def require_column(by: str, tables: Iterable[tuple[str, Columns]], remedy: str = REMEDY) -> None:
    """Refuse a column that none of the named data sets has."""
    tables = list(tables)
    if by != BY_PERSON and tables and not any(spelling_of(by, table) for _, table in tables):
        lacks = dict.fromkeys(lacks_column(name, by, table) for name, table in tables)
        raise InputError(f"The results cannot be grouped: {'; '.join(lacks)}. {remedy}")


def tables_of_run(cells: Sequence[Cell], plan: Plan) -> dict[Cell, Columns]:
    tables = {key: columns_of(corpus.dataset) for key, corpus in plan.corpora.items()}
    return {cell: tables.get((cell.place.dataset, cell.record.recordings), {}) for cell in cells}


def tables_of_store(cells: Sequence[Cell], store: Store, data_dir: Path) -> dict[Cell, Columns]:
    """Read each cell's table from the folder where a run saw it, or else from `data_dir`."""
    keys = {cell: (cell.place.dataset, cell.record.recordings) for cell in cells}
    records = {key: cell.record for cell, key in keys.items()}
    tables = {key: columns_of(_dataset_of(one, store, data_dir)) for key, one in records.items()}
    return {cell: tables[key] for cell, key in keys.items()}


def _dataset_of(record: CellRecord, store: Store, data_dir: Path) -> Dataset:
    names = sides_of(record.place.dataset, record.place.people)
    seen = (list(map(Path, paths)) for paths in reversed(seen_in(record.recordings, store)))
    there = (some for some in seen if len(some) == len(names) and all(map(Path.is_dir, some)))
    sides = []
    for name, root in zip(names, next(there, [data_dir / one for one in names]), strict=True):
        kind, options = all_datasets().get(name), FolderOptions(record.options.get("pattern"))
        side = kind(root) if kind else excluding(Folder(root, options=options), record.excluded)
        side.name = name
        sides.append(side)
    return Pair(*sides) if len(sides) > 1 else sides[0]
