"""`eegbench`, for a mirror of generated files: `python -m tests.rehearsal.command SUMS ...`.

Nothing in eegbench turns the published checksums off. So this process takes the sums of the
generated files for the published ones, and is held to those. Its `paper` profile has the budgets
of `smoke`, for which the results are flagged `stale`, and is the real one in all else. It can
reach no other machine.
"""

import json
import sys
from dataclasses import replace
from pathlib import Path

from eegbench.bench.config import profiles
from eegbench.bench.plan import cells
from eegbench.cli import main
from eegbench.datasets.public import eegmmidb, sleep_edf_20

LEFT_THE_MACHINE = "The run tried to leave the machine"


def stay_here(event, arguments):
    if event == "socket.getaddrinfo" and arguments[0] != "127.0.0.1":
        print(f"{LEFT_THE_MACHINE}: {arguments[0]}", file=sys.stderr)
        raise OSError(LEFT_THE_MACHINE)


def cut_budgets():
    cell = cells._cell
    cells._cell = lambda selection, entry, dataset, _: cell(selection, entry, dataset, "smoke")
    profiles.PROFILES["paper"] = replace(profiles.PAPER, max_folds=1)


if __name__ == "__main__":
    sums = json.loads(Path(sys.argv.pop(1)).read_text())
    eegmmidb.checksums().update(sums["eegmmidb"])
    sleep_edf_20.checksums().update(sums["sleep-edf-20"])
    cut_budgets()
    sys.addaudithook(stay_here)
    main()
