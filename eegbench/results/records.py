"""What a store holds. docs/results.md describes the format."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, PositiveInt, model_validator

from eegbench.groups import grouped
from eegbench.io.files import digest
from eegbench.metrics.error_counts import ErrorCounts
from eegbench.metrics.verification import Threshold
from eegbench.recording import RecordingInfo

FORMAT = 3
NOT_ON_DISK = "the data set is not on disk"
"""The usual reason of a cell with no data."""
View = Literal["tsne", "latents", "attention", "band-weights"]
"""The figures that need more than scores, so that the job must look at the fitted method."""
Figure = Literal[
    "ladder", "bars", "drop", "window-length", "sweep", "controls", "confusion", "curves", View
]


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True, populate_by_name=True)


class Record(_Frozen):
    """A file of the store. A field with an alias is stored under that alias."""

    format: int = FORMAT


AnyRecord = TypeVar("AnyRecord", bound=Record)


class Code(_Frozen):
    """The code behind a result."""

    method: str
    """A digest of all that fits and applies the method."""
    layers: Mapping[str, int | str]
    """A digest of what all jobs share."""
    readers: Mapping[str, int | str]

    @property
    def key(self) -> str:
        return digest(self.model_dump())[:12]


class Summary(Record):
    """The result of one evaluation: a method, fitted on one fold and scored in one way."""

    evaluation_key: str = Field(alias="question")
    code: Code
    method: str
    settings: dict[str, Any]
    seed: int
    flags: list[str]
    n_train: int
    n_test: int
    tally: ErrorCounts
    fit: dict[str, Any]
    """Seconds, parameters and curves."""
    views: dict[str, Any] = {}
    """What figures need beyond the tally."""
    thresholds: dict[str, Threshold] = {}
    """Those fixed before the test, by the setting that asked for each."""
    origin: dict[str, Any]
    """When, on what hardware, and from which commit and libraries."""

    @property
    def key(self) -> str:
        return f"{self.evaluation_key}-{self.code.key}"


class Trial(Record):
    """The result of one trial: some settings, scored within a fold's training data."""

    protocol: str
    """The one that split the training data."""
    metrics: dict[Literal["eer", "accuracy"], float]
    """As fractions. A training that diverged has none."""
    seconds: float


class Tuning(_Frozen):
    """What a fold tried and chose. A summary has it as `fit["tuning"]`."""

    space: dict[str, str]
    protocol: str
    settings: list[dict[str, Any]]
    metrics: list[dict[Literal["eer", "accuracy"], float]]
    """Of each of the `settings`."""
    best: int
    seconds: float
    """Of all trials."""

    @model_validator(mode="after")
    def _best_is_a_trial(self) -> "Tuning":
        if not 0 <= self.best < len(self.settings) == len(self.metrics):
            raise ValueError("best is none of the trials")
        return self


class Failure(Record):
    evaluation_key: str = Field(alias="question")
    job: str
    cause: str
    traceback: str


class Place(_Frozen):
    """Where a cell stands. Cells of one place, whatever their seed, are pooled."""

    benchmark: str
    table: str
    method: str
    """With its variant, as in `etst/no-position`."""
    dataset: str
    protocol: str
    condition: str
    profile: str
    overrides: dict[str, Any]
    """What the user set, where it differs from the benchmark and the profile."""
    people: list[str]
    """Everybody who was at hand, whether or not the protocol could use them."""
    channels: list[str]


class Layout(_Frozen):
    """How a report shows a cell. It is stored, so that a report needs no benchmark file."""

    benchmark_title: str
    table_title: str
    protocol_summary: str
    paper: str | None
    order: tuple[int, int, int]
    """The places of the table, the condition and the method in their lists."""
    dataset_credit: str
    figures: list[Figure] = []
    metrics: dict[str, str] = {}
    """If the table has metrics of its own: its name for each, and ours."""
    swept: str | None = None
    """The setting that the table's conditions step through."""
    strict: tuple[str, str, str] | None = None
    """The benchmark, table and condition that ask the same of test data that is really new."""


class CellRecord(Record):
    """One seed of one cell, and the evaluations whose results fill it."""

    place: Place
    seed: int
    layout: Layout
    state: Literal["planned", "unsupported", "not run", "no data"]
    reason: str = ""
    evaluation_keys: list[str] = Field([], alias="questions")
    """One for each fold."""
    jobs: list[str] = []
    """The job of each."""
    own_card: str | None = None
    """For a user's own model, the card of its kind."""
    options: dict[str, str] = {}
    """The run's --people and --channels, if it had them."""
    excluded: list[str] = []
    """The patterns of --exclude that left something out."""
    recordings: str = ""
    """A digest of the recordings' content and labels; or nothing, if they are not known."""
    per_person: dict[str, tuple[int, float]] = {}
    """For each state of a partial data set, the most recordings and seconds that anybody has."""
    sources: dict[str, str] = {}
    """A digest of each thing that the user gave and `place` only names: a model, weights, a search
    space, a split, or a benchmark file's settings."""
    contents: dict[str, str] = {}
    """Digests of what the method starts from: weights, a user's model, and packages."""
    model_note: str = ""
    """Names the note in the cache that says where a user's model and its files are."""
    inputs: str = ""
    """A digest of the data and all settings. Seeds that differ in it are never pooled."""
    given_settings: dict[str, Any] = {}
    """The method's settings that came from the benchmark or the user."""
    method_settings: dict[str, Any] = {}
    protocol_settings: dict[str, Any] = {}
    protocol_code: str = ""
    """A digest of the code that made the splits. The splits themselves are in the keys."""
    given_space: dict[str, str] = {}
    """The user's search space, as `--space` takes it."""
    flags: list[str] = []
    notes: list[str] = []
    acquisition: tuple[NonNegativeInt, PositiveInt] | None = None
    """With a fixed threshold: the recordings that gave no usable window, and all recordings."""

    @property
    def card_name(self) -> str:
        return self.own_card or self.place.method.partition("/")[0]

    @property
    def place_key(self) -> str:
        """A digest that all seeds of a cell share. Other recordings or sources make another."""
        return digest(self.place.model_dump(), *filter(None, [self.recordings, self.sources]))

    @property
    def position(self) -> str:
        """A digest that cells share if they differ in their recordings or sources alone."""
        return digest(self.place.model_dump(), *self.excluded)

    def is_of(self, recordings: str) -> bool:
        """Tell whether it is of these recordings. `inputs` proves that for a built-in method."""
        if self.recordings:
            return self.recordings == recordings
        return self.inputs == digest(recordings, self.method_settings, self.protocol_settings)


def most_per_person(recordings: Iterable[RecordingInfo]) -> dict[str, tuple[int, float]]:
    """Return a record's `per_person`."""
    found: dict[str, tuple[int, float]] = {}
    for (state, _), alike in grouped(recordings, lambda info: (info.state, info.person)).items():
        seconds = round(sum(info.n_samples / info.sfreq for info in alike), 1)
        found[state] = max(found.get(state, (0, 0.0)), (len(alike), seconds))
    return found
