"""A gallery, as scripts and the commands use it."""

import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eegbench.datamodules.windows import chosen_channels, read_recording
from eegbench.datasets.local.discovery import find_recordings
from eegbench.datasets.local.listing import walk
from eegbench.datasets.quality.copies import Signature, original_among, signature_of
from eegbench.errors import InputError, unknown_name
from eegbench.formats.channels import EYE_CHANNELS, standard_name
from eegbench.gallery import checks, matching
from eegbench.gallery.contents import (
    Enrolment,
    GalleryContents,
    GalleryEncoder,
    read_contents,
    write_contents,
)
from eegbench.groups import grouped
from eegbench.io.console import count, say
from eegbench.io.files import locked
from eegbench.recording import Recording
from eegbench.results.models import Model, load_model

FEWEST_TO_ENROL, FEWEST_TO_PROBE = 10, 3  # windows
COHORT_DEPTH = 4  # of BIDS: person, day, eeg, file
MOST_WINDOWS_A_RECORDING = 300
FILE_IN_A_FOLDER = "gallery.npz"
DIRECTION_OVERRIDES = re.compile("[\u202d\u202e]")  # they would show one name as another


@dataclass(frozen=True)
class Decision:
    """The answer of `Gallery.identify` or `Gallery.verify`.

    Parameters
    ----------
    person : str or None
        Who was recognised, or None if there is no match.
    accepted : bool
        Whether `distance` is below `threshold`.
    distance : float
        From the probe to the nearest person, or to the claimed one. It has no unit.
    threshold : float
        The distance below which this probe is accepted as that person. It is 0 if undecided.
    distances : dict of str to float
        To each enrolled person, the nearest first.
    seconds : float
        How much of the probe was used.
    false_acceptance : float
        The rate that was asked for, in percent.
    is_rate_promised : bool
        The same as `is_decided`.
    was_enrolled : bool
        Whether the probe, or a part of it, is in the gallery. Then the answer proves nothing.
    warnings : list of str
        Reasons to doubt the answer, or what to add so that there is one.
    is_decided : bool
        False where no threshold can keep the rate, as when the gallery and its cohort have too few
        people. Then nobody is accepted, but the distances are given.

    Examples
    --------
    >>> decision = eegbench.Gallery("lab.gallery").identify("unknown.edf")  # doctest: +SKIP
    >>> print(decision.accepted, decision.person, *decision.warnings)  # doctest: +SKIP
    """

    person: str | None
    accepted: bool
    distance: float
    threshold: float
    distances: dict[str, float]
    seconds: float
    false_acceptance: float
    is_rate_promised: bool
    was_enrolled: bool
    warnings: list[str]
    is_decided: bool


class Gallery:
    """People's enrolled EEG in one private file, to identify or verify new recordings against.

    Every call reads the file anew. It is a research tool, not a lock: see docs/gallery.md.

    Parameters
    ----------
    path : str or Path
        The file, which the first `enrol` creates. In a folder, it is `gallery.npz`.
    method : class, function, object or str, optional
        Your own model, as it was given to `evaluate`. Needed only if the gallery holds one.

    Examples
    --------
    Noise stands in for EEG here, with one louder channel for each person.

    >>> import mne
    >>> random, info = np.random.default_rng(0), mne.create_info(["C3", "Cz", "C4"], 128, "eeg")
    >>> def record(*gains):
    ...     volts = random.normal(0, 1e-5, (3, 20 * 128)) * np.array(gains)[:, None]
    ...     return mne.io.RawArray(volts, info, verbose=False)
    >>> gallery = eegbench.Gallery("lab.gallery")
    >>> gallery.enrol("ann", record(3, 1, 1))
    """

    def __init__(self, path: str | Path, *, method: Any = None) -> None:
        path = Path(path).expanduser()
        self.path = path / FILE_IN_A_FOLDER if path.is_dir() else path
        self._user_model = method

    def people(self) -> dict[str, float]:
        """List who is enrolled. The cohort is left out.

        Returns
        -------
        dict of str to float
            Each person's seconds of enrolled EEG.

        Examples
        --------
        >>> gallery.people()
        {'ann': 20.0}
        """
        contents = self._read()
        entries = contents.by_person
        return {name: sum(entry.seconds for entry in entries[name]) for name in contents.names}

    def enrol(
        self,
        person: str | None = None,
        *recordings: Any,
        cohort: str | Path | Iterable[Any] | None = None,
        model: Model | str | Path | None = None,
        channels: Sequence[str] | None = None,
        sfreq: float | None = None,
        unit: str | None = None,
    ) -> None:
        """Add a person, or more recordings of one. The first call fixes the model and channels.

        Parameters
        ----------
        person : str, optional
            The person's name. Leave it out to add only a `cohort` to a gallery.
        *recordings : str, Path, mne.io.Raw or mne.Epochs
            Files that `eegbench inspect` reads, or MNE's objects. A person needs 10 windows in
            all; without `model`, a window is 1 s.
        cohort : str, Path or list, optional
            Other people, recorded with the same device, reference and filters. They set the
            threshold, and are never named. It is a folder with a file or a subfolder for each
            person, or a list with a recording, or a list of them, for each. They join any
            earlier cohort.
        model : Model, str or Path, optional
            A trained model or its weights, whose embeddings are then used. By default the gallery
            uses signet's pretrained encoder, which needs no training.
        channels : sequence of str, optional
            The channels to use. By default the model's, or the first recording's EEG.
        sfreq : float, optional
            The rate in Hz, for a text file that does not give it.
        unit : str, optional
            The unit of the file's values, such as "uV". It overrules the file.

        Raises
        ------
        InputError
            If a recording is too short, does not match the enrolled ones, or is enrolled as
            somebody else. The gallery is then unchanged.

        Examples
        --------
        >>> gallery.enrol("bo", record(1, 3, 1))
        >>> gallery.enrol("cy", record(1, 1, 3), record(1, 1, 3))
        >>> gallery.people()["cy"]
        40.0
        >>> gallery.enrol(cohort=[record(*random.uniform(1, 2, 3)) for _ in range(16)])
        """
        if not recordings:
            if cohort is None:
                raise _no_recording(person or "anybody")
            self._read()  # or a wrong path would leave a lock behind
        others = [] if cohort is None else _people_of(cohort)
        with self._locked():
            contents = self._read() if self.path.exists() else None
            known = channels or (contents.encoder.model.channels if contents else ())
            read = partial(read_recording, sfreq=sfreq, unit=unit, channels=known)
            theirs = list(map(read, recordings))
            contents = self._settled(contents, theirs, model, channels)
            if recordings:
                _add_person(contents, self._new_name(person, contents), theirs)
            elif person is not None:
                self._enrolled_name(person, contents)
            if others:
                _add_cohort(contents, others, read)
            self._write(contents)

    def remove(self, person: str | None = None, *, cohort: bool = False) -> None:
        """Delete a person's data, and fit everything again without it.

        Parameters
        ----------
        person : str, optional
            The name of somebody who is enrolled.
        cohort : bool
            Delete the whole cohort.

        Examples
        --------
        >>> gallery.remove("cy")
        >>> list(gallery.people())
        ['ann', 'bo']
        """
        self._read()  # or a wrong path would leave a lock behind
        with self._locked():
            contents = self._read()
            if person is not None or not cohort:
                contents.drop(self._enrolled_name(person, contents))
            if cohort:
                contents.drop(*contents.cohort)
            self._write(contents)

    def identify(
        self,
        recording: Any,
        *,
        false_acceptance: float = 1.0,
        sfreq: float | None = None,
        unit: str | None = None,
    ) -> Decision:
        """Find who a recording comes from, or that it is nobody in the gallery.

        Parameters
        ----------
        recording : str, Path, mne.io.Raw or mne.Epochs
            The probe: at least 3 windows, with the gallery's channels.
        false_acceptance : float
            The percentage of strangers who may be named as somebody, above 0 and up to 50.
        sfreq : float, optional
            The rate in Hz, for a text file that does not give it.
        unit : str, optional
            The unit of the file's values, such as "uV". It overrules the file.

        Returns
        -------
        Decision

        Examples
        --------
        >>> gallery.identify(record(3, 1, 1)).person
        'ann'
        """
        return self._decide(None, recording, false_acceptance, sfreq, unit)

    def verify(
        self,
        person: str,
        recording: Any,
        *,
        false_acceptance: float = 1.0,
        sfreq: float | None = None,
        unit: str | None = None,
    ) -> Decision:
        """Check the claim that a recording comes from one person.

        Parameters
        ----------
        person : str
            Who it is claimed to be.
        recording : str, Path, mne.io.Raw or mne.Epochs
            The probe: at least 3 windows, with the gallery's channels.
        false_acceptance : float
            The percentage of false claims that may pass, above 0 and up to 50.
        sfreq : float, optional
            The rate in Hz, for a text file that does not give it.
        unit : str, optional
            The unit of the file's values, such as "uV". It overrules the file.

        Returns
        -------
        Decision

        Examples
        --------
        >>> gallery.verify("bo", record(3, 1, 1)).accepted
        False
        """
        return self._decide(_checked_name(person), recording, false_acceptance, sfreq, unit)

    def _decide(
        self, claim: str | None, given: Any, percent: float, sfreq: float | None, unit: str | None
    ) -> Decision:
        if not 0 < percent <= 50:
            raise InputError(
                f"The false acceptance rate cannot be {percent}. Give 0 to 50 percent."
            )
        contents = self._read()
        names, encoder, fitted = contents.names, contents.encoder, contents.fitted
        if not names:
            raise InputError(f"Nobody is enrolled in {self.path}. Enrol somebody first.")
        claim = None if claim is None else self._enrolled_name(claim, contents)
        probe = read_recording(given, sfreq, unit, encoder.model.channels)
        windows = encoder.windows(probe)
        if len(windows) < FEWEST_TO_PROBE:
            raise _too_short(probe, contents, len(windows), FEWEST_TO_PROBE)
        *_, source = _check_signal(probe, contents)
        found = matching.distances(encoder.embedded(encoder.vectors(windows), fitted), fitted)
        distances = {names[at]: float(found[at]) for at in found[: len(names)].argsort()}
        person, n_compared = (claim, 1) if claim else (next(iter(distances)), len(names))
        limit = matching.thresholds(found, fitted, percent / 100, n_compared)[names.index(person)]
        is_decided, is_accepted, warnings = not np.isnan(limit), bool(distances[person] < limit), []
        if not is_decided:
            warnings.append(_why_undecided(person, len(found), percent, n_compared))
        if source is not None:
            warnings.append(f"This recording is {_place_of(source)}, so the answer proves nothing.")
        return Decision(
            person=person if is_accepted else None,
            accepted=is_accepted,
            distance=distances[person],
            threshold=float(limit) if is_decided else 0.0,
            distances=distances,
            seconds=len(windows) * encoder.model.window,
            false_acceptance=percent,
            is_rate_promised=is_decided,
            was_enrolled=source is not None,
            warnings=warnings,
            is_decided=is_decided,
        )

    def _settled(
        self,
        contents: GalleryContents | None,
        recordings: Sequence[Recording],
        model: Any,
        channels: Sequence[str] | None,
    ) -> GalleryContents:
        """Begin a gallery with this model and these channels, or check that it has them."""
        if model is not None and not isinstance(model, Model):
            model = load_model(model, self._user_model)
        named = tuple(dict.fromkeys(standard_name(name) or name for name in channels or ()))
        trained = None if model is None else GalleryEncoder.trained(model)
        if contents is None:
            eeg = tuple(name for name in recordings[0].info.channels if name not in EYE_CHANNELS)
            contents = GalleryContents(trained or GalleryEncoder.untrained(named or eeg))
        if trained and not contents.encoder.is_same(trained):
            raise InputError(f"{self.path} was begun without this model. Begin a new gallery.")
        if named and set(named) != set(contents.encoder.model.channels):
            raise InputError(f"The channels of {self.path} are fixed already. Name none.")
        return contents

    def _new_name(self, person: str | None, contents: GalleryContents) -> str:
        person = _checked_name(person)
        for other in contents.names:
            if other != person and other.casefold() == person.casefold():
                raise InputError(f"{self.path} has '{other}'. Spell one person in one way.")
        return person

    def _enrolled_name(self, person: str | None, contents: GalleryContents) -> str:
        if (person := _checked_name(person)) not in contents.names:
            raise unknown_name(f"person of {self.path}", person, contents.names)
        return person

    def _read(self) -> GalleryContents:
        return read_contents(self.path, self._user_model)

    def _write(self, contents: GalleryContents) -> None:
        contents.refit()
        write_contents(contents, self.path.resolve())

    def _locked(self) -> AbstractContextManager[Any]:
        path = self.path.resolve()
        return locked(path.with_name(f".{path.name}.lock"))


def _checked_name(person: object) -> str:
    """Return a name in its plain form. Any script is welcome, with the joiners that some need."""
    if person is None:
        raise InputError("No person is named, and None stands for no match. Give a name.")
    name = re.sub(r"[^\S\x00-\x1f\x85]", " ", unicodedata.normalize("NFC", str(person))).strip()
    kinds = {unicodedata.category(character) for character in name}
    if kinds <= {"Cf", "Zs"} or kinds & {"Cc", "Cs"} or DIRECTION_OVERRIDES.search(name):
        raise InputError(f"A person cannot be called {name!r}. Give a name of visible characters.")
    return name


def _check_signal(
    recording: Recording, contents: GalleryContents
) -> tuple[checks.Wiring, np.ndarray, Signature, Enrolment | None]:
    """Return a recording's wiring, hashes and signature, and the entry that it overlaps."""
    channels, entries, info = contents.encoder.model.channels, contents.entries, recording.info
    wiring = checks.wiring_of(recording, channels)
    checks.require_like(wiring, [some[0].wiring for some in contents.by_person.values()], info.name)
    signal = chosen_channels(recording, channels)
    rises, signature = checks.hashed_rises(signal[0]), signature_of(signal, channels, info.sfreq)
    signed = [(entry, entry.signature) for entry in entries if entry.signature]
    if original := original_among([known for _, known in signed], signature):
        return wiring, rises, signature, signed[original.position][0]
    for entry in entries:
        is_short = min(entry.seconds, info.seconds) < checks.SIGNATURE_SECONDS
        if (is_short or not entry.signature) and checks.share_rises(rises, entry.landmarks):
            return wiring, rises, signature, entry
    return wiring, rises, signature, None


def _add_person(
    contents: GalleryContents, person: str | int, recordings: Sequence[Recording]
) -> None:
    """Add a person's new recordings. A copy shows who in the cohort is the same person."""
    encoder, is_named = contents.encoder, isinstance(person, str)
    if not recordings:
        raise _no_recording("somebody in the cohort")
    for recording in recordings:
        name, windows = recording.info.name, encoder.windows(recording)
        wiring, rises, signature, source = _check_signal(recording, contents)
        if source and source.person in contents.cohort and is_named:
            say(f"{name} is in the cohort. That person leaves it, as they are now {person}.")
            contents.drop(source.person)
            source = None
        if source is None:
            vectors = encoder.vectors(windows.at_most(MOST_WINDOWS_A_RECORDING))
            file = Path(name).name if is_named else ""
            facts = person, file, len(windows) * encoder.model.window, wiring.microvolts
            contents.entries.append(
                Enrolment(*facts, vectors, wiring.correlations, rises, signature)
            )
        elif source.person in contents.cohort:
            contents.entries = [
                replace(entry, person=source.person) if entry.person == person else entry
                for entry in contents.entries
            ]
            person = source.person
        elif source.person == person:
            say(f"{name} is left out: it is {_place_of(source)}.")
        else:
            remedy = "Check whose it is, or remove that person first." if is_named else ""
            raise InputError(f"{name} is {_place_of(source)}. {remedy}")
    n_windows = sum(len(entry.vectors) for entry in contents.by_person[person])
    if n_windows < FEWEST_TO_ENROL:
        raise _too_short(recordings[0], contents, n_windows, FEWEST_TO_ENROL)


def _people_of(cohort: str | Path | Iterable[Any]) -> list[Sequence[Any]]:
    """Return the recordings of each person in a cohort, not yet read."""
    if isinstance(cohort, str | os.PathLike):
        root = Path(cohort).expanduser()
        paths = list(walk(root, COHORT_DEPTH)) if root.is_dir() else []
        files = sorted(find_recordings(root, paths).recordings)
        cohort = grouped(files, lambda path: path.relative_to(root).parts[0]).values()
        if not files:
            raise InputError(
                f"{root} is no folder of recordings. A cohort is a folder with a file or a "
                f"subfolder for each person."
            )
    return [person if isinstance(person, list | tuple) else [person] for person in cohort]


def _add_cohort(
    contents: GalleryContents, people: Sequence[Sequence[Any]], read: Callable[[Any], Recording]
) -> None:
    """Add the people who can be used. One bad file among many need not stop the others."""
    errors = []
    for recordings in people:
        before = list(contents.entries)
        try:
            _add_person(contents, max(contents.cohort, default=0) + 1, list(map(read, recordings)))
        except InputError as error:
            contents.entries = before
            errors.append(error)
    if len(errors) == len(people):
        raise InputError(f"Nobody of the cohort can be used. {errors[0]}")
    for reason in errors:
        say(f"Left out of the cohort: {reason}")
    say(f"The cohort has {count(len(contents.cohort), 'person', 'people')}.")


def _place_of(entry: Enrolment) -> str:
    is_named = isinstance(entry.person, str)
    return f"enrolled already, as {entry.name} of {entry.person}" if is_named else "in the cohort"


def _why_undecided(person: str, n_people: int, percent: float, n_compared: int) -> str:
    needed = matching.people_needed(percent / 100, n_compared)
    if n_people < needed:
        cause = (
            f"that takes {needed} people from this device, and there are {n_people}. "
            f"Add recordings of {needed - n_people} or more other people"
        )
    else:
        cause = (
            f"{person}'s recordings are unlike everybody else's. Check their electrodes, or add "
            f"other people who were recorded with the same device, reference and filters,"
        )
    return (
        f"Nobody is accepted, as no threshold can keep false acceptances at {percent:g}%: "
        f"{cause} with `eegbench enrol GALLERY --cohort FOLDER`."
    )


def _no_recording(person: str) -> InputError:
    return InputError(f"No recording of {person} is given. Name at least one.")


def _too_short(
    recording: Recording, contents: GalleryContents, found: int, needed: int
) -> InputError:
    return InputError(
        f"{recording.info.name} is too short: it gives {count(found, 'window')} of "
        f"{contents.encoder.model.window:g} s, and {needed} are needed. Record for longer."
    )
