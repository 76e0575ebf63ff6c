"""`python -m perf [PART]...` prints Markdown tables. It needs a machine that does nothing else."""

import argparse
import os
from importlib import import_module

from eegbench.bench.executors.devices import THREAD_VARIABLES, count_cores

USUAL = ("training", "stock_loop", "jobs", "against_moabb", "scale")
ON_REQUEST = ("real_sizes", "memory", "strangers", "pretrained", "rates", "steps", "audit", "score")

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", help=f"of {', '.join(USUAL + ON_REQUEST)}")
parser.add_argument("--threads", type=int, default=count_cores(), help="for both sides")
arguments = parser.parse_args()
if unknown := set(arguments.parts) - {*USUAL, *ON_REQUEST}:
    parser.error(f"there is no part {min(unknown)}")
os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(arguments.threads)), EEGBENCH_OFFLINE="1")
for part in arguments.parts or USUAL:
    print(f"\n## {part}, with --threads {arguments.threads}\n", flush=True)
    import_module(f"perf.{part}").main()
