"""Plain-text tables for the terminal."""

from collections import Counter
from collections.abc import Iterable, Sequence

from eegbench.report import rate_table, wording
from eegbench.report.caveats import explained, marks, removed_by_ica
from eegbench.report.grouping import by_condition, panels
from eegbench.report.published import published
from eegbench.report.tuning import choice_notes
from eegbench.results.cells import Cell


def columns(rows: Iterable[Sequence[str]]) -> str:
    """Align rows. The last field of each takes the room that it needs."""
    rows = list(rows)
    widths: Counter[int] = Counter()
    for row in rows:
        widths |= Counter(dict(enumerate(map(len, row[:-1]))))
    lines = ("  ".join(field.ljust(widths[at]) for at, field in enumerate(row)) for row in rows)
    return "\n".join(line.rstrip() for line in lines)


def results_table(cells: Sequence[Cell]) -> str:
    """Each cell's headline numbers, under a heading for its table and data."""
    return "\n\n".join(map(_block, panels(cells)))


def _block(panel: list[Cell]) -> str:
    metrics = wording.headline_metrics(panel)
    titles = [wording.metric_title(panel[0], name) for name in metrics]
    rows = [["condition", "method", *titles, "published", "chance", "people", "flags"]]
    for condition, cells in by_condition(panel).items():
        for cell in cells:
            row = [condition, wording.method_label(cell)]
            if cell.values:
                printed = published(cell, metrics[0])
                row += [wording.value(cell, name) for name in metrics]
                row += [printed.value if printed else "", wording.chance(cell, metrics[0])]
                row += [wording.people(cell), " ".join(cell.flags + marks([cell]))]
            else:
                row.append(f"{cell.state}: {cell.reason}")
            rows.append(row)
    heading = f"{wording.title(panel[0])}. {wording.data(panel[0])}"
    notes = [*wording.data_notes(by_condition(panel)), *explained(panel), *removed_by_ica(panel)]
    notes += choice_notes(panel)
    return "\n".join([heading, columns(rows), *notes, *_rates(panel)])


def _rates(panel: list[Cell]) -> list[str]:
    rows = [
        [condition, wording.method_label(cell), *row]
        for condition, cells in by_condition(panel).items()
        for cell in cells
        for row in rate_table.rate_rows(cell)
    ]
    header = ["condition", "method", *map(str.lower, rate_table.HEADER)]
    return [f"\n{rate_table.TITLE}, in percent:", columns([header, *rows])] if rows else []


def headlines_table(cells: Sequence[Cell]) -> str:
    """A line for each cell: its first metric, beside the published number."""
    rows = [["method", "data", "condition", "metric", "ours", "published", "chance", "flags"]]
    for cell in cells:
        row = [wording.method_label(cell), cell.place.dataset, wording.condition(cell)]
        if cell.values:
            metric = wording.headline_metrics([cell])[0]
            printed = published(cell, metric)
            row += [wording.metric_title(cell, metric), wording.value(cell, metric)]
            row += [printed.value if printed else "", wording.chance(cell, metric)]
            row.append(" ".join(cell.flags + marks([cell])))
        else:
            row.append(f"{cell.state}: {cell.reason}")
        rows.append(row)
    return "\n".join([columns(rows), *explained(cells)])


def status_table(cells: Sequence[Cell]) -> str:
    """How many cells of each benchmark are in which state, then what failed and why."""
    states = ("done", "stale", "failed", "missing", "unsupported", "not run", "no data")
    tallies: dict[tuple[str, str], Counter[str]] = {}
    for cell in cells:
        tallies.setdefault((cell.place.benchmark, cell.place.profile), Counter())[cell.state] += 1
    rows = [[*key, *(str(tally[state]) for state in states)] for key, tally in tallies.items()]
    failures = {f"{f.job}: {f.cause}": None for cell in cells for f in cell.failures}
    lines = [columns([["benchmark", "profile", *states], *rows])]
    if failures:
        lines += ["", "Failed jobs (their tracebacks are in failures/):", *failures]
    return "\n".join(lines)
