"""What `inspect` shows of a folder: its recordings, and the protocols that they allow."""

import textwrap
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from eegbench.datasets.base import Dataset, excluding, require_matches
from eegbench.datasets.catalogue import describe_source
from eegbench.datasets.corpus import Corpus, open_corpus
from eegbench.datasets.local.folder import Folder
from eegbench.datasets.local.inspection import DEFAULT_WINDOW_SECONDS
from eegbench.errors import InputError, UnsupportedError
from eegbench.formats.contents import listed
from eegbench.groups import grouped
from eegbench.io import console
from eegbench.io.console import count
from eegbench.protocols.base import Protocol
from eegbench.protocols.registry import all_protocols
from eegbench.recording import RecordingInfo
from eegbench.report.terminal import columns

MOST_PEOPLE_SHOWN = 40


def folder_facts(root: Path, exclude: Sequence[str]) -> dict[str, Any]:
    """Read a folder as a run does, but go on past the files that a run would refuse."""
    folder = excluding(Folder(root), exclude)
    infos, errors = _readable(folder)
    require_matches([folder.exclusion])
    corpus = None
    try:
        corpus = None if errors else open_corpus(folder)
    except InputError as error:
        errors.append(str(error))
    if corpus:
        infos = list(corpus.recordings)
    alike = grouped(infos, lambda info: info.signal_digest).values()
    return {
        "folder": folder.name,
        "people": list(dict.fromkeys(info.person for info in infos)),
        "days": {
            person: list(dict.fromkeys(info.day for info in own))
            for person, own in grouped(infos, lambda info: info.person).items()
        },
        "recordings": list(map(_recording_facts, infos)),
        "channels": list(corpus.channels) if corpus else [],
        "rates": sorted({info.sfreq for info in infos}),
        "event_counts": dict(Counter(event.label for info in infos for event in info.events)),
        "duplicates": [[info.name for info in own] for own in alike if len(own) > 1],
        "warnings": (
            [*corpus.notes, *corpus.too_short(DEFAULT_WINDOW_SECONDS)]
            if corpus
            else [*folder.remarks(), *folder.exclusion.notes()]
        ),
        "errors": errors,
        "protocols": [_verdict(rung, corpus) for rung in all_protocols() if corpus],
    }


def _readable(folder: Dataset) -> tuple[list[RecordingInfo], list[str]]:
    sources, infos, errors = folder.sources_of_first(None), [], []
    with console.progress(f"Reading {folder.name}", len(sources)) as done:
        for source in sources:
            try:
                infos += describe_source(folder, source)
            except InputError as error:
                errors.append(str(error))
            done(1)
    return infos, errors


def _recording_facts(info: RecordingInfo) -> dict[str, Any]:
    fields = ("person", "day", "run", "state", "channels", "sfreq", "seconds", "usable_seconds")
    named = {field: getattr(info, field) for field in fields}
    return {"file": info.name, **named, "warnings": list(info.notes)}


def _verdict(rung: type[Protocol], corpus: Corpus) -> dict[str, Any]:
    reason = ""
    try:
        rung().splits(corpus.recordings, 0)
    except UnsupportedError as error:
        reason = str(error)
    return {"task": rung.task, "protocol": rung.name, "allowed": not reason, "reason": reason}


def folder_text(facts: dict[str, Any]) -> str:
    recordings = facts["recordings"]
    summary = (
        f"{facts['folder']}: {count(len(facts['people']), 'person', 'people')}, "
        f"{count(len(recordings), 'recording')}, {_minutes(recordings)} usable minutes"
    )
    people = [
        [person, str(len(own)), _minutes(own), listed(facts["days"][person], 6)]
        for person, own in grouped(recordings, lambda own: own["person"]).items()
    ]
    if len(people) > MOST_PEOPLE_SHOWN:
        people[MOST_PEOPLE_SHOWN:] = [[f"and {len(people) - MOST_PEOPLE_SHOWN:,} more", "", "", ""]]
    rates = Counter(own["sfreq"] for own in recordings)
    lines = {
        "Channels that all share": listed(facts["channels"], 64),
        "Rates": ", ".join(f"{rate:g} Hz ({count(n, 'recording')})" for rate, n in rates.items()),
        "States": listed(sorted({own["state"] for own in recordings} - {""})),
        "Events": listed([f"{label} ({n:,})" for label, n in facts["event_counts"].items()]),
        "Duplicates": listed([" = ".join(names) for names in facts["duplicates"]]),
    }
    if facts["errors"]:
        del lines["Channels that all share"]
    blocks = [
        summary,
        columns([["person", "recordings", "minutes", "days, in order"], *people]) if people else "",
        "\n".join(_wrapped(f"{name}: {text or 'none'}") for name, text in lines.items()),
        *(_ladder(*own) for own in grouped(facts["protocols"], lambda own: own["task"]).items()),
        "\n".join(f"Warning: {warning}" for warning in facts["warnings"]),
    ]
    return "\n\n".join(filter(None, blocks))


def _ladder(task: str, verdicts: list[dict[str, Any]]) -> str:
    """Protocols that fail for one reason share a line."""
    by_reason = grouped(sorted(verdicts, key=lambda own: not own["allowed"]), lambda v: v["reason"])
    lines = [
        f"  {'no: ' if reason else 'yes:'} {', '.join(one['protocol'] for one in own)}"
        + f", as {reason}" * bool(reason)
        for reason, own in by_reason.items()
    ]
    return "\n".join([f"Protocols for {task}", *(_wrapped(line, 7) for line in lines)])


def _minutes(recordings: list[dict[str, Any]]) -> str:
    return f"{sum(own['usable_seconds'] for own in recordings) / 60:,.1f}"


def _wrapped(text: str, indent: int = 2) -> str:
    return textwrap.fill(text, 100, subsequent_indent=" " * indent, break_on_hyphens=False)
