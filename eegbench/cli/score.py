"""The command that scores embeddings or a score matrix made elsewhere."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from eegbench.io.console import say

if TYPE_CHECKING:
    from eegbench.results.cells import Cell

commands = Typer()


@commands.command()
def score(
    file: Annotated[
        Path,
        Argument(
            metavar="FILE.npz",
            help="embedding, person, and day or recording; or scores, truth and classes.",
        ),
    ],
    whiten: Annotated[
        bool, Option("--whiten", help="Score each half of the people, whitened on the other.")
    ] = False,
    as_json: Annotated[bool, Option("--json", help="With the CMC and DET curves.")] = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Add the result to this store. Needs --credit.")
    ] = None,
    name: Annotated[
        str | None, Option(metavar="TEXT", help="Of the method; by default the file's.")
    ] = None,
    dataset: Annotated[str | None, Option(metavar="TEXT", help="The data set's name.")] = None,
    credit: Annotated[
        str | None, Option(metavar="TEXT", help="Who computed it, and from whose recordings.")
    ] = None,
) -> None:
    """Score and audit embeddings or a score matrix made elsewhere."""
    from eegbench.precomputed.api import curves_of, scored_cell

    cell, notes = scored_cell(file, whiten, name, dataset, credit, out)
    if as_json:
        print(json.dumps(_fields(cell) | {"notes": notes} | curves_of(cell)))
    else:
        print("\n".join([_table(cell), *notes]))
    if out is not None:
        say(f"The result is in {out}. `eegbench report {out}` shows it.")


def _fields(cell: "Cell") -> dict[str, Any]:
    values = {name: value for name, value in cell.values.items() if math.isfinite(value)}
    return values | {
        "n_people": len(cell.people),
        "n_left_out": len(cell.place.people) - len(cell.people),
        "n_classes": cell.n_classes,
        "n_probes": sum(fold.n_test for fold in cell.summaries),
        "condition": cell.place.condition,
        "intervals": {name: cell.intervals[name] for name in values if name in cell.intervals},
        "chance": {name: level for name in values if (level := cell.chance(name)) is not None},
        "flags": cell.flags,
    }


def _table(cell: "Cell") -> str:
    from eegbench.report import wording
    from eegbench.report.terminal import columns

    writers = (wording.metric_title, wording.value, wording.interval, wording.chance)
    names = [name for name in cell.values if name != "accuracy" or "crr" not in cell.values]
    rows = [[write(cell, name) for write in writers] for name in names]
    gallery = wording.gallery(cell) and f" A gallery holds {wording.gallery(cell)}."
    return (
        f"{cell.place.method}. Test data: {cell.record.layout.protocol_summary}.\n"
        f"People tested: {wording.people(cell)}.{gallery}\n"
        f"{columns([['metric', 'value', '95% interval', 'chance'], *rows])}\n"
        f"Flags: {', '.join(cell.flags)}."
    )
