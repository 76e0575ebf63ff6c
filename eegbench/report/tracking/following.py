"""Publishing while a run goes on. It has a process of its own, so its faults reach no job."""

import json
import queue
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from eegbench.console import say
from eegbench.results.records import CellRecord

COMMAND = (sys.executable, "-m", "eegbench.report.tracking")
LONGEST_SILENCE = 300


@contextmanager
def following(folder: Path, records: Sequence[CellRecord]) -> Iterator[None]:
    places = json.dumps(sorted({record.place_key for record in records}))
    has_ended, signs_of_life = threading.Event(), queue.SimpleQueue[bytes]()
    pipe = subprocess.PIPE
    process = subprocess.Popen([*COMMAND, folder], stdin=pipe, stdout=pipe, bufsize=0)

    def tell(stream: IO[bytes]) -> None:
        with suppress(OSError), stream:
            stream.write(f"{places}\n".encode())
            has_ended.wait()

    def listen(stream: IO[bytes]) -> None:
        while sign := stream.read(1):
            signs_of_life.put(sign)
        signs_of_life.put(b"")

    threading.Thread(target=tell, args=[process.stdin], daemon=True).start()
    threading.Thread(target=listen, args=[process.stdout], daemon=True).start()
    try:
        yield
        has_ended.set()
        with suppress(queue.Empty, subprocess.TimeoutExpired):
            while signs_of_life.get(timeout=LONGEST_SILENCE):
                pass
            process.wait(LONGEST_SILENCE)
    finally:
        has_ended.set()
        process.kill()
        if process.wait():
            say(f"W&B did not get everything. Nothing is lost: `eegbench publish {folder}`.")
