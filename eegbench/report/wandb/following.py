"""Publishing while a run goes on. It has a process of its own, so its faults reach no job."""

import json
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from eegbench.io.console import say
from eegbench.report.wandb.curves import FOLDER, CurveFile, curve_files
from eegbench.results.records import CellRecord
from eegbench.results.store import Store
from eegbench.scoring.job import Job

COMMAND = (sys.executable, "-m", "eegbench.report.wandb")
LONGEST_SILENCE = 300
SECONDS_TO_CLOSE = 10


@contextmanager
def following(
    folder: Path, records: Sequence[CellRecord], jobs: Sequence[Job]
) -> Iterator[Callable[[Sequence[CellRecord], Sequence[Job]], None]]:
    """Yields a function that takes the cells and jobs which are planned later."""
    lines, signs_of_life = queue.SimpleQueue[str](), queue.SimpleQueue[bytes]()

    def follow(records: Sequence[CellRecord], jobs: Sequence[Job]) -> None:
        _record_curves(folder, jobs)
        lines.put(json.dumps(sorted({record.place_key for record in records})))

    follow(records, jobs)
    pipe = subprocess.PIPE
    # In a session of its own, Ctrl-C reaches it only once: from here.
    process = subprocess.Popen(
        [*COMMAND, folder], stdin=pipe, stdout=pipe, bufsize=0, start_new_session=True
    )

    def tell(stream: IO[bytes]) -> None:
        with suppress(OSError), stream:
            while line := lines.get():
                stream.write(f"{line}\n".encode())

    def listen(stream: IO[bytes]) -> None:
        while sign := stream.read(1):
            signs_of_life.put(sign)
        signs_of_life.put(b"")

    threading.Thread(target=tell, args=[process.stdin], daemon=True).start()
    threading.Thread(target=listen, args=[process.stdout], daemon=True).start()
    try:
        yield follow
        lines.put("")
        with suppress(queue.Empty, subprocess.TimeoutExpired):
            while signs_of_life.get(timeout=LONGEST_SILENCE):
                pass
            process.wait(LONGEST_SILENCE)
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(SECONDS_TO_CLOSE)
        process.kill()
        lines.put("")
        if process.wait():
            say(f"W&B did not get everything. Nothing is lost: `eegbench publish {folder}`.")


def _record_curves(folder: Path, jobs: Sequence[Job]) -> None:
    """Have the jobs write their curves to files, wherever they run."""
    earlier = curve_files(folder)
    with suppress(OSError):  # no fault of tracking may stop the jobs
        (folder / FOLDER).mkdir(parents=True, exist_ok=True)
        for job in jobs:
            curve = CurveFile(folder / FOLDER / f"{job.key}-{job.code.key}.jsonl")
            if earlier.get(job.key, curve) != curve:  # of older code
                earlier[job.key].path.unlink(missing_ok=True)
            # Or the failure of an earlier attempt would end the run of this one.
            Store(folder).forget_failures(job.evaluations)
            job.on_epoch = curve.append
