"""Running a stored cell again into another store, on the files that it read.

A name from a store is only ever compared with the names that a reader offers. It never becomes a
path or an address.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from eegbench.bench.config.profiles import find_profile
from eegbench.bench.plan.cells import CellSpec, make_cells
from eegbench.bench.plan.corpora import Corpora, confirm, list_downloads
from eegbench.bench.plan.jobs import make_plan
from eegbench.bench.plan.selection import AS_ASKED, Selection
from eegbench.bench.request import Request
from eegbench.bench.run import run
from eegbench.datasets.base import Dataset, changed_copy, excluding
from eegbench.datasets.cross_dataset import Pair, component_datasets
from eegbench.datasets.download import Download, archives
from eegbench.datasets.download.parallel import fetch_all
from eegbench.datasets.registry import find_dataset
from eegbench.errors import InputError
from eegbench.formats.contents import listed as in_a_line
from eegbench.io.cache import cached_file_hash
from eegbench.io.console import count, say
from eegbench.recording import Source
from eegbench.reproduce import (
    NEED_AN_AGREEMENT,
    dataset_names,
    how_to_reproduce,
    nearest_public_run,
)
from eegbench.results.cells import Cell, pool
from eegbench.results.file_lists import FileList, Sources, read_file_list
from eegbench.results.store import Store

OTHERWISE = "`eegbench run` gives a result on the published files, which need not be the same."


class RerunError(Exception):
    """A download or a job failed. The same command tries again."""


def with_listed_files(dataset: Dataset, listed: Sources, *, may_download: bool) -> Dataset:
    """Limit a data set to the files that the cell read. Fetch those missing, and check all."""
    sources, missing = _on_disk(dataset, listed)
    if missing and may_download:
        _fetch(dataset, _downloads_of(dataset, set(missing)))
        sources, missing = _on_disk(dataset, listed)
    if missing:
        remedy = f"The download has none of that name. {OTHERWISE}"
        if not may_download:
            remedy = "Run without --offline and EEGBENCH_OFFLINE, or give another --data-dir."
        raise InputError(
            f"{dataset.root} lacks {count(len(missing), 'file')} that the cell read: "
            f"{in_a_line(missing)}. {remedy}"
        )
    if changed := [
        str(path)
        for source in sources
        for path in source.files
        if cached_file_hash(path) != listed[source.name][path.name]
    ]:
        raise InputError(
            f"The checksum of {count(len(changed), 'file')} is not that of what the cell read: "
            f"{in_a_line(changed)}. Delete a damaged file to fetch it again. If that does not "
            f"help, the cell was measured on another version. {OTHERWISE}"
        )
    return _limited_to(dataset, sources)


def with_people(dataset: Dataset, people: Collection[str], *, may_download: bool) -> Dataset:
    """Limit a data set to some people, for a cell that has no list of its files."""
    if may_download and dataset.outline:
        everybody = dataset.outline.people
        # The outline of uci-eeg does not know the real names, and its download is one archive.
        wanted = [name for name in everybody if name in people] or everybody
        _fetch(dataset, dataset.downloads(wanted))
    return _limited_to(dataset, [source for source in dataset.sources() if source.person in people])


def _on_disk(dataset: Dataset, listed: Sources) -> tuple[list[Source], list[str]]:
    """Return the listed sources with their listed files alone, and the missing files' names."""
    sources = [
        replace(source, files=_among(source.files, listed[source.name]))
        for source in dataset.sources()
        if source.name in listed
    ]
    found = {(source.name, path.name) for source in sources for path in source.files}
    missing = [name for source in listed for name in listed[source] if (source, name) not in found]
    return sources, missing


def _among(paths: Sequence[Path], names: Collection[str]) -> tuple[Path, ...]:
    """Find named files, also single trials that the publisher packs into one file a person."""
    found = []
    for path in paths:
        if path.name in names:
            found.append(path)
        elif path.name.endswith(archives.SUFFIXES) and names:
            pattern = re.compile("|".join(map(re.escape, names)))
            if folder := archives.unpacked(path, pattern, {}):
                members = (member for member in folder.rglob("*") if member.name in names)
                found += sorted(members, key=lambda member: member.name)
    return tuple(found)


def _downloads_of(dataset: Dataset, names: set[str]) -> list[Download]:
    offered = dataset.downloads(dataset.people_to_fetch(None))
    wanted = {file.path for file in offered if file.path.name in names}
    if names - {path.name for path in wanted}:  # some publishers offer only an archive
        wanted |= {file.path for file in offered if file.path.name.endswith(archives.SUFFIXES)}
    if wanted:  # the table of the people belongs to nobody, and a protocol may need it
        wanted |= {file.path for file in dataset.downloads([])}
    wanted |= {path for file in offered if file.path in wanted for path in file.needs}
    return [file for file in offered if file.path in wanted]


def _fetch(dataset: Dataset, files: Sequence[Download]) -> None:
    if files:
        confirm(list_downloads({dataset: files}))
        if causes := fetch_all({dataset: files}):
            raise RerunError(causes[dataset])


def _limited_to(dataset: Dataset, chosen: list[Source]) -> Dataset:
    """Copy a data set with two methods replaced. A subclass would be another reader in the keys."""
    is_whole = chosen == dataset.sources() and dataset.is_complete(chosen)

    def is_complete(sources: Sequence[Source]) -> bool:
        return is_whole and len(sources) == len(chosen)

    return changed_copy(dataset, sources=chosen.copy, is_complete=is_complete)


def find_cell(cells: list[Cell], name: str, store: Path) -> Cell:
    """Find a cell by the start of its key, as in the page's anchors and in `cells/`."""
    start = re.sub(r"^#?cell-|-\d+(\.json)?$", "", name)
    found = [cell for cell in cells if start and cell.record.place_key.startswith(start)]
    if start and not found:  # a cell that was stored without its recordings went by its position
        found = [cell for cell in cells if cell.record.position.startswith(start)]
    if len(found) != 1:
        raise InputError(
            f"'{name}' names {count(len(found), 'cell')} of {store}. "
            f"`eegbench reproduce {store}` lists them."
        )
    return found[0]


def rerun(cell: Cell, store: Path, options: Request) -> Cell:
    """Run a cell of the `store` again. The `options` say where: folders, device and jobs."""
    note, command, is_exact = how_to_reproduce(cell)
    if not is_exact:  # this also keeps a stranger's paths and models out of the request
        raise InputError(f"It cannot be reproduced. {note}\n  {command}".rstrip())
    if options.out.is_dir() and any(Store(options.out).summary(s.key) == s for s in cell.summaries):
        raise InputError(
            f"--out {options.out} holds the stored result itself, so nothing would be computed. "
            f"Name another folder."
        )
    listed = read_file_list(store, cell.recordings)
    request = _on_its_recordings(cell, listed, _request_of(cell, listed, options))
    if not request.is_offline and find_profile(cell.place.profile).has_real_data:
        _spec_of(request).settings.fetch_into(request.data_dir)
    outcome = run(replace(request, offline=True))  # or it would fetch all other files too
    (new,) = pool(Store(request.out), outcome.plan.records)
    if new.state != "done":
        raise RerunError(f"The cell got no result, as it is {new.state}: {new.reason}")
    return new


def _request_of(cell: Cell, listed: FileList | None, options: Request) -> Request:
    record, place = cell.record, cell.place
    people, channels = (record.options.get(name, "") for name in ("people", "channels"))
    sides = [find_dataset(name, options.data_dir) for name in dataset_names(cell)]
    exclude = [] if listed else record.excluded
    return replace(
        options,
        benchmarks=[place.benchmark],
        profile=place.profile,
        tables=[place.table],
        methods=[place.method],
        datasets=[_joined([excluding(side, exclude) for side in sides])],
        protocols=[place.protocol],
        conditions=[place.condition],
        seeds=list(cell.seeds),
        people=int(people) if re.fullmatch("[0-9]{1,9}", people) else "all" if people else None,
        channels=channels.split(",") if channels else None,
        exclude=exclude,
        settings={name: value for name, value in place.overrides.items() if name != "tune"},
        tune=cell.n_trials or None,
        space=record.given_space,
    )


def _on_its_recordings(cell: Cell, listed: FileList | None, request: Request) -> Request:
    """Give the request a data set that has the cell's recordings and no others."""
    # What cannot run is refused here, before any download.
    sides = component_datasets(_spec_of(request).dataset)
    is_real = find_profile(cell.place.profile).has_real_data
    for side in sides:
        if is_real and side.name in NEED_AN_AGREEMENT and not side.sources():
            raise InputError(
                f"The data of {side.name} is not public. {side.how_to_get()} The nearest public "
                f"run is:\n  {nearest_public_run(cell)}"
            )

    def limited(side: Dataset, *, may_download: bool) -> Dataset:
        if side.is_synthetic or not is_real:
            return side
        if listed:
            files = listed.datasets.get(side.name, {})
            return with_listed_files(side, files, may_download=may_download)
        prefix = f"{side.name}/" if len(sides) > 1 else ""
        people = {one.removeprefix(prefix) for one in cell.place.people if one.startswith(prefix)}
        return with_people(side, people, may_download=may_download)

    # Without a list, the files on disk are tried before any are fetched.
    attempts = [False] if request.is_offline else [True] if listed else [False, True]
    for may_download in attempts:
        if may_download and not listed:
            say("The store has no list of this cell's files, so all files of its people are tried.")
        chosen = [limited(side, may_download=may_download) for side in sides]
        if _has_recordings_of(cell, found := replace(request, datasets=[_joined(chosen)])):
            return found
    if listed or "synthetic" in cell.flags:
        origin = cell.summaries[0].origin
        raise InputError(
            f"Today's code does not get the recordings and labels that the cell had. Use the code "
            f"that made it: eegbench {origin['eegbench']}, commit {origin['commit'] or 'unknown'}."
        )
    raise InputError(
        f"The store has no list of this cell's files, and the files of its people in "
        f"{request.data_dir} are not those that it read. Whoever has them can add the list by "
        f"repeating the run, or name their folder with --data-dir. {OTHERWISE}"
    )


def _has_recordings_of(cell: Cell, request: Request) -> bool:
    specs = [_spec_of(request)]
    corpora = Corpora(request, specs, find_profile(cell.place.profile), AS_ASKED)
    plan = make_plan(specs, corpora, replace(request, seeds=request.seeds[:1]))
    return cell.record.is_of(plan.records[0].recordings)


def _spec_of(request: Request) -> CellSpec:
    try:
        specs = make_cells(Selection(request), find_profile(request.profile or ""))
    except InputError as error:
        raise InputError(
            f"This eegbench cannot run the cell; use the version that made it. {error}"
        ) from None
    return specs[0]


def _joined(sides: list[Dataset]) -> Dataset:
    return Pair(*sides) if len(sides) > 1 else sides[0]
