"""From a user's arrays to the tally of each fold, with the audit's findings."""

from collections.abc import Callable, Iterator
from time import perf_counter
from typing import NamedTuple

import numpy as np

from eegbench.formats.contents import listed
from eegbench.groups import places_by_code
from eegbench.io.files import digest
from eegbench.methods.signet.features import fit_whitening, whitened
from eegbench.metrics.classification import ranks
from eegbench.metrics.error_counts import (
    CMC_RANKS,
    ErrorCounts,
    count_errors,
    det_points,
    kept_thresholds,
)
from eegbench.metrics.matching import unit
from eegbench.metrics.verification import DetCurve, corners, errors_at_thresholds
from eegbench.precomputed.arrays import Arrays, slices
from eegbench.precomputed.enrol_probe_split import Sides, audit, enrol_probe_split, row_hashes

FOLDS = 2
SHRINKAGE = 0.3  # signet's
MOST_NUMBERS_FITTED = 2**25
Vectors = Callable[[np.ndarray], np.ndarray]
"""From the indices of rows to what is matched, in float64."""


def tally_in_blocks(
    scores_of: Callable[[slice], np.ndarray], truth: np.ndarray, classes: list[str], width: int = 1
) -> ErrorCounts:
    """As `tally`, where the classes are people. Each block is asked for 3 times.

    `width` is how many numbers `scores_of` needs for a row. Sort the rows by `truth`, for speed.
    """

    def blocks() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for part in slices(len(truth), max(width, len(classes))):
            yield scores_of(part), truth[part]

    by_block = [
        (scores[np.arange(len(own)), own], scores.argmax(axis=1), ranks(scores, own))
        for scores, own in blocks()
    ]
    genuine, answers, places = map(np.concatenate, zip(*by_block, strict=True))

    every = corners(genuine)
    errors = np.zeros((2, len(every)), int)
    for scores, own in blocks():
        errors += errors_at_thresholds(scores, own, every)
    n_claims = len(truth) * (len(classes) - 1)
    curve = DetCurve(every, errors[0] / n_claims, errors[1] / len(truth))

    kept = kept_thresholds(curve)
    by_class = np.zeros((len(classes), 2, len(kept)), int)
    for scores, own in blocks():
        for index in np.unique(own):
            by_class[index] += errors_at_thresholds(scores[own == index], own[own == index], kept)

    people = sorted(np.unique(truth), key=classes.__getitem__)
    person = np.zeros(len(classes), int)
    person[people] = np.arange(len(people))
    outcomes, counts = np.unique(
        np.column_stack([person[truth], truth, answers]), axis=0, return_counts=True
    )
    found_by_rank = np.bincount(places - 1, minlength=len(classes)).cumsum()
    return ErrorCounts(
        [classes[index] for index in people],
        classes,
        np.column_stack([outcomes, counts]).tolist(),
        cmc=(found_by_rank[:CMC_RANKS] / len(truth)).round(6).tolist(),
        det=det_points(curve),
        false_acceptances=by_class[people, 0].tolist(),
        false_rejections=by_class[people, 1].tolist(),
    )


class Fold(NamedTuple):
    tally: ErrorCounts
    n_fitted: int = 0
    seconds: float = 0.0


class Scored(NamedTuple):
    protocol: str
    people: list[str]
    folds: list[Fold]
    findings: dict[str, str]
    """By flag, a sentence."""
    notes: list[str]
    labels: str
    """A digest of the rows' labels, whatever their order. Only results that share it are ranked."""
    content: str
    """A digest of the rows with their labels."""


def score_embeddings(arrays: Arrays, *, whiten: bool) -> Scored:
    sides, matrix = enrol_probe_split(arrays), arrays.matrix
    if whiten and len(sides.tested) < 2 * FOLDS:
        raise arrays.error(
            f"whitening is fitted on other people, so it needs {2 * FOLDS} who can be tested, and "
            f"there are {len(sides.tested)}. Add people, or do not whiten."
        )
    # The cosine ignores the unit. A power of two rounds nothing, and keeps the squares finite.
    exponent = np.frexp(max(float(matrix.max()), -float(matrix.min())))[1]

    def vectors(rows: np.ndarray) -> np.ndarray:
        return np.ldexp(matrix[rows].astype(np.float64), -exponent)

    if whiten:
        dealt, width = np.random.default_rng(0).permutation(sides.tested), matrix.shape[1]
        folds = [_whitened(vectors, width, sides, np.sort(dealt[n::FOLDS])) for n in range(FOLDS)]
    else:
        folds = [Fold(_matched(vectors, matrix.shape[1], sides, sides.tested))]
    hashes, notes = row_hashes(matrix), sides.notes
    if n_empty := sum((~matrix[part].any(axis=1)).sum() for part in slices(*matrix.shape)):
        notes = [*notes, f"{n_empty:,} of {len(matrix):,} rows hold only zeros."]
    columns = [sides.person.codes, sides.is_probe, *sides.occasions.values()]
    digests = _digests(sides.person.names, columns, hashes)
    return Scored(sides.protocol, sides.person.names, folds, audit(sides, hashes), notes, *digests)


def _matched(vectors: Vectors, width: int, sides: Sides, people: np.ndarray) -> ErrorCounts:
    """The cosine between these people's probes and each one's mean."""
    rows_of = places_by_code(sides.person.codes)
    means, probes = [], []
    for rows in (rows_of[person] for person in people):
        enrolled = rows[~sides.is_probe[rows]]
        sums = [vectors(enrolled[part]).sum(axis=0) for part in slices(len(enrolled), width)]
        means.append(np.sum(sums, axis=0) / len(enrolled))
        probes.append(rows[sides.is_probe[rows]])
    gallery, rows = unit(np.array(means)), np.concatenate(probes)
    truth = np.repeat(np.arange(len(people)), list(map(len, probes)))
    names = [sides.person.names[person] for person in people]
    return tally_in_blocks(lambda part: unit(vectors(rows[part])) @ gallery.T, truth, names, width)


def _whitened(vectors: Vectors, width: int, sides: Sides, people: np.ndarray) -> Fold:
    """Fitted on the rows of everybody else, or on an even share of them if they are many."""
    started, codes = perf_counter(), sides.person.codes
    rows = np.flatnonzero(~np.isin(codes, people))
    if len(rows) > (most := max(2, MOST_NUMBERS_FITTED // width)):
        rows = np.sort(np.random.default_rng(0).choice(rows, most, replace=False))
    features = vectors(rows)
    centre, spread = features.mean(axis=0), float(np.median(features.std(axis=0))) or 1.0
    features -= centre
    features /= spread  # the whitening drops what varies by less than 1e-4
    fitted = fit_whitening(features, np.unique(codes[rows], return_inverse=True)[1], SHRINKAGE)
    seconds = round(perf_counter() - started, 2)

    def back_end(own: np.ndarray) -> np.ndarray:
        return whitened((vectors(own) - centre) / spread, fitted)

    return Fold(_matched(back_end, width, sides, people), len(rows), seconds)


def score_matrix(arrays: Arrays) -> Scored:
    matrix, columns = arrays.matrix, arrays.people("classes")
    classes = [columns.names[code] for code in columns.codes]
    if len(columns.names) < max(2, len(classes)):
        raise arrays.error("`classes` must name two or more classes, and each only once.")
    truth = _truth(arrays, classes)
    people, owners = sorted(classes), columns.codes[truth]
    if "person" in arrays:
        people, owners = arrays.people("person")
    if np.array_equal(np.array(classes)[truth], np.array(people)[owners]):
        people, owners, rows = columns.names, columns.codes[truth], np.argsort(truth, kind="stable")
        found = tally_in_blocks(lambda part: matrix[rows[part]].astype(float), truth[rows], classes)
    else:
        found = count_errors(matrix, truth, np.array(people)[owners], classes)
    notes = ["A score matrix does not show what was enrolled, so its split is not audited."]
    hashes = row_hashes(matrix)
    if n_copies := len(hashes) - len(np.unique(hashes)):
        notes.append(f"{n_copies:,} of {len(hashes):,} rows of scores repeat another row.")
    if found.metrics().get("eer", 0) > 0.6:
        notes.append("The EER is above chance. If the scores are distances, negate them.")
    labels, content = _digests([people, columns.names], [owners, columns.codes[truth]], hashes)
    return Scored(
        "given-scores", people, [Fold(found)], {}, notes, labels, digest(content, classes)
    )


def _truth(arrays: Arrays, classes: list[str]) -> np.ndarray:
    """Each row's column. Numbers may be classes or count the columns, if only one of these fits."""
    truth = arrays.labels("truth")
    ways = [classes]
    if arrays.array("truth").dtype.kind in "iuf":
        ways.append(list(map(str, range(len(classes)))))
    readings = {tuple(map(way.index, truth.names)) for way in ways if set(truth.names) <= set(way)}
    if not readings:
        unknown = min((sorted(set(truth.names) - set(way)) for way in ways), key=len)
        raise arrays.error(
            f"`truth` holds {listed(unknown)}, which `classes` lacks. Give each row's class, or "
            f"the number of its column from 0."
        )
    if len(readings) > 1:
        raise arrays.error(
            "the numbers in `truth` may be names from `classes` or may count its columns, and the "
            "two differ. Give the names as text: numpy.array(names, dtype=str)."
        )
    return np.array(readings.pop())[truth.codes]


def _digests(names: object, columns: list[np.ndarray], hashes: np.ndarray) -> tuple[str, str]:
    labels = np.column_stack(columns).astype("<i8")
    order = np.lexsort(labels.T)
    of_labels = digest(names, labels[order].tobytes())
    return of_labels, digest(of_labels, hashes[order].astype("<u8").tobytes())
