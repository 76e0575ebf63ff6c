"""The questions that the leaderboard opens with, and which columns of a store answer each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from eegbench.bench.config.profiles import PAPER
from eegbench.groups import grouped
from eegbench.report import not_run
from eegbench.report.panel import Panel
from eegbench.results.cells import Cell
from eegbench.results.comparing import rankable, ranking_metric

HEADSET_CHANNELS = 4


@dataclass(frozen=True)
class Question:
    name: str
    title: str
    test: str
    protocols: tuple[str, ...]
    """Those that answer it, the most telling first."""
    options: str
    """Of `eegbench run`, for a run that answers it."""
    channels: range = range(1, 100_000)
    is_imagery: bool = False


QUESTIONS = (
    Question(
        "same-day",
        "The same day",
        "Recognise people who were trained on, from other EEG of the same sitting.",
        ("other-run", "other-state", "later-time"),
        "ladder --dataset eegmmidb --protocol other-run",
    ),
    Question(
        "another-day",
        "Another day",
        "Recognise people who were trained on, when they come back on a later day.",
        ("other-day",),
        "ladder --dataset ds004902 --protocol other-day",
    ),
    Question(
        "unseen-people",
        "Unseen people",
        f"Enrol and recognise people never trained on, with over {HEADSET_CHANNELS} channels.",
        ("unseen-people",),
        "ladder --dataset eegmmidb --protocol unseen-people",
        channels=range(HEADSET_CHANNELS + 1, 100_000),
    ),
    Question(
        "headset",
        "A headset",
        f"Enrol and recognise people never trained on, with at most {HEADSET_CHANNELS} channels.",
        ("unseen-people",),
        "ladder --dataset muse-cueing --protocol unseen-people",
        channels=range(1, HEADSET_CHANNELS + 1),
    ),
    Question(
        "imagery",
        "Imagery in a new person",
        "Tell an imagined left hand from a right one, in a person never trained on.",
        ("new-person",),
        "imagery --dataset bci-iv-2b --protocol new-person",
        is_imagery=True,
    ),
)


@dataclass(frozen=True)
class Column:
    """The cells that may be compared: one condition of one panel."""

    panel: Panel
    condition: str

    @property
    def cells(self) -> list[Cell]:
        return self.panel.columns[self.condition]

    @cached_property
    def fair(self) -> list[Cell]:
        """Those that may be named the best."""
        return [cell for cell in rankable(self.cells) if ranking_metric(cell)]

    @property
    def first(self) -> Cell:
        return self.fair[0]


def columns_for(question: Question, panels: Sequence[Panel]) -> list[Column]:
    """At most one column of each data set, all of one protocol, and the most trustworthy first."""
    found = [
        column
        for panel in panels
        for column in (Column(panel, condition) for condition in panel.columns)
        if column.fair and _fits(column.first, question)
    ]

    def trust(column: Column) -> tuple[int, ...]:
        first, n_methods = column.first, len(column.fair)
        n_fresh = sum(not cell.is_stale for cell in column.fair)
        return (
            "synthetic" not in first.flags,
            n_methods > 1,
            n_fresh > 1,
            "ladder" in first.record.layout.figures,
            -question.protocols.index(first.place.protocol),
            first.place.profile == PAPER.name,
            n_fresh,
            n_methods,
            len(first.people),
        )

    def kind(column: Column) -> tuple[object, ...]:
        first = column.first
        return first.place.protocol, ranking_metric(first), "synthetic" in first.flags

    found.sort(key=trust, reverse=True)
    alike = [column for column in found if kind(column) == kind(found[0])]
    return [own[0] for own in grouped(alike, lambda column: column.first.place.dataset).values()]


def _fits(cell: Cell, question: Question) -> bool:
    place = cell.place
    return (
        place.protocol in question.protocols
        and len(place.channels) in question.channels
        and cell.summaries[0].tally.is_identification != question.is_imagery
        and not cell.record.protocol_settings.get("control")
        and (question.name != "same-day" or "same-day" in cell.flags)
        and ("ladder" in cell.record.layout.figures or _is_strict_headline(cell))
    )


def _is_strict_headline(cell: Cell) -> bool:
    """A paper's main experiment can stand in for the ladder, if its split is already strict."""
    here = (cell.place.benchmark, cell.place.table, cell.place.condition)
    headlines = [
        (p.name, own.table, own.condition) for p in not_run.papers() if (own := p.headline)
    ]
    return here in headlines and cell.record.layout.strict == here
