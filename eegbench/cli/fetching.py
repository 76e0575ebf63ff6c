"""The commands that get data ready ahead of a run."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

from typer import Argument, Exit, Option, Typer

from eegbench import environment
from eegbench.cli import running
from eegbench.console import count, say, size

commands = Typer()


@commands.command()
def download(
    datasets: Annotated[list[str], Argument(metavar="DATASET...", help="As `eegbench list` says.")],
    data_dir: running.DataDir = None,
    people: running.People = None,
) -> None:
    """Download data sets, skipping the files that are there."""
    from eegbench.bench.corpora import no_data
    from eegbench.bench.prepare import download_datasets

    folder, chosen = environment.data_dir(data_dir), running.parse_people(people)
    with _resumable():
        fetched = download_datasets(datasets, folder, None if chosen == "all" else chosen)
        on_disk = {dataset: dataset.sources() for dataset in fetched}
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
    benchmarks: running.Benchmarks = None,
    profile: running.Profile = None,
    data_dir: running.DataDir = None,
    offline: running.Offline = False,
    table: running.Tables = None,
    method: running.Methods = None,
    dataset: running.Datasets = None,
    protocol: running.Protocols = None,
    seed: Annotated[
        list[int] | None, Option(metavar="N", min=0, max=2**32 - 1, help="Repeatable.")
    ] = None,
    people: running.People = None,
    channels: running.Channels = None,
    changes: running.Changes = None,
    jobs: running.Jobs = None,
) -> None:
    """Download and preprocess what a run with the same options needs."""
    from eegbench.bench import prepare as preparer
    from eegbench.bench.request import Request

    if offline:
        os.environ["EEGBENCH_OFFLINE"] = "1"
    request = Request(
        benchmarks=benchmarks or (),
        profile=profile,
        data_dir=environment.data_dir(data_dir),
        offline=offline,
        tables=table or (),
        methods=method or (),
        datasets=dataset or (),
        protocols=protocol or (),
        seeds=seed or (),
        people=running.parse_people(people),
        channels=running.parse_channels(channels),
        settings=running.parse_changes(changes or []),
        jobs=jobs,
    )
    with _resumable():
        signals = preparer.prepare(request)
    n_bytes = sum(signal.n_bytes for signal in signals)
    print(f"{count(len(signals), 'signal')} ready in {environment.cache_dir()} ({size(n_bytes)})")


@contextmanager
def _resumable() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        say("Stopped. Finished files are kept, and the same command goes on from here.")
        raise Exit(130) from None
