"""What a user asked for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from eegbench import environment


@dataclass(frozen=True)
class Request:
    """The options of `eegbench run`. An empty list chooses everything."""

    benchmarks: Sequence[str] = ()
    profile: str | None = None
    data_dir: Path = field(default_factory=environment.data_dir)
    out: Path = Path("runs")
    offline: bool = False
    tables: Sequence[str] = ()
    methods: Sequence[str] = ()
    datasets: Sequence[str] = ()
    protocols: Sequence[str] = ()
    seeds: Sequence[int] = ()
    people: int | Literal["all"] | None = None
    channels: Sequence[str] | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    keep_stale: bool = False
    device: str | None = None
    jobs: int | None = None
    executor: str = "local"
    slurm: Mapping[str, Any] = field(default_factory=dict)

    @property
    def data_options(self) -> dict[str, str]:
        """The options that chose a part of the data, as they are typed."""
        options = {"people": str(self.people or ""), "channels": ",".join(self.channels or ())}
        return {name: text for name, text in options.items() if text}

    @property
    def is_offline(self) -> bool:
        return self.offline or environment.is_offline()
