"""BibTeX for the data sets, methods and papers behind some results."""

import re
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from urllib.parse import quote, quote_plus

from eegbench.io.files import digest
from eegbench.methods.registry import all_cards
from eegbench.report import wording
from eegbench.report.tables import latex_text
from eegbench.reproduce import dataset_names
from eegbench.results.cells import Cell

REFERENCES = Path(__file__).with_name("references.bib")
"""Entries are parted by empty lines. `keywords` names the data sets and methods that cite each."""
ADDRESSES = {
    r"doi = {(.*?)}": "https://doi.org/",
    r"arXiv:([\d.]+)": "https://arxiv.org/abs/",
    r"url = {(.*?)}": "",
}
SEARCH = "https://scholar.google.com/scholar?q="


def references(cells: Sequence[Cell]) -> dict[str, str]:
    """Return the entries of the cells' data sets, methods and papers, by their keys."""
    credits = _credits(cells)
    known = [entry for entry, names in _known().items() if names & credits.keys()]
    entries = [entry for name in sorted(credits) for entry in _entries(name, *credits[name])]
    return {_key(entry): entry for entry in known + entries}


def citations(cell: Cell, name: str) -> list[str]:
    """Return the keys of one data set, method or paper of a result."""
    credits = _credits([cell]) if cell.values else {}
    return list(map(_key, _entries(name, *credits[name]))) if name in credits else []


def method_citations(cell: Cell) -> list[str]:
    return citations(cell, _outputs(cell) if cell.is_by_others else wording.family(cell))


def address(name: str) -> str:
    """Link to a data set or method: its DOI or host, or else a search for its title."""
    text = "\n".join(_entries(name))
    for pattern, prefix in ADDRESSES.items():
        if found := re.search(pattern, text):
            return prefix + found[1]
    title = re.search(r"\btitle = {(.*)}", text)
    return SEARCH + quote_plus(re.sub("[{}]", "", title[1])) if title else ""


def data_address(cell: Cell) -> str:
    """Link to the tested data set, by the DOI in its credit if that has one."""
    if "synthetic" in cell.flags:
        return ""
    name = wording.tested_dataset(cell)
    doi = re.search(r"doi:(10\.\d+/[^\s;,]*\w)", cell.record.layout.dataset_credit)
    if doi and name == cell.place.dataset:
        return f"https://doi.org/{quote(doi[1])}"
    return address(name)


@cache
def _known() -> dict[str, set[str]]:
    """Read each entry, with the names that cite it."""
    entries = REFERENCES.read_text(encoding="utf-8").strip().split("\n\n")
    return {text: set(re.findall(r"keywords = {(.*)}", text)[0].split(", ")) for text in entries}


def _entries(name: str, title: str = "", credit: str = "") -> list[str]:
    """Return the known entries of a name, or else one that is made of its title and credit."""
    known = [entry for entry, names in _known().items() if name in names]
    if known or not (title or credit):
        return known
    key = name if re.fullmatch(r"[a-z0-9-]+", name) else f"data-{digest(name)[:8]}"
    fields = {"key": key, "title": title and f"{{{_text(title)}}}", "note": _text(credit)}
    lines = [f"  {field} = {{{text}}}" for field, text in fields.items() if text]
    return [f"@misc{{{key},\n" + ",\n".join(lines) + "\n}"]


def _credits(cells: Iterable[Cell]) -> dict[str, tuple[str, str]]:
    """Return a title and the recorded credit of each name. A card's title is no paper's."""
    credits = {}
    for cell in cells:
        layout = cell.record.layout
        if cell.is_by_others:
            credits[_outputs(cell)] = (_outputs(cell), layout.dataset_credit)
            credits.setdefault(cell.place.dataset, ("", ""))
            continue
        for name in (wording.family(cell), layout.paper):
            if card := all_cards().get(name or ""):
                credits[card.name] = ("", card.reference and f"{card.name}: {card.reference}")
        if "synthetic" not in cell.flags:
            for name in dataset_names(cell):
                if name not in credits or name == cell.place.dataset:
                    credits[name] = (f"Data set {name}", layout.dataset_credit)
    return credits


def _outputs(cell: Cell) -> str:
    return f"Outputs of {cell.place.method} on {cell.place.dataset}"


def _key(entry: str) -> str:
    return entry.partition("{")[2].partition(",")[0]


def _text(text: str) -> str:
    """Escape text for BibTeX, which counts braces even after a backslash."""
    return latex_text(text).replace(r"\{", r"\textbraceleft{}").replace(r"\}", r"\textbraceright{}")
