"""The answer to each opening question: the best method, and the ranking across data sets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from statistics import fmean

from eegbench.io.console import count
from eegbench.report import not_run, wording
from eegbench.report.caveats import HELD_OUT, explained, marks
from eegbench.report.entries import bar, corner, data_address, entry, method_field
from eegbench.report.grid import Field, Grid, fields
from eegbench.report.grouping import by_method
from eegbench.report.panel import Panel, shortcuts
from eegbench.report.questions import QUESTIONS, Column, Question, columns_for
from eegbench.results.cells import Cell
from eegbench.results.comparing import LOWER_IS_BETTER, ranking_metric

FEW_METHODS = 3
NO_RESULT = "No result yet"


@dataclass(frozen=True)
class Answer:
    question: Question
    columns: list[Column]
    """One for each data set. The first gives the answer."""

    @property
    def command(self) -> str:
        return f"eegbench run {self.question.options} --profile cpu"

    @property
    def lead(self) -> Column:
        return self.columns[0]

    @property
    def metric(self) -> str:
        return ranking_metric(self.lead.first) or ""

    @cached_property
    def podium(self) -> list[Cell]:
        """The best and the runner-up."""
        return _in_order(self.lead.fair, self.metric)[:2]

    def number(self, cell: Cell) -> Field:
        return replace(entry(cell, self.metric, marks=marks([cell])), bar=bar(cell, self.metric))

    def verdict(self) -> str:
        """How sure the first place is."""
        best, n_methods = self.podium[0], len(self.lead.fair)
        ranks = [
            s.rank for s in self.lead.panel.standings(self.lead.condition, self.metric).values()
        ]
        if n_methods == 1:
            text = "It is the only method that can be ranked so far."
        elif not ranks:
            text = "There are too few people to test the difference."
        elif (n_first := ranks.count(1)) > 1:
            share = "all" if n_first == n_methods else f"{n_first} of"
            text = f"No clear winner: {share} {n_methods} methods share rank 1."
        else:
            text = f"Alone in rank 1, of {'only ' * (n_methods <= FEW_METHODS)}{n_methods} methods."
        low, high = best.intervals.get(self.metric, (1, 0))
        chance = best.chance(self.metric)
        return text + " It may be no better than chance." * bool(chance and low <= chance <= high)

    def data(self) -> Field:
        """The data set, and beneath it who and what was tested."""
        best = self.podium[0]
        facts = [wording.tested([best]), count(len(best.place.channels), "channel")]
        facts += [f"gallery of {gallery}" for gallery in [wording.gallery(best)] if gallery]
        if (chance := wording.chance(best, self.metric)) and self.question.is_imagery:
            facts.append(f"chance {chance}")
        facts += [self.lead.condition] * (len(self.question.protocols) > 1)
        return Field(wording.source(best), [", ".join(facts)], address=data_address(best))

    def cautions(self) -> list[str]:
        flags = shortcuts(self.podium[0])
        found = []
        if "same-recording" in flags:
            found.append("Enrolled and tested within one recording.")
        elif "same-day" in flags and self.question.name == "same-day":
            found.append("The placing of the cap can give people away.")
        elif "same-day" in flags:
            found.append("Enrolled and tested in one sitting.")
        name = wording.method_label(self.podium[0])
        orders = [_names(own.fair, self.metric) for own in self.columns if len(own.fair) > 1]
        if len(entered := [order for order in orders if name in order]) > 1:
            n_first = sum(order[0] == name for order in entered)
            found.append(f"First on {n_first} of its {len(entered)} data sets.")
        return found

    def mean_places(self, metric: str) -> dict[str, float]:
        """Of the methods that have a fair result on every data set. Equal values share a place."""
        sign = _sign(self.lead.first, metric)
        columns = [
            {
                wording.method_label(c): sign * c.values[metric]
                for c in own.fair
                if metric in c.values
            }
            for own in self.columns
        ]
        common = [name for name in columns[0] if all(name in own for own in columns)]

        def place(name: str, values: dict[str, float]) -> float:
            others = [values[other] for other in common if other != name]
            return 1 + sum((own < values[name]) + (own == values[name]) / 2 for own in others)

        means = {name: fmean(place(name, own) for own in columns) for name in common}
        return means if len(means) > 1 else {}

    @cached_property
    def rankings(self) -> dict[str, Grid]:
        """By metric, the methods by the data sets, from best to worst."""
        names = dict.fromkeys([self.metric, *self.lead.panel.metrics[:2]])
        return {name: self._ranking(name) for name in names}

    def notes(self) -> list[str]:
        return explained([cell for column in self.columns for cell in column.cells])

    def _ranking(self, metric: str) -> Grid:
        means = self.mean_places(metric) if len(self.columns) > 1 else {}
        methods = by_method([cell for column in self.columns for cell in column.cells])
        ordered = [name for column in self.columns for name in _names(column.fair, metric)]
        names = list(dict.fromkeys([*ordered, *methods]))
        names.sort(key=lambda name: means.get(name, inf))
        title = wording.metric_title(self.lead.first, metric)
        header = [corner(title)]
        header += [Field("Mean place")] * bool(means) + list(map(_head, self.columns))
        rows = [
            [method_field(methods[name], without=HELD_OUT)]
            + [_mean(means.get(name))] * bool(means)
            + [_entry(methods[name], column, metric) for column in self.columns]
            for name in names
        ]
        footer = {
            "Chance": [wording.chance(own.first, metric) for own in self.columns],
            "Gallery": [wording.gallery(own.first) for own in self.columns],
            "Shortcuts left": [", ".join(shortcuts(own.first)) or "none" for own in self.columns],
        }
        beneath = [[n, *[""] * bool(means), *own] for n, own in footer.items() if any(own)]
        return Grid(header, rows, list(map(fields, beneath)), title)


def answers(panels: Sequence[Panel]) -> list[Answer]:
    return [Answer(question, columns_for(question, panels)) for question in QUESTIONS]


def summary(found: Sequence[Answer]) -> Grid:
    """A row for each question."""
    rows = []
    for answer in found:
        row = [Field(answer.question.title, [answer.question.test])]
        if not answer.columns:
            rows.append([*row, Field(NO_RESULT, [answer.command]), *fields(["", "", ""])])
            continue
        title = wording.metric_title(answer.lead.first, answer.metric)
        for cell in answer.podium:
            number, name = answer.number(cell), wording.method_label(cell)
            notes = [f"{title} {number.text} ({number.interval})".removesuffix(" ()")]
            row.append(Field(name + " (ours)" * wording.is_ours(cell), [*notes, *number.notes]))
        row += [Field("none")] * (len(answer.podium) < 2)
        rows.append([*row, Field(answer.verdict(), answer.cautions()), answer.data()])
    header = ["Question", "Best (95% interval)", "Runner-up", "How sure", "Data"]
    return Grid(fields(header), rows)


def _sign(cell: Cell, metric: str) -> int:
    return 1 if cell.meaning(metric) in LOWER_IS_BETTER else -1


def _in_order(cells: Sequence[Cell], metric: str) -> list[Cell]:
    measured = (cell for cell in cells if metric in cell.values)
    return sorted(measured, key=lambda cell: _sign(cell, metric) * cell.values[metric])


def _names(cells: Sequence[Cell], metric: str) -> list[str]:
    return list(map(wording.method_label, _in_order(cells, metric)))


def _head(column: Column) -> Field:
    first = column.first
    facts = [wording.tested(column.fair), count(len(first.place.channels), "channel")]
    facets = first.place.model_dump(include={"dataset", "protocol", "profile"})
    notes = [", ".join(facts), f"{column.condition}, {wording.budget(first)}"]
    return Field(wording.source(first), notes, facets=facets)


def _mean(place: float | None) -> Field:
    return Field("-") if place is None else Field(f"{place:.1f}", sort=place)


def _entry(row: list[Cell], column: Column, metric: str) -> Field:
    stored = next((cell for cell in column.cells if cell in row), None)
    cell = stored or not_run.gap(row[0], column.first, column.first)
    standing = column.panel.standings(column.condition, metric).get(cell) if cell else None
    held_out = [HELD_OUT] if cell and cell.values and wording.is_held_out(cell) else []
    return replace(entry(cell, metric, marks=held_out, standing=standing), bar=bar(cell, metric))
