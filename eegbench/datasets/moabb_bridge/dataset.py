"""`--dataset moabb:Name`. Only `fetch` may use the network."""

import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from importlib import metadata
from pathlib import Path
from typing import Any

from eegbench.datasets.base import Dataset, Outline
from eegbench.datasets.download import Download
from eegbench.datasets.local.labels import natural
from eegbench.datasets.moabb_bridge.mirroring import fetch_from_mirror, write_list
from eegbench.datasets.public.base import files_below
from eegbench.errors import InputError
from eegbench.formats.contents import Contents, to_recording
from eegbench.io import environment
from eegbench.recording import Recording, Source

PREFIX = "moabb:"
READER = "moabb"


class Moabb(Dataset):
    outline: Outline

    def __init__(self, name: str, data_dir: Path) -> None:
        from eegbench.datasets.moabb_bridge.readers import find_reader

        with redirect_stdout(sys.stderr), warnings.catch_warnings(action="ignore"):
            self._reader = reader = find_reader(name.removeprefix(PREFIX))
        super().__init__(_data_folder(data_dir / READER))
        self._is_in_data_dir = self.root == data_dir / READER
        self.name, self.title = PREFIX + reader.name, f"{reader.name}, through MOABB"
        self.credit = self.title + (f"; doi:{reader.moabb.doi}" if reader.moabb.doi else "")
        self.licence = reader.fact("documentation", "license") or ""
        self.outline = reader.outline()
        self.n_bytes = reader.bytes_per_person() * len(self.outline.people)
        self._subjects = dict(zip(self.outline.people, reader.moabb.subject_list, strict=True))
        self._found: dict[str, tuple[Path, ...]] = {}

    def sources(self) -> list[Source]:
        # Another release of MOABB may read the same files in another way.
        details = (("moabb", ".".join(metadata.version("moabb").split(".")[:2])),)
        return [
            Source(f"{self.name}/{person}", person, files, details)
            for person in self.outline.people
            if (files := self._files(person))
        ]

    def remarks(self) -> list[str]:
        return self._reader.remarks()

    def downloads(self, people: Sequence[str]) -> list[Download]:
        return [
            Download(f"{self.name}/{person}", self.root, self._reader.bytes_per_person())
            for person in people
            if not self._reader.is_whole(self._files(person))
        ]

    def fetch(self, wanted: Download) -> None:
        person = wanted.url.rpartition("/")[2]
        remedy = f"Try again later, or fetch it with MOABB itself into {self.root}."
        if environment.is_offline():
            raise InputError(f"{wanted.url} is needed, but EEGBENCH_OFFLINE is set. {remedy}")
        self.root.mkdir(parents=True, exist_ok=True)
        self._found.clear()  # one archive may hold several people
        if environment.mirror():
            fetch_from_mirror(self.root, self._reader.name, person)
        else:
            self._fetch_with_moabb(person, remedy)
        if not self._files(person):
            raise InputError(
                f"{wanted.url} was fetched, but MOABB does not find it without the network. Export "
                f"it with MOABB's convert_to_bids, and name that folder with --dataset."
            )

    def _fetch_with_moabb(self, person: str, remedy: str) -> None:
        from eegbench.datasets.moabb_bridge.patches import with_verified_tls

        before = set(files_below(self.root)) if self._is_in_data_dir else set()
        try:
            with self._calling_moabb(), with_verified_tls():
                self._reader.fetch(self._subjects[person])
        except Exception as error:
            cause = " ".join(str(error).split())[:400]
            raise InputError(
                f"MOABB could not fetch or read {self.name}/{person} "
                f"({type(error).__name__}: {cause}). {remedy}"
            ) from error
        if self._is_in_data_dir:
            arrived = set(files_below(self.root)) - before
            write_list(
                self.root, self._reader.name, person, sorted({*arrived, *self._files(person)})
            )

    def read(self, source: Source) -> Iterator[Recording]:
        from eegbench.datasets.moabb_bridge.patches import NetworkNeeded, without_network

        try:
            with self._calling_moabb(), without_network():
                sessions = self._reader.load(self._subjects[source.person], source.files)
        except NetworkNeeded:
            raise InputError(
                f"MOABB needs a file of {source.name} that is not in {self.root}. Load that "
                f"person once with MOABB's get_data where there is a network."
            ) from None
        has_days, state_of = self._reader.has_days, self._reader.state
        yield from recordings_of(sessions, source.name, source.person, has_days, state_of)

    def readers(self) -> dict[str, type[Dataset]]:
        return {READER: Moabb}

    def how_to_get(self) -> str:
        return (
            "Run with --profile cpu where there is a network (without --offline and "
            "EEGBENCH_OFFLINE) to download it, or set MNE_DATA to the folder where MOABB has it."
        )

    def _files(self, person: str) -> tuple[Path, ...]:
        from eegbench.datasets.moabb_bridge.patches import NetworkNeeded, without_network

        if person not in self._found and self.root.is_dir():
            try:
                with self._calling_moabb(), without_network():
                    self._found[person] = self._reader.files(self._subjects[person])
            except (NetworkNeeded, Exception):  # each reader has its own error for an absent file
                self._found[person] = ()
        return self._found.get(person, ())

    @contextmanager
    def _calling_moabb(self) -> Iterator[None]:
        """Without MNE_DATA, MOABB would write a folder of its choice into MNE's settings."""
        import mne

        before = dict(os.environ)  # all of it, as some readers set variables of their own
        os.environ["MNE_DATA"] = str(self.root)
        try:
            with (
                redirect_stdout(sys.stderr),
                warnings.catch_warnings(action="ignore"),
                mne.use_log_level("error"),
            ):
                yield
        finally:
            for name in os.environ.keys() - before.keys():
                del os.environ[name]
            os.environ.update(before)


def _data_folder(own: Path) -> Path:
    """MOABB's folder, if the user has one, so that nothing is downloaded twice."""
    import mne

    if configured := mne.get_config("MNE_DATA"):
        return Path(configured).expanduser()
    usual = Path.home() / "mne_data"
    return usual if usual.is_dir() and not own.is_dir() else own


def recordings_of(
    sessions: dict[str, dict[str, Any]],
    name: str,
    person: str,
    has_days: bool,
    state_of: Callable[[str], str],
) -> Iterator[Recording]:
    """From what MOABB gives for one person, which is used up."""
    for day, session in enumerate(sorted(sessions, key=natural), start=1):
        for run in sorted(sessions[session], key=natural):
            yield to_recording(
                _contents(sessions[session].pop(run), name),
                name=f"{name}/{session}/{run}",
                person=person,
                day=str(day if has_days else 1),
                run=run if has_days or len(sessions) == 1 else f"{session}/{run}",
                state=state_of(run),
            )


def _contents(raw: Any, name: str) -> Contents:
    from eegbench.formats.mne_objects import from_raw

    # MOABB's types can be trusted, and its annotations already name what the triggers number.
    kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    contents = from_raw(raw, name, kinds, with_triggers=False)
    contents.left_out = {k: why for k, why in contents.left_out.items() if why != "trigger"}
    return contents
