"""What can give people away: dead, clipped and bad channels, and references that differ."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np

from eegbench.errors import InputError
from eegbench.formats import contents
from eegbench.formats.contents import listed, true_runs
from eegbench.groups import grouped
from eegbench.recording import Event, Recording, RecordingInfo

# A step between samples is no change if it is under both: a dead amplifier may still flicker.
STILL_SHARE_OF_LIVELIEST, STILL_MICROVOLTS = 1e-3, 0.01
SAMPLES_FOR_SCALE = 500
CLIPPED_SHARE, FEWEST_CLIPPED_SAMPLES = 0.01, 10
DEAD_FOR_A_TIME = "channels that are dead for a time: "
Times = list[tuple[float, float]]
AVERAGE_REST = 0.02  # what rounding leaves of the channels' sum, as a share of one channel
LEAST_DIFFERENCE = 0.05  # between two people, in the share of their time that is affected


def with_faults(recording: Recording) -> RecordingInfo:
    """Return the facts with `dead`, `clipped` and `reference`. Refuse what is no number."""
    info, signal = recording.info, recording.signal
    stretches = [(start, stop) for start, stop in info.stretch_samples if stop > start]
    if not all(np.isfinite(np.ptp(signal[:, a:b], axis=1)).all() for a, b in stretches):
        raise InputError(
            f"{info.name} holds values that are not numbers. Repair it, or move it away."
        )
    still = min(STILL_MICROVOLTS, STILL_SHARE_OF_LIVELIEST * _liveliest_step(signal, stretches))
    dead, flat, partly, clipped = [], [], [], []
    is_usable = np.zeros(signal.shape[1], dtype=bool)
    may_be_dead = np.zeros(len(signal), dtype=bool)
    for start, stop in stretches:
        is_usable[start:stop] = True
        may_be_dead |= _may_be_still(signal[:, start:stop], still, info.sfreq)
    is_whole = bool(is_usable.all())
    for name, row, is_suspect in zip(info.channels, signal, may_be_dead, strict=True):
        is_live, runs = is_usable.copy(), []
        for start, stop in stretches if is_suspect else ():
            runs += (start + _still_runs(row[start:stop], still, info.sfreq)).tolist()
        for start, stop in runs:
            is_live[start:stop] = False
            dead.append(Event(start / info.sfreq, stop / info.sfreq, name))
        if not is_live.any():
            flat.append(name)
        elif runs:
            partly.append(f"{name} ({sum(b - a for a, b in runs) / info.sfreq:.3g} s)")
        if _is_clipped(row if is_whole and not runs else row[is_live]):
            clipped.append(name)
    notes = [f"flat channels: {', '.join(flat)}"] if flat else []
    notes += [DEAD_FOR_A_TIME + listed(partly)] if partly else []
    notes += [f"clipped channels: {listed(clipped)}"] if clipped else []
    notes += [f"marked as bad: {listed(info.bad)}"] if info.bad else []
    info = replace(info, dead=tuple(dead), clipped=tuple(clipped), notes=(*info.notes, *notes))
    return replace(info, reference=_reference(recording, flat))


def _reference(recording: Recording, flat: Sequence[str]) -> str:
    """Return the reference that the samples show, or else the stated one."""
    info, signal = recording.info, recording.signal
    rows = signal[:, :: 1 + info.n_samples // SAMPLES_FOR_SCALE]
    rows = rows[[name not in info.bad for name in info.channels]]
    if len(rows) > 2 and rows.sum(axis=0).std() < AVERAGE_REST * np.median(rows.std(axis=1)):
        return "average"
    return flat[0] if info.reference == "custom" and len(flat) == 1 else info.reference


def _liveliest_step(signal: np.ndarray, stretches: Sequence[tuple[int, int]]) -> float:
    """Return the mean step between samples, in the channel and stretch where it is largest."""
    steps = [0.0]
    for start, stop in stretches:
        stretch, stride = signal[:, start:stop], max(1, (stop - start) // SAMPLES_FOR_SCALE)
        if stop - start > 1:
            changes = stretch[:, 1::stride] - stretch[:, :-1:stride]
            steps.append(float(np.abs(changes).mean(axis=1).max()))
    return max(steps)


def _may_be_still(stretch: np.ndarray, still: float, sfreq: float) -> np.ndarray:
    """Tell which channels are worth a search: a long run holds four spot checks in a row."""
    stride = max(1, int(contents.SHORTEST_DROPOUT_SECONDS * sfreq / 4))
    is_still = np.abs(stretch[:, 1::stride] - stretch[:, :-1:stride]) <= still
    in_a_row = is_still[:, :-3] & is_still[:, 1:-2] & is_still[:, 2:-1] & is_still[:, 3:]
    return np.asarray(in_a_row.any(axis=1) | is_still.all(axis=1))


def _still_runs(row: np.ndarray, still: float, sfreq: float) -> np.ndarray:
    """Return start and stop, in samples, of each run that is long or fills the whole row."""
    runs = true_runs(np.abs(np.diff(row)) <= still)
    shortest = min(contents.SHORTEST_DROPOUT_SECONDS * sfreq, len(row) - 1)
    return runs[runs[:, 1] - runs[:, 0] >= shortest] + [0, 1]


def _is_clipped(values: np.ndarray) -> bool:
    if not len(values):
        return False
    n_extreme = max(np.count_nonzero(values == edge) for edge in (values.min(), values.max()))
    return bool(n_extreme >= max(FEWEST_CLIPPED_SAMPLES, CLIPPED_SHARE * len(values)))


def live_part(info: RecordingInfo, channels: Collection[str]) -> RecordingInfo:
    """Return the recording as a run with these channels uses it: with a break where all are dead.

    `dead`, `clipped` and `bad` keep only these channels, under these names.
    """
    if not (info.dead or info.clipped or info.bad):
        return info
    spelling = {name.casefold(): name for name in channels}
    dead: dict[str, Times] = {name: [] for name in channels}
    for start, stop, name in info.dead:
        if name.casefold() in spelling:
            dead[spelling[name.casefold()]].append((start, stop))
    all_dead = list(info.stretches)
    for times in dead.values():
        all_dead = _overlaps(all_dead, times)
    if all_dead:
        info = _without(info, all_dead)
    left = [
        Event(start, stop, name)
        for name, times in dead.items()
        for start, stop in _overlaps(times, info.stretches)
    ]
    clipped, bad = (
        tuple(spelling[name.casefold()] for name in names if name.casefold() in spelling)
        for names in (info.clipped, info.bad)
    )
    return replace(info, dead=tuple(left), clipped=clipped, bad=bad)


def _without(info: RecordingInfo, cuts: Times) -> RecordingInfo:
    starts, stops = zip(*cuts, strict=True)
    between = zip((0.0, *stops), (*starts, info.seconds), strict=True)
    pieces = _overlaps(info.stretches, between)
    kept = tuple((a, b) for a, b in pieces if b - a >= contents.SHORTEST_STRETCH_SECONDS)
    live = replace(info, segments=kept or ((0.0, 0.0),))
    lost = info.usable_seconds - live.usable_seconds
    note = f"left out {lost:.4g} s in which no channel in use is live"
    return replace(live, notes=(note if kept else f"{note}, which is all of it", *info.notes))


def _overlaps(first: Iterable[tuple[float, float]], second: Iterable[tuple[float, float]]) -> Times:
    """Return the time that lies in both. Each is a list of start and stop that do not overlap."""
    found, ones, others = [], sorted(first, reverse=True), sorted(second, reverse=True)
    while ones and others:
        (a, b), (c, d) = ones[-1], others[-1]
        if max(a, c) < min(b, d):
            found.append((max(a, c), min(b, d)))
        (ones if b <= d else others).pop()
    return found


def uneven_channels(recordings: Iterable[RecordingInfo]) -> dict[tuple[str, str], list[str]]:
    """Return the people whom a channel sets apart, by "dead", "clipped" or "bad", and channel."""
    live = (info for info in recordings if info.usable_seconds)
    by_person = grouped(live, lambda info: info.person)
    shares = {person: _shares(infos) for person, infos in by_person.items()}
    found = {}
    for key in sorted(set().union(*shares.values())):
        least = min(share[key] for share in shares.values())
        if people := [p for p, share in shares.items() if share[key] - least > LEAST_DIFFERENCE]:
            found[key] = people
    return found


def _shares(recordings: list[RecordingInfo]) -> dict[tuple[str, str], float]:
    shares: dict[tuple[str, str], float] = defaultdict(float)
    total = sum(info.usable_seconds for info in recordings)
    for info in recordings:
        for start, stop, channel in info.dead:
            shares["dead", channel] += (stop - start) / total
        for fault, channels in {"clipped": info.clipped, "bad": info.bad}.items():
            for channel in channels:
                shares[fault, channel] += info.usable_seconds / total
    return shares


def uneven_references(recordings: Iterable[RecordingInfo]) -> dict[str, list[str]]:
    """Return the people by their references, if those are known to differ."""
    references = {
        person: " and ".join(sorted({info.reference for info in infos} - {""}))
        for person, infos in grouped(recordings, lambda info: info.person).items()
    }
    people = grouped(references, references.__getitem__)
    if people.keys().isdisjoint(["average", "custom"]):  # which an unstated one cannot be
        people.pop("", None)
    return people if len(people) > 1 else {}


def uneven_channel_notes(recordings: Sequence[RecordingInfo]) -> list[str]:
    """Return a note for each fault and set of people, with its channels."""
    alike = defaultdict(list)
    for (fault, channel), people in uneven_channels(recordings).items():
        alike[fault, listed(people)].append(channel)
    notes = [
        f"{fault} for {people} more than for others, which can give them away: "
        f"{listed(channels)}; choose other channels with --channels"
        for (fault, people), channels in alike.items()
    ]
    if by_name := uneven_references(recordings):
        each = "; ".join(
            f"{name or 'another'} for {listed(some, 4)}" for name, some in by_name.items()
        )
        notes.append(f"the references differ ({each}); --set reference=average makes them one")
    return notes
