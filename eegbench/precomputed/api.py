"""`eegbench.score`, and what the command shares with it."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegbench.errors import InputError
from eegbench.io.console import say
from eegbench.io.files import digest
from eegbench.precomputed.arrays import ARRAYS, Arrays, read_file
from eegbench.precomputed.scoring import FOLDS, SHRINKAGE, Scored, score_embeddings, score_matrix
from eegbench.protocols.audit import FLAGS
from eegbench.report import curves
from eegbench.report.rows import COLUMNS, rows
from eegbench.results.cells import BY_OTHERS, Cell
from eegbench.results.records import CellRecord, Code, Layout, Place, Summary
from eegbench.results.staleness import origin
from eegbench.results.store import Store

if TYPE_CHECKING:
    from pandas import DataFrame

EXTERNAL = "external"
"""The benchmark, profile and card of these cells. No run has it, so none is ranked with them."""
PROTOCOLS = {
    "other-day": "each person's last day, against the mean embedding of the earlier days",
    "other-recording": "each person's last recording, against the mean embedding of the others",
    "given-split": "the rows marked test, against the mean embedding of those marked enrol",
    "given-scores": "the rows of a score matrix, whose split is not known",
}
WHITENED = ", in two galleries that are each whitened on the other people"
UNNAMED = "unnamed"
DET_POINTS = 64
LONGEST_TEXT = {"name": 100, "dataset": 100, "credit": 1000}


def cell_of(scored: Scored, name: str, dataset: str, credit: str, *, is_whitened: bool) -> Cell:
    settings = {"whiten": True, "folds": FOLDS, "shrinkage": SHRINKAGE} if is_whitened else {}
    inputs = digest(scored.content, scored.protocol, settings)
    condition = f"{scored.protocol}, whitened" if is_whitened else scored.protocol
    summaries = [
        Summary(
            evaluation_key=digest(inputs, number),
            code=Code(method=EXTERNAL, layers={}, readers={}),
            method=EXTERNAL,
            settings={},
            seed=0,
            flags=[flag for flag in FLAGS if flag in scored.findings],
            n_train=fold.n_fitted,
            n_test=sum(row[-1] for row in fold.counts.confusion),
            tally=fold.counts,
            fit={"seconds": fold.seconds},
            origin=origin("cpu"),
        )
        for number, fold in enumerate(scored.folds)
    ]
    record = CellRecord(
        place=Place(
            benchmark=EXTERNAL,
            table="whitened" if is_whitened else EXTERNAL,  # a figure has one size of gallery
            method=name,
            dataset=dataset,
            protocol=scored.protocol,
            condition=condition,
            profile=EXTERNAL,
            overrides={},
            people=scored.people,
            channels=[],
        ),
        seed=0,
        layout=Layout(
            benchmark_title="Computed by others, and only scored here",
            table_title="",
            protocol_summary=PROTOCOLS[scored.protocol] + (WHITENED if is_whitened else ""),
            paper=None,
            order=(int(is_whitened), 0, 0),
            dataset_credit=credit,
            figures=["curves"] if summaries[0].tally.is_identification else [],
        ),
        state="planned",
        evaluation_keys=[summary.evaluation_key for summary in summaries],
        own_card=EXTERNAL,
        recordings=scored.labels,
        sources={"model": scored.content},
        inputs=inputs,
        protocol_settings=settings,
        flags=[BY_OTHERS],
        notes=[f"{name}: {note}" for note in notes_of(scored)],
    )
    finished = {summary.evaluation_key: summary for summary in summaries}
    return Cell(record, {0: summaries}, 0, [], {}, finished, scored.labels)


def notes_of(scored: Scored) -> list[str]:
    return [*(f"{flag}: {extent}" for flag, extent in scored.findings.items()), *scored.notes]


def save(cell: Cell, folder: Path) -> None:
    """Add a cell to a store. Only its summaries are kept, and neither embeddings nor scores."""
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name the folder of a store.")
    store = Store(folder)
    for summary in cell.summaries:
        store.save_summary(summary, None)
    store.save_cells([cell.record])


def score(
    file: str | Path | None = None,
    *,
    embedding: Any = None,
    person: Any = None,
    day: Any = None,
    recording: Any = None,
    part: Any = None,
    scores: Any = None,
    truth: Any = None,
    classes: Any = None,
    whiten: bool = False,
    name: str | None = None,
    dataset: str | None = None,
    credit: str | None = None,
    out: str | Path | None = None,
) -> "DataFrame":
    """Give the metrics, intervals, curves and audit of embeddings or scores made elsewhere.

    Each person's mean embedding over the earlier days is enrolled, the rows of the last day
    probe, and the cosine scores. Nothing is trained, and torch is not imported.

    Parameters
    ----------
    file : str or path, optional
        An .npz file that holds the arrays below, or one from a store's folder `embeddings` or
        `scores`. Give either the file or the arrays.
    embedding : array, shape (rows, width)
        A row for each window. It needs `person`, and one of `day`, `recording` and `part`.
    person : array, shape (rows,)
        Whose each row is. With `scores` it is needed only if the classes are not people.
    day, recording : array, shape (rows,), optional
        Names, numbers or dates. If nobody has two days, each person's last recording probes.
    part : array, shape (rows,), optional
        Your own split, as `"enrol"` or `"test"` for each row. The days are then only audited.
    scores : array, shape (rows, classes)
        In place of `embedding`: each probe's score for each class. Higher is closer.
    truth : array, shape (rows,)
        With `scores`: each probe's class, by its name or as a column from 0.
    classes : array, shape (classes,)
        With `scores`: the name of each column.
    whiten : bool, default False
        Score each half of the people after a whitening that is fitted on the other half. A
        gallery then holds half of the people, so chance is higher.
    name, dataset : str, optional
        What to call the method, by default the file's name, and the data set.
    credit : str, optional
        Who computed the arrays, and from whose recordings. `out` needs it.
    out : str or path, optional
        Add the result to the store in this folder, marked as computed by others.

    Returns
    -------
    pandas.DataFrame
        A row for each metric, with the columns of `evaluate`. `attrs` holds `cmc`, the percentage
        of probes found at rank 1, 2, ...; `det`, pairs of false acceptance and false rejection
        rate in percent; and `notes`, the audit's sentences.

    Raises
    ------
    InputError
        If an array is missing, has the wrong length, is not finite or is pickled, or if the file
        unpacks to more than 4 GB.

    Examples
    --------
    >>> person, day = np.repeat(["ann", "bob", "cy"], 20), np.tile([1, 2], 30)
    >>> x = np.eye(3).repeat(20, axis=0) + np.random.default_rng(0).normal(0, 0.1, (60, 3))
    >>> table = eegbench.score(embedding=x, person=person, day=day).set_index("metric")
    >>> float(table.value["crr"]), float(table.value["eer"]), int(table.n_people["crr"])
    (100.0, 0.0, 3)
    """
    given = {key: array for key, array in locals().items() if key in ARRAYS and array is not None}
    if file is not None and (given or not isinstance(file, str | Path)):
        raise InputError("Give score either the path of a file, or arrays by name: embedding=...")
    source = given if file is None else Path(file).expanduser()
    cell, notes = scored_cell(source, whiten, name, dataset, credit, out)
    for note in notes:
        say(note)
    from pandas import DataFrame

    table = DataFrame(list(rows([cell])), columns=list(COLUMNS))
    table.attrs.update(curves_of(cell), notes=notes)
    return table


def scored_cell(
    source: Path | Mapping[str, Any],
    whiten: bool,
    name: str | None,
    dataset: str | None,
    credit: str | None,
    out: str | Path | None,
) -> tuple[Cell, list[str]]:
    """Return the result, which is stored if there is an `out`, and the audit's sentences."""
    name = name or (source.stem if isinstance(source, Path) else None)
    _check_texts({"name": name, "dataset": dataset, "credit": credit}, is_stored=out is not None)
    if isinstance(source, Path):
        arrays = Arrays(read_file(source), str(source))
    else:
        arrays = Arrays(source, "eegbench.score")
    if arrays.kind == "embedding":
        scored = score_embeddings(arrays, whiten=whiten)
    elif whiten:
        raise arrays.error("only `embedding` can be whitened, and these are `scores`. Omit whiten.")
    else:
        scored = score_matrix(arrays)
    of_run = {flag: "Its run has this flag." for flag in FLAGS if flag in arrays.flags}
    scored = scored._replace(findings=of_run | scored.findings)
    credit = (credit or "").strip().removesuffix(".")
    cell = cell_of(scored, name or UNNAMED, dataset or UNNAMED, credit, is_whitened=bool(whiten))
    if out is not None:
        save(cell, Path(out).expanduser())
    return cell, notes_of(scored)


def curves_of(cell: Cell) -> dict[str, Any]:
    """Return the CMC and DET curves in percent, or nothing if the classes are not people."""
    if (cmc := curves.cmc(cell)) is None:
        return {}
    points = zip(*curves.det(cell, DET_POINTS), strict=True)
    return {
        "cmc": (100 * cmc).round(4).tolist(),
        "det": [[round(100 * float(rate), 4) for rate in point] for point in points],
    }


def _check_texts(texts: Mapping[str, Any], *, is_stored: bool) -> None:
    for key, text in texts.items():
        if text is None and is_stored and key != "dataset":
            raise InputError(
                f"A stored result must say what it is, and who computed it from whose data. "
                f"Give --{key}, or in Python {key}=."
            )
        is_line = isinstance(text, str) and text.isprintable() and text.strip()
        if text is not None and not (is_line and len(text) <= LONGEST_TEXT[key]):
            raise InputError(
                f"The {key} must be one line of 1 to {LONGEST_TEXT[key]:,} characters. Change it."
            )
