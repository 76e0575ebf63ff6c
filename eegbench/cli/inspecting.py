"""The command that shows how a file is read."""

import json
import textwrap
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

from eegbench.console import count

MOST_EVENT_LABELS = 30

commands = Typer()
Rate = Annotated[
    float | None, Option(metavar="HZ", min=1, help="The rate of a text file that does not give it.")
]
Unit = Annotated[
    str | None, Option(metavar="V|mV|uV|nV", help="The unit of a text file that does not give it.")
]


@commands.command("inspect")
def inspect_file(
    file: Annotated[Path, Argument(metavar="FILE", help="A recording.")],
    as_json: Annotated[bool, Option("--json", help="With every event.")] = False,
    sfreq: Rate = None,
    unit: Unit = None,
) -> None:
    """Show how a recording is read: channels, rate, length, amplitudes, events and warnings."""
    from eegbench.datasets.own.inspection import inspect_recording

    facts = inspect_recording(file, sfreq, unit)
    print(json.dumps(facts, indent=2) if as_json else _text(facts))


def _text(facts: dict[str, Any]) -> str:
    from eegbench.report.text import columns

    summary = (
        f"{facts['file']}: {count(len(facts['channels']), 'EEG channel')}, {facts['sfreq']:g} Hz, "
        f"{count(facts['n_samples'], 'sample')} ({facts['seconds']:,.1f} s)"
    )
    channels = [
        [name, label, f"{spread:,.1f}" if spread >= 1 else f"{spread:.2g}"]
        for name, label, spread in zip(
            facts["channels"], facts["labels"], facts["std_uv"], strict=True
        )
    ]
    counts = [[label, f"{number:,}"] for label, number in facts["event_counts"].items()]
    if len(counts) > MOST_EVENT_LABELS:
        counts[MOST_EVENT_LABELS:] = [[f"and {len(counts) - MOST_EVENT_LABELS:,} more", ""]]
    left_out = ", ".join(f"{label} ({why})" for label, why in facts["left_out"].items())
    blocks = [
        summary,
        columns([["channel", "in the file", "std (µV)"], *channels]),
        textwrap.fill(f"Left out: {left_out}", 100, subsequent_indent="  ") if left_out else "",
        columns([["event", "count"], *counts]) if counts else "No events.",
        "\n".join(f"Warning: {warning}" for warning in facts["warnings"]),
    ]
    return "\n\n".join(filter(None, blocks))
