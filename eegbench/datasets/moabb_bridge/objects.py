"""One of MOABB's data set objects, read with its own options and people."""

import sys
from contextlib import redirect_stdout
from typing import Any

from eegbench.datasets.local.objects import InMemory
from eegbench.datasets.moabb_bridge.dataset import PREFIX, recordings_of
from eegbench.datasets.moabb_bridge.patches import (
    NetworkNeeded,
    with_verified_tls,
    without_network,
)
from eegbench.datasets.moabb_bridge.readers import ON_SEPARATE_DAYS
from eegbench.errors import InputError
from eegbench.recording import Recording


def from_moabb(dataset: Any, n_people: int | None, *, is_offline: bool) -> InMemory:
    dataset = dataset() if isinstance(dataset, type) else dataset
    kind = type(dataset).__name__
    recordings: list[Recording] = []
    guard = without_network if is_offline else with_verified_tls
    for subject in dataset.subject_list[:n_people]:
        try:
            with guard(), redirect_stdout(sys.stderr):
                sessions = dataset.get_data([subject])[subject]
        except NetworkNeeded:
            raise InputError(
                f"MOABB needs the network for person {subject} of {kind}, and this run is "
                f"offline. Download the data first, or name it as '{PREFIX}{kind}'."
            ) from None
        name, has_days = f"{PREFIX}{kind}/{subject}", kind in ON_SEPARATE_DAYS
        recordings += recordings_of(
            sessions, name, str(subject), has_days, lambda _: dataset.paradigm
        )
    found = InMemory(PREFIX + kind, recordings)
    found.credit = f"{kind}, through MOABB" + f"; doi:{dataset.doi}" * bool(dataset.doi)
    return found
