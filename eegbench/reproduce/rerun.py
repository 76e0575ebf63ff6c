"""A stored cell -> the request that made it -> the same cell in another store.

A name from a store is only ever compared with the names that a reader offers. It never becomes a
path or an address.
"""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from eegbench.bench.config.profiles import find_profile
from eegbench.bench.plan.cells import CellSpec, make_cells
from eegbench.bench.plan.corpora import Corpora, confirm, list_downloads
from eegbench.bench.plan.jobs import make_plan
from eegbench.bench.plan.selection import AS_ASKED, Selection
from eegbench.bench.request import Request
from eegbench.bench.run import run
from eegbench.datasets.base import Dataset, excluding
from eegbench.datasets.cross_dataset import Pair, component_datasets
from eegbench.datasets.download import Download, archives
from eegbench.datasets.download.parallel import fetch_all
from eegbench.datasets.file_hashes import cached_file_hash
from eegbench.datasets.registry import find_dataset
from eegbench.errors import InputError
from eegbench.formats.contents import listed as in_a_line
from eegbench.io.console import count, say
from eegbench.recording import Source
from eegbench.reproduce.advice import (
    NEED_AN_AGREEMENT,
    how_to_reproduce,
    names_of_sides,
    nearest_public_run,
)
from eegbench.results.cells import Cell, pool
from eegbench.results.file_lists import FileList, Sources, read_file_list
from eegbench.results.store import Store

OTHERWISE = "`eegbench run` gives a result on the published files, which need not be the same."


class RerunError(Exception):
    """A download or a job failed. The same command tries again."""


def with_listed_files(dataset: Dataset, listed: Sources, *, may_download: bool) -> Dataset:
    """The data set as the cell saw it. What the disk lacks is fetched, and all is checked."""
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
    """For a cell without a list: all files of its people."""
    if may_download and dataset.outline:
        everybody = dataset.outline.people
        # The outline of uci-eeg does not know the real names, and its download is one archive.
        wanted = [name for name in everybody if name in people] or everybody
        _fetch(dataset, dataset.downloads(wanted))
    return _limited_to(dataset, [own for own in dataset.sources() if own.person in people])


def _on_disk(dataset: Dataset, listed: Sources) -> tuple[list[Source], list[str]]:
    """The listed sources with their listed files alone, and the names of the missing files."""
    sources = [
        replace(own, files=_among(own.files, listed[own.name]))
        for own in dataset.sources()
        if own.name in listed
    ]
    found = {(own.name, path.name) for own in sources for path in own.files}
    missing = [name for own, files in listed.items() for name in files if (own, name) not in found]
    return sources, missing


def _among(paths: Sequence[Path], names: Collection[str]) -> tuple[Path, ...]:
    """A cell may have read single trials that the publisher packs into one file a person."""
    found = []
    for path in paths:
        if path.name in names:
            found.append(path)
        elif path.name.endswith(archives.SUFFIXES) and names:
            pattern = re.compile("|".join(map(re.escape, names)))
            if folder := archives.unpacked(path, pattern, {}):
                members = (own for own in folder.rglob("*") if own.name in names)
                found += sorted(members, key=lambda own: own.name)
    return tuple(found)


def _downloads_of(dataset: Dataset, names: set[str]) -> list[Download]:
    offered = dataset.downloads(dataset.people_to_fetch(None))
    wanted = {own.path for own in offered if own.path.name in names}
    if names - {path.name for path in wanted}:  # some publishers offer only an archive
        wanted |= {own.path for own in offered if own.path.name.endswith(archives.SUFFIXES)}
    if wanted:  # the table of the people belongs to nobody, and a protocol may need it
        wanted |= {own.path for own in dataset.downloads([])}
    wanted |= {path for own in offered if own.path in wanted for path in own.needs}
    return [own for own in offered if own.path in wanted]


def _fetch(dataset: Dataset, files: Sequence[Download]) -> None:
    if files:
        confirm(list_downloads({dataset: files}))
        if causes := fetch_all({dataset: files}):
            raise RerunError(causes[dataset])


@dataclass
class _Part:
    chosen: list[Source]
    is_whole: bool

    def sources(self) -> list[Source]:
        return self.chosen

    def is_complete(self, sources: Sequence[Source]) -> bool:
        return self.is_whole and len(sources) == len(self.chosen)


def _limited_to(dataset: Dataset, sources: list[Source]) -> Dataset:
    """A copy with two methods replaced. A subclass would count as another reader in the keys."""
    part = _Part(sources, sources == dataset.sources() and dataset.is_complete(sources))
    limited = object.__new__(type(dataset))
    vars(limited).update(vars(dataset), sources=part.sources, is_complete=part.is_complete)
    return limited


def find_cell(cells: list[Cell], name: str, store: Path) -> Cell:
    """By the start of its key, which is also in the page's anchors and the names in `cells/`."""
    start = re.sub(r"^#?cell-|-\d+(\.json)?$", "", name)
    found = [cell for cell in cells if start and cell.record.place_key.startswith(start)]
    if len(found) != 1:
        raise InputError(
            f"'{name}' names {count(len(found), 'cell')} of {store}. "
            f"`eegbench reproduce {store}` lists them."
        )
    return found[0]


def rerun(cell: Cell, store: Path, options: Request) -> Cell:
    """Run a cell of the `store` again. The `options` say where: folders, device and jobs."""
    advice = how_to_reproduce(cell)
    if not advice.is_exact:  # this also keeps a stranger's paths and models out of the request
        raise InputError(
            "\n  ".join(filter(None, [f"It cannot be reproduced. {advice.note}", advice.command]))
        )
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
    sides = [find_dataset(name, options.data_dir) for name in names_of_sides(place.dataset)]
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
    """The request, with a data set that has the cell's recordings and no others."""
    sides = component_datasets(
        _spec_of(request).dataset
    )  # what cannot run is refused before any download
    is_real, may_download = find_profile(cell.place.profile).has_real_data, not request.is_offline
    for side in sides:
        if is_real and side.name in NEED_AN_AGREEMENT and not side.sources():
            raise InputError(
                f"The data of {side.name} is not public. {side.how_to_get()} The nearest public "
                f"run is:\n  {nearest_public_run(cell)}"
            )

    def limited(limit: Callable[[Dataset], Dataset]) -> Request:
        chosen = [limit(side) if is_real and not side.is_synthetic else side for side in sides]
        return replace(request, datasets=[_joined(chosen)])

    def people_of(side: Dataset) -> set[str]:
        prefix = f"{side.name}/" * (len(sides) > 1)
        return {one.removeprefix(prefix) for one in cell.place.people if one.startswith(prefix)}

    if listed:
        files = listed.datasets
        found = limited(
            lambda own: with_listed_files(own, files.get(own.name, {}), may_download=may_download)
        )
    else:
        found = limited(lambda own: with_people(own, people_of(own), may_download=False))
        if may_download and not _has_recordings_of(cell, found):
            say("The store has no list of this cell's files, so all files of its people are tried.")
            found = limited(lambda own: with_people(own, people_of(own), may_download=True))
    if _has_recordings_of(cell, found):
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
