"""Tables for the terminal."""

from collections import Counter
from collections.abc import Iterable, Sequence

from eegbench.groups import grouped
from eegbench.report import wording
from eegbench.report.caveats import data_notes, mark_notes, marks, method_notes
from eegbench.report.grouping import column_names, headline_metrics, panels
from eegbench.report.published import published
from eegbench.report.tables import Grid, Row
from eegbench.results.cells import Cell
from eegbench.results.rates import rates

STATES = ("done", "stale", "failed", "missing", "unsupported", "not run", "no data")
RATES_TITLE = "At thresholds fixed beforehand on other people"


def columns(rows: Iterable[Sequence[str]]) -> str:
    """Align rows. The last field of each takes the room that it needs."""
    rows = list(rows)
    widths: Counter[int] = Counter()
    for row in rows:
        widths |= Counter(dict(enumerate(map(len, row[:-1]))))
    lines = ("  ".join(field.ljust(widths[at]) for at, field in enumerate(row)) for row in rows)
    return "\n".join(line.rstrip() for line in lines)


def plain(grid: Grid) -> str:
    """Write a table as aligned text, with intervals in brackets."""
    rows = [grid.header, *grid.rows, *grid.footer]
    return columns([wording.bracketed(field.text, field.interval) for field in row] for row in rows)


def results_table(cells: Sequence[Cell]) -> str:
    """Write each cell's headline numbers, under a heading for its table and data."""
    return "\n\n".join(map(_panel, panels(cells)))


def _panel(panel: list[Cell]) -> str:
    first, metrics = panel[0], headline_metrics(panel)
    rows: list[Row] = []
    rate_rows: list[Row] = []
    for cell, condition in column_names(panel).items():
        names = [condition, wording.method_label(cell)]
        values = [wording.value(cell, metric) for metric in metrics]
        rows.append(names + _result(cell, metrics[0], values, wording.people(cell)))
        rate_rows += [[*names, *row] for row in rates_grid(cell).rows]
    titles = [wording.metric_title(first, metric) for metric in metrics]
    header = ["condition", "method", *titles, "published", "chance", "people", "flags"]
    lines = [f"{wording.title(first)}. {wording.data(first)}", plain(Grid(header, rows))]
    lines += data_notes(panel) + method_notes(panel)
    if rate_rows:
        header = ["condition", "method", *(head.text.lower() for head in rates_grid(first).header)]
        lines += [f"\n{RATES_TITLE}, in percent:", plain(Grid(header, rate_rows))]
    return "\n".join(lines)


def headlines_table(cells: Sequence[Cell]) -> str:
    """Write a line for each cell: its first metric, beside the published number."""
    rows = []
    for cell in cells:
        names = [wording.method_label(cell), cell.place.dataset, wording.condition(cell)]
        metric = headline_metrics([cell])[0]
        values = [wording.metric_title(cell, metric), wording.value(cell, metric)]
        rows.append(names + _result(cell, metric, values))
    header = ["method", "data", "condition", "metric", "ours", "published", "chance", "flags"]
    return "\n".join([plain(Grid(header, rows)), *mark_notes(cells)])


def _result(cell: Cell, metric: str, values: list[str], *facts: str) -> list[str]:
    """Return the values, the published number, chance, the facts and the flags; or why not."""
    if not cell.values:
        return [f"{cell.state}: {cell.reason}"]
    printed, flags = published(cell, metric), " ".join(cell.flags + marks([cell]))
    return [*values, printed.value if printed else "", wording.chance(cell, metric), *facts, flags]


def rates_grid(cell: Cell) -> Grid:
    """Tabulate the error rates at thresholds that were fixed beforehand. The page has it too."""
    rows = [
        [
            wording.metric_title(cell, name),
            "" if rate.asked is None else f"{rate.asked:g}",
            wording.value(cell, name) or "none",
            wording.interval(cell, name),
            f"{rate.n_errors:,} of {rate.n_trials:,}" if rate.n_trials else "",
            str(len(cell.place.people if name == "fta" else cell.people)),
            f"{rate.n_threshold_people} people" if rate.n_threshold_people else "",
            rate.note,
        ]
        for name, rate in rates(cell).items()
    ]
    header = ["Rate", "Asked", "Achieved", "95% interval", "Errors", "People", "Set on", "Note"]
    return Grid(header, rows)


def status_table(cells: Sequence[Cell]) -> str:
    """Count the cells of each benchmark in each state, and say what failed and why."""
    rows = [
        [*names, *(str(sum(cell.state == state for cell in alike)) for state in STATES)]
        for names, alike in grouped(cells, lambda c: (c.place.benchmark, c.place.profile)).items()
    ]
    lines = [plain(Grid(["benchmark", "profile", *STATES], rows))]
    if failures := {f"{f.job}: {f.cause}": None for cell in cells for f in cell.failures}:
        lines += ["", "Failed jobs (their tracebacks are in failures/):", *failures]
    return "\n".join(lines)
