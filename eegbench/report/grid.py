"""A table before it is written as HTML, Markdown or LaTeX. All of its text is plain text."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from eegbench.results.cells import Cell


@dataclass(frozen=True)
class Field:
    text: str
    notes: Sequence[str] = ()
    """Smaller lines beneath the text."""
    sort: float | None = None
    cell: Cell | None = None
    """The cell that the field opens."""
    rung: str = ""
    """The protocol of a column, if this heads one; of a row, if this begins one."""
    is_doubtful: bool = False


@dataclass(frozen=True)
class Grid:
    header: list[Field]
    rows: list[list[Field]]
    footer: list[list[Field]] = field(default_factory=list)
    """Rows that describe the columns, and stay in place when the others are sorted."""

    @classmethod
    def of_text(cls, header: Sequence[str], rows: Sequence[Sequence[str]]) -> "Grid":
        return cls(fields(header), list(map(fields, rows)))


def fields(texts: Sequence[str]) -> list[Field]:
    return list(map(Field, texts))
