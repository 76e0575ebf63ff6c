"""What a cell of the page opens to. `templates/cell.html` lays these parts out."""

import shlex
from functools import lru_cache
from typing import Literal

from eegbench.bench.config.profiles import PAPER
from eegbench.io.console import duration
from eegbench.protocols.audit import FLAGS
from eegbench.protocols.user_split import UserSplit
from eegbench.report import curves, published, wording
from eegbench.report.caveats import caveats, search
from eegbench.report.grouping import distinct_metrics
from eegbench.report.tables import Field, Grid
from eegbench.reproduce import (
    benchmarks,
    how_to_reproduce,
    id_of,
    note_on_private_data,
    run_command,
)
from eegbench.results.cells import Cell
from eegbench.results.rates import rates

DET_POINTS = 32


@lru_cache(maxsize=4096)
def anchor(cell: Cell) -> str:
    # A gap may have the place of a result that was measured on another split.
    return f"{'gap' if cell.state == 'not run' else 'cell'}-{id_of(cell)}"


def command(cell: Cell) -> str:
    """Return the command that makes a cell, and others of its table with the same protocol."""
    place, record = cell.place, cell.record
    if cell.is_by_others:
        whiten = ["--whiten"] if "whiten" in record.protocol_settings else []
        named = ["--name", place.method, "--dataset", place.dataset]
        return shlex.join(["eegbench", "score", "FILE.npz", *whiten, *named])
    is_built_in = place.benchmark in benchmarks()
    is_from_python = record.own_card and ".py:" not in place.method
    is_default_seed = list(cell.seeds) == [0] and place.profile != PAPER.name
    options = [
        ("profile", place.profile),
        ("table", "" if is_built_in and place.table == place.benchmark else place.table),
        ("method", "FILE.py:NAME" if is_from_python else place.method),
        ("dataset", place.dataset),
        ("protocol", place.condition if place.protocol == UserSplit.name else place.protocol),
        *record.options.items(),
        *(("exclude", pattern) for pattern in record.excluded),
        *(("seed", str(seed)) for seed in cell.seeds if not is_default_seed),
        *(("set", wording.settings({n: v})) for n, v in place.overrides.items() if n != "tune"),
        ("tune", str(cell.n_trials or "")),
        *(("space", f"{name}={text}") for name, text in record.given_space.items()),
    ]
    return run_command(place.benchmark if is_built_in else "FILE.yaml", options)


def commands(cell: Cell) -> list[tuple[str, str]]:
    """Say how to get the cell's result, in sentences that each have a command or none."""
    if cell.state == "unsupported":
        return []
    if not cell.values:
        return [(f"{note_on_private_data(cell)} This command runs it:".lstrip(), command(cell))]
    cell = cell.original if isinstance(cell, published.Repeat) else cell
    advice = how_to_reproduce(cell)
    if advice.is_exact:
        again = "This runs it again and compares the results. STORE is the folder of this page."
        plain = "This runs the same method and test without that folder:"
        return [(f"{advice.note} {again}".strip(), advice.command), (plain, command(cell))]
    return [(advice.note, advice.command), ("It was made with this command:", command(cell))]


def references(cell: Cell, counterparts: published.Counterparts) -> list[str]:
    """Give the strict split's numbers; or, without a result and its table, the published ones."""
    metrics = published.printed_metrics(cell)
    if cell.values:
        return list(filter(None, dict.fromkeys(counterparts.note(cell, name) for name in metrics)))
    return [line for name in metrics for line in published.published_notes(cell, name)]


def flags(cell: Cell) -> dict[str, str]:
    return {flag: FLAGS[flag] for flag in cell.flags} | caveats(cell)


def charts(cell: Cell) -> list[curves.Chart]:
    return [*curves.error_charts(cell, DET_POINTS).values(), *curves.loss_charts(cell)]


def settings(cell: Cell) -> dict[str, str]:
    lines = {
        "Method": wording.settings(cell.record.method_settings),
        "Protocol": f"{cell.place.protocol} {wording.settings(cell.record.protocol_settings)}",
        "Channels": " ".join(cell.place.channels),
    }
    if cell.values:
        origins = [
            f"{made['hardware']}, commit {made['commit'] or 'unknown'}, eegbench {made['eegbench']}"
            for made in (summary.origin for summary in cell.summaries)
        ]
        lines["Scored on" if cell.is_by_others else "Made on"] = wording.joined("; ", *origins)
    return lines


def metrics(cell: Cell) -> Grid:
    """Tabulate every metric but the rates at a fixed threshold, which have their own table."""
    names = [name for name in distinct_metrics(cell, cell.values) if name not in rates(cell)]
    writers = (wording.metric_title, wording.value, wording.interval, wording.chance)
    rows = [[write(cell, name) for write in writers] for name in names]
    grid = Grid(["Metric", "Ours", "95% interval", "Chance"], rows)
    if published.printed_metrics(cell):
        grid.header.append(Field("Published"))
        for row, name in zip(grid.rows, names, strict=True):
            value, sd, note = published.published(cell, name) or ("", "", "")
            notes = [note, published.comparison(cell, name)] if value else []
            row.append(Field(f"{value} ± {sd}" if sd else value, notes))
    return grid


def people(cell: Cell) -> list[list[str]]:
    """Return a header, and a row for each person. A `Grid` of so many fields would be slow."""
    meanings = {n: cell.meaning(n) for n in distinct_metrics(cell, cell.by_seed_and_person)}
    rows = [["Person", *(wording.metric_title(cell, name) for name in meanings)]]
    for person, values in cell.by_person.items():
        texts = (wording.number(values[n], meanings[n]) if n in values else "" for n in meanings)
        rows.append([person, *texts])
    return rows


def tuning(cell: Cell) -> tuple[str, Grid]:
    """Describe a tuned cell's search in a sentence, and in a row for each fold."""
    first, *_ = folds = list(cell.tunings.values())
    text = (
        f"In each fold, {search(cell)} chose the settings that were tested. They replace those "
        f"listed below. The space is {wording.settings(first.space)}, and all trials took "
        f"{duration(sum(fold.seconds for fold in folds))}. The scores below are the trials', and "
        f"not of test data."
    )
    metric: Literal["eer", "accuracy"] = "eer" if "eer" in first.metrics[first.best] else "accuracy"
    rows = []
    for (seed, number), fold in cell.tunings.items():
        scores = [trial[metric] for trial in fold.metrics if metric in trial]
        shown = fold.metrics[fold.best].get(metric, 0), min(scores), max(scores)
        best, low, high = (wording.number(100 * score, metric) for score in shown)
        n_diverged = len(fold.metrics) - len(scores)
        spread = f"{low} to {high}" + (f", and {n_diverged} diverged" if n_diverged else "")
        chosen = wording.settings(fold.settings[fold.best])
        rows.append([str(seed), str(number), chosen, best, spread])
    title = "Its EER" if metric == "eer" else "Its accuracy"
    return text, Grid(["Seed", "Fold", "Chosen", title, "All trials"], rows)
