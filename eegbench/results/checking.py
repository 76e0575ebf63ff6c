"""Whether results that were made elsewhere hold together. Each check gives the fault, or ''."""

import numpy as np

from eegbench.metrics.tally import tally
from eegbench.protocols.audit import FLAGS
from eegbench.results.records import CellRecord, Summary

ORIGIN = ("time", "eegbench", "commit", "hardware")


def summary_fault(summary: Summary, record: CellRecord) -> str:
    """Of a summary that fills the cell."""
    if summary.method != record.card_name or not set(summary.tally.people) <= set(
        record.place.people
    ):
        return "its method or its people are not those of the cell that shows it"
    if not set(summary.flags + record.flags) <= set(FLAGS):
        return "it has a flag that this eegbench does not know"
    if not isinstance(summary.fit.get("seconds"), int | float) or set(ORIGIN) - set(summary.origin):
        return "it does not say when and where it was made"
    try:
        return _tally_fault(summary)
    except (ValueError, IndexError, TypeError):
        return "its counts do not fit its people and classes"


def _tally_fault(summary: Summary) -> str:
    found = summary.tally
    confusion = np.array(found.confusion)
    n_probes = np.bincount(confusion[:, 0], confusion[:, 3], len(found.people))
    # The mean over several epochs counts each window once for each.
    if confusion.min() < 0 or summary.n_test < 1 or n_probes.sum() % summary.n_test:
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
    found.metrics()
    return ""


def scores_fault(summary: Summary, arrays: dict[str, np.ndarray]) -> str:
    again = tally(arrays["scores"], arrays["truth"], arrays["person"], arrays["classes"].tolist())
    stored = summary.tally.metrics()
    agrees = again.confusion == summary.tally.confusion and all(
        np.isclose(stored.get(name, np.inf), value, equal_nan=True)
        for name, value in again.metrics().items()
    )
    return "" if agrees else "its raw scores give other numbers"
