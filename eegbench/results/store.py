"""A folder of results that several runs may share, and that survives a kill at any moment."""

import json
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TypeVar
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile, ZipInfo

import numpy as np
from pydantic import ValidationError

from eegbench.errors import InputError, newer_format
from eegbench.io import console
from eegbench.io.checksums import checked_json, read_arrays, with_checksum
from eegbench.io.files import atomic_write, locked, write_text
from eegbench.results.records import FORMAT, CellRecord, Failure, Record, Summary, Trial

AnyRecord = TypeVar("AnyRecord", bound=Record)


class Store:
    def __init__(self, root: Path, *, strict: bool = False) -> None:
        """A damaged file is ignored, or if `strict` refused."""
        self.root, self.strict = root, strict
        self._reported: set[Path] = set()

    def summary(self, key: str) -> Summary | None:
        return self._read(self.root / "evaluations" / f"{key}.json", Summary)

    def summary_keys(self) -> dict[str, list[str]]:
        """For each evaluation, the keys of its summaries: one for each version of the code."""
        keys: dict[str, list[str]] = {}
        for path in self._files("evaluations"):
            keys.setdefault(path.stem.partition("-")[0], []).append(path.stem)
        return keys

    def arrays(self, summary: Summary) -> dict[str, np.ndarray] | None:
        """The raw scores. A store that was committed or copied without them gives None."""
        path = self.root / "scores" / f"{summary.key}.npz"
        if not path.is_file():
            return None
        try:
            return read_arrays(path)
        except ValueError:
            raise InputError(
                f"{path} is damaged. Copy the store again; or delete that file, as a result "
                f"stands without its raw scores."
            ) from None

    def save_summary(self, summary: Summary, arrays: Mapping[str, np.ndarray] | None) -> None:
        path = self.root / "scores" / f"{summary.key}.npz"
        if arrays is None:
            path.unlink(missing_ok=True)  # they would be another result's
        else:
            _write_scores(path, {"format": np.array(FORMAT), **arrays})
        # The summary comes last: its presence means that the evaluation is whole.
        self._write(self.root / "evaluations" / f"{summary.key}.json", summary)
        self.forget_failures([summary.evaluation_key])

    def trial(self, key: str) -> Trial | None:
        return self._read(self.root / "trials" / f"{key}.json", Trial)

    def save_trial(self, key: str, trial: Trial) -> None:
        self._write(self.root / "trials" / f"{key}.json", trial)

    def failure(self, evaluation_key: str) -> Failure | None:
        return self._read(self._failure_path(evaluation_key), Failure)

    def save_failure(self, failure: Failure) -> None:
        self._write(self._failure_path(failure.evaluation_key), failure)

    def forget_failures(self, evaluation_keys: Iterable[str]) -> None:
        for evaluation_key in evaluation_keys:
            self._failure_path(evaluation_key).unlink(missing_ok=True)

    def checkpoint_path(self, name: str) -> Path:
        return self.root / "checkpoints" / f"{name}.pt"

    def cells(self) -> list[CellRecord]:
        records = (self._read(path, CellRecord) for path in self._files("cells"))
        return [record for record in records if record is not None]

    def save_cells(self, records: Iterable[CellRecord]) -> None:
        """Save cells, and forget their other seeds if those asked about other inputs."""
        paths_of: dict[str, list[Path]] = {}
        for path in self._files("cells"):
            paths_of.setdefault(path.stem.partition("-")[0], []).append(path)
        for record in records:
            for path in paths_of.pop(record.place_key, []):
                other = self._read(path, CellRecord)
                if other is None or other.inputs != record.inputs:
                    path.unlink(missing_ok=True)
            self._write(self.root / "cells" / f"{record.place_key}-{record.seed}.json", record)

    def forget_cells(self, records: Iterable[CellRecord]) -> None:
        """Their evaluations stay."""
        for record in records:
            (self.root / "cells" / f"{record.place_key}-{record.seed}.json").unlink(missing_ok=True)

    def claim(self, job: str, *, wait: bool) -> AbstractContextManager[bool]:
        """Keep other runs from doing a job; yield False if one of them already is."""
        return locked(self.root / "locks" / f"{job}.lock", wait=wait)

    def ignore(self, path: Path, fault: str = "") -> None:
        """Say, once, that a damaged file is not used."""
        if path not in self._reported:
            self._reported.add(path)
            why = f" ({fault})" if fault else ""
            console.say(f"{path} is damaged{why}, and is ignored. A run will compute it again.")

    def _failure_path(self, evaluation_key: str) -> Path:
        return self.root / "failures" / f"{evaluation_key}.json"

    def _files(self, folder: str) -> list[Path]:
        return sorted((self.root / folder).glob("[!.]*.json"))

    def _write(self, path: Path, record: Record) -> None:
        # A line for each field: compact, and still readable in a diff.
        fields = with_checksum(record.model_dump(mode="json", by_alias=True))
        lines = [
            f"{json.dumps(name)}: {json.dumps(value, separators=(',', ':'))}"
            for name, value in fields.items()
        ]
        write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")

    def _read(self, path: Path, kind: type[AnyRecord]) -> AnyRecord | None:
        try:
            text = path.read_bytes()
            try:
                fields, has_checksum = checked_json(text)
            except ValueError:  # a later format may have another kind of checksum
                _refuse_newer(path, json.loads(text)["format"])
                raise
            _refuse_newer(path, fields["format"])
            if fields["format"] > 1 and not has_checksum:
                raise ValueError
            return kind.model_validate(fields)
        except FileNotFoundError:
            return None
        except (ValueError, ValidationError, KeyError, TypeError):
            if self.strict:
                raise InputError(
                    f"{path} is damaged. Copy the store again, or delete that file and repeat "
                    f"its run."
                ) from None
            self.ignore(path)
            return None


def _write_scores(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    """An .npz file. Names compress a hundredfold; a large matrix hardly, and only in minutes."""
    with atomic_write(path) as file, ZipFile(file, "w") as zipped:
        for name, array in arrays.items():
            member = ZipInfo(f"{name}.npy")
            is_slow = name == "scores" and array.nbytes > 2**24
            member.compress_type = ZIP_STORED if is_slow else ZIP_DEFLATED
            with zipped.open(member, "w", force_zip64=True) as stream:
                np.save(stream, array, allow_pickle=False)


def _refuse_newer(path: Path, found: int) -> None:
    if found > FORMAT:
        raise newer_format(path, found, FORMAT, ", or use another folder")
