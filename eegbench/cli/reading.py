"""The commands that read a result store."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from eegbench.console import say

commands = Typer()
Folder = Annotated[Path, Argument(metavar="DIR", help="The --out of a run.")]


@commands.command()
def status(folder: Folder) -> None:
    """Count the cells that are done, stale, failed or missing."""
    from eegbench.report.text import status_table
    from eegbench.results.cells import read_cells

    print(status_table(read_cells(folder)))


@commands.command()
def results(
    folder: Folder,
    csv: Annotated[bool, Option("--csv", help="A row for each cell and metric.")] = False,
) -> None:
    """Print the stored results."""
    from eegbench.report.rows import write_csv
    from eegbench.report.text import results_table
    from eegbench.results.cells import read_cells

    cells = read_cells(folder)
    if csv:
        write_csv(cells, sys.stdout)
    else:
        print(results_table(cells))


@commands.command()
def report(folder: Folder) -> None:
    """Write the leaderboard to DIR/README.md."""
    from eegbench.report.markdown import HOW_TO_GET_DATA
    from eegbench.report.write import write_report
    from eegbench.results.cells import read_cells

    cells = read_cells(folder)
    say(f"The leaderboard is in {write_report(cells, folder)}.")
    if all("synthetic" in cell.flags for cell in cells):
        say(f"It is from SYNTHETIC data. {HOW_TO_GET_DATA}")
