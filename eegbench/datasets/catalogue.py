"""The facts about each source, remembered so that a rerun opens no signal."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

from eegbench.datasets.base import Dataset
from eegbench.datasets.file_hashes import cached_file_hash
from eegbench.datasets.quality.copies import signal_digest as signal_digest
from eegbench.datasets.quality.copies import signature_of
from eegbench.datasets.quality.dead_channels import with_faults
from eegbench.errors import InputError
from eegbench.io import console, environment
from eegbench.io.checksums import read_json, write_json
from eegbench.io.files import digest
from eegbench.keys.readers import reader_digests
from eegbench.recording import Event, Recording, RecordingInfo, Source


def describe(dataset: Dataset, sources: Sequence[Source]) -> list[list[RecordingInfo]]:
    """Give the facts of each source's recordings, reading only files that are new or changed."""
    described = []
    with console.progress(f"Checking {dataset.name}", len(sources)) as done:
        for source in sources:
            described.append(dataset.known_infos(source) or describe_source(dataset, source))
            done(1)
    return described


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


def describe_source(dataset: Dataset, source: Source) -> list[RecordingInfo]:
    content = source_digest(source)
    key = digest(reader_digests(dataset), content)
    memo = environment.cache_dir() / "catalogue" / f"{key}.json"
    if remembered := read_json(memo):
        return [_info_from_json(fields) for fields in remembered["recordings"]]
    infos = [
        replace(_with_signal_facts(recording), source_digest=content)
        for recording in read_source(dataset, source)
    ]
    write_json(memo, {"recordings": [asdict(info) for info in infos]})
    return infos


def _with_signal_facts(recording: Recording) -> RecordingInfo:
    """Add what the samples show: their digest and landmarks, and dead or clipped channels."""
    info = with_faults(recording)
    signature = signature_of(recording.signal, info.channels, info.sfreq)
    return replace(info, signal_digest=signature.digest, landmarks=signature.landmarks)


def _info_from_json(fields: dict[str, Any]) -> RecordingInfo:
    rebuilt: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value for name, value in fields.items()
    }
    rebuilt["segments"] = tuple(map(tuple, fields["segments"]))
    for name in ("events", "stages", "dead"):
        rebuilt[name] = tuple(Event(*event) for event in fields[name])
    return RecordingInfo(**rebuilt)
