"""Splits as tables: ours written out, and anybody's audited."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from eegbench.bench.plan.selection import DatasetChooser
from eegbench.bench.request import Request
from eegbench.datasets.base import Dataset
from eegbench.datasets.catalogue import describe
from eegbench.datasets.corpus import open_corpus
from eegbench.datasets.local.discovery import infos_of, paths_of
from eegbench.datasets.local.folder import Folder
from eegbench.datasets.local.labels import person_key
from eegbench.datasets.local.table import TABLE
from eegbench.datasets.registry import all_datasets
from eegbench.errors import InputError, UnsupportedError
from eegbench.protocols.base import Task
from eegbench.protocols.registry import find_protocol
from eegbench.protocols.split_table import (
    SplitTable,
    matches_of,
    plain_text,
    read_split,
    renamed_files,
    rows_of,
)
from eegbench.protocols.table_audit import Audit, audit_table
from eegbench.recording import RecordingInfo


def rows_of_split(request: Request, task: Task | None, fold: int) -> Iterator[dict[str, Any]]:
    """Return a fold's rows for the request's one data set, protocol and seed. It counts from 1."""
    dataset, name = DatasetChooser(request).named[0], request.protocols[0]
    protocol = find_protocol(name, task).checked(request.settings, name)
    n_people = request.people if isinstance(request.people, int) else None
    try:
        corpus = open_corpus(dataset, n_people, nearest=protocol.takes_nearest)
        folds = protocol.knowing(corpus).splits(corpus.recordings, request.seeds[0])
    except UnsupportedError as error:
        raise InputError(f"{dataset.name} has no {name}: {error}. Choose another.") from None
    if not 1 <= fold <= len(folds):
        raise InputError(f"{name} has no fold {fold} here. Choose from 1 to {len(folds)}.")
    return rows_of(folds[fold - 1], corpus.recordings)


def audit_split(source: Any, request: Request) -> Audit:
    """Audit a split. Its files are those of the request's data set, if it has one."""
    table, data_dir = read_split(source), request.data_dir
    near = list(dict.fromkeys([Path(table.name).parent, Path(), data_dir]))
    files: dict[str, Path | RecordingInfo] = {}
    if request.datasets:
        files |= _recordings_in(DatasetChooser(request).named[0], table)
    else:
        files |= paths_of(table.files, [*near, *sorted(data_dir.glob("[!.]*/"))])
        # A list may know of files elsewhere, and states the rates of text files.
        for folder in [path for path in near if (path / TABLE).is_file()][:1]:
            with suppress(InputError):  # it may be another study's; the notes say what is missed
                files |= _recordings_in(Folder(folder), table)
    if not files:  # `split` names recordings as their data set does, and those need not be paths
        for name, kind in all_datasets().items():
            if not files and (kind.is_synthetic or (data_dir / name).is_dir()):
                with suppress(InputError):
                    found = _recordings_in(kind(data_dir / name), table)
                    files |= found if [info.name for info in found.values()] == table.files else {}
    return audit_table(table, infos_of(files))


def _recordings_in(dataset: Dataset, table: SplitTable) -> dict[str, RecordingInfo]:
    renamed, sources = renamed_files(table, dataset), dataset.sources()
    names = [renamed.get(file, file) for file in table.files]
    by_source = matches_of(names, [source.name for source in sources]).values()
    named, is_partly_named = {index for found in by_source for index in found}, not all(by_source)
    # A source may hold several recordings, whose names are known only once it is read.
    people = set(map(person_key, {span.person for span in table.spans}))
    wanted = [
        source
        for index, source in enumerate(sources)
        if index in named or (is_partly_named and person_key(plain_text(source.person)) in people)
    ]
    infos = [info for some in describe(dataset, wanted) for info in some]
    matches = matches_of(names, [info.name for info in infos])
    return {
        file: infos[matches[name][0]]
        for file, name in zip(table.files, names, strict=True)
        if len(matches[name]) == 1
    }
