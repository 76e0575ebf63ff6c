"""What `inspect` shows of a file or a folder. Both are read as a run would read them."""

import textwrap
from collections import Counter
from collections.abc import Sequence
from itertools import starmap
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from eegbench.datasets.base import Dataset, excluding, require_matches
from eegbench.datasets.catalogue import describe_source
from eegbench.datasets.corpus import Corpus, open_corpus
from eegbench.datasets.local.discovery import read_alone
from eegbench.datasets.local.folder import Folder, FolderOptions
from eegbench.datasets.local.listing import portable
from eegbench.datasets.quality.dead_channels import with_faults
from eegbench.errors import InputError, UnsupportedError
from eegbench.formats.contents import LEFT_OUT, ONLY_NAN, listed, to_recording
from eegbench.groups import grouped
from eegbench.io import console
from eegbench.io.console import count
from eegbench.protocols.base import Protocol
from eegbench.protocols.registry import all_protocols
from eegbench.recording import RecordingInfo
from eegbench.report.terminal import columns

DEFAULT_WINDOW_SECONDS = 1.0
MOST_ROWS = 40


def file_facts(path: Path, sfreq: float | None, unit: str | None, **stated: Any) -> dict[str, Any]:
    contents = read_alone(path, sfreq, unit, **stated)
    spreads = dict(zip(contents.channels, map(_spread, contents.signal), strict=True))
    info = with_faults(to_recording(contents, portable(str(path))))
    warnings = [note for note in info.notes if ONLY_NAN in note or not note.startswith(LEFT_OUT)]
    if max(stop - start for start, stop in info.stretches) < DEFAULT_WINDOW_SECONDS:
        warnings.append(f"shorter than the usual window of {DEFAULT_WINDOW_SECONDS:g} s")
    return {
        "file": info.name,
        "channels": list(info.channels),
        "labels": list(contents.labels),
        "sfreq": info.sfreq,
        "n_samples": info.n_samples,
        "seconds": info.seconds,
        "std_uv": [spreads[name] for name in info.channels],
        "left_out": contents.left_out,
        "reference": info.reference,
        "segments": [list(stretch) for stretch in info.stretches],
        "event_counts": dict(Counter(event.label for event in info.events)),
        "events": [event._asdict() for event in info.events],
        "warnings": warnings,
    }


def _spread(row: np.ndarray) -> float:
    values = row[np.isfinite(row)]
    return float(values.std(dtype=np.float64)) if len(values) else 0.0


def file_text(facts: dict[str, Any]) -> str:
    spreads = [f"{spread:,.1f}" if spread >= 1 else f"{spread:.2g}" for spread in facts["std_uv"]]
    channels = zip(facts["channels"], facts["labels"], spreads, strict=True)
    counts = [[label, f"{number:,}"] for label, number in facts["event_counts"].items()]
    left_out = ", ".join(f"{label} ({why})" for label, why in facts["left_out"].items())
    return _page(
        facts,
        f"{facts['file']}: {count(len(facts['channels']), 'EEG channel')}, {facts['sfreq']:g} Hz, "
        f"{count(facts['n_samples'], 'sample')} ({facts['seconds']:,.1f} s)",
        columns([["channel", "in the file", "std (µV)"], *channels]),
        _wrapped(f"Left out: {left_out}") if left_out else "",
        f"Reference: {facts['reference']}" if facts["reference"] else "",
        _first_rows(["event", "count"], counts) or "No events.",
    )


def folder_facts(root: Path, options: FolderOptions, exclude: Sequence[str]) -> dict[str, Any]:
    """Read a folder as a run does, but go on past the files that a run would refuse."""
    folder = excluding(Folder(root, options=options), exclude)
    infos, errors = _readable(folder)
    require_matches([folder.exclusion])
    try:
        if corpus := None if errors else open_corpus(folder):
            infos = list(corpus.recordings)
    except InputError as error:
        corpus, errors = None, [str(error)]
    by_person = grouped(infos, lambda info: info.person)
    alike = grouped(infos, lambda info: info.signal_digest).values()
    return {
        "folder": folder.name,
        "people": list(by_person),
        "days": {name: list(dict.fromkeys(i.day for i in by_person[name])) for name in by_person},
        "recordings": list(map(_recording_facts, infos)),
        "channels": list(corpus.channels) if corpus else [],
        "rates": sorted({info.sfreq for info in infos}),
        "event_counts": dict(Counter(event.label for info in infos for event in info.events)),
        "duplicates": [[info.name for info in same] for same in alike if len(same) > 1],
        "warnings": (
            [*corpus.notes, *corpus.too_short(DEFAULT_WINDOW_SECONDS)]
            if corpus
            else [*folder.remarks(), *folder.exclusion.notes()]
        ),
        "errors": errors,
        "protocols": [_verdict(protocol, corpus) for protocol in all_protocols() if corpus],
    }


def _readable(folder: Dataset) -> tuple[list[RecordingInfo], list[str]]:
    sources, infos, errors = folder.sources_of_first(None), [], []
    for source in console.with_progress(f"Reading {folder.name}", sources):
        try:
            infos += describe_source(folder, source)
        except InputError as error:
            errors.append(str(error))
    return infos, errors


def _recording_facts(info: RecordingInfo) -> dict[str, Any]:
    fields = ("person", "day", "run", "state", "channels", "sfreq", "seconds", "usable_seconds")
    named = {field: getattr(info, field) for field in fields}
    return {"file": info.name, **named, "warnings": list(info.notes)}


def _verdict(protocol: type[Protocol], corpus: Corpus) -> dict[str, Any]:
    reason = ""
    try:
        protocol().splits(corpus.recordings, 0)
    except UnsupportedError as error:
        reason = str(error)
    return {
        "task": protocol.task,
        "protocol": protocol.name,
        "allowed": not reason,
        "reason": reason,
    }


def folder_text(facts: dict[str, Any]) -> str:
    recordings = facts["recordings"]
    people = [
        [person, str(len(theirs)), _minutes(theirs), listed(facts["days"][person], 6)]
        for person, theirs in grouped(recordings, itemgetter("person")).items()
    ]
    rates = Counter(map(itemgetter("sfreq"), recordings))
    lines = {
        "Channels that all share": listed(facts["channels"], 64),
        "Rates": ", ".join(f"{rate:g} Hz ({count(n, 'recording')})" for rate, n in rates.items()),
        "States": listed(sorted({recording["state"] for recording in recordings} - {""})),
        "Events": listed([f"{label} ({n:,})" for label, n in facts["event_counts"].items()]),
        "Duplicates": listed([" = ".join(names) for names in facts["duplicates"]]),
    }
    if facts["errors"]:
        del lines["Channels that all share"]
    return _page(
        facts,
        f"{facts['folder']}: {count(len(facts['people']), 'person', 'people')}, "
        f"{count(len(recordings), 'recording')}, {_minutes(recordings)} usable minutes",
        _first_rows(["person", "recordings", "minutes", "days, in order"], people),
        "\n".join(_wrapped(f"{name}: {text or 'none'}") for name, text in lines.items()),
        *starmap(_ladder, grouped(facts["protocols"], itemgetter("task")).items()),
    )


def _ladder(task: str, verdicts: list[dict[str, Any]]) -> str:
    """List the protocols that are allowed, then a line for each reason against the others."""
    lines = [f"Protocols for {task}"]
    allowed_first = sorted(verdicts, key=lambda verdict: not verdict["allowed"])
    for reason, alike in grouped(allowed_first, itemgetter("reason")).items():
        names = ", ".join(verdict["protocol"] for verdict in alike)
        lines.append(_wrapped(f"  no:  {names}, as {reason}" if reason else f"  yes: {names}", 7))
    return "\n".join(lines)


def _page(facts: dict[str, Any], *blocks: str) -> str:
    warnings = "\n".join(f"Warning: {warning}" for warning in facts["warnings"])
    return "\n\n".join(filter(None, [*blocks, warnings]))


def _first_rows(header: list[str], rows: list[list[str]]) -> str:
    more = f"\nand {len(rows) - MOST_ROWS:,} more" if len(rows) > MOST_ROWS else ""
    return columns([header, *rows[:MOST_ROWS]]) + more if rows else ""


def _minutes(recordings: list[dict[str, Any]]) -> str:
    return f"{sum(recording['usable_seconds'] for recording in recordings) / 60:,.1f}"


def _wrapped(text: str, indent: int = 2) -> str:
    return textwrap.fill(text, 100, subsequent_indent=" " * indent, break_on_hyphens=False)
