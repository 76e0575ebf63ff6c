"""A corpus: the recordings and channels of one data set that a run uses."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from eegbench.datasets.base import Dataset
from eegbench.datasets.catalogue import describe, read_source, source_digest
from eegbench.datasets.cross_dataset import component_datasets
from eegbench.datasets.electrodes import StandIns, renamed, stand_ins
from eegbench.datasets.local.labels import channel_list
from eegbench.datasets.local.listing import by_clock
from eegbench.datasets.quality.copies import with_originals
from eegbench.datasets.quality.dead_channels import DEAD_FOR_A_TIME, live_part, uneven_channel_notes
from eegbench.errors import InputError, UnsupportedError, unknown_name
from eegbench.formats.channels import EYE_CHANNELS, standard_name
from eegbench.groups import grouped
from eegbench.io.files import digest
from eegbench.recording import RecordingInfo, Source

MOST_GIVEN_SINGLY = 10
MOST_NAMED = 8
# Not the digits in a name, as in `C3` or `sub-01`.
NUMBER = re.compile(r"(?<![\w.,/-])\d+(?:,\d{3})*(?:\.\d+)?(?![\w/-])")
Note = tuple[str, str]
"""A recording's name, and what is said of it."""


@dataclass(frozen=True, eq=False)
class Corpus:
    """The recordings and channels that a run uses. `open_corpus` makes one."""

    dataset: Dataset
    recordings: tuple[RecordingInfo, ...]
    sources: tuple[Source, ...]
    """The source of each recording."""
    channels: tuple[str, ...]
    is_partial: bool
    notes: tuple[str, ...]
    """What was left out or found odd."""
    shortened: frozenset[str] = frozenset()
    """The names of the recordings that have lost time in which these channels are all dead."""
    stand_ins: Mapping[str, StandIns] = field(default_factory=dict)
    """For each training set of a pair, the electrodes that go by the names of the tested set's."""

    @cached_property
    def people(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(info.person for info in self.recordings))

    @cached_property
    def sfreq(self) -> float:
        """The commonest rate. A method that names no rate gets this one."""
        return Counter(info.sfreq for info in self.recordings).most_common(1)[0][0]

    @cached_property
    def fingerprints(self) -> tuple[str, ...]:
        """For each recording, a digest that changes with its files, labels or usable time."""
        return tuple(
            digest(
                info.name,
                info.person,
                info.day,
                info.state,
                info.source_digest,
                *(info.segments if info.name in self.shortened else ()),
                *(f"{old} as {to[0]}" for old, to in self.stand_ins.get(info.origin, {}).items()),
            )
            for info in self.recordings
        )

    @cached_property
    def key(self) -> str:
        return digest(self.fingerprints)

    @cached_property
    def excluded(self) -> list[str]:
        """The patterns of `--exclude` that left something out."""
        sides = component_datasets(self.dataset)
        return sorted({pattern for side in sides for pattern in side.exclusion.matched})

    def too_short(self, window: float) -> list[str]:
        """Return notes on the recordings that hold no window."""
        notes = [
            (info.name, f"left out, as it is shorter than a window of {window:g} s")
            for info in self.recordings
            if 0 < max(stop - start for start, stop in info.stretches) < window - 1e-6
        ]
        return summed_up(notes, len(self.recordings))

    def signals(self, wanted: Collection[int]) -> Iterator[tuple[int, np.ndarray]]:
        """Yield the index and the chosen channels of the wanted recordings, one at a time."""
        index_of = {self.recordings[index].name: index for index in wanted}
        infos = {self.sources[index]: self.recordings[index] for index in sorted(wanted)}
        for source, planned in infos.items():
            if source.files and source_digest(source, trust_times=False) != planned.source_digest:
                raise InputError(
                    f"{source.files[0]} changed during the run. Run again; if this comes back, "
                    f"the disk has damaged it, so restore it."
                )
            for recording in read_source(self.dataset, source):
                if recording.info.name in index_of:
                    names = _lower_case_channels(self.recordings[index_of[recording.info.name]])
                    rows = [names.index(name.casefold()) for name in self.channels]
                    is_all = rows == list(range(len(names)))  # then a copy would be a waste
                    signal = recording.signal if is_all else recording.signal[rows]
                    yield index_of[recording.info.name], signal


def open_corpus(
    dataset: Dataset,
    n_people: int | None = None,
    channels: Sequence[str] | None = None,
    *,
    nearest: bool = False,
) -> Corpus:
    """Take the first `n_people` on disk, and the named channels or all that they share.

    With `nearest`, the training sets of a pair lend neighbours for the electrodes that they lack.
    """
    chosen = dataset.sources_of_first(n_people)
    described = zip(chosen, describe(dataset, chosen), strict=True)
    pairs = [(info, source) for source, infos in described for info in infos]
    source_of = {info.name: source for info, source in pairs}
    in_time, of_times = by_clock([info for info, _ in pairs])
    recordings = with_originals(in_time)
    excluded = [note for side in component_datasets(dataset) for note in side.exclusion.notes()]
    if excluded and not recordings:
        raise InputError(f"--exclude leaves nothing of {dataset.name}. Give a narrower pattern.")
    if not recordings:
        raise InputError(f"No recording of {dataset.name} is on disk. {dataset.how_to_get()}")
    notes, lent = [*excluded], _stand_ins(recordings) if nearest else {}
    recordings = tuple(
        renamed(info, lent[info.origin]) if info.origin in lent else info for info in recordings
    )
    if channels is None:
        picked, of_channels = _sound_channels(recordings)
        notes += of_channels
    else:
        # The names of a matrix's rows include those that are no EEG.
        rows = channel_list(",".join(dict(source.details).get("channels", "") for source in chosen))
        picked = _named_channels(channels, recordings, dataset.name, optional=rows)
    if len(component_datasets(dataset)) > 1:
        notes.append(_electrodes_note(dataset.name, picked, lent))
    whole, recordings = recordings, tuple(live_part(info, picked) for info in recordings)
    live = [info for info in recordings if info.usable_seconds]
    if not live:
        cause = f"no recording of {dataset.name} has a live signal in {', '.join(picked[:8])}"
        if channels is not None:  # a protocol may have chosen them, and then the run goes on
            raise UnsupportedError(cause)
        raise InputError(f"N{cause[1:]}. Check the electrodes and the export, and record again.")
    of_each = ((info.name, note) for info in recordings for note in info.notes)
    of_recordings = _duplicate_notes(live) + summed_up(of_each, len(recordings))
    notes = [*dataset.remarks(), *of_times, *uneven_channel_notes(live), *of_recordings, *notes]
    if len(rates := sorted({info.sfreq for info in recordings})) > 1:
        listed = ", ".join(f"{rate:g}" for rate in rates)
        notes.append(f"the recordings have different rates ({listed} Hz), and are resampled to one")
    return Corpus(
        dataset=dataset,
        recordings=recordings,
        sources=tuple(source_of[info.name] for info in recordings),
        channels=picked,
        is_partial=bool(excluded) or not dataset.is_complete(chosen),
        notes=tuple(notes),
        shortened=frozenset(
            a.name for a, b in zip(whole, recordings, strict=True) if a.segments != b.segments
        ),
        stand_ins=lent,
    )


def _stand_ins(recordings: Sequence[RecordingInfo]) -> dict[str, StandIns]:
    *trained, tested = grouped(recordings, lambda info: info.origin).values()
    wanted = _shared_channels(tested)
    return {infos[0].origin: stand_ins(_shared_channels(infos), wanted) for infos in trained}


def _electrodes_note(pair: str, channels: Sequence[str], lent: Mapping[str, StandIns]) -> str:
    return f"{pair} uses the electrodes {', '.join(channels)}" + "".join(
        f"; {lender} of {origin} stands in for {name} ({cm:.1f} cm)"
        for origin, found in lent.items()
        for lender, (name, cm) in found.items()
        if name in channels
    )


def _lower_case_channels(info: RecordingInfo) -> list[str]:
    return [name.casefold() for name in info.channels]


def _sound_channels(recordings: Sequence[RecordingInfo]) -> tuple[tuple[str, ...], list[str]]:
    """Return the EEG channels that all share and none marks as bad, and notes on the others."""
    shared = [name for name in _shared_channels(recordings) if name not in EYE_CHANNELS]
    kept = {name.casefold() for name in (*shared, *EYE_CHANNELS)}
    others = {name for info in recordings for name in info.channels if name.casefold() not in kept}
    marked = {name.casefold() for info in recordings for name in info.bad}
    bad = [name for name in shared if name.casefold() in marked]
    if 2 * len(bad) > len(shared):  # too little would be left, so the audit flags them instead
        bad = []
    causes = {"not in every recording": sorted(others), "marked as bad in a recording": bad}
    notes = [f"left out, as {why}: {', '.join(names)}" for why, names in causes.items() if names]
    return tuple(name for name in shared if name not in bad), notes


def _duplicate_notes(recordings: Sequence[RecordingInfo]) -> list[str]:
    firsts: dict[str, RecordingInfo] = {}
    notes = []
    for info in recordings:
        first = firsts.setdefault(info.signal_digest or info.name, info)
        if first is not info:
            note = f"{info.name}: a duplicate, with the same signal as {first.name}"
            if first.person != info.person:
                note += f"; one recording is filed under {first.person} and {info.person}"
            notes.append(note)
    return notes


def _shared_channels(recordings: Sequence[RecordingInfo]) -> tuple[str, ...]:
    shared = recordings[0].channels
    for info in recordings:
        present = set(_lower_case_channels(info))
        if not any(name.casefold() in present for name in shared):
            if info.origin != recordings[0].origin:
                raise UnsupportedError(
                    "the two data sets share no channel; to identify people, try electrodes=nearest"
                )
            raise InputError(
                f"{info.name} has no channel that all recordings before it have: it has "
                f"{', '.join(info.channels[:8])}, and they have {', '.join(shared[:8])}. "
                f"Rename its channels, or move it out of the folder."
            )
        shared = tuple(name for name in shared if name.casefold() in present)
    return shared


def _named_channels(
    names: Sequence[str],
    recordings: Sequence[RecordingInfo],
    dataset: str,
    optional: Collection[str],
) -> tuple[str, ...]:
    known = {name.casefold(): name for info in recordings for name in info.channels}
    picked = set()
    for name in names:
        spellings = [name.strip().casefold(), (standard_name(name) or name).casefold()]
        found = next((spelling for spelling in spellings if spelling in known), None)
        if found is not None:
            picked.add(found)
        elif name not in optional:
            raise unknown_name(f"channel of {dataset}", name, known.values())
    for info in recordings:
        if missing := sorted(known[name] for name in picked.difference(_lower_case_channels(info))):
            raise InputError(
                f"{info.name} lacks the channels {', '.join(missing)}. "
                f"Leave them out of --channels, or move the recording out of the folder."
            )
    # In the recordings' order, so that the order of a user's list asks no new question.
    return tuple(name for name in recordings[0].channels if name.casefold() in picked)


def summed_up(notes: Iterable[Note], n_recordings: int) -> list[str]:
    """Return the notes, with one line for many that differ only in their numbers."""
    notes = list(dict.fromkeys(notes))
    # Their lists of channels differ, so that each would be a kind of its own.
    if sum(text.startswith(DEAD_FOR_A_TIME) for _, text in notes) > MOST_GIVEN_SINGLY:
        notes = [(name, _without_dead_channels(text)) for name, text in notes]
    of_text = grouped(notes, lambda note: note[1])
    everywhere = [text for text, same in of_text.items() if len(same) == n_recordings > 1]
    others = [note for note in notes if note[1] not in everywhere]
    of_kind = grouped(others, lambda note: _kind(note[1]))
    frequent = {kind: alike for kind, alike in of_kind.items() if len(alike) > MOST_GIVEN_SINGLY}
    return [
        *(f"every recording: {text}" for text in everywhere),
        *(f"{name}: {text}" for name, text in others if _kind(text) not in frequent),
        *(_one_line(alike, n_recordings) for alike in frequent.values()),
    ]


def _without_dead_channels(text: str) -> str:
    if not text.startswith(DEAD_FOR_A_TIME):
        return text
    longest = max(re.findall(r"\(([\d.e+]+) s\)", text), key=float)
    return f"a channel is dead for {float(longest):g} s or more"


def _kind(text: str) -> str:
    """Return a note without its numbers, and the plurals that follow them."""
    return re.sub(r"(# \w+?)s\b", r"\1", NUMBER.sub("#", text))


def _one_line(notes: Sequence[Note], n_recordings: int) -> str:
    """Give each number as its range, and name the recordings with the largest numbers."""
    ranked = sorted(notes, key=lambda note: [-_value(n) for n in NUMBER.findall(note[1])])
    columns = zip(*(NUMBER.findall(text) for _, text in ranked), strict=False)
    ranges = [dict.fromkeys([min(each, key=_value), max(each, key=_value)]) for each in columns]
    spans = map(" to ".join, ranges)
    text = NUMBER.sub(lambda found: next(spans, found[0]), ranked[0][1])
    names = list(dict.fromkeys(name for name, _ in ranked))
    which = "most in " if ranges and len(ranges[0]) > 1 else ""
    named = ", ".join(names if len(names) <= MOST_NAMED else [*names[:MOST_NAMED], "..."])
    return f"{len(names):,} of {n_recordings:,} recordings: {text} ({which}{named})"


def _value(number: str) -> float:
    return float(number.replace(",", ""))
