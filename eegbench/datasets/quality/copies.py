"""Knowing a recording again after it was cut, filtered, resampled or given other channels.

A landmark is a burst of one channel in one band, with a code for how the band's amplitude rises
and falls around it. A copy has many of the same codes, all shifted by one time. Two recordings
of one person have the same spectrum, but not the same bursts.
"""

import base64
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eegbench.io.files import digest
from eegbench.recording import RecordingInfo

LANDMARK = np.dtype([("code", "<u4"), ("time", "<f4")])
BANDS = ((2.0, 8.0, 0.1667), (6.0, 14.0, 0.125), (12.0, 28.0, 0.0625))
"""Each band's edges in Hz, and the seconds between the amplitudes that make up a code."""
N_BITS = 32
POINTS_A_STEP = 4
BURST = (1.5, 20.0)  # times the median amplitude around it: neither a hum, nor a lone pulse
ROUNDING = 5e-5  # of a channel's size; a band with less holds no EEG
MOST_A_CHANNEL = 500
BURST_SECONDS = 0.3
FEWEST_SHARED = 3
SHIFT_TOLERANCE_SECONDS = 0.05
MOST_PARTNERS = 4  # of one landmark, which keeps the search linear
FEW_CHANNELS, MANY_CHANNELS = 4, 32  # more than a few take longer than reading the file
SHORTEST_SECONDS = 6.0  # a changed copy that is shorter may have too few landmarks to be found
USUAL_CHANNELS = ("C3", "C4", "Cz", "Pz", "O1", "O2", "Fz", "F3", "F4")


class Signature(NamedTuple):
    """What a recording is known again by. Both parts are text, so that JSON can hold them."""

    digest: str
    """A hash of the samples. Recordings with one digest are the same, however short."""
    landmarks: str = ""


class Original(NamedTuple):
    """The first of some recordings with which one shares signal."""

    position: int
    shift: float
    """The time in the original at which the copy begins, in seconds."""


def signature_of(
    signal: np.ndarray, channels: Sequence[str], sfreq: float, most_channels: int = FEW_CHANNELS
) -> Signature:
    """Return the signature of a (channels, samples) signal."""
    # Sorted, so that a copy with its channels renamed or reordered is still known.
    samples = digest(sorted(digest(channel.astype("<f4").tobytes()) for channel in signal))
    return Signature(samples, _landmarks(signal, channels, sfreq, most_channels))


def originals_of(signatures: Sequence[Signature]) -> list[Original]:
    """Return the original of each recording. One that is no copy is its own."""
    firsts: dict[str, int] = {}
    same = [
        (firsts.setdefault(signature.digest, position), position, 0.0)
        for position, signature in enumerate(signatures)
    ]
    distinct = [signatures[first].landmarks if first == at else "" for first, at, _ in same]
    links: list[list[tuple[int, float]]] = [[] for _ in signatures]
    for one, other, shift in [*same, *_shifts(distinct)]:
        links[one].append((other, shift))
        links[other].append((one, -shift))
    originals: dict[int, Original] = {}
    for first in range(len(signatures)):
        waiting = [(first, 0.0)]
        for position, shift in waiting:
            if position not in originals:
                # A filter delays a little, and that is no cut.
                originals[position] = Original(first, shift if abs(shift) > 0.1 else 0.0)
                waiting += [(other, shift + more) for other, more in links[position]]
    return [originals[position] for position in range(len(signatures))]


def with_originals(infos: Sequence[RecordingInfo]) -> tuple[RecordingInfo, ...]:
    """Give each changed copy its original's digest, and drop the landmarks, which have served."""
    originals = originals_of([Signature(i.signal_digest or i.name, i.landmarks) for i in infos])
    return tuple(
        replace(info, signal_digest=infos[first].signal_digest, shift=shift, landmarks="")
        if info.landmarks
        else info
        for info, (first, shift) in zip(infos, originals, strict=True)
    )


def original_among(known: Sequence[Signature], new: Signature) -> Original | None:
    """Return which of the `known` recordings a `new` one shares signal with, if any."""
    original = originals_of([*known, new])[-1]
    return original if original.position < len(known) else None


def _landmarks(
    signal: np.ndarray, channels: Sequence[str], sfreq: float, most_channels: int
) -> str:
    rank = {name: index for index, name in enumerate(USUAL_CHANNELS)}
    order = sorted(range(len(channels)), key=lambda i: (rank.get(channels[i], 99), channels[i]))
    rows = [signal[index] for index in order[:most_channels]]
    with np.errstate(all="ignore"):
        if len(rows) > 1:  # a difference outlasts a change of the reference
            rows.append(rows[0] - rows[1])
        found = [marks for row in rows for marks in _of_channel(row, sfreq)]
    marks = np.concatenate([np.empty(0, LANDMARK), *found])
    # A long recording keeps its lowest codes: once scrambled, a sample that its copy draws too.
    marks["code"] *= np.uint32(2654435761)
    kept = np.unique(marks["code"], return_index=True)[1][: MOST_A_CHANNEL * most_channels]
    return base64.b64encode(marks[kept].tobytes()).decode()


def _of_channel(row: np.ndarray, sfreq: float) -> Iterator[np.ndarray]:
    from scipy import fft, ndimage

    seconds = len(row) / sfreq
    if seconds < N_BITS * min(step for *_, step in BANDS):
        return
    n_padded = fft.next_fast_len(len(row), real=True)
    # Of the slopes, in which an offset or a drift leaves no step at the ends.
    slopes = np.nan_to_num(np.diff(row.astype(np.float32)), posinf=0, neginf=0)
    spectrum, padded_seconds = fft.rfft(slopes, n_padded), n_padded / sfreq
    spread = np.abs(slopes).mean()
    for low, high, step in BANDS:
        first, last = round(low * padded_seconds), round(high * padded_seconds)
        band = spectrum[first:last]
        band = band * np.hanning(last - first)[: len(band)].astype(np.float32)
        n_points = fft.next_fast_len(round(padded_seconds / step * POINTS_A_STEP))
        amplitude, rate = np.abs(fft.ifft(band, n_points)), n_points / padded_seconds
        peaks = np.flatnonzero(amplitude == ndimage.maximum_filter1d(amplitude, 8 * POINTS_A_STEP))
        # Each bit compares two moments, well apart and clear of the burst itself.
        after = (2 + np.arange(N_BITS // 2 + 3)) * step * rate
        reach = after[-1] + 1
        peaks = peaks[(peaks > reach) & (peaks < seconds * rate - reach) & (amplitude[peaks] > 0)]
        before, top, behind = (amplitude[peaks + shift] for shift in (-1, 0, 1))
        exact = peaks + np.nan_to_num((before - behind) / (2 * (before - 2 * top + behind)))
        around = ndimage.map_coordinates(
            amplitude, [exact[:, None, None] + np.array([-after, after])], order=1
        )
        bits = (around[..., 3:] > around[..., :-3]).reshape(len(peaks), N_BITS)
        marks = np.empty(len(peaks), LANDMARK)
        marks["code"], marks["time"] = np.packbits(bits, axis=1).view("<u4")[:, 0], exact / rate
        ranked = np.sort(around.reshape(-1, 2 * len(after)))  # faster than np.median
        usual = (ranked[:, len(after) - 1] + ranked[:, len(after)]) / 2
        is_burst = (BURST[0] * usual < top) & (top < BURST[1] * usual)
        is_burst &= usual > ROUNDING * spread * n_padded / n_points
        # What repeats is made by a machine, and another recording may have it too.
        if len(np.unique(marks["code"])) > 0.9 * len(marks):
            yield marks[is_burst]


def _shifts(landmarks: Sequence[str]) -> Iterator[tuple[int, int, float]]:
    """Yield each pair that shares signal, and the time in the first when the second begins."""
    each = [np.frombuffer(base64.b64decode(text), LANDMARK) for text in landmarks]
    marks = np.concatenate([np.empty(0, LANDMARK), *each])
    order = np.argsort(marks["code"], kind="stable")
    owners = np.repeat(np.arange(len(each)), list(map(len, each)))[order]
    codes, times = marks["code"][order], marks["time"][order]
    votes: dict[tuple[int, int], list[tuple[float, float]]] = {}
    for gap in range(1, MOST_PARTNERS + 1):
        for at in np.flatnonzero(codes[gap:] == codes[:-gap]).tolist():
            pair = int(owners[at]), int(owners[at + gap])
            votes.setdefault(pair, []).append((times[at] - times[at + gap], times[at]))
    for pair, shared in votes.items():
        if len(shared) >= FEWEST_SHARED:
            shifts, moments = np.array(sorted(shared)).T
            ends = np.searchsorted(shifts, shifts + SHIFT_TOLERANCE_SECONDS)
            best = np.argmax(ends - np.arange(len(ends)))
            agreeing = slice(best, ends[best])
            if _n_apart(moments[agreeing]) >= FEWEST_SHARED:
                yield *pair, round(float(np.median(shifts[agreeing])), 2)


def _n_apart(moments: np.ndarray) -> int:
    """Count the bursts. One that shows in many channels counts once."""
    n_bursts, last = 0, -np.inf
    for moment in sorted(moments.tolist()):
        if moment > last + BURST_SECONDS:
            n_bursts, last = n_bursts + 1, moment
    return n_bursts
