"""The files that a model loads only after its key is made, as in `fit` or `forward`.

A store notes each as it was when a job first loaded it. From then on, every difference from
these notes is in the key. So the first result keeps its key, and has it again once an edit is
undone.
"""

import os
import uuid
from dataclasses import dataclass
from pathlib import Path

from eegbench.io.checksums import read_json, write_json
from eegbench.io.files import atomic_write, digest, file_hash
from eegbench.keys.imports import file_of
from eegbench.keys.user_files import code_digest

FOLDER = "imports"
FORMAT = 1
IF_DAMAGED = "no result that its model had before is reused"


@dataclass(frozen=True)
class LateImports:
    folder: Path
    """Of one model's notes, in a store. Each is a file of its own, so jobs need no lock."""
    home: Path
    """The notes' paths are relative to it, so that a project can move."""

    def compare(self) -> tuple[dict[Path, str], list[str]]:
        """Today's digest of each noted file; and a digest of each difference from the notes."""
        today, differences = {}, set()
        for path in self.folder.glob("[!.]*.json"):
            note = read_json(path, IF_DAMAGED)
            if note.get("format") != FORMAT:
                differences.add(file_hash(path))
                continue
            file = Path(os.path.normpath(self.home / note["path"]))
            # Its name may lead to another file by now.
            for own in {file, (note["name"] and file_of(note["name"])) or file}:
                today[own] = code_digest(own)
                if today[own] != note["digest"]:
                    differences.add(digest(note["path"], own == file, today[own]))
        return today, sorted(differences)

    def add(self, file: Path, name: str, content: str) -> None:
        relative = Path(os.path.relpath(file, self.home)).as_posix()
        known = (read_json(path, IF_DAMAGED) for path in self.folder.glob("[!.]*.json"))
        if not any((own.get("path"), own.get("digest")) == (relative, content) for own in known):
            note = {"format": FORMAT, "path": relative, "name": name, "digest": content}
            write_json(self.folder / f"{uuid.uuid4().hex}.json", note)


def copy_notes(source: Path, target: Path) -> None:
    """From one store to another. Results that came without them would outlive an edit."""
    for path in (source / FOLDER).glob("*/[!.]*.json"):
        if not (copy := target / path.relative_to(source)).exists():
            with atomic_write(copy) as file:
                file.write(path.read_bytes())
