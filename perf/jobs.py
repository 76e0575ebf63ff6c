"""A whole job, from its cached signal to its stored result, beside a bare training loop."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import torch

from eegbench.bench.executors.devices import keep_freed_memory
from eegbench.bench.request import Request
from eegbench.bench.run import run
from eegbench.datamodules.batches import Batch, WindowDataset
from eegbench.datamodules.windows import windows_of
from eegbench.methods.registry import make_method
from eegbench.results.store import Store
from eegbench.scoring.artifacts import Artifacts
from eegbench.scoring.evaluate import run_job
from eegbench.scoring.job import Job, context_of
from eegbench.training.kernels import CpuKernels
from perf.measuring import heading, in_turns, row

# The quickest networks, whose steps hide the least. EEGNet has its whole `cpu` budget.
CASES = [("ladder", "other-run", "gct-eegnet", 300), ("imagery", "new-person", "eegnet", 600)]


def main() -> None:
    keep_freed_memory()
    heading("Job", "Steps", "Bare loop, s", "Whole job, s", "Slower by")
    with TemporaryDirectory() as folder:
        os.environ["EEGBENCH_CACHE"] = folder
        for benchmark, protocol, name, steps in CASES:
            request = Request(
                benchmarks=[benchmark],
                profile="cpu",
                out=Path(folder),
                methods=[name],
                datasets=["synthetic"],
                protocols=[protocol],
                settings={"steps": steps, "mixed_precision": False},
                device="cpu",
            )
            job = next(iter(run(request, dry_run=True).plan.jobs.values()))
            bare, whole = _compare(job, Store(Path(folder)), steps)
            row(name, steps, f"{bare:.2f}", f"{whole:.2f}", f"{whole / bare - 1:.0%}")


def _compare(job: Job, store: Store, steps: int) -> list[float]:
    evaluations = list(job.evaluations.values())
    split = evaluations[0].split(job.corpus)
    train = WindowDataset(windows_of(job.signal, split.train, split.train.labels))[:]
    size = job.settings.active_values()["batch_size"]

    def bare() -> None:
        method: Any = make_method(job.settings, context_of(job, split, "cpu"))
        optimizer = torch.optim.AdamW(method.module.parameters(), fused=True)
        for _ in range(steps):
            chosen = torch.randint(len(train.label), [size])
            optimizer.zero_grad()
            with CpuKernels():
                loss = method.module.loss(Batch(*(part[chosen] for part in train)))
            loss.backward()
            optimizer.step()

    def whole() -> None:
        run_job(job, evaluations, store, "cpu", Artifacts(store.root))

    return in_turns(bare, whole, rounds=3, warm_up=False)
