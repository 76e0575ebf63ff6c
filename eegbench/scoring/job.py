"""A job: one fit, and every evaluation that shares it."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from eegbench.datamodules.shuffling import shuffled
from eegbench.datamodules.windows import Windows, windows_of
from eegbench.datasets.corpus import Corpus
from eegbench.keys.source import is_ours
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
    """The sizes of a split: all that its cost depends on."""

    train: Examples = Examples()
    gallery: Examples = Examples()
    """Its classes are the columns of the scores."""
    embedded: int = 0
    """The windows that pass through the fitted method."""
    probes: int = 0

    @property
    def score_bytes(self) -> int:
        """The size of the raw scores. What is stored beside each row compresses to a few bytes."""
        return 8 * self.probes * (self.gallery.n_classes + 1)


@dataclass(frozen=True)
class Evaluation:
    """One scoring of a fit. It holds its split's recipe, as all splits would not fit in memory."""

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
    """The key of its evaluation in that job."""


class Search(NamedTuple):
    space: dict[str, str]
    candidates: list[Candidate]


@dataclass
class Job:
    """One fit of a method, and the evaluations that share it."""

    key: str
    title: str
    corpus: Corpus
    settings: Card
    seed: int
    code: Code
    evaluations: dict[str, Evaluation] = field(default_factory=dict)
    profile: str = ""
    stage: str = ""
    """The first of a run's stages that needs it."""
    trial_of: str = ""
    """If it is a trial: a key that it shares with the other trials of its method and fold."""
    search: Search | None = None
    """If it has one, the best trial's settings replace its own."""
    facts: dict[str, Any] = field(default_factory=dict)
    """What the summaries keep beside the method's own facts."""

    @property
    def trials(self) -> list["Job"]:
        return [trial.job for trial in self.search.candidates] if self.search else []

    @property
    def protocol(self) -> Protocol:
        """The protocol of the first evaluation. All have the same task and length of window."""
        return next(iter(self.evaluations.values())).protocol

    @property
    def keeps_epochs(self) -> bool:
        return any(evaluation.scoring.epoch_rule for evaluation in self.evaluations.values())

    @property
    def signal(self) -> Signal:
        first, *others = {evaluation.recordings for evaluation in self.evaluations.values()}
        used = first.union(*others) if others else first
        return signal_under(self.protocol, self.corpus, self.settings, used)


def signal_under(
    protocol: Protocol, corpus: Corpus, settings: Card, used: frozenset[int]
) -> Signal:
    """Return the signal that holds the `used` recordings. For imagery it has all with trials."""
    among = _with_trials(corpus, protocol) if protocol.task == "imagery" else frozenset()
    if among and not used <= among:
        among |= used
    return signal_for(corpus, settings, used, among)


@cached_by_corpus
def _with_trials(corpus: Corpus, protocol: Protocol) -> frozenset[int]:
    return frozenset(protocol.usable(corpus.recordings))


def signals_of(jobs: Iterable[Job]) -> list[Signal]:
    """Return the jobs' signals, each once."""
    return list({signal.key: signal for signal in (job.signal for job in jobs)}.values())


def context_in(corpus: Corpus, settings: Card, split: Split) -> Context:
    """Return the context of a fit on this split, with seed 0 and on the CPU."""
    signal = signal_for(corpus, settings, split.recordings)
    shape = signal.sfreq, signal.n_times(split.train), len(split.train.labels)
    return Context(corpus.channels, *shape)


def context_of(job: Job, split: Split, device: str) -> Context:
    return replace(context_in(job.corpus, job.settings, split), seed=job.seed, device=device)


def fit(job: Job, split: Split, device: str, checkpoint: Path | None = None) -> Method:
    """Return a new method, fitted on the split's training and validation windows alone."""
    signal, classes = job.signal, split.train.labels
    train = windows_of(signal, split.train, classes)
    method = make_method(job.settings, context_of(job, split, device))
    method.epochs, method.checkpoint = [] if job.keeps_epochs else None, checkpoint
    validation = shuffled(windows_of(signal, split.validation, classes))
    method.fit(handed_to(method, train), handed_to(method, validation))
    return method


def handed_to(method: Method, windows: Windows) -> Windows:
    """Return windows to learn from. Code other than ours gets no samples beyond theirs."""
    network = getattr(method, "module", None)
    hooks = [getattr(network, name) for name in ("prepare", "stages") if hasattr(network, name)]
    is_trusted = all(is_ours(reader.__module__) for reader in [type(method), *hooks])
    return windows if is_trusted else windows.compacted()
