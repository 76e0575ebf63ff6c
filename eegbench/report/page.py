"""The leaderboard as one static page, which asks for nothing but its own figures."""

import base64
import hashlib
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from eegbench.report import cell_view, small_charts, wording
from eegbench.report.document import EXPLANATIONS, HOW_TO_GET_DATA, MARK, QUOTED, Document

TEMPLATES = Path(__file__).parent / "templates"


def page(document: Document) -> str:
    environment = Environment(
        loader=FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.globals |= {"anchor": cell_view.anchor, "wording": wording, "size": small_charts}
    script = (TEMPLATES / "page.js").read_text(encoding="utf-8")
    shown = [cell for panel in document.panels for own in panel.columns.values() for cell in own]
    choices = {
        "dataset": ("Data set", sorted({cell.place.dataset for cell in shown})),
        "rung": ("Rung", list(dict.fromkeys(cell.place.protocol for cell in shown))),
        "profile": ("Profile", sorted({cell.place.profile for cell in shown})),
    }
    return environment.get_template("page.html").render(
        mark=MARK,
        document=document,
        choices=choices,
        views=map(cell_view.view_of, shown),
        explanations=EXPLANATIONS,
        how_to_get_data=HOW_TO_GET_DATA.split("`"),
        quoted=QUOTED,
        style=(TEMPLATES / "page.css").read_text(encoding="utf-8"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
