"""The leaderboard as one static file, which holds its figures and asks for nothing else."""

import base64
import hashlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from eegbench.io.console import count
from eegbench.report import cell_view, latex, small_charts, terms, wording
from eegbench.report import document as texts
from eegbench.report.answers import NO_RESULT, summary
from eegbench.report.bibliography import references
from eegbench.report.differences import every_pair
from eegbench.report.document import Document
from eegbench.report.entries import SCALES, method_facet
from eegbench.report.grid import Grid
from eegbench.report.panel import Panel
from eegbench.report.rows import FORMULA_STARTS
from eegbench.results.cells import Cell
from eegbench.results.comparing import LOWER_IS_BETTER, NEVER_RANKED, difference

TEMPLATES = Path(__file__).parent / "templates"
SCRIPTS = ("tables.js", "saving.js", "comparing.js", "address.js")
IN_CELLS = ("gallery", "Chance", "strict", "cpu")
MANUAL = {
    "docs/leaderboard.md": "how this page is made, and how to submit a result",
    "docs/protocols.md": "the protocols and flags",
    "docs/methods.md": "the methods",
    "docs/signet.md": "our method, and how it was chosen",
    "docs/datasets.md": "the data sets",
}


def page(document: Document) -> str:
    environment = Environment(
        loader=FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters["source"] = wording.source
    environment.globals |= {
        "count": count,
        "axes": {},
        "anchor": cell_view.anchor,
        "wording": wording,
        "size": small_charts,
        "terms_in": terms.terms_in,
        "cited": lambda cell: " ".join(references([cell])),
        "figure": lambda path: _figure(document.folder / path) if document.folder else "",
        "lower_is_better": LOWER_IS_BETTER,
    }
    script = "".join((TEMPLATES / name).read_text(encoding="utf-8") for name in SCRIPTS)
    linked = (field.cell for grid in _grids(document) for field in grid.all_fields if field.cell)
    shown = list({cell_view.anchor(cell): cell for cell in linked}.values())
    choices = {
        "method": ("Method", sorted(set(map(method_facet, shown)))),
        "dataset": ("Data set", sorted({cell.place.dataset for cell in shown})),
        "protocol": ("Protocol", sorted({cell.place.protocol for cell in shown})),
        "profile": ("Profile", sorted({cell.place.profile for cell in shown})),
    }
    data = {
        "references": references(shown),
        "terms": terms.METRICS | terms.STATES | {n: terms.WORDS[n] for n in IN_CELLS},
        "escapes": latex.ESCAPES,
        "formulaStarts": FORMULA_STARTS,
        **_comparisons(document),
    }
    return environment.get_template("page.html").render(
        texts=texts,
        document=document,
        summary=summary(document.answers),
        no_result=NO_RESULT,
        scales=SCALES,
        choices=choices,
        methods=sorted(set(map(wording.method_label, document.scored))),
        views=(cell_view.view_of(cell, document.counterparts) for cell in shown),
        manual=MANUAL,
        data=data,
        style=(TEMPLATES / "page.css").read_text(encoding="utf-8"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _grids(document: Document) -> Iterator[Grid]:
    """Those whose numbers open."""
    yield from filter(None, [document.papers])
    for answer in document.answers:
        yield from answer.rankings.values() if answer.columns else ()
    for _, sections in document.chapters:
        for panel in (panel for section in sections for panel in section.panels):
            yield from panel.overviews.values()


def _figure(path: Path) -> str:
    """An SVG file as an address that holds it, without the digits that no screen can show."""
    if not path.is_file():
        return ""
    svg = path.read_text(encoding="utf-8")
    svg = re.sub(r' d="[^"]*"', lambda found: re.sub(r"(\.\d)\d+", r"\1", found[0]), svg)
    svg = " ".join(svg[svg.index("<svg") :].split()).replace("> <", "><")
    svg = svg.replace("'", "&apos;").replace('"', "'")
    return "data:image/svg+xml," + quote(svg, safe=" /:=;,()<>'+")


def _comparisons(document: Document) -> dict[str, Any]:
    """The tests of `eegbench compare` for any two methods. The page corrects the rows it shows."""
    cells: dict[Cell, int] = {}
    described, pairs = [], []
    panel_of = {cell: panel for panel in document.panels for cell in panel.cells}

    def number(cell: Cell, condition: str) -> int:
        if cell not in cells:
            cells[cell] = len(cells)
            described.append(_described(cell, condition, panel_of[cell]))
        return cells[cell]

    for names, shared in every_pair(document.cells).items():
        tests = []
        for condition, a, b in shared:
            for metric in wording.headline_metrics([a, b]):
                if found := difference(a, b, metric):
                    ends = [wording.number(own, a.meaning(metric)) for own in found[:3]]
                    is_a_better = (found.mean < 0) == (a.meaning(metric) in LOWER_IS_BETTER)
                    sides = number(a, condition), number(b, condition)
                    tests.append([*sides, metric, *ends, float(f"{found.p:.6g}"), int(is_a_better)])
        pairs.append([*names, tests])
    return {"cells": described, "pairs": pairs}


def _described(cell: Cell, condition: str, panel: Panel) -> dict[str, Any]:
    def rank(metric: str) -> int | None:
        standing = panel.standings(condition, metric).get(cell)
        return standing.rank if standing else None

    return cell.place.model_dump(include={"dataset", "protocol", "profile"}) | {
        "id": cell_view.anchor(cell),
        "label": wording.method_label(cell),
        "condition": condition,
        "where": f"{wording.title(cell)}. {wording.heading([cell])}",
        "flags": [flag for flag in cell.flags if flag in ("stale", *NEVER_RANKED)],
        "values": {
            name: [wording.metric_title(cell, name), wording.value(cell, name), rank(name)]
            for name in wording.headline_metrics([cell])
        },
    }
