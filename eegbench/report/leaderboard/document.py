"""What a leaderboard says, and in which order. The templates only write it down."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from math import comb
from pathlib import Path
from typing import NamedTuple

from eegbench.bench.config.profiles import PAPER, PROFILES
from eegbench.datasets.registry import DATASETS
from eegbench.groups import grouped
from eegbench.io.console import count
from eegbench.methods.registry import all_cards
from eegbench.protocols.audit import BARS_A_RANK, FLAGS
from eegbench.report import grouping, published, wording
from eegbench.report.bibliography import address, data_address
from eegbench.report.leaderboard.answers import QUESTIONS, Answer
from eegbench.report.leaderboard.panel import TEXTS, Panel
from eegbench.report.tables import Field, Grid
from eegbench.report.verdicts import Verdict, verdicts
from eegbench.results.cells import Cell
from eegbench.results.records import NOT_ON_DISK
from eegbench.results.store import Store

TERMS = TEXTS["metrics"] | TEXTS["words"] | TEXTS["outcomes"] | TEXTS["states"] | FLAGS
TERMS |= {flag: f"{FLAGS[flag]} Such a result has no rank." for flag in BARS_A_RANK}


class Section(NamedTuple):
    """A table of a benchmark."""

    title: str
    panels: list[Panel]
    absent: str
    """Sentences on the data sets that were lacking."""
    quoted: Grid
    """The numbers that the paper quotes from others."""


class Document:
    def __init__(self, cells: Sequence[Cell], folder: Path | None = None) -> None:
        """`folder` is the store whose figures the page takes in."""
        self.folder = folder
        self.progress = Store(folder).progress() if folder else ""
        self.cells = sorted(published.with_repeats(cells), key=grouping.benchmark_order)
        self.scored = [cell for cell in published.without_repeats(self.cells) if cell.values]
        self.counterparts = published.Counterparts(self.cells)
        # A store of somebody's own study has no use for the papers' tables.
        has_papers = {c.place.benchmark for c in cells} & {p.name for p in published.papers()}
        self.in_papers = published.published_cells() if has_papers else {}
        self.title, self.warning = "eegbench leaderboard", ""
        if n_synthetic := sum("synthetic" in cell.flags for cell in self.scored):
            which = "Each table marked SYNTHETIC"
            if n_synthetic == len(self.scored):
                self.title += " (SYNTHETIC DATA)"
                which = "Every number of ours here"
            self.warning = (
                f"{which} comes from synthetic EEG, and says nothing about real people or about "
                f"the methods."
            )

    def status(self) -> str:
        """Say what a reader must know of all results before trusting any."""
        if not (total := len(self.scored)):
            return "No result is finished yet."

        def share(n: int, one: str, several: str) -> str:
            return f"All {several}" if 1 < n == total else f"{n:,} {one if n == 1 else several}"

        ours = [cell for cell in self.scored if not cell.is_by_others]
        limits = {
            "a reduced training budget": sum(cell.place.profile != PAPER.name for cell in ours),
            "one seed": sum(len(cell.seeds) == 1 for cell in ours),
        }
        text = f"The page has {count(total, 'result')}."
        for n, names in grouped(limits, limits.__getitem__).items():
            if n:
                text += f" {share(n, 'has', 'have')} {' and '.join(names)}."
        if n_stale := sum(cell.is_stale for cell in self.scored):
            text += f" {share(n_stale, 'is', 'are')} stale: the code has changed since."
        if any(map(wording.is_ours, self.scored)):
            text += f" The method {wording.OURS} is ours, so read its results with that in mind."
        return text

    @cached_property
    def answers(self) -> list[Answer]:
        """One for each question, or none if the store answers no question at all."""
        answers = [Answer(question, self.columns) for question in QUESTIONS]
        return answers if any(answer.columns for answer in answers) else []

    def ties(self) -> str:
        """Say why ranks ask for more than a comparison does, with this page's largest column."""
        n_methods = max((len(column.fair) for column in self.columns), default=0)
        tests = count(comb(n_methods, 2), "test")
        return TEXTS["ties"].format(tests=tests, methods=n_methods) if n_methods > 2 else ""

    def summary(self) -> Grid:
        header = ["Question", "Best (95% interval)", "Runner-up", "How sure", "Data"]
        return Grid(header, map(Answer.summary, self.answers))

    @cached_property
    def verdicts(self) -> list[Verdict]:
        return verdicts(self.cells) if self.in_papers else []

    def links(self, verdict: Verdict) -> dict[str, str]:
        """Name a paper's tables that have a claim or a result, with their anchors."""
        claimed = {claim.printed.place.table for claim in verdict.claims}
        panels = (p for p in self.panels if p.first.place.benchmark == verdict.paper.name)
        shown = (panel for panel in panels if panel.scored or panel.first.place.table in claimed)
        by_table = grouped(shown, lambda panel: wording.table_name(panel.first))
        return {name: alike[0].name for name, alike in sorted(by_table.items())}

    def terms_of_verdicts(self) -> dict[str, str]:
        sentences = [claim.sentence() for verdict in self.verdicts for claim in verdict.claims]
        return terms_in(title=" ".join([*sentences, "gallery"]))

    @cached_property
    def chapters(self) -> list[tuple[str, list[Section]]]:
        """Each benchmark's title and tables, then the papers' tables that were not run."""
        cells = sorted([*self.cells, *self.in_papers], key=grouping.benchmark_order)
        chapters = []
        for name, benchmark in grouped(cells, lambda cell: cell.place.benchmark).items():
            tables = grouped(benchmark, lambda cell: cell.place.table).values()
            sections = list(map(self._section, sorted(tables, key=grouping.table_order)))
            sections.sort(key=lambda section: not any(panel.scored for panel in section.panels))
            chapters.append((benchmark[0].record.layout.benchmark_title or name, sections))
        return chapters

    @property
    def panels(self) -> list[Panel]:
        sections = (section for _, sections in self.chapters for section in sections)
        return [panel for section in sections for panel in section.panels]

    @cached_property
    def columns(self) -> list[grouping.Column]:
        return [column for panel in self.panels for column in panel.columns]

    def _section(self, cells: list[Cell]) -> Section:
        place, layout = cells[0].place, cells[0].record.layout
        stored = [cell for cell in cells if cell not in self.in_papers]
        in_paper = grouped(
            (c for c in cells if c in self.in_papers), lambda cell: cell.place.dataset
        )
        panels = [
            Panel(panel, in_paper.get(panel[0].place.dataset, []), self.counterparts)
            for panel in grouping.panels(stored)
        ]
        for dataset, expected in in_paper.items():
            if all(panel.first.place.dataset != dataset for panel in panels):
                panels.append(Panel([], expected, self.counterparts))
        panels.sort(key=lambda panel: grouping.panel_order(panel.cells))
        title = wording.joined(": ", wording.table_name(cells[0]), layout.table_title)
        header = ["Source", "Data", "Condition", "Metric", "Value"]
        return Section(
            title if layout.paper or place.table != place.benchmark else "",
            panels,
            " ".join(_absences(stored)),
            Grid(header, published.quoted(layout.paper, place.table)),
        )

    def glossary(self) -> dict[str, Grid]:
        """Tabulate the words, methods, protocols and budgets that the report has, by title."""
        names = {cell.record.card_name for cell in [*self.cells, *self.in_papers]}
        methods = [
            (
                Field(name, ["ours"] if name == wording.OURS else [], address=address(name)),
                card.title,
            )
            for name, card in all_cards().items()
            if name in names
        ]
        protocols = {(c.place.protocol, c.record.layout.protocol_summary): None for c in self.cells}
        used = {cell.place.profile for cell in self.cells}
        profiles = [(name, profile.summary) for name, profile in PROFILES.items() if name in used]
        budgets = {
            (cell.place.method, cell.place.profile, budget)
            for cell in self.scored
            if not cell.place.overrides and "/" not in cell.place.method
            if (budget := _budget(cell))
        }
        grids = {
            "Terms and flags": Grid(["Term", "Meaning"], TERMS.items()),
            "Methods and their papers": Grid(["Method", "What it is"], methods),
            "Protocols": Grid(["Protocol", "Test data"], protocols),
            "Profiles": Grid(["Profile", "Data and budget"], profiles),
            "Training budgets": Grid(["Method", "Profile", "Training"], sorted(budgets)),
        }
        return {title: grid for title, grid in grids.items() if grid.rows}

    def credits(self) -> Iterator[tuple[Field, str, list[str]]]:
        """Yield each data set's name, its credit, and the notes on its recordings."""
        with_data = (cell for cell in self.cells if cell.state != "no data")
        for name, cells in sorted(grouped(with_data, wording.dataset).items()):
            credit = wording.joined("; ", *(cell.record.layout.dataset_credit for cell in cells))
            if credit and (known := DATASETS.get(cells[0].place.dataset)):
                credit = f"{known.title}. {credit}"
            notes = list({note: None for cell in cells for note in cell.record.notes})
            link = Field(name, address=data_address(cells[0]))
            yield link, credit or "no credit is recorded", notes


def _absences(cells: list[Cell]) -> Iterator[str]:
    absent = (cell for cell in cells if cell.state == "no data")
    for reason, alike in grouped(absent, lambda cell: cell.reason).items():
        names = wording.joined(", ", *(cell.place.dataset for cell in alike))
        if reason == NOT_ON_DISK:
            yield f"Not run, as the data was not on disk: {names}."
        else:
            yield f"No data of {names}: {reason.removesuffix('.')}."


def _budget(cell: Cell) -> str:
    settings = cell.record.method_settings
    names = ("steps", "epochs", "batch_size", "learning_rate")
    return wording.settings({name: settings[name] for name in names if name in settings})


def terms_in(*grids: Grid, title: str = "") -> dict[str, str]:
    """Return the terms that some tables and their title use, with their meanings."""
    lines = {line for grid in grids for f in grid.all_fields for line in (f.text, *f.notes)}
    text = "\n".join([title, *lines])
    used = {term: meaning for term, meaning in TERMS.items() if _is_used(term, text)}
    if re.search(r"\w>\w", text):
        used["A>B"] = "Trained on A, and tested on B."
    return used


def _is_used(term: str, text: str) -> bool:
    # A word may begin a heading, but an abbreviation has only one spelling.
    text, term = (text, term) if term.isupper() or term == "ours" else (text.lower(), term.lower())
    return term in text and re.search(rf"(?<!\w){re.escape(term)}(?!\w)", text) is not None
