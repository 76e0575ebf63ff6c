"""The tables of a panel: the cells of one table on one data set, profile and set of recordings."""

from collections.abc import Callable, Sequence
from functools import cached_property
from math import inf

from eegbench.groups import grouped
from eegbench.io.console import duration
from eegbench.metrics.error_counts import ACCEPTANCE_RATES
from eegbench.report import not_run, reference_values, wording
from eegbench.report.caveats import explained, marks, removed_by_ica
from eegbench.report.entries import corner, entry, method_facet, method_field
from eegbench.report.figures import figure_paths, file_stem
from eegbench.report.grid import Field, Grid, fields
from eegbench.report.grouping import by_condition, by_method
from eegbench.report.published import printed_metrics, published
from eegbench.report.terms import terms_in
from eegbench.report.tuning import choice_notes
from eegbench.results.cells import Cell
from eegbench.results.comparing import (
    LOWER_IS_BETTER,
    NEVER_RANKED,
    Standing,
    difference,
    ranking_metric,
    standings,
)

PERSONAL = ("accuracy", "balanced_accuracy", "kappa")
RUN_FLAGS = (
    *("synthetic", "partial-data", "stale", "unrepeatable", "not-test-data", "by-embeddings"),
    *("untrained-head", "in-pretraining"),
)
DETAILED = ("balanced_accuracy", "kappa", *ACCEPTANCE_RATES, "parameters")
TOO_FEW = "too few scores"


class Panel:
    def __init__(
        self,
        cells: Sequence[Cell],
        counterparts: reference_values.Counterparts,
        in_paper: Sequence[Cell] = (),
    ) -> None:
        """`in_paper` are the paper's cells of this table and data set, which may all be absent."""
        self.cells, self.counterparts, self.in_paper = cells, counterparts, in_paper
        self.first = [*cells, *in_paper][0]
        self.name = file_stem([self.first])
        self.scored = [cell for cell in cells if cell.values]
        self.title = wording.heading(cells) if cells else f"{self.first.place.dataset}: not run"
        self.figures = figure_paths(self.scored) if self.scored else {}
        self.metrics = wording.headline_metrics(self.scored) if self.scored else []
        self.columns = {
            condition: column
            for condition, column in by_condition(cells).items()
            if any(cell.state != "unsupported" for cell in column)
        }
        self._standings: dict[tuple[str, str], dict[Cell, Standing]] = {}

    def standings(self, condition: str, metric: str) -> dict[Cell, Standing]:
        """A column from best to worst; nothing if the metric cannot be tested by person."""
        if (condition, metric) not in self._standings:
            found = standings(self.columns.get(condition, []), metric)
            cells = list(found)
            is_tested = len(cells) > 1 and difference(cells[0], cells[1], metric)
            self._standings[condition, metric] = found if is_tested else {}
        return self._standings[condition, metric]

    @cached_property
    def overviews(self) -> dict[str, Grid]:
        """By metric, the methods by the conditions. The paper's metric is first, or the ranks'."""
        printed = [
            name for cell in [*self.scored, *self.in_paper] for name in printed_metrics(cell)
        ]
        ranked = [ranking_metric(cell) for cell in self.scored[:1]]
        names = dict.fromkeys([*printed, *(n for n in ranked if n in self.metrics), *self.metrics])
        shown = list(filter(None, names)) or wording.headline_metrics([self.first])[:1]
        return {name: self._overview(name) for name in shown} if self._layout[0] else {}

    @cached_property
    def _layout(self) -> tuple[dict[str, Cell], list[tuple[Field, list[Cell | None]]]]:
        """A cell that stands for each column; and each row's head and cells."""
        heads = {condition: column[0] for condition, column in self.columns.items()}
        stored = {cell.place.condition for cell in self.cells}
        for cell in self.in_paper:
            if cell.place.condition not in stored:
                heads.setdefault(cell.place.condition, cell)
        shown = [cell for column in self.columns.values() for cell in column]
        rows = [
            (method_field(own), [self._cell(own, name, head) for name, head in heads.items()])
            for own in by_method([*shown, *self.in_paper]).values()
        ]
        return heads, rows

    def _cell(self, row: list[Cell], condition: str, head: Cell) -> Cell | None:
        found = (cell for cell in self.columns.get(condition, []) if cell in row)
        return next(found, None) or not_run.gap(row[0], head, self.first)

    def _overview(self, metric: str) -> Grid:
        heads, rows = self._layout
        title = wording.metric_title(self.first, metric)
        header = [corner(title)] + [
            Field(condition or "Ours", facets={"protocol": head.place.protocol})
            for condition, head in heads.items()
        ]
        body = [
            [
                method,
                *(self._entry(cell, name, metric) for name, cell in zip(heads, own, strict=True)),
            ]
            for method, own in rows
        ]
        if "ladder" in self.first.record.layout.figures:
            body = _best_first(body, self.first.meaning(metric) in LOWER_IS_BETTER)
        return Grid(header, body, self._footer(metric) if self.scored else [], title)

    def _entry(self, cell: Cell | None, condition: str, metric: str) -> Field:
        if cell is None:
            return entry(cell, metric)
        standing = self.standings(condition, metric).get(cell)
        notes = reference_values.lines(cell, metric, self.counterparts)
        return entry(cell, metric, notes, standing=standing)

    def _footer(self, metric: str) -> list[list[Field]]:
        """What a metric must be read beside: by column, the values that occur."""
        describers: dict[str, Callable[[Cell], str]] = {
            "People tested": lambda cell: str(len(cell.people)),
            "Gallery": wording.gallery,
            "Chance": lambda cell: wording.chance(cell, metric),
            "Channels": lambda cell: str(len(cell.place.channels) or ""),
            "Shortcuts left": lambda cell: ", ".join(shortcuts(cell)) or "none",
        }
        rows = {title: self._by_column(describe) for title, describe in describers.items()}
        return [fields([title, *own]) for title, own in rows.items() if any(own)]

    def _by_column(self, describe: Callable[[Cell], str]) -> list[str]:
        columns = (self.columns.get(condition, []) for condition in self._layout[0])
        found = ({describe(cell): None for cell in own if cell.values} for own in columns)
        return [" or ".join(filter(None, own)) for own in found]

    def _rank(self, cell: Cell, condition: str) -> list[Field]:
        standing = self.standings(condition, ranking_metric(cell) or "").get(cell)
        if not standing:
            return fields(["-", ""])
        better = ", ".join(map(wording.method_label, standing.behind))
        return [Field(str(standing.rank), sort=standing.rank), Field(better)]

    def terms(self) -> dict[str, str]:
        """The words of its tables, and what each of its protocols tests on."""
        protocols = {
            cell.place.protocol: f"Tested on {cell.record.layout.protocol_summary}."
            for cell in self.cells
            if cell.place.protocol in cell.place.condition
        }
        return terms_in(self.title, *self.overviews.values()) | protocols

    def details(self) -> Grid:
        """A row for each cell."""
        present = {name for cell in self.scored for name in cell.values}
        present |= set(ACCEPTANCE_RATES) if "eer" in present else set()
        metrics = list(dict.fromkeys([*self.metrics, *(n for n in DETAILED if n in present)]))
        titles = [wording.metric_title(self.first, name) for name in metrics]
        sizes = ["People", "Classes", "Chance", "Training examples", "Seeds", "Training time"]
        rows = [
            [
                Field(
                    condition or "Ours",
                    facets={"protocol": cell.place.protocol, "method": method_facet(cell)},
                ),
                Field(wording.method_label(cell), marks([cell]), cell=cell),
                *(_number(cell, name) for name in metrics),
                Field(wording.people(cell), sort=len(cell.people)),
                Field(f"{cell.n_classes:.4g}", sort=cell.n_classes),
                Field(wording.chance(cell, metrics[0]), sort=cell.chance(metrics[0])),
                Field(f"{cell.n_train:,}", sort=cell.n_train),
                Field(str(len(cell.seeds)), sort=len(cell.seeds)),
                Field(duration(cell.training_seconds), sort=cell.training_seconds),
                *self._rank(cell, condition),
                Field(", ".join(cell.flags)),
            ]
            for condition, column in self.columns.items()
            for cell in column
            if cell.values
        ]
        by = wording.metric_title(self.first, ranking_metric(self.scored[0]) or metrics[0])
        last = [f"Rank by {by}", "Clearly beaten by", "Flags"]
        return Grid(fields(["Condition", "Method", *titles, *sizes, *last]), rows)

    def by_person(self) -> Grid | None:
        """For imagery. Where people are the classes, one person has no kappa."""
        cells = [c for c in self.scored if set(PERSONAL) <= set(c.values) and "crr" not in c.values]
        people = sorted({person for cell in cells for person in cell.people})
        rows = [
            [condition, wording.method_label(cell)]
            + [
                " / ".join(wording.number(own[name], name) for name in PERSONAL if name in own)
                for own in (cell.by_person.get(person, {}) for person in people)
            ]
            for condition, column in by_condition(cells).items()
            for cell in column
        ]
        return Grid.of_text(["Condition", "Method", *people], rows) if rows else None

    def notes(self) -> list[str]:
        """On the published numbers, on settings, and on each cell that is not complete."""
        if not self.cells:
            return []
        remarks: dict[tuple[str, str], dict[str, None]] = {}
        for cell in self.scored:
            for metric in cell.values:
                if (found := published(cell, metric)) and found.note:
                    key = wording.metric_title(cell, metric), found.note
                    remarks.setdefault(key, {})[cell.place.method] = None
        lines = wording.data_notes(by_condition(self.cells)) + [
            f"Published {title} of {', '.join(methods)}: {note}."
            for (title, note), methods in remarks.items()
        ]
        lines += explained(self.scored) + removed_by_ica(self.scored) + choice_notes(self.scored)
        for condition, own in by_condition(self.cells).items():
            lacking = grouped((cell for cell in own if cell.reason), lambda c: (c.state, c.reason))
            for (state, reason), same in lacking.items():
                methods = [] if state == "unsupported" else list(map(wording.method_label, same))
                lines.append(f"{', '.join([condition, *methods, state])}: {reason}")
        return lines


def _best_first(rows: list[list[Field]], is_lower_better: bool) -> list[list[Field]]:
    """By the strictest of the columns with most results. What may not be ranked comes last."""

    def key(field: Field) -> float:
        if field.sort is None or not field.cell or NEVER_RANKED & set(field.cell.flags):
            return inf
        return field.sort if is_lower_better else -field.sort

    columns = [list(map(key, column)) for column in zip(*rows, strict=True)]
    fullest = min(reversed(columns), key=lambda column: column.count(inf))
    return [rows[at] for at in sorted(range(len(rows)), key=fullest.__getitem__)]


def _number(cell: Cell, metric: str) -> Field:
    if metric not in cell.values:
        return Field(TOO_FEW if metric in ACCEPTANCE_RATES and "eer" in cell.values else "")
    value, interval = wording.value(cell, metric), wording.interval(cell, metric)
    return Field(value, sort=cell.values[metric], interval=interval)


def shortcuts(cell: Cell) -> list[str]:
    return [flag for flag in cell.flags if flag not in RUN_FLAGS]
