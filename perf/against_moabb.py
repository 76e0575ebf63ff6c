"""Leave one person out on eegmmidb with `tangent-space`, cold and again, as whole processes."""

import os
import re
from tempfile import TemporaryDirectory

from eegbench.io import environment
from perf.measuring import heading, row, whole_process

OURS = "-m eegbench run imagery --profile cpu --dataset eegmmidb --method tangent-space"
OURS += " --protocol new-person --set window=3 --set validation_share=0 --device cpu"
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
        for title in ("Cold", "Again"):
            theirs = whole_process(["-m", "perf.moabb_side", str(folder), scratch, *lists], env)
            ours = whole_process([*OURS.split(), "--out", f"{scratch}/runs"], env)
            _row(title, theirs.seconds, ours.seconds)
            _row(f"{title}, CPU time", theirs.cpu_seconds, ours.cpu_seconds)
    accuracy = re.findall(r"new-person +tangent-space.*? (\d+\.\d)", ours.output)[0]
    row("Accuracy", f"{float(theirs.output.split()[-1]):.1f}", accuracy, "")


def _row(title: str, theirs: float, ours: float) -> None:
    row(title, f"{theirs:.1f} s", f"{ours:.1f} s", f"{theirs / ours:.1f}")
