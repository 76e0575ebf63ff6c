"""One table of all papers: the published number, our rerun, and what is left on new data."""

from collections.abc import Sequence
from dataclasses import replace

from eegbench.bench.config.benchmarks import Benchmark
from eegbench.bench.config.profiles import PAPER
from eegbench.io.console import count
from eegbench.report import not_run, wording
from eegbench.report.answers import Answer
from eegbench.report.bibliography import address
from eegbench.report.caveats import marks
from eegbench.report.entries import entry
from eegbench.report.grid import Field, Grid, fields
from eegbench.report.published import printed_metrics, published
from eegbench.report.reference_values import Counterparts, comparison
from eegbench.results.cells import Cell

HEADER = ("Paper", "Published", "Our rerun", "On a strict split", "On other data")
NEWER_DATA = {"identification": ("another-day", "headset"), "imagery": ("imagery",)}
"""By task, the questions whose results show what is left, in the order of preference."""


def paper_summary(
    cells: Sequence[Cell], counterparts: Counterparts, answers: Sequence[Answer]
) -> Grid:
    rows = []
    for paper in not_run.papers():
        claim = next(cell for cell in not_run.published_cells() if _is_headline(cell, paper))
        metric = printed_metrics(claim)[0]
        reruns = [cell for cell in cells if _is_headline(cell, paper) and cell.state != "no data"]
        rerun = max(reruns, key=_closeness, default=claim)
        place = claim.place
        where = f"{wording.table_name(claim)}, {place.condition}"
        rows.append(
            [
                Field(paper.title, [where], address=address(place.method)),
                _published(claim, metric),
                _result(rerun, metric, [comparison(rerun, metric)] if rerun.values else []),
                _strict(rerun, metric, counterparts),
                _on_newer_data(paper, place.method, answers),
            ]
        )
    return Grid(fields(HEADER), rows)


def _is_headline(cell: Cell, paper: Benchmark) -> bool:
    place, headline = cell.place, paper.headline.model_dump() if paper.headline else {}
    is_there = all(getattr(place, name) == value for name, value in headline.items())
    return place.benchmark == paper.name and is_there and not place.overrides


def _closeness(cell: Cell) -> tuple[int, ...]:
    is_real, has_budget = "synthetic" not in cell.flags, cell.place.profile == PAPER.name
    return bool(cell.values), is_real, has_budget, not cell.is_stale, len(cell.place.people)


def _published(claim: Cell, metric: str) -> Field:
    printed = published(claim, metric)
    assert printed is not None
    data = f"{claim.place.dataset}, {count(wording.all_people(claim), 'person', 'people')}"
    notes = filter(None, [data, printed.note])
    return Field(f"{wording.metric_title(claim, metric)} {printed.value}", list(notes))


def _result(cell: Cell, metric: str, notes: Sequence[str]) -> Field:
    if metric not in cell.values:
        return entry(cell, metric)
    chance = wording.chance(cell, metric)
    data = f"{wording.source(cell)}, {wording.tested([cell])}" + f", chance {chance}" * bool(chance)
    found = entry(cell, metric, [data, *notes], marks([cell]))
    return replace(found, text=f"{wording.metric_title(cell, metric)} {found.text}", sort=None)


def _strict(rerun: Cell, metric: str, counterparts: Counterparts) -> Field:
    strict = counterparts.strict(rerun) if rerun.values else None
    if strict is rerun:
        return Field("the same", ["The paper's own split is already strict."])
    return _result(strict, metric, [strict.place.condition]) if strict else Field("not run")


def _on_newer_data(paper: Benchmark, method: str, answers: Sequence[Answer]) -> Field:
    for name in NEWER_DATA[paper.task]:
        for answer in (own for own in answers if own.question.name == name):
            for cell in (cell for column in answer.columns for cell in column.fair):
                if wording.method_label(cell) == method:
                    metric = "crr" if "crr" in cell.values else "accuracy"
                    channels = count(len(cell.place.channels), "channel")
                    return _result(cell, metric, [f"{answer.question.title.lower()}, {channels}"])
    return Field("not run")
