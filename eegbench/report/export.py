"""Everything that a paper needs from a store, in one folder."""

import io
from collections.abc import Sequence
from pathlib import Path

from eegbench.errors import InputError
from eegbench.files import write_text
from eegbench.report import latex, rows
from eegbench.report.bibliography import bibliography
from eegbench.report.document import Document
from eegbench.report.figures import draw_figures, file_stem, remove_outdated
from eegbench.results.cells import Cell

MAIN = "tables.tex"


def export(cells: Sequence[Cell], folder: Path) -> None:
    main = folder / MAIN
    is_earlier_export = main.is_file() and main.read_bytes().startswith(latex.MARK.encode())
    if folder.is_file() or (folder.is_dir() and any(folder.iterdir()) and not is_earlier_export):
        raise InputError(
            f"{folder} is in use, and the export could replace what it holds. Name a new folder."
        )
    panels = {file_stem(p.cells): p for p in Document(cells).panels if p.scored}
    write_text(main, latex.whole([f"tables/{stem}" for stem in panels]))
    paths = {stem: folder / "tables" / f"{stem}.tex" for stem in panels}
    for stem, panel in panels.items():
        write_text(paths[stem], latex.tables(panel, stem))
    remove_outdated(folder / "tables", ".tex", paths.values())
    write_text(folder / "references.bib", bibliography(cells))
    for name, columns, found in [
        ("cells", rows.COLUMNS, rows.rows(cells)),
        ("seeds", rows.SEED_COLUMNS, rows.rows_by_seed(cells)),
        ("people", rows.PERSON_COLUMNS, rows.rows_by_person(cells)),
    ]:
        rows.write_csv(found, columns, text := io.StringIO())
        write_text(folder / f"{name}.csv", text.getvalue())
    draw_figures(cells, folder, ".pdf")
