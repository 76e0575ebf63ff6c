"""BibTeX for the data sets, methods and papers behind some results."""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from urllib.parse import quote_plus

from eegbench.datasets.cross_dataset import AND, SIGN
from eegbench.io.files import digest
from eegbench.methods.registry import all_cards
from eegbench.report import latex
from eegbench.results.cells import Cell

REFERENCES = Path(__file__).with_name("references.bib")
"""Entries are parted by empty lines. `keywords` names the data sets and methods that cite each."""
ADDRESSES = {
    r"doi = {(.*?)}": "https://doi.org/",
    r"arXiv:([\d.]+)": "https://arxiv.org/abs/",
    r"url = {(.*?)}": "",
}
SEARCH = "https://scholar.google.com/scholar?q="


def bibliography(cells: Sequence[Cell]) -> str:
    entries = references([cell for cell in cells if cell.values])
    return "\n\n".join([latex.MARK, *entries.values()]) + "\n"


def references(cells: Sequence[Cell]) -> dict[str, str]:
    """By key, the entries of the cells' data sets, methods and papers."""
    used = _used(cells)
    entries = [entry for entry, names in _entries().items() if names & set(used)]
    cited = set().union(*_entries().values())
    others = [_misc(n, *own) for n, own in sorted(used.items()) if n not in cited and any(own)]
    return {_key(entry): entry for entry in [*entries, *others]}


def address(name: str) -> str:
    """Where to read of a data set or method: its DOI or host, or else a search for its title."""
    entries = [entry for entry, names in _entries().items() if name in names]
    for pattern, prefix in ADDRESSES.items():
        for entry in entries:
            if found := re.search(pattern, entry):
                return prefix + found[1]
    if not entries:
        return ""
    title = re.findall(r"\btitle = {(.*)}", entries[0])[0]
    return SEARCH + quote_plus(re.sub("[{}]", "", title))


def _key(entry: str) -> str:
    return entry.partition("{")[2].partition(",")[0]


def cite(cell: Cell, names: Sequence[str]) -> str:
    """LaTeX that cites those of a cell's data sets, method and paper that are named, if any."""
    used = _used([cell] if cell.values else [])
    entries = []
    for name in names:
        if name in used:
            known = [entry for entry, own in _entries().items() if name in own]
            entries += known or [_misc(name, *used[name])] * any(used[name])
    keys = dict.fromkeys(map(_key, entries))
    return rf"~\cite{{{','.join(keys)}}}" * bool(keys)


def cite_method(cell: Cell) -> str:
    name = _outputs(cell) if cell.is_by_others else cell.place.method.partition("/")[0]
    return cite(cell, [name])


def _outputs(cell: Cell) -> str:
    return f"Outputs of {cell.place.method} on {cell.place.dataset}"


@cache
def _entries() -> dict[str, set[str]]:
    """Each entry, and the names that cite it."""
    entries = REFERENCES.read_text(encoding="utf-8").strip().split("\n\n")
    return {own: set(re.findall(r"keywords = {(.*)}", own)[0].split(", ")) for own in entries}


def _used(cells: Sequence[Cell]) -> dict[str, tuple[str, str]]:
    """By name, a title and whatever credit is recorded. A card's title is no paper's."""
    used = {}
    for cell in cells:
        layout = cell.record.layout
        if cell.is_by_others:
            used[_outputs(cell)] = (_outputs(cell), layout.dataset_credit)
            used.setdefault(cell.place.dataset, ("", ""))
            continue
        for name in (cell.place.method.partition("/")[0], layout.paper):
            if card := all_cards().get(name or ""):
                used[card.name] = ("", card.reference and f"{card.name}: {card.reference}")
        if "synthetic" not in cell.flags:
            for name in cell.place.dataset.replace(AND, SIGN).split(SIGN):
                if name not in used or name == cell.place.dataset:
                    used[name] = (f"Data set {name}", layout.dataset_credit)
    return used


def _misc(name: str, title: str, credit: str) -> str:
    key = name if re.fullmatch(r"[a-z0-9-]+", name) else f"data-{digest(name)[:8]}"
    fields = {"key": key, "title": title and f"{{{_text(title)}}}", "note": _text(credit)}
    lines = [f"  {field} = {{{text}}}" for field, text in fields.items() if text]
    return f"@misc{{{key},\n" + ",\n".join(lines) + "\n}"


def _text(text: str) -> str:
    """BibTeX counts braces even after a backslash."""
    return (
        latex.escape(text).replace(r"\{", r"\textbraceleft{}").replace(r"\}", r"\textbraceright{}")
    )
