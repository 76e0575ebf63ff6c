"""`eegbench export`: everything that a paper needs from a store, in one folder."""

import io
import os
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from eegbench.errors import InputError, require_known
from eegbench.groups import grouped
from eegbench.io.files import atomic_write, digest, read_json, write_json
from eegbench.report import curves, figures, grouping, rows, wording
from eegbench.report.bibliography import references
from eegbench.report.export import latex
from eegbench.report.export.latex import ExportOptions
from eegbench.report.figures import charts
from eegbench.report.published import with_repeats, without_repeats
from eegbench.results.cells import Cell

MAIN = "tables.tex"
RECEIPT = "eegbench-export.json"
"""Says from which store an export was made, and what each of its files held."""
JOURNAL_FONT_SIZE = 8
_row_name = partial(wording.stored_label, without="tune")  # which names the column


def write_export(cells: Sequence[Cell], store: Path, folder: Path, options: ExportOptions) -> None:
    is_earlier_export = (folder / RECEIPT).is_file()
    if folder.is_file() or (folder.is_dir() and any(folder.iterdir()) and not is_earlier_export):
        raise InputError(
            f"{folder} is in use, and the export could replace what it holds. Name a new folder."
        )
    styles = figures.method_styles(cells)
    cells = chosen(with_repeats(cells), options)
    panels = [panel for panel in grouping.panels(cells) if any(cell.values for cell in panel)]
    panels.sort(key=grouping.table_order)
    if options.benchmarks:
        panels.sort(key=lambda panel: options.benchmarks.index(panel[0].place.benchmark))
    files = _tables(panels, options) | _curves(panels, styles, options)
    inputs = [rf"\input{{{name[:-4]}}}" for name in files if name.endswith(".tex")]
    document = Path(__file__).with_name(MAIN).read_text(encoding="utf-8")
    files[MAIN] = (f"{latex.MARK}\n" + document.replace("INPUTS", "\n".join(inputs))).encode()
    entries = references([cell for cell in cells if cell.values]).values()
    files["references.bib"] = ("\n\n".join([latex.MARK, *entries]) + "\n").encode()
    cells = without_repeats(cells)
    for name, columns, found in [
        ("cells", rows.COLUMNS, rows.rows(cells)),
        ("seeds", rows.SEED_COLUMNS, rows.rows_by_seed(cells)),
        ("people", rows.PERSON_COLUMNS, rows.rows_by_person(cells)),
    ]:
        rows.write_csv(found, columns, text := io.StringIO())
        files[f"{name}.csv"] = text.getvalue().encode()
    for path, kind, panel in figures.to_draw(map(_named_as_tuned, cells)):
        files[f"{path.removesuffix('.svg')}.pdf"] = figures.drawn(kind, panel, styles, ".pdf")
    _replace_export(folder, files, store)


def _replace_export(folder: Path, files: dict[str, bytes], store: Path) -> None:
    """Write the files, and delete the outdated. Only this store's own, unedited files may go."""

    def mark(content: bytes) -> str:
        return digest(content.replace(b"\r\n", b"\n"))  # Git and editors change the line ends

    receipt, marks = read_json(folder / RECEIPT), {name: [mark(files[name])] for name in files}
    # Seen from the folder, the store stays the same when both move together.
    ends = store.resolve(), folder.resolve()
    source = digest(os.path.relpath(*ends) if ends[0].drive == ends[1].drive else str(ends[0]))
    written = receipt.get("files", {})
    present = (path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    at_stake = sorted(name for name in present if name in files or name in written)
    for name in at_stake:
        if (found := mark((folder / name).read_bytes())) in marks.get(name, ()):
            continue
        if receipt.get("store") != source:
            raise InputError(f"{folder} holds the export of another store. Name a new folder.")
        if found not in written.get(name, ()):
            raise InputError(
                f"{folder / name} has lines that the export did not write, and would lose. Move "
                f"them to a file of your own and delete this one, or name a new folder."
            )
    # Should this be stopped halfway, the next export knows both the old files and the new.
    both = {name: written.get(name, []) + marks.get(name, []) for name in written | marks}
    write_json(folder / RECEIPT, {"store": source, "files": both})
    for name, content in files.items():
        with atomic_write(folder / name) as file:
            file.write(content)
    for name in set(at_stake) - set(files):
        (folder / name).unlink()
    write_json(folder / RECEIPT, {"store": source, "files": marks})


def _tables(panels: Sequence[list[Cell]], options: ExportOptions) -> dict[str, bytes]:
    def table(panel: list[Cell]) -> object:
        place = panel[0].place
        return (place.benchmark, place.table, place.profile) if options.join else panel[0]

    stems = {grouping.file_stem(joined[0]): joined for joined in grouped(panels, table).values()}
    return {
        f"tables/{stem}.tex": latex.tables(stems[stem], stem, options).encode() for stem in stems
    }


def _curves(
    panels: Sequence[list[Cell]], styles: grouping.Styles, options: ExportOptions
) -> dict[str, bytes]:
    """Make a figure of each column, in any table, whose name was asked for."""
    columns = [
        (column.name, [cell for method in grouping.by_method(drawn).values() for cell in method])
        for panel in panels
        for column in grouping.columns_of(panel)
        if (drawn := [cell for cell in column.scored if curves.cmc(cell) is not None])
    ]
    if (options.det or options.cmc) and not columns:
        raise InputError("--det and --cmc need results of identification, and here are none.")
    known = {either for name, cells in columns for either in (name, cells[0].place.condition)}
    require_known("condition with curves", [*options.det, *options.cmc], known)
    files = {}
    for kind, wanted in {"det": options.det, "cmc": options.cmc}.items():
        for name, cells in columns:
            if name in wanted or cells[0].place.condition in wanted:
                words, _, mark = grouping.file_stem(cells, grouping.slug(name)).rpartition("-")
                path = f"curves/{words}-{kind}-{digest(mark, name)[:8]}"
                make = partial(charts.journal_curves, kind, cells, styles, options.width_mm)
                files[f"{path}.pdf"] = charts.rendered(make, ".pdf", font_size=JOURNAL_FONT_SIZE)
                files[f"{path}.tex"] = latex.curves_figure(
                    kind, cells, name, path, options
                ).encode()
    return files


def _named_as_tuned(cell: Cell) -> Cell:
    """Put the budget of tuning into a new name, as nothing else in a figure tells it."""
    if cell.shown_as and cell.n_trials:
        return replace(cell, shown_as=f"{cell.shown_as} (tune={cell.n_trials})")
    return cell


def new_names(pairs: Sequence[str], cells: Sequence[Cell]) -> dict[str, str]:
    """Read `OLD=NEW`. Both may hold an equals sign, so OLD is the longest known name that fits."""
    known = {
        name for names_of in _namers(cells).values() for cell in cells for name in names_of(cell)
    }
    names = {}
    for pair in pairs:
        fitting = [name for name in known if pair.startswith(f"{name}=")]
        old = max(fitting, key=len, default=pair.rpartition("=")[0])
        if not old or not pair[len(old) + 1 :].strip():
            raise InputError(f"--rename cannot be {pair!r}. Write OLD=NEW, as in signet=Ours.")
        require_known("name to rename", [old], known - {""})
        names[old] = pair[len(old) + 1 :].strip()
    return names


def _namers(cells: Sequence[Cell]) -> dict[str, Callable[[Cell], Collection[str]]]:
    """Return what gives the names by which a user may choose or rename a part of a cell's place."""
    column = {
        c: n for panel in grouping.panels(cells) for c, n in grouping.column_names(panel).items()
    }
    return {
        "method": wording.method_names,
        "condition": lambda cell: (cell.place.condition, column.get(cell, "")),
        "data set": lambda cell: (cell.place.dataset,),
    }


def chosen(cells: Sequence[Cell], options: ExportOptions) -> list[Cell]:
    """Return the cells that were asked for, in that order, and with their methods' new names."""
    found = list(cells)
    namers = _namers(cells) | {"benchmark": lambda cell: (cell.place.benchmark,)}
    asked = (options.methods, options.conditions, options.datasets, options.benchmarks)
    filters = {kind: wanted for kind, wanted in zip(namers, asked, strict=True) if wanted}

    def known(kind: str, among: Sequence[Cell]) -> set[str]:
        return {name for cell in among if cell.seeds for name in namers[kind](cell)} - {""}

    for kind, wanted in filters.items():
        require_known(f"{kind} with results", wanted, known(kind, cells))
        found = list(
            {cell: None for name in wanted for cell in found if name in namers[kind](cell)}
        )
    for kind, wanted in filters.items():
        if not known(kind, found):
            raise InputError("No result fits all of these options. Leave one of them out.")
        require_known(f"{kind} that the other options leave", wanted, known(kind, found))
    require_known("metric", options.metrics, {metric for cell in found for metric in cell.values})
    shown = {
        cell: _shown(cell, panel, options) for panel in grouping.panels(found) for cell in panel
    }
    found = [shown.get(cell, cell) for cell in found]
    for panel in grouping.panels(found) if options.names else ():
        for name, row in grouped(panel, wording.method_label).items():
            if len(labels := sorted({_row_name(cell) for cell in row})) > 1:
                raise InputError(
                    f"{' and '.join(labels)} would both be called {name} in one table. "
                    f"Give each its own name."
                )
    return found


def _shown(cell: Cell, panel: Sequence[Cell], options: ExportOptions) -> Cell:
    """Give a cell its method's new name, and the place of its row."""
    method, label = wording.method_names(cell)
    name = _row_name(cell)
    if label != method and label in options.names:
        name = options.names[label]
    elif method in options.names:
        # The settings stay in the name only where they tell two rows apart.
        variants = {_row_name(c) for c in panel if c.place.method == method}
        name = options.names[method] + (name.removeprefix(method) if len(variants) > 1 else "")
    record = cell.record
    if options.methods:
        row = options.methods.index(label if label in options.methods else method)
        layout = record.layout.model_copy(update={"order": (*record.layout.order[:2], row)})
        record = record.model_copy(update={"layout": layout})
    return replace(cell, record=record, shown_as=name if name != label else "")
