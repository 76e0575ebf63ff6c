"""The process beside a run. Its input names the run's cells, and ends when the run does."""

import json
import os
import sys
import threading
from pathlib import Path

from eegbench.console import say
from eegbench.report.tracking.publisher import Publisher
from eegbench.results.cells import Cell, pool
from eegbench.results.store import Store

SECONDS_BETWEEN_LOOKS = 60


def main() -> None:
    store, wanted = Store(Path(sys.argv[1])), set(json.loads(sys.stdin.readline()))

    def cells() -> list[Cell]:
        return pool(store, (record for record in store.cells() if record.place_key in wanted))

    def await_end() -> None:
        while os.read(sys.stdin.fileno(), 1):
            pass
        has_ended.set()

    has_ended = threading.Event()
    threading.Thread(target=await_end, daemon=True).start()
    publisher = Publisher(store.root, on_sent=lambda: print(flush=True))
    while not has_ended.wait(SECONDS_BETWEEN_LOOKS):
        publisher.send_jobs(cells(), only_whole=True)
    publisher.send_all(cells())


try:
    main()
except KeyboardInterrupt:
    sys.exit(130)
except Exception as error:
    say(f"W&B: {type(error).__name__}: {error}")
    sys.exit(1)
