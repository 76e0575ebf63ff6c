"""The one model of a table, and its writers for Markdown and LaTeX.

A table holds plain text, which each writer escapes. The writer for the terminal is
`terminal.plain`, and that for HTML is in `leaderboard/templates/parts.html`.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from eegbench.results.cells import Cell

LATEX_ESCAPES = {
    **{chr(code): chr(code) for code in range(32, 127)},
    **{chr(code): chr(code) for code in range(192, 256) if chr(code).isalpha()},
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*`'"},  # arguments of \\, and ligatures
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "†": r"\dag{}",
    "‡": r"\ddag{}",
    "§": r"\S{}",
    "±": r"$\pm$",
    "\N{MINUS SIGN}": "$-$",
}
"""Every sign that pdfLaTeX can print. The page saves its tables with these too."""


@dataclass
class Field:
    text: str
    notes: Sequence[str] = ()
    """Smaller lines beneath the text. Empty ones are dropped."""
    interval: str = ""
    address: str = ""
    """A page elsewhere that the text links to."""

    # For the page.
    cell: Cell | None = None
    """The cell that the field opens."""
    sort: float | None = None
    facets: Mapping[str, str] = field(default_factory=dict)
    """What the page filters a column by, if this heads one; or a row, if this begins one."""
    is_doubtful: bool = False
    is_unranked: bool = False
    bar: Sequence[float] = ()
    """The interval's start, the value and the interval's end, in percent of a drawn scale."""

    # For a paper.
    is_bold: bool = False
    deviation: str = ""
    superscript: str = ""
    citations: Sequence[str] = ()
    span: int = 1
    """The number of columns that the field covers."""

    def __post_init__(self) -> None:
        self.notes = list(filter(None, self.notes))


Row = Iterable[Field | str]


class Grid:
    """The `footer` describes the columns, and stays in place when the rows are sorted.

    The `groups` stand above the header, each over several of its fields.
    """

    def __init__(
        self, header: Row, rows: Iterable[Row], footer: Iterable[Row] = (), groups: Row = ()
    ) -> None:
        self.header, self.groups = _fields(header), _fields(groups)
        self.rows, self.footer = list(map(_fields, rows)), list(map(_fields, footer))

    @property
    def all_fields(self) -> list[Field]:
        return [field for row in [self.header, *self.rows, *self.footer] for field in row]


def _fields(row: Row) -> list[Field]:
    return [Field(entry) if isinstance(entry, str) else entry for entry in row]


def markdown_text(text: str) -> str:
    """Make a name or a message plain text, also inside a table."""
    text = re.sub(r"[\\`*|\[\]#~$!]|(?<!\w)_|_(?!\w)", r"\\\g<0>", " ".join(text.split()))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def markdown_field(field: Field) -> str:
    text = markdown_text(field.text)
    notes = map(markdown_text, filter(None, [field.interval, *field.notes]))
    linked = f"[{text}](<{field.address}>)" if field.address else text
    return linked + "".join(f"<br><sub>{note}</sub>" for note in notes)


def markdown_table(grid: Grid) -> str:
    lines = [grid.header, [Field("---")] * len(grid.header), *grid.rows, *grid.footer]
    return "\n".join(f"| {' | '.join(map(markdown_field, line))} |" for line in lines)


def latex_text(text: str) -> str:
    """Escape text. A letter that pdfLaTeX would stop at is written as its code point."""
    signs = (LATEX_ESCAPES.get(sign, f"(U+{ord(sign):04X})") for sign in " ".join(text.split()))
    return "".join(signs).replace("--", "-{}-")


def latex_superscript(signs: str) -> str:
    return rf"\textsuperscript{{{latex_text(signs)}}}" if signs else ""


def latex_citation(keys: Sequence[str]) -> str:
    return rf"~\cite{{{','.join(keys)}}}" if keys else ""


def latex_table(grid: Grid) -> str:
    """Write a `tabular` for booktabs. Its numbers are centred if its columns are grouped."""
    align = "c" if grid.groups else "l"

    def line(row: Sequence[Field]) -> str:
        fields = (_latex_field(field, align if at else "l") for at, field in enumerate(row))
        return " & ".join(fields) + r" \\"

    lines = [rf"\begin{{tabular}}{{l{align * (len(grid.header) - 1)}}}", r"\toprule"]
    if grid.groups:
        span = grid.groups[0].span
        starts = range(2, 2 + span * len(grid.groups), span)
        lines.append(line([Field(""), *grid.groups]))
        lines.append("".join(rf"\cmidrule(lr){{{at}-{at + span - 1}}}" for at in starts))
    body = list(map(line, grid.rows))
    between_rows = "\n\\addlinespace[2pt]\n" if any(r"\begin" in row for row in body) else "\n"
    lines += [line(grid.header), r"\midrule", between_rows.join(body)]
    if grid.footer:
        lines += [r"\midrule", *map(line, grid.footer)]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])


def _latex_field(field: Field, align: str) -> str:
    *lines, last = map(latex_text, field.text.split("\n"))
    if field.is_bold:
        last = rf"\textbf{{{last}}}"
    if field.interval:
        last += rf" {{\scriptsize({latex_text(field.interval)})}}"
    if field.deviation:
        last += rf" $\pm$ {field.deviation}"
    lines.append(last + latex_superscript(field.superscript) + latex_citation(field.citations))
    lines += [rf"{{\scriptsize {latex_text(note)}}}" for note in field.notes]
    text = r"\\".join(lines)
    if len(lines) > 1:
        text = rf"\begin{{tabular}}[t]{{@{{}}{align}@{{}}}}{text}\end{{tabular}}"
    return rf"\multicolumn{{{field.span}}}{{c}}{{{text}}}" if field.span > 1 else text
