"""A gallery, as scripts and the commands use it."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eegbench.datamodules.windows import chosen_channels, read_recording
from eegbench.datasets.quality.copies import Signature, original_among, signature_of
from eegbench.errors import InputError, unknown_name
from eegbench.formats.channels import EYE_CHANNELS, standard_name
from eegbench.gallery import checks
from eegbench.gallery.contents import (
    Enrolment,
    GalleryContents,
    GalleryEncoder,
    read_contents,
    write_contents,
)
from eegbench.gallery.matching import FEWEST_TO_PROBE, people_needed
from eegbench.io.console import count, say
from eegbench.io.files import locked
from eegbench.recording import Recording
from eegbench.results.models import Model, load_model

FEWEST_TO_ENROL = 10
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
        The distance below which a probe is accepted.
    distances : dict of str to float
        To each enrolled person, the nearest first.
    seconds : float
        How much of the probe was used.
    false_acceptance : float
        The rate that was asked for, in percent.
    is_rate_promised : bool
        Whether enough people are enrolled to measure that rate. If not, it is an estimate.
    was_enrolled : bool
        Whether the probe, or a part of it, is in the gallery. Then the answer proves nothing.
    warnings : list of str
        Reasons to doubt the answer.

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
        """List who is enrolled.

        Returns
        -------
        dict of str to float
            Each person's seconds of enrolled EEG.

        Examples
        --------
        >>> gallery.people()
        {'ann': 20.0}
        """
        by_person = self._read().by_person.items()
        return {person: sum(entry.seconds for entry in entries) for person, entries in by_person}

    def enrol(
        self,
        person: str,
        *recordings: Any,
        model: Model | str | Path | None = None,
        channels: Sequence[str] | None = None,
        sfreq: float | None = None,
        unit: str | None = None,
    ) -> None:
        """Add a person, or more recordings of one. The first call fixes the model and channels.

        Parameters
        ----------
        person : str
            The person's name.
        *recordings : str, Path, mne.io.Raw or mne.Epochs
            Files that `eegbench inspect` reads, or MNE's objects. A person needs 10 windows in
            all; without `model`, a window is 1 s.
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
        """
        person = _checked_name(person)
        if not recordings:
            raise InputError(f"No recording of {person} is given. Name at least one.")
        read = [read_recording(given, sfreq, unit) for given in recordings]
        with self._locked():
            contents = self._open(read[0], model, channels)
            for other in contents.by_person:
                if other != person and other.casefold() == person.casefold():
                    raise InputError(f"{self.path} has '{other}'. Spell one person in one way.")
            for recording in read:
                _add_entry(contents, person, recording)
            entries = contents.by_person[person]
            if (n_windows := sum(len(entry.vectors) for entry in entries)) < FEWEST_TO_ENROL:
                raise _too_short(read[0], contents, n_windows, FEWEST_TO_ENROL)
            self._write(contents)

    def remove(self, person: str) -> None:
        """Delete a person's data, and fit everything again without it.

        Parameters
        ----------
        person : str
            The name of somebody who is enrolled.

        Examples
        --------
        >>> gallery.remove("cy")
        >>> list(gallery.people())
        ['ann', 'bo']
        """
        self._read()  # or a wrong path would leave a lock behind
        with self._locked():
            contents = self._read()
            person = self._enrolled_name(person, contents)
            contents.entries = [entry for entry in contents.entries if entry.person != person]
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
        return self._decide(None, read_recording(recording, sfreq, unit), false_acceptance)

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
        person = _checked_name(person)
        return self._decide(person, read_recording(recording, sfreq, unit), false_acceptance)

    def _decide(self, claim: str | None, probe: Recording, percent: float) -> Decision:
        if not 0 < percent <= 50:
            raise InputError(
                f"The false acceptance rate cannot be {percent}. Give 0 to 50 percent."
            )
        contents, is_search = self._read(), claim is None
        people, encoder = list(contents.by_person), contents.encoder
        if not people:
            raise InputError(f"Nobody is enrolled in {self.path}. Enrol somebody first.")
        claim = None if claim is None else self._enrolled_name(claim, contents)
        windows = encoder.windows(probe)
        if len(windows) < FEWEST_TO_PROBE:
            raise _too_short(probe, contents, len(windows), FEWEST_TO_PROBE)
        *_, source = _check_signal(probe, contents)
        found = encoder.distances(encoder.vectors(windows), contents.fitted).tolist()
        distances = dict(sorted(zip(people, found, strict=True), key=lambda pair: pair[1]))
        limit = encoder.threshold(contents.fitted, len(windows), percent / 100, is_search=is_search)
        person = claim or next(iter(distances))
        needed, warnings = people_needed(percent / 100, is_search=is_search), []
        if len(people) == 1 and not encoder.pretrained:
            outcome = "the threshold is a guess" if encoder.may_guess else "nobody can be accepted"
            warnings.append(f"With one person enrolled, {outcome}. Enrol others.")
        if len(people) < needed:
            warnings.append(
                f"There is too little data to promise a false acceptance rate of {percent:g}%: "
                f"that takes {needed} people, and the gallery has {len(people)}."
            )
        if source is not None:
            warnings.append(
                f"This recording was itself enrolled, as {source.name} of {source.person}, "
                f"so the answer proves nothing."
            )
        return Decision(
            person=person if distances[person] < limit else None,
            accepted=distances[person] < limit,
            distance=distances[person],
            threshold=limit,
            distances=distances,
            seconds=len(windows) * encoder.model.window,
            false_acceptance=percent,
            is_rate_promised=len(people) >= needed,
            was_enrolled=source is not None,
            warnings=warnings,
        )

    def _open(
        self, first: Recording, model: Any, channels: Sequence[str] | None
    ) -> GalleryContents:
        """Read the gallery, or begin a new one."""
        if model is not None and not isinstance(model, Model):
            model = load_model(model, self._user_model)
        named = tuple(dict.fromkeys(standard_name(name) or name for name in channels or ()))
        eeg = tuple(name for name in first.info.channels if name not in EYE_CHANNELS)
        trained = None if model is None else GalleryEncoder.trained(model)
        if self.path.exists():
            contents = self._read()
        else:
            contents = GalleryContents(trained or GalleryEncoder.untrained(named or eeg, first))
        if trained and not contents.encoder.is_same(trained):
            raise InputError(f"{self.path} was begun without this model. Begin a new gallery.")
        if named and set(named) != set(contents.encoder.model.channels):
            raise InputError(f"The channels of {self.path} are fixed already. Name none.")
        return contents

    def _enrolled_name(self, person: str, contents: GalleryContents) -> str:
        if (person := _checked_name(person)) not in contents.by_person:
            raise unknown_name(f"person of {self.path}", person, contents.by_person)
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
        raise InputError("None is no name: it stands for no match. Name a person.")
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
    checks.require_like(wiring, [entry.wiring for entry in entries], info.name)
    signal = chosen_channels(recording, channels)
    rises, signature = checks.hashed_rises(signal[0]), signature_of(signal, channels, info.sfreq)
    for entry in entries:
        if entry.signature and min(entry.seconds, info.seconds) >= checks.SIGNATURE_SECONDS:
            is_source = original_among([entry.signature], signature) is not None
        else:
            is_source = checks.share_rises(rises, entry.landmarks)
        if is_source:
            return wiring, rises, signature, entry
    return wiring, rises, signature, None


def _add_entry(contents: GalleryContents, person: str, recording: Recording) -> None:
    encoder, name = contents.encoder, recording.info.name
    windows = encoder.windows(recording)
    wiring, rises, signature, source = _check_signal(recording, contents)
    if source is None:
        kept = windows.at_most(MOST_WINDOWS_A_RECORDING)
        facts = person, Path(name).name, len(windows) * encoder.model.window, wiring.microvolts
        arrays = encoder.vectors(kept), encoder.on_other_days(kept), wiring.correlations
        contents.entries.append(Enrolment(*facts, *arrays, rises, signature))
    elif source.person == person:
        say(f"{name} is left out: it is enrolled already, as {source.name}.")
    else:
        raise InputError(
            f"{name} is enrolled already, as {source.name} of {source.person}. "
            f"Check whose it is, or remove that person first."
        )


def _too_short(
    recording: Recording, contents: GalleryContents, found: int, needed: int
) -> InputError:
    return InputError(
        f"{recording.info.name} is too short: it gives {count(found, 'window')} of "
        f"{contents.encoder.model.window:g} s, and {needed} are needed. Record for longer."
    )
