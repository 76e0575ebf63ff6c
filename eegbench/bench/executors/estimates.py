"""How long jobs will take: rates that `make perf` measured, corrected by this machine's jobs."""

import json
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from eegbench.io import environment
from eegbench.io.checksums import read_json, write_json
from eegbench.io.files import digest
from eegbench.methods.card import Effort, NetworkCard
from eegbench.scoring.job import Job

RATES = Path(__file__).with_name("rates.json")
SCORING_SHARE = 1 / 3  # of a training step, which also goes backwards
SHORTEST_MEASURED_SECONDS = 5  # shorter jobs are mostly overhead
TREE_SECONDS = 9e-9  # of XGBoost on one thread, for each tree and value of the gallery


def effort_of(job: Job) -> Effort:
    """Of the fit, and of each tuning to a gallery, if nothing stops early."""
    evaluations = list(job.evaluations.values())
    train = evaluations[0].sizes.train._replace(n_channels=len(job.corpus.channels))
    fit = job.settings.effort(train)
    later = [job.settings.adapting_effort(e.sizes.gallery) for e in evaluations if e.scoring.adapt]
    steps, windows = sum(own.steps for own in later), sum(own.windows for own in later)
    return Effort(fit.steps + steps, fit.windows + windows, fit.in_batch)


def work_of(job: Job) -> float:
    """Seconds on one thread of the reference machine; or windows, for a method without a rate."""
    share = SCORING_SHARE if isinstance(job.settings, NetworkCard) else 1
    n_scored = sum(own.sizes.embedded for own in job.evaluations.values())
    return (effort_of(job).windows + share * n_scored) * (seconds_a_window(job) or 1)


def seconds_a_window(job: Job) -> float | None:
    """On one thread of the reference machine, between the rates of a small and a large window."""
    rates = reference_rates().get(job.settings.name, {}).get(job.profile)
    if rates is None:
        return None
    window = next(iter(job.evaluations.values())).protocol.window
    n_values = len(job.corpus.channels) * window * (job.settings.sfreq or job.corpus.sfreq)
    (few, quick), (many, slow) = rates
    return quick + max(0, slow - quick) * max(0, n_values - few) / (many - few)


def xgboost_seconds(job: Job) -> float:
    """On one thread of the reference machine. With two classes, a round grows a single tree."""
    seconds = 0.0
    for own in job.evaluations.values():
        if own.scoring.trees:
            gallery = own.sizes.gallery
            n_trees = own.scoring.trees * (gallery.n_classes if gallery.n_classes > 2 else 1)
            width = job.settings.embedding_size(round(own.protocol.window * job.signal.sfreq))
            seconds += TREE_SECONDS * n_trees * gallery.n_windows * width
    return seconds


def remember(job: Job, device: str, seconds: float) -> None:
    """Note how long a whole job took. XGBoost's share is not known, so such a job is left out."""
    if seconds >= SHORTEST_MEASURED_SECONDS and not xgboost_seconds(job):
        remember_factor(job, device, seconds / work_of(job))


def remember_factor(job: Job, device: str, factor: float) -> None:
    """`factor` is the seconds that a unit of `work_of` takes on the device."""
    with suppress(OSError):
        write_json(_memo(job, device), {"factor": factor})


def factor_of(job: Job, device: str) -> float | None:
    """What was last remembered for a job of its kind."""
    return read_json(_memo(job, device), "the next job measures it again").get("factor")


def kind_of(job: Job, device: str) -> tuple[str, ...]:
    """Jobs of a kind share a factor. A GPU's time does not grow with a window as a CPU's does."""
    shape = () if device == "cpu" else (job.corpus.dataset.name,)
    return job.settings.name, job.code.method, job.profile, device.partition(":")[0], *shape


def _memo(job: Job, device: str) -> Path:
    key = digest("factor", kind_of(job, device), job.settings.contents())
    return environment.cache_dir() / "rates" / f"{key}.json"


@cache
def reference_rates() -> dict[str, Any]:
    return json.loads(RATES.read_bytes())["methods"]
