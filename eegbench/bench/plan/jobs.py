"""Cells + data -> jobs and their keys. Nothing here imports torch or opens a signal."""

import gc
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from eegbench.bench.config.search_space import SearchSpec, as_text
from eegbench.bench.config.validation import strict_of
from eegbench.bench.plan.cells import STAGES, CellSpec, earlier, stage_of
from eegbench.bench.plan.corpora import Corpora, missing_notes
from eegbench.bench.plan.matching import with_matching_settled
from eegbench.bench.request import Request, require_few_evaluations
from eegbench.datasets.base import Dataset
from eegbench.datasets.corpus import Corpus
from eegbench.datasets.cross_dataset import component_datasets
from eegbench.errors import UnsupportedError
from eegbench.groups import grouped
from eegbench.io.console import progress
from eegbench.io.files import digest
from eegbench.methods.card import Examples
from eegbench.methods.custom.settings import UserCard
from eegbench.protocols.base import Protocol
from eegbench.protocols.split import Spans, Split
from eegbench.protocols.tuning_split import Inner
from eegbench.protocols.unseen_people import halving_notes
from eegbench.protocols.windowing import count_states, cut_windows
from eegbench.results.records import CellRecord, Layout, Place
from eegbench.results.staleness import current_code, protocol_code
from eegbench.scoring.job import Candidate, Evaluation, Job, Search, Sizes

MOST_NOTES = 200
MOST_SCORE_BYTES = 10 * 10**9  # of a data set in a run


class _Fold(NamedTuple):
    fitted_on: str
    scored_on: str
    recordings: frozenset[int]
    sizes: Sizes
    has_gallery: bool


_KnownFolds = dict[tuple[str, Protocol, int | None], list[_Fold] | str]
"""The folds, or why there are none."""


@dataclass
class Plan:
    records: list[CellRecord] = field(default_factory=list)
    jobs: dict[str, Job] = field(default_factory=dict)
    corpora: dict[tuple[str, str], Corpus] = field(default_factory=dict)
    """By the name of the data set and the digest of the recordings."""


def make_plan(
    cells: Sequence[CellSpec],
    corpora: Corpora,
    request: Request,
    simulated: Collection[Dataset] = (),
) -> Plan:
    """Plan the cells. The `simulated` data sets are planned by their shape, as if downloaded."""
    with progress("Planning", 2 * len(cells), every_seconds=5) as done, _without_collecting():
        plan = _plan_cells(cells, corpora, request, simulated, done)
    for jobs in grouped(plan.jobs.values(), lambda job: job.corpus.dataset.name).values():
        _bound_scores(jobs)
    return plan


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Python would search millions of events for cycles again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _plan_cells(
    cells: Sequence[CellSpec],
    corpora: Corpora,
    request: Request,
    simulated: Collection[Dataset],
    done: Callable[[float], None],
) -> Plan:
    plan, profile = Plan(), corpora.profile
    known_folds: _KnownFolds = {}
    folds_of, notes_of = partial(_folds, known_folds), cache(partial(_notes, corpora.n_people))
    opened = [(cell, *_open(cell, corpora, simulated)) for cell in cells]
    opened = [(_knowing(cell, corpus), corpus, outcome) for cell, corpus, outcome in opened]
    # The first seed tells how many folds there are, before any job is made.
    n_evaluations = 0
    for cell, corpus, outcome in opened:
        if corpus is not None and not outcome:
            seeds = cell.entry.seeds(request, profile)
            with suppress(UnsupportedError):
                folds = folds_of(corpus, cell.protocol, seeds[0])[: profile.max_folds]
                n_evaluations += len(seeds) * len(folds) * (1 + (request.tune or 0))
            require_few_evaluations(n_evaluations)
        done(1)
    for asked, corpus, outcome in opened:
        cell = with_matching_settled(asked, None if outcome else corpus)
        if corpus is not None:
            plan.corpora[corpus.dataset.name, corpus.key] = corpus
        known = _describe(cell, corpus, profile.name) | {"options": request.data_options}
        known["excluded"] = corpus.excluded if corpus else []
        seeds = list(dict.fromkeys(cell.entry.seeds(request, profile)))
        is_forecast = any(side in simulated for side in component_datasets(cell.dataset))
        for place, seed in enumerate(seeds):
            own = outcome
            if corpus is not None and not outcome:
                try:
                    folds, *inner = (
                        _foreseen_folds(known_folds, corpus, asking, seeds[0], seed)
                        if is_forecast and place
                        else folds_of(corpus, asking.protocol, seed)
                        for asking in _with_inner(cell)
                    )
                except UnsupportedError as error:
                    own = {"state": "unsupported", "reason": str(error)}
                else:
                    add = partial(_add_jobs, plan, corpus, seed, profile.name)
                    folds = folds[: profile.max_folds]
                    if cell.search:
                        both = folds, inner[0][: len(folds)]
                        own = add_tuned_jobs(add, plan.jobs, cell, cell.search, seed, *both)
                    else:
                        own = add(cell, folds)
                    stage = stage_of(asked, is_first_seed=place == 0)
                    fits = [plan.jobs[key] for key in own["jobs"]]
                    for job in chain(fits, *(fit.trials for fit in fits)):
                        job.stage = earlier(job.stage or stage, stage)
                    notes = notes_of(corpus, cell.protocol.window)
                    halved = halving_notes(cell.protocol, corpus.recordings)
                    own |= {"state": "planned", "notes": [*halved, *notes]}
            plan.records.append(CellRecord(seed=seed, **known, **own))
        done(1)
    return plan


def _with_inner(cell: CellSpec) -> list[CellSpec]:
    """A tuned cell also needs the splits of its folds' training data."""
    return [cell, cell._replace(protocol=Inner.of(cell.protocol))] if cell.search else [cell]


def _bound_scores(jobs: Sequence[Job]) -> None:
    """Keep raw scores up to a bound: those of the earlier stages first, and there the smaller."""
    pairs, room = [(job, own) for job in jobs for own in job.evaluations.values()], MOST_SCORE_BYTES
    pairs.sort(key=lambda pair: (STAGES.index(pair[0].stage), pair[1].sizes.score_bytes))
    for job, evaluation in pairs:
        if evaluation.sizes.score_bytes <= room:
            room -= evaluation.sizes.score_bytes
        else:
            job.evaluations[evaluation.key] = replace(evaluation, keeps_scores=False)


def _open(
    cell: CellSpec, corpora: Corpora, simulated: Collection[Dataset]
) -> tuple[Corpus | None, dict[str, Any]]:
    """The cell's corpus; and its state and the reason, if no seed of it can run."""
    corpus, nearest = None, cell.protocol.takes_nearest
    try:
        corpus = corpora.open(cell.dataset, cell.channels, simulated, nearest)
        if corpus is not None:
            seen = tuple(cell.protocol.channels(corpus.channels, corpus.sfreq))
            if seen != corpus.channels:
                corpus = corpora.open(cell.dataset, seen, simulated, nearest)
    except UnsupportedError as error:
        return corpus, {"state": "unsupported", "reason": str(error)}
    if corpus is None:
        return None, {"state": "no data", "reason": corpora.why_absent(cell.dataset)}
    reason = cell.settings.why_unsupported(cell.entry.benchmark.task, corpus.channels)
    return corpus, {"state": "not run", "reason": reason} if reason else {}


def _knowing(cell: CellSpec, corpus: Corpus | None) -> CellSpec:
    return cell._replace(protocol=cell.protocol.knowing(corpus)) if corpus else cell


def _folds(known: _KnownFolds, corpus: Corpus, protocol: Protocol, seed: int) -> list[_Fold]:
    """Splits once for each corpus, protocol and seed; or for all seeds, if nothing is drawn."""
    key = next((k for k in ((corpus.key, protocol, s) for s in (None, seed)) if k in known), None)
    if key is None:
        random = np.random.default_rng(seed)
        untouched = random.bit_generator.state
        part_of = cache(partial(_part, corpus))  # folds often share their training data
        outcome: list[_Fold] | str
        try:
            splits = protocol.splits(corpus.recordings, random)
            outcome = [_fold(corpus, split, part_of) for split in splits]
        except UnsupportedError as error:
            outcome = str(error)
        key = corpus.key, protocol, seed if random.bit_generator.state != untouched else None
        known[key] = outcome
    if isinstance(folds := known[key], str):
        raise UnsupportedError(folds)
    return folds


def _foreseen_folds(
    known: _KnownFolds, corpus: Corpus, cell: CellSpec, first_seed: int, seed: int
) -> list[_Fold]:
    """Before the data is here only sizes count, and the first seed's stand for the others'."""
    folds = _folds(known, corpus, cell.protocol, first_seed)
    if cell.settings.is_random or (corpus.key, cell.protocol, None) in known:
        return folds
    return [fold._replace(fitted_on=digest(fold.fitted_on, seed)) for fold in folds]


def _part(corpus: Corpus, spans: Spans) -> tuple[str, Examples]:
    examples = Examples(len(spans), len(spans.labels), count_states(corpus.recordings, spans))
    return spans.digest(corpus.fingerprints), examples


def _fold(corpus: Corpus, split: Split, part_of: Callable[[Spans], tuple[str, Examples]]) -> _Fold:
    prints, n_test, has_gallery = corpus.fingerprints, len(split.test), split.enrol is not None
    (trained, train), (enrolled, gallery) = part_of(split.train), part_of(split.gallery)
    long_probes = [split.probe_windows] * (split.probe_windows > 1)
    fitted_on = digest(trained, split.validation.digest(prints))
    scored_on = digest(split.test.digest(prints), enrolled if has_gallery else None, *long_probes)
    n_embedded = n_test + has_gallery * gallery.n_windows
    if others := split.threshold:
        scored_on = digest(scored_on, others.gallery.digest(prints), others.test.digest(prints))
        n_embedded += len(others.gallery) + len(others.test)
    sizes = Sizes(train, gallery, n_embedded, n_test // split.probe_windows)
    return _Fold(fitted_on, scored_on, frozenset(split.recordings), sizes, has_gallery)


def _add_jobs(
    plan: Plan, corpus: Corpus, seed: int, profile: str, cell: CellSpec, folds: list[_Fold]
) -> dict[str, Any]:
    """Add a cell's evaluations to the jobs that fit what they need, and return the keys of both."""
    settings = cell.settings
    fit_seed = seed if settings.is_random else 0
    resolved = settings.active_values() | {"sfreq": settings.sfreq or corpus.sfreq}
    resolved |= settings.contents()
    protocol, scoring, evaluations, jobs = cell.protocol, cell.scoring, [], []
    fit_of = cache(partial(digest, settings.name, resolved, corpus.channels, fit_seed))
    scored_by = scoring.active_values()
    for index, fold in enumerate(folds):
        fit = fit_of(fold.fitted_on)
        key = digest(fit, fold.scored_on, scored_by, *cell.views)
        job = digest(fit, corpus.key)
        if job not in plan.jobs:
            title = f"{cell.entry.method}, {corpus.dataset.name}, {cell.entry.condition.name}"
            title += f", fold {index + 1}" * (len(folds) > 1) + f", seed {seed}" * (seed != 0)
            code = current_code(type(settings), corpus.dataset)
            plan.jobs[job] = Job(job, title, corpus, settings, fit_seed, code, profile=profile)
        matches = fold.has_gallery or scoring.uses_embeddings
        evaluation = Evaluation(
            key, protocol, seed, index, scoring, fold.recordings, cell.views, fold.sizes, matches
        )
        plan.jobs[job].evaluations.setdefault(key, evaluation)
        evaluations.append(key)
        jobs.append(job)
    return {"evaluation_keys": evaluations, "jobs": jobs}


def _describe(cell: CellSpec, corpus: Corpus | None, profile: str) -> dict[str, Any]:
    """The fields of a cell's record that its seeds share."""
    dataset, entry = corpus.dataset if corpus else cell.dataset, cell.entry
    method_settings = cell.settings.active_values()
    protocol_settings = cell.protocol.active_values() | cell.scoring.active_values()
    is_own = isinstance(cell.settings, UserCard)
    own_code = [cell.settings.contents()] if is_own else []
    space = [as_text(cell.search.space)] if cell.search and cell.search.is_given else []
    flags = {"synthetic": dataset.is_synthetic, "partial-data": corpus and corpus.is_partial}
    flags["not-test-data"] = bool(cell.protocol.score_on)
    flags["in-pretraining"] = cell.settings.was_pretrained_on(component_datasets(dataset)[-1].name)
    flags["by-embeddings"] = cell.replaces_class_scores
    return {
        "place": Place(
            benchmark=entry.benchmark.name,
            table=entry.table.name,
            method=entry.method,
            dataset=dataset.name,
            protocol=cell.protocol.name,
            condition=entry.condition.name or "",
            profile=profile,
            overrides=cell.overrides,
            people=list(corpus.people) if corpus else [],
            channels=list(corpus.channels) if corpus else [],
        ),
        "layout": Layout(
            benchmark_title=entry.benchmark.title,
            table_title=entry.table.title,
            protocol_summary=cell.protocol.summary,
            paper=entry.benchmark.paper,
            order=entry.order,
            figures=list(entry.table.figures),
            metrics=dict(entry.table.metrics),
            swept=next(iter(entry.table.sweep), None),
            strict=strict_of(entry.benchmark, entry.table, entry.condition),
            dataset_credit=". ".join(filter(None, [dataset.credit, dataset.licence])),
        ),
        "recordings": corpus.key if corpus else "",
        "inputs": digest(
            corpus and corpus.key, method_settings, protocol_settings, *own_code, *space
        ),
        "own_card": cell.settings.name if is_own else None,
        "given_settings": cell.given_settings,
        "method_settings": method_settings,
        "protocol_settings": protocol_settings,
        "protocol_code": protocol_code(type(cell.protocol), bool(cell.search)),
        "given_space": space[0] if space else {},
        "acquisition": _acquisition(cell, corpus),
        "flags": [flag for flag, is_set in flags.items() if is_set],
    }


def _acquisition(cell: CellSpec, corpus: Corpus | None) -> tuple[int, int] | None:
    """The recordings without one whole window of live signal, and all recordings."""
    if corpus is None or not cell.scoring.fixes_threshold:
        return None
    everything = range(len(corpus.recordings))
    usable = cut_windows(corpus.recordings, everything, cell.protocol.window, 0.0, None).recordings
    return len(everything) - len(usable), len(everything)


def _notes(n_people: int | None, corpus: Corpus, window: float) -> list[str]:
    missing = missing_notes(corpus.dataset, n_people) if corpus.is_partial else ()
    notes = [*missing, *corpus.notes, *corpus.too_short(window)]
    if len(notes) > MOST_NOTES:
        notes[MOST_NOTES:] = [f"and {len(notes) - MOST_NOTES} more notes on the data"]
    return notes


def add_tuned_jobs(
    add: Callable[[CellSpec, list[Any]], dict[str, Any]],
    jobs: dict[str, Job],
    cell: CellSpec,
    search: SearchSpec,
    seed: int,
    folds: Sequence[Any],
    inner_folds: Sequence[Any],
) -> dict[str, Any]:
    """`add` puts the jobs of a cell's folds into `jobs`, and gives their keys, as this does."""
    # A trial stores no scores, and shares its job with no ordinary fit.
    inner_folds = [
        own._replace(fitted_on=digest("trial", own.fitted_on), sizes=own.sizes._replace(probes=0))
        for own in inner_folds
    ]
    if search.for_matching and (folds[0].has_gallery or cell.scoring.uses_embeddings):
        search = search.for_matching
    by_fold: list[list[Candidate]] = [[] for _ in folds]
    for number, (values, settings) in enumerate(search.candidates(seed), 1):
        added = add(cell._replace(settings=settings, protocol=Inner.of(cell.protocol)), inner_folds)
        keys = added["evaluation_keys"], added["jobs"]
        for own, fold, key, name in zip(by_fold, inner_folds, *keys, strict=True):
            if not (job := jobs[name]).trial_of:
                job.trial_of = digest(cell.entry.method, fold.fitted_on)
                job.title += f", trial {number}"
            own.append(Candidate(values, job, key))
    for trial in chain(*by_fold):  # a fold's trials follow each other, to share their features
        jobs[trial.job.key] = jobs.pop(trial.job.key)

    space = as_text(search.space)
    folds = [
        fold._replace(fitted_on=digest(fold.fitted_on, space, [trial.key for trial in own]))
        for fold, own in zip(folds, by_fold, strict=True)
    ]
    # Until its trials have ended, the longest of them stands for the fit in the run's cost.
    train = folds[0].sizes.train
    longest = max((own.job.settings for own in by_fold[0]), key=lambda s: s.effort(train).steps)
    added = add(cell._replace(settings=longest), folds)
    for name, own in zip(added["jobs"], by_fold, strict=True):
        if not (job := jobs[name]).search:
            job.search, job.title = Search(space, own), f"{job.title}, tuned"
    return added
