"""Getting data ready where there is a network, for runs where there is none."""

import os
from collections.abc import Sequence
from pathlib import Path

from eegbench.bench.corpora import Corpora
from eegbench.bench.devices import choose_devices
from eegbench.bench.execute import preprocess, signals_of
from eegbench.bench.expand import expand
from eegbench.bench.own_models import with_own_models
from eegbench.bench.plan import make_plan
from eegbench.bench.profiles import CPU, SMOKE
from eegbench.bench.request import Request
from eegbench.bench.run import Downloads, choose_profile, fetch
from eegbench.bench.slots import real_datasets
from eegbench.console import count, say, size
from eegbench.datasets import find_dataset
from eegbench.datasets.base import Dataset
from eegbench.errors import InputError
from eegbench.preprocessing.cache import Signal


def download_datasets(names: Sequence[str], data_dir: Path, n_people: int | None) -> list[Dataset]:
    """Fetch what the first people of each data set need and the disk lacks."""
    datasets = [find_dataset(name, data_dir) for name in dict.fromkeys(names)]
    _fetch({data: data.downloads(data.people_to_fetch(n_people)) for data in datasets})
    return datasets


def prepare(request: Request) -> list[Signal]:
    """Download and preprocess all that a run with these options would read."""
    request = with_own_models(request)
    profile, reason = choose_profile(request, choose_devices(request.device)[0])
    is_fallback = request.profile is None and profile is SMOKE
    if is_fallback and real_datasets(request, CPU):
        raise InputError(
            f"Without --profile nothing real would be prepared, as {reason}. "
            f"Add the profile of the later run: --profile paper or --profile cpu."
        )
    say(f"Profile {profile.name} ({reason}). Give the later run the same profile and options.")
    cells = expand(request, profile)
    may_download = not request.is_offline and (request.profile is not None or profile is not CPU)
    corpora = Corpora(request, profile, may_download=may_download)
    _fetch(corpora.downloads(cell.dataset for cell in cells))
    corpora.require_data(cells)
    corpora.fetch_weights(cells)
    jobs = make_plan(cells, corpora, request.seeds).jobs.values()
    signals = signals_of(jobs)
    missing = [signal for signal in signals if not signal.is_cached]
    say(
        f"Plan: {count(len(signals), 'signal')} for {count(len(jobs), 'job')}, {len(missing):,} "
        f"left to preprocess. Disk for the cache: {size(sum(s.n_bytes for s in missing))}."
    )
    preprocess(missing, request.jobs)
    for signal in missing:
        signal.load()
    return signals


def _fetch(downloads: Downloads) -> None:
    missing = {dataset: files for dataset, files in downloads.items() if files}
    for dataset, files in missing.items():
        n_bytes = sum(file.n_bytes for file in files)
        folder = os.path.commonpath([file.path.absolute().parent for file in files])
        say(f"{dataset.name}: {count(len(files), 'file')}, about {size(n_bytes)}, into {folder}")
    fetch(missing)
