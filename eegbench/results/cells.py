"""Reading a store as cells: folds and seeds pooled, with their state."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from statistics import fmean
from typing import TypeVar

import numpy as np

from eegbench.errors import InputError
from eegbench.groups import grouped
from eegbench.metrics.classification import chance_levels
from eegbench.metrics.intervals import Seeds, by_person, intervals, people_of, pooled, pseudo_values
from eegbench.protocols.audit import FLAGS
from eegbench.results.checking import FACTS, sound_summary
from eegbench.results.records import CellRecord, Failure, Place, Summary, Tuning
from eegbench.results.staleness import is_current, is_planned_as_today
from eegbench.results.store import Store

FRACTIONS = ("kappa",)  # every other rate is in percent
ON_REQUEST = ("weighted_f1", "latent_size")
MARK_LENGTH = 6  # of a digest, where it is shown
BY_OTHERS = "computed-by-others"
Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Cell:
    """One method on one data set under one test, with its folds and seeds pooled."""

    record: CellRecord
    seeds: dict[int, list[Summary]]
    """The folds of each seed that is complete."""
    n_missing: int
    """Folds, of any seed, that have no result."""
    failures: list[Failure]
    jobs: dict[str, str]
    """The job of each evaluation."""
    finished: dict[str, Summary]
    """The summary of each evaluation that has one, even where its seed is not complete."""
    recordings: str = ""
    """The digest of its recordings; or nothing, if they are not known."""
    has_namesake: bool = False
    """Whether other cells have a data set of the same name and people, but other recordings."""
    mark: str = ""
    """What tells its method from another of the same name, as `model 3fa2c1`."""
    shown_as: str = ""
    """What an export calls its method, if the user renamed it."""

    @property
    def place(self) -> Place:
        return self.record.place

    @property
    def summaries(self) -> list[Summary]:
        return [summary for folds in self.seeds.values() for summary in folds]

    @property
    def time(self) -> str:
        """When its last result was made, or nothing."""
        return max((summary.origin["time"] for summary in self.summaries), default="")

    @property
    def is_by_others(self) -> bool:
        """Whether `eegbench score` made it. No run could make it again, so it is never stale."""
        return BY_OTHERS in self.record.flags

    @cached_property
    def is_stale(self) -> bool:
        if self.is_by_others:
            return False
        return bool(self.seeds) and not (
            all(map(is_current, self.summaries)) and is_planned_as_today(self.record)
        )

    @property
    def state(self) -> str:
        if self.record.state != "planned":
            return self.record.state
        if self.n_missing:
            return "failed" if self.failures else "missing"
        return "stale" if self.is_stale else "done"

    @property
    def reason(self) -> str:
        """Why the cell is not complete."""
        if self.failures:
            return self.failures[0].cause
        if self.seeds and not self.values:
            return "it has none of the table's metrics"
        return "the run has not got this far" if self.n_missing else self.record.reason

    @property
    def score_on(self) -> str | None:
        """What was scored in place of the test data, if anything."""
        return self.record.protocol_settings.get("score_on")

    @property
    def n_trials(self) -> int:
        """The budget of each fold's tuning, or 0."""
        return self.place.overrides.get("tune", 0)

    @property
    def tunings(self) -> dict[tuple[int, int], Tuning]:
        """What each fold tried, by seed and by fold, which counts from 1."""
        return {
            (seed, number): Tuning.model_validate(fold.fit["tuning"])
            for seed, folds in self.seeds.items()
            for number, fold in enumerate(folds, 1)
            if "tuning" in fold.fit
        }

    @property
    def flags(self) -> list[str]:
        found = {*self.record.flags, *(flag for fold in self.summaries for flag in fold.flags)}
        if self.is_stale:
            found.add("stale")
        if self.score_on:
            found.add("not-test-data")
        return [flag for flag in FLAGS if flag in found]

    @cached_property
    def people(self) -> list[str]:
        """The people who were tested."""
        return people_of(self.tallies)

    @property
    def n_classes(self) -> float:
        """The size of the gallery, averaged over the folds."""
        return fmean(len(summary.tally.classes) for summary in self.summaries)

    @property
    def n_train(self) -> int:
        return round(fmean(summary.n_train for summary in self.summaries))

    @property
    def training_seconds(self) -> float:
        """The time of one fit, on the hardware that made it."""
        return fmean(summary.fit["seconds"] for summary in self.summaries)

    @cached_property
    def values(self) -> dict[str, float]:
        if not self.seeds:
            return {}
        values = {name: value * unit_of(name) for name, value in pooled(self.tallies).items()}
        for name in FACTS:
            if all(name in summary.fit for summary in self.summaries):
                values[name] = fmean(summary.fit[name] for summary in self.summaries)
        if self.record.acquisition:
            values["fta"] = 100 * self.record.acquisition[0] / self.record.acquisition[1]
        return self._as_shown(values)

    @cached_property
    def intervals(self) -> dict[str, tuple[float, float]]:
        bounds = intervals(self.tallies).items()
        return self._as_shown(
            {n: (low * unit_of(n), high * unit_of(n)) for n, (low, high) in bounds}
        )

    @cached_property
    def by_seed_and_person(self) -> dict[str, np.ndarray]:
        """An array of (seeds, people) for each metric that one person can have."""
        return self._in_units(by_person(self.tallies))

    @cached_property
    def by_person(self) -> dict[str, dict[str, float]]:
        found: dict[str, dict[str, float]] = {person: {} for person in self.people}
        for name, values in self.by_seed_and_person.items():
            sums, counts = np.nansum(values, axis=0), np.isfinite(values).sum(axis=0)
            for person, total, n in zip(self.people, sums.tolist(), counts.tolist(), strict=True):
                if n:
                    found[person][name] = total / n
        return found

    def pseudo_values(self, people: tuple[str, ...]) -> dict[str, np.ndarray]:
        """Return an array of (seeds, people) for each metric, to test differences with."""
        if people not in self._pseudo_values:
            self._pseudo_values[people] = self._in_units(pseudo_values(self.tallies, people))
        return self._pseudo_values[people]

    @cached_property
    def _pseudo_values(self) -> dict[tuple[str, ...], dict[str, np.ndarray]]:
        return {}

    def of_seed(self, seed: int) -> "Cell":
        return self if len(self.seeds) == 1 else replace(self, seeds={seed: self.seeds[seed]})

    def meaning(self, metric: str) -> str:
        """Return our name for what the cell's table calls a metric."""
        return self.record.layout.metrics.get(metric, metric)

    def _in_units(self, rates: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return self._as_shown({name: values * unit_of(name) for name, values in rates.items()})

    def _as_shown(self, found: dict[str, Value]) -> dict[str, Value]:
        shown = self.record.layout.metrics or {n: n for n in found if n not in ON_REQUEST}
        return {name: found[ours] for name, ours in shown.items() if ours in found}

    def chance(self, metric: str) -> float | None:
        """Return the most that a method which ignores the signal can expect, if that is known."""
        return self._chance_levels.get(self.meaning(metric))

    @cached_property
    def _chance_levels(self) -> dict[str, float]:
        """The chance levels, pooled as the values are: over folds, and then over seeds."""
        by_seed: dict[str, list[float]] = {}
        for folds in self.tallies:
            levels = [chance_levels(fold.confusion_matrix().sum(axis=1)) for fold in folds]
            sizes = [len(fold.people) for fold in folds]
            for name in levels[0]:
                level = fmean([of_fold[name] * unit_of(name) for of_fold in levels], sizes)
                by_seed.setdefault(name, []).append(level)
        return {name: fmean(of_seeds) for name, of_seeds in by_seed.items()}

    @property
    def tallies(self) -> Seeds:
        return [[summary.tally for summary in folds] for folds in self.seeds.values()]


def unit_of(metric: str) -> int:
    return 1 if metric in FRACTIONS else 100


def read_cells(folder: Path) -> list[Cell]:
    """Return every cell of the store in a folder."""
    store = Store(folder)
    records = store.cells()
    if not records:
        raise InputError(
            f"{folder} holds no results. Name the folder that `eegbench run` wrote to "
            f"(its --out; by default, runs)."
        )
    with_data = {_without_data(record) for record in records if record.state != "no data"}
    return pool(
        store, (r for r in records if r.state != "no data" or _without_data(r) not in with_data)
    )


def _without_data(record: CellRecord) -> tuple[str, ...]:
    place = record.place
    return place.benchmark, place.table, place.method, place.dataset, place.condition, place.profile


def pool(store: Store, records: Iterable[CellRecord]) -> list[Cell]:
    """Join the seeds of each place, in the order in which the benchmarks list them."""
    by_place = grouped(sorted(records, key=_reading_order), lambda record: record.place_key)
    stored = store.summary_keys()
    return _as_one_report([_cell(store, stored, seeds) for seeds in by_place.values()])


def _as_one_report(cells: list[Cell]) -> list[Cell]:
    """Mark namesakes. If a table's `metrics` were edited between runs, show the latest for all."""
    by_data = grouped(cells, lambda c: (c.is_by_others, c.place.dataset, *c.place.people))
    mixed = (alike for alike in by_data.values() if len({cell.recordings for cell in alike}) > 1)
    namesakes = set(chain(*mixed))
    marks = _marks(cells)
    latest = {
        (cell.place.benchmark, cell.place.table): cell.record.layout.metrics
        for cell in sorted(cells, key=lambda cell: cell.time)
    }

    def shown(cell: Cell) -> Cell:
        metrics = latest[cell.place.benchmark, cell.place.table]
        layout = cell.record.layout.model_copy(update={"metrics": metrics})
        record = cell.record.model_copy(update={"layout": layout})
        return replace(cell, record=record, has_namesake=cell in namesakes, mark=marks[cell])

    return list(map(shown, cells))


def _marks(cells: Sequence[Cell]) -> dict[Cell, str]:
    """Name the sources in which methods of one name differ. A split is its column's to name."""
    by_name = grouped(cells, lambda cell: (cell.place.method, str(cell.place.overrides))).values()
    # A benchmark file may give a method other settings in each column.
    by_position = grouped(cells, lambda cell: cell.record.position).values()
    marks: dict[Cell, list[str]] = {cell: [] for cell in cells}
    for kind in ("model", "weights", "space", "settings"):
        unstated = "default" if kind == "space" else "unknown"
        for alike in by_position if kind == "settings" else by_name:
            if len({cell.record.sources.get(kind) for cell in alike}) > 1:
                for cell in alike:
                    mark = cell.record.sources.get(kind, "")[:MARK_LENGTH] or unstated
                    marks[cell].append(f"{kind} {mark}")
    return {cell: ", ".join(found) for cell, found in marks.items()}


def _reading_order(record: CellRecord) -> tuple[object, ...]:
    place, (table, *within_table) = record.place, record.layout.order
    data = (place.dataset, place.profile, -len(place.people), place.people)
    method = (place.method, len(place.overrides), str(place.overrides), place.channels)
    return place.benchmark, table, place.table, data, within_table, method, record.seed


def _cell(store: Store, stored: dict[str, list[str]], records: Sequence[CellRecord]) -> Cell:
    finished: dict[str, Summary] = {}
    seeds, missing, jobs = {}, [], dict[str, str]()
    for record in records:
        jobs.update(zip(record.evaluation_keys, record.jobs, strict=False))
        found = {key: _best(store, stored.get(key, [])) for key in record.evaluation_keys}
        missing += [key for key, summary in found.items() if summary is None]
        finished |= {key: summary for key, summary in found.items() if summary}
        if found and all(found.values()):
            seeds[record.seed] = [summary for summary in found.values() if summary]
    failures = [failure for key in missing if (failure := store.failure(key))]
    return Cell(records[0], seeds, len(missing), failures, jobs, finished, records[0].recordings)


def _best(store: Store, keys: list[str]) -> Summary | None:
    """Return the summary of today's code, or else the newest."""
    summaries = [summary for key in keys if (summary := sound_summary(store, key))]
    return max(summaries, key=lambda s: (is_current(s), s.origin["time"]), default=None)
