"""Stating how embeddings are matched anyway changes no cell.

`gallery=means` and `similarity=cosine` are what matching does unasked. They matter only where a
method's class scores would be used, as they then ask for matching.
"""

import sys
from contextlib import redirect_stdout
from pkgutil import resolve_name

from eegbench.bench.plan.cells import CellSpec
from eegbench.datasets.corpus import Corpus
from eegbench.errors import UnsupportedError
from eegbench.methods.base import Context, Method
from eegbench.methods.registry import make_method
from eegbench.preprocessing.cache import signal_for
from eegbench.scoring.scores import Scoring

UNASKED = {"gallery": "means", "similarity": "cosine"}


def with_matching_settled(cell: CellSpec, corpus: Corpus | None) -> CellSpec:
    """The cell with one spelling for each way of scoring. Without a corpus, it will not run."""
    both = cell.scoring, cell.plain_scoring
    if not any(getattr(own, name) for own in both for name in UNASKED):
        return cell
    # Finding that out may import the method, so only where the answer matters.
    is_open = cell.scoring != cell.plain_scoring or not _bare(cell.scoring).uses_embeddings
    matches_anyway = is_open and (corpus is None or not _has_class_scores(cell, corpus))
    scoring, plain = (_respelt(own, matches_anyway) for own in both)
    is_matched, was_matched = (matches_anyway or own.uses_embeddings for own in (scoring, plain))
    overrides = {name: value for name, value in cell.overrides.items() if name not in UNASKED}
    for name, unasked in UNASKED.items():
        fallback = unasked if is_matched and was_matched else None
        if (value := getattr(scoring, name) or fallback) != (getattr(plain, name) or fallback):
            overrides[name] = value
    return cell._replace(
        scoring=scoring,
        overrides=dict(sorted(overrides.items())),
        replaces_class_scores=is_matched
        and not (was_matched or scoring.fixes_threshold or scoring.trees or scoring.latent),
    )


def _bare(scoring: Scoring) -> Scoring:
    stated = [name for name, unasked in UNASKED.items() if getattr(scoring, name) == unasked]
    return scoring.model_copy(update=dict.fromkeys(stated))


def _respelt(scoring: Scoring, matches_anyway: bool) -> Scoring:
    bare = _bare(scoring)
    if scoring.uses_embeddings and not (matches_anyway or bare.uses_embeddings):
        return bare.model_copy(update={"gallery": UNASKED["gallery"]})
    return bare


def _has_class_scores(cell: CellSpec, corpus: Corpus) -> bool:
    """Whether the method has some for the people that this protocol tests."""
    try:
        split = cell.protocol.splits(corpus.recordings, 0)[0]
    except UnsupportedError:
        return False
    if not cell.scoring.asks_about_classes(split):
        return False
    target = resolve_name(cell.settings.target)
    if getattr(target, "has_scores", None) is Method.has_scores:  # making it may need a download
        return target.scores is not Method.scores
    signal = signal_for(corpus, cell.settings, split.recordings)
    shape = signal.sfreq, signal.n_times(split.train), len(split.train.labels)
    with redirect_stdout(sys.stderr):
        return make_method(cell.settings, Context(corpus.channels, *shape)).has_scores
