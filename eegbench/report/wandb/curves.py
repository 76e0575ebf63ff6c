"""The files that carry training curves from a job, on any node, to the W&B process."""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegbench.io.checksums import checked_json, report_damage, with_checksum

FOLDER = Path("wandb", "live")


@dataclass(frozen=True)
class CurveFile:
    """A line of JSON for each epoch of one job. Its name is `<job>-<code>.jsonl`."""

    path: Path

    @property
    def code(self) -> str:
        return self.path.stem.partition("-")[2]

    def append(self, point: dict[str, Any]) -> None:
        # The line break comes first, to end whatever a killed job left half written.
        with suppress(OSError, TypeError), self.path.open("a") as file:  # the job matters more
            plain = json.loads(json.dumps(point, default=float))
            file.write("\n" + json.dumps(with_checksum(plain)))

    def read(self) -> list[dict[str, Any]]:
        points = []
        with suppress(FileNotFoundError):
            for line in self.path.read_bytes().splitlines():
                try:
                    points.append(checked_json(line)[0])
                except ValueError:
                    if line.endswith(b"}"):  # and so not just half written
                        report_damage(self.path, "W&B's live curve lacks a point")
        return points


def curve_files(store: Path) -> dict[str, CurveFile]:
    """The files that a store has, by job."""
    return {p.stem.partition("-")[0]: CurveFile(p) for p in (store / FOLDER).glob("*.jsonl")}
