"""The command that computes results."""

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer import Argument, Option

from eegbench.errors import InputError
from eegbench.io import environment
from eegbench.io.console import count, say

if TYPE_CHECKING:
    from eegbench.bench.request import Request

commands = typer.Typer()
Benchmarks = Annotated[
    list[str] | None,
    Argument(metavar="[BENCHMARK]...", help="Names, or paths of YAML files. Default: all."),
]
Profile = Annotated[
    str | None,
    Option(metavar="P", help="smoke, cpu or paper. Default: what the machine and the data allow."),
]
DataDir = Annotated[
    Path | None,
    Option(metavar="DIR", help="Holds the data sets. Default: $EEGBENCH_DATA, or ~/eegbench-data."),
]
Offline = Annotated[bool, Option("--offline", help="Use only the data on disk.")]
Tables = Annotated[
    list[str] | None, Option("--table", metavar="T", help="Only this table. Repeatable.")
]
Methods = Annotated[
    list[str] | None,
    Option("--method", metavar="M", help="Only this method, or your FILE.py:NAME. Repeatable."),
]
Datasets = Annotated[
    list[str] | None, Option("--dataset", metavar="D", help="Only this data set. Repeatable.")
]
Protocols = Annotated[
    list[str] | None,
    Option("--protocol", metavar="P", help="Only this protocol, or your SPLIT.csv. Repeatable."),
]
Seeds = Annotated[
    list[int] | None, Option("--seed", metavar="N", min=0, max=2**32 - 1, help="Repeatable.")
]
People = Annotated[str | None, Option(metavar="N|all", help="The first N people of a data set.")]
Channels = Annotated[
    str | None, Option(metavar="A,B,...", help="Only these channels; or all of a matrix, in order.")
]
Pattern = Annotated[
    str | None, Option(metavar="TEXT", help="A folder's paths, as '{person}_{state}.edf'.")
]
Rate = Annotated[
    float | None, Option(metavar="HZ", min=1, help="The rate of files that do not give it.")
]
Exclude = Annotated[
    list[str] | None,
    Option(metavar="PATTERN", help="Leave out a person or files, as '*/ses-2'. Repeatable."),
]
Jobs = Annotated[
    int | None,
    Option(metavar="N", min=1, help="How many at once. Default: what the machine holds."),
]
By = Annotated[
    str | None,
    Option(metavar="COLUMN", help="Also by groups of people: sex, age, or another column."),
]
Changes = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a setting wherever it applies, or with METHOD.KEY for one method. Repeatable.",
    ),
]


@commands.command()
def run(
    benchmarks: Benchmarks = None,
    profile: Profile = None,
    data_dir: DataDir = None,
    out: Annotated[Path, Option(metavar="DIR", help="The result store.")] = Path("runs"),
    offline: Offline = False,
    dry_run: Annotated[bool, Option("--dry-run", help="List the jobs and their cost.")] = False,
    as_json: Annotated[bool, Option("--json", help="With --dry-run: the cost as JSON.")] = False,
    tables: Tables = None,
    methods: Methods = None,
    datasets: Datasets = None,
    protocols: Protocols = None,
    seeds: Seeds = None,
    people: People = None,
    channels: Channels = None,
    exclude: Exclude = None,
    pattern: Pattern = None,
    sfreq: Rate = None,
    settings: Changes = None,
    tune: Annotated[
        int | None, Option(metavar="N", help="Choose settings from N trials, within each fold.")
    ] = None,
    space: Annotated[
        list[str] | None,
        Option(metavar="KEY=A,B|LOW..HIGH", help="With --tune: search this. Repeatable."),
    ] = None,
    by: By = None,
    rerun: Annotated[
        bool, Option("--rerun", help="Compute again, whatever the store holds.")
    ] = False,
    keep_stale: Annotated[
        bool, Option("--keep-stale", help="Do not redo results whose code has changed.")
    ] = False,
    keep_weights: Annotated[bool, Option("--keep-weights", help="In DIR/weights.")] = False,
    keep_embeddings: Annotated[
        bool, Option("--keep-embeddings", help="In DIR/embeddings.")
    ] = False,
    device: Annotated[
        str | None, Option(metavar="D", help="cpu, cuda (all GPUs) or cuda:N,M. Default: any GPUs.")
    ] = None,
    jobs: Jobs = None,
    executor: Annotated[
        str, Option(metavar="local|slurm", help="Slurm's resources are --set slurm.NAME=VALUE.")
    ] = "local",
    hours: Annotated[
        float | None,
        Option(metavar="H", help="Then start no more jobs, and write the report."),
    ] = None,
    wandb: Annotated[
        bool, Option("--wandb", help="Send results to Weights & Biases as they come.")
    ] = False,
) -> None:
    """Run benchmarks, skipping what is already stored."""
    from eegbench.bench.executors.devices import limit_threads

    limit_threads()  # before NumPy is imported

    from eegbench.bench import run as runner
    from eegbench.cli.progress import Reporter

    request = make_request(locals())
    if as_json and not dry_run:
        raise InputError("--json gives the cost of a run. Add --dry-run.")
    try:
        reporter = Reporter(request.out, uses_wandb=wandb and not dry_run)
        outcome = runner.run(request, dry_run=dry_run, listener=reporter)
        if not dry_run:
            reporter.conclude(outcome)
    except KeyboardInterrupt:
        say("Stopped. Finished jobs are kept, and the same command goes on from here.")
        if executor == "slurm":
            say("What was submitted is still in the queue; `scancel --name eegbench` ends it.")
        raise typer.Exit(130) from None
    if as_json:
        print(json.dumps(outcome.cost.as_json(), indent=2))
    elif dry_run:
        for job in outcome.plan.jobs.values():
            print(f"{job.title}: {count(len(job.evaluations), 'evaluation')}")
    if outcome.failed or outcome.corpora.causes:
        raise typer.Exit(1)


def make_request(arguments: Mapping[str, Any]) -> "Request":
    """Make a request of those of a command's arguments that have the name of one of its fields."""
    from eegbench.bench.request import Request

    if arguments.get("offline"):
        os.environ["EEGBENCH_OFFLINE"] = "1"
    parsers: dict[str, Callable[[Any], Any]] = {
        "data_dir": environment.data_dir,
        "out": Path.expanduser,
        "people": parse_people,
        "channels": parse_channels,
        "settings": parse_changes,
        "space": parse_space,
    }
    given = {f.name: value for f in fields(Request) if (value := arguments.get(f.name)) is not None}
    return Request(**{n: parsers[n](v) if n in parsers else v for n, v in given.items()})


def parse_people(text: str) -> int | Literal["all"]:
    if text == "all":
        return "all"
    if not text.isdecimal() or len(text) > 100 or int(text) < 1:
        raise InputError(f"--people cannot be '{text[:100]}'. Give a number above 0, or `all`.")
    return int(text)


def parse_channels(text: str) -> list[str]:
    names = [name.strip() for name in text.split(",") if name.strip()]
    if not names:
        raise InputError("--channels names no channel. Give a list such as C3,Cz,C4.")
    return names


def parse_space(pairs: list[str]) -> dict[str, str]:
    return {name.strip(): text.strip() for name, _, text in (pair.partition("=") for pair in pairs)}


def parse_changes(pairs: list[str]) -> dict[str, str | None]:
    changes: dict[str, str | None] = {}
    for pair in pairs:
        name, has_sign, value = (part.strip() for part in pair.partition("="))
        if not (name and has_sign and value):
            raise InputError(f"--set cannot be '{pair}'. Write KEY=VALUE, as in --set steps=100.")
        changes[name] = None if value.lower() in ("none", "null", "~") else value
    return changes
