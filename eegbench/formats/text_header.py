"""The top of a text file: where its table starts, how it is written, and what its title says."""

import gzip
import re
import zlib
from itertools import chain, pairwise, repeat
from pathlib import Path
from typing import NamedTuple

from eegbench.errors import InputError
from eegbench.formats.channels import choose_channels, standard_name
from eegbench.formats.contents import unit_scale
from eegbench.formats.delimited import DELIMITERS, cells_of, decode_file
from eegbench.formats.limits import require_bytes
from eegbench.formats.sidecar_files import damaged, open_bytes

HEADSET = re.compile(r"openbci raw|obci sd|\blabels:\s*counter", re.I)
OPENBCI_BOARDS = (4, 8, 16)  # Ganglion, Cyton, and Cyton with Daisy
HEAD_CHARACTERS = 2**18
MOST_LINES = 300
FEWEST_ROWS_OF_A_SIGNAL = 20
TIME_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), "s"),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), "ms"),
    **dict.fromkeys(("us", "µs", "μs", "microseconds"), "us"),
    "ns": "ns",
}
COMMENT = re.compile(r'"?(%|#(?![A-Z/0]+[!?]|N/A|###))')  # not a spreadsheet's error, as #DIV/0!
RATE = re.compile(
    r"(?<![a-z])(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|sampling(?=:)|sfreq|srate|fs|"
    r"^\W*rate)(?:\s*[(\[]hz[)\]])?[\s:=,;\"]*(?:eeg_)?(\d+(?:[.,]\d+)?(?:\s*k?hz)?)",
    re.I,
)
_NUMBER = re.compile(r"[-+\u2212]?(\d[\d.,'\u2019\s]*|[.,]\d+)(e[-+]?\d+)?|nan|[-+]?inf", re.I)


class TextHeader(NamedTuple):
    delimiter: str
    decimal: str
    title: list[str]
    """The lines before the first sample, with the header left empty."""
    labels: list[str]
    """Empty, if the columns have no names."""
    units: list[str]
    rows: list[list[str]]
    """The first samples."""


def holds_signal(path: Path) -> bool:
    """Tell whether a text file is meant as a recording, be it a damaged one, and not as notes."""
    header = read_header(path, text_of(path))
    kept = choose_channels(header.labels).kept.values()
    is_long = len(header.rows) >= FEWEST_ROWS_OF_A_SIGNAL and "onset" not in header.labels
    is_bare = not header.labels and path.suffix.lower() != ".gz"  # not BIDS's physio.tsv.gz
    return any(map(standard_name, kept)) or (is_long and (bool(kept) or is_bare))


def text_of(path: Path) -> str:
    """Return all the text of a recording, which may be packed."""
    require_bytes(path, path.stat().st_size)
    try:
        with open_bytes(path) as file:
            # The size that gzip states wraps round at 4 GB, so the bytes are counted.
            while path.suffix.lower() == ".gz" and file.read(2**24):
                require_bytes(path, file.tell())
            file.seek(0)
            return decode_file(path, file.read())
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise damaged(path, f"cannot be unpacked ({error})") from None


def parse_rate(text: str, where: object) -> float:
    found = re.fullmatch(r"(\d+(?:[.,]\d+)?)\s*(k?hz)?", text.strip().lower())
    # 1,000 and 1.000 are a thousand to some and one to others.
    if not found or (re.fullmatch(r"\d[.,]\d{3}", found[1]) and found[2] != "khz"):
        raise InputError(f"{where}: '{text}' is not a clear rate. Give hertz, as in 256 or 1000.")
    return float(found[1].replace(",", ".")) * (1000 if found[2] == "khz" else 1)


def read_header(path: Path, text: str) -> TextHeader:
    lines = text[:HEAD_CHARACTERS].split("\n")[:MOST_LINES]
    delimiter = _delimiter(lines)
    # A line such as `rate,256` above the header has numbers too.
    rows = {n: _cells(line, delimiter) for n, line in enumerate(lines) if not RATE.search(line)}
    rows = {n: cells for n, cells in rows.items() if cells}
    numeric = [n for n, cells in rows.items() if _is_samples(cells)]
    line = _header_line(lines, rows, numeric)
    names, units, first = [], [], min(numeric, default=len(lines))
    if line is not None:
        names = _cells(re.sub(r'^("?)[#%]+ *', r"\1", lines[line]), delimiter)
        below = [n for n in rows if n > line and not COMMENT.match(lines[n])]
        if below and _is_units_row(rows[below[0]]):
            units = [cell.strip("()[]-") for cell in rows[below.pop(0)]]
        first = min(below, default=len(lines))
    title = ["" if n == line else lines[n] for n in range(first)]
    samples = [rows[n] for n in numeric if n >= first]
    names = names or (_headset_labels(path, "\n".join(title), samples) if samples else [])
    pairs = list(map(_label_and_unit, names, chain(units, repeat(""))))
    labels, units = [label for label, _ in pairs], [unit for _, unit in pairs]
    return TextHeader(delimiter, _decimal_mark(samples), title, labels, units, samples)


def _cells(line: str, delimiter: str) -> list[str]:
    cells = cells_of(" ".join(line.split()) if delimiter == " " else line, delimiter)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_samples(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    n_numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in filled)
    return n_numbers > 0 and 2 * n_numbers >= len(filled) and not COMMENT.match(filled[0])


def _delimiter(lines: list[str]) -> str:
    """Find the separator in the last lines. `csv.Sniffer` would split at decimal commas."""
    last = [line for line in lines if line.strip()][-20:]
    for delimiter in (*DELIMITERS, " "):
        rows = [_cells(line, delimiter) for line in last]
        if 4 * sum(len(row) > 1 and _is_samples(row) for row in rows) >= len(rows):
            return delimiter
    return next((d for d in DELIMITERS if d in lines[0]), ",")


def _header_line(lines: list[str], rows: dict[int, list[str]], numeric: list[int]) -> int | None:
    """Return the first line of words that names electrodes, or else the last. Comments lose."""
    if not numeric:
        return 0 if len(rows.get(0, [])) > 1 else None
    middle = len(numeric) // 2
    width = sorted(len(rows[n]) for n in numeric)[middle]
    ranks = {}
    for n, cells in rows.items():
        n_words = sum(bool(re.match(r"(?!\d).*[^\W\d_]", cell)) for cell in cells)
        is_words = 2 * n_words > sum(map(bool, cells)) and n not in numeric
        if n < numeric[middle] and is_words and not _is_units_row(cells):
            labels = [_label_and_unit(cell)[0] for cell in cells]
            is_placed, is_plain = any(map(standard_name, labels)), not COMMENT.match(lines[n])
            if (is_wide := len(cells) >= width) or len(choose_channels(labels).kept) > 1:
                ranks[n] = is_wide, is_plain, is_placed, -n if is_plain and is_placed else n
    return max(ranks, key=ranks.__getitem__, default=None)


def _is_units_row(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell not in ("", "-")]
    in_brackets = all(re.fullmatch(r"[(\[]\D*", cell) for cell in filled)
    return in_brackets or 2 * sum(map(_is_unit, filled)) >= len(filled)


def _is_unit(text: str) -> bool:
    return (bare := text.strip("()[]").lower()) in TIME_UNITS or unit_scale(bare) is not None


def _label_and_unit(name: str, under: str = "") -> tuple[str, str]:
    """Split `Fp1 (mV)`, `Fp1_uV`, `Fp1 in micro volts` or `time [ms]`."""
    for mark in re.finditer(r"(?<=.)[\s_/,.(\[\uff08-]+(in )?", name[:99]):
        if _is_unit(unit := name[mark.end() :].strip(" .)]\uff09")):
            return name[: mark.start()], unit
    return name, under


def _decimal_mark(rows: list[list[str]]) -> str:
    """Return the mark that ends a number and cannot be one between thousands, or the usual."""
    numbers = "\n".join(cell for row in rows for cell in row if _NUMBER.fullmatch(cell))
    for mark, other in (",.", ".,"):
        decimals = rf"\{other}\d{{3}}\{mark}|\{mark}(\d{{1,2}}|\d{{4,}})(?!\d)|^-?0\{mark}"
        if re.search(decimals, numbers, re.M):
            return mark
    return "," if "," in numbers and "." not in numbers else "."


def _headset_labels(path: Path, title: str, rows: list[list[str]]) -> list[str]:
    """Return the columns' names from the title; none, if no headset wrote it."""
    if found := re.search(r"\blabels:\s*(counter\s[^,;\t\"\n]+)", title, re.I):
        return _testbench_labels(path, found[1].split(), rows)
    if not HEADSET.search(title):
        return []
    # OpenBCI's GUI before 5: a counter, the EEG, up to five other values, and perhaps the time.
    widths = sorted(sum(not re.search(r":|^\d{10}", cell) for cell in row) for row in rows)
    n_values = widths[len(widths) // 2] - 1
    stated = re.search(r"channels = (\d{1,3})", title, re.I)
    fitting = [n for n in OPENBCI_BOARDS if 0 <= n_values - n <= 5]
    if not stated and not fitting:
        return []
    n_eeg = min(int(stated[1]), n_values) if stated else fitting[-1]
    others = [f"Other {number}" for number in range(max(map(len, rows)) - 1 - n_eeg)]
    return ["Sample Index", *(f"EXG Channel {number}" for number in range(n_eeg)), *others]


def _testbench_labels(path: Path, labels: list[str], rows: list[list[str]]) -> list[str]:
    """Check the title's labels, which stay when a spreadsheet moves or deletes a column."""
    counter = [int(found[0]) for row in rows if (found := re.match(r"\d{1,9}", row[0]))]
    rises = [before < after for before, after in pairwise(counter)]
    if len(labels) != (width := max(map(len, rows))):
        cause = f"it has {len(labels)} labels for {width} columns"
    elif 4 * sum(rises) < 3 * len(rises):
        cause = "the first column is no COUNTER"
    else:
        return labels
    raise InputError(
        f"{path}: the labels in its title do not fit its rows, as {cause}. Export it again, or "
        f"put a header with a name for each column above the rows."
    )
