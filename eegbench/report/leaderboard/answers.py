"""The best method for each of the leaderboard's questions, and their rankings."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations
from math import inf

from eegbench.bench.config.profiles import PAPER
from eegbench.groups import grouped
from eegbench.report import grouping, wording
from eegbench.report.bibliography import data_address
from eegbench.report.caveats import mark_notes, marks
from eegbench.report.grouping import Column
from eegbench.report.leaderboard.panel import TEXTS, corner, entry, gap, method_field
from eegbench.report.tables import Field, Grid, Row
from eegbench.reproduce import note_on_private_data
from eegbench.results.cells import Cell
from eegbench.results.comparing import ranking_metric

SCALES = {"eer": 50, "crr": 100, "accuracy": 100, "balanced_accuracy": 100}
"""Where the bar of a metric ends. Each starts at 0."""


@dataclass(frozen=True)
class Question:
    name: str
    title: str
    test: str
    protocols: list[str]
    """Those that answer it, the most telling first."""
    options: str
    """Of `eegbench run`, for a run that answers it."""
    fewest_channels: int = 1
    most_channels: float = inf
    is_imagery: bool = False

    def fits(self, cell: Cell) -> bool:
        return (
            cell.place.protocol in self.protocols
            and self.fewest_channels <= len(cell.place.channels) <= self.most_channels
            and cell.summaries[0].tally.is_identification != self.is_imagery
            and not cell.record.protocol_settings.get("control")
            and "whole-signal" not in cell.flags
            and (self.name != "same-day" or "same-day" in cell.flags)
            and grouping.is_ladder(cell)
        )


QUESTIONS = [Question(**fields) for fields in TEXTS["questions"]]


class Answer:
    def __init__(self, question: Question, columns: Iterable[Column]) -> None:
        self.question = question
        self.command = f"eegbench run {question.options} --profile cpu"
        fitting = [column for column in columns if column.fair and question.fits(column.fair[0])]
        fitting.sort(key=self._trust, reverse=True)
        alike = [column for column in fitting if _kind(column) == _kind(fitting[0])]
        by_dataset = grouped(alike, lambda column: column.fair[0].place.dataset)
        self.columns = [columns[0] for columns in by_dataset.values()]
        """One for each data set, all of one protocol. The first gives the answer."""

    def _trust(self, column: Column) -> tuple[int, ...]:
        first, n_methods = column.fair[0], len(column.fair)
        n_fresh = sum(not cell.is_stale for cell in column.fair)
        return (
            "synthetic" not in first.flags,
            n_methods > 1,
            n_fresh > 1,
            -self.question.protocols.index(first.place.protocol),
            n_fresh * len(first.people),
            n_methods * len(first.people),
            first.place.profile == PAPER.name,
        )

    @property
    def metric(self) -> str:
        return ranking_metric(self.columns[0].fair[0]) or ""

    @cached_property
    def podium(self) -> list[Cell]:
        """The best and the runner-up."""
        return list(_best_first(self.columns[0], self.metric).values())[:2]

    @property
    def is_tie(self) -> bool:
        return len(self.podium) > len({wording.value(cell, self.metric) for cell in self.podium})

    def number(self, cell: Cell) -> Field:
        return _with_bar(entry(cell, self.metric, marks=marks([cell])), self.metric)

    def verdict(self) -> str:
        """Say how sure the first place is, and by which test."""
        best, column = self.podium[0], self.columns[0]
        standings, n_others = column.standings(self.metric), len(column.fair) - 1
        n_close = n_others - sum(best in standing.behind for standing in standings.values())
        others = f"the {n_others} other methods" if n_others > 1 else "the one other method"
        test = f"a t-test paired over {wording.n_people(len(best.people))} (5%, Holm)"
        if not n_others:
            text = "It is the only method that can be ranked so far."
        elif self.is_tie:
            text = f"A tie, on {wording.n_people(len(best.people))}."
        elif not standings:
            text = "There are too few people to test the difference."
        elif n_close:
            some = others if n_close == n_others else f"{n_close} of {others}"
            text = f"No clear winner: {test} cannot tell it from {some}."
        else:
            text = f"Clearly ahead of {others}, by {test}."
        if self.metric in best.intervals and not grouping.beats_chance(best, self.metric):
            text += " It may be no better than chance."
        return text

    def data(self) -> Field:
        """Name the data set, and beneath it who and what was tested."""
        best = self.podium[0]
        facts = [_people([best]), wording.channels(best)]
        if self.question.is_imagery:
            facts.append(f"chance {wording.chance(best, self.metric)}")
        else:
            facts.append(f"gallery of {wording.gallery(best)}")
        if len(self.question.protocols) > 1:
            facts.append(self.columns[0].name)
        return Field(wording.source(best), [", ".join(facts)], address=data_address(best))

    def cautions(self) -> list[str]:
        flags, found = self.podium[0].flags, []
        if "same-recording" in flags:
            found.append("Enrolled and tested within one recording.")
        elif self.question.name == "same-day":
            found.append("The placing of the cap can give people away.")
        elif "same-day" in flags:
            found.append("Enrolled and tested in one sitting.")
        name = wording.method_label(self.podium[0])
        scores = [_badness(column, self.metric) for column in self.columns if len(column.fair) > 1]
        leads = [
            min((v for n, v in s.items() if n != name), default=inf) - s[name]
            for s in scores
            if name in s
        ]
        if len(leads) > 1:
            n_first, n_tied = sum(lead > 0 for lead in leads), leads.count(0)
            tied = f", and tied for first on {n_tied}" if n_tied else ""
            found.append(f"First on {n_first} of its {len(leads)} data sets{tied}.")
        return [*found, *filter(None, [note_on_private_data(self.podium[0])])]

    def duels(self, metric: str) -> dict[str, list[bool]]:
        """Tell for each method and each that it met whether it is ahead on more data sets."""
        balances: dict[tuple[str, str], int] = {}
        for scores in (_badness(column, metric) for column in self.columns):
            for one, other in permutations(scores, 2):
                point = (scores[one] < scores[other]) - (scores[one] > scores[other])
                balances[one, other] = balances.get((one, other), 0) + point
        by_method = grouped(balances, lambda pair: pair[0])
        return {name: [balances[pair] > 0 for pair in pairs] for name, pairs in by_method.items()}

    @cached_property
    def rankings(self) -> dict[str, Grid]:
        """The methods by the data sets, from best to worst, for each metric."""
        metrics = [self.metric, *grouping.headline_metrics(self.columns[0].scored)[:2]]
        return {metric: self._ranking(metric) for metric in dict.fromkeys(metrics)}

    def notes(self) -> list[str]:
        return mark_notes(cell for column in self.columns for cell in column.cells)

    def _ranking(self, metric: str) -> Grid:
        duels = self.duels(metric) if len(self.columns) > 1 else {}
        lost = {name: won.count(False) / len(won) for name, won in duels.items()}
        methods = grouping.by_method(cell for column in self.columns for cell in column.cells)
        ranked = [name for column in self.columns for name in _best_first(column, metric)]
        header = [corner(self.podium[0], metric), *map(_data_head, self.columns)]
        rows = []
        for name in sorted(dict.fromkeys([*ranked, *methods]), key=lambda n: lost.get(n, inf)):
            rows.append(row := [method_field(methods[name])])
            if won := duels.get(name):
                row.append(Field(f"{sum(won)} of {len(won)}", sort=lost[name]))
            elif duels:
                row.append(Field("-"))
            row += [_ranked(methods[name], column, metric) for column in self.columns]
        firsts = [Column(column.name, column.fair[:1]) for column in self.columns]
        facts = grouping.facts(firsts, ("Chance", "Gallery", "Shortcuts left"), metric)
        if duels:
            header.insert(1, Field("Ahead of", facets={"summary": "all columns"}))
            facts = {title: ["", *texts] for title, texts in facts.items()}
        return Grid(header, rows, [[title, *texts] for title, texts in facts.items()])

    def summary(self) -> Row:
        """Give the answer as a row: question, best, runner-up, how sure, and data."""
        yield Field(self.question.title, [self.question.test])
        if not self.columns:
            yield from (Field("No result yet", [self.command]), "", "", "")
            return
        for cell in self.podium:
            number, title = self.number(cell), wording.metric_title(cell, self.metric)
            name = wording.method_label(cell) + (" (ours)" if wording.is_ours(cell) else "")
            score = wording.bracketed(f"{title} {number.text}", number.interval)
            yield Field(name, [score, *number.notes])
        if len(self.podium) < 2:
            yield "none"
        yield from (Field(self.verdict(), self.cautions()), self.data())


def _kind(column: Column) -> tuple[object, ...]:
    first = column.fair[0]
    return first.place.protocol, ranking_metric(first), "synthetic" in first.flags


def _best_first(column: Column, metric: str) -> dict[str, Cell]:
    cells = [cell for cell in column.fair if metric in cell.values]
    cells.sort(key=lambda cell: (grouping.badness(cell, metric), wording.is_ours(cell)))
    return {wording.method_label(cell): cell for cell in cells}


def _badness(column: Column, metric: str) -> dict[str, float]:
    return {name: grouping.badness(c, metric) for name, c in _best_first(column, metric).items()}


def _people(cells: list[Cell]) -> str:
    is_identification = cells[0].summaries[0].tally.is_identification  # imagery needs fewer runs
    lacking = wording.lacking(cells[0], is_of_condition=False) if is_identification else ""
    return wording.bracketed(wording.tested(cells), lacking)


def _data_head(column: Column) -> Field:
    first = column.fair[0]
    sizes = f"{_people(column.fair)}, {wording.channels(first)}"
    facets = first.place.model_dump(include={"dataset", "protocol", "profile"})
    notes = [sizes, f"{column.name}, {wording.budget(first)}"]
    return Field(wording.source(first), notes, facets=facets)


def _ranked(method: list[Cell], column: Column, metric: str) -> Field:
    cell = column.cell_of(method) or gap(method[0], column.fair[0], column.fair[0])
    return _with_bar(entry(cell, metric, column=column), metric)


def _with_bar(field: Field, metric: str) -> Field:
    cell, value = field.cell, field.sort
    if not cell or value is None or not (end := SCALES.get(cell.meaning(metric))):
        return field
    low, high = cell.intervals.get(metric, (value, value))
    bar = [round(min(max(100 * at / end, 0), 100), 1) for at in (low, value, high)]
    return replace(field, bar=bar)
