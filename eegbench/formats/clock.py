"""The rate and the gaps that a column of times or of sample numbers shows."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from eegbench.errors import InputError
from eegbench.formats.limits import LOWEST_SFREQ

SECONDS_IN = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
USUAL_RATES = (
    *(100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 600),
    *(1000, 1024, 1200, 2000, 2048, 2400, 2500, 4096, 5000),
)
RATE_TOLERANCE = 0.02
LEAST_GAP_IN_JITTER_SECONDS = 0.1
MILLISECONDS_SINCE_1973 = 1e11
STATE_THE_RATE = (
    "State the rate: in a first line '# sfreq: 256', in a column sfreq of recordings.csv, "
    "or with --sfreq."
)


class Clock(NamedTuple):
    sfreq: float
    gaps: list[int]
    """The samples that come after a gap, or after a jump back."""
    notes: list[str]


def read_clock(path: Path, times: np.ndarray, unit: str | None, stated: float | None) -> Clock:
    """Read a column of times. Wireless headsets stamp packets on arrival, so times may jitter."""
    known = np.flatnonzero(np.isfinite(times))
    # Where a stamp is repeated, only its first sample tells the time.
    ticks = known[np.diff(times[known], prepend=np.nan) != 0]
    no_rate = InputError(f"{path}: its times do not advance, so give no rate. {STATE_THE_RATE}")
    if len(ticks) < 2:
        if stated:
            return Clock(stated, [], [])
        raise no_rate
    elapsed, n_samples = np.diff(times[ticks]), np.diff(ticks)
    if (elapsed < 0).mean() > 0.3:
        raise InputError(f"{path}: its rows are not in time order. Sort them, earliest first.")
    usual = np.abs(elapsed) <= 3 * np.percentile(np.abs(elapsed), 90, method="lower")
    rough_step = elapsed[usual].sum() / n_samples[usual].sum()
    notes = []
    if unit is None:
        unit = _unit_of(path, times[ticks], rough_step, stated)
        if unit is None:
            assert stated
            return Clock(stated, counter_gaps(times), [])
        if unit != "s" and not stated:
            notes.append(f"its times have no unit, and are taken as {unit}")
    elapsed = elapsed * SECONDS_IN[unit]
    typical = np.median(elapsed)
    is_steady = (
        n_samples.max() == 1
        and (elapsed < 0.6 * typical).mean() < 0.01
        and (elapsed > 1.6 * typical).mean() < 0.1
    )
    if is_steady:
        is_gap = (elapsed > 1.6 * typical) | (elapsed < 0)
    else:
        longest = max(LEAST_GAP_IN_JITTER_SECONDS, 3 * np.percentile(elapsed, 95, method="lower"))
        is_gap = np.abs(elapsed - n_samples * rough_step * SECONDS_IN[unit]) > longest
    is_counted = ~is_gap
    # The first stamp of a coarse clock began before the recording did.
    is_counted[0] &= n_samples[0] == 1 or len(is_counted) < 3
    if (seconds := elapsed[is_counted].sum()) <= 0:
        raise no_rate
    measured = float(n_samples[is_counted].sum() / seconds)
    doubt = float(np.ptp(elapsed[is_counted]) / seconds)
    if stated and abs(measured / stated - 1) > RATE_TOLERANCE + doubt:
        raise InputError(
            f"{path}: its rate is stated as {stated:g} Hz, but its times give {measured:.4g} Hz. "
            f"Correct the rate, or remove the column of times."
        )
    sfreq = stated or _nominal(measured, doubt + (1e-4 if is_steady else 5e-3))
    return Clock(sfreq, ticks[1:][is_gap].tolist(), notes)


def timestamps(path: Path, column: pd.Series) -> np.ndarray:
    """Return the seconds from the first of a column of dates with times, or of times of day."""
    text = column.astype("string").str.strip().str.replace(r"(?<=:\d\d),", ".", regex=True)
    # Only differences count, so dates that are not ISO, and could be misread, are passed over.
    moments = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
    if moments.notna().sum() == text.notna().sum():
        return (moments - moments.min()).dt.total_seconds().to_numpy(np.float64, na_value=np.nan)
    parts = text.str.extract(r"(?:(\d+):)?(\d+):(\d+(?:\.\d+)?)").astype(np.float64)
    is_wrong = parts[2].isna() & text.notna()
    if is_wrong.any():
        line = is_wrong.idxmax()
        raise InputError(
            f"{path}, line {line}: '{text[line][:40]}' is not a time. Give seconds, or a time "
            f"such as 2024-12-31 09:30:00.004."
        )
    seconds = (3600 * parts[0].fillna(0) + 60 * parts[1] + parts[2]).to_numpy(copy=True)
    is_known = np.isfinite(seconds)
    seconds[is_known] = np.unwrap(
        seconds[is_known], period=43200 if parts[0].notna().any() else 3600
    )
    return seconds


def counter_gaps(counter: np.ndarray) -> list[int]:
    """Return where a sample counter, which may wrap round, skips; nowhere, if it is uneven."""
    steps = np.diff(counter)
    if not len(steps) or not np.isfinite(steps).all() or (step := np.median(steps)) <= 0:
        return []
    wraps = (counter[:-1] == counter.max()) & (counter[1:] == counter.min())
    skips = (steps != step) & ~wraps
    return [] if skips.mean() > 0.2 else (np.flatnonzero(skips) + 1).tolist()


def _unit_of(path: Path, times: np.ndarray, step: float, stated: float | None) -> str | None:
    """Return the unit that gives a rate of EEG; None, if the column only counts samples."""
    if step <= 0:
        return "s"
    if stated:
        unit = min(SECONDS_IN, key=lambda name: abs(np.log(step * SECONDS_IN[name] * stated)))
        return None if np.median(np.diff(times)) == 1 and abs(step - 1) < 0.1 else unit
    if abs(step - 1) < 0.01 and times[0] < MILLISECONDS_SINCE_1973:
        raise InputError(
            f"{path}: its times rise by 1, and may be milliseconds or sample numbers. Name the "
            f"column 'time (ms)'. Or: {STATE_THE_RATE}"
        )
    if times[0] > 1e9 and times[0] < 4e9 and step < 1:  # seconds since 1970
        return "s"
    return next((name for name, s in SECONDS_IN.items() if 1 / (step * s) >= LOWEST_SFREQ), "s")


def _nominal(measured: float, doubt: float) -> float:
    """Return the round rate that the clock cannot tell from the measured one."""
    usual = min(USUAL_RATES, key=lambda rate: abs(rate - measured))
    for rate in (usual, round(measured)):
        if abs(rate / measured - 1) <= min(doubt, RATE_TOLERANCE):
            return float(rate)
    return round(measured, 3)
