"""The functions for scripts and notebooks. They do what the commands do."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from eegbench.bench.config.benchmarks import find_benchmark, read_benchmark
from eegbench.bench.config.profiles import CPU, find_profile
from eegbench.bench.plan.people_tables import tables_of_run
from eegbench.bench.plan.selection import BENCHMARKS
from eegbench.bench.plan.splits import audit_split, rows_of_split
from eegbench.bench.request import MOST_SEEDS, Request, names_a_split
from eegbench.bench.run import run
from eegbench.datasets.base import Dataset
from eegbench.datasets.local.objects import InMemory, recordings_in
from eegbench.datasets.people import Columns, plain_value
from eegbench.errors import InputError, JobError
from eegbench.io import environment
from eegbench.io.console import say
from eegbench.methods.custom.model import UserModel
from eegbench.protocols.base import Task
from eegbench.protocols.registry import all_protocols, find_protocol
from eegbench.protocols.table_audit import Audit
from eegbench.report import by_group
from eegbench.report.rows import COLUMNS, rows
from eegbench.results.cells import Cell, pool
from eegbench.results.store import Store
from eegbench.scoring.artifacts import Artifacts

if TYPE_CHECKING:
    from pandas import DataFrame

People = int | Literal["all"] | Sequence[Any] | None


def evaluate(
    method: Any,
    dataset: Any,
    protocol: Any,
    *,
    name: str | None = None,
    task: Task | None = None,
    controls: bool = False,
    profile: str | None = None,
    people: People = None,
    channels: Sequence[str] | None = None,
    exclude: str | Sequence[str] = (),
    pattern: str | None = None,
    seed: int | Sequence[int] | None = None,
    tune: int | None = None,
    space: dict[str, Any] | None = None,
    by: str | Mapping[str, Any] | None = None,
    data_dir: str | Path | None = None,
    out: str | Path = "runs",
    offline: bool = False,
    device: str | None = None,
    jobs: int | None = 1,
    executor: str = "local",
    rerun: bool = False,
    keep_stale: bool = False,
    keep_weights: bool = False,
    keep_embeddings: bool = False,
    settings: dict[str, Any] | None = None,
    **more_settings: Any,
) -> "DataFrame":
    """Fit and score methods on a data set, or take their results from the store.

    It uses the same jobs, cache and store as `eegbench run`, so a second call trains nothing.

    Parameters
    ----------
    method : str, model, or a list of these
        A name from `eegbench list`; `"file.py:Name"`; or a torch module, a LightningModule or a
        scikit-learn estimator, as a class, an object or a function that makes one.
    dataset : str, path, MNE's objects, or a data set of MOABB
        A name or a folder, or a list of them. Raw or Epochs come as `{person: recordings}`, as
        `{person: {day: recordings}}`, or as a list together with `people`.
    protocol : str, list of str, path or DataFrame
        How the data is split: a name such as `"other-day"`, a list of names, or your own split
        as a CSV file or a DataFrame in the form that `split` gives.
    name : str, optional
        What to call a single model of your own in the results.
    task : {"identification", "imagery"}, optional
        By default identification, unless a protocol exists only for imagery. `other-dataset`
        is imagery's, unless you give `task="identification"`.
    controls : bool, default False
        Run the benchmark `controls` on each protocol. The column `condition` then names what
        the method got: `all` of the signal, `shuffled-labels`, or only `mains` hum, `muscle`,
        `eyes`, the `aperiodic` (1/f) background, or the `periodic` rest. For identification.
    profile : {"smoke", "cpu", "paper"}, optional
        How much data and training. By default `paper` with a GPU and real data, and else `cpu`.
        Unlike the command, this function never falls back to `smoke`.
    people : int, "all" or list, optional
        How many people to use, from the first; by default at most 20 under `cpu`. With MNE's
        objects it may instead name the person of each recording or epoch.
    channels : list of str, optional
        Use only these channels, such as `["C3", "Cz", "C4"]`.
    exclude : str or list of str, optional
        People and files to leave out, as `--exclude` takes them: `["ann", "*/ses-2"]`.
    pattern : str, optional
        How a folder's paths name the person, day, run and state: `"{person}_{state}.edf"`. With
        it, `sfreq=` is the rate of files that give none, and a method's rate goes in `settings`.
    seed : int or list of int, optional
        Of the split and the training. By default 0, or under `paper` the benchmark's seeds.
    tune : int, optional
        Give each method so many trials in each fold, on a split of that fold's training data, and
        test only the best settings. The column `chosen` has what each fold chose.
    space : dict, optional
        What to search in place of a method's own space: for each setting, or argument of your
        model, a list of choices or a range: `{"width": [16, 32], "learning_rate": (1e-4, 1e-2)}`.
    by : str or dict, optional
        Also give each metric for groups of people: by a column of the data set's table of people,
        such as `"sex"` or `"age"`, or by `{person: value}`. The column `group` then names each
        row's people, `"(all)"` for everybody, and `p` tests whether the groups differ.
    data_dir : str or path, optional
        The folder of the data sets. By default `$EEGBENCH_DATA`, or `~/eegbench-data`.
    out : str or path, default "runs"
        The folder of the result store.
    offline : bool, default False
        Download nothing, and use only the data on disk.
    device : str, optional
        `"cpu"`, `"cuda"` for all GPUs, or `"cuda:0,1"`. By default any GPUs that there are.
    jobs : int or None, default 1
        How many fits run at once. With 1 they run in this process; `None` fills the machine.
    executor : {"local", "slurm"}, default "local"
        Where the fits run. Slurm's resources are settings, such as `{"slurm.minutes": 60}`.
    rerun : bool, default False
        Compute the results again, whatever the store holds.
    keep_stale : bool, default False
        Reuse a stored result even if the code behind it has changed since.
    keep_weights, keep_embeddings : bool, default False
        Also write each fold's fitted weights, or its embeddings, into the store.
    settings : dict, optional
        Settings of the method, the protocol or the scoring, as `--set` takes them: `window` in
        seconds, `highpass` in Hz, `steps`, and so on. `eegbench list --json` has the methods'
        and the protocols'. `"etst.steps"` concerns one method only. The arguments of your own
        model can be set too.
    **more_settings
        More of the same, as keywords.

    Returns
    -------
    pandas.DataFrame
        A row for each method, data set, protocol and metric, with the columns of
        `eegbench results --csv`. `value`, its 95% interval `ci_low` to `ci_high`, and `chance`
        are in percent for rates; kappa is a fraction. `attrs["weights"]` and
        `attrs["embeddings"]` list the paths of the kept files.

    Raises
    ------
    InputError
        If an argument is wrong, or the data supports none of the protocols.
    JobError
        If a fit fails. The results of the others stay in the store.

    Examples
    --------
    >>> import eegbench
    >>> table = eegbench.evaluate("band-power", "synthetic", "other-day", people=4)
    >>> crr = table.set_index("metric").loc["crr"]
    >>> float(crr.chance), int(crr.n_people)
    (25.0, 4)
    """
    methods, protocols = _listed(method), _listed(protocol)
    if name is not None:
        if len(methods) > 1 or (isinstance(method, str) and ".py:" not in method):
            raise InputError("name= is for a single model of your own. Leave it out.")
        methods = [UserModel.of(methods[0], name)]
    request = Request(
        benchmarks=[_benchmark_of(protocols, task, controls)],
        profile=profile,
        data_dir=environment.data_dir(data_dir),
        out=Path(out).expanduser(),
        offline=offline,
        methods=[str(m) if isinstance(m, os.PathLike) else m for m in methods],
        protocols=protocols,
        seeds=() if seed is None else _seeds(seed),
        channels=channels.split(",") if isinstance(channels, str) else channels,
        exclude=list(map(str, _listed(exclude))) if exclude else (),
        pattern=pattern,
        sfreq=more_settings.pop("sfreq", None) if pattern else None,
        settings=(settings or {}) | more_settings,
        tune=tune.item() if isinstance(tune, np.generic) else tune,
        space={} if space is None else space,
        by=by if isinstance(by, str) else None,
        rerun=rerun,
        keep_stale=keep_stale,
        keep_weights=keep_weights,
        keep_embeddings=keep_embeddings,
        device=device,
        jobs=jobs,
        executor=executor,
        never_smoke=True,  # whoever calls this wants real scores, even of synthetic data
    )
    given_groups = _given_groups(by)
    outcome = run(_with_dataset(request, dataset, people))
    if causes := outcome.corpora.causes:
        raise InputError("\n".join(dict.fromkeys(causes.values())))
    plan, store = outcome.plan, Store(request.out)
    # An earlier result of a job that has just failed is not what was asked for.
    for failure in filter(None, (store.failure(k) for j in outcome.failed for k in j.evaluations)):
        error = JobError(f"{failure.job}: {failure.cause} Finished jobs are kept.")
        error.add_note(failure.traceback)
        raise error
    cells = pool(store, plan.records)
    _require_results(cells)
    if by is None:
        table = _table(rows(cells), COLUMNS)
    else:
        tables = dict.fromkeys(cells, given_groups) if given_groups else tables_of_run(cells, plan)
        column = by if isinstance(by, str) else "group"
        table = _table(by_group.rows_by_group(cells, column, tables), by_group.COLUMNS)
    files, jobs_run = Artifacts(request.out), plan.jobs.values()
    kept = {
        "weights": [files.weights_path(job) for job in jobs_run],
        "embeddings": [files.embeddings_path(job, k) for job in jobs_run for k in job.evaluations],
    }
    table.attrs = {kind: [str(p) for p in paths if p.exists()] for kind, paths in kept.items()}
    return table


def audit(split: Any, data_dir: str | Path | None = None, *, dataset: Any = None) -> Audit:
    """Say what leaks between the training and the test data of a split from anywhere.

    Parameters
    ----------
    split : str, path or DataFrame
        A CSV file or a table with a row for each window, and the columns `file`, `person`,
        `start` and `stop` (in seconds from the start of the file), and `part` (`train`,
        `validation`, `enrol` or `test`). `day` and `fold` are optional. A row without times is
        a whole file.
    data_dir : str or path, optional
        Where to look for the split's files, besides the CSV file's folder and the working folder.
        By default `$EEGBENCH_DATA`, or `~/eegbench-data`. They are read to find copies and lengths.
    dataset : str, path, MNE's objects, or a data set of MOABB, optional
        As in `evaluate`: the data set whose recordings the split names, if they are no paths.

    Returns
    -------
    Audit
        `passed` says whether all files were read and no leak was found, and `flags` names the
        leaks and shortcuts. Each of the `findings` has its extent in test rows, seconds and
        percent, and examples. `notes` says what could not be checked. Print it for a report.

    Examples
    --------
    >>> import eegbench
    >>> windows = eegbench.split("synthetic", "other-day", people=4)
    >>> eegbench.audit(windows).passed
    True
    >>> windows.loc[len(windows)] = windows.iloc[0].replace("train", "test")
    >>> "shared-samples" in eegbench.audit(windows).flags
    True
    """
    request = Request(data_dir=environment.data_dir(data_dir))
    return audit_split(split, request if dataset is None else _with_dataset(request, dataset, None))


def split(
    dataset: Any,
    protocol: str,
    *,
    task: Task | None = None,
    fold: int = 1,
    seed: int = 0,
    people: People = None,
    data_dir: str | Path | None = None,
    pattern: str | None = None,
    **settings: Any,
) -> "DataFrame":
    """List the windows of one fold of a protocol, in the form that `audit` and `evaluate` take.

    Parameters
    ----------
    dataset : str, path, MNE's objects, or a data set of MOABB
        As in `evaluate`. A named data set must be on disk already.
    protocol : str
        A name from `eegbench list`, such as `"other-day"`.
    task : {"identification", "imagery"}, optional
        Needed only for imagery's `other-day`, as both tasks have a protocol of that name.
    fold : int, default 1
        Which fold. It counts from 1, while the `fold` of `EegDataModule.open` counts from 0.
    seed : int, default 0
        Of whatever the protocol draws at random.
    people : int, "all" or list, optional
        As in `evaluate`, but by default everybody who is on disk.
    data_dir : str or path, optional
        The folder of the data sets. By default `$EEGBENCH_DATA`, or `~/eegbench-data`.
    pattern : str, optional
        As in `evaluate`, and so is `sfreq=`.
    **settings
        Of the protocol, such as `window` in seconds.

    Returns
    -------
    pandas.DataFrame
        A row for each window: `file`, `person`, `start` and `stop` in seconds from the start of
        the file, `part` (`train`, `validation`, `enrol` or `test`) and `day`.

    Examples
    --------
    >>> import eegbench
    >>> windows = eegbench.split("synthetic", "other-day", people=4, window=2)
    >>> list(windows.columns)
    ['file', 'person', 'start', 'stop', 'part', 'day']
    >>> float((windows.stop - windows.start).max())
    2.0
    """
    folder = environment.data_dir(data_dir)
    request = Request(data_dir=folder, pattern=pattern, sfreq=settings.pop("sfreq", None))
    request = replace(request, protocols=[protocol], seeds=[seed], settings=settings)
    return _table(rows_of_split(_with_dataset(request, dataset, people), task, fold))


def open_data(
    make: Any,
    dataset: Any,
    protocol: str,
    method: Any,
    task: Task | None,
    profile: str | None,
    data_dir: str | Path | None,
    people: People,
    channels: Sequence[str] | None,
    fold: int,
    batch_size: int | None,
    seed: int,
    settings: dict[str, Any],
) -> Any:
    """Do the work of `EegDataModule.open`, whose class is `make`."""
    from eegbench.bench.plan.folds import data_module  # imports torch

    pattern, exclude = settings.pop("pattern", None), settings.pop("exclude", ())
    request = Request(
        profile=profile,
        data_dir=environment.data_dir(data_dir),
        methods=[method],
        protocols=[protocol],
        seeds=_seeds(seed),
        channels=channels.split(",") if isinstance(channels, str) else channels,
        exclude=list(map(str, _listed(exclude))) if exclude else (),
        pattern=pattern,
        sfreq=settings.pop("sfreq", None) if pattern else None,
        settings=settings,
    )
    return data_module(make, _with_dataset(request, dataset, people), task, fold, batch_size)


def _table(found: Any, columns: Sequence[str] | None = None) -> "DataFrame":
    from pandas import DataFrame

    return DataFrame(list(found), columns=columns and list(columns))


def _given_groups(by: Any) -> Columns:
    if by is None or isinstance(by, str):
        return {}
    if not hasattr(by, "items") or hasattr(by, "columns"):
        raise InputError("by must be the name of one column, or a dict from people to values.")
    groups = {person: group for person, group in by.items() if group is not None}
    return {"group": {str(person): plain_value(str(group)) for person, group in groups.items()}}


def _listed(given: Any) -> list[Any]:
    found = list(given) if isinstance(given, list | tuple | range) else [given]
    if not found:
        raise InputError("A list of methods, protocols or seeds is empty. Name at least one.")
    return found


def _seeds(given: Any) -> list[Any]:
    if isinstance(given, list | tuple | range) or np.ndim(given):
        given = given[: MOST_SEEDS + 1]  # enough to be refused; a whole range may fill the memory
    return _listed(np.asarray(given).tolist())


def _benchmark_of(protocols: Sequence[Any], task: Task | None, controls: bool) -> str:
    if not controls:
        return BENCHMARKS[_task_of(protocols, task)]
    offered = [table.protocol for table in read_benchmark(find_benchmark("controls")).tables]
    if task == "imagery" or any(names_a_split(one) or one not in offered for one in protocols):
        raise InputError(
            f"controls=True is for identification under {', '.join(map(str, offered))}. "
            f'Elsewhere, ask for one control at a time, as with control="mains".'
        )
    return "controls"


def _task_of(protocols: Sequence[Any], task: Task | None) -> str:
    """Take imagery if a rung is imagery's alone, or is `other-dataset` among imagery's rungs."""
    if task not in (None, *BENCHMARKS):
        raise InputError(f"task cannot be {task!r}. Choose from: {', '.join(BENCHMARKS)}.")
    names = [name for name in protocols if not names_a_split(name)]
    for name in names:
        find_protocol(name, task)
    ours = {rung.name for rung in all_protocols() if rung.task == "identification"}
    theirs = {rung.name for rung in all_protocols() if rung.task == "imagery"}
    ours -= {"other-dataset"} if theirs.issuperset(names) else set()
    return task or ("identification" if ours.issuperset(names) else "imagery")


def _with_dataset(request: Request, dataset: Any, people: Any) -> Request:
    people = int(people) if isinstance(people, Integral) else people
    is_number = isinstance(people, int) or people is None or isinstance(people, str)
    if is_number and people not in (None, "all") and not (isinstance(people, int) and people > 0):
        raise InputError(f"people cannot be {people!r}. Give a number above 0, or 'all'.")
    number: Any = people if is_number else None
    is_moabb = hasattr(dataset, "get_data") and hasattr(dataset, "data_path")
    is_named = all(isinstance(one, str | os.PathLike | Dataset) for one in _listed(dataset))
    if (is_moabb or is_named) and not is_number:
        raise InputError("A list of people goes with MNE's objects. Give a number, or 'all'.")
    if is_moabb:
        from eegbench.datasets.moabb import from_moabb

        most = find_profile(request.profile or CPU.name).max_people
        first = None if number == "all" else number or most
        found: list[Any] = [from_moabb(dataset, first, is_offline=request.is_offline)]
    elif is_named:
        found = [one if isinstance(one, Dataset) else str(one) for one in _listed(dataset)]
    else:
        names = None if is_number else list(people)
        found, number = [InMemory("recordings", recordings_in(dataset, names))], number or "all"
    return replace(request, datasets=found, people=number)


def _require_results(cells: Sequence[Cell]) -> None:
    reasons = [
        f"{cell.place.method} on {cell.place.dataset}, {cell.place.condition}: {cell.reason}."
        for cell in cells
        if not cell.values
    ]
    if len(reasons) == len(cells):
        raise InputError(f"There is no result. {' '.join(reasons)}")
    for reason in reasons:
        say(f"No result for {reason}")
