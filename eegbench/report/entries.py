"""How a cell, a method and a data set stand in a table of the leaderboard."""

import re
from collections.abc import Sequence
from urllib.parse import quote

from eegbench.datasets.cross_dataset import SIGN
from eegbench.report import caveats, wording
from eegbench.report.bibliography import address
from eegbench.report.grid import Field
from eegbench.results.cells import Cell
from eegbench.results.comparing import Standing

DOUBTFUL_FLAGS = (
    *("shared-samples", "duplicate-signal", "chosen-on-test", "adapts-to-test", "batch-dependent"),
    *("unrepeatable", "not-test-data", "dead-channel", "clipped-channel", "untrained-head"),
    *("in-pretraining", "by-embeddings"),
)
SCALES = {"eer": 50, "crr": 100, "accuracy": 100, "balanced_accuracy": 100}
"""Where the bar of a metric ends. Each starts at 0."""


def entry(
    cell: Cell | None,
    metric: str,
    notes: Sequence[str] = (),
    marks: Sequence[str] = (),
    standing: Standing | None = None,
) -> Field:
    """One metric of a cell, with its interval and what casts doubt on it."""
    if cell is None:
        return Field("does not apply")
    if not cell.values:
        why = [cell.reason] * (cell.state == "missing")
        return Field(cell.state, [*why, *notes], cell=cell, is_doubtful=cell.state == "failed")
    doubts = [flag for flag in cell.flags if flag in DOUBTFUL_FLAGS]
    doubts += [f"a seed is {cell.state}"] * bool(cell.n_missing)
    rank = [f"rank {standing.rank}"] if standing else []
    words = ", ".join([*rank, *marks, *doubts] + ["stale"] * cell.is_stale)
    return Field(
        wording.value(cell, metric) or "not measured",
        [*filter(None, [words]), *notes],
        cell.values.get(metric),
        cell,
        is_doubtful=bool(doubts),
        interval=wording.interval(cell, metric),
    )


def bar(cell: Cell | None, metric: str) -> tuple[float, float, float] | None:
    if not cell or not cell.values or not (end := SCALES.get(cell.meaning(metric))):
        return None
    if (value := cell.values.get(metric)) is None:
        return None
    low, high = cell.intervals.get(metric, (value, value))
    low, value, high = (round(min(max(100 * own / end, 0), 100), 1) for own in (low, value, high))
    return low, value, high


def corner(metric_title: str) -> Field:
    return Field("Method", [f"numbers are {metric_title}"])


def method_field(cells: Sequence[Cell], without: str = "") -> Field:
    """The head of a method's row. `without` is a mark that its cells carry themselves."""
    first = cells[0]
    marks = [mark for mark in caveats.marks(cells) if mark != without]
    notes = ", ".join(["ours"] * wording.is_ours(first) + marks)
    facets = {"method": method_facet(first)}
    return Field(wording.method_label(first), list(filter(None, [notes])), facets=facets)


def method_facet(cell: Cell) -> str:
    """The filter shows a method together with its variants."""
    return cell.place.method.partition("/")[0]


def data_address(cell: Cell) -> str:
    """The DOI or host of the tested data set, if one is known."""
    name = cell.place.dataset.rpartition(SIGN)[2]
    if "synthetic" in cell.flags:
        return ""
    dois = re.findall(r"doi:(10\.\d+/[^\s;,]*\w)", cell.record.layout.dataset_credit)
    if dois and name == cell.place.dataset:
        return f"https://doi.org/{quote(dois[0])}"
    return address(name)
