"""The process beside a run. Its input names the run's cells, and ends when the run does."""

import io
import json
import signal
import sys
import threading
import time
from contextlib import closing
from pathlib import Path

from eegbench.io.console import say
from eegbench.report.wandb.contents import jobs_of
from eegbench.report.wandb.publisher import Publisher
from eegbench.results.cells import Cell, pool
from eegbench.results.store import Store

SECONDS_BETWEEN_CURVES = 2
SECONDS_BETWEEN_RESULTS = 60  # a large store is slow to read


def main() -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(130))
    # Unbuffered: a thread that waits on a buffer's lock would crash the exit.
    lines = io.FileIO(sys.stdin.fileno(), closefd=False)
    store, wanted = Store(Path(sys.argv[1])), set(json.loads(lines.readline()))

    def cells() -> list[Cell]:
        return pool(store, (record for record in store.cells() if record.place_key in wanted))

    def await_end() -> None:
        try:
            for line in lines:
                wanted.update(json.loads(line))
        finally:
            has_ended.set()

    has_ended = threading.Event()
    threading.Thread(target=await_end, daemon=True).start()
    with closing(Publisher(store.root, on_sent=lambda: print(flush=True))) as publisher:
        next_results = 0.0
        while not has_ended.wait(SECONDS_BETWEEN_CURVES):
            if time.monotonic() >= next_results:
                publisher.send_jobs(jobs := jobs_of(cells()), only_ended=True)
                next_results = time.monotonic() + SECONDS_BETWEEN_RESULTS
            publisher.send_curves(jobs)
        publisher.send_all(cells())


try:
    main()
except Exception as error:
    say(f"W&B: {type(error).__name__}: {error}")
    sys.exit(1)
