"""What a user asked for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any, Literal

from eegbench.bench.config.search_space import checked_space
from eegbench.datasets.base import Dataset
from eegbench.errors import InputError
from eegbench.io import environment

MOST_SEEDS = 1_000
MOST_CELLS = 20_000
MOST_TRIALS = 1_000
MOST_COLUMNS = 1_000
MOST_EVALUATIONS = 500_000
MOST_SYNTHETIC_PEOPLE = 2_000
ASK_FOR_LESS = "Run it in parts, with --table, --method, --dataset or --seed."
SLURM = "slurm."


def require_at_most(most: int, found: int, subject: str, things: str, remedy: str) -> None:
    if found > most:
        amount = f"{found:,}" if found < 10**18 else "too many"
        raise InputError(f"{subject} {amount} {things}, and the limit is {most:,}. {remedy}")


def require_few_evaluations(found: int) -> None:
    things = "evaluations (cells x seeds x folds x any trials)"
    require_at_most(MOST_EVALUATIONS, found, "The run has at least", things, ASK_FOR_LESS)


def names_a_split(protocol: Any) -> bool:
    return not isinstance(protocol, str) or protocol.lower().endswith((".csv", ".tsv", ".txt"))


@dataclass(frozen=True)
class Request:
    """The options of `eegbench run`. An empty list chooses everything."""

    benchmarks: Sequence[str] = ()
    profile: str | None = None
    data_dir: Path = field(default_factory=environment.data_dir)
    out: Path = Path("runs")
    offline: bool = False
    tables: Sequence[str] = ()
    methods: Sequence[Any] = ()
    """Names, `file.py:Name`, or models."""
    datasets: Sequence[str | Dataset] = ()
    protocols: Sequence[Any] = ()
    """Names, or splits as CSV files or DataFrames."""
    seeds: Sequence[int] = ()
    people: int | Literal["all"] | None = None
    channels: Sequence[str] | None = None
    exclude: Sequence[str] = ()
    """Patterns of files and people to leave out."""
    pattern: str | None = None
    """How a folder's paths name the person, day, run and state."""
    sfreq: float | None = None
    """The rate of a folder's files that give none."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    tune: int | None = None
    """The trials of each method in each fold."""
    space: Mapping[str, Any] = field(default_factory=dict)
    by: str | None = None
    """The column of the people's table that the results will be grouped by."""
    rerun: bool = False
    keep_stale: bool = False
    keep_weights: bool = False
    keep_embeddings: bool = False
    device: str | None = None
    jobs: int | None = None
    executor: str = "local"
    hours: float | None = None
    """After that time no job starts."""
    never_smoke: bool = False
    """Whether `cpu` takes the place of `smoke` when no profile is named."""
    conditions: Sequence[str] = ()
    """Columns by name, as several may have the same protocol. Only `reproduce` gives it."""

    def __post_init__(self) -> None:
        if len(self.seeds) > MOST_SEEDS:
            raise InputError(f"More seeds are given than the limit of {MOST_SEEDS:,}. Give fewer.")
        if any(not isinstance(seed, int) or not 0 <= seed < 2**32 for seed in self.seeds):
            raise InputError(f"The seeds cannot be {self.seeds}. Give whole numbers from 0.")
        if self.tune is not None and not (type(self.tune) is int and 2 <= self.tune <= MOST_TRIALS):
            raise InputError(
                f"tune cannot be {self.tune!r:.40}. Give a number of trials, 2 to {MOST_TRIALS:,}."
            )
        if checked_space(self.space) and not self.tune:
            raise InputError("A space needs a number of trials. Add --tune N, or tune=N.")
        if self.sfreq is not None and not (isinstance(self.sfreq, Real) and self.sfreq >= 1):
            raise InputError(f"sfreq cannot be {self.sfreq!r:.40}. Give the files' rate in Hz.")
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"jobs cannot be {self.jobs}. Give a number above 0.")
        if self.hours is not None and not self.hours >= 0:
            raise InputError(f"--hours cannot be {self.hours:g}. Give a number such as 8 or 0.5.")

    @property
    def slurm(self) -> dict[str, Any]:
        """The settings that are Slurm's."""
        given = self.settings.items()
        return {name.removeprefix(SLURM): value for name, value in given if name.startswith(SLURM)}

    @property
    def asks_for_all(self) -> bool:
        return not any([self.benchmarks, self.tables, self.methods, self.datasets, self.protocols])

    @property
    def rungs(self) -> list[str]:
        return [name for name in self.protocols if not names_a_split(name)]

    @property
    def data_options(self) -> dict[str, str]:
        """The options that chose and described the data, as they are typed."""
        options = {"people": str(self.people or ""), "channels": ",".join(self.channels or ())}
        options |= {
            "pattern": self.pattern or "",
            "sfreq": str(self.sfreq or "").removesuffix(".0"),
        }
        return {name: text for name, text in options.items() if text}

    @property
    def is_offline(self) -> bool:
        return self.offline or environment.is_offline()
