"""Each paper's headline job at the real sizes, on generated signal: its time and its memory.

Preprocessing and the network's scoring are timed until `--seconds` of CPU have gone into each.
After that their outputs are repeated, so the signal's file, the windows and the tables of scores
still have their real sizes. Needs 15 GB of disk.
"""

import argparse
import os
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import mne.preprocessing.ica  # noqa: F401  # or the import would be timed, and multiplied
import numpy as np
import sklearn.decomposition  # noqa: F401
import torch

from eegbench.bench.executors.devices import keep_freed_memory
from eegbench.bench.plan.cells import HEADLINES, make_cells, stage_of
from eegbench.bench.plan.corpora import Corpora
from eegbench.bench.plan.jobs import make_plan
from eegbench.bench.plan.selection import Selection
from eegbench.bench.request import Request
from eegbench.datasets import synthetic
from eegbench.methods.classifier import Classifier
from eegbench.methods.network_method import NetworkMethod
from eegbench.preprocessing import pipeline
from eegbench.preprocessing.cache import Signal
from eegbench.results.store import Store
from eegbench.scoring.artifacts import Artifacts
from eegbench.scoring.evaluate import run_job
from eegbench.scoring.job import Job
from perf.measuring import heading, row, whole_process

CUTS: dict[str, dict[str, Any]] = {
    "etst": {},
    "gct-eegnet": {},
    "clt": {"classifier_epochs": 1},
    "gc-vase": {"trees": 2},
    "mcl-swt": {},
}
STEPS, SECONDS = 2, 120.0


class TimedPart:
    """Calls a function until the time is used up, then repeats what it gave for that size."""

    def __init__(self, seconds: float) -> None:
        self.limit, self.seconds, self.n_timed, self.n_all = seconds, 0.0, 0, 0
        self.outputs: dict[object, Any] = {}

    def __call__(self, function: Callable[[], Any], size: int, kind: object = None) -> Any:
        self.n_all += size
        if self.seconds < self.limit or (size, kind) not in self.outputs:
            started = time.process_time()
            self.outputs[size, kind] = function()
            self.seconds += time.process_time() - started
            self.n_timed += size
        return self.outputs[size, kind]

    def __str__(self) -> str:
        share = self.n_timed / self.n_all
        return f"{self.seconds / share:,.0f} s" + f", from {share:.1%}" * (share < 1)


def main(papers: tuple[str, ...] = tuple(CUTS), seconds: float = SECONDS) -> None:
    heading(
        *("Headline job", "Signal", "Windows: fitted, scored", "Preprocessing", "Embedding"),
        *(f"{STEPS} steps and the rest", "Peak memory"),
    )
    for paper in papers:
        arguments = ["-m", "perf.real_sizes", paper, "--seconds", str(seconds), "--here"]
        with TemporaryDirectory() as scratch:
            done = whole_process(arguments, os.environ | {"EEGBENCH_CACHE": scratch})
        row(f"`{paper}`", done.output.strip(), f"{done.peak / 1e9:.1f} GB")


def headline_job(paper: str, folder: Path) -> Job:
    settings = {"steps": STEPS, "mixed_precision": False} | CUTS[paper]
    request = Request([paper], "paper", folder, folder, offline=True, seeds=[0], settings=settings)
    selection = Selection(request)
    profile, reason = selection.choose_profile("cpu")
    cells = [cell for cell in make_cells(selection, profile) if stage_of(cell) == HEADLINES]
    corpora = Corpora(request, cells, profile, reason)
    job = next(iter(make_plan(cells, corpora, request, simulated=corpora.datasets).jobs.values()))
    job.corpus.dataset.is_synthetic = False  # real ICA is fitted only to the recordings in use
    return job


def measure(paper: str, folder: Path, seconds: float) -> str:
    keep_freed_memory()
    job, preprocessing, embedding = headline_job(paper, folder), *map(TimedPart, [seconds] * 2)
    simulate, preprocess, generating = synthetic.simulate, pipeline.preprocess, TimedPart(seconds)

    def generated(info: Any) -> np.ndarray:
        generating.limit = np.inf if preprocessing.seconds < seconds else 0
        return generating(lambda: simulate(info), info.n_samples, info.channels)

    def preprocessed(signal: np.ndarray, *others: Any) -> list[np.ndarray]:
        def as_stored() -> list[np.ndarray]:
            return [np.asfortranarray(part, np.float32) for part in preprocess(signal, *others)]

        return preprocessing(as_stored, signal.size)

    with (
        patch.object(synthetic, "simulate", generated),
        patch.object(pipeline, "preprocess", preprocessed),
    ):
        job.signal.load()
    preprocessing.outputs.clear()
    generating.outputs.clear()

    apply, embed_windows = NetworkMethod.apply, Classifier.embed_windows

    def applied(method: NetworkMethod, function: Any, windows: Any) -> np.ndarray:
        parts = [
            embedding(lambda part=part: apply(method, function, part), len(part), function)  # type: ignore[misc]
            for part in windows.chunks(method.settings.batch_size)
        ]
        return np.concatenate(parts)

    def embedded(module: Classifier, windows: Any) -> torch.Tensor:
        return embedding(lambda: embed_windows(module, windows), len(windows))

    started, evaluations = time.process_time(), list(job.evaluations.values())
    with (
        patch.object(NetworkMethod, "apply", applied),
        patch.object(Classifier, "embed_windows", embedded),
        patch.object(Signal, "removed_by_ica", lambda *_: {}),  # repeats have no note of it
    ):
        run_job(job, evaluations, Store(folder), "cpu", Artifacts(folder))
    rest, sizes = time.process_time() - started - embedding.seconds, evaluations[0].sizes
    fields = f"{job.signal.n_bytes / 1e9:.1f} GB", f"{sizes.train.n_windows:,}, {sizes.embedded:,}"
    return " | ".join([*fields, str(preprocessing), str(embedding), f"{rest:.0f} s"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("papers", nargs="*", help=f"of {', '.join(CUTS)}")
    parser.add_argument("--seconds", type=float, default=SECONDS, help="inf does it all")
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.here:
        print(measure(given.papers[0], Path(os.environ["EEGBENCH_CACHE"]), given.seconds))
    else:
        main(tuple(given.papers or CUTS), given.seconds)
