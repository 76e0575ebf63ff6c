"""What a cell opens to."""

import shlex
from typing import Any

from eegbench.bench.config.benchmarks import built_in
from eegbench.protocols.audit import FLAGS
from eegbench.protocols.user_split import UserSplit
from eegbench.report import rate_table, wording
from eegbench.report.caveats import caveats
from eegbench.report.grid import Field, Grid, fields
from eegbench.report.published import printed_metrics, published
from eegbench.report.reference_values import Counterparts, comparison, lines, on_strict_split
from eegbench.report.small_charts import charts_of
from eegbench.report.tuning import tuning_view
from eegbench.reproduce.advice import how_to_reproduce, id_of, note_on_private_data
from eegbench.results.cells import Cell
from eegbench.results.rates import missing_points, rates


def anchor(cell: Cell) -> str:
    # A gap may have the place of a result that was measured on another split.
    return f"{'gap' if cell.state == 'not run' else 'cell'}-{id_of(cell)}"


def command(cell: Cell) -> str:
    """It may also run other conditions of the table, if they have the same protocol."""
    place = cell.place
    if cell.is_by_others:
        named = ["--name", place.method, "--dataset", place.dataset]
        whiten = ["--whiten"] * ("whiten" in cell.record.protocol_settings)
        return shlex.join(["eegbench", "score", "FILE.npz", *whiten, *named])
    is_built_in = place.benchmark in built_in()
    is_from_python = cell.record.own_card and ".py:" not in place.method
    options = [
        ("profile", place.profile),
        *([("table", place.table)] * (place.table != place.benchmark or not is_built_in)),
        ("method", "FILE.py:NAME" if is_from_python else place.method),
        ("dataset", place.dataset),
        ("protocol", place.condition if place.protocol == UserSplit.name else place.protocol),
        *cell.record.options.items(),
        *(("exclude", pattern) for pattern in cell.record.excluded),
        *(("seed", str(seed)) for seed in cell.seeds if list(cell.seeds) != [0]),
        *(("set", wording.settings({n: v})) for n, v in place.overrides.items() if n != "tune"),
        *[("tune", str(cell.n_trials))] * bool(cell.n_trials),
        *(("space", f"{name}={text}") for name, text in cell.record.given_space.items()),
    ]
    words = [word for name, value in options for word in (f"--{name}", value)]
    return shlex.join(["eegbench", "run", place.benchmark if is_built_in else "FILE.yaml", *words])


def commands(cell: Cell) -> list[tuple[str, str]]:
    """How to get the cell's result: sentences, each with its command if it has one."""
    if not cell.values:
        text = f"{note_on_private_data(cell)} This command runs it:".lstrip()
        return [(text, command(cell))] * (cell.state != "unsupported")
    advice = how_to_reproduce(cell)
    if advice.is_exact:
        again = "This runs it again and compares the results. STORE is the folder of this page."
        plain = "This runs the same method and test without that folder:"
        return [(f"{advice.note} {again}".strip(), advice.command), (plain, command(cell))]
    return [(advice.note, advice.command), ("It was made with this command:", command(cell))]


def view_of(cell: Cell, counterparts: Counterparts | None = None) -> dict[str, Any]:
    record, counterparts = cell.record, counterparts or Counterparts([])
    # With a result, the published numbers stand in its table.
    describe = on_strict_split if cell.values else lines
    beside = [line for name in printed_metrics(cell) for line in describe(cell, name, counterparts)]
    view: dict[str, Any] = {
        "cell": cell,
        "title": ", ".join(filter(None, [wording.method_label(cell), cell.place.condition])),
        "where": f"{wording.title(cell)}. "
        + (wording.heading([cell]) if cell.values else wording.source(cell)),
        "flags": {flag: FLAGS[flag] for flag in cell.flags} | caveats(cell),
        "published": list(dict.fromkeys(beside)),
        "settings": {
            "Method": wording.settings(record.method_settings),
            "Protocol": f"{cell.place.protocol} {wording.settings(record.protocol_settings)}",
            "Channels": " ".join(cell.place.channels),
        },
        "commands": commands(cell),
        "tuning": tuning_view(cell),
    }
    if not cell.values:
        return view
    origins = {
        f"{own['hardware']}, commit {own['commit'] or 'unknown'}, eegbench {own['eegbench']}": None
        for own in (summary.origin for summary in cell.summaries)
    }
    view["settings"]["Scored on" if cell.is_by_others else "Made on"] = "; ".join(origins)
    if rows := rate_table.rate_rows(cell):
        view["rates"] = rate_table.TITLE, Grid.of_text(rate_table.HEADER, rows)
    view["missing"] = {
        wording.metric_title(cell, n): why for n, why in missing_points(cell).items()
    }
    charts = list(charts_of(cell))
    return view | {"metrics": _metrics(cell), "people": _people(cell), "charts": charts}


def _metrics(cell: Cell) -> Grid:
    names = [name for name in wording.distinct(cell, list(cell.values)) if name not in rates(cell)]
    rows = [
        [
            wording.metric_title(cell, name),
            wording.value(cell, name),
            wording.interval(cell, name),
            wording.chance(cell, name),
        ]
        for name in names
    ]
    grid = Grid.of_text(["Metric", "Ours", "95% interval", "Chance"], rows)
    if printed_metrics(cell):
        grid.header.append(Field("Published"))
        for row, name in zip(grid.rows, names, strict=True):
            row.append(_published(cell, name))
    return grid


def _published(cell: Cell, metric: str) -> Field:
    if not (printed := published(cell, metric)):
        return Field("")
    notes = [printed.note, comparison(cell, metric)]
    return Field(" ± ".join(filter(None, printed[:2])), list(filter(None, notes)))


def _people(cell: Cell) -> Grid:
    names = wording.distinct(cell, list(cell.by_seed_and_person))
    rows = [
        [Field(person)]
        + [Field(wording.number(own[n], cell.meaning(n)) if n in own else "") for n in names]
        for person, own in cell.by_person.items()
    ]
    return Grid(fields(["Person", *(wording.metric_title(cell, name) for name in names)]), rows)
