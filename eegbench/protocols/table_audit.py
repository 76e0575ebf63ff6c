"""The audit of a split table: what leaks, how much, and examples."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eegbench.datasets.local.labels import person_key, same_days
from eegbench.datasets.local.listing import days_by_clock
from eegbench.groups import grouped, places_by_code
from eegbench.io.console import count
from eegbench.protocols.audit import (
    FLAGS,
    TEST,
    Hits,
    Rows,
    find_leaks,
    numbered,
    on_original_clock,
)
from eegbench.protocols.split import PARTS
from eegbench.protocols.split_table import Span, SplitTable, within
from eegbench.recording import RecordingInfo

LEAKS = ("shared-samples", "same-recording", "duplicate-signal", "chosen-on-test")
"""The other flags are shortcuts, which a protocol may have on purpose."""
MOST_EXAMPLES = 3
Filing = tuple[str, str, str]
"""A file, with the person and the day that some rows give it."""


@dataclass(frozen=True)
class Finding:
    """One flag of an `Audit`, with how much of the test part it affects."""

    flag: str
    meaning: str
    is_leak: bool
    n_rows: int
    seconds: float
    """Where test rows overlap, the time is counted for each."""
    percent: float
    """The share of the test signal; or of the test rows, if a file's length is not known."""
    examples: list[str]


@dataclass(frozen=True)
class Audit:
    """What `eegbench.audit` found in a split. `print` gives it as the command does.

    Parameters
    ----------
    n_test_rows : int
        The rows of the split's test part.
    findings : list of Finding
        One for each flag that applies. Each has its `flag` and `meaning`; `is_leak`, which is
        false for a shortcut that a protocol may have on purpose; the `n_rows`, `seconds` and
        `percent` of the test signal that it affects; and `examples`.
    notes : list of str
        What could not be checked.
    unread : list of str
        The files that were not found, or not read as EEG. They may be copies of each other.

    Examples
    --------
    >>> import pandas as pd
    >>> rows = [("a.edf", "ann", 0, 20, "train"), ("a.edf", "ann", 15, 25, "test")]
    >>> split = pd.DataFrame(rows, columns=["file", "person", "start", "stop", "part"])
    >>> found = eegbench.audit(split)
    >>> found.passed, found.flags
    (False, ['shared-samples', 'same-recording', 'seen-people'])
    >>> found.findings[0].seconds
    5.0
    """

    n_test_rows: int
    findings: list[Finding]
    notes: list[str]
    unread: list[str]

    @property
    def flags(self) -> list[str]:
        """The name of each finding, leak or shortcut."""
        return [finding.flag for finding in self.findings]

    @property
    def passed(self) -> bool:
        """Whether every file was read, and no finding is a leak. Shortcuts do not count."""
        return not self.unread and not any(finding.is_leak for finding in self.findings)

    def __str__(self) -> str:
        if any(finding.is_leak for finding in self.findings):
            lines = ["FAILED: the split leaks."]
        elif self.unread:
            lines = [f"INCOMPLETE: {count(len(self.unread), 'file')} could not be read."]
        else:
            lines = ["PASSED: no leak was found."]
        for found in self.findings:
            kind = "Leak" if found.is_leak else "Shortcut"
            extent = f"{found.n_rows:,} of {count(self.n_test_rows, 'test row')}"
            if found.seconds:
                extent += f"; {found.seconds:,.1f} s, {found.percent:.1f}% of the test signal"
            lines.append(f"\n{kind}: {found.flag}. {found.meaning}")
            lines += [f"  {line}" for line in (extent, *found.examples)]
        return "\n".join([*lines, *(f"\nNot checked: {note}" for note in self.notes)])


def audit_table(table: SplitTable, infos: Mapping[str, RecordingInfo]) -> Audit:
    """Audit a table. `infos` has each file that was found, without channels if it was not read."""
    read = {file: info for file, info in infos.items() if info.channels}
    spans = [
        within(span, read[span.file].seconds, table) if span.file in read else span
        for span in table.spans
    ]
    # Two spellings of one person or day would hide a leak between them.
    people = {name: person_key(name).lstrip("0") for name in {span.person for span in spans}}
    filed = [(span.file, span.person, span.day) for span in spans]
    kinds = [(file, people[person], day) for file, person, day in dict.fromkeys(filed)]
    kind = numbered(filed)
    days = _same_days(kinds, read, table.name)
    times = np.array([(span.start, span.stop) for span in spans])
    placed = times.clip(max=times[times < np.inf].max() + 1)
    for (file, _, _), places in zip(kinds, places_by_code(kind), strict=True):
        if file in read:
            placed[places] = on_original_clock(placed[places], read[file])
    digests = {file: info.signal_digest for file, info in infos.items()}
    signal = numbered(digests.get(file) or file.casefold() for file, _, _ in kinds)[kind]
    rows = Rows(
        part=np.array([PARTS.index(span.part) for span in spans]),
        person=numbered(person for _, person, _ in kinds)[kind],
        day=numbered(days.get((person, day)) for _, person, day in kinds)[kind],
        recording=signal,
        signal=signal,
        name=numbered((file, person) for file, person, _ in kinds)[kind],
        times=placed,
    )
    lengths, is_test = times[:, 1] - times[:, 0], rows.part == TEST
    findings = [_finding(*leak, spans, lengths, is_test) for leak in find_leaks(rows).items()]
    notes, unread = list(_notes(kinds, infos, people)), sorted(table.files - read.keys())
    return Audit(int(is_test.sum()), findings, notes, unread)


def _same_days(
    kinds: Sequence[Filing], read: Mapping[str, RecordingInfo], where: str
) -> dict[tuple[str, str], tuple[str, str]]:
    """Map each person and day to the first that its spelling or its files' times make it."""
    dated = [(file, person, day) for file, person, day in kinds if day]
    days = same_days(((person, day) for _, person, day in dated), where)
    by_clock = {
        person: days_by_clock(
            [replace(read[file], day=days[person, day]) for file, _, day in theirs if file in read]
        )
        for person, theirs in grouped(dated, lambda kind: kind[1]).items()
    }
    return {key: (key[0], by_clock[key[0]].get(day, day)) for key, day in days.items()}


def _finding(
    flag: str, hits: Hits, spans: Sequence[Span], lengths: np.ndarray, is_test: np.ndarray
) -> Finding:
    affected = (lengths[hits.rows] if hits.seconds is None else hits.seconds)[is_test[hits.rows]]
    if (total := lengths[is_test].sum()) < np.inf:
        seconds, share = float(affected.sum()), float(affected.sum() / total)
    else:
        seconds, share = 0.0, len(affected) / int(is_test.sum())
    examples: dict[frozenset[str], str] = {}  # one for each pair of files
    for row, other in zip(hits.rows, hits.others, strict=True):
        files = frozenset([spans[row].file, spans[other].file])
        if files not in examples and len(examples) < MOST_EXAMPLES:
            examples[files] = f"{_describe(spans[row])} and {_describe(spans[other])}"
    amounts = len(affected), round(seconds, 3), round(100 * share, 2)
    return Finding(flag, FLAGS[flag], flag in LEAKS, *amounts, list(examples.values()))


def _describe(span: Span) -> str:
    times = "whole" if span.is_open else f"{span.start:g}-{span.stop:g} s"
    return f"line {span.line} ({span.part}: {span.person}, {span.file}, {times})"


def _notes(
    kinds: Sequence[Filing], infos: Mapping[str, RecordingInfo], people: Mapping[str, str]
) -> Iterator[str]:
    if absent := sorted({file for file, _, _ in kinds} - infos.keys()):
        yield (
            f"copies and lengths of the {count(len(absent), 'file')} that cannot be found, as "
            f"{absent[0]}. Name their folder with --data-dir, or their data set with --dataset."
        )
    if unread := sorted(file for file, info in infos.items() if not info.channels):
        yield (
            f"changed copies and lengths of the {count(len(unread), 'file')} that cannot be read "
            f"as EEG, as {unread[0]}. `eegbench inspect` says why."
        )
    if not all(day for _, _, day in kinds):
        yield "same-day, for the rows without a day."
    if alike := [names for names in grouped(sorted(people), people.get).values() if names[1:]]:
        yield (
            f"whether names such as '{alike[0][0]}' and '{alike[0][1]}' are two people. They count "
            f"as one: spell one person in one way, and two people differently."
        )
