"""The commands that read a result store, take results out of it or into it, and reproduce one."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Exit, Option, Typer

from eegbench.cli.run import By, DataDir, Datasets, Jobs, Offline, make_request
from eegbench.errors import InputError, require_known
from eegbench.io import environment
from eegbench.io.console import count, say

if TYPE_CHECKING:
    from eegbench.results.cells import Cell

commands = Typer()
Folder = Annotated[Path, Argument(metavar="DIR", help="The --out of a run.")]
Names = list[str] | None


def _repeated(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=f"{text} Repeatable.")


def _cells(folder: Path) -> list["Cell"]:
    from eegbench.results.cells import read_cells

    return read_cells(folder)


@commands.command()
def status(folder: Folder) -> None:
    """Count the cells that are done, stale, failed or missing, and the tasks in Slurm's queue."""
    from eegbench.bench.executors.slurm import queue_status
    from eegbench.report.terminal import status_table
    from eegbench.results.store import Store

    print(status_table(_cells(folder)))
    for remark in filter(None, [Store(folder).progress(), queue_status(folder)]):
        print(f"\n{remark}")


@commands.command()
def results(
    folder: Folder,
    csv: Annotated[bool, Option("--csv", help="A row for each cell and metric.")] = False,
    by: By = None,
    participants: Annotated[
        Path | None,
        Option(metavar="FILE", help="With --by: the people's table, if not the data set's own."),
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Print the stored results."""
    from eegbench.report import rows, terminal

    cells = _cells(folder)
    if by is None:
        if participants:
            raise InputError("--participants is the table that --by reads. Add --by COLUMN.")
        if csv:
            rows.write_csv(rows.rows(cells), rows.COLUMNS, sys.stdout)
        else:
            print(terminal.results_table(cells))
        return

    from eegbench.bench.plan.people_tables import require_column, tables_of_store
    from eegbench.datasets.people import read_columns
    from eegbench.report import by_group
    from eegbench.results.store import Store

    if participants:
        tables = dict.fromkeys(cells, read_columns(participants))
    else:
        tables = tables_of_store(cells, Store(folder), environment.data_dir(data_dir))
    named = [(str(participants or cell.place.dataset), tables[cell]) for cell in cells]
    require_column(by, named, "Name another column, or give a table with --participants FILE.")
    if csv:
        rows.write_csv(by_group.rows_by_group(cells, by, tables), by_group.COLUMNS, sys.stdout)
    else:
        print(by_group.groups_table(cells, by, tables))


@commands.command()
def report(folder: Folder) -> None:
    """Write the leaderboard to DIR/index.html and DIR/README.md."""
    from eegbench.report.leaderboard import write_report
    from eegbench.report.wording import HOW_TO_GET_DATA

    cells = _cells(folder)
    write_report(cells, folder)
    say(f"The leaderboard is in {folder / 'index.html'} and {folder / 'README.md'}.")
    if all("synthetic" in cell.flags for cell in cells):
        say(f"It is from SYNTHETIC data. {HOW_TO_GET_DATA}")


@commands.command()
def verdicts(
    folder: Folder,
    as_json: Annotated[bool, Option("--json", help="With the counts, and each claim.")] = False,
    write: Annotated[
        Path | None,
        Option(metavar="FILE", help="Also put them between this Markdown file's verdicts markers."),
    ] = None,
) -> None:
    """Say in a sentence for each paper whether it holds up."""
    from eegbench.report import verdicts

    is_empty = folder.is_dir() and not any(folder.iterdir())
    found = verdicts.verdicts([] if is_empty else _cells(folder))
    if write:
        verdicts.write_between_markers(found, write)
    if as_json:
        print(json.dumps([verdict.as_json() for verdict in found], indent=2))
    else:
        print("\n\n".join(verdict.opening + verdict.explanation() for verdict in found))


@commands.command()
def compare(
    folder: Folder,
    first: Annotated[str, Argument(metavar="A", help="A method, as `results` names it.")],
    second: Annotated[str, Argument(metavar="B", help="Another.")],
    dataset: Datasets = None,
    protocol: Annotated[Names, _repeated("P", "Only this protocol.")] = None,
    profile: Annotated[Names, _repeated("NAME", "Only this profile.")] = None,
    csv: Annotated[bool, Option("--csv", help="A row for each condition and metric.")] = False,
) -> None:
    """Test the difference between two methods, paired by person."""
    from eegbench.report.differences import COLUMNS, differences, differences_table
    from eegbench.report.rows import write_csv

    cells = _cells(folder)
    for kind, names in {"dataset": dataset, "protocol": protocol, "profile": profile}.items():
        require_known(f"{kind} with results", names or [], {getattr(c.place, kind) for c in cells})
        cells = [cell for cell in cells if not names or getattr(cell.place, kind) in names]
    found = differences(cells, first, second)
    if csv:
        write_csv(found, COLUMNS, sys.stdout)
    else:
        print(differences_table(found))


@commands.command()
def export(
    folder: Folder,
    to: Annotated[Path, Argument(metavar="TO", help="A new folder, or an earlier export.")],
    method: Annotated[Names, _repeated("M", "Only this method, as the next row.")] = None,
    condition: Annotated[Names, _repeated("C", "Only this condition, as the next column.")] = None,
    dataset: Annotated[Names, _repeated("D", "Only this data set.")] = None,
    benchmark: Annotated[Names, _repeated("B", "Only this benchmark.")] = None,
    metric: Annotated[Names, _repeated("M", "A metric, beside the others named.")] = None,
    rename: Annotated[Names, _repeated("OLD=NEW", "Of a method, condition or data set.")] = None,
    spread: Annotated[
        Literal["interval", "sd-seeds", "sd-people", "none"],
        Option(help="With each number: its 95% interval, or a standard deviation."),
    ] = "interval",
    bold: Annotated[bool, Option(help="Bold the best and its ties.")] = True,
    join: Annotated[bool, Option("--join", help="Put data sets side by side.")] = False,
    det: Annotated[Names, _repeated("C", "Draw this condition's DET curves.")] = None,
    cmc: Annotated[Names, _repeated("C", "Draw this condition's CMC curves.")] = None,
    width: Annotated[int, Option(metavar="MM", min=50, max=300, help="Of those figures.")] = 88,
) -> None:
    """Write LaTeX tables, PDF figures, BibTeX, and CSV by cell, seed and person."""
    from eegbench.report.export import MAIN, ExportOptions, new_names, write_export

    cells = _cells(folder)
    options = ExportOptions(
        benchmarks=benchmark or (),
        datasets=dataset or (),
        conditions=condition or (),
        methods=method or (),
        metrics=list(dict.fromkeys(metric or ())),
        names=new_names(rename or (), cells),
        spread=spread,
        bold=bold,
        join=join,
        det=det or (),
        cmc=cmc or (),
        width_mm=width,
    )
    write_export(cells, folder, to, options)
    say(f"The export is in {to}. {MAIN} there is a document with all of its tables.")


@commands.command()
def merge(
    source: Annotated[Path, Argument(metavar="FROM", help="A store from another machine.")],
    target: Annotated[Path, Argument(metavar="INTO", help="The store to add it to.")],
    keep: Annotated[
        Literal["ours", "theirs", "both"] | None,
        Option(help="In a conflict: INTO's result (ours), FROM's, or for other recordings both."),
    ] = None,
) -> None:
    """Check another store's results, and add them."""
    from eegbench.results import merging

    found = merging.merge(source, target, keep)
    for conflict in found.conflicts:
        say(f"Kept {keep}: {conflict}")
    n_cells = len({record.place_key for record in found.records})
    say(f"Added {count(n_cells, 'cell')} and {count(len(found.summaries), 'evaluation')}.")
    if found.n_incomplete:
        say(f"Left out, as not finished: {count(found.n_incomplete, 'seed')} of a cell.")
    say(f"`eegbench report {target}` shows them.")


@commands.command()
def publish(folder: Folder) -> None:
    """Send stored results to Weights & Biases."""
    from eegbench.report.wandb import Publisher

    cells = _cells(folder)
    try:
        Publisher(folder).send_all(cells)
    except OSError:
        raise
    except Exception as error:  # the two libraries' errors have no common base
        say(f"W&B failed: {error}. Nothing is lost, and the same command goes on from here.")
        raise Exit(1) from None


@commands.command()
def reproduce(
    store: Annotated[Path, Argument(metavar="STORE", help="A leaderboard, or the --out of a run.")],
    name: Annotated[
        str | None, Argument(metavar="[CELL]", help="As the page gives it. Default: list them.")
    ] = None,
    data_dir: DataDir = None,
    out: Annotated[Path, Option(metavar="DIR", help="The new store.")] = Path("reproduced"),
    offline: Offline = False,
    device: Annotated[
        str | None, Option(metavar="D", help="cpu, cuda or cuda:N,M. Default: any GPUs.")
    ] = None,
    jobs: Jobs = None,
) -> None:
    """Fetch the files of a stored cell, run it again, and say whether its numbers agree."""
    from eegbench.bench.executors.devices import limit_threads

    limit_threads()  # before NumPy is imported

    from eegbench.reproduce.rerun import RerunError, find_cell, rerun

    options = make_request(locals())
    cells = _cells(store)
    if name is None:
        _list(cells)
        return
    stored = find_cell(cells, name, store)
    try:
        new = rerun(stored, store, options)
    except RerunError as error:
        say(f"Nothing was compared. {error}")
        raise Exit(1) from None
    except KeyboardInterrupt:
        say("Stopped. Finished jobs are kept, and the same command goes on from here.")
        raise Exit(130) from None
    say(f"The new result is in {options.out}.")
    if not _print_verdict(stored, new):
        raise Exit(1)


def _list(cells: list["Cell"]) -> None:
    from eegbench.report import wording
    from eegbench.report.terminal import columns
    from eegbench.reproduce import how_to_reproduce, id_of

    rows = [["cell", "table", "data", "channels", "condition", "method", "reproducible"]]
    for cell in (cell for cell in cells if cell.values):
        place, advice = cell.place, how_to_reproduce(cell)
        table = ", ".join(dict.fromkeys([place.benchmark, place.table]))
        where = [table, place.dataset, str(len(place.channels)), place.condition]
        answer = "no" if not advice.is_exact else "perhaps" if advice.note else "yes"
        rows.append([id_of(cell), *where, wording.method_label(cell), answer])
    print(columns(rows))


def _print_verdict(stored: "Cell", new: "Cell") -> bool:
    from eegbench.report import wording
    from eegbench.report.terminal import columns
    from eegbench.reproduce.verdict import compare, differences, reason_for_tolerance

    found = compare(stored, new)
    rows = [["metric", "stored", "new", "difference", "tolerance", ""]]
    for row in found:
        numbers = row.stored, row.new, row.new - row.stored, row.tolerance
        rows.append([row.metric, *(f"{n:.3f}" for n in numbers), "" if row.agrees else "differs"])
    print(f"{wording.method_label(stored)}, {stored.place.condition}. {wording.data(stored)}")
    print(columns(rows), reason_for_tolerance(new), *differences(stored, new), sep="\n")
    if differing := [row.metric for row in found if not row.agrees]:
        print(f"The result DIFFERS in {', '.join(differing)}.")
    elif all(row.new == row.stored for row in found):
        print("The result AGREES: every number is identical.")
    else:
        print("The result AGREES within the tolerance.")
    return not differing
