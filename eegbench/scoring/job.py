"""A job: one fit, and every evaluation that shares it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from eegbench.datamodules.shuffling import shuffled
from eegbench.datamodules.windows import windows_of
from eegbench.datasets.corpus import Corpus
from eegbench.methods.base import Context, Method
from eegbench.methods.card import Card, Examples
from eegbench.methods.registry import make_method
from eegbench.preprocessing.cache import Signal, cached_by_corpus, signal_for
from eegbench.protocols.base import Protocol
from eegbench.protocols.split import Split
from eegbench.results.records import Code
from eegbench.scoring.scores import Scoring

_last_splits: dict[tuple[str, Protocol, int], list[Split]] = {}


class Sizes(NamedTuple):
    """Of a split: all that its cost depends on."""

    train: Examples = Examples()
    gallery: Examples = Examples()
    """Its classes are the columns of the scores."""
    embedded: int = 0
    """The windows that pass through the fitted method."""
    probes: int = 0

    @property
    def score_bytes(self) -> int:
        """Of the raw scores. What is stored beside each row compresses to a few bytes."""
        return 8 * self.probes * (self.gallery.n_classes + 1)


@dataclass(frozen=True)
class Evaluation:
    """Holds the recipe of its split, since a run's splits together would not fit in memory."""

    key: str
    protocol: Protocol
    seed: int
    fold: int
    scoring: Scoring
    recordings: frozenset[int]
    views: tuple[str, ...] = ()
    sizes: Sizes = Sizes()  # noqa: RUF009 - a tuple
    matches: bool = False
    """Whether it needs embeddings."""
    keeps_scores: bool = True
    """Whether its raw scores are stored beside its summary."""

    def split(self, corpus: Corpus) -> Split:
        key = corpus.key, self.protocol, self.seed
        if key not in _last_splits:  # the next job is as a rule the next fold
            _last_splits.clear()
            _last_splits[key] = self.protocol.splits(corpus.recordings, self.seed)
        return _last_splits[key][self.fold]


class Candidate(NamedTuple):
    """A trial of one fold."""

    values: dict[str, Any]
    job: "Job"
    key: str
    """Of its evaluation in that job."""


class Search(NamedTuple):
    space: dict[str, str]
    candidates: list[Candidate]


@dataclass
class Job:
    key: str
    title: str
    corpus: Corpus
    settings: Card
    seed: int
    code: Code
    evaluations: dict[str, Evaluation] = field(default_factory=dict)
    profile: str = ""
    stage: str = ""
    """The first of `stages.STAGES` that needs it."""
    on_epoch: Callable[[dict[str, Any]], None] | None = None
    """Becomes the method's `on_epoch`. It travels to workers, so it must be picklable."""
    trial_of: str = ""
    """If it is a trial: a key that it shares with the other trials of its method and fold."""
    search: Search | None = None
    """If it has one, the best trial's settings replace its own."""
    facts: dict[str, Any] = field(default_factory=dict)
    """To keep with the method's."""

    @property
    def trials(self) -> list["Job"]:
        return [own.job for own in self.search.candidates] if self.search else []

    @property
    def keeps_epochs(self) -> bool:
        return any(own.scoring.epoch_rule for own in self.evaluations.values())

    @property
    def signal(self) -> Signal:
        first, *others = {own.recordings for own in self.evaluations.values()}
        used = first.union(*others) if others else first
        protocol = next(iter(self.evaluations.values())).protocol
        among = _with_trials(self.corpus, protocol) if protocol.task == "imagery" else frozenset()
        if among and not used <= among:
            among |= used
        return signal_for(self.corpus, self.settings, used, among)


@cached_by_corpus
def _with_trials(corpus: Corpus, protocol: Protocol) -> frozenset[int]:
    return frozenset(protocol.usable(corpus.recordings))


def context_of(job: Job, split: Split, device: str) -> Context:
    signal, n_classes = job.signal, len(split.train.labels)
    n_times = signal.n_times(split.train)
    return Context(job.corpus.channels, signal.sfreq, n_times, n_classes, job.seed, device)


def fit(job: Job, split: Split, device: str, checkpoint: Path | None = None) -> Method:
    """A new method, fitted on the split's training and validation windows and on nothing else."""
    signal, classes = job.signal, split.train.labels
    train = windows_of(signal, split.train, classes)
    method = make_method(job.settings, context_of(job, split, device))
    method.epochs, method.checkpoint = [] if job.keeps_epochs else None, checkpoint
    method.on_epoch = job.on_epoch
    method.fit(train, shuffled(windows_of(signal, split.validation, classes)))
    method.on_epoch = None  # adapting to a person later is no part of the job's curves
    return method
