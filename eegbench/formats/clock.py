"""The rate and the gaps that a column of times or of sample numbers shows."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eegbench.errors import InputError
from eegbench.formats.limits import LOWEST_SFREQ

SECONDS_IN = {"s": 1.0, "ms": 1e-3, "0.1 ms": 1e-4, "us": 1e-6, "100 ns": 1e-7, "ns": 1e-9}
USUAL_RATES = (
    *(100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 600),
    *(1000, 1024, 1200, 2000, 2048, 2400, 2500, 4096, 5000),
)
RATE_TOLERANCE = 0.02
DOUBT_OF_JITTER = 0.005
FEWEST_LOST = 3.25  # samples; stamps that jitter do not show fewer
MOST_HIDDEN_LOSS = 0.15
LOSS_SPAN_SECONDS = 0.25
LONGEST_DELAY_SECONDS = 0.2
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
    started: float | None = None


class Timing(NamedTuple):
    sfreq: float
    """As measured; 0, if the times do not advance."""
    doubt: float
    """By what share the true rate may differ."""
    gaps: list[int]


def read_clock(path: Path, times: np.ndarray, unit: str | None, stated: float | None) -> Clock:
    """Read a column of times, whose unit may be unknown."""
    ticks = _ticks(times)
    no_rate = InputError(f"{path}: its times do not advance, so give no rate. {STATE_THE_RATE}")
    if len(ticks) < 2:
        if stated:
            return Clock(stated, [], [])
        raise no_rate
    if (np.diff(times[ticks]) < 0).mean() > 0.3:
        raise InputError(f"{path}: its rows are not in time order. Sort them, earliest first.")
    is_guessed = unit is None and not stated
    unit = unit or _unit_of(path, times[ticks], _rough_step(times[ticks], ticks), stated)
    if unit is None:
        assert stated
        return Clock(stated, counter_gaps(times), [])
    measured, doubt, gaps = timing_of(seconds := times * SECONDS_IN[unit])
    if not measured:
        raise no_rate
    nominal, notes = nominal_rate(measured, doubt), []
    if is_guessed and unit != "s":
        notes.append(f"its times have no unit, and are taken as {unit}")
    is_under_usual = any(0 < 1 - nominal / rate < MOST_HIDDEN_LOSS for rate in USUAL_RATES)
    is_odd = nominal not in (*USUAL_RATES, stated)
    if hides_loss := is_odd and is_under_usual and doubt >= DOUBT_OF_JITTER:
        notes.append("its times are uneven, and may hide lost samples")
        doubt += MOST_HIDDEN_LOSS
    if not stated and (hides_loss or (notes and nominal < USUAL_RATES[0])):
        raise InputError(f"{path}: {notes[-1]}. They give an odd {nominal:g} Hz. {STATE_THE_RATE}")
    if stated and abs(measured / stated - 1) > RATE_TOLERANCE + doubt:
        raise InputError(
            f"{path}: its rate is stated as {stated:g} Hz, but its times give {measured:.4g} Hz. "
            f"Correct the rate, or remove the column of times."
        )
    first = float(seconds[ticks[0]])
    return Clock(stated or nominal, gaps, notes, first if _is_unix(first) else None)


def _is_unix(seconds: float) -> bool:
    return 1e9 < seconds < 4e9


def timing_of(seconds: np.ndarray) -> Timing:
    """Return the rate between the gaps, and the gaps, from the time of each sample."""
    ticks = _ticks(seconds)
    if len(ticks) > 3 and ticks[1] > ticks[0] + 1:
        ticks = ticks[1:]  # the first stamp of a coarse clock began before the recording did
    if len(ticks) < 2 or _rough_step(times := seconds[ticks] - seconds[ticks[0]], ticks) <= 0:
        return Timing(0, 0, [])
    elapsed = np.diff(times)
    is_long = elapsed > 1.6 * np.median(elapsed)
    # A stamp that is merely late makes steps of any length, and a loss only long ones.
    is_uneven = (np.abs(elapsed / np.median(elapsed) - 1) > 0.35) & ~is_long
    is_uneven &= elapsed > (-LONGEST_DELAY_SECONDS if is_long.any() else 0)  # or rows come again
    is_steady = np.diff(ticks).max() == 1 and 10 * is_uneven.mean() <= is_long.mean() < 0.1
    is_gap = is_long | (elapsed < 0) if is_steady else _gaps_in_jitter(times, ticks)
    starts = np.flatnonzero(is_gap) + 1
    offsets = ticks - _piece_means(ticks, starts)
    if (covariance := offsets @ (times - _piece_means(times, starts))) <= 0:
        return Timing(0, 0, [])
    doubt = np.ptp(elapsed[~is_gap]) / elapsed[~is_gap].sum()
    doubt += 1e-3 if is_steady else DOUBT_OF_JITTER
    return Timing(float(offsets @ offsets / covariance), float(doubt), ticks[starts].tolist())


def without_jitter(times: np.ndarray, gaps: list[int]) -> np.ndarray:
    """Return the times on the straight line that fits each stretch between the gaps."""
    samples = np.arange(len(times))
    offsets, means = samples - _piece_means(samples, gaps), _piece_means(times, gaps)
    spreads = np.maximum(_piece_means(offsets**2, gaps), 0.1)  # a lone sample has none
    return means + offsets * _piece_means(offsets * (times - means), gaps) / spreads


def _piece_means(values: np.ndarray, starts: ArrayLike) -> np.ndarray:
    """Return for each value the mean of its piece. The second piece begins at `starts[0]`."""
    edges = np.r_[0, starts, len(values)].astype(int)
    return np.repeat(np.add.reduceat(values, edges[:-1]) / np.diff(edges), np.diff(edges))


def _ticks(times: np.ndarray) -> np.ndarray:
    """Return the samples that tell the time. Of those with one stamp, only the first does."""
    known = np.flatnonzero(np.isfinite(times))
    return known[np.diff(times[known], prepend=np.nan) != 0]


def _rough_step(times: np.ndarray, ticks: np.ndarray) -> float:
    """Return about the time from sample to sample, over spans that hold several packets."""
    span = max(1, min(np.searchsorted(ticks, ticks[0] + 100), len(ticks) // 4))
    return float(np.median((times[span:] - times[:-span]) / (ticks[span:] - ticks[:-span])))


def _gaps_in_jitter(times: np.ndarray, ticks: np.ndarray) -> np.ndarray:
    """Tell for each step whether samples are lost in it, where packets are stamped on arrival.

    A packet may be late but is never early. So the least lag behind an even clock stays level,
    and rises for good where samples are lost.
    """
    from scipy.ndimage import minimum_filter1d

    step, per_tick = _rough_step(times, ticks), np.diff(ticks).mean()
    span = max(2, round(min(LOSS_SPAN_SECONDS / step / per_tick, len(ticks))))

    def floor_and_rise(n_ahead: int) -> tuple[np.ndarray, np.ndarray]:
        lag = times - step * ticks
        floor = minimum_filter1d(lag, n_ahead, mode="nearest", origin=-(n_ahead // 2))
        behind = minimum_filter1d(lag, span, mode="nearest", origin=(span - 1) // 2)
        return floor, floor[1:] - behind[:-1]

    # Losses bias the rough step. The spans that rise least have none, and show by how much.
    for _ in range(2):
        lowest, low = np.percentile(floor_and_rise(span)[1], [5, 20])
        step += low / span / per_tick
    least = max(step * max(FEWEST_LOST, 0.6 * per_tick), 7 * (low - lowest))
    floor, rise = floor_and_rise(4 * span)
    rise[-span:] -= LONGEST_DELAY_SECONDS  # too near the end to see the lag fall again
    is_lost = (rise > least) & (np.diff(floor) > least / 2)
    return is_lost | (np.diff(times) < -LONGEST_DELAY_SECONDS)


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
    if _is_unix(times[0]) and step < 1:
        return "s"
    usual = ("s", "ms", "us", "ns")
    return next((name for name in usual if 1 / (step * SECONDS_IN[name]) >= LOWEST_SFREQ), "s")


def nominal_rate(measured: float, doubt: float) -> float:
    """Return the round rate that the clock cannot tell from the measured one."""
    usual = min(USUAL_RATES, key=lambda rate: abs(rate - measured))
    for rate in (usual, round(measured)):
        if abs(rate / measured - 1) <= min(doubt, RATE_TOLERANCE):
            return float(rate)
    return round(measured, 3)
