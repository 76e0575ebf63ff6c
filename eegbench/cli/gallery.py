"""The commands that enrol, identify and verify people."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option, Typer

import eegbench
from eegbench.cli import run
from eegbench.cli.data import Unit
from eegbench.io.console import count, say

if TYPE_CHECKING:
    from eegbench import Decision

NO_MATCH = "nobody"
commands = Typer()
GalleryPath = Annotated[Path, Argument(metavar="GALLERY", help="Its file.")]
Person = Annotated[str, Argument(metavar="PERSON")]
AnyPerson = Annotated[str | None, Argument(metavar="PERSON", help="Optional with --cohort.")]
Probe = Annotated[Path, Argument(metavar="FILE", help="Any recording that `inspect` reads.")]
AsJson = Annotated[bool, Option("--json")]
Percent = Annotated[
    float, Option("--false-acceptance", metavar="PERCENT", help="Of strangers who may pass.")
]
Cohort = Annotated[
    Path | None,
    Option(metavar="FOLDER", help="Other people from the same device: a file or subfolder each."),
]
UserModel = Annotated[
    str | None, Option(metavar="FILE.py:NAME", help="The code, if the model is your own.")
]


@commands.command()
def enrol(
    gallery: GalleryPath,
    person: AnyPerson = None,
    files: Annotated[list[Path] | None, Argument(metavar="FILE...")] = None,
    cohort: Cohort = None,
    model: Annotated[
        Path | None, Option(metavar="WEIGHTS", help="From --keep-weights. Default: none is needed.")
    ] = None,
    method: UserModel = None,
    channels: run.Channels = None,
    sfreq: run.Rate = None,
    unit: Unit = None,
) -> None:
    """Add a person's recordings, or a cohort, to a gallery, which is made if need be."""
    opened = eegbench.Gallery(gallery, method=method)
    chosen = None if channels is None else run.parse_channels(channels)
    opened.enrol(
        person, *files or (), cohort=cohort, model=model, channels=chosen, sfreq=sfreq, unit=unit
    )
    if person is not None:
        say(f"Enrolled {person}. {gallery} has {count(len(opened.people()), 'person', 'people')}.")


@commands.command()
def identify(
    gallery: GalleryPath,
    file: Probe,
    as_json: AsJson = False,
    percent: Percent = 1.0,
    method: UserModel = None,
    sfreq: run.Rate = None,
    unit: Unit = None,
) -> None:
    """Say whose recording it is, or nobody's."""
    opened = eegbench.Gallery(gallery, method=method)
    found = opened.identify(file, false_acceptance=percent, sfreq=sfreq, unit=unit)
    _tell(found, _answer(found.person), next(iter(found.distances)), as_json)


@commands.command()
def verify(
    gallery: GalleryPath,
    person: Person,
    file: Probe,
    as_json: AsJson = False,
    percent: Percent = 1.0,
    method: UserModel = None,
    sfreq: run.Rate = None,
    unit: Unit = None,
) -> None:
    """Accept or refuse the claim that a recording is a person's. A refusal exits with 1."""
    opened = eegbench.Gallery(gallery, method=method)
    found = opened.verify(person, file, false_acceptance=percent, sfreq=sfreq, unit=unit)
    _tell(found, "accepted" if found.accepted else "refused", person, as_json)
    if not found.accepted:
        raise Exit(1)


@commands.command()
def people(gallery: GalleryPath, as_json: AsJson = False, method: UserModel = None) -> None:
    """List a gallery's people, with their seconds of EEG."""
    found = eegbench.Gallery(gallery, method=method).people()
    lines = [f"{person}\t{seconds:g} s" for person, seconds in found.items()]
    print(json.dumps(found, indent=2) if as_json else "\n".join(lines))


@commands.command()
def remove(
    gallery: GalleryPath,
    person: AnyPerson = None,
    cohort: Annotated[bool, Option("--cohort", help="Delete the whole cohort.")] = False,
    method: UserModel = None,
) -> None:
    """Delete a person's data from a gallery."""
    eegbench.Gallery(gallery, method=method).remove(person, cohort=cohort)
    say(f"Removed {person or 'the cohort'} from {gallery}.")


def _answer(person: str | None) -> str:
    """Return what `identify` prints. A name that could be taken for no match is quoted."""
    if person is None:
        return NO_MATCH
    return f'"{person}"' if person.strip('"').casefold() == NO_MATCH else person


def _tell(found: "Decision", answer: str, compared: str, as_json: bool) -> None:
    print(json.dumps(asdict(found), indent=2) if as_json else answer, flush=True)
    if found.is_decided:
        told = f"to {compared} is {found.distance:.3g}; the threshold is {found.threshold:.3g}"
    else:
        told = "is " + ", ".join(f"{far:.3g} to {name}" for name, far in found.distances.items())
    say(f"Over {found.seconds:g} s, the distance {told}.")
    for warning in found.warnings:
        say(warning)
