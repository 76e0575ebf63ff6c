"""Users' text, and tables as spreadsheets and people save them: with any separator and line end."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from bs4.dammit import UnicodeDammit

from eegbench.errors import InputError
from eegbench.io.console import say

ENCODINGS = ["utf-8", "cp1252", "latin-1"]  # the last is cp1252 with its five gaps filled
DELIMITERS = ("\t", ";", ",", "|")
MOST_TABLE_BYTES = 64 * 2**20
MOST_TITLE_LINES = 100
# A cell of UTF-8 as Windows-1252 shows it, such as JosÃ©. A tail is a character's later byte.
_TAIL = "[\x80-\xbf" + bytes(range(0x80, 0xA0)).decode("cp1252", "ignore") + "]"
_GARBLED = re.compile(f"([\0-\x7f]|[Â-Þ]{_TAIL}|[à-ï]{_TAIL}{{2}}|[ð-ô]{_TAIL}{{3}})*")
_OTHER_CODE_PAGE = re.compile(f"^({_TAIL}|[À-ÿ]){{2}}$|({_TAIL}|[À-ÿ]){{3}}|\ufffd")


class Row(NamedTuple):
    line: int
    cells: list[str]


def decode(content: bytes) -> str:
    """Return a user's bytes as text: by their byte order mark, or in the first of ENCODINGS."""
    return str(UnicodeDammit(content, user_encodings=ENCODINGS).unicode_markup) if content else ""


def garbled_notes(texts: Iterable[str]) -> list[str]:
    """Return a note if a text looks like Cyrillic or Chinese that `decode` took for Western."""
    found = next(filter(_OTHER_CODE_PAGE.search, texts), None)
    return [f"{found[:40]!r} looks garbled; save such text as UTF-8"] if found else []


def decode_file(path: Path, content: bytes) -> str:
    """Return the text of a file, with Unix line ends."""
    text = decode(content)
    if "\0" in text[:16]:
        raise InputError(
            f"{path} is not plain text. It may be a workbook, or UTF-16 that is cut short or has "
            f"no byte order mark. Save it as CSV, in UTF-8."
        )
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def clean(cell: str) -> str:
    """Compose a cell's accents, and drop the spaces and invisible marks that copying leaves."""
    if cell.isascii():  # as nearly all of a split's millions are
        return cell.replace("\0", "").strip()
    visible = re.sub("[\0\u200b\u200e\u200f\ufeff]", "", cell.replace("\u00a0", " "))
    return unicodedata.normalize("NFC", visible).strip()


def cells_of(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return list(map(clean, cells))


def read_rows(
    path: Path, is_header: Callable[[list[str]], bool], most_bytes: int = MOST_TABLE_BYTES
) -> list[Row]:
    """Return a list's header and the rows under it that are not empty; none, without a header."""
    if path.stat().st_size > most_bytes:
        raise InputError(f"{path} is too large for a list. Check that it is the right file.")
    lines = decode_file(path, path.read_bytes()).split("\n")
    for start, line in enumerate(lines[:MOST_TITLE_LINES]):
        for delimiter in DELIMITERS:
            if is_header(cells_of(line, delimiter)):
                return clean_rows(path, list(_rows(path, lines, start, delimiter)))
    return []


def clean_rows(table: Path | str, rows: Sequence[Row]) -> list[Row]:
    """Clean each cell, and drop the empty rows.

    A table that was pasted together from two encodings is refused: it would spell one person, day
    or file in two ways, and so hide a leak.
    """
    lines = {cell: line for line, cells in rows for cell in cells if not cell.isascii()}
    garbled = list(filter(_GARBLED.fullmatch, lines))
    if 0 < len(garbled) < len(lines):
        raise InputError(
            f"{table} mixes two encodings, so that line {lines[garbled[0]]} reads {garbled[0]!r}. "
            f"Open it in a spreadsheet, type the garbled cells again, and save it as CSV in UTF-8."
        )
    for note in garbled_notes(lines):
        say(f"Note: in {table}, {note}.")
    for row in rows:
        row.cells[:] = map(clean, row.cells)
    return [row for row in rows if any(row.cells)]


def require_within_header(table: Path | str, header: list[str], rows: Iterable[Row]) -> None:
    for line, cells in rows:
        if any(cells[len(header) :]):
            raise InputError(
                f"{table}, line {line} has more cells than the header. Write numbers as 1.5, and "
                f"put quotation marks around a cell that holds the separator."
            )


def _rows(path: Path, lines: list[str], start: int, delimiter: str) -> Iterator[Row]:
    text = (f"{line}\n" for line in lines[start:])
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    n_read = 0
    try:
        for cells in reader:
            spanned = lines[start + n_read : start + reader.line_num]
            if len(spanned) > 1 and "".join(spanned).count('"') % 2:
                raise csv.Error("a quotation mark is never closed")
            yield Row(start + n_read + 1, cells)
            n_read = reader.line_num
    except csv.Error as error:
        raise InputError(f"{path}, line {start + n_read + 1}: {error}. Correct it.") from None
