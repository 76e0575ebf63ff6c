"""The commands that list, fetch, inspect, split and audit data."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Exit, Option, Typer

from eegbench.cli import run
from eegbench.errors import InputError
from eegbench.io import environment
from eegbench.io.console import count, say, size

commands = Typer()
Unit = Annotated[str | None, Option(metavar="V|mV|uV|nV", help="The unit of the file's values.")]


@commands.command()
def download(
    datasets: Annotated[list[str], Argument(metavar="DATASET...", help="As `eegbench list` says.")],
    data_dir: run.DataDir = None,
    people: run.People = None,
) -> None:
    """Download data sets, skipping the files that are there."""
    from eegbench.bench.plan.corpora import fetch, list_downloads, missing_files, no_data
    from eegbench.datasets.registry import find_dataset

    request = run.make_request(locals())
    with _resumable():
        found = [find_dataset(name, request.data_dir) for name in dict.fromkeys(datasets)]
        first = None if request.people == "all" else request.people
        fetch(list_downloads(missing_files(found, first)))
        on_disk = {dataset: dataset.sources() for dataset in found}
    for dataset, sources in on_disk.items():
        if sources:
            n_people = count(len({source.person for source in sources}), "person", "people")
            extent = "complete" if dataset.is_complete(sources) else "a part of the data set"
            print(f"{dataset.name}: {n_people}, {extent}")
    for dataset, sources in on_disk.items():
        if not sources:
            raise no_data(dataset)


@commands.command()
def prepare(
    benchmarks: run.Benchmarks = None,
    profile: run.Profile = None,
    data_dir: run.DataDir = None,
    offline: run.Offline = False,
    tables: run.Tables = None,
    methods: run.Methods = None,
    datasets: run.Datasets = None,
    protocols: run.Protocols = None,
    seeds: run.Seeds = None,
    people: run.People = None,
    channels: run.Channels = None,
    pattern: run.Pattern = None,
    sfreq: run.Rate = None,
    settings: run.Changes = None,
    jobs: run.Jobs = None,
) -> None:
    """Download and preprocess what a run with the same options needs."""
    from eegbench.bench.run import prepare

    request = run.make_request(locals())
    with _resumable():
        signals = prepare(request)
    n_bytes = sum(signal.n_bytes for signal in signals)
    print(f"{count(len(signals), 'signal')} ready in {environment.cache_dir()} ({size(n_bytes)})")


@contextmanager
def _resumable() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        say("Stopped. Finished files are kept, and the same command goes on from here.")
        raise Exit(130) from None


@commands.command("inspect")
def inspect_path(
    path: Annotated[Path, Argument(metavar="FILE|FOLDER", help="A recording, or a data set.")],
    as_json: Annotated[bool, Option("--json", help="With every event or recording.")] = False,
    sfreq: run.Rate = None,
    unit: Unit = None,
    eeg: Annotated[
        str, Option(metavar="A,B,...", help="Channels that are EEG, whatever their names.")
    ] = "",
    channels: Annotated[
        str, Option(metavar="A,B,...", help="The names of a matrix's channels, in order.")
    ] = "",
    pattern: run.Pattern = None,
    exclude: run.Exclude = None,
) -> None:
    """Show how a recording is read, or what a folder holds and which protocols it allows."""
    from eegbench.cli import inspection
    from eegbench.datasets.local.folder import FolderOptions
    from eegbench.datasets.local.labels import channel_list
    from eegbench.formats.sidecar_files import FOLDER_SUFFIXES, suffix_of

    options = FolderOptions(pattern, sfreq, unit, channel_list(eeg), channel_list(channels))
    if path.is_dir() and suffix_of(path) not in FOLDER_SUFFIXES:
        facts = inspection.folder_facts(path, options, exclude or [])
        print(json.dumps(facts, indent=2) if as_json else inspection.folder_text(facts))
        if errors := facts["errors"]:
            remedy = "A run would stop at this. Mend it, or use --exclude."
            raise InputError("\n".join([*errors, remedy]))
    elif exclude or pattern:
        raise InputError(f"--exclude and --pattern are for a folder, and {path} is none.")
    else:
        facts = inspection.file_facts(path, sfreq, unit, eeg=options.eeg, channels=options.channels)
        print(json.dumps(facts, indent=2) if as_json else inspection.file_text(facts))


@commands.command("list")
def list_all(
    as_json: Annotated[bool, Option("--json", help="With every setting and its default.")] = False,
) -> None:
    """List the benchmarks, methods, data sets, protocols and profiles."""
    from eegbench.report.terminal import columns

    catalogue = _catalogue()
    blocks = [
        f"{kind}\n" + columns(["", entry["name"], entry["summary"]] for entry in entries)
        for kind, entries in catalogue.items()
    ]
    print(json.dumps(catalogue, indent=2) if as_json else "\n\n".join(blocks))


def _catalogue() -> dict[str, list[dict[str, Any]]]:
    from eegbench.bench.config.benchmarks import built_in, read_benchmark
    from eegbench.bench.config.profiles import PROFILES
    from eegbench.bench.config.search_space import as_text
    from eegbench.datasets.registry import all_datasets
    from eegbench.methods.registry import all_cards
    from eegbench.protocols.registry import all_protocols

    return {
        "benchmarks": [
            {"name": found.name, "summary": found.title, "tables": [t.name for t in found.tables]}
            for found in map(read_benchmark, built_in().values())
        ],
        "methods": [
            {
                "name": name,
                "summary": card.title,
                "reference": card.reference,
                "settings": _defaults(card),
                "budgets": {profile: card.budget(profile) for profile in PROFILES},
                "search_space": as_text(card.search_space),
                "embedding_space": as_text(card.embedding_space),
            }
            for name, card in all_cards().items()
        ],
        "datasets": [
            {
                "name": name,
                "summary": dataset.title,
                "credit": dataset.credit,
                "licence": dataset.licence,
                "bytes": dataset.n_bytes,
            }
            for name, dataset in all_datasets().items()
        ],
        "protocols": [
            {
                "name": protocol.name,
                "task": protocol.task,
                "summary": f"{protocol.task}: {protocol.summary}",
                "settings": _defaults(protocol),
            }
            for protocol in all_protocols()
        ],
        "profiles": [{"name": name, "summary": found.summary} for name, found in PROFILES.items()],
    }


def _defaults(settings: Any) -> dict[str, Any]:
    return {name: field.default for name, field in settings.model_fields.items()}


@commands.command()
def audit(
    file: Annotated[Path, Argument(metavar="SPLIT.csv", help="file, person, start, stop, part.")],
    as_json: Annotated[bool, Option("--json")] = False,
    data_dir: Annotated[
        Path | None, Option(metavar="DIR", help="Where the files are, if not beside the table.")
    ] = None,
    dataset: Annotated[
        str | None, Option(metavar="D", help="The data set whose recordings it names.")
    ] = None,
    pattern: run.Pattern = None,
    sfreq: run.Rate = None,
    strict: Annotated[bool, Option("--strict", help="Exit with 1 unless it passes.")] = False,
) -> None:
    """Say what leaks in a split from anywhere, and how much."""
    from eegbench.bench.plan.splits import audit_split

    named = {"data_dir": environment.data_dir(data_dir), "datasets": dataset and [dataset]}
    found = audit_split(file, run.make_request(locals() | named))
    fields = {"passed": found.passed, "flags": found.flags} | asdict(found)
    print(json.dumps(fields, indent=2) if as_json else found)
    if strict and not found.passed:
        raise Exit(1)


@commands.command()
def split(
    dataset: Annotated[str, Argument(metavar="DATASET")],
    protocol: Annotated[str, Argument(metavar="PROTOCOL")],
    task: Annotated[
        Literal["identification", "imagery"] | None, Option(help="Both have an other-day.")
    ] = None,
    fold: Annotated[
        int, Option(metavar="N", help="From 1, while EegDataModule.open counts from 0.")
    ] = 1,
    seed: Annotated[int, Option(metavar="N", min=0, max=2**32 - 1)] = 0,
    people: run.People = None,
    data_dir: run.DataDir = None,
    pattern: run.Pattern = None,
    sfreq: run.Rate = None,
    settings: run.Changes = None,
) -> None:
    """Print one fold of a protocol as CSV, with a row for each window."""
    from eegbench.bench.plan.splits import rows_of_split
    from eegbench.protocols.split_table import WRITTEN
    from eegbench.report.rows import write_csv

    chosen = {"datasets": [dataset], "protocols": [protocol], "seeds": [seed]}
    request = run.make_request(locals() | chosen)
    write_csv(rows_of_split(request, task, fold), WRITTEN, sys.stdout)
