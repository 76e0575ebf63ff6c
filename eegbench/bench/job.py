"""A job: one fit, and every evaluation that shares it."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eegbench.bench import machine
from eegbench.bench.scoring import Matching, class_scores, matched_scores, open_set_threshold
from eegbench.datamodules.windows import windows_of
from eegbench.datasets.corpus import Corpus
from eegbench.methods.base import Context, Method
from eegbench.methods.card import Card
from eegbench.methods.registry import make_method
from eegbench.metrics.tally import tally
from eegbench.preprocessing.cache import Signal, signal_for
from eegbench.protocols.audit import audit
from eegbench.protocols.base import Protocol
from eegbench.protocols.split import Split
from eegbench.results.records import Code, Summary
from eegbench.results.store import Store


@dataclass(frozen=True)
class Evaluation:
    """Holds the recipe of its split, since a run's splits together would not fit in memory."""

    question: str
    protocol: Protocol
    seed: int
    fold: int
    matching: Matching
    recordings: frozenset[int]
    views: tuple[str, ...] = ()

    def split(self, corpus: Corpus) -> Split:
        return self.protocol.splits(corpus.recordings, self.seed)[self.fold]


@dataclass
class Job:
    key: str
    title: str
    corpus: Corpus
    settings: Card
    seed: int
    code: Code
    evaluations: dict[str, Evaluation] = field(default_factory=dict)

    @property
    def signal(self) -> Signal:
        used = frozenset().union(*(e.recordings for e in self.evaluations.values()))
        return signal_for(self.corpus, self.settings, used)


def fit(job: Job, split: Split, device: str) -> Method:
    """A new method, fitted on the split's training and validation windows and on nothing else."""
    signal, classes = job.signal, split.train.labels
    train = windows_of(signal, split.train, classes)
    context = Context(
        job.corpus.channels, signal.sfreq, train.n_times, len(classes), job.seed, device
    )
    method = make_method(job.settings, context)
    method.fit(train, windows_of(signal, split.validation, classes))
    return method


def run_job(job: Job, evaluations: Sequence[Evaluation], store: Store, device: str) -> None:
    signal = job.signal
    signal.load()  # not a part of the fit's time
    started = time.perf_counter()
    method = fit(job, evaluations[0].split(job.corpus), device)
    facts = {"seconds": round(time.perf_counter() - started, 2)} | method.facts()
    for evaluation in evaluations:
        split = evaluation.split(job.corpus)
        classes, test = split.gallery.labels, split.test
        scores = _score(method, signal, split, evaluation.matching)
        truth = np.searchsorted(classes, test.label)
        owners = np.array([info.person for info in job.corpus.recordings])[test.recording]
        threshold = None
        if evaluation.matching.open_set:
            threshold = open_set_threshold(method, signal, split, evaluation.matching)
        summary = Summary(
            question=evaluation.question,
            code=job.code,
            method=job.settings.name,
            settings=job.settings.in_force(),
            seed=job.seed,
            flags=audit(split, job.corpus.recordings, fits_whole_recordings=job.settings.ica),
            n_train=len(split.train),
            n_test=len(test),
            tally=tally(scores, truth, owners, classes, threshold),
            views={name: _view(name, method, signal, split) for name in evaluation.views},
            fit=facts,
            origin=machine.origin(device),
        )
        arrays = {
            "scores": scores,
            "truth": truth,
            "classes": np.array(classes),
            "person": owners,
            "recording": np.array([info.name for info in job.corpus.recordings])[test.recording],
            "start": test.start,
        }
        store.save_summary(summary, arrays)


def _score(method: Method, signal: Signal, split: Split, matching: Matching) -> np.ndarray:
    probes = windows_of(signal, split.test)
    if method.has_scores and split.enrol is None and not matching.in_force():
        return class_scores(method, probes)
    gallery = split.gallery
    return matched_scores(method, windows_of(signal, gallery), gallery.codes, probes, matching)


def _view(name: str, method: Method, signal: Signal, split: Split) -> dict[str, Any]:
    from eegbench.methods.views import VIEWS, Seen  # imports torch

    seen = Seen(
        windows_of(signal, split.train, split.train.labels),
        windows_of(signal, split.validation, split.train.labels),
        windows_of(signal, split.test, split.gallery.labels),
    )
    return VIEWS[name](method, seen)
