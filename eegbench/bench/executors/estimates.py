"""The time and GPU memory that jobs need: a first guess, and then what this machine measured."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from itertools import count
from pathlib import Path
from statistics import median
from typing import Any

from eegbench.io import environment
from eegbench.io.files import digest, read_json, write_json
from eegbench.methods.card import Effort, NetworkCard
from eegbench.methods.custom.settings import UserCard
from eegbench.scoring.job import Job

RATES = Path(__file__).with_name("rates.json")
SCORING_SHARE = 1 / 3  # of a training step, which also goes backwards
SHORTEST_MEASURED_SECONDS = 5  # shorter jobs are mostly overhead
TREE_SECONDS = 9e-9  # of XGBoost on one thread, for each tree and value of the gallery
GPU_TREE_SPEEDUP, GPU_TREE_SECONDS = 100, 3e-3  # assumed: over that thread, and for each tree
# A step on an H100: its milliseconds, its windows, and the values in each. See docs/performance.md.
H100_STEPS = {
    "gct-eegnet": (0.6, 500, 32 * 128),
    "etst": (2.8, 256, 64 * 160),
    "clt": (7.3, 218, 64 * 125),
    "gc-vase": (30.9, 480, 30 * 256),
    "swt": (14.8, 100, 3 * 1120),
}
UNMEASURED_BYTES = 8 * 10**9  # the largest built-in networks keep 6.5 GB of activations
MEMORY_MARGIN = 1.1
MEASURED_STEP = 3  # the optimiser's state exists only after the first
CPU_METHODS = (
    "band-power csp-lda fbcsp fuzzy-entropy-svm graph-mahalanobis own-estimator signet "
    "tangent-space waveform-lda"
)


def uses_gpu(job: Job) -> bool:
    """Tell whether a job gets a GPU. A user's `Method` does, as it may have a use for one."""
    return _fits_on_gpu(job) or _has_trees(job)


def seconds_for(jobs: Sequence[Job], device: str, n_workers: int, n_gpus: int) -> tuple[float, int]:
    """Return the time of jobs side by side, and how many are left out as their speed is unknown.

    A GPU is taken to do one job at a time, and the cores to work beside it.
    """
    on_cores, on_gpus, n_unknown = [0.0], [0.0], 0
    measured: dict[tuple[str, ...], float | None] = {}
    for job in jobs:
        where = device if _fits_on_gpu(job) else "cpu"
        kind = job.settings.name, job.corpus.dataset.name
        if kind not in measured or isinstance(job.settings, UserCard):  # users' models share a name
            measured[kind] = read_json(_time_memo(job, where)).get("factor")
        guess = 1 if where == "cpu" else 1 / gpu_speedup(job.settings.name)
        if factor := measured[kind] or (_seconds_a_window(job) and guess):
            (on_cores if where == "cpu" else on_gpus).append(factor * _work(job))
        else:
            n_unknown += 1
        (on_cores if device == "cpu" else on_gpus).append(_xgboost_seconds(job, device))
    return max(sum(on_cores) / n_workers, sum(on_gpus) / n_gpus, *on_cores, *on_gpus), n_unknown


@cache
def gpu_speedup(method: str) -> float:
    """Return how many reference cores an H100 is worth; unless measured, the median of those."""
    if (name := method.removeprefix("mcl-")) not in H100_STEPS:
        return median(map(gpu_speedup, H100_STEPS))
    milliseconds, n_windows, n_values = H100_STEPS[name]
    on_a_core = n_windows * _interpolated(reference_rates()[name]["paper"], n_values)
    return 1000 * on_a_core / milliseconds


def remember_time(job: Job, device: str, seconds: float) -> None:
    """Note how long a whole job took. XGBoost's share is not known, so such a job is left out."""
    if seconds >= SHORTEST_MEASURED_SECONDS and not _has_trees(job):
        with suppress(OSError):
            write_json(_time_memo(job, device), {"factor": seconds / _work(job)})


def _fits_on_gpu(job: Job) -> bool:
    return isinstance(job.settings, NetworkCard) or job.settings.name not in CPU_METHODS.split()


def _has_trees(job: Job) -> bool:
    return any(evaluation.scoring.trees for evaluation in job.evaluations.values())


def effort_of(job: Job) -> Effort:
    """Return the effort of the fit and of each tuning to a gallery, if nothing stops early."""
    evaluations = list(job.evaluations.values())
    train = evaluations[0].sizes.train._replace(n_channels=len(job.corpus.channels))
    parts = [job.settings.adapting_effort(e.sizes.gallery) for e in evaluations if e.scoring.adapt]
    parts.append(job.settings.effort(train))
    return Effort(sum(part.steps for part in parts), sum(part.windows for part in parts))


@cache
def reference_rates() -> dict[str, Any]:
    """Return the seconds a window that `make perf` measured, by method and profile."""
    return json.loads(RATES.read_bytes())["methods"]


def _work(job: Job) -> float:
    """Return seconds on one thread of the reference machine; or windows, if there is no rate."""
    share = SCORING_SHARE if isinstance(job.settings, NetworkCard) else 1
    n_scored = sum(evaluation.sizes.embedded for evaluation in job.evaluations.values())
    return (effort_of(job).windows + share * n_scored) * (_seconds_a_window(job) or 1)


def _seconds_a_window(job: Job) -> float | None:
    rates = reference_rates().get(job.settings.name, {}).get(job.profile)
    if rates is None:
        return None
    sfreq = job.settings.sfreq or job.corpus.sfreq
    # The rates are those of SWT with one block, and of CLT with its five bands.
    size = (vars(job.settings).get("blocks") or 1) / (5 if vars(job.settings).get("band") else 1)
    return size * _interpolated(rates, len(job.corpus.channels) * job.protocol.window * sfreq)


def _interpolated(rates: Sequence[Sequence[float]], n_values: float) -> float:
    """Return the seconds for a window, from those for a small and a large one."""
    (few, quick), (many, slow) = rates
    return quick + max(0, slow - quick) * max(0, n_values - few) / (many - few)


def _xgboost_seconds(job: Job, device: str) -> float:
    if not _has_trees(job):
        return 0
    seconds, width = 0.0, job.settings.embedding_size(round(job.protocol.window * job.signal.sfreq))
    for evaluation in job.evaluations.values():
        gallery = evaluation.sizes.gallery
        each = TREE_SECONDS * gallery.n_windows * width
        if device != "cpu":
            each = GPU_TREE_SECONDS + each / GPU_TREE_SPEEDUP
        n_trees = gallery.n_classes if gallery.n_classes > 2 else 1
        seconds += (evaluation.scoring.trees or 0) * n_trees * each
    return seconds


def _time_memo(job: Job, device: str) -> Path:
    # A GPU's time does not grow with a window as a CPU's does, so each data set is measured.
    shape = "" if device == "cpu" else job.corpus.dataset.name
    return _memo("rates", job, job.profile, shape)


def gpu_memo(job: Job) -> Path:
    """Return the file that notes the GPU memory of a job, and of its other seeds and folds."""
    shape = job.corpus.key, job.corpus.channels, job.protocol.window, _has_trees(job)
    return _memo("gpu-memory", job, job.settings.active_values(), *shape)


def _memo(folder: str, job: Job, *kind: object) -> Path:
    key = digest([job.settings.name, job.settings.contents(), job.code.method, *kind])
    return environment.cache_dir() / folder / f"{key}.json"


def gpu_bytes(memo: Path) -> int:
    """Return what to set aside for a job with this memo."""
    return round(MEMORY_MARGIN * read_json(memo).get("bytes", 0)) or UNMEASURED_BYTES


@contextmanager
def measuring_gpu(job: Job, device: str) -> Iterator[None]:
    """Note the job's peak after its first steps, so that others can start, and at its end."""
    import torch
    from torch.optim.optimizer import register_optimizer_step_post_hook

    steps, memo = count(1), gpu_memo(job)

    def note_peak() -> None:
        least = UNMEASURED_BYTES if _has_trees(job) else 1  # torch does not see XGBoost's memory
        peak = max(least, torch.cuda.max_memory_reserved(device))
        if peak > read_json(memo).get("bytes", 0):
            with suppress(OSError):
                write_json(memo, {"bytes": peak})

    def after_step(*_: Any) -> None:
        if next(steps) == MEASURED_STEP:
            note_peak()

    torch.cuda.set_device(device)  # also starts CUDA, without which there is no peak to reset
    torch.cuda.reset_peak_memory_stats(device)
    with register_optimizer_step_post_hook(after_step):
        yield
    note_peak()
