"""Whether each paper holds up, by the rule that `leaderboard/texts.yaml` states.

A claim is a published number that `benchmarks/claims.csv` names. Scores never choose the result
that stands for it.
"""

import csv
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

from eegbench.bench.config.benchmarks import Benchmark, benchmarks_folder
from eegbench.bench.config.profiles import PAPER
from eegbench.errors import InputError
from eegbench.io.console import count
from eegbench.io.files import write_text
from eegbench.metrics.comparison import holm
from eegbench.metrics.intervals import LEVEL
from eegbench.report import published, wording
from eegbench.report.caveats import CHANGED, TEST_PROMPTED, caveats
from eegbench.reproduce import run_command
from eegbench.results.cells import Cell
from eegbench.results.comparing import bars_to_rank, difference, mismatch, rankable

HOLDS, IN_PART, FAILS, UNDECIDED = "holds", "holds in part", "does not hold", "not decided"
MARGIN = 2  # points of accuracy, for what a paper leaves open
MOST_PEOPLE = 0.9
SHORTCUTS = {"shared-samples", "same-recording", "seen-people", "chosen-on-test"}
PLAIN = "tangent-space"
START, END = "<!-- verdicts: start -->", "<!-- verdicts: end -->"


class Comparison(NamedTuple):
    """The paired tests of one result against its baselines, its ablations or `tangent-space`."""

    kind: str
    cell: Cell
    tests: list[tuple[Cell, float, bool]]
    """Each rival, the lead over it, and whether that is clear."""
    n_rivals: int
    is_on_strict_split: bool

    @property
    def n_clearly_behind(self) -> int:
        return sum(is_clear and lead < 0 for _, lead, is_clear in self.tests)

    def text(self, metric: str) -> str:
        n_ahead = sum(lead > 0 for _, lead, _ in self.tests)
        n_clear = sum(is_clear and lead > 0 for _, lead, is_clear in self.tests)
        if self.kind == PLAIN:
            ((rival, lead, is_clear),) = self.tests
            side = "above" if lead > 0 else "below" if lead else "the same as"
            text = f"it scores {'clearly ' if is_clear else ''}{side} {PLAIN}"
            remarks = [wording.value(rival, metric), "not clearly" if lead and not is_clear else ""]
        else:
            start = "it scores above" if self.kind == "baseline" else "the paper's order recurs in"
            text = f"{start} {n_ahead} of {count(len(self.tests), self.kind)}"
            remarks = [f"{n_clear or 'none'} clearly" if n_ahead else ""]
            if self.n_clearly_behind:
                remarks.append(f"{self.n_clearly_behind} clearly the other way")
            if n_lacking := self.n_rivals - len(self.tests):
                remarks.append(f"{n_lacking} more not compared")
        return wording.bracketed(text, wording.joined(", ", *remarks))


class Claim:
    """`printed` is the empty cell of a published number, and `words` its row of claims.csv."""

    def __init__(
        self, paper: Benchmark, printed: Cell, words: dict[str, str], cells: Sequence[Cell]
    ) -> None:
        self.paper, self.printed, self.words = paper, printed, words
        self.name, self.metric = words["claim"], published.printed_metrics(printed)[0]
        self.value = _printed_value(printed, self.metric)
        self.usable = list(filter(_is_usable, cells))
        self.counterparts = published.Counterparts(self.usable)
        here = (cell for cell in cells if published.position(cell) == published.position(printed))
        self.stored = [
            c for c in here if self.metric in c.values and _printed_value(c, self.metric)
        ]
        self.results = sorted(filter(_is_usable, self.stored), key=_closeness, reverse=True)
        self.cell = self.results[0] if self.results else printed
        self.outcome, self.reason = self._judge() if self.results else (UNDECIDED, "")
        place = printed.place
        options = {"table": place.table, "method": place.method, "dataset": place.dataset}
        self.command = run_command(paper.name, [("profile", PAPER.name), *options.items()])

    @property
    def shortcuts(self) -> set[str]:
        return SHORTCUTS & set(self.cell.flags)

    @property
    def is_fully_run(self) -> bool:
        has_seeds = len(self.cell.seeds) >= self.paper.seeds or self.outcome == HOLDS
        return bool(self.results) and _is_decisive(self.cell) and has_seeds

    def _judge(self) -> tuple[str, str]:
        """Return the outcome, and the reason if it is neither a plain yes nor a plain no."""
        cell, needed = self.cell, float(self.value) - MARGIN
        if not _has_most_people(cell):
            return UNDECIDED, "too few people"
        if not _has_budget(cell):
            return UNDECIDED, "not the paper's settings"
        is_reached = cell.values[self.metric] >= needed
        if "partial-data" in cell.flags:
            return IN_PART if is_reached else UNDECIDED, "only a part of the data"
        if is_reached:
            return HOLDS, ""
        if len(cell.seeds) < self.paper.seeds:
            return UNDECIDED, f"{len(cell.seeds)} of its {self.paper.seeds} seeds"
        if cell.intervals.get(self.metric, (0, needed))[1] >= needed:
            return UNDECIDED, f"too wide an interval, {wording.interval(cell, self.metric)}"
        return FAILS, ""

    def finding(self) -> str:
        """Set our number beside the published one and the strict one, with its data and budget."""
        cell, metric = self.cell, self.metric
        title = wording.metric_title(cell, metric)
        title = title if title.isupper() else title.lower()
        if not self.results:
            has = "no result" if not self.stored else "only a synthetic result"
            if any("synthetic" not in stored.flags for stored in self.stored):
                has = "only a stale result"
            return f"its published {title} of {self.value} {self.name} has {has} here"
        beside = [f"published: {self.value}", *self._with_other_budgets()]
        text = f"its {title} {self.name} is {wording.value(cell, metric)} ({'; '.join(beside)})"
        if (strict := self.counterparts.strict(cell)) and strict is not cell:
            text += f", and {wording.value(strict, metric)} {self.words['strict']}"
            text = wording.bracketed(text, self._plain_on_strict_split())
        data = [wording.lacking(cell)]
        if wording.gallery(cell) not in ("", f"{len(cell.people)} people"):
            data.append(_galleries(cell))
        who = wording.bracketed(wording.tested([cell]), wording.joined("; ", *data))
        text += f", on {who}, with {_budget(cell)}"
        if TEST_PROMPTED in caveats(cell):
            text += " (and a choice made after test scores had been seen)"
        if self.words["strict"] and strict is None:
            text += "; the strict split was not run"
        return text

    def _with_other_budgets(self) -> Iterator[str]:
        cell = self.cell
        for other in self.results[1:]:
            has_same_data = other.recordings == cell.recordings
            has_same_channels = other.place.channels == cell.place.channels
            if has_same_data and has_same_channels and not other.place.overrides:
                size = "" if wording.gallery(other) == wording.gallery(cell) else _galleries(other)
                with_what = wording.joined(" and ", _budget(other), size)
                yield f"{wording.value(other, self.metric)} with {with_what}"

    def _plain_on_strict_split(self) -> str:
        """Give `tangent-space`'s strict score too, as the order may turn round on new data."""
        found = self.comparisons.get(PLAIN)
        if not found or found.cell is not self.cell or found.is_on_strict_split:
            return ""
        strict = self.counterparts.strict(found.tests[0][0])
        return f"{PLAIN}: {wording.value(strict, self.metric)}" if strict else ""

    @cached_property
    def comparisons(self) -> dict[str, Comparison]:
        """For each kind of rival, the tests that decide, or else those of the most rivals."""
        found = {}
        for kind, rivals in self.rivals.items():
            of_results = [self._compare(kind, cell, rivals) for cell in self.results]
            if tested := [comparison for comparison in of_results if comparison.tests]:
                found[kind] = max(tested, key=lambda c: (_is_decisive(c.cell), len(c.tests)))
        return found

    @cached_property
    def rivals(self) -> dict[str, set[tuple[str, str]]]:
        """Name each kind by method and condition. An ablation is a variant printed lower."""
        place = self.printed.place
        plain = PLAIN, self.words["plain_condition"] or place.condition
        rivals: dict[str, set[tuple[str, str]]] = {PLAIN: {plain}}
        for cell in published.published_cells():
            other, value = cell.place, _printed_value(cell, self.metric)
            is_here = (other.benchmark, other.dataset) == (place.benchmark, place.dataset)
            if not (is_here and value and other.condition == place.condition):
                continue
            is_variant = wording.family(cell) == wording.family(self.printed)
            if not is_variant or float(value) < float(self.value):
                kind = "ablation" if is_variant else "baseline"
                rivals.setdefault(kind, set()).add((other.method, other.condition))
        return rivals

    def _compare(self, kind: str, cell: Cell, rivals: set[tuple[str, str]]) -> Comparison:
        """Test a result against the rivals of its data and budget. A leaky split cannot do that."""
        is_leaky, tests = bool(bars_to_rank(cell)), {}
        for rival in self.usable:
            name = rival.place.method, rival.place.condition
            if name not in rivals or _setting(rival) != _setting(cell):
                continue
            if rival.place.overrides not in ({}, cell.place.overrides):
                continue
            one, other = (self.counterparts.strict(c) if is_leaky else c for c in (cell, rival))
            if not (one and other) or mismatch(one, other) or len(rankable([one, other])) < 2:
                continue
            if found := difference(one, other, self.metric):
                tests[name] = other, found
        corrected = holm([found.p for _, found in tests.values()]).tolist()
        judged = [
            (rival, round(found.mean, 6), p < 1 - LEVEL)
            for (rival, found), p in zip(tests.values(), corrected, strict=True)
        ]
        return Comparison(kind, cell, judged, len(rivals), is_leaky)

    @property
    def is_contradicted(self) -> bool:
        """Whether a baseline or an ablation is clearly better, on the paper's data and budget."""
        return any(
            found.n_clearly_behind and _is_decisive(found.cell)
            for kind, found in self.comparisons.items()
            if kind != PLAIN and not found.is_on_strict_split
        )

    def sentence(self) -> str:
        outcome = wording.bracketed(self.outcome, self.reason) if self.results else "not tested"
        return f"{outcome[0].upper()}{outcome[1:]}: {_with_comparisons([self])}."


class Verdict:
    """What a store says of one paper. The first claim is its headline."""

    def __init__(self, paper: Benchmark, cells: Sequence[Cell]) -> None:
        self.paper, self.name = paper, paper.title.partition(" (")[0] or paper.name
        self.cells = [cell for cell in cells if cell.record.layout.paper == paper.paper]
        self.claims = [
            Claim(paper, printed, words, cells) for printed, words in _claims(paper.name)
        ]
        self.not_tested = [claim.name for claim in self.claims if not claim.results]
        self.outcome, self.reason = self._judge()

    def _judge(self) -> tuple[str, str]:
        headline, *others = self.claims
        for claim in others:
            outcomes = {headline.outcome, claim.outcome}
            # Success on an easier split does not make up for the headline.
            is_easier = claim.outcome != FAILS and claim.shortcuts - headline.shortcuts
            if FAILS in outcomes and outcomes & {HOLDS, IN_PART} and not is_easier:
                return IN_PART, f"it {claim.outcome} {claim.name}"
        if headline.outcome == HOLDS and any(claim.is_contradicted for claim in self.claims):
            return IN_PART, "a baseline or an ablation is clearly better"
        return headline.outcome, headline.reason

    @property
    def opening(self) -> str:
        return f"{self.name} {'is ' if self.outcome == UNDECIDED else ''}{self.outcome}"

    def explanation(self) -> str:
        """Return what follows the opening. A command stands in backticks."""
        headline, *others = self.claims
        text = wording.bracketed("", self.reason)
        text += f": {_with_comparisons(self.claims)}."
        names = [claim.name for claim in others if not claim.results]
        lacking = [f"its claim{'s' if names[1:] else ''} {wording.listed(names)}"] if names else []
        kinds = {kind for claim in self.claims for kind in claim.rivals} - {PLAIN}
        kinds -= {kind for claim in self.claims for kind in claim.comparisons}
        if kinds and headline.results:
            lacking.append(f"its {wording.listed(f'{kind}s' for kind in sorted(kinds))}")
        if lacking:
            text += f" Not tested: {'; '.join(lacking)}."
        if not all(claim.is_fully_run for claim in self.claims):
            aim = "To decide it" if self.outcome == UNDECIDED else "For the rest"
            text += f" {aim}: `{run_command(self.paper.name, [('profile', PAPER.name)])}`."
        return text

    def counts(self) -> tuple[int, int]:
        """Count the paper's printed numbers, and those that have a fresh result on real EEG."""
        rerun = [
            published.key_of(cell, metric)
            for cell in filter(_is_usable, self.cells)
            for metric in cell.values
            if published.published(cell, metric)
        ]
        printed = (key for key in published.all_published() if key[0] == self.paper.paper)
        return published.n_numbers(printed), published.n_numbers(rerun)

    def coverage(self) -> str:
        n_published, n_rerun = self.counts()
        return f"Fresh results on real EEG stand beside {n_rerun} of its {n_published} numbers."

    def as_json(self) -> dict[str, Any]:
        n_published, n_rerun = self.counts()
        claims = [
            {"claim": c.name, "verdict": c.outcome, "sentence": c.sentence(), "command": c.command}
            for c in self.claims
        ]
        return {
            "paper": self.paper.name,
            "verdict": self.outcome,
            "sentence": self.opening + self.explanation(),
            "n_published": n_published,
            "n_rerun": n_rerun,
            "not_tested": self.not_tested,
            "claims": claims,
        }


def verdicts(cells: Sequence[Cell]) -> list[Verdict]:
    """Judge each paper that has claims, in their order."""
    cells, papers = published.with_repeats(cells), {p.name: p for p in published.papers()}
    return [Verdict(papers[name], cells) for name in dict.fromkeys(r["paper"] for r in _rows())]


def as_markdown(found: Sequence[Verdict]) -> str:
    return "\n".join(f"- **{verdict.opening}**{verdict.explanation()}" for verdict in found)


def write_between_markers(found: Sequence[Verdict], path: Path) -> None:
    """Replace the verdicts in a Markdown file, and keep the rest of it."""
    before, _, rest = path.read_bytes().decode("utf-8", "replace").partition(START)
    if END not in rest or "\N{REPLACEMENT CHARACTER}" in before + rest:
        raise InputError(
            f"{path} has no place for the verdicts. It must be UTF-8 text, with the lines {START} "
            f"and {END}."
        )
    write_text(path, f"{before}{START}\n{as_markdown(found)}\n{rest[rest.index(END) :]}")


def _with_comparisons(claims: Sequence[Claim]) -> str:
    """Give the first claim's finding, and each kind of comparison from the first that has it."""
    first, by_where = claims[0], dict[str, list[str]]({"": []})
    for kind in ("baseline", PLAIN, "ablation"):
        if claim := next((claim for claim in claims if kind in claim.comparisons), None):
            found = claim.comparisons[kind]
            n_people, budget = len(found.cell.people), _budget(found.cell)
            where = [
                claim.name if claim is not first else "",
                claim.words["strict"] if found.is_on_strict_split else "",
                f"on {n_people} people" if n_people != len(first.cell.people) else "",
                f"with {budget}" if budget != _budget(first.cell) else "",
            ]
            by_where.setdefault(wording.joined(", ", *where), []).append(found.text(claim.metric))
    told = (
        wording.joined(", ", at, wording.listed(texts)) for at, texts in by_where.items() if texts
    )
    return wording.joined("; ", first.finding(), *told)


def _galleries(cell: Cell) -> str:
    return f"galleries of {wording.gallery(cell).removesuffix(' people')}"


@cache
def _rows() -> list[dict[str, str]]:
    with (benchmarks_folder() / "claims.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _claims(paper: str) -> Iterator[tuple[Cell, dict[str, str]]]:
    printed = {published.position(cell): cell for cell in published.published_cells()}
    for row in (row for row in _rows() if row["paper"] == paper):
        yield printed[paper, row["table"], row["condition"], row["method"], row["dataset"]], row


def _printed_value(cell: Cell, metric: str) -> str:
    printed = published.published(cell, metric)
    return printed.value if printed else ""


def _is_usable(cell: Cell) -> bool:
    return bool(cell.values) and not {"synthetic", "stale"} & set(cell.flags)


def _is_plain(cell: Cell) -> bool:
    return not cell.place.overrides and "channels" not in cell.record.options


def _has_budget(cell: Cell) -> bool:
    return cell.place.profile == PAPER.name and _is_plain(cell)


def _has_most_people(cell: Cell) -> bool:
    is_whole = "partial-data" not in cell.flags
    return is_whole or len(cell.people) >= MOST_PEOPLE * wording.all_people(cell)


def _is_decisive(cell: Cell) -> bool:
    return not published.departures(cell)


def _closeness(cell: Cell) -> tuple[int, ...]:
    can_hold = _has_budget(cell) and _has_most_people(cell)
    return _is_decisive(cell), can_hold, _is_plain(cell), len(cell.people), _has_budget(cell)


def _setting(cell: Cell) -> tuple[object, ...]:
    place = cell.place
    data = place.dataset, cell.recordings, place.channels
    return place.benchmark, data, place.profile


def _budget(cell: Cell) -> str:
    if not _is_plain(cell):
        return "changed settings"
    if cell.place.profile == PAPER.name:
        return "the paper's settings"
    return f"our {'settings' if CHANGED in caveats(cell) else 'budget'} for a CPU"
