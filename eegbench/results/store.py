"""A folder of results that several runs may share, and that survives a kill at any moment."""

import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile, ZipInfo

import numpy as np

from eegbench.errors import InputError, newer_format
from eegbench.groups import grouped
from eegbench.io.checksums import checked_json, read_arrays, with_checksum
from eegbench.io.console import say
from eegbench.io.files import atomic_write, locked, read_json, write_json, write_text
from eegbench.results import migrations
from eegbench.results.records import FORMAT, AnyRecord, CellRecord, Failure, Record, Summary, Trial


class Store:
    """The results in a folder. A damaged file is ignored, or refused if the store is `strict`."""

    def __init__(self, root: Path, *, strict: bool = False) -> None:
        self.root, self.strict = root, strict
        self._reported: set[Path] = set()

    def summary(self, key: str) -> Summary | None:
        return self._read(self.root / "evaluations" / f"{key}.json", Summary)

    def summary_keys(self) -> dict[str, list[str]]:
        """Return the keys of each evaluation's summaries: one for each version of the code."""
        keys = (path.stem for path in self._files("evaluations"))
        return grouped(keys, lambda key: key.partition("-")[0])

    def arrays(self, summary: Summary) -> dict[str, np.ndarray] | None:
        """Return the raw scores, if the store has them. Damage raises a ValueError."""
        path = self.root / "scores" / f"{summary.key}.npz"
        return read_arrays(path) if path.is_file() else None

    def save_summary(self, summary: Summary, arrays: Mapping[str, np.ndarray] | None) -> None:
        path = self.root / "scores" / f"{summary.key}.npz"
        if arrays is None:
            path.unlink(missing_ok=True)  # they would be another result's
        else:
            _write_scores(path, {"format": np.array(FORMAT), **arrays})
        # The summary comes last: its presence means that the evaluation is whole.
        _write(self.root / "evaluations" / f"{summary.key}.json", summary)
        self.forget_failures([summary.evaluation_key])
        (self.root / "rerun" / summary.evaluation_key).unlink(missing_ok=True)

    def order_rerun(self, evaluation_key: str) -> None:
        """Have runs compute an evaluation again. Its summary stands until one of them has."""
        (self.root / "rerun").mkdir(parents=True, exist_ok=True)
        (self.root / "rerun" / evaluation_key).touch()

    def awaits_rerun(self, evaluation_key: str) -> bool:
        return (self.root / "rerun" / evaluation_key).exists()

    def trial(self, key: str) -> Trial | None:
        return self._read(self.root / "trials" / f"{key}.json", Trial)

    def save_trial(self, key: str, trial: Trial) -> None:
        _write(self.root / "trials" / f"{key}.json", trial)

    def forget_trial(self, key: str) -> None:
        (self.root / "trials" / f"{key}.json").unlink(missing_ok=True)

    def failure(self, evaluation_key: str) -> Failure | None:
        return self._read(self._failure_path(evaluation_key), Failure)

    def save_failure(self, failure: Failure) -> None:
        _write(self._failure_path(failure.evaluation_key), failure)

    def forget_failures(self, evaluation_keys: Iterable[str]) -> None:
        for evaluation_key in evaluation_keys:
            self._failure_path(evaluation_key).unlink(missing_ok=True)

    def progress(self) -> str:
        """Return how far the last run of the papers' tables got, as a sentence; or nothing."""
        return str(read_json(self.root / "progress.json").get("papers", ""))

    def save_progress(self, sentence: str) -> None:
        write_json(self.root / "progress.json", {"papers": sentence})

    def checkpoint_path(self, name: str) -> Path:
        return self.root / "checkpoints" / f"{name}.pt"

    def cells(self) -> list[CellRecord]:
        return migrations.upgraded_cells(self._cells_as_stored())

    def upgrade_cells(self, coming: Sequence[CellRecord]) -> list[CellRecord]:
        """Rewrite the old cells that the `coming` ones will stand beside, and return all cells."""
        stored = self._cells_as_stored()
        upgraded = migrations.upgraded_cells(stored, coming)
        changed = [(old, new) for old, new in zip(stored, upgraded, strict=True) if new is not old]
        self.save_cells(new for _, new in changed)
        self.forget_cells(old for old, _ in changed)
        return upgraded

    def save_cells(self, records: Iterable[CellRecord]) -> None:
        """Save cells, and forget their other seeds if those asked about other inputs."""
        paths_of = grouped(self._files("cells"), lambda path: path.stem.partition("-")[0])
        for record in records:
            for path in paths_of.pop(record.place_key, []):
                other = self._read(path, CellRecord)
                if other is None or other.inputs != record.inputs:
                    path.unlink(missing_ok=True)
            _write(self._cell_path(record), record)

    def forget_cells(self, records: Iterable[CellRecord]) -> None:
        """Delete cells. Their evaluations stay."""
        for record in records:
            self._cell_path(record).unlink(missing_ok=True)

    def claim(self, job: str, *, wait: bool) -> AbstractContextManager[bool]:
        """Keep other runs from doing a job; yield False if one of them already is."""
        return locked(self.root / "locks" / f"{job}.lock", wait=wait)

    def ignore(self, path: Path, fault: str = "") -> None:
        """Say, once, that a damaged file is not used."""
        if path not in self._reported:
            self._reported.add(path)
            why = f" ({fault})" if fault else ""
            say(f"{path} is damaged{why}, and is ignored. A run will compute it again.")

    def _cells_as_stored(self) -> list[CellRecord]:
        return [record for path in self._files("cells") if (record := self._read(path, CellRecord))]

    def _cell_path(self, record: CellRecord) -> Path:
        return self.root / "cells" / f"{record.place_key}-{record.seed}.json"

    def _failure_path(self, evaluation_key: str) -> Path:
        return self.root / "failures" / f"{evaluation_key}.json"

    def _files(self, folder: str) -> list[Path]:
        return sorted((self.root / folder).glob("[!.]*.json"))

    def _read(self, path: Path, kind: type[AnyRecord]) -> AnyRecord | None:
        try:
            return migrations.upgraded(kind.model_validate(_checked_fields(path)))
        except FileNotFoundError:
            return None
        except (ValueError, LookupError, TypeError):
            if self.strict:
                raise InputError(
                    f"{path} is damaged. Copy the store again, or delete that file and repeat "
                    f"its run."
                ) from None
            self.ignore(path)
            return None


def _checked_fields(path: Path) -> dict[str, Any]:
    text = path.read_bytes()
    version = json.loads(text)["format"]
    if version > FORMAT:  # asked first, as a later format may have another kind of checksum
        raise newer_format(path, version, FORMAT, ", or use another folder")
    fields, has_checksum = checked_json(text)
    if not has_checksum and version >= migrations.FIRST_FORMAT_WITH_CHECKSUMS:
        raise ValueError("it has no checksum")
    return fields


def _write(path: Path, record: Record) -> None:
    # A line for each field: compact, and still readable in a diff.
    fields = with_checksum(record.model_dump(mode="json", by_alias=True))
    lines = [
        f"{json.dumps(name)}: {json.dumps(value, separators=(',', ':'))}"
        for name, value in fields.items()
    ]
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def _write_scores(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    """Write an .npz file. Names compress a hundredfold; a large matrix hardly, and slowly."""
    with atomic_write(path) as file, ZipFile(file, "w") as zipped:
        for name, array in arrays.items():
            member = ZipInfo(f"{name}.npy")
            is_slow = name == "scores" and array.nbytes > 2**24
            member.compress_type = ZIP_STORED if is_slow else ZIP_DEFLATED
            with zipped.open(member, "w", force_zip64=True) as stream:
                np.save(stream, array, allow_pickle=False)
