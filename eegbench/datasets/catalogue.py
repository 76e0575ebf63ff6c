"""The facts about each source, remembered so that a rerun opens no signal."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

from eegbench.datasets.base import Dataset
from eegbench.datasets.quality.copies import signature_of
from eegbench.datasets.quality.dead_channels import with_faults
from eegbench.errors import InputError
from eegbench.formats.overlaps import unfolded
from eegbench.io import console
from eegbench.io.cache import cached, cached_file_hash
from eegbench.io.files import digest
from eegbench.keys.readers import reader_digests
from eegbench.recording import Event, Recording, RecordingInfo, Source


def describe(dataset: Dataset, sources: Sequence[Source]) -> list[list[RecordingInfo]]:
    """Give the facts of each source's recordings, reading only files that are new or changed."""
    shown = console.with_progress(f"Checking {dataset.name}", sources)
    return [dataset.known_infos(source) or describe_source(dataset, source) for source in shown]


def describe_source(dataset: Dataset, source: Source) -> list[RecordingInfo]:
    """Return the facts of a source's recordings, with those that only the samples show."""
    content = source_digest(source)

    def examine(recording: Recording) -> dict[str, Any]:
        info = with_faults(recording)
        signal = unfolded(recording.signal, info.epoch_starts, info.sfreq)
        samples, marks = signature_of(signal, info.channels, info.sfreq)
        return asdict(replace(info, source_digest=content, signal_digest=samples, landmarks=marks))

    key = digest(reader_digests(dataset), content)
    facts = cached("catalogue", key, lambda: list(map(examine, read_source(dataset, source))))
    return list(map(_info_from_json, facts))


def read_source(dataset: Dataset, source: Source) -> Iterator[Recording]:
    """Read a source. Whatever a library raises about a damaged file becomes one message."""
    try:
        yield from dataset.read(source)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        where = source.files[0] if source.files else source.name
        raise InputError(
            f"{where} cannot be read ({type(error).__name__}: {error}). "
            f"Copy or download it again, or move it out of the folder."
        ) from error


def source_digest(source: Source, *, trust_times: bool = True) -> str:
    """Hash all that decides what a source's reader gives, apart from the reader."""
    hashes = [cached_file_hash(path, trust_times=trust_times) for path in source.files]
    return digest(source.name, source.person, source.details, hashes)


def _info_from_json(fields: dict[str, Any]) -> RecordingInfo:
    rebuilt: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value for name, value in fields.items()
    }
    rebuilt["segments"] = tuple(map(tuple, fields["segments"]))
    for name in ("events", "stages", "dead"):
        rebuilt[name] = tuple(Event(*event) for event in fields[name])
    return RecordingInfo(**rebuilt)
