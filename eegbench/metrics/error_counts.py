"""Counting the errors in one fold's scores. Runs, `score` and Lightning's steps all do it here."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from eegbench.metrics import classification
from eegbench.metrics.classification import Counts, ranks
from eegbench.metrics.matching import by_owner
from eegbench.metrics.verification import (
    DetCurve,
    at_crossing,
    det_curve,
    errors_at_thresholds,
    match_errors,
    search_errors,
)

NUMBERS_AT_ONCE = 2**22
CMC_RANKS = 20
DET_POINTS = 64
# Errors are kept by person where FRR - FAR has these values: densely around the equal error.
_STEPS = np.geomspace(0.001, 0.7, 14)
KEPT_EXCESSES = np.concatenate([[-1], -_STEPS[::-1], [0], _STEPS, [1]])
ACCEPTANCE_RATES = {"frr_at_far_1": 0.01, "frr_at_far_0.1": 0.001}
# They are also kept around those rates, as a resample of people moves the threshold.
KEPT_ACCEPTANCES = np.outer([*ACCEPTANCE_RATES.values()], 2 ** np.linspace(-3, 1.5, 10)).ravel()
FEWEST_FALSE_ACCEPTANCES = 30  # Doddington's rule: with fewer, a rate is not known within 30%
AGREEMENTS = {
    "accuracy": classification.accuracy,
    "balanced_accuracy": classification.balanced_accuracy,
    "kappa": classification.kappa,
    "f1": classification.f1,
    "weighted_f1": classification.weighted_f1,
}


@dataclass(frozen=True)
class ErrorCounts:
    """What is kept of a fold's scores: small enough to commit, and enough for intervals."""

    people: list[str]
    classes: list[str]
    confusion: list[list[int]]
    """Rows of person, true class, predicted class and count; the first three are indices."""
    cmc: list[float] | None = None
    det: list[list[float]] | None = None
    """Points of false acceptance and false rejection rate."""
    false_acceptances: list[list[int]] | None = None
    """Each person's count, at thresholds that include both sides of each reported one."""
    false_rejections: list[list[int]] | None = None
    outcomes: dict[str, list[int]] = field(default_factory=dict)
    """For any further rate, how many of each person's trials count towards it."""

    @property
    def is_identification(self) -> bool:
        return self.cmc is not None

    @cached_property
    def _columns(self) -> np.ndarray:
        return np.array(self.confusion).T

    def confusion_matrix(self) -> np.ndarray:
        _, true, predicted, count = self._columns
        matrix = np.zeros((len(self.classes),) * 2, dtype=int)
        np.add.at(matrix, (true, predicted), count)
        return matrix

    def trials(self, rate: str) -> np.ndarray:
        """Count each person's probes, or for `fmr` the false claims that those make."""
        person, _, _, count = self._columns
        claims = len(self.classes) - 1 if rate == "fmr" else 1
        return claims * np.bincount(person, count, len(self.people))

    def metrics(
        self, weights: np.ndarray | None = None, *, shared_thresholds: bool = False
    ) -> dict[str, np.ndarray]:
        """Return every metric, with each person counted `weights` (..., people) times.

        With `shared_thresholds`, errors are counted at the thresholds of all people together.
        """
        weights = np.ones(len(self.people)) if weights is None else weights
        if self.is_identification:  # a person drawn twice is two classes, each with their probes
            counts = self._counts_of_people(weights)
        else:
            hits, misses, false_alarms = self._by_person
            hits, misses = weights @ hits, weights @ misses
            counts = Counts(hits, misses, weights @ false_alarms, 1.0 * (hits + misses > 0))
        with np.errstate(invalid="ignore", divide="ignore"):  # a resample may miss a whole fold
            values = {name: metric(counts) for name, metric in AGREEMENTS.items()}
            for name, counted in self.outcomes.items():
                values[name] = weights @ np.array(counted) / (weights @ self.trials(name))
            if not self.is_identification:
                return values
            errors = self._errors(weights, shared_thresholds)
        return {"crr": values["accuracy"]} | errors | values

    def _counts_of_people(self, weights: np.ndarray) -> Counts:
        """Return the counts where the people are the classes, in time linear in their number."""
        person, true, predicted, count = self._columns
        right, wrong, n = count * (true == predicted), count * (true != predicted), len(self.people)
        row_of = np.full(len(self.classes), n)  # a last row takes those who were not tested
        row_of[true] = person
        if weights.ndim == 1:  # without SciPy, which a run with nothing to do does not import
            named = np.bincount(row_of[predicted], wrong * weights[person], n + 1)
        else:
            from scipy.sparse import csr_array

            named = csr_array((1.0 * wrong, (row_of[predicted], person)), (n + 1, n)) @ weights.T
        return Counts(np.bincount(person, right), np.bincount(person, wrong), named[:-1].T, weights)

    @cached_property
    def _by_person(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Hits, misses and false alarms, each (people, classes)."""
        person, true, predicted, count = self._columns
        right, wrong = count * (true == predicted), count * (true != predicted)
        hits, misses, false_alarms = np.zeros((3, len(self.people), len(self.classes)))
        np.add.at(hits, (person, true), right)
        np.add.at(misses, (person, true), wrong)
        np.add.at(false_alarms, (person, predicted), wrong)
        return hits, misses, false_alarms

    @cached_property
    def _at_thresholds(self) -> np.ndarray:
        return np.array([self.false_acceptances, self.false_rejections], float)

    def _errors(self, weights: np.ndarray, shared_thresholds: bool) -> dict[str, np.ndarray]:
        acceptances, rejections = self._at_thresholds

        def rates(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            accepted, rejected = weights @ acceptances, weights @ rejections
            return accepted / accepted[..., :1], rejected / rejected[..., -1:]

        their_far, their_frr = rates(weights)
        far, frr = rates(np.ones(len(self.people))) if shared_thresholds else (their_far, their_frr)
        return {"eer": at_crossing(frr - far, their_far + their_frr) / 2} | {
            name: at_crossing(rate - far, their_frr)
            for name, rate in ACCEPTANCE_RATES.items()
            if rate * acceptances[:, 0].sum() >= FEWEST_FALSE_ACCEPTANCES
        }


def count_errors(
    scores: np.ndarray | Callable[[slice], np.ndarray],
    truth: np.ndarray,
    owners: np.ndarray,
    classes: list[str],
    open_set_threshold: float | None = None,
    match_threshold: float | None = None,
    *,
    width: int = 1,
) -> ErrorCounts:
    """Count the errors in (probes, classes) scores, a block of probes at a time.

    `truth` is each probe's column, and `owners` names its person. Scores that do not fit in memory
    are given as a function of a slice of the probes. It is asked three times for each, and may
    need `width` numbers for a probe.
    """

    def blocks() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for part in slices(len(truth), max(width, len(classes))):
            yield scores(part) if callable(scores) else scores[part], truth[part]

    by_block = [_by_probe(*block, open_set_threshold, match_threshold) for block in blocks()]
    by_probe = {name: np.hstack([block[name] for block in by_block]) for name in by_block[0]}
    people, person = np.unique(owners, return_inverse=True)
    outcomes = np.column_stack([person, truth, by_probe["answer"]])
    confusion = np.column_stack(np.unique(outcomes, axis=0, return_counts=True)).tolist()
    if not np.array_equal(np.array(classes)[truth], owners):
        return ErrorCounts(people.tolist(), classes, confusion)

    curve = det_curve(by_probe["genuine"], blocks())
    kept = _kept_thresholds(curve)
    errors = np.zeros((len(classes), 2, len(kept)), int)
    for block, columns in blocks():
        for column, rows in by_owner(block, columns):
            errors[column] += errors_at_thresholds(rows, np.full(len(rows), column), kept)
    errors = errors[[classes.index(name) for name in people.tolist()]]
    found_by_rank = np.bincount(by_probe["rank"] - 1, minlength=len(classes)).cumsum()
    return ErrorCounts(
        people.tolist(),
        classes,
        confusion,
        cmc=(found_by_rank[:CMC_RANKS] / len(truth)).round(6).tolist(),
        det=_det_points(curve).round(6).tolist(),
        false_acceptances=errors[:, 0].tolist(),
        false_rejections=errors[:, 1].tolist(),
        outcomes={
            name: np.bincount(person, counted, len(people)).astype(int).tolist()
            for name, counted in by_probe.items()
            if name not in ("answer", "rank", "genuine")
        },
    )


def _by_probe(
    scores: np.ndarray, truth: np.ndarray, open_set: float | None, match: float | None
) -> dict[str, np.ndarray]:
    """Return each probe's answer, rank and genuine score, and its errors at the thresholds."""
    genuine = scores[np.arange(len(truth)), truth]
    found = {"answer": scores.argmax(axis=1), "rank": ranks(scores, truth), "genuine": genuine}
    if match is not None:
        found |= match_errors(scores, truth, match)
    if open_set is not None:
        found |= search_errors(scores, truth, open_set)
    return found


def _kept_thresholds(curve: DetCurve) -> np.ndarray:
    """Return the thresholds at which each person's errors are kept."""
    excess = curve.false_rejection - curve.false_acceptance
    rising = -curve.false_acceptance
    near = [*np.searchsorted(excess, KEPT_EXCESSES), *np.searchsorted(rising, -KEPT_ACCEPTANCES)]
    rates = np.array([*ACCEPTANCE_RATES.values()])
    crossings = np.append(np.searchsorted(rising, -rates), np.searchsorted(excess, 0))
    return curve.thresholds[np.unique([*near, *crossings, *(crossings - 1)])]


def _det_points(curve: DetCurve) -> np.ndarray:
    """Return points at even distances along the curve, on axes that stretch near 0 as drawn."""
    points = np.column_stack([curve.false_acceptance, curve.false_rejection])
    steps = np.abs(np.diff(np.log(points + 1e-4), axis=0)).sum(axis=1)
    along = np.concatenate([[0], np.cumsum(steps)])
    return points[np.unique(np.searchsorted(along, np.linspace(0, along[-1], DET_POINTS)))]


def slices(n_rows: int, width: int) -> Iterator[slice]:
    """Yield slices of as many rows as take little memory."""
    step = max(1, NUMBERS_AT_ONCE // width)
    return (slice(first, first + step) for first in range(0, n_rows, step))
