"""Everything that a paper needs from a store, in one folder."""

import io
from collections.abc import Sequence
from pathlib import Path

from eegbench.errors import InputError, require_known
from eegbench.groups import grouped
from eegbench.io.files import atomic_write, digest, write_text
from eegbench.report import curves, latex, paper_curves, paper_tables, rows
from eegbench.report.bibliography import bibliography
from eegbench.report.choice import Choice, chosen, with_budget
from eegbench.report.document import Document
from eegbench.report.figures import draw_figures, file_stem, remove_outdated, slug
from eegbench.report.grouping import by_method
from eegbench.report.panel import Panel
from eegbench.results.cells import Cell

MAIN = "tables.tex"


def export(cells: Sequence[Cell], folder: Path, choice: Choice | None = None) -> None:
    main = folder / MAIN
    is_earlier_export = main.is_file() and main.read_bytes().startswith(latex.MARK.encode())
    if folder.is_file() or (folder.is_dir() and any(folder.iterdir()) and not is_earlier_export):
        raise InputError(
            f"{folder} is in use, and the export could replace what it holds. Name a new folder."
        )
    choice = choice or Choice()
    cells = chosen(cells, choice)
    panels = [panel for panel in Document(cells).panels if panel.scored]
    if choice.benchmarks:
        panels.sort(key=lambda panel: list(choice.benchmarks).index(panel.first.place.benchmark))
    files = _tables(panels, choice) | _curves(panels, choice)
    write_text(main, latex.whole([name[:-4] for name in files if name.endswith(".tex")]))
    for name, content in files.items():
        with atomic_write(folder / name) as file:
            file.write(content)
    for name, suffix in [("tables", ".tex"), ("curves", ".tex"), ("curves", ".pdf")]:
        remove_outdated(folder / name, suffix, [folder / own for own in files])
    write_text(folder / "references.bib", bibliography(cells))
    for name, columns, found in [
        ("cells", rows.COLUMNS, rows.rows(cells)),
        ("seeds", rows.SEED_COLUMNS, rows.rows_by_seed(cells)),
        ("people", rows.PERSON_COLUMNS, rows.rows_by_person(cells)),
    ]:
        rows.write_csv(found, columns, text := io.StringIO())
        write_text(folder / f"{name}.csv", text.getvalue())
    draw_figures(list(map(with_budget, cells)), folder, ".pdf")


def _tables(panels: Sequence[Panel], choice: Choice) -> dict[str, bytes]:
    def table(panel: Panel) -> object:
        place = panel.first.place
        return (place.benchmark, place.table, place.profile) if choice.join else panel

    stems = {file_stem(own[0].cells): own for own in grouped(panels, table).values()}
    return {
        f"tables/{stem}.tex": paper_tables.tables(own, stem, choice).encode()
        for stem, own in stems.items()
    }


def _curves(panels: Sequence[Panel], choice: Choice) -> dict[str, bytes]:
    """A figure for each column, of any table, that has a name which was asked for."""
    columns = [
        (panel, name, [cell for own in by_method(drawn).values() for cell in own])
        for panel in panels
        for name, cells in panel.columns.items()
        if (drawn := [cell for cell in cells if cell.values and curves.cmc(cell) is not None])
    ]
    known = {own for _, name, cells in columns for own in (name, cells[0].place.condition)}
    if (choice.det or choice.cmc) and not known:
        raise InputError("--det and --cmc need results of identification, and here are none.")
    require_known("condition with curves", [*choice.det, *choice.cmc], known)
    files = {}
    for kind, wanted in {"det": choice.det, "cmc": choice.cmc}.items():
        for panel, name, cells in columns:
            if {name, cells[0].place.condition} & set(wanted):
                words, _, mark = file_stem(panel.cells).rpartition("-")
                path = f"curves/{words}-{slug(name)}-{kind}-{digest(mark, name)[:8]}"
                files[f"{path}.pdf"] = paper_curves.pdf(kind, cells, choice.width_mm)
                files[f"{path}.tex"] = paper_curves.latex(kind, cells, name, path, choice).encode()
    return files
