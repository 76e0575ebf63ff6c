"""The leak audit of a split from anywhere: what leaks, how much, and examples."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eegbench.datasets.local.inspection import Content
from eegbench.datasets.local.labels import person_key, same_days
from eegbench.groups import grouped
from eegbench.io.console import count
from eegbench.protocols.audit import FLAGS
from eegbench.protocols.split import EPSILON_SECONDS
from eegbench.protocols.split_table import MOST_SECONDS, Span, SplitTable, within

LEAKS = ("shared-samples", "same-recording", "duplicate-signal", "chosen-on-test")
"""The other flags are shortcuts, which a protocol may have on purpose."""
MOST_EXAMPLES = 3


@dataclass(frozen=True)
class Finding:
    flag: str
    meaning: str
    is_leak: bool
    n_rows: int
    """Of the test part."""
    seconds: float
    """Of the test signal. Where its rows overlap, that is counted for each."""
    percent: float
    """Of the test signal; of the test rows, if the length of a whole file is not known."""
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

    @property
    def flags(self) -> list[str]:
        """The name of each finding, leak or shortcut."""
        return [finding.flag for finding in self.findings]

    @property
    def passed(self) -> bool:
        """Whether no finding is a leak. Shortcuts do not count."""
        return not any(finding.is_leak for finding in self.findings)

    def __str__(self) -> str:
        lines = ["PASSED: no leak was found." if self.passed else "FAILED: the split leaks."]
        for found in self.findings:
            lines += [
                f"\n{'Leak' if found.is_leak else 'Shortcut'}: {found.flag}. {found.meaning}",
                f"  {found.n_rows:,} of {count(self.n_test_rows, 'test row')}"
                + f"; {found.seconds:,.1f} s, {found.percent:.1f}% of the test signal"
                * bool(found.seconds),
                *(f"  {example}" for example in found.examples),
            ]
        return "\n".join([*lines, *(f"\nNot checked: {note}" for note in self.notes)])


class _Hit(NamedTuple):
    span: Span
    other: Span
    seconds: float


def audit_table(table: SplitTable, contents: Mapping[str, Content]) -> Audit:
    """`contents` has each file that was found."""
    known = {file: contents.get(file, Content(file.casefold())) for file in table.files}
    spans = [
        span if (seconds := known[span.file].seconds) is None else within(span, seconds, table)
        for span in table.spans
    ]
    # Two spellings of one person or day would hide a leak between them.
    people = {name: person_key(name).lstrip("0") for name in {span.person for span in spans}}
    days = same_days(((people[s.person], s.day) for s in spans if s.day), table.name)

    def signal(span: Span) -> str:
        return known[span.file].digest

    def times(span: Span) -> tuple[float, float]:
        """On the clock of the original."""
        shift = known[span.file].shift
        return span.start + shift, min(span.stop, MOST_SECONDS) + shift

    def stretch(span: Span) -> Hashable:
        return signal(span), times(span)

    def day(span: Span) -> Hashable:
        return people[span.person], days.get((people[span.person], span.day))

    test = [span for span in spans if span.part == "test"]
    scored = set(map(stretch, test))
    chose = {span for span in spans if span.part == "validation" and stretch(span) in scored}
    learned = [span for span in spans if span.part != "test" and span not in chose]
    trained = [span for span in learned if span.part != "enrol"]
    hits = {
        "shared-samples": _overlaps(test, learned, signal, times),
        "same-recording": _matches_by(test, learned, signal),
        "same-day": _matches_by(test, [span for span in learned if span.day], day),
        "seen-people": _matches_by(test, trained, lambda span: people[span.person]),
        "duplicate-signal": _duplicates(spans, signal, lambda s: (s.file, people[s.person])),
        "chosen-on-test": _matches_by(test, list(chose), stretch),
    }
    total = sum(span.stop - span.start for span in test)
    findings = [_finding(flag, own, len(test), total) for flag, own in hits.items() if own]
    return Audit(len(test), findings, list(_notes(spans, contents, people)))


def _notes(
    spans: Sequence[Span], contents: Mapping[str, Content], people: Mapping[str, str]
) -> Iterator[str]:
    if absent := sorted({span.file for span in spans} - contents.keys()):
        yield (
            f"copies and lengths of the {count(len(absent), 'file')} that cannot be found, as "
            f"{absent[0]}. Name their folder with --data-dir, or their data set with --dataset."
        )
    if unread := sorted(file for file, own in contents.items() if own.seconds is None):
        yield (
            f"changed copies and lengths of the {count(len(unread), 'file')} that cannot be read "
            f"as EEG, as {unread[0]}. `eegbench inspect` says why."
        )
    if not all(span.day for span in spans):
        yield "same-day, for the rows without a day."
    if alike := [own for own in grouped(sorted(people), people.get).values() if len(own) > 1]:
        yield (
            f"whether names such as '{alike[0][0]}' and '{alike[0][1]}' are two people. They count "
            f"as one: spell one person in one way, and two people differently."
        )


def _finding(flag: str, hits: Sequence[_Hit], n_rows: int, total: float) -> Finding:
    tested = [hit for hit in hits if hit.span.part == "test"]
    seconds = sum(hit.seconds for hit in tested) if total < np.inf else 0.0
    share = seconds / total if total < np.inf else len(tested) / n_rows
    by_file = grouped(hits, lambda hit: frozenset([hit.span.file, hit.other.file]))
    firsts = [own[0] for own in by_file.values()][:MOST_EXAMPLES]
    examples = [f"{_describe(hit.span)} and {_describe(hit.other)}" for hit in firsts]
    amounts = len(tested), round(seconds, 3), round(100 * share, 2)
    return Finding(flag, FLAGS[flag], flag in LEAKS, *amounts, examples)


def _describe(span: Span) -> str:
    times = "whole" if span.is_open else f"{span.start:g}-{span.stop:g} s"
    return f"line {span.line} ({span.part}: {span.person}, {span.file}, {times})"


def _matches_by(
    test: Sequence[Span], others: Sequence[Span], trait: Callable[[Span], Hashable]
) -> list[_Hit]:
    firsts = {trait(span): span for span in sorted(others, key=lambda span: -span.line)}
    return [_Hit(s, firsts[trait(s)], s.stop - s.start) for s in test if trait(s) in firsts]


def _duplicates(
    spans: Sequence[Span], signal: Callable[[Span], str], name: Callable[[Span], Hashable]
) -> list[_Hit]:
    hits = []
    for own in grouped(spans, signal).values():
        firsts = [same[0] for same in grouped(own, name).values()]
        for span in own if len(firsts) > 1 else ():
            other = next(first for first in firsts if name(first) != name(span))
            hits.append(_Hit(span, other, span.stop - span.start))
    return hits


def _overlaps(
    test: Sequence[Span],
    learned: Sequence[Span],
    signal: Callable[[Span], str],
    times: Callable[[Span], tuple[float, float]],
) -> list[_Hit]:
    hits, learned_of = [], grouped(learned, signal)
    for key, own in grouped(test, signal).items():
        others = sorted(learned_of.get(key, ()), key=times)
        if not others:
            continue
        starts, stops = np.array(list(map(times, others))).T
        reach = np.maximum.accumulate(stops)
        # What each span adds to those before it; then how much is covered up to any time.
        begins = np.maximum(starts, np.append(starts[0], reach[:-1]))
        added = reach - begins
        covered = np.column_stack([added.cumsum() - added, added.cumsum()]).ravel()
        edges, tested = np.column_stack([begins, reach]).ravel(), np.array(list(map(times, own)))
        shared = np.diff(np.interp(tested, edges, covered))[:, 0].tolist()
        nearest = np.searchsorted(reach, tested[:, 0] + EPSILON_SECONDS / 2).tolist()
        hits += [
            _Hit(span, others[index], seconds)
            for span, index, seconds in zip(own, nearest, shared, strict=True)
            if seconds > 2 * EPSILON_SECONDS
        ]
    return hits
