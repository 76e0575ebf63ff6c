"""Both tools on eegmmidb, as whole processes: the time of `tangent-space`, and scores."""

import os
import re
from tempfile import TemporaryDirectory
from typing import Any

from eegbench.io import environment
from perf.measuring import heading, row, whole_process

# MOABB's signal: all 64 channels, 8-30 Hz, and 0-3 s after the cue.
OURS = "-m eegbench run imagery --profile cpu --dataset eegmmidb --device cpu --set signal=all"
OURS += " --set highpass=8 --set lowpass=30 --set window=3 --set validation_share=0"
FOLDS = {"new-person": "folds=none", "within-day": "folds=5"}
HAND_RUNS = (4, 8, 12)


def main() -> None:
    folder = environment.data_dir() / "eegmmidb"
    people = sorted(folder.glob("S[0-9][0-9][0-9]"))[:20]
    if len(people) < 2:
        print(f"Not measured: {folder} is empty. Run `eegbench download eegmmidb --people 20`.")
        return
    runs = [run for run in HAND_RUNS if all(any(one.glob(f"*R{run:02d}.edf")) for one in people)]
    lists = ",".join(map(str, runs)), ",".join(person.name[1:] for person in people)
    heading(f"{len(people)} people, runs {lists[0]}", "MOABB", "Ours", "Times faster")
    with TemporaryDirectory() as scratch:
        names = ("EEGBENCH_CACHE", "MNE_DATA", "_MNE_FAKE_HOME_DIR", "MOABB_RESULTS")
        env = os.environ | dict.fromkeys(names, scratch)

        def both(method: str, protocol: str) -> tuple[Any, Any]:
            moabb = ["-m", "perf.moabb_side", str(folder), scratch, *lists, method, protocol]
            chosen = ["--method", method, "--protocol", protocol, "--set", FOLDS[protocol]]
            eegbench = [*OURS.split(), *chosen, "--out", f"{scratch}/runs"]
            return whole_process(moabb, env), whole_process(eegbench, env)

        for title in ("Cold", "Again"):
            theirs, ours = both("tangent-space", "new-person")
            _row(title, theirs.seconds, ours.seconds)
            _row(f"{title}, CPU time", theirs.cpu_seconds, ours.cpu_seconds)
        _scores("tangent-space, new-person", theirs.output, ours.output)
        for protocol in FOLDS:
            _scores(f"csp-lda, {protocol}", *(side.output for side in both("csp-lda", protocol)))


def _scores(title: str, theirs: str, ours: str) -> None:
    accuracy = re.findall(r"\) +(\d+\.\d) ", ours)[0]  # after the method's changed settings
    row(f"Accuracy of {title}", f"{float(theirs.split()[-1]):.1f}", accuracy, "")


def _row(title: str, theirs: float, ours: float) -> None:
    row(title, f"{theirs:.1f} s", f"{ours:.1f} s", f"{theirs / ours:.1f}")
