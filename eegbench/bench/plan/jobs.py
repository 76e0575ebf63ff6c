"""Cells + data -> jobs and their keys. No signal is opened, and no built-in method is made."""

import sys
from collections.abc import Callable, Collection, Sequence
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from xxhash import xxh3_128

from eegbench.bench.config.search_space import SearchSpec, as_text
from eegbench.bench.config.validation import strict_of
from eegbench.bench.exits import ExitError, exits_as_errors
from eegbench.bench.plan.cells import (
    STAGES,
    CellSpec,
    sources_of,
    stage_of,
    with_copies_known,
    with_matching_settled,
)
from eegbench.bench.plan.corpora import Corpora, missing_notes
from eegbench.bench.request import Request, require_few_evaluations
from eegbench.datasets.base import Dataset
from eegbench.datasets.corpus import Corpus
from eegbench.datasets.cross_dataset import component_datasets
from eegbench.errors import InputError, UnsupportedError
from eegbench.groups import grouped
from eegbench.io.console import progress, say
from eegbench.io.files import digest
from eegbench.methods.card import Examples
from eegbench.methods.custom.model import as_built
from eegbench.methods.custom.settings import UserCard
from eegbench.methods.registry import make_method
from eegbench.protocols.base import Protocol
from eegbench.protocols.ladder import halving_notes
from eegbench.protocols.split import Spans, Split
from eegbench.protocols.tuning_split import Inner
from eegbench.protocols.windowing import count_states, cut_windows
from eegbench.results.records import CellRecord, Layout, Place, most_per_person
from eegbench.results.staleness import current_code, protocol_code
from eegbench.scoring.artifacts import cell_flags
from eegbench.scoring.job import Candidate, Evaluation, Job, Search, Sizes, context_in, context_of

MOST_NOTES = 200
MOST_SCORE_BYTES = 4 * 10**9  # of a run; its data sets have equal shares
NO_EMBEDDING = (
    "Your model {model} gives no embedding, which {protocol} needs to match people against a "
    "gallery. Give a network an `embed` method or call its last layer `final_layer`; give an "
    "estimator `transform`, or put it last in a pipeline. Or choose another protocol."
)


class _Fold(NamedTuple):
    """What a plan keeps of a split: the digests of its two sides, and its sizes."""

    fitted_on: str
    scored_on: str
    recordings: frozenset[int]
    sizes: Sizes
    has_gallery: bool


@dataclass
class Plan:
    """A record for each seed of each cell, and the jobs that fill them."""

    records: list[CellRecord] = field(default_factory=list)
    jobs: dict[str, Job] = field(default_factory=dict)
    corpora: dict[tuple[str, str], Corpus] = field(default_factory=dict)
    """By the name of the data set and the digest of the recordings."""
    files: dict[str, Path] = field(default_factory=dict)
    """The file of each of the records' `sources` that has one."""

    def extend(self, other: "Plan") -> None:
        self.records += other.records
        self.jobs |= other.jobs
        self.corpora |= other.corpora

    def without(self, datasets: Collection[str]) -> "Plan":
        return Plan(
            [record for record in self.records if record.place.dataset not in datasets],
            {key: job for key, job in self.jobs.items() if job.corpus.dataset.name not in datasets},
            {key: corpus for key, corpus in self.corpora.items() if key[0] not in datasets},
            self.files,
        )


def make_plan(
    cells: Sequence[CellSpec],
    corpora: Corpora,
    request: Request,
    simulated: Collection[Dataset] = (),
) -> Plan:
    """Plan the cells. The `simulated` data sets are planned by their shape, as if downloaded."""
    planner, opened, n_evaluations = _Planner(corpora, request, simulated), [], 0
    with progress("Planning", 2 * len(cells), every_seconds=5) as done:
        for cell in cells:  # too large a run is refused before any job is made
            opened.append(planner.open(cell))
            n_evaluations += planner.count_evaluations(*opened[-1])
            require_few_evaluations(n_evaluations)
            done(1)
        for cell, corpus, obstacle in opened:
            planner.add(cell, corpus, obstacle)
            done(1)
    n_datasets = len({cell.dataset for cell in corpora.cells})
    for jobs in grouped(planner.plan.jobs.values(), lambda job: job.corpus.dataset.name).values():
        _bound_scores(jobs, MOST_SCORE_BYTES // n_datasets)
    return planner.plan


def open_cell(
    cell: CellSpec, corpora: Corpora, simulated: Collection[Dataset] = ()
) -> tuple[CellSpec, Corpus | None, dict[str, Any]]:
    """Return the cell with a protocol that knows its corpus, that corpus, and any obstacle."""
    corpus, nearest = None, cell.protocol.takes_nearest
    try:
        if corpus := corpora.open(cell.dataset, cell.channels, simulated, nearest):
            seen = tuple(cell.protocol.channels(corpus.channels, corpus.sfreq))
            if seen != corpus.channels:
                corpus = corpora.open(cell.dataset, seen, simulated, nearest)
    except UnsupportedError as error:
        state, reason = "unsupported", str(error)
    else:
        if corpus:
            task = cell.entry.benchmark.task
            state, reason = "not run", cell.settings.why_unsupported(task, corpus.channels)
            reason = reason or cell.protocol.why_unsupported(vars(cell.settings))
        else:
            state, reason = "no data", corpora.why_absent(cell.dataset)
    cell = cell._replace(protocol=cell.protocol.knowing(corpus)) if corpus else cell
    return cell, corpus, {"state": state, "reason": reason} if reason else {}


class _Planner:
    """Adds cells to a plan. An `obstacle` has the state and the reason of one that cannot run."""

    def __init__(self, corpora: Corpora, request: Request, simulated: Collection[Dataset]) -> None:
        self.corpora, self.request, self.simulated = corpora, request, simulated
        self.plan, self.profile = Plan(), corpora.profile
        self.as_built = cache(as_built)
        self.notes = cache(partial(_notes, corpora.n_people))
        self.code = cache(current_code)
        self.forecasts: set[Corpus] = set()
        self.examples: dict[str, Examples] = {}
        """By the digest of a part of a split."""
        self.known_folds: dict[tuple[str, Protocol, int | None], list[_Fold] | str] = {}
        """By corpus, protocol and seed: the folds, or why there are none."""

    def open(self, cell: CellSpec) -> tuple[CellSpec, Corpus | None, dict[str, Any]]:
        cell, corpus, obstacle = open_cell(cell, self.corpora, self.simulated)
        if corpus and any(side in self.simulated for side in component_datasets(cell.dataset)):
            self.forecasts.add(corpus)
        return cell, corpus, obstacle

    def count_evaluations(self, cell: CellSpec, corpus: Corpus | None, obstacle: object) -> int:
        if corpus and not obstacle:
            seeds = cell.entry.seeds(self.request, self.profile)
            with suppress(UnsupportedError):
                n_folds = len(self._folds(corpus, cell.protocol, seeds[0]))
                return len(seeds) * n_folds * (1 + (self.request.tune or 0))
        return 0

    def add(self, cell: CellSpec, corpus: Corpus | None, obstacle: dict[str, Any]) -> None:
        cell = with_matching_settled(with_copies_known(cell, corpus), None if obstacle else corpus)
        if corpus and not obstacle and isinstance(cell.settings, UserCard):
            with suppress(UnsupportedError):
                split = cell.protocol.splits(corpus.recordings, 0)[0]
                context = context_in(corpus, cell.settings, split)
                cell = cell._replace(built=self.as_built(cell.settings, context))
        if corpus:
            self.plan.corpora[corpus.dataset.name, corpus.key] = corpus
        shared = _describe(cell, corpus, self.profile.name) | {"options": self.request.data_options}
        sources = sources_of(cell)
        shared["sources"] = {kind: mark for kind, (mark, _) in sources.items()}
        self.plan.files |= {mark: path for mark, path in sources.values() if path and path.exists()}
        seeds = list(dict.fromkeys(cell.entry.seeds(self.request, self.profile)))
        for seed in seeds:
            fields = obstacle
            if corpus and not obstacle:
                fields = self._add_seed(cell, corpus, seed, seeds[0])
            self.plan.records.append(CellRecord(seed=seed, **shared, **fields))

    def _add_seed(self, cell: CellSpec, corpus: Corpus, seed: int, first: int) -> dict[str, Any]:
        """Add the jobs of one seed, and return the fields of its record."""
        is_forecast = corpus in self.forecasts

        def folds_of(protocol: Protocol) -> list[_Fold]:
            # In a forecast only sizes count, and the first seed's stand for the others'.
            folds = self._folds(corpus, protocol, first if is_forecast else seed)
            is_drawn = (corpus.key, _of_split(protocol), None) not in self.known_folds
            if is_forecast and is_drawn and not cell.settings.is_random and seed != first:
                return [fold._replace(fitted_on=digest(fold.fitted_on, seed)) for fold in folds]
            return folds

        try:
            folds = folds_of(cell.protocol)
            inner = folds_of(Inner.of(cell.protocol)) if cell.search else []
        except UnsupportedError as error:
            return {"state": "unsupported", "reason": str(error)}
        if cell.search:
            fits = self._add_tuned_fits(cell, cell.search, corpus, seed, folds, inner)
        else:
            fits = self._add_fits(cell, corpus, seed, folds)
        stage = stage_of(cell, is_first_seed=seed == first)
        for job in chain(*([fit, *fit.trials] for fit, _ in fits)):
            job.stage = min(job.stage or stage, stage, key=STAGES.index)
        halved = halving_notes(cell.protocol, corpus.recordings)
        return {
            "state": "planned",
            "evaluation_keys": [key for _, key in fits],
            "jobs": [job.key for job, _ in fits],
            "notes": [*halved, *self.notes(corpus, cell.protocol.window)],
        }

    def _folds(self, corpus: Corpus, protocol: Protocol, seed: int) -> list[_Fold]:
        """Split once for each corpus, protocol and seed; or for all seeds, if nothing is drawn."""
        known, protocol = self.known_folds, _of_split(protocol)
        folds = known.get((corpus.key, protocol, None)) or known.get((corpus.key, protocol, seed))
        if folds is None:
            random = np.random.default_rng(seed)
            untouched = random.bit_generator.state
            digest_of = cache(partial(self._digest, corpus))  # folds often share their parts
            try:
                splits = protocol.splits(corpus.recordings, random)[: self.profile.max_folds]
                folds = [self._fold(corpus, split, digest_of) for split in splits]
            except UnsupportedError as error:
                folds = str(error)
            is_drawn = random.bit_generator.state != untouched
            known[corpus.key, protocol, seed if is_drawn else None] = folds
        if isinstance(folds, str):
            raise UnsupportedError(folds)
        return folds

    def _digest(self, corpus: Corpus, spans: Spans) -> str:
        if corpus not in self.forecasts:
            return spans.digest(corpus.fingerprints)
        # Nothing is stored under a forecast's keys, so a far quicker hash serves.
        hasher = xxh3_128(f"{corpus.key} {spans.seconds} {spans.is_aligned}".encode())
        for column in (*spans.runs, spans.start, spans.codes):
            hasher.update(np.ascontiguousarray(column).data)
        return hasher.hexdigest()

    def _fold(self, corpus: Corpus, split: Split, digest_of: Callable[[Spans], str]) -> _Fold:
        for spans in (split.train, split.gallery):
            if digest_of(spans) not in self.examples:
                counts = len(spans), len(spans.labels), count_states(corpus.recordings, spans)
                self.examples[digest_of(spans)] = Examples(*counts)
        trained, enrolled = digest_of(split.train), digest_of(split.gallery)
        n_test, has_gallery = len(split.test), split.enrol is not None
        long_probes = [split.probe_windows] if split.probe_windows > 1 else []
        fitted_on = digest(trained, digest_of(split.validation))
        scored_on = digest(digest_of(split.test), enrolled if has_gallery else None, *long_probes)
        n_embedded = n_test + (len(split.gallery) if has_gallery else 0)
        if split.calibration is not None:
            scored_on = digest(scored_on, digest_of(split.calibration))
        if others := split.threshold:
            scored_on = digest(scored_on, digest_of(others.gallery), digest_of(others.test))
            n_embedded += len(others.gallery) + len(others.test)
        parts = self.examples[trained], self.examples[enrolled]
        sizes = Sizes(*parts, n_embedded, n_test // split.probe_windows)
        return _Fold(fitted_on, scored_on, frozenset(split.recordings), sizes, has_gallery)

    def _add_fits(
        self, cell: CellSpec, corpus: Corpus, seed: int, folds: Sequence[_Fold]
    ) -> list[tuple[Job, str]]:
        """Add each fold's evaluation to the job that fits what it needs. Return job and key."""
        settings, scoring, entry, fits = cell.settings, cell.scoring, cell.entry, []
        fit_seed = seed if settings.is_random else 0
        resolved = settings.active_values() | {"sfreq": settings.sfreq or corpus.sfreq}
        resolved |= cell.contents
        fit_of = cache(partial(digest, settings.name, resolved, corpus.channels, fit_seed))
        scored_by, code = scoring.active_values(), self.code(type(settings), corpus.dataset)
        for index, fold in enumerate(folds):
            fit = fit_of(fold.fitted_on)
            key = digest(fit, fold.scored_on, scored_by, *cell.views)
            if not (job := self.plan.jobs.get(name := digest(fit, corpus.key))):
                title = f"{entry.method}, {corpus.dataset.name}, {entry.condition.name}"
                title += f", fold {index + 1}" if len(folds) > 1 else ""
                title += f", seed {seed}" if seed else ""
                job = Job(name, title, corpus, settings, fit_seed, code, profile=self.profile.name)
                self.plan.jobs[name] = job
            matches = fold.has_gallery or scoring.uses_embeddings
            how = scoring, fold.recordings, cell.views, fold.sizes, matches
            job.evaluations.setdefault(key, Evaluation(key, cell.protocol, seed, index, *how))
            fits.append((job, key))
        return fits

    def _add_tuned_fits(
        self,
        cell: CellSpec,
        search: SearchSpec,
        corpus: Corpus,
        seed: int,
        folds: Sequence[_Fold],
        inner_folds: Sequence[_Fold],
    ) -> list[tuple[Job, str]]:
        """Add each fold's trials on its inner split, and then the fit with the best of them."""
        # A trial stores no scores, and shares its job with no ordinary fit.
        inner_folds = [
            f._replace(fitted_on=digest("trial", f.fitted_on), sizes=f.sizes._replace(probes=0))
            for f in inner_folds
        ]
        if search.for_matching and (folds[0].has_gallery or cell.scoring.uses_embeddings):
            search = search.for_matching
        by_fold: list[list[Candidate]] = [[] for _ in folds]
        for number, (values, settings) in enumerate(search.candidates(seed), 1):
            trying = cell._replace(settings=settings, protocol=Inner.of(cell.protocol))
            added = self._add_fits(trying, corpus, seed, inner_folds)
            for trials, fold, (job, key) in zip(by_fold, inner_folds, added, strict=True):
                if not job.trial_of:
                    job.trial_of = digest(cell.entry.method, fold.fitted_on)
                    job.title += f", trial {number}"
                trials.append(Candidate(values, job, key))
        for trial in chain(*by_fold):  # a fold's trials follow each other, to share their features
            self.plan.jobs[trial.job.key] = self.plan.jobs.pop(trial.job.key)

        space = as_text(search.space)
        folds = [
            fold._replace(fitted_on=digest(fold.fitted_on, space, [trial.key for trial in trials]))
            for fold, trials in zip(folds, by_fold, strict=True)
        ]
        # Until its trials have ended, the longest of them stands for the fit in the run's cost.
        train = folds[0].sizes.train
        longest = max((t.job.settings for t in by_fold[0]), key=lambda s: s.effort(train).steps)
        fits = self._add_fits(cell._replace(settings=longest), corpus, seed, folds)
        for (job, _), trials in zip(fits, by_fold, strict=True):
            if not job.search:
                job.search, job.title = Search(space, trials), f"{job.title}, tuned"
        return fits


def _of_split(protocol: Protocol) -> Protocol:
    """Return the protocol without its number of channels, which changes no split."""
    return (
        protocol.model_copy(update={"channel_count": None}) if protocol.channel_count else protocol
    )


def _describe(cell: CellSpec, corpus: Corpus | None, profile: str) -> dict[str, Any]:
    """Return the fields of a cell's record that its seeds share."""
    dataset, entry = corpus.dataset if corpus else cell.dataset, cell.entry
    method_settings = cell.settings.active_values()
    protocol_settings = cell.protocol.active_values() | cell.scoring.active_values()
    is_users = isinstance(cell.settings, UserCard)
    contents = cell.contents
    code = [contents] if contents else []
    space = [as_text(cell.search.space)] if cell.search and cell.search.is_given else []
    flags = cell_flags(dataset, corpus, cell.settings, cell.protocol)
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
        "per_person": most_per_person(corpus.recordings) if corpus and corpus.is_partial else {},
        "excluded": corpus.excluded if corpus else [],
        "inputs": digest(corpus and corpus.key, method_settings, protocol_settings, *code, *space),
        "contents": contents,
        "model_note": cell.built.note,
        "own_card": cell.settings.name if is_users else None,
        "given_settings": cell.given_settings,
        "method_settings": method_settings,
        "protocol_settings": protocol_settings,
        "protocol_code": protocol_code(type(cell.protocol), bool(cell.search)),
        "given_space": space[0] if space else {},
        "acquisition": _acquisition(cell, corpus),
        "flags": [*flags, "by-embeddings"] if cell.replaces_class_scores else flags,
    }


def _acquisition(cell: CellSpec, corpus: Corpus | None) -> tuple[int, int] | None:
    """Count the recordings without one whole window of live signal, and all recordings."""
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


def _bound_scores(jobs: Sequence[Job], room: int) -> None:
    """Keep raw scores up to a bound: those of the earlier stages first, and there the smaller."""
    pairs = [(job, evaluation) for job in jobs for evaluation in job.evaluations.values()]
    pairs.sort(key=lambda pair: (STAGES.index(pair[0].stage), pair[1].sizes.score_bytes))
    for job, evaluation in pairs:
        if evaluation.sizes.score_bytes <= room:
            room -= evaluation.sizes.score_bytes
        else:
            job.evaluations[evaluation.key] = replace(evaluation, keeps_scores=False)


def try_user_models(plan: Plan, *, may_leave_out: bool) -> None:
    """Make each of a user's models, so that one that cannot work is refused before any job.

    With `may_leave_out`, cells that only lack a model's embedding leave the plan instead.
    """
    has_embedding: dict[tuple[object, ...], bool] = {}
    reasons: dict[str, str] = {}
    for job in plan.jobs.values():
        if not isinstance(job.settings, UserCard):
            continue
        for evaluation in job.evaluations.values():
            key = job.settings, job.corpus, evaluation.protocol
            if key not in has_embedding:
                context = context_of(job, evaluation.split(job.corpus), "cpu")
                has_embedding[key] = True  # if it exits, its jobs run and fail with that cause
                running = job.settings.model.running()
                with suppress(ExitError), redirect_stdout(sys.stderr), exits_as_errors(), running:
                    has_embedding[key] = make_method(job.settings, context).has_embedding
            if evaluation.matches and not has_embedding[key]:
                names = {"model": job.settings.model.name, "protocol": evaluation.protocol.name}
                reasons[evaluation.key] = NO_EMBEDDING.format(**names)
    for reason in dict.fromkeys(reasons.values()):
        if not may_leave_out:
            raise InputError(reason)
        say(f"Not run: {reason}")
    for index, record in enumerate(plan.records):
        if record.evaluation_keys and (reason := reasons.get(record.evaluation_keys[0], "")):
            changes = {"state": "not run", "reason": reason, "evaluation_keys": [], "jobs": []}
            plan.records[index] = record.model_copy(update=changes)
    for job in plan.jobs.values():
        job.evaluations = {key: e for key, e in job.evaluations.items() if key not in reasons}
    plan.jobs = {key: job for key, job in plan.jobs.items() if job.evaluations}
