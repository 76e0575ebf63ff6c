"""From a user's arrays to the errors of each fold, with the audit's findings."""

from collections.abc import Callable
from time import perf_counter
from typing import NamedTuple

import numpy as np
from xxhash import xxh3_64_intdigest

from eegbench.datasets.local.labels import Days
from eegbench.formats.contents import listed
from eegbench.groups import places_by_code
from eegbench.io.files import digest
from eegbench.methods.signet.features import fit_whitening, whitened
from eegbench.metrics.error_counts import ErrorCounts, count_errors, slices
from eegbench.metrics.matching import cosine, mean_embeddings
from eegbench.precomputed.arrays import Arrays, Labels
from eegbench.protocols.audit import ENROL, TEST, UNUSED, Rows, find_leaks

FOLDS = 2
SHRINKAGE = 0.3  # signet's
MOST_NUMBERS_FITTED = 2**25
EXTENTS = {
    "shared-samples": "are copies of an enrolled row",
    "same-recording": "share their `recording` with their person's enrolment",
    "same-day": "share their `day` with their person's enrolment",
}
Vectors = Callable[[np.ndarray], np.ndarray]
"""From the indices of rows to what is matched, in float64."""


class ScoredFold(NamedTuple):
    counts: ErrorCounts
    n_fitted: int = 0
    seconds: float = 0.0


class Scored(NamedTuple):
    protocol: str
    people: list[str]
    folds: list[ScoredFold]
    findings: dict[str, str]
    """A sentence for each flag."""
    notes: list[str]
    labels: str
    """A digest of the rows' labels, whatever their order. Only results that share it are ranked."""
    content: str
    """A digest of the rows with their labels."""


class EnrolProbeSplit(NamedTuple):
    protocol: str
    person: Labels
    is_probe: np.ndarray
    """Whether each row probes. The others enrol."""
    tested: np.ndarray
    """The codes of the people who have rows on both sides."""
    occasions: dict[str, np.ndarray]
    """For `day` and `recording`, if given: each row's place among its person's, from 0."""
    notes: list[str]


def score_embeddings(arrays: Arrays, *, whiten: bool) -> Scored:
    """Match each person's probes against everybody's mean, and audit that split."""
    split, matrix = _enrol_probe_split(arrays), arrays.matrix
    if whiten and len(split.tested) < 2 * FOLDS:
        raise arrays.error(
            f"whitening is fitted on other people, so it needs {2 * FOLDS} who can be tested, and "
            f"there are {len(split.tested)}. Add people, or do not whiten."
        )
    # The cosine ignores the unit. A power of two rounds nothing, and keeps the squares finite.
    exponent = np.frexp(max(float(matrix.max()), -float(matrix.min())))[1]

    def vectors(rows: np.ndarray) -> np.ndarray:
        return np.ldexp(matrix[rows].astype(np.float64), -exponent)

    if whiten:
        dealt, width = np.random.default_rng(0).permutation(split.tested), matrix.shape[1]
        folds = [_whitened(vectors, width, split, np.sort(dealt[n::FOLDS])) for n in range(FOLDS)]
    else:
        folds = [ScoredFold(_matched(vectors, matrix.shape[1], split, split.tested))]
    hashes, notes = _row_hashes(matrix), split.notes
    if n_empty := sum((~matrix[part].any(axis=1)).sum() for part in slices(*matrix.shape)):
        notes = [*notes, f"{n_empty:,} of {len(matrix):,} rows hold only zeros."]
    columns = [split.person.codes, split.is_probe, *split.occasions.values()]
    digests = _digests(split.person.names, columns, hashes)
    return Scored(split.protocol, split.person.names, folds, _audit(split, hashes), notes, *digests)


def _enrol_probe_split(arrays: Arrays) -> EnrolProbeSplit:
    """Split by `part`. Without it the last day probes; or the last recording, if nobody has two."""
    person, occasions, guesses = arrays.people("person"), {}, {}
    for name in ("day", "recording"):
        if name in arrays:
            occasions[name], guesses[name] = _places_in_time(arrays, name, person)
    if "part" in arrays:
        part = arrays.labels("part")
        if others := [name for name in part.names if name not in ("enrol", "test")]:
            raise arrays.error(f"`part` holds {listed(others)}. Give enrol or test for each row.")
        by, protocol, is_probe = "part", "given-split", (np.array(part.names) == "test")[part.codes]
    elif not occasions:
        raise arrays.error(
            "the array `day` or `recording` is missing. One of them must say which rows enrol and "
            "which probe."
        )
    else:
        by = max(occasions, key=lambda name: occasions[name].any())
        last = np.zeros(len(person.names), int)
        np.maximum.at(last, person.codes, occasions[by])
        protocol, is_probe = f"other-{by}", occasions[by] == last[person.codes]
    tested = np.intersect1d(person.codes[is_probe], person.codes[~is_probe])
    if len(tested) < 2:
        raise arrays.error(
            f"fewer than two people have two values of `{by}`. Give at least two people who have "
            f"rows to enrol from and other rows to probe with."
        )
    notes = []
    if guess := guesses.get(by):
        notes.append(f"The order of `{by}` is a guess from its names, as in: {listed(guess)}.")
    if left_out := np.delete(person.names, tested).tolist():
        notes.append(f"Left out, as they have only one value of `{by}`: {listed(left_out)}.")
    return EnrolProbeSplit(protocol, person, is_probe, tested, occasions, notes)


def _places_in_time(arrays: Arrays, name: str, person: Labels) -> tuple[np.ndarray, list[str]]:
    """Return each row's place in time, and one person's names in order, if that is a guess."""
    labels = arrays.labels(name)
    days = Days(labels.names, f"{arrays.where}, `{name}`")
    places = np.empty(len(labels.codes), int)
    guess: list[str] = []
    for rows in places_by_code(person.codes):
        codes, inverse = np.unique(labels.codes[rows], return_inverse=True)
        names = [labels.names[code] for code in codes]
        if name == "day":  # two recordings may share a date
            names = list(days.spellings(names).values())
        in_order, is_guess = days.in_order(names)
        place_of = {label: place for place, label in enumerate(in_order)}
        places[rows] = np.array([place_of[label] for label in names])[inverse]
        guess = in_order if is_guess else guess
    return places, guess


def _audit(split: EnrolProbeSplit, hashes: np.ndarray) -> dict[str, str]:
    """Return each flag that holds, with a sentence on its extent. A row is its own signal."""
    person, n_rows = split.person.codes, len(hashes)
    part = np.where(np.isin(person, split.tested), np.where(split.is_probe, TEST, ENROL), UNUSED)
    occasions = {"day": person, "recording": np.full(n_rows, -1)}
    for name, places in split.occasions.items():
        occasions[name] = _numbered(places * len(split.person.names) + person)
    rows = Rows(part, person, signal=_numbered(hashes), name=np.arange(n_rows), **occasions)
    found = {}
    for flag, hits in find_leaks(rows).items():
        if flag == "duplicate-signal":
            n_copies = n_rows - (rows.signal.max() + 1)
            found[flag] = f"{n_copies:,} of {n_rows:,} rows repeat another row."
        else:
            found[flag] = f"{len(hits.rows):,} of {np.sum(part == TEST):,} probes {EXTENTS[flag]}."
    if "day" not in split.occasions:
        found["same-day"] = "No `day` is given, so all rows count as one day's."
    return found


def _matched(
    vectors: Vectors, width: int, split: EnrolProbeSplit, people: np.ndarray
) -> ErrorCounts:
    """Count the errors of the cosine between these people's probes and each one's mean."""
    rows_of = places_by_code(split.person.codes)
    enrolled = [rows_of[person][~split.is_probe[rows_of[person]]] for person in people]
    probes = np.hstack([rows_of[person][split.is_probe[rows_of[person]]] for person in people])
    means = mean_embeddings(
        (column, vectors(rows[part]))
        for column, rows in enumerate(enrolled)
        for part in slices(len(rows), width)
    )

    def scores(part: slice) -> np.ndarray:
        return cosine(vectors(probes[part]), means)

    truth = np.searchsorted(people, split.person.codes[probes])
    names = np.array(split.person.names)[people]
    return count_errors(scores, truth, names[truth], names.tolist(), width=width)


def _whitened(
    vectors: Vectors, width: int, split: EnrolProbeSplit, people: np.ndarray
) -> ScoredFold:
    """Match these people after a whitening that is fitted on the rows of everybody else."""
    started, codes = perf_counter(), split.person.codes
    rows = np.flatnonzero(~np.isin(codes, people))
    if len(rows) > (most := max(2, MOST_NUMBERS_FITTED // width)):
        rows = np.sort(np.random.default_rng(0).choice(rows, most, replace=False))
    features = vectors(rows)
    centre, spread = features.mean(axis=0), float(np.median(features.std(axis=0))) or 1.0
    features -= centre
    features /= spread  # the whitening drops what varies by less than 1e-4
    fitted = fit_whitening(features, _numbered(codes[rows]), SHRINKAGE)
    seconds = round(perf_counter() - started, 2)

    def back_end(some: np.ndarray) -> np.ndarray:
        return whitened((vectors(some) - centre) / spread, fitted)

    return ScoredFold(_matched(back_end, width, split, people), len(rows), seconds)


def score_matrix(arrays: Arrays) -> Scored:
    """Count the errors of the scores as they are."""
    matrix, columns = arrays.matrix, arrays.people("classes")
    classes = [columns.names[code] for code in columns.codes]
    if len(columns.names) < max(2, len(classes)):
        raise arrays.error("`classes` must name two or more classes, and each only once.")
    truth = _truth(arrays, classes)
    people, owners = sorted(classes), columns.codes[truth]
    if "person" in arrays:
        people, owners = arrays.people("person")
    names = np.array(people)[owners]
    if np.array_equal(np.array(classes)[truth], names):
        people, owners = columns.names, columns.codes[truth]
    rows = np.argsort(truth, kind="stable")  # for speed
    found = count_errors(
        lambda part: matrix[rows[part]].astype(float), truth[rows], names[rows], classes
    )
    notes = ["A score matrix does not show what was enrolled, so its split is not audited."]
    hashes = _row_hashes(matrix)
    if n_copies := len(hashes) - len(np.unique(hashes)):
        notes.append(f"{n_copies:,} of {len(hashes):,} rows of scores repeat another row.")
    if found.metrics().get("eer", 0) > 0.6:
        notes.append("The EER is above chance. If the scores are distances, negate them.")
    labels, content = _digests([people, columns.names], [owners, columns.codes[truth]], hashes)
    return Scored(
        "given-scores", people, [ScoredFold(found)], {}, notes, labels, digest(content, classes)
    )


def _truth(arrays: Arrays, classes: list[str]) -> np.ndarray:
    """Return each row's column. Numbers may be classes or columns, if only one of these fits."""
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


def _numbered(values: np.ndarray) -> np.ndarray:
    return np.unique(values, return_inverse=True)[1]


def _row_hashes(matrix: np.ndarray) -> np.ndarray:
    return np.fromiter((xxh3_64_intdigest(row.tobytes()) for row in matrix), np.uint64, len(matrix))


def _digests(names: object, columns: list[np.ndarray], hashes: np.ndarray) -> tuple[str, str]:
    labels = np.column_stack(columns).astype("<i8")
    order = np.lexsort(labels.T)
    of_labels = digest(names, labels[order].tobytes())
    return of_labels, digest(of_labels, hashes[order].astype("<u8").tobytes())
