"""Whether stored results hold together. Each check gives the fault, or ''."""

import re
from typing import Any

import numpy as np

from eegbench.metrics.error_counts import ErrorCounts, count_errors
from eegbench.protocols.audit import FLAGS
from eegbench.results.records import CellRecord, Summary, Tuning
from eegbench.results.store import Store

ORIGIN = ("time", "eegbench", "commit", "hardware")
FACTS = ("parameters", "latent_size", "inference_ms")
LONE_SURROGATE = re.compile(r"[\ud800-\udfff]")  # JSON can hold one, and no page can
LARGEST = 10**15  # above any count, and still exact as a float


def sound_summary(store: Store, key: str) -> Summary | None:
    """Return a stored summary. One that does not hold together is reported, and is missing."""
    summary = store.summary(key)
    if summary and (fault := _summary_fault(summary, key)):
        store.ignore(store.root / "evaluations" / f"{key}.json", fault)
        return None
    return summary


def merged_summary_fault(summary: Summary, key: str, record: CellRecord, store: Store) -> str:
    """Check a summary of somebody else's store against its cell and its raw scores too."""
    has_strangers = not set(summary.tally.people) <= set(record.place.people)
    if summary.method != record.card_name or has_strangers:
        return "its method or its people are not those of the cell that shows it"
    if not set(summary.flags + record.flags) <= set(FLAGS):
        return "it has a flag that this eegbench does not know"
    try:
        return _summary_fault(summary, key) or _scores_fault(summary, store.arrays(summary))
    except (ValueError, LookupError, TypeError):
        return "its raw scores are damaged, and cannot be read"


def _summary_fault(summary: Summary, key: str) -> str:
    if summary.key != key:
        return "its name is not that of its content"
    fit, origin = summary.fit, summary.origin | {"commit": summary.origin.get("commit") or ""}
    if set(ORIGIN) - set(summary.origin) or not all(_is_text(origin[name]) for name in ORIGIN):
        return "it does not say when and where it was made"
    amounts = {name: fit[name] for name in FACTS if name in fit}
    amounts |= {"seconds": fit.get("seconds"), "n_train": summary.n_train, "n_test": summary.n_test}
    for name, value in amounts.items():
        if not _is_amount(value):
            return f"its field {name} is not a number from 0"
    history = fit.get("history", [])
    if not isinstance(history, list) or not all(map(_is_point, history)):
        return "its training curves are not a list of stages, steps and numbers"
    if "tuning" in fit:
        try:
            Tuning.model_validate(fit["tuning"])
        except ValueError:
            return "its trials are not a list of settings and scores, with a best one"
    try:
        return _tally_fault(summary) or _curves_fault(summary.tally)
    except (ValueError, IndexError, TypeError, OverflowError):
        return "its counts do not fit its people and classes"


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and not LONE_SURROGATE.search(value)


def _is_amount(value: Any) -> bool:
    return isinstance(value, int | float) and 0 <= value < LARGEST


def _is_point(point: Any) -> bool:
    return (
        isinstance(point, dict)
        and _is_text(point.get("stage"))
        and _is_amount(point.get("step"))
        and all(isinstance(v, int | float | None) for n, v in point.items() if n.endswith("_loss"))
    )


def _curves_fault(found: ErrorCounts) -> str:
    if not found.is_identification:
        has_curves = found.det or found.false_acceptances or found.false_rejections
        return "it has error counts, but no CMC" if has_curves else ""
    det = np.array(found.det, float)
    rates = np.append(det, np.array(found.cmc))
    is_sound = det.shape[1:] == (2,) and ((rates >= 0) & (rates <= 1)).all()
    return "" if is_sound else "its CMC or its DET curve holds something other than rates"


def _tally_fault(summary: Summary) -> str:
    found = summary.tally
    confusion = np.array(found.confusion)
    n_probes = np.bincount(confusion[:, 0], confusion[:, 3], len(found.people))
    # The mean over several epochs counts each window once for each.
    if confusion.min() < 0 or summary.n_test < 1 or n_probes.sum() % summary.n_test:
        return "its counts do not add up to its test windows"
    if not n_probes.all() or any(len(set(ids)) < len(ids) for ids in (found.people, found.classes)):
        return "it names a person who has no test window, or a person or a class twice"
    for name, errors in found.outcomes.items():
        if min(errors) < 0 or (errors > found.trials(name)).any():
            return "its counts do not add up to its test windows"
    if found.is_identification:
        accepted, rejected = np.array(found.false_acceptances), np.array(found.false_rejections)
        if (
            (np.diff(accepted) > 0).any()
            or (np.diff(rejected) < 0).any()
            or (rejected[:, -1] != n_probes).any()
            or (accepted[:, 0] != n_probes * (len(found.classes) - 1)).any()
            or abs(np.array(found.cmc)[0] - found.metrics()["crr"]) > 1e-5
        ):
            return "its error counts, its CMC and its confusion matrix disagree"
    else:
        found.metrics()
    return ""


def _scores_fault(summary: Summary, arrays: dict[str, np.ndarray] | None) -> str:
    if arrays is None:
        return ""
    again = count_errors(
        arrays["scores"], arrays["truth"], arrays["person"], arrays["classes"].tolist()
    )
    stored = summary.tally.metrics()
    agrees = again.confusion == summary.tally.confusion and all(
        np.isclose(stored.get(name, np.inf), value, equal_nan=True)
        for name, value in again.metrics().items()
    )
    return "" if agrees else "its raw scores give other numbers"
