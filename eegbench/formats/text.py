"""Plain CSV, and the text exports of Emotiv, Muse, OpenBCI and OpenViBE."""

import io
import re
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from eegbench.errors import InputError
from eegbench.formats import text_header
from eegbench.formats.channels import choose_channels, standard_name
from eegbench.formats.clock import STATE_THE_RATE, Clock, counter_gaps, read_clock
from eegbench.formats.contents import Contents, code_events, microvolts_in, require_eeg, unit_scale
from eegbench.formats.delimited import clean
from eegbench.formats.limits import require_within_limits
from eegbench.formats.text_header import COMMENT, HEADSET, RATE, TIME_UNITS, TextHeader
from eegbench.io.console import count
from eegbench.recording import Event

MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
SEMICOLONS = "If commas separate both columns and decimals, save it with semicolons."
TOO_MANY = f"has more cells than the header has names. Correct the row or the header. {SEMICOLONS}"
_TIME = re.compile(
    r"(unix|lsl|elapsed|date)?[\s_]?time[\s_]?(stamps?)?(:.*)?|t|ts|ms|sec(ond)?s?|zeit|temps|tiempo",
    re.I,
)
_MARKER = re.compile(r"marker|event|trigger|annotation|^(stim|label|class|elements)", re.I)
_COUNTER = re.compile(r"(eeg\.)?(sample[\s_]?(index|number|no)?|counter)", re.I)
_UNIT = re.compile(
    r"(?:(?<!time )\bunits?|^\W*(?:eeg )?(?:eeg|data|values|signals?)(?: are| is)? in)\W+"
    r"(?:eeg\W+)?([numµμ]?v\b|(?:nano|micro|milli)?[ -]?volt)"
    r"|(?<!time )\bunits?\s*[:=,;\t][\s\"]*([^\W\d_]+)",  # any other word, to refuse it by name
    re.I | re.M,
)
MOST_EMPTY_ROWS_WITHOUT_BREAK = 3


def read_text(
    path: Path, sfreq: float | None, unit: str | None, given: Mapping[str, str]
) -> Contents:
    header, table = _read_table(path)
    labels = header.labels
    is_filled = table.notna().any(axis=1).to_numpy()
    # Empty rows are a spreadsheet's spacing. Many in a row are missing signal.
    skips = np.diff(np.flatnonzero(is_filled)) - 1
    table, notes = table[is_filled], []
    widths = table.tail(20).notna().mul(table.columns).max(axis=1)
    if len(widths) > 1 and widths.iloc[-1] < widths.iloc[:-1].min():
        notes.append(f"truncated: its last row, line {table.index[-1]}, is cut short and left out")
        table, skips = table.iloc[:-1], skips[:-1]

    # A column of words is no signal, unless it is named as an electrode or the user says so.
    kinds = {
        index: given.get(label, "text")
        for index, label in enumerate(labels)
        if label in given
        or (not standard_name(label) and _as_numbers(header, table[index].head(50))[1].all())
    }
    choice = choose_channels(labels, kinds)
    require_eeg(choice, path)
    units = {index: _unit(header, index, is_overruled=bool(unit)) for index in choice.kept}
    signal = np.empty((len(choice.kept), len(table)), dtype=np.float32)
    for row, index in enumerate(choice.kept):
        scale = microvolts_in(units[index] or "uV", path)
        signal[row] = _numbers(path, header, table[index]) * scale

    codes = [_codes(header, table[index]) for index in _marker_columns(labels)]
    # Some apps write an event in a row of its own, which is no sample.
    is_sample = ~np.isnan(signal).all(axis=0) | ~np.any([code != "" for code in codes], axis=0)
    if not is_sample.all():
        table, signal = table[is_sample], signal[:, is_sample]
    time = next((index for index, label in enumerate(labels) if _TIME.fullmatch(label)), None)
    clock = _clock(path, header, table, time, sfreq)
    require_within_limits(path, len(signal), signal.shape[1], clock.sfreq)
    if breaks := clock.gaps:
        first = table.index[breaks[0]]
        notes.append(f"samples are missing in {count(len(breaks), 'place')}, first at line {first}")
    if time is None and skips.any():
        notes.append(f"passed over {count(int(skips.sum()), 'row')} with no values (empty or NaN)")
        long = np.flatnonzero(skips > MOST_EMPTY_ROWS_WITHOUT_BREAK) + 1
        breaks = [*breaks, *(np.cumsum(is_sample) - is_sample)[long].tolist()]
    seconds = np.concatenate([[0], np.cumsum(is_sample)]) / clock.sfreq
    return Contents(
        channels=tuple(choice.kept.values()),
        labels=tuple(labels[index] for index in choice.kept),
        sfreq=clock.sfreq,
        signal=signal,
        left_out={name: why for name, why in choice.left_out.items() if not _TIME.fullmatch(name)},
        events=[
            Event(float(seconds[round(start)]), float(seconds[round(stop)]), label)
            for code in codes
            for start, stop, joined in code_events(code, 1.0)
            # OpenViBE joins the events of one sample, as in 770:781.
            for label in (joined.split(":") if "event id" in map(str.lower, labels) else [joined])
        ],
        breaks=breaks,
        notes=notes + clock.notes,
        started=clock.started,
        units={labels[index]: written for index, written in units.items() if written},
    )


def _read_table(path: Path) -> tuple[TextHeader, pd.DataFrame]:
    """Return the header, and a column for each label, by position. A row's index is its line."""
    header = text_header.read_header(path, text := text_header.text_of(path))
    n_columns, n_above = len(header.labels), len(header.title)
    if not header.rows:
        raise InputError(
            f"{path} holds no rows of numbers. A signal needs a header that names the channels, "
            f"and under it a row for each sample."
        )
    if not header.labels:
        raise InputError(
            f"{path} has no header above line {n_above + 1} with a name for each column. "
            f"Add one, such as time,C3,Cz,C4. {SEMICOLONS}"
        )
    *above, first = text[: text_header.HEAD_CHARACTERS].split("\n")[: n_above + 1]
    width = max(n_columns, first.count(header.delimiter.strip(" ") or "\t") + 1)
    body = io.BytesIO(text.encode())  # a StringIO would take four times the memory
    body.seek(sum(len(line.encode()) + 1 for line in above))
    del text
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            table = pd.read_csv(
                body,
                sep=header.delimiter.replace(" ", r"\s+"),
                names=range(width + 1),  # spreadsheets leave empty cells at the ends of rows
                index_col=False,
                decimal=header.decimal,
                skipinitialspace=True,
                skip_blank_lines=False,
            )
    except pd.errors.ParserError as error:
        if found := re.search(r"fields in line (\d+)", str(error)):
            raise InputError(f"{path}, line {n_above + int(found[1])} {TOO_MANY}") from None
        if found := re.search(r"starting at row (\d+)", str(error)):
            line = n_above + int(found[1]) + 1
            raise InputError(f"{path}, line {line}: a quote is never closed. Fix it.") from None
        raise
    table.index += n_above + 1
    if (has_more := table.iloc[:, n_columns:].notna().any(axis=1)).any():
        raise InputError(f"{path}, line {has_more.idxmax()} {TOO_MANY}")
    if not pd.api.types.is_numeric_dtype(table[0]):
        table = table[~table[0].astype(str).str.match(COMMENT.pattern, na=False)]
    return header, table.iloc[:, :n_columns]


def _numbers(path: Path, header: TextHeader, column: pd.Series) -> np.ndarray:
    values, is_wrong = _as_numbers(header, column)
    if is_wrong.any():
        line = column.index[np.argmax(is_wrong)]
        raise InputError(
            f"{path}, line {line}: '{str(column[line])[:40]}' in the column "
            f"{header.labels[column.name]} is not a number (the decimal mark is "
            f"'{header.decimal}'). Correct it, leave the cell empty, or remove the row."
        )
    return values


def _as_numbers(header: TextHeader, column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Return a column's values, and which cells are neither numbers nor empty."""
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(np.float64), np.zeros(len(column), dtype=bool)
    decimal = header.decimal  # pandas' own `thousands` would read 1,5 as 15
    marks = ("." if decimal == "," else ",") + "'\u2019 \u00a0\u202f"
    whole = rf"[-+\u2212]?([1-9]\d{{0,2}}([{marks}]\d{{3}})+|\d+|(?=\{decimal}\d))"
    number = re.compile(rf"({whole}(\{decimal}\d*)?(e[-+\u2212]?\d+)?|[-+]?inf)", re.I | re.A)
    plain = str.maketrans(f"{decimal}\u2212", ".-", marks)

    def value_of(cell: str | float) -> float | None:
        if not isinstance(cell, str):  # pandas has made numbers of the blocks without a fault
            return cell
        if number.fullmatch(cell := cell.strip()):
            return float(cell.translate(plain))
        return np.nan if cell.lower() in MISSING else None

    values = [value_of(cell) for cell in column.tolist()]
    return np.array(values, np.float64), np.array([value is None for value in values], bool)


def _marker_columns(labels: list[str]) -> list[int]:
    """Return the columns of the user's markers, not OpenViBE's dates or Emotiv's numbering."""
    about = r"[ _.](date|duration|time(stamp)?)$"
    if re.search(r"marker.?value", " ".join(labels), re.I):
        about += r"|marker.?(index|type)$"
    found = [index for index, label in enumerate(labels) if _MARKER.search(label)]
    return [index for index in found if not re.search(about, labels[index], re.I)]


def _unit(header: TextHeader, column: int, *, is_overruled: bool) -> str:
    """Return what the file says of a column's unit. TestBench calls microvolts `emotiv`."""
    found = _UNIT.search("\n".join(header.title))
    unit = header.units[column] or (found[1] or found[2] if found else "")
    return "" if unit.lower() == "emotiv" or (is_overruled and not unit_scale(unit)) else unit


def _codes(header: TextHeader, column: pd.Series) -> np.ndarray:
    """Return a column of markers as labels, with an empty one where there is none."""
    positions, found = pd.factorize(column)
    values, _ = _as_numbers(header, pd.Series(found))
    names = [
        clean(str(cell)) if np.isnan(value) else f"{value:.15g}" if value else ""
        for cell, value in zip(found, values, strict=True)
    ]
    return np.array([*names, ""], dtype=object)[positions]


def _clock(
    path: Path, header: TextHeader, table: pd.DataFrame, time: int | None, stated: float | None
) -> Clock:
    found = next(filter(None, map(RATE.search, header.title)), None)
    found = found or re.fullmatch(r"time:([\d.]+hz)", header.labels[0], re.I)  # OpenViBE
    stated = (text_header.parse_rate(found[1], path) if found else None) or stated
    counters = [table[i] for i, label in enumerate(header.labels) if _COUNTER.fullmatch(label)]
    skips = {gap for counter in counters for gap in counter_gaps(_as_numbers(header, counter)[0])}
    if time is None:
        if stated is None:
            raise InputError(f"{path} has no column of times and gives no rate. {STATE_THE_RATE}")
        return Clock(stated, sorted(skips), [])
    if table[time].head(50).astype(str).str.contains(r"\d:\d\d").any():
        times, unit = _timestamps(path, table[time]), "s"
    else:
        times = _numbers(path, header, table[time])
        unit = TIME_UNITS.get((header.units[time] or header.labels[time]).lower(), "")
    try:
        clock = read_clock(path, times, unit or None, stated)
    except InputError:
        # A headset keeps its rate; the stamps are a computer's, and are lost in a replay.
        if not (stated and HEADSET.search("\n".join(header.title))):
            raise
        clock = Clock(stated, [], [f"its timestamps do not fit {stated:g} Hz, and are not used"])
    return clock._replace(gaps=sorted({*clock.gaps, *skips}))


def _timestamps(path: Path, column: pd.Series) -> np.ndarray:
    """Return the Unix seconds of a column of dates with times, or the seconds of times of day."""
    text = column.astype("string").str.strip().str.replace(r"(?<=:\d\d),", ".", regex=True)
    # Only differences count, so dates that are not ISO, and could be misread, are passed over.
    moments = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
    if moments.notna().sum() == text.notna().sum():
        return np.asarray((moments - pd.Timestamp(0, tz="UTC")).dt.total_seconds(), np.float64)
    parts = text.str.extract(r"(?:(\d+):)?(\d+):(\d+(?:\.\d+)?)").astype(np.float64)
    is_wrong = parts[2].isna() & text.notna()
    if is_wrong.any():
        line = is_wrong.idxmax()
        raise InputError(
            f"{path}, line {line}: '{text[line][:40]}' is not a time. Give seconds, or a time "
            f"such as 2024-12-31 09:30:00.004."
        )
    seconds = (3600 * parts[0].fillna(0) + 60 * parts[1] + parts[2]).to_numpy(copy=True)
    is_known, period = np.isfinite(seconds), 43200 if parts[0].notna().any() else 3600
    seconds[is_known] = np.unwrap(seconds[is_known], period=period)
    return seconds
