"""One fold of one cell, as the data module that a user's own Trainer takes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from eegbench.bench.config.benchmarks import Condition
from eegbench.bench.config.profiles import PAPER, find_profile
from eegbench.bench.plan.cells import CellSpec, make_cells
from eegbench.bench.plan.corpora import Corpora
from eegbench.bench.plan.jobs import open_cell
from eegbench.bench.plan.selection import AS_ASKED, BENCHMARKS, Selection, TableEntry
from eegbench.bench.request import Request
from eegbench.datamodules.scaling import Scaler
from eegbench.datamodules.windows import windows_of
from eegbench.datasets.corpus import Corpus
from eegbench.errors import InputError, UnsupportedError
from eegbench.methods.base import Method
from eegbench.methods.custom.model import UserModel
from eegbench.methods.custom.settings import NoMethodCard, UserNetworkCard
from eegbench.protocols.base import Task
from eegbench.protocols.registry import find_protocol
from eegbench.results.models import about_data
from eegbench.scoring.artifacts import tuning_of
from eegbench.scoring.job import context_in, signal_under

BATCH_SIZE = 64


def data_module(
    make: Callable[..., Any], request: Request, task: Task | None, fold: int, batch_size: int | None
) -> Any:
    """Call `make`, which is `EegDataModule`, for the request's method, data set and protocol."""
    cell, corpus = _opened_cell(request, task)
    settings, protocol, (seed,) = cell.settings, cell.protocol, request.seeds
    try:
        folds = protocol.splits(corpus.recordings, seed)
    except UnsupportedError as error:
        raise InputError(f"{cell.dataset.name} has no {protocol.name}: {error}.") from None
    if not -len(folds) <= fold < len(folds):
        raise InputError(f"{protocol.name} has no fold {fold} here. Choose 0 to {len(folds) - 1}.")
    split = folds[fold]
    signal = signal_under(protocol, corpus, settings, frozenset(split.recordings))
    train = windows_of(signal, split.train, split.train.labels)
    of_profile = getattr(settings, "batch_size", None) if request.profile else None
    batch_size = batch_size or of_profile or BATCH_SIZE
    data = make(
        train,
        windows_of(signal, split.validation, split.train.labels),
        windows_of(signal, split.test, split.gallery.labels),
        windows_of(signal, split.gallery, split.gallery.labels),
        probe_windows=split.probe_windows,
        batch_size=batch_size,
        seed=seed,
        sampler=settings.make_sampler(train, batch_size, seed),
        settings=settings,
    )
    context = context_in(corpus, settings, split)
    data.task, data.has_gallery = protocol.task, split.enrol is not None
    data.dims = dict(zip(["n_chans", "n_times", "n_outputs"], context.shape, strict=True))
    data.dims |= {"sfreq": float(context.sfreq), "ch_names": list(context.channels)}
    data.about = about_data(context, signal, split, protocol, tuning_of(cell.scoring))
    if isinstance(settings, UserNetworkCard) and not settings.is_subclass:
        scaler = Scaler.fitted(settings.scaling, train)
        data.collate, data.about["scaler"] = scaler.as_pair, scaler._asdict()
    return data


def _opened_cell(request: Request, task: Task | None) -> tuple[CellSpec, Corpus]:
    """Plan the cell as its ladder does, but on the data that is on disk, and all of it."""
    if request.methods[0] is None:
        nothing = UserModel.of(Method, "the signal")
        nothing.card = NoMethodCard
        request = replace(request, methods=[nothing])
    selection, (name,) = Selection(replace(request, benchmarks=["ladder"])), request.protocols
    (method,) = selection.methods
    if task is None and name == "other-day" and selection.card(method).ladders == ("imagery",):
        task = "imagery"
    protocol = find_protocol(name, task)
    if protocol.task != selection.benchmarks[0].task:
        selection = Selection(replace(request, benchmarks=[BENCHMARKS[protocol.task]]))
    if not selection.entries:  # no ladder has this protocol, so nor do its settings apply
        benchmark = selection.benchmarks[0].model_copy(update={"methods": {}})
        table = benchmark.tables[0]
        column = table.column(Condition(protocol=name))
        entry = TableEntry(benchmark, table, column, protocol, None, method, (0, 0, 0), None)
        selection.entries = [entry]
    profile = find_profile(request.profile or PAPER.name)
    profile = replace(profile, has_real_data=True)
    (cell,) = make_cells(selection, profile)
    corpora = Corpora(request, [cell], profile, AS_ASKED)
    corpora.require_data(coming=())
    cell, corpus, obstacle = open_cell(cell, corpora)
    if obstacle or corpus is None:
        where = f"{cell.dataset.name} under {name}"
        raise InputError(f"{method} cannot run on {where}: {obstacle['reason']}.")
    return cell, corpus
