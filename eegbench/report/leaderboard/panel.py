"""The leaderboard's tables of one panel, and how a cell and a method stand in any of its tables."""

from collections.abc import Sequence
from functools import cached_property
from math import inf
from pathlib import Path

import yaml

from eegbench.groups import grouped
from eegbench.io.console import duration
from eegbench.metrics.error_counts import ACCEPTANCE_RATES
from eegbench.protocols.audit import BARS_A_RANK
from eegbench.report import grouping, published, wording
from eegbench.report.caveats import data_notes, marks, method_notes
from eegbench.report.figures import figure_paths
from eegbench.report.grouping import Column
from eegbench.report.leaderboard.controls import findings
from eegbench.report.tables import Field, Grid, Row
from eegbench.reproduce import benchmarks
from eegbench.results.cells import Cell
from eegbench.results.comparing import ranking_metric
from eegbench.results.records import CellRecord

TEXTS = yaml.load(Path(__file__).with_name("texts.yaml").read_bytes(), yaml.CSafeLoader)
DETAILED = ("balanced_accuracy", "kappa", *ACCEPTANCE_RATES, "parameters")
DOUBTFUL_FLAGS = (
    *(*BARS_A_RANK, "adapts-to-test", "batch-dependent", "unrepeatable", "dead-channel"),
    *("clipped-channel", "untrained-head", "by-embeddings"),
)


class Panel:
    """`in_paper` are the paper's cells of this table and data set, of which none need have run."""

    def __init__(
        self, cells: Sequence[Cell], in_paper: Sequence[Cell], counterparts: published.Counterparts
    ) -> None:
        self.cells, self.in_paper, self.counterparts = cells, in_paper, counterparts
        self.first = [*cells, *in_paper][0]
        self.name = grouping.file_stem([self.first])
        self.title = wording.heading(cells) if cells else f"{self.first.place.dataset}: not run"
        self.scored = [cell for cell in cells if cell.values]
        drawn = published.without_repeats(self.scored)
        self.figures = figure_paths(drawn) if drawn else {}
        self.metrics = grouping.headline_metrics(self.scored) if self.scored else []
        self.columns = grouping.columns_of(cells)
        has_controls = self.first.place.benchmark == "controls"
        self.findings = list(findings(cells)) if has_controls else []
        self._labels = wording.CONTROLS if has_controls else {}

    @cached_property
    def overviews(self) -> dict[str, Grid]:
        """The methods by the conditions, for each metric. The paper's is first, or the ranks'."""
        heads = {column: column.cells[0] for column in self.columns}
        stored = {cell.place.condition for cell in self.cells}
        for condition, cells in grouped(self.in_paper, lambda cell: cell.place.condition).items():
            if condition not in stored:
                heads[Column(condition, [])] = cells[0]
        metrics = [m for c in [*self.scored, *self.in_paper] for m in published.printed_metrics(c)]
        ranked = ranking_metric(self.scored[0]) if self.scored else None
        if ranked and ranked in self.metrics and not self.findings:  # they quote the first metric
            metrics.append(ranked)
        metrics = metrics + self.metrics or grouping.headline_metrics([self.first])[:1]
        return {name: self._overview(heads, name) for name in dict.fromkeys(metrics) if heads}

    def _overview(self, heads: dict[Column, Cell], metric: str) -> Grid:
        """Lay out one metric. Each column's head is a cell that stands for its condition."""
        header = [corner(self.first, metric)]
        for column, head in heads.items():
            name = self._labels.get(column.name, column.name or "Ours")
            header.append(Field(name, facets={"protocol": head.place.protocol}))
        rows = []
        shown = [cell for column in self.columns for cell in column.cells]
        for method in grouping.by_method([*shown, *self.in_paper]).values():
            rows.append(row := [method_field(method)])
            for column, head in heads.items():
                cell = column.cell_of(method) or gap(method[0], head, self.first)
                row.append(entry(cell, metric, self._beside(cell, metric), column=column))
        if grouping.is_ladder(self.first):
            rows = _best_first(rows, metric)
        titles = ("People tested", "Gallery", "Chance", "Channels", "Shortcuts left")
        facts = grouping.facts(list(heads), titles, metric)
        return Grid(header, rows, [[title, *texts] for title, texts in facts.items()])

    def _beside(self, cell: Cell | None, metric: str) -> list[str]:
        if cell is None:
            return []
        return [*published.published_notes(cell, metric), self.counterparts.note(cell, metric)]

    def protocols(self) -> dict[str, str]:
        """Explain the protocols that its columns are named for."""
        return {
            cell.place.protocol: f"Tested on {cell.record.layout.protocol_summary}."
            for cell in self.cells
            if cell.place.protocol in cell.place.condition
        }

    def details(self) -> Grid:
        """Tabulate all metrics, sizes and flags, with a row for each cell."""
        present = {name for cell in self.scored for name in cell.values}
        if "eer" in present:
            present.update(ACCEPTANCE_RATES)
        metrics = list(dict.fromkeys([*self.metrics, *(n for n in DETAILED if n in present)]))
        by = wording.metric_title(self.first, ranking_metric(self.scored[0]) or metrics[0])
        header = ["Condition", "Method", *(wording.metric_title(self.first, m) for m in metrics)]
        header += ["People", "Classes", "Chance", "Training examples", "Seeds", "Training time"]
        header += [f"Rank by {by}", "Clearly beaten by", "Flags"]
        rows = [
            _details(cell, column, metrics) for column in self.columns for cell in column.scored
        ]
        return Grid(header, rows)

    def notes(self) -> list[str]:
        """Remark on the data, the published numbers, the methods, and the cells not complete."""
        names = dict.fromkeys(cell.place.condition for cell in self.scored)
        lines = [f"{self._labels[n]}: {TEXTS['controls'][n]}" for n in names if n in self._labels]
        lines += data_notes(self.cells) if self.cells else []
        remarks: dict[tuple[str, str], list[str]] = {}
        for cell in self.scored:
            for metric in cell.values:
                if (printed := published.published(cell, metric)) and printed.note:
                    key = wording.metric_title(cell, metric), printed.note
                    remarks.setdefault(key, []).append(cell.place.method)
        for (title, note), methods in remarks.items():
            lines.append(f"Published {title} of {wording.joined(', ', *methods)}: {note}.")
        lines += method_notes(self.scored)
        for condition, column in grouping.by_condition(self.cells).items():
            lacking = grouped((c for c in column if c.reason), lambda c: (c.state, c.reason))
            for (state, reason), cells in lacking.items():
                methods = [] if state == "unsupported" else list(map(wording.method_label, cells))
                lines.append(f"{', '.join([condition, *methods, state])}: {reason}")
        return lines


def _best_first(rows: list[list[Field]], metric: str) -> list[list[Field]]:
    """Sort by the strictest of the columns with most results. What has no rank comes last."""

    def badness(field: Field) -> float:
        if field.sort is None or not field.cell or field.is_unranked:
            return inf
        return grouping.badness(field.cell, metric)

    columns = [list(map(badness, column)) for column in zip(*rows, strict=True)]
    fullest = min(reversed(columns), key=lambda column: column.count(inf))
    return [rows[at] for at in sorted(range(len(rows)), key=fullest.__getitem__)]


def _details(cell: Cell, column: Column, metrics: list[str]) -> Row:
    facets = {"protocol": cell.place.protocol, "method": wording.family(cell)}
    yield Field(column.name or "Ours", facets=facets)
    yield Field(wording.method_label(cell), marks([cell]), cell=cell)
    for metric in metrics:
        is_too_rare = metric in ACCEPTANCE_RATES and "eer" in cell.values
        text = wording.value(cell, metric) or ("too few scores" if is_too_rare else "")
        yield Field(text, sort=cell.values.get(metric), interval=wording.interval(cell, metric))
    yield Field(wording.people(cell), sort=len(cell.people))
    yield Field(f"{cell.n_classes:.4g}", sort=cell.n_classes)
    yield Field(wording.chance(cell, metrics[0]), sort=cell.chance(metrics[0]))
    yield Field(f"{cell.n_train:,}", sort=cell.n_train)
    yield Field(str(len(cell.seeds)), sort=len(cell.seeds))
    yield Field(duration(cell.training_seconds), sort=cell.training_seconds)
    standing = column.standings(ranking_metric(cell) or "").get(cell)
    yield Field(str(standing.rank), sort=standing.rank) if standing else "-"
    yield ", ".join(map(wording.method_label, standing.behind)) if standing else ""
    yield ", ".join(cell.flags)


def corner(cell: Cell, metric: str) -> Field:
    return Field("Method", [f"numbers are {wording.metric_title(cell, metric)}"])


def method_field(cells: Sequence[Cell]) -> Field:
    """Head a method's row."""
    words = ["ours", *marks(cells)] if wording.is_ours(cells[0]) else marks(cells)
    facets = {"method": wording.family(cells[0])}
    return Field(wording.method_label(cells[0]), [", ".join(words)], facets=facets)


def entry(
    cell: Cell | None,
    metric: str,
    notes: Sequence[str] = (),
    marks: Sequence[str] = (),
    column: Column | None = None,
) -> Field:
    """Show one metric of a cell, with its interval, its rank in a column, and what casts doubt."""
    if cell is None:
        return Field("does not apply")
    if not cell.values:
        why = cell.reason if cell.state == "missing" else ""
        return Field(cell.state, [why, *notes], cell=cell)
    doubts = [flag for flag in cell.flags if flag in DOUBTFUL_FLAGS]
    if cell.n_missing:
        doubts.append(f"a seed is {cell.state}")
    rank = column.rank(cell, metric) if column else None
    words = [f"rank {rank}" if rank else "", *marks, *doubts, "stale" if cell.is_stale else ""]
    return Field(
        wording.value(cell, metric) or "not measured",
        [wording.joined(", ", *words), *notes],
        interval=wording.interval(cell, metric),
        cell=cell,
        sort=cell.values.get(metric),
        is_doubtful=bool(doubts),
        is_unranked=bool(column and cell not in column.fair),
    )


def gap(row: Cell, column: Cell, data: Cell) -> Cell | None:
    """Make an empty cell of one cell's method, another's condition and a third's data.

    The table can then say "not run" and give the command. Return None if no run could make it.
    """
    if row.is_by_others or not _takes_method(column, row.place.method):
        return None
    # Another benchmark's method can only join a ladder, and without its variant.
    is_guest = row.place.benchmark != column.place.benchmark
    if is_guest and (not grouping.is_ladder(column) or "/" in row.place.method):
        return None
    # Tuning and development data make columns of their own; other settings make rows.
    of_column = ("tune", "score_on")
    overrides = {name: v for name, v in row.place.overrides.items() if name not in of_column}
    overrides |= {name: v for name, v in column.place.overrides.items() if name in of_column}
    changes = column.place.model_dump(include={"protocol", "condition", "channels"})
    changes |= {"method": row.place.method, "overrides": overrides}
    record = CellRecord(
        place=data.place.model_copy(update=changes),
        seed=0,
        layout=column.record.layout,
        state="not run",
        own_card=row.record.own_card,
        given_space=row.record.given_space,
        options=(column if column.place.people else data).record.options,
        excluded=data.record.excluded,
        recordings=data.record.recordings,
    )
    return published.not_run(record)


def _takes_method(cell: Cell, method: str) -> bool:
    """Tell whether the cell's condition is open to a method. A benchmark file may limit it."""
    place, benchmark = cell.place, benchmarks().get(cell.place.benchmark)
    tables = [table for table in benchmark.tables if table.name == place.table] if benchmark else []
    limits = [c.methods for table in tables for c in table.columns if c.name == place.condition]
    return not limits or any(methods is None or method in methods for methods in limits)
